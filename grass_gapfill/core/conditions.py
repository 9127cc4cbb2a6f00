"""Why a cell is unusable, and how the quality bands of satellite products say so."""

import re
from collections.abc import Collection, Mapping
from dataclasses import dataclass, field
from enum import IntEnum
from typing import NamedTuple

import numpy as np

from grass_gapfill.core.errors import InputError, OptionError, option
from grass_gapfill.numerics.types import Array, Mask
from grass_gapfill.translation import _


class Condition(IntEnum):
    """The categories of a gap map. Where several apply, a cell gets the lowest."""

    CLEAR = 0
    GAP = 1
    CLOUD = 2
    SHADOW = 3
    SATURATED = 4
    CIRRUS = 5
    ADJACENT = 6
    SNOW = 7
    WATER = 8
    DARK = 9
    BUFFER = 10
    SIMULATED_STRIPES = 11
    SIMULATED_CLOUDS = 12
    SIMULATED_DETECTORS = 13
    SIMULATED_COLUMNS = 14
    SIMULATED_RANDOM = 15
    GIVEN = 16
    AEROSOL = 17
    """These two go before `BUFFER`. The first is marked in the user's own map."""

    @property
    def label(self) -> str:
        return self.name.lower().replace("_", " ")


CONTAMINATED = tuple(map(Condition, range(Condition.CLOUD, Condition.ADJACENT + 1)))
"""With the cells that have no data, what is marked by default."""


MARKABLE = {
    c.label: c for c in (*map(Condition, range(1, Condition.BUFFER)), Condition.AEROSOL)
}
"""Those that quality bands tell of, by name."""


class BitField(NamedTuple):
    """Some values of a number that is stored in adjacent bits."""

    first: int
    width: int
    values: tuple[int, ...]

    def find(self, codes: Array) -> Mask:
        return np.isin((codes >> self.first) & ((1 << self.width) - 1), self.values)


@dataclass(frozen=True)
class Coding:
    """The meaning of a quality band's values."""

    name: str
    fill: int | None
    """The value of a cell without data, which an import may have turned into NULL."""
    highest: int
    """Of the other values."""
    classes: Mapping[Condition, tuple[int, ...]] = field(default_factory=dict)
    bits: Mapping[Condition, tuple[int, ...]] = field(default_factory=dict)
    """Any of which tells of the condition."""
    lowest: int = 0
    fields: Mapping[Condition, tuple[BitField, ...]] = field(default_factory=dict)
    """Any of which tells of it."""
    excluded: BitField | None = None
    """Tells of the cells that have no such quantity, as water has no leaf area."""
    concerns: str = ""
    """The common name of the band that it tells of, if not of all."""
    marks_nonzero: bool = False
    """Whether all cells that are not 0 are `GIVEN`."""

    def codes(self, values: Array, known: Mask, source: str) -> Array:
        """The values as integers, with the fill value where they are not `known`."""
        codes = np.where(known, values, np.int32(self.fill or 0))
        is_above = (codes > self.highest) & (codes != (self.fill or 0))
        foreign = (codes < self.lowest) | is_above
        if codes.dtype.kind == "f":
            foreign |= codes % 1 != 0
        if foreign.any() and self == BINARY_MASK:
            message = _(
                "{} holds {:g}, and so is no mask of 0 and 1: give it as {}, with the "
                "values to fill as {}"
            )
            options = option("gaps"), option("gap_values")
            raise OptionError(message.format(source, codes[foreign][0], *options))
        if foreign.any():
            raise InputError(
                _(
                    "{} holds {:g}, which is no value of {}: check the map and its "
                    "coding, and resample it by nearest neighbour only"
                ).format(source, codes[foreign][0], self.name)
            )
        return codes.astype(np.int32, copy=False)

    def find(self, condition: Condition, codes: Array) -> Mask:
        """The cells that are in a condition."""
        return self.find_any([condition], codes)

    def find_any(self, conditions: Collection[Condition], codes: Array) -> Mask:
        bits = {bit for each in conditions for bit in self.bits.get(each, ())}
        found = (
            codes & sum(1 << bit for bit in bits) != 0
            if bits
            else np.zeros(codes.shape, bool)
        )
        if self.marks_nonzero and Condition.GIVEN in conditions:
            found |= codes != 0
        for condition in conditions:
            for value in self.classes.get(condition, ()):
                found |= codes == value
            for bit_field in self.fields.get(condition, ()):
                found |= bit_field.find(codes)
        if self.fill is not None:
            found[codes == self.fill] = Condition.GAP in conditions
        return found


