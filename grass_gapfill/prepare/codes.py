"""Telling bands of codes (quality flags, alpha, classes) from measurements."""

import re

import numpy as np

from grass_gapfill.numerics.types import Floats

_QUALITY_NAME = re.compile(
    r"(?:^|[^a-z])(?:b?qa|qc|qai|scl|c?fmask|msk|udm|alpha|quality|reliability|cloud_?mask|cldprb|snwprb)(?:$|[^a-z])|^mask$",
    re.IGNORECASE,
)
_FEWEST_PAIRS = 100
_MOST_CODES, _MOST_ANNOUNCED_CODES = 64, 256
_FEW_CODES = 5
"""No sensor spreads a scene over so few values, with room between them."""
_COMMON = 0.005
"""The share of the cells below which a value may be missing from a sample by chance."""
_NO_TAIL = 0.05
"""Measurements thin out towards one end at least: its last value has a smaller
share.
"""
_RAGGED = 0.7
"""How far the bars of a histogram are, in all, from the mean of those beside them. A
bell curve is that ragged only if its deviation is less than a step."""


def is_quality_name(name: str) -> bool:
    """Whether a map's name or semantic label is one that products give a quality
    band.
    """
    return bool(_QUALITY_NAME.search(name))


def holds_codes(pairs: Floats, *, announced: bool = False) -> bool:
    """Whether (2, pair) values of neighbouring cells are codes.

    Codes are a few whole numbers that come in patches. So are the values of a dull,
    coarse band, but these climb an even ladder and have a smooth histogram. That test
    is waived if the band's name or its category labels have `announced` codes.
    """
    pairs = pairs[:, ~np.isnan(pairs).any(axis=0)]
    if (
        pairs.shape[1] < _FEWEST_PAIRS
        or np.mean(pairs[0] == pairs[1]) < 0.5
        or (pairs % 1).any()
    ):
        return False
    values, counts = np.unique(pairs, return_counts=True)
    if announced or len(values) > _MOST_CODES:
        return announced and len(values) <= _MOST_ANNOUNCED_CODES
    if len(values) <= 3:
        return True
    bars = _histogram(values, counts / pairs.size)
    is_spaced = (np.diff(values[counts >= _COMMON * pairs.size]) > 1).any()
    is_ragged = abs(np.diff(bars, 2)).sum() / 2 > _RAGGED
    has_tails = counts[[0, -1]].min() < _NO_TAIL * pairs.size
    return bool(
        is_ragged
        or not has_tails
        or (is_spaced and np.count_nonzero(bars >= _COMMON) <= _FEW_CODES)
    )


def _histogram(values: Floats, shares: Floats) -> Floats:
    """One bar for each rung of the ladder that the values climb, and empty ones around.

    Values that were rescaled and rounded lie a little beside their rungs.
    """
    steps = np.diff(values)
    step = np.median(steps[steps > np.quantile(steps, 0.75, method="lower") / 8])
    rungs = np.cumsum([2, *np.minimum(np.rint(steps / step), 3)]).astype(int)
    return np.bincount(rungs, shares, rungs[-1] + 3).astype(float)
