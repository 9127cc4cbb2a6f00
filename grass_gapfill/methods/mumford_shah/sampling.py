"""Random spectra from the eigendecomposition of each pool's band covariance."""

from dataclasses import dataclass

import numpy as np

from grass_gapfill.numerics.pools import NO_POOL, Pools
from grass_gapfill.numerics.types import Array, Floats

FEWEST_CELLS = 30
"""A smaller pool gives its mean."""
_POWERS = np.linspace(0, 2, 9)
"""Those for which the transform reaches all numbers, so that any draw has an
inverse.
"""


@dataclass(frozen=True)
class PoolSampling:
    """Normal distributions of the target's bands. Figures are (band, pool)."""

    means: Floats
    large: Array
    """By pool, its number among those that are sampled, or `NO_POOL`."""
    deviations: Floats
    """This and what follows is of the sampled pools alone."""
    powers: Floats | None
    """Of the Yeo-Johnson transform of the standardised values."""
    centres: Floats
    """Of the transformed values."""
    axes: Floats
    """(pool, band, axis): the eigenvectors, each as long as the deviation along it."""

    @classmethod
    def fit(cls, pools: Pools, transform: bool = False) -> "PoolSampling":
        means = run_means(pools.target, pools.sizes)
        sampled = pools.sizes >= FEWEST_CELLS
        sizes = pools.sizes[sampled]
        members = pools.target[:, sampled.repeat(pools.sizes)]
        values = members - means[:, sampled].repeat(sizes, 1)
        deviations, powers = np.ones((len(values), sizes.size)), None
        if transform:
            deviations = np.sqrt(run_means(values**2, sizes))
            powers = np.empty_like(deviations)
            for band, deviation, power in zip(values, deviations, powers, strict=True):
                band /= np.where(deviation > 0, deviation, 1).repeat(sizes)
                power[:] = _likeliest_powers(band, sizes)
                band[:] = yeo_johnson(band, power.repeat(sizes))
        centres = run_means(values, sizes)
        values -= centres.repeat(sizes, axis=1)
        covariances = np.array([run_means(band * values, sizes) for band in values])
        variances, vectors = np.linalg.eigh((covariances * sizes / (sizes - 1)).T)
        axes = vectors * np.sqrt(variances.clip(min=0))[:, None]
        large = np.where(sampled, sampled.cumsum() - 1, NO_POOL)
        return cls(means, large, deviations, powers, centres, axes)

    def __call__(self, numbers: Array, noise: Floats) -> Floats:
        """One spectrum for each pool number, from (band, cell) standard normal
        noise.
        """
        values = np.full(noise.shape, np.nan, np.float32)
        cells = np.flatnonzero(numbers != NO_POOL)
        values[:, cells] = self.means[:, numbers[cells]]
        cells = cells[self.large[numbers[cells]] != NO_POOL]
        pools = self.large[numbers[cells]]
        draws = self.centres[:, pools]
        for axis, lengths in enumerate(noise[:, cells]):
            draws += self.axes[pools, :, axis].T * lengths
        if self.powers is not None:
            draws = yeo_johnson(draws, self.powers[:, pools], inverse=True)
        values[:, cells] += draws * self.deviations[:, pools]
        return values


def yeo_johnson(
    values: Floats, power: Floats | float, *, inverse: bool = False
) -> Floats:
    """The power transform of Yeo and Johnson (2000), for powers from 0 to 2."""
    # So small a power gives the logarithm, which is the limit at 0.
    exponent = np.maximum(np.where(values >= 0, power, 2 - power), 1e-12)
    if inverse:
        return np.sign(values) * np.expm1(np.log1p(abs(values) * exponent) / exponent)
    return np.sign(values) * np.expm1(np.log1p(abs(values)) * exponent) / exponent


def _likeliest_powers(values: Floats, sizes: Array) -> Floats:
    """By pool, the power under which its values are most likely to be normal."""
    stretch, likelihoods = run_means(np.sign(values) * np.log1p(abs(values)), sizes), []
    for power in _POWERS:
        transformed = yeo_johnson(values, power)
        variance = run_means(transformed**2, sizes) - run_means(transformed, sizes) ** 2
        likelihoods.append((power - 1) * stretch - np.log(variance.clip(min=1e-30)) / 2)
    return _POWERS[np.argmax(likelihoods, axis=0)]


def run_means(values: Floats, sizes: Array) -> Floats:
    """Of consecutive runs along the last axis."""
    return np.add.reduceat(values, sizes.cumsum() - sizes, axis=-1, dtype=float) / sizes
