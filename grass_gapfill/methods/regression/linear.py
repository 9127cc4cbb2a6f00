"""Equations 2 and 3: a cell as a linear function of cells around it.

Cells are indices into a flattened (band, row, column) image, and a term is the distance
in it from the cell to one of its predictors.
"""

from dataclasses import dataclass

import numpy as np

from grass_gapfill.numerics.compiled import kernel
from grass_gapfill.numerics.types import Array, Floats

_CHUNK = 512
_PARTS_KEPT = 24
_RIDGE = 1e-10
"""Per cell, on standardised values: too small to matter unless predictors are
collinear.
"""


@dataclass(frozen=True)
class LinearModel:
    terms: Array
    coefficients: Floats
    """One for each term, then the constant."""

    def predict(self, image: Floats, cells: Array) -> Floats:
        return _predict(image, cells, self.terms, self.coefficients)


class LeastSquares:
    """Fits models in one image.

    Overlapping tiles share parts, so recent sums are kept.
    """

    def __init__(self, image: Floats) -> None:
        self.image = image
        self._recent: dict[tuple[bytes, bytes], Floats] = {}

    def fit(self, parts: list[Array], terms: Array, outliers: float) -> LinearModel:
        """Fit on the cells of all parts, then without residuals beyond `outliers`
        deviations.
        """
        products = np.sum(
            [self._shared_products(cells, terms) for cells in parts], axis=0
        )
        model = LinearModel(terms, solve(products))
        if not outliers:
            return model
        cells = np.concatenate(parts)
        residual = self.image[cells] - model.predict(self.image, cells)
        outlying = np.abs(residual) > outliers * np.sqrt(np.mean(residual**2))
        return LinearModel(
            terms, solve(products - _products(self.image, cells[outlying], terms))
        )

    def _shared_products(self, cells: Array, terms: Array) -> Floats:
        key = cells.tobytes(), terms.tobytes()
        if key not in self._recent:
            if len(self._recent) >= _PARTS_KEPT:
                del self._recent[next(iter(self._recent))]
            self._recent[key] = _products(self.image, cells, terms)
        return self._recent[key]


def solve(products: Floats) -> Floats:
    """The coefficients, from the summed products of the predictors, 1 and the
    response.
    """
    normal = products[:-1, :-1]
    ridge = _RIDGE * max(np.trace(normal) / len(normal), normal[-1, -1], 1)
    return np.linalg.solve(normal + ridge * np.eye(len(normal)), products[:-1, -1])


def _products(image: Floats, cells: Array, terms: Array) -> Floats:
    products = np.zeros((len(terms) + 2, len(terms) + 2))
    for start in range(0, len(cells), _CHUNK):
        design = _gather(image, cells[start : start + _CHUNK], terms)
        products += design.T @ design
    return products


@kernel
def _gather(image: Floats, cells: Array, terms: Array) -> Floats:
    """For each cell a row: its predictors, 1 and its own value."""
    design = np.empty((len(cells), len(terms) + 2))
    for number, cell in enumerate(cells):
        row = design[number]
        for term in range(len(terms)):
            row[term] = image[np.uint64(cell + terms[term])]
        row[-2], row[-1] = 1.0, image[cell]
    return design


@kernel
def _predict(image: Floats, cells: Array, terms: Array, coefficients: Floats) -> Floats:
    """Runs of adjacent cells are summed together, which vectorises."""
    values = np.full(len(cells), coefficients[-1])
    start = 0
    for stop in range(1, len(cells) + 1):
        if stop == len(cells) or cells[stop] != cells[stop - 1] + 1:
            run = values[start:stop]
            for term in range(len(terms)):
                first, coefficient = cells[start] + terms[term], coefficients[term]
                for index in range(len(run)):
                    run[index] += coefficient * image[np.uint64(first + index)]
            start = stop
    return values
