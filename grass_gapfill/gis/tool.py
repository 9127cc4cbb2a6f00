"""The life of a tool: its options, messages, temporary state and errors.

Imports nothing beyond GRASS and the standard library, so that it can report what
is missing.
"""

import ctypes
import gc
import itertools
import json
import os
import shutil
import signal
import sys
import time
import warnings
from collections.abc import Callable, Iterator, Mapping
from contextlib import ExitStack, contextmanager
from pathlib import Path
from typing import Any, TypeVar

import grass.script as gs
from grass.exceptions import CalledModuleError

from grass_gapfill.errors import GapfillError, GapfillWarning, missing_package
from grass_gapfill.gis.workers import RasterWorkers

Number = TypeVar("Number", int, float)

_STOP_SIGNALS = [
    getattr(signal, name) for name in ("SIGINT", "SIGTERM", "SIGHUP") if hasattr(signal, name)
]


class Tool:
    """A running tool. Its temporary maps and files go when it is closed."""

    def __init__(self, options: dict[str, str], flags: dict[str, bool]) -> None:
        self.options, self.flags = options, flags
        self.name = Path(sys.argv[0]).name.removesuffix(".py")
        settings = gs.gisenv()
        self.mapset: str = settings["MAPSET"]
        self.mapset_path = Path(settings["GISDBASE"], settings["LOCATION_NAME"], self.mapset)
        self.folder = Path(gs.tempdir()).resolve()
        self.rasters = RasterWorkers(self.name, self.folder)
        self.cleanups = ExitStack()
        self._prefix = gs.append_node_pid("tmp_gapfill")
        self._numbers = itertools.count()
        self._percent = ("", 0)
        self._quiet_until = time.monotonic() + 3

    def names(self, key: str) -> list[str]:
        """The comma-separated items of an option, which the tool need not have."""
        return [item for item in self.options.get(key, "").split(",") if item]

    def numbers(self, key: str, kind: type[Number]) -> list[Number]:
        try:
            return [kind(item) for item in self.names(key)]
        except ValueError:
            expected = "whole numbers" if kind is int else "numbers"
            raise GapfillError(f"{key}={self.options[key]} must be {expected}") from None

    def number(self, key: str, kind: type[Number]) -> Number:
        """The value of an option that is required or has a default."""
        value = self.optional(key, kind)
        if value is None:
            raise GapfillError(f"{key}= needs a value")
        return value

    def optional(self, key: str, kind: type[Number]) -> Number | None:
        return next(iter(self.numbers(key, kind)), None)

    def temporary_map(self) -> str:
        return f"{self._prefix}_{next(self._numbers)}"

    def temporary_file(self) -> Path:
        return self.folder / str(next(self._numbers))

    def progress(self, stage: str, done: int, total: int) -> None:
        """Show the percentage of a stage, once the run has proved to be a long one."""
        percent = 5 * (20 * done // total)
        is_new = stage != self._percent[0] or percent < self._percent[1]
        if time.monotonic() < self._quiet_until or (is_new and done == total):
            return
        if is_new:
            gs.message(f"{stage}...")
        if (stage, percent) != self._percent:
            gs.percent(percent, 100, 1)
        self._percent = stage, percent

    def report(self, figures: Mapping[str, Any], plain: str) -> None:
        """Print results on standard output, as `format=` asks."""
        as_json = self.options.get("format") == "json"
        print(json.dumps(figures, indent=2, allow_nan=False) if as_json else plain)

    def close(self) -> None:
        self.cleanups.close()
        self.rasters.close()
        shutil.rmtree(self.folder, ignore_errors=True)
        pattern = f"{self._prefix}_*"
        # Whatever a failed run left of a map, which g.remove might not see as one.
        for path in list(self.mapset_path.glob(f"*/{pattern}")):
            if path.is_dir():
                shutil.rmtree(path, ignore_errors=True)
            else:
                path.unlink(missing_ok=True)


def run(main: Callable[[Tool], None], options: dict[str, str], flags: dict[str, bool]) -> None:
    """Run a tool's main function, and end any failure of the user's in one line."""
    # Tiles are the unit of parallel work; more threads inside them would only compete.
    for variable in ("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS"):
        os.environ[variable] = "1"
    _keep_freed_memory()
    warnings.simplefilter("default", GapfillWarning)
    warnings.showwarning = _show_warning
    for number in _STOP_SIGNALS:
        if signal.getsignal(number) != signal.SIG_IGN:
            signal.signal(number, signal.default_int_handler)

    tool, failure = None, None
    try:
        tool = Tool(options, flags)
        main(tool)
    except GapfillError as error:
        failure = str(error)
    except KeyboardInterrupt:
        failure = "Interrupted: no unfinished output was kept"
    except ModuleNotFoundError as error:
        failure = missing_package(error)
    except MemoryError:
        failure = "Out of memory: lower nprocs= or memory="
    except OSError as error:
        failure = f"{error}: check the path, its permissions and the free disk space"
    except CalledModuleError as error:
        failure = f"{getattr(error, 'module', 'A GRASS tool')} failed: see its message above"
    finally:
        with uninterrupted():
            if tool:
                tool.close()
    if failure:
        gs.fatal(failure)
    gc.freeze()  # Spares the exit a collection of all of numba's objects.


@contextmanager
def uninterrupted() -> Iterator[None]:
    """Let a short step finish despite Ctrl-C or kill."""
    handlers = {number: signal.signal(number, lambda *_: None) for number in _STOP_SIGNALS}
    try:
        yield
    finally:
        for number, handler in handlers.items():
            signal.signal(number, handler)


def _keep_freed_memory() -> None:
    """Have glibc reuse one tile's memory for the next: fresh pages cost a tenth of a run."""
    mallopt = getattr(ctypes.CDLL(None), "mallopt", None) if sys.platform == "linux" else None
    if mallopt:
        trim_threshold, mmap_threshold, arena_max = -1, -3, -8
        mallopt(arena_max, 1)
        mallopt(mmap_threshold, 32 * 2**20)
        mallopt(trim_threshold, 256 * 2**20)


def _show_warning(message: Warning | str, category: type[Warning], *_: Any, **__: Any) -> None:
    if issubclass(category, GapfillWarning):
        gs.warning(str(message))
    else:
        gs.verbose(f"{category.__name__}: {message}")
