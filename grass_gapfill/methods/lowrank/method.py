"""Low-rank completion of a whole scene: one pass to segment it, and one to fill it.

Each tile segments the ground that its neighbours have left, so that no superpixel ends
at a tile's border. The fills of neighbouring tiles overlap, and fade into each other.
"""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from grass_gapfill.core.categories import Source
from grass_gapfill.core.census import Overview
from grass_gapfill.core.errors import check_choice, check_odd, check_range
from grass_gapfill.core.grid import null_of
from grass_gapfill.core.scene import Scene
from grass_gapfill.core.tile import Estimate, Plan, Tile
from grass_gapfill.core.window import Window
from grass_gapfill.methods.band_groups import plan_by_groups
from grass_gapfill.methods.lowrank import edges, segments
from grass_gapfill.methods.lowrank.apgl import complete_band
from grass_gapfill.methods.lowrank.ends import find_ends
from grass_gapfill.methods.lowrank.patches import fill_band, relax
from grass_gapfill.methods.sweep import Canvas, least_size, sweep
from grass_gapfill.numerics.types import Array, Floats
from grass_gapfill.translation import _

_SIZE = 256
"""Of a tile. The cost of REDCAP grows with the square of its area."""
_IMAGE_SIZE = 768
"""Of a tile that is completed as one matrix."""
_FADE = 8
"""How far a tile's fill reaches into its neighbours."""
_HALO = 2 * _FADE + edges.LONGEST
_COPIES = 12
_LAYERS = ("superpixels", "segments", "edges")


@dataclass(frozen=True)
class LowRank:
    smoothing: float = 1.0
    """The deviation of the Gaussian filter before segmentation, in cells."""
    superpixel_size: int = 10
    """The side of a superpixel."""
    compactness: float = 0.2
    """The difference in scaled contrast that weighs as much as a superpixel's side."""
    patch: int = 7
    """The side of the patches that make up the matrices."""
    shrinkage: float = 0.02
    """The weight of the nuclear norm, as a share of the largest singular value."""
    iterations: int = 20
    reconstruct_edges: bool = True
    superpixels: bool = False
    segments: bool = False
    edges: bool = False
    """These three ask for layers."""
    matrix: str = "patches"
    """`image` completes a band as one matrix, as the paper does."""
    all_edges: bool = False
    """Whether patches get the edges of all three kinds, at full weight, as `image`
    does.
    """

    def __post_init__(self) -> None:
        check_choice("matrix", self.matrix, ("patches", "image"))
        check_range("smoothing", self.smoothing, 0, 10)
        check_range("superpixel_size", self.superpixel_size, 5, 40)
        check_range("compactness", self.compactness, 0.01, 10)
        check_odd("patch", self.patch, 5, 17)
        check_range("shrinkage", self.shrinkage, 1e-3, 0.5)
        check_range("iterations", self.iterations, 1, 1000)

    def plan(self, scene: Scene) -> Plan:
        return plan_by_groups(scene, self._plan)

    def _plan(self, scene: Scene) -> Plan:
        contrast = segments.Contrast.of(scene.target.census)
        size = self.tile_size(scene)
        has_gaps = dict(scene.map(_has_gaps, halo=_FADE, size=size))
        damaged = [core for core in has_gaps if has_gaps[core]]

        segmentation = _Segmentation(self, scene, contrast)
        segmentation.extend(damaged)
        completion = _Completion(self, scene, contrast)
        completion.run(segmentation.labels)
        # After the fill, which is then the same whether or not these maps are asked
        # for.
        if self.superpixels or self.segments:
            segmentation.extend([core for core in has_gaps if not has_gaps[core]])

        layers = {name: (1, np.int32) for name in _LAYERS if getattr(self, name)}
        extras = dict(completion.values.grids)
        if layers:
            extras.update({**segmentation.labels.grids, **completion.kinds.grids})
        return Plan(
            _collect, size=size, extras=extras, layers=layers, everywhere=bool(layers)
        )

    def tile_size(self, scene: Scene) -> int:
        reach = 2 * self.superpixel_size
        return max(scene.tile_size(_HALO, _COPIES, _SIZE), least_size(reach, reach))


def _has_gaps(tile: Tile) -> tuple[Window, bool]:
    return tile.core, bool(tile.gaps.any())


def _collect(tile: Tile) -> Estimate:
    """The finished canvases under a tile."""
    layers = {}
    if len(labels := Canvas.under(tile, "labels")):
        labels *= np.isfinite(tile.target).any(axis=0)
        maps = np.concatenate([labels, Canvas.under(tile, "kinds")])
        maps = tile.crop(np.where(maps > 0, maps, null_of(np.int32)))
        layers = dict(zip(_LAYERS, maps[:, None], strict=True))
    return Estimate(tile.crop(Canvas.under(tile, "values")), Source.NEIGHBOURS, layers)


