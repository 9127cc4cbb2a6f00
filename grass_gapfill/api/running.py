"""The threads of a call."""

from collections.abc import Iterator
from contextlib import contextmanager

import scipy.linalg  # noqa: F401 Its BLAS must be loaded for the limit to reach it.
from threadpoolctl import threadpool_limits

from grass_gapfill.core.runner import Runner, silent
from grass_gapfill.engine.progress import show_bar
from grass_gapfill.engine.threads import Threads, count_workers


@contextmanager
def running(nprocs: int, progress: bool) -> Iterator[Runner]:
    """Tiles are the unit of parallel work; more threads inside them would only
    compete.
    """
    with threadpool_limits(1):
        yield Threads(count_workers(nprocs), progress=show_bar if progress else silent)
