"""The features of a vector file, and the points in a table."""

import re
from collections import Counter
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from grass_gapfill.core.errors import InputError, listed, option
from grass_gapfill.derive.coverage import unwrapped
from grass_gapfill.derive.zones import Shape, zone_names
from grass_gapfill.io.gdal import DEGREE, address
from grass_gapfill.io.tables import cell_of, find_column, read_tables
from grass_gapfill.numerics.types import Array
from grass_gapfill.translation import _

_EXACT = 2**53
"""Beyond it, a floating-point number stands for several whole ones."""
_EDGE_METRES = 1000
"""A longer edge is a curve in another projection."""
_TABLES = ".csv", ".tsv"
_EAST = re.compile(r"(x|xcoord|lng)\b|lon|east", re.IGNORECASE)
_NORTH = re.compile(r"(y|ycoord)\b|lat|north", re.IGNORECASE)
_DEGREES = 360, 90


def read_zones(path: Path, crs: str, scratch: Path, column: str = "") -> list[Shape]:
    """Of all layers that have the column.

    Without one, that called `name` serves, or else the features are numbered. A name
    that several layers have gets the layer's before it.
    """
    is_table = path.suffix.lower() in _TABLES and path.is_file()
    if is_table and (points := _read_points(path, crs, column)):
        return points
    layers = _layers(path, "zones", scratch)
    fields = ", ".join(layers[0].info["fields"]) or _("none")
    if column and not (layers := [x for x in layers if x.column(column)]):
        message = _("{} has no column {}, but {}")
        raise InputError(message.format(option("zones", path), column, fields))
    texts = [layer.texts(column or "name") for layer in layers]
    counts = Counter(name for names in texts for name in set(names) if name.strip())
    given = [
        f"{layer.name}/{name}" if counts[name] > 1 else name
        for layer, names in zip(layers, texts, strict=True)
        for name in names
    ]
    # Too many zones are refused before any geometry is read.
    names = zone_names(given, range(1, len(given) + 1))
    shapes = (shape for layer in layers for shape in layer.shapes(crs))
    return list(zip(names, shapes, strict=True))


def read_area(path: Path, crs: str, scratch: Path) -> list[Any]:
    """The polygons of the first layer, or of all folders of a KML."""
    layers = _layers(path, "area", scratch)
    layers = layers if "KML" in layers[0].info["driver"] else layers[:1]
    shapes = (shape for layer in layers for shape in layer.shapes(crs))
    return [shape for shape in shapes if shape and shape.area]


