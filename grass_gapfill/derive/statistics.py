"""The statistics of curves. Each is a function of a curve, and its standard error is
its spread over draws of that curve.
"""

import re
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, replace
from datetime import datetime
from functools import cached_property, partial
from typing import Any, NamedTuple

import numpy as np

from grass_gapfill.core.errors import OptionError, option, warn
from grass_gapfill.core.times import YEAR, Time
from grass_gapfill.derive.changes import FEWEST_YEARS, largest_break, trend
from grass_gapfill.derive.curves import Curves, Estimate, spread
from grass_gapfill.derive.draws import Drawing
from grass_gapfill.derive.periods import Period, days_of, make_periods
from grass_gapfill.derive.seasons import SEASON_STATISTICS, Seasons
from grass_gapfill.numerics.types import Floats
from grass_gapfill.translation import _

Function = Callable[[Floats, Floats], float | None]
"""A user's statistic, of the days since a period's start and the values on them."""

_OF_VALUES: dict[str, Callable[..., Floats]] = {
    "median": np.median,
    "min": np.min,
    "max": np.max,
    "stddev": np.std,
}
_PERCENTILE = re.compile(r"p[1-9]\d?")
_LINEAR = "mean", "sum"
BREAKS = "break_time", "break_size"
CHANGES = "trend", *BREAKS
_BUILT_IN = *_LINEAR, *_OF_VALUES, *SEASON_STATISTICS, *CHANGES


class Measure(NamedTuple):
    statistic: str
    period: Period
    is_second: bool = False
    """Whether it is of the second season of its year."""

    @property
    def is_of_cells(self) -> bool:
        """Whether a zone has the mean of its cells', and not that of its own curve."""
        return self.statistic in _OF_VALUES or _is_percentile(self.statistic)


def named_statistics(given: Any) -> dict[str, Function | None]:
    """Of names and functions, or one of them, or a mapping of names to functions."""
    if isinstance(given, Mapping):
        named = dict(given)
    else:
        items = [given] if isinstance(given, str) or callable(given) else given or ()
        functions = {str(getattr(x, "__name__", x)).strip("<>"): x for x in items}
        named = {k: x if callable(x) else None for k, x in functions.items()}
        if sum(map(callable, items)) > sum(map(callable, named.values())):
            raise OptionError(_("Two statistics have one name: give them as a dict"))
    for name, function in named.items():
        is_built_in = name in _BUILT_IN or _is_percentile(name)
        if is_built_in and function:
            message = _("{} is the name of a statistic: give yours another in a dict")
            raise OptionError(message.format(name))
        if not (is_built_in or callable(function)):
            message = _("{} is not one of {}, or p1 to p99")
            raise OptionError(
                message.format(option("statistic", name), ", ".join(_BUILT_IN))
            )
    return named or {"mean": None}


@dataclass(frozen=True)
class Statistics:
    functions: Mapping[str, Function | None]
    """By name. Those that are built in have none."""
    times: Sequence[Time]
    period: str
    seasons: Seasons
    omissions: Sequence[int] = ()
    """The places of the dates before which a selection has left others out."""

    @cached_property
    def days(self) -> Floats:
        return days_of(self.times)

    @cached_property
    def outputs(self) -> list[Measure]:
        """A date has only a mean: any other statistic is then of the whole series."""
        periods, outputs = make_periods(self.times, self.period, self.omissions), []
        whole = make_periods(self.times, "all", self.omissions)
        for name in self.functions:
            if name in (*SEASON_STATISTICS, *CHANGES) and self.times[0].unit:
                message = _("{} needs calendar dates, and these times are relative")
                raise OptionError(message.format(option("statistic", name)))
            if name in SEASON_STATISTICS:
                for year in self._years:
                    second = replace(year, name=f"{year.name}-2")
                    outputs.append(Measure(name, year))
                    outputs.append(Measure(name, second, is_second=True))
            elif name in CHANGES or (self.period == "date" and name != "mean"):
                outputs += [Measure(name, *whole)]  # type: ignore[arg-type]
            else:
                outputs += [Measure(name, period) for period in periods]
        if self.functions.keys() & CHANGES and not self._has_years:
            message = _("Trends and breaks need {} years of dates, and stay empty")
            warn(message.format(FEWEST_YEARS))
        return outputs

    def of(
        self, curves: Curves, outputs: Sequence[Measure], drawing: Drawing
    ) -> Floats:
        """(value | standard error, output, curve)"""
        found = np.full((2, len(outputs), len(curves.values)), np.nan)
        names = {output.statistic for output in outputs}
        changes = self._changes(curves, names, drawing) if self._has_years else {}
        if not names.isdisjoint(SEASON_STATISTICS):
            new_years = np.array([year.time.day for year in self._years])
            seasons = np.array(self.seasons.of(curves, new_years, drawing))
        for number, (name, period, is_second) in enumerate(outputs):
            if name in SEASON_STATISTICS:
                year = period.time.start.year - self._years[0].time.start.year
                place = SEASON_STATISTICS.index(name), year, int(is_second)
                found[:, number] = seasons[(slice(None), *place)]
            elif name in CHANGES:
                found[:, number] = changes.get(name, np.nan)
            else:
                found[:, number] = self._of_period(curves, name, period, drawing)
        return found

    @cached_property
    def _years(self) -> list[Period]:
        return make_periods(self.times, "year")

    @property
    def _has_years(self) -> bool:
        return len(self.days) > 2 and float(np.ptp(self.days)) >= FEWEST_YEARS * YEAR

    def _of_period(
        self, curves: Curves, name: str, period: Period, drawing: Drawing
    ) -> Estimate:
        lengths = period.lengths
        if name in _LINEAR:
            means, errors = np.stack([curves.mean(*x) for x in period.spans], axis=2)
            shares = lengths if lengths.any() else np.ones(len(lengths))
            weights = lengths if name == "sum" else shares / shares.sum()
            return means @ weights, np.sqrt(errors**2 @ weights**2)
        days = curves.samples(period.spans)
        if function := self.functions[name]:
            of_curve = partial(_as_number, function, days - period.time.day)
            statistic = partial(np.apply_along_axis, of_curve, -1)
        elif _is_percentile(name):
            statistic = partial(np.percentile, q=int(name[1:]), axis=-1, method="hazen")
        else:
            statistic = partial(_OF_VALUES[name], axis=-1)
        if name in ("min", "max"):
            # The extremes of a curve lie on its dates, or at the period's ends.
            days = np.union1d(days, [curves.days.clip(*x) for x in period.spans])
        part = curves.around(period.spans[0][0], period.spans[-1][1])
        return part.in_batches(
            lambda x: spread(statistic(x.drawn(days, drawing))), drawing, len(days)
        )

    def _changes(
        self, curves: Curves, names: set[str], drawing: Drawing
    ) -> dict[str, Estimate]:
        found = {}
        if "trend" in names:
            found["trend"] = curves.in_batches(partial(trend, drawing=drawing), drawing)
        if not names.isdisjoint(BREAKS):
            breaks = curves.in_batches(largest_break, Drawing())
            (day, size), (day_error, size_error) = breaks
            first, last = self._years[0].time, self._years[-1].time
            years = range(first.start.year, last.end.year + 1)
            new_years = [Time(datetime(year, 1, 1)).day for year in years]
            found["break_time"] = np.interp(day, new_years, years), day_error / YEAR
            found["break_size"] = size, size_error
        return found


def _as_number(function: Function, days: Floats, values: Floats) -> float:
    found = function(days, values)
    return np.nan if found is None else float(found)


def _is_percentile(name: str) -> bool:
    return bool(_PERCENTILE.fullmatch(name))
