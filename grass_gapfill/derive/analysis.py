"""Statistics of the zones and the cells of a filled series, with standard errors.

One pass through the dates gives the curve of each zone. If maps are wanted, or a
statistic that is the mean of the cells', a second goes through the curves of the cells.
"""

from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property, partial
from itertools import compress
from typing import Any, NamedTuple

import numpy as np

from grass_gapfill.core.correlation import ErrorCorrelation
from grass_gapfill.core.errors import InputError, check_range, listed, option, warn
from grass_gapfill.core.grid import Grid, cropped
from grass_gapfill.core.result import OUTPUT, UNCERTAINTY
from grass_gapfill.core.runner import Runner
from grass_gapfill.core.stored import StoredDate
from grass_gapfill.core.window import TILE_SIZE, Window
from grass_gapfill.derive.curves import Curves
from grass_gapfill.derive.draws import MOST_DRAWS, Drawing
from grass_gapfill.derive.indices import Formula, make_formulas
from grass_gapfill.derive.periods import check_period
from grass_gapfill.derive.physical import common_names_of, in_physical_units
from grass_gapfill.derive.propagation import (
    Means,
    QuantityGrids,
    date_means,
    error_products,
)
from grass_gapfill.derive.rows import FIGURES, Row, make_rows
from grass_gapfill.derive.seasons import SEASON_STATISTICS, Seasons
from grass_gapfill.derive.simulation import TILE
from grass_gapfill.derive.statistics import Measure, Statistics, named_statistics
from grass_gapfill.derive.timeline import ObservationRecord
from grass_gapfill.derive.zones import Zones
from grass_gapfill.numerics.types import Array, Floats
from grass_gapfill.prepare.bands.calibration import GivenScale
from grass_gapfill.translation import _

DRAWS = 50
"""A standard error from so many is itself uncertain by a tenth."""
_BLOCK_VALUES = 2**19
"""Of the curves that are at work at once."""


@dataclass(frozen=True)
class Wanted:
    """The settings of a summary, as every front has them."""

    indices: Sequence[str] = ()
    expressions: Sequence[str] = ()
    statistics: Any = ()
    period: str = "date"
    seasons: Seasons = field(default_factory=Seasons)
    draws: int = DRAWS
    seed: int = 1
    scale: GivenScale = field(default_factory=GivenScale)

    def __post_init__(self) -> None:
        check_range("draws", self.draws, 10, MOST_DRAWS)
        check_period(self.period)
        named_statistics(self.statistics)

    @property
    def is_by_date(self) -> bool:
        return self.period == "date" and "mean" in named_statistics(self.statistics)


class Composite(NamedTuple):
    output: Measure
    grids: dict[str, list[Grid]]
    """For each of `FIGURES`, by quantity."""


class Findings(NamedTuple):
    rows: list[Row]
    composites: list[Composite]
    zones: Sequence[str]
    means: Means
    """(date, quantity, zone)"""