QA_PIXEL = Coding(
    "Landsat QA_PIXEL",
    fill=1,
    highest=65535,
    bits={
        Condition.GAP: (0,),
        Condition.ADJACENT: (1,),
        Condition.CIRRUS: (2,),
        Condition.CLOUD: (3,),
        Condition.SHADOW: (4,),
        Condition.SNOW: (5,),
        Condition.WATER: (7,),
    },
)
HIGH_AEROSOL = {Condition.AEROSOL: (BitField(6, 2, (3,)),)}
QA_AEROSOL = Coding(
    "Landsat SR_QA_AEROSOL", fill=None, highest=255, fields=HIGH_AEROSOL
)
GAP_MASK = Coding("a Landsat gap mask", fill=0, highest=1)
SCL = Coding(
    "Sentinel-2 SCL",
    fill=0,
    highest=11,
    classes={
        Condition.SATURATED: (1,),
        Condition.DARK: (2,),
        Condition.SHADOW: (3,),
        Condition.WATER: (6,),
        Condition.CLOUD: (8, 9),
        Condition.CIRRUS: (10,),
        Condition.SNOW: (11,),
    },
)
QA60 = Coding(
    "Sentinel-2 QA60",
    None,
    4095,
    bits={Condition.CLOUD: (10,), Condition.CIRRUS: (11,)},
)
ALPHA = Coding("an alpha band", fill=0, highest=65535)
BINARY_MASK = Coding("a mask of 0 and 1", None, 1, marks_nonzero=True)
FMASK = {
    "classic": Coding(
        "classic Fmask",
        fill=255,
        highest=4,
        classes={
            Condition.WATER: (1,),
            Condition.SHADOW: (2,),
            Condition.SNOW: (3,),
            Condition.CLOUD: (4,),
        },
    ),
    "python": Coding(
        "python-fmask",
        fill=0,
        highest=5,
        classes={
            Condition.CLOUD: (2,),
            Condition.SHADOW: (3,),
            Condition.SNOW: (4,),
            Condition.WATER: (5,),
        },
    ),
    "hls": Coding(
        "HLS Fmask",
        fill=255,
        highest=254,
        bits={
            Condition.CIRRUS: (0,),
            Condition.CLOUD: (1,),
            Condition.ADJACENT: (2,),
            Condition.SHADOW: (3,),
            Condition.SNOW: (4,),
            Condition.WATER: (5,),
        },
        fields=HIGH_AEROSOL,
    ),
}

LANDSAT_BANDS = ("1", "2", "3", "4", "5", "6", "6H", "7", "8", "9", "10", "11")
_SATURATION_BITS = {
    "1": 0,
    "2": 1,
    "3": 2,
    "4": 3,
    "5": 4,
    "6": 5,
    "7": 6,
    "6H": 8,
    "9": 8,
}
_DROPPED_PIXEL_BIT = 9


def given_mask(values: Collection[int]) -> Coding:
    """The user's own, which marks these values, or else all but 0."""
    return Coding(
        "a mask of whole numbers",
        fill=None,
        lowest=-(2**31),
        highest=2**31 - 1,
        classes={Condition.GIVEN: tuple(values)},
        marks_nonzero=not values,
    )


def qa_radsat(bands: Collection[str | None]) -> Coding:
    """Landsat QA_RADSAT as it concerns some bands. None stands for any band."""
    bits = {
        bit for band, bit in _SATURATION_BITS.items() if band in bands or None in bands
    }
    meanings = {Condition.SATURATED: tuple(bits), Condition.GAP: (_DROPPED_PIXEL_BIT,)}
    return Coding("Landsat QA_RADSAT", fill=None, highest=65535, bits=meanings)


def landsat_band(name: str, label: str) -> str | None:
    """The band that a map's semantic label (L7_4) or name (..._B4) tells, if either
    does.
    """
    if match := re.fullmatch(r"L\d_(\d+)", label):
        return {"61": "6", "62": "6H"}.get(match[1], match[1])
    if match := re.search(r"(?:^|[_.])B0?(\d+)(?:_VCID_([12]))?$", name, re.IGNORECASE):
        return "6H" if match[2] == "2" else match[1]
    return None
