"""Choosing the predictors of a tile's gaps from what is observed there, and fitting
them.
"""

from collections.abc import Iterator
from dataclasses import dataclass
from itertools import product

import numpy as np

from grass_gapfill.methods.regression.linear import LeastSquares, LinearModel, solve
from grass_gapfill.numerics.compiled import kernel
from grass_gapfill.numerics.types import Array, Floats, Mask

_Numbers = Array | list[int]

_CELLS_PER_COEFFICIENT = 5
"""With fewer working cells than this, a smaller model is fitted."""
_PATTERNS = 16
_CELLS_PER_GAP = 50
"""A pattern of few gaps does not merit a fit on all working cells."""


@dataclass(frozen=True)
class Neighbourhoods:
    """A part of a standardised image, from which windows of cells are taken."""

    values: Floats
    """(band, row, column).

    Holes near observed cells are closed, so that windows are whole.
    """
    known: Mask
    radius: int

    @classmethod
    def of(cls, image: Floats, radius: int) -> "Neighbourhoods":
        """The image's holes are closed in place."""
        known = ~np.isnan(image)
        for plane in image:
            plane[:] = _close_holes(plane, radius)
        return cls(image, known, radius)


@dataclass(frozen=True)
class BandFitter:
    """Predicts one band. Its sources are the other bands, then rows of its own."""

    image: Neighbourhoods
    band: int
    bands: Array
    rows: Array
    """Distances from the cell, the nearest first."""
    available: Mask
    """(source, row, column)"""
    sample: Floats
    """(band, cell) from the whole scene."""
    outliers: float
    least_squares: LeastSquares

    @classmethod
    def of(
        cls,
        image: Neighbourhoods,
        band: int,
        sample: Floats,
        own_rows: bool,
        outliers: float,
    ) -> "BandFitter":
        bands = np.delete(np.arange(len(image.known)), band)
        near = range(-image.radius, image.radius + 1)
        rows = np.array(sorted(near, key=abs)[1:] if own_rows else [], int)
        available = [image.known[other] for other in bands]
        if own_rows:
            whole = np.all(
                [np.roll(image.known[band], shift, 1) for shift in near], axis=0
            )
            available += [np.roll(whole, -row, 0) for row in rows]
        solver = LeastSquares(image.values.ravel())
        return cls(
            image, band, bands, rows, np.array(available), sample, outliers, solver
        )

    def predict(self, tile: tuple[slice, slice], gaps: Mask) -> Floats:
        """A tile's gaps from its working cells; NaN elsewhere, and where no band is
        observed.
        """
        available = self.available[(slice(None), *tile)]
        working = self.image.known[self.band][tile]
        shape, image = self.image.known.shape, self.image.values.ravel()
        rows, columns = np.ogrid[tile]
        cells = (self.band * shape[1] + rows) * shape[2] + columns
        values, left = np.full(gaps.shape, np.nan), gaps.copy()
        for pattern, is_commonest in _patterns(available, gaps):
            served = left & available[pattern].all(axis=0)
            if pattern[: len(self.bands)].any() and served.any():
                most = (
                    working.size if is_commonest else _CELLS_PER_GAP * int(served.sum())
                )
                model = self._fit(pattern, available, working, cells, most)
                if model:
                    values[served] = model.predict(image, cells[served])
                    left &= ~served
        return values

    def _fit(
        self, pattern: Mask, available: Mask, working: Mask, cells: Array, most: int
    ) -> LinearModel | None:
        """The largest model of a pattern's sources that the working cells can bear."""
        bands = np.flatnonzero(pattern[: len(self.bands)])
        training = working & available[bands].all(axis=0)
        for radius in range(self.image.radius, -1, -1):
            near = np.arange(-radius, radius + 1)
            terms = self._terms(self.bands[bands], near, near)
            if can_bear(training, terms):
                break
        else:
            return self._scene_model(self.bands[bands])
        # A row of its own counts only if working cells have a working row at that
        # distance.
        for source, row in enumerate(self.rows, len(self.bands)):
            more = np.append(terms, self._terms([self.band], [row], near))
            if pattern[source] and can_bear(training & available[source], more):
                terms, training = more, training & available[source]
        stride = max(int(training.sum()) // max(most, _CELLS_PER_GAP * len(terms)), 1)
        halves = [(slice(side // 2), slice(side // 2, side)) for side in cells.shape]
        quarters = [
            cells[part][training[part]][::stride].copy() for part in product(*halves)
        ]
        return self.least_squares.fit(quarters, terms, self.outliers)

    def _scene_model(self, bands: Array) -> LinearModel | None:
        """The band from the same cell of others, as they relate in the whole scene."""
        design = np.vstack(
            [self.sample[bands], np.ones(self.sample.shape[1]), self.sample[self.band]]
        )
        complete = np.isfinite(design.sum(axis=0))
        terms = self._terms(bands, [0], [0])
        if not can_bear(complete, terms):
            return None
        return LinearModel(terms, solve(design[:, complete] @ design[:, complete].T))

    def _terms(self, bands: _Numbers, rows: _Numbers, columns: _Numbers) -> Array:
        _, height, width = self.image.known.shape
        band, row, column = np.ix_(
            np.asarray(bands), np.asarray(rows), np.asarray(columns)
        )
        return (((band - self.band) * height + row) * width + column).ravel()


def can_bear(training: Mask, terms: Array) -> bool:
    return int(np.count_nonzero(training)) >= _CELLS_PER_COEFFICIENT * (len(terms) + 1)


def _patterns(available: Mask, gaps: Mask) -> Iterator[tuple[Mask, bool]]:
    """The commonest sets of sources among the gaps, the largest sets first.

    A rarer set is served by the first of these that it contains.
    """
    sources = np.array([plane[gaps] for plane in available])
    keys = np.zeros(sources.shape[1], np.uint64)
    for source in sources[sources.any(axis=1) & ~sources.all(axis=1)]:
        keys = keys * np.uint64(3) + source
    _, firsts, counts = np.unique(keys, return_index=True, return_counts=True)
    common = firsts[np.argsort(-counts, kind="stable")[:_PATTERNS]]
    for first in sorted(common, key=lambda cell: -sources[:, cell].sum()):
        yield sources[:, first], first == common[0]


@kernel
def _close_holes(plane: Floats, radius: int) -> Floats:
    """Give each NaN the mean of the known cells within a radius, weighted by
    nearness.
    """
    closed = plane.copy()
    for row in range(plane.shape[0]):
        for column in range(plane.shape[1]):
            if np.isnan(plane[row, column]):
                closed[row, column] = _nearby_mean(plane, row, column, radius)
    return closed


@kernel
def _nearby_mean(plane: Floats, row: int, column: int, radius: int) -> float:
    total = weights = 0.0
    for y in range(max(row - radius, 0), min(row + radius + 1, plane.shape[0])):
        for x in range(
            max(column - radius, 0), min(column + radius + 1, plane.shape[1])
        ):
            if not np.isnan(plane[y, x]):
                weight = 1 / ((y - row) ** 2 + (x - column) ** 2) ** 2
                total += weight * plane[y, x]
                weights += weight
    return total / weights
