"""Haze, shadow and resampling fringes on the rims of holes."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from grass_gapfill.methods.scale import Scale
from grass_gapfill.methods.screening.anomaly import BaseRegression, less_background
from grass_gapfill.methods.screening.contamination import Contaminant, excess
from grass_gapfill.methods.screening.rings import along_rings, ring_numbers
from grass_gapfill.numerics.masks import dilate, is_whole
from grass_gapfill.numerics.types import Array, Floats, Mask

_DEEPEST, _SHALLOWEST = 10, 3
"""The first ring that is taken as clean: as deep as leaves a third of the cells."""
_FEWEST_CELLS, _MOST_CELLS = 100, 4000
"""Of one ring, to learn from."""
_COVERAGE = 0.95
"""A base is asked only if it has this share of the cells: without it they are less
regular.
"""
_INWARD = 3
"""Haze fades with depth, which the land does not: a step compares rings this far
apart.
"""
_SMOOTH = 0.6
"""A surface is smooth if its steps are this much smaller than its anomalies."""
_CERTAIN = 5.5
"""A level of `excess`. Land that happens to lie on a rim comes close to it."""
_BLATANT = 3
"""In deviations. Masks cut into bright or hot ground, whose slopes stay below this."""
_CROWDED = 1.5
"""Clouds that are this much more common on the rims tell of further contamination
there.
"""
_OWN_SHARE = 0.35
"""Of a cell's own anomaly in its score. The rest is that of the ring around it."""
_NOTABLE, _THICK = 0.75, 3.0
"""Amounts: the first makes a cell suspect, and the second is too much to subtract."""


class Contamination(NamedTuple):
    """What one kind of contamination does to a tile."""

    colour: Floats
    amount: Floats
    variance: Floats
    thick: Mask

    @property
    def notable(self) -> Mask:
        return self.thick | (self.amount > _NOTABLE)

    @property
    def image(self) -> Floats:
        """What it adds to each band."""
        return self.colour[:, None, None] * self.amount

    def in_units(self, scale: Scale, bands: int) -> "Contamination":
        """For an image that is not standardised, and may have further bands."""
        colour = np.zeros(bands, np.float32)
        colour[scale.numbers] = self.colour * scale.spread.ravel()
        return self._replace(colour=colour)


