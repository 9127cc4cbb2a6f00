"""A sink for results that last no longer than the process."""

from collections.abc import Callable, Collection, Mapping, Sequence
from dataclasses import replace
from functools import partial
from typing import Any

from grass_gapfill.core.grid import cropped, read
from grass_gapfill.core.result import Request, Result, ResultBand
from grass_gapfill.core.runner import Runner
from grass_gapfill.core.sink import Manifest, Stamp
from grass_gapfill.core.stored import StoredDate
from grass_gapfill.core.window import Window
from grass_gapfill.numerics.types import Array
from grass_gapfill.series.jobs import JobContext
from grass_gapfill.series.run import Run
from grass_gapfill.translation import _


class MemorySink:
    """It holds on to the grids of each result."""

    name, settings, is_thread_safe = "", dict[str, Any](), False

    def __init__(self, kinds: Sequence[str]) -> None:
        self._kinds, self._results = kinds, dict[Request, Result]()
        self._histories: dict[str, str] = {}
        self._manifest: Manifest | None = None

    def mention(self, name: str) -> str:
        return name or _("The result")

    def names(self, request: Request) -> dict[str, list[str]]:
        return {
            kind: [f"{kind}.{request.time.suffix}.{request.dates}"]
            for kind in self._kinds
        }

    def history(self, name: str) -> str | None:
        return self._histories.get(name)

    def read(self, request: Request, kind: str, window: Window) -> list[Array]:
        return [read(band.cells, window) for band in self._results[request].bands[kind]]

    def load(self, _settings: Mapping[str, Any]) -> Manifest | None:
        return self._manifest

    def check(self, names: Collection[str]) -> None:
        """Any name will do."""

    def begin(self, manifest: Manifest, _kept: Collection[Request]) -> None:
        self._manifest = manifest

    def write(self, result: Result, stamp: Stamp, _runner: Runner) -> None:
        self.keep(result)
        for (name,) in self.names(result.request).values():
            self._histories[name] = "\n".join([*result.history, stamp.line(name)])

    def keep(self, result: Result) -> None:
        self._results[result.request] = result

    def register(self, request: Request) -> None:
        """Nothing lists the results."""

    def is_registered(self, _request: Request) -> bool:
        return False

    def close(self, manifest: Manifest, _is_stale: Callable[[str], bool]) -> None:
        self._manifest = manifest

    def dates(self) -> list[StoredDate]:
        return [
            StoredDate(
                result.request.time,
                {
                    kind: [band.info for band in kind_bands]
                    for kind, kind_bands in result.bands.items()
                },
                partial(_load, result),
                "\n".join(result.history),
            )
            for result in sorted(
                self._results.values(), key=lambda x: x.request.time.day
            )
        ]


def fill_in_memory(
    context: JobContext, requests: Sequence[Request]
) -> list[StoredDate]:
    """The results that are not skipped, in the runner's scratch grids."""
    sink = MemorySink(context.settings.kinds)
    Run(context, sink, needs_result=False).fill(requests)
    return sink.dates()


def _load(
    result: Result, kind: str, places: Sequence[int], window: Window
) -> list[ResultBand]:
    bands = (result.bands[kind][position] for position in places)
    return [replace(band, cells=cropped(band.cells, window)) for band in bands]
