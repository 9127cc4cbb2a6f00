"""STAC items, from a file of search results or a static catalogue."""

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
from grass_gapfill.io.products.described import DescribedProduct, Offer, header_of
from grass_gapfill.io.products.layers import BandSource
from grass_gapfill.io.products.remote import Asset, read_json, resolved
from grass_gapfill.io.products.sensors import USUAL_LABELS, common_name, sentinel_label
from grass_gapfill.translation import _

Json = Mapping[str, Any]

_PICTURES = {"thumbnail", "overview", "visual", "graphic"}
_SENTINEL = re.compile(r"sentinel-?2|^S2[A-D]_", re.IGNORECASE)
_OFFSET = -0.1
_FAULTS = ArithmeticError, AttributeError, LookupError, TypeError, ValueError


def read_items(href: str, seen: set[str] | None = None) -> Iterator[DescribedProduct]:
    """Those in a document, and in all that it links as children and items."""
    seen = set() if seen is None else seen
    if href in seen:
        return
    seen.add(href)
    document = read_json(href)
    try:
        parts = (
            document
            if isinstance(document, list)
            else document.get("features", [document])
        )
        for part in parts:
            if "stac_version" not in part and "assets" not in part:
                raise InputError(_("{} holds no STAC items").format(href))
            if part.get("type") == "Feature":
                yield _product(part, href, is_alone=part is document)
            for link in part.get("links", ()) if part.get("type") != "Feature" else ():
                if link["rel"] in ("child", "item"):
                    yield from read_items(resolved(link["href"], href), seen)
    except InputError:
        raise
    except _FAULTS as error:
        message = _("{} is no valid STAC ({}: {}): save it again with pystac")
        raise InputError(message.format(href, type(error).__name__, error)) from None


def _product(item: Json, href: str, *, is_alone: bool) -> DescribedProduct:
    facts, name = item["properties"], re.sub(r"\s+", "_", item["id"])
    if not (
        when := iso_time(facts.get("datetime") or facts.get("start_datetime") or "")
    ):
        raise InputError(_("The item {} has no datetime: give it one").format(name))
    # Among search results, an item's links are relative to the place that it came from.
    own = (
        x["href"] for x in item.get("links", ()) if x["rel"] == "self" and not is_alone
    )
    base = resolved(next(own, href), href)
    sensor = [
        name,
        item.get("collection"),
        facts.get("platform"),
        facts.get("constellation"),
    ]
    is_sentinel = "HLS" not in name and any(_SENTINEL.search(x) for x in sensor if x)

    offers: dict[str, Offer] = {}
    for key, asset in sorted(item["assets"].items(), key=lambda pair: _rank(*pair)):
        for offer in _offers(key, asset, facts, base) if _is_data(key, asset) else ():
            offer = _as_sentinel(offer, facts) if is_sentinel else offer
            offers.setdefault(offer.label, offer)
    if "nir" not in offers and "nir08" in offers:
        offers["nir"] = replace(offers.pop("nir08"), label="nir")
    usual = offers.keys() & USUAL_LABELS if len(offers) > len(USUAL_LABELS) else offers
    chosen = [replace(x, is_usual=k in usual) for k, x in offers.items()]
    is_doubtful = is_sentinel and "earthsearch:boa_offset_applied" in facts
    return DescribedProduct(name, when, chosen, name, is_sentinel, is_doubtful)


def _rank(key: str, asset: Json) -> tuple[bool, int]:
    """A GeoTIFF before the same band in JPEG 2000, and the finest resolution first."""
    metres = re.search(r"_(\d0)m$", key)
    return "jp2" in asset.get("type", "") + key, int(metres[1]) if metres else 0


def _is_data(key: str, asset: Json) -> bool:
    kind = asset.get("type") or public(asset["href"]).lower().rpartition(".")[2]
    is_picture = _PICTURES & {key, *asset.get("roles", ())}
    return ("tif" in kind or "jp2" in kind) and not (is_picture or is_beside(f"_{key}"))


def _offers(key: str, asset: Json, facts: Json, base: str) -> Iterator[Offer]:
    """STAC 1.1 has `bands` and prefixed keys, where 1.0 has `eo:bands` and
    `raster:bands`.
    """
    secure = asset.get("alternate", {}).get("https", asset)
    container = Asset(
        resolved((secure if asset["href"].startswith("s3:") else asset)["href"], base)
    )
    lists = [asset.get(name) or [] for name in ("bands", "eo:bands", "raster:bands")]
    count, grid = max(map(len, lists)), _grid({**facts, **asset})
    if not count and key in ("data", "image", "cog"):
        bands = header_of(container)
        yield from (replace(x, label=x.label or f"b{x.source.number}") for x in bands)
        return
    for number in range(count or 1):
        parts = asset, *(own[number] for own in lists if number < len(own))
        band = {
            k.rpartition(":")[2]: value for part in parts for k, value in part.items()
        }
        name = band.get("name") or (key if count < 2 else f"{key}_{number + 1}")
        label = key.removesuffix("-jp2") if count < 2 and key != "data" else name
        label = (
            band["common_name"]
            if band.get("common_name", "rededge") != "rededge"
            else label
        )
        # Without all of these, the header of the file is read.
        is_whole = {"data_type", "nodata", "scale"} <= band.keys()
        figures = (band.get(k) for k in ("nodata", "scale", "offset"))
        fill, scale, offset = (None if x is None else float(x) for x in figures)
        _check_finite(scale or 1, offset or 0)
        yield Offer(
            BandSource(name, container, number + 1),
            common_name(label),
            grid if is_whole else None,
            np.dtype(band["data_type"]) if is_whole else None,
            *(fill, scale, offset),
            units={"kelvin": "K"}.get(band.get("unit", ""), band.get("unit", "")),
        )


def _as_sentinel(offer: Offer, facts: Json) -> Offer:
    """The offset is that of the item, or of the baseline; unless it is out of the
    values.
    """
    label = sentinel_label(re.sub(r"_\d0m$", "", offer.label))
    if not label:
        return replace(offer, label=re.sub(r"_\d0m$", "", offer.label))
    baseline = (
        facts.get("s2:processing_baseline") or facts.get("processing:version") or "0"
    )
    offset = _OFFSET * (float(baseline) >= 4) if offer.offset is None else offer.offset
    is_applied = any(
        facts.get(f"{x}:boa_offset_applied") for x in ("earthsearch", "sentinel")
    )
    figures = {"fill": offer.fill or 0, "scale": offer.scale or 1e-4}
    offset = 0.0 if is_applied else offset + 0.0
    return replace(offer, label=label, offset=offset, **figures)  # type: ignore[arg-type]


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
