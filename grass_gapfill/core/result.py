"""What is asked of a fill, and what it gives for one time."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field

from grass_gapfill.core.archive import BandInfo
from grass_gapfill.core.grid import Grid
from grass_gapfill.core.times import Time

KINDS = "output", "uncertainty", "source", "suspect", "probability"
"""What a result holds.

The first two have a band for each label, and the others one of bytes.
"""
OUTPUT, UNCERTAINTY, SOURCE, SUSPECT, PROBABILITY = KINDS

DRAW = "draw"
"""Further kinds are this with a number. They are like the first."""


def draw_kinds(count: int) -> tuple[str, ...]:
    return tuple(f"{DRAW}{number + 1:02}" for number in range(count))


def is_draw(kind: str) -> bool:
    return kind.startswith(DRAW)


def has_bands(kind: str) -> bool:
    return kind in (OUTPUT, UNCERTAINTY) or is_draw(kind)


@dataclass(frozen=True)
class Request:
    """A result that is asked for."""

    time: Time
    labels: tuple[str, ...]
    dates: tuple[int, ...] = ()
    """Those that fall on it.

    The fullest gives its observed cells, then the others theirs.
    """


@dataclass(frozen=True)
class ResultBand:
    cells: Grid
    info: BandInfo
    """Of the input band that it is like, with its own encoding."""
    categories: Mapping[int, str] = field(default_factory=dict)


@dataclass(frozen=True)
class Result:
    request: Request
    bands: Mapping[str, Sequence[ResultBand]]
    """By kind."""
    history: tuple[str, ...]
    """Lines that tell what it was made from."""
    observed: Time | None
    """The time of the date whose observed cells it has."""
