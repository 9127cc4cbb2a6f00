"""The level and scale that make the bands of an image comparable."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from grass_gapfill.core.census import Census
from grass_gapfill.numerics.masks import some_bands
from grass_gapfill.numerics.products import project
from grass_gapfill.numerics.robust import median_and_spread
from grass_gapfill.numerics.types import Array, Floats


@dataclass(frozen=True)
class Scale:
    """For some bands of an image. The figures are (band, 1, 1)."""

    numbers: list[int]
    centre: Floats
    spread: Floats

    @classmethod
    def of(cls, census: Census, numbers: list[int]) -> "Scale":
        # The middle of the values sets the scale, which a cloud would inflate.
        centre, spread = census.mean[numbers], census.scale[numbers]
        for place, values in enumerate(census.sample[numbers]):
            if (values := values[np.isfinite(values)]).size:
                centre[place], middle = median_and_spread(values)
                spread[place] = max(middle, spread[place] / 4)
        return cls(
            numbers, *(x[:, None, None].astype(np.float32) for x in (centre, spread))
        )

    def apply(self, image: Floats, into: Floats | None = None) -> Floats:
        """These bands of a (band, row, column) image, standardised."""
        shape = len(self.numbers), *image.shape[1:]
        result = np.empty(shape, "f4") if into is None else into
        for band, number, centre, spread in zip(
            result, self.numbers, self.centre.flat, self.spread.flat, strict=True
        ):
            np.subtract(image[number], centre, out=band)
            band /= spread
        return result


@dataclass(frozen=True)
class Standardised:
    """An image that is standardised only where that is needed."""

    scale: Scale
    given: Floats

    @cached_property
    def whole(self) -> Floats:
        return self.scale.apply(self.given)

    def at(self, rows: Array, columns: Array) -> Floats:
        """(band, cell)"""
        return self.scale.apply(self.given[:, rows, columns])

    def brightness(self) -> Floats:
        """The mean of the bands."""
        scale, bands = self.scale, some_bands(self.given, self.scale.numbers)
        weights = 1 / (scale.spread.ravel() * len(bands))
        return project(weights[None], bands)[0] - weights @ scale.centre.ravel()
