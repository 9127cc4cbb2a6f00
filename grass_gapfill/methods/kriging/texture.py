"""Random texture like the errors of the fill, the same for any tiling.

Each principal component of the errors is drawn on its own: smoothed white noise has
its correlation in space, and is then given its distribution. That distribution has
long tails, so the texture has a few bright roofs and dark ponds, not an even grain.
"""

from dataclasses import dataclass

import numpy as np

from grass_gapfill.core.window import Window
from grass_gapfill.methods.kriging.constants import (
    TEXTURE_LAGS,
    TEXTURE_SCALES,
    TEXTURE_TAIL,
)
from grass_gapfill.numerics.types import Array, Floats

_LAGS, _SCALES = np.array(TEXTURE_LAGS), np.array(TEXTURE_SCALES)
_SHARES = np.linspace(TEXTURE_TAIL, 1 - TEXTURE_TAIL, 101)
_CHUNK = 64


@dataclass(frozen=True)
class Texture:
    axes: Floats
    """(band, component)"""
    quantiles: Floats
    """(component, share)"""
    correlations: Floats
    """(component, lag)"""

    @classmethod
    def fit(
        cls, errors: Floats, scores: Floats, cells: Array, columns: int
    ) -> "Texture":
        """From (band, cell) errors in a flattened plane, and those over their standard
        errors.
        """
        axes = np.linalg.eigh(scores.astype(float) @ scores.T)[1]
        # Both signs of every error, so that the texture has no mean.
        components = axes.T @ np.hstack([scores, -scores])
        quantiles = np.quantile(components, _SHARES, axis=1).T
        quantiles /= np.sqrt(np.mean((axes**2 @ quantiles**2).mean(axis=1))) + 1e-12
        return cls(axes, quantiles, _correlations(axes.T @ errors, cells, columns))

    def draw(self, window: Window, seed: list[int]) -> Floats:
        """(band, row, column) values, with a mean of 0 and a variance of about 1."""
        from scipy import special

        components = [
            np.interp(
                special.ndtr(_field(window, correlations, [*seed, number])),
                _SHARES,
                values,
            )
            for number, (values, correlations) in enumerate(
                zip(self.quantiles, self.correlations, strict=True)
            )
        ]
        return np.tensordot(self.axes, components, 1)


def _correlations(values: Floats, cells: Array, columns: int) -> Floats:
    """(component, lag), along rows and columns."""
    cells, first = np.unique(cells, return_index=True)
    values, correlations = values[:, first], []
    for lag in _LAGS:
        partners = np.concatenate([cells + lag, cells + lag * columns])
        found = np.searchsorted(cells, partners).clip(max=len(cells) - 1)
        paired = cells[found] == partners
        centre, other = np.tile(values, 2)[:, paired], values[:, found[paired]]
        correlations.append(
            (2 * centre * other).sum(1) / ((centre**2 + other**2).sum(1) + 1e-12)
        )
    return np.array(correlations).T


def _field(window: Window, correlations: Floats, seed: list[int]) -> Floats:
    """Gaussian noise of variance 1, with nearly the given correlations."""
    from scipy import ndimage, optimize

    # White noise under a Gaussian of deviation s has the correlation exp(-(lag/2s)^2).
    curves = np.exp(-((_LAGS[:, None] / (2 * _SCALES)) ** 2))
    shares = optimize.nnls(curves, np.array([1, *correlations[1:]]))[0]
    wide = window.grown(int(4 * _SCALES.max()) + 1, _CHUNK)
    field = np.zeros(window.shape)
    for number, (scale, share) in enumerate(
        zip(_SCALES, shares / shares.sum(), strict=True)
    ):
        if share:
            smoothed = ndimage.gaussian_filter(
                _white_noise(wide, [*seed, number]), scale
            )
            response = ndimage.gaussian_filter1d(np.eye(41)[20], scale)
            field += (
                smoothed[window.within(wide)] * np.sqrt(share) / (response**2).sum()
            )
    return field


def _white_noise(window: Window, seed: list[int]) -> Floats:
    noise = np.empty(window.shape, np.float32)
    for chunk in window.tiles(_CHUNK):
        random = np.random.default_rng(
            [n % 2**32 for n in (*seed, chunk.top, chunk.left)]
        )
        noise[chunk.within(window)] = random.standard_normal(chunk.shape, np.float32)
    return noise
