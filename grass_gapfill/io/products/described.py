"""A product whose bands describe themselves: dated files, a cube's date, an item, a
MODIS tile.
"""

import re
import zlib
from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace
from datetime import datetime
from functools import cached_property
from operator import attrgetter
from pathlib import Path
from typing import Any

import numpy as np
from rasterio.crs import CRS

from grass_gapfill.core import conditions
from grass_gapfill.core.errors import InputError, option, printable
from grass_gapfill.core.extent import Extent
from grass_gapfill.io.gdal import DEGREE, Placed, Raster
from grass_gapfill.io.products.layers import BandSource, Container
from grass_gapfill.io.products.selection import Flags, ProductBand, Reading, Selection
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


def bands_of(raster: Raster, container: Container) -> Iterator[ProductBand]:
    """Named by their descriptions, which may be empty."""
    if not (grid := Placed.of(raster)):
        message = _("{} is not georeferenced with north up: warp it with gdalwarp")
        raise InputError(message.format(container.name))
    for n, text in enumerate(raster.descriptions):
        key = text or ("alpha" if raster.colorinterp[n].name == "alpha" else "")
        source, dtype = BandSource(key, container, n + 1), np.dtype(raster.dtypes[n])
        fill, units = raster.nodatavals[n], raster.units[n] or ""
        band = ProductBand(source, key, grid, dtype, fill, units=units)
        if (raster.scales[n], raster.offsets[n]) != (1, 0):
            yield replace(band, scale=raster.scales[n], offset=raster.offsets[n])
        else:
            yield with_attributes(band, raster.tags() | raster.tags(n + 1))


def with_attributes(band: ProductBand, attributes: Mapping[str, Any]) -> ProductBand:
    """With what the attributes of CF or HDF tell."""
    keys = "_FillValue", "scale_factor", "add_offset"
    fill, scale, offset = (_number(attributes.get(key)) for key in keys)
    fill = fill if band.fill is None else band.fill
    return replace(band, fill=fill, scale=scale or None, offset=offset)


def header_of(container: Container) -> list[ProductBand]:
    def read() -> list[ProductBand]:
        with container.open(Placed(Extent.of((1, 1)), ""), Path()) as raster:
            return list(bands_of(raster, container))

    return container.attempt(read)


