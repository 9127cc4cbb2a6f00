"""A date from all other dates: a ridge regression whose prior is the date's forecast.

Its features are a cell's scores without the date, and what these leave of a few partner
dates. So the date's observed cells count for as much as there are of them, and none
gives the forecast (equations 8 to 10).
"""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from grass_gapfill.methods.series.cells import Stack
from grass_gapfill.methods.series.constants import (
    FEW_BANDS,
    NEARNESS,
    PARTNER_PENALTY,
    PARTNER_ROWS,
    PARTNERS,
    SCORE_PENALTY,
    SIGNATURE_PLANES,
    SLIVER,
    SPREAD_PENALTY,
    WILDEST,
)
from grass_gapfill.methods.series.factors import Factors
from grass_gapfill.methods.series.forecast import Forecast
from grass_gapfill.methods.series.neighbourhood import TAPS, filtered, taps
from grass_gapfill.methods.series.prediction import DateRegression, Prediction
from grass_gapfill.methods.series.ridge import ridge
from grass_gapfill.numerics.types import Array, Floats, Mask


class _Problem(NamedTuple):
    """A date in its own standardised units."""

    wanted: Floats
    features: Floats
    """(feature, cell), NaN where no other date shows the cell."""
    training: Mask
    has: Mask
    """The bands that the date has."""
    mean: Floats
    penalties: Floats
    """The prior of the (band, feature) coefficients."""


