"""Simulated damage.

Each pattern is a function of the seed and of a cell's row and column, so that any
part of it can be drawn alone.
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from grass_gapfill.core.conditions import Condition
from grass_gapfill.core.detectors import AQUA_BAND_6, DetectorPattern
from grass_gapfill.core.errors import check_range
from grass_gapfill.numerics.hashing import split_mix
from grass_gapfill.numerics.types import Array, Floats, Mask

SCAN_PERIOD = 32.4
"""The distance between SLC-off stripes, in cells of 30 m."""
_OCTAVES = 4
_LEVEL_SAMPLES = 500


@dataclass(frozen=True)
class Simulation:
    """Damage to an image of a given shape."""

    shape: tuple[int, int]
    coverage: float = 22
    """The percentage of the cells that each kind takes, dead detectors aside."""
    angle: float = 12
    """By which the stripes fall towards the east, in degrees."""
    wedges: bool = False
    """Whether the stripes widen from nothing at the centre, as across a whole scene."""
    cloud_size: float = 50
    column_width: int = 1
    scanner: DetectorPattern = AQUA_BAND_6
    seed: int = 1

    def __post_init__(self) -> None:
        check_range("coverage", self.coverage, 0, 100)
        check_range("angle", self.angle, -90, 90)
        check_range("cloud_size", self.cloud_size, 2, 10_000)
        check_range("column_width", self.column_width, 1, 1000)

    def draw(self, kind: Condition, rows: Array, columns: Array) -> Mask:
        """The damaged cells where the given rows and columns cross."""
        pattern = {
            Condition.SIMULATED_STRIPES: self._stripes,
            Condition.SIMULATED_CLOUDS: self._clouds,
            Condition.SIMULATED_DETECTORS: self._detectors,
            Condition.SIMULATED_COLUMNS: self._columns,
            Condition.SIMULATED_RANDOM: self._random,
        }[kind]
        return np.broadcast_to(pattern(rows, columns), (len(rows), len(columns)))

    def _stripes(self, rows: Array, columns: Array) -> Mask:
        sine, cosine = np.sin(np.radians(self.angle)), np.cos(np.radians(self.angle))
        y, x = rows[:, None] - self.shape[0] / 2, columns - self.shape[1] / 2
        phase = (y * cosine - x * sine) / SCAN_PERIOD + self._uniform(0, 0, stream=0)
        share = self.coverage / 100
        if self.wedges:
            half_scan = (self.shape[1] * cosine + self.shape[0] * abs(sine)) / 2
            share = share * 2 * np.abs(x * cosine + y * sine) / half_scan
        return np.abs(2 * (phase % 1) - 1) < share

    def _clouds(self, rows: Array, columns: Array) -> Mask:
        return self._cloud_height(rows, columns) < self._cloud_level

    def _detectors(self, rows: Array, _columns: Array) -> Mask:
        return self.scanner.dead_rows(self.shape[0])[rows, None]

    def _columns(self, _rows: Array, columns: Array) -> Mask:
        groups = -(-self.shape[1] // self.column_width)
        ranks = self._uniform(0, np.arange(groups), stream=1).argsort().argsort()
        return ranks[columns // self.column_width] < round(groups * self.coverage / 100)

    def _random(self, rows: Array, columns: Array) -> Mask:
        return self._uniform(rows[:, None], columns, stream=2) < self.coverage / 100

    @cached_property
    def _cloud_level(self) -> float:
        lines = [np.linspace(0, n - 1, min(n, _LEVEL_SAMPLES)) for n in self.shape]
        return float(np.quantile(self._cloud_height(*lines), self.coverage / 100))

    def _cloud_height(self, rows: Array, columns: Array) -> Floats:
        """Fractal noise: each octave has half the size and height of the one before."""
        height = np.zeros((len(rows), len(columns)))
        for octave in range(_OCTAVES):
            size = self.cloud_size / 2**octave
            (y, down), (x, across) = _spline(rows / size), _spline(columns / size)
            ys, y = np.unique(y, return_inverse=True)
            xs, x = np.unique(x, return_inverse=True)
            lattice = self._uniform(ys[:, None], xs, stream=3 + octave)
            lines = (lattice[:, x.reshape(3, -1)] * across).sum(axis=1)
            layer = (lines[y.reshape(3, -1)] * down[..., None]).sum(axis=0)
            height += layer / 2**octave
        return height

    def _uniform(self, row: Array | int, column: Array | int, stream: int) -> Floats:
        """A number from 0 to 1 for each cell."""
        state = np.zeros(1, np.uint64)
        for part in (self.seed % 2**63, stream, row, column):
            state = split_mix(state + np.asarray(part).astype(np.uint64))
        return (state >> np.uint64(11)) / 2.0**53


def _spline(positions: Floats) -> tuple[Array, Floats]:
    """The three knots of a quadratic B-spline at each position, and their weights."""
    first, part = np.divmod(positions, 1)
    weights = np.array([(1 - part) ** 2 / 2, 0.5 + part * (1 - part), part**2 / 2])
    return first.astype(int) + np.arange(3)[:, None], weights