@dataclass(frozen=True)
class DescribedProduct:
    name: str
    mention: str
    """What the user knows it by."""
    when: datetime
    bands: Sequence[ProductBand]
    origin: str
    """The name of a file or a collection, which may tell the sensor."""
    labels: Mapping[str, str] = field(default_factory=dict)
    """By the names of the bands of its whole archive."""
    part = ""

    def time(self) -> datetime:
        return modis.pass_time(self.when, self.origin)

    def has(self, key: str) -> bool:
        return key == MASK and any(band.coding for band in self._resolved)

    def select(self, reading: Reading) -> Selection:
        codings = [(x.source, x.coding) for x in self._resolved if x.coding]
        unread = [x.label for x in self._resolved if self._is_unread(x)]
        if unread and not (codings or reading.labels or reading.gaps):
            raise unread_quality(unread, _("choose {}").format(option("bands")))
        chosen = {k: _complete(x) for k, x in self._choose(reading.labels).items()}
        grids = [band.grid for band in chosen.values() if band.grid]
        finest = grids[0].extent.cell[1]
        grid = max(grids, key=lambda each: round(each.extent.cell[1] / finest, 2))
        if self._is_sentinel and reading.metres:
            grid = grid.resampled(reading.metres / grid.extent.cell[1])
        is_geographic = grid.crs and CRS.from_wkt(grid.crs).is_geographic
        return Selection(
            self.name,
            self.mention,
            self.time(),
            metres=grid.extent.cell[0] * (DEGREE if is_geographic else 1),
            grid=grid,
            bands={k: self._to_read(x, codings, reading) for k, x in chosen.items()},
            masks=[pair for pair in codings if not pair[1].concerns],
            lacking=frozenset([] if codings else [MASK]),
            has_stripes=True,
            may_be_empty=True,
            doubts_offset=any(x.offset == SENTINEL.offset for x in chosen.values()),
        )

    @cached_property
    def _names(self) -> list[str]:
        return [band.label for band in self.bands]

    @cached_property
    def _resolved(self) -> list[ProductBand]:
        """With what the table of sensors tells of each."""
        common = common_names(self._names, self.origin)
        instrument = named_instrument(self._names, self.origin)
        # A band keeps a name that tells enough, without the product and its masks.
        is_telling = common == common_names(list(common)) and not (
            instrument and instrument.mission != Mission.SENTINEL
        )
        resolved = []
        for band in self.bands:
            name = band.source.key if self._is_tile else band.label
            band = replace(band, common_name=band.common_name or common.get(name, ""))
            if coding := band.coding or coding_of(name, self._names, self.origin):
                band = replace(band, coding=coding)
            elif self._is_tile:
                band = self._as_variable(band)
            elif band_key(name) and not (is_telling and len(name) <= len("SR_B10")):
                is_usual = not common or common.get(name) in USUAL_NAMES
                label = common.get(name) or self.labels.get(name, name)
                band = replace(band, label=label, is_usual=is_usual)
            else:
                band = self._labelled(band)
            resolved.append(band)
        return resolved

    def _is_unread(self, band: ProductBand) -> bool:
        """Whether it is a quality band with unknown codes, beside other bands."""
        is_alone = all(map(is_quality_name, self._names))
        return is_quality_name(band.label) and not (band.coding or is_alone)

    def _choose(self, wanted: Sequence[str]) -> dict[str, ProductBand]:
        """By label. The user may give any name of a band."""
        bands = [x for x in self._resolved if not (x.coding or self._is_unread(x))]
        # Of two bands for one label, the coarser is on the grid of the others.
        coarsest = {x.label: x for x in sorted(bands, key=_cell_size)}
        by_label = {x.label: coarsest[x.label] for x in bands}
        if not by_label:
            raise InputError(_("it has quality bands alone"))
        if not wanted:
            return {k: x for k, x in by_label.items() if x.is_usual} or by_label
        names = {
            name.lower(): band
            for spelling in ("common_name", "source.key", "long_name")
            for band in bands
            if (name := attrgetter(spelling)(band))
        }
        names |= {label.lower(): band for label, band in by_label.items()}
        if unknown := ", ".join(name for name in wanted if name.lower() not in names):
            choices = ", ".join(x.long_name or x.label for x in by_label.values())
            message = _("it has no {}: choose from {} with {}")
            raise InputError(message.format(unknown, choices, option("bands")))
        chosen = {name: names[name.lower()] for name in wanted}
        return {k if k == "nir" else band.label: band for k, band in chosen.items()}

    def _as_variable(self, band: ProductBand) -> ProductBand:
        """A layer of MODIS or VIIRS. The files of MOD13 give the inverse of a scale."""
        if not (variable := modis.variable_of(band.source.key, self.origin)):
            return replace(self._labelled(band), is_usual=False)
        band = replace(
            band,
            label=variable.label,
            common_name=variable.label,
            classes=variable.classes,
            is_usual=variable.is_usual,
        )
        if band.stored_type is not None and band.stored_type.kind == "f":
            return band
        return replace(
            band,
            fill=variable.fill if band.fill is None else band.fill,
            scale=variable.scale,
            offset=0.0,
            valid=variable.valid,
            units=variable.units,
        )

    def _labelled(self, band: ProductBand) -> ProductBand:
        label = self.labels.get(band.label, band.label)
        long_name = "" if label == band.label else printable(band.label)
        return replace(band, label=label, long_name=long_name)

    def _to_read(
        self, band: ProductBand, codings: Flags, reading: Reading
    ) -> ProductBand:
        """With its quality bands, and the scale that its producer gives it."""
        key = band.source.key
        is_whole = np.dtype(band.stored_type).kind != "f"
        name = key if self._is_tile or "_B" in key.upper() else band.label
        expected = nominal(name, band.common_name, self._names, self.origin)
        if not band.scale and expected[:2] != (1, 0):
            band = replace(band, nominal=expected)
        is_level_2 = re.fullmatch(r"S[RT]_B\d+", name, re.IGNORECASE)
        if is_level_2 and band.scale is None and is_whole:
            band = replace(band, fill=band.encoding.fill or 0, **expected._asdict())
        saturated = 65535 if self._is_sentinel else None
        flags = self._flags(band, codings, reading)
        return replace(band, flags=flags, saturated=saturated)

    def _flags(self, band: ProductBand, codings: Flags, reading: Reading) -> Flags:
        if self._is_tile:
            return [x for x in codings if x[1].concerns == (band.common_name or None)]
        sources = {
            x.source.key.upper().removeprefix("SR_"): x.source for x in self.bands
        }
        number = conditions.landsat_band(band.source.key, "")
        return [
            (sources[each.key], each.coding)
            for each in (landsat_flags(f"B{number}") if number else ())
            if each.key in sources and each.only_for in (None, *reading.conditions)
        ]

    @cached_property
    def _is_tile(self) -> bool:
        return modis.is_tile_product(self.origin, [x.source.key for x in self.bands])

    @property
    def _is_sentinel(self) -> bool:
        instrument = named_instrument([], self.origin)
        return bool(instrument and instrument.mission == Mission.SENTINEL)


def distinct(bands: Iterable[ProductBand], time: datetime) -> list[ProductBand]:
    """Those of several files for one time and place."""
    by_label: dict[str, ProductBand] = {}
    for band in bands:
        if (other := by_label.setdefault(band.label, band)) is not band:
            files = other.source.container, band.source.container
            names = (f"{file.name} in {Path(file.path).parent}" for file in files)
            message = _(
                "{} and {} are one band of {:%Y-%m-%d} ({}): remove or rename one"
            )
            raise InputError(message.format(*names, time, band.label))
    return list(by_label.values())


def product_name(time: datetime, place: str, extent: Extent) -> str:
    """For one that has none: the same in every run, and another for other ground."""
    ground = zlib.crc32(f"{extent.north:.7g} {extent.west:.7g}".encode()) % 16**6
    day = f"{time:%Y-%m-%dT%H%M%S}".removesuffix("T000000")
    return "_".join(filter(None, [day, place, f"{ground:06x}"]))


def _complete(band: ProductBand) -> ProductBand:
    """Reads the header of its file, unless all is known."""
    container, number = band.source.container, band.source.number
    if not band.grid or band.stored_type is None:
        if number > len(header := header_of(container)):
            raise InputError(_("{} has no band {}").format(container.name, number))
        told = header[number - 1]
        names = "grid", "stored_type", "fill", "scale", "offset"
        unknown = {k: getattr(told, k) for k in names if getattr(band, k) is None}
        band = replace(band, **unknown, units=band.units or told.units)
    if band.stored_type is None or band.stored_type.kind not in "iuf":
        raise InputError(_("{} holds {}").format(container.name, band.stored_type))
    return band


def _cell_size(band: ProductBand) -> float:
    return band.grid.extent.cell[0] if band.grid else 0


def _number(value: Any) -> float | None:
    """By its text, since single precision would turn 0.0001 into 9.99999975e-05."""
    try:
        return float(str(np.ravel(value)[0]))
    except (ValueError, IndexError):
        return None
