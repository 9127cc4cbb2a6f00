"""Scan banding: each sweep of the mirror has a level of its own.

The steps between scans do not repeat, and do not cancel within a few lines. They are
told from the scene by where they lie.
"""

from dataclasses import dataclass

import numpy as np

from grass_gapfill.methods.calibration.chain import infer_errors
from grass_gapfill.methods.calibration.steps import Steps
from grass_gapfill.numerics.types import Array, Floats

_SHORTEST, _LONGEST, _FEWEST_SCANS = 4, 128, 6
_CLEAR = 2
"""In standard errors: the median step between scans."""
_BEYOND_CHANCE = 13.0
"""The sum of surprises that no place in any length of scan reaches by chance."""
_VISIBLE = 0.2
"""As a share of the texture."""


@dataclass(frozen=True)
class Banding:
    length: int
    """Of a scan, in lines."""
    first: int
    """The first line of some scan."""
    strength: float
    """Above 1 for lines that are banded."""

    @classmethod
    def find(cls, steps: Steps, offsets: Floats) -> "Banding | None":
        """From steps in offset that no detector explains."""
        longest, best = min(_LONGEST, len(offsets) // _FEWEST_SCANS), None
        if longest < _SHORTEST:
            return None
        sizes, most = np.abs(_abrupt(offsets)), _BEYOND_CHANCE
        scores = sizes / np.sqrt(steps.variance[0])
        # How surprising each step's rank is: 1 on average, of which twice is taken off.
        gains = -np.log((np.argsort(np.argsort(-scores)) + 1) / len(scores)) - 2
        for length in range(_SHORTEST, longest + 1):
            totals = np.bincount(steps.lines[1:] % length, gains, length)
            if totals.max() > most:
                most, best = totals.max(), (length, int(totals.argmax()))
        if best is None:
            return None
        between = steps.lines[1:] % best[0] == best[1]
        visible = np.median(sizes[between]) / (_VISIBLE * steps.texture.mean() + 1e-6)
        strength = min(np.median(scores[between]) / _CLEAR, visible)
        return cls(*best, float(strength)) if strength > 1 else None

    def levels(self, steps: Steps, offsets: Floats) -> Floats:
        """The offset of each of the steps' lines."""
        scans: Array = (steps.lines - self.first) // self.length
        between = np.flatnonzero(np.diff(scans))
        jumps = np.array([_abrupt(offsets)[between], np.zeros(len(between))])
        levels = infer_errors(jumps, steps.variance[:, between])[0]
        return levels[np.unique(scans, return_inverse=True)[1]]


def _abrupt(offsets: Floats) -> Floats:
    """Steps less the slope of the scene, as the three on each side show it."""
    around = np.lib.stride_tricks.sliding_window_view(np.pad(offsets, 3, "reflect"), 7)
    return offsets - np.median(np.delete(around, 3, axis=1), axis=1)
