"""A band with no working detector, by the relation that holds in another image (figure
9).
"""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import partial

import numpy as np
from scipy import ndimage

from grass_gapfill.core.categories import Source
from grass_gapfill.core.census import BLOCK
from grass_gapfill.core.errors import InputError
from grass_gapfill.core.grid import Grid, Void, as_floats, null_of
from grass_gapfill.core.image import Image
from grass_gapfill.core.scene import Scene
from grass_gapfill.core.tile import Estimate, Plan, Tile
from grass_gapfill.core.window import Window
from grass_gapfill.methods.regression.linear import LeastSquares
from grass_gapfill.methods.regression.method import TiledRegression
from grass_gapfill.methods.regression.predictors import Neighbourhoods, can_bear
from grass_gapfill.numerics.encoding import Encoding
from grass_gapfill.numerics.types import Floats
from grass_gapfill.prepare.scenes import select
from grass_gapfill.translation import _

_SAMPLE_BLOCKS = 400


@dataclass(frozen=True)
class Relation:
    """One band as a linear function of windows in others."""

    weights: Floats
    """(band, row, column) of a window."""
    constant: float
    limits: tuple[float, float]
    """The range of the band that it was learnt on.

    Like the result, it is in `encoding`.
    """
    encoding: Encoding

    @classmethod
    def learn(cls, image: Image, settings: TiledRegression) -> "Relation":
        """The image's last band from its others, in a sample of its blocks."""
        radius, count = settings.window // 2, len(image) - 1
        blocks = np.argwhere(image.census.block_counts.min(axis=0)) * BLOCK
        if not len(blocks):
            raise InputError(
                _("The bands of the training image have no cells in common")
            )
        corners = np.random.default_rng(0).permutation(blocks)[:_SAMPLE_BLOCKS].tolist()
        windows = [Window(y, x, y + BLOCK, x + BLOCK).grown(radius) for y, x in corners]
        sample = np.concatenate([image.read(window) for window in windows], axis=1)
        mean = np.nanmean(sample, axis=(1, 2), dtype=float)
        scale = np.nanstd(sample, axis=(1, 2), dtype=float)
        scale[scale == 0] = 1
        sample = (sample - mean[:, None, None]) / scale[:, None, None]
        sample = sample.astype(np.float32)

        inner = np.tile(
            np.pad(np.ones((BLOCK, BLOCK), bool), radius), (len(windows), 1)
        )
        whole = ~np.isnan(sample).any(axis=0)
        usable = inner & ndimage.minimum_filter(whole, settings.window)
        near = np.arange(-radius, radius + 1)
        band, row, column = np.ix_(np.arange(-count, 0), near, near)
        terms = (band * usable.size + row * usable.shape[1] + column).ravel()
        if not can_bear(usable, terms):
            raise InputError(
                _(
                    "The training image has too few whole cells for window={}: give a "
                    "larger image or a smaller window"
                ).format(settings.window)
            )
        cells = count * usable.size + np.flatnonzero(usable)
        model = LeastSquares(sample.ravel()).fit([cells], terms, settings.outliers)
        weights = model.coefficients[:-1].reshape(count, len(near), len(near))
        weights = weights * scale[-1] / scale[:-1, None, None]
        constant = (
            mean[-1]
            + scale[-1] * model.coefficients[-1]
            - weights.sum((1, 2)) @ mean[:-1]
        )
        limits = image.census.low[-1], image.census.high[-1]
        return cls(weights, constant, limits, image.bands[-1].encoding)

    def apply(self, scene: Scene, dtype: np.dtype[np.generic]) -> Grid:
        """The band that goes with the scene's; missing where a window of those cannot
        be had.
        """
        grid = scene.runner.scratch(scene.shape, dtype)
        radius = self.weights.shape[1] // 2

        def predict(tile: Tile) -> None:
            closed = Neighbourhoods.of(tile.target.copy(), radius).values
            bands = zip(closed, self.weights, strict=True)
            total = np.sum(
                [ndimage.correlate(band, kernel, float) for band, kernel in bands],
                axis=0,
            )
            values = self.encoding.decode(
                np.clip(tile.crop(total + self.constant), *self.limits)
            )
            if dtype.kind == "i":
                values = np.nan_to_num(np.rint(values), nan=null_of(dtype))
            grid[tile.core.slices] = values.astype(dtype)

        list(scene.map(predict, halo=2 * radius, stage=_("Predicting")))
        return grid