@dataclass(frozen=True)
class Summary:
    shape: tuple[int, int]
    dates: Sequence[StoredDate]
    formulas: Sequence[Formula]
    statistics: Statistics
    drawing: Drawing

    @classmethod
    def of(
        cls, dates: Sequence[StoredDate], shape: tuple[int, int], wanted: Wanted
    ) -> "Summary":
        infos = (info for date in dates for info in date.infos[OUTPUT])
        names = {info.label: info.long_name or info.label for info in infos}
        formulas = make_formulas(
            wanted.indices, wanted.expressions, list(names), common_names_of(dates)
        )
        if not (wanted.indices or wanted.expressions):
            formulas = [replace(x, name=names[x.name]) for x in formulas]
        _check_errors(dates)
        functions, times = named_statistics(wanted.statistics), [x.time for x in dates]
        omissions = [n for n, date in enumerate(dates) if date.follows_omission]
        statistics = Statistics(
            functions, times, wanted.period, wanted.seasons, omissions
        )
        dates = in_physical_units(dates, shape, formulas, wanted.scale)
        drawing = Drawing(wanted.draws, wanted.seed)
        return cls(shape, dates, formulas, statistics, drawing)

    @property
    def outputs(self) -> list[Measure]:
        return self.statistics.outputs

    @cached_property
    def timeline(self) -> ObservationRecord:
        return ObservationRecord.of(self.dates)

    def run(self, zones: Zones, runner: Runner, *, has_maps: bool = False) -> Findings:
        """A row for each zone, output and quantity, and maybe maps of the zones."""
        is_of_cells = np.array([output.is_of_cells for output in self.outputs])
        needs_cells = has_maps or bool(is_of_cells.any())
        means, overlaps, cells = self._of_dates(zones, runner, keeps_cells=needs_cells)
        if empty := [*compress(zones.names, means.cells.sum(axis=(0, 1)) == 0)]:
            message = _("Zones that meet no cell with data ({}): {}")
            warn(message.format(len(empty), listed(empty)))
        series = np.array([means.values, means.errors, overlaps])
        series = series.reshape(3, len(self.dates), -1)
        size = max(_BLOCK_VALUES // len(self.dates), 1)
        blocks = [series[..., n : n + size] for n in range(0, series.shape[2], size)]
        estimate = partial(self._estimates, self.outputs, self.drawing)
        parts = [np.zeros((2, len(self.outputs), 0)), *runner.map(estimate, blocks)]
        figures = np.concatenate(parts, axis=2).reshape(
            2, len(self.outputs), len(self.formulas), len(zones.names)
        )
        composites = [
            self._composite(x, zones, runner) for x in self.outputs if has_maps
        ]
        for quantity in range(len(self.formulas) if needs_cells else 0):
            grids = [[x.grids[key][quantity] for x in composites] for key in FIGURES]
            dates = [each[quantity] for each in cells]
            of_cells = self._of_cells(dates, zones, grids if has_maps else [], runner)
            figures[0, is_of_cells, quantity] = of_cells
        names = zones.names, [formula.name for formula in self.formulas]
        rows = make_rows(self.outputs, *names, figures, means, self.timeline)
        composites = [self._on_grid(x, zones) for x in composites]
        self._explain_seasons(figures[0], means.values)
        return Findings(rows, composites, zones.names, means)

    def _explain_seasons(self, found: Floats, dates: Floats) -> None:
        """Of (output, quantity, zone) and (date, quantity, zone) values."""
        names = np.array([output.statistic for output in self.outputs])
        is_empty = np.zeros(found.shape[1:], bool)
        for name in SEASON_STATISTICS:
            is_empty |= np.isnan(found[names == name]).all(axis=0) & (name in names)
        is_empty &= ~np.isnan(dates).all(axis=0)
        if is_empty.any():
            values, is_flat = dates[:, is_empty].T, is_empty.copy()
            curves = Curves.of(self.statistics.days, values, 0 * values, 0 * values)
            is_flat[is_empty] = self.statistics.seasons.are_flat(curves)
            count, flat = is_empty.any(axis=0).sum(), is_flat.any(axis=0).sum()
            message = _(
                "Zones without a whole season: {} of {}. In {} the curve varies too "
                "little for {}, and in {} the dates show no full rise and fall"
            )
            least = option("min_amplitude")
            warn(message.format(count, found.shape[2], flat, least, count - flat))

    def _of_dates(
        self, zones: Zones, runner: Runner, *, keeps_cells: bool
    ) -> tuple[Means, Floats, list[list[QuantityGrids]]]:
        """The zones' means; how far each date's errors lie in the same cells as those
        of the date before, from 0 to 1; and the cells of each date.
        """
        shape = len(self.dates), len(self.formulas), len(zones.names)
        figures, products = np.zeros((len(Means._fields), *shape)), np.zeros(shape)
        if 0 in zones.window.shape:
            figures[:4] = np.nan
            return Means(*figures), products, []
        with_cells = keeps_cells or not all(x.period.is_date for x in self.outputs)
        job = partial(
            date_means, self.formulas, zones, self.shape, runner, with_cells=with_cells
        )
        results = runner.map(
            job, self.dates, stage=_("Summarising"), item_bytes=250 * TILE_SIZE**2
        )
        kept: list[list[QuantityGrids]] = []
        for date, (figures[:, date], cells) in enumerate(results):
            for quantity, before in enumerate(kept[-1] if kept else ()):
                products[date, quantity] = error_products(
                    before, cells[quantity], zones
                )
            kept = [*kept, cells] if keeps_cells else [cells]
        means = Means(*figures)
        norms = means.error_norms * np.roll(means.error_norms, 1, axis=0)
        return means, (products / np.where(norms > 0, norms, np.inf)).clip(0, 1), kept

    def _estimates(
        self, outputs: Sequence[Measure], drawing: Drawing, series: Floats
    ) -> Floats:
        """(value | error, output, curve) of (value | error | overlap, date, curve)."""
        values, errors, overlaps = series
        found = np.full((2, len(outputs), values.shape[1]), np.nan)
        over_time = [n for n, x in enumerate(outputs) if not x.period.is_date]
        known = np.flatnonzero(~np.isnan(values).all(axis=0))
        if over_time and len(known):
            links = overlaps * self.timeline.persistence[:, None]
            parts = (each.T[known] for each in (values, errors, links))
            curves = Curves.of(self.statistics.days, *parts)
            some = [outputs[number] for number in over_time]
            found[:, np.c_[over_time], known] = self.statistics.of(
                curves, some, drawing
            )
        for number, output in enumerate(outputs):
            if output.period.is_date:
                found[:, number] = series[:2, output.period.dates[0]]
        return found

    def _of_cells(
        self,
        dates: list[QuantityGrids],
        zones: Zones,
        grids: list[list[Grid]],
        runner: Runner,
    ) -> Floats:
        """(output, zone): the means of the cells, for the outputs that are such.

        The cells' figures go into the grids.
        """
        count = sum(output.is_of_cells for output in self.outputs)
        totals = np.zeros((2, count, len(zones.names)))
        values = max(len(self.dates), len(self.outputs))
        blocks = [
            block
            for tile in zones.window.tiles(TILE)
            for block in tile.strips(max(_BLOCK_VALUES // (values * TILE), 1))
        ]
        for met, sums in runner.map(
            partial(self._of_block, dates, zones, grids),
            blocks,
            stage=_("Statistics of cells"),
            item_bytes=200 * _BLOCK_VALUES,
        ):
            totals[..., met] += sums
        return totals[0] / np.where(totals[1] > 0, totals[1], np.nan)

    def _of_block(
        self,
        dates: list[QuantityGrids],
        zones: Zones,
        grids: list[list[Grid]],
        core: Window,
    ) -> tuple[Array, Floats]:
        members, place = zones.members(core), core.within(zones.window)
        inside = members.mask(core.shape)
        values, errors = (
            np.array([grid[place][inside] for grid in kind], float)
            for kind in zip(*dates, strict=True)
        )
        is_exact = np.where(np.isnan(values), np.nan, np.isnan(errors))
        errors[is_exact == 1] = 0
        overlaps = (errors > 0) & (np.roll(errors, 1, axis=0) > 0)
        outputs = [x for x in self.outputs if grids or x.is_of_cells]
        drawing = self.drawing if grids else Drawing()
        images = np.full((len(FIGURES), len(outputs), *core.shape), np.nan)
        series = np.array([values, errors, overlaps])
        images[:2, :, inside] = self._estimates(outputs, drawing, series)
        for number, output in enumerate(outputs if grids else ()):
            images[2, number, inside] = self.timeline.observed(is_exact, output.period)
            for figure, image in zip(grids, images[:, number], strict=True):
                figure[number][place] = image
        planes = images[0, [output.is_of_cells for output in outputs]]
        sums = members.totals(planes), members.totals(~np.isnan(planes))
        return members.zones, np.array(sums)

    def _composite(self, output: Measure, zones: Zones, runner: Runner) -> Composite:
        make = partial(runner.scratch, zones.window.shape, np.float32)
        grids = {key: [make() for _formula in self.formulas] for key in FIGURES}
        return Composite(output, grids)

    def _on_grid(self, composite: Composite, zones: Zones) -> Composite:
        """Of one on the zones' window."""
        whole = Window.of(self.shape).moved(-zones.window.top, -zones.window.left)
        grids = {k: [cropped(x, whole) for x in y] for k, y in composite.grids.items()}
        return Composite(composite.output, grids)


def _check_errors(dates: Sequence[StoredDate]) -> None:
    if bare := [date.time.text for date in dates if UNCERTAINTY not in date.infos]:
        message = _("{} has no standard errors: fill, and export, the series with {}")
        raise InputError(message.format(bare[0], option("uncertainty")))
    infos = (info for date in dates for info in date.infos[UNCERTAINTY])
    if not any(ErrorCorrelation.parse(info.correlation) for info in infos):
        message = _(
            "The standard errors do not tell their correlation, and are taken as the "
            "same in all cells and dates. Fill the series again for narrower error bars"
        )
        warn(message)