@dataclass(frozen=True)
class _Layer:
    address: str
    name: str
    given: str
    """The file's option, for messages."""
    info: dict[str, Any]

    def column(self, name: str) -> str | None:
        return next((x for x in self.info["fields"] if x.lower() == name.lower()), None)

    def texts(self, name: str) -> list[str]:
        """A column's values. Those that are missing are empty."""
        if not (column := self.column(name)):
            return [""] * self.info["features"]
        options = {"columns": [column], "read_geometry": False}
        _info, ids, _shapes, (values,) = self._read(**options, return_fids=True)
        known = np.array([x is not None and x == x for x in values.tolist()], bool)
        values = values[known]
        if self.info["dtypes"][list(self.info["fields"]).index(column)] != values.dtype:
            # Beside a NULL, whole numbers came as floating point.
            values = self._read(**options, fids=ids[known])[3][0] if known.any() else []
        elif values.dtype.kind == "f" and (abs(values) > _EXACT).any():
            message = _(
                "The {} of {} are too long to be told apart: store them as text"
            )
            raise InputError(message.format(column, self.given))
        texts = np.full(len(known), "", object)
        texts[known] = [
            str(x) if isinstance(x, str) else str(x).removesuffix(".0") for x in values
        ]
        return texts.tolist()

    def shapes(self, crs: str) -> Array:
        """In that coordinate system, if there is one. Open rings are closed."""
        import pyproj
        import shapely

        blobs = self._read(columns=[], force_2d=True)[2]
        shapes = shapely.from_wkb(blobs, on_invalid="fix")
        if len(bad := np.flatnonzero(shapely.is_missing(shapes) & blobs.astype(bool))):
            message = _("{} has features without a valid geometry: number {}")
            raise InputError(message.format(self.given, listed([*map(str, bad + 1)])))
        if not crs:
            return shapes
        source = pyproj.CRS(self.info["crs"]) if self.info["crs"] else None
        are_degrees = (abs(shapely.get_coordinates(shapes)) <= _DEGREES).all()
        if not source or (source.is_geographic and not are_degrees):
            message = _(
                "{} has no coordinate system, or not that of its numbers: give it one"
            )
            raise InputError(message.format(self.given))
        if source == (target := pyproj.CRS(crs)):
            return shapes
        if source.is_geographic:
            west, _south, east, _north = shapely.bounds(shapes).T
            for wide in np.flatnonzero(east - west > 180):
                shapes[wide] = shapely.transform(shapes[wide], unwrapped)
        edge = _EDGE_METRES / (DEGREE if source.is_geographic else 1)
        dense = shapely.segmentize(shapes, np.fmax(shapely.length(shapes) / 200, edge))
        transformer = pyproj.Transformer.from_crs(source, target, always_xy=True)
        return shapely.transform(dense, transformer.transform, interleaved=False)

    def _read(self, **options: Any) -> Any:
        import pyogrio

        with _faults(self.given):
            return pyogrio.raw.read(self.address, layer=self.name, **options)


def _layers(path: Path, key: str, scratch: Path) -> list[_Layer]:
    """Those with features. `key` is the file's option."""
    import pyogrio

    file, given, layers = address(path, scratch), option(key, path), []
    with _faults(given):
        for name, kind in pyogrio.list_layers(file):
            if kind:
                info = pyogrio.read_info(file, name, force_feature_count=True)
                if info["features"]:
                    layers.append(_Layer(file, name, given, info))
    if path.suffix.lower() in _TABLES and not layers:
        message = _("{} has no points: head its columns name,lon,lat or name,x,y")
        raise InputError(message.format(given))
    if not layers:
        raise InputError(_("{} has no features").format(given))
    return layers


@contextmanager
def _faults(given: str) -> Iterator[None]:
    from pyogrio.errors import DataLayerError, DataSourceError

    try:
        yield
    except (DataSourceError, DataLayerError) as error:
        message = _("{} cannot be read as a vector file ({})")
        raise InputError(message.format(given, error)) from None


def _read_points(path: Path, crs: str, column: str) -> list[Shape] | None:
    """None if no row heads two columns of coordinates.

    They are in degrees if the numbers can be, and else in that coordinate system.
    """
    import pyproj
    import shapely

    headings = (
        (table, number)
        for table in read_tables(path)
        for number, row in enumerate(table)
        if any(map(_EAST.match, row)) and any(map(_NORTH.match, row))
    )
    if not (heading := next(headings, None)):
        return None
    table, number = heading
    header, given = table[number], option("zones", path)
    rows = {n: x for n, x in enumerate(table, 1) if n > number + 1 and any(x)}
    name = find_column(lambda x: x.lower() == (column.lower() or "name"), header)
    if column and name is None:
        message = _("{} has no column {}, but {}")
        raise InputError(message.format(given, column, ", ".join(header)))
    if not rows:
        raise InputError(_("{} has no features").format(given))
    texts = [cell_of(row, name) for row in rows.values()]
    names = zone_names(texts, range(1, len(rows) + 1))

    axes = find_column(_EAST.match, header), find_column(_NORTH.match, header)
    points = np.array([[_number(cell_of(x, n)) for n in axes] for x in rows.values()])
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


def _number(text: str) -> float:
    try:
        return float(text.replace(",", "."))
    except ValueError:
        return np.nan
