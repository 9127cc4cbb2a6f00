"""A product of Landsat, Sentinel-2 or HLS, whose files are known by their names."""

import re
from collections.abc import Sequence
from dataclasses import dataclass, field
from datetime import datetime, time
from typing import NamedTuple

import numpy as np

from grass_gapfill.core.conditions import Condition
from grass_gapfill.core.errors import InputError, option
from grass_gapfill.io.gdal import Placed
from grass_gapfill.io.products.layers import BandSource
from grass_gapfill.io.products.listing import File
from grass_gapfill.io.products.selection import Flags, ProductBand, Reading, Selection
from grass_gapfill.io.products.sensors import ProductScale, Quality, Sensor, entry
from grass_gapfill.prepare.bands.names import USUAL_NAMES, from_stac
from grass_gapfill.translation import _


class _Image(NamedTuple):
    key: str
    metres: int
    file: File


@dataclass
class NamedProduct:
    name: str
    sensor: Sensor
    images: list[_Image] = field(default_factory=list)
    metadata_file: File | None = None

    @property
    def mention(self) -> str:
        return self.name

    def add(self, file: File) -> None:
        sensor = self.sensor
        if found := re.search(sensor.file, file.name, re.IGNORECASE):
            # A catalogue's asset may be named after its colour.
            colour = from_stac(found["key"].lower())
            key = sensor.bands.get(colour, found["key"].upper()).split()[0]
            usual = sensor.metres.get(key, sensor.usual_metres)
            metres = int(found.groupdict().get("metres") or usual)
            self.images.append(_Image(key, metres, file))
        elif re.search(sensor.metadata, file.name, re.IGNORECASE):
            self.metadata_file = file

    @property
    def has_bands(self) -> bool:
        """Or quality bands."""
        keys = " ".join(self.sensor.bands.values()).split()
        return bool(self._images([*keys, *(x.key for x in self.sensor.masks)]))

    def has(self, key: str) -> bool:
        """One of the keys of `Selection.lacking`."""
        return bool(self.metadata_file if key == "metadata" else self._images([key]))

    @property
    def part(self) -> str:
        """The start of a Sentinel-2 datastrip, which tells the parts of a datatake
        apart.
        """
        paths = " ".join(image.file.path for image in self.images)
        found = re.search(r"_A\d{6}_(\d{8}T\d{6})/", paths, re.IGNORECASE)
        return found[1].upper() if found else ""

    def time(self) -> datetime:
        """In UTC, to the second."""
        # The pattern of loose files looks ahead at the name of a band.
        found = re.match(self.sensor.product, f"{self.name}_SCL_20M.")
        assert found is not None
        named = datetime.strptime(found["time"], self.sensor.time)
        if clock := entry(self._metadata(), "SCENE_CENTER_TIME"):
            return datetime.combine(named, time.fromisoformat(clock[:8]))
        return named

    def select(self, reading: Reading) -> Selection:
        """Raises an `InputError` that says what "it" lacks."""
        sensor, labels = self.sensor, reading.labels or USUAL_NAMES
        images, metres = self._choose(labels, reading.metres)
        lacking = set() if self.metadata_file else {"metadata"}

        def present(qualities: Sequence[Quality]) -> Flags:
            flags = []
            for key, coding, layer, only_for in qualities:
                if only_for not in (None, *reading.conditions):
                    continue
                if found := self._images([key]):
                    source = BandSource(key, _nearest(found, metres).file, layer)
                    flags.append((source, coding))
                else:
                    lacking.add(key)
            return flags

        masks, metadata = present(sensor.masks), self._metadata()
        grid, dtype = _grid(list(images.values()), metres)
        try:
            when = self.time()
            keys = (image.key for image in images.values())
            scales = [sensor.calibration(self.name, metadata, key) for key in keys]
        except (ValueError, SyntaxError, ZeroDivisionError) as error:
            message = _("its name or its metadata is damaged ({})")
            raise InputError(message.format(error)) from None
        bands = {}
        for (label, image), told in zip(images.items(), scales, strict=True):
            scale, offset, units, *_doubts = told or ProductScale(1.0, 0.0)
            bands[label] = ProductBand(
                BandSource(image.key, image.file),
                label,
                stored_type=dtype,
                fill=sensor.fill,
                scale=scale,
                offset=offset,
                units=units,
                flags=present(sensor.flags(image.key)),
                saturated=sensor.saturated,
                common_name=label,
            )
        caveats = _caveats(masks, bands[labels[0]].flags, scales, reading)
        return Selection(
            *(self.name, self.mention, when, metres, grid, bands, masks),
            lacking=frozenset(lacking),
            caveats=caveats,
            has_stripes=sensor.has_stripes,
            doubts_offset=any(each and each.is_doubtful for each in scales),
        )

    def _choose(
        self, labels: Sequence[str], metres: int | None
    ) -> tuple[dict[str, _Image], int]:
        """The file of each label, and the resolution."""
        keys = self.sensor.bands
        if unknown := ", ".join(label for label in labels if label not in keys):
            message = _("its sensor has no {}: choose from {} with {}")
            raise InputError(message.format(unknown, ", ".join(keys), option("bands")))
        images = {label: self._images(keys[label].split()) for label in labels}
        if absent := [label for label in labels if not images[label]]:
            names = (f"{keys[k].replace(' ', ' or ')} ({k})" for k in absent)
            raise InputError(_("it lacks {}").format(", ".join(names)))
        if not metres or not self.sensor.has_resolutions:
            metres = max(min(x.metres for x in found) for found in images.values())
        return {k: _nearest(found, metres) for k, found in images.items()}, metres

    def _images(self, keys: Sequence[str]) -> list[_Image]:
        return [image for key in keys for image in self.images if image.key == key]

    def _metadata(self) -> str:
        return self.metadata_file.text() if self.metadata_file else ""


def _caveats(
    masks: Flags, flags: Flags, scales: Sequence[ProductScale | None], reading: Reading
) -> list[str]:
    caveats = [] if masks else [_("has no cloud mask, so its clouds are not marked")]
    if not all(scales):
        caveats.append(_("lacks its metadata, so its scale and offset are unknown"))
    elif guessed := [each.offset for each in scales if each and each.is_guessed]:
        message = _("lacks its metadata, so its offset is taken from its name: {:g}")
        caveats.append(message.format(guessed[0]))
    has_aerosol = any(coding.fields for _source, coding in (*masks, *flags))
    if Condition.AEROSOL in reading.conditions and not has_aerosol:
        caveats.append(_("has no aerosol level, so none is marked"))
    return caveats


def _nearest(images: Sequence[_Image], metres: int) -> _Image:
    """That of the resolution, else the next finer, else the next coarser."""
    return min(images, key=lambda x: (x.metres > metres, abs(x.metres - metres)))


def _grid(bands: Sequence[_Image], metres: int) -> tuple[Placed, np.dtype[np.generic]]:
    """With the type of the cells."""
    model = _nearest(bands, metres)
    with model.file.open() as raster:
        grid, dtype = Placed.of(raster), raster.dtypes[0]
    if not (grid and grid.crs):
        raise InputError(_("its bands are not georeferenced as the producer's are"))
    if dtype not in ("uint8", "uint16", "int16"):
        message = _("{} holds {}, unlike the producer's files")
        raise InputError(message.format(model.file.name, dtype))
    return grid.resampled(metres / model.metres), np.dtype(dtype)
