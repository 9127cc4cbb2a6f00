"""Finding the results of a series in a folder of GeoTIFFs, or in a cube."""

import json
from collections.abc import Mapping, Sequence
from functools import partial
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from grass_gapfill.core.archive import BandInfo
from grass_gapfill.core.band_encoding import BandEncoding
from grass_gapfill.core.correlation import CORRELATION
from grass_gapfill.core.errors import InputError, listed, option
from grass_gapfill.core.grid import discard
from grass_gapfill.core.labels import labels_for
from grass_gapfill.core.result import OUTPUT, SUSPECT, UNCERTAINTY, ResultBand
from grass_gapfill.core.runner import Runner
from grass_gapfill.core.stored import StoredDate, with_omissions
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
from grass_gapfill.io.cube import MARKS, STANDARD_ERROR
from grass_gapfill.io.cube_stores import absent_chunks, is_as_written
from grass_gapfill.io.editions import current_results
from grass_gapfill.io.gdal import HDF_LOCK, Placed, address
from grass_gapfill.io.results import stored_dates
from grass_gapfill.series.selection import Chosen
from grass_gapfill.translation import _


class StoredSeries(NamedTuple):
    dates: list[StoredDate]
    """In order of time, with their standard errors if they have any."""
    grid: Placed
    inputs: list[Path]


def read_series(
    path: Path, chosen: Chosen, runner: Runner, scratch: Path
) -> StoredSeries:
    """The chosen dates, of which none may be missing."""
    if not path.exists():
        raise InputError(
            _("{} does not exist: give the results of a series").format(path)
        )
    if path.suffix.lower() in CUBE_ENDINGS:
        with cube_faults(path.name):
            dates, grid = _of_cube(path, chosen, runner, scratch)
        inputs = [path]
    else:
        files = current_results(path, chosen, runner, scratch)
        found = stored_dates(files, runner, scratch)
        dates, grid = [date for date, _grid in found], found[0][1]
        if {x for _date, x in found} != {grid} or len({x.time for x in dates}) < len(
            dates
        ):
            message = _("{} holds several series: give each a folder of its own")
            raise InputError(message.format(path))
        inputs = [
            *path.glob(".*.json"),
            *(x for kind_files in files for x in kind_files.values()),
        ]
    selected = with_omissions(chosen.of_results(dates), (x.time.start for x in dates))
    return StoredSeries(selected, grid, inputs)


def _of_cube(
    path: Path, chosen: Chosen, runner: Runner, scratch: Path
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
    times, dates = list(map(Time, times_of(cube[axes.time], path.name))), []
    if is_as_written(path):
        _check_chunks(path, times, names, notes, chosen)
    long_names = [cube[name].attrs.get("long_name", name) for name in names]
    labels, shared = labels_for(long_names), {}
    if SUSPECT in cube and SUSPECT not in names:
        shared[SUSPECT] = [BandInfo(name=SUSPECT, extent=grid.extent)]
    marks = json.loads(cube[axes.time].attrs.get(MARKS, "{}"))
    for number, time in enumerate(times):
        infos = {
            kind: [
                BandInfo(
                    name=key,
                    label=labels[name],
                    long_name=name,
                    extent=grid.extent,
                    encoding=_encoding(cube[key].attrs),
                    correlation=notes.get(key, {}).get(time.text, ""),
                )
                for name, key in zip(long_names, keys, strict=True)
            ]
            for kind, keys in variables.items()
        } | shared
        load = partial(_load, path.name, cube, axes, number, infos, runner)
        dates.append(StoredDate(time, infos, load, marks.get(time.text, "")))
    return dates, grid


def _check_chunks(
    path: Path,
    times: Sequence[Time],
    names: Sequence[str],
    notes: Mapping[str, Mapping[str, str]],
    chosen: Chosen,
) -> None:
    """The notes of a band's standard errors have the times at which it was written."""
    missing = {
        f"{key}/{'.'.join(map(str, place))}": time.text
        for name in names
        for key in (name, STANDARD_ERROR.format(name))
        for place in absent_chunks(path / key)
        if (time := times[place[0]]).text in notes[STANDARD_ERROR.format(name)]
        and chosen.covers(time.text)
    }
    if missing:
        message = _(
            "{} lacks {} chunks ({}), of {}: copy or make it again, or select other "
            "dates with {}"
        )
        texts = listed(list(missing)), listed(sorted(set(missing.values())))
        raise InputError(message.format(path, len(missing), *texts, option("dates")))


def _encoding(attributes: Mapping[str, Any]) -> BandEncoding:
    figures = (("_FillValue", np.nan), ("scale_factor", 1), ("add_offset", 0))
    return BandEncoding(
        "Float64", *(float(attributes.get(key, usual)) for key, usual in figures)
    )


def _load(
    file: str,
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
        values = cube[info.name].variable.transpose(..., axes.y, axes.x)
        values = values[date] if values.ndim > 2 else values  # It may be of one time.
        grid = runner.scratch(window.shape, np.result_type(values.dtype, np.float32))
        for strip in window.strips(2 * TILE_SIZE):
            with HDF_LOCK, cube_faults(file):
                cells = axes.north_up(values[axes.stored(strip).slices].values)
            fill = info.encoding.fill if info.encoding else None
            grid[strip.within(window)] = discard(
                cells.astype(grid.dtype), [fill or 0] * (fill is not None)
            )
        bands.append(ResultBand(grid, info))
    return bands
