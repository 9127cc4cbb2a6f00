"""How well one image predicts another, whatever their bands and scales, and where
best.
"""

from functools import cache
from itertools import product

import numpy as np

from grass_gapfill.numerics.types import Array, Floats

_CELLS = 6000
_BETTER, _BEYOND_CHANCE = 1.3, 0.02
"""A shift must explain this factor more than none, and this share besides."""
_SMALL = 15_000
"""In fewer cells than these, a few fields can agree by chance, and that share grows."""


def affinity(target: Floats, base: Floats) -> float:
    """The share of the target's local contrasts that a base explains beyond chance.

    Chance is what it explains when shifted. Contrasts are compressed, so that a
    cloud on either date does not decide. Not above 0 for a base that is of no use.
    """
    rows, columns = target.shape[1:]
    cells = np.random.default_rng(0).integers(rows * columns, size=_CELLS)
    best = 0.0
    for lag in (2 * columns + 1, 8 * columns + 5, 3):
        wanted = _contrasts(target, cells, lag)
        shifts = (0, 23 * columns + 31, 47 * columns + 11, 71 * columns + 53)
        shares = [
            _explained(wanted, _contrasts(base, cells + shift, lag)) for shift in shifts
        ]
        best = max(best, shares[0] - 3 * max(shares[1:]) - 0.005)
    return best


def best_shift(target: Floats, base: Floats, reach: int) -> tuple[int, int]:
    """By how many rows and columns the base's picture lies below and right of the
    target's.

    It is (0, 0) unless a shift of up to `reach` cells explains clearly more contrasts.
    """
    columns, known = target.shape[2], np.flatnonzero(np.isfinite(target).any(axis=0))
    cells = known[:: len(known) // _CELLS + 1]
    lags = 2, 2 * columns
    wanted = np.hstack([_contrasts(target, cells, lag) for lag in lags])

    @cache
    def share(shift: tuple[int, int]) -> float:
        moved = cells + shift[0] * columns + shift[1]
        return _explained(
            wanted, np.hstack([_contrasts(base, moved, lag) for lag in lags])
        )

    def best(steps: range) -> tuple[int, int]:
        return max(product(steps, steps), key=share)

    # Most bases are in place, and a peak there spares the search.
    if share((0, 0)) > _BEYOND_CHANCE and best(range(-1, 2)) == (0, 0):
        return 0, 0
    shift = best(range(-reach, reach + 1))
    chance = _BEYOND_CHANCE * max(1, _SMALL / max(len(known), 1))
    return shift if share(shift) > _BETTER * share((0, 0)) + chance else (0, 0)


def _contrasts(image: Floats, cells: Array, lag: int) -> Floats:
    """(band, pair), between -1 and 1, and 0 where either cell is missing."""
    flat = image.reshape(len(image), -1)
    steps = flat.take(cells + lag, axis=1, mode="wrap")
    steps = steps - flat.take(cells, axis=1, mode="wrap")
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
