"""What the products of each sensor look like. A new sensor is a row of `SENSORS`."""

import re
from collections import defaultdict
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import NamedTuple
from xml.etree import ElementTree

from grass_gapfill.core import conditions
from grass_gapfill.core.conditions import Coding, Condition
from grass_gapfill.prepare.bands.calibration import (
    FIRST_OFFSET,
    HLS_TEMPERATURE,
    LANDSAT_REFLECTANCE,
    LANDSAT_TEMPERATURE,
    TEN_THOUSANDTHS,
)
from grass_gapfill.prepare.bands.names import ETM, L30, MSI, MSS, OLI, S30, TM

TILE_NAME = re.compile(
    r"(?P<pass>(?:M[OYC]D|VNP|VJ\d)\d\d\w+)\.A(?P<time>\d{7})\.(?P<place>h\d\dv\d\d)\."
    r"(?P<level>\d{3})\.(?P<made>\d{13})",
    re.IGNORECASE,
)
"""Of MODIS and VIIRS. The level is the collection."""
_THERMAL = "B6", "B10", "B11"


class ProductScale(NamedTuple):
    scale: float
    offset: float
    units: str = ""
    is_guessed: bool = False
    """From the name, for lack of metadata."""
    is_doubtful: bool = False
    """Whether a catalogue may have taken the offset out of the values already."""


class Quality(NamedTuple):
    """A band of a product that tells of other bands' cells."""

    key: str
    coding: Coding
    layer: int = 1
    """Its number in a file of several."""
    only_for: Condition | None = None
    """Without this condition it is not read."""


@dataclass(frozen=True)
class Sensor:
    """A key is what tells a file from the others of its product, such as `B04`."""

    product: str
    """The pattern of a product's name, somewhere in the path of its files. The groups
    `pass` and `place` tell an acquisition, and `level`, `made` and `version` its
    processing."""
    time: str
    """The format of that pattern's group `time`."""
    file: str
    """The pattern of a file's name, with the group `key` and perhaps `metres`."""
    bands: Mapping[str, str]
    """The keys for each label, the preferred first."""
    fill: int
    masks: Sequence[Quality]
    """Those of clouds, which concern all bands."""
    calibration: Callable[[str, str, str], ProductScale | None]
    """From the product's name, its metadata and a key."""
    flags: Callable[[str], Sequence[Quality]] = lambda _key: ()
    """The quality bands of one band, where a product has them."""
    metadata: str = r"(?!)"
    """The pattern of that file's name."""
    metres: Mapping[str, int] = field(default_factory=dict)
    """The resolution of the files whose name gives none, if it is not the usual one."""
    usual_metres: int = 30
    saturated: int | None = None
    """The value of such a cell in a band."""
    has_resolutions: bool = False
    """Whether the user chooses one."""
    has_parts: bool = False
    """Whether one processing of an acquisition may come as several products."""
    has_stripes: bool = False
    is_fallback: bool = False
    """Whether the name counts only where the path has no other."""


def entry(metadata: str, key: str) -> str | None:
    """The first value of a key in a text of any of the forms ODL, JSON and XML."""
    pattern = rf"""\b{key}"?(?:\s*[=:]|(?: [^<>]*)?>)\s*"?([^"<\s,]+)"""
    return found[1] if (found := re.search(pattern, metadata)) else None


def _landsat_calibration(name: str, metadata: str, key: str) -> ProductScale | None:
    """Level 2: reflectance or kelvin.

    Level 1: reflectance before the sun's angle, or radiance.
    """
    if "_L1" not in name:
        is_thermal = key == ("B10" if name[3] in "89" else "B6")
        return ProductScale(*LANDSAT_TEMPERATURE if is_thermal else LANDSAT_REFLECTANCE)
    for quantity, units in (("REFLECTANCE", ""), ("RADIANCE", "W m-2 sr-1 um-1")):
        scale = entry(metadata, f"{quantity}_MULT_BAND_{key[1:]}")
        offset = entry(metadata, f"{quantity}_ADD_BAND_{key[1:]}")
        if scale and offset and scale != "NULL":
            return ProductScale(float(scale), float(offset), units)
    return None


