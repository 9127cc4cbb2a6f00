"""From the bands of a date to a quantity in each cell and zone, with standard errors.

A zone's mean is linear in its cells, and a quantity nearly so in its bands. Their
variances therefore follow from the stored correlation of the errors without a draw (the
delta method). Cells without a standard error are exact.
"""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import partial
from typing import NamedTuple

import numpy as np

from grass_gapfill.core.errors import InputError, option
from grass_gapfill.core.grid import Grid, as_floats, read
from grass_gapfill.core.result import OUTPUT, SUSPECT, UNCERTAINTY, ResultBand
from grass_gapfill.core.runner import Runner
from grass_gapfill.core.stored import StoredDate
from grass_gapfill.core.window import TILE_SIZE, Window
from grass_gapfill.derive.draws import correlation_of
from grass_gapfill.derive.indices import Formula
from grass_gapfill.derive.simulation import REACH, depths_of, factors_of
from grass_gapfill.derive.zones import Zones
from grass_gapfill.numerics.compiled import kernel
from grass_gapfill.numerics.coregionalisation import RANGES
from grass_gapfill.numerics.types import Array, Floats
from grass_gapfill.prepare.scales import BARE
from grass_gapfill.translation import _

_BRIGHTEST = 2
"""No usual reflectance is higher."""


class Means(NamedTuple):
    """Of each zone, with further axes before that. NaN without values."""

    values: Floats
    errors: Floats
    observed: Floats
    suspect: Floats
    cells: Floats
    error_norms: Floats
    """The root of the weighted sum of its cells' squared errors."""


class QuantityGrids(NamedTuple):
    """A quantity on the zones' window. The errors are NaN where it is exact."""

    values: Grid
    errors: Grid


@dataclass(frozen=True)
class LoadedDate:
    """A window of those bands of a date that are needed."""

    window: Window
    values: Mapping[str, ResultBand]
    errors: Mapping[str, ResultBand]
    suspect: Grid | None

    @classmethod
    def of(
        cls, date: StoredDate, formulas: Sequence[Formula], window: Window
    ) -> "LoadedDate":
        labels = list(dict.fromkeys(k for formula in formulas for k in formula.labels))
        labels = [label for label in labels if date.band(OUTPUT, label) is not None]
        bands = []
        for kind in (OUTPUT, UNCERTAINTY):
            places = [n for k in labels if (n := date.band(kind, k)) is not None]
            if len(places) < len(labels):
                message = _("{} lacks standard errors: fill the series with {}")
                raise InputError(message.format(date.time.text, option("uncertainty")))
            loaded = date.load(kind, places, window) if labels else ()
            bands.append(dict(zip(labels, loaded, strict=True)))
        suspect = None
        if SUSPECT in date.infos:
            suspect = date.load(SUSPECT, [0], window)[0].cells
        return cls(window, bands[0], bands[1], suspect)

    def quantity(self, formula: Formula, core: Window) -> tuple[Floats, Floats, Floats]:
        """Its values and standard errors in a window, and the (filled cell, factor)
        parts of those errors.
        """
        values, errors = (
            {label: self._physical(bands[label], core) for label in formula.labels}
            for bands in (self.values, self.errors)
        )
        _check_scale(formula, values[formula.labels[0]])
        result = formula(values)
        is_exact = np.logical_and.reduce([np.isnan(x) for x in errors.values()])
        filled = np.flatnonzero(~(is_exact | np.isnan(result)))
        centres = {label: cells.take(filled) for label, cells in values.items()}
        slopes = np.empty((len(filled), len(centres)))
        for slope, (label, centre) in zip(slopes.T, centres.items(), strict=True):
            # A secant over one standard error stays bounded where a tangent does not.
            step = np.fmax(errors[label].take(filled), 0)
            up, down = (formula({**centres, label: centre + x}) for x in (step, -step))
            slope[:] = (up - down) / 2
            broken = np.flatnonzero(np.isnan(slope))
            best = result.take(filled[broken])
            slope[broken] = np.nan_to_num(
                np.where(np.isnan(up[broken]), best - down[broken], up[broken] - best)
            )
        parts = slopes @ self._factors(formula)[0]
        deviations = np.full(core.shape, np.nan)
        deviations.put(filled, np.sqrt(np.einsum("cf,cf->c", parts, parts)))
        return result, deviations, parts

    def means(
        self, formula: Formula, zones: Zones, cells: QuantityGrids | None
    ) -> Means:
        """The quantity itself goes into `cells`."""
        sums, scales = np.zeros((6, len(zones.names))), _no_sums(len(zones.names))
        has_bands = {*formula.labels} <= self.values.keys()
        for core in strips(zones.window):
            members, place = zones.members(core), core.within(zones.window)
            values = errors = np.full(core.shape, np.nan)
            if has_bands and len(members.zones):
                values, errors, parts = self.quantity(formula, core)
                is_known = ~np.isnan(values)
                planes = [values, is_known, is_known & np.isnan(errors)]
                planes += [is_known & self._suspect(core), errors**2]
                for row, plane in enumerate(planes):
                    sums[row, members.zones] += members.totals(plane[None])[0]
                counts = members.totals(is_known[None], by_area=False)
                sums[-1, members.zones] += counts[0]
                scales[members.zones] += _scale_sums(
                    errors,
                    parts,
                    self._depths(formula, core),
                    self._factors(formula)[1],
                    members.runs,
                    members.weights,
                    _no_sums(len(members.zones)),
                )
            if cells:
                cells.values[place], cells.errors[place] = values, errors
        area = np.where(sums[1] > 0, sums[1], np.nan)
        suspect = sums[3] * (np.nan if self.suspect is None else 1)
        figures = sums[0], np.sqrt(_variance(scales)), sums[2], suspect
        return Means._make([*(x / area for x in figures), sums[5], np.sqrt(sums[4])])

    def _local(self, core: Window) -> Window:
        return core.moved(-self.window.top, -self.window.left)

    def _physical(self, band: ResultBand, core: Window) -> Floats:
        cells = as_floats(read(band.cells, self._local(core)))
        return (band.info.encoding or BARE).convert(cells, BARE)

    def _suspect(self, core: Window) -> Array | bool:
        return self.suspect is not None and read(self.suspect, self._local(core)) > 0

    def _depths(self, formula: Formula, core: Window) -> Array:
        label = formula.labels[0]
        grids = self.values[label].cells, self.errors[label].cells
        return depths_of(*grids, self._local(core))

    def _factors(self, formula: Formula) -> tuple[Floats, Floats]:
        texts = (self.errors[label].info.correlation for label in formula.labels)
        return factors_of([correlation_of(x, n) for n, x in enumerate(texts)])[1:]


