"""Finding the results of a series, whole and up to date, in a folder or a cube."""

import json
import re
from collections import defaultdict
from collections.abc import Collection, Mapping, Sequence
from functools import partial
from itertools import groupby
from pathlib import Path

import numpy as np

from grass_gapfill.core.archive import BandInfo
from grass_gapfill.core.band_encoding import BandEncoding
from grass_gapfill.core.correlation import CORRELATION
from grass_gapfill.core.errors import InputError, inform, listed, option, warn
from grass_gapfill.core.grid import discard
from grass_gapfill.core.labels import labels_for
from grass_gapfill.core.result import OUTPUT, SUSPECT, UNCERTAINTY, ResultBand
from grass_gapfill.core.runner import Runner
from grass_gapfill.core.sink import Manifest, edition_in
from grass_gapfill.core.stored import StoredDate, with_omissions
from grass_gapfill.core.times import Time
from grass_gapfill.core.window import TILE_SIZE, Window
from grass_gapfill.io.catalogue import listed_images
from grass_gapfill.io.cf import CUBE_ENDINGS, Cube, cube_faults
from grass_gapfill.io.cube import MARKS, STANDARD_ERROR
from grass_gapfill.io.cube_stores import absent_chunks, is_as_written
from grass_gapfill.io.files import COMPOSITE, HISTORY_TAG, beside, is_beside, series_of
from grass_gapfill.io.folder import manifest_file
from grass_gapfill.io.gdal import Placed, address
from grass_gapfill.io.results import opened, stored_dates
from grass_gapfill.series.selection import Chosen, not_whole
from grass_gapfill.translation import _

Editions = Mapping[Path, str | None]
"""Of each file. Those that were exported in format version 1 tell none."""


def read_series(
    path: Path, chosen: Chosen, runner: Runner, scratch: Path
) -> tuple[list[StoredDate], Placed, list[Path]]:
    """The chosen dates in order of time, of which none may be missing; their grid, and
    the files that were read.
    """
    if not path.exists():
        message = _("{} does not exist: give the results of a series")
        raise InputError(message.format(path))
    if path.suffix.lower() in CUBE_ENDINGS:
        with cube_faults(path.name):
            dates, grid = _of_cube(path, chosen, runner, scratch)
        inputs = [path]
    else:
        files = _current_results(path, chosen, runner, scratch)
        dates, grids = stored_dates(files, runner, scratch)
        if len(grids) > 1 or len({date.time for date in dates}) < len(dates):
            message = _("{} holds several series: give each a folder of its own")
            raise InputError(message.format(path))
        (grid,) = grids
        inputs = [file for kinds in files for file in kinds.values()]
        inputs += path.glob(".*.json")
    selected = with_omissions(chosen.of_results(dates), (x.time.start for x in dates))
    return selected, grid, inputs


def _of_cube(
    path: Path, chosen: Chosen, runner: Runner, scratch: Path
) -> tuple[list[StoredDate], Placed]:
    cube = Cube(Path(address(path, scratch)), path.name)
    arrays, extent = cube.dataset, cube.grid.extent
    names = [name for name in arrays if STANDARD_ERROR.format(name) in arrays]
    if not (names and cube.time):
        message = _("{} has no standard errors: fill with --uncertainty")
        raise InputError(message.format(path))
    errors = list(map(STANDARD_ERROR.format, names))
    notes = {k: json.loads(arrays[k].attrs.get(CORRELATION, "{}")) for k in errors}
    times, dates = list(map(Time, cube.times())), []
    if is_as_written(path):
        _check_chunks(path, times, names, notes, chosen)
    long_names = [arrays[name].attrs.get("long_name", name) for name in names]
    labels = labels_for(long_names)
    marks = json.loads(arrays[cube.time].attrs.get(MARKS, "{}"))

    def info(time: Time, key: str, long_name: str) -> BandInfo:
        figures = ("_FillValue", np.nan), ("scale_factor", 1), ("add_offset", 0)
        packing = (float(arrays[key].attrs.get(*figure)) for figure in figures)
        return BandInfo(
            name=key,
            label=labels[long_name],
            long_name=long_name,
            extent=extent,
            encoding=BandEncoding("Float64", *packing),
            correlation=notes.get(key, {}).get(time.text, ""),
        )

    for number, time in enumerate(times):
        infos = {
            kind: list(map(partial(info, time), keys, long_names))
            for kind, keys in ((OUTPUT, names), (UNCERTAINTY, errors))
        }
        if SUSPECT in arrays and SUSPECT not in names:
            infos[SUSPECT] = [BandInfo(name=SUSPECT, extent=extent)]
        load = partial(_load, cube, number, infos, runner)
        dates.append(StoredDate(time, infos, load, marks.get(time.text, "")))
    return dates, cube.grid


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


