"""Writing the results of a series as one NetCDF or Zarr cube, by the CF conventions."""

import json
import re
import unicodedata
from collections.abc import Callable, Collection, Mapping, Sequence
from contextlib import closing
from dataclasses import dataclass, field
from datetime import datetime
from importlib import import_module
from pathlib import Path
from typing import Any

import numpy as np

from grass_gapfill import __version__
from grass_gapfill.core.archive import BandInfo
from grass_gapfill.core.band_encoding import CELL_TYPES, BandEncoding
from grass_gapfill.core.correlation import CORRELATION
from grass_gapfill.core.errors import OutputError, exists
from grass_gapfill.core.grid import as_floats
from grass_gapfill.core.result import (
    OUTPUT,
    PROBABILITY,
    UNCERTAINTY,
    ResultBand,
    has_bands,
    is_draw,
)
from grass_gapfill.core.sink import PROVISIONAL
from grass_gapfill.core.stored import IN_TIME, StoredDate
from grass_gapfill.core.window import TILE_SIZE, Window
from grass_gapfill.engine.interrupts import uninterrupted
from grass_gapfill.engine.locks import temporary_folder
from grass_gapfill.io.cell_types import Values
from grass_gapfill.io.cf import centres_of
from grass_gapfill.io.cube_stores import (
    SOURCE,
    CubeStore,
    Layout,
    NetcdfStore,
    ZarrStore,
    foreign_files,
    is_as_written,
)
from grass_gapfill.io.files import check_files
from grass_gapfill.io.gdal import HDF_LOCK, Placed, address
from grass_gapfill.prepare.scales import BARE
from grass_gapfill.translation import _

STANDARD_ERROR = "{}_standard_error"
MARKS = "gapfill_history"
"""The attribute of the times that tells which are interpolated or provisional."""
_MAPPING = "spatial_ref"
_SINGLE, _CATEGORIES = BandEncoding("Float32", None), BandEncoding("Int16", -1)


class _MisfitError(Exception):
    """A band has values that the type of its variable does not hold."""


@dataclass
class _Variable:
    encoding: BandEncoding
    cells: Any
    categories: dict[int, str] = field(default_factory=dict)


def check_cube(path: Path, *, overwrite: bool) -> None:
    """Before the work. A folder gives way only if the suite has made all of it."""
    for library in ("pyproj", "zarr" if path.suffix.lower() == ".zarr" else "netCDF4"):
        import_module(library)
    is_cube = any((path / name).is_file() for name in (".zgroup", "zarr.json"))
    check_files([path / ".zgroup" if is_cube else path])
    if is_cube and not is_as_written(path):
        message = _("{} was not made by r.gapfill, and stays: give another name")
        raise OutputError(message.format(path))
    if is_cube and (other := next(foreign_files(path), None)):
        message = _("Replacing {} would delete {}: move that, or give another name")
        raise OutputError(message.format(path, other))
    if path.exists() and not overwrite:
        raise exists(str(path))


def write_cube(
    path: Path,
    dates: Sequence[StoredDate],
    grid: Placed,
    scratch: Path,
    progress: Callable[[str, int, int], None],
    *,
    overwrite: bool,
) -> None:
    """Whole or not at all. A band is packed as its dates are, if they are all alike."""
    encodings = {label: _common(infos) for label, infos in _bands(dates).items()}
    store = ZarrStore if path.suffix.lower() == ".zarr" else NetcdfStore
    attributes = {"Conventions": "CF-1.11", "source": f"{SOURCE} {__version__}"}
    path.parent.mkdir(parents=True, exist_ok=True)
    with temporary_folder(path.parent, ".r.gapfill.") as drafts, HDF_LOCK:
        draft = f"{address(drafts, scratch)}/new"
        while True:
            try:
                with closing(store(draft, attributes)) as cube:
                    _write(cube, dates, grid, encodings, progress)
                break
            except _MisfitError as error:
                encodings[error.args[0]] = BARE
            except RuntimeError as error:
                message = _("Cannot write {}: {}. Check the free space")
                raise OutputError(message.format(path, error)) from None
        with uninterrupted():
            check_cube(path, overwrite=overwrite)
            if path.is_dir() or (path.exists() and store is ZarrStore):
                path.replace(drafts / "old")
            (drafts / "new").replace(path)


