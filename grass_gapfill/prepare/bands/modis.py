"""The variables of MODIS and VIIRS tiles, after their product guides.

They are known by their names, whether in the tiles or in what AppEEARS and catalogues
make of them.
"""

import re
from collections.abc import Sequence
from datetime import datetime, timedelta
from typing import NamedTuple

from grass_gapfill.core.conditions import HIGH_AEROSOL, BitField, Coding, Condition
from grass_gapfill.prepare.scales import KELVIN

PRODUCT = re.compile(r"(?<![A-Z])(M[OYC]D|VNP|VJ\d)(\d\d)[A-Z]", re.IGNORECASE)
_PASSES = {
    "MYD": 13 * 60 + 30,
    "VNP": 13 * 60 + 25,
    "VJ1": 12 * 60 + 35,
    "VJ2": 13 * 60,
}
"""Nominal times of day in minutes, which keep their dates apart from Terra's."""


class Variable(NamedTuple):
    name: str
    """A pattern for the end of its name, in lower case and with `_` for spaces."""
    label: str
    scale: float
    fill: int
    valid: tuple[int, int]
    units: str = ""
    classes: tuple[int, ...] = ()
    is_usual: bool = True


def _reflectance(
    label: str, modis: int | None, viirs: str, *, is_usual: bool = True
) -> Variable:
    name = rf"(sur_refl_b0{modis}|nadir_reflectance_band{modis}|surfreflect_({viirs}))"
    name += "(_1)?"
    return Variable(name, label, 1e-4, -28672, (-100, 16000), is_usual=is_usual)


def _composite(label: str, name: str) -> Variable:
    """The reflectances that an index was computed from."""
    return Variable(
        f"{name}_reflectance", label, 1e-4, -1000, (0, 10000), is_usual=False
    )


def _temperature(part: str) -> Variable:
    name, label = rf"lst_{part}_\dkm(?<!from_1km)", f"lst_{part}"
    return Variable(name, label, 0.02, 0, (7500, 65535), KELVIN)


_LAND_COVER = tuple(range(249, 255))
"""Unclassified, urban, wetland, snow and ice, barren, and water."""
_VARIABLES = (
    _reflectance("coastal", None, "m2", is_usual=False),
    _reflectance("blue", 3, "m3"),
    _reflectance("green", 4, "m4"),
    _reflectance("red", 1, "m5|i1"),
    _reflectance("nir", 2, "m7|i2"),
    _reflectance("swir12", 5, "m8", is_usual=False),
    _reflectance("swir1", 6, "m10|i3"),
    _reflectance("swir2", 7, "m11"),
    *(Variable(name, name, 1e-4, -3000, (-2000, 10000)) for name in ("ndvi", "evi")),
    Variable("evi2", "evi2", 1e-4, -3000, (-2000, 10000), is_usual=False),
    *(_composite(label, label) for label in ("blue", "green", "red", "nir")),
    _composite("swir2", "(mir|swir3)"),
    *map(_temperature, ("day", "night")),
    Variable("lst_1km", "lst", 0.02, 0, (7500, 65535), KELVIN),
    Variable(r"lai(_500m|_1km)?", "lai", 0.1, 255, (0, 100), "m2 m-2", _LAND_COVER),
    Variable(r"fpar(_500m|_1km)?", "fpar", 0.01, 255, (0, 100), "", _LAND_COVER),
)
_UNMISTAKABLE = re.compile(
    r"sur_refl_|surfreflect_|nadir_refl|lst_\w+_\dkm|_500m|_16_days_|_monthly_"
)

_STATE = Coding(
    "the state of MOD09 or VNP09",
    fill=65535,
    highest=65534,
    bits={
        Condition.CLOUD: (10,),
        Condition.SHADOW: (2,),
        Condition.ADJACENT: (13,),
        Condition.CIRRUS: (9,),
        Condition.SNOW: (12, 15),
    },
    fields={
        Condition.CLOUD: (BitField(0, 2, (1, 2)),),
        Condition.WATER: (BitField(3, 3, (0, 3, 5, 6, 7)),),
        **HIGH_AEROSOL,
    },
)
_QF1 = Coding("QF1 of VNP09", None, 255, bits={Condition.CLOUD: (3,)})
_QF2 = Coding(
    "QF2 of VNP09",
    fill=None,
    highest=255,
    bits={
        Condition.SHADOW: (3,),
        Condition.AEROSOL: (4,),
        Condition.SNOW: (5,),
        Condition.CIRRUS: (6, 7),
    },
    fields={Condition.WATER: (BitField(0, 3, (2, 3)),)},
)
_QF7 = Coding("QF7 of VNP09", None, 255, bits={Condition.ADJACENT: (1,)})
_VI_QUALITY = Coding(
    "the VI quality of MOD13 or VNP13",
    fill=65535,
    highest=65534,
    bits={Condition.ADJACENT: (8,), Condition.SNOW: (14,), Condition.SHADOW: (15,)},
    fields={Condition.CLOUD: (BitField(0, 2, (2,)),), **HIGH_AEROSOL},
)
# Signed bytes that pass through a GeoTIFF may come out unsigned.
_RELIABILITY = Coding(
    "the pixel reliability of MOD13",
    fill=None,
    lowest=-1,
    highest=255,
    classes={Condition.SNOW: (2,), Condition.CLOUD: (3,)},
    excluded=BitField(0, 8, (255,)),
)
_VIIRS_RELIABILITY = Coding(
    "the pixel reliability of VNP13",
    fill=None,
    lowest=-4,
    highest=255,
    classes={
        Condition.SHADOW: (7,),
        Condition.SNOW: (8,),
        Condition.CLOUD: (9,),
        Condition.GAP: (10, 11),
    },
    excluded=BitField(0, 8, (252,)),
)
_NBAR_QUALITY = Coding("the mandatory quality of MCD43", fill=None, highest=255)
_LAI_QUALITY = Coding(
    "FparLai_QC of MCD15",
    fill=255,
    highest=254,
    fields={
        Condition.CLOUD: (BitField(3, 2, (1, 2)),),
        Condition.SATURATED: (BitField(5, 3, (2, 3)),),
    },
)
_LAI_EXTRA = Coding(
    "FparExtra_QC of MCD15",
    fill=255,
    highest=254,
    bits={
        Condition.SNOW: (2,),
        Condition.CIRRUS: (4,),
        Condition.CLOUD: (5,),
        Condition.SHADOW: (6,),
    },
)
_VIIRS_LAI_QUALITY = Coding(
    "FparLai_QC of VNP15",
    fill=255,
    highest=254,
    fields={Condition.SATURATED: (BitField(0, 3, (2, 3)),)},
)
_VIIRS_LAI_EXTRA = Coding(
    "FparExtra_QC of VNP15",
    fill=255,
    highest=254,
    bits={
        Condition.CLOUD: (1,),
        Condition.SHADOW: (2,),
        Condition.CIRRUS: (3,),
        Condition.SNOW: (6,),
    },
)


