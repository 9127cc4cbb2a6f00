"""From a product to bands in which all that is to be filled is missing."""

import math
from collections import Counter
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np

from grass_gapfill.core.bitmap import Bitmap
from grass_gapfill.core.conditions import Condition
from grass_gapfill.core.extent import Extent
from grass_gapfill.core.footprint import Spans
from grass_gapfill.core.grid import (
    Grid,
    View,
    as_floats,
    is_known,
    is_marked,
    null_of,
    without_values,
)
from grass_gapfill.core.image import Band, Image, census_of
from grass_gapfill.core.runner import Runner
from grass_gapfill.core.scene import Scene, Scope
from grass_gapfill.core.window import TILE_SIZE, Window
from grass_gapfill.engine.scratch import DiskGrid, new_grid
from grass_gapfill.io.grids import GridBand
from grass_gapfill.io.products.layers import BandSource
from grass_gapfill.io.products.reading import WindowReader
from grass_gapfill.io.products.selection import Flags, ProductBand, Reading, Selection
from grass_gapfill.numerics.types import Array, Mask
from grass_gapfill.prepare.bands.calibration import calibrated
from grass_gapfill.prepare.bands.resolving import sample_strips
from grass_gapfill.prepare.marking import (
    GapSources,
    Marking,
    QualityBand,
    cells_with_data,
    gap_map,
)
from grass_gapfill.translation import _

_BUFFER_METRES = 90
"""Cells of over twice that size get none."""
_MARGIN = 40
"""The cells that are read around a part of a product: more than from one stripe to the
next.
"""
Grids = Mapping[BandSource, DiskGrid]


@dataclass(frozen=True)
class Decoded:
    chosen: Selection
    bands: tuple[GridBand, ...]
    clear: float
    """The share of the footprint that is observed in all bands."""


