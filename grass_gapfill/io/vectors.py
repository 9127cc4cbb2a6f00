"""The features of a vector file."""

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
from grass_gapfill.io.points import read_points
from grass_gapfill.numerics.types import Array
from grass_gapfill.translation import _

_EXACT = 2**53
"""Beyond it, a floating-point number stands for several whole ones."""
_EDGE_METRES = 1000
"""A longer edge is a curve in another projection."""
_TABLES = ".csv", ".tsv"


def read_zones(path: Path, crs: str, scratch: Path, column: str = "") -> list[Shape]:
    """Of all layers that have the column.

    Without one, that called `name` serves, or else the features are numbered. A name
    that several layers have gets the layer's before it.
    """
    if (
        _is_table(path)
        and path.is_file()
        and (points := read_points(path, crs, column))
    ):
        return points
    layers = _layers(path, "zones", scratch)
    if column and not (layers := [x for x in layers if x.column(column)]):
        fields = _layers(path, "zones", scratch)[0].info["fields"]
        message = _("{} has no column {}, but {}")
        raise InputError(
            message.format(
                option("zones", path), column, ", ".join(fields) or _("none")
            )
        )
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
        are_degrees = (abs(shapely.get_coordinates(shapes)) <= (360, 90)).all()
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
    if _is_table(path) and not layers:
        message = _("{} has no points: head its columns name,lon,lat or name,x,y")
        raise InputError(message.format(given))
    if not layers:
        raise InputError(_("{} has no features").format(given))
    return layers


def _is_table(path: Path) -> bool:
    return path.suffix.lower() in _TABLES


@contextmanager
def _faults(given: str) -> Iterator[None]:
    from pyogrio.errors import DataLayerError, DataSourceError

    try:
        yield
    except (DataSourceError, DataLayerError) as error:
        message = _("{} cannot be read as a vector file ({})")
        raise InputError(message.format(given, error)) from None
