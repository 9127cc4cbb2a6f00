"""The data of the demo and the tutorial: dated GeoTIFFs with their SCL band, and one
stand.
"""

import json
from pathlib import Path

import numpy as np
import rasterio

from dev.imagery import Cube, romania

EPSG, METRES = 3035, 10
BANDS = "blue", "green", "red", "nir"
_WEST, _NORTH = 5_271_982.577, 2_533_004.215
"""The corner of the Romanian cube."""
_STAND = (0.05, 0.62), (0.4, 0.55), (0.55, 0.9), (0.12, 0.95), (0.05, 0.62)
"""In shares of the image's width and height. It is drawn at will, within the forest."""


def demo_cube() -> Cube:
    """The dates of 2019 and 2020."""
    whole = romania()
    chosen = np.isin(whole.dates.astype("datetime64[Y]").astype(str), ["2019", "2020"])
    return Cube(*(part[chosen] for part in whole))


def write_demo_data(folder: Path, cube: Cube) -> None:
    """The folder `archive`, and `stand.geojson`."""
    (folder / "archive").mkdir(parents=True, exist_ok=True)
    rows, columns = cube.classes.shape[1:]
    place = rasterio.Affine(METRES, 0, _WEST, 0, -METRES, _NORTH)
    layout = {"width": columns, "height": rows, "count": len(BANDS) + 1, "nodata": 0}
    layout |= {"dtype": "uint16", "crs": f"EPSG:{EPSG}", "transform": place}
    for image, classes, day in zip(*cube, strict=True):
        path = folder / "archive" / f"sentinel2_{str(day)[:10]}.tif"
        with rasterio.open(path, "w", "GTiff", **layout) as file:
            file.write(np.nan_to_num([*image, classes]).astype("u2"))
            file.descriptions, file.scales = [*BANDS, "SCL"], [1e-4] * len(BANDS) + [1]

    ring = [
        (_WEST + METRES * columns * x, _NORTH - METRES * rows * y) for x, y in _STAND
    ]
    stand = {"type": "Feature", "properties": {"name": "South-western stand"}}
    stand |= {"geometry": {"type": "Polygon", "coordinates": [ring]}}  # type: ignore[dict-item]
    crs = {"type": "name", "properties": {"name": f"urn:ogc:def:crs:EPSG::{EPSG}"}}
    features = {"type": "FeatureCollection", "crs": crs, "features": [stand]}
    (folder / "stand.geojson").write_text(json.dumps(features))
