"""Finding the dates that lie a few cells off, and moving them onto the others.

Both searches compare local contrasts. A scene's base may have other bands, another
season or coarser cells than the target, and so is regressed on it at each shift. The
dates of an archive share a band, whose cross-correlation also gives parts of a cell.
"""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from grass_gapfill.core.errors import BaseWarning, warn
from grass_gapfill.core.grid import Grid
from grass_gapfill.core.image import Image, census_of
from grass_gapfill.core.sample import mosaic, sample_windows
from grass_gapfill.core.scene import Scene
from grass_gapfill.core.window import Window
from grass_gapfill.numerics.affinity import best_shift
from grass_gapfill.numerics.types import Array, Floats
from grass_gapfill.translation import _

MAX_SHIFT = 6
_LAGS = np.arange(-MAX_SHIFT, MAX_SHIFT + 1)
_BANDS = 6
"""Of each date: more tell no more of where an edge lies."""
_FEWEST_DATES = 5
"""With fewer, it cannot be told which of them lies off."""
_CHANCE, _CORRELATION, _BETTER = 12, 0.25, 1.3
"""A peak must exceed so many standard errors and this correlation. It must be this
factor above its neighbours, and above the correlations in place and at the opposite
shift."""


def registered(scene: Scene) -> Scene:
    """The scene with each base moved by the whole cells that make it fit best."""
    if not scene.bases:
        return scene
    windows = [window.grown(MAX_SHIFT + 2) for window in sample_windows(scene)]
    target, bases = _sample(scene.target, windows), list(scene.bases)
    for index, base in enumerate(scene.bases):
        if any(shift := best_shift(target, _sample(base, windows), MAX_SHIFT)):
            warn(
                _("Base {} ({}) lies {} of the target, and is moved onto it").format(
                    scene.base_number(index), base.bands[0].name, _in_words(*shift)
                ),
                BaseWarning,
            )
            bands = tuple(replace(band, shift=shift) for band in base.bands)
            bases[index] = replace(
                base, bands=bands, census=census_of(bands, scene.runner)
            )
    return scene.with_bases(bases)


def _sample(image: Image, windows: list[Window]) -> Floats:
    some = image.part(
        np.unique(np.linspace(0, len(image) - 1, _BANDS).round()).astype(int).tolist()
    )
    return mosaic([some.read(window) for window in windows])


def _in_words(rows: int, columns: int) -> str:
    axes = (rows, "row", "south", "north"), (columns, "column", "east", "west")
    return " and ".join(
        f"{abs(count)} {unit}{'s' * (abs(count) > 1)} {onward if count > 0 else back}"
        for count, unit, onward, back in axes
        if count
    )


def find_shifts(squares: Floats) -> Floats:
    """(date, south | east) in cells, from (date, square, row, column) values of one
    band.

    It is 0 for a date that shows no clear peak, and at most a half if it fits as well
    in place.
    """
    shifts, side = np.zeros((len(squares), 2)), squares.shape[-1] + MAX_SHIFT
    if len(squares) < _FEWEST_DATES:
        return shifts
    contrasts = _contrasts(squares)
    spectra = np.fft.rfft2(contrasts, (side, side))
    whole = spectra.sum(axis=0)
    overlaps = np.outer(*[1 - abs(_LAGS) / contrasts.shape[-1]] * 2)
    for date, (contrast, spectrum) in enumerate(zip(contrasts, spectra, strict=True)):
        others = whole - spectrum
        cross = (spectrum * others.conj()).sum(axis=(0, 1))
        products = np.fft.irfft2(cross, (side, side))[np.ix_(_LAGS, _LAGS)] / overlaps
        energy = np.square(contrast).sum(axis=(2, 3)).ravel()
        of_others = np.square(abs(others)).mean(axis=(2, 3)).ravel()
        error = np.sqrt(energy @ of_others / contrast[0, 0].size)
        least = max(_CHANCE * error, _CORRELATION * np.sqrt(energy * of_others).sum())
        shifts[date] = _peak(products, least)
    return shifts.round(1) + 0.0


def _peak(products: Floats, least: float) -> Floats:
    """The shift at which (lag, lag) products are clearly highest, or else 0."""
    inner = products[1:-1, 1:-1]
    row, column = np.add(np.unravel_index(inner.argmax(), inner.shape), 1)
    peak = products[row, column]
    down = products[row - 1 : row + 2, column]
    across = products[row, column - 1 : column + 2]
    if not peak > max(least, _BETTER * np.mean([down[::2], across[::2]])):
        return np.zeros(2)
    shift = _LAGS[[row, column]] + [_vertex(*down), _vertex(*across)]
    rival = max(products[MAX_SHIFT, MAX_SHIFT], products[-1 - row, -1 - column])
    return shift.clip(-0.5, 0.5) if peak < _BETTER * rival else shift


def whole_cells(shift: Floats) -> tuple[int, int]:
    """What is left, a date's filter on 3 x 3 cells absorbs."""
    rows, columns = np.rint(shift).astype(int).tolist()
    return rows, columns


def align(squares: Floats, shift: Floats) -> None:
    """Move a date's (..., row, column) values onto the others, in place."""
    window = Window.of(squares.shape)
    if (kept := window.moved(*whole_cells(shift)) & window) != window:
        cells = squares[(..., *kept.slices)].copy()
        squares[:] = np.nan
        squares[(..., *kept.moved(*whole_cells(-shift)).slices)] = cells


@dataclass(frozen=True)
class Moved:
    """A grid whose picture lies some cells further south and east. Its edges repeat."""

    grid: Grid
    rows: int
    columns: int

    @property
    def shape(self) -> tuple[int, ...]:
        return self.grid.shape

    @property
    def dtype(self) -> np.dtype[Any]:
        return self.grid.dtype

    def __getitem__(self, index: tuple[slice, slice]) -> Array:
        axes = zip(index, self.shape, (self.rows, self.columns), strict=True)
        rows, columns = (
            (np.arange(size)[part] - by).clip(0, size - 1) for part, size, by in axes
        )
        cells = self.grid[rows[0] : rows[-1] + 1, columns[0] : columns[-1] + 1]
        return cells[np.ix_(rows - rows[0], columns - columns[0])]

    def __setitem__(self, index: tuple[slice, slice], values: Array) -> None:
        raise TypeError("A moved grid is only read")


def _contrasts(squares: Floats) -> Floats:
    """(date, down | across, square, row, column), from -1 to 1, so that no cloud's edge
    decides.
    """
    corner = squares[..., :-1, :-1]
    steps = np.stack(
        [squares[..., 1:, :-1] - corner, squares[..., :-1, 1:] - corner], axis=1
    )
    steps = np.nan_to_num(steps, copy=False)
    axes = 1, 2, 3, 4
    counts = np.count_nonzero(steps, axes, keepdims=True).clip(1)
    usual = abs(steps).sum(axis=axes, keepdims=True) / counts
    return steps / (abs(steps) + usual.astype(np.float32) + np.float32(1e-30))


def _vertex(before: float, peak: float, after: float) -> float:
    """Of the parabola through three values."""
    curvature = min(before - 2 * peak + after, -1e-30)
    return float(np.clip((before - after) / (2 * curvature), -0.5, 0.5))
