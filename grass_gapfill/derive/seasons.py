"""The growing seasons of curves.

A season is a peak that stands out from the troughs on both sides. It starts where the
curve first has a given share of its rise from the trough before, and ends where it last
has that share of its height above the trough after, as in TIMESAT. Seasons are found on
the best curve, get their shape from a fit, and are measured again in each draw.
"""

from dataclasses import dataclass
from functools import partial

import numpy as np

from grass_gapfill.core.errors import OptionError, check_range, option
from grass_gapfill.core.times import YEAR
from grass_gapfill.derive.curves import Curves, Estimate
from grass_gapfill.derive.draws import Drawing
from grass_gapfill.numerics.compiled import kernel
from grass_gapfill.numerics.logistic import shape
from grass_gapfill.numerics.types import Array, Floats, Mask
from grass_gapfill.translation import _

SEASON_DAYS = "season_start", "season_peak", "season_end"
SEASON_STATISTICS = *SEASON_DAYS, "season_amplitude", "season_integral"
_SMOOTHING = 3
"""The deviation of a Gaussian window, in days."""
_SHORTEST = 30
"""In days. A peak or a dip that is over sooner neither makes a season nor parts one."""
_LEAST_RISE, _LEAST_OF_PEAK = 0.1, 0.2
"""By default, the least amplitude is the greater of this and that share of the peak."""
_LEAST_OF_RANGE = 1 / 3
"""A season rises by this share of the curve's range in the year around its peak."""
_LEAST_SCATTERS = 4
"""And by so many deviations of the dates from the smooth curve."""
_WHOLE = 0.75
"""A limb that reaches the end of the series is cut off if it is shorter than this
share of the other."""


@dataclass(frozen=True)
class Seasons:
    threshold: float = 0.5
    min_amplitude: float | None = None

    def __post_init__(self) -> None:
        if not 0 < self.threshold < 1:
            message = _("{} must be a share of the amplitude, between 0 and 1")
            raise OptionError(message.format(option("threshold", self.threshold)))
        check_range("min_amplitude", self.min_amplitude or 0, 0, np.inf)

    def of(self, curves: Curves, new_years: Floats, drawing: Drawing) -> Estimate:
        """(statistic, year, first | second, curve)"""
        days = curves.samples([(curves.days[0], curves.days[-1])])
        measure = partial(self._measure, days, new_years, drawing)
        return curves.in_batches(measure, drawing, len(days))

    def are_flat(self, curves: Curves) -> Mask:
        """Whether they vary too little for any season."""
        days = curves.samples([(curves.days[0], curves.days[-1])])
        _smooth, lasting, needed = self._outline(days, curves.drawn(days, Drawing()))
        return (lasting - lasting.min(axis=1, keepdims=True) < needed).all(axis=1)

    def _outline(self, days: Floats, drawn: Floats) -> tuple[Floats, Floats, Floats]:
        """The smooth draws, what lasts of the best, and the rise that a peak needs."""
        from scipy import ndimage

        step = max(days[1] - days[0], _SMOOTHING / len(days))
        smooth = ndimage.gaussian_filter1d(drawn, _SMOOTHING / step, mode="nearest")
        width = 1, int(_SHORTEST / step) | 1
        lasting = ndimage.median_filter(smooth[0], width, mode="nearest")
        ends = ndimage.maximum_filter1d, ndimage.minimum_filter1d
        top, bottom = (end(lasting, int(YEAR / step) | 1) for end in ends)
        least = self.min_amplitude
        if least is None:
            scatter = np.sqrt(np.mean((drawn[0] - lasting) ** 2, 1, keepdims=True))
            floor = np.maximum(_LEAST_RISE, _LEAST_SCATTERS * scatter)
            least = np.maximum(_LEAST_OF_PEAK * abs(lasting), floor)
        return smooth, lasting, np.maximum(least, _LEAST_OF_RANGE * (top - bottom))

    def _measure(
        self, days: Floats, new_years: Floats, drawing: Drawing, curves: Curves
    ) -> Estimate:
        outline = self._outline(days, curves.drawn(days, drawing))
        years = new_years.searchsorted(days, "right") - 1
        sizes = len(SEASON_STATISTICS), len(new_years), 2, len(curves.values)
        found = np.full((drawing.count + 1, *sizes), np.nan)
        dates = np.stack(np.broadcast_arrays(curves.days, curves.values, curves.doubts))
        _measure_seasons(*outline, dates, days, years, self.threshold, found)
        found[:, : len(SEASON_DAYS)] -= new_years[:, None, None] - 1
        return found[0], _deviation(found[1:] - found[0])


