"""Scoring a whole image against its truth, tile by tile."""

import math
from collections.abc import Sequence

import numpy as np

from grass_gapfill.core.grid import Grid, as_floats, is_marked, read
from grass_gapfill.core.image import Image
from grass_gapfill.core.runner import Runner
from grass_gapfill.core.window import Window
from grass_gapfill.numerics.types import Floats
from grass_gapfill.quality.metrics import HALO, ErrorSums, ValueRange, measure, total
from grass_gapfill.translation import _

MAX_PLOTTED_BANDS = 16
_TILE_SIZE = 256
_BANDS_IN_A_TILE = 32
"""More bands get smaller tiles."""


def scales_of(truth: Image, data_range: float | None = None) -> list[ValueRange]:
    figures = np.column_stack([truth.census.mean, truth.census.low, truth.census.high])
    return [
        ValueRange(mean, data_range or high - low)
        for mean, low, high in truth.decode(figures).tolist()
    ]


def score_grids(
    result: Sequence[Grid],
    truth: Sequence[Grid],
    gaps: Sequence[Grid],
    scales: Sequence[ValueRange],
    runner: Runner,
    *,
    sample: bool = False,
) -> ErrorSums:
    """The tally of the cells that `gaps` marks: one grid, one per band, or none for
    all.
    """

    def tally(core: Window) -> ErrorSums:
        window = core.grown(HALO)
        scored = np.zeros((len(truth), *window.shape), bool)
        marks = [is_marked(grid[core.slices]) for grid in gaps]
        scored[(..., *core.within(window))] = marks or True
        if not scored.any():
            window, scored = Window(0, 0, 1, 1), scored[:, :1, :1]
        random = np.random.default_rng([core.top, core.left]) if sample else None
        return measure(
            _read(result, window), _read(truth, window), scored, scales, random
        )

    side = _TILE_SIZE // math.ceil(math.sqrt(len(truth) / _BANDS_IN_A_TILE))
    cores, size = Window.of(truth[0].shape).tiles(side), 60 * len(truth) * side**2
    return total(runner.map(tally, cores, stage=_("Scoring"), item_bytes=size))


def _read(grids: Sequence[Grid], window: Window) -> Floats:
    return np.array([as_floats(read(grid, window)) for grid in grids])
