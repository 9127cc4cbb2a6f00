"""Restore damaged satellite images. The names in ``__all__`` are the public API."""

import importlib
from typing import TYPE_CHECKING, Any

from grass_gapfill.core.errors import (
    GapfillError,
    GapfillWarning,
    InputError,
    OptionError,
    OutputError,
    ResourceError,
)

if TYPE_CHECKING:
    from grass_gapfill.api import destripe, fill, fill_series, find_clouds, summarize

__all__ = ["GapfillError", "GapfillWarning", "InputError", "OptionError", "OutputError"]
__all__ += [
    "ResourceError",
    "destripe",
    "fill",
    "fill_series",
    "find_clouds",
    "summarize",
]
__version__ = "0.4.0"


def __getattr__(name: str) -> Any:
    # Loaded on first use, so that a tool can report a missing NumPy or numba itself.
    if name in __all__:
        return getattr(importlib.import_module("grass_gapfill.api"), name)
    raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
