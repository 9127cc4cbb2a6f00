"""A product of Landsat, Sentinel-2 or HLS, whose files are known by their names."""

import re
from collections.abc import Sequence
from dataclasses import dataclass, field
from datetime import datetime, time
from typing import NamedTuple

from grass_gapfill.core.band_encoding import BandEncoding
from grass_gapfill.core.conditions import Condition
from grass_gapfill.core.errors import InputError, option
from grass_gapfill.io.gdal import Placed
from grass_gapfill.io.products.layers import BandSource
from grass_gapfill.io.products.listing import File
from grass_gapfill.io.products.selection import (
    ChosenBand,
    Flags,
    Reading,
    Selection,
    resampled,
)
from grass_gapfill.io.products.sensors import (
    ProductScale,
    Quality,
    Sensor,
    entry,
)
from grass_gapfill.prepare.bands.names import USUAL_NAMES, from_stac
from grass_gapfill.translation import _

_TYPES = {"uint8": "Byte", "uint16": "UInt16", "int16": "Int16"}


class _Image(NamedTuple):
    key: str
    metres: int
    file: File


@dataclass
class NamedProduct:
    name: str
    sensor: Sensor
    images: dict[str, dict[int, File]] = field(default_factory=dict)
    """By key, and by resolution in metres."""
    metadata_file: File | None = None

    @property
    def mention(self) -> str:
        return self.name

    def add(self, file: File) -> None:
        sensor = self.sensor
        if found := re.search(sensor.file, file.name, re.IGNORECASE):
            # A catalogue's asset may be named after its colour.
            key = sensor.bands.get(
                from_stac(found["key"].lower()), found["key"].upper()
            )
            key = key.split()[0]
            metres = found.groupdict().get("metres") or sensor.metres.get(
                key, sensor.usual_metres
            )
            self.images.setdefault(key, {}).setdefault(int(metres), file)
        elif re.search(sensor.metadata, file.name, re.IGNORECASE):
            self.metadata_file = file

    @property
    def has_bands(self) -> bool:
        """Or quality bands."""
        keys = {
            *" ".join(self.sensor.bands.values()).split(),
            *(x.key for x in self.sensor.masks),
        }
        return not keys.isdisjoint(self.images)

    def has(self, key: str) -> bool:
        return bool(self.metadata_file) if key == "metadata" else key in self.images

    @property
    def part(self) -> str:
        """The start of a Sentinel-2 datastrip, which tells the parts of a datatake
        apart.
        """
        paths = (file.path for files in self.images.values() for file in files.values())
        found = re.search(r"_A\d{6}_(\d{8}T\d{6})/", " ".join(paths), re.IGNORECASE)
        return found[1].upper() if found else ""

    def time(self) -> datetime:
        # The pattern of loose files looks ahead at the name of a band.
        found = re.match(self.sensor.product, f"{self.name}_SCL_20M.")
        assert found is not None
        named = datetime.strptime(found["time"], self.sensor.time)
        clock = entry(self._metadata(), "SCENE_CENTER_TIME")
        return (
            datetime.combine(named, time.fromisoformat(clock[:8])) if clock else named
        )

    def select(self, reading: Reading) -> Selection:
        sensor, labels = self.sensor, reading.labels or USUAL_NAMES
        images, metres = self._choose(labels, reading.metres)
        lacking = set() if self.metadata_file else {"metadata"}

        def present(qualities: Sequence[Quality]) -> Flags:
            wanted = [
                each
                for each in qualities
                if each.only_for in (None, *reading.conditions)
            ]
            lacking.update(each.key for each in wanted if each.key not in self.images)
            return [
                (
                    BandSource(each.key, _nearest(candidate, metres).file, each.layer),
                    each.coding,
                )
                for each in wanted
                if (candidate := self._images([each.key]))
            ]

        masks, metadata = present(sensor.masks), self._metadata()
        grid, kind = _grid(list(images.values()), metres)
        try:
            when = self.time()
            scales = [
                sensor.calibration(self.name, metadata, x.key) for x in images.values()
            ]
        except (ValueError, SyntaxError, ZeroDivisionError) as error:
            raise InputError(
                _("its name or its metadata is damaged ({})").format(error)
            ) from None
        bands = {}
        for (label, image), candidate in zip(images.items(), scales, strict=True):
            scale, offset, units, *_doubts = candidate or ProductScale(1.0, 0.0)
            bands[label] = ChosenBand(
                BandSource(image.key, image.file),
                BandEncoding(kind, sensor.fill, scale, offset),
                units,
                present(sensor.flags(image.key)),
                saturated=sensor.saturated,
                common_name=label,
            )
        caveats = _caveats(masks, bands[labels[0]].flags, scales, reading)
        return Selection(
            *(self.name, when, metres, grid, bands, masks, frozenset(lacking), caveats),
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
        offers = {label: self._images(keys[label].split()) for label in labels}
        if absent := [
            f"{keys[k].replace(' ', ' or ')} ({k})" for k in labels if not offers[k]
        ]:
            raise InputError(_("it lacks {}").format(", ".join(absent)))
        if not metres or not self.sensor.has_resolutions:
            metres = max(
                min(image.metres for image in resolutions)
                for resolutions in offers.values()
            )
        return {
            label: _nearest(resolutions, metres)
            for label, resolutions in offers.items()
        }, metres

    def _images(self, keys: Sequence[str]) -> list[_Image]:
        return [
            _Image(key, *pair)
            for key in keys
            for pair in self.images.get(key, {}).items()
        ]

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
    codings = [coding for _source, coding in (*masks, *flags)]
    if Condition.AEROSOL in reading.conditions and not any(
        each.fields for each in codings
    ):
        caveats.append(_("has no aerosol level, so none is marked"))
    return caveats


def _nearest(images: Sequence[_Image], metres: int) -> _Image:
    """That of the resolution, else the next finer, else the next coarser."""
    return min(
        images, key=lambda image: (image.metres > metres, abs(image.metres - metres))
    )


def _grid(bands: Sequence[_Image], metres: int) -> tuple[Placed, str]:
    """With the type of the cells."""
    model = _nearest(bands, metres)
    with model.file.open() as raster:
        grid, dtype = Placed.of(raster), raster.dtypes[0]
    if not (grid and grid.crs):
        raise InputError(_("its bands are not georeferenced as the producer's are"))
    if dtype not in _TYPES:
        message = _("{} holds {}, unlike the producer's files")
        raise InputError(message.format(model.file.name, dtype))
    return resampled(grid, metres / model.metres), _TYPES[dtype]
