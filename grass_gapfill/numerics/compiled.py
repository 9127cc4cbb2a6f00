"""The one way in which inner loops are compiled."""

from collections.abc import Callable
from typing import Any, TypeVar, cast

from grass_gapfill.numerics.numba_internals import jit

Function = TypeVar("Function", bound=Callable[..., Any])

# Enough freedom for sums to vectorise, while NaN still marks a missing value.
_OPTIONS = {
    "nogil": True,
    "fastmath": {"reassoc", "contract", "nsz", "arcp"},
    "error_model": "numpy",
}


def kernel(function: Function) -> Function:
    """Compile a function on first use, to run without the GIL, and cache it on disk."""
    return cast(Function, jit(function, _OPTIONS))


def lean_kernel(function: Function) -> Function:
    """A kernel that makes no array.

    It need not count references, which is slow for views.
    """
    return cast(Function, jit(function, _OPTIONS, makes_arrays=False))


def inlined(function: Function) -> Function:
    """Compile a small function into the kernels that call it."""
    return cast(Function, jit(function, {**_OPTIONS, "inline": "always"}))


def subkernel(function: Function) -> Function:
    """For a part of kernels that makes no array.

    It can take lanes, and compiles fastest.
    """
    return cast(
        Function,
        jit(
            function,
            {**_OPTIONS, "forceinline": True},
            makes_arrays=False,
            is_part=True,
        ),
    )
