"""The shape of a season between its dates: a double logistic, and the dates' residuals.

The function has two bases, a top that may slope, and the day and the width of its rise
and of its fall (Elmore et al. 2012). Time runs from 0 to 1 between the start and the
end of a first guess, and so do the values between its base and its peak.
"""

import numpy as np

from grass_gapfill.numerics.compiled import kernel
from grass_gapfill.numerics.types import Floats

_LOG_WIDTH = np.log(0.085)
_PRIOR = np.array([0, 1, 0, 0, 0, _LOG_WIDTH, 1, _LOG_WIDTH])
_DEVIATIONS = np.array([1, 1, 0.5, 1, 0.15, 0.8, 0.15, 0.8])
_USUAL_NOISE = 0.02
_ITERATIONS, _DAMPING = 12, 0.7


@kernel
def shape(times: Floats, values: Floats, doubts: Floats, wanted: Floats) -> Floats:
    """At the wanted times. `doubts` are the values' variances, beside their noise."""
    parameters, noise = _PRIOR.copy(), 0.1**2
    for _iteration in range(_ITERATIONS):
        fitted, slopes = _double_logistic(parameters, times)
        residuals, weights = values - fitted, noise / (noise + doubts)
        squares = np.sum((weights * residuals) ** 2) + 2 * _USUAL_NOISE**2
        noise = squares / max(weights.sum() - 4, 2)
        # A Gauss-Newton step to the mode of the posterior.
        weighted, penalties = slopes * weights, noise / _DEVIATIONS**2
        pull = weighted @ residuals + penalties * (_PRIOR - parameters)
        matrix = weighted @ slopes.T + np.diag(penalties)
        parameters += _DAMPING * np.linalg.solve(matrix, pull)
    residuals = values - _double_logistic(parameters, times)[0]
    # Clouds lower a curve, so a negative residual counts only as much as its date.
    residuals = np.maximum(residuals, weights * residuals)
    return _double_logistic(parameters, wanted)[0] + np.interp(wanted, times, residuals)


@kernel
def _double_logistic(parameters: Floats, times: Floats) -> tuple[Floats, Floats]:
    """Its values, and their (parameter, time) derivatives."""
    before, level, tilt, after, start, log_rise, end, log_fall = parameters
    values, slopes = np.empty(len(times)), np.empty((len(parameters), len(times)))
    for n, time in enumerate(times):
        top = level + tilt * (time - 0.5)
        risen, slopes[4, n], slopes[5, n] = _limb(time - start, log_rise, top - before)
        fallen, slopes[6, n], slopes[7, n] = _limb(time - end, log_fall, after - top)
        slopes[0, n], slopes[1, n] = 1 - risen, risen - fallen
        slopes[2, n], slopes[3, n] = (risen - fallen) * (time - 0.5), fallen
        values[n] = before + risen * (top - before) + fallen * (after - top)
    return values, slopes


@kernel
def _limb(since: float, log_width: float, height: float) -> tuple[float, float, float]:
    """The share that is done, and the curve's derivatives by its day and its width."""
    width = np.exp(log_width)
    done = 1 / (1 + np.exp(-since / width))
    slope = height * done * (1 - done) / width
    return done, -slope, -slope * since