@dataclass(frozen=True)
class Rims:
    """Images are standardised, and NaN where missing.

    `cloudy` cells are no yardstick.
    """

    depth: int
    references: list[int]
    regression: BaseRegression
    smooth: bool
    """Then the rim lies too far from the background to compare, and steps serve
    instead.
    """
    usual: Floats
    """(band, cell): some residuals of the regression at trusted cells."""
    kinds: tuple[Contaminant, ...]

    @classmethod
    def fit(
        cls,
        image: Floats,
        bases: Sequence[Floats],
        holes: Mask,
        cloudy: Mask | bool = False,
    ) -> "Rims | None":
        """None if the rims are like the rest of the image, or there is no rest."""
        rings = ring_numbers(holes, 2 * _DEEPEST + _INWARD) * is_whole(image)
        counts = np.bincount(rings.ravel(), minlength=2)[1:].cumsum()
        depth = min(int(np.searchsorted(counts, 0.7 * counts[-1])) + 1, _DEEPEST)
        on_rim, inland = (
            (c & cloudy).sum() / (c.sum() + 1) for c in (rings == 1, rings >= depth)
        )
        rings[cloudy & (rings >= (depth if on_rim > _CROWDED * inland else 0))] = 0
        trusted, first = rings >= depth, _some(rings == 1, _MOST_CELLS)
        deep = _some(trusted & (rings < 2 * depth), 3 * _MOST_CELLS)
        if depth < _SHALLOWEST or min(len(first), len(deep)) < _FEWEST_CELLS:
            return None
        references = [n for n, base in enumerate(bases) if _covers(base, first, deep)]
        bases = [bases[number] for number in references]
        regression = BaseRegression.fit(image, bases, trusted)
        bands = np.eye(len(image), dtype=np.float32)
        residuals = regression.residuals(image, bases, bands)
        usual = residuals.reshape(len(residuals), -1)[:, _some(trusted, _MOST_CELLS)]
        anomaly = less_background(residuals, trusted, usual, rings > 0)

        # The deepest ring between two stripes has no step, so their yardstick starts
        # higher up.
        middle = _some((rings > depth // 2) & (rings < 2 * depth), 3 * _MOST_CELLS)
        steps = [_known_steps(residuals, rings, cells) for cells in (first, middle)]
        rim, noise = (_mixed(anomaly, rings, cells) for cells in (first, deep))
        # Between dense gaps, no ring lies deep enough for a step.
        has_steps = min(each.shape[1] for each in steps) >= _FEWEST_CELLS
        # The fewer cells have a step, the less land there is for a background.
        roughness = np.abs(steps[1]).mean(axis=0).sum() / max(len(middle), 1)
        if smooth := has_steps and bool(roughness < _SMOOTH * np.abs(noise).mean()):
            (rim, noise), measure, anomaly = steps, _known_steps, residuals
            evidence = max(excess(sign, rim, noise) for sign in (1, -1))
        else:
            # Far from trusted land, even the end of a slope stands out.
            beside = rim[:, ring_numbers(trusted, 2 * depth).flat[first] < 2 * depth]
            evidence = max(excess(sign, beside, noise, _BLATANT) for sign in (1, -1))
            measure = _mixed
        if evidence <= _CERTAIN:
            return None
        deeper = (_some(rings == ring, _MOST_CELLS) for ring in range(2, depth))
        rims = [rim, *(measure(anomaly, rings, cells) for cells in deeper)]
        kinds = tuple(
            contaminant
            for sign in (1, -1)
            if (contaminant := Contaminant.fit(sign, rims, noise))
        )
        return (
            cls(depth, references, regression, smooth, usual, kinds) if kinds else None
        )

    def find(
        self,
        image: Floats,
        bases: Sequence[Floats],
        holes: Mask,
        cloudy: Mask | bool = False,
    ) -> list[Contamination]:
        rings = ring_numbers(holes, self.depth + _INWARD) * is_whole(image)
        rings[(rings >= self.depth) & cloudy] = 0
        weights = np.array([contaminant.weights for contaminant in self.kinds])
        anomalies = self.regression.residuals(
            image, [bases[n] for n in self.references], weights
        )
        if not self.smooth:
            usual = weights @ self.usual
            anomalies = less_background(
                anomalies, rings >= self.depth, usual, rings > 0
            )
        found = []
        for contaminant, anomaly in zip(self.kinds, anomalies, strict=True):
            cells = np.flatnonzero((rings > 0) & (rings <= len(contaminant.amounts)))
            amount, variance = np.zeros((2, *rings.shape), np.float32)
            measure = _steps if self.smooth else _mixed
            scores = np.nan_to_num(measure(anomaly[None], rings, cells)[0])
            amount.flat[cells], variance.flat[cells] = contaminant.weigh(
                scores, rings.flat[cells]
            )
            thick, doubtful = amount > _THICK, amount > _THICK / 3
            doubtful.flat[cells] |= scores - contaminant.offset > _THICK
            thick = _grown(thick, doubtful, _INWARD)
            # Cells that the contamination cuts off from clean land would get much
            # weight.
            land = (rings > 0) & ~thick
            beside = _grown(thick, land & (rings <= len(contaminant.amounts)), _INWARD)
            thick |= beside & ~_grown(land & ~beside, land, 2 * _INWARD)
            found.append(Contamination(contaminant.colour, amount, variance, thick))
        return found


def _covers(base: Floats, *cells: Array) -> bool:
    return all(
        is_whole(base.reshape(len(base), -1)[:, c]).mean() >= _COVERAGE for c in cells
    )


def _some(cells: Mask, most: int) -> Array:
    indices = np.flatnonzero(cells)
    return indices[:: len(indices) // most + 1]


def _mixed(planes: Floats, rings: Array, cells: Array) -> Floats:
    cell_values = planes.reshape(len(planes), -1)[:, cells]
    around = along_rings(planes, rings, cells, 0)
    return around + np.float32(_OWN_SHARE) * (cell_values - around)


def _steps(planes: Floats, rings: Array, cells: Array) -> Floats:
    """NaN where no deeper ring is near."""
    return _mixed(planes, rings, cells) - along_rings(planes, rings, cells, _INWARD)


def _known_steps(planes: Floats, rings: Array, cells: Array) -> Floats:
    steps = _steps(planes, rings, cells)
    return steps[:, is_whole(steps)]


def _grown(cells: Mask, through: Mask, steps: int) -> Mask:
    for _ in range(steps):
        cells = cells | dilate(cells) & through
    return cells