def date_means(
    formulas: Sequence[Formula],
    zones: Zones,
    shape: tuple[int, int],
    runner: Runner,
    date: StoredDate,
    *,
    with_cells: bool,
) -> tuple[Floats, list[QuantityGrids]]:
    """The (figure, quantity, zone) of `Means`, and maybe the cells of each quantity."""
    loaded = LoadedDate.of(date, formulas, zones.window.grown(REACH) & Window.of(shape))
    make = partial(runner.scratch, zones.window.shape)
    cells = [QuantityGrids(make("f8"), make("f4")) for _x in formulas if with_cells]
    means = [
        loaded.means(formula, zones, cells[number] if cells else None)
        for number, formula in enumerate(formulas)
    ]
    return np.swapaxes(means, 0, 1), cells


def error_products(first: QuantityGrids, second: QuantityGrids, zones: Zones) -> Floats:
    """Each zone's weighted sum of the products of its cells' errors on two dates."""
    products = np.zeros(len(zones.names))
    for core in strips(zones.window):
        members, place = zones.members(core), core.within(zones.window)
        plane = first.errors[place].astype(float) * second.errors[place]
        products[members.zones] += members.totals(plane[None])[0]
    return products


def strips(window: Window) -> list[Window]:
    """Of about one tile's cells."""
    return window.strips(max(TILE_SIZE**2 // max(window.shape[1], 1), 2 * REACH))


def _no_sums(zones: int) -> Floats:
    return np.zeros((zones, len(RANGES), 2))


@kernel
def _scale_sums(
    errors: Floats,
    parts: Floats,
    depths: Array,
    shares: Floats,
    runs: Array,
    weights: Floats,
    sums: Floats,
) -> Floats:
    """(zone, scale, sum | sum of squares) of the cells' weighted errors."""
    places = np.cumsum(~np.isnan(errors)).reshape(errors.shape) - 1
    for run in range(len(runs)):
        zone, row, weight = runs[run, 0], runs[run, 1], weights[run]
        for column in range(runs[run, 2], runs[run, 3]):
            if np.isnan(errors[row, column]):
                continue
            cell, depth = places[row, column], depths[row, column]
            for scale in range(shares.shape[1]):
                variance = 0.0
                for factor in range(len(shares)):
                    variance += parts[cell, factor] ** 2 * shares[factor, scale, depth]
                sums[zone, scale, 0] += weight * np.sqrt(variance)
                sums[zone, scale, 1] += weight**2 * variance
    return sums


def _variance(scales: Floats) -> Floats:
    """Of each zone's sum. Its filled cells are taken to lie together, in a square.

    That is the safe side. The mean of exp(-distance / range) in a square of n cells is
    within 7% of 1 / (1 + 0.52 s + s^2 / (2 pi)), with s = sqrt(n) / range.
    """
    whole, squares = scales[..., 0] ** 2, scales[..., 1]
    counts = whole / np.where(squares > 0, squares, 1)
    sides = np.sqrt(counts) / np.clip(RANGES, 1e-9, None)
    correlations = 1 / (1 + 0.52 * sides + sides**2 / (2 * np.pi))
    return np.sum(squares + (whole - squares) * correlations, axis=1)


def _check_scale(formula: Formula, band: Floats) -> None:
    if formula.needs_reflectance and (
        np.sum(band > _BRIGHTEST) > np.sum(band <= _BRIGHTEST)
    ):
        message = _(
            "{} needs reflectances from 0 to 1, and the bands tell no scale: give "
            "{} and {}"
        )
        raise InputError(
            message.format(formula.name, option("scale"), option("offset"))
        )
