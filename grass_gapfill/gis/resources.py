"""A tool's threads, memory and scratch space, from `nprocs=`, `memory=` and `scheduler=`."""

import threading
import weakref
from contextlib import closing
from dataclasses import replace
from functools import cache

import grass.script as gs
from numba.core import event

from grass_gapfill.errors import check_range
from grass_gapfill.gis.tool import Tool
from grass_gapfill.tiling.cluster import Cluster
from grass_gapfill.tiling.grid import DiskGrid
from grass_gapfill.tiling.runner import Runner, count_workers

_WORKER_MEGABYTES = 70
_CELLS_PER_WORKER = 20_000_000
"""Starting a raster worker takes as long as reading this many cells."""


@cache
def make_runner(tool: Tool) -> Runner:
    megabytes = tool.optional("memory", int)
    if megabytes is not None:
        check_range("memory", megabytes, 1, 10**7)
    address = tool.options.get("scheduler")
    return Runner(
        workers=count_workers(tool.optional("nprocs", int) or 0),
        megabytes=megabytes or Runner.megabytes,
        scratch=lambda *layout: disposable(DiskGrid.create(tool.temporary_file(), *layout)),
        progress=tool.progress,
        cluster=tool.cleanups.enter_context(closing(Cluster(address))) if address else None,
    )


def disposable(grid: DiskGrid) -> DiskGrid:
    """The grid, whose file goes as soon as nothing refers to it."""
    weakref.finalize(grid, grid.path.unlink, missing_ok=True)
    return grid


def for_raster_io(runner: Runner, cells: int) -> Runner:
    """The runner with no more threads than it pays to start raster workers for."""
    affordable = min(cells // _CELLS_PER_WORKER, runner.megabytes // _WORKER_MEGABYTES)
    return replace(runner, workers=max(min(runner.workers, affordable), 1))


class _CompilationNotice(event.Listener):
    """Tells the user, once, why a first run is slow."""

    def __init__(self) -> None:
        self._first = threading.Lock()

    def on_start(self, _event: event.Event) -> None:
        if self._first.acquire(blocking=False):
            gs.message("Compiling the inner loops; later runs take them from the cache...")

    def on_end(self, _event: event.Event) -> None:
        pass


event.register("numba:compile", _CompilationNotice())