@dataclass(frozen=True)
class Transfer:
    """Tiled regression for the bands that have working cells, and predictions for the
    rest.
    """

    method: TiledRegression
    predicted: Mapping[int, Grid]
    """By the band's number, in its encoding."""

    @classmethod
    def learn(
        cls, scene: Scene, training: Image, method: TiledRegression
    ) -> tuple[Scene, "Transfer"]:
        """The scene with its empty bands taken up again, and the method that fills
        it.
        """
        target = scene.target
        given = target.as_given([band.original for band in target.bands], target.given)
        empty = [
            n for n in range(len(given)) if n not in (*target.places, *target.quality)
        ]
        places, whole = sorted([*target.places, *empty]), list(given)
        if lacking := [given[n].name for n in places if n not in training.places]:
            raise InputError(
                _("The training image has no usable band for {}").format(lacking[0])
            )
        for place in empty:
            like, dtype = training.given[place], given[place].cells.dtype
            if dtype.kind != "f" and like.cells.dtype.kind == "f":
                raise InputError(
                    _(
                        "{} is of integer type, unlike {}: make the empty band with "
                        "float(null()) in r.mapcalc"
                    ).format(given[place].name, like.name)
                )
            # Integers are held in the narrowest type that fits, and the band's own tell
            # nothing.
            dtype = dtype if dtype.kind == "f" else np.dtype(np.int32)
            given[place] = replace(given[place], cells=Void(scene.shape, dtype))
            relation = Relation.learn(_encoded_like(target, training, place), method)
            cells = relation.apply(scene, dtype)
            whole[place] = replace(given[place], cells=cells, damage=None)

        # The predictions stand in for the empty bands in the census, which sets their
        # range.
        image, predicted = select(whole, places, scene.runner), {}
        restored = list(image.bands)
        for place in empty:
            number = places.index(place)
            predicted[number] = image.bands[number].cells
            restored[number] = given[place].encoded(image.bands[number].encoding)
        image = replace(image, bands=tuple(restored), quality=target.quality)
        scene = replace(scene, target=image, outline=scene.footprint)
        return scene, cls(method, predicted)

    def plan(self, scene: Scene) -> Plan:
        numbers = range(len(scene.target))
        working = [number for number in numbers if number not in self.predicted]
        plan = self.method.plan(scene.part(working))
        errors = dict(zip(working, plan.findings["held_out"], strict=True))
        return replace(
            plan,
            fill=partial(_fill, plan.fill, working),
            extras={str(number): grid for number, grid in self.predicted.items()},
            findings={"held_out": [errors.get(number) for number in numbers]},
        )


def _fill(
    fill: Callable[[Tile], Estimate], working: Sequence[int], tile: Tile
) -> Estimate:
    values = np.empty((len(tile.target), *tile.core.shape), np.float32)
    part = Tile(tile.window, tile.core, tile.target[working], tile.gaps[working])
    values[working] = fill(part).values
    for number, cells in tile.extras.items():
        values[int(number)] = as_floats(tile.crop(cells))
    return Estimate(values, Source.OTHER_BANDS)


def _encoded_like(target: Image, training: Image, place: int) -> Image:
    """The training image's twins of the target's bands, encoded as those are, and one
    more.
    """
    image = training.part([training.places.index(n) for n in (*target.places, place)])
    twins = zip(image.bands, target.bands, strict=False)
    bands = (twin.original.encoded(band.encoding) for twin, band in twins)
    return replace(image, bands=(*bands, image.bands[-1]))
