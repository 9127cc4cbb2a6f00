"""Times and regular steps: datetimes, or numbers in relative time."""

import re
from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass
from datetime import datetime, time, timedelta, timezone
from itertools import count, pairwise, takewhile
from typing import Any

from dateutil.relativedelta import relativedelta

from grass_gapfill.core.errors import OptionError, option
from grass_gapfill.translation import _

YEAR = 365.25
"""In days."""
_SECONDS = {"second": 1, "minute": 60, "hour": 3600, "day": 86400, "week": 604800}
_MONTHS = {"month": 1, "year": 12}
_DAYS = {"year": YEAR, "month": 30.44, "day": 1, "hour": 1 / 24, "minute": 1 / 1440}
_MOST_STEPS = 100_000
_NEAR_MIDNIGHT, _BETWEEN_PASSES = timedelta(hours=2), timedelta(hours=6)


@dataclass(frozen=True)
class Time:
    start: Any
    end: Any = None
    unit: str = ""
    """Of relative time."""

    @property
    def text(self) -> str:
        if isinstance(self.start, float):
            return f"Day {self.start:.10g}"
        return str(self.start).removesuffix(" 00:00:00")

    @property
    def suffix(self) -> str:
        """As part of the name of a map or a file."""
        return re.sub(r"(?<=\d)[-:.]", "_", self.text).replace(" ", "T")

    @property
    def day(self) -> float:
        """The start, in days from some origin."""
        if self.unit:
            return self.start * _DAYS.get(self.unit.removesuffix("s"), 1 / 86400)
        return (self.start - datetime.min).total_seconds() / 86400


def midnight(start: Any) -> Any:
    return datetime.combine(start, time()) if isinstance(start, datetime) else start


def overpass_days(starts: Sequence[datetime]) -> list[datetime]:
    """The calendar day of each, unless they fall on both sides of midnight.

    Then the day ends in the longest pause between their times of day, and the first
    keeps its own.
    """
    days, whole = list(map(midnight, starts)), timedelta(days=1)
    clocks = [start - day for start, day in zip(starts, days, strict=True)]
    if max(clocks) < whole - _NEAR_MIDNIGHT or not any(
        c and c < _NEAR_MIDNIGHT for c in clocks
    ):
        return days
    pause, end = max(
        (later - clock, clock) for clock, later in pairwise(sorted(clocks))
    )
    if pause < _BETWEEN_PASSES:
        return days
    shifts = ((clock > end) - (clocks[0] > end) for clock in clocks)
    return [day + shift * whole for day, shift in zip(days, shifts, strict=True)]


def match_times(times: Sequence[Any], others: Sequence[Any]) -> list[int | None]:
    """For each start, the place of the other that is the same, or of its day if both
    are alone.
    """
    exact = {start: place for place, start in enumerate(others)}
    daily = {midnight(start): place for place, start in enumerate(others)}
    counts = [Counter(map(midnight, starts)) for starts in (times, others)]
    alone = {
        day: place
        for day, place in daily.items()
        if counts[0][day] == counts[1][day] == 1
    }
    return [exact.get(start, alone.get(midnight(start))) for start in times]


@dataclass(frozen=True)
class Step:
    """In the dataset's own unit if its time is relative."""

    size: int
    unit: str

    @classmethod
    def parse(cls, text: str, relative_unit: str) -> "Step":
        singular = relative_unit.removesuffix("s")
        found = re.fullmatch(r"\s*(\d{1,9})\s*([a-z]*?)s?\s*", text.lower())
        units = ("", singular) if singular else (*_SECONDS, *_MONTHS)
        if not (found and int(found[1]) and found[2] in units):
            expected = (
                _("a number of {}s").format(singular)
                if singular
                else _("such as '16 days' or '1 month'")
            )
            raise OptionError(_("{} must be {}").format(option("step", text), expected))
        return cls(int(found[1]), "" if singular else found[2])

    @property
    def is_daily(self) -> bool:
        """Whether it goes by whole days, so that the time of day does not count."""
        return self.unit in _MONTHS or (
            bool(self.unit) and self.size * _SECONDS[self.unit] % 86400 == 0
        )

    def starts(self, first: Any, last: Any) -> list[Any]:
        if self.after(first, _MOST_STEPS) <= last:
            raise OptionError(
                _("{} gives more than {} times: give a longer one").format(
                    option("step"), _MOST_STEPS
                )
            )
        starts = (self.after(first, n) for n in count())
        return list(takewhile(lambda start: start <= last, starts))

    def after(self, start: Any, steps: int) -> Any:
        if not self.unit:
            return start + steps * self.size
        try:
            return start + relativedelta(**{f"{self.unit}s": steps * self.size})  # type: ignore[arg-type]
        except (OverflowError, ValueError):
            return datetime.max


@dataclass(frozen=True)
class ResultTimes:
    """The times of the results, if these are not the archive's dates: steps, or a
    list.
    """

    step: Step | None = None
    start: Any = None
    """Of the first step; by default that of the first selected date."""
    at: tuple[Any, ...] = ()

    def __post_init__(self) -> None:
        step, start, at = map(option, ("step", "start", "at"))
        if self.step and self.at:
            raise OptionError(_("Give {} or {}, not both").format(step, at))
        if self.start is not None and not self.step:
            raise OptionError(
                _("{} is the time of the first step: add {}").format(start, step)
            )
        if len(set(self.at)) < len(self.at):
            raise OptionError(_("{} names a time twice").format(at))

    @classmethod
    def parse(
        cls, step: str, start: str, at: Sequence[str], unit: str
    ) -> "ResultTimes":
        """Of options that are empty if they are not given."""
        first = _parse_time("start", start, unit) if start else None
        times = tuple(_parse_time("at", text, unit) for text in at)
        return cls(Step.parse(step, unit) if step else None, first, times)

    def __bool__(self) -> bool:
        return bool(self.step or self.at)

    @property
    def are_days(self) -> bool:
        """Whether the time of day does not count."""
        whole = all(
            isinstance(each, datetime) and each == midnight(each) for each in self.at
        )
        return self.step.is_daily if self.step else whole


def _parse_time(name: str, text: str, unit: str) -> Any:
    try:
        start = int(text) if unit else datetime.fromisoformat(text.strip())
    except ValueError:
        expected = _("a number of {}").format(unit) if unit else _("such as 2021-06-01")
        raise OptionError(
            _("{} must be {}").format(option(name, text), expected)
        ) from None
    return in_utc(start)


def in_utc(moment: Any) -> Any:
    """Without a zone, as the times of an archive are."""
    if getattr(moment, "tzinfo", None):
        return moment.astimezone(timezone.utc).replace(tzinfo=None)
    return moment
