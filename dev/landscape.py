"""Generated imagery with a known truth, for tests, figures and benchmarks."""

import numpy as np
from scipy import ndimage

from grass_gapfill.numerics.types import Floats, Mask

_COVERS = 7


def landscape(
    rows: int, columns: int, *, bands: int = 3, dates: int = 2, seed: int = 0
) -> list[Floats]:
    """Fields of a few covers on several dates: (band, row, column), 8-bit numbers.

    From date to date each cover changes its spectrum, and each field a little more.
    """
    random = np.random.default_rng(seed)
    count = rows * columns // 250 + 2
    centres = np.ones((rows, columns), bool)
    centres.flat[random.integers(rows * columns, size=count)] = False
    nearest = ndimage.distance_transform_edt(
        centres, return_distances=False, return_indices=True
    )
    field = (np.cumsum(~centres).reshape(rows, columns) - 1)[tuple(nearest)]
    cover = random.integers(_COVERS, size=count)
    mixing = random.uniform(-0.3, 1, (bands, 3))
    spectra = random.normal(0, 16, (3, _COVERS))
    soil = np.array([_texture(random, (rows, columns), 2) for _ in range(3)])

    images = []
    for _ in range(dates):
        of_field = (spectra + random.normal(0, 6, spectra.shape))[:, cover]
        of_field += random.normal(0, 3, of_field.shape)
        surface = ndimage.gaussian_filter(of_field[:, field], (0, 0.6, 0.6)) + 4 * soil
        haze = 3 * _texture(random, (rows, columns), 25)
        noise = random.normal(0, 1, (bands, rows, columns))
        image = (
            random.uniform(100, 130) + np.tensordot(mixing, surface, 1) + haze + noise
        )
        images.append(np.clip(np.rint(image), 1, 254))
    return images


def stripes(rows: int, columns: int, *, width: float = 8, shift: float = 0) -> Mask:
    """Tilted stripes with the period of those in Landsat 7 SLC-off scenes."""
    row, column = np.ogrid[:rows, :columns]
    return (0.978 * row - 0.208 * column + shift) % 32.4 < width


def clouds(rows: int, columns: int, *, share: float = 0.25, seed: int = 0) -> Mask:
    """Blobs that cover a share of the cells."""
    random = np.random.default_rng(seed)
    height = _texture(random, (rows, columns), 12) + 0.3 * _texture(
        random, (rows, columns), 3
    )
    return height > np.quantile(height, 1 - share)


def veiled(image: Floats, opacity: Floats) -> Floats:
    """An image under a white cloud of some (row, column) opacity, from 0 to 1."""
    white = np.nanmean(image, axis=(1, 2)) + 8 * np.nanstd(image, axis=(1, 2))
    return image + opacity * (white[:, None, None] - image)


def _texture(
    random: np.random.Generator, shape: tuple[int, int], size: float
) -> Floats:
    """Smooth noise with a deviation of about 1."""
    return (
        ndimage.gaussian_filter(random.normal(size=shape), size, mode="wrap")
        * size
        * 3.5
    )
