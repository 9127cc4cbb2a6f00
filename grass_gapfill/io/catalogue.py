"""The STAC catalogue of a folder of results: `catalog.json`, and an item for each
date.
"""

import json
import os
import re
from collections.abc import Iterable, Mapping, Sequence
from pathlib import Path
from typing import Any
from xml.sax.saxutils import escape

import numpy as np
from rasterio import warp
from rasterio.crs import CRS

from grass_gapfill.core.archive import BandInfo
from grass_gapfill.core.band_encoding import CELL_TYPES
from grass_gapfill.core.errors import printable, warn
from grass_gapfill.core.result import OUTPUT, UNCERTAINTY, has_bands
from grass_gapfill.core.runner import Runner
from grass_gapfill.core.sink import edition_in, is_provisional
from grass_gapfill.core.stored import StoredDate
from grass_gapfill.io.files import series_of, write_file
from grass_gapfill.io.gdal import Placed, using_gdal
from grass_gapfill.io.geotiff import history_of
from grass_gapfill.io.results import stored_dates
from grass_gapfill.prepare.bands.names import to_stac
from grass_gapfill.translation import _

_MARK, _VERSION = "gapfill:format", 2
_ITEMS, _ROOT = "stac", "catalog.json"
_EXTENSIONS = [
    f"https://stac-extensions.github.io/{name}/v1.1.0/schema.json"
    for name in ("eo", "projection", "raster")
]
_COG = "image/tiff; application=geotiff; profile=cloud-optimized"
_VRT = """<VRTDataset rasterXSize="{width}" rasterYSize="{height}">
 <!-- {mark} -->
 <SRS>{crs}</SRS>
 <GeoTransform>{transform}</GeoTransform>
 <VRTRasterBand dataType="{type}" band="1">{nodata}
  <SimpleSource>
   <SourceFilename relativeToVRT="1">../{file}</SourceFilename>
   <SourceBand>{number}</SourceBand>
  </SimpleSource>
 </VRTRasterBand>
</VRTDataset>
"""


def is_our_catalogue(text: str) -> bool:
    return f'"{_MARK}"' in text


def our_catalogue(folder: Path) -> Path | None:
    """The file that `write_catalogue` would write there."""
    return folder / _ROOT if _may_write(folder / _ROOT) else None


def listed_images(folder: Path) -> list[Path]:
    """Those that our catalogue has an item for."""
    items = sorted((folder / _ITEMS).glob("*.json"))
    return [folder / f"{item.stem}.tif" for item in items if _may_write(item)]


def write_catalogue(
    dates: Iterable[Mapping[str, Path]],
    runner: Runner,
    scratch: Path,
    *,
    appends: bool = False,
) -> None:
    """For the files of each date, by kind.

    The other results in the folder stay listed, unless they are out of date. If the
    run `appends`, an item that is younger than its files stays as it is.
    """
    if not (dates := list(dates)):
        return
    root = (first := dates[0][OUTPUT]).with_name(_ROOT)
    if not _may_write(root) or root.with_name(_ITEMS).is_file():
        warn(_("{} is not ours, and stays: the results get no catalogue").format(root))
        return
    for files in dates:
        path = root.with_name(_ITEMS) / f"{files[OUTPUT].stem}.json"
        if appends and _is_younger(path, files.values()):
            continue
        (date,), (grid,) = stored_dates([files], runner, scratch)
        if not date.time.unit and _may_write(path):
            path.parent.mkdir(exist_ok=True)
            with using_gdal(runner):
                _write(path, _item(files, date, grid))
    edition, links = edition_in(history_of(first, scratch)), []
    new = {files[OUTPUT].name for files in dates}
    for image in listed_images(root.parent):
        is_stale = (
            image.name not in new
            and series_of(image) == series_of(first)
            and edition_in(history_of(image, scratch)) != edition
        )
        if is_stale or not image.exists():
            _remove_item(root.with_name(_ITEMS) / f"{image.stem}.json")
        else:
            links.append(_link("item", f"./{_ITEMS}/{image.stem}.json"))
    if links:
        name = printable(root.parent.name) or "results"
        about = {"type": "Catalog", "id": name, "description": "Filled by r.gapfill"}
        _write(root, {**about, "links": [_link("root", f"./{_ROOT}"), *links]})


def _is_younger(path: Path, others: Iterable[Path]) -> bool:
    times = (other.stat().st_mtime_ns for other in others)
    return path.exists() and path.stat().st_mtime_ns > max(times)


