"""The sets of cells over which means are taken, and the weight of each cell."""

import re
from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any, NamedTuple

import numpy as np

from grass_gapfill.core.errors import InputError, OptionError, option
from grass_gapfill.core.extent import Extent
from grass_gapfill.core.grid import Grid, View, is_known
from grass_gapfill.core.runner import Runner
from grass_gapfill.core.window import TILE_SIZE, Window
from grass_gapfill.derive.coverage import (
    Polyline,
    covered_runs,
    outlines_of,
    turns,
    unwrapped,
)
from grass_gapfill.numerics.compiled import kernel
from grass_gapfill.numerics.types import Array, Floats, Mask
from grass_gapfill.translation import _

MOST_ZONES = 100_000
_SHAPES_AT_ONCE = 1000
_MERCATOR = re.compile(r'"Mercator[_ ][12(A]|Pseudo.Mercator')
_EARTH_RADIUS = 6378137

Shape = tuple[str, Any]
"""A zone's name, and a part of it in the grid's coordinates: GeoJSON, or Shapely's."""


class Georeference(NamedTuple):
    """Where the cells lie."""

    extent: Extent
    crs: str = ""
    """As WKT."""
    is_south_up: bool = False

    @property
    def is_in_degrees(self) -> bool:
        return self.crs.lstrip().startswith("GEOG")

    def areas(self) -> Floats:
        """Of a cell in each row, relative to one another."""
        rows = np.arange(self.extent.rows) + 0.5
        y = self.extent.north - self.extent.cell[0] * rows
        y = y[::-1] if self.is_south_up else y
        if self.is_in_degrees:
            return np.cos(np.radians(y)).clip(1e-9)
        if _MERCATOR.search(self.crs):
            return np.cosh(y / _EARTH_RADIUS) ** -2
        return np.ones(len(y))

    def in_cells(self, points: Floats) -> Iterator[Floats]:
        """In columns and rows; in degrees, once for each turn of the globe."""
        grid, shifts = self.extent, [0.0]
        height, width = grid.cell
        if self.is_in_degrees:
            points = unwrapped(points)
            shifts = turns(points[:, 0].min(), points[:, 0].max(), grid)
        corner = grid.west, grid.south if self.is_south_up else grid.north
        steps = width, height if self.is_south_up else -height
        for shift in shifts:
            yield (points + np.array([shift, 0]) - corner) / steps


class Members(NamedTuple):
    """The cells of the zones in a window, as runs along its rows."""

    zones: Array
    """Those that meet it."""
    runs: Array
    """(run, place among those zones | row | first column | end)"""
    shares: Floats
    """Of each run's cells, the part that lies in the zone."""
    weights: Floats
    """That part's area."""

    def totals(self, planes: Array, *, by_area: bool = True) -> Floats:
        """(plane, zone) of (plane, row, column), without the NaN."""
        totals = np.zeros((len(planes), len(self.zones)))
        weights = self.weights if by_area else self.shares
        _add_runs(planes.astype(float, copy=False), self.runs, weights, totals)
        return totals

    def mask(self, shape: tuple[int, int]) -> Mask:
        changes = np.zeros((shape[0], shape[1] + 1), np.int32)
        np.add.at(changes, (self.runs[:, 1:2], self.runs[:, 2:]), (1, -1))
        return changes.cumsum(axis=1)[:, :-1] > 0


@kernel
def _add_runs(planes: Floats, runs: Array, weights: Floats, totals: Floats) -> None:
    for plane in range(len(planes)):
        for run in range(len(runs)):
            total = 0.0
            for column in range(runs[run, 2], runs[run, 3]):
                value = planes[plane, runs[run, 1], column]
                total += 0.0 if np.isnan(value) else value
            totals[plane, runs[run, 0]] += weights[run] * total


