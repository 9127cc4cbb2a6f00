"""The common name of a band, such as `red`. A new instrument is a row of the table."""

import re
from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass
from enum import Enum

from grass_gapfill.prepare.bands import modis

REFLECTANCES = (
    "coastal", "blue", "green", "red", "rededge1", "rededge2", "rededge3", "nir",
    "nir08", "nir09", "swir12", "cirrus", "swir1", "swir2",
)  # fmt: skip
COMMON_NAMES = *REFLECTANCES, "thermal", "thermal2", "pan"
"""In the order of their wavelengths but for the last."""
USUAL_NAMES = "blue", "green", "red", "nir", "swir1", "swir2"
_STAC_NAMES = {
    "swir16": "swir1",
    "swir22": "swir2",
    "lwir": "thermal",
    "lwir11": "thermal",
    "lwir12": "thermal2",
}
_NUMBERED = re.compile(
    r"(?:^|[_. ])(?P<prefix>S[RT]_)?(?:B|(?<=^S2_)|(?<=^L\d_))(?P<zero>0)?"
    r"(?P<number>8A|\d\d?(?:_VCID_\d)?)(?:_\d0M)?$"
)
_GENERIC = re.compile(r"b[1-9]\d*")
"""What a band without a name is called, by its place in the file."""


class Mission(Enum):
    """By what the names of a product, its bands and its quality bands may hold."""

    LANDSAT = r"QA_PIXEL|S[RT]_B\d|_L2S[PR]_"
    HLS = r"(?<![A-Z])(?<!OA_)FMASK"
    SENTINEL = r"(?<![A-Z])(SCL|QA60|B8A|T\d\d[A-Z]{3})(?![A-Z])"


@dataclass(frozen=True)
class Instrument:
    mission: Mission
    satellite: str
    """The pattern of what names it for certain."""
    keys: Mapping[str, str]
    """The bands for each common name, the preferred first."""
    needs: Collection[str] = ()
    """Without its name, one of these bands must be there."""

    def names_of(self, names: Sequence[str]) -> dict[str, str]:
        """Of those bands that it has. One that is not preferred gets its next name."""
        keys = {name: key for name in names if (key := band_key(name))}
        found: dict[str, str] = {}
        for common, choices in self.keys.items():
            ranked = (
                name
                for choice in choices.split()
                for name, key in keys.items()
                if key == band_key(choice)
            )
            if name := next(ranked, None):
                found.setdefault(name, common)
        return found

    def could_have(self, names: Sequence[str]) -> bool:
        """A panchromatic band lies on a grid of its own, and so is not expected."""
        common = self.names_of(names)
        for name in filter(band_key, names):
            prefix = re.search(r"S([RT])_B", name.upper())
            is_thermal = common.get(name, "").startswith("thermal")
            if common.get(name, "pan") == "pan":
                return False
            if prefix and is_thermal != (prefix[1] == "T"):
                return False
        return not self.needs or any(band_key(x) in self.needs for x in names)


MSS = {"green": "B1", "red": "B2", "nir": "B4"}
TM = {
    "blue": "B1", "green": "B2", "red": "B3", "nir": "B4", "swir1": "B5", "swir2": "B7",
    "thermal": "B6",
}  # fmt: skip
ETM = TM | {"thermal": "B6 B6_VCID_1", "thermal2": "B6_VCID_2", "pan": "B8"}
OLI = {
    "coastal": "B1", "blue": "B2", "green": "B3", "red": "B4", "nir": "B5",
    "nir08": "B5", "cirrus": "B9", "swir1": "B6", "swir2": "B7", "thermal": "B10",
    "thermal2": "B11", "pan": "B8",
}  # fmt: skip
MSI = {
    "coastal": "B01", "blue": "B02", "green": "B03", "red": "B04", "rededge1": "B05",
    "rededge2": "B06", "rededge3": "B07", "nir": "B08 B8A", "nir08": "B8A",
    "nir09": "B09", "cirrus": "B10", "swir1": "B11", "swir2": "B12",
}  # fmt: skip
L30 = {name: f"B{key[1:]:0>2}" for name, key in OLI.items() if name != "pan"}
S30 = MSI | {"nir": "B8A"}
"""HLS matches the narrow band to Landsat's."""

