"""A product whose bands describe themselves: dated files, a cube's date, an item, a
MODIS tile.
"""

import re
import zlib
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace
from datetime import datetime
from pathlib import Path

import numpy as np
from rasterio.crs import CRS

from grass_gapfill.core.band_encoding import TYPE_NAMES, BandEncoding
from grass_gapfill.core.errors import InputError, option, printable
from grass_gapfill.core.extent import Extent
from grass_gapfill.io.gdal import DEGREE, Placed, Raster
from grass_gapfill.io.products import modis
from grass_gapfill.io.products.layers import BandSource, Container
from grass_gapfill.io.products.selection import (
    ChosenBand,
    Flags,
    Reading,
    Selection,
    resampled,
)
from grass_gapfill.io.products.sensors import (
    KEYS_BY_SATELLITE,
    USUAL_LABELS,
    landsat_flags,
    landsat_level_2,
)
from grass_gapfill.prepare import conditions
from grass_gapfill.prepare.codes import is_quality_name
from grass_gapfill.prepare.conditions import Coding
from grass_gapfill.prepare.overpasses import coding_of
from grass_gapfill.translation import _

MASK = "mask"
"""What such a product lacks if none of its bands tells of clouds."""
_CODINGS = {
    "cfmask": conditions.FMASK["classic"],
    "oa_fmask": conditions.FMASK["python"],
    "fmask": conditions.FMASK["hls"],
    "qa60": conditions.QA60,
    "alpha": conditions.ALPHA,
}


@dataclass(frozen=True)
class Offer:
    """A band that a product has. What is None is not known, and may be in its file."""

    source: BandSource
    label: str
    grid: Placed | None = None
    dtype: np.dtype[np.generic] | None = None
    fill: float | None = None
    scale: float | None = None
    offset: float | None = None
    units: str = ""
    valid: tuple[float, float] | None = None
    missing: tuple[float, ...] = ()
    classes: tuple[int, ...] = ()
    is_usual: bool = True
    """Whether it is read if the user names no bands."""
    own_quality: str = ""
    long_name: str = ""

    def completed(self, other: "Offer") -> "Offer":
        names = "grid", "dtype", "fill", "scale", "offset", "valid"
        unknown = {k: getattr(other, k) for k in names if getattr(self, k) is None}
        return replace(self, **unknown, units=self.units or other.units)


def offers_of(raster: Raster, container: Container) -> Iterator[Offer]:
    """Named by their descriptions, which may be empty."""
    if not (grid := Placed.of(raster)):
        message = _("{} is not georeferenced with north up: warp it with gdalwarp")
        raise InputError(message.format(container.name))
    for n, text in enumerate(raster.descriptions):
        tags = raster.tags() | raster.tags(n + 1)
        key = text or ("alpha" if raster.colorinterp[n].name == "alpha" else "")
        scale, offset = raster.scales[n], raster.offsets[n]
        if (scale, offset) == (1, 0):
            scale, offset = (
                _number(tags.get(k)) for k in ("scale_factor", "add_offset")
            )
        own = (
            grid,
            np.dtype(raster.dtypes[n]),
            raster.nodatavals[n],
            scale or None,
            offset,
        )
        yield Offer(BandSource(key, container, n + 1), key, *own, raster.units[n] or "")


def header_of(container: Container) -> list[Offer]:
    def read() -> list[Offer]:
        with container.open(Placed(Extent.of((1, 1)), ""), Path()) as raster:
            return list(offers_of(raster, container))

    return container.attempt(read)


