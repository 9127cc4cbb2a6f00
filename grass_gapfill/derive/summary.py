"""Means over zones and periods of a filled series, with their standard errors.

The errors of the filled cells are drawn many times, and each draw is taken through the
index and the mean as the best estimate is. Observed cells have no error.
"""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, replace
from functools import partial
from itertools import compress
from typing import Any, NamedTuple

import numpy as np

from grass_gapfill.core.correlation import ErrorCorrelation
from grass_gapfill.core.errors import InputError, check_range, listed, option, warn
from grass_gapfill.core.grid import Grid
from grass_gapfill.core.result import OUTPUT, UNCERTAINTY
from grass_gapfill.core.runner import Runner
from grass_gapfill.core.stored import StoredDate
from grass_gapfill.core.window import Window
from grass_gapfill.derive.composites import LoadedDate, Sums, TileCells
from grass_gapfill.derive.draws import MOST_DRAWS, Drawing
from grass_gapfill.derive.indices import Formula, make_formulas
from grass_gapfill.derive.periods import Period, make_periods
from grass_gapfill.derive.physical import common_names_of, in_physical_units
from grass_gapfill.derive.simulation import REACH, TILE
from grass_gapfill.derive.zones import Zones
from grass_gapfill.numerics.types import Array
from grass_gapfill.prepare.bands.calibration import GivenScale
from grass_gapfill.translation import _

DRAWS = 50
"""A standard error from so many is itself uncertain by a tenth."""
FIGURES = "mean", "standard_error", "observed"
COLUMNS = "zone", "time", "quantity", *FIGURES, "cells", "dates"
_TILE_VALUES = 2**23
_DRAWN_CELLS = 4096
"""Of one zone in one tile."""

Row = dict[str, Any]


class Composite(NamedTuple):
    period: Period
    grids: dict[str, list[Grid]]
    """For each of `FIGURES`, by quantity."""


