"""What the name of a product tells."""

import re
from collections import defaultdict
from collections.abc import Mapping

from grass_gapfill.io.products.sensors import SENSORS, Sensor

TILE_NAME = re.compile(
    r"(?P<pass>(?:M[OYC]D|VNP|VJ\d)\d\d\w+)\.A(?P<time>\d{7})\.(?P<place>h\d\dv\d\d)\."
    r"(?P<level>\d{3})\.(?P<made>\d{13})",
    re.IGNORECASE,
)
"""Of MODIS and VIIRS. The level is the collection."""
_THERMAL = "B6", "B10", "B11"


def recognise(path: str) -> tuple[Sensor, re.Match[str]] | None:
    """The product that is named last, in letters of any case.

    The match is in the producer's.
    """
    text = path.upper().replace(".V2.", ".v2.")
    named = [
        (sensor, found)
        for sensor in SENSORS
        for found in re.finditer(sensor.product, text)
    ]
    return max(
        named, key=lambda pair: (not pair[0].is_fallback, pair[1].start()), default=None
    )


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
            is_part = (
                has_parts
                and rank[::2] == best[::2]
                and parts[other] not in starts - {""}
            )
            if is_part:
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


def is_level_1(product: str) -> bool:
    """Whether a product's name tells of values at the top of the atmosphere."""
    return bool(re.search("_(MSI)?L1", product))
