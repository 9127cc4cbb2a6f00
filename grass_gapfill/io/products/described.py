"""A product whose bands describe themselves: dated files, a cube's date, an item, a
MODIS tile.
"""

import re
import zlib
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace
from datetime import datetime
from functools import cached_property
from operator import attrgetter
from pathlib import Path
from typing import Any

import numpy as np
from rasterio.crs import CRS

from grass_gapfill.core import conditions
from grass_gapfill.core.band_encoding import TYPE_NAMES, BandEncoding
from grass_gapfill.core.conditions import Coding
from grass_gapfill.core.errors import InputError, option, printable
from grass_gapfill.core.extent import Extent
from grass_gapfill.io.gdal import DEGREE, Placed, Raster
from grass_gapfill.io.products.layers import BandSource, Container
from grass_gapfill.io.products.selection import (
    ChosenBand,
    Flags,
    Reading,
    Selection,
    resampled,
)
from grass_gapfill.io.products.sensors import landsat_flags
from grass_gapfill.prepare.bands import modis
from grass_gapfill.prepare.bands.calibration import SENTINEL, nominal
from grass_gapfill.prepare.bands.names import (
    USUAL_NAMES,
    Mission,
    band_key,
    common_names,
    named_instrument,
)
from grass_gapfill.prepare.bands.quality import coding_of, unread_quality
from grass_gapfill.prepare.codes import is_quality_name
from grass_gapfill.translation import _

MASK = "mask"
"""What such a product lacks if none of its bands tells of clouds."""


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
    coding: Coding | None = None
    """Of a quality band that is read as a mask."""
    common_name: str = ""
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
        offer = Offer(
            BandSource(key, container, n + 1),
            key,
            grid,
            np.dtype(raster.dtypes[n]),
            raster.nodatavals[n],
            units=raster.units[n] or "",
        )
        if (scale, offset) != (1, 0):
            yield replace(offer, scale=scale, offset=offset)
        else:
            yield with_attributes(offer, tags)


