"""What is learnt of a target's contamination, and the suspect cells of one tile."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from itertools import islice

import numpy as np

from grass_gapfill.core.categories import Suspicion
from grass_gapfill.core.sample import mosaic
from grass_gapfill.core.scene import Scene
from grass_gapfill.core.tile import Tile
from grass_gapfill.methods.scale import Scale, Standardised
from grass_gapfill.methods.screening.anomaly import CONTEXT
from grass_gapfill.methods.screening.clouds import clear_sky, find_clouds
from grass_gapfill.methods.screening.rims import Contamination, Rims
from grass_gapfill.numerics import pyramid
from grass_gapfill.numerics.masks import is_whole
from grass_gapfill.numerics.types import Array, Floats, Mask

_MISCOLOUR = 0.5
"""The relative error of subtracting contamination of one colour, whatever land lies
under it.
"""
_REFERENCES = 3
"""The number of bases, in order of preference, that are asked about the target."""
_INCOMPLETE = 0.1
"""A band that lacks this share of the cells more than the fullest is not judged."""


@dataclass(frozen=True)
class Suspects:
    suspicion: Array
    """(row, column): a `Suspicion` category."""
    layers: tuple[Contamination, ...] = ()
    """With colours for all bands, in the units of the tile."""

    @classmethod
    def none(cls, tile: Tile) -> tuple[Tile, "Suspects"]:
        """What `Screening.cleaned` gives for a clean tile."""
        return tile, cls(np.full(tile.window.shape, Suspicion.TRUSTED, np.int8))

    def variances(self, tile: Tile) -> Floats:
        """In a cleaned tile's core: of the contamination that is left, as it reaches
        into gaps.
        """
        variances: Floats = np.zeros((1, 1, 1), np.float32)
        for layer in self.layers:
            doubt = layer.variance + (_MISCOLOUR * layer.amount) ** 2
            known = np.where(is_whole(tile.target), doubt, np.float32(np.nan))
            spread = tile.crop(np.nan_to_num(pyramid.interpolate(known)))
            variances = variances + layer.colour[:, None, None] ** 2 * spread
        return variances


@dataclass(frozen=True)
class Screening:
    target: Scale
    """Of the bands that are judged: those that lack little but the holes."""
    references: Mapping[int, Scale]
    """The bases that the target is compared with, by their index."""
    bands: list[int]
    """Those in which contaminated cells become gaps."""
    rims: Rims | None = None

    @classmethod
    def fit(
        cls,
        scene: Scene,
        tiles: list[Tile],
        bases: Mapping[int, Scale],
        *,
        replacing: bool,
    ) -> "Screening":
        """`replacing` also cleans the bands that have no share in the holes, and takes
        even a large bright part of the scene for cloud, though it may be snow.
        """
        missing = mosaic([np.isnan(tile.target) for tile in tiles])
        holes = mosaic([_holes(tile) for tile in tiles])
        lacking = np.count_nonzero(missing & ~holes, axis=(1, 2)) / holes.size
        judged = np.flatnonzero(lacking <= lacking.min() + _INCOMPLETE).tolist()
        in_holes = np.count_nonzero(missing & holes, axis=(1, 2))
        sharing = replacing | (2 * in_holes > holes.sum())
        scale = Scale.of(scene.target.census, judged)
        references = dict(islice(bases.items(), _REFERENCES))
        if replacing:
            samples = [
                s.apply(scene.bases[n].census.sample[:, None])
                for n, s in references.items()
            ]
            scale = clear_sky(
                scale, scene.target.census.sample, [x[:, 0] for x in samples]
            )
        screening = cls(scale, references, np.flatnonzero(sharing).tolist())
        if not holes.any():
            return screening
        dates = [screening._standardised(tile) for tile in tiles]
        patches = mosaic(
            list(scene.runner.map(lambda d: find_clouds(d[0], d[1:]), dates))
        )
        image, *others = (
            mosaic([part.whole for part in parts]) for parts in zip(*dates, strict=True)
        )
        del dates
        return replace(screening, rims=Rims.fit(image, others, holes, patches > 0))

    @property
    def halo(self) -> int:
        """How far beyond a cell the screening looks, beside a patch that it is part
        of.
        """
        return CONTEXT if self.rims else 0

    def cleaned(self, tile: Tile) -> tuple[Tile, Suspects]:
        """The tile with thin contamination taken off its target, and gaps under the
        thick.
        """
        image, *others = self._standardised(tile)
        suspicion = find_clouds(image, others)
        thick, found = suspicion > 0, []
        if self.rims:
            found = self.rims.find(
                image.whole, [x.whole for x in others], _holes(tile), thick
            )
        if not (found or thick.any()):
            return tile, Suspects(suspicion)
        target, gaps, layers = tile.target.copy(), tile.gaps.copy(), []
        for layer in found:
            kind = (
                Suspicion.BRIGHT_RIM if layer.colour.mean() > 0 else Suspicion.DARK_RIM
            )
            suspicion[layer.notable & (suspicion == 0)] = kind
            thick |= layer.thick
            layers.append(layer.in_units(self.target, len(target)))
            target -= layers[-1].image
        cells = np.divmod(np.flatnonzero(thick), thick.shape[1])
        for number in self.bands:
            gaps[number][cells] |= np.isfinite(target[number][cells])
            target[number][cells] = np.nan
        suspects = Suspects(suspicion, tuple(layers))
        return replace(tile, target=target, gaps=gaps), suspects

    def _standardised(self, tile: Tile) -> list[Standardised]:
        """The target, then the references."""
        bases = (
            Standardised(scale, tile.bases[index])
            for index, scale in self.references.items()
        )
        return [Standardised(self.target, tile.target), *bases]


def _holes(tile: Tile) -> Mask:
    """The cells that are gaps in most bands.

    A dead detector has no contaminated rim.
    """
    return np.asarray(2 * tile.gaps.sum(axis=0, dtype=np.int16) > len(tile.gaps))
