"""The sets of cells over which means are taken."""

import itertools
from collections import defaultdict
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from grass_gapfill.core.errors import InputError, OptionError, option
from grass_gapfill.core.extent import Extent
from grass_gapfill.core.grid import Grid, View, is_known
from grass_gapfill.core.runner import Runner
from grass_gapfill.core.window import TILE_SIZE, Window
from grass_gapfill.numerics.types import Array, Mask
from grass_gapfill.translation import _

MOST_ZONES = 100_000

Shape = tuple[str, Mapping[str, Any]]
"""A zone's name, and a part of it as a GeoJSON geometry in the grid's coordinates."""


@dataclass(frozen=True)
class Zones:
    names: Sequence[str]
    layers: Sequence[Grid]
    """The number of each cell's zone, from 1. Zones that overlap lie in different
    layers.
    """
    window: Window
    """It holds all their cells."""

    @classmethod
    def whole(cls, shape: tuple[int, int]) -> "Zones":
        everywhere = View(
            np.copy, np.dtype(np.int32), [np.broadcast_to(np.int32(1), shape)]
        )
        return cls(["all"], [everywhere], Window.of(shape))

    @classmethod
    def of_categories(
        cls, grid: Grid, labels: Mapping[int, str], runner: Runner
    ) -> "Zones":
        """Each value but the missing one is a zone, named by its label if it has one of
        its own.
        """
        values, windows, tiles = (
            set[float](),
            [],
            Window.of(grid.shape).tiles(TILE_SIZE),
        )
        for core in tiles:
            if (known := is_known(cells := grid[core.slices])).any():
                values.update(np.unique(cells[known]).tolist())
                windows.append(core)
                _check_count(len(values))
        if any(value % 1 for value in values):
            raise InputError(_("The zones must be whole numbers"))
        ordered = np.array(sorted(values))
        layer = runner.scratch(grid.shape[:2], np.int32)  # type: ignore[arg-type]
        for core in windows:
            cells = grid[core.slices]
            layer[core.slices] = (np.searchsorted(ordered, cells) + 1) * is_known(cells)
        names = [labels.get(int(value)) or str(int(value)) for value in ordered]
        if len({*names}) < len(names):
            names = [f"{int(x)} {labels.get(int(x), '')}".strip() for x in ordered]
        return cls(names, [layer], Window.around(windows or [Window(0, 0, 0, 0)]))

    @classmethod
    def of_shapes(
        cls, shapes: Iterable[Shape], grid: Extent, runner: Runner
    ) -> "Zones":
        """A polygon has the cells whose centres lie in it; a point or line those it
        meets.
        """
        parts: defaultdict[str, list[Mapping[str, Any]]] = defaultdict(list)
        for name, geometry in shapes:
            parts[name] += [geometry] * bool(geometry)
        _check_count(len(parts))
        layers: list[Grid] = []
        windows = []
        for number, geometries in enumerate(parts.values(), 1):
            pieces = [
                piece
                for geometry in geometries
                for piece in _rasterised(geometry, grid)
            ]
            free = (
                x
                for x in layers
                if not any(x[w.slices][cells].any() for w, cells in pieces)
            )
            if pieces and (layer := next(free, None)) is None:
                layers.append(layer := runner.scratch(grid.shape, np.int32))
            for window, cells in pieces:
                assert layer is not None
                layer[window.slices] = np.where(cells, number, layer[window.slices])
                windows.append(window)
        return cls(list(parts), layers, Window.around(windows or [Window(0, 0, 0, 0)]))

    def members(self, core: Window) -> tuple[Array, Array]:
        """Pairs of a zone's place and a cell's in the flattened window."""
        numbers = np.array([layer[core.slices].ravel() for layer in self.layers])
        layers, cells = np.nonzero(numbers)
        return numbers[layers, cells] - 1, cells


def points(coordinates: Sequence[float]) -> list[Shape]:
    """Of east and north in turn, named by these."""
    if len(coordinates) % 2 or not np.isfinite(coordinates).all():
        raise OptionError(
            _("{} must be pairs of east,north").format(option("coordinates"))
        )
    pairs = zip(coordinates[::2], coordinates[1::2], strict=True)
    return [
        (f"{x:.10g} {y:.10g}", {"type": "Point", "coordinates": (x, y)})
        for x, y in pairs
    ]


def _rasterised(geometry: Mapping[str, Any], grid: Extent) -> list[tuple[Window, Mask]]:
    from rasterio import Affine, features

    if geometry["type"] == "GeometryCollection":
        parts = (_rasterised(each, grid) for each in geometry["geometries"])
        return list(itertools.chain(*parts))
    if (
        not len(geometry["coordinates"])
        or not np.isfinite(box := features.bounds(geometry)).all()
    ):
        return []
    west, south, east, north = box
    around = grid.covering(Extent(north, south, east, west, 1, 1)).grown(1) & Window.of(
        grid.shape
    )
    pieces, (height, width) = [], grid.cell
    for window in around.tiles(4 * TILE_SIZE):
        own = grid.part(window)
        transform = Affine(width, 0, own.west, 0, -height, own.north)
        if (
            cells := features.geometry_mask(
                [geometry], window.shape, transform, invert=True
            )
        ).any():
            pieces.append((window, cells))
    return pieces


def _check_count(count: int) -> None:
    if count > MOST_ZONES:
        raise InputError(
            _("There are more than {} zones: give fewer").format(MOST_ZONES)
        )
