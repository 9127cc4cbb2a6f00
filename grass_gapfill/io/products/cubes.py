"""NetCDF and Zarr cubes with CF metadata. Each of their times is a product."""

from collections import Counter
from collections.abc import Iterator, Mapping
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np

from grass_gapfill.core.errors import InputError, option
from grass_gapfill.core.times import Time
from grass_gapfill.core.window import Window, chunk_blocks
from grass_gapfill.engine.scratch import DiskGrid, temporary_grid
from grass_gapfill.io.cf import Cube, cube_faults
from grass_gapfill.io.cube_stores import SOURCE
from grass_gapfill.io.gdal import HDF_LOCK, Placed
from grass_gapfill.io.products.dates import date_in
from grass_gapfill.io.products.described import (
    DescribedProduct,
    product_name,
    with_attributes,
)
from grass_gapfill.io.products.layers import ArrayContainer, BandSource
from grass_gapfill.io.products.listing import File
from grass_gapfill.io.products.selection import ProductBand
from grass_gapfill.prepare.bands.quality import coding_of, flag_coding
from grass_gapfill.prepare.codes import is_quality_name
from grass_gapfill.translation import _

_UNWRITTEN = 9.969209968386869e36
"""What NetCDF gives for a floating-point cell that was never written."""
_BLOCK_BYTES = 32 * 2**20


