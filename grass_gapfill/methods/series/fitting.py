"""Fitting an estimator on the sample of a panel, and calibrating its errors there.

They are measured on the same members, whichever results are asked for.
"""

from collections.abc import Iterator, Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from grass_gapfill.core.runner import Runner
from grass_gapfill.methods.series.bridge import Bridge
from grass_gapfill.methods.series.cells import Stack
from grass_gapfill.methods.series.constants import (
    BRIDGE_CELLS,
    FEWEST_CELLS,
    SIDE,
    SLIVER,
    TESTED_CELLS,
    TESTED_DATES,
    WILDEST,
)
from grass_gapfill.methods.series.estimator import AT_ONCE, Estimator, Fitted
from grass_gapfill.methods.series.factors import Factors
from grass_gapfill.methods.series.forecast import Forecaster
from grass_gapfill.methods.series.prediction import (
    Predicted,
    Prediction,
    Target,
    bridged,
    predict,
)
from grass_gapfill.methods.series.regression import Regressions
from grass_gapfill.methods.series.residuals import Residuals
from grass_gapfill.methods.series.timeline import unseen_season
from grass_gapfill.methods.series.variance import Hidden, VarianceModel, terms_of
from grass_gapfill.numerics.coregionalisation import RANGES, Coregionalisation
from grass_gapfill.numerics.types import Floats, Mask

_LEAST_TRUST = 0.25
"""With less, not even a date's contrast is used, and it gets its forecast."""


class _Skill(NamedTuple):
    """Of forecasts, on members that are left out."""

    covariance: Floats
    """Of the bands' errors, over a forecast's variance."""
    level_variance: Floats
    variance: VarianceModel
    correlation: Coregionalisation


class _Trial(NamedTuple):
    prediction: Prediction
    predicted: Predicted
    errors: Floats
    """(band, cell), and NaN where the member was not observed, or trained on."""


def fit_estimator(
    sample: Floats,
    present: Mask,
    days: Floats,
    targets: Sequence[Target],
    runner: Runner,
    *,
    errors: bool,
) -> Estimator | None:
    """On encoded (member, band, row, column) values. None if they are all missing.

    Without `errors`, the variances of regressions are not calibrated.
    """
    factors = Factors.fit(sample.reshape(*present.shape, -1), present)
    if not factors.active.any():
        return None
    fitting = _Fitting(Stack(factors, sample), days, runner)
    results = fitting.regressions(targets, errors=errors)
    rest = [target for target in targets if target not in results]
    for prediction, _values in fitting.forecasts(rest, fitting.skill.covariance):
        residuals = Residuals.none(prediction, fitting.skill.correlation)
        results[prediction.target] = Fitted(
            prediction, residuals, fitting.skill.variance
        )
    return Estimator(days, factors, {target: results[target] for target in targets})


