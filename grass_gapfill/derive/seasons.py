"""The growing seasons of curves.

A season is a peak that stands out from the troughs on both sides. It starts where the
curve first has a given share of its rise from the trough before, and ends where it last
has that share of its height above the trough after, as in TIMESAT. Seasons are found on
the best curve, and measured again in each draw.
"""

from dataclasses import dataclass
from functools import partial

import numpy as np

from grass_gapfill.core.errors import OptionError, check_range, option
from grass_gapfill.core.times import YEAR
from grass_gapfill.derive.curves import Curves, Estimate
from grass_gapfill.derive.draws import Drawing
from grass_gapfill.numerics.compiled import kernel
from grass_gapfill.numerics.types import Array, Floats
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
        measure = partial(self._measure, days, new_years)
        return curves.estimate(measure, days, drawing)

    def _measure(self, days: Floats, new_years: Floats, drawn: Floats) -> Floats:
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
        needed = np.maximum(least, _LEAST_OF_RANGE * (top - bottom))
        years = new_years.searchsorted(days, "right") - 1
        shape = len(drawn), len(SEASON_STATISTICS), len(new_years), 2, len(lasting)
        found = np.full(shape, np.nan)
        _measure_seasons(smooth, lasting, needed, days, years, self.threshold, found)
        found[:, : len(SEASON_DAYS)] -= new_years[:, None, None] - 1
        return found


@kernel
def _measure_seasons(
    drawn: Floats,
    lasting: Floats,
    needed: Floats,
    days: Floats,
    years: Array,
    threshold: float,
    found: Floats,
) -> None:
    for curve in range(len(lasting)):
        best = lasting[curve]
        peaks = _peaks(best, needed[curve], years)
        edges = np.concatenate(
            (np.zeros(1, np.int64), peaks, np.array([len(best) - 1]))
        )
        place = 0
        for number in range(len(peaks)):
            peak = peaks[number]
            first = edges[number] + best[edges[number] : peak + 1].argmin()
            last = peak + best[peak : edges[number + 2] + 1].argmin()
            rise, fall = best[peak] - best[first], best[peak] - best[last]
            has_start = days[first] - days[0] > _SHORTEST or rise > _WHOLE * fall
            has_end = days[-1] - days[last] > _SHORTEST or fall > _WHOLE * rise
            crest = first + drawn[0, curve, first : last + 1].argmax()
            year = years[crest]
            place = 0 if np.isnan(found[0, 1, year, 0, curve]) else 1
            for draw in range(len(drawn)):
                figures = found[draw, :, year, place, curve]
                values = drawn[draw, curve, first : last + 1]
                _season(values, days[first : last + 1], threshold, figures)
                if not has_start:
                    figures[0] = figures[3] = figures[4] = np.nan
                if not has_end:
                    figures[2] = figures[3] = figures[4] = np.nan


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
    is_kept = np.ones(len(peaks), np.bool_)
    for number in range(len(peaks)):
        peak = int(peaks[number])
        higher = (years[peaks] == years[peak]) & (
            prominences[peaks] > prominences[peak]
        )
        is_kept[number] = higher.sum() < 2
    return peaks[is_kept]


@kernel
def _season(values: Floats, days: Floats, threshold: float, figures: Floats) -> None:
    """Those of `SEASON_STATISTICS`, of a curve from one trough to the next."""
    peak = values.argmax()
    if not 0 < peak < len(values) - 1:
        return
    step, top = days[1] - days[0], values[peak]
    before, after = values[0], values[-1]
    figures[0] = days[0] + step * _crossing(values, before + threshold * (top - before))
    figures[2] = days[-1] - step * _crossing(
        values[::-1], after + threshold * (top - after)
    )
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