def _load(
    cube: Cube,
    date: int,
    infos: Mapping[str, Sequence[BandInfo]],
    runner: Runner,
    kind: str,
    places: Sequence[int],
    window: Window,
) -> list[ResultBand]:
    bands = []
    for info in (infos[kind][place] for place in places):
        variable = cube.dataset.variables[info.name]
        fills = [info.encoding.fill or 0] if info.encoding else []
        grid = runner.scratch(window.shape, np.result_type(variable.dtype, np.float32))
        for strip in window.strips(2 * TILE_SIZE):
            (cells,) = cube.read(variable, slice(date, date + 1), strip)
            grid[strip.within(window)] = discard(cells.astype(grid.dtype), fills)
        bands.append(ResultBand(grid, info))
    return bands


def _current_results(
    folder: Path, chosen: Chosen, runner: Runner, scratch: Path
) -> list[dict[str, Path]]:
    """By kind, each image with the standard errors and suspects of its edition."""
    editions, listed = {}, listed_images(folder)
    for path in sorted(folder.glob("*.tif")):
        if not is_beside(path.stem) or path.stem.endswith((UNCERTAINTY, SUSPECT)):
            with opened(path, runner, scratch) as file:
                history = file.tags().get(HISTORY_TAG, COMPOSITE)
            if history != COMPOSITE:
                editions[path] = edition_in(history)
    series: defaultdict[str, dict[Path, str | None]] = defaultdict(dict)
    for path in (path for path in editions if not is_beside(path.stem)):
        series[series_of(path)][path] = editions[path]

    results = []
    for name, images in series.items():
        manifest, file = None, manifest_file(folder, name)
        if file.is_file():
            manifest = Manifest.parse(file.read_bytes(), str(file))
        expected = [path for path in listed if series_of(path) == name]
        current = _current(images, manifest, expected)
        _check_whole(folder, current, manifest, expected, chosen)
        for image in current:
            results.append({OUTPUT: image})
            for kind in (UNCERTAINTY, SUSPECT):
                other = beside(image, kind)
                if other in editions and editions[image] in (None, editions[other]):
                    results[-1][kind] = other
    if not results:
        message = _("{} holds no results: make them with gapfill series")
        raise InputError(message.format(folder))
    return results


def _current(
    images: Editions, manifest: Manifest | None, listed: Collection[Path]
) -> list[Path]:
    """By the manifest; or in a copy without it, by the catalogue."""
    current = list(images)
    if manifest:
        current = [path for path in images if images[path] == manifest.edition]
    elif len(set(images.values())) > 1:
        current = [path for path in images if path in listed]
        if not current or len({images[path] for path in current} - {None}) > 1:
            first, second, *_others = {x: path for path, x in images.items()}.values()
            message = _(
                "{} and {} are of different runs, and nothing tells which is up to "
                "date: remove the files of one"
            )
            raise InputError(message.format(first, second.name))
    if stale := images.keys() - current:
        message = _("{} dates of an earlier run are left out. The first is {}")
        warn(message.format(len(stale), min(stale)))
    return current


def _check_whole(
    folder: Path,
    images: Sequence[Path],
    manifest: Manifest | None,
    listed: Sequence[Path],
    chosen: Chosen,
) -> None:
    if manifest and manifest.results:
        expected = [folder / name for (name,) in manifest.results.values()]
        missing = sorted(set(expected).difference(images))
    else:
        missing = [path for path in listed if not path.exists()]
        if manifest and not (manifest.finished or chosen.has_periods):
            raise not_whole(str(folder), [], option("dates"))
        if not (manifest or listed):
            message = _("{} has no record of its series: its {} dates are taken as all")
            inform(message.format(folder, len(images)))
    if wanted := [path.name for path in missing if chosen.covers(_day(path))]:
        periods = _periods(set(map(_day, images)), set(map(_day, missing)))
        raise not_whole(str(folder), wanted, option("dates", periods[:10]))


def _day(image: Path) -> str:
    date = image.name.removeprefix(series_of(image))
    return "-".join(re.findall(r"\d+", date)[:3])


def _periods(present: set[str], missing: set[str]) -> list[str]:
    """The stretches of days in which nothing is missing."""
    stretches = groupby(sorted(present | missing), missing.__contains__)
    whole = (list(days) for is_missing, days in stretches if not is_missing)
    return ["/".join(dict.fromkeys([days[0], days[-1]])) for days in whole]
