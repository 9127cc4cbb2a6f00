"""The cell type and nodata value of a file."""

from collections.abc import Iterable
from dataclasses import dataclass

import numpy as np

from grass_gapfill.core.band_encoding import CELL_TYPES
from grass_gapfill.core.grid import is_known
from grass_gapfill.numerics.types import Array

_USUAL_FILL = -9999


@dataclass
class Values:
    """What the cells of some bands demand of a type."""

    low: float = np.inf
    high: float = -np.inf
    are_whole: bool = True
    are_single: bool = True
    """Whether 32-bit floating point keeps every bit."""
    have_gaps: bool = False
    taken: frozenset[float] = frozenset()
    """Those of the wanted values that occur."""

    @classmethod
    def of(cls, parts: Iterable[Array], fills: Iterable[float | None]) -> "Values":
        values = cls()
        wanted = {fill for fill in (*fills, _USUAL_FILL) if fill is not None}
        for part in parts:
            where = is_known(part)
            known = part if where.all() else part[where]
            values.have_gaps |= known.size < part.size
            if not known.size:
                continue
            low, high = float(known.min()), float(known.max())
            values.low, values.high = min(values.low, low), max(values.high, high)
            if known.dtype.kind == "f":
                values.are_whole &= np.array_equal(known, np.rint(known))
            if known.itemsize > 2:
                with np.errstate(over="ignore"):
                    values.are_single &= np.array_equal(known, known.astype(np.float32))
            values.taken |= {x for x in wanted if low <= x <= high and x in known}
        return values

    def fit(self, kind: str, fill: float | None) -> bool:
        """Whether nothing is lost.

        Without a fill value, a floating-point type has NaN.
        """
        dtype = np.dtype(CELL_TYPES[kind])
        if fill is not None and (fill in self.taken or fill in (self.low, self.high)):
            return False
        if dtype.kind == "f":
            return self.are_single or dtype.itemsize == 8
        if not self.are_whole or (self.have_gaps if fill is None else fill % 1):
            return False
        ends = [self.low, self.high] if self.low <= self.high else []
        limits = np.iinfo(dtype)
        return all(limits.min <= value <= limits.max for value in [*ends, fill or 0])

    def smallest_type(self) -> tuple[str, float | None]:
        """With a fill value, if NULL cells need one."""
        for kind, code in CELL_TYPES.items():
            fills: list[float | None] = [None]
            if code[0] != "f":
                limits = np.iinfo(code)
                fills += [_USUAL_FILL, limits.min, limits.max]
            for fill in fills:
                if self.fit(kind, fill):
                    return kind, fill
        raise AssertionError("Double precision holds any map")
