"""Hiding observed cells in gaps like the real ones, to fit the covariance there."""

from functools import partial

import numpy as np

from grass_gapfill.core.runner import Runner
from grass_gapfill.methods.kriging.constants import (
    DEPTHS,
    LEAST_HIDDEN,
    LONGEST_STEP,
    OUTLIER,
    PRIOR,
    SCATTERED,
    SHIFTS,
    STAND_IN,
    STAND_IN_PERIOD,
    STEP,
    WORSE_FIT,
)
from grass_gapfill.methods.kriging.covariance import UNGUIDED, Covariance
from grass_gapfill.methods.kriging.solver import Problem, krige
from grass_gapfill.numerics.masks import dilate
from grass_gapfill.numerics.types import Floats, Mask
from grass_gapfill.translation import _

_SPATIAL = ["smooth", "smooth_range", "field_range", "cover", "nugget", "stretch"]
_GUIDED = [
    "smooth_signature_range",
    "field_signature_range",
    "cover_signature_range",
    "slope",
    "slope_range",
]
_GUIDED += ["second_axis", "minor_axes"]


def holdouts(
    observed: Mask, gaps: Mask, count: int, eligible: Mask | bool = True
) -> list[Mask]:
    """`count` choices of observed cells to hide, the most like the gaps first.

    The choices are shifted copies of the gaps, and scattered cells. A copy that
    touches a real gap makes a wider one, which is harder to fill; so they are ranked
    by how far their cells lie from the remaining observed ones, beside the real gaps.
    Only the `eligible` cells count in that.
    Without any gap, squares stand in for the clouds that may be found elsewhere.
    """
    if not gaps.any():
        gaps = np.logical_and.outer(
            *(np.arange(size) % STAND_IN_PERIOD < STAND_IN for size in gaps.shape)
        )
    scattered = observed & (np.random.default_rng(0).random(observed.shape) < SCATTERED)
    copies = [observed & np.roll(gaps, shift, axis=(0, 1)) for shift in SHIFTS]
    enough = max(
        min((observed & eligible).sum(), (gaps & eligible).sum()) * LEAST_HIDDEN, 1
    )
    choices = [
        scattered,
        *(hidden for hidden in copies if (hidden & eligible).sum() >= enough),
    ]

    real = _depth_profile(
        observed, gaps & eligible if (gaps & eligible).any() else gaps
    )
    misfits = [
        np.abs(_depth_profile(observed & ~h, h & eligible) - real).sum()
        for h in choices
    ]
    # Rather the best choice again than one that is much worse.
    order = np.argsort(misfits, kind="stable")
    good = [n for n in order if misfits[n] <= min(misfits) + WORSE_FIT]
    return [choices[good[number % len(good)]] for number in range(count)]


def _depth_profile(observed: Mask, cells: Mask) -> Floats:
    """The share of the cells that lie more than 1, 2, ... steps from an observed
    one.
    """
    counts, reached = np.zeros(DEPTHS), observed
    for depth in range(DEPTHS):
        reached = dilate(reached)
        counts[depth] = np.count_nonzero(cells > reached)
    return counts / max(int(cells.sum()), 1)


def tune(trials: list[Problem], guided: bool, runner: Runner) -> Covariance:
    """The covariance with the least error, by a Gauss-Newton step on each trial in
    turn.

    The wanted cells of a trial have a residual, but are no neighbours. The steps are
    on the logarithms of the settings. What earlier trials have shown holds later steps
    back, as in an extended Kalman filter.
    """
    names = _SPATIAL + _GUIDED * guided
    model = Covariance() if guided else UNGUIDED
    precision = PRIOR * np.eye(len(names))
    for done, trial in enumerate(trials, 1):
        nudged = [_scaled(model, names, STEP * row) for row in np.eye(len(names))]
        errors, *others = runner.map(partial(_errors, trial), [model, *nudged])
        runner.progress(_("Tuning"), done, len(trials))
        if not errors.any():
            continue
        weights = _weights(errors)
        slopes = (
            np.array([((errors - other) * weights).ravel() for other in others], float)
            / STEP
        )
        precision += slopes @ slopes.T
        step = np.linalg.solve(precision, slopes @ (errors * weights).ravel())
        model = _scaled(
            model, names, step * min(1, LONGEST_STEP / (np.abs(step).max() + 1e-9))
        )
    return model


def _errors(trial: Problem, model: Covariance) -> Floats:
    solution = krige(trial, model, overlap=(0, 0))
    return trial.residual[:, solution.cells] - solution.trust * solution.residual


def _scaled(model: Covariance, names: list[str], logarithms: Floats) -> Covariance:
    factors = zip(names, np.exp(logarithms), strict=True)
    return model._replace(
        **{name: getattr(model, name) * factor for name, factor in factors}
    )


def _weights(errors: Floats) -> Floats:
    """Under which the squared errors sum to 1, and no band or cloud outweighs the
    rest.
    """
    squares = errors.astype(float) ** 2 + 1e-12
    weights = squares.mean(axis=1, keepdims=True) ** -0.5
    sizes = (squares * weights).mean(axis=0)
    weights = weights / np.sqrt(1 + sizes / (OUTLIER * np.median(sizes)))
    return np.sqrt(weights / (squares * weights).sum())
