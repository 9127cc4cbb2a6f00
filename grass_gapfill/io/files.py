"""Output files: checked before the work, and written whole or not at all."""

import os
import re
from collections.abc import Callable, Iterable, Mapping
from pathlib import Path

from grass_gapfill.core.errors import OutputError, naming, option
from grass_gapfill.core.result import KINDS
from grass_gapfill.engine.interrupts import uninterrupted
from grass_gapfill.engine.locks import temporary_folder
from grass_gapfill.translation import _

HISTORY_TAG = "GAPFILL_HISTORY"
COMPOSITE = "Composite"
"""That tag in the maps of a summary."""
SIDECARS = (".aux.xml", ".ovr", ".msk")
"""What GDAL keeps beside a file of any format."""
_BESIDE = rf"(_({'|'.join(KINDS[1:])}|draw\d+))"


def output_file(key: str, name: str) -> Path | None:
    """The file that an option names, if any."""
    if not name:
        return None
    path = Path(name).resolve()
    if (path.exists() and not path.is_file()) or not path.parent.is_dir():
        raise OutputError(
            _("{} must name a file in a folder that exists").format(option(key, path))
        )
    if not os.access(path.parent, os.W_OK):
        raise OutputError(
            _("{} is in a read-only folder: choose another").format(option(key, path))
        )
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
            if taken := [
                path for path in files if path.exists() and not may_replace(path)
            ]:
                raise OutputError(
                    _("{} has appeared meanwhile, and is left as it is").format(
                        taken[0]
                    )
                )
            for number, path in enumerate(files):
                (drafts / f"{number}.tif").replace(path)
                # GDAL would take an older file's statistics and overviews for this
                # one's.
                for ending in SIDECARS:
                    path.with_name(path.name + ending).unlink(missing_ok=True)


def check_files(paths: Iterable[Path]) -> None:
    """Refuse the names that no file can get."""
    for path in paths:
        if path.exists() and not path.is_file():
            raise OutputError(
                _("{} is not a plain file: give another output").format(path)
            )
        if not (
            folder := next(each for each in path.parents if each.exists())
        ).is_dir():
            raise OutputError(_("{} is no folder: give another output").format(folder))
        if not os.access(folder, os.W_OK):
            raise OutputError(
                _("{} is in a read-only folder: choose another").format(path)
            )


def is_beside(stem: str) -> bool:
    """Whether a name is that of such a file."""
    return bool(re.search(f"{_BESIDE}$", stem))


def beside(path: Path, kind: str) -> Path:
    """The file of standard errors, sources or suspects that goes with an image's."""
    return path if kind == "output" else path.with_stem(f"{path.stem}_{kind}")


def series_of(path: Path) -> str:
    """The beginning of the name of a date's file; empty if it is named otherwise."""
    found = re.fullmatch(
        rf"(.+?)_\d{{4}}_\d\d_\d\d(T[\d_]+)?{_BESIDE}?\.tif", path.name, re.DOTALL
    )
    return found[1] if found else ""
