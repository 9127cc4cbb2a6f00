"""Small operations on masks of cells, and on their neighbours."""

import numpy as np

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


def by_cell(image: Array) -> Floats:
    """(cell, band) float32 values, for kernels that compare spectra."""
    return np.ascontiguousarray(image.reshape(len(image), -1).T, np.float32)


def dilate(cells: Mask) -> Mask:
    """The cells and their four neighbours. scipy.ndimage takes seven times as long."""
    grown = cells.copy()
    grown[1:] |= cells[:-1]
    grown[:-1] |= cells[1:]
    grown[:, 1:] |= cells[:, :-1]
    grown[:, :-1] |= cells[:, 1:]
    return grown


def neighbours(reach: int, columns: int, *, square: bool) -> tuple[Array, Floats]:
    """The steps to the other cells of a square or a disc, and their distances.

    Steps are in a flattened array with that many columns. The innermost come first.
    """
    down, across = np.mgrid[-reach : reach + 1, -reach : reach + 1].reshape(2, -1)
    distances = np.hypot(down, across)
    rings = np.maximum(abs(down), abs(across)) if square else distances
    order = np.argsort(rings, kind="stable")[1 : np.count_nonzero(rings <= reach)]
    return (down * columns + across)[order].astype(np.int64), distances[order]
