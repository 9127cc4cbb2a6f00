"""The error of each line, from the steps between lines and a sparse prior.

Steps alone leave the errors free to wander. The prior holds them: a line is either
sound, with a small error, or faulty, with a large one. Expectation propagation gives
the posterior; the share of faulty lines and both sizes are learnt along with it.
"""

import numpy as np

from grass_gapfill.numerics.compiled import kernel
from grass_gapfill.numerics.types import Floats

_ROUNDS = 80
_DAMPING = 0.5
_TINY = 1e-10


def infer_errors(steps: Floats, variance: Floats) -> Floats:
    """(offset | gain, line) errors, from the steps between the lines and their
    variances.
    """
    steps, variance = np.ascontiguousarray(steps), np.ascontiguousarray(variance)
    noise = np.median(variance, axis=1, keepdims=True)
    energy = np.average(steps**2, axis=1, weights=1 / (variance + 10 * noise))[:, None]
    share, sizes = np.array([0.7, 0.3]), np.array([energy / 100, 2 * energy]) + _TINY
    # Each line's prior is stood in for by a Gaussian: its precision, and that times its
    # mean.
    site = np.zeros((2, 2, steps.shape[1] + 1))
    site[0] = 1 / sizes[1]
    for _ in range(_ROUNDS):
        others = np.zeros_like(site)
        for channel in range(2):
            _pass_messages(steps[channel], variance[channel], site, channel, others)
        spread = 1 / (others[0] + _TINY)
        guess = others[1] * spread

        # Axes: sound | faulty, offset | gain, line.
        total = sizes + spread
        evidence = (
            np.log(share)[:, None] - (np.log(total) + guess**2 / total).sum(axis=1) / 2
        )
        posterior = np.exp(evidence - np.logaddexp(*evidence))[:, None] + _TINY
        means = guess * sizes / total
        squares = means**2 + spread * sizes / total
        mean = (posterior * means).sum(axis=0)
        uncertainty = np.maximum((posterior * squares).sum(axis=0) - mean**2, _TINY)

        share = posterior.mean(axis=(1, 2))
        # MacKay's update, which unlike EM takes a size quickly to 0 where it belongs
        # there.
        informed = (posterior * sizes / total).sum(axis=2, keepdims=True)
        sizes = (posterior * means**2).sum(axis=2, keepdims=True) / informed + _TINY
        precision = np.maximum(1 / uncertainty - others[0], 0.1 / sizes.max(axis=0))
        update = np.array([precision, mean * (precision + others[0]) - others[1]])
        site = _DAMPING * site + (1 - _DAMPING) * update
    return mean


@kernel
def _pass_messages(
    steps: Floats, variance: Floats, site: Floats, channel: int, others: Floats
) -> None:
    """What all other lines say of each: a Kalman filter down the chain, and one up
    it.
    """
    count = len(steps)
    for sign in (1, -1):
        precision = weighted = 0.0
        for index in range(count):
            step = index if sign > 0 else count - 1 - index
            source = step if sign > 0 else step + 1
            precision += site[0, channel, source]
            mean = (weighted + site[1, channel, source]) / precision
            mean += sign * steps[step]
            precision = 1 / (1 / precision + variance[step])
            weighted = precision * mean
            others[0, channel, source + sign] += precision
            others[1, channel, source + sign] += weighted
