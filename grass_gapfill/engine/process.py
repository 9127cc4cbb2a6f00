"""The process of a tool or the command: its set-up, and the one line in which it fails.

Imports nothing beyond the standard library, so that it can report what is missing.
"""

import atexit
import ctypes
import errno
import gc
import io
import logging
import os
import sys
import traceback
import warnings
from collections.abc import Callable
from typing import Any

from grass_gapfill.core.errors import (
    LOGGER,
    Front,
    GapfillError,
    GapfillWarning,
    broken_package,
    missing_package,
    option,
    printable,
    public,
    use_front,
)
from grass_gapfill.engine.interrupts import Interrupts
from grass_gapfill.translation import _

INTERRUPTED = _("Interrupted: no unfinished output was kept")
RESUMABLE = _("Interrupted: the same command resumes, and keeps what is finished")
_NO_THREADS = _(
    "The system refused a new thread or process: lower {}, or raise ulimit -u or -v"
)


class _Handler(logging.Handler):
    def __init__(
        self, tell: Callable[[str], None], alert: Callable[[str], None]
    ) -> None:
        super().__init__()
        self._tell, self._alert = tell, alert

    def emit(self, record: logging.LogRecord) -> None:
        (self._alert if record.levelno >= logging.WARNING else self._tell)(
            record.getMessage()
        )


def set_up(
    front: Front, tell: Callable[[str], None], alert: Callable[[str], None]
) -> None:
    """Before NumPy is imported. The functions show the messages and the warnings."""

    def show(
        message: Warning | str, category: type[Warning], *_: Any, **__: Any
    ) -> None:
        if issubclass(category, GapfillWarning):
            alert(str(message))

    use_front(front)
    # The command goes into histories and reports.
    sys.argv[1:] = map(public, sys.argv[1:])
    if isinstance(sys.stdout, io.TextIOWrapper):  # A table is printed as it is written.
        sys.stdout.reconfigure(encoding="utf-8", errors="surrogateescape")
    # Tiles are the unit of parallel work; more threads inside them would only compete.
    os.environ.update(
        OMP_NUM_THREADS="1", OPENBLAS_NUM_THREADS="1", MKL_NUM_THREADS="1"
    )
    keep_freed_memory()
    # Searching the libraries' objects for cycles would take a tenth of a small run.
    gc.set_threshold(20_000)
    atexit.register(gc.freeze)
    warnings.simplefilter("default", GapfillWarning)
    warnings.showwarning = show
    LOGGER.setLevel(logging.INFO)
    LOGGER.handlers, LOGGER.propagate = [_Handler(tell, alert)], False


def attempt(
    work: Callable[[], None], interrupts: Interrupts, *, resumes: bool
) -> str | None:
    """The line that tells why the work failed.

    A fault of the program's own is raised.
    """
    interrupted = RESUMABLE if resumes else INTERRUPTED
    try:
        work()
    except KeyboardInterrupt:
        return interrupted
    except Exception as error:
        # An interrupt comes out of an import, or of a child process, as any other
        # error.
        if failure := interrupted if interrupts.came else _explain(error):
            return printable(public(failure))
        raise
    finally:
        interrupts.are_admitted = False
    return None


def keep_freed_memory() -> None:
    """Have glibc reuse one tile's memory for the next: fresh pages cost a tenth of a
    run.
    """
    mallopt = (
        getattr(ctypes.CDLL(None), "mallopt", None) if sys.platform == "linux" else None
    )
    if mallopt:
        trim_threshold, mmap_threshold, arena_max = -1, -3, -8
        mallopt(arena_max, 1)
        mallopt(mmap_threshold, 32 * 2**20)
        mallopt(trim_threshold, 256 * 2**20)


def _explain(error: Exception) -> str | None:
    if isinstance(error, GapfillError):
        return str(error)
    if isinstance(error, MemoryError):
        return _("Out of memory: lower {} or {}").format(
            option("nprocs"), option("memory")
        )
    if isinstance(error, ModuleNotFoundError) and error.name and "." not in error.name:
        return missing_package(error)
    if module := _failed_import(error):
        return broken_package(module, error)
    if (
        "start new thread" in str(error)
        or getattr(error, "errno", None) == errno.EAGAIN
    ):
        return _NO_THREADS.format(option("nprocs"))
    if isinstance(error, OSError):
        return _("{}: check the path, its permissions and the free disk space").format(
            error
        )
    return None


def _failed_import(error: Exception) -> str | None:
    """The other package whose import raised the error, which may be of any kind."""
    modules = [
        frame.f_globals.get("__name__", "")
        for frame, _ in traceback.walk_tb(error.__traceback__)
        if frame.f_code.co_name == "<module>"
    ]
    if isinstance(error, ImportError):
        modules.append(error.name or "")
    packages = (module.partition(".")[0] for module in modules)
    return next((name for name in packages if name not in ("", "grass_gapfill")), None)
