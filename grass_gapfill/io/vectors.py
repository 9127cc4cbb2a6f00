"""The features of a vector file."""

from pathlib import Path
from typing import Any

from rasterio import warp

from grass_gapfill.core.errors import InputError, option
from grass_gapfill.io.gdal import address
from grass_gapfill.translation import _


def read_features(
    path: Path, key: str, crs: str, scratch: Path, column: str = ""
) -> list[tuple[str, dict[str, Any]]]:
    """The name and the GeoJSON geometry of each in the first layer. `key` is the file's
    option.

    Without a column, that called `name` serves, or else the features are numbered.
    """
    import pyogrio
    import shapely

    given = option(key, path)
    try:
        info, _ids, shapes, fields = pyogrio.raw.read(
            address(path, scratch), layer=0, force_2d=True
        )
    except (pyogrio.errors.DataSourceError, pyogrio.errors.DataLayerError) as error:
        raise InputError(
            _("{} cannot be read as a vector file ({})").format(given, error)
        ) from None
    if shapes is None or not len(shapes):
        raise InputError(_("{} has no features").format(given))
    if crs and not info["crs"]:
        raise InputError(_("{} has no coordinate system: give it one").format(given))
    columns = {
        name.lower(): values
        for name, values in zip(info["fields"], fields, strict=True)
    }
    if column and column.lower() not in columns:
        message = _("{} has no column {}, but {}")
        raise InputError(
            message.format(given, column, ", ".join(info["fields"]) or _("none"))
        )
    names = columns.get(column.lower() or "name", [None] * len(shapes))

    def placed(shape: Any) -> dict[str, Any]:
        if shape is None or shape.is_empty:
            return {}
        # A long edge is a curve in another projection.
        dense = shapely.segmentize(shape, shape.length / 200) if shape.length else shape
        return dict(
            warp.transform_geom(info["crs"], crs, dense)
            if crs
            else shape.__geo_interface__
        )

    return [
        (f"{number if name is None or name != name else name}", placed(shape))
        for number, (name, shape) in enumerate(
            zip(names, shapely.from_wkb(shapes), strict=True), 1
        )
    ]
