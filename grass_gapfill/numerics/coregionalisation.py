"""How errors go together between bands and cells: a linear model of coregionalisation.

The errors are a mixture of independent factors, found as minimum/maximum
autocorrelation factors (Switzer and Green 1984). The variance of each is shared among
scales from one cell to the scene.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from grass_gapfill.numerics.types import Floats

RANGES = 0.0, 1.5, 6.0, 32.0, np.inf
"""In cells. A scale has the correlation exp(-distance / range).

The last is an image's level.
"""
_LAGS = 0, 1, 2, 4, 8, 14
_SEPARATING = 3
"""The place of the lag at which the factors are uncorrelated too."""
_MOST_CELLS = 40_000
_WILDEST = 4
"""In root mean squares. Larger residuals count as that."""


class Coregionalisation(NamedTuple):
    loadings: Floats
    """(band, factor). Each row has the length 1."""
    shares: Floats
    """(factor, scale). Each row has the sum 1."""

    @classmethod
    def fit(
        cls, images: Sequence[Floats], like: "Coregionalisation | None" = None
    ) -> "Coregionalisation":
        """On the (band, square, row, column) residuals of some images, which may hold
        NaN.

        The factors mean the same as those of a model that it is `like`, as far as they
        can.
        """
        from scipy.optimize import nnls

        bands, step = len(images[0]), -(-sum(x[0].size for x in images) // _MOST_CELLS)
        parts = [
            _products(x[:, :: max(min(step, x.shape[1] // 16), 1)]) for x in images
        ]
        sums, counts = (np.sum(each, axis=0) for each in zip(*parts, strict=True))
        covariances = sums / np.maximum(counts, 1)[:, None, None]
        deviations = np.sqrt((covariances[0] + covariances[-1]).diagonal() + 1e-30)
        covariances /= np.outer(deviations, deviations)
        near, level = covariances[:-1], covariances[-1]
        # Bands may be copies of each other, or have no residuals.
        whole = 0.999 * (near[0] + level)
        variances, axes = np.linalg.eigh(whole + np.diag(1 - whole.diagonal()))
        whitening = axes / variances**0.5
        turn = np.linalg.eigh(whitening.T @ (near[_SEPARATING] + level) @ whitening)[1]
        rotation = axes @ turn
        turn *= np.sign(rotation[abs(rotation).argmax(axis=0), range(bands)])
        if like:
            left, _values, right = np.linalg.svd(like.loadings)
            turn = axes.T @ left @ right
        inverse = whitening @ turn

        used, shares = counts[:-1] > 0, np.zeros((bands, len(RANGES)))
        curves = correlations(np.array(_LAGS))[used, :-1]
        for factor_shares, weights in zip(shares, inverse.T, strict=True):
            if used.any():
                factor_shares[:-1] = nnls(curves, (near @ weights @ weights)[used])[0]
            factor_shares += 1e-9 * (np.arange(len(RANGES)) == 0)
            factor_shares[-1] = weights @ level @ weights
        return cls(
            (axes * variances**0.5) @ turn, shares / shares.sum(axis=1, keepdims=True)
        )

    def with_smooth_part(self, variance: float) -> "Coregionalisation":
        """With that much more of it, in equal parts at the three widest scales."""
        is_wide = np.arange(len(RANGES)) >= len(RANGES) - 3
        shares = self.shares + variance / 3 * is_wide
        return self._replace(shares=shares / (1 + variance))


def correlations(distances: Floats) -> Floats:
    """(..., scale)"""
    return np.exp(-distances[..., None] / np.maximum(RANGES, 1e-9))


def _products(image: Floats) -> tuple[Floats, Floats]:
    """(lag | level, band, band) sums about the image's mean, and their numbers of
    terms.
    """
    bands = np.isfinite(image).any(axis=(1, 2, 3))
    known = np.asarray(np.isfinite(image[bands]).all(axis=0) & bands.any())
    values, count = np.nan_to_num(image * known).astype(float), max(int(known.sum()), 1)
    squares = np.square(values).sum(axis=(1, 2, 3), keepdims=True)
    limit = _WILDEST * np.sqrt(squares / count)
    values = values.clip(-limit, limit)
    mean = values.sum(axis=(1, 2, 3), keepdims=True) / count
    values, products, pairs = (values - mean) * known, [], []
    for lag in _LAGS:
        sums, number = np.zeros((len(image),) * 2), 0
        for planes, seen in (
            (values, known),
            (values.swapaxes(-1, -2), known.swapaxes(-1, -2)),
        ):
            width = max(seen.shape[-1] - lag, 0)
            first = planes[..., :width].reshape(len(image), -1)
            second = planes[..., lag:].reshape(len(image), -1)
            sums = sums + first @ second.T
            number = number + int(np.sum(seen[..., :width] & seen[..., lag:]))
        products.append((sums + sums.T) / 2)
        pairs.append(number)
    level = np.outer(mean, mean) * known.sum()
    return np.array([*products, level]), np.array([*pairs, known.sum()])
