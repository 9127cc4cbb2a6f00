"""From the odds of single cells to probabilities, since clouds and shadows come in
patches.

A patch begins where a square of cells is white or dark together. It then grows over
anomalies of any colour, as at the edge of a cloud or where one lies over a shadow.
"""

import math

import numpy as np

from grass_gapfill.methods.series.contamination.constants import (
    CELL_ODDS,
    CLOUDY_PRIOR,
    EDGE_ODDS,
    GROWTH_POWER,
    GROWTH_RADIUS,
    GROWTH_ROUNDS,
    LEAST_PRIOR,
    SEED_RADIUS,
    WORTH,
)
from grass_gapfill.methods.series.contamination.odds import Odds
from grass_gapfill.numerics.smoothing import box_sums
from grass_gapfill.numerics.types import Floats

_NEGLIGIBLE = 0.05


def probabilities(
    odds: Odds, seen: Floats, shape: tuple[int, ...], priors: Floats
) -> Floats:
    """(date, cell). The priors are as in `Detector`."""
    found = np.zeros_like(seen)
    for date, planes in enumerate(
        zip(odds.directed, odds.undirected, seen, strict=True)
    ):
        directed, undirected, own = (plane.reshape(shape) for plane in planes)
        rim, share = priors[date].tolist()
        prior = math.log(LEAST_PRIOR + CLOUDY_PRIOR * share**2)
        # The rims of a mask's gaps are as likely to be contaminated as the date has
        # shown.
        is_rim_clean = rim < _NEGLIGIBLE
        if is_rim_clean and directed.max() < -(1 + prior) / WORTH:
            continue
        seeds = _pooled(directed, own, SEED_RADIUS) + np.float32(prior)
        if not (is_rim_clean and seeds.max() < -1):
            found[date] = _grown(
                own / (1 + np.exp(-seeds)), undirected, own, rim
            ).ravel()
    return found


def _pooled(odds: Floats, seen: Floats, radius: int) -> Floats:
    sums = box_sums(odds.clip(*CELL_ODDS) * seen, radius)
    return sums * (WORTH / np.maximum(box_sums(seen, radius), 1))


def _grown(found: Floats, odds: Floats, seen: Floats, rim: float) -> Floats:
    # A cell's own odds decide at a sharp edge, where its square lies on both sides.
    blended = (_pooled(odds, seen, 1) + odds.clip(CELL_ODDS[0], EDGE_ODDS)) / 2
    ratios, gaps = np.exp(blended) * seen, np.float32(rim) * (1 - seen)
    count = np.maximum(box_sums(seen + gaps, GROWTH_RADIUS), 1)
    for _ in range(GROWTH_ROUNDS):
        # A millionth keeps the power clear of denormal numbers, which are slow.
        share = box_sums(found + gaps, GROWTH_RADIUS) / count + np.float32(1e-6)
        prior = np.float32(0.9) * share ** np.float32(GROWTH_POWER)
        likely = prior * ratios
        found = np.maximum(found, likely / (likely + 1 - prior))
    return found
