"""Results that later dates may still improve: their marks, and how far they move."""

import math
from collections.abc import Mapping
from dataclasses import dataclass, replace

import numpy as np

from grass_gapfill.core.grid import as_floats, read
from grass_gapfill.core.result import OUTPUT, Request, Result
from grass_gapfill.core.sink import PROVISIONAL, REVISION, Sink
from grass_gapfill.core.window import TILE_SIZE, Window


@dataclass(frozen=True)
class Change:
    """From a provisional result to the one that replaces it, in stored units."""

    cells: int
    """Those that differ in any band."""
    rms: Mapping[str, float]
    """Over these cells, by label."""
    largest: Mapping[str, float]


@dataclass(frozen=True)
class Revision:
    """What a run adds to the results that it writes."""

    number: int = 0
    settled: float = math.inf
    """The day up to which they are final."""
    replaced: frozenset[str] = frozenset()
    """The starts of those that exist as provisional ones."""

    def is_provisional(self, request: Request) -> bool:
        return request.time.day > self.settled

    def marked(self, result: Result) -> Result:
        lines = [REVISION.format(self.number)] if self.number else []
        if self.is_provisional(result.request):
            lines.append(PROVISIONAL)
        return replace(result, history=(*lines, *result.history))

    def change(self, sink: Sink, result: Result) -> Change | None:
        """Before the result is written."""
        request = result.request
        if str(request.time.start) not in self.replaced:
            return None
        grids = [band.cells for band in result.bands[OUTPUT]]
        cells, squares, largest = 0, np.zeros(len(grids)), np.zeros(len(grids))
        for strip in Window.of(grids[0].shape).strips(TILE_SIZE):
            if len(before := sink.read(request, OUTPUT, strip)) != len(grids):
                return None
            differs = np.zeros(strip.shape, bool)
            for band, (grid, old) in enumerate(zip(grids, before, strict=True)):
                distance = abs(as_floats(read(grid, strip)) - as_floats(old))
                moved = distance > 0
                differs |= moved
                squares[band] += np.square(distance[moved], dtype=float).sum()
                largest[band] = distance[moved].max(initial=largest[band])
            cells += int(differs.sum())
        rms = np.sqrt(squares / max(cells, 1))
        return Change(
            cells,
            dict(zip(request.labels, rms.tolist(), strict=True)),
            dict(zip(request.labels, largest.tolist(), strict=True)),
        )
