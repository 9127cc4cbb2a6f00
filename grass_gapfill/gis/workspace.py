"""Where a run works: the mapset, the raster workers, its threads and its temporary
state.

Imports nothing beyond GRASS and the standard library, so that the first raster worker
starts early, and a missing package can be reported.
"""

import itertools
import os
import sys
import threading
from collections.abc import Iterable
from contextlib import ExitStack, suppress
from dataclasses import astuple, replace
from functools import cached_property
from pathlib import Path
from queue import Empty, SimpleQueue
from typing import TYPE_CHECKING, Any, cast

import grass.script as gs

from grass_gapfill.core.errors import InputError, ResourceError
from grass_gapfill.engine.locks import exclusive
from grass_gapfill.engine.service import Proxy, Service, ServiceEndedError
from grass_gapfill.gis.mapset import Mapset, remove
from grass_gapfill.gis.options import Resources
from grass_gapfill.gis.printing import Progress
from grass_gapfill.gis.renaming import finish_killed_runs
from grass_gapfill.translation import _

if TYPE_CHECKING:
    from grass_gapfill.core.runner import Runner
    from grass_gapfill.gis.raster.library import Rasters

_WORKER_MEGABYTES = 70
_CELLS_PER_WORKER = 10_000_000
"""With fewer cells for each, a further raster worker saves less than it takes to
start.
"""
if TYPE_CHECKING:
    from grass_gapfill.core.archive import BandInfo
    from grass_gapfill.core.runner import Runner


_OWN: list["Workspace"] = []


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


def _own_workspace() -> "Workspace":
    return _OWN[0]


class Workspace:
    """Its temporary maps and files go when it is closed."""

    def __init__(self, resources: Resources, mask: Path | None = None) -> None:
        """`mask` is the `mask_file` of the client, for a workspace on a cluster."""
        settings = gs.gisenv()
        self.mapset = Mapset(
            Path(*map(settings.get, ("GISDBASE", "LOCATION_NAME", "MAPSET")))
        )
        # Every child process gets the region of the start, whatever g.region does
        # later.
        os.environ["GRASS_REGION"] = self.mapset.region()
        self._mask_state = self.mapset.mask_state()
        finish_killed_runs(self.mapset)
        self.folder = Path(gs.tempdir()).resolve()
        self.mask_file = mask or self.folder / "mask"
        try:
            self._workers = RasterWorkers(self.folder, self.mask_file)
        except OSError:
            remove(self.folder)
            raise
        self.rasters = self._workers.rasters
        self.progress, self.cleanups, self.locks = Progress(), ExitStack(), ExitStack()
        self.prefix = gs.append_node_pid("tmp_gapfill")
        self._resources, self._numbers = resources, itertools.count()
        _OWN[:] = [self]

    def __reduce__(self) -> tuple[Any, ...]:
        """What refers to a workspace gets that of the process where it is unpickled."""
        return _own_workspace, ()

    @cached_property
    def runner(self) -> "Runner":
        from grass_gapfill.engine.threads import make_runner

        nprocs, megabytes, scheduler = astuple(self._resources)
        return make_runner(
            nprocs, megabytes, scheduler, self.folder, self.progress, self.cleanups
        )

    def temporary_map(self) -> str:
        return f"{self.prefix}_{next(self._numbers)}"

    def temporary_file(self) -> Path:
        return self.folder / str(next(self._numbers))

    def linked_files(self, maps: Iterable["BandInfo"]) -> list[Path]:
        """The files outside the database that are read with these maps."""
        names = self.mapset.mask_name(), *(info.full_name for info in maps)
        behind = (other for name in names for other in self.mapset.behind(name))
        return list(filter(None, map(self.mapset.linked_file, behind)))

    def lock(self, dataset: str) -> None:
        """Wait for any other run that writes a dataset, and keep later ones waiting."""
        path = self.mapset.path / f".r.gapfill.lock.{dataset}"
        self.locks.enter_context(exclusive(path, f"<{dataset}>"))

    def check_mask(self) -> None:
        """After another raster tool has run: that follows the mask of the moment."""
        if self.mapset.mask_state() != self._mask_state:
            raise InputError(_("The mask was changed during the run: run it again"))

    def close(self) -> None:
        self.progress.close()
        self.cleanups.close()
        self._workers.close()
        remove(self.folder)
        self.mapset.remove_temporary(self.prefix)
        self.locks.close()