def landsat_flags(key: str) -> list[Quality]:
    saturation = conditions.qa_radsat([conditions.landsat_band(key, "")])
    aerosol = Quality("QA_AEROSOL", conditions.QA_AEROSOL, only_for=Condition.AEROSOL)
    gaps = Quality(f"GM_{key}", conditions.GAP_MASK)
    return [Quality("QA_RADSAT", saturation), gaps, aerosol]


def _sentinel_calibration(name: str, metadata: str, key: str) -> ProductScale:
    """Metadata that gives no offset means none.

    A user's own Sen2Cor has the baseline 99.99.
    """
    number = sorted(_MSI_METRES, key=lambda each: each.replace("8A", "08A")).index(key)
    offset = entry(metadata, f'(?:BOA|RADIO)_ADD_OFFSET band_id="{number}"') or 0
    if not metadata:
        offset = -1000 * _has_offset(name)
    else:
        # A file that is cut off may have lost its offsets.
        ElementTree.fromstring(metadata)
    unit = float(entry(metadata, "(?:BOA_)?QUANTIFICATION_VALUE") or 10000)
    return ProductScale(1 / unit, float(offset) / unit, is_guessed=not metadata)


def _has_offset(name: str) -> bool:
    """By the baseline in a name; or else by its last time, which is that of the
    processing.
    """
    if (baseline := re.search(r"_N(\d{4})_", name)) and baseline[1] != "9999":
        return baseline[1] >= "0400"
    days = re.findall(r"(\d{8})T\d{6}", name)
    return days[0 if baseline else -1] >= f"{FIRST_OFFSET:%Y%m%d}"


def _earth_search_calibration(name: str, metadata: str, _key: str) -> ProductScale:
    """Collection 1, whose names have a time of day, keeps the offset.

    The older one does not.
    """
    is_kept = "_T" in name or (
        entry(metadata, "earthsearch:boa_offset_applied") == "false"
        and (entry(metadata, "s2:processing_baseline") or "") >= "04"
    )
    return ProductScale(1e-4, -0.1 * is_kept + 0.0, is_doubtful="_T" not in name)


def _hls_calibration(name: str, _metadata: str, key: str) -> ProductScale:
    is_thermal = ".L30." in name and key in ("B10", "B11")
    return ProductScale(*HLS_TEMPERATURE if is_thermal else TEN_THOUSANDTHS)


def _landsat(satellites: str, bands: Mapping[str, str]) -> Sensor:
    return Sensor(
        product=(
            rf"(?P<pass>L(?:{satellites}))_(?:L(?P<level>[12])\w\w|CU|AK|HI)_(?P<place>\d{{6}})_"
            r"(?P<time>\d{8})_(?P<made>\d{8})_02(?(level)_(?P<version>\w\w))"
        ),
        time="%Y%m%d",
        file=r"_02_(?:(?:T[12]|RT)_)?(?:S[RT]_)?(?P<key>\w+)\.tiff?$",
        bands=bands,
        fill=0,
        masks=[Quality("QA_PIXEL", conditions.QA_PIXEL)],
        calibration=_landsat_calibration,
        flags=landsat_flags,
        metadata=r"_MTL\.(txt|xml|json)$",
        metres={"B8": 15, "GM_B8": 15},
    )


def _sentinel(level: str, masks: Sequence[Quality]) -> Sensor:
    return Sensor(
        product=(
            rf"(?P<pass>S2[A-D])_MSIL(?P<level>{level})_(?P<time>\d{{8}}T\d{{6}})_"
            r"(?:N(?P<version>\d{4})_)?R\d+_(?P<place>T\w{5})_(?P<made>[\dT]{15})"
        ),
        time="%Y%m%dT%H%M%S",
        file=r"(?:T\d{6}_|^MSK_(?=CLASSI)|^)(?P<key>[^_]+)(?:_B00|_(?P<metres>\d0)m)?\.(?:jp2|tiff?)$",
        bands=MSI,
        fill=0,
        masks=masks,
        calibration=_sentinel_calibration,
        saturated=65535,
        metadata=r"^MTD_MSIL\w\w\.xml$",
        metres={**_MSI_METRES, "CLASSI": 60, "SCL": 20},
        has_resolutions=True,
        has_parts=True,
    )


