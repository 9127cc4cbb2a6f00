"""From an image to superpixels, and from those to segments (sections 3.2 and 3.3).

Labels are (row, column) integers from 1, with 0 for no label.
"""

from dataclasses import dataclass

import numpy as np
from scipy import ndimage
from skimage.measure import label
from skimage.segmentation import slic

from grass_gapfill.core.census import Census
from grass_gapfill.methods.lowrank.redcap import regionalise
from grass_gapfill.numerics import pyramid
from grass_gapfill.numerics.masks import is_whole
from grass_gapfill.numerics.types import Array, Floats, Mask

_SLIC_ITERATIONS = 5
_SUPERPIXELS_PER_SEGMENT = (16, 4)
"""ROC-LV chooses between these means: its peaks at a handful of segments mean
nothing.
"""


@dataclass(frozen=True)
class Contrast:
    """The stretch that takes each band's 2nd and 98th percentiles to 0 and 1."""

    low: Floats
    span: Floats

    @classmethod
    def of(cls, census: Census) -> "Contrast":
        # The mean stands in for a band that is too sparse to appear in the sample.
        sample = np.column_stack([census.lean_sample, census.mean])
        low, high = np.nanpercentile(sample, (2, 98), axis=1)
        span = np.where(high - low > 0.1 * census.scale, high - low, census.scale)
        return cls(low[:, None, None], span[:, None, None])

    def scale(self, image: Floats) -> Floats:
        return ((image - self.low) / self.span).astype(np.float32)


def ground_of(image: Floats) -> Mask:
    """The cells that are segmented: all but the holes of 3 x 3 cells or more."""
    return ~ndimage.maximum_filter(ndimage.minimum_filter(~is_whole(image), 3), 3)


def smooth(scaled: Floats, sigma: float) -> Floats:
    """The image that is segmented: without holes, cut to the stretch, and smoothed."""
    whole = np.nan_to_num(np.array([pyramid.interpolate(band) for band in scaled]))
    return ndimage.gaussian_filter(np.clip(whole, 0, 1), (0, sigma, sigma))


def find_superpixels(
    image: Floats, ground: Mask, size: int, compactness: float
) -> Array:
    """SLIC labels for every cell of the ground, about `size` cells wide."""
    if ground.sum() < 2 * size**2:
        return ground.astype(np.int64)
    # SLIC rescales its image to span 0 to 1, which would vary from tile to tile.
    span = max(float(np.ptp(image)), 1e-3)
    pieces = slic(
        np.moveaxis(image, 0, -1),
        n_segments=ground.size // size**2,
        compactness=compactness * len(image) ** 0.5 / span,
        max_num_iter=_SLIC_ITERATIONS,
        convert2lab=False,
        start_label=1,
        channel_axis=-1,
    )
    # The gaps cut the pieces, which is far quicker than SLIC's mask. Scraps join the
    # nearest.
    pieces = label(pieces * ground, connectivity=1)
    pieces[np.bincount(pieces.ravel())[pieces] < size**2 // 4] = 0
    return np.maximum(spread(pieces), 1) * ground


def find_segments(image: Floats, superpixels: Array) -> Array:
    """REDCAP labels for superpixels numbered without omission; they may join across
    gaps.
    """
    sizes = np.bincount(superpixels.ravel())[1:]
    sums = np.array(
        [np.bincount(superpixels.ravel(), band.ravel())[1:] for band in image]
    )
    fewest, most = (-(-len(sizes) // mean) for mean in _SUPERPIXELS_PER_SEGMENT)
    regions = regionalise(
        (sums / sizes).T, _neighbours(spread(superpixels) - 1), fewest, most
    )
    return np.append(0, regions + 1)[superpixels]


def spread(labels: Array) -> Array:
    """The label nearest to each cell."""
    if not labels.any():
        return labels
    nearest = ndimage.distance_transform_edt(
        labels == 0, return_distances=False, return_indices=True
    )
    return labels[tuple(nearest)]


def _neighbours(labels: Array) -> Array:
    """Each pair of labels that share a side."""
    first = np.concatenate([labels[1:].ravel(), labels[:, 1:].ravel()])
    second = np.concatenate([labels[:-1].ravel(), labels[:, :-1].ravel()])
    count = int(labels.max()) + 1
    codes = np.minimum(first, second) * count + np.maximum(first, second)
    return np.column_stack(np.divmod(np.unique(codes[first != second]), count))
