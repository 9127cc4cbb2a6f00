"""How far the guide is to be trusted, beside an interpolation in time, from dates left
out.
"""

from dataclasses import dataclass, replace

import numpy as np

from grass_gapfill.numerics.types import Floats, Mask
from grass_gapfill.series.guide.clouds import CloudTest, Sight, detail_shown
from grass_gapfill.series.guide.components import (
    CONTRAST,
    LEVEL,
    pattern_of,
    size_of,
    split,
)
from grass_gapfill.series.guide.constants import (
    FEW_CELLS,
    FEW_DATES,
    GAIN_ERROR,
    LEAST_MATCH,
    LONE_CHANGE,
    PRIOR_CHANGE,
    SURPRISE,
)
from grass_gapfill.series.guide.relation import robust_weights
from grass_gapfill.series.guide.updating import Updater
from grass_gapfill.series.timeline import Timeline

_TIMELINE_VALUES = 2000
_MARGIN = 0.25
"""Of the range of the land's values, by which the guide may leave it."""


@dataclass(frozen=True)
class Training:
    """Standardised (date, band, row, column) images on coarse cells, with 0 for the
    unknown.
    """

    days: Floats
    fine: Floats
    seen: Mask
    guide: Floats
    common: Mask
    """(date, row, column), like `seen`: the cells that both show."""

    @property
    def pairs(self) -> list[int]:
        return np.flatnonzero(self.common.any(axis=(1, 2))).tolist()


class Offsets:
    """What the relation leaves in each cell on every date: a weighted mean over the
    dates.
    """

    def __init__(self) -> None:
        self._sums: Floats | float = 0.0
        self._weights: Floats | float = 0.0
        self._level: Floats | float = 0.0
        self._total = 0.0

    def added(self, residuals: Floats, known: Mask, weight: float) -> "Offsets":
        """With one more date, or with a negative weight one less."""
        level, new = residuals[:, known].mean(axis=1)[:, None, None], Offsets()
        new._sums = self._sums + weight * np.where(known, residuals - level, 0)
        new._weights = self._weights + weight * known
        new._level, new._total = self._level + weight * level, self._total + weight
        return new

    def mean(self) -> Floats:
        """The pattern is shrunk, as by half a date without any."""
        return np.asarray(
            self._level / self._total + self._sums / (self._weights + 0.5), "f4"
        )


def fit_updater(data: Training, lines: Floats, match: float) -> tuple[Updater, Floats]:
    """Of a relation that explains that share of the guide's pattern.

    With the weight of each of the pairs in the `Offsets`.
    """
    pairs, estimates = data.pairs, _interpolated(data)
    land = np.einsum("gf,dfyx->dgyx", lines.astype("f4"), data.fine)
    weights, offsets = _offsets_of_others(
        (data.guide - land)[pairs], data.common[pairs]
    )
    sights, left = [], []
    for date, own in zip(pairs, offsets, strict=True):
        image, guide, known = estimates[date], data.guide[date] - own, data.common[date]
        sights.append(Sight(image, guide, guide - np.tensordot(lines, image, 1), known))
        left.append(split(guide - land[date], image, known).moments)

    errors, noise = (
        _errors(data, estimates),
        _mean_moments(np.array(left), 2, len(lines) / 2),
    )
    noise[LEVEL] += _diagonal(noise[CONTRAST:].sum(axis=0)) / len(pairs) ** 2
    noise[CONTRAST:] += (
        GAIN_ERROR**2 / len(pairs) * _diagonal(lines @ errors[CONTRAST:] @ lines.T)
    )
    noise += 1e-6 * np.eye(len(lines))
    clouds = _cloud_test(land.swapaxes(0, 1)[:, data.seen], sights)
    if len(pairs) < FEW_DATES:
        return Updater(
            lines, errors, noise, clouds, np.array([1, *[match**2] * 3])
        ), weights

    # Surprises are believed if the fine sensor has borne out most.
    sizes = np.array(
        [own.innovation[:, own.known].var(axis=1).mean() for own in sights]
    )
    surprises = sizes > SURPRISE * pattern_of(lines @ errors @ lines.T + noise)
    false = np.sum(surprises & (np.array(list(map(pattern_of, left))) > sizes / 2))
    believes = bool(match >= 2 * LEAST_MATCH and false <= (surprises.sum() + 1) / 3)
    updater = Updater(
        lines, errors, noise, clouds, np.ones(4), is_checked=True, believes=believes
    )
    return replace(
        updater, weights=_borne_out(updater, sights, data.fine[pairs])
    ), weights


