"""A map's support files, through the GRASS C library.

The library writes them unchecked, so that a full disk leaves them empty or cut off.
"""

import os
import sys
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from ctypes import CFUNCTYPE, byref, c_char_p, c_int, cast
from pathlib import Path

import grass.lib.gis as libgis
import grass.lib.raster as libraster

from grass_gapfill.core.correlation import CORRELATION
from grass_gapfill.core.errors import OutputError
from grass_gapfill.gis.footprints import write_excluded, write_footprint
from grass_gapfill.gis.maps import Metadata
from grass_gapfill.gis.mapset import Mapset
from grass_gapfill.translation import _

LONG_NAME = "long_name"
_EMPTY_IN_LINKS = ("cell", "fcell")
_EMPTY_WITHOUT_VALUES = ("range", "f_range", "stats")
_LISTS = ("cats", "colr", "hist")
_SMALLEST_BLOCK = 512


def incomplete(cause: str) -> OutputError:
    return OutputError(
        _("An output could not be written whole ({}): free some disk space").format(
            cause
        )
    )


def annotate(
    name: str, metadata: Metadata, history: Sequence[str], has_values: bool
) -> None:
    """Give a map in the current mapset its metadata, and check all its support
    files.
    """
    mapset, title = text(libgis.G_mapset()), metadata.title or " "
    categories = _categories_of(metadata)
    libraster.Rast_set_cats_title(title, byref(categories))
    colors, timestamp = libgis.Colors(), libgis.TimeStamp()
    has_colors = (other := metadata.colors_of) and (
        libraster.Rast_read_colors(other.name, other.mapset, byref(colors)) >= 0
    )
    has_timestamp = (other := metadata.timestamp_of) and (
        libgis.G_read_raster_timestamp(other.name, other.mapset, byref(timestamp)) == 1
    )
    record = libraster.History()
    libraster.Rast_short_history(name, "raster", byref(record))
    libraster.Rast_set_history(byref(record), libraster.HIST_TITLE, title)
    if metadata.encoding:
        libraster.Rast_set_history(
            byref(record), libraster.HIST_KEYWRD, str(metadata.encoding)
        )
    for line in history:
        libraster.Rast_append_history(byref(record), line)

    with heeding_warnings():
        libraster.Rast_write_cats(name, byref(categories))
        libraster.Rast_write_history(name, byref(record))
        if metadata.label:
            libraster.Rast_write_semantic_label(name, metadata.label)
        if metadata.units:
            libraster.Rast_write_units(name, metadata.units)
        if has_colors:
            libraster.Rast_write_colors(name, mapset, byref(colors))
        if has_timestamp:
            libgis.G_write_raster_timestamp(name, byref(timestamp))
    if metadata.footprint:
        write_footprint(current_mapset(), name, metadata.footprint)
    if metadata.excluded:
        write_excluded(current_mapset(), name, metadata.excluded)
    if metadata.correlation:
        current_mapset().extra_file(name, CORRELATION).write_text(metadata.correlation)
    if metadata.long_name:
        file = current_mapset().extra_file(name, LONG_NAME)
        file.write_text(f"{metadata.label}\n{metadata.long_name}", "utf-8")
    if metadata.lacking:
        current_mapset().extra_file(name, "lacking").write_text(
            "\n".join(sorted(metadata.lacking))
        )
    current_mapset().mend_link(name)
    _check_files(name, _EMPTY_IN_LINKS + (() if has_values else _EMPTY_WITHOUT_VALUES))


def read_categories(name: str, mapset: str) -> libraster.Categories:
    categories = libraster.Categories()
    if libraster.Rast_read_cats(name, mapset, byref(categories)) < 0:
        libraster.Rast_init_cats("", byref(categories))
    return categories


def read_long_name(full_name: str, label: str) -> str:
    """It holds for as long as the map has the label that it was stored with."""
    file = current_mapset().extra_file(full_name, LONG_NAME)
    lines = file.read_text("utf-8", "replace") if file.is_file() else ""
    stored, _break, long_name = lines.partition("\n")
    return long_name if stored == label else ""


def read_description(name: str, mapset: str) -> str:
    record = libraster.History()
    if libraster.Rast_read_history(name, mapset, byref(record)) < 0:
        return ""
    return text(libraster.Rast_get_history(byref(record), libraster.HIST_KEYWRD))


def current_mapset() -> Mapset:
    database, project = text(libgis.G_gisdbase()), text(libgis.G_location())
    return Mapset(Path(database, project, text(libgis.G_mapset())))


def text(string: object) -> str:
    """A C string, which may be NULL."""
    data = getattr(string, "data", string)
    return data.decode(errors="replace").strip() if isinstance(data, bytes) else ""


@contextmanager
def heeding_warnings() -> Iterator[None]:
    """Fail where the library only warns, as when a network disk refuses a file late."""
    warnings = []

    def note(message: bytes, is_fatal: int) -> int:
        warnings.append(text(message))
        if is_fatal:
            print(warnings[-1], file=sys.stderr, flush=True)
        return 0

    routine = CFUNCTYPE(c_int, c_char_p, c_int)(note)
    libgis.G_set_error_routine(cast(routine, libgis.G_set_error_routine.argtypes[0]))
    try:
        yield
    finally:
        libgis.G_unset_error_routine()
    if warnings:
        raise incomplete(warnings[0])


def _categories_of(metadata: Metadata) -> libraster.Categories:
    if (other := metadata.colors_of) and other.has_labels and not metadata.categories:
        return read_categories(other.name, other.mapset)
    categories = libraster.Categories()
    libraster.Rast_init_cats("", byref(categories))
    for value, label in metadata.categories.items():
        cell = byref(c_int(value))
        libraster.Rast_set_c_cat(cell, cell, label, byref(categories))
    return categories


def _check_files(name: str, may_be_empty: Sequence[str]) -> None:
    """A file of one block is written whole or not at all. A list may be longer."""
    for part in current_mapset().parts(name):
        files = {each.name: each for each in part.iterdir()} if part.is_dir() else {}
        for kind, file in (files or {part.parent.name: part}).items():
            if kind not in may_be_empty and file.is_file() and not file.stat().st_size:
                raise incomplete(_("its {} file is empty").format(kind))
        if part.parent.name in _LISTS and part.is_file() and _is_cut_off(part):
            raise incomplete(_("its {} file is cut off").format(part.parent.name))


def _is_cut_off(path: Path) -> bool:
    """Whether a text ends within a line, or with a block after which there is no
    room.
    """
    content = path.read_bytes()
    if len(content) % _SMALLEST_BLOCK == 0:
        try:
            with path.open("ab") as file:
                file.write(b"\n")
        except OSError:
            return True
        os.truncate(path, len(content))
    return not content.endswith(b"\n")
