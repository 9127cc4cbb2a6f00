"""What a band's standard errors remember of how its errors go together with others.

It is stored with them as one line of JSON, so that errors can be drawn again at any
time.
"""

import json
from dataclasses import dataclass

import numpy as np

from grass_gapfill.numerics.coregionalisation import RANGES, Coregionalisation
from grass_gapfill.numerics.types import Floats

CORRELATION = "error_correlation"
"""The name under which it is stored, and that of a method's finding."""
_VERSION = 1


@dataclass(frozen=True)
class ErrorCorrelation:
    group: int
    """The bands of one group of a date have the same factors.

    Others are independent.
    """
    loadings: Floats
    """Of the band, by factor."""
    shares: Floats
    """(factor, scale), far from any observed cell."""
    clock: float = 0
    """The date's place in its archive, counted in clear images."""

    @classmethod
    def of(cls, model: Coregionalisation, group: int) -> list["ErrorCorrelation"]:
        return [cls(group, row, model.shares) for row in model.loadings]

    @classmethod
    def unknown(cls, group: int) -> "ErrorCorrelation":
        """Errors that are the same in all cells and dates, which is the safe side for a
        mean.
        """
        return cls(group, np.ones(1), np.eye(len(RANGES))[-1:])

    @classmethod
    def parse(cls, text: str) -> "ErrorCorrelation | None":
        """None for anything but this version."""
        try:
            version, group, clock, loadings, shares = json.loads(text)
            loadings, shares = np.array(loadings, float), np.array(shares, float)
        except (ValueError, TypeError):
            return None
        if version != _VERSION or shares.shape != (len(loadings), len(RANGES)):
            return None
        shares = (shares + 1e-9) / (shares + 1e-9).sum(axis=1, keepdims=True)
        return cls(group, loadings / (np.linalg.norm(loadings) + 1e-12), shares, clock)

    def __str__(self) -> str:
        figures = [
            np.round(x, 4).tolist() for x in (self.clock, self.loadings, self.shares)
        ]
        return json.dumps([_VERSION, self.group, *figures], separators=(",", ":"))
