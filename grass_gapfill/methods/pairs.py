"""What the methods share that fill each band from the same band on other dates."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import partial

import numpy as np

from grass_gapfill.core.categories import Source
from grass_gapfill.core.errors import InputError, warn
from grass_gapfill.core.grid import Grid
from grass_gapfill.core.scene import Scene, Scope
from grass_gapfill.core.tile import Estimate, Plan, Tile
from grass_gapfill.numerics.local_matching import match_locally
from grass_gapfill.numerics.masks import at_places, is_whole
from grass_gapfill.numerics.products import project
from grass_gapfill.numerics.robust import median_and_spread
from grass_gapfill.numerics.types import Array, Floats, Mask
from grass_gapfill.translation import _

SAMPLE_VALUES = 24_000_000
"""The most values that a scene's pools hold, of all bands and dates together."""
_BRIGHT, _ORDINARY = 4, 2
"""In robust deviations above the median."""
_UNRELATED = 0.1
"""A correlation between dates."""

Filler = Callable[[Tile, Mask], Floats]
"""Gives (band, cell) values for the marked cells of a tile's window; NaN if it
cannot.
"""


@dataclass(frozen=True)
class Pair:
    """The target and one base. Figures are (base | target, band, 1)."""

    number: int
    """The base's place in the scene."""
    medians: Floats
    spreads: Floats
    means: Floats
    """Of the clear cells that both dates have."""
    deviations: Floats
    highest: Floats

    @classmethod
    def survey(cls, scene: Scene, number: int) -> "Pair":
        dates = scene.bases[number].census, scene.target.census
        sample = np.array([date.lean_sample for date in dates], float)
        common = np.isfinite(sample).all(axis=0)
        means, deviations, scales, highest = (
            np.array([getattr(date, figure) for date in dates], float)[..., None]
            for figure in ("mean", "deviation", "scale", "high")
        )
        medians, spreads = means.copy(), scales.copy()
        for band in np.flatnonzero(common.any(axis=1)):
            medians[:, band, 0], spread = median_and_spread(
                sample[:, band, common[band]]
            )
            spreads[:, band, 0] = np.where(spread > 0, spread, scales[:, band, 0])

        pair = cls(number, medians, spreads, means, deviations, highest)
        common &= ~pair.is_cloud(*sample)
        for band in np.flatnonzero(common.sum(axis=1) > 1):
            cells = sample[:, band, common[band]]
            means[:, band, 0] = cells.mean(axis=1)
            deviations[:, band, 0] = cells.std(axis=1)
        if pair._is_unrelated(sample[..., common.all(axis=0)]):
            name = f"Base {scene.base_number(number)}"
            message = _("{} does not resemble the target: check it, or leave it out")
            warn(message.format(name))
        return pair

    def _is_unrelated(self, sample: Floats) -> bool:
        """Whether many cells show that no band that varies follows its twin."""
        if sample.shape[-1] < 1000 or not self.deviations[1].any():
            return False
        covariances = (sample - self.means).prod(axis=0).mean(axis=1, keepdims=True)
        return bool((covariances <= _UNRELATED * self.deviations.prod(axis=0)).all())

    @property
    def gains(self) -> Floats:
        """By band, the factor that gives the base the target's deviation."""
        base, target = self.deviations[..., 0]
        varies = base > 1e-9 * abs(self.means[0, :, 0])
        return np.divide(target, base, out=np.zeros_like(base), where=varies)

    def rescale(self, base: Floats) -> Floats:
        """(band, ...) values of the base, with the target's mean and deviation."""
        before, after = self.means.astype(np.float32)
        values = base.reshape(len(base), -1) - before
        values *= self.gains.astype(np.float32)[:, None]
        values += after
        return values.reshape(base.shape)

    def is_cloud(self, base: Floats, target: Floats) -> Mask:
        """The (band, ...) values' cells that are very bright on one date alone."""
        dates = zip(
            (base, target), self.medians[..., 0], 1 / self.spreads[..., 0], strict=True
        )
        brightness = [
            project(weights[None] / len(cells), cells)[0]
            - float(weights @ medians) / len(cells)
            for cells, medians, weights in dates
        ]
        brighter, darker = np.maximum(*brightness), np.minimum(*brightness)
        return (brighter > _BRIGHT) & (darker < _ORDINARY)

    def poolable(self, tile: Tile) -> Mask:
        """The cells of a tile's window that are whole and clear on both dates."""
        base, target = tile.bases[self.number], tile.target
        return is_whole(base) & is_whole(target) & ~self.is_cloud(base, target)

    def match_locally(
        self, tile: Tile, wanted: Mask, *, window: int, enough: int
    ) -> Floats:
        """A `Filler` by `match_locally`, which leaves saturated cells out in phase
        2.
        """
        values = []
        for band, dates in enumerate(
            zip(tile.bases[self.number], tile.target, strict=True)
        ):
            means = self.means[:, band, 0]
            highest = self.highest[:, band, 0].astype(np.float32)
            limits = highest if enough else (np.inf, np.inf)
            common = (dates[0] < limits[0]) & (dates[1] < limits[1])
            scale = self.deviations[1, band, 0] or 1.0
            gain = np.float32(self.gains[band] / scale)
            base = (dates[0] - np.float32(means[0])) * gain
            target = (dates[1] - np.float32(means[1])) * np.float32(1 / scale)
            matched = match_locally(base, target, common, wanted, window // 2, enough)
            values.append(means[1] + scale * matched.astype(float))
        return np.array(values, np.float32)


def survey_pairs(scene: Scene) -> list[Pair]:
    """One pair for each base, all of which must have the target's bands."""
    if not scene.bases:
        raise InputError(
            _("This method fills from other dates: give a base, or use r.gapfill")
        )
    for number, base in enumerate(scene.bases):
        if len(base) != len(scene.target):
            raise InputError(
                _(
                    "The target has {} bands and base {} has {}: give the same bands"
                ).format(len(scene.target), number + 1, len(base))
            )
    return [Pair.survey(scene, number) for number in range(len(scene.bases))]


def sampled_share(scene: Scene) -> float:
    """The share of the cells that `sample_pair` takes, so that memory is bounded."""
    values = (
        2 * len(scene.target) * len(scene.bases) * int(scene.target.census.count.min())
    )
    return min(SAMPLE_VALUES * scene.sample_share / values, 1.0)


def sample_pair(
    scene: Scene, pair: Pair, extras: Mapping[str, Grid]
) -> tuple[Floats, Floats, Array]:
    """The base, the target and the extras at poolable cells, each as (band, cell)."""
    share = sampled_share(scene)
    both = replace(scene, bases=(scene.bases[pair.number],), scope=Scope.ALL)
    pair = replace(pair, number=0)

    def sample(tile: Tile) -> list[Array]:
        random = np.random.default_rng([tile.core.top, tile.core.left])
        chosen = np.flatnonzero(
            pair.poolable(tile) & (random.random(tile.window.shape) < share)
        )
        labels = np.array(
            [cells.take(chosen) for cells in tile.extras.values()], np.int32
        )
        dates = (at_places(date, chosen) for date in (tile.bases[0], tile.target))
        return [*dates, labels.reshape(len(extras), chosen.size)]

    parts = zip(*both.map(sample, extras=extras, stage=_("Pooling")), strict=True)
    base, target, labels = (np.concatenate(part, axis=1) for part in parts)
    return base, target, labels


def plan_in_order(
    scene: Scene,
    fillers: Sequence[Filler],
    halo: int,
    extras: Mapping[str, Grid],
    copies: int,
) -> Plan:
    size = scene.tile_size(halo, copies)
    return Plan(partial(fill_in_order, fillers), halo, size, copies, extras)


def fill_in_order(fillers: Sequence[Filler], tile: Tile) -> Estimate:
    """Fill each gap from the first base whose filler can.

    There is one for each base.
    """
    gaps = tile.crop(tile.gaps).copy()
    values = np.full(gaps.shape, np.nan, np.float32)
    source = np.full(tile.core.shape, Source.NEIGHBOURS, np.int16)
    wanted = np.zeros(tile.window.shape, bool)
    for number, (filler, base) in enumerate(zip(fillers, tile.bases, strict=True)):
        cells = (gaps & ~np.isnan(tile.crop(base))).any(axis=0)
        if not cells.any():
            continue
        tile.crop(wanted)[...] = cells
        found = np.full(gaps.shape, np.nan, np.float32)
        found.reshape(len(found), -1)[:, np.flatnonzero(cells)] = filler(tile, wanted)
        filled = gaps & np.isfinite(found)
        np.copyto(values, found, where=filled)
        source[filled.any(axis=0)] = Source.FIRST_BASE + number
        gaps &= ~filled
    return Estimate(values, source)