@dataclass(frozen=True)
class Decoder:
    chosen: Selection
    reading: Reading
    extent: Extent
    """Of the whole product in the coordinate system that it is wanted in."""
    crs: str
    """That system, if the product is reprojected to it."""
    part: Window
    kept: Path | None = None
    """As for `WindowReader`."""

    def decode(self, runner: Runner, folder: Path) -> Decoded | None:
        """Into grids in the folder. None if the product has no data in the part."""
        marking = self._marking()
        # A cloud just beyond the part has its buffer in it.
        wider = self.part.grown(marking.buffer + _MARGIN) & Window.of(self.extent.shape)
        reader = WindowReader(
            self.chosen, self.extent, self.crs, wider, folder, self.kept
        )
        grids, inner = reader.read(runner), self.part.moved(-wider.top, -wider.left)
        decoded = self._mark(grids, inner, marking, runner, folder)
        for grid in set(grids.values()) - {
            x.cells for x in (decoded.bands if decoded else ())
        }:
            grid.path.unlink()
        return decoded and self._calibrated(decoded)

    def _marking(self) -> Marking:
        """By default, only the clouds of a quality band get a buffer."""
        conditions, buffer = self.reading.conditions, self.reading.buffer
        buffered = [Condition.CLOUD, Condition.SHADOW]
        if buffer is None:
            cells = _BUFFER_METRES / self.chosen.metres
            buffer = min(math.ceil(cells), 30) if cells >= 0.5 else 0
        elif any(coding.fill is not None for _source, coding in self.chosen.masks):
            buffered.append(Condition.GIVEN)  # Its cells without data are stripes.
        else:
            buffered += Condition.GIVEN, Condition.GAP
        return Marking(conditions, buffer, tuple(buffered))

    def _mark(
        self, grids: Grids, part: Window, marking: Marking, runner: Runner, folder: Path
    ) -> Decoded | None:
        """A part of the grids, as r.gapfill.mask marks it."""
        chosen, masks = self.chosen, _quality(grids, self.chosen.masks)
        scene, footprint = self._footprint(grids, masks, part, runner)
        area = int(np.maximum(footprint.last - footprint.first + 1, 0).sum())
        if not (area or chosen.may_be_empty):
            return None
        holes = []
        if Condition.GAP in marking.buffered:
            holes = [Band("", without_values(scene.target.bands[0].cells, [0]))]
        marks = gap_map(scene, marking, GapSources(holes, masks))[0]
        # A band that is wanted whole, and only once, is marked where it lies.
        uses = Counter(band.source for band in chosen.bands.values())
        outputs = [
            grids[band.source]
            if (uses[band.source], part) == (1, scene.window)
            else new_grid(folder, part.shape, band.dtype)
            for band in chosen.bands.values()
        ]
        has_classes = any(band.classes for band in chosen.bands.values())
        has_classes |= any(coding.excluded for _source, coding in chosen.flags)
        excluded = runner.scratch(part.shape, bool) if has_classes else None

        def clear(core: Window) -> tuple[int, int]:
            window = core.moved(part.top, part.left)
            bands, void = self._cleared(grids, marks, window, has_classes=has_classes)
            inside = footprint.cells(*core.slices)
            observed = inside.copy()
            for output, cells in zip(outputs, bands, strict=True):
                output[core.slices] = cells
                observed &= is_known(cells)
            if excluded is not None:
                excluded[core.slices] = void
            return int(observed.sum()), int((void & inside).sum())

        tiles = Window.of(part.shape).tiles(TILE_SIZE)
        observed, void = np.sum(list(runner.map(clear, tiles)), axis=0)
        bands = self._bands(outputs, footprint, excluded)
        return Decoded(chosen, bands, float(observed / max(area - void, 1)))

    def _cleared(
        self, grids: Grids, marks: Grid, window: Window, *, has_classes: bool
    ) -> tuple[list[Array], Mask]:
        """The bands without what is to be filled, and where no band has a quantity."""
        chosen, marked = self.chosen, is_marked(marks[window.slices])
        sources = {source for x in chosen.bands.values() for source, _ in x.flags}
        sources |= {source for source, coding in chosen.masks if coding.excluded}
        codes = {x: grids[x][window.slices].astype(np.int32) for x in sources}
        bands, void = [], np.full(window.shape, has_classes)
        for band in chosen.bands.values():
            cells = grids[band.source][window.slices]
            lost = marked | _unusable(cells, band, codes, self.reading.conditions)
            if has_classes:
                absent = _absent(cells, band, [*band.flags, *chosen.masks], codes)
                lost |= absent
                void &= absent
            np.copyto(cells, null_of(cells.dtype), where=lost)
            bands.append(cells)
        return bands, void

    def _bands(
        self, grids: Sequence[Grid], footprint: Spans, excluded: Grid | None
    ) -> tuple[GridBand, ...]:
        chosen, extent = self.chosen, self.extent.part(self.part)
        bitmap = None if excluded is None else Bitmap.of(excluded, extent)
        return tuple(
            GridBand(
                name=f"{chosen.name} {band.source.key}",
                extent=extent,
                label=label,
                long_name=band.long_name,
                common_name=band.common_name,
                title=f"{chosen.mention} {band.source.key}",
                encoding=band.encoding,
                units=band.units,
                cells=cells,
                footprint=footprint,
                excluded=bitmap,
            )
            for (label, band), cells in zip(chosen.bands.items(), grids, strict=True)
        )

    def _calibrated(self, decoded: Decoded) -> Decoded:
        """With the scale that the user gives, or that the cells bear out."""
        chosen, bands = self.chosen, list(decoded.bands)
        nominals = {k: band.nominal for k, band in chosen.bands.items() if band.nominal}
        if nominals or chosen.doubts_offset:
            strips = sample_strips(Window.of(self.part.shape))
            samples = {
                band.label: as_floats(np.vstack([band.cells[x.slices] for x in strips]))
                for band in bands
            }
            bands = calibrated(bands, nominals, samples)
        pairs = zip(decoded.bands, bands, strict=True)
        if any(old is not new and not new.is_assumed for old, new in pairs):
            caveat = _(
                "has values that are rid of their offset already, although its "
                "metadata says otherwise"
            )
            chosen = replace(chosen, caveats=[*chosen.caveats, caveat])
        given = self.reading.scale
        return Decoded(chosen, tuple(map(given.applied, bands)), decoded.clear)

    def _footprint(
        self, grids: Grids, masks: Sequence[QualityBand], part: Window, runner: Runner
    ) -> tuple[Scene, Spans]:
        """The scene of all that was read, and the footprint in a part of it."""
        bands = [grids[band.source] for band in self.chosen.bands.values()]
        data = cells_with_data(masks, bands[0].shape, runner)
        for core in Window.of(data.shape).tiles(TILE_SIZE):
            empty = np.ones(core.shape, bool)
            for band in bands:
                if empty.any():
                    empty &= ~is_known(band[core.slices])
            if empty.any():
                data[core.slices] = data[core.slices] * ~empty
        seen = Band("", data)
        census = census_of([seen], runner)
        scene = Scene(Image((seen,), census), (), Scope.ALL, runner)
        extent = Extent.of(data.shape)
        spans = (
            scene.footprint
            if self.chosen.has_stripes and census.count[0]
            else census.spans
        )
        return scene, spans.resampled(extent, extent.part(part))


def _unusable(
    cells: Array,
    band: ProductBand,
    codes: Mapping[BandSource, Array],
    wanted: Sequence[Condition],
) -> Mask:
    """By its values, and by the quality bands that concern it alone."""
    lost = np.zeros((1, 1), bool)
    for source, coding in band.flags:
        # Most tiles have no flag at all.
        source_codes = codes[source]
        lost = lost | coding.find_any(
            wanted, source_codes if source_codes.any() else source_codes[:1, :1]
        )
    if band.saturated and Condition.SATURATED in wanted:
        lost = lost | (cells == band.saturated)
    return (
        lost | (cells < band.valid[0]) | (cells > band.valid[1]) if band.valid else lost
    )


def _absent(
    cells: Array, band: ProductBand, flags: Flags, codes: Mapping[BandSource, Array]
) -> Mask:
    """The cells that have no such quantity."""
    absent = np.isin(cells, band.classes)
    for source, coding in flags:
        if coding.excluded:
            absent |= coding.excluded.find(codes[source])
    return absent


def _quality(grids: Grids, flags: Flags) -> list[QualityBand]:
    return [
        QualityBand(x.container.name, _as_codes(grids[x]), coding)
        for x, coding in flags
    ]


def _as_codes(grid: Grid) -> Grid:
    """As 32-bit integers, in which no value of a product reads as missing."""
    return View(lambda cells: cells.astype(np.int32), np.dtype(np.int32), [grid])
