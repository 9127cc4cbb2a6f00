"""Where the jobs of a series run, and keep what later jobs need."""

import os
import pickle
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, field, replace
from functools import partial
from pathlib import Path
from typing import Any, Generic, Protocol, TypeVar, cast

import numpy as np
from numpy.typing import DTypeLike

from grass_gapfill.core.errors import naming
from grass_gapfill.core.image import Band
from grass_gapfill.core.runner import Runner
from grass_gapfill.core.window import Window
from grass_gapfill.engine.scratch import DiskGrid
from grass_gapfill.numerics.types import Array
from grass_gapfill.prepare.archive import PreparedArchive
from grass_gapfill.series.guide.sensor import Guide
from grass_gapfill.series.settings import Settings

Item = TypeVar("Item")
Result = TypeVar("Result")


@dataclass(frozen=True)
class Slot(Generic[Item]):
    """Where a job leaves a value of that type for later ones."""

    name: str

    def of(self, *owners: int | str) -> "Slot[Item]":
        """That of one date or batch. A batch's files begin with its name."""
        return Slot(".".join(map(str, (*owners, self.name))))


@dataclass(frozen=True)
class JobContext:
    """What a job needs.

    Jobs on several machines have one each, and share the folder.
    """

    archive: PreparedArchive
    settings: Settings
    runner: Runner
    folder: Path
    cache: dict[str, Any] = field(default_factory=dict)
    """What the jobs of this process keep for each other."""
    guide: Guide | None = None

    @property
    def shape(self) -> tuple[int, int]:
        return self.archive.grid.shape

    def read(self, date: int, windows: Sequence[Window]) -> list[Array]:
        return self.archive.read(self.archive.dates[date], windows)

    def bands(self, date: int) -> list[Band]:
        return self.archive.bands(self.archive.dates[date], self.runner)

    def save(self, slot: Slot[Item], item: Item) -> None:
        # A job that is thought lost is started again, and may run twice at once.
        draft = self.folder / f"{slot.name}.{os.urandom(8).hex()}"
        with naming(draft):
            draft.write_bytes(pickle.dumps(item))
        draft.replace(self.folder / slot.name)

    def load(self, slot: Slot[Item]) -> Item:
        return cast(Item, pickle.loads((self.folder / slot.name).read_bytes()))

    def grid(self, name: str, dtype: DTypeLike, *, new: bool = False) -> DiskGrid:
        layout = self.folder / name, self.shape, np.dtype(dtype)
        return DiskGrid.create(*layout) if new else DiskGrid(*layout)


class Executor(Protocol):
    """Runs jobs, here or elsewhere. No result depends on it."""

    @property
    def size(self) -> int:
        """How many jobs it can run at once."""

    def map(
        self,
        job: Callable[[JobContext, Item], Result],
        items: Sequence[Item],
        stage: str,
        item_bytes: int | None,
    ) -> Iterator[Result]:
        """The results in order.

        Without `item_bytes`, a job wants a machine's every thread.
        """


@dataclass(frozen=True)
class LocalExecutor:
    """Threads of this machine."""

    context: JobContext

    @property
    def size(self) -> int:
        return self.context.runner.workers

    def map(
        self,
        job: Callable[[JobContext, Item], Result],
        items: Sequence[Item],
        stage: str,
        item_bytes: int | None,
    ) -> Iterator[Result]:
        runner = self.context.runner
        quiet = runner.quiet()
        if item_bytes is not None and len(items) > 1:
            alone = replace(self.context, runner=runner.quiet(1))
            yield from runner.map(
                partial(job, alone), items, stage=stage, item_bytes=item_bytes
            )
            return
        for done, item in enumerate(items, 1):
            yield job(
                replace(self.context, runner=quiet if len(items) > 1 else runner), item
            )
            if stage:
                runner.progress(stage, done, len(items))
