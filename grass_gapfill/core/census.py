"""The first pass over an image: its statistics, a sample and an overview."""

import math
from collections.abc import Callable, Sequence
from dataclasses import astuple, dataclass, fields, replace
from functools import cached_property
from typing import Any

import numpy as np

from grass_gapfill.core.footprint import Spans
from grass_gapfill.core.grid import as_floats, is_known, null_of, read
from grass_gapfill.core.runner import Runner
from grass_gapfill.core.window import TILE_SIZE, Window
from grass_gapfill.numerics import pyramid
from grass_gapfill.numerics.compiled import kernel, lean_kernel
from grass_gapfill.numerics.types import Array, Floats, Mask
from grass_gapfill.translation import _

BLOCK = 16
"""The side of the blocks that make up an overview."""
_SAMPLE_SIZE = 60_000
_PAIRS = 8_000
_LEAN_BANDS = 16

Reader = Callable[[Window], Array]
"""Gives a window of a band in its own type."""


def blocks_of(window: Window) -> tuple[slice, slice]:
    """The slices of the blocks that it touches."""
    whole = window.grown(0, BLOCK)
    return Window(*(edge // BLOCK for edge in astuple(whole))).slices


@dataclass(frozen=True)
class Overview:
    """An image in blocks of 16 x 16 cells, without holes: (band, row, column)."""

    blocks: Floats

    HALO = 80
    """How far a cell's interpolated value looks."""

    def under(self, window: Window) -> Floats:
        """The blocks under a tile's window; the last ones repeat past the edge."""
        rows = np.arange(window.top // BLOCK, window.bottom // BLOCK)
        columns = np.arange(window.left // BLOCK, window.right // BLOCK)
        return self.blocks.take(rows, 1, mode="clip").take(columns, 2, mode="clip")

    def enlarged(self, window: Window) -> Floats:
        """The cells of a tile's window, between the blocks' centres."""
        cells = np.zeros((len(self.blocks), *window.shape), np.float32)
        self.add_to(cells, window)
        return cells

    def add_to(self, cells: Floats, window: Window) -> None:
        """Add those to contiguous float32 (band, row, column) values."""
        blocks = self.under(window.grown(BLOCK))
        # No matrix product, whose rounding would depend on the size of the window.
        left, steps = np.divmod(np.arange(cells.shape[2]) + BLOCK // 2, BLOCK)
        first, second = blocks.take(left, axis=2), blocks.take(left + 1, axis=2)
        across = first + (steps + 0.5) / BLOCK * (second - first)
        _add_between_rows(across.astype(np.float32), cells)

    def interpolate(self, image: Floats, window: Window) -> Floats:
        """A tile's image with every NaN filled from its neighbours, however far."""
        bands = zip(image, self.under(window), strict=True)
        return np.array([pyramid.interpolate(band, coarse) for band, coarse in bands])


@lean_kernel
def _add_between_rows(lines: Floats, cells: Floats) -> None:
    """There is a line for each row of blocks, and one more on each side."""
    for band in range(len(cells)):
        for row in range(cells.shape[1]):
            above, steps = divmod(row + BLOCK // 2, BLOCK)
            share = np.float32((steps + 0.5) / BLOCK)
            first = lines[band, above]
            second = lines[band, above + 1]
            centre = cells[band, row]
            for column in range(len(centre)):
                step = second[column] - first[column]
                centre[column] += first[column] + share * step


@dataclass(frozen=True)
class Census:
    """What is known of the observed cells of an image. Figures are per band."""

    count: Array
    low: Floats
    high: Floats
    mean: Floats
    deviation: Floats
    sample: Floats
    """(band, cell), NaN where missing. All images of a scene give the same cells."""
    pairs: Floats
    """(band, 2, pair): fewer cells, each with a diagonal neighbour, in double
    precision.
    """
    block_means: Floats
    block_counts: Array
    spans: Spans
    """Of the cells that are observed in any band."""
    gap_width: float
    """The mean width of the gaps between those cells."""

    @classmethod
    def blank(cls, bands: int, shape: tuple[int, int]) -> "Census":
        """That of an image without observed cells."""
        none = np.full(bands, np.nan)
        blocks = (bands, *(-(-size // BLOCK) for size in shape))
        means, counts = np.full(blocks, np.nan, np.float32), np.zeros(blocks, np.uint16)
        sample, pairs = np.empty((bands, 0), np.float32), np.empty((bands, 2, 0))
        return cls(
            np.zeros(bands, int),
            none,
            none,
            none,
            none,
            sample,
            pairs,
            means,
            counts,
            Spans.empty(shape[0]),
            0.0,
        )

    @property
    def scale(self) -> Floats:
        """The deviation, or 1 for a constant band: always safe to divide by."""
        return np.where(self.high > self.low, np.maximum(self.deviation, 1e-30), 1.0)

    @property
    def lean_sample(self) -> Floats:
        """`sample`, with fewer cells if there are many bands: small enough to compute
        with.
        """
        return self.sample[:, :: math.ceil(len(self.sample) / _LEAN_BANDS)]

    def part(self, bands: Sequence[int]) -> "Census":
        """That of some bands, with the spans and the gap width of all."""
        if list(bands) == list(range(len(self.count))):
            return self
        figures = {field.name: getattr(self, field.name) for field in fields(self)}
        chosen: dict[str, Any] = {
            name: each[list(bands)]
            for name, each in figures.items()
            if isinstance(each, np.ndarray)
        }
        return replace(self, **chosen)

    @cached_property
    def overview(self) -> Overview:
        return Overview(
            np.array([pyramid.interpolate(band) for band in self.block_means])
        )


@dataclass(frozen=True)
class _Tally:
    """The share of one window in a census."""

    blocks: Floats
    """(band, count | sum | squares | lowest | highest, row, column)"""
    sample: Floats
    pairs: Floats
    spans: Spans
    runs: Array


def take_census(
    readers: Sequence[Reader], shape: tuple[int, int], runner: Runner
) -> Census:
    """Survey an image, one band of a tile at a time."""
    scene = Window.of(shape)
    windows = scene.tiles(TILE_SIZE)
    tallies = runner.map(
        lambda w: _tally(readers, w, scene), windows, stage=_("Surveying")
    )

    bands = len(readers)
    coarse = (bands, -(-shape[0] // BLOCK), -(-shape[1] // BLOCK))
    block_means = np.empty(coarse, np.float32)
    block_counts = np.empty(coarse, np.uint16)
    sums = np.zeros((bands, 3))
    low = np.full(bands, np.inf)
    high = np.full(bands, -np.inf)
    spans, runs, samples, pairs = Spans.empty(shape[0]), np.zeros((2, 2)), [], []
    for window, tally in zip(windows, tallies, strict=True):
        rows, columns = blocks_of(window)
        counts = tally.blocks[:, 0]
        block_counts[:, rows, columns] = counts
        divisors = np.where(counts, counts, np.nan)
        block_means[:, rows, columns] = tally.blocks[:, 1] / divisors
        sums += tally.blocks[:, :3].sum(axis=(2, 3))
        low = np.minimum(low, tally.blocks[:, 3].min(axis=(1, 2)))
        high = np.maximum(high, tally.blocks[:, 4].max(axis=(1, 2)))
        spans.include(tally.spans, window.top)
        runs += tally.runs
        samples.append(tally.sample)
        pairs.append(tally.pairs)

    count = sums[:, 0]
    mean, square = (sums[:, 1:] / np.maximum(count, 1)[:, None]).T
    widths = [cells / number for cells, number in runs if number]
    return Census(
        count=count.astype(int),
        low=low,
        high=high,
        mean=mean,
        deviation=np.sqrt(np.maximum(square - mean**2, 0)),
        sample=np.concatenate(samples, axis=1),
        pairs=np.concatenate(pairs, axis=2),
        block_means=block_means,
        block_counts=block_counts,
        spans=spans,
        gap_width=min(widths, default=0.0),
    )


def _tally(readers: Sequence[Reader], window: Window, scene: Window) -> _Tally:
    # Random cells, since a lattice could keep step with periodic damage.
    random = np.random.default_rng([window.top, window.left])
    size, area = math.prod(window.shape), math.prod(scene.shape)
    cells = np.sort(
        random.choice(size, math.ceil(min(_SAMPLE_SIZE / area, 1) * size), False)
    )
    firsts = np.sort(
        random.choice(cells, math.ceil(min(_PAIRS / area, 1) * size), False)
    )
    couples = _with_neighbours(firsts, window.shape)

    observed, blocks = np.zeros(window.shape, bool), []
    sample = np.empty((len(readers), cells.size), np.float32)
    pairs = np.empty((len(readers), *couples.shape))
    for number, reader in enumerate(readers):
        band = reader(window)
        observed |= is_known(band)
        blocks.append(_summarise(band))
        sample[number] = as_floats(band.ravel()[cells])
        pairs[number] = as_floats(band.ravel()[couples])
    runs = np.array([_inner_runs(observed[::4]), _inner_runs(observed.T[::4].copy())])
    return _Tally(
        np.array(blocks), sample, pairs, Spans.of(observed, window.left), runs
    )


def _with_neighbours(cells: Array, shape: tuple[int, int]) -> Array:
    """(2, cell) indices.

    Diagonal pairs cross the rims of dead rows and columns alike.
    """
    places = np.unravel_index(cells, shape)
    beside = [
        np.where(at + 1 < size, at + 1, at - 1)
        for at, size in zip(places, shape, strict=True)
    ]
    return np.array([cells, np.ravel_multi_index(beside, shape, mode="clip")])


def _inner_runs(observed: Mask) -> tuple[int, int]:
    """The cells in runs that lie between observed cells of a row, and those runs."""
    spans = Spans.of(observed)
    lengths = np.maximum(spans.last - spans.first + 1, 0)
    starts = np.count_nonzero(observed[:, 1:] > observed[:, :-1]) + observed[:, 0].sum()
    cells = lengths.sum() - np.count_nonzero(observed)
    return int(cells), int(starts - np.count_nonzero(lengths))


def _summarise(cells: Array) -> Floats:
    """The count, sum, squares, lowest and highest of the known cells in each block."""
    whole = Window.of(cells.shape).grown(0, BLOCK)
    blocks = np.empty((5, whole.bottom // BLOCK, whole.right // BLOCK))
    padded = cells if whole.shape == cells.shape else read(cells, whole)
    _summarise_blocks(padded, null_of(cells.dtype), np.empty((5, whole.right)), blocks)
    return blocks


@kernel
def _summarise_blocks(cells: Array, null: float, lines: Floats, blocks: Floats) -> None:
    """Down the columns of a row of blocks first, which vectorises, and then across."""
    for y in range(blocks.shape[1]):
        strip = cells[BLOCK * y :]
        for column in range(cells.shape[1]):
            count, total, squares, low, high = 0.0, 0.0, 0.0, np.inf, -np.inf
            for row in range(BLOCK):
                cell = strip[row, column]
                value = np.nan if cell == null else np.float64(cell)
                count += value == value
                low = value if value < low else low
                high = value if value > high else high
                term = value if value == value else 0.0
                total, squares = total + term, squares + term * term
            lines[0, column], lines[1, column], lines[2, column] = count, total, squares
            lines[3, column], lines[4, column] = low, high
        for x in range(blocks.shape[2]):
            count, total, squares, low, high = 0.0, 0.0, 0.0, np.inf, -np.inf
            for column in range(np.uintp(BLOCK * x), np.uintp(BLOCK * (x + 1))):
                count, total = count + lines[0, column], total + lines[1, column]
                squares += lines[2, column]
                low, high = min(low, lines[3, column]), max(high, lines[4, column])
            blocks[0, y, x], blocks[1, y, x], blocks[2, y, x] = count, total, squares
            blocks[3, y, x], blocks[4, y, x] = low, high
