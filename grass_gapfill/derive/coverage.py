"""The share of each cell that a shape covers, as runs of cells along the rows.

The outlines are cut at the edges of the cells. Each piece changes the covered share of
the cells to its right by its signed height, so a running sum along the row gives all
shares exactly, and memory grows only with the outline.
"""

from collections.abc import Iterator, Mapping
from typing import Any, NamedTuple

import numpy as np

from grass_gapfill.core.extent import Extent
from grass_gapfill.numerics.types import Array, Floats

_NEGLIGIBLE = 1e-6
"""Of a cell."""
_ACROSS = 270
"""In degrees. A longer edge is taken the short way round the globe."""


class Polyline(NamedTuple):
    zone: int
    points: Floats
    """(point, x | y)"""
    side: int
    """1 for the shell of a polygon, -1 for a hole, and 0 for a line or a point."""


def outlines_of(geometry: Any) -> Iterator[tuple[Floats, int]]:
    """The points and the side of each ring, line or point of GeoJSON, or Shapely's."""
    shape: Mapping[str, Any] = getattr(geometry, "__geo_interface__", geometry)
    if shape["type"] == "GeometryCollection":
        for part in shape["geometries"]:
            yield from outlines_of(part)
        return
    kind = shape["type"].removeprefix("Multi")
    parts = [shape["coordinates"]] if kind == shape["type"] else shape["coordinates"]
    for part in filter(len, parts):
        lines = {"Point": [[part, part]], "LineString": [part], "Polygon": part}[kind]
        for number, line in enumerate(lines):
            points = np.array(line, float)[:, :2]
            if kind == "Polygon":
                yield np.concatenate([points, points[:1]]), -1 if number else 1
            else:
                yield points, 0


def unwrapped(points: Floats) -> Floats:
    """Longitudes and latitudes, without a jump where they cross the antimeridian, or
    Greenwich on a scale from 0 to 360.
    """
    steps = np.diff(points[:, 0], prepend=points[:1, 0])
    jumps = np.sign(steps) * ((abs(steps) > _ACROSS) & (abs(steps) < 360))
    return points - np.outer(np.cumsum(jumps), (360, 0))


def turns(west: float, east: float, grid: Extent) -> list[float]:
    """The multiples of 360 degrees that bring a range of longitudes onto a grid."""
    first = np.ceil((grid.west - east) / 360)
    return [360.0 * turn for turn in np.arange(first, (grid.east - west) / 360)]


def covered_runs(
    outlines: list[Polyline], shape: tuple[int, int]
) -> tuple[Array, Array]:
    """(run, zone | row | first column | end) and the share of each run's cells.

    The points are in columns and rows. A line or a point has all of each cell it meets.
    """
    points = np.concatenate([outline.points for outline in outlines])
    owners = np.repeat(range(len(outlines)), [len(x.points) for x in outlines])
    edges = np.flatnonzero(owners[1:] == owners[:-1])
    starts, ends, owners = points[edges], points[edges + 1], owners[edges]
    # The sign of a ring's area tells which way round it runs.
    areas = (starts + ends)[:, 0] * (starts - ends)[:, 1]
    signs = np.sign(np.bincount(owners, areas, len(outlines)))
    sides = np.array([outline.side for outline in outlines])

    edge, middles, heights = _pieces(starts, ends, shape)
    owners = owners[edge]
    is_ring = sides[owners] != 0
    x = np.where(is_ring, middles[:, 0].clip(0, shape[1]), middles[:, 0])
    y = middles[:, 1]
    heights *= (signs * sides)[owners]
    beyond = np.where(is_ring, heights * (x % 1), -1)
    changes = np.stack([np.where(is_ring, heights - beyond, 1), beyond])
    inside = (y >= 0) & (y < shape[0]) & (x >= 0) & (is_ring | (x < shape[1]))

    zones = np.array([outline.zone for outline in outlines])[owners[inside]]
    sizes = zones.max(initial=0) + 1, shape[0], shape[1] + 2
    cells = zones, y[inside].astype(int), x[inside].astype(int)
    keys = np.ravel_multi_index(cells, sizes) + np.array([[0], [1]])
    keys, places = np.unique(keys.ravel(), return_inverse=True)
    shares = abs(np.cumsum(np.bincount(places, changes[:, inside].ravel())))[:-1]
    zones, rows, columns = np.unravel_index(keys, sizes)
    runs = np.column_stack([zones[:-1], rows[:-1], columns[:-1], columns[1:]])
    is_covered = shares > _NEGLIGIBLE
    return runs[is_covered].astype(np.int32), shares[is_covered].clip(0, 1).round(9)


def _pieces(
    starts: Floats, ends: Floats, shape: tuple[int, int]
) -> tuple[Array, Floats, Floats]:
    """The edge, middle and height of each piece between the lines of the grid."""
    numbers, steps = np.arange(len(starts)), ends - starts
    edges, fractions = [numbers, numbers], [0.0 * numbers, 0.0 * numbers + 1]
    for axis, size in enumerate(shape[::-1]):
        low, high = np.sort([starts[:, axis], ends[:, axis]], axis=0)
        first = (np.floor(low) + 1).clip(0, size + 1)
        counts = (np.ceil(high).clip(0, size + 1) - first).clip(0).astype(int)
        cut = np.repeat(numbers, counts)
        lines = np.arange(len(cut)) + (first + counts - np.cumsum(counts))[cut]
        edges.append(cut)
        fractions.append((lines - starts[cut, axis]) / steps[cut, axis])
    edge, fraction = np.concatenate(edges), np.concatenate(fractions)
    order = np.lexsort((fraction, edge))
    edge, fraction = edge[order], fraction[order]
    lengths = np.diff(fraction)
    kept = np.flatnonzero(lengths > 0)
    edge, lengths = edge[kept], lengths[kept]
    middles = starts[edge] + steps[edge] * (fraction[kept] + lengths / 2)[:, None]
    return edge, middles, -steps[edge, 1] * lengths
