"""For methods that work on whole spectra: keep bands from weakening each other.

Such a method loses every cell that one band lacks, and a coarse band blurs its view of
the fine ones. So bands are filled with those of their own resolution that lack no more
than they.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import partial

import numpy as np

from grass_gapfill.core.census import BLOCK
from grass_gapfill.core.image import Image
from grass_gapfill.core.scene import Scene
from grass_gapfill.core.tile import Estimate, Plan, Tile
from grass_gapfill.core.window import Window
from grass_gapfill.numerics.types import Array, Floats, Mask

_MORE_GAPS, _NOTABLE = 1.15, 0.005
"""A factor on the gaps, and a share of the cells.

The bands of one sensor differ by less.
"""
_MOST_TIERS = 3
_PROBE = 48
"""How far around a well observed block the resolution is read."""
_FEWEST_LINES = 24


@dataclass(frozen=True)
class BandGroup:
    used: list[int]
    filled: list[int]
    """Those of the used bands whose result is kept."""


def plan_by_groups(scene: Scene, plan: Callable[[Scene], Plan]) -> Plan:
    """One plan of those for each group. Layers and findings are the first group's."""
    groups = band_groups(scene)
    if len(groups) == 1:
        return plan(scene)
    plans = [plan(_part(scene, group.used)) for group in groups]
    return replace(
        plans[0],
        fill=partial(_fill, groups, [(each.fill, each.halo) for each in plans]),
        halo=max(each.halo for each in plans),
        copies=plans[0].copies + 1,
        extras={
            f"{n}/{k}": grid
            for n, each in enumerate(plans)
            for k, grid in each.extras.items()
        },
    )


def band_groups(scene: Scene) -> list[BandGroup]:
    """The finest and fullest come first.

    Bases count if they have the target's bands.
    """
    target = scene.target
    if len(target) == 1 or any(len(base) != len(target) for base in scene.bases):
        return [BandGroup(*[list(range(len(target)))] * 2)]
    sizes, groups = cell_sizes(target), []
    for size in np.unique(sizes):
        groups += in_tiers(np.flatnonzero(sizes == size), [target, *scene.bases])
    return groups


def in_tiers(bands: Array, dates: Sequence[Image]) -> list[BandGroup]:
    """Groups of some bands by what they lack on these dates, the fullest first."""
    gaps = np.sum(
        [_inner_gaps(date) * (1 + _lacks_a_part(date)) for date in dates], axis=0
    )
    tiers = _tiers(gaps[bands], _NOTABLE * dates[0].census.count.max())
    return [
        BandGroup(bands[tiers <= tier].tolist(), bands[tiers == tier].tolist())
        for tier in np.unique(tiers)
    ]


def cell_sizes(image: Image) -> Array:
    """By band, the side of the squares of equal cells that a coarse band is resampled
    to.
    """
    counts = image.census.block_counts.sum(axis=0)
    fullest = np.argwhere(counts == counts.max())
    row, column = (BLOCK * fullest[len(fullest) // 2]).tolist()
    probe = image.read(Window(row, column, row + BLOCK, column + BLOCK).grown(_PROBE))
    return np.array([min(_run_length(band), _run_length(band.T)) for band in probe])


def _run_length(band: Floats) -> int:
    """The usual distance between the rows that differ anywhere from the one before."""
    steps = np.diff(band, axis=0)
    changes = np.flatnonzero((abs(steps) > 0).any(axis=1))
    if np.isfinite(steps).any(axis=1).sum() < _FEWEST_LINES or len(changes) < 3:
        return 1
    return int(np.bincount(np.diff(changes)).argmax())


def _inner_gaps(image: Image) -> Array:
    """By band, the missing cells between the first and the last observed one of a
    row.
    """
    spans = image.census.spans
    return np.maximum(spans.last - spans.first + 1, 0).sum() - image.census.count


def _lacks_a_part(image: Image) -> Mask:
    """By band, whether it is missing in a square of 3 x 3 blocks that another band
    has.
    """
    counts = image.census.block_counts
    absent = (counts == 0) & (counts.max(axis=0) > 0)
    absent = absent[:, :-2] & absent[:, 1:-1] & absent[:, 2:]
    return np.any(absent[..., :-2] & absent[..., 1:-1] & absent[..., 2:], axis=(1, 2))


def _tiers(gaps: Array, notable: float) -> Array:
    """Ranks, which rise at the largest jumps in the number of gaps.

    Bands without gaps need no tier of their own.
    """
    fewer, more = np.sort(gaps)[:-1], np.sort(gaps)[1:]
    jumps = np.flatnonzero(
        (fewer > 0) & (more > _MORE_GAPS * fewer) & (more - fewer > notable)
    )
    largest = jumps[np.argsort((fewer - more)[jumps], kind="stable")[: _MOST_TIERS - 1]]
    return np.searchsorted(np.sort(fewer[largest]), gaps)


def _part(scene: Scene, bands: Sequence[int]) -> Scene:
    return scene.part(bands).with_bases([base.part(bands) for base in scene.bases])


def _fill(
    groups: Sequence[BandGroup],
    fills: Sequence[tuple[Callable[[Tile], Estimate], int]],
    tile: Tile,
) -> Estimate:
    values = np.full((len(tile.target), *tile.core.shape), np.nan, np.float32)
    source, layers = np.zeros(tile.core.shape, np.int16), []
    for number, (group, (fill, halo)) in enumerate(zip(groups, fills, strict=True)):
        part = tile.part(tile.core.grown(halo, BLOCK))
        used = group.used
        prefix = f"{number}/"
        extras = {
            k.removeprefix(prefix): v
            for k, v in part.extras.items()
            if k.startswith(prefix)
        }
        bases = tuple(base[used] for base in part.bases)
        part = replace(part, target=part.target[used], gaps=part.gaps[used])
        estimate = fill(replace(part, bases=bases, extras=extras))
        values[group.filled] = estimate.values[np.isin(used, group.filled)]
        untold = tile.crop(tile.gaps)[group.filled].any(axis=0) & (source == 0)
        np.copyto(source, estimate.source, where=untold, casting="unsafe")
        layers.append(estimate.layers)
    return Estimate(values, source, layers[0])
