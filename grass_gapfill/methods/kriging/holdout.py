"""Hiding observed cells in gaps like the real ones, to test a fill where the truth is
known.
"""

import numpy as np

from grass_gapfill.methods.kriging.constants import (
    DEPTHS,
    LEAST_HIDDEN,
    SCATTERED,
    SHIFTS,
    STAND_IN,
    STAND_IN_PERIOD,
    WORSE_FIT,
)
from grass_gapfill.numerics.masks import dilate
from grass_gapfill.numerics.types import Floats, Mask


def holdouts(
    observed: Mask, gaps: Mask, count: int, eligible: Mask | bool = True
) -> list[Mask]:
    """`count` choices of observed cells to hide, the most like the gaps first.

    The choices are shifted copies of the gaps, and scattered cells. A copy that
    touches a real gap makes a wider one, which is harder to fill; so they are ranked
    by how far their cells lie from the remaining observed ones, beside the real gaps.
    Only a landscape's `own` cells count in that.
    Without any gap, squares stand in for the clouds that may be found elsewhere.
    """
    if not gaps.any():
        gaps = np.logical_and.outer(
            *(np.arange(size) % STAND_IN_PERIOD < STAND_IN for size in gaps.shape)
        )
    scattered = observed & (np.random.default_rng(0).random(observed.shape) < SCATTERED)
    copies = [observed & np.roll(gaps, shift, axis=(0, 1)) for shift in SHIFTS]
    enough = max(
        min((observed & eligible).sum(), (gaps & eligible).sum()) * LEAST_HIDDEN, 1
    )
    choices = [
        scattered,
        *(hidden for hidden in copies if (hidden & eligible).sum() >= enough),
    ]

    real = _depth_profile(
        observed, gaps & eligible if (gaps & eligible).any() else gaps
    )
    misfits = [
        np.abs(_depth_profile(observed & ~h, h & eligible) - real).sum()
        for h in choices
    ]
    # Rather the best choice again than one that is much worse.
    good = [
        n
        for n in np.argsort(misfits, kind="stable")
        if misfits[n] <= min(misfits) + WORSE_FIT
    ]
    return [choices[good[number % len(good)]] for number in range(count)]


def _depth_profile(observed: Mask, cells: Mask) -> Floats:
    """The share of the cells that lie more than 1, 2, ... steps from an observed
    one.
    """
    counts, reached = np.zeros(DEPTHS), observed
    for depth in range(DEPTHS):
        reached = dilate(reached)
        counts[depth] = np.count_nonzero(cells > reached)
    return counts / max(int(cells.sum()), 1)
