"""The comparison of the guide with the archive, once for a run."""

from functools import partial
from typing import NamedTuple

import numpy as np

from grass_gapfill.core.errors import warn
from grass_gapfill.core.window import TILE_SIZE, Window
from grass_gapfill.methods.series.guide import Observation
from grass_gapfill.methods.series.point_spread import PointSpread, block_means
from grass_gapfill.numerics.types import Array, Floats, Mask
from grass_gapfill.series.guide.sensor import Guide
from grass_gapfill.series.jobs import Executor, JobContext, Slot
from grass_gapfill.translation import _

_MOST_DATES, _MOST_VALUES = 64, 2**23
_UNSEEN = _(
    "The guide is not used: on no day do it and the input show the same ground "
    "without cloud"
)
_UNRELATED = _(
    "The guide is not used: on the days that it shares with the input, it is cloudy, "
    "out of register or unrelated. Check its dates, place and cloud mask"
)
_SHIFTED = _(
    "The guide is out of register: it shows the land {:g} of its cells south and {:g} "
    "east of their place. That is allowed for"
)


class Standard(NamedTuple):
    """Which bands of a sensor are used, and their (band, 1, 1) mean and deviation."""

    used: Mask
    centre: Floats
    unit: Floats

    @classmethod
    def fit(cls, used: Mask, images: Floats) -> "Standard":
        centre = np.nanmean(images, axis=(0, 2, 3), dtype=float)[:, None, None]
        unit = np.nanstd(images, axis=(0, 2, 3), dtype=float)[:, None, None]
        unit = np.where(unit > 1e-6 * abs(centre), unit, abs(centre) + 1)
        return cls(used, centre.astype(np.float32), unit.astype(np.float32))

    def of(self, images: Floats) -> Floats:
        """A cell is known in all bands or in none."""
        images = (images - self.centre) / self.unit
        return images + 0 * images.sum(axis=-3, keepdims=True)


class GuideModel(NamedTuple):
    factor: int
    spread: PointSpread
    fine: Standard
    coarse: Standard
    observation: Observation


MODEL = Slot[GuideModel | None]("guide")
"""None if the guide is of no use."""
_PAIR = Slot[tuple[Floats, Floats]]("pair")


def learn(context: JobContext, executor: Executor, guide: Guide) -> None:
    """Store the `MODEL`, and warn of a guide that is of no use."""
    archive = context.archive
    dates = [n for n, date in enumerate(archive.dates) if guide.near(date.time)]
    dates = dates[:: -(-len(dates) // _MOST_DATES)]
    factor = guide.factor(archive.grid, [archive.dates[n].time for n in dates])
    spread = PointSpread(archive.grid, guide.cells(factor))
    size = 24 * len(archive.labels) * TILE_SIZE * archive.grid.columns
    job = partial(_store_pair, factor, spread)
    counts = np.array(
        list(executor.map(job, dates, _("Comparing with the guide"), size))
    )
    context.save(MODEL, _fitted(context, np.array(dates), counts, factor, spread))
    for date in dates:
        (context.folder / _PAIR.of(date).name).unlink()


def _store_pair(
    factor: int, spread: PointSpread, context: JobContext, date: int
) -> Array:
    """A date's block means and the guide's image.

    Gives for each band of both how many coarse cells it shares with the other.
    """
    assert context.guide
    labels, side = list(context.archive.labels), spread.side
    strips = Window.of(context.shape).strips(side * -(-TILE_SIZE // 2 // side))
    means = np.hstack(
        [
            [block_means(band, side) for band in context.read(date, [strip])]
            for strip in strips
        ]
    )
    blocks = np.full((len(labels), *means.shape[1:]), np.nan, np.float32)
    blocks[list(map(labels.index, context.archive.dates[date].labels))] = means
    image = context.guide.image(context.archive.dates[date].time, factor)
    context.save(_PAIR.of(date), (blocks, image))
    fine, coarse = np.isfinite(spread.degraded(blocks)), np.isfinite(image)
    return np.vstack([fine & coarse.any(axis=0), coarse & fine.any(axis=0)]).sum((1, 2))


def _fitted(
    context: JobContext, dates: Array, counts: Array, factor: int, spread: PointSpread
) -> GuideModel | None:
    """On the clearest dates, and the bands that most of them have."""
    used = counts.sum(axis=0) >= counts.sum(axis=0).max() / 2
    bands, others = np.split(used, [len(context.archive.labels)])
    common = counts[:, used].min(axis=1)
    room = max(_MOST_VALUES // (used.sum() * np.prod(spread.coarse.shape)), 4)
    order = np.argsort(-common, kind="stable")[:room]
    dates = dates[order[common[order] > common.max() / 10]]
    if not dates.size:
        warn(_UNSEEN)
        return None
    clearest = (context.load(_PAIR.of(date)) for date in dates[:3])
    spread = spread.fitted([(x[bands], y[others]) for x, y in clearest])
    pairs = (context.load(_PAIR.of(date)) for date in dates)
    images = [(spread.degraded(x[bands]), y[others]) for x, y in pairs]
    shared = [np.isfinite(x.sum(axis=0) + y.sum(axis=0)).any() for x, y in images]
    if not any(shared):
        warn(_UNSEEN)
        return None
    land, guide = (np.array(each)[shared] for each in zip(*images, strict=True))
    fine, coarse = Standard.fit(bands, land), Standard.fit(others, guide)
    days = np.array([context.archive.dates[date].time.day for date in dates[shared]])
    observation = Observation.fit(days, fine.of(land), coarse.of(guide))
    if not observation.weights.any():
        warn(_UNRELATED)
        return None
    if max(map(abs, spread.shift)) >= 1:
        warn(_SHIFTED.format(*spread.shift))
    return GuideModel(factor, spread, fine, coarse, observation)
