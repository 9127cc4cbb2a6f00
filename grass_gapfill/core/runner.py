"""The resources of a run: workers, a memory budget and scratch space."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, replace
from typing import TypeVar

import numpy as np
from numpy.typing import DTypeLike

from grass_gapfill.core.grid import Grid

Item = TypeVar("Item")
Result = TypeVar("Result")


def silent(_stage: str, _done: int, _total: int) -> None:
    pass


@dataclass(frozen=True)
class Runner:
    """Runs work in turn; `engine.threads` does so side by side.

    No result depends on it.
    """

    workers: int = 1
    megabytes: int = 300
    scratch: Callable[[tuple[int, int], DTypeLike], Grid] = np.zeros
    """Makes a grid of zeros that lasts as long as it is referred to."""
    progress: Callable[[str, int, int], None] = silent

    def quiet(self, workers: int | None = None) -> "Runner":
        """For a step whose caller shows the progress."""
        return replace(self, progress=silent, workers=workers or self.workers)

    def both(
        self, first: Callable[[], Item], second: Callable[[], Result]
    ) -> tuple[Item, Result]:
        """The results of two functions, which may run at once."""
        return first(), second()

    def map(
        self,
        function: Callable[[Item], Result],
        items: Sequence[Item],
        *,
        stage: str = "",
        item_bytes: int = 1,  # noqa: ARG002
    ) -> Iterator[Result]:
        """Yield the function's results in order, with as many at work as memory allows.

        Progress is shown if the `stage` has a name.
        """
        for done, item in enumerate(items, 1):
            yield function(item)
            if stage:
                self.progress(stage, done, len(items))
