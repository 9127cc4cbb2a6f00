"""From a product to bands in which all that is to be filled is missing."""

import math
from collections import Counter
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np

from grass_gapfill.core.bitmap import Bitmap
from grass_gapfill.core.extent import Extent
from grass_gapfill.core.footprint import Spans
from grass_gapfill.core.grid import Grid, View, is_known, is_marked, null_of
from grass_gapfill.core.image import Band, Image, census_of
from grass_gapfill.core.runner import Runner
from grass_gapfill.core.scene import Scene, Scope
from grass_gapfill.core.window import TILE_SIZE, Window
from grass_gapfill.engine.scratch import DiskGrid, new_grid
from grass_gapfill.io.grids import GridBand
from grass_gapfill.io.products.layers import BandSource
from grass_gapfill.io.products.reading import WindowReader
from grass_gapfill.io.products.selection import ChosenBand, Flags, Reading, Selection
from grass_gapfill.numerics.types import Array, Mask
from grass_gapfill.prepare.conditions import Condition
from grass_gapfill.prepare.marking import (
    Evidence,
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
_DARKEST, _MOST_DARKER = -0.03, 0.1
"""A reflectance, and the share of a band's clear cells that may lie below it. The
atmospheric correction leaves dark water a little below 0."""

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
        buffer, cells = self.reading.buffer, _BUFFER_METRES / self.chosen.metres
        buffer = (
            min(math.ceil(cells), 30) * (cells >= 0.5) if buffer is None else buffer
        )
        marking = Marking(
            self.reading.conditions, buffer, (Condition.CLOUD, Condition.SHADOW)
        )
        # A cloud just beyond the part has its buffer in it.
        wider = self.part.grown(buffer + _MARGIN) & Window.of(self.extent.shape)
        reader = WindowReader(
            self.chosen, self.extent, self.crs, wider, folder, self.kept
        )
        grids, inner = reader.read(runner), self.part.moved(-wider.top, -wider.left)
        decoded = self._mark(grids, inner, marking, runner, folder)
        for grid in set(grids.values()) - {
            x.cells for x in (decoded.bands if decoded else ())
        }:
            grid.path.unlink()
        return (
            _without_double_offset(decoded)
            if decoded and self.chosen.doubts_offset
            else decoded
        )

    def _mark(
        self, grids: Grids, part: Window, marking: Marking, runner: Runner, folder: Path
    ) -> Decoded | None:
        """A part of the grids, as r.gapfill.mask marks it."""
        chosen, masks = self.chosen, _quality(grids, self.chosen.masks)
        scene, footprint = self._footprint(grids, masks, part, runner)
        area = int(np.maximum(footprint.last - footprint.first + 1, 0).sum())
        if not (area or chosen.may_be_empty):
            return None
        marks = gap_map(scene, marking, Evidence(quality=masks))[0]

        # A band that is wanted whole, and only once, is marked where it lies.
        uses = Counter(own.source for own in chosen.bands.values())
        outputs = [
            grids[own.source]
            if (uses[own.source], part) == (1, scene.window)
            else new_grid(folder, part.shape, own.dtype)
            for own in chosen.bands.values()
        ]
        has_classes = any(x.classes for x in chosen.bands.values())
        has_classes |= any(coding.excluded for _source, coding in chosen.flags)
        excluded = runner.scratch(part.shape, bool) if has_classes else None

        def clear(core: Window) -> tuple[int, int]:
            window = core.moved(part.top, part.left)
            marked, inside = (
                is_marked(marks[window.slices]),
                footprint.cells(*core.slices),
            )
            sources = {*(x for own in chosen.bands.values() for x, _ in own.flags)}
            sources |= {source for source, coding in chosen.masks if coding.excluded}
            codes = {
                source: grids[source][window.slices].astype(np.int32)
                for source in sources
            }
            observed, void = inside.copy(), np.full(core.shape, has_classes)
            for output, own in zip(outputs, chosen.bands.values(), strict=True):
                cells = grids[own.source][window.slices]
                lost = marked | _unusable(cells, own, codes, marking.conditions)
                if has_classes:
                    lost |= (
                        absent := _absent(
                            cells, own, [*own.flags, *chosen.masks], codes
                        )
                    )
                    void &= absent
                np.copyto(cells, null_of(cells.dtype), where=lost)
                output[core.slices] = cells
                observed &= is_known(cells)
            if excluded is not None:
                excluded[core.slices] = void
            return int(observed.sum()), int((void & inside).sum())

        counts = np.sum(
            list(runner.map(clear, Window.of(part.shape).tiles(TILE_SIZE))), axis=0
        )
        extent = self.extent.part(self.part)
        bitmap = None if excluded is None else Bitmap.of(excluded, extent)
        bands = tuple(
            GridBand(
                name=f"{chosen.name} {own.source.key}",
                extent=extent,
                label=label,
                long_name=own.long_name,
                title=f"{chosen.mention} {own.source.key}",
                encoding=own.encoding,
                units=own.units,
                cells=cells,
                footprint=footprint,
                excluded=bitmap,
            )
            for (label, own), cells in zip(chosen.bands.items(), outputs, strict=True)
        )
        return Decoded(chosen, bands, float(counts[0] / max(area - counts[1], 1)))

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
        scene, extent = (
            Scene(Image((seen,), census), (), Scope.ALL, runner),
            Extent.of(data.shape),
        )
        spans = (
            scene.footprint
            if self.chosen.has_stripes and census.count[0]
            else census.spans
        )
        return scene, spans.resampled(extent, extent.part(part))


def _unusable(
    cells: Array,
    band: ChosenBand,
    codes: Mapping[BandSource, Array],
    wanted: Sequence[Condition],
) -> Mask:
    """By its values, and by the quality bands that concern it alone."""
    lost = np.zeros((1, 1), bool)
    for source, coding in band.flags:
        # Most tiles have no flag at all.
        own = codes[source]
        lost = lost | coding.find_any(wanted, own if own.any() else own[:1, :1])
    if band.saturated and Condition.SATURATED in wanted:
        lost = lost | (cells == band.saturated)
    return (
        lost | (cells < band.valid[0]) | (cells > band.valid[1]) if band.valid else lost
    )


def _absent(
    cells: Array, band: ChosenBand, flags: Flags, codes: Mapping[BandSource, Array]
) -> Mask:
    """The cells that have no such quantity."""
    absent = np.isin(cells, band.classes)
    for source, coding in flags:
        if coding.excluded:
            absent |= coding.excluded.find(codes[source])
    return absent


def _without_double_offset(decoded: Decoded) -> Decoded:
    """Values that an offset would put far below any reflectance are rid of it
    already.
    """

    def is_too_dark(band: GridBand) -> bool:
        assert band.encoding is not None
        limit, counts = (
            (_DARKEST - band.encoding.offset) / band.encoding.scale,
            np.zeros(2),
        )
        for strip in Window.of(band.cells.shape).strips(TILE_SIZE):
            cells = band.cells[strip.slices]
            counts += np.sum(is_known(cells) & (cells < limit)), np.sum(is_known(cells))
        return bool(counts[0] > _MOST_DARKER * counts[1])

    if not any(
        x.encoding and x.encoding.offset < 0 and is_too_dark(x) for x in decoded.bands
    ):
        return decoded
    caveat = _(
        "has values that are rid of their offset already, although its item says "
        "otherwise"
    )
    bands = (
        replace(x, encoding=x.encoding and replace(x.encoding, offset=0.0))
        for x in decoded.bands
    )
    chosen = replace(decoded.chosen, caveats=[*decoded.chosen.caveats, caveat])
    return Decoded(chosen, tuple(bands), decoded.clear)


def _quality(grids: Grids, flags: Flags) -> list[QualityBand]:
    return [
        QualityBand(x.container.name, _as_codes(grids[x]), coding)
        for x, coding in flags
    ]


def _as_codes(grid: Grid) -> Grid:
    """As 32-bit integers, in which no value of a product reads as missing."""
    return View(lambda cells: cells.astype(np.int32), np.dtype(np.int32), [grid])
