"""Zones that are points in a table, with a name and two coordinates."""

import re
from collections.abc import Sequence
from pathlib import Path

import numpy as np

from grass_gapfill.core.errors import InputError, option
from grass_gapfill.derive.zones import Shape, zone_names
from grass_gapfill.io.tables import read_tables
from grass_gapfill.translation import _

_EAST = re.compile(r"(x|xcoord|lng)\b|lon|east", re.IGNORECASE)
_NORTH = re.compile(r"(y|ycoord)\b|lat|north", re.IGNORECASE)
_DEGREES = 360, 90


def read_points(path: Path, crs: str, column: str) -> list[Shape] | None:
    """None if no row heads two columns of coordinates.

    They are in degrees if the numbers can be, and else in that coordinate system.
    """
    import pyproj
    import shapely

    headings = (
        (table, number)
        for table in read_tables(path)
        for number, row in enumerate(table)
        if _find(_EAST, row) is not None and _find(_NORTH, row) is not None
    )
    if not (heading := next(headings, None)):
        return None
    table, number = heading
    header, given = table[number], option("zones", path)
    rows = {n: x for n, x in enumerate(table, 1) if n > number + 1 and any(x)}
    name = _find(re.compile(re.escape(column or "name") + "$", re.IGNORECASE), header)
    if column and name is None:
        message = _("{} has no column {}, but {}")
        raise InputError(message.format(given, column, ", ".join(header)))
    if not rows:
        raise InputError(_("{} has no features").format(given))
    names = zone_names([_cell(x, name) for x in rows.values()], range(1, len(rows) + 1))

    axes = _find(_EAST, header), _find(_NORTH, header)
    points = np.array([[_number(_cell(x, n)) for n in axes] for x in rows.values()])
    are_degrees = (abs(points) <= _DEGREES).all(axis=1)
    is_geographic = are_degrees.mean() >= 0.5
    is_valid = are_degrees if is_geographic else np.isfinite(points).all(axis=1)
    if not is_valid.all():
        message = _("{}, line {}: these are no coordinates like the others")
        raise InputError(message.format(given, list(rows)[is_valid.argmin()]))
    if crs and is_geographic:
        transformer = pyproj.Transformer.from_crs("EPSG:4326", crs, always_xy=True)
        points = np.transpose(transformer.transform(*points.T))
    return list(zip(names, shapely.points(points), strict=True))


def _find(name: re.Pattern[str], header: Sequence[str]) -> int | None:
    return next((n for n, cell in enumerate(header) if name.match(cell)), None)


def _cell(row: Sequence[str], column: int | None) -> str:
    return row[column] if column is not None and column < len(row) else ""


def _number(text: str) -> float:
    try:
        return float(text.replace(",", "."))
    except ValueError:
        return np.nan
