"""Whole jobs on the workers of a Dask cluster that see the run's folder."""

import os
import pickle
from collections.abc import Callable, Iterator, Sequence
from dataclasses import replace
from functools import partial
from typing import TypeVar

from grass_gapfill.core.errors import warn
from grass_gapfill.engine.cluster import Cluster
from grass_gapfill.engine.service import Hosted
from grass_gapfill.engine.session import INVITATION, Host, Session
from grass_gapfill.series.jobs import JobContext, Slot

Item = TypeVar("Item")
Result = TypeVar("Result")


class ClusterExecutor:
    """Each thread of a worker runs its jobs in a process of its own."""

    def __init__(self, context: JobContext, cluster: Cluster, session: Session) -> None:
        self._runner, self._cluster = context.runner, cluster
        context.save(
            Slot("context"),
            partial(JobContext, context.archive, context.settings, guide=context.guide),
        )
        context.save(Slot(INVITATION), (session, context.runner.megabytes))
        self._hosted = Hosted(f"{Host.__module__}.{Host.__name__}", context.folder)
        self._call = cluster.ship(partial(self._hosted.call, "run"))

    def are_able(self) -> bool:
        return all(self._cluster.everywhere(partial(self._hosted.answers, "is_able")))

    @property
    def size(self) -> int:
        return max(self._cluster.threads, 1)

    def map(
        self,
        job: Callable[[JobContext, Item], Result],
        items: Sequence[Item],
        stage: str,
        _item_bytes: int | None,
    ) -> Iterator[Result]:
        # A thread here only waits for its job, and two for each worker keep that busy.
        runner = replace(self._runner, workers=2 * self.size)
        name = f"job.{os.urandom(8).hex()}"
        (self._hosted.folder / name).write_bytes(pickle.dumps(job))
        # As bytes, since the worker's own process may have the package without `gis`.
        messages = [(name, pickle.dumps(item)) for item in items]
        for answer in runner.map(self._call, messages, stage=stage):
            result, warnings = pickle.loads(answer)
            for warning in warnings:
                warn(warning)
            yield result

    def dismiss(self) -> None:
        """After a failure the sessions end by themselves, as the run's folder goes."""
        self._cluster.everywhere(self._hosted.close)
