"""The neighbourhood similar pixel interpolator.

Chen, Zhu, Vogelmann, Gao and Jin (2011), Remote Sensing of Environment 115, 1053-1064.
"""

from dataclasses import dataclass
from functools import partial

import numpy as np

from grass_gapfill.core.errors import check_odd, check_range
from grass_gapfill.core.scene import Scene
from grass_gapfill.core.tile import Plan, Tile
from grass_gapfill.methods.band_groups import plan_by_groups
from grass_gapfill.methods.histogram import COMMON_CELLS, WINDOWS
from grass_gapfill.methods.pairs import Pair, plan_in_order, survey_pairs
from grass_gapfill.numerics.compiled import inlined, kernel
from grass_gapfill.numerics.masks import by_cell, is_whole, neighbours
from grass_gapfill.numerics.types import Array, Floats, Mask

_FIRST_WINDOW = 5
_TINY = 1e-6
"""Of the threshold: keeps finite the weight of a cell that equals the centre."""


@dataclass(frozen=True)
class SimilarPixels:
    """Fills a gap from nearby cells that looked like it on another date."""

    classes: int = 4
    """The number of land covers; more make the test of similarity stricter."""
    similar: int = 20
    """The similar cells at which the window stops growing."""
    window: int | None = None
    """The side of the largest window: by default 17, or 31 with several bases."""

    def __post_init__(self) -> None:
        check_range("classes", self.classes, 1, 100)
        check_range("similar", self.similar, 1, 1000)
        if self.window is not None:
            check_odd("window", self.window, _FIRST_WINDOW, 101)

    def plan(self, scene: Scene) -> Plan:
        return plan_by_groups(scene, self._plan)

    def _plan(self, scene: Scene) -> Plan:
        pairs, census = survey_pairs(scene), scene.target.census
        window = self.window or (17 if len(pairs) == 1 else 31)
        limits = np.array([census.low, census.high], np.float32)
        fillers = [partial(self._fill, pair, window // 2, limits) for pair in pairs]
        halo = max(window, WINDOWS["adaptive"]) // 2
        return plan_in_order(scene, fillers, halo, {}, copies=4)

    def _fill(
        self, pair: Pair, reach: int, limits: Floats, tile: Tile, wanted: Mask
    ) -> Floats:
        base = pair.rescale(tile.bases[pair.number])
        # The rescaled base has the target's deviations.
        threshold = float(np.mean(2 * pair.deviations[1] / self.classes)) or 1.0
        values = _interpolate(
            by_cell(base),
            by_cell(tile.target),
            (is_whole(base) & is_whole(tile.target)).ravel(),
            np.flatnonzero(wanted),
            *neighbours(reach, wanted.shape[1], square=True),
            threshold,
            self.similar,
            limits,
        )
        if (alone := np.isnan(values[0])).any():
            left = wanted.copy()
            left[wanted] = alone
            window = WINDOWS["adaptive"]
            values[:, alone] = pair.match_locally(
                tile, left, window=window, enough=COMMON_CELLS
            )
        return values


@kernel
def _interpolate(
    base: Floats,
    target: Floats,
    common: Mask,
    cells: Array,
    steps: Array,
    distances: Floats,
    threshold: float,
    enough: int,
    limits: Floats,
) -> Floats:
    """(band, cell) estimates from (cell, band) images; NaN where no cell is similar."""
    bands = base.shape[1]
    values, sums = np.empty((bands, cells.size), np.float32), np.empty((2, bands))
    found, differences = np.empty(steps.size, np.int64), np.empty(steps.size)
    for index, centre in enumerate(cells):
        count = _find_similar(
            base, common, centre, steps, threshold, enough, found, differences
        )
        sums[:] = 0.0
        weights, unlikeness, change = 0.0, 0.0, 0.0
        for number in range(count):
            cell, difference = centre + steps[found[number]], differences[number]
            weight = 1 / ((difference + _TINY * threshold) * distances[found[number]])
            for band in range(bands):
                sums[0, band] += weight * target[cell, band]
                sums[1, band] += weight * (target[cell, band] - base[cell, band])
            weights += weight
            unlikeness += difference
            change += np.sqrt(_mean_square(base, cell, target, cell))
        # The more the similar cells changed, the less the centre's base value says.
        share = change / (unlikeness + change) if unlikeness + change > 0 else 0.5
        for band in range(bands):
            spatial = sums[0, band] / weights
            temporal = base[centre, band] + sums[1, band] / weights
            if not limits[0, band] <= temporal <= limits[1, band]:
                temporal = spatial
            values[band, index] = share * spatial + (1 - share) * temporal
    return values


@kernel
def _find_similar(
    base: Floats,
    common: Mask,
    centre: int,
    steps: Array,
    threshold: float,
    enough: int,
    found: Array,
    differences: Floats,
) -> int:
    """Grow the window; note the steps to similar cells and their differences; count
    them.
    """
    count, start, side = 0, 0, _FIRST_WINDOW
    while count < enough and start < steps.size:
        for step in range(start, side * side - 1):
            cell = centre + steps[step]
            if common[cell]:
                found[count] = step
                differences[count] = _mean_square(base, cell, base, centre)
                count += differences[count] <= threshold * threshold
        start, side = side * side - 1, side + 2
    for number in range(count):
        differences[number] = np.sqrt(differences[number])
    return count


@inlined
def _mean_square(image: Floats, cell: int, other: Floats, other_cell: int) -> float:
    """Of the differences between two spectra."""
    total = 0.0
    for band in range(image.shape[1]):
        difference = np.float64(image[cell, band] - other[other_cell, band])
        total += difference * difference
    return total / image.shape[1]
