"""How well one image predicts another, whatever their bands and scales."""

import numpy as np

from grass_gapfill.numerics.types import Array, Floats


def affinity(target: Floats, base: Floats) -> float:
    """The share of the target's local contrasts that a base explains beyond chance.

    Chance is what it explains when shifted. Contrasts are compressed, so that a
    cloud on either date does not decide. Not above 0 for a base that is of no use.
    """
    rows, columns = target.shape[1:]
    cells = np.random.default_rng(0).integers(rows * columns, size=6000)
    best = 0.0
    for lag in (2 * columns + 1, 8 * columns + 5, 3):
        wanted = _contrasts(target, cells, lag)
        shifts = (0, 23 * columns + 31, 47 * columns + 11, 71 * columns + 53)
        shares = [_explained(wanted, _contrasts(base, cells + shift, lag)) for shift in shifts]
        best = max(best, shares[0] - 3 * max(shares[1:]) - 0.005)
    return best


def _contrasts(image: Floats, cells: Array, lag: int) -> Floats:
    """(band, pair), between -1 and 1, and 0 where either cell is missing."""
    flat = image.reshape(len(image), -1)
    steps = flat.take(cells + lag, axis=1, mode="wrap") - flat.take(cells, axis=1, mode="wrap")
    steps = np.nan_to_num(steps).astype(float)
    typical = np.abs(steps).sum(axis=1) / np.maximum(np.count_nonzero(steps, axis=1), 1)
    return steps / np.maximum(np.abs(steps) + typical[:, None], 1e-300)


def _explained(wanted: Floats, given: Floats) -> float:
    """The R squared of a regression through the origin, on the pairs that both have."""
    common = wanted.any(axis=0) & given.any(axis=0)
    wanted, given = wanted[:, common], given[:, common]
    if common.sum() < 10 * len(given):
        return 0.0
    cross = given @ wanted.T
    slopes = np.linalg.solve(given @ given.T + np.eye(len(given)), cross)
    return float((slopes * cross).sum() / (wanted**2).sum())
