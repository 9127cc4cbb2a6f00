"""What the products of each sensor look like. A new sensor is a row of `SENSORS`."""

import re
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import NamedTuple
from xml.etree import ElementTree

from grass_gapfill.prepare import conditions
from grass_gapfill.prepare.conditions import Coding, Condition
from grass_gapfill.prepare.scales import CELSIUS, KELVIN

LABELS = (
    *(
        "coastal",
        "blue",
        "green",
        "red",
        "rededge1",
        "rededge2",
        "rededge3",
        "nir",
        "nir08",
    ),
    *("nir09", "swir12", "cirrus", "swir1", "swir2", "thermal", "thermal2", "pan"),
)
"""The common names of bands, in the order of their wavelengths but for the last."""
USUAL_LABELS = "blue", "green", "red", "nir", "swir1", "swir2"
_STAC_NAMES = {
    "swir16": "swir1",
    "swir22": "swir2",
    "lwir": "thermal",
    "lwir11": "thermal",
}
_STAC_NAMES |= {"lwir12": "thermal2"}


class Rescaling(NamedTuple):
    scale: float
    offset: float
    units: str = ""
    is_guessed: bool = False
    """From the name, for lack of metadata."""
    is_doubtful: bool = False
    """Whether a catalogue may have taken the offset out of the values already."""


@dataclass(frozen=True)
class Quality:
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
    calibration: Callable[[str, str, str], Rescaling | None]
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
    found = re.search(
        rf"""\b{key}"?(?:\s*[=:]|(?: [^<>]*)?>)\s*"?([^"<\s,]+)""", metadata
    )
    return found[1] if found else None


def common_name(name: str) -> str:
    """Ours for one of STAC's."""
    return _STAC_NAMES.get(name, name)


def stac_name(label: str) -> str | None:
    """STAC's common name for a label, if it has one."""
    own = {ours: theirs for theirs, ours in _STAC_NAMES.items()}.get(label, label)
    return (
        None
        if label not in LABELS or label == "swir12"
        else re.sub(r"(?<=edge)\d", "", own)
    )


def sentinel_label(name: str) -> str | None:
    """Of a band of Sentinel-2 that is called by its key or by its colour."""
    keys = {own.split()[0]: label for label, own in _MSI.items()}
    return name if name in _MSI else keys.get(name.upper())


def _keys(**keys: str) -> dict[str, str]:
    return keys


def landsat_level_2(*, is_thermal: bool) -> Rescaling:
    return (
        Rescaling(0.00341802, 149.0, KELVIN) if is_thermal else Rescaling(2.75e-5, -0.2)
    )


def _landsat_calibration(name: str, metadata: str, key: str) -> Rescaling | None:
    """Level 2: reflectance or kelvin.

    Level 1: reflectance before the sun's angle, or radiance.
    """
    if "_L1" not in name:
        return landsat_level_2(is_thermal=key == ("B10" if name[3] in "89" else "B6"))
    for quantity, units in (("REFLECTANCE", ""), ("RADIANCE", "W m-2 sr-1 um-1")):
        scale, offset = (
            entry(metadata, f"{quantity}_{x}_BAND_{key[1:]}") for x in ("MULT", "ADD")
        )
        if scale and offset and scale != "NULL":
            return Rescaling(float(scale), float(offset), units)
    return None


def landsat_flags(key: str) -> list[Quality]:
    saturation = conditions.qa_radsat([conditions.landsat_band(key, "")])
    aerosol = Quality("QA_AEROSOL", conditions.QA_AEROSOL, only_for=Condition.AEROSOL)
    return [
        Quality("QA_RADSAT", saturation),
        Quality(f"GM_{key}", conditions.GAP_MASK),
        aerosol,
    ]


def _sentinel_calibration(name: str, metadata: str, key: str) -> Rescaling:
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
    return Rescaling(1 / unit, float(offset) / unit, is_guessed=not metadata)


def _has_offset(name: str) -> bool:
    """By the baseline in a name; or else by its last time, which is that of the
    processing.
    """
    if (baseline := re.search(r"_N(\d{4})_", name)) and baseline[1] != "9999":
        return baseline[1] >= "0400"
    return re.findall(r"(\d{8})T\d{6}", name)[0 if baseline else -1] >= _FIRST_OFFSET


def _earth_search_calibration(name: str, metadata: str, _key: str) -> Rescaling:
    """Collection 1, whose names have a time of day, keeps the offset.

    The older one does not.
    """
    is_kept = "_T" in name or (
        entry(metadata, "earthsearch:boa_offset_applied") == "false"
        and (entry(metadata, "s2:processing_baseline") or "") >= "04"
    )
    return Rescaling(1e-4, -0.1 * is_kept + 0.0, is_doubtful="_T" not in name)


def _hls_calibration(name: str, _metadata: str, key: str) -> Rescaling:
    is_thermal = ".L30." in name and key in ("B10", "B11")
    return Rescaling(0.01, 0.0, CELSIUS) if is_thermal else Rescaling(0.0001, 0.0)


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
        bands=_MSI,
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


_MSS = _keys(green="B1", red="B2", nir="B4")
_TM = _keys(
    blue="B1", green="B2", red="B3", nir="B4", swir1="B5", swir2="B7", thermal="B6"
)
_ETM = _TM | _keys(thermal="B6 B6_VCID_1", thermal2="B6_VCID_2", pan="B8")
_OLI = _keys(
    coastal="B1", blue="B2", green="B3", red="B4", nir="B5", nir08="B5", cirrus="B9",
    swir1="B6", swir2="B7", thermal="B10", thermal2="B11", pan="B8",
)  # fmt: skip
_MSI = _keys(
    coastal="B01", blue="B02", green="B03", red="B04", rededge1="B05", rededge2="B06",
    rededge3="B07", nir="B08 B8A", nir08="B8A", nir09="B09", cirrus="B10",
    swir1="B11", swir2="B12",
)  # fmt: skip
_L30 = {label: f"B{key[1:]:0>2}" for label, key in _OLI.items() if label != "pan"}
_S30 = _MSI | _keys(nir="B8A")
"""HLS matches the narrow band to Landsat's."""
_MSI_METRES = {
    **dict.fromkeys(("B02", "B03", "B04", "B08"), 10),
    **dict.fromkeys(("B05", "B06", "B07", "B8A", "B11", "B12"), 20),
    **dict.fromkeys(("B01", "B09", "B10"), 60),
}
_FIRST_OFFSET = "20220125"
_SCL = [Quality("SCL", conditions.SCL)]
_CLASSI = [
    Quality(
        "CLASSI",
        Coding("Sentinel-2 MSK_CLASSI", None, 255, bits={condition: (0,)}),
        layer,
    )
    for layer, condition in enumerate(
        (Condition.CLOUD, Condition.CIRRUS, Condition.SNOW), 1
    )
]

SENSORS = (
    replace(_landsat("M0[45]", _MSS), usual_metres=60),
    _landsat("T0[45]", _TM),
    replace(_landsat("E07", _ETM), has_stripes=True),
    _landsat("[CO]0[89]", _OLI),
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
    _hls("L30", _L30),
    _hls("S30", _S30),
)
KEYS_BY_SATELLITE = {
    r"L[CO]0?[89]|L0[89]\.002": _OLI,
    r"LE0?7|L07\.002": _ETM,
    r"LT0?[45]|L0[45]\.002": _TM,
    r"HLS[._]?L30": _L30,
    r"HLS[._]?S30": _S30,
}
"""For files that were made from such products: where one key is another colour on
each.
"""