@dataclass(frozen=True)
class Regressions:
    """What those of a panel's sample share."""

    cells: Stack
    likeness: Floats
    """(date, date): the correlation of what the factors leave of two dates."""
    signatures: Floats
    """(signature, factor): the leading combinations of the scores."""
    level_variance: Floats
    """By band, of a forecast's level."""

    @classmethod
    def of(cls, cells: Stack, level_variance: Floats) -> "Regressions":
        return cls(cells, _likeness(cells), _signatures(cells.factors), level_variance)

    def fit(
        self, prior: Prediction, scores: Floats, training: Mask
    ) -> tuple[Prediction, Floats]:
        """A member's prediction from its forecast, the scores without it and some of
        its cells. Also gives its (band | signature, cell) values in the sample.
        """
        cells, member, bands = self.cells, prior.target.member, prior.bands
        assert member is not None
        assert isinstance(prior.model, Forecast)
        has = cells.factors.active[member]
        unit = np.where(has, cells.factors.scale[member], prior.unit)
        centre = np.where(has, cells.factors.centre[member], prior.centre)
        ratios, level = prior.unit / unit, np.nan_to_num((prior.centre - centre) / unit)
        partners = self._partners(member, prior.model, training)
        problem = self._problem(prior.model, member, ratios, partners, scores, training)
        coefficients, spread, covariance = _solve(problem, cells.shape[1])

        # The fit counts as far as it is trusted. A band that the date lacks follows.
        forecast = problem.mean.astype(np.float32) @ problem.features
        offset = (problem.wanted - forecast)[:, problem.training].mean(axis=1) - level
        trust = self._trust(problem, forecast, offset / ratios)
        far = prior.covariance * np.outer(*[ratios.clip(1 / 3, 3)] * 2)
        follow = _following(far, has)
        unfiltered = np.column_stack([np.eye(bands, TAPS * bands), level])
        coefficients = problem.mean + trust * follow @ (coefficients - problem.mean)
        spread = unfiltered + trust * follow @ (spread - unfiltered)
        lacking = np.eye(bands) - follow
        covariance = follow @ covariance @ follow.T + lacking @ far @ lacking.T
        weight = trust * training.sum() / (training.sum() + SCORE_PENALTY)
        covariance = weight * covariance + (1 - weight) * far
        covariance += trust * (1 - trust) * np.outer(follow @ offset, follow @ offset)

        signatures = np.pad(self.signatures, ((0, 0), (0, len(partners) * bands)))
        coefficients = np.vstack([coefficients, signatures])
        values = coefficients.astype(np.float32) @ problem.features
        values[:bands] = filtered(values[:bands], cells.shape[1], spread)
        trained = problem.wanted[:, problem.training]
        ends = np.where(has, np.quantile(trained, (0.002, 0.998), axis=1), [[-9], [9]])
        model = DateRegression(partners, coefficients, spread, trust, ends)
        return Prediction(
            prior.target, centre, unit, model, covariance, prior.bridge
        ), values

    def _partners(self, member: int, forecast: Forecast, training: Mask) -> Array:
        """The weightiest dates of its forecast, then the most like it.

        A date that shares its gaps would flatter the regression where it is fitted, and
        is none. The member fills up the list.
        """
        cells = self.cells
        gaps = cells.training(None) & ~training
        in_gaps, elsewhere = (
            cells.seen @ x.astype(np.float32) / max(x.sum(), 1)
            for x in (gaps, training)
        )
        is_useful = in_gaps >= elsewhere * gaps.any() / 4
        is_useful &= cells.factors.active.any(axis=1)
        is_useful[member] = False
        count = min(
            PARTNERS, max(PARTNER_ROWS // len(forecast.level), 1), len(is_useful)
        )
        nearest, alike = (
            order[is_useful[order]]
            for order in np.argsort([-_by_date(forecast), -self.likeness[member]])
        )
        chosen = list(dict.fromkeys([*nearest[: -(-count // 3)], *alike]))[:count]
        return np.array(chosen + [member] * (count - len(chosen)))

    def _problem(
        self,
        forecast: Forecast,
        member: int,
        ratios: Floats,
        partners: Array,
        scores: Floats,
        training: Mask,
    ) -> _Problem:
        """With the prior of equation 9."""
        cells, factors = self.cells, self.cells.factors
        has, wanted = factors.active[member], cells.values[member]
        on_scores = np.tensordot(forecast.detail, factors.loadings, 2)
        mean = np.hstack(
            [on_scores, forecast.detail[:, partners].reshape(len(has), -1)]
        )
        # The date may be on another scale than the forecast.
        contrast = np.linalg.norm(on_scores, axis=1) + 1e-9
        mean *= np.where(has, np.minimum(ratios.clip(1 / 3), 1.5 / contrast), 1)[
            :, None
        ]
        nearness = 1 + NEARNESS * abs(_by_date(forecast))[partners, None]
        penalties = PARTNER_PENALTY * factors.noise[partners] / nearness
        penalties[partners == member] = 1e12
        penalties = np.append(np.full(len(scores), SCORE_PENALTY), penalties)
        features = cells.features(scores, partners)
        features[:, np.flatnonzero(~cells.predictable(member))] = np.nan
        # A few cells may be far out on this date alone, as under snow.
        is_wild = training & (abs(wanted).max(axis=0) > WILDEST)
        is_wild &= abs(scores).max(axis=0) < WILDEST / 2
        if 2 * is_wild.sum() < training.sum():
            training = training & ~is_wild
        wanted = wanted.clip(-2 * WILDEST, 2 * WILDEST)
        return _Problem(wanted, features, training, has, mean, penalties)

    def _trust(self, problem: _Problem, forecast: Floats, offset: Floats) -> float:
        """Equation 10: a sliver between clouds may be haze or shadow, the more so the
        odder its level is, and the less it has the pattern of its forecast.
        """
        pair = np.array([problem.wanted, forecast])[:, problem.has][
            ..., problem.training
        ]
        seen, expected = (pair - pair.mean(axis=2, keepdims=True)).reshape(2, -1)
        norm = np.linalg.norm(seen) * np.linalg.norm(expected) + 1e-12
        oddness = np.mean((offset**2 / self.level_variance)[problem.has]) / 9
        oddness += 6 * np.clip(1 - seen @ expected / norm / 0.3, 0, 1)
        share = problem.training.sum() / np.count_nonzero(self.cells.counts)
        return float(1 / (1 + (max(SLIVER / share - 1, 0) * oddness) ** 2))


def _solve(problem: _Problem, columns: int) -> tuple[Floats, Floats, Floats]:
    """The coefficients, the filter, and the covariance of the errors.

    The two depend on each other, and so are fitted in turn.
    """
    wanted, features, training, has, mean, penalties = problem
    bands, count = mean.shape
    forecast = mean.astype(np.float32) @ features
    departure = (wanted - forecast) * has[:, None]
    # The forecast is also a feature, so that all its weights can change together.
    penalties = np.append(penalties, np.full(bands, SCORE_PENALTY))
    of_steps = np.full((TAPS - 1) * bands, SPREAD_PENALTY * training.sum() + 1)

    def fitted(*steps: Floats) -> tuple[Floats, Floats]:
        prior = np.append(penalties, of_steps if steps else [])
        change, errors = ridge(departure, [features, forecast, *steps], prior, training)
        change = change[:, :count] + change[:, count : count + bands] @ mean
        return (mean + change).astype(np.float32), errors

    coefficients, _covariance = fitted()
    coefficients, covariance = fitted(taps(coefficients @ features, columns)[bands:])
    around = taps(coefficients @ features, columns)
    prior = np.append(np.full(bands, SCORE_PENALTY), of_steps)
    rest = (wanted - around[:bands]) * has[:, None]
    spread = ridge(rest, [around], prior, training)[0]
    return coefficients, spread + np.eye(*spread.shape), covariance


def _by_date(forecast: Forecast) -> Floats:
    return np.einsum("btb->t", forecast.detail) / len(forecast.level)


def _following(covariance: Floats, has: Mask) -> Floats:
    """(band, band): the regression of all bands on those that a date has."""
    slopes = np.zeros_like(covariance)
    slopes[:, has] = np.linalg.solve(covariance[np.ix_(has, has)], covariance[has]).T
    return slopes


def _likeness(cells: Stack) -> Floats:
    dates, bands, size = cells.values.shape
    some = slice(None, None, size // 4000 + 1)
    scores = cells.scores_without([None])[0][:, some]
    residuals = cells.values[..., some] - cells.factors.loadings @ scores
    residuals = (residuals * cells.seen[:, None, some]).reshape(dates * bands, -1)
    products = residuals @ residuals.T
    sizes = np.sqrt(products.diagonal() + 100 * cells.factors.noise.ravel())
    products /= np.outer(sizes, sizes)
    return np.einsum("tbsb->ts", products.reshape(dates, bands, dates, bands))


def _signatures(factors: Factors) -> Floats:
    loadings, bands = factors.loadings[factors.active], len(factors.unit)
    variances, axes = np.linalg.eigh(loadings.T @ loadings / len(loadings))
    count = SIGNATURE_PLANES - bands if bands < FEW_BANDS else 0
    return (axes * np.sqrt(variances.clip(0))).T[::-1][:count]
