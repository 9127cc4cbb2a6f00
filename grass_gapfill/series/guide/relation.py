"""How the guide sees the land: where its cells look, and its bands from the fine ones.

Images are (date, band, row, column), standardised, and 0 where they are not known.
"""

from collections.abc import Sequence
from dataclasses import replace
from itertools import product

import numpy as np

from grass_gapfill.numerics.types import Floats, Mask
from grass_gapfill.series.guide.constants import (
    FEW_CELLS,
    FEW_DATES,
    LEAST_SEEN,
    MOST_SHIFT,
    RIDGE,
)
from grass_gapfill.series.guide.response import Response

_BLURS = 0.1, 0.25, 0.4, 0.6, 0.9, 1.4, 2, 3
_LEAST_GAIN = 0.02
"""Of the unexplained variance: what a step of the search must gain."""
_LEVEL_WEIGHT = 0.1


def fit_response(
    start: Response, pairs: Sequence[tuple[Floats, Floats, Floats]]
) -> Response:
    """The one that explains the guide best, of pairs of block means, shares and guide
    images.
    """
    cells = [
        np.isfinite(guide).all(axis=0)
        & (start.degraded(means, shares)[1] >= LEAST_SEEN)
        for means, shares, guide in pairs
    ]
    used = [
        (*pair, known)
        for pair, known in zip(pairs, cells, strict=True)
        if known.sum() >= FEW_CELLS
    ]
    costs: dict[Response, float] = {}

    def cost(response: Response) -> float:
        if response not in costs:
            left = []
            for means, shares, guide, known in used:
                fine, seen = response.degraded(means, shares)
                own = known & (seen > 0.2)
                left.append(
                    1 - match(fine[:, own], guide[:, own]).mean()
                    if own.sum() > 9
                    else 1
                )
            costs[response] = float(np.mean(np.log(np.add(left, 1e-3))))
        return costs[response]

    def best(current: Response, others: Sequence[Response]) -> Response:
        found = min(others, key=cost)
        return found if cost(found) < cost(current) - _LEAST_GAIN else current

    response = start
    for step, reach in ((1, MOST_SHIFT), (0.5, 1), (0.25, 1)) if used else ():
        moves = step * np.array(list(product(range(-reach, reach + 1), repeat=2)))
        response = best(
            response,
            [
                replace(response, shift=tuple(x))
                for x in (moves + response.shift).tolist()
            ],
        )
        response = best(response, [replace(response, blur=blur) for blur in _BLURS])
    return response


def match(fine: Floats, guide: Floats) -> Floats:
    """Of (band, cell) values: for each band of the guide, the share of its variance
    that the fine bands explain beyond chance.
    """
    fine, guide = (
        x - x.mean(axis=1, keepdims=True, dtype=float) for x in (fine, guide)
    )
    squares, products = fine @ fine.T, fine @ guide.T
    squares += np.diag(1e-3 * squares.diagonal() + 1e-30)
    share = (np.linalg.solve(squares, products) * products).sum(axis=0) / (
        (guide**2).sum(axis=1) + 1e-30
    )
    count = fine.shape[1] - 1
    return np.maximum(1 - (1 - share) * count / max(count - len(fine), 1e-3), 0)


def fit_bands(fine: Floats, guide: Floats, known: Mask) -> Floats:
    """(band of the guide, fine band), from the dates' patterns, and from their levels
    if there are enough. A date counts less the worse it fits.
    """
    bands, values = fine.shape[1], np.concatenate([fine, guide], axis=1).astype(float)
    cells = [own[:, where] for own, where in zip(values, known, strict=True)]
    levels = np.array([own.mean(axis=1) for own in cells])
    moments = np.array(
        [
            own @ own.T / own.shape[1]
            for own in (x - x.mean(axis=1, keepdims=True) for x in cells)
        ]
    )
    has_pattern = np.median(known.sum(axis=(1, 2))) >= FEW_CELLS
    share = _LEVEL_WEIGHT * (len(cells) >= FEW_DATES) if has_pattern else 1
    weights: Floats = np.ones(len(cells))
    for _round in range(4):
        lags = levels - weights @ levels / weights.sum()
        each = moments + share * lags[:, :, None] * lags[:, None]
        total = np.tensordot(weights, each, 1)
        lines = _ridge(total[:bands, :bands], total[:bands, bands:])
        misser = np.hstack([-lines, np.eye(len(lines))])
        weights = robust_weights(((misser @ each) * misser).sum(axis=(1, 2))) ** 2
    return lines


def _ridge(squares: Floats, products: Floats) -> Floats:
    sizes = squares.diagonal() + 1e-9
    alike = np.arange(len(sizes))[:, None] == (products**2 / sizes[:, None]).argmax(
        axis=0
    )
    prior, penalty = alike * products / sizes[:, None], np.diag(RIDGE * sizes)
    return np.linalg.solve(squares + penalty, products + penalty @ prior).T


def robust_weights(sizes: Floats, most: float = 2) -> Floats:
    """Under which no date counts for more than `most` times the mean square of a good
    one.
    """
    usual = np.quantile(sizes, 0.4, axis=0, method="lower")
    return np.minimum((most * usual + 1e-12) / (sizes + 1e-12), 1)
