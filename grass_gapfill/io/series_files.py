"""Finding the results of a series in a folder of GeoTIFFs, or in a cube."""

import json
from collections.abc import Mapping, Sequence
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np

from grass_gapfill.core.archive import BandInfo
from grass_gapfill.core.band_encoding import BandEncoding
from grass_gapfill.core.correlation import CORRELATION
from grass_gapfill.core.errors import InputError, warn
from grass_gapfill.core.grid import discard
from grass_gapfill.core.result import OUTPUT, UNCERTAINTY, ResultBand
from grass_gapfill.core.runner import Runner
from grass_gapfill.core.sink import Manifest, Stamp
from grass_gapfill.core.stored import StoredDate
from grass_gapfill.core.times import Time
from grass_gapfill.core.window import TILE_SIZE, Window
from grass_gapfill.io.cf import (
    CUBE_ENDINGS,
    Axes,
    cube_faults,
    find_axes,
    open_cube,
    placed,
    times_of,
)
from grass_gapfill.io.cube import STANDARD_ERROR
from grass_gapfill.io.files import beside, is_beside
from grass_gapfill.io.gdal import HDF_LOCK, Placed, address
from grass_gapfill.io.geotiff import history_of
from grass_gapfill.io.results import stored_date
from grass_gapfill.translation import _


def read_series(
    path: Path, runner: Runner, scratch: Path
) -> tuple[list[StoredDate], Placed]:
    """In order of time, with their standard errors if they have any."""
    if not path.exists():
        raise InputError(
            _("{} does not exist: give the results of a series").format(path)
        )
    if path.suffix.lower() in CUBE_ENDINGS:
        with cube_faults(path.name):
            return _of_cube(path, runner, scratch)
    found, current = [], _current_files(path, scratch)
    for image in (x for x in sorted(current) if not is_beside(x.stem)):
        files = {
            kind: own
            for kind in (OUTPUT, UNCERTAINTY)
            if (own := beside(image, kind)) in current
        }
        found.append(stored_date(files, runner, scratch))
    if not found:
        raise InputError(
            _("{} holds no results: make them with gapfill series").format(path)
        )
    dates = sorted((date for date, _grid in found), key=lambda date: date.time.day)
    if len({grid for _date, grid in found}) > 1 or len({x.time for x in dates}) < len(
        dates
    ):
        raise InputError(
            _("{} holds several series: give each a folder of its own").format(path)
        )
    return dates, found[0][1]


def _current_files(folder: Path, scratch: Path) -> set[Path]:
    """The GeoTIFFs, less those that are left of a run which was overwritten."""
    files, stale = set(folder.glob("*.tif")), set()
    for path in folder.glob(".*.json"):
        if manifest := Manifest.parse(path.read_bytes(), str(path)):
            stamp = Stamp(path.stem[1:], manifest.edition)
            stale |= {
                own
                for own in files
                if stamp.edition_of(own.name, history_of(own, scratch))
                not in (None, manifest.edition)
            }
    if stale:
        message = _("{} files of an earlier run are left out. The first is {}")
        warn(message.format(len(stale), min(stale)))
    return files - stale


def _of_cube(
    path: Path, runner: Runner, scratch: Path
) -> tuple[list[StoredDate], Placed]:
    cube = open_cube(Path(address(path, scratch)))
    grid = placed(cube, axes := find_axes(cube))
    names = [name for name in cube.data_vars if STANDARD_ERROR.format(name) in cube]
    if not (names and axes.time):
        raise InputError(
            _("{} has no standard errors: fill with --uncertainty").format(path)
        )
    variables = {OUTPUT: names, UNCERTAINTY: list(map(STANDARD_ERROR.format, names))}
    notes = {
        k: json.loads(cube[k].attrs.get(CORRELATION, "{}"))
        for k in variables[UNCERTAINTY]
    }
    dates = []
    for number, time in enumerate(map(Time, times_of(cube[axes.time], path.name))):
        infos = {
            kind: [
                BandInfo(
                    name=key,
                    label=cube[name].attrs.get("long_name", name),
                    extent=grid.extent,
                    encoding=_encoding(cube[key].attrs),
                    correlation=notes.get(key, {}).get(time.text, ""),
                )
                for name, key in zip(names, keys, strict=True)
            ]
            for kind, keys in variables.items()
        }
        dates.append(
            StoredDate(time, infos, partial(_load, cube, axes, number, infos, runner))
        )
    return sorted(dates, key=lambda date: date.time.day), grid


def _encoding(attributes: Mapping[str, Any]) -> BandEncoding:
    figures = (("_FillValue", np.nan), ("scale_factor", 1), ("add_offset", 0))
    return BandEncoding(
        "Float64", *(float(attributes.get(key, usual)) for key, usual in figures)
    )


def _load(
    cube: Any,
    axes: Axes,
    date: int,
    infos: Mapping[str, Sequence[BandInfo]],
    runner: Runner,
    kind: str,
    places: Sequence[int],
    window: Window,
) -> list[ResultBand]:
    bands = []
    for info in (infos[kind][place] for place in places):
        values = cube[info.name].variable.transpose(axes.time, axes.y, axes.x)
        grid = runner.scratch(window.shape, np.result_type(values.dtype, np.float32))
        for strip in window.strips(2 * TILE_SIZE):
            with HDF_LOCK, cube_faults(info.name):
                cells = axes.north_up(values[(date, *axes.stored(strip).slices)].values)
            fill = info.encoding.fill if info.encoding else None
            grid[strip.within(window)] = discard(
                cells.astype(grid.dtype), [fill or 0] * (fill is not None)
            )
        bands.append(ResultBand(grid, info))
    return bands
