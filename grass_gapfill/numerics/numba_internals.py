"""All use of numba's private parts, which give a safer cache and a quicker start.

The public cache costs each run about 0.15 s more.
Where they no longer fit, its public interface serves, with a message.
"""

import logging
import pickle
from collections.abc import Callable, Mapping
from functools import cache
from pathlib import Path
from typing import Any

import numba

from grass_gapfill.numerics import kernel_cache
from grass_gapfill.translation import _

_MISFITS = ImportError, AttributeError, TypeError, KeyError, NameError
_PRIVATE = "no_cfunc_wrapper", "no_cpython_wrapper", "_nrt"


def jit(
    function: Callable[..., Any],
    options: Mapping[str, Any],
    *,
    makes_arrays: bool = True,
    is_part: bool = False,
) -> Any:
    """`is_part` is for a function that only kernels call."""
    folder = kernel_cache.folder(function.__module__)
    if kind := _cache_class():
        private = dict(zip(_PRIVATE, (True, is_part, makes_arrays), strict=True))
        compiled = numba.njit(**options, **private)(function)
        compiled._cache = kind(folder / function.__qualname__)
        return compiled
    # numba's own cache does not know the source of a kernel's callees, but this folder
    # does.
    usual, numba.config.CACHE_DIR = numba.config.CACHE_DIR, str(folder)
    try:
        return numba.njit(cache=not is_part, **options)(function)
    except RuntimeError:  # No folder can be written.
        return numba.njit(**options)(function)
    finally:
        numba.config.CACHE_DIR = usual


@cache
def _cache_class() -> Any:
    """None if this numba has other private parts."""
    try:
        from numba.core.caching import NullCache
        from numba.core.compiler import CompileResult
        from numba.core.cpu import CPUTargetOptions
        from numba.core.runtime import rtsys
        from numba.core.serialize import dumps

        rebuild = CompileResult._rebuild
        reduce = CompileResult._reduce
        initialise = rtsys.initialize
        for owner, name in (
            *((CPUTargetOptions, k) for k in _PRIVATE),
            (numba.njit(lambda: 0), "_cache"),
        ):
            getattr(owner, name)
    except _MISFITS:
        return _tell_of_misfit()

    class Cache(NullCache):
        def __init__(self, stem: Path) -> None:
            self._stem = stem

        def load_overload(self, signature: object, context: Any) -> Any:
            try:
                # Not `context.refresh()`, which takes 0.3 s to import what only the
                # compiler needs.
                initialise(context)
                stored = kernel_cache.load(
                    self._stem, (signature, context.codegen().magic_tuple())
                )
                return stored and rebuild(context, *pickle.loads(stored))
            except _MISFITS:
                return _tell_of_misfit()

        def save_overload(self, signature: object, result: Any) -> None:
            try:
                if not result.library.has_dynamic_globals:  # Addresses of this process.
                    key = signature, result.codegen.magic_tuple()
                    kernel_cache.save(self._stem, key, dumps(reduce(result)))
            except _MISFITS:
                _tell_of_misfit()

    return Cache


@cache
def _tell_of_misfit() -> None:
    message = _(
        "This release was not made for numba {}: the results are right, but it starts "
        "slower"
    )
    logging.getLogger(__name__).warning(message.format(numba.__version__))