INSTRUMENTS = (
    Instrument(Mission.LANDSAT, r"L[CO]0?[89]|L0[89]\.002|L[89]_", OLI),
    Instrument(Mission.LANDSAT, r"LE0?7|L07\.002|L7_", ETM),
    Instrument(Mission.LANDSAT, r"LT0?[45]|L0[45]\.002|L[45]_", TM),
    Instrument(Mission.HLS, r"HLS[._]?L30", L30),
    Instrument(Mission.HLS, r"HLS[._]?S30", S30, needs=("B8A", "B12")),
    Instrument(Mission.SENTINEL, r"S2[A-D]?_|SENTINEL[-_ ]?2", MSI),
)


def band_key(name: str) -> str | None:
    """`B4` for any of `B04`, `B04_10m`, `S2_4` and `LC09_028030_SR_B4`."""
    found = None if _GENERIC.fullmatch(name) else _NUMBERED.search(name.upper())
    return f"B{found['number']}" if found else None


def named_instrument(names: Sequence[str], origin: str = "") -> Instrument | None:
    """`origin` is the name of the product, or of its file."""
    text = " ".join([origin, *names]).upper()
    named = (x for x in INSTRUMENTS if re.search(rf"(?<![A-Z\d])({x.satellite})", text))
    return next(named, None)


def instruments_of(names: Sequence[str], origin: str = "") -> list[Instrument]:
    """Those that a product with these bands may be of. Empty if nothing hints."""
    if named := named_instrument(names, origin):
        return [named]
    text = " ".join([origin, *names]).upper()
    if not (keys := set(filter(None, map(band_key, names)))):
        return [x for x in INSTRUMENTS if re.search(x.mission.value, text)]
    possible = [x for x in INSTRUMENTS if x.could_have(names)]
    for mission in (mission for mission in Mission if re.search(mission.value, text)):
        if hinted := [x for x in possible if x.mission == mission]:
            return hinted
    is_counted = keys == {f"B{number + 1}" for number in range(len(keys))}
    if is_counted:  # The bands of any sensor may be numbered so.
        return []
    if re.search(r"(?<![A-Z])B0\d", text):  # Landsat's have no leading zero.
        possible = [x for x in possible if x.mission != Mission.LANDSAT]
    return possible


def common_names(
    names: Sequence[str], origin: str = "", wanted: Collection[str] = ()
) -> dict[str, str]:
    """For those bands on which all possible instruments agree.

    Of several Landsat instruments, those count that have the `wanted` bands.
    """
    if modis.is_tile_product(origin, names):
        variables = {name: modis.variable_of(name, origin) for name in names}
        return {name: found.label for name, found in variables.items() if found}
    choices = instruments_of(names, origin)
    tables = [instrument.names_of(names) for instrument in choices]
    if {x.mission for x in choices} == {Mission.LANDSAT}:
        tables = [x for x in tables if {*wanted} <= {*x.values()}] or tables
    agreed = set.intersection(*({*x.items()} for x in tables)) if tables else set()
    spelt = {name: from_stac(name.lower()) for name in names}
    found = dict(agreed) | {k: x for k, x in spelt.items() if x in COMMON_NAMES}
    if "nir" not in found.values():
        found |= {name: "nir" for name, common in found.items() if common == "nir08"}
    return {name: found[name] for name in names if name in found}


def from_stac(name: str) -> str:
    return _STAC_NAMES.get(name, name)


def to_stac(name: str) -> str | None:
    """STAC's common name for one of ours, if it has one."""
    if name not in COMMON_NAMES or name == "swir12":
        return None
    theirs = {ours: theirs for theirs, ours in _STAC_NAMES.items()}
    return re.sub(r"(?<=edge)\d", "", theirs.get(name, name))