def _deviation(misses: Floats) -> Floats:
    """From their 90% quantile. One draw that starts months early would rule a mean."""
    sizes = np.sort(np.insert(abs(misses), 0, np.nan, axis=0), axis=0)
    ranks = (0.9 * np.sum(~np.isnan(sizes), axis=0, keepdims=True)).astype(int)
    return np.take_along_axis(sizes, ranks, 0)[0] / 1.645


@kernel
def _measure_seasons(
    drawn: Floats,
    lasting: Floats,
    needed: Floats,
    dates: Floats,
    days: Floats,
    years: Array,
    threshold: float,
    found: Floats,
) -> None:
    for curve, best in enumerate(lasting):
        peaks = _peaks(best, needed[curve], years)
        for number, peak in enumerate(peaks):
            left = peaks[number - 1] if number else 0
            right = peaks[number + 1] if number + 1 < len(peaks) else len(best)
            first = left + best[left:peak].argmin()
            last = peak + best[peak:right].argmin()
            rise, fall = best[peak] - best[first], best[peak] - best[last]
            has_start = days[first] - days[0] > _SHORTEST or rise > _WHOLE * fall
            has_end = days[-1] - days[last] > _SHORTEST or fall > _WHOLE * rise
            span = slice(first, last + 1)
            shaped = _shaped(best[span], days[span], dates[:, curve])
            year = years[first + shaped.argmax()]
            place = 0 if np.isnan(found[0, 1, year, 0, curve]) else 1
            for draw in range(len(drawn)):
                figures = found[draw, :, year, place, curve]
                values = shaped + drawn[draw, curve, span] - drawn[0, curve, span]
                _season(values, days[span], threshold, figures)
                if not has_start:
                    figures[0] = figures[3] = figures[4] = np.nan
                if not has_end:
                    figures[2] = figures[3] = figures[4] = np.nan


@kernel
def _shaped(guess: Floats, days: Floats, dates: Floats) -> Floats:
    """A season on some days, fitted to the (day | value | doubt, date) around them."""
    figures = np.empty(len(SEASON_STATISTICS))
    _season(guess, days, 0.5, figures)
    start, length, height = figures[0], figures[2] - figures[0], figures[3]
    base = guess.max() - height
    first = max(np.sum(dates[0] <= days[0]) - 1, 0)
    near = dates[:, first : np.sum(dates[0] < days[-1]) + 1]
    times, values = (near[0] - start) / length, (near[1] - base) / height
    doubts, wanted = near[2] / height**2, (days - start) / length
    return base + height * shape(times, values, doubts, wanted)


@kernel
def _peaks(values: Floats, needed: Floats, years: Array) -> Array:
    """Those with the needed prominence; of each year, the two most prominent."""
    prominences = np.zeros(len(values))
    for peak in range(1, len(values) - 1):
        if values[peak - 1] < values[peak] >= values[peak + 1]:
            left = right = peak
            while left > 0 and values[left - 1] < values[peak]:
                left -= 1
            while right < len(values) - 1 and values[right + 1] <= values[peak]:
                right += 1
            base = max(values[left : peak + 1].min(), values[peak : right + 1].min())
            if values[peak] - base >= needed[peak]:
                prominences[peak] = values[peak] - base
    peaks = np.flatnonzero(prominences)
    sizes, years = prominences[peaks], years[peaks]
    higher = [np.sum(sizes[years == years[n]] > sizes[n]) for n in range(len(peaks))]
    return peaks[np.array(higher) < 2]


@kernel
def _season(values: Floats, days: Floats, threshold: float, figures: Floats) -> None:
    """Those of `SEASON_STATISTICS`, of a curve from one trough to the next."""
    peak = values.argmax()
    if not 0 < peak < len(values) - 1:
        return
    step, top = days[1] - days[0], values[peak]
    before, after = values[0], values[-1]
    figures[0] = days[0] + step * _crossing(values, before + threshold * (top - before))
    backwards = _crossing(values[::-1], after + threshold * (top - after))
    figures[2] = days[-1] - step * backwards
    # The vertex of the parabola through the three highest samples.
    rise, fall = top - values[peak - 1], top - values[peak + 1]
    figures[1] = days[peak] + step * (rise - fall) / (2 * (rise + fall))
    base = (before + after) / 2
    figures[3], figures[4] = top - base, step * np.maximum(values - base, 0).sum()


@kernel
def _crossing(values: Floats, level: float) -> float:
    """The place at which they first rise above a level."""
    for place in range(1, len(values)):
        if values[place] > level:
            return place - (values[place] - level) / (values[place] - values[place - 1])
    return np.nan