@dataclass(frozen=True)
class Summary:
    shape: tuple[int, int]
    periods: Sequence[Period]
    formulas: Sequence[Formula]
    drawing: Drawing

    @classmethod
    def of(
        cls,
        dates: Sequence[StoredDate],
        shape: tuple[int, int],
        indices: Sequence[str] = (),
        expressions: Sequence[str] = (),
        period: str = "date",
        draws: int = DRAWS,
        seed: int = 1,
        given: GivenScale | None = None,
    ) -> "Summary":
        """Checks all settings."""
        check_range("draws", draws, 10, MOST_DRAWS)
        infos = (info for date in dates for info in date.infos[OUTPUT])
        names = {info.label: info.long_name or info.label for info in infos}
        formulas = make_formulas(
            indices, expressions, list(names), common_names_of(dates)
        )
        if not (indices or expressions):
            formulas = [replace(x, name=names[x.name]) for x in formulas]
        if bare := [date.time.text for date in dates if UNCERTAINTY not in date.infos]:
            message = _(
                "{} has no standard errors: fill, and export, the series with {}"
            )
            raise InputError(message.format(bare[0], option("uncertainty")))
        texts = ([x.correlation for x in date.infos[UNCERTAINTY]] for date in dates)
        if not any(ErrorCorrelation.parse(text) for own in texts for text in own):
            warn(
                _(
                    "The standard errors do not tell their correlation, and are taken "
                    "as the same in all cells and dates. Fill the series again for "
                    "narrower error bars"
                )
            )
        dates = in_physical_units(dates, shape, formulas, given or GivenScale())
        return cls(shape, make_periods(dates, period), formulas, Drawing(draws, seed))

    def rows(
        self,
        zones: Zones,
        runner: Runner,
        take: Callable[[Composite], object] | None = None,
    ) -> list[Row]:
        """One for each zone, period and quantity.

        `take` gets each period's maps of the zones.
        """
        found, names = [], [formula.name for formula in self.formulas]
        for number, period in enumerate(self.periods, 1):
            sums, composite = self._sums(period, zones, runner, has_maps=bool(take))
            found.append(np.array([*sums.means(), sums.counts / len(period.dates)]))
            if take:
                take(composite)
            runner.progress(_("Summarising"), number, len(self.periods))
        figures = np.array(found)
        if empty := [*compress(zones.names, figures[:, -1].sum(axis=(0, 1)) == 0)]:
            message = _("Zones that hold the centre of no cell with data ({}): {}")
            warn(message.format(len(empty), listed(empty)))
        return [
            dict(
                zip(
                    COLUMNS,
                    (zone, period.name, name, *_plain(own), len(period.dates)),
                    strict=True,
                )
            )
            for zone, by_period in zip(
                zones.names, figures.transpose(3, 0, 2, 1).tolist(), strict=True
            )
            for period, by_name in zip(self.periods, by_period, strict=True)
            for name, own in zip(names, by_name, strict=True)
        ]

    def _sums(
        self, period: Period, zones: Zones, runner: Runner, *, has_maps: bool
    ) -> tuple[Sums, Composite]:
        count, draws = len(self.formulas), self.drawing.count
        totals = Sums.zeros(
            len(zones.names), np.zeros((count, len(zones.names), draws))
        )
        grids = {
            figure: [
                runner.scratch(self.shape, np.float32) for _n in range(count * has_maps)
            ]
            for figure in FIGURES
        }
        for grid in (grid for own in grids.values() for grid in own):
            for core in Window.of(self.shape).tiles(4 * TILE):
                grid[core.slices] = np.full(core.shape, np.nan, np.float32)
        if 0 in zones.window.shape:
            return totals, Composite(period, grids)
        labels = list(
            dict.fromkeys(
                label for formula in self.formulas for label in formula.labels
            )
        )
        window = zones.window.grown(REACH) & Window.of(self.shape)
        dates = list(
            runner.map(lambda date: LoadedDate.of(date, labels, window), period.dates)
        )

        add_up = partial(self._add_up, dates, zones, grids if has_maps else {})
        for met, sums in runner.map(
            add_up, list(self._tiles(zones)), item_bytes=12 * _TILE_VALUES
        ):
            for total, part in zip(totals, sums, strict=True):
                total[:, met] += part
        return totals, Composite(period, grids)

    def _add_up(
        self,
        dates: Sequence[LoadedDate],
        zones: Zones,
        grids: dict[str, list[Grid]],
        core: Window,
    ) -> tuple[Array, list[Any]]:
        """The zones that meet a tile, and their sums in it.

        Its composites go into the grids.
        """
        met, members = zones.members(core)
        places = np.flatnonzero(np.bincount(members.indices))
        members, sizes = members[:, places], np.diff(members.indptr)
        wanted, is_drawn = np.zeros(core.shape, bool), np.zeros(len(places), bool)
        wanted.flat[places] = True
        # Of a large zone, a random part stands for the errors of all, unless maps need
        # each.
        drawn = members.copy()
        if not grids:
            weights = np.repeat(np.maximum(sizes / _DRAWN_CELLS, 1), sizes)
            chances = np.random.default_rng(0).random(wanted.size)[places]
            drawn.data[:] = weights * (chances[members.indices] * weights < 1)
        is_drawn[drawn.indices[drawn.data > 0]] = True
        errors = np.zeros(
            (len(self.formulas), is_drawn.sum(), self.drawing.count), np.float32
        )
        sums = Sums.zeros(len(places), errors)
        for date in dates if len(places) else ():
            date.add_to(
                sums, self.formulas, TileCells(core, wanted, is_drawn), self.drawing
            )

        for own, figure in zip(
            grids.values(), sums.means() if grids else (), strict=True
        ):
            for grid, values in zip(own, figure, strict=True):
                image = np.full(core.shape, np.nan, np.float32)
                image[wanted] = values
                grid[core.slices] = image
        matrices = members, members, members, drawn[:, is_drawn]
        return met, [
            [own @ x for x in part] for own, part in zip(matrices, sums, strict=True)
        ]

    def _tiles(self, zones: Zones) -> Iterator[Window]:
        """Their size follows from the draws, the quantities and the zones that overlap,
        which bounds their memory.
        """
        depth = max(len(self.formulas) * self.drawing.count, 4 * zones.depth)
        height = min(max(_TILE_VALUES // (depth * TILE), 4), TILE)
        for strip in zones.window.strips(height):
            yield from strip.tiles(TILE)


def _plain(figures: Sequence[float]) -> list[float | int | None]:
    """For JSON. The last is the number of cells."""
    return [*(None if np.isnan(x) else x for x in figures[:-1]), round(figures[-1])]
