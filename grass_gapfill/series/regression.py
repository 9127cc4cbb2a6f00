"""A date from all other dates: a ridge regression whose prior is the date's forecast.

Its features are a cell's scores without the date, and what these leave of a few partner
dates. So the date's observed cells count for as much as there are of them, and none
gives the forecast.
"""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from grass_gapfill.numerics.types import Array, Floats, Mask
from grass_gapfill.series.cells import Cells
from grass_gapfill.series.constants import (
    ABSENT,
    BRIGHTEST,
    EXCESS_PENALTY,
    FILTER_PENALTY,
    LEAST_CORRELATION,
    LEAST_FILTER_GAIN,
    NEARNESS,
    PARTNER_PENALTY,
    PARTNER_ROWS,
    PARTNERS,
    SCORE_PENALTY,
    SLIVER,
    UNRELATED,
    VARIANCE_CELLS,
    WILDEST_RESIDUAL,
)
from grass_gapfill.series.factors import Factors
from grass_gapfill.series.forecast import Forecast
from grass_gapfill.series.moments import Moments
from grass_gapfill.series.prediction import Prediction, with_sides
from grass_gapfill.series.refinement import feature_rows, refine
from grass_gapfill.series.survey import CORE


class Pooled(NamedTuple):
    """What the regressions of a panel share."""

    likeness: Floats
    signatures: Floats
    level_variance: Floats
    """By band, of a forecast's level."""


