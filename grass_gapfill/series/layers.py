"""The scratch grids in which the pass through a panel leaves what results need."""

from dataclasses import dataclass
from enum import Enum, unique

import numpy as np

from grass_gapfill.core.grid import null_of
from grass_gapfill.engine.scratch import DiskGrid
from grass_gapfill.numerics.compiled import lean_kernel
from grass_gapfill.numerics.types import Array, Floats
from grass_gapfill.series.jobs import JobContext


@unique
class Content(Enum):
    """With its cell type, and the steps in which 1 is stored."""

    SUSPICION = np.int8, 1
    PROBABILITY = np.int8, 100
    UNSHOWN = np.bool_, 1
    VALUES = np.int16, 512
    SIGNATURES = np.int8, 16
    LOG_FACTORS = np.int8, 12

    @property
    def steps(self) -> int:
        return self.value[1]


@dataclass(frozen=True)
class ScratchLayer:
    batch: str
    content: Content
    owner: int
    """The number of a date; for a prediction, that of a task."""
    group: int = 0
    plane: int = 0

    def grid(self, context: JobContext, *, new: bool = False) -> DiskGrid:
        parts = self.batch, self.content.name, self.owner, self.group, self.plane
        return context.grid(".".join(map(str, parts)), self.content.value[0], new=new)

    def quantised(self, values: Floats) -> Array:
        cells = np.empty(values.shape, self.content.value[0])
        null = int(null_of(cells.dtype))
        flat = np.ascontiguousarray(values, np.float32).ravel()
        _quantise(flat, self.content.steps, null, cells.ravel())
        return cells


@lean_kernel
def _quantise(values: Floats, steps: int, null: int, cells: Array) -> None:
    factor, lowest, top = np.float32(steps), np.float32(null), np.float32(-null - 1)
    for index in range(len(cells)):
        value = np.rint(values[index] * factor)
        cells[index] = np.int32(
            min(max(value, -top), top) if value == value else lowest
        )