def _earth_search(product: str, time: str) -> Sensor:
    return replace(
        _sentinel("2A", _SCL),
        product=rf"(?P<pass>S2[A-D])_{product}_L(?P<level>2A)",
        time=time,
        file=r"(?:^|_L2A[_.-])(?P<key>[a-z\d]+)(?:_(?P<metres>\d0)m)?\.(?:jp2|tiff?)$",
        calibration=_earth_search_calibration,
        metadata=r"_L2A\.json$",
    )


def _hls(kind: str, bands: Mapping[str, str]) -> Sensor:
    return Sensor(
        product=(
            rf"(?P<pass>HLS\.{kind})\.(?P<place>T\w{{5}})\.(?P<time>\d{{7}}T\d{{6}})\."
            r"v2\.(?P<version>\d)"
        ),
        time="%Y%jT%H%M%S",
        file=r"\.v2\.\d\.(?P<key>\w+)\.tif$",
        bands=bands,
        fill=-9999,
        masks=[Quality("FMASK", conditions.FMASK["hls"])],
        calibration=_hls_calibration,
    )


_MSI_METRES = {
    **dict.fromkeys(("B02", "B03", "B04", "B08"), 10),
    **dict.fromkeys(("B05", "B06", "B07", "B8A", "B11", "B12"), 20),
    **dict.fromkeys(("B01", "B09", "B10"), 60),
}
_SCL = [Quality("SCL", conditions.SCL)]
_CLASSI = [
    Quality("CLASSI", Coding("Sentinel-2 MSK_CLASSI", None, 255, bits={x: (0,)}), layer)
    for layer, x in enumerate((Condition.CLOUD, Condition.CIRRUS, Condition.SNOW), 1)
]

SENSORS = (
    replace(_landsat("M0[45]", MSS), usual_metres=60),
    _landsat("T0[45]", TM),
    replace(_landsat("E07", ETM), has_stripes=True),
    _landsat("[CO]0[89]", OLI),
    _sentinel("1C", _CLASSI),
    _sentinel("2A", _SCL),
    # Planetary Computer's files, without their folder.
    replace(
        _sentinel("2A", _SCL),
        product=r"(?P<pass>)(?P<place>T\d\d[A-Z]{3})_(?P<time>\d{8}T\d{6})(?=_\w{3}_\d0M\.)",
        is_fallback=True,
    ),
    _earth_search(r"(?P<place>\d\d?[A-Z]{3})_(?P<time>\d{8})_(?P<made>\d+)", "%Y%m%d"),
    _earth_search(r"(?P<place>T\w{5})_(?P<time>\d{8}T\d{6})", "%Y%m%dT%H%M%S"),
    _hls("L30", L30),
    _hls("S30", S30),
)


def recognise(path: str) -> tuple[Sensor, re.Match[str]] | None:
    """The product that is named last, in letters of any case.

    The match is in the producer's.
    """
    text = path.upper().replace(".V2.", ".v2.")
    named = [(x, found) for x in SENSORS for found in re.finditer(x.product, text)]
    return max(named, key=lambda x: (not x[0].is_fallback, x[1].start()), default=None)


def superseded(parts: Mapping[str, str]) -> dict[str, str]:
    """By the name of a product, the newer processing of the same acquisition, if there
    is one.

    A higher level goes before a later date. The parts of a split datatake have one
    baseline, and stay unless `parts` gives the same start for both.
    """
    acquisitions = defaultdict(list)
    for name in parts:
        sensor, found = recognise(name) or (None, TILE_NAME.match(name))
        if found and found[0] == name:
            ranks = ("level", "made", "version")
            rank = [found.groupdict().get(key) or "" for key in ranks]
            key = found["pass"], found["place"], found["time"]
            acquisitions[key].append((rank, name, bool(sensor and sensor.has_parts)))
    newer = {}
    for versions in acquisitions.values():
        (best, name, has_parts), *others = sorted(versions, reverse=True)
        starts = {parts[name]}
        for rank, other, _ in others:
            is_alike = has_parts and rank[::2] == best[::2]
            if is_alike and parts[other] not in starts - {""}:
                starts.add(parts[other])
            else:
                newer[other] = name
    return newer


def units_of(title: str) -> str:
    """Those of a band that is called by its product and its key, as far as these
    tell.
    """
    product, _, key = title.partition(" ")
    found = recognise(product) if key in _THERMAL and product[0] in "LH" else None
    calibration = found[0].calibration(found[1][0], "", key) if found else None
    return calibration.units if calibration else ""