@dataclass(frozen=True)
class Zones:
    names: Sequence[str]
    cells: Grid | tuple[Array, Floats]
    """The number of each cell's zone, from 1. Shapes may overlap, and have their runs
    and shares instead, in the order of the rows."""
    window: Window
    """It holds all their cells."""
    areas: Floats | None = None
    """Of a cell in each row, if they differ."""

    def on(self, place: Georeference | None) -> "Zones":
        return replace(self, areas=place.areas()) if place else self

    @classmethod
    def whole(cls, shape: tuple[int, int]) -> "Zones":
        ones = np.broadcast_to(np.int32(1), shape)
        everywhere = View(np.copy, np.dtype(np.int32), [ones])
        return cls(["all"], everywhere, Window.of(shape))

    @classmethod
    def of_categories(
        cls, grid: Grid, labels: Mapping[int, str], runner: Runner
    ) -> "Zones":
        """Each value but the missing one is a zone, named by its label if it has one of
        its own.
        """
        values, windows = set[float](), []
        for core in Window.of(grid.shape).tiles(TILE_SIZE):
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
    def of_shapes(cls, shapes: Iterable[Shape], place: Georeference) -> "Zones":
        """A polygon has its share of each cell; a point or line the cells it meets."""
        parts: dict[str, list[Any]] = {}
        for name, geometry in shapes:
            parts.setdefault(name, []).extend([geometry] if geometry else [])
        check_count(len(parts))
        found, outlines = [(np.zeros((0, 4), np.int32), np.zeros(0))], list[Polyline]()
        for zone, (name, geometries) in enumerate(parts.items()):
            try:
                outlines += [
                    Polyline(zone, cells, side)
                    for geometry in geometries
                    for points, side in outlines_of(geometry)
                    if np.isfinite(points).all()
                    for cells in place.in_cells(points)
                ]
            except (LookupError, TypeError, ValueError) as error:
                message = _("The zone {} has no valid geometry ({})")
                raise InputError(message.format(name, error)) from None
            if outlines and (outlines[_SHAPES_AT_ONCE:] or zone == len(parts) - 1):
                found.append(covered_runs(outlines, place.extent.shape))
                outlines = []
        runs, shares = map(np.concatenate, zip(*found, strict=True))
        window, order = Window(0, 0, 0, 0), runs[:, 1].argsort(kind="stable")
        if len(runs):
            _zone, top, left, _end = runs.min(axis=0).tolist()
            _zone, last, _first, right = runs.max(axis=0).tolist()
            window = Window(top, left, last + 1, right)
        return cls(list(parts), (runs[order], shares[order]), window).on(place)

    def members(self, core: Window) -> Members:
        if isinstance(self.cells, tuple):
            rows = slice(*self.cells[0][:, 1].searchsorted([core.top, core.bottom]))
            runs: Array = self.cells[0][rows] - (0, core.top, core.left, core.left)
            runs[:, 2:] = runs[:, 2:].clip(0, core.shape[1])
            is_kept = runs[:, 2] < runs[:, 3]
            runs, shares = runs[is_kept], self.cells[1][rows][is_kept]
        else:
            runs = _runs_of(self.cells[core.slices])
            shares = np.ones(len(runs))
        areas = 1 if self.areas is None else self.areas[core.top + runs[:, 1]]
        zones, runs[:, 0] = np.unique(runs[:, 0], return_inverse=True)
        return Members(zones, runs, shares, shares * areas)


def _runs_of(numbers: Array) -> Array:
    """Of equal numbers above 0."""
    rows, columns = np.nonzero(np.diff(numbers, prepend=-1, append=-1))
    starts = np.flatnonzero(columns < numbers.shape[1])
    zones = numbers[rows[starts], columns[starts]] - 1
    runs = np.column_stack([zones, rows[starts], columns[starts], columns[starts + 1]])
    return runs[zones >= 0]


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


def check_count(count: int) -> None:
    if count > MOST_ZONES:
        raise InputError(
            _("There are more than {} zones: give fewer").format(MOST_ZONES)
        )
