"""Results as they are read again, wherever they were written."""

from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass, replace
from itertools import pairwise
from typing import Any

from grass_gapfill.core.archive import BandInfo
from grass_gapfill.core.result import ResultBand
from grass_gapfill.core.times import Time
from grass_gapfill.core.window import Window

IN_TIME = "Interpolated in time"
"""A line of the history of a result without observed cells begins so."""


@dataclass(frozen=True)
class StoredDate:
    time: Time
    infos: Mapping[str, Sequence[BandInfo]]
    """By kind."""
    load: Callable[[str, Sequence[int], Window], Sequence[ResultBand]]
    """A window of those bands of a kind that have these places."""
    history: str = ""
    follows_omission: bool = False
    """Whether a selection has left out the result before it."""

    def tells(self, line: str) -> bool:
        return any(each.startswith(line) for each in self.history.splitlines())

    def band(self, kind: str, label: str) -> int | None:
        """Its place."""
        labels = [info.label for info in self.infos.get(kind, ())]
        return labels.index(label) if label in labels else None


def with_omissions(
    selected: Sequence[StoredDate], starts: Iterable[Any]
) -> list[StoredDate]:
    """`starts` are those of all results."""
    before = {start: other for other, start in pairwise(sorted(set(starts)))}
    omitted = set(before.values()) - {date.time.start for date in selected}
    return [
        replace(date, follows_omission=before.get(date.time.start) in omitted)
        for date in selected
    ]