def _write(
    cube: CubeStore,
    dates: Sequence[StoredDate],
    grid: Placed,
    encodings: Mapping[str, BandEncoding],
    progress: Callable[[str, int, int], None],
) -> None:
    variables = _create_variables(cube, dates, grid, encodings)
    whole = Window.of(grid.extent.shape)
    for number, date in enumerate(dates):
        for kind, kind_infos in date.infos.items():
            for band in date.load(kind, range(len(kind_infos)), whole):
                variable = variables[kind, band.info.label if has_bands(kind) else ""]
                variable.categories |= band.categories
                _put(variable, number, band)
        progress(_("Writing the cube"), number + 1, len(dates))
    for variable in (each for each in variables.values() if each.categories):
        codes, names = zip(*sorted(variable.categories.items()), strict=True)
        meanings = " ".join(re.sub(r"\W+", "_", name) for name in names)
        values = np.array(codes, "i2")
        cube.describe(variable.cells, flag_values=values, flag_meanings=meanings)


def _create_variables(
    cube: CubeStore,
    dates: Sequence[StoredDate],
    grid: Placed,
    encodings: Mapping[str, BandEncoding],
) -> dict[tuple[str, str], _Variable]:
    """By kind and label. That of a kind without bands is empty."""
    place = _write_coordinates(cube, dates, grid)
    kinds = list(dict.fromkeys(kind for date in dates for kind in date.infos))
    sizes = {"time": len(dates), "y": grid.extent.rows, "x": grid.extent.columns}
    variables: dict[tuple[str, str], _Variable] = {}

    def create(name: str, encoding: BandEncoding, **about: Any) -> _Variable:
        dtype = np.dtype(CELL_TYPES[encoding.type])
        if (encoding.scale, encoding.offset) != (1, 0):
            about |= {"scale_factor": encoding.scale, "add_offset": encoding.offset}
        fill = dtype.type(np.nan if encoding.fill is None else encoding.fill)
        about = {key: value for key, value in about.items() if value != ""} | place
        return _Variable(encoding, cube.create(name, Layout(sizes, dtype, fill), about))

    shared = [kind for kind in kinds if not has_bands(kind)]
    taken = {*shared, *sizes, _MAPPING}
    for label, infos in _bands(dates).items():
        long_name = infos[0].long_name or label
        name = _variable_name(long_name, taken)
        error = [STANDARD_ERROR.format(name)] if UNCERTAINTY in kinds else []
        draws = {kind: f"{name}_{kind}" for kind in kinds if is_draw(kind)}
        others = [*error, *shared, *draws.values()]
        taken.update(each.casefold() for each in (name, *others))
        about = {"long_name": long_name, "units": infos[0].units}
        links = {"ancillary_variables": " ".join(others)}
        variables[OUTPUT, label] = create(name, encodings[label], **about, **links)
        if error:
            about["long_name"] = f"standard error of filled cells of {long_name}"
            notes = {CORRELATION: _correlations(dates, label)}
            variables[UNCERTAINTY, label] = create(error[0], _SINGLE, **about, **notes)
        for kind, draw in draws.items():
            about["long_name"] = f"{long_name}, {kind}"
            variables[kind, label] = create(draw, encodings[label], **about)
    for kind in shared:
        units = "percent" if kind == PROBABILITY else ""
        variables[kind, ""] = create(kind, _CATEGORIES, long_name=kind, units=units)
    return variables


def _correlations(dates: Sequence[StoredDate], label: str) -> str:
    """As JSON, by time."""
    by_time = {
        date.time.text: info.correlation
        for date in dates
        for info in date.infos.get(UNCERTAINTY, ())
        if info.label == label
    }
    return json.dumps(by_time)


