"""Processes that each hold the GRASS raster library, so that maps move in parallel."""

import sys
import threading
from contextlib import suppress
from dataclasses import replace
from pathlib import Path
from queue import Empty, SimpleQueue
from typing import TYPE_CHECKING, Any, cast

from grass_gapfill.core.errors import ResourceError
from grass_gapfill.engine.service import Proxy, Service, ServiceEndedError
from grass_gapfill.translation import _

if TYPE_CHECKING:
    from grass_gapfill.core.runner import Runner
    from grass_gapfill.gis.raster.library import Rasters

_WORKER_MEGABYTES = 70
_CELLS_PER_WORKER = 10_000_000
"""With fewer cells for each, a further raster worker saves less than it takes to
start.
"""


def for_raster_io(runner: "Runner", cells: int) -> "Runner":
    """The runner with no more threads than it pays to start raster workers for."""
    affordable = min(cells // _CELLS_PER_WORKER, runner.megabytes // _WORKER_MEGABYTES)
    return replace(runner, workers=max(min(runner.workers, affordable), 1))


class RasterWorkers:
    """One process for each thread that is calling `rasters`.

    The first starts at once.
    """

    def __init__(self, folder: Path, mask: Path) -> None:
        self.rasters = cast("Rasters", Proxy(self._call))
        self._tool_name = Path(sys.argv[0]).name.removesuffix(".py")
        self._folder, self._mask = folder, mask
        self._all: list[Service] = []
        self._idle: SimpleQueue[Service] = SimpleQueue()
        self._starting = threading.Lock()
        self._first: Service | None = self._start()

    def close(self) -> None:
        """End the processes, and remove what they had begun to write."""
        for worker in self._all:
            worker.close(grace_seconds=0)
            for path in self._folder.parent.glob(f"{worker.pid}.*"):
                path.unlink(missing_ok=True)

    def _call(self, method: str, *arguments: Any, **options: Any) -> Any:
        try:
            worker = self._find_worker()
            try:
                return worker.call(method, *arguments, **options)
            finally:
                self._idle.put(worker)
        except ServiceEndedError as error:
            raise ResourceError(
                _(
                    "Raster I/O failed ({}): check the maps and the free disk space"
                ).format(error.cause)
            ) from None

    def _find_worker(self) -> Service:
        with suppress(Empty):
            return self._idle.get_nowait()
        # No other may start before the first has copied the mask.
        with self._starting:
            worker, self._first = self._first, None
            if worker:
                return self._masked(worker)
        return self._masked(self._start())

    def _start(self) -> Service:
        kind = "grass_gapfill.gis.raster.library.Rasters"
        self._all.append(worker := Service(kind, self._tool_name, detached=False))
        return worker

    def _masked(self, worker: Service) -> Service:
        worker.call("take_mask", self._mask)
        return worker
