"""Reading the GeoTIFFs of a series again."""

from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import replace
from datetime import datetime
from functools import partial
from itertools import chain
from pathlib import Path

import numpy as np
import rasterio

from grass_gapfill.core.archive import BandInfo
from grass_gapfill.core.band_encoding import TYPE_NAMES, BandEncoding
from grass_gapfill.core.correlation import CORRELATION
from grass_gapfill.core.errors import InputError
from grass_gapfill.core.extent import Extent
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


def stored_dates(
    files: Sequence[Mapping[str, Path]], runner: Runner, scratch: Path
) -> tuple[list[StoredDate], set[Placed]]:
    """Of the files of each date, by kind; and the grids that they have."""
    dates, grids, lists = [], set(), list[list[BandInfo]]()
    for kinds in files:
        infos: dict[str, list[BandInfo]] = {}
        for kind, path in kinds.items():
            with opened(path, runner, scratch) as file:
                if not ((grid := Placed.of(file)) and (time := _time(file.tags()))):
                    raise InputError(_("it has no grid, or no time"))
                infos[kind] = [band_info(file, n, grid.extent) for n in file.indexes]
                history = file.tags().get(HISTORY_TAG, "")
            if kind == OUTPUT:
                load = partial(_load, kinds, infos, runner, scratch)
                dates.append(StoredDate(time, infos, load, history))
                grids.add(grid)
        lists += infos.values()
    # A band keeps its label on the dates that lack the others with a name like its.
    labels = labels_for(info.name for info in chain(*lists))
    for of_file in lists:
        of_file[:] = [replace(x, label=labels[x.name]) for x in of_file]
    return dates, grids


@contextmanager
def opened(path: Path, runner: Runner, scratch: Path) -> Iterator[Raster]:
    name = address(path, scratch)
    try:
        with using_gdal(runner), rasterio.open(name, driver="GTiff") as file:
            yield file
    except InputError as error:
        message = _("{} is cut off or damaged ({}): remove it, and make it again")
        raise InputError(message.format(path, error)) from None


def band_info(file: Raster, number: int, extent: Extent) -> BandInfo:
    n = number - 1
    fill, kind = file.nodatavals[n], TYPE_NAMES.get(file.dtypes[n], "Int16")
    fill = None if fill is None or np.isnan(fill) else fill
    return BandInfo(
        name=file.descriptions[n] or "value",
        long_name=file.descriptions[n] or "value",
        extent=extent,
        encoding=BandEncoding(kind, fill, file.scales[n], file.offsets[n]),
        units=file.units[n] or "",
        correlation=file.tags(number).get(CORRELATION.upper(), ""),
    )


def _time(tags: Mapping[str, str]) -> Time | None:
    texts = [tags[key] for key in ("TIME", "END_TIME") if tags.get(key)]
    if not tags.get("TIME"):
        return None
    unit = texts[0].partition(" ")[2]
    ends = [int(x.split()[0]) if unit else datetime.fromisoformat(x) for x in texts]
    return Time(ends[0], ends[1] if ends[1:] else None, unit)


def _load(
    files: Mapping[str, Path],
    infos: Mapping[str, Sequence[BandInfo]],
    runner: Runner,
    scratch: Path,
    kind: str,
    places: Sequence[int],
    window: Window,
) -> list[ResultBand]:
    numbers, bands = [place + 1 for place in places], []
    with opened(files[kind], runner, scratch) as file:
        dtype = np.result_type(file.dtypes[0], np.float32)
        fills = [] if file.nodata is None else [file.nodata]
        for number in numbers:
            tags = file.tags(number).items()
            categories = {int(k[9:]): x for k, x in tags if k.startswith("CATEGORY_")}
            grid = runner.scratch(window.shape, dtype)
            bands.append(ResultBand(grid, infos[kind][number - 1], categories))
        for rows, part in strips_of(window, file, len(numbers)):
            for band, cells in zip(bands, file.read(numbers, window=part), strict=True):
                band.cells[rows, slice(None)] = discard(cells.astype(dtype), fills)
    return bands