def _put(variable: _Variable, date: int, band: ResultBand) -> None:
    stored, common = band.info.encoding or BARE, variable.encoding
    fill = common.fill
    for core in Window.of(band.cells.shape).tiles(2 * TILE_SIZE):
        values = as_floats(band.cells[core.slices])
        if (stored.scale, stored.offset) != (common.scale, common.offset):
            values = stored.convert(values, common)
        elif common != BARE and not Values.of([values], [fill]).fit(common.type, fill):
            raise _MisfitError(band.info.label)
        if fill is not None:
            values[np.isnan(values)] = fill
        variable.cells[(date, *core.slices)] = values.astype(CELL_TYPES[common.type])


def _write_coordinates(
    cube: CubeStore, dates: Sequence[StoredDate], grid: Placed
) -> dict[str, Any]:
    """Gives the attributes that tie a variable to the coordinate system."""
    import pyproj

    def write(name: str, values: Any, attributes: Mapping[str, Any]) -> None:
        sizes = {name: len(values)} if np.ndim(values) else {}
        cube.create(name, Layout(sizes, values.dtype), attributes)[...] = values

    starts = [date.time.start for date in dates]
    lines = (filter(date.tells, (IN_TIME, PROVISIONAL)) for date in dates)
    told = zip((date.time.text for date in dates), map("\n".join, lines), strict=True)
    marks = {MARKS: json.dumps({time: text for time, text in told if text})}
    if unit := dates[0].time.unit:
        clock = {"long_name": "relative time", "units": unit}
    else:
        starts = [(start - datetime(1970, 1, 1)).total_seconds() for start in starts]
        clock = {"units": "seconds since 1970-01-01", "calendar": "proleptic_gregorian"}
        clock |= {"standard_name": "time", "axis": "T"}
    write("time", np.array(starts, float), clock | marks)

    crs, extent = pyproj.CRS(grid.crs) if grid.crs else None, grid.extent
    axes = {x["axis"]: x for x in crs.cs_to_cf()} if crs else {}
    for name, centres in centres_of(extent).items():
        write(name, centres, axes.get(name.upper(), {"axis": name.upper()}))
    if not crs:
        return {}
    height, width = extent.cell
    transform = " ".join(map(repr, (extent.west, width, 0, extent.north, 0, -height)))
    mapping = {**crs.to_cf(), _MAPPING: grid.crs, "GeoTransform": transform}
    write(_MAPPING, np.int32(0), mapping)
    place: dict[str, Any] = {"grid_mapping": _MAPPING, "coordinates": _MAPPING}
    return place | ({"_CRS": {"wkt": grid.crs}} if isinstance(cube, ZarrStore) else {})


def _bands(dates: Sequence[StoredDate]) -> dict[str, list[BandInfo]]:
    found: dict[str, list[BandInfo]] = {}
    for info in (info for date in dates for info in date.infos[OUTPUT]):
        found.setdefault(info.label, []).append(info)
    return found


def _common(infos: Sequence[BandInfo]) -> BandEncoding:
    """Dates on several scales become the quantity itself.

    Integers need a fill value.
    """
    encodings = {info.encoding or BARE for info in infos}
    if len(encodings) > 1:
        return BARE if BARE in encodings else _SINGLE
    (only,) = encodings
    is_bare = only.fill is None and not only.type.startswith("Float")
    return BandEncoding("Float32", None, only.scale, only.offset) if is_bare else only


def _variable_name(band: str, taken: Collection[str]) -> str:
    """The band's own, as far as NetCDF and the name of a Zarr folder can hold it."""
    name = re.sub(r"(?:[^\w.+\x80-\U0010ffff-]|\s)+", "_", band)
    name = unicodedata.normalize("NFC", name)
    while not name[:1].isalpha() or any(
        each.casefold() in taken for each in (name, STANDARD_ERROR.format(name))
    ):
        name = f"band_{name}"
    return name