def likeness_of_dates(cells: Cells) -> Floats:
    """(date, date): how well what the factors leave of one goes with what they leave of
    another.
    """
    dates, bands, size = cells.values.shape
    misses = np.concatenate(
        [cells.misses(date)[:, :: size // 4000 + 1] for date in range(dates)]
    )
    products = misses @ misses.T
    sizes = np.sqrt(products.diagonal() + 100 * cells.factors.noise.ravel())
    return np.einsum(
        "tbsb->ts",
        (products / sizes / sizes[:, None]).reshape(dates, bands, dates, bands),
    )


def choose_partners(
    cells: Cells, member: int, weights: Floats, likeness: Floats
) -> Array:
    """The weightiest dates of its forecast, then the most like it. None shares its
    gaps.

    Such a date would flatter the regression where it is fitted. The member fills up the
    list.
    """
    own, bands = cells.seen[member], cells.values.shape[1]
    gaps = (cells.counts > 0) - own
    in_gaps, elsewhere = (cells.seen @ x / max(x.sum(), 1) for x in (gaps, own))
    useful = cells.factors.active.any(axis=1) & (
        in_gaps >= ABSENT * elsewhere * gaps.any()
    )
    useful[member] = False
    count = min(PARTNERS, max(PARTNER_ROWS // bands, 1), len(useful))
    nearest, alike = (
        x[useful[x]] for x in (np.argsort(-weights), np.argsort(-likeness[member]))
    )
    chosen = list(dict.fromkeys([*nearest[: -(-count // 3)], *alike]))[:count]
    return np.array(chosen + [member] * (count - len(chosen)))


def prior_of(
    factors: Factors, member: int, partners: Array, forecast: Forecast
) -> tuple[Floats, Floats]:
    """The (band, feature) lines of a forecast, and the penalty on departing from
    each.
    """
    weights, bands = forecast.detail, len(forecast.level)
    on_scores = np.einsum("tb,tbk->bk", weights, factors.loadings)
    on_partners = (weights[partners].T[:, :, None] * np.eye(bands)[:, None]).reshape(
        bands, -1
    )
    nearness = abs(weights[partners]).mean(axis=1, keepdims=True)
    penalties = PARTNER_PENALTY * factors.noise[partners] / (1 + NEARNESS * nearness)
    penalties[partners == member] = 1e12
    scores = np.full(on_scores.shape[1], SCORE_PENALTY)
    return np.hstack([on_scores, on_partners]), np.append(scores, penalties)


def trainable(cells: Cells, member: int) -> Mask:
    """The cells of the sample that a member and some other date show, without the
    margins.
    """
    core = np.tile(CORE.ravel(), len(cells.counts) // CORE.size)
    return core & (cells.seen[member] > 0) & (cells.counts > 1)


def fit_regression(
    cells: Cells, prior: Prediction, scores: Floats, pooled: Pooled
) -> tuple[Prediction, Floats]:
    """A member's prediction, from that of its forecast and the scores without it.

    Also gives its (band | width of the range | signature, cell) outputs in the sample.
    """
    factors, member, bands, forecast = (
        cells.factors,
        prior.member,
        prior.bands,
        prior.forecast,
    )
    assert forecast is not None
    has, known = factors.active[member], _without_outliers(cells, member, scores)
    unit = np.where(has, factors.scale[member], prior.unit)
    centre = np.where(has, factors.centre[member], prior.centre)
    ratios, level = prior.unit / unit, np.nan_to_num((prior.centre - centre) / unit)
    partners = choose_partners(
        cells, member, forecast.detail.mean(axis=1), pooled.likeness
    )
    usual, penalties = prior_of(factors, member, partners, forecast)
    # The date may be on another scale than the forecast.
    contrast = np.linalg.norm(usual[:, : len(scores)], axis=1) + 1e-9
    usual *= np.where(has, np.minimum(ratios.clip(1 / 3), 1.5 / contrast), 1)[:, None]

    design, wanted = (
        cells.features(scores, partners),
        cells.values[member].clip(-BRIGHTEST, BRIGHTEST),
    )
    unseen = np.where(
        cells.counts > cells.seen[member], np.float32(0), np.float32(np.nan)
    )
    steps, identity = (
        feature_rows(bands)[1],
        np.eye(*np.add(feature_rows(bands)[3], (1, 2))),
    )
    of_filter = np.full(steps.stop - steps.start, FILTER_PENALTY * known.sum() + 1)

    # The filter and the lines depend on each other, so the lines are fitted again
    # beside it.
    plain = _about(
        usual, has, Moments.of([wanted, design], known), penalties, np.zeros(0)
    )
    around = refine(cells, plain[0] @ design + unseen, prior.sides, identity[steps])
    filtered = _about(
        usual, has, Moments.of([wanted, design, around], known), penalties, of_filter
    )
    ratio = np.mean(filtered[1].diagonal()[has] / (plain[1].diagonal()[has] + 1e-12))
    has_filter = ratio < 1 - LEAST_FILTER_GAIN
    lines, covariance = filtered if has_filter else plain
    first = lines @ design + unseen
    prediction, features = with_sides(replace(prior, forecast=None), cells, first)
    start = prior.refinement[:bands]
    rest = (wanted - start[:, :-1].astype(np.float32) @ features) * has[:, None]
    second = np.repeat(
        [EXCESS_PENALTY, of_filter[0], EXCESS_PENALTY, 1e12],
        [bands, len(of_filter), bands, 1],
    )
    used = np.ones(len(features) + 1, bool)
    used[steps] = has_filter
    change, moments = (
        np.zeros_like(start),
        Moments.of([rest, features[used[:-1]]], known),
    )
    change[:, used] = moments.solve(bands, second[used[:-1]])[0]

    # All of that counts as far as it is trusted, and a band that the date lacks follows
    # the others.
    miss, far = (
        (wanted - first)[:, known].mean(axis=1) - level,
        prior.covariance * np.outer(ratios, ratios),
    )
    trust = _trust(
        known.sum() / np.count_nonzero(cells.counts),
        (miss / ratios)[has] ** 2 / pooled.level_variance[has],
        np.array([wanted, usual.astype(np.float32) @ design])[:, has][..., known],
    )
    follow, constant = (
        _following(far, has),
        np.outer(level, np.eye(change.shape[1])[-1]),
    )
    lines = usual + trust * follow @ (lines - usual)
    refinement = np.vstack(
        [
            start + constant + trust * follow @ (change - constant),
            prior.refinement[bands:],
        ]
    )
    lacking, weight = (
        np.eye(bands) - follow,
        trust * known.sum() / (known.sum() + VARIANCE_CELLS),
    )
    covariance = weight * (follow @ covariance @ follow.T + lacking @ far @ lacking.T)
    covariance += (
        (1 - weight) * prior.covariance * np.outer(*[ratios.clip(1 / 3, 3)] * 2)
    )
    covariance += trust * (1 - trust) * np.outer(follow @ miss, follow @ miss)

    lines = np.vstack(
        [lines, np.pad(pooled.signatures, ((0, 0), (0, len(design) - len(scores))))]
    )
    taught = np.where(
        has, np.quantile(wanted[:, known][:, ::3], (0.002, 0.998), axis=1), prior.taught
    )
    prediction = replace(
        prediction, centre=centre, unit=unit, partners=partners, lines=lines
    )
    prediction = replace(
        prediction,
        refinement=refinement,
        covariance=covariance,
        trust=trust,
        taught=taught,
    )
    first = lines.astype(np.float32) @ design + unseen
    return prediction, np.vstack(
        [refine(cells, first[:bands], prediction.sides, refinement), first[bands:]]
    )


def _without_outliers(cells: Cells, member: int, scores: Floats) -> Mask:
    """The trainable cells, less a few that are far out on this date alone, such as
    snow.
    """
    known, own = trainable(cells, member), cells.values[member]
    is_usual = abs(scores).max(axis=0) < WILDEST_RESIDUAL / 2
    is_wild = known & is_usual & (abs(own).max(axis=0) > WILDEST_RESIDUAL)
    return known & ~is_wild if 2 * is_wild.sum() < known.sum() else known


def _about(
    usual: Floats, has: Mask, moments: Moments, penalties: Floats, further: Floats
) -> tuple[Floats, Floats]:
    """The lines whose prior is the `usual` ones, and the covariance of their misses.

    The forecast is also a feature, so that all its weights can change together.
    """
    bands, count = usual.shape
    turn = np.insert(np.eye(moments.plain.shape[1]), [bands + count] * bands, 0, axis=0)
    turn[:bands, bands : bands + count] = -usual * has[:, None]
    turn[bands + count : 2 * bands + count, bands : bands + count] = usual
    penalties = np.concatenate([penalties, np.full(bands, SCORE_PENALTY), further])
    change, covariance = moments.turned(turn).solve(bands, penalties)
    lines = usual + change[:, :count] + change[:, count : count + bands] @ usual
    return lines.astype(np.float32), covariance


def _following(covariance: Floats, has: Mask) -> Floats:
    """(band, band): the regression of all bands on those that a date has."""
    slopes = np.zeros_like(covariance)
    slopes[:, has] = np.linalg.solve(covariance[np.ix_(has, has)], covariance[has]).T
    return slopes


def _trust(share: float, squares: Floats, pair: Floats) -> float:
    """A sliver between clouds may be haze or shadow: the more so the odder its level
    is, and the less it has the pattern of its forecast. `pair` is (observed | forecast,
    band, cell).
    """
    own, other = (pair - pair.mean(axis=2, keepdims=True)).reshape(2, -1)
    correlation = own @ other / (np.linalg.norm(own) * np.linalg.norm(other) + 1e-12)
    oddness = squares.mean() / 9 + UNRELATED * np.clip(
        1 - correlation / LEAST_CORRELATION, 0, 1
    )
    return float(1 / (1 + (max(SLIVER / share - 1, 0) * oddness) ** 2))
