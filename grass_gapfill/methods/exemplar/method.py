"""Exemplar inpainting of a whole scene, tile by tile and from the rims inwards.

Each tile continues the patches that its neighbours have laid, and lays its own across
its border. Wide holes close in rings, so that no tile runs far ahead of the others.
"""

from dataclasses import dataclass
from functools import partial

import numpy as np
from scipy import ndimage

from grass_gapfill.core.categories import Source
from grass_gapfill.core.census import BLOCK, Census, Overview
from grass_gapfill.core.errors import check_odd, check_range
from grass_gapfill.core.grid import null_of
from grass_gapfill.core.scene import Scene
from grass_gapfill.core.tile import Estimate, Plan, Tile
from grass_gapfill.core.window import Window
from grass_gapfill.methods.band_groups import plan_by_groups
from grass_gapfill.methods.exemplar.criminisi import Sources, inpaint
from grass_gapfill.methods.exemplar.mixture import GaussianClasses
from grass_gapfill.methods.sweep import Canvas, least_size, sweep
from grass_gapfill.numerics import pyramid
from grass_gapfill.numerics.masks import in_any_band, is_whole
from grass_gapfill.numerics.types import Array, Floats, Mask
from grass_gapfill.translation import _

_RING_BLOCKS = 4
"""The width of a ring."""
_MARGIN = 32
"""How far past its core a tile fills, to learn what approaches from there."""
_COPIES = 8
_MOST_COMPARED = 32
"""More bands are compared as the means of so many runs of neighbouring ones."""


@dataclass(frozen=True)
class Exemplar:
    patch: int = 7
    """The side of a patch."""
    radius: int = 30
    """How far the search looks from the observed cell nearest to a gap."""
    classes: int | None = None
    """The number of classes; by default BIC chooses it."""
    weight: float = 1.0
    """Of the class term: at 1 it varies as much as all bands together."""
    seed: int = 1
    class_map: bool = False

    def __post_init__(self) -> None:
        check_odd("patch", self.patch, 3, 31)
        check_range("radius", self.radius, 2, 200)
        check_range("weight", self.weight, 0, 100)
        if self.classes is not None:
            check_range("classes", self.classes, 1, 50)

    def plan(self, scene: Scene) -> Plan:
        return plan_by_groups(scene, self._plan)

    def _plan(self, scene: Scene) -> Plan:
        census = scene.target.census
        mixture, findings = GaussianClasses(), {}
        if self.weight or self.class_map:
            sample = _standardised(census.lean_sample, census.mean, census.scale)
            mixture = GaussianClasses.fit(sample, self.classes, self.seed % 2**32)
            findings["classes"] = mixture.count
        painter = _Painter(self, census.mean, census.scale, mixture, _rings(census))
        return Plan(
            fill=painter.collect,
            size=scene.tile_size(0, _COPIES),
            copies=_COPIES,
            extras=painter.paint_scene(scene).grids,
            layers={"class_map": (1, np.int16)} if self.class_map else {},
            everywhere=self.class_map,
            findings=findings,
        )


def _rings(census: Census) -> Array:
    """The ring of each block, counted from 0 at the blocks observed in all bands."""
    depth = ndimage.distance_transform_cdt(~census.block_counts.all(axis=0))
    return np.maximum(depth, 0) // _RING_BLOCKS


