"""The periods of composites."""

from collections.abc import Sequence
from dataclasses import dataclass
from datetime import datetime
from itertools import groupby

from grass_gapfill.core.errors import OptionError, check_choice, option
from grass_gapfill.core.stored import StoredDate
from grass_gapfill.core.times import Step, Time
from grass_gapfill.translation import _

PERIODS = "date", "month", "season", "year"
_SEASONS = {12: "DJF", 3: "MAM", 6: "JJA", 9: "SON"}


@dataclass(frozen=True)
class Period:
    name: str
    time: Time
    dates: Sequence[StoredDate]

    @property
    def suffix(self) -> str:
        """As part of the name of a map or a file."""
        return (
            self.time.suffix
            if self.name == self.time.text
            else self.name.replace("-", "_")
        )


def make_periods(dates: Sequence[StoredDate], period: str) -> list[Period]:
    """Those that have a date. December belongs to the first season of the next year."""
    check_choice("period", period, PERIODS)
    if period == "date":
        return [Period(date.time.text, date.time, [date]) for date in dates]
    if dates[0].time.unit:
        message = _("{} needs calendar dates, and these times are relative")
        raise OptionError(message.format(option("period", period)))
    step, found = Step({"month": 1, "season": 3, "year": 12}[period], "month"), []

    def start_of(date: StoredDate) -> datetime:
        own, lead = date.time.start, period == "season"
        year, month = divmod(
            (12 * own.year + own.month - 1 + lead) // step.size * step.size - lead, 12
        )
        return datetime(year, month + 1, 1)

    for start, own in groupby(dates, start_of):
        end = step.after(start, 1)
        season = f"{start.year + (start.month == 12)}-{_SEASONS.get(start.month)}"
        name = {"month": f"{start:%Y-%m}", "season": season, "year": f"{start:%Y}"}[
            period
        ]
        found.append(Period(name, Time(start, end), list(own)))
    return found
