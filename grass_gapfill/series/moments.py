"""Ridge regressions on the cells of a sample, whose penalties are tried on parts left
out.
"""

from dataclasses import dataclass

import numpy as np

from grass_gapfill.numerics.types import Floats, Mask
from grass_gapfill.series.constants import (
    BETWEEN_PATCHES,
    FOLDS,
    PENALTY_FACTORS,
    SHARPNESS,
)
from grass_gapfill.series.survey import SIDE

_PATCH = SIDE * 6
"""Cells that follow each other in the sample: a third of a square."""


@dataclass(frozen=True)
class Moments:
    """Products of (row, cell) values, of which the last is a constant, in folds of the
    cells.

    Kriging supplies the local level, so what differs between patches counts little.
    """

    plain: Floats
    levelled: Floats
    """(fold, row, row)"""

    @classmethod
    def of(cls, rows: list[Floats], known: Mask) -> "Moments":
        """The folds are parts of the scene, with about as many of the known cells
        each.
        """
        known = known.reshape(-1, _PATCH)
        counts = known.sum(axis=1)
        some = np.flatnonzero(counts)
        values = np.empty((sum(map(len, rows)) + 1, len(some), _PATCH), np.float32)
        np.concatenate(
            [x.reshape(len(x), -1, _PATCH).take(some, 1) for x in rows], out=values[:-1]
        )
        values[-1] = 1
        values[:, ~known[some]] = 0
        counts = counts[some]
        sums = (values @ np.ones(_PATCH, np.float32)) / np.sqrt(
            counts, dtype=np.float32
        )
        ends = np.searchsorted(
            counts.cumsum(), np.linspace(0, counts.sum(), FOLDS + 1)[1:-1]
        )
        parts = (part.reshape(len(part), -1) for part in np.split(values, ends, axis=1))
        plain = np.array([part @ part.T for part in parts], float)
        between = np.array(
            [part @ part.T for part in np.split(sums, ends, axis=1)], float
        )
        return cls(plain, plain - (1 - BETWEEN_PATCHES) * between)

    def turned(self, matrix: Floats) -> "Moments":
        """Of linear combinations of the rows."""
        return Moments(
            matrix @ self.plain @ matrix.T, matrix @ self.levelled @ matrix.T
        )

    def solve(self, bands: int, penalties: Floats) -> tuple[Floats, Floats]:
        """The lines for the first rows on the others; and the covariance of their
        misses in a fold that is left out. The penalties are those of the rows between.
        """
        whole, found = self.levelled.sum(axis=0), []
        grams = np.concatenate([whole[None], whole - self.levelled])
        for factor in PENALTY_FACTORS:
            prior = np.diag(np.append(factor * penalties, 1e-3))
            lines = np.linalg.solve(
                grams[:, bands:, bands:] + prior, grams[:, bands:, :bands]
            )
            misses = np.concatenate(
                [np.tile(-np.eye(bands), (len(lines), 1, 1)), lines], axis=1
            )[1:]
            squares = [
                (misses.swapaxes(1, 2) @ x @ misses).sum(axis=0)
                for x in (self.plain, self.levelled)
            ]
            found.append(
                (
                    lines[0].T,
                    squares[0] / self.plain[:, -1, -1].sum(),
                    np.log(abs(squares[1].diagonal()) + 1e-9).mean(),
                )
            )
        lines, covariances, errors = map(np.array, zip(*found, strict=True))
        weights = np.exp(-SHARPNESS * (errors - errors.min()))
        return np.average(lines, 0, weights), np.average(covariances, 0, weights)
