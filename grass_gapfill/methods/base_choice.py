"""Which other dates of an archive serve best as the bases of one."""

from collections.abc import Callable, Sequence

import numpy as np

from grass_gapfill.numerics.affinity import affinity
from grass_gapfill.numerics.masks import is_whole
from grass_gapfill.numerics.types import Floats
from grass_gapfill.tiling.window import Window

_NEAREST, _SAME_SEASON = 16, 8
_YEAR = 365.25
_LEAST_GAIN = 0.002
_SIDE, _LATTICE = 32, 11


def sample_windows(shape: tuple[int, int]) -> list[Window]:
    """Where dates are compared: all of a small scene, or windows on a lattice."""
    height, width = (size if size <= _SIDE * _LATTICE else _SIDE for size in shape)
    tops, lefts = (
        np.linspace(0, size - side, _LATTICE if side < size else 1).astype(int).tolist()
        for size, side in zip(shape, (height, width), strict=True)
    )
    return [Window(top, left, top + height, left + width) for top in tops for left in lefts]


def candidates(days: Sequence[float], date: int) -> list[int]:
    """The dates worth a test: the nearest, and those of the same season in other years.

    Their number is bounded, which keeps the work linear in the number of dates.
    """
    apart = np.abs(np.array(days) - days[date])
    by_time = [int(other) for other in np.argsort(apart, kind="stable") if other != date]
    by_season = sorted(by_time[_NEAREST:], key=lambda n: abs((apart[n] / _YEAR + 0.5) % 1 - 0.5))
    return by_time[:_NEAREST] + by_season[:_SAME_SEASON]


def choose_bases(
    sample: Callable[[int], Floats], date: int, others: Sequence[int], most: int
) -> list[int]:
    """Up to `most` of the other dates, the most useful first.

    A base takes away, at the gaps that it covers, the share of the error that it
    explains at the observed cells. Each step picks the base that takes away most.
    """
    target = sample(date)
    gaps = ~is_whole(target)
    gaps |= not gaps.any()
    shares = {}
    for other in others if most else ():
        base = sample(other)
        shares[other] = affinity(target, base) * np.isfinite(base[:, gaps]).mean(axis=0)

    # The collar is missing on all dates, and is no error to take away.
    error = np.logical_or.reduce([share > 0 for share in shares.values()]).astype(float)
    least, chosen = _LEAST_GAIN * error.sum(), list[int]()
    while shares and len(chosen) < most:
        gains = {other: error @ share for other, share in shares.items()}
        best = max(gains, key=gains.__getitem__)
        if gains[best] <= least:
            break
        chosen.append(best)
        error *= 1 - shares.pop(best)
    return chosen
