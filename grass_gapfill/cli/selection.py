"""`--dates` and `--where`: which results are wanted."""

import re
import sqlite3
from collections.abc import Sequence
from contextlib import closing
from dataclasses import dataclass

from grass_gapfill.core.archive import Date
from grass_gapfill.core.errors import OptionError
from grass_gapfill.series.requests import Selection
from grass_gapfill.translation import _

_PERIOD = re.compile(r"(\d{4}(-(0[1-9]|1[0-2])(-(0[1-9]|[12]\d|3[01]))?)?)?")


@dataclass(frozen=True)
class Chosen:
    periods: Sequence[tuple[str, str]]
    """The first and the last year, month or day of each. An open end is empty."""
    where: str

    @classmethod
    def parse(cls, periods: Sequence[str], where: str | None) -> "Chosen":
        chosen = cls(list(map(_period, periods)) or [("", "")], where or "1")
        chosen.among([])  # A mistake in the condition is told before the work.
        return chosen

    def among(self, dates: Sequence[Date]) -> Selection:
        """The condition is on a table like that of a space-time dataset."""
        rows = [
            (str(date.time.start), label) for date in dates for label in date.labels
        ]
        with closing(sqlite3.connect(":memory:")) as database:
            database.execute("CREATE TABLE maps (start_time TEXT, semantic_label TEXT)")
            database.executemany("INSERT INTO maps VALUES (?, ?)", rows)
            try:
                rows = database.execute(
                    f"SELECT * FROM maps WHERE {self.where}"
                ).fetchall()
            except (sqlite3.Error, sqlite3.Warning) as error:
                raise OptionError(
                    _("--where is not understood ({})").format(error)
                ) from None
        chosen = {row for row in rows if self._covers(row[0])}
        return lambda time, band: (str(time.start), band.label) in chosen

    def _covers(self, start: str) -> bool:
        return any(
            first <= start and start[: len(last)] <= last
            for first, last in self.periods
        )


def _period(text: str) -> tuple[str, str]:
    ends = text.replace("..", "").split("/")
    if not (text and len(ends) <= 2 and all(map(_PERIOD.fullmatch, ends))):
        raise OptionError(
            _("--dates {} must be such as 2021-06-01 or 2021-05/2021-09").format(text)
        )
    return ends[0], ends[-1]
