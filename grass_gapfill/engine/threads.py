"""Running work on threads."""

import os
import threading
from collections import deque
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import Future, ThreadPoolExecutor
from contextlib import ExitStack, closing
from dataclasses import dataclass
from functools import partial
from pathlib import Path

from numba.core import event

from grass_gapfill.core.errors import check_range, inform
from grass_gapfill.core.runner import Item, Result, Runner
from grass_gapfill.engine.cluster import Cluster
from grass_gapfill.engine.scratch import temporary_grid
from grass_gapfill.translation import _


def count_workers(nprocs: int) -> int:
    """As `nprocs=` in GRASS: 0 is all cores, and a negative number leaves some free."""
    if nprocs > 0:
        return nprocs
    affinity = getattr(os, "sched_getaffinity", None)
    cores = len(affinity(0)) if affinity else os.cpu_count() or 1
    return max(cores + nprocs, 1)


@dataclass(frozen=True)
class Threads(Runner):
    cluster: Cluster | None = None
    """Where the tiles are filled, if not here."""

    def both(
        self, first: Callable[[], Item], second: Callable[[], Result]
    ) -> tuple[Item, Result]:
        if self.workers == 1:
            return first(), second()
        with ThreadPoolExecutor(1) as pool:
            later = pool.submit(second)
            return first(), later.result()

    def map(
        self,
        function: Callable[[Item], Result],
        items: Sequence[Item],
        *,
        stage: str = "",
        item_bytes: int = 1,
    ) -> Iterator[Result]:
        workers = min(self.workers, max(self.megabytes * 2**20 // item_bytes, 1))
        pool = ThreadPoolExecutor(workers)
        ahead: deque[Future[Result]] = deque()
        try:
            for done in range(len(items)):
                for item in items[done + len(ahead) : done + 4 * workers]:
                    ahead.append(pool.submit(function, item))
                yield ahead.popleft().result()
                if stage:
                    self.progress(stage, done + 1, len(items))
        except (Exception, KeyboardInterrupt):
            if self.cluster:
                self.cluster.abandon()
            raise
        finally:
            pool.shutdown(cancel_futures=True)


def cluster_of(runner: Runner) -> Cluster | None:
    return runner.cluster if isinstance(runner, Threads) else None


class _CompilationNotice(event.Listener):
    """Tells the user, once, why a first run is slow."""

    def __init__(self) -> None:
        self._first = threading.Lock()

    def on_start(self, _event: event.Event) -> None:
        if self._first.acquire(blocking=False):
            inform(
                _("Compiling the inner loops; later runs take them from the cache...")
            )

    def on_end(self, _event: event.Event) -> None:
        pass


def make_runner(
    nprocs: int,
    megabytes: int | None,
    scheduler: str,
    folder: Path,
    progress: Callable[[str, int, int], None],
    cleanups: ExitStack,
) -> Threads:
    """That of a tool or the command, whose grids lie in a folder."""
    if megabytes is not None:
        check_range("memory", megabytes, 1, 10**7)
    event.register("numba:compile", _CompilationNotice())
    return Threads(
        workers=count_workers(nprocs),
        megabytes=megabytes or Runner.megabytes,
        scratch=partial(temporary_grid, folder),
        progress=progress,
        cluster=cleanups.enter_context(closing(Cluster(scheduler)))
        if scheduler
        else None,
    )
