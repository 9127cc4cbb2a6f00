"""NetCDF and Zarr cubes with CF metadata. Each of their times is a product."""

from collections import Counter
from collections.abc import Iterator
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import numpy as np

from grass_gapfill.core.errors import InputError, option
from grass_gapfill.core.times import Time
from grass_gapfill.core.window import TILE_SIZE, Window, chunk_blocks
from grass_gapfill.engine.scratch import DiskGrid, temporary_grid
from grass_gapfill.io.cf import (
    Axes,
    cube_faults,
    find_axes,
    open_cube,
    placed,
    times_of,
)
from grass_gapfill.io.cube_stores import SOURCE
from grass_gapfill.io.gdal import HDF_LOCK, Placed
from grass_gapfill.io.products.dates import date_in
from grass_gapfill.io.products.described import (
    DescribedProduct,
    Offer,
    product_name,
    with_attributes,
)
from grass_gapfill.io.products.layers import ArrayContainer, BandSource
from grass_gapfill.io.products.listing import File
from grass_gapfill.numerics.types import Array
from grass_gapfill.prepare.bands.quality import coding_of, flag_coding
from grass_gapfill.prepare.codes import is_quality_name
from grass_gapfill.translation import _

_UNWRITTEN = 9.969209968386869e36
"""What NetCDF gives for a floating-point cell that was never written."""
_BLOCK_BYTES = 32 * 2**20


