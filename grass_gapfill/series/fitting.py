"""Fitting an estimator on the sample of a panel.

What is learnt of errors comes from the same members, whichever results are asked for.
"""

from collections.abc import Iterator, Sequence
from dataclasses import replace
from functools import partial
from typing import NamedTuple

import numpy as np

from grass_gapfill.core.runner import Runner
from grass_gapfill.numerics.coregionalisation import RANGES, Coregionalisation
from grass_gapfill.numerics.types import Array, Floats, Mask
from grass_gapfill.series.cells import Cells
from grass_gapfill.series.constants import (
    EXCESS_GAIN,
    EXCESS_PENALTY,
    FEW_BANDS,
    FEWEST_CELLS,
    LEAST_EXTENSION_GAIN,
    LEAST_TRUST,
    ODD_DATE,
    SIGNATURE_PLANES,
    SLIVER,
    TESTED_CELLS,
    TESTED_DATES,
)
from grass_gapfill.series.errors import Hidden, VarianceModel, misfits, terms_of
from grass_gapfill.series.estimator import AT_ONCE, Estimator, Target
from grass_gapfill.series.factors import Factors
from grass_gapfill.series.forecast import Forecaster
from grass_gapfill.series.prediction import (
    Prediction,
    first_steps,
    of_forecast,
    with_sides,
)
from grass_gapfill.series.refinement import feature_rows
from grass_gapfill.series.regression import (
    Pooled,
    fit_regression,
    likeness_of_dates,
    trainable,
)
from grass_gapfill.series.residuals import Residuals
from grass_gapfill.series.survey import SIDE
from grass_gapfill.series.timeline import SEASON, days_to_season


class _Skill(NamedTuple):
    """Of forecasts, on members that are left out."""

    excess: float
    """A factor on its weight."""
    covariance: Floats
    """Of the bands' errors, over a forecast's variance."""
    level_variance: Floats
    cells: VarianceModel
    correlation: Coregionalisation


class _Trial(NamedTuple):
    prediction: Prediction
    outputs: Floats
    misses: Floats
    excess: Floats
    """These two at the tested cells, over the forecast's deviation."""


def fit_estimator(
    sample: Floats,
    present: Mask,
    days: Floats,
    targets: Sequence[Target],
    runner: Runner,
) -> Estimator | None:
    """On encoded (member, band, row, column) values. None if they are all missing."""
    factors = Factors.fit(sample.reshape(*present.shape, -1), present)
    if not factors.active.any():
        return None
    cells = Cells(factors, sample)
    if extends := cells.gain_of_extending() > LEAST_EXTENSION_GAIN:
        cells.extend()
    return _Fitting(cells, days).estimator(targets, runner, extends=extends)


