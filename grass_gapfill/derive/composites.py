"""The sums of some quantities over the dates of a period, and of their errors in each
draw.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from grass_gapfill.core.band_encoding import BandEncoding
from grass_gapfill.core.errors import InputError, option
from grass_gapfill.core.grid import as_floats, read
from grass_gapfill.core.result import OUTPUT, UNCERTAINTY, ResultBand
from grass_gapfill.core.stored import StoredDate
from grass_gapfill.core.window import Window
from grass_gapfill.derive.draws import Drawing, correlation_of
from grass_gapfill.derive.indices import Formula
from grass_gapfill.derive.simulation import RandomErrors, depths_of
from grass_gapfill.numerics.types import Floats, Mask
from grass_gapfill.prepare.scales import BARE
from grass_gapfill.translation import _

_BRIGHTEST = 2
"""No usual reflectance is higher."""


class Sums(NamedTuple):
    """(quantity, cell or zone)"""

    values: Floats
    counts: Floats
    observed: Floats
    errors: Floats
    """With a last axis for the draws."""

    @classmethod
    def zeros(cls, places: int, errors: Floats) -> "Sums":
        shape = len(errors), places
        return cls(np.zeros(shape), np.zeros(shape), np.zeros(shape), errors)

    def means(self) -> tuple[Floats, Floats, Floats]:
        """The mean, its standard error, and the share that was observed.

        NaN without values.
        """
        count = np.where(self.counts > 0, self.counts, np.nan)
        deviation = np.sqrt(
            np.einsum("qpd,qpd->qp", self.errors, self.errors) / self.errors.shape[2]
        )
        return self.values / count, deviation / count, self.observed / count


class TileCells(NamedTuple):
    core: Window
    wanted: Mask
    """The cells that have sums."""
    is_drawn: Mask
    """Of those, the ones that have sums of errors."""


@dataclass(frozen=True)
class LoadedDate:
    """A window of those bands of a date that are needed."""

    window: Window
    values: dict[str, ResultBand]
    errors: dict[str, ResultBand]

    @classmethod
    def of(
        cls, date: StoredDate, labels: Sequence[str], window: Window
    ) -> "LoadedDate":
        labels = [label for label in labels if date.band(OUTPUT, label) is not None]
        bands = []
        for kind in (OUTPUT, UNCERTAINTY):
            places = [
                n for label in labels if (n := date.band(kind, label)) is not None
            ]
            if len(places) < len(labels):
                message = _("{} lacks standard errors: fill the series with {}")
                raise InputError(message.format(date.time.text, option("uncertainty")))
            bands.append(
                dict(
                    zip(
                        labels,
                        date.load(kind, places, window) if labels else (),
                        strict=True,
                    )
                )
            )
        return cls(window, *bands)

    def add_to(
        self, sums: Sums, formulas: Sequence[Formula], part: TileCells, drawing: Drawing
    ) -> None:
        core, wanted, is_drawn = part
        own = {
            n: x for n, x in enumerate(formulas) if {*x.labels} <= self.values.keys()
        }
        if not own:
            return
        local = core.moved(-self.window.top, -self.window.left)
        values = {k: _quantity(band, local, wanted) for k, band in self.values.items()}
        errors = {k: _quantity(band, local, wanted) for k, band in self.errors.items()}
        is_filled = {label: ~np.isnan(cells) for label, cells in errors.items()}
        gaps, best = np.logical_or.reduce(list(is_filled.values())) & is_drawn, {}
        for number, formula in own.items():
            _check_scale(formula, values)
            known = ~np.isnan(result := formula(values))
            sums.values[number] += np.where(known, result, 0)
            sums.counts[number] += known
            sums.observed[number] += known & ~np.any(
                [is_filled[k] for k in formula.labels], axis=0
            )
            best[number] = result[gaps]
        if not gaps.any():
            return

        cells, first = wanted.copy(), next(iter(self.values))
        cells[wanted] = gaps
        depths = depths_of(self.values[first].cells, self.errors[first].cells, local)
        models = [
            correlation_of(x.info.correlation, n)
            for n, x in enumerate(self.errors.values())
        ]
        random = RandomErrors(models, drawing.seed, core, cells, depths)
        centres, sizes = (
            np.array([x[gaps] for x in y.values()]) for y in (values, errors)
        )
        misses = np.empty((len(own), drawing.count, len(centres[0])), np.float32)
        sizes = np.nan_to_num(sizes)
        for draw in range(drawing.count):
            drawn = dict(zip(values, centres + sizes * random.draw(draw), strict=True))
            for row, (number, formula) in enumerate(own.items()):
                misses[row, draw] = formula(drawn) - best[number]
        for row, number in enumerate(own):
            sums.errors[number, gaps[is_drawn]] += np.nan_to_num(
                misses[row], copy=False
            ).T


def _quantity(band: ResultBand, window: Window, cells: Mask) -> Floats:
    encoding: BandEncoding = band.info.encoding or BARE
    return encoding.convert(as_floats(read(band.cells, window)[cells]), BARE)


def _check_scale(formula: Formula, values: dict[str, Floats]) -> None:
    own = values[formula.labels[0]]
    if formula.needs_reflectance and np.sum(own > _BRIGHTEST) > np.sum(
        own <= _BRIGHTEST
    ):
        message = _(
            "{} needs reflectances from 0 to 1, and the bands tell no scale: give "
            "{} and {}"
        )
        raise InputError(
            message.format(formula.name, option("scale"), option("offset"))
        )
