"""The periods over which statistics are taken."""

import re
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from datetime import datetime, timedelta
from itertools import pairwise

import numpy as np

from grass_gapfill.core.errors import OptionError, option
from grass_gapfill.core.times import Step, Time, midnight
from grass_gapfill.numerics.types import Floats
from grass_gapfill.translation import _

_CALENDAR = "week", "dekad", "month", "season", "year"
_SEASONS = {12: "DJF", 3: "MAM", 6: "JJA", 9: "SON"}
_PART = re.compile(r"(\d\d)-(\d\d)/(\d\d)-(\d\d)")
_LEAP_YEAR = 2000

Span = tuple[float, float]
"""The first and the last day."""


@dataclass(frozen=True)
class Period:
    name: str
    time: Time
    dates: range
    """The places of those that lie in it."""
    spans: Sequence[Span]
    """Its parts that the series covers."""
    is_date: bool = False

    @property
    def lengths(self) -> Floats:
        """Of the spans, in days."""
        return np.diff(self.spans)[:, 0]

    @property
    def suffix(self) -> str:
        """As part of the name of a map or a file."""
        if self.name == self.time.text:
            return self.time.suffix
        return self.name.replace("-", "_")


def days_of(times: Sequence[Time]) -> Floats:
    """A result that stands for an interval lies in its middle."""
    return np.array([(time.day + _end(time).day) / 2 for time in times])


def check_period(period: str) -> None:
    """As far as that needs no times."""
    if not (period in ("date", "all", *_CALENDAR) or period.strip()[:1].isdecimal()):
        raise _unknown(period)


def make_periods(
    times: Sequence[Time], period: str, omissions: Sequence[int] = ()
) -> list[Period]:
    """All that meet the time of the series, whether or not they hold a date.

    The time before each date at one of the `omissions` is no part of the series.
    """
    days, first, last = days_of(times), times[0], times[-1]
    covered = [(x[0], x[-1]) for x in np.split(days, omissions) if len(x)]
    if period == "date":
        return [
            Period(time.text, time, range(n, n + 1), [(days[n], days[n])], is_date=True)
            for n, time in enumerate(times)
        ]
    if period == "all":
        whole = Time(first.start, _end(last).start if times[1:] else None, first.unit)
        return [Period(period, whole, range(len(times)), covered)]
    if period in _CALENDAR or _PART.fullmatch(period):
        if first.unit:
            message = _("{} needs calendar dates, and these times are relative")
            raise OptionError(message.format(option("period", period)))
        years = range(first.start.year - 1, _end(last).start.year + 2)
        named = [each for year in years for each in _of_year(year, period)]
    else:
        named = _of_length(first, _end(last), period)
    found = []
    for name, time in named:
        edges = time.day, _end(time).day
        spans = [
            (max(edges[0], start), min(edges[1], end))
            for start, end in covered
            if edges[0] <= end and edges[1] > start
        ]
        if spans:
            found.append(Period(name, time, range(*days.searchsorted(edges)), spans))
    if not found:
        message = _("{} lies outside the dates of the series")
        raise OptionError(message.format(option("period", period)))
    return found


def _end(time: Time) -> Time:
    return time if time.end is None else Time(time.end, None, time.unit)


def _of_year(year: int, period: str) -> Iterator[tuple[str, Time]]:
    """One that lies across New Year belongs to the year in which it ends."""
    months = [datetime(year + n // 12, n % 12 + 1, 1) for n in range(-1, 13)]
    if period == "week":
        monday = datetime.fromisocalendar(year, 1, 1)
        count = datetime(year, 12, 28).isocalendar().week
        edges = [monday + timedelta(weeks=n) for n in range(count + 1)]
    elif period == "dekad":
        edges = [x.replace(day=day) for x in months[1:] for day in (1, 11, 21)][:-2]
    elif period in _CALENDAR:
        edges = {"month": months[1:], "season": months[::3], "year": months[1::12]}[
            period
        ]
    else:
        edges = _part_of(year, period)
    for number, (start, end) in enumerate(pairwise(edges)):
        names = {
            "week": f"-W{number + 1:02}",
            "dekad": f"-{start.month:02}-D{number % 3 + 1}",
            "month": f"-{start.month:02}",
            "season": f"-{_SEASONS.get(start.month)}",
        }
        yield f"{year:04}{names.get(period, '')}", Time(start, end)


def _part_of(year: int, period: str) -> list[datetime]:
    """Both of its days are included."""
    try:
        first, last = (
            datetime.fromisoformat(f"{_LEAP_YEAR}-{day}") for day in period.split("/")
        )
    except ValueError:
        raise _unknown(period) from None
    end = last + timedelta(days=1)
    years = year - (last < first), year + end.year - _LEAP_YEAR
    return [
        datetime(each, day.month, 1) + timedelta(days=day.day - 1)
        for each, day in zip(years, (first, end), strict=True)
    ]


def _of_length(first: Time, last: Time, period: str) -> list[tuple[str, Time]]:
    """From the first date on."""
    try:
        step = Step.parse(period, first.unit)
        starts = step.starts(midnight(first.start), last.start)
    except OptionError:
        raise _unknown(period) from None
    edges = pairwise([*starts, step.after(starts[0], len(starts))])
    times = (Time(start, end, first.unit) for start, end in edges)
    return [(time.text, time) for time in times]


def _unknown(period: str) -> OptionError:
    message = _(
        "{} must be date, {}, all, a length such as '16 days', or a part of each year "
        "such as 04-01/09-30"
    )
    return OptionError(message.format(option("period", period), ", ".join(_CALENDAR)))