class _Chunks:
    """The values of a band, each chunk of which is decoded once.

    The other dates that lie in the chunks of one wait in scratch grids until they are
    read.
    """

    def __init__(self, cube: Cube, variable: Any, sizes: Mapping[str, int]) -> None:
        self._cube, self.variable = cube, variable
        self._sizes = [sizes.get(dim, 1) for dim in (cube.time, cube.y, cube.x)]
        self._waiting: dict[tuple[int, Window], DiskGrid] = {}
        self.dtype = variable.dtype.newbyteorder("=")
        is_unsigned = str(variable.attrs.get("_Unsigned")).lower() == "true"
        if self.dtype.kind == "b" or (is_unsigned and self.dtype.kind == "i"):
            self.dtype = np.dtype(f"u{self.dtype.itemsize}")

    def take(self, date: int, part: Window, folder: Path) -> DiskGrid:
        with HDF_LOCK:
            if (date, part) not in self._waiting:
                self._unpack(date // self._sizes[0] * self._sizes[0], part, folder)
            return self._waiting.pop((date, part))

    def _unpack(self, first: int, part: Window, folder: Path) -> None:
        cube, (depth, *sides) = self._cube, self._sizes
        dates = range(first, min(first + depth, self.variable.sizes.get(cube.time, 1)))
        grids = [temporary_grid(folder, part.shape, self.dtype) for _date in dates]
        cells = _BLOCK_BYTES // self.dtype.itemsize // len(dates)
        for block in map(cube.flipped, chunk_blocks(cube.flipped(part), sides, cells)):
            images = cube.read(self.variable, slice(first, dates.stop), block)
            for grid, image in zip(grids, images, strict=True):
                grid[block.within(part)] = image.astype(self.dtype, copy=False)
        self._waiting |= {(date, part): grids[date - first] for date in dates}

    def numbers(self, *names: str) -> list[float]:
        """Of those attributes that it has, in the type of its values."""
        given = (x for k in names for x in np.ravel(self.variable.attrs.get(k, [])))
        if self.dtype != self.variable.dtype and self.dtype.kind == "u":
            return [float(number) % 256**self.dtype.itemsize for number in given]
        return list(map(float, given))


def read_cube(file: File, pattern: str) -> list[DescribedProduct]:
    with cube_faults(file.name):
        cube = Cube(Path(file.address), file.name)
        if cube.time:
            times = cube.times()
        elif named := date_in(file.name, pattern):
            times = [named.time]
        else:
            message = _(
                "it has no time, nor a date in its name: give its form, as with {}"
            )
            raise InputError(message.format(option("pattern", "%d-%m-%Y")))
        bands = {x: _described(x, key, file, cube.grid) for key, x in _bands(cube)}
    if not bands:
        raise InputError(_("it has no variable with the dimensions of time, y and x"))

    products, counts = [], Counter[object]()
    for date, time in enumerate(times):
        of_date = []
        for chunks, band in bands.items():
            layout = file.path, band.label, cube.grid, partial(chunks.take, date)
            container = ArrayContainer(*layout, band.fill, is_portable=False)
            of_date.append(replace(band, source=BandSource(band.label, container)))
        # The tiles of one overpass may have the same time.
        counts[time] += 1
        place = str(counts[time]) if counts[time] > 1 else ""
        name = product_name(time, place, cube.grid.extent)
        title = _("{} of {}").format(Time(time).text, file.name)
        products.append(DescribedProduct(name, title, time, of_date, file.name))
    return products


def _bands(cube: Cube) -> Iterator[tuple[str, _Chunks]]:
    """Ancillary variables and flags are no bands, but those that tell of clouds are
    read.
    """
    dataset, arrays = cube.dataset, cube.dataset.data_vars
    texts = (x.attrs.get("ancillary_variables", "") for x in arrays.values())
    ancillary = " ".join(texts).split()
    axes = {cube.time, cube.y, cube.x}.intersection(dataset.dims)
    is_result = str(dataset.attrs.get("source")).startswith(SOURCE)
    is_alone = sum(array.ndim > 2 for array in arrays.values()) == 1
    for key, array in arrays.items():
        if not axes.issubset(array.dims) or array.dtype.kind not in "biuf":
            continue
        is_flag = key in ancillary or "flag_meanings" in array.attrs
        is_mask = coding_of(key, [*arrays], cube.name) or flag_coding(key, array.attrs)
        if is_flag and (is_result or not (is_mask or is_quality_name(key))):
            continue
        sizes = array.encoding.get("chunksizes") or array.encoding.get("chunks") or ()
        chunks = dict(zip(array.dims, sizes, strict=False))
        others = {dim: size for dim, size in array.sizes.items() if dim not in axes}
        several = [dim for dim, size in others.items() if size > 1]
        for index in np.ndindex(*others.values()):
            layer = dict(zip(others, index, strict=True))
            names = [_text(dataset[k].values[layer[k]]) for k in several]
            if not (is_alone and names) or names[0].isdigit():
                names.insert(0, key)
            yield "_".join(names), _Chunks(cube, array.variable.isel(layer), chunks)


def _described(chunks: _Chunks, key: str, file: File, grid: Placed) -> ProductBand:
    attributes = chunks.variable.attrs
    band = ProductBand(BandSource(key, file), key, grid, chunks.dtype)
    band = with_attributes(band, attributes)
    fills = chunks.numbers("nodata", "_FillValue", "missing_value")
    fills = [fill for fill in fills if not np.isnan(fill)]
    low, high = chunks.numbers("valid_range") or (-np.inf, np.inf)
    low = (*chunks.numbers("valid_min"), low)[0]
    high = (*chunks.numbers("valid_max"), high)[0]
    limits = (attributes.get(f"valid_{end}", 0) for end in ("range", "min", "max"))
    is_float = chunks.dtype.kind == "f"
    if not is_float and any(np.asarray(x).dtype.kind == "f" for x in limits):
        # Such limits are physical values.
        ends = (np.array([low, high]) - (band.offset or 0)) / (band.scale or 1)
        low, high = float(ends.min()) - 0.5, float(ends.max()) + 0.5
    return replace(
        band,
        fill=fills[0] if fills else None,
        units=str(attributes.get("units", "")),
        coding=coding_of(key, (), file.name) or flag_coding(key, attributes),
        valid=(low, high) if np.isfinite([low, high]).any() else None,
        missing=(*fills[1:], _UNWRITTEN) if is_float else tuple(fills[1:]),
    )


def _text(value: Any) -> str:
    return value.decode(errors="replace") if isinstance(value, bytes) else str(value)
