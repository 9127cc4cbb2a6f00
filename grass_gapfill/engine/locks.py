"""Files that are locked for as long as a run lives, however it ends."""

import os
import shutil
import sys
import tempfile
import time
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import IO

from grass_gapfill.core.errors import inform
from grass_gapfill.translation import _

PATIENCE = 60
"""Seconds after which a file that cannot be told by its lock is taken for a dead
run's.
"""


def try_lock(file: IO[str]) -> bool | None:
    """Whether no living process has the file locked; None if the file system has no
    locks.
    """
    try:
        if sys.platform == "win32":
            import msvcrt

            msvcrt.locking(file.fileno(), msvcrt.LK_NBLCK, 1)
        else:
            import fcntl

            fcntl.flock(file, fcntl.LOCK_EX | fcntl.LOCK_NB)
    except (BlockingIOError, PermissionError):
        return False
    except OSError:
        return None
    return True


def is_old(path: Path) -> bool:
    return time.time() - path.stat().st_mtime > PATIENCE


@contextmanager
def exclusive(path: Path, what: str) -> Iterator[None]:
    """Wait for any other run that holds this file, which is gone afterwards."""
    from filelock import FileLock, Timeout

    lock = FileLock(path)
    try:
        lock.acquire(timeout=0)
    except Timeout:
        inform(_("Waiting for another run that writes {}...").format(what))
        lock.acquire()
    # The run before removes its file, and a lock on that would stop no third run.
    while not path.exists():
        lock.release()
        lock.acquire()
    try:
        yield
    finally:
        with suppress(OSError):
            path.unlink()
        lock.release()


@contextmanager
def temporary_folder(parent: Path, prefix: str) -> Iterator[Path]:
    """Those that killed runs have left beside it are removed."""
    for other in parent.glob(f"{prefix}????????"):
        with suppress(OSError):
            if _is_abandoned(other):
                shutil.rmtree(other)
    with tempfile.TemporaryDirectory(prefix=prefix, dir=parent) as folder:  # noqa: SIM117
        with Path(folder, ".lock").open("w") as file:
            try_lock(file)
            print(os.getpid(), file=file, flush=True)
            yield Path(folder).resolve()


def _is_abandoned(folder: Path) -> bool:
    if (lock := folder / ".lock").exists() and lock.stat().st_size:
        with lock.open("a") as file:
            return bool(try_lock(file))
    return is_old(folder) and all(
        each == lock or ".tif" in each.name for each in folder.iterdir()
    )
