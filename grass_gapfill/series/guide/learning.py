"""The comparison of the guide with the archive, once for a run."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import partial
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from grass_gapfill.core.errors import warn
from grass_gapfill.core.grid import is_known
from grass_gapfill.core.window import TILE_SIZE, Window
from grass_gapfill.numerics.types import Array, Floats, Mask
from grass_gapfill.series.guide.constants import (
    FEW_CELLS,
    FEW_DATES,
    GAIN_ERROR,
    LEAST_MATCH,
    LEAST_SEEN,
    MOST_DATES,
    MOST_SHIFT,
    SAMPLE_VALUES,
)
from grass_gapfill.series.guide.gains import Offsets, Training, fit_updater
from grass_gapfill.series.guide.relation import fit_bands, fit_response, match
from grass_gapfill.series.guide.response import Response, block_sizes, block_sums
from grass_gapfill.series.guide.sensor import Guide
from grass_gapfill.series.guide.updating import Updater
from grass_gapfill.series.survey import Sample
from grass_gapfill.series.workplace import Executor, Workplace
from grass_gapfill.translation import _

MODEL = "guide.model"
"""In the run's folder: a `GuideModel`, or None if the guide is of no use."""
_REGISTERED = 4
"""The dates on which the response is fitted."""
_UNSEEN = _(
    "The guide is not used: on no day do it and the input show the same ground "
    "without cloud"
)
_UNRELATED = _(
    "The guide is not used: on the days that it shares with the input, it is cloudy, "
    "out of register or unrelated. Check its dates, place and cloud mask"
)


class Standard(NamedTuple):
    """Some bands of a sensor, and their (band, 1, 1) mean and deviation."""

    labels: list[str]
    centre: Floats
    unit: Floats

    def of(self, image: Floats, known: Mask) -> Floats:
        return np.where(
            known[..., None, :, :], (image - self.centre) / self.unit, np.float32(0)
        )


@dataclass(frozen=True)
class GuideModel:
    factor: int
    """As in `Guide.image`."""
    response: Response
    fine: Standard
    coarse: Standard
    offsets: Floats
    updater: Updater
    doubt: float
    """The relative variance of a correction, from that of the relation's gain."""


class _Pair(NamedTuple):
    """A date's block means and the shares of their cells that it shows, and the guide's
    image.
    """

    means: Floats
    shares: Floats
    guide: Floats


def learn(place: Workplace, executor: Executor, guide: Guide) -> None:
    """Store the `MODEL`, and warn of a guide that is of little use."""
    archive = place.archive
    times = [date.time for date in archive.dates if guide.near(date.time)]
    factor = guide.factor(archive.grid, times)
    start, dates = (
        Response.of(archive.grid, guide.cells(factor)),
        _chosen(place, guide, factor),
    )
    size = 24 * len(archive.labels) * TILE_SIZE * archive.grid.columns
    job = partial(_observe, factor, start.side)
    counts = list(executor.map(job, dates, _("Comparing with the guide"), size))
    fine, coarse = (np.array(own) for own in zip(*counts, strict=True))
    bands, others = (
        own.sum(axis=0) >= own.sum(axis=0).max() / 2 for own in (fine, coarse)
    )
    whole = fine[:, bands].all(axis=1)
    overlaps = (fine[:, bands].min(axis=1) * coarse[:, others].min(axis=1))[whole]
    usable = _Dates(place, guide, np.array(dates)[whole].tolist(), bands, others)
    place.save(MODEL, _fitted(usable, overlaps, factor, start))
    for date in dates:
        (place.folder / f"guide.{date}").unlink()


