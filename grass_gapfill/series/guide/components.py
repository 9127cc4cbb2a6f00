"""A field on coarse cells as the sum of its level, contrast, regional pattern and
detail.
"""

from typing import NamedTuple

import numpy as np

from grass_gapfill.numerics.types import Floats, Mask
from grass_gapfill.series.guide.constants import FEW_CELLS, REGION

LEVEL, CONTRAST, REGIONAL, DETAIL = range(4)
_MOST_AXES = 4


class Components(NamedTuple):
    fields: Floats
    """(component, band, row, column).

    The last two fade to 0 away from the known cells.
    """
    slopes: Floats
    """(band, band of the image): the contrast is these times the image less its
    `centre`.
    """
    centre: Floats
    moments: Floats
    """(component, band, band): mean products over the known cells."""


def split(field: Floats, image: Floats, known: Mask) -> Components:
    """The contrast is the part that is linear in an image.

    Both are (band, row, column).
    """
    values, look = field[:, known], image[:, known]
    level, centre = values.mean(axis=1), look.mean(axis=1)
    look = look - centre[:, None]
    sizes, axes = np.linalg.eigh(look @ look.T)
    count = min(_MOST_AXES, look.shape[1] // FEW_CELLS)
    sizes, axes = sizes[::-1][:count], axes[:, ::-1][:, :count]
    slopes = values @ look.T @ (axes / (sizes + 0.01 * sizes.sum() + 1e-9)) @ axes.T

    fields = np.zeros((4, *field.shape), np.float32)
    fields[LEVEL] = level[:, None, None]
    fields[CONTRAST][:, known] = slopes @ look
    rest = np.where(known, field - fields[LEVEL] - fields[CONTRAST], 0)
    fields[REGIONAL] = smoothed(rest, REGION) / np.maximum(smoothed(known, REGION), 0.4)
    fields[DETAIL] = (rest - fields[REGIONAL]) * known
    own = fields[:, :, known].astype(float)
    return Components(fields, slopes, centre, own @ own.swapaxes(1, 2) / own.shape[2])


def smoothed(field: Floats | Mask, deviation: float) -> Floats:
    from scipy.ndimage import gaussian_filter  # It is slow to import.

    deviations = (0,) * (field.ndim - 2) + (deviation, deviation)
    return gaussian_filter(field.astype(np.float32), deviations, truncate=3)


def size_of(moments: Floats) -> Floats:
    """Of (..., band, band) moments, the mean square of the bands."""
    return moments.diagonal(axis1=-2, axis2=-1).mean(axis=-1)


def pattern_of(moments: Floats) -> float:
    """Of the components' moments, the mean square of all but the level."""
    return float(size_of(moments[CONTRAST:]).sum())
