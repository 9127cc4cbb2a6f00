"""Equations 2 and 3: a cell as a linear function of cells around it.

Cells are indices into a flattened (band, row, column) image, and a term is the distance
in it from the cell to one of its predictors.
"""

from dataclasses import dataclass

import numpy as np

from grass_gapfill.numerics.compiled import kernel
from grass_gapfill.numerics.types import Array, Floats

_CHUNK = 512
_RIDGE = 1e-10
"""Per cell, on standardised values: too small to matter unless predictors are collinear."""


@dataclass(frozen=True)
class LinearModel:
    terms: Array
    coefficients: Floats
    """One for each term, then the constant."""

    @classmethod
    def fit(cls, image: Floats, cells: Array, terms: Array, outliers: float = 0) -> "LinearModel":
        """Least squares; then once more without the residuals beyond `outliers` deviations."""
        products = _products(image, cells, terms)
        model = cls(terms, solve(products))
        if outliers:
            residual = image[cells] - model.predict(image, cells)
            outlying = np.abs(residual) > outliers * np.sqrt(np.mean(residual**2))
            model = cls(terms, solve(products - _products(image, cells[outlying], terms)))
        return model

    def predict(self, image: Floats, cells: Array) -> Floats:
        return _predict(image, cells, self.terms, self.coefficients)


def solve(products: Floats) -> Floats:
    """The coefficients, from the summed products of the predictors, 1 and the response."""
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
