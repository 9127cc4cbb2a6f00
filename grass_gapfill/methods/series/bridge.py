"""Each cell's last observation before a result, and its next one after (equation 11).

Land changes in steps, where a linear model mixes the old and the new. So a value that
lies far outside the range of the two is drawn towards it, and a wide range is a break,
on either side of which the result may lie.
"""

from typing import NamedTuple

import numpy as np

from grass_gapfill.methods.series.cells import Stack
from grass_gapfill.methods.series.timeline import of_pass
from grass_gapfill.numerics.compiled import lean_kernel, subkernel
from grass_gapfill.numerics.lanes import (
    LANES,
    aligned_zeros,
    if_below,
    load,
    spread,
    store,
    total,
)
from grass_gapfill.numerics.types import Array, Floats

_FARTHEST = 16
"""The dates on each side in which a cell's nearest observation is sought."""


class Bridge(NamedTuple):
    """Figures are by band, in the units of the result."""

    before: Array
    after: Array
    """The dates on each side, the nearest first."""
    mean: Floats
    deviation: Floats
    """Of the result's values. The other dates are put on these."""
    tolerance: Floats
    """The squared excess over the range at which half of it counts."""
    gain: float

    @classmethod
    def of(cls, days: Floats, day: float, member: int | None, bands: int) -> "Bridge":
        """One that moves no value."""
        others = np.flatnonzero(of_pass(days, day) & (np.arange(len(days)) != member))
        before = others[days[others] < day][::-1][:_FARTHEST].copy()
        after = others[days[others] >= day][:_FARTHEST]
        return cls(before, after, np.zeros(bands), np.ones(bands), np.ones(bands), 0)

    def apply(self, cells: Stack, values: Floats) -> Floats:
        """Move (band, cell) values, in place. Gives the squared width of each range."""
        factors = cells.factors
        gains = np.where(factors.active, 1 / factors.deviations, np.nan)
        figures = np.array([self.mean, self.deviation, 1 / self.tolerance], np.float32)
        widths = np.zeros(values.shape[1], np.float32)
        _pull(
            (cells.values, cells.seen, gains.astype(np.float32)),
            (self.before, self.after),
            figures,
            np.float32(self.gain),
            aligned_zeros((2, len(values))),
            values,
            widths,
        )
        return widths


@lean_kernel
def _pull(
    stack: tuple[Floats, Floats, Floats],
    sides: tuple[Array, Array],
    figures: Floats,
    gain: np.float32,
    nearest: Floats,
    values: Floats,
    widths: Floats,
) -> None:
    bands = len(values)
    for start in range(0, len(widths), LANES):
        if not total(if_below(abs(load(values, (0, start))), np.inf, 1, 0)):
            continue
        for side in range(2):
            _find_nearest(stack, sides[side], start, nearest[side])
        size, width = spread(0), spread(0)
        for band in range(bands):
            value = load(values, (band, start))
            before = figures[0, band] + figures[1, band] * load(nearest, (0, band))
            after = figures[0, band] + figures[1, band] * load(nearest, (1, band))
            # Each of these takes its second operand if the first is NaN.
            low, high = (
                min(before, min(after, np.inf)),
                max(before, max(after, -np.inf)),
            )
            excess = if_below(high, low, 0, min(max(value, low), high) - value)
            store(nearest, (0, band), excess)
            size += excess * excess * figures[2, band]
            width += if_below(high, low, 0, (high - low) * (high - low))
        for band in range(bands):
            pull = gain * load(nearest, (0, band)) * size / (size + bands)
            store(values, (band, start), load(values, (band, start)) + pull)
        store(widths, (start,), width / bands)


@subkernel
def _find_nearest(
    stack: tuple[Floats, Floats, Floats], dates: Array, start: int, nearest: Floats
) -> None:
    """The first observation of each cell among some dates, in deviations; or NaN."""
    values, seen, gains = stack
    lacking = spread(1)
    for band in range(len(nearest)):
        store(nearest, (band,), np.nan)
    for number in range(len(dates)):
        date = dates[number]
        found = lacking * load(seen, (date, start))
        for band in range(len(nearest)):
            value = load(values, (date, band, start)) * gains[date, band]
            store(nearest, (band,), if_below(found, 0.5, load(nearest, (band,)), value))
        lacking -= found
        if not total(lacking):
            break