def _offsets_of_others(residuals: Floats, common: Mask) -> tuple[Floats, list[Floats]]:
    """The weight of each pair, and the offsets without it.

    A lone one has only its level.
    """
    cells = [own[:, known] for own, known in zip(residuals, common, strict=True)]
    if len(weights := _pair_weights(cells)) == 1:
        return weights, [cells[0].mean(axis=1)[:, None, None]]
    offsets, pairs = Offsets(), list(zip(residuals, common, weights, strict=True))
    for pair in pairs:
        offsets = offsets.added(*pair)
    return weights, [
        offsets.added(own, known, -weight).mean() for own, known, weight in pairs
    ]


def _cloud_test(land: Floats, sights: list[Sight]) -> CloudTest:
    """`land` is the archive's (band, cell) values, as the guide would show them."""
    low, high = np.quantile(
        land[:, :: land.shape[1] // 20000 + 1], [0.005, 0.995], axis=1
    )
    shown = [detail_shown(sight) for sight in sights if sight.known.sum() >= FEW_CELLS]
    ends = np.array([low - _MARGIN * (high - low), high + _MARGIN * (high - low)])
    return CloudTest(ends, float(np.median(shown)) if shown[1:] else 0)


def _pair_weights(residuals: list[Floats]) -> Floats:
    """Small for a date on which either sensor saw clouds."""
    levels = np.array([own.mean(axis=1) for own in residuals])
    sizes = np.array([own.var(axis=1).mean() for own in residuals])
    sizes += np.square(levels - np.median(levels, axis=0)).mean(axis=1)
    return np.maximum(robust_weights(sizes) ** 2, 1e-3)


def _interpolated(data: Training) -> Floats:
    """Each date from the others. A lone one stands for itself."""
    fine, seen = data.fine, data.seen[:, None]
    if (count := len(fine)) == 1:
        return fine
    levels = np.zeros((*fine.shape[:2], 1, 1), np.float32)
    for _round in range(3):
        usual = ((fine - levels) * seen).sum(axis=0) / np.maximum(seen.sum(axis=0), 1)
        levels = ((fine - usual) * seen).sum(axis=(2, 3), keepdims=True) / seen.sum(
            axis=(2, 3), keepdims=True
        )
    completed, ground = np.where(seen, fine, usual + levels), data.seen.any(axis=0)
    values = completed[:, :, ground].reshape(count, -1)
    shares = data.seen[:, ground].mean(axis=1)
    line = Timeline.fit(
        data.days, values[:, :: values.shape[1] // _TIMELINE_VALUES + 1], shares
    )
    weights = [
        line.weights(day, np.arange(count) != n)[0] for n, day in enumerate(data.days)
    ]
    return np.tensordot(weights, completed, 1).astype(np.float32)


def _errors(data: Training, estimates: Floats) -> Floats:
    """The covariances of the interpolation's errors, with a prior that counts for few
    dates.
    """
    dates = list(zip(data.fine, estimates, data.seen, strict=True))
    misses = np.array(
        [split(fine - own, own, seen).moments for fine, own, seen in dates]
    )
    fine, _own, seen = max(dates, key=lambda date: date[2].sum())
    parts = split(fine, np.zeros_like(fine), seen).moments
    parts[:2] = parts[CONTRAST:].sum(axis=0)
    prior = np.array(PRIOR_CHANGE)[:, None, None] * (parts + _diagonal(parts)) / 2
    prior[LEVEL] *= 1 if dates[1:] else LONE_CHANGE
    return _mean_moments(misses, 4, 1) + prior / len(dates) ** 3


def _mean_moments(moments: Floats, most: float, doubt: float) -> Floats:
    """A robust mean over the dates.

    Correlations are shrunk as by `doubt` dates without any.
    """
    weights = robust_weights(size_of(moments), most)
    mean = np.einsum("dc,dcij->cij", weights / weights.sum(axis=0), moments)
    share = doubt / (doubt + len(moments))
    return (1 - share) * mean + share * _diagonal(mean)


def _diagonal(moments: Floats) -> Floats:
    return moments * np.eye(moments.shape[-1])


def _borne_out(updater: Updater, sights: list[Sight], truths: Floats) -> Floats:
    """By component: the slope of the true errors on the updates, less its standard
    error.
    """
    products = []
    for sight, truth in zip(sights, truths, strict=True):
        if update := updater.of_empty(sight):
            made = update.fields[..., sight.known]
            due = split(truth - sight.image, sight.image, sight.known).fields[
                ..., sight.known
            ]
            products.append(np.mean([made * due, made * made, due * due], axis=(2, 3)))
    if len(products) < 2:
        return np.zeros(4)
    both, made, due = np.array(products, float).swapaxes(0, 1)
    weights = robust_weights(made + due, 4)
    total = (weights * made).sum(axis=0) + 1e-12
    slopes = (weights * both).sum(axis=0) / total
    doubts = np.sqrt(np.square(weights * (both - slopes * made)).sum(axis=0)) / total
    return np.clip(slopes - doubts, 0, 1) * (slopes > 2 * doubts)
