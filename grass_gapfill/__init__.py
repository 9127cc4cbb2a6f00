"""Restore damaged satellite images. The names in ``__all__`` are the public API."""

from typing import TYPE_CHECKING, Any

from grass_gapfill.errors import GapfillError, GapfillWarning

if TYPE_CHECKING:
    from grass_gapfill.api import fill

__all__ = ["GapfillError", "GapfillWarning", "fill"]
__version__ = "0.1.0"


def __getattr__(name: str) -> Any:
    # Loaded on first use, so that a tool can report a missing NumPy or numba itself.
    if name == "fill":
        from grass_gapfill.api import fill

        return fill
    raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