class _Fitting:
    def __init__(self, cells: Cells, days: Floats) -> None:
        self.cells, self.days, self.factors = cells, days, cells.factors
        self.forecaster, self.misfit = Forecaster.fit(cells, days), misfits(cells)
        self.counts = np.array(
            [trainable(cells, member).sum() for member in range(len(days))]
        )
        usable = np.flatnonzero(self.counts >= max(self.counts.max() / 2, 1))
        self.tested: list[int] = usable[
            :: -(-len(usable) // TESTED_DATES) or 1
        ].tolist()
        self.bands = len(self.factors.unit)

    def estimator(
        self, targets: Sequence[Target], runner: Runner, *, extends: bool
    ) -> Estimator:
        skill = self._skill()
        pooled = Pooled(
            likeness_of_dates(self.cells), self._signatures(), skill.level_variance
        )
        wanted = {target.member for target in targets if target.member >= 0} | {
            *self.tested
        }
        members = sorted(
            member for member in wanted if self.counts[member] >= FEWEST_CELLS
        )
        fitted: dict[int, tuple[Prediction, Residuals, Hidden | None]] = {}
        for start in range(0, len(members), AT_ONCE):
            some = members[start : start + AT_ONCE]
            jobs = list(zip(some, self.cells.scores_without(some), strict=True))
            fitted.update(
                zip(
                    some,
                    runner.map(partial(self._regression, skill, pooled), jobs),
                    strict=True,
                )
            )
        variances = (
            VarianceModel.fit([test for *_, test in fitted.values() if test]),
            skill.cells,
        )

        usual = float(
            np.median([own.gain for _, own, test in fitted.values() if test] or [0])
        )
        pairs = {
            member: (own, rest.if_worth_kriging(usual))
            for member, (own, rest, _) in fitted.items()
            if own.trust > LEAST_TRUST
        }
        found = {
            target: pairs[target.member] for target in targets if target.member in pairs
        }
        rest = [target for target in targets if target not in found]
        for target, (own, _) in zip(
            rest, self._forecasts(rest, skill.covariance), strict=True
        ):
            own.refinement[: self.bands, feature_rows(self.bands)[2]] *= skill.excess
            found[target] = own, Residuals.none(own, skill.correlation)
        predictions, residuals = (
            {t: found[t][0] for t in targets},
            {t: found[t][1] for t in targets},
        )
        return Estimator(
            self.days, self.factors, extends, predictions, residuals, variances
        )

    def _regression(
        self, skill: _Skill, pooled: Pooled, job: tuple[int, Floats]
    ) -> tuple[Prediction, Residuals, Hidden | None]:
        member, scores = job
        prior = self._forecast(Target(self.days[member], member), skill.covariance)
        own, outputs = fit_regression(self.cells, prior, scores, pooled)
        residuals, covariance = Residuals.fit(
            self.cells, own, outputs, skill.correlation
        )
        test = self._test(own, outputs) if member in self.tested else None
        return replace(own, covariance=covariance), residuals, test

    def _forecast(self, target: Target, covariance: Floats) -> Prediction:
        forecast = self.forecaster.at(self.factors, *target)
        own = of_forecast(self.cells, self.days, *target, forecast)
        unseen = np.diag(self._of_unseen_season(target.day))
        return replace(own, covariance=covariance * forecast.variance + unseen)

    def _forecasts(
        self, targets: Sequence[Target], covariance: Floats
    ) -> Iterator[tuple[Prediction, Floats]]:
        """With the features of their second step."""
        for start in range(0, len(targets), AT_ONCE):
            some = [
                self._forecast(each, covariance)
                for each in targets[start : start + AT_ONCE]
            ]
            for own, first in zip(some, first_steps(self.cells, some, []), strict=True):
                yield with_sides(own, self.cells, first)

    def _of_unseen_season(self, day: float) -> Floats:
        """By band, the variance of knowing no more than the archive's range."""
        factors, counts = self.factors, self.cells.seen.sum(axis=1)
        distance = days_to_season(self.days[counts >= SLIVER * counts.max()], day)
        reach = 3 * factors.scale * factors.deviations
        width = np.fmax.reduce(factors.centre + reach) - np.fmin.reduce(
            factors.centre - reach
        )
        share = np.clip((distance - SEASON) / SEASON / 2, 0, 1)
        return np.nan_to_num(share * width / factors.unit) ** 2

    def _skill(self) -> _Skill:
        bands, excess, trials = self.bands, feature_rows(self.bands)[2], []
        targets = [Target(self.days[member], member) for member in self.tested]
        for own, features in self._forecasts(targets, np.eye(bands)):
            beyond = (
                own.refinement[0, excess.start] * features[excess][:, self._some(own)]
            )
            parts = (
                np.array([self._misses(own, features[:bands]), beyond])
                / own.covariance[0, 0] ** 0.5
            )
            trials.append(_Trial(own, features[[*range(bands), -1]], *parts))
        if not trials:
            variances = np.mean(self.factors.deviations**2, axis=0)
            # Nothing tells how the errors go together, so half of them is taken as the
            # level's.
            shares = np.tile(
                (np.eye(len(RANGES))[0] + np.eye(len(RANGES))[-1]) / 2, (bands, 1)
            )
            unknown = Coregionalisation(np.eye(bands), shares)
            return _Skill(
                0, np.diag(variances), np.ones(bands), VarianceModel.fit([]), unknown
            )
        levels = [
            np.nan_to_num(x.misses.mean(axis=1)) ** 2 * x.prediction.covariance[0, 0]
            for x in trials
        ]

        # Dates that are missed by far more than others hold snow or missed clouds.
        sizes = np.array([np.nanmean(trial.misses**2) for trial in trials]) + 1e-12
        # In a few cells, the mean square varies that much by chance.
        limit = (
            ODD_DATE * np.quantile(sizes, 0.25) * (1 + FEWEST_CELLS / self.counts.max())
        )
        trials = [trials[n] for n in np.flatnonzero(sizes <= limit)]
        misses, beyond = (
            np.hstack([x.misses for x in trials]),
            np.hstack([x.excess for x in trials]),
        )
        counts, misses = np.isfinite(misses).sum(axis=1), np.nan_to_num(misses)
        prior = EXCESS_PENALTY * np.mean(misses**2) + 1e-9
        gain = (np.sum(misses * beyond) + prior) / (np.sum(beyond**2) + prior)
        covariance = misses @ misses.T / np.sqrt(np.outer(counts, counts) + 1)
        covariance += np.diag(1e-6 + (counts == 0))
        tests = [
            self._test(
                replace(own, covariance=covariance * own.covariance[0, 0]), outputs
            )
            for own, outputs, *_ in trials
        ]
        # The median square of a normal variable is 1 / 2.2.
        level_variance = 2.2 * np.median(levels, axis=0) + 0.01
        return _Skill(
            float(np.clip(gain, 0, 1 / EXCESS_GAIN)),
            covariance,
            level_variance,
            VarianceModel.fit(tests),
            Coregionalisation.fit(
                [self._missed_squares(x.prediction, x.outputs) for x in trials]
            ),
        )

    def _some(self, prediction: Prediction) -> Array:
        """The cells on which a member's prediction is tested."""
        cells = np.flatnonzero(trainable(self.cells, prediction.member))
        return cells[:: len(cells) // TESTED_CELLS + 1]

    def _missed_squares(self, prediction: Prediction, outputs: Floats) -> Floats:
        """(band, square, row, column), over the forecast's deviation."""
        misses = self._misses(
            prediction, outputs[: self.bands], np.arange(outputs.shape[1])
        )
        misses[:, ~trainable(self.cells, prediction.member)] = np.nan
        return (
            misses.reshape(self.bands, -1, SIDE, SIDE)
            / prediction.covariance[0, 0] ** 0.5
        )

    def _misses(
        self, prediction: Prediction, values: Floats, some: Array | None = None
    ) -> Floats:
        """(band, tested cell), and NaN in a band that the member lacks."""
        member, some = (
            prediction.member,
            self._some(prediction) if some is None else some,
        )
        centre, scale = (
            self.factors.centre[member] - prediction.centre,
            self.factors.scale[member],
        )
        seen = self.cells.values[member][:, some] * scale[:, None] + centre[:, None]
        return seen / prediction.unit[:, None] - values[:, some]

    def _test(self, prediction: Prediction, outputs: Floats) -> Hidden:
        terms = terms_of(self.cells, self.days, self.misfit, prediction, outputs)
        squares = self._misses(prediction, outputs[: self.bands]) ** 2
        variances = prediction.covariance.diagonal()[:, None] + 1e-12
        return Hidden(terms[:, self._some(prediction)], squares / variances)

    def _signatures(self) -> Floats:
        """(signature, factor): the leading combinations of the scores."""
        loadings = self.factors.loadings[self.factors.active]
        variances, axes = np.linalg.eigh(loadings.T @ loadings / len(loadings))
        count = (SIGNATURE_PLANES - self.bands) * (self.bands < FEW_BANDS)
        return (axes * np.sqrt(variances.clip(0))).T[::-1][:count]
