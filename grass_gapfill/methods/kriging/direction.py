"""The local direction of edges, along which cells stay alike for longer."""

from dataclasses import dataclass
from functools import cache

import numpy as np

from grass_gapfill.methods.kriging.blocks import Blocks
from grass_gapfill.methods.kriging.constants import (
    EDGE_COMPONENTS,
    EDGE_FLOOR,
    EDGE_RADIUS,
    SIZE,
)
from grass_gapfill.numerics import pyramid
from grass_gapfill.numerics.compiled import kernel
from grass_gapfill.numerics.products import project
from grass_gapfill.numerics.types import Array, Floats


@dataclass(frozen=True)
class Edges:
    """Where edges are looked for: in the leading components of the bands' contrasts."""

    components: Floats
    floor: float
    """The squared gradient below which a direction counts as noise."""

    @classmethod
    def of(cls, target: Floats) -> "Edges":
        steps = np.diff(target[:, ::3]).reshape(len(target), -1)
        steps = steps[:, np.isfinite(steps).all(axis=0)].astype(float)
        energy, axes = np.linalg.eigh(steps @ steps.T / max(steps.shape[1], 1))
        floor = EDGE_FLOOR * energy[-EDGE_COMPONENTS:].sum() + 1e-12
        return cls(axes.T[-EDGE_COMPONENTS:].astype(np.float32), floor)

    def leading(self, image: Floats) -> Floats:
        return project(self.components, image)

    def directions(self, trend: Floats, target: Floats, layout: Blocks) -> Floats:
        """(block, 2): the structure tensor's anisotropy, from a rough fill of the gaps.

        The images are `leading` components.
        """
        tensor = np.zeros((3, trend.shape[1] // 2, trend.shape[2] // 2), np.float32)
        for expected, seen in zip(trend, target, strict=True):
            _add_gradients(seen, expected, pyramid.interpolate(seen - expected), tensor)
        return _around_blocks(tensor, layout.corners, _window(), self.floor)


@cache
def _window() -> Floats:
    """The weights of the squares of 2 x 2 cells around a block's centre."""
    apart = np.arange(-EDGE_RADIUS, EDGE_RADIUS, 2) + 1.5
    squared = apart[:, None] ** 2 + apart**2
    return np.maximum(1 - squared / (EDGE_RADIUS + 1) ** 2, 0).astype(np.float32) ** 2


@kernel
def _add_gradients(
    seen: Floats, trend: Floats, residuals: Floats, tensor: Floats
) -> None:
    """Add the products of the gradients at cell corners, in squares of 2 x 2."""
    (rows, columns), zero = seen.shape, np.float32(0)
    lines = np.empty((2, columns), np.float32)
    products = np.zeros((3, columns), np.float32)
    for row in range(rows):
        below, above = lines[row % 2], lines[1 - row % 2]
        for column in range(columns):
            # Without any known residual, the trend alone has edges.
            value, residual = seen[row, column], residuals[row, column]
            guess = trend[row, column] + (residual if residual == residual else zero)
            below[column] = value if value == value else guess
        for column in range(columns - 1 if row else 0):
            falling = below[column + 1] - above[column]
            rising = below[column] - above[column + 1]
            known = falling + rising == falling + rising
            falling, rising = (falling if known else zero), (rising if known else zero)
            products[0, column] = falling * rising
            half = np.float32(0.5)
            products[1, column] = (falling * falling - rising * rising) * half
            products[2, column] = (falling * falling + rising * rising) * half
        for part in range(3 if row else 0):
            line, sums = products[part], tensor[part, (row - 1) // 2]
            for column in range(len(sums)):
                sums[column] += line[2 * column] + line[2 * column + 1]


@kernel
def _around_blocks(
    tensor: Floats, corners: Array, window: Floats, floor: float
) -> Floats:
    directions = np.empty((len(corners), 2), np.float32)
    for block in range(len(corners)):
        y = (corners[block, 0] + SIZE // 2) // 2
        x = (corners[block, 1] + SIZE // 2) // 2
        upright, slanting, energy, total = 0.0, 0.0, 0.0, 0.0
        for row in range(
            max(y - EDGE_RADIUS // 2, 0), min(y + EDGE_RADIUS // 2, tensor.shape[1])
        ):
            for column in range(
                max(x - EDGE_RADIUS // 2, 0), min(x + EDGE_RADIUS // 2, tensor.shape[2])
            ):
                weight = window[
                    row - y + EDGE_RADIUS // 2, column - x + EDGE_RADIUS // 2
                ]
                upright += weight * tensor[0, row, column]
                slanting += weight * tensor[1, row, column]
                energy += weight * tensor[2, row, column]
                total += weight
        directions[block, 0] = upright / (energy + total * floor)
        directions[block, 1] = slanting / (energy + total * floor)
    return directions