def _chosen(place: Workplace, guide: Guide, factor: int) -> list[int]:
    """The clearest common dates from all over the archive.

    If they are few, others tell how the land changes.
    """
    dates = place.archive.dates
    is_common = np.array([bool(guide.near(date.time)) for date in dates])

    def cover(date: int) -> float:
        shown = (
            np.isfinite(guide.image(dates[date].time, factor)).mean()
            if is_common[date]
            else 1
        )
        return float(shown * Sample.load(place, date).known.sum())

    def some(numbers: Array, count: int) -> list[int]:
        if len(numbers) <= count:
            return numbers.tolist()
        return (
            [max(own.tolist(), key=cover) for own in np.array_split(numbers, count)]
            if count > 0
            else []
        )

    common = some(np.flatnonzero(is_common), MOST_DATES)
    return sorted(
        common + some(np.flatnonzero(~is_common), MOST_DATES // 2 - len(common))
    )


def _observe(
    factor: int, side: int, place: Workplace, date: int
) -> tuple[Array, Array]:
    """Store a date's `_Pair`.

    Gives the number of cells in each band of both sensors.
    """
    assert place.guide
    labels, own, sizes = (
        list(place.archive.labels),
        place.archive.dates[date],
        block_sizes(place.shape, side),
    )
    sums, counts = np.zeros((2, len(labels), *sizes.shape), np.float32)
    for strip in Window.of(place.shape).strips(side * -(-TILE_SIZE // 2 // side)):
        rows = slice(strip.top // side, -(-strip.bottom // side))
        for label, cells in zip(own.labels, place.read(date, [strip]), strict=True):
            known, band = is_known(cells), labels.index(label)
            sums[band, rows] = block_sums(np.where(known, cells, 0), side)
            counts[band, rows] = block_sums(known, side)
    image = place.guide.image(own.time, factor)
    place.save(
        f"guide.{date}", _Pair(sums / np.maximum(counts, 1), counts / sizes, image)
    )
    return counts.sum(axis=(1, 2), dtype=float), np.isfinite(image).sum(axis=(1, 2))


@dataclass(frozen=True)
class _Dates:
    """Those that were stored, in the bands that most of them have."""

    place: Workplace
    guide: Guide
    numbers: Sequence[int]
    bands: Mask
    others: Mask

    def load(
        self, number: int, blocks: Window | None = None, cells: Window | None = None
    ) -> _Pair:
        means, shares, guide = self.place.load(f"guide.{self.numbers[number]}")
        fine, coarse = ((..., *own.slices) if own else ... for own in (blocks, cells))
        return _Pair(
            means[fine][self.bands],
            shares[fine][self.bands].min(axis=0),
            guide[coarse][self.others],
        )


def _fitted(
    dates: _Dates, overlaps: Floats, factor: int, start: Response
) -> GuideModel | None:
    clearest = [
        n for n in np.argsort(-overlaps, kind="stable")[:_REGISTERED] if overlaps[n]
    ]
    if not clearest:
        warn(_UNSEEN)
        return None
    part, blocks, cells = _sample(start, dates.load(clearest[0]), len(overlaps))
    part = fit_response(
        part, [dates.load(number, blocks, cells) for number in clearest]
    )
    pairs = (dates.load(number, blocks, cells) for number in range(len(overlaps)))
    each = [(*part.degraded(pair.means, pair.shares), pair.guide) for pair in pairs]
    fine, shares, guide = map(np.array, zip(*each, strict=True))
    seen = shares >= LEAST_SEEN * min(shares.max(), 1) + 1e-6
    common = seen & np.isfinite(guide).all(axis=1)
    least = min(FEW_CELLS, max(common.sum(axis=(1, 2)).max() / 2, 1))
    common &= common.sum(axis=(1, 2), keepdims=True) >= least
    if not common.any():
        warn(_UNSEEN)
        return None
    kept = np.flatnonzero(seen.sum(axis=(1, 2)) >= least)
    fine, seen, guide, common = fine[kept], seen[kept], guide[kept], common[kept]
    archive = dates.place.archive
    own = _standard(archive.labels, dates.bands, fine, seen)
    other = _standard(dates.guide.archive.labels, dates.others, guide, common)
    days = np.array([archive.dates[dates.numbers[n]].time.day for n in kept.tolist()])
    data = Training(days, own.of(fine, seen), seen, other.of(guide, common), common)
    lines, explained = _lines(data, own, other, part)
    fitted = None if lines is None else fit_updater(data, lines, explained)
    if not (fitted and fitted[0].weights.any()):
        warn(_UNRELATED)
        return None
    updater, weights = fitted
    _warn_of_pattern(data, explained, part)
    if explained and not updater.is_checked:
        _warn_of_change(data, updater.lines)

    response, offsets = replace(start, blur=part.blur, shift=part.shift), Offsets()
    for number, weight in zip(kept[data.pairs], weights, strict=True):
        pair = dates.load(number)
        image, share = response.degraded(pair.means, pair.shares)
        known = (share >= LEAST_SEEN * min(shares.max(), 1)) & np.isfinite(
            pair.guide
        ).all(axis=0)
        if known.any():
            residuals = other.of(pair.guide, known) - np.tensordot(
                updater.lines, own.of(image, known), 1
            )
            offsets = offsets.added(residuals, known, weight)
    doubt = GAIN_ERROR**2 / len(weights) / max(explained, LEAST_MATCH)
    return GuideModel(factor, response, own, other, offsets.mean(), updater, doubt)


def _sample(
    response: Response, pair: _Pair, dates: int
) -> tuple[Response, Window, Window]:
    """The part of the grid that a clear pair shows best: its response, blocks and
    coarse cells.
    """
    fine, coarse, side = response.fine, response.coarse, response.side
    width = max(
        int((SAMPLE_VALUES / dates / (len(pair.means) + len(pair.guide))) ** 0.5), 24
    )
    shown = response.degraded(pair.shares, pair.shares)[1] * np.isfinite(
        pair.guide
    ).all(axis=0)
    rows, columns = (
        np.linspace(0, max(size - width, 0), 9).astype(int).tolist()
        for size in coarse.shape
    )
    windows = (
        Window(y, x, y + width, x + width) & Window.of(coarse.shape)
        for y in rows
        for x in columns
    )
    cells = max(windows, key=lambda window: shown[window.slices].sum())
    under = fine.covering(coarse.part(cells.grown(4))).grown(0, side) & Window.of(
        fine.shape
    )
    blocks = Window(
        under.top // side,
        under.left // side,
        -(-under.bottom // side),
        -(-under.right // side),
    )
    return Response(fine.part(under), coarse.part(cells), side), blocks, cells


def _standard(
    labels: Sequence[str], used: Mask, images: Floats, known: Mask
) -> Standard:
    values = images.swapaxes(0, 1)[:, known]
    centre, unit = values.mean(axis=1, dtype=float), values.std(axis=1, dtype=float)
    figures = np.array(
        [centre, np.where(unit > 1e-6 * abs(centre), unit, abs(centre) + 1)], "f4"
    )
    return Standard(
        [k for k, on in zip(labels, used, strict=True) if on], *figures[..., None, None]
    )


def _lines(
    data: Training, fine: Standard, coarse: Standard, response: Response
) -> tuple[Floats | None, float]:
    """The guide's bands from the fine ones, unless the two are unrelated; and the share
    of the guide's pattern that these explain, if it has one.
    """
    own, guide, common = (
        data.fine[data.pairs],
        data.guide[data.pairs],
        data.common[data.pairs],
    )
    cells = [
        (x[:, known], y[:, known])
        for x, y, known in zip(own, guide, common, strict=True)
    ]
    matches = [match(*each) for each in cells if each[0].shape[1] >= FEW_CELLS]
    same = _same_scale(fine, coarse) if len(cells) < FEW_DATES else None
    is_found = max(map(abs, response.shift)) <= MOST_SHIFT
    if (
        matches
        and is_found
        and np.quantile(np.max(matches, axis=1), 0.75) >= LEAST_MATCH
    ):
        lines, share = (
            fit_bands(own, guide, common),
            float(np.median(np.mean(matches, axis=1))),
        )
        return lines if same is None else share * lines + (1 - share) * same, share
    x, y = (
        np.array([date.mean(axis=1) for date in each])
        for each in zip(*cells, strict=True)
    )
    if len(cells) >= FEW_DATES and match(x.T, y.T).max() >= 2 * LEAST_MATCH:
        return fit_bands(
            x[..., None, None], y[..., None, None], np.ones((len(x), 1, 1), bool)
        ), 0
    return same, 0


def _warn_of_pattern(data: Training, share: float, response: Response) -> None:
    if not share and data.common.sum(axis=(1, 2)).max() >= FEW_CELLS:
        warn(
            _(
                "The guide does not show the pattern of the input: it may be cloudy "
                "or out of register. Little more than its level is used"
            )
        )
    elif max(map(abs, response.shift)) >= 1:
        message = _(
            "The guide is out of register: it shows the land {:g} of its cells south "
            "and {:g} east of their place. That is allowed for"
        )
        warn(message.format(*response.shift))


def _warn_of_change(data: Training, lines: Floats) -> None:
    """If, between common dates, no change at all is a better guess than the guide's.

    The land's lasting pattern matches on any date, so only its change tests the dates.
    """
    change = miss = 0.0
    for first, second in pairwise(data.pairs):
        if (known := data.common[first] & data.common[second]).sum() >= FEW_CELLS:
            land = lines @ (data.fine[second] - data.fine[first])[:, known]
            shown = (data.guide[second] - data.guide[first])[:, known]
            change += land.var(axis=1).sum()
            miss += (shown - land).var(axis=1).sum()
    if miss > change:
        warn(
            _(
                "The guide does not change as the input does between the few days "
                "that they share, and may do harm. Check its dates and cloud mask"
            )
        )


def _same_scale(fine: Standard, coarse: Standard) -> Floats | None:
    """The relation if both seem to measure the same in the same units, as two
    thermometers do.
    """
    if len(fine.labels) != len(coarse.labels):
        return None
    lags, ratios = abs(fine.centre - coarse.centre), fine.unit / coarse.unit
    are_alike = (lags < 0.1 * abs(fine.centre)) & (ratios > 1 / 3) & (ratios < 3)
    return np.diag(ratios.ravel().astype(float)) if are_alike.all() else None