def _item(files: Mapping[str, Path], date: StoredDate, grid: Placed) -> dict[str, Any]:
    extent, times = grid.extent, {"datetime": date.time.start}
    if date.time.end:
        times |= {"start_datetime": date.time.start, "end_datetime": date.time.end}
    properties: dict[str, Any] = {key: f"{x.isoformat()}Z" for key, x in times.items()}
    properties["proj:shape"] = extent.shape
    properties["proj:transform"] = grid.profile["transform"][:6]
    if is_provisional(date.history):
        properties["gapfill:provisional"] = True
    place: dict[str, Any] = {"geometry": None}
    if grid.crs:
        properties["proj:epsg"] = CRS.from_wkt(grid.crs).to_epsg()
        properties["proj:wkt2"] = CRS.from_wkt(grid.crs).to_wkt(version="WKT2_2019")
        edges = extent.west, extent.south, extent.east, extent.north
        box = warp.transform_bounds(grid.crs, "EPSG:4326", *edges)
        place = {"geometry": _outline(*box), "bbox": box}
    assets = {
        "data" if kind == OUTPUT else kind: {
            "href": f"../{path.name}",
            "type": _COG,
            "roles": ["data" if kind == OUTPUT else "metadata"],
            "raster:bands": list(map(_raster_band, date.infos[kind])),
            "eo:bands": [_eo_band(x, kind) for x in date.infos[kind]],
        }
        for kind, path in files.items()
    }
    for kind in (OUTPUT, UNCERTAINTY):
        if len(infos := date.infos.get(kind, ())) > 1:
            assets = _band_views(files[kind], kind, infos, grid) | assets
    links = [_link(relation, f"../{_ROOT}") for relation in ("root", "parent")]
    head = {"type": "Feature", "stac_extensions": _EXTENSIONS, "id": files[OUTPUT].stem}
    return {**head, **place, "properties": properties, "assets": assets, "links": links}


def _band_views(
    image: Path, kind: str, infos: Sequence[BandInfo], grid: Placed
) -> dict[str, Any]:
    """Writes a VRT for each band, since stackstac takes only assets of one band."""
    assets = {}
    for number, info in enumerate(infos, 1):
        assert info.encoding is not None
        path = image.with_name(_ITEMS) / f"{image.stem}.{number}.xml"
        fill, transform = info.encoding.fill, grid.profile["transform"].to_gdal()
        text = _VRT.format(
            mark=_MARK,
            width=grid.extent.columns,
            height=grid.extent.rows,
            crs=escape(grid.crs),
            transform=", ".join(map(repr, transform)),
            type=info.encoding.type,
            nodata="" if fill is None else f"<NoDataValue>{fill}</NoDataValue>",
            file=escape(image.name),
            number=number,
        )
        if _may_write(path):
            write_file(path, os.fsencode(text))
            assets[info.label if kind == OUTPUT else f"{info.label}_{kind}"] = {
                "href": f"./{path.name}",
                "roles": ["data"],  # A VRT has no media type that readers know.
                "raster:bands": [_raster_band(info)],
            }
    return assets


def _remove_item(path: Path) -> None:
    for name in re.findall(r'"\./([^/"]+\.xml)"', path.read_text()):
        if _may_write(view := path.with_name(name)):
            view.unlink(missing_ok=True)
    path.unlink()


def _outline(west: float, south: float, east: float, north: float) -> dict[str, Any]:
    """As GeoJSON, which cuts a shape at the antimeridian."""
    spans = [(west, east)] if west < east else [(west, 180), (-180, east)]
    parts = [
        [[[left, south], [right, south], [right, north], [left, north], [left, south]]]
        for left, right in spans
    ]
    if len(parts) > 1:
        return {"type": "MultiPolygon", "coordinates": parts}
    return {"type": "Polygon", "coordinates": parts[0]}


def _raster_band(info: BandInfo) -> dict[str, Any]:
    encoding = info.encoding
    assert encoding is not None
    dtype = np.dtype(CELL_TYPES[encoding.type])
    nodata = "nan" if encoding.fill is None and dtype.kind == "f" else encoding.fill
    band = {"data_type": dtype.name, "nodata": nodata, "unit": info.units or None}
    band |= {"scale": encoding.scale, "offset": encoding.offset}
    return {key: value for key, value in band.items() if value is not None}


def _eo_band(info: BandInfo, kind: str) -> dict[str, str]:
    name = info.long_name if has_bands(kind) else kind
    common = to_stac(name) if kind == OUTPUT else None
    return {"name": name, **({"common_name": common} if common else {})}


def _may_write(path: Path) -> bool:
    return not path.exists() or (path.is_file() and _MARK.encode() in path.read_bytes())


def _write(path: Path, document: Mapping[str, Any]) -> None:
    whole = {"stac_version": "1.0.0", **document, _MARK: _VERSION}
    write_file(path, json.dumps(whole, indent=1).encode())


def _link(relation: str, href: str) -> dict[str, str]:
    kind = "application/geo+json" if relation == "item" else "application/json"
    return {"rel": relation, "href": href, "type": kind}
