"""The one way in which inner loops are compiled."""

import os
import tempfile
from collections.abc import Callable
from functools import cache
from pathlib import Path
from typing import Any, TypeVar, cast

import numba

Function = TypeVar("Function", bound=Callable[..., Any])

# Enough freedom for sums to vectorise, while NaN still marks a missing value.
_FAST_MATH = {"reassoc", "contract", "nsz", "arcp"}


@cache
def _cache_folder() -> str | None:
    """The user's cache folder, or None if nothing can be written there."""
    root = os.environ.get("XDG_CACHE_HOME") or os.environ.get("LOCALAPPDATA")
    try:
        default = Path(root or Path.home() / ".cache", "r.gapfill", "kernels")
        folder = Path(os.environ.get("NUMBA_CACHE_DIR") or default)
        folder.mkdir(parents=True, exist_ok=True)
        tempfile.TemporaryFile(dir=folder).close()
    except (OSError, RuntimeError):
        return None
    return str(folder)


def _compile(function: Function, **options: Any) -> Function:
    # numba reads its cache folder while it decorates; other code keeps its own.
    folder, previous = _cache_folder(), numba.config.CACHE_DIR
    numba.config.CACHE_DIR = folder or previous
    try:
        decorate = numba.njit(
            nogil=True,
            cache=folder is not None,
            fastmath=_FAST_MATH,
            error_model="numpy",
            **options,
        )
        return cast(Function, decorate(function))
    finally:
        numba.config.CACHE_DIR = previous


def kernel(function: Function) -> Function:
    """Compile a function on first use, to run without the GIL, and cache it on disk."""
    return _compile(function)


def inlined(function: Function) -> Function:
    """Compile a small function into the kernels that call it."""
    return _compile(function, inline="always")