class _Fitting:
    def __init__(self, cells: Stack, days: Floats, runner: Runner) -> None:
        self.cells = cells
        self.days = days
        self.runner = runner
        self.forecaster = Forecaster.fit(cells, days)
        self.counts = np.array([cells.training(n).sum() for n in range(len(days))])
        clear = np.flatnonzero(self.counts >= max(self.counts.max() / 2, 1))
        self.tested = clear[:: -(-len(clear) // TESTED_DATES) or 1].tolist()
        self.skill = self._skill()

    def forecasts(
        self, targets: Sequence[Target], covariance: Floats
    ) -> Iterator[tuple[Prediction, Predicted]]:
        """With their values in the sample."""
        for start in range(0, len(targets), AT_ONCE):
            some = [self._forecast(x, covariance) for x in targets[start:][:AT_ONCE]]
            for forecast, plain in zip(some, predict(self.cells, some), strict=True):
                yield self._bridged(forecast, plain.planes)

    def regressions(
        self, targets: Sequence[Target], *, errors: bool
    ) -> dict[Target, Fitted]:
        """Of the targets that have enough cells which can be trusted."""
        wanted = {target.member for target in targets if target.member is not None}
        members = [n for n in sorted(wanted) if self.counts[n] >= FEWEST_CELLS]
        if not members:
            return {}
        regressions = Regressions.of(self.cells, self.skill.level_variance)
        tested = [n for n in self.tested if self.counts[n] >= 4 * FEWEST_CELLS]

        def fitted(member: int, training: Mask) -> tuple[Prediction, Predicted]:
            prior = self._forecast(self._target(member), self.skill.covariance)
            scores = self.cells.scores_without([member])[0]
            return self._bridged(*regressions.fit(prior, scores, training), training)

        def whole(member: int) -> tuple[Prediction, Residuals]:
            prediction, (planes, _widths) = fitted(member, self.cells.training(member))
            usual = self.skill.correlation
            return prediction, Residuals.fit(self.cells, prediction, planes, usual)

        def hidden(member: int) -> Hidden:
            gaps, training = self._gaps_for(member), self.cells.training(member)
            prediction, predicted = fitted(member, training & ~gaps)
            return self._hidden(self._trial(prediction, predicted, training & gaps))

        tests = list(self.runner.map(hidden, tested if errors else []))
        variance = VarianceModel.fit(tests)
        return {
            prediction.target: Fitted(prediction, residuals, variance)
            for prediction, residuals in self.runner.map(whole, members)
            if prediction.trust > _LEAST_TRUST
        }

    def _target(self, member: int) -> Target:
        return Target(float(self.days[member]), member)

    def _forecast(self, target: Target, covariance: Floats) -> Prediction:
        """In a season that no year saw, no more is known than the archive's range."""
        factors = self.cells.factors
        forecast = self.forecaster.at(factors, *target)
        shown = self.days[factors.shares >= SLIVER * factors.shares.max()]
        reach = 3 * factors.scale * factors.deviations
        width = np.fmax.reduce(factors.centre + reach)
        width -= np.fmin.reduce(factors.centre - reach)
        unseen = np.nan_to_num(unseen_season(shown, target.day) * width / factors.unit)
        covariance = covariance * forecast.variance + np.diag(unseen**2)
        bridge = Bridge.of(self.days, *target, len(unseen))
        return Prediction(
            target, forecast.level, factors.unit, forecast, covariance, bridge
        )

    def _bridged(
        self, prediction: Prediction, planes: Floats, training: Mask | None = None
    ) -> tuple[Prediction, Predicted]:
        """The date's own `training` cells tell how much the bridge counts."""
        cells, values = self.cells, planes[: prediction.bands]
        prediction = bridged(prediction, values, self.days)
        if training is not None:
            member, pulled = prediction.target.member, values.copy()
            prediction.bridge.apply(cells, pulled)
            has = cells.factors.active[member]
            errors = (cells.values[member] - values)[has][:, training]
            pulls = (pulled - values)[has][:, training]
            prior = BRIDGE_CELLS * np.mean(errors**2) * has.sum() + 1e-9
            factor = (np.sum(errors * pulls) + prior) / (np.sum(pulls**2) + prior)
            gain = float(np.clip(factor * prediction.bridge.gain, 0, 1))
            prediction = replace(
                prediction, bridge=prediction.bridge._replace(gain=gain)
            )
        return prediction, Predicted(planes, prediction.bridge.apply(cells, values))

    def _gaps_for(self, member: int) -> Mask:
        """Those of a cloudy date that hide 25 to 85% of a member; or else its end."""
        training, seen = self.cells.training(member), self.cells.seen
        shares = 1 - seen @ training.astype(np.float32) / training.sum()
        if (donors := np.flatnonzero((shares > 0.25) & (shares < 0.85))).size:
            return seen[np.random.default_rng(member).choice(donors)] == 0
        is_late = training.cumsum() > training.sum() / 2
        return is_late if member % 2 else ~is_late

    def _trial(
        self, prediction: Prediction, predicted: Predicted, hidden: Mask
    ) -> _Trial:
        factors, member = self.cells.factors, prediction.target.member
        observed = self.cells.values[member] * factors.scale[member, :, None]
        observed += (factors.centre[member] - prediction.centre)[:, None]
        values = predicted.planes[: prediction.bands]
        errors = np.where(hidden, observed / prediction.unit[:, None] - values, np.nan)
        return _Trial(prediction, predicted, errors)

    def _hidden(self, trial: _Trial) -> Hidden:
        cells = np.flatnonzero(np.isfinite(trial.errors).any(axis=0))
        cells = cells[:: len(cells) // TESTED_CELLS + 1]
        terms = terms_of(self.cells, self.days, trial.prediction, trial.predicted)
        variances = trial.prediction.covariance.diagonal()[:, None] + 1e-12
        return Hidden(terms[:, cells], trial.errors[:, cells] ** 2 / variances)

    def _skill(self) -> _Skill:
        bands = len(self.cells.factors.unit)
        targets = list(map(self._target, self.tested))
        trials = [
            self._trial(forecast, values, self.cells.training(forecast.target.member))
            for forecast, values in self.forecasts(targets, np.eye(bands))
        ]
        if not trials:
            return _unknown_skill(self.cells.factors)
        levels = [np.ma.masked_invalid(x.errors).mean(axis=1).filled(0) for x in trials]
        scaled = [x.errors / x.prediction.covariance[0, 0] ** 0.5 for x in trials]
        # Dates that are missed by far more than others hold snow or missed clouds. In
        # a few cells, the mean square varies that much by chance.
        sizes = np.array([np.nanmean(errors**2) for errors in scaled]) + 1e-12
        limit = (
            WILDEST * np.quantile(sizes, 0.25) * (1 + FEWEST_CELLS / self.counts.max())
        )
        usual = np.flatnonzero(sizes <= limit)
        errors = np.hstack([scaled[n] for n in usual])
        counts, errors = np.isfinite(errors).sum(axis=1), np.nan_to_num(errors)
        covariance = errors @ errors.T / np.sqrt(np.outer(counts, counts) + 1)
        covariance += np.diag(1e-6 + (counts == 0))

        def calibrated(trial: _Trial) -> Hidden:
            scaled = covariance * trial.prediction.covariance[0, 0]
            prediction = replace(trial.prediction, covariance=scaled)
            return self._hidden(trial._replace(prediction=prediction))

        return _Skill(
            covariance,
            # The median square of a normal variable is 1 / 2.2.
            2.2 * np.median(np.square(levels), axis=0) + 0.01,
            VarianceModel.fit([calibrated(trials[n]) for n in usual]),
            Coregionalisation.fit(
                [scaled[n].reshape(bands, -1, SIDE, SIDE) for n in usual]
            ),
        )


def _unknown_skill(factors: Factors) -> _Skill:
    """Nothing tells how the errors go together, so half is taken as the level's."""
    bands = len(factors.unit)
    shares = np.zeros((bands, len(RANGES)))
    shares[:, [0, -1]] = 0.5
    return _Skill(
        np.diag(np.mean(factors.deviations**2, axis=0)),
        np.ones(bands),
        VarianceModel.fit([]),
        Coregionalisation(np.eye(bands), shares),
    )