class _Segmentation:
    """The superpixels and the segments of a scene, each numbered from 1."""

    def __init__(
        self, settings: LowRank, scene: Scene, contrast: segments.Contrast
    ) -> None:
        self._settings, self._scene, self._contrast = settings, scene, contrast
        self._halo = 2 * settings.superpixel_size
        self._counts = np.zeros((2, 1, 1), np.int32)
        self.labels = Canvas.blank(scene, "labels", 2, np.int32)

    def extend(self, cores: Sequence[Window]) -> None:
        for window, labels in sweep(
            self._scene,
            self._segment,
            cores,
            size=self._settings.tile_size(self._scene),
            halo=self._halo,
            extras=self.labels.grids,
            copies=_COPIES,
            stage=_("Segmenting"),
        ):
            self.labels.add(window, np.where(labels > 0, labels + self._counts, 0))
            self._counts += labels.max(axis=(1, 2), keepdims=True)

    def _segment(self, tile: Tile) -> tuple[Window, Array]:
        """Label the free ground with the superpixels that touch the core, and merge
        those.
        """
        settings = self._settings
        window = tile.core.grown(self._halo) & self._scene.window
        part = (..., *window.within(tile.window))
        scaled = self._contrast.scale(tile.target[part])
        is_free = Canvas.under(tile, "labels")[0][part] == 0
        ground = segments.ground_of(scaled) & is_free
        image = segments.smooth(scaled, settings.smoothing)
        pieces = segments.find_superpixels(
            image, ground, settings.superpixel_size, settings.compactness
        )

        core_pieces = np.setdiff1d(pieces[tile.core.within(window)], 0)
        numbers = np.zeros(pieces.max() + 1, np.int64)
        numbers[core_pieces] = 1 + np.arange(len(core_pieces))
        superpixels = numbers[pieces]
        merged = superpixels
        if len(core_pieces):
            merged = segments.find_segments(image, superpixels)
        return window, np.array([superpixels, merged], np.int32)


class _Completion:
    """The filled bands of a scene, and the kinds of its reconstructed edges."""

    def __init__(
        self, settings: LowRank, scene: Scene, contrast: segments.Contrast
    ) -> None:
        self._settings, self._scene, self._contrast = settings, scene, contrast
        self._size = settings.tile_size(scene)
        if settings.matrix == "image":
            self._size = max(
                scene.tile_size(_HALO, _COPIES // 2, _IMAGE_SIZE), self._size
            )
        self._overview = Overview(contrast.scale(scene.target.census.overview.blocks))
        self.values = Canvas.blank(scene, "values", len(scene.target), np.float32)
        self.kinds = Canvas.blank(scene, "kinds", 1, np.int16)

    def run(self, labels: Canvas) -> None:
        has_gaps = self._scene.map(_has_gaps, halo=_FADE, size=self._size)
        for core, values, kinds in sweep(
            self._scene,
            self._complete,
            [core for core, is_damaged in has_gaps if is_damaged],
            size=self._size,
            halo=_HALO,
            extras=labels.grids,
            copies=_COPIES,
            stage=_("Completing matrices"),
        ):
            self.values.add(core.grown(_FADE), values * _fade(core, self._scene.window))
            self.kinds.add(core, kinds[None])

    def _complete(self, tile: Tile) -> tuple[Window, Floats, Array]:
        settings, labels = self._settings, Canvas.under(tile, "labels")[1]
        image = self._contrast.scale(tile.target)
        kinds = np.zeros_like(labels)
        if settings.reconstruct_edges:
            guess = self._overview.interpolate(image, tile.window)
            holes = tile.gaps.any(axis=0) & ~segments.ground_of(image)
            cautious = settings.matrix == "patches" and not settings.all_edges
            ends = find_ends(guess, labels, holes)
            values, kinds = edges.reconstruct(ends, guess, holes, cautious=cautious)
            np.copyto(image, values, where=tile.gaps)

        if settings.matrix == "image":
            scaled = self._as_one_matrix(tile, image)
        else:
            scaled = self._as_patches(tile, image, labels)
        filled = scaled * self._contrast.span + self._contrast.low
        return tile.core, filled, tile.crop(kinds)

    def _as_one_matrix(self, tile: Tile, image: Floats) -> Floats:
        """The core and its overlap, from all of the tile that lies in the scene."""
        shrinkage, iterations = self._settings.shrinkage, self._settings.iterations
        for band in image[
            (..., *(tile.window & self._scene.window).within(tile.window))
        ]:
            band[:] = complete_band(band, shrinkage=shrinkage, iterations=iterations)
        return image[(..., *tile.core.grown(_FADE).within(tile.window))]

    def _as_patches(self, tile: Tile, image: Floats, labels: Array) -> Floats:
        """The core and its overlap, from the patches of each segment."""
        settings = self._settings
        window = tile.core.grown(_FADE + settings.patch - 1)
        part = (..., *window.within(tile.window))
        known, regions = np.isfinite(image[part]), segments.spread(labels[part])
        guess = np.ascontiguousarray(
            self._overview.interpolate(image, tile.window)[part]
        )
        relax(guess, ~known)
        filled = [
            fill_band(
                band,
                given,
                gaps & ~given,
                regions,
                patch=settings.patch,
                shrinkage=settings.shrinkage,
                iterations=settings.iterations,
            )
            for band, given, gaps in zip(guess, known, tile.gaps[part], strict=True)
        ]
        return np.array(filled)[(..., *tile.core.grown(_FADE).within(window))]


def _fade(core: Window, scene: Window) -> Floats:
    """Weights over a core and its overlap; those of all tiles add up to 1."""

    def along(start: int, stop: int, end: int) -> Floats:
        cells = np.arange(start - _FADE, stop + _FADE) + 0.5
        rise = np.clip((cells - start + _FADE) / (2 * _FADE), 0, 1)
        fall = np.clip((cells - stop + _FADE) / (2 * _FADE), 0, 1)
        return (rise if start else np.ones_like(rise)) - fall * (stop < end)

    return np.outer(
        along(core.top, core.bottom, scene.bottom),
        along(core.left, core.right, scene.right),
    )
