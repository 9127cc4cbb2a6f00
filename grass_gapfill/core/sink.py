"""Where the results of a series go, and the record by which a later run takes them
up.
"""

import hashlib
import json
import re
from collections.abc import Callable, Collection, Mapping, Sequence
from dataclasses import asdict, dataclass, field, replace
from typing import Any, NamedTuple, Protocol

from grass_gapfill.core.errors import OutputError
from grass_gapfill.core.result import Request, Result
from grass_gapfill.core.runner import Runner
from grass_gapfill.core.window import Window
from grass_gapfill.numerics.types import Array
from grass_gapfill.translation import _

_VERSION = 5
_STAMP = "Series stamp"
EDITION = "Edition {}"
"""The line by which an exported file tells the edition of its maps."""
REVISION = "Revision {}"
"""The line of a result that was appended."""
PROVISIONAL = "Provisional"
"""The line of a result that is made again when a later date is appended."""
_NO_DATES = "mask", "grid", "crs", "guide"


class Seen(NamedTuple):
    """What is remembered of a date, so that it need not be read."""

    stamp: int | None
    """Of its files."""
    observed: float
    """A share of the cells."""


@dataclass(frozen=True)
class Manifest:
    """What the results of a series were made from. A sink stores it as JSON."""

    settings: Mapping[str, Any]
    """Those that differ from their defaults."""
    edition: str = ""
    """That of the results which are up to date.

    It changes whenever all are to be made again.
    """
    inputs: Mapping[str, int | None] = field(default_factory=dict)
    """Checksums of each date, of the mask and of the grid. None stands for any."""
    known: dict[str, Any] = field(default_factory=dict)
    """The notes of `Archive.checksum`."""
    finished: bool = False
    replacing: bool = False
    """Whether the results of other editions are to go when the run ends."""
    results: Mapping[str, Sequence[str]] = field(default_factory=dict)
    """By the start of each result that the series is to have, its images' names."""
    skipped: Sequence[str] = ()
    """The starts of those that had too little observed."""
    seen: Mapping[str, Seen] = field(default_factory=dict)
    """By date, as the checksums are."""
    revision: int = 0
    """How often new input was appended to the edition."""
    settled: float | None = None
    """The day up to which the results of revision 0 are final."""
    notes: Mapping[str, Any] = field(default_factory=dict)
    """What the command remembers of its products."""
    version: int = _VERSION

    @classmethod
    def parse(cls, content: bytes, name: str) -> "Manifest | None":
        """None for an earlier format, or a damaged file."""
        try:
            figures = json.loads(content)
            if figures["version"] <= _VERSION:
                seen = {k: Seen(*x) for k, x in figures.pop("seen", {}).items()}
                return cls(**figures, seen=seen)
        except (ValueError, TypeError, KeyError):
            return None
        raise OutputError(
            _("{} was made by a later release: upgrade, or give another name").format(
                name
            )
        )

    @property
    def dates(self) -> list[str]:
        """The keys of the inputs that are dates."""
        return [key for key in self.inputs if key not in _NO_DATES]

    def continued(self, **changes: Any) -> "Manifest":
        """For another run in the same edition."""
        return replace(self, **changes, finished=False, version=_VERSION)

    def __bytes__(self) -> bytes:
        return json.dumps(asdict(self)).encode()


@dataclass(frozen=True)
class Stamp:
    """A line in the history of each output, which ties it to its series, name and
    edition.
    """

    series: str
    edition: str
    replaces_any: bool = False
    """Whether outputs without the stamp give way too."""

    def line(self, name: str) -> str:
        return f"{self._prefix(name)}-{self.edition}"

    def edition_of(self, name: str, history: str | None) -> str | None:
        """None unless this series made the output, and under this name."""
        found = re.search(rf"^{self._prefix(name)}-(\w+)$", history or "", re.MULTILINE)
        return found[1] if found else None

    def is_on(self, name: str, history: str | None) -> bool:
        return self.edition_of(name, history) == self.edition

    def may_replace(self, name: str, history: str | None) -> bool:
        """The user may have taken a name since the run began."""
        return self.replaces_any or self.edition_of(name, history) is not None

    def _prefix(self, name: str) -> str:
        return (
            f"{_STAMP} "
            f"{hashlib.sha256(f'{self.series} {name}'.encode()).hexdigest()[:8]}"
        )


def edition_in(history: str | None) -> str | None:
    """Of any series' output, or of a copy of one."""
    line = rf"^(?:{_STAMP} \w+-|{EDITION.format('')})(\w+)$"
    found = re.search(line, history or "", re.MULTILINE)
    return found[1] if found else None


def revision_in(history: str) -> int:
    found = re.search(rf"^{REVISION.format('')}(\d+)$", history, re.MULTILINE)
    return int(found[1]) if found else 0


def is_provisional(history: str | None) -> bool:
    return PROVISIONAL in (history or "").splitlines()


def series_marks(history: str) -> list[str]:
    """The lines that the export of a series' result takes over."""
    if not (edition := edition_in(history)):
        return []
    lines = [EDITION.format(edition)]
    if revision := revision_in(history):
        lines.append(REVISION.format(revision))
    return [*lines, PROVISIONAL] if is_provisional(history) else lines


class Sink(Protocol):
    """`write` may run on a pickled copy in another process; all else runs in the
    client.
    """

    @property
    def name(self) -> str:
        """Of the series."""

    @property
    def settings(self) -> Mapping[str, Any]:
        """What the outputs depend on besides the settings of the series."""

    @property
    def is_thread_safe(self) -> bool:
        """Whether `write` may also run in the client's other threads."""

    def mention(self, name: str, /) -> str:
        """The series or an output, as messages call it."""

    def names(self, request: Request, /) -> dict[str, list[str]]:
        """The outputs of a result, by kind."""

    def history(self, name: str, /) -> str | None:
        """Of an output; None if there is none."""

    def read(self, request: Request, kind: str, window: Window, /) -> list[Array]:
        """The bands of a result that was written."""

    def load(self, settings: Mapping[str, Any], /) -> Manifest | None:
        """None if the series does not exist.

        The present settings serve to read older formats.
        """

    def check(self, names: Collection[str], /) -> None:
        """Refuse names that no output may take, even with overwriting."""

    def begin(self, manifest: Manifest, kept: Collection[Request], /) -> None:
        """Before the first result is written."""

    def write(self, result: Result, stamp: Stamp, runner: Runner, /) -> None:
        """All outputs of a result, or none."""

    def register(self, request: Request, /) -> None:
        """After `write`."""

    def is_registered(self, request: Request, /) -> bool:
        """Whether the series lists the outputs, whoever made them."""

    def close(self, manifest: Manifest, is_stale: Callable[[str], bool], /) -> None:
        """After the last result.

        Stale outputs leave the series, but are never deleted.
        """
