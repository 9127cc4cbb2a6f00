"""The categories of the maps that say where a value came from, and why one is
suspect.
"""

from collections.abc import Iterable
from enum import IntEnum

_SOURCES = (
    "observed",
    "from neighbours",
    "from other bands",
    "corrected",
    "replaced",
    "from the archive",
    "interpolated in time",
    "with the guide",
)


class Source(IntEnum):
    """Where a cell's value came from: the categories of the `source=` map."""

    OBSERVED = 0
    NEIGHBOURS = 1
    OTHER_BANDS = 2
    CORRECTED = 3
    REPLACED = 4
    ARCHIVE = 5
    INTERPOLATED = 6
    GUIDED = 7
    FIRST_BASE = 11
    """Further bases follow: 12, 13, ..."""

    @classmethod
    def label(cls, category: int) -> str:
        if category >= cls.FIRST_BASE:
            return f"from base {category - cls.FIRST_BASE + 1}"
        return _SOURCES[category]

    @classmethod
    def labels(cls, categories: Iterable[int]) -> dict[int, str]:
        return {int(category): cls.label(category) for category in categories}


UNOBSERVED = 7
"""In a cloud mask, beside the categories of `Suspicion`: a cell that is missing."""


class Suspicion(IntEnum):
    """Why an observed cell is suspect: the categories of the `suspect=` map."""

    TRUSTED = 0
    BRIGHT_RIM = 1
    DARK_RIM = 2
    CLOUD = 3
    SHADOW = 4
    HAZE = 5
    UNCONFIRMED = 6
    """Like one of those, but no later date tells whether it lasts.

    It is never replaced.
    """

    @classmethod
    def labels(cls) -> dict[int, str]:
        return {int(each): each.name.lower().replace("_", " ") for each in cls}
