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
_VERSION = 2
_CELLS = 1000
PERSISTENCE = 0.9
"""Where no archive tells it. It is on the safe side for a mean."""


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
    persistence: float = PERSISTENCE
    """The correlation of the errors of a cell that is filled on two dates in a row."""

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
        """None for anything but this version, or the first."""
        try:
            version, group, clock, loadings, shares, *rest = json.loads(text)
            loadings, shares = np.array(loadings, float), np.array(shares, float)
        except (ValueError, TypeError):
            return None
        is_known = (version, len(rest)) in ((1, 0), (_VERSION, 1))
        if not is_known or shares.shape != (len(loadings), len(RANGES)):
            return None
        shares = (shares + 1e-9) / (shares + 1e-9).sum(axis=1, keepdims=True)
        loadings /= np.linalg.norm(loadings) + 1e-12
        return cls(group, loadings, shares, clock, *rest)

    def __str__(self) -> str:
        parts = self.clock, self.loadings, self.shares, self.persistence
        figures = [np.round(x, 4).tolist() for x in parts]
        return json.dumps([_VERSION, self.group, *figures], separators=(",", ":"))


def persistence_of(sample: Floats) -> float:
    """Of an archive's (date, band, row, column) values, with their gaps.

    A cell that lacks k dates in a row is known from a date that is 1 to k dates away.
    With the semivariogram g, that misses by a variance of V = 2 mean(g(1), ..., g(k)).
    Two errors in a row differ as the values do, so their correlation is 1 - g(1) / V.
    """
    cells = sample.reshape(*sample.shape[:2], -1)
    values = np.ma.masked_invalid(cells[..., :: cells.shape[2] // _CELLS + 1])
    values = values - values.mean(axis=2, keepdims=True)
    values /= np.ma.sqrt(np.mean(values**2, axis=2, keepdims=True))
    is_gap = np.asarray(np.ma.getmaskarray(values).all(axis=1))
    edges = np.diff(is_gap.T[~is_gap.all(axis=0)], prepend=False, append=False)
    runs = np.diff(np.flatnonzero(edges))[::2]
    # That of the run in which two gaps in a row lie, on average.
    length = round(np.sum(runs * (runs - 1)) / max(np.sum(runs - 1), 1))
    lags = range(1, min(max(length, 2) + 1, len(sample)))
    squares = (np.mean((values[lag:] - values[:-lag]) ** 2) for lag in lags)
    semivariances = [x / 2 for x in squares if x is not np.ma.masked]
    if len(semivariances) < 2 or not semivariances[0] > 0:
        return PERSISTENCE
    return float(max(1 - semivariances[0] / (2 * np.mean(semivariances)), 0))
