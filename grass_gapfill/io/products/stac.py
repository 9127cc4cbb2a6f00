"""STAC items, from a file of search results or a static catalogue."""

import os
import re
from collections.abc import Iterator, Mapping
from dataclasses import replace
from typing import Any

import numpy as np
from rasterio.crs import CRS

from grass_gapfill.core.errors import InputError, public
from grass_gapfill.io.files import is_beside
from grass_gapfill.io.gdal import Placed
from grass_gapfill.io.products.dates import iso_time
from grass_gapfill.io.products.described import DescribedProduct, header_of
from grass_gapfill.io.products.layers import BandSource
from grass_gapfill.io.products.remote import Asset, read_json, resolved
from grass_gapfill.io.products.selection import ProductBand
from grass_gapfill.prepare.bands.calibration import SENTINEL
from grass_gapfill.prepare.bands.names import COMMON_NAMES, MSI, USUAL_NAMES, from_stac
from grass_gapfill.translation import _

Json = Mapping[str, Any]

_PICTURES = {"thumbnail", "overview", "visual", "graphic"}
_SENTINEL = re.compile(r"sentinel[- ]?2|^S2[A-D]_", re.IGNORECASE)
_BUCKET_KEYS = {"AWS_ACCESS_KEY_ID", "AWS_PROFILE", "AWS_S3_ENDPOINT"}
"""With one of these, the user has told GDAL how to reach S3."""
_FAULTS = ArithmeticError, AttributeError, LookupError, TypeError, ValueError


def read_items(href: str, seen: set[str]) -> list[DescribedProduct]:
    """The USGS has two items for a scene: its temperature joins its reflectance."""
    items = list(_items(href, seen))
    by_name = {item.name: item for item in items}
    joined = []
    for item in items:
        scene, _mark, kind = item.name.rpartition("_")
        if kind == "SR" and (twin := by_name.get(f"{scene}_ST")):
            thermal = [band for band in twin.bands if band.label == "thermal"]
            item = replace(item, bands=[*item.bands, *thermal])
        if kind != "ST" or f"{scene}_SR" not in by_name:
            joined.append(item)
    return joined


def _items(href: str, seen: set[str]) -> Iterator[DescribedProduct]:
    """Those in a document, in its further pages, and in all that it links as children
    and items. `seen` gets the documents.
    """
    waiting: list[tuple[str, Any]] = [(href, None)]
    pages = []
    while waiting:
        href, body = page = waiting.pop()
        if page in pages or (href in seen and not body):
            continue
        seen.add(href)
        pages += [page] if body else []
        document = read_json(href, body)
        try:
            is_list = isinstance(document, list)
            for part in document if is_list else document.get("features", [document]):
                if "stac_version" not in part and "assets" not in part:
                    raise InputError(_("{} holds no STAC items").format(href))
                if part.get("type") == "Feature":
                    yield _product(part, href, is_alone=part is document)
            if not is_list and document.get("type") != "Feature":
                waiting += _links(document, href, body)
        except InputError:
            raise
        except _FAULTS as error:
            message = _("{} is no valid STAC ({}: {}): save it again with pystac")
            cause = type(error).__name__, error
            raise InputError(message.format(href, *cause)) from None


def _links(document: Json, href: str, body: Any) -> list[tuple[str, Any]]:
    """The address of each, and what is posted to it."""
    return [
        (
            resolved(link["href"], href),
            {**(body or {}), **link["body"]} if link.get("merge") else link.get("body"),
        )
        for link in reversed(document.get("links", ()))
        if link["rel"] in ("child", "item", "next")
    ]


def _product(item: Json, href: str, *, is_alone: bool) -> DescribedProduct:
    facts, name = item["properties"], re.sub(r"\s+", "_", item["id"])
    time = facts.get("datetime") or facts.get("start_datetime") or ""
    if not (when := iso_time(time)):
        raise InputError(_("The item {} has no datetime: give it one").format(name))
    # Among search results, an item's links are relative to the place that it came from.
    links = () if is_alone else item.get("links", ())
    base = resolved(next((x["href"] for x in links if x["rel"] == "self"), href), href)
    sensor = (item.get("collection"), facts.get("platform"), facts.get("constellation"))
    is_sentinel = "HLS" not in name and bool(_SENTINEL.search(f"{name} {sensor}"))
    bands: dict[str, ProductBand] = {}
    for key, asset in sorted(item["assets"].items(), key=lambda pair: _rank(*pair)):
        key = key.removeprefix("s3_")
        for band in _bands(key, asset, facts, base) if _is_data(key, asset) else ():
            band = _as_sentinel(band, facts) if is_sentinel else band
            bands.setdefault(band.label, band)
    if "nir" not in bands and "nir08" in bands:
        bands["nir"] = replace(bands.pop("nir08"), label="nir")
    if "scl" in map(str.lower, bands):
        bands.pop("cloud", None)  # A probability, and no mask.
    usual = bands.keys() & USUAL_NAMES if len(bands) > len(USUAL_NAMES) else bands
    usual = usual or bands.keys() & COMMON_NAMES
    chosen = [replace(x, is_usual=k in usual) for k, x in bands.items()]
    origin = f"{name} Sentinel-2" if is_sentinel else name
    return DescribedProduct(name, name, when, chosen, origin)


