"""Which results are wanted: by their days, or by a condition in SQL."""

import itertools
import re
import sqlite3
from collections.abc import Sequence
from contextlib import closing
from dataclasses import dataclass
from typing import Any

from grass_gapfill.core.archive import Date
from grass_gapfill.core.errors import InputError, OptionError, listed, option
from grass_gapfill.core.stored import StoredDate
from grass_gapfill.series.requests import Selection
from grass_gapfill.translation import _

_PERIOD = re.compile(r"(\d{4}(-(0[1-9]|1[0-2])(-(0[1-9]|[12]\d|3[01]))?)?)?")


@dataclass(frozen=True)
class Chosen:
    periods: Sequence[tuple[str, str]]
    """The first and the last year, month or day of each. An open end is empty."""
    where: str = "1"

    @classmethod
    def parse(cls, periods: Sequence[str], where: str | None = None) -> "Chosen":
        chosen = cls(list(map(_period, periods)) or [("", "")], where or "1")
        chosen.among([])  # A mistake in the condition is told before the work.
        return chosen

    @property
    def has_periods(self) -> bool:
        return list(self.periods) != [("", "")]

    def among(self, dates: Sequence[Date]) -> Selection:
        """The condition is on a table like that of a space-time dataset."""
        rows = [
            (str(date.time.start), label) for date in dates for label in date.labels
        ]
        chosen = {row for row in rows_where(rows, self.where) if self.covers(row[0])}
        return lambda time, band: (str(time.start), band.label) in chosen

    def of_results(self, dates: Sequence[StoredDate]) -> list[StoredDate]:
        """In order of time."""
        if not (chosen := [x for x in dates if self.covers(str(x.time.start))]):
            raise OptionError(
                _("{} selects none of the results").format(option("dates"))
            )
        return sorted(chosen, key=lambda date: date.time.day)

    def covers(self, start: str) -> bool:
        return any(
            first <= start and start[: len(last)] <= last
            for first, last in self.periods
        )


def rows_where(
    rows: Sequence[tuple[str, str | None]], where: str, kind: str = "TEXT"
) -> list[Any]:
    """Of pairs of a start time, in a column of that kind, and a semantic label."""
    with closing(sqlite3.connect(":memory:")) as database:
        database.execute(f"CREATE TABLE maps (start_time {kind}, semantic_label TEXT)")
        database.executemany("INSERT INTO maps VALUES (?, ?)", rows)
        # Signals are handled only while Python runs, so the query calls it in between.
        steps = itertools.count()
        database.set_progress_handler(lambda: next(steps) > 1000 + len(rows), 10_000)
        try:
            return database.execute(f"SELECT * FROM maps WHERE {where}").fetchall()
        except (sqlite3.Error, sqlite3.Warning) as error:
            cause = _("it does not end") if str(error) == "interrupted" else error
            message = _("{} is not understood ({})")
            raise OptionError(message.format(option("where"), cause)) from None


def not_whole(series: str, missing: Sequence[str], selecting: str) -> InputError:
    """The error for a series that lacks some results; without names, for any."""
    fault = _("is unfinished")
    if missing:
        fault = _("lacks {} of its results, or has them out of date ({})").format(
            len(missing), listed(missing)
        )
    message = _(
        "{} {}: finish it with the command that began it, or select the dates that "
        "are there with {}"
    )
    return InputError(message.format(series, fault, selecting))


def _period(text: str) -> tuple[str, str]:
    ends = text.replace("..", "").split("/")
    if not (text and len(ends) <= 2 and all(map(_PERIOD.fullmatch, ends))):
        raise OptionError(
            _("{} must be such as 2021-06-01 or 2021-05/2021-09").format(
                option("dates", text)
            )
        )
    return ends[0], ends[-1]
