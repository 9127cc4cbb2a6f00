"""Small operations on masks of cells, for which scipy.ndimage is too slow to import."""

import numpy as np

from grass_gapfill.numerics.compiled import kernel
from grass_gapfill.numerics.types import Array, Floats, Mask


def in_any_band(cells: Mask) -> Mask:
    return np.asarray(cells.any(axis=0))


def is_whole(image: Floats) -> Mask:
    """The cells of (band, ...) values that have one in every band."""
    return ~in_any_band(np.isnan(image))


def some_bands(image: Array, numbers: list[int]) -> Array:
    """To be read only: all bands in their order are the image itself."""
    return image if numbers == list(range(len(image))) else image[numbers]


def at_places(image: Array, places: Array) -> Array:
    """(band, cell) values at the flat numbers of cells.

    Indexing by a mask is far slower.
    """
    return image.reshape(len(image), -1).take(places, axis=1)


def dilate(cells: Mask) -> Mask:
    """The cells and their four neighbours."""
    grown = cells.copy()
    grown[1:] |= cells[:-1]
    grown[:-1] |= cells[1:]
    grown[:, 1:] |= cells[:, :-1]
    grown[:, :-1] |= cells[:, 1:]
    return grown


def label_pieces(cells: Mask) -> Array:
    """Number the pieces that hold together by sides, from 1 in reading order. 0
    elsewhere.
    """
    framed = np.pad(cells, 1)
    labels, places = np.zeros(framed.shape, np.int32), np.flatnonzero(framed)
    _flood(
        framed.ravel(), framed.shape[1], places, np.empty_like(places), labels.ravel()
    )
    return labels[1:-1, 1:-1].copy()


@kernel
def _flood(
    cells: Mask, width: int, places: Array, pending: Array, labels: Array
) -> None:
    label = 0
    for start in places:
        if not labels[start]:
            label += 1
            labels[start], pending[0], count = label, start, 1
            while count:
                count -= 1
                here = pending[count]
                for beside in (here - width, here - 1, here + 1, here + width):
                    if cells[beside] and not labels[beside]:
                        labels[beside], pending[count] = label, beside
                        count += 1