@dataclass(frozen=True)
class DescribedProduct:
    name: str
    when: datetime
    offers: Sequence[Offer]
    origin: str
    """The name of a file or a collection, which may tell the sensor."""
    is_sentinel: bool = False
    doubts_offset: bool = False
    title: str = ""
    """What the user knows it by, if that is not its name."""
    labels: Mapping[str, str] = field(default_factory=dict)
    """By the names of the bands of its whole archive."""
    part = ""

    @property
    def mention(self) -> str:
        return self.title or self.name

    def time(self) -> datetime:
        return modis.pass_time(self.when, self.origin)

    def has(self, key: str) -> bool:
        return key == MASK and any(map(self._coding, self.offers))

    def joined(self, other: "DescribedProduct") -> "DescribedProduct":
        """With the bands of another file for the same time and place."""
        own = {offer.label: offer.source.container.name for offer in self.offers}
        for offer in (offer for offer in other.offers if offer.label in own):
            message = _("{} and {} are one band of {:%Y-%m-%d}: remove one")
            raise InputError(
                message.format(own[offer.label], offer.source.container.name, self.when)
            )
        return replace(self, offers=[*self.offers, *other.offers])

    def select(self, reading: Reading) -> Selection:
        codings = [
            (x.source, coding) for x in self.offers if (coding := self._coding(x))
        ]
        chosen = {k: self._complete(x) for k, x in self._choose(reading.labels).items()}
        grids = [offer.grid for offer in chosen.values() if offer.grid]
        grid = max(
            grids,
            key=lambda each: round(each.extent.cell[1] / grids[0].extent.cell[1], 2),
        )
        if self.is_sentinel and reading.metres:
            grid = resampled(grid, reading.metres / grid.extent.cell[1])
        is_geographic = grid.crs and CRS.from_wkt(grid.crs).is_geographic
        metres = grid.extent.cell[0] * (DEGREE if is_geographic else 1)

        own = [x.own_quality for x in map(self._known, self.offers) if x.own_quality]
        masks = [
            x for x in codings if not any(modis.ends_in(name, x[0].key) for name in own)
        ]
        bands = {
            k: self._band(x, self._flags(x, codings, reading))
            for k, x in chosen.items()
        }
        return Selection(
            *(self.name, self.time(), metres, grid, bands, masks),
            lacking=frozenset([] if codings else [MASK]),
            has_stripes=True,
            may_be_empty=True,
            doubts_offset=self.doubts_offset,
            title=self.title,
        )

    def _choose(self, wanted: Sequence[str]) -> dict[str, Offer]:
        """By label. The user may also give the name that a band has in its file."""
        bands = [self._known(x) for x in self.offers if not self._coding(x)]
        bands = [x for x in bands if not is_quality_name(x.label)] or bands
        # Of two bands for one label, the coarser is on the grid of the others.
        offers = {x.label: x for x in sorted(bands, key=_cell_size)}
        offers = {x.label: offers[x.label] for x in bands}
        if not offers:
            raise InputError(_("it has quality bands alone"))
        if not wanted:
            return {k: x for k, x in offers.items() if x.is_usual} or offers
        spellings = [
            (name, x)
            for x in offers.values()
            for name in (x.source.key, x.long_name, x.label)
        ]
        names = {name.lower(): x for name, x in spellings if name}
        names = {"nir": names["nir08"], **names} if "nir08" in names else names
        if unknown := ", ".join(name for name in wanted if name.lower() not in names):
            choices = ", ".join(x.long_name or x.label for x in offers.values())
            message = _("it has no {}: choose from {} with {}")
            raise InputError(message.format(unknown, choices, option("bands")))
        return {
            k if k == "nir" else names[k.lower()].label: names[k.lower()]
            for k in wanted
        }

    def _known(self, offer: Offer) -> Offer:
        """With the label and the figures of its sensor, if the names tell that."""
        key, is_whole = offer.source.key, offer.dtype is None or offer.dtype.kind != "f"
        if self._is_tile:
            if not (own := modis.variable_of(key, self.origin)):
                return replace(self._labelled(offer), is_usual=False)
            offer = replace(
                offer, label=own.label, classes=own.classes, is_usual=own.is_usual
            )
            offer = replace(offer, own_quality=own.own_quality)
            # The files of MOD13 give the inverse of its scale.
            figures = {
                "scale": own.scale,
                "offset": 0.0,
                "valid": own.valid,
                "units": own.units,
            }
            fill = own.fill if offer.fill is None else offer.fill
            return replace(offer, fill=fill, **figures) if is_whole else offer  # type: ignore[arg-type]
        number = re.fullmatch(r"(?:(S[RT])_)?(B\w+)", offer.label, re.IGNORECASE)
        if number and number[1] and is_whole and offer.scale is None:
            scale, offset, units, *_doubts = landsat_level_2(
                is_thermal=number[1].upper() == "ST"
            )
            offer = replace(
                offer, scale=scale, offset=offset, units=units, fill=offer.fill or 0
            )
        for satellite, keys in KEYS_BY_SATELLITE.items():
            if number and re.search(rf"(?<![A-Z\d])({satellite})", self.origin.upper()):
                label = next(
                    (k for k in keys if number[2].upper() in keys[k].split()), None
                )
                offer = replace(
                    offer, label=label or offer.label, is_usual=label in USUAL_LABELS
                )
        return self._labelled(offer)

    def _labelled(self, offer: Offer) -> Offer:
        label = self.labels.get(offer.label, offer.label)
        long_name = "" if label == offer.label else printable(offer.label)
        return replace(offer, label=label, long_name=long_name)

    def _complete(self, offer: Offer) -> Offer:
        """Reads the header of its file, unless all is known."""
        if offer.grid and offer.dtype is not None:
            return offer
        container, number = offer.source.container, offer.source.number
        if number > len(bands := header_of(container)):
            raise InputError(_("{} has no band {}").format(container.name, number))
        return offer.completed(bands[number - 1])

    def _band(self, offer: Offer, flags: Flags) -> ChosenBand:
        assert offer.dtype is not None
        if offer.dtype.kind not in "iuf":
            raise InputError(
                _("{} holds {}").format(offer.source.container.name, offer.dtype)
            )
        kind = TYPE_NAMES.get(
            offer.dtype.name, "Float64" if offer.dtype.itemsize > 2 else "Int16"
        )
        kind = "Float32" if offer.dtype == np.float16 else kind
        fill = (
            offer.fill if offer.fill is not None and np.isfinite(offer.fill) else None
        )
        encoding = BandEncoding(kind, fill, offer.scale or 1.0, offer.offset or 0.0)
        figures = (
            offer.valid,
            offer.missing,
            offer.classes,
            65535 if self.is_sentinel else None,
        )
        return ChosenBand(
            offer.source, encoding, offer.units, flags, *figures, offer.long_name
        )

    def _flags(self, offer: Offer, codings: Flags, reading: Reading) -> Flags:
        """The quality bands that concern one band alone."""
        if offer.own_quality:
            return [x for x in codings if modis.ends_in(offer.own_quality, x[0].key)]
        sources = {
            x.source.key.upper().removeprefix("SR_"): x.source for x in self.offers
        }
        number = conditions.landsat_band(offer.source.key, "")
        return [
            (sources[each.key], each.coding)
            for each in (landsat_flags(f"B{number}") if number else ())
            if each.key in sources and each.only_for in (None, *reading.conditions)
        ]

    def _coding(self, offer: Offer) -> Coding | None:
        """Of a quality band that is applied."""
        if self._is_tile:
            return modis.tile_coding(offer.source.key, self.origin)
        named = (
            own for name, own in _CODINGS.items() if modis.ends_in(name, offer.label)
        )
        return coding_of(offer.label) or next(named, None)

    @property
    def _is_tile(self) -> bool:
        return modis.is_tile_product(
            self.origin, [each.source.key for each in self.offers]
        )


def product_name(time: datetime, place: str, extent: Extent) -> str:
    """For one that has none: the same in every run, and another for other ground."""
    ground = zlib.crc32(f"{extent.north:.7g} {extent.west:.7g}".encode()) % 16**6
    day = f"{time:%Y-%m-%dT%H%M%S}".removesuffix("T000000")
    return "_".join(filter(None, [day, place, f"{ground:06x}"]))


def _cell_size(offer: Offer) -> float:
    return offer.grid.extent.cell[0] if offer.grid else 0


def _number(text: str | None) -> float | None:
    try:
        return float(text or "")
    except ValueError:
        return None