def _rank(key: str, asset: Json) -> tuple[bool, bool, int]:
    """Of the copies of a band: the one on the web, a GeoTIFF before JPEG 2000,
    and the finest resolution first.
    """
    metres = re.search(r"_(\d0)m$", key)
    is_far = key.startswith("s3_")
    return is_far, "jp2" in asset.get("type", "") + key, int(metres[1]) if metres else 0


def _is_data(key: str, asset: Json) -> bool:
    kind = asset.get("type") or public(asset["href"]).lower().rpartition(".")[2]
    is_picture = _PICTURES & {key, *asset.get("roles", ())}
    return ("tif" in kind or "jp2" in kind) and not (is_picture or is_beside(f"_{key}"))


def _bands(key: str, asset: Json, facts: Json, base: str) -> Iterator[ProductBand]:
    """STAC 1.1 has `bands` and prefixed keys, where 1.0 has `eo:bands` and
    `raster:bands`.
    """
    href = asset["href"]
    is_jpeg_2000 = "jp2" in (asset.get("type") or public(href)[-4:].lower())
    if href.startswith("s3:") and _BUCKET_KEYS.isdisjoint(os.environ):
        href = asset.get("alternate", {}).get("https", asset)["href"]
    container = Asset(resolved(href, base), is_jpeg_2000)
    lists = [asset.get(name) or [] for name in ("bands", "eo:bands", "raster:bands")]
    count, grid = max(map(len, lists)), _grid({**facts, **asset})
    if not count and key in ("data", "image", "cog"):
        header = header_of(container)
        yield from (replace(x, label=x.label or f"b{x.source.number}") for x in header)
        return
    for number in range(count or 1):
        parts = asset, *(entries[number] for entries in lists if number < len(entries))
        told = {k.rpartition(":")[2]: x for part in parts for k, x in part.items()}
        name = told.get("name") or (key if count < 2 else f"{key}_{number + 1}")
        label = key.removesuffix("-jp2") if count < 2 and key != "data" else name
        if told.get("common_name", "rededge") != "rededge":
            label = told["common_name"]
        # Without all of these, the header of the file is read.
        is_whole = {"data_type", "nodata", "scale"} <= told.keys()
        figures = (told.get(k) for k in ("nodata", "scale", "offset"))
        fill, scale, offset = (None if x is None else float(x) for x in figures)
        _check_finite(scale or 1, offset or 0)
        yield ProductBand(
            BandSource(name, container, number + 1),
            from_stac(label),
            grid if is_whole else None,
            np.dtype(told["data_type"]) if is_whole else None,
            *(fill, scale, offset),
            units={"kelvin": "K"}.get(told.get("unit", ""), told.get("unit", "")),
        )


def _as_sentinel(band: ProductBand, facts: Json) -> ProductBand:
    """The offset is that of the item, or of the baseline; unless it is out of the
    values.
    """
    name = re.sub(r"_\d0m$", "", band.label)
    keys = {choices.split()[0]: label for label, choices in MSI.items()}
    if not (label := name if name in MSI else keys.get(name.upper())):
        return replace(band, label=name)
    offset = band.offset
    baseline = facts.get("s2:processing_baseline") or facts.get("processing:version")
    if baseline and (offset is None or float(baseline) < 4):
        offset = SENTINEL.offset if float(baseline) >= 4 else 0.0
    if any(facts.get(f"{x}:boa_offset_applied") for x in ("earthsearch", "sentinel")):
        offset = 0.0
    scale = band.scale or (None if offset is None else SENTINEL.scale)
    return replace(band, label=label, fill=band.fill or 0, scale=scale, offset=offset)


def _grid(fields: Json) -> Placed | None:
    code = fields.get("proj:code") or fields.get("proj:epsg") or fields.get("proj:wkt2")
    if not (code and fields.get("proj:shape") and fields.get("proj:transform")):
        return None
    _check_finite(*fields["proj:transform"], *fields["proj:shape"])
    return Placed.north_up(
        fields["proj:transform"], fields["proj:shape"], CRS.from_user_input(code)
    )


def _check_finite(*numbers: float) -> None:
    if not np.isfinite(numbers).all():
        raise ValueError(_("a scale, an offset or a grid is not finite"))
