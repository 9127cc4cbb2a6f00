"""Pools: groups of cells that were observed on two dates."""

from dataclasses import dataclass

import numpy as np

from grass_gapfill.numerics.compiled import kernel
from grass_gapfill.numerics.matching import match_sorted
from grass_gapfill.numerics.types import Array, Floats

NO_POOL = -1


@dataclass(frozen=True)
class Pools:
    """Pool `n` is the cells from `starts[n]` up to `starts[n + 1]`. None is empty."""

    starts: Array
    base: Floats
    """float32 (band, cell)"""
    target: Floats

    @classmethod
    def of(cls, sizes: Array, members: Array, base: Floats, target: Floats) -> "Pools":
        """Pools of the given sizes, whose `members` index the cells of both dates."""
        starts = np.concatenate([[0], np.cumsum(sizes)]).astype(np.int64)
        return cls(starts, base.take(members, axis=1), target.take(members, axis=1))

    @property
    def sizes(self) -> Array:
        return np.diff(self.starts)


@dataclass(frozen=True)
class KeyedPools:
    """One pool for each distinct key."""

    keys: Array
    """In ascending order."""
    pools: Pools

    @classmethod
    def group(cls, keys: Array, base: Floats, target: Floats) -> "KeyedPools":
        distinct, sizes = np.unique(keys, return_counts=True)
        return cls(distinct, Pools.of(sizes, np.argsort(keys, kind="stable"), base, target))

    def find(self, keys: Array, fewest: int = 1) -> Array:
        """The number of each key's pool, or `NO_POOL` if it has fewer cells than asked."""
        if not self.keys.size:
            return np.full(keys.shape, NO_POOL)
        numbers = np.searchsorted(self.keys, keys).clip(max=self.keys.size - 1)
        sizes = self.pools.starts[numbers + 1] - self.pools.starts[numbers]
        return np.where((self.keys[numbers] == keys) & (sizes >= fewest), numbers, NO_POOL)


@dataclass(frozen=True)
class PoolMatching:
    """Histogram matching from base to target, within each pool and band.

    No result lies outside the range of its pool's target values.
    """

    ordered: Pools

    @classmethod
    def fit(cls, pools: Pools) -> "PoolMatching":
        base, target = pools.base.copy(), pools.target.copy()
        for band in (*base, *target):
            _sort_each(band, pools.starts)
        return cls(Pools(pools.starts, base, target))

    def __call__(self, numbers: Array, base: Floats) -> Floats:
        """Match (band, cell) values, each cell in the pool of its number; NaN without one."""
        values, pools = np.array(base, np.float32, order="C"), self.ordered
        for band, *samples in zip(values, pools.base, pools.target, strict=True):
            _match_each(band, numbers.astype(np.int64), pools.starts, *samples)
        return values


@kernel
def _sort_each(values: Floats, starts: Array) -> None:
    for pool in range(starts.size - 1):
        if starts[pool + 1] - starts[pool] > 1:
            values[starts[pool] : starts[pool + 1]].sort()


@kernel
def _match_each(
    values: Floats, numbers: Array, starts: Array, base: Floats, target: Floats
) -> None:
    for cell in range(values.size):
        if numbers[cell] == NO_POOL:
            values[cell] = np.nan
        else:
            first, end = starts[numbers[cell]], starts[numbers[cell] + 1]
            values[cell] = match_sorted(values[cell], base[first:end], target[first:end], 0.0)
