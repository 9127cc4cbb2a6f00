"""The sets of cells over which means are taken."""

import math
from collections import defaultdict
from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any, NamedTuple

import numpy as np

from grass_gapfill.core.errors import InputError, OptionError, option
from grass_gapfill.core.extent import Extent
from grass_gapfill.core.grid import Grid, View, is_known
from grass_gapfill.core.runner import Runner
from grass_gapfill.core.window import TILE_SIZE, Window
from grass_gapfill.numerics.types import Array, Mask
from grass_gapfill.translation import _

MOST_ZONES = 100_000

Shape = tuple[str, Any]
"""A zone's name, and a part of it in the grid's coordinates: GeoJSON, or Shapely's."""


class Piece(NamedTuple):
    """The cells of a zone in a window, eight to a byte."""

    zone: int
    window: Window
    bits: Array

    def cells(self, part: Window) -> Mask:
        rows, columns = part.within(self.window)
        return np.unpackbits(self.bits[rows], axis=1)[:, columns].view(bool)


@dataclass(frozen=True)
class Zones:
    names: Sequence[str]
    numbers: Grid | None
    """That of each cell's zone, from 1. Shapes may overlap, and have pieces instead."""
    window: Window
    """It holds all their cells."""
    pieces: Mapping[Window, Sequence[Piece]] = field(default_factory=dict)
    """By the tile of the grid in which they lie."""

    @classmethod
    def whole(cls, shape: tuple[int, int]) -> "Zones":
        everywhere = View(
            np.copy, np.dtype(np.int32), [np.broadcast_to(np.int32(1), shape)]
        )
        return cls(["all"], everywhere, Window.of(shape))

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
                check_count(len(values))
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
        return cls(names, layer, Window.around(windows or [Window(0, 0, 0, 0)]))

    @classmethod
    def of_shapes(
        cls, shapes: Iterable[Shape], grid: Extent, *, is_south_up: bool = False
    ) -> "Zones":
        """A polygon has the cells whose centres lie in it; a point or line those it
        meets.
        """
        parts: defaultdict[str, list[Any]] = defaultdict(list)
        for name, geometry in shapes:
            parts[name] += [geometry] if geometry else []
        check_count(len(parts))
        pieces: defaultdict[Window, list[Piece]] = defaultdict(list)
        for zone, (name, geometries) in enumerate(parts.items()):
            try:
                for window, cells in _rasterised(geometries, grid, is_south_up):
                    (tile,) = _tiles(window)
                    pieces[tile].append(Piece(zone, window, np.packbits(cells, axis=1)))
            except (LookupError, TypeError, ValueError) as error:
                message = _("The zone {} has no valid geometry ({})")
                raise InputError(message.format(name, error)) from None
        windows = [piece.window for tile in pieces.values() for piece in tile]
        around = Window.around(windows or [Window(0, 0, 0, 0)])
        return cls(list(parts), None, around, dict(pieces))

    @property
    def depth(self) -> int:
        """About the most zones that lie over one another."""
        depths = [
            sum(math.prod(piece.window.shape) for piece in pieces)
            // math.prod((tile & self.window).shape)
            for tile, pieces in self.pieces.items()
        ]
        return max(depths, default=1)

    def members(self, core: Window) -> tuple[Array, Any]:
        """The places of the zones that meet a window, and a sparse matrix with a row of
        ones for each, at its cells in the flattened window.
        """
        from scipy.sparse import csr_matrix

        zones: list[Array] = [np.zeros(0, np.int32)]
        cells = zones.copy()
        if self.numbers is not None:
            numbers = self.numbers[core.slices].ravel()
            cells.append(np.flatnonzero(numbers))
            zones.append(numbers[cells[-1]] - 1)
        index = np.arange(math.prod(core.shape), dtype=np.int32).reshape(core.shape)
        for piece in (x for tile in _tiles(core) for x in self.pieces.get(tile, ())):
            if 0 not in (part := piece.window & core).shape:
                cells.append(index[part.within(core)][piece.cells(part)])
                zones.append(np.full(len(cells[-1]), piece.zone, np.int32))
        pairs = np.concatenate(zones), np.concatenate(cells)
        met = np.flatnonzero(counts := np.bincount(pairs[0]))
        rows = (np.cumsum(counts > 0, dtype=np.int32) - 1)[pairs[0]]
        ones = np.ones(len(rows), np.float32)
        return met, csr_matrix((ones, (rows, pairs[1])), (len(met), index.size))


def zone_names(names: Sequence[str], numbers: Sequence[object]) -> list[str]:
    """Features without a name are called by their numbers, unless a name is that."""
    taken, found = set(names), []
    for name, number in zip(names, numbers, strict=True):
        stand_in = str(number)
        while stand_in in taken:
            stand_in = _("unnamed {}").format(stand_in)
        found.append(name if name.strip() else stand_in)
    check_count(len(set(found)))
    return found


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


def _rasterised(
    geometries: Sequence[Any], grid: Extent, is_south_up: bool
) -> Iterator[tuple[Window, Mask]]:
    """The cells of a zone, in each tile that it meets."""
    from rasterio import Affine, features

    height, width = grid.cell
    edge = grid.south if is_south_up else grid.north
    steps = width, height if is_south_up else -height
    parts: defaultdict[Window, list[tuple[Window, Any]]] = defaultdict(list)
    for geometry in _simple(geometries):
        if np.isfinite(box := features.bounds(geometry)).all():
            corners = np.floor((np.reshape(box, (2, 2)) - (grid.west, edge)) / steps)
            (left, top), (right, bottom) = np.sort(corners, axis=0).tolist()
            around = Window(*map(int, (top, left, bottom + 1, right + 1))).grown(1)
            for tile in _tiles(around := around & Window.of(grid.shape)):
                parts[tile].append((around & tile, geometry))
    for pairs in parts.values():
        windows, shapes = zip(*pairs, strict=True)
        window = Window.around(windows)
        x, y = grid.west + steps[0] * window.left, edge + steps[1] * window.top
        moved = Affine(steps[0], 0, x, 0, steps[1], y)
        cells = features.rasterize(
            shapes, window.shape, transform=moved, dtype="uint8", skip_invalid=False
        )
        if cells.any():
            yield window, cells.view(bool)


def _simple(geometries: Iterable[Any]) -> Iterator[Mapping[str, Any]]:
    """As GeoJSON, without collections and without empty ones."""
    for geometry in (getattr(x, "__geo_interface__", x) for x in geometries):
        if geometry["type"] == "GeometryCollection":
            yield from _simple(geometry["geometries"])
        elif len(geometry["coordinates"]):
            yield geometry


def _tiles(window: Window) -> list[Window]:
    """Those of the grid that it meets."""
    return [] if 0 in window.shape else window.grown(0, TILE_SIZE).tiles(TILE_SIZE)


def check_count(count: int) -> None:
    if count > MOST_ZONES:
        raise InputError(
            _("There are more than {} zones: give fewer").format(MOST_ZONES)
        )