def with_attributes(offer: Offer, attributes: Mapping[str, Any]) -> Offer:
    """With what the attributes of CF or HDF tell."""
    fill, scale, offset = (
        _number(attributes.get(key))
        for key in ("_FillValue", "scale_factor", "add_offset")
    )
    fill = fill if offer.fill is None else offer.fill
    return replace(offer, fill=fill, scale=scale or None, offset=offset)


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
        return key == MASK and any(offer.coding for offer in self._resolved)

    def joined(self, other: "DescribedProduct") -> "DescribedProduct":
        """With the bands of another file for the same time and place."""
        containers = {offer.label: offer.source.container.name for offer in self.offers}
        for offer in (offer for offer in other.offers if offer.label in containers):
            message = _("{} and {} are one band of {:%Y-%m-%d}: remove one")
            raise InputError(
                message.format(
                    containers[offer.label], offer.source.container.name, self.when
                )
            )
        return replace(self, offers=[*self.offers, *other.offers])

    def select(self, reading: Reading) -> Selection:
        codings = [(x.source, x.coding) for x in self._resolved if x.coding]
        unread = [x.label for x in self._resolved if self._is_unread(x)]
        if unread and not (codings or reading.labels or reading.gaps):
            raise unread_quality(unread, _("choose {}").format(option("bands")))
        chosen = {k: self._complete(x) for k, x in self._choose(reading.labels).items()}
        grids = [offer.grid for offer in chosen.values() if offer.grid]
        finest = grids[0].extent.cell[1]
        grid = max(grids, key=lambda each: round(each.extent.cell[1] / finest, 2))
        if self._is_sentinel and reading.metres:
            grid = resampled(grid, reading.metres / grid.extent.cell[1])
        is_geographic = grid.crs and CRS.from_wkt(grid.crs).is_geographic
        return Selection(
            self.name,
            self.time(),
            metres=grid.extent.cell[0] * (DEGREE if is_geographic else 1),
            grid=grid,
            bands={
                label: self._band(offer, self._flags(offer, codings, reading))
                for label, offer in chosen.items()
            },
            masks=[pair for pair in codings if not pair[1].concerns],
            lacking=frozenset([] if codings else [MASK]),
            has_stripes=True,
            may_be_empty=True,
            doubts_offset=any(x.offset == SENTINEL.offset for x in chosen.values()),
            title=self.title,
        )

    @cached_property
    def _names(self) -> list[str]:
        return [offer.label for offer in self.offers]

    @cached_property
    def _resolved(self) -> list[Offer]:
        """With what the table of sensors tells of each."""
        common = common_names(self._names, self.origin)
        instrument = named_instrument(self._names, self.origin)
        # A band keeps a name that tells enough, without the product and its masks.
        is_telling = common == common_names(list(common)) and not (
            instrument and instrument.mission != Mission.SENTINEL
        )
        resolved = []
        for offer in self.offers:
            name = offer.source.key if self._is_tile else offer.label
            if coding := offer.coding or coding_of(name, self._names, self.origin):
                offer = replace(offer, coding=coding)
            elif self._is_tile:
                offer = self._as_variable(offer)
            elif band_key(name) and not (is_telling and len(name) <= len("SR_B10")):
                is_usual = not common or common.get(name) in USUAL_NAMES
                label = common.get(name) or self.labels.get(name, name)
                offer = replace(offer, label=label, is_usual=is_usual)
            else:
                offer = self._labelled(offer)
            resolved.append(
                replace(offer, common_name=offer.common_name or common.get(name, ""))
            )
        return resolved

    def _is_unread(self, offer: Offer) -> bool:
        """Whether it is a quality band with unknown codes, beside other bands."""
        is_alone = all(map(is_quality_name, self._names))
        return is_quality_name(offer.label) and not (offer.coding or is_alone)

    def _choose(self, wanted: Sequence[str]) -> dict[str, Offer]:
        """By label. The user may give any name of a band."""
        bands = [x for x in self._resolved if not (x.coding or self._is_unread(x))]
        # Of two bands for one label, the coarser is on the grid of the others.
        offers = {x.label: x for x in sorted(bands, key=_cell_size)}
        offers = {x.label: offers[x.label] for x in bands}
        if not offers:
            raise InputError(_("it has quality bands alone"))
        if not wanted:
            return {k: x for k, x in offers.items() if x.is_usual} or offers
        names = {
            name.lower(): offer
            for spelling in ("common_name", "source.key", "long_name", "label")
            for offer in bands
            if (name := attrgetter(spelling)(offer))
        }
        names |= {label.lower(): offer for label, offer in offers.items()}
        if unknown := ", ".join(name for name in wanted if name.lower() not in names):
            choices = ", ".join(x.long_name or x.label for x in offers.values())
            message = _("it has no {}: choose from {} with {}")
            raise InputError(message.format(unknown, choices, option("bands")))
        return {
            k if k == "nir" else names[k.lower()].label: names[k.lower()]
            for k in wanted
        }

    def _as_variable(self, offer: Offer) -> Offer:
        """A layer of MODIS or VIIRS. The files of MOD13 give the inverse of a scale."""
        if not (variable := modis.variable_of(offer.source.key, self.origin)):
            return replace(self._labelled(offer), is_usual=False)
        offer = replace(
            offer,
            label=variable.label,
            common_name=variable.label,
            classes=variable.classes,
            is_usual=variable.is_usual,
        )
        if offer.dtype is not None and offer.dtype.kind == "f":
            return offer
        return replace(
            offer,
            fill=variable.fill if offer.fill is None else offer.fill,
            scale=variable.scale,
            offset=0.0,
            valid=variable.valid,
            units=variable.units,
        )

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
        key = offer.source.key
        name = key if self._is_tile or "_B" in key.upper() else offer.label
        expected = nominal(name, offer.common_name, self._names, self.origin)
        is_level_2 = re.fullmatch(r"S[RT]_B\d+", name, re.IGNORECASE)
        if is_level_2 and offer.scale is None and offer.dtype.kind != "f":
            encoding = BandEncoding(kind, fill or 0, expected.scale, expected.offset)
            offer = replace(offer, units=expected.units)
        return ChosenBand(
            offer.source,
            encoding,
            offer.units,
            flags,
            offer.valid,
            offer.missing,
            offer.classes,
            saturated=65535 if self._is_sentinel else None,
            long_name=offer.long_name,
            common_name=offer.common_name,
            nominal=None if offer.scale or expected[:2] == (1, 0) else expected,
        )

    def _flags(self, offer: Offer, codings: Flags, reading: Reading) -> Flags:
        """The quality bands that concern one band alone."""
        if self._is_tile:
            return [x for x in codings if x[1].concerns == (offer.common_name or None)]
        sources = {
            x.source.key.upper().removeprefix("SR_"): x.source for x in self.offers
        }
        number = conditions.landsat_band(offer.source.key, "")
        return [
            (sources[each.key], each.coding)
            for each in (landsat_flags(f"B{number}") if number else ())
            if each.key in sources and each.only_for in (None, *reading.conditions)
        ]

    @cached_property
    def _is_tile(self) -> bool:
        return modis.is_tile_product(self.origin, [x.source.key for x in self.offers])

    @property
    def _is_sentinel(self) -> bool:
        instrument = named_instrument([], self.origin)
        return bool(instrument and instrument.mission == Mission.SENTINEL)


def product_name(time: datetime, place: str, extent: Extent) -> str:
    """For one that has none: the same in every run, and another for other ground."""
    ground = zlib.crc32(f"{extent.north:.7g} {extent.west:.7g}".encode()) % 16**6
    day = f"{time:%Y-%m-%dT%H%M%S}".removesuffix("T000000")
    return "_".join(filter(None, [day, place, f"{ground:06x}"]))


def _cell_size(offer: Offer) -> float:
    return offer.grid.extent.cell[0] if offer.grid else 0


def _number(value: Any) -> float | None:
    """By its text, since single precision would turn 0.0001 into 9.99999975e-05."""
    try:
        return float(str(np.ravel(value)[0]))
    except (ValueError, IndexError):
        return None
