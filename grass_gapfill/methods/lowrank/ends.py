"""Where the borders of segments meet a hole, and their features there (section 3.4).

Points and directions are complex numbers, row + i column. The left of a direction d
is i d.
"""

from dataclasses import dataclass

import numpy as np
from scipy import ndimage

from grass_gapfill.numerics.types import Array, Floats, Mask

_RADIUS = 5
"""Of the disc in which an end is measured."""
_SIDE = (0.5, 2.5)
"""The distances from an edge at which its sides are read."""
_LEAST_COHERENCE = 0.6
"""Of the gradients in the disc: 1 for a straight edge, 0 for no direction."""
_LEAST_CLARITY = 2.0
"""The contrast of an edge over the deviation along its sides."""
_SPACING = 3
"""Of ends that lie closer, only the strongest counts."""

_STEPS = np.arange(-_RADIUS, _RADIUS + 1)
_OFFSETS = _STEPS[:, None] + 1j * _STEPS
_DISC = _OFFSETS[np.abs(_OFFSETS) <= _RADIUS + 0.5]


@dataclass(frozen=True)
class End:
    point: complex
    direction: complex
    """Of length 1, into the hole."""
    sides: Floats
    """(left | right, band): the values beside the edge."""
    gradient: float

    @property
    def contrast(self) -> float:
        return float(np.linalg.norm(self.sides[0] - self.sides[1]))


def at(cells: Array, points: Array | complex) -> Array:
    """The values of the (..., row, column) cells nearest to the points."""
    rows, columns = cells.shape[-2:]
    points = np.asarray(points)
    row = np.clip(np.rint(points.real).astype(int), 0, rows - 1)
    return cells[..., row, np.clip(np.rint(points.imag).astype(int), 0, columns - 1)]


def find_ends(image: Floats, segments: Array, holes: Mask) -> list[End]:
    """The clear, straight ends of borders, strongest first. The image has no NaN."""
    ground = segments > 0
    rows, columns = np.nonzero(_borders(segments) & ndimage.maximum_filter(holes, 3))
    cells = rows + 1j * columns
    points, directions, gradients, coherence = _lines(image, ground, cells)

    steps = directions[:, None] * np.array([1.5, 2.5])
    ahead = at(holes, points[:, None] + steps).sum(axis=1)
    behind = at(holes, points[:, None] - steps).sum(axis=1)
    directions = np.where(ahead > behind, directions, -directions)
    sides, clarity = _sides(image, ground, cells, points, directions)
    good = (
        (ahead != behind) & (coherence > _LEAST_COHERENCE) & (clarity > _LEAST_CLARITY)
    )
    good &= np.abs(points - cells) < _SIDE[1]

    ends: list[End] = []
    for index in np.argsort(-gradients, kind="stable"):
        if good[index]:
            ends.append(
                End(points[index], directions[index], sides[index], gradients[index])
            )
            good &= np.abs(points - points[index]) > _SPACING
    return ends


def _borders(segments: Array) -> Mask:
    """The labelled cells that have another label beside them."""
    highest = ndimage.maximum_filter(segments, 3)
    lowest = ndimage.minimum_filter(np.where(segments > 0, segments, segments.max()), 3)
    return (segments > 0) & (highest != lowest)


def _lines(
    image: Floats, ground: Mask, cells: Array
) -> tuple[Array, Array, Floats, Floats]:
    """The edge near each cell, by the structure tensor: point, direction, gradient,
    coherence.
    """
    energy, doubled = np.zeros(ground.shape), np.zeros(ground.shape, complex)
    for band in image:
        gradient = (ndimage.sobel(band, 0) + 1j * ndimage.sobel(band, 1)) / 8
        energy += np.abs(gradient) ** 2
        doubled += gradient**2  # Doubling the angle makes opposite gradients agree.
    disc = cells[:, None] + _DISC
    bell = np.exp(-(np.abs(_DISC / _RADIUS) ** 2))
    weights = at(ndimage.minimum_filter(ground, 3), disc) * bell
    energies = weights * at(energy, disc)
    total = energies.sum(axis=1) + 1e-12
    tensor = (weights * at(doubled, disc)).sum(axis=1)
    normals = np.exp(0.5j * np.angle(tensor))
    shifts = ((energies * _DISC).sum(axis=1) / total / normals).real
    gradients = np.sqrt((energies * at(energy, disc)).sum(axis=1) / total)
    return cells + shifts * normals, 1j * normals, gradients, np.abs(tensor) / total


def _sides(
    image: Floats, ground: Mask, cells: Array, points: Array, directions: Array
) -> tuple[Floats, Floats]:
    """The mean values beside each edge, (edge, left | right, band), and its clarity."""
    disc = cells[:, None] + _DISC
    leftwards = ((disc - points[:, None]) / directions[:, None]).imag
    distances = np.stack([leftwards, -leftwards], axis=1)
    beside = at(ground, disc)[:, None] & (distances > _SIDE[0]) & (distances < _SIDE[1])
    counts = beside.sum(axis=2, keepdims=True)
    weights = beside / np.maximum(counts, 1)
    values = np.moveaxis(at(image, disc), 0, -1)
    means = weights @ values
    variance = (
        (weights @ np.square(values, dtype=float) - means**2).sum(axis=2).mean(axis=1)
    )
    contrast = np.linalg.norm(means[:, 0] - means[:, 1], axis=1)
    clarity = contrast / np.sqrt(np.maximum(variance, 1e-8))
    return means, np.where(counts.min(axis=(1, 2)) >= 3, clarity, 0)
