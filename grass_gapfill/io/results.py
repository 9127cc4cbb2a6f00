"""Reading the GeoTIFFs of a series again."""

from collections.abc import Mapping, Sequence
from datetime import datetime
from functools import partial
from pathlib import Path

import numpy as np
import rasterio

from grass_gapfill.core.archive import BandInfo
from grass_gapfill.core.band_encoding import TYPE_NAMES, BandEncoding
from grass_gapfill.core.correlation import CORRELATION
from grass_gapfill.core.errors import InputError
from grass_gapfill.core.grid import discard
from grass_gapfill.core.result import OUTPUT, ResultBand
from grass_gapfill.core.runner import Runner
from grass_gapfill.core.stored import StoredDate
from grass_gapfill.core.times import Time
from grass_gapfill.core.window import Window
from grass_gapfill.io.gdal import Placed, Raster, address, strips_of, using_gdal
from grass_gapfill.translation import _


def stored_date(
    files: Mapping[str, Path], runner: Runner, scratch: Path
) -> tuple[StoredDate, Placed]:
    """Of the files of one date, by kind."""
    addresses, infos = (
        {kind: address(path, scratch) for kind, path in files.items()},
        {},
    )
    for kind, own in addresses.items():
        with using_gdal(runner), rasterio.open(own, driver="GTiff") as file:
            if not ((grid := Placed.of(file)) and (time := time_of(file))):
                raise InputError(_("{} is no result of a series").format(files[kind]))
            infos[kind] = [_info(file, number, grid) for number in file.indexes]
            if kind == OUTPUT:
                found = time, grid
    return StoredDate(found[0], infos, partial(_load, addresses, infos, runner)), found[
        1
    ]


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
        label=label,
        encoding=encoding,
        units=file.units[n] or "",
        correlation=file.tags(number).get(CORRELATION.upper(), ""),
    )


def _load(
    addresses: Mapping[str, str],
    infos: Mapping[str, Sequence[BandInfo]],
    runner: Runner,
    kind: str,
    places: Sequence[int],
    window: Window,
) -> list[ResultBand]:
    numbers = [place + 1 for place in places]
    with using_gdal(runner), rasterio.open(addresses[kind], driver="GTiff") as file:
        dtype = np.result_type(file.dtypes[0], np.float32)
        grids = [runner.scratch(window.shape, dtype) for _number in numbers]
        for rows, part in strips_of(window, file, len(numbers)):
            for grid, cells in zip(grids, file.read(numbers, window=part), strict=True):
                fills = [] if file.nodata is None else [file.nodata]
                grid[rows, slice(None)] = discard(cells.astype(dtype), fills)
        tags = [file.tags(number).items() for number in numbers]
    labels = (
        {int(k[9:]): x for k, x in own if k.startswith("CATEGORY_")} for own in tags
    )
    return list(
        map(ResultBand, grids, (infos[kind][place] for place in places), labels)
    )
