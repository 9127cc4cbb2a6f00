"""From the files of a product to scratch grids on the wanted cells."""

import hashlib
import shutil
from collections import defaultdict
from collections.abc import Sequence
from contextlib import ExitStack
from dataclasses import dataclass
from functools import partial
from itertools import chain
from pathlib import Path
from typing import Any

import numpy as np
from rasterio.enums import ColorInterp, MaskFlags

from grass_gapfill.core.conditions import Coding
from grass_gapfill.core.errors import InputError
from grass_gapfill.core.extent import Extent
from grass_gapfill.core.grid import discard, null_of
from grass_gapfill.core.runner import Runner
from grass_gapfill.core.window import Window
from grass_gapfill.engine.scratch import DiskGrid, new_grid
from grass_gapfill.io.gdal import Placed, Raster, strips_of, using_gdal, warped
from grass_gapfill.io.products.layers import BandSource, Container
from grass_gapfill.io.products.selection import ProductBand, Selection
from grass_gapfill.numerics.types import Array, Mask
from grass_gapfill.translation import _


@dataclass(frozen=True)
class WindowReader:
    """Bands get the missing value of their type, and quality bands their coding's fill
    value.
    """

    chosen: Selection
    extent: Extent
    """Of the whole product in the coordinate system that it is wanted in."""
    crs: str
    """That system, if the product is reprojected to it."""
    window: Window
    folder: Path
    kept: Path | None = None
    """A folder in which what came from a server outlasts a failed run."""

    def read(self, runner: Runner) -> dict[BandSource, DiskGrid]:
        """The bands of one file are read together, so that each of its blocks is
        decoded once.
        """
        files: defaultdict[Container, list[BandSource]] = defaultdict(list)
        for source in self.chosen.sources:
            files[source.container].append(source)
        fetched = runner.map(partial(self._fetch, runner.quiet(1)), [*files.values()])
        return dict(zip(chain(*files.values()), chain(*fetched), strict=True))

    def _fetch(self, runner: Runner, sources: Sequence[BandSource]) -> list[DiskGrid]:
        container, shape = sources[0].container, self.window.shape
        grids = [new_grid(self.folder, shape, self._dtype(x)) for x in sources]
        copies = {}
        if self.kept and container.remote:
            pairs = zip(sources, grids, strict=True)
            copies = {self.kept / self._digest(x, grid): grid.path for x, grid in pairs}
        if copies and all(map(Path.exists, copies)):
            for copy, path in copies.items():
                shutil.copyfile(copy, path)
            return grids
        container.attempt(partial(self._read, runner, sources, grids))
        for copy, path in copies.items():
            copy.parent.mkdir(parents=True, exist_ok=True)
            shutil.copyfile(path, draft := copy.with_suffix(".part"))
            draft.replace(copy)
        return grids

    def _digest(self, source: BandSource, grid: DiskGrid) -> str:
        """The name of a band's kept copy."""
        band, address = self._band(source), source.container.remote
        part = address, source.number, self.extent, self.crs, self.window
        size = grid.path.stat().st_size  # It tells one layout of a grid from another.
        facts = part, grid.dtype, size, band and band.encoding
        return hashlib.sha256(repr(facts).encode()).hexdigest()[:32]

    def _read(
        self, runner: Runner, sources: Sequence[BandSource], grids: list[DiskGrid]
    ) -> None:
        grid, container = self.chosen.grid, sources[0].container
        wanted = Placed(self.extent if self.crs else grid.extent, self.crs or grid.crs)
        with using_gdal(runner), ExitStack() as files:
            part = Placed(wanted.extent.part(self.window), wanted.crs)
            raster = files.enter_context(container.open(part, self.folder))
            placed = Placed.of(raster)
            is_short = max(x.number for x in sources) > raster.count
            is_foreign = grid.crs and raster.crs and raster.crs != grid.crs
            if not placed or is_short or is_foreign:
                message = _("{} is damaged, or in another projection")
                raise InputError(message.format(container.name))
            is_finer = placed.extent.cell[1] < 0.99 * grid.extent.cell[1]
            ways: defaultdict[tuple[float | None, bool], list[int]] = defaultdict(list)
            for number, source in enumerate(sources):
                band = self._band(source)
                is_averaged = bool(
                    band and is_finer and not (band.valid or band.missing)
                )
                ways[self._fill(source, raster), is_averaged].append(number)
            for (fill, is_averaged), numbers in ways.items():
                view = partial(self._view, raster, fill, files)
                pairs = [(sources[n], grids[n]) for n in numbers]
                self._copy(
                    view("average" if is_averaged else "nearest"),
                    view("max") if is_averaged else None,
                    pairs,
                )

    def _view(
        self, raster: Raster, fill: float | None, files: ExitStack, method: str
    ) -> Raster:
        """On the wanted cells.

        Reprojection is by nearest neighbour, so no cloud blends in.
        """
        grid, placed = self.chosen.grid, Placed.of(raster)
        assert placed is not None
        is_whole = placed.extent.covering(grid.extent) == Window.of(grid.extent.shape)
        if placed.extent.shape != grid.extent.shape or not is_whole:
            raster = files.enter_context(warped(raster, grid, fill, method))
        if self.crs:
            wanted = Placed(self.extent, self.crs)
            raster = files.enter_context(warped(raster, wanted, fill))
        return raster

    def _copy(
        self,
        values: Raster,
        peaks: Raster | None,
        pairs: Sequence[tuple[BandSource, DiskGrid]],
    ) -> None:
        numbers = [source.number for source, _grid in pairs]
        for rows, part in strips_of(self.window, values, len(numbers)):
            hidden = _hidden(values, numbers[0], part)
            for (source, grid), cells in zip(
                pairs, values.read(numbers, window=part), strict=True
            ):
                if band := self._band(source):
                    # A mean would hide the code of a saturated cell among its
                    # neighbours' values.
                    if peaks and band.saturated:
                        is_peak = (
                            peaks.read(source.number, window=part) == band.saturated
                        )
                        cells[is_peak] = band.saturated
                    cells = _with_nulls(cells, band)
                else:
                    cells = _as_codes(
                        cells, source, self._coding(source), values.nodata
                    )
                if hidden is not None:
                    cells[hidden] = (
                        null_of(cells.dtype) if band else self._coding(source).fill or 0
                    )
                grid[rows, slice(None)] = cells

    def _fill(self, source: BandSource, raster: Raster) -> float | None:
        """The value that a warp leaves out, and gives to the cells beyond the file."""
        if band := self._band(source):
            usual = np.nan if band.encoding.type.startswith("Float") else None
            return usual if band.encoding.fill is None else band.encoding.fill
        fill = self._coding(source).fill or 0
        return fill if np.can_cast(np.min_scalar_type(fill), raster.dtypes[0]) else 0

    def _dtype(self, source: BandSource) -> np.dtype[np.generic]:
        if band := self._band(source):
            return band.dtype
        if (coding := self._coding(source)).highest > 2**16:
            return np.dtype(np.int32)
        ends = coding.lowest, coding.highest, coding.fill or 0
        return np.result_type(*map(np.min_scalar_type, ends))

    def _band(self, source: BandSource) -> ProductBand | None:
        return next((x for x in self.chosen.bands.values() if x.source == source), None)

    def _coding(self, source: BandSource) -> Coding:
        return next(coding for each, coding in self.chosen.flags if each == source)


def _hidden(raster: Raster, number: int, part: Any) -> Mask | None:
    """The cells under a file's own mask, and those that a warp without a fill value
    leaves.
    """
    if raster.colorinterp[-1] == ColorInterp.alpha:
        return raster.read(raster.count, window=part) == 0
    if MaskFlags.per_dataset in raster.mask_flag_enums[number - 1]:
        return raster.read_masks(number, window=part) == 0
    return None


def _with_nulls(cells: Array, band: ProductBand) -> Array:
    fills = [x for x in (band.encoding.fill, *band.missing) if x is not None]
    nulls = [fill for fill in fills if fill != null_of(band.dtype)]
    return discard(cells.astype(band.dtype, copy=False), nulls)


def _as_codes(
    cells: Array, source: BandSource, coding: Coding, nodata: float | None
) -> Array:
    """In a stack of bands, the quality band has their type and their nodata value."""
    if cells.dtype.kind == "u" and cells.max(initial=0) <= coding.highest:
        return cells
    is_foreign = nodata is not None and not coding.lowest <= nodata <= coding.highest
    known = np.isfinite(cells) & (cells != nodata if is_foreign else True)
    return coding.codes(cells, known, source.container.name)