class CubeBand:
    """The (time, row, column) values of a band, with north up. Each chunk is decoded
    once.

    The other dates that lie in the chunks of one wait in scratch grids until they are
    read.
    """

    def __init__(
        self, name: str, values: Any, axes: Axes, chunks: dict[str, int]
    ) -> None:
        self.name, self._values, self._axes = name, values, axes
        self._chunks = [chunks.get(dim, 1) for dim in values.dims]
        self._waiting: dict[tuple[int, Window], DiskGrid] = {}

    def take(self, date: int, part: Window, folder: Path) -> DiskGrid:
        with HDF_LOCK:
            if (date, part) not in self._waiting:
                self._unpack(date // self._chunks[0] * self._chunks[0], part, folder)
            return self._waiting.pop((date, part))

    def _unpack(self, first: int, part: Window, folder: Path) -> None:
        values, dtype = self._values, self.dtype
        dates = range(first, min(first + self._chunks[0], len(values)))
        grids = [temporary_grid(folder, part.shape, dtype) for _date in dates]
        stored = self._axes.stored(part)
        cells = _BLOCK_BYTES // dtype.itemsize // len(dates)
        for block in chunk_blocks(stored, self._chunks[1:], cells):
            with cube_faults(self.name):
                images = values[(slice(first, dates.stop), *block.slices)].values
            for grid, image in zip(
                grids, images.astype(dtype, copy=False), strict=True
            ):
                grid[self._axes.stored(block).within(part)] = self._axes.north_up(image)
        self._waiting.update(
            {(date, part): grid for date, grid in zip(dates, grids, strict=True)}
        )

    @property
    def dtype(self) -> np.dtype[Any]:
        native = self._values.dtype.newbyteorder("=")
        is_unsigned = (
            str(self._values.attrs.get("_Unsigned")).lower() == "true"
            and native.kind == "i"
        )
        return (
            np.dtype(f"u{native.itemsize}")
            if is_unsigned or native.kind == "b"
            else native
        )

    def numbers(self, *names: str) -> list[float]:
        """Of those attributes that it has, in the type of its values."""
        given = (
            x for name in names for x in np.ravel(self._values.attrs.get(name, []))
        )
        is_wrapped = self.dtype != self._values.dtype and self.dtype.kind == "u"
        return [
            float(x) % 256**self.dtype.itemsize if is_wrapped else float(x)
            for x in given
        ]


@dataclass(frozen=True)
class CubeDate(ArrayContainer):
    band: CubeBand
    date: int
    grid: Placed
    fill: float | None
    path: str = ""
    is_portable = False

    @property
    def name(self) -> str:
        return self.band.name

    @property
    def location(self) -> str:
        return self.path

    def strips(self, part: Window, folder: Path) -> Iterator[Array]:
        grid = self.band.take(self.date, part, folder)
        return (grid[strip.slices] for strip in Window.of(part.shape).strips(TILE_SIZE))


def read_cube(file: File, pattern: str) -> list[DescribedProduct]:
    if file.address.startswith("/vsi"):
        raise InputError(_("it cannot be read within an archive: unpack it"))
    with cube_faults(file.name):
        cube = open_cube(Path(file.address))
        axes = find_axes(cube)
        grid = placed(cube, axes)
        named = None if axes.time else date_in(file.name, pattern)
        if not (axes.time or named):
            message = _(
                "it has no time, nor a date in its name: give its form, as with {}"
            )
            raise InputError(message.format(option("pattern", "%d-%m-%Y")))
        times = [named.time] if named else times_of(cube[axes.time], file.name)
        bands = [
            (x, _offer(x, key, attributes, grid, file.name))
            for key, attributes, x in _bands(cube, axes, file.name)
        ]
    if not bands:
        raise InputError(_("it has no variable with the dimensions of time, y and x"))

    products, counts = [], Counter[object]()
    for date, time in enumerate(times):
        offers = [
            replace(
                x,
                source=replace(
                    x.source, container=CubeDate(band, date, grid, x.fill, file.path)
                ),
            )
            for band, x in bands
        ]
        # The tiles of one overpass may have the same time.
        counts[time] += 1
        name = product_name(time, str(counts[time]) * (counts[time] > 1), grid.extent)
        title = _("{} of {}").format(Time(time).text, file.name)
        products.append(DescribedProduct(name, time, offers, file.name, title=title))
    return products


def _bands(cube: Any, axes: Axes, file: str) -> Iterator[tuple[str, Any, CubeBand]]:
    """Ancillary variables and flags are no bands, but those that tell of clouds are
    read.
    """
    texts = (x.attrs.get("ancillary_variables", "") for x in cube.data_vars.values())
    ancillary = {*" ".join(texts).split()}
    time = axes.time if axes.time in cube.dims else ""
    for key, array in cube.data_vars.items():
        others = [dim for dim in array.dims if dim not in (time, axes.y, axes.x)]
        is_flag = key in ancillary or "flag_meanings" in array.attrs
        if array.ndim - len(others) < 2 + bool(time) or array.dtype.kind not in "biuf":
            continue
        is_result = str(cube.attrs.get("source")).startswith(SOURCE)
        is_mask = coding_of(key, [*cube], file) or flag_coding(key, array.attrs)
        if is_flag and (is_result or not (is_mask or is_quality_name(key))):
            continue
        sizes = array.encoding.get("chunksizes") or array.encoding.get("chunks") or ()
        chunks, variable = dict(zip(array.dims, sizes, strict=False)), array.variable
        for index in np.ndindex(*(cube.sizes[dim] for dim in others)):
            place = dict(zip(others, index, strict=True))
            names = [
                _text(cube[dim].values[n])
                for dim, n in place.items()
                if cube.sizes[dim] > 1
            ]
            is_alone = (
                names and len([x for x in cube.data_vars.values() if x.ndim > 2]) == 1
            )
            name = "_".join(
                names if is_alone and not names[0].isdigit() else [key, *names]
            )
            values = variable.isel(place).transpose(
                *filter(None, (time, axes.y, axes.x))
            )
            values = values if time else _Single(values)
            yield name, array.attrs, CubeBand(f"{name} of {file}", values, axes, chunks)


class _Single:
    """An image as a cube of one date, which is still not read."""

    def __init__(self, image: Any) -> None:
        self._image, self.dims = image, ("", *image.dims)
        self.dtype, self.attrs = image.dtype, image.attrs

    def __len__(self) -> int:
        return 1

    def __getitem__(self, index: tuple[slice, ...]) -> Any:
        return self._image[index[1:]].set_dims(self.dims)


def _offer(band: CubeBand, key: str, attributes: Any, grid: Placed, file: str) -> Offer:
    fills = band.numbers("nodata", "_FillValue", "missing_value")
    fills = [fill for fill in fills if not np.isnan(fill)]
    low, high = band.numbers("valid_range") or (-np.inf, np.inf)
    valid = (*band.numbers("valid_min"), low)[0], (*band.numbers("valid_max"), high)[0]
    limits = (
        np.asarray(attributes.get(k, 0))
        for k in ("valid_range", "valid_min", "valid_max")
    )
    source = BandSource(key, CubeDate(band, 0, grid, None))
    offer = with_attributes(Offer(source, key, grid, band.dtype), attributes)
    if band.dtype.kind != "f" and any(x.dtype.kind == "f" for x in limits):
        low, high = sorted(
            (end - (offer.offset or 0)) / (offer.scale or 1) for end in valid
        )
        valid = low - 0.5, high + 0.5
    return replace(
        offer,
        fill=fills[0] if fills else None,
        units=str(attributes.get("units", "")),
        coding=coding_of(key, (), file) or flag_coding(key, attributes),
        valid=valid if np.isfinite(valid).any() else None,
        missing=(*fills[1:], *[_UNWRITTEN] * (band.dtype.kind == "f")),
    )


def _text(value: Any) -> str:
    return value.decode(errors="replace") if isinstance(value, bytes) else str(value)
