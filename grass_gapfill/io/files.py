"""Output files: checked before the work, and written whole or not at all."""

import os
import re
from collections.abc import Callable, Iterable, Mapping, Sequence
from functools import cache
from pathlib import Path

from grass_gapfill.core.errors import OutputError, exists, naming, option
from grass_gapfill.core.result import KINDS
from grass_gapfill.engine.interrupts import uninterrupted
from grass_gapfill.engine.locks import temporary_folder
from grass_gapfill.translation import _

HISTORY_TAG = "GAPFILL_HISTORY"
COMPOSITE = "Composite"
"""That tag in the maps of a summary."""
SIDECARS = (".aux.xml", ".ovr", ".msk")
"""What GDAL keeps beside a file of any format."""
_READ_ONLY = _("{} is in a read-only folder: choose another")
_BESIDE = rf"(_({'|'.join(KINDS[1:])}|draw\d+))"


def output_file(key: str, name: str) -> Path | None:
    """The file that an option names, if any."""
    if not name:
        return None
    path = Path(name).resolve()
    if (path.exists() and not path.is_file()) or not path.parent.is_dir():
        message = _("{} must name a file in a folder that exists")
        raise OutputError(message.format(option(key, path)))
    if not os.access(path.parent, os.W_OK):
        raise OutputError(_READ_ONLY.format(option(key, path)))
    return path


def write_file(path: Path, content: bytes) -> None:
    draft = path.with_name(f".r.gapfill.{os.getpid()}.part")
    try:
        with naming(path):
            draft.write_bytes(content)
        draft.replace(path)
    finally:
        draft.unlink(missing_ok=True)


def publish(
    files: Mapping[Path, Callable[[Path], None]], may_replace: Callable[[Path], bool]
) -> None:
    """Have each function write a draft.

    The files get their names together, once all are whole.
    """
    (folder := next(iter(files)).parent).mkdir(parents=True, exist_ok=True)
    with temporary_folder(folder, ".r.gapfill.") as drafts:
        for number, (path, write) in enumerate(files.items()):
            try:
                write(drafts / f"{number}.tif")
            except OutputError as error:
                message = _("Cannot write {}: {}. Check the free space")
                raise OutputError(message.format(path, error)) from None
        with uninterrupted():
            if taken := [x for x in files if x.exists() and not may_replace(x)]:
                message = _("{} has appeared meanwhile, and is left as it is")
                raise OutputError(message.format(taken[0]))
            for number, path in enumerate(files):
                (drafts / f"{number}.tif").replace(path)
                # GDAL would go on using an older file's statistics and overviews.
                for ending in SIDECARS:
                    path.with_name(path.name + ending).unlink(missing_ok=True)


def check_files(paths: Iterable[Path]) -> None:
    """Refuse the names that no file can get."""
    for path in paths:
        if path.exists() and not path.is_file():
            message = _("{} is not a plain file: give another output")
            raise OutputError(message.format(path))
        folder = next(parent for parent in path.parents if parent.exists())
        if not folder.is_dir():
            raise OutputError(_("{} is no folder: give another output").format(folder))
        if not os.access(folder, os.W_OK):
            raise OutputError(_READ_ONLY.format(path))


def is_beside(stem: str) -> bool:
    """Whether a name is that of such a file."""
    return bool(re.search(f"{_BESIDE}$", stem))


def beside(path: Path, kind: str) -> Path:
    """The file of standard errors, sources or suspects that goes with an image's."""
    return path if kind == "output" else path.with_stem(f"{path.stem}_{kind}")


def series_of(path: Path) -> str:
    """The beginning of the name of a date's file; empty if it is named otherwise."""
    pattern = rf"(?s)(.+?)_\d{{4}}_\d\d_\d\d(T[\d_]+)?{_BESIDE}?\.tif"
    return found[1] if (found := re.fullmatch(pattern, path.name)) else ""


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
        for folder in (*path.absolute().parents, *path.resolve().parents)
    }
    holding = {identity(folder): path for folder, path in folders.items()}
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
