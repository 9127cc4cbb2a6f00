"""The first look at a date: the same few squares of each."""

from dataclasses import dataclass

import numpy as np

from grass_gapfill.core.grid import is_known, is_marked, null_of
from grass_gapfill.core.window import Window
from grass_gapfill.methods.series.cells import CORE
from grass_gapfill.methods.series.constants import SIDE
from grass_gapfill.numerics.types import Array, Mask
from grass_gapfill.series.jobs import JobContext, Slot

_CORE, _LATTICE = SIDE - 2, 16
_SAMPLE = Slot[list[Array]]("sample")
SAMPLE_CELLS = (SIDE * _LATTICE) ** 2


@dataclass(frozen=True)
class Sample:
    bands: list[Array]
    """(square, row, column), each in its own type."""

    @classmethod
    def load(cls, context: JobContext, date: int) -> "Sample":
        return cls(context.load(_SAMPLE.of(date)))

    @property
    def places(self) -> list[int]:
        """Of the bands that count: a cube may have some empty ones, but not most."""
        places = [
            position for position, band in enumerate(self.bands) if is_known(band).any()
        ]
        is_most = 2 * len(places) >= len(self.bands)
        return places if is_most else list(range(len(self.bands)))

    @property
    def known(self) -> Mask:
        """(band, square, row, column), of the bands that count."""
        return np.array([is_known(self.bands[position]) for position in self.places])


@dataclass(frozen=True)
class Cover:
    """Shares of a date's cells outside the mask."""

    observed: float
    """In the band that has fewest."""
    whole: float
    """In all bands at once."""


def square_places(size: int) -> Array:
    """(square, cell) along one axis: all of a small scene, or a lattice.

    Margins may overhang.
    """
    count = -(-size // _CORE)
    starts: Array = _CORE * np.arange(count)
    if count > _LATTICE:
        starts = np.linspace(0, size - _CORE, _LATTICE)
    return starts.astype(int)[:, None] + np.arange(-1, _CORE + 1)


def survey(context: JobContext, date: int) -> Cover:
    """Store a date's sample."""
    whole = Window.of(context.shape)
    mask = context.archive.fillable(
        context.archive.dates[date].time.day, context.runner
    )
    rows, columns = map(square_places, context.shape)
    strips = [
        Window(indices[0], 0, indices[-1] + 1, whole.right) & whole
        for indices in rows.tolist()
    ]
    if len(strips) < _LATTICE:
        strips = [whole]
    read = np.concatenate([np.arange(strip.top, strip.bottom) for strip in strips])
    numbers, firsts = np.unique(read, return_index=True)
    down = firsts[np.searchsorted(numbers, rows).clip(max=len(firsts) - 1)]
    inside = [
        (indices >= 0) & (indices < size)
        for indices, size in zip((rows, columns), context.shape, strict=True)
    ]

    def squares(cells: Array) -> Array:
        cells = cells.take(columns, axis=1, mode="clip")[down].swapaxes(1, 2)
        is_inside = inside[0][:, None, :, None] & inside[1][:, None]
        return np.where(is_inside, cells, null_of(cells.dtype)).reshape(-1, SIDE, SIDE)

    sample = Sample([squares(band) for band in context.read(date, strips)])
    context.save(_SAMPLE.of(date), sample.bands)
    area = np.ones((len(read), whole.right), bool)
    if mask is not None:
        area = np.concatenate([is_marked(mask[strip.slices]) for strip in strips])
    known, cells = sample.known & CORE, max(int((squares(area) & CORE).sum()), 1)
    return Cover(
        float(known.sum(axis=(1, 2, 3)).min() / cells),
        float(known.all(axis=0).sum() / cells),
    )
