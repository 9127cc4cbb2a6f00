"""Writing grids as a cloud-optimised GeoTIFF."""

import os
import re
import shutil
from collections.abc import Iterable, Iterator, Sequence
from contextlib import ExitStack, suppress
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np
import rasterio
import rasterio.shutil
from rasterio.enums import Resampling
from rasterio.errors import RasterioError

from grass_gapfill.core.band_encoding import CELL_TYPES
from grass_gapfill.core.correlation import CORRELATION
from grass_gapfill.core.errors import OutputError, warn
from grass_gapfill.core.grid import Grid, is_known, null_of
from grass_gapfill.core.result import ResultBand
from grass_gapfill.core.runner import Runner
from grass_gapfill.core.times import Time
from grass_gapfill.core.window import TILE_SIZE, Window
from grass_gapfill.io.cell_types import Values
from grass_gapfill.io.files import HISTORY_TAG
from grass_gapfill.io.gdal import Placed, Raster, address, creating, tiled, using_gdal
from grass_gapfill.numerics.types import Array
from grass_gapfill.prepare.bands.names import COMMON_NAMES
from grass_gapfill.translation import _

_LEVEL = 1
"""Of DEFLATE. On imagery, higher ones take twice as long for 2% less."""


@dataclass(frozen=True)
class Geotiff:
    bands: Sequence[ResultBand]
    """Their labels name them, or else their names."""
    grid: Placed
    time: Time | None = None
    history: Sequence[str] = ()

    @property
    def _has_categories(self) -> bool:
        return any(band.categories or band.info.has_labels for band in self.bands)

    def write(
        self,
        runner: Runner,
        folder: Path,
        name: str,
        path: Path,
        *,
        is_plain: bool = False,
    ) -> None:
        """GDAL makes such a file as a copy of a plain one, which goes into the scratch
        folder.
        """
        kind, fill, present = self._cell_type(name)
        dtype, plain = np.dtype(CELL_TYPES[kind]), folder / f"{os.urandom(8).hex()}.tif"
        nodata = np.nan if fill is None and dtype.kind == "f" else fill
        layout = {
            "count": len(self.bands),
            "dtype": dtype,
            "nodata": nodata,
            "interleave": "band",
        }
        layout |= tiled(self.grid.extent.shape)
        method = Resampling.nearest if self._has_categories else Resampling.average
        final = f"{address(path.parent, folder)}/{path.name}"
        with ExitStack() as stack, using_gdal(runner, OutputError):
            stack.callback(plain.unlink, missing_ok=True)
            with creating(plain, **layout, **self.grid.profile) as file:
                self._describe(file, present)
                for number, band in enumerate(self.bands, 1):
                    for part, cells in _parts(band.cells):
                        if not (known := is_known(cells)).all():
                            cells = np.where(known, cells, np.array(nodata or 0, dtype))
                        window = (part.top, part.bottom), (part.left, part.right)
                        file.write(cells.astype(dtype, copy=False), number, window)
                if not is_plain and (factors := _overview_factors(max(file.shape))):
                    file.build_overviews(factors, method)
            if is_plain:
                shutil.move(plain, path)
                return
            settings = {
                "compress": "deflate",
                "level": _LEVEL,
                "predictor": "yes",
                "bigtiff": "if_safer",
            }
            rasterio.shutil.copy(plain, final, driver="COG", **settings)
            with rasterio.open(final) as file:
                _check_whole(file, path.stat().st_size)

    def _cell_type(self, name: str) -> tuple[str, float | None, frozenset[float]]:
        """The download's, if all bands have it and their values fit it; and the
        categories met.
        """
        given = {
            (encoding.type, encoding.fill)
            for band in self.bands
            if (encoding := band.info.encoding)
        }
        stored = {(band.cells.dtype, null_of(band.cells.dtype)) for band in self.bands}
        if len(given) == 1 and stored == {
            (np.dtype(CELL_TYPES[k]), fill) for k, fill in given
        }:
            return *min(given), frozenset(
                k for band in self.bands for k in band.categories
            )
        strips = (cells for band in self.bands for _, cells in _parts(band.cells))
        wanted = [
            *(fill for _, fill in given),
            *(k for band in self.bands for k in band.categories),
        ]
        values = Values.of(strips, wanted)
        if len(given) == 1 and values.fit(*min(given)):
            return *min(given), values.taken
        # The category 0 must not mean no data in a file that happens to lack it.
        spared = {0.0} if self._has_categories else set()
        kind, fill = replace(values, taken=values.taken | spared).smallest_type()
        if given:
            message = _(
                "{} is written as {}, since its bands do not all fit the input's type"
            )
            warn(message.format(name, kind))
        return kind, fill, values.taken

    def _describe(self, file: Raster, present: frozenset[float]) -> None:
        infos = [band.info for band in self.bands]
        file.descriptions = [
            info.long_name or info.label or info.name for info in infos
        ]
        file.units = [info.units for info in infos]
        if any(info.encoding for info in infos):
            file.scales = [
                info.encoding.scale if info.encoding else 1 for info in infos
            ]
            file.offsets = [
                info.encoding.offset if info.encoding else 0 for info in infos
            ]
        for number, band in enumerate(self.bands, 1):
            labels = band.categories.items()
            band_tags = {f"CATEGORY_{k}": text for k, text in labels if k in present}
            band_tags |= (
                {CORRELATION.upper(): band.info.correlation}
                if band.info.correlation
                else {}
            )
            file.update_tags(number, **band_tags)
        tags = _time_tags(self.time) if self.time else {}
        file.update_tags(
            **tags, **({HISTORY_TAG: "\n".join(self.history)} if self.history else {})
        )


