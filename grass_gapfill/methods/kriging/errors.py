"""The errors of the fill: their size, and how they go together in bands and in space."""

from dataclasses import dataclass

import numpy as np

from grass_gapfill.methods.kriging.covariance import Covariance
from grass_gapfill.methods.kriging.solver import Solution, krige
from grass_gapfill.methods.kriging.tuning import Trial
from grass_gapfill.numerics.types import Floats, Mask
from grass_gapfill.tiling.runner import Runner

LAGS = (1, 2, 4, 8)
_POOLING = 0.2
"""How much of a block's variance is the scene's, beside what its own neighbours show."""


@dataclass(frozen=True)
class ErrorModel:
    """In standardised units. Figures per band are columns."""

    typical_energy: Floats
    factor: Floats
    far_variance: Floats
    band_correlation: Floats
    lag_correlation: Floats
    """Of errors that lie `LAGS` cells apart."""
    rmse: Floats
    """On the hidden cells."""

    def variances(self, solution: Solution) -> Floats:
        near = self.factor * _raw_variances(solution, self.typical_energy)
        return solution.trust * near + (1 - solution.trust) * self.far_variance

    def condition(self, target: Floats, wanted: Mask, values: Floats, variances: Floats) -> None:
        """Where some bands of a wanted cell are observed, let their errors correct the rest."""
        known = np.isfinite(target)
        rows, columns = np.nonzero(wanted & known.any(axis=0))
        if not rows.size:
            return
        deviation = np.sqrt(self.rmse**2 + 1e-12)
        covariance = self.band_correlation * deviation * deviation.T
        packed = np.ascontiguousarray(np.packbits(known[:, rows, columns], axis=0).T)
        patterns = np.unique(packed.view(f"V{packed.shape[1]}").ravel(), return_inverse=True)[1]
        order = np.argsort(patterns, kind="stable")
        for cells in np.split(order, np.cumsum(np.bincount(patterns))[:-1]):
            place = slice(None), rows[cells], columns[cells]
            given = known[place][:, 0]
            gain = np.linalg.solve(covariance[np.ix_(given, given)], covariance[given]).T
            values[place] += gain @ (target[place] - values[place])[given]
            explained = (gain * covariance[:, given]).sum(axis=1) / covariance.diagonal()
            variances[place] *= np.maximum(1 - explained, 0)[:, None]


def fit_errors(trials: list[Trial], model: Covariance, runner: Runner) -> ErrorModel:
    """Scale the kriging variance so that 95% of hidden cells lie within 1.96 errors."""
    solutions = list(
        runner.map(
            lambda trial: krige(trial.problem, model, overlap=False, errors=True),
            trials,
            stage="Tuning",
        )
    )
    truths = [t.truth[:, s.cells] for t, s in zip(trials, solutions, strict=True)]
    truth, bands = np.hstack(truths), len(truths[0])
    pooled = Solution(*(np.concatenate(parts, axis=-1) for parts in zip(*solutions, strict=True)))
    if not pooled.cells.size:
        ones = np.ones((bands, 1), np.float32)
        return ErrorModel(ones, ones, ones, np.eye(bands), np.zeros(len(LAGS)), ones)

    errors = truth - pooled.trust * pooled.residual
    typical = pooled.energy.mean(axis=1, keepdims=True) + np.float32(1e-12)
    scores = errors / np.sqrt(_raw_variances(pooled, typical))
    factor = np.quantile(scores**2, 0.95, axis=1, keepdims=True) / 1.96**2
    scores = np.clip(scores / np.sqrt(factor + 1e-12), -4, 4)
    products = scores.astype(float) @ scores.T + np.eye(bands)
    sizes = np.sqrt(products.diagonal())
    return ErrorModel(
        typical_energy=typical,
        factor=np.float32(factor),
        far_variance=np.float32(np.nanmean(trials[0].truth ** 2, axis=1, keepdims=True)),
        band_correlation=0.995 * products / np.outer(sizes, sizes) + 0.005 * np.eye(bands),
        lag_correlation=_lag_correlation(trials[0], solutions[0], scores),
        rmse=np.sqrt(np.mean(errors**2, axis=1, keepdims=True)),
    )


def _raw_variances(solution: Solution, typical_energy: Floats) -> Floats:
    return solution.variance * (solution.energy + np.float32(_POOLING) * typical_energy)


def _lag_correlation(trial: Trial, solution: Solution, scores: Floats) -> Floats:
    """Of the scores of the first trial, along rows and columns."""
    plane = np.zeros(trial.truth.shape, np.float32)
    own = plane[:, solution.cells] = scores[:, : solution.cells.size]
    correlations = []
    for lag in LAGS:
        steps = (lag, lag * trial.problem.wanted.shape[1])
        others = np.array([plane.take(solution.cells + step, 1, mode="wrap") for step in steps])
        squares = ((own**2 + others**2) / 2)[others != 0].sum()
        correlations.append((own * others).sum() / (squares + 1))
    return np.array(correlations)
