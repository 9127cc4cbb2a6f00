"""Histogram matching to other dates: global, in moving windows, or by region.

Scaramuzza, Micijevic and Chander (2004), SLC gap-filled products: phase one
methodology; USGS (2004), phase two methodology.
"""

from dataclasses import dataclass
from functools import partial

import numpy as np

from grass_gapfill.core.errors import (
    InputError,
    OptionError,
    check_choice,
    check_odd,
    check_range,
)
from grass_gapfill.core.grid import Grid, is_known
from grass_gapfill.core.scene import Scene
from grass_gapfill.core.tile import Plan, Tile
from grass_gapfill.methods.pairs import (
    Filler,
    Pair,
    plan_in_order,
    sample_pair,
    sampled_share,
    survey_pairs,
)
from grass_gapfill.numerics.pools import KeyedPools, PoolMatching, find_pools
from grass_gapfill.numerics.types import Array, Floats, Mask
from grass_gapfill.translation import _

METHODS = ("global", "local", "adaptive", "ecdf")
WINDOWS = {"local": 19, "adaptive": 31}
COMMON_CELLS = 144
_WELL_SAMPLED = 200
"""A region with fewer cells in a thinned sample is pooled from the cells around it."""
_AROUND = 128


@dataclass(frozen=True)
class HistogramMatching:
    """Fills gaps with a base's values, matched to the target's."""

    method: str = "adaptive"
    window: int | None = None
    """The side of the `local` window, or of the largest `adaptive` one."""
    common: int = COMMON_CELLS
    """The cells, observed on both dates, at which an `adaptive` window stops
    growing.
    """
    regions: Grid | None = None
    """Whole numbers, within each of which `ecdf` matches."""

    def __post_init__(self) -> None:
        check_choice("method", self.method, METHODS)
        if self.window is not None:
            check_odd("window", self.window, 3, 255)
            if self.method not in WINDOWS:
                raise OptionError(
                    _("window= is for method=local or adaptive: leave it out")
                )
        check_range("common", self.common, 2, 255**2)
        if self.regions is not None:
            if self.method != "ecdf":
                raise OptionError(
                    _("regions= is for method=ecdf: add that, or leave it out")
                )
            if self.regions.dtype.kind not in "iu":
                raise InputError(
                    _("regions= must hold whole numbers: give a map of type CELL")
                )

    def plan(self, scene: Scene) -> Plan:
        pairs, halo = survey_pairs(scene), 0
        extras = {} if self.regions is None else {"regions": self.regions}
        fillers: list[Filler]
        if self.method == "global":
            fillers = [partial(_match_globally, pair) for pair in pairs]
        elif self.method == "ecdf":
            if any(grid.shape != scene.shape for grid in extras.values()):
                raise InputError(
                    _("regions= must have the target's {} cells").format(scene.shape)
                )
            fillers = [_Distributions.survey(scene, pair, extras) for pair in pairs]
            halo = _AROUND if extras and sampled_share(scene) < 1 else 0
        else:
            window = self.window or WINDOWS[self.method]
            enough = self.common if self.method == "adaptive" else 0
            fillers = [
                partial(pair.match_locally, window=window, enough=enough)
                for pair in pairs
            ]
            halo = window // 2
        return plan_in_order(scene, fillers, halo, extras, copies=4)


def _match_globally(pair: Pair, tile: Tile, wanted: Mask) -> Floats:
    return pair.rescale(tile.bases[pair.number][:, wanted])


@dataclass(frozen=True)
class _Categories:
    """Histogram matching within each category of a sample."""

    keys: Array
    starts: Array
    matching: PoolMatching

    @classmethod
    def fit(cls, categories: Array, base: Floats, target: Floats) -> "_Categories":
        keyed = KeyedPools.group(categories, base, target)
        return cls(keyed.keys, keyed.pools.starts, PoolMatching.fit(keyed.pools))

    def __call__(self, categories: Array, base: Floats, fewest: int = 1) -> Floats:
        return self.matching(
            find_pools(self.keys, self.starts, categories, fewest), base
        )


@dataclass(frozen=True)
class _Distributions:
    """Matches a cell within its region, and failing that within the whole scene."""

    pair: Pair
    whole: _Categories
    regions: _Categories | None
    thinned: bool

    @classmethod
    def survey(
        cls, scene: Scene, pair: Pair, extras: dict[str, Grid]
    ) -> "_Distributions":
        base, target, labels = sample_pair(scene, pair, extras)
        whole = _Categories.fit(np.zeros(base.shape[1], int), base, target)
        regions = _Categories.fit(labels[0], base, target) if extras else None
        return cls(pair, whole, regions, sampled_share(scene) < 1)

    def __call__(self, tile: Tile, wanted: Mask) -> Floats:
        base = tile.bases[self.pair.number][:, wanted]
        values = np.full_like(base, np.nan)
        if self.regions is not None:
            regions = tile.extras["regions"][wanted]
            values = self.regions(regions, base, _WELL_SAMPLED if self.thinned else 1)
            if self.thinned:
                left = np.isnan(values).all(axis=0)
                values[:, left] = self._match_nearby(tile, regions[left], base[:, left])
            values[:, ~is_known(regions)] = np.nan
        left = np.isnan(values).all(axis=0)
        values[:, left] = self.whole(np.zeros(left.sum(), int), base[:, left])
        return values

    def _match_nearby(self, tile: Tile, categories: Array, base: Floats) -> Floats:
        """For small regions, of which the scene's sample holds few cells or none."""
        regions = tile.extras["regions"]
        cells = self.pair.poolable(tile) & np.isin(regions, categories)
        dates = tile.bases[self.pair.number][:, cells], tile.target[:, cells]
        return _Categories.fit(regions[cells], *dates)(categories, base)
