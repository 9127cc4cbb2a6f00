"""Widening the gaps of a scene."""

import math
from dataclasses import replace

import numpy as np

from grass_gapfill.core.errors import EmptyBandError, OptionError, check_range, option
from grass_gapfill.core.grid import is_known, is_marked, read
from grass_gapfill.core.image import Image
from grass_gapfill.core.scene import Scene
from grass_gapfill.core.window import TILE_SIZE, Window
from grass_gapfill.numerics.types import Mask
from grass_gapfill.translation import _

MAX_BUFFER = 200


def widened(scene: Scene, distance: int) -> Scene:
    """The scene with each band's gaps wider by some cells.

    Its collar and bases stay.
    """
    check_buffer(distance)
    if not distance:
        return scene
    target, runner, footprint = scene.target, scene.runner, scene.footprint
    marks = [runner.scratch(scene.shape, bool) for _ in target.bands]

    def mark(core: Window) -> None:
        window = core.grown(distance) & scene.window
        observed = np.array(
            [is_known(band.original.read(window)) for band in target.bands]
        )
        gaps, inner = scene.gaps(~observed, window), core.within(window)
        inside = footprint.cells(*core.slices) & scene.unmasked(core)
        for number, band in enumerate(target.bands):
            if not number or not np.array_equal(gaps[number], gaps[number - 1]):
                near = within(gaps[number], distance)[inner]
            damaged = band.damage is not None and is_marked(read(band.damage, core))
            marks[number][core.slices] = (
                near & (inside | observed[number][inner]) | damaged
            )

    size = (4 * len(target) + 8) * (TILE_SIZE + 2 * distance) ** 2
    cores = scene.window.tiles(TILE_SIZE)
    list(runner.map(mark, cores, stage=_("Widening"), item_bytes=size))
    bands = [
        replace(band, damage=grid)
        for band, grid in zip(target.bands, marks, strict=True)
    ]
    try:
        census = Image.survey(bands, runner).census
    except EmptyBandError as error:
        raise OptionError(
            _("{} with {}: give a smaller one").format(
                error, option("buffer", distance)
            )
        ) from None
    # The footprint follows from these two, and must not shrink.
    census = replace(
        census, spans=target.census.spans, gap_width=target.census.gap_width
    )
    return replace(scene, target=replace(target, bands=tuple(bands), census=census))


def check_buffer(distance: int) -> None:
    if not isinstance(distance, int | np.integer):
        raise OptionError(
            _("buffer={} must be a whole number of cells").format(distance)
        )
    check_range("buffer", distance, 0, MAX_BUFFER)


def within(cells: Mask, distance: int) -> Mask:
    """The cells whose centres are at most a distance from that of a given one.

    A disc is a stack of rows. For the usual few cells, that is several times faster
    than SciPy's distance transform.
    """
    near, row, reach = np.zeros_like(cells), cells.copy(), 0
    for rise in range(distance, -1, -1):
        while reach < math.isqrt(distance**2 - rise**2):
            reach += 1
            row[:, reach:] |= cells[:, :-reach]
            row[:, :-reach] |= cells[:, reach:]
        kept = max(len(cells) - rise, 0)
        near[rise:] |= row[:kept]
        near[:kept] |= row[rise:]
    return near
