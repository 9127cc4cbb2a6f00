"""Pools: groups of cells that were observed on two dates."""

from dataclasses import dataclass

import numpy as np

from grass_gapfill.numerics.compiled import kernel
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
    firsts: Array
    """Of each pool, the first of the cells that were grouped."""

    @classmethod
    def group(cls, keys: Array, base: Floats, target: Floats) -> "KeyedPools":
        distinct, sizes = np.unique(keys, return_counts=True)
        members = np.argsort(keys, kind="stable")
        pools = Pools.of(sizes, members, base, target)
        return cls(distinct, pools, members[pools.starts[:-1]])

    def find(self, keys: Array) -> Array:
        return find_pools(self.keys, self.pools.starts, keys)


def find_pools(known: Array, starts: Array, keys: Array, fewest: int = 1) -> Array:
    """The place of each key among those of the pools, or `NO_POOL` if that has too few
    cells.
    """
    if not known.size:
        return np.full(keys.shape, NO_POOL)
    numbers = np.searchsorted(known, keys).clip(max=known.size - 1)
    sizes = starts[numbers + 1] - starts[numbers]
    return np.where((known[numbers] == keys) & (sizes >= fewest), numbers, NO_POOL)


@dataclass(frozen=True)
class PoolMatching:
    """Histogram matching from base to target, within each pool and band.

    No result lies outside the range of its pool's target values.
    """

    tables: tuple[tuple[Array, Floats, Floats], ...]
    """By band: each pool's first place, its distinct base values, and their
    counterparts.
    """

    @classmethod
    def fit(cls, pools: Pools) -> "PoolMatching":
        owners = np.arange(pools.sizes.size, dtype=np.int64).repeat(pools.sizes) << 32
        tables = []
        for dates in zip(pools.base, pools.target, strict=True):
            # One sort of all cells, by pool and then by value.
            base, target = (np.sort(owners | _ordinals(values)) for values in dates)
            bounds = np.flatnonzero(np.diff(base, prepend=-1, append=-1))
            # Equal values share their middle rank, which may lie between two cells.
            twice = bounds[:-1] + bounds[1:]
            lower = _numbers(target[(twice - 1) // 2])
            upper = _numbers(target[twice // 2])
            firsts = np.searchsorted(bounds, pools.starts)
            tables.append((firsts, _numbers(base[bounds[:-1]]), lower / 2 + upper / 2))
        return cls(tuple(tables))

    def __call__(self, numbers: Array, base: Floats) -> Floats:
        """Match (band, cell) values, each cell in the pool of its number; NaN without
        one.
        """
        values = np.array(base, np.float32, order="C")
        for band, table in zip(values, self.tables, strict=True):
            _match_each(band, numbers.astype(np.int64, copy=False), *table)
        return values


def _ordinals(values: Floats) -> Array:
    """Whole numbers from 0 to 2^32, in the order of the float32 values."""
    bits = (values + np.float32(0)).view(np.int32)  # The sum makes -0 into 0.
    return np.asarray((bits ^ ((bits >> 31) | np.int32(-(2**31)))).view(np.uint32))


def _numbers(ordinals: Array) -> Floats:
    """The reverse of `_ordinals`, of the lower 32 bits."""
    bits = ordinals.astype(np.uint32).view(np.int32)
    return np.asarray((bits ^ ((~bits >> 31) | np.int32(-(2**31)))).view(np.float32))


@kernel
def _match_each(
    values: Floats, numbers: Array, firsts: Array, knots: Floats, counterparts: Floats
) -> None:
    for cell, value in enumerate(values):
        if numbers[cell] == NO_POOL or np.isnan(value):
            values[cell] = np.nan
            continue
        # A bisection, which compiles in a fraction of the time of np.interp.
        low, high = firsts[numbers[cell]], firsts[numbers[cell] + 1] - 1
        while high - low > 1:
            middle = (low + high) // 2
            low, high = (middle, high) if knots[middle] <= value else (low, middle)
        share = 1.0 if value >= knots[high] else 0.0
        if knots[low] < value < knots[high]:
            share = (float(value) - knots[low]) / (float(knots[high]) - knots[low])
        values[cell] = (1 - share) * counterparts[low] + share * counterparts[high]
