"""Patches of cells that stand out, and the marks by which the land's differ from the
sky's.
"""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from grass_gapfill.methods.scale import Standardised
from grass_gapfill.methods.screening.rings import ring_numbers
from grass_gapfill.numerics.masks import dilate, is_whole
from grass_gapfill.numerics.types import Array, Floats, Mask

_FEWEST_CELLS = 8
_SATURATED = 8
"""In deviations.

Above this a cloud is opaque, and more tells nothing of where its edge lies.
"""
_SOFT = 0.3
"""The share of its height that a soft patch keeps in the first ring outside half
height.
"""
_CORNERED = 0.93
"""The share of its tightest rectangle that a patch with corners fills. A disc fills
0.79, or somewhat more if it is small or a gap cuts it."""
_SKIRT, _SURROUNDINGS = 3, 8
"""The rings around a core that may be contaminated, and the last that shows the land
beside it.
"""
_CONTRARY = 0.5
"""In deviations: the contrast by which a band goes against the others."""
_SHOWN, _SHOWN_SHARE = 0.75, 0.2
"""A base shows a patch if it has this contrast there, and this share of the
target's.
"""


@dataclass(frozen=True)
class Patch:
    """Cells that stand out in a plane. Arrays cover a box around them."""

    box: tuple[slice, slice]
    core: Mask
    plane: Floats

    @cached_property
    def size(self) -> int:
        return int(np.count_nonzero(self.core))

    @cached_property
    def rings(self) -> Array:
        return ring_numbers(self.core, _SURROUNDINGS + 1) * np.isfinite(self.plane)

    @cached_property
    def beside(self) -> Mask:
        return (self.rings > _SKIRT) & (self.rings <= _SURROUNDINGS)

    @cached_property
    def heights(self) -> Floats:
        """The plane, from 0 for the land beside to 1 at the top."""
        level = float(_middle(self.plane[self.beside]))
        top = min(float(_middle(self.plane[self.core], 0.9)), level + _SATURATED)
        return (self.plane - level) / max(top - level, 1)

    @property
    def top(self) -> float:
        return float(self.plane[self.core].max())

    def lies_in(self, cells: Mask) -> bool:
        return bool(cells[self.box][self.core].mean() > 0.5)

    def is_new(
        self, image: Standardised, bases: Sequence[Standardised], *, sign: int = 1
    ) -> bool:
        """Whether it stands out one way in all bands, and in no base that has it.

        A harvested field is brighter in some bands and darker in others. One band in
        seven may go the other way all the same, as a thermal one does.
        """
        contrast = self._contrast(image)
        if contrast is None or np.mean(sign * contrast < -_CONTRARY) > 1 / 7:
            return False
        shown = [
            sign * x.mean() for base in bases if (x := self._contrast(base)) is not None
        ]
        most = max(_SHOWN, _SHOWN_SHARE * sign * float(contrast.mean()))
        return bool(shown) and float(max(shown)) < most

    def _contrast(self, image: Standardised) -> Floats | None:
        """By band, the core less the land beside it; None if the image lacks the
        core.
        """
        cells = image.scale.apply(image.given[(slice(None), *self.box)])
        whole = is_whole(cells)
        core = cells[:, self.core & whole]
        if 2 * core.shape[1] < self.size:
            return None
        return core.mean(axis=1) - _middle(cells[:, self.beside & whole])

    @cached_property
    def body(self) -> Mask:
        """The cells above half height."""
        skirt = (self.rings > 0) & (self.rings <= _SKIRT)
        return (self.core | skirt) & (self.heights > 0.5)

    @property
    def is_soft(self) -> bool:
        edge = self.heights[dilate(self.body) & ~self.body & np.isfinite(self.plane)]
        return not edge.size or bool(_middle(edge) > _SOFT)

    @property
    def has_corners(self) -> bool:
        """Whether it fills some rectangle around it, as far as that is observed."""
        step, angles = max(self.core.shape) // 100 + 1, np.radians(np.arange(0, 180, 3))
        seen = np.isfinite(self.plane[::step, ::step])
        body = self.body[::step, ::step][seen]
        if not body.any():
            return False
        along = np.argwhere(seen) @ [np.cos(angles), np.sin(angles)]
        first, last = along[body].min(axis=0), along[body].max(axis=0)
        between = (along > first - 0.1) & (along < last + 0.1)
        inside = between.reshape(len(along), 2, -1).all(axis=1)
        return bool(body.sum() > _CORNERED * inside.sum(axis=0).min())

    @property
    def is_shapeless(self) -> bool:
        return self.is_soft and not self.has_corners

    def mark(self, cells: Mask) -> None:
        """Add the patch, with as much of its skirt as stands out, and a ring more."""
        grown = self.core
        for _ in range(2 * _SKIRT):
            grown = grown | dilate(grown) & (self.heights > _SOFT)
        cells[self.box] |= dilate(dilate(grown))


def find_patches(seeds: Mask, plane: Floats, top: float) -> Iterator[Patch]:
    """The connected seeds that are not too few, and in which the plane rises above
    `top`.
    """
    if np.count_nonzero(seeds) < _FEWEST_CELLS:
        return
    from scipy import ndimage  # It is slow to import, and most scenes have no seeds.

    labels = ndimage.label(seeds)[0]
    sizes = np.bincount(labels[seeds])
    highs = np.bincount(labels[seeds], plane[seeds] > top)
    boxes = ndimage.find_objects(labels)
    margin = 2 * _SURROUNDINGS
    for label in np.flatnonzero((sizes >= _FEWEST_CELLS) & (highs > 0)):
        rows, columns = (
            slice(max(side.start - margin, 0), side.stop + margin)
            for side in boxes[label - 1]
        )
        box = rows, columns
        yield Patch(box, labels[box] == label, plane[box])


def _middle(values: Floats, share: float = 0.5) -> Floats:
    """A quantile of the last axis, or 0 if that is empty.

    NumPy's is slow on so few values.
    """
    if not values.shape[-1]:
        return np.zeros(values.shape[:-1], np.float32)
    return np.sort(values)[..., int(share * values.shape[-1])]