def history_of(path: Path, folder: Path) -> str | None:
    """None if there is no such file."""
    if not path.exists():
        return None
    with (
        suppress(RasterioError),
        rasterio.open(address(path, folder), driver="GTiff") as file,
    ):
        return file.tags().get(HISTORY_TAG, "")
    return ""


def in_spectral_order(bands: Iterable[ResultBand]) -> list[ResultBand]:
    """The common names first; then the others, with `B2` before `B10`."""

    def rank(band: ResultBand) -> tuple[int, list[object]]:
        label = band.info.label
        parts = [
            int(part) if n % 2 else part
            for n, part in enumerate(re.split(r"(\d+)", label))
        ]
        return COMMON_NAMES.index(label) if label in COMMON_NAMES else len(
            COMMON_NAMES
        ), list(parts)

    return sorted(bands, key=rank)


def _overview_factors(side: int) -> list[int]:
    """Down to one block.

    Where others follow, that of half the size is not worth a fifth of the file.
    """
    factors = [2 * 2**n for n in range(side.bit_length()) if side > TILE_SIZE * 2**n]
    return factors[1:] or factors


def _parts(grid: Grid) -> Iterator[tuple[Window, Array]]:
    return (
        (part, grid[part.slices]) for part in Window.of(grid.shape).tiles(2 * TILE_SIZE)
    )


def _check_whole(file: Raster, size: int) -> None:
    """GDAL does not always report a full disk. Each block holds all bands."""
    for (row, column), _window in file.block_windows(1):
        keys = (f"BLOCK_{key}_{column}_{row}" for key in ("OFFSET", "SIZE"))
        start, length = (int(file.get_tag_item(key, "TIFF", 1) or 0) for key in keys)
        if not length or start + length > size:
            raise OutputError(_("it is cut off"))


def _time_tags(time: Time) -> dict[str, str]:
    times = {
        key: x
        for key, x in (("TIME", time.start), ("END_TIME", time.end))
        if x is not None
    }
    if time.unit:
        return {key: f"{number} {time.unit}" for key, number in times.items()}
    tags = {key: moment.isoformat() for key, moment in times.items()}
    return {**tags, "TIFFTAG_DATETIME": f"{time.start:%Y:%m:%d %H:%M:%S}"}