@dataclass(frozen=True)
class _Painter:
    """Paints on a canvas that holds the copied bands, and a last one that marks
    them.
    """

    settings: Exemplar
    mean: Floats
    scale: Floats
    mixture: GaussianClasses
    rings: Array

    def paint_scene(self, scene: Scene) -> Canvas:
        canvas = Canvas.blank(scene, "copies", len(scene.target) + 1, np.float32)
        halo = _MARGIN + self.settings.radius + self.settings.patch + 2
        size = max(
            scene.tile_size(halo, _COPIES), least_size(halo, self.settings.patch)
        )
        rings = dict(scene.map(self._rings_with_gaps, size=size))
        for ring in sorted(set().union(*rings.values())):
            for window, copies in sweep(
                scene,
                partial(self._paint, ring),
                [core for core in rings if ring in rings[core]],
                size=size,
                halo=halo,
                extras=canvas.grids,
                copies=_COPIES,
                stage=_("Copying patches, ring {}").format(ring + 1)
                if ring
                else _("Copying patches"),
            ):
                canvas.add(window, copies)
        return canvas

    def collect(self, tile: Tile) -> Estimate:
        """The finished canvas under a tile, and its classes."""
        image, layers = _painted(tile), {}
        if self.settings.class_map:
            present = (np.isfinite(image) | tile.gaps).any(axis=0)
            classes = self.mixture.classify(_without_holes(self._standardise(image)))
            layers["class_map"] = tile.crop(
                np.where(present, classes, null_of(np.int16))[None]
            )
        return Estimate(tile.crop(image), Source.NEIGHBOURS, layers)

    def _rings_with_gaps(self, tile: Tile) -> tuple[Window, set[int]]:
        gaps = tile.crop(tile.gaps).any(axis=0)
        rings = tile.crop(self._rings_under(tile.window))[gaps]
        return tile.core, set(np.flatnonzero(np.bincount(rings)).tolist())

    def _rings_under(self, window: Window) -> Array:
        blocks = Overview(self.rings[None]).under(window)[0]
        return blocks.repeat(BLOCK, 0).repeat(BLOCK, 1)

    def _paint(self, ring: int, tile: Tile) -> tuple[Window, Floats]:
        """Fill a tile's part of a ring; return what is to be added to the canvas."""
        half, image = self.settings.patch // 2, _painted(tile)
        # The first ring copies observed cells alone; later ones also copy earlier
        # copies.
        usable = is_whole(image if ring else tile.target)
        usable &= _cells_of(tile.window.grown(-half), tile.window)
        reach = tile.core.grown(2 * half)
        if not usable.any():
            return reach, np.zeros((len(image) + 1, *reach.shape), np.float32)

        target, complete = self._features(image)
        centres = _cells_of(tile.core.grown(_MARGIN), tile.window)
        centres &= self._rings_under(tile.window) <= ring
        gaps = in_any_band(tile.gaps & np.isnan(image))
        sources = Sources.of(complete, usable, half)
        bands = min(len(image), _MOST_COMPARED)
        origin, order = inpaint(
            target, gaps, centres, sources, bands, half, self.settings.radius
        )
        # Patches that touch the core are kept whole, so that no straight seam arises.
        origin = origin[reach.within(tile.window)]
        nearby_order = order[reach.within(tile.window)]
        kept = (nearby_order >= 0) & np.isin(nearby_order, tile.crop(order))
        copies = np.where(kept, image.reshape(len(image), -1)[:, origin], 0)
        return reach, np.concatenate([copies, kept[None]])

    def _features(self, image: Floats) -> tuple[Floats, Floats]:
        """The bands and the class on one scale: with NaN, and with holes
        interpolated.
        """
        bands = self._standardise(image)
        complete = _without_holes(bands)
        if not self.settings.weight or self.mixture.count == 1:
            return bands, complete
        gain = np.sqrt(self.settings.weight * len(bands)) / self.mixture.deviation
        known = is_whole(bands)
        classes = np.full((1, *known.shape), np.nan, np.float32)
        classes[0, known] = gain * self.mixture.classify(bands[:, known])
        features = np.concatenate([bands, classes])
        return features, np.concatenate([complete, _without_holes(classes)])

    def _standardise(self, image: Floats) -> Floats:
        return _standardised(image, self.mean, self.scale).astype(np.float32)


def _standardised(values: Floats, mean: Floats, scale: Floats) -> Floats:
    """(band, ...) values on one scale.

    A run of bands lacks a cell that any of them lacks.
    """
    runs = np.array_split(range(len(values)), min(len(values), _MOST_COMPARED))
    return np.array(
        [
            sum((values[n] - mean[[n]]) / scale[n] for n in run) / len(run)
            for run in runs
        ]
    )


def _painted(tile: Tile) -> Floats:
    """A tile's image with the copies that the canvas has so far."""
    canvas = Canvas.under(tile, "copies")
    np.copyto(canvas[:-1], tile.target, where=~(tile.gaps & (canvas[-1] > 0)))
    return canvas[:-1]


def _without_holes(features: Floats) -> Floats:
    return np.nan_to_num(np.array([pyramid.interpolate(plane) for plane in features]))


def _cells_of(part: Window, window: Window) -> Mask:
    cells = np.zeros(window.shape, bool)
    cells[part.within(window)] = True
    return cells