def _temperature_quality(product: str, worst: tuple[int, ...], band: str) -> Coding:
    """`worst` is the class of the largest error, which products count either way."""
    return Coding(
        f"the quality of {product}",
        fill=None,
        highest=255 if worst == (3,) else 65535,
        fields={
            Condition.CLOUD: (BitField(0, 2, (2,)),),
            Condition.SATURATED: (BitField(6 if band != "lst" else 14, 2, worst),),
        },
        excluded=BitField(0, 2, (3,)),
        concerns=band,
    )


_CODINGS = (
    # The product, if a layer has other bits in others; the layer; its coding.
    ("M.D09|V..09|$", r"state(_\d+k?m)?(_1)?|stateqa", _STATE),
    ("", r"qf1(_1)?", _QF1),
    ("", r"qf2(_1)?", _QF2),
    ("", r"qf7(_1)?", _QF7),
    ("", r"vi_quality|detailedqa", _VI_QUALITY),
    ("V", r"pixel_reliability", _VIIRS_RELIABILITY),
    ("", r"pixel_reliability|summaryqa", _RELIABILITY),
    *(
        (product, f"qc_{part}", _temperature_quality(name, worst, f"lst_{part}"))
        for product, name, worst in (
            ("...11", "MOD11", (3,)),
            ("...21", "MOD21", (0,)),
            ("$", "MOD11 or MOD21", ()),
        )
        for part in ("day", "night")
    ),
    ("...21", "qc", _temperature_quality("MOD21A1", (0,), "lst")),
    ("V", r"fparlai_qc", _VIIRS_LAI_QUALITY),
    ("V", r"fparextra_qc", _VIIRS_LAI_EXTRA),
    ("", r"fparlai_qc", _LAI_QUALITY),
    ("", r"fparextra_qc", _LAI_EXTRA),
    ("", r"mandatory_quality_band\d", _NBAR_QUALITY),
)


def ends_in(pattern: str, key: str) -> bool:
    return bool(re.search(rf"(^|_)({pattern})$", _plain(key)))


def is_tile_product(origin: str, keys: Sequence[str]) -> bool:
    """By the name of a file, or by those of its variables."""
    return bool(PRODUCT.search(origin)) or any(
        _UNMISTAKABLE.search(_plain(k)) for k in keys
    )


def variable_of(key: str, origin: str) -> Variable | None:
    variable = next((each for each in _VARIABLES if ends_in(each.name, key)), None)
    if variable and _plain(key).startswith("nadir"):
        return variable._replace(fill=32767, valid=(0, 32766))
    if variable and variable.fill == -3000 and _is_viirs(origin):
        return variable._replace(fill=-15000, valid=(-10000, 10000))
    return variable


def tile_coding(key: str, origin: str) -> Coding | None:
    product = found[0].upper() if (found := PRODUCT.search(origin)) else ""
    fitting = (
        coding
        for pattern, layer, coding in _CODINGS
        if re.match(pattern, product) and ends_in(layer, key)
    )
    return next(fitting, None)


def pass_time(day: datetime, origin: str) -> datetime:
    """For a product that gives the day alone."""
    found, is_day = PRODUCT.search(origin), day.time() == datetime.min.time()
    minutes = _PASSES.get(found[1].upper(), 0) if found and is_day else 0
    return day + timedelta(minutes=minutes)


def _is_viirs(origin: str) -> bool:
    return bool((found := PRODUCT.search(origin)) and found[1][0] in "Vv")


def _plain(key: str) -> str:
    return re.sub(r"[\W_]+", "_", key.lower())
