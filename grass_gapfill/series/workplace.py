"""The settings of a series, and where its jobs run and keep what later jobs need."""

import os
import pickle
from collections.abc import Callable, Iterator, Sequence
from dataclasses import asdict, dataclass, field, fields, replace
from functools import partial
from pathlib import Path
from typing import Any, Protocol, TypeVar

import numpy as np
from numpy.typing import DTypeLike

from grass_gapfill.core.errors import OptionError, check_range, flag, naming
from grass_gapfill.core.image import Band
from grass_gapfill.core.result import OUTPUT, PROBABILITY, SUSPECT, UNCERTAINTY
from grass_gapfill.core.runner import Runner
from grass_gapfill.core.times import OwnTimes
from grass_gapfill.core.window import Window
from grass_gapfill.derive.draws import Drawing
from grass_gapfill.engine.scratch import DiskGrid
from grass_gapfill.numerics.types import Array
from grass_gapfill.prepare.archive import PreparedArchive
from grass_gapfill.prepare.buffer import check_buffer
from grass_gapfill.series.guide.sensor import Guide
from grass_gapfill.translation import _

Item = TypeVar("Item")
Result = TypeVar("Result")


@dataclass(frozen=True)
class Settings:
    max_bases: int = 3
    min_observed: float = 5
    """In percent. A date with less is skipped, or interpolated."""
    everywhere: bool = False
    """Whether the cells outside the archive's footprint are filled too."""
    buffer: int = 0
    replace: bool = False
    """Whether all suspect cells are replaced."""
    replace_above: float = 90
    """In percent. Cells that are contaminated with more probability are replaced."""
    keep: bool = False
    """Whether every observed cell is trusted."""
    nodata: tuple[float, ...] = ()
    """Values that no filled cell may take."""
    draws: int = 0
    seed: int = 1
    """Of the draws."""
    times: OwnTimes = field(default_factory=OwnTimes, compare=False)
    """The manifest has them in its own form."""
    empty: bool = field(default=False, compare=False)
    """Whether dates and bands with too little observed are filled. Neither this nor the
    next alters any other result, which is what keeps a setting out of the manifest."""
    kinds: tuple[str, ...] = field(default=(OUTPUT,), compare=False)
    """What the results hold. The draws are added."""
    is_plotted: bool = field(default=False, compare=False)
    fills: bool = True
    """Else the cells are only judged, and the results are masks."""

    def __post_init__(self) -> None:
        check_buffer(self.buffer)
        kinds = dict.fromkeys((*self.kinds, *self.drawing.kinds))
        object.__setattr__(self, "kinds", tuple(kinds))
        check_range("max_bases", self.max_bases, 0, 12)
        check_range("min_observed", self.min_observed, 0, 100)
        check_range("replace_above", self.replace_above, 0, 100)
        if self.keep and (self.replace or {SUSPECT, PROBABILITY} & {*self.kinds}):
            message = _(
                "{} judges no cell, and so none can be replaced or mapped as suspect"
            )
            raise OptionError(message.format(flag("keep")))

    @property
    def interpolates(self) -> bool:
        return self.empty or bool(self.times) or not self.fills

    @property
    def has_errors(self) -> bool:
        return self.is_plotted or UNCERTAINTY in self.kinds or bool(self.draws)

    @property
    def drawing(self) -> Drawing:
        return Drawing(self.draws, self.seed)

    @property
    def has_suspects(self) -> bool:
        return self.is_plotted or bool({SUSPECT, PROBABILITY} & {*self.kinds})

    def chosen(self) -> dict[str, Any]:
        """Those that results depend on, and that are not at their default."""
        values = asdict(self)
        own = (each for each in fields(self) if each.compare)
        return {
            each.name: values[each.name]
            for each in own
            if values[each.name] != each.default
        }


@dataclass(frozen=True)
class Workplace:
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

    def save(self, name: str, item: object) -> None:
        # A job that is thought lost is started again, and may run twice at once.
        draft = self.folder / f"{name}.{os.urandom(8).hex()}"
        with naming(draft):
            draft.write_bytes(pickle.dumps(item))
        draft.replace(self.folder / name)

    def load(self, name: str) -> Any:
        return pickle.loads((self.folder / name).read_bytes())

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
        job: Callable[[Workplace, Item], Result],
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

    place: Workplace

    @property
    def size(self) -> int:
        return self.place.runner.workers

    def map(
        self,
        job: Callable[[Workplace, Item], Result],
        items: Sequence[Item],
        stage: str,
        item_bytes: int | None,
    ) -> Iterator[Result]:
        runner = self.place.runner
        quiet = runner.quiet()
        if item_bytes is not None and len(items) > 1:
            alone = replace(self.place, runner=runner.quiet(1))
            yield from runner.map(
                partial(job, alone), items, stage=stage, item_bytes=item_bytes
            )
            return
        for done, item in enumerate(items, 1):
            yield job(
                replace(self.place, runner=quiet if len(items) > 1 else runner), item
            )
            if stage:
                runner.progress(stage, done, len(items))
