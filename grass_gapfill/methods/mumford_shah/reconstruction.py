"""Step 5: fill each gap from the pool of undamaged cells that share its base level."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace

import numpy as np

from grass_gapfill.core.errors import OptionError, check_choice, check_range
from grass_gapfill.core.scene import Scene
from grass_gapfill.core.tile import Plan, Tile
from grass_gapfill.methods.band_groups import plan_by_groups
from grass_gapfill.methods.mumford_shah.expectation import REACH, PoolMeans
from grass_gapfill.methods.mumford_shah.pooling import (
    GATHERED_CELLS,
    LevelPools,
    pool_around,
)
from grass_gapfill.methods.mumford_shah.sampling import PoolSampling, run_means
from grass_gapfill.methods.mumford_shah.segmentation import (
    ITERATIONS,
    LAMBDA,
    LEVELS,
    Segmentation,
    Segments,
    check_weights,
    compose,
    have_levels,
)
from grass_gapfill.methods.pairs import (
    Filler,
    Pair,
    plan_in_order,
    sample_pair,
    survey_pairs,
)
from grass_gapfill.numerics.masks import at_places, neighbours
from grass_gapfill.numerics.pools import PoolMatching, Pools
from grass_gapfill.numerics.types import Array, Floats, Mask
from grass_gapfill.translation import _

_BATCH_VALUES = 2_000_000
"""The most values of one date in the pools that are gathered at a time."""


@dataclass(frozen=True)
class RegionReconstruction:
    """Fills gaps from the cells that a segmented base puts in the same class."""

    method: str = "hm"
    """`hm` matches histograms; `ed` draws from the eigendecomposition; `mean`
    averages.
    """
    alpha: float | None = None
    lambda_: float = LAMBDA
    base_alpha: float | None = None
    """By default `alpha`."""
    base_lambda: float | None = None
    """By default `lambda_`."""
    levels: int = LEVELS
    iterations: int = ITERATIONS
    threshold: float = 8.0
    """How far, in levels, another pool may be from a level that has none."""
    radius: int | None = None
    """In cells.

    Pools come from within it wherever they can; for `mean`, it is `REACH`.
    """
    transform: str = "none"
    """`yeo-johnson` makes each pool more nearly normal before `ed`."""
    seed: int = 1

    def __post_init__(self) -> None:
        check_choice("method", self.method, ("hm", "ed", "mean"))
        check_choice("transform", self.transform, ("none", "yeo-johnson"))
        if self.transform != "none" and self.method != "ed":
            raise OptionError(
                _("transform= is for method=ed: add that, or leave it out")
            )
        check_weights(self.base_alpha, self.base_lambda, "base_")
        self.segmentation()
        check_range("threshold", self.threshold, 0, 10_000)
        if self.radius is not None:
            check_range("radius", self.radius, 1, 200)

    def segmentation(self, *, of_base: bool = False) -> Segmentation:
        """The settings of steps 1 and 2, for the target or for a base."""
        settings = Segmentation(self.alpha, self.lambda_, self.levels, self.iterations)
        if of_base and self.base_alpha is not None:
            settings = replace(settings, alpha=self.base_alpha)
        if of_base and self.base_lambda is not None:
            settings = replace(settings, lambda_=self.base_lambda)
        return settings

    def plan(
        self,
        scene: Scene,
        segmented: Sequence[Segments] = (),
        target: Segments | None = None,
    ) -> Plan:
        """`segmented` and `target` spare the work for the first bases and for the
        target.
        """
        return plan_by_groups(
            scene,
            lambda part: (
                self._plan(part, segmented, target)
                if part is scene
                else self._plan(part)
            ),
        )

    def _plan(
        self,
        scene: Scene,
        segmented: Sequence[Segments] = (),
        target: Segments | None = None,
    ) -> Plan:
        pairs, segmentation = survey_pairs(scene), self.segmentation(of_base=True)
        others = (
            segmentation.run(base, scene.runner)
            for base in scene.bases[len(segmented) :]
        )
        fillers: list[Filler] = []
        extras, reach = {}, self.radius or 0
        if self.method == "mean":
            target = target or self.segmentation().run(scene.target, scene.runner)
            extras = {
                f"target levels {n}": grid for n, grid in enumerate(target.levels)
            }
            reach = reach or REACH
        extra_grids = tuple(extras)
        for pair, segments in zip(pairs, (*segmented, *others), strict=True):
            levels = {
                f"levels {pair.number}.{n}": grid
                for n, grid in enumerate(segments.levels)
            }
            pools = LevelPools.group(*sample_pair(scene, pair, levels))
            names, cells = tuple(levels), pools.keyed.pools
            if self.method == "mean":
                means = run_means(cells.target, cells.sizes)
                fillers.append(
                    PoolMeans(names, extra_grids, pools, means, self.threshold, reach)
                )
            else:
                fillers.append(
                    _Reconstruction(self, pair, names, pools, self.fit(cells))
                )
            extras.update(levels)
        return plan_in_order(scene, fillers, reach, extras, copies=6)

    def fit(self, pools: Pools) -> PoolMatching | PoolSampling:
        if self.method == "hm":
            return PoolMatching.fit(pools)
        return PoolSampling.fit(pools, self.transform != "none")


@dataclass(frozen=True)
class _Reconstruction:
    """The filler of one base."""

    settings: RegionReconstruction
    pair: Pair
    level_names: tuple[str, ...]
    pools: LevelPools
    model: PoolMatching | PoolSampling

    def __call__(self, tile: Tile, wanted: Mask) -> Floats:
        settings, pair = self.settings, self.pair
        all_levels = np.array([tile.extras[name] for name in self.level_names])
        places = np.flatnonzero(wanted)
        levels, given = at_places(all_levels, places), self._given(tile, places)
        values = np.full_like(given, np.nan)

        def left() -> Array:
            """The cells that have a level and no value yet."""
            return np.flatnonzero(np.isnan(values[0]) & have_levels(levels))

        def batches() -> Iterator[Array]:
            cells, size = left(), _BATCH_VALUES // (GATHERED_CELLS * len(levels))
            return (cells[start : start + size] for start in range(0, cells.size, size))

        if settings.radius:
            steps = neighbours(settings.radius, wanted.shape[1], square=False)[0]
            around = (
                compose(all_levels),
                pair.poolable(tile),
                tile.bases[pair.number],
                tile.target,
            )
            for cells in batches():
                pools, numbers = pool_around(places[cells], steps, *around)
                values[:, cells] = settings.fit(pools)(numbers, given[:, cells])
        # In the order of the pools, each one stays in the processor's cache for all its
        # cells.
        keys, cells = compose(levels), left()
        cells = cells[np.argsort(keys[cells])]
        values[:, cells] = self.model(
            self.pools.keyed.find(keys[cells]), at_places(given, cells)
        )
        for cells in batches():
            pools, numbers = self.pools.nearest(levels[:, cells], settings.threshold)
            values[:, cells] = settings.fit(pools)(numbers, given[:, cells])
        return values

    def _given(self, tile: Tile, places: Array) -> Floats:
        """What the model turns into values: the base's for `hm`, and noise for `ed`."""
        base = at_places(tile.bases[self.pair.number], places)
        if self.settings.method == "hm":
            return base
        core = tile.core
        seed = [self.settings.seed % 2**32, self.pair.number, core.top, core.left]
        return np.random.default_rng(seed).standard_normal(base.shape, np.float32)
