"""Random texture with the correlations of the fill's errors, the same for any tiling."""

import numpy as np

from grass_gapfill.methods.kriging.errors import LAGS, ErrorModel
from grass_gapfill.numerics.types import Floats
from grass_gapfill.tiling.window import Window

_SCALES = np.array([0.01, 0.7, 1.5, 4.0])
_CHUNK = 64


def texture(errors: ErrorModel, window: Window, seed: list[int]) -> Floats:
    """(band, row, column) noise of variance 1, a sum of smoothed white noises."""
    from scipy import ndimage, optimize

    # White noise under a Gaussian of this deviation has the correlation exp(-(lag/2s)^2).
    curves = np.exp(-((np.array([0, *LAGS])[:, None] / (2 * _SCALES)) ** 2))
    shares = optimize.nnls(curves, np.array([1, *errors.lag_correlation]))[0]
    wide = window.grown(int(4 * _SCALES.max()) + 1, _CHUNK)
    bands = len(errors.band_correlation)

    field = np.zeros((bands, *window.shape))
    for number, (scale, share) in enumerate(zip(_SCALES, shares / shares.sum(), strict=True)):
        if share:
            noise = _white_noise(wide, bands, [*seed, number])
            smoothed = ndimage.gaussian_filter(noise, (0, scale, scale))
            response = ndimage.gaussian_filter1d(np.eye(41)[20], scale)
            field += smoothed[(..., *window.within(wide))] * np.sqrt(share) / (response**2).sum()
    return np.tensordot(np.linalg.cholesky(errors.band_correlation), field, 1)


def _white_noise(window: Window, bands: int, seed: list[int]) -> Floats:
    noise = np.empty((bands, *window.shape), np.float32)
    for chunk in window.tiles(_CHUNK):
        random = np.random.default_rng([n % 2**32 for n in (*seed, chunk.top, chunk.left)])
        noise[(..., *chunk.within(window))] = random.standard_normal((bands, *chunk.shape), "f4")
    return noise
