"""From the odds of single cells to probabilities, since clouds come in patches.

A patch is seeded where a square of cells is anomalous, and has the colour of a cloud or
shadow. It then grows over anomalies of any colour, as at the edge of a cloud or where
one lies over a shadow; but not over water, ice, snow and char.
"""

import math
from typing import NamedTuple

import numpy as np

from grass_gapfill.methods.series.contamination.constants import (
    ALONE,
    ANY_COLOUR,
    CELL_ODDS,
    CLOUDY_PRIOR,
    COLOUR_ODDS,
    EDGE_ODDS,
    ELSEWHERE,
    GROWTH_RADIUS,
    GROWTH_ROUNDS,
    LEAST_PRIOR,
    MIXED,
    SURROUNDED,
    WORTH,
)
from grass_gapfill.methods.series.contamination.evidence import Evidence
from grass_gapfill.numerics.smoothing import box_sums
from grass_gapfill.numerics.types import Floats

_SEED = 0.3
"""The probability from which a cell makes those around it likelier."""
_NEGLIGIBLE = 0.05


class Prior(NamedTuple):
    """Shares of a date's cells in the sample."""

    rims: float = 0
    """Of those beside its gaps, which are contaminated."""
    cells: float = 0
    """Of all, which are contaminated."""
    veiled: float = 0
    """Of all, which have the level of a cloud."""


def probabilities(
    evidence: Evidence, shape: tuple[int, ...], priors: list[Prior], *, has_colour: bool
) -> Floats:
    """(date, cell)"""
    found = np.zeros_like(evidence.seen)
    planes = evidence.seen, evidence.directed, evidence.undirected, evidence.colour
    for date, prior in enumerate(priors):
        seen, directed, undirected, colour = (x[date].reshape(shape) for x in planes)
        odds = math.log(
            LEAST_PRIOR + CLOUDY_PRIOR * max(prior.cells, prior.veiled) ** 2
        )
        is_rim_clean = prior.rims < _NEGLIGIBLE
        if is_rim_clean and WORTH * directed.max() + odds < -1:
            continue
        seeds = WORTH * _pooled(directed.clip(*CELL_ODDS), seen, 2) + np.float32(odds)
        if is_rim_clean and seeds.max() < -1:
            continue
        colour = np.where(colour < COLOUR_ODDS[0], colour / 2, colour.clip(MIXED))
        # A cell without an anomaly fits any colour, and so has no vote.
        tint = _pooled(colour, seen / (1 + np.exp(-undirected.clip(*CELL_ODDS))), 3)
        seeds = seen / ((1 + np.exp(-seeds)) * (1 + np.exp(-WORTH * tint)))
        # A cell's own odds decide at a sharp edge, where its square lies on both sides.
        edges = WORTH * _pooled(undirected.clip(*CELL_ODDS), seen, 1)
        edges = (edges + undirected.clip(CELL_ODDS[0], EDGE_ODDS)) / 2
        ratios = seen * np.exp(np.minimum(edges, np.maximum(colour, tint) + ANY_COLOUR))
        found[date] = _grown(seeds, ratios, seen, prior, has_colour).ravel()
    return found


def _pooled(odds: Floats, votes: Floats, radius: int) -> Floats:
    return box_sums(odds * votes, radius) / np.maximum(box_sums(votes, radius), 1)


def _grown(
    found: Floats, ratios: Floats, seen: Floats, prior: Prior, has_colour: bool
) -> Floats:
    """A gap counts as contaminated by as much as the rims of the date's gaps are.

    Without colour to stop it, a patch would creep over land from cell to cell.
    """
    gaps = np.float32(prior.rims) * (1 - seen)
    wide, near = (np.maximum(box_sums(seen + gaps, x), 1) for x in (GROWTH_RADIUS, 1))
    # A millionth keeps the power clear of denormal numbers, which are slow.
    least = np.float32(ELSEWHERE * prior.cells + 1e-6)
    for _ in range(GROWTH_ROUNDS):
        seeds = found * (found > _SEED) + gaps
        share = box_sums(seeds, GROWTH_RADIUS) / wide + least
        chance = np.float32(0.9) * share * np.sqrt(share)
        likely = chance * ratios
        if has_colour:
            likely *= ALONE + (SURROUNDED - ALONE) * box_sums(seeds, 1) / near
        found = np.maximum(found, likely / (likely + 1 - chance))
    return found
