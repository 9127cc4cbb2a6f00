"""How a band's values are stored in its product.

A GRASS map remembers this as its description, which r.info shows and r.support can set:
``type=UInt16 fill=0 scale=0.0001 offset=-0.1``.
"""

import math
import re
from dataclasses import dataclass
from typing import NamedTuple, TypeVar

import numpy as np

from grass_gapfill.numerics.types import Floats

Values = TypeVar("Values", float, Floats)

CELL_TYPES = {
    "Byte": "u1",
    "UInt16": "u2",
    "Int16": "i2",
    "UInt32": "u4",
    "Int32": "i4",
    "Float32": "f4",
    "Float64": "f8",
}
"""GDAL's names, and NumPy's."""
TYPE_NAMES = {np.dtype(code).name: name for name, code in CELL_TYPES.items()}
_DESCRIPTION = re.compile(r"type=(\w+) fill=(\S+) scale=(\S+) offset=(\S+)")


@dataclass(frozen=True)
class BandEncoding:
    """The physical quantity is scale * value + offset."""

    type: str
    fill: float | None
    """The value of a cell without data. None stands for NaN."""
    scale: float = 1.0
    offset: float = 0.0

    @classmethod
    def parse(cls, description: str) -> "BandEncoding | None":
        """None for a description that says something else."""
        match = _DESCRIPTION.fullmatch(description)
        if not match or match[1] not in CELL_TYPES:
            return None
        try:
            fill, scale, offset = map(float, match.groups()[1:])
        except ValueError:
            return None
        if not scale or not math.isfinite(scale + offset):
            return None
        return cls(match[1], None if math.isnan(fill) else fill, scale, offset)

    def __str__(self) -> str:
        fill = math.nan if self.fill is None else self.fill
        numbers = fill, self.scale, self.offset
        texts = (repr(float(number)).removesuffix(".0") for number in numbers)
        return "type={} fill={} scale={} offset={}".format(self.type, *texts)

    def convert(self, values: Values, other: "BandEncoding") -> Values:
        """The values as the other encoding would hold them, unrounded."""
        # Rounding makes an offset of 0.1 exactly 1000 steps of 0.0001.
        shift = float(f"{(self.offset - other.offset) / other.scale:.12g}")
        return values * (self.scale / other.scale) + shift

    def of_errors(self) -> "BandEncoding":
        """For the standard errors of such values."""
        return BandEncoding("Float32", None, abs(self.scale))


class Meaning(NamedTuple):
    """What the values of a band measure."""

    common_name: str
    scale: float | None = None
    """None if their physical units are not known."""
    offset: float = 0.0
