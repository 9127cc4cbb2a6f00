"""The check that a run's outputs leave its inputs alone."""

from collections.abc import Iterable, Sequence
from functools import cache
from pathlib import Path

from grass_gapfill.core.errors import OutputError, exists
from grass_gapfill.io.files import check_files
from grass_gapfill.translation import _


def check_apart(outputs: Iterable[Path | None], inputs: Iterable[Path | None]) -> None:
    """Refuse an output that is, holds or lies in an input, by whatever name or link.

    Both are files, or folders that are read or replaced whole, such as Zarr cubes.
    """
    if not (paths := list(filter(None, outputs))):
        return
    identity = cache(_identity)
    read = {identity(path): path for path in filter(None, inputs)}
    read.pop(None, None)
    folders = {
        folder: path
        for path in read.values()
        for folder in (path.absolute().parent, path.resolve().parent)
    }
    holding = {
        identity(outer): path
        for folder, path in folders.items()
        for outer in (folder, *folder.parents)
    }
    holding.pop(None, None)
    for path in paths:
        if identity(path) in read:
            fault = _("is an input")
        elif inner := holding.get(identity(path)):
            fault = _("holds the input {}").format(inner)
        elif outer := read.keys() & map(identity, path.resolve().parents):
            fault = _("lies in the input {}").format(read[outer.pop()])
        else:
            continue
        raise OutputError(_("{} {}: give the output another name").format(path, fault))


def check_outputs(
    outputs: Sequence[Path | None], inputs: Iterable[Path | None], *, overwrite: bool
) -> None:
    """Of files that are all to be written. An input never gives way."""
    check_apart(outputs, inputs)
    check_files(paths := list(filter(None, outputs)))
    if taken := [path for path in paths if path.exists() and not overwrite]:
        raise exists(str(taken[0]))


def _identity(path: Path) -> tuple[int, int] | None:
    try:
        status = path.stat()
    except OSError:
        return None
    return status.st_dev, status.st_ino
