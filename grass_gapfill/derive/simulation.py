"""Random errors of a fill, which are correlated between cells, bands and dates as the
real ones.

Each scale of each factor is a window of a stationary Gaussian field. It is conditioned
on the observed cells by fading out towards them, as kriging would make it, and the sum
is scaled to the cell's standard error. A window's place follows from the seed, the draw
and the time alone, so no error depends on the tile that it is asked for in.
"""

from collections.abc import Sequence
from functools import cache

import numpy as np

from grass_gapfill.core.correlation import ErrorCorrelation
from grass_gapfill.core.grid import Grid, is_known, read
from grass_gapfill.core.window import Window
from grass_gapfill.methods.screening.rings import ring_numbers
from grass_gapfill.numerics.compiled import kernel
from grass_gapfill.numerics.coregionalisation import RANGES
from grass_gapfill.numerics.hashing import split_mix
from grass_gapfill.numerics.types import Array, Floats, Mask

REACH = 32
"""The distance from the observed cells at which they tell nothing."""
TILE = 256
"""The largest side of a window."""
_PERIODS = 500, 540, 576, 1024
"""Of the fields. They differ, so that their sum does not repeat."""
_MEMORY, _LASTING = 4.0, 0.8
"""Fitted. Errors of two dates are correlated by the second, less as their clocks
differ, and not at all if these differ by the first."""


class RandomErrors:
    """In some cells of a window. They have the variance 1."""

    def __init__(
        self,
        bands: Sequence[ErrorCorrelation],
        seed: int,
        core: Window,
        cells: Mask,
        depths: Array,
    ) -> None:
        """`depths` are the distances to an observed cell, up to `REACH`."""
        factors, self._loadings, shares = factors_of(bands)
        keys = [
            [_hash(seed, *factor_key, scale) for scale in range(len(RANGES))]
            for factor_key in factors
        ]
        self._keys = np.array(keys, np.uint64)
        self._clock, self._core = bands[0].clock, core
        amplitudes = np.sqrt(shares).astype(np.float32)
        self._used = amplitudes.max(axis=2) > 0.01
        self._amplitudes = amplitudes.take(depths[cells], axis=2)
        rows, columns = np.nonzero(cells)
        self._places = [
            (rows * (x + TILE) + columns).astype(np.uint32) for x in _PERIODS
        ]

    def draw(self, number: int) -> Floats:
        """(band, cell)"""
        factors = np.zeros(self._amplitudes.shape[::2], np.float32)
        keys, core = self._windows(number).tolist(), self._core
        for factor, scale in np.argwhere(self._used).tolist():
            key, period_index = keys[factor][scale], scale % len(_PERIODS)
            period, field = _PERIODS[period_index], _field(period_index)
            amplitudes = self._amplitudes[factor, scale]
            if scale == len(_PERIODS):
                factors[factor] += field[key % len(field)] * amplitudes
            else:
                top = (key + core.top) % period
                left = ((key >> 32) + core.left) % period
                window = field[top * (period + TILE) + left :]
                places = self._places[period_index]
                _add_scale(window, places, amplitudes, factors[factor])
        return self._loadings.astype(np.float32) @ factors

    def _windows(self, number: int) -> Array:
        """(factor, scale).

        Dates share a window as often as their errors are to be correlated.
        """
        keys = split_mix(self._keys + np.uint64(number))
        phase, chance = (
            (split_mix(keys + np.uint64(n)) >> np.uint64(11)) / 2**53 for n in (1, 2)
        )
        spells = np.floor(self._clock / _MEMORY + phase).astype(np.int64)
        clock_bits = np.float64(self._clock + 0.5).view(np.int64)
        moments = np.where(chance < _LASTING, spells, clock_bits).view(np.uint64)
        return split_mix(keys ^ split_mix(moments))


def factors_of(
    bands: Sequence[ErrorCorrelation],
) -> tuple[list[tuple[int, int]], Floats, Floats]:
    """Each independent factor's group and place in it, the (band, factor) loadings, and
    the (factor, scale, depth) shares of its variance.
    """
    groups = {band.group: band for band in bands}
    factors = [(x.group, n) for x in groups.values() for n in range(len(x.shares))]
    loadings = np.zeros((len(bands), len(factors)))
    for row, band in zip(loadings, bands, strict=True):
        row[[group == band.group for group, _ in factors]] = band.loadings
    shares = np.concatenate([band.shares for band in groups.values()])
    shares = shares[..., None] * _remaining()
    return factors, loadings, shares / shares.sum(axis=1, keepdims=True)


@kernel
def _add_scale(field: Floats, places: Array, amplitudes: Floats, sums: Floats) -> None:
    for cell in range(len(places)):
        sums[cell] += field[places[cell]] * amplitudes[cell]


def depths_of(values: Grid, errors: Grid, core: Window) -> Array:
    """Of a window's cells, from the observed ones of a band."""
    window = core.grown(REACH)
    observed = is_known(read(values, window)) & ~is_known(read(errors, window))
    return ring_numbers(observed, REACH)[core.within(window)].clip(1, REACH)


@cache
def _remaining() -> Floats:
    """(scale, depth): the share of a scale's variance that the nearest observed cells
    leave.
    """
    depths, ranges = np.arange(REACH + 1).clip(1), np.clip(RANGES, 1e-9, REACH)[:, None]
    left = -np.expm1(-2 * depths / ranges)
    return left / left[:, -1:]


@cache
def _field(scale: int) -> Floats:
    """A flattened periodic field, with the first rows and columns again after the
    last.
    """
    from scipy import fft

    period = _PERIODS[scale]
    field = np.random.default_rng(scale).standard_normal((period, period), np.float32)
    if scale:
        lags = np.minimum(np.arange(period), period - np.arange(period))
        covariance = np.exp(-np.hypot(lags[:, None], lags) / RANGES[scale])
        spectrum = fft.rfft2(covariance.astype(np.float32)).real.clip(0)
        field = fft.irfft2(fft.rfft2(field) * np.sqrt(spectrum))
    return np.pad((field - field.mean()) / field.std(), (0, TILE), "wrap").ravel()


def _hash(*numbers: int) -> int:
    key = np.zeros(1, np.uint64)
    for number in numbers:
        key = split_mix(key + np.uint64(number % 2**64))
    return int(key[0])
