"""Reading the GeoTIFFs of a series again."""

from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import replace
from datetime import datetime
from functools import partial
from itertools import chain
from pathlib import Path
from typing import cast

import numpy as np
import rasterio

from grass_gapfill.core.archive import BandInfo
from grass_gapfill.core.band_encoding import TYPE_NAMES, BandEncoding
from grass_gapfill.core.correlation import CORRELATION
from grass_gapfill.core.errors import InputError
from grass_gapfill.core.grid import discard
from grass_gapfill.core.labels import labels_for
from grass_gapfill.core.result import OUTPUT, ResultBand
from grass_gapfill.core.runner import Runner
from grass_gapfill.core.stored import StoredDate
from grass_gapfill.core.times import Time
from grass_gapfill.core.window import Window
from grass_gapfill.io.files import HISTORY_TAG
from grass_gapfill.io.gdal import Placed, Raster, address, strips_of, using_gdal
from grass_gapfill.translation import _


def stored_date(
    files: Mapping[str, Path], runner: Runner, scratch: Path
) -> tuple[StoredDate, Placed]:
    """Of the files of one date, by kind."""
    infos = {}
    for kind, path in files.items():
        with opened(path, runner, scratch) as file:
            if not ((grid := Placed.of(file)) and (time := time_of(file))):
                raise InputError(_("it has no grid, or no time"))
            infos[kind] = [_info(file, number, grid) for number in file.indexes]
            if kind == OUTPUT:
                found = time, grid, file.tags().get(HISTORY_TAG, "")
    load = partial(_load, files, infos, runner, scratch)
    return StoredDate(found[0], infos, load, found[2]), found[1]


def stored_dates(
    files: Sequence[Mapping[str, Path]], runner: Runner, scratch: Path
) -> list[tuple[StoredDate, Placed]]:
    """A band keeps its label on the dates that lack the others with a name like its."""
    found = [stored_date(kinds, runner, scratch) for kinds in files]
    lists = [
        cast(list[BandInfo], x) for date, _grid in found for x in date.infos.values()
    ]
    bands = sorted(chain(*lists), key=lambda info: len(info.label))
    labels = {info.long_name: info.label for info in bands}
    for infos in lists:
        infos[:] = [replace(info, label=labels[info.long_name]) for info in infos]
    return found


@contextmanager
def opened(path: Path, runner: Runner, scratch: Path) -> Iterator[Raster]:
    try:
        with (
            using_gdal(runner),
            rasterio.open(address(path, scratch), driver="GTiff") as file,
        ):
            yield file
    except InputError as error:
        message = _("{} is cut off or damaged ({}): remove it, and make it again")
        raise InputError(message.format(path, error)) from None


def time_of(file: Raster) -> Time | None:
    texts = [file.tags().get(key) for key in ("TIME", "END_TIME")]
    if not texts[0]:
        return None
    if unit := texts[0].partition(" ")[2]:
        start, end = (text and int(text.split()[0]) for text in texts)
        return Time(start, end, unit)
    return Time(
        datetime.fromisoformat(texts[0]), texts[1] and datetime.fromisoformat(texts[1])
    )


def _info(file: Raster, number: int, grid: Placed) -> BandInfo:
    n, label = number - 1, file.descriptions[number - 1] or "value"
    fill = None if file.nodata is None or np.isnan(file.nodata) else file.nodata
    encoding = BandEncoding(
        TYPE_NAMES[file.dtypes[n]], fill, file.scales[n], file.offsets[n]
    )
    return BandInfo(
        name=label,
        extent=grid.extent,
        label=labels_for(filter(None, file.descriptions)).get(label, label),
        long_name=label,
        encoding=encoding,
        units=file.units[n] or "",
        correlation=file.tags(number).get(CORRELATION.upper(), ""),
    )


def _load(
    files: Mapping[str, Path],
    infos: Mapping[str, Sequence[BandInfo]],
    runner: Runner,
    scratch: Path,
    kind: str,
    places: Sequence[int],
    window: Window,
) -> list[ResultBand]:
    numbers = [place + 1 for place in places]
    with opened(files[kind], runner, scratch) as file:
        dtype = np.result_type(file.dtypes[0], np.float32)
        grids = [runner.scratch(window.shape, dtype) for _number in numbers]
        for rows, part in strips_of(window, file, len(numbers)):
            for grid, cells in zip(grids, file.read(numbers, window=part), strict=True):
                fills = [] if file.nodata is None else [file.nodata]
                grid[rows, slice(None)] = discard(cells.astype(dtype), fills)
        tags = [file.tags(number).items() for number in numbers]
    labels = (
        {int(k[9:]): x for k, x in band_tags if k.startswith("CATEGORY_")}
        for band_tags in tags
    )
    return list(
        map(ResultBand, grids, (infos[kind][place] for place in places), labels)
    )
