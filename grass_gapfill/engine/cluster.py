"""Running tiles and other jobs on the workers of a dask.distributed cluster.

Only bytes and a function sent by value pass through the scheduler, so that it needs
nothing of this package, and can hand a task to another worker if one dies.
"""

import logging
import pickle
import threading
import time
import warnings
from collections.abc import Callable
from typing import Any, TypeVar

import grass_gapfill
from grass_gapfill.core.errors import ResourceError
from grass_gapfill.engine.packing import pack
from grass_gapfill.translation import _

Item = TypeVar("Item")
Result = TypeVar("Result")

_CONNECT_SECONDS = 10
_PATIENCE_SECONDS = 15
"""How long a cluster may be without a worker."""
_POLL_SECONDS = 0.5


class Cluster:
    def __init__(self, address: str) -> None:
        """Connect to a scheduler, and check that its workers have this very release."""
        import distributed

        logging.getLogger("distributed").setLevel(logging.CRITICAL)
        warnings.filterwarnings("ignore", "Sending large graph")
        self._address = address
        self._abandoned = threading.Event()
        try:
            self._client = distributed.Client(
                address, timeout=_CONNECT_SECONDS, set_as_default=False
            )
        except (OSError, ValueError) as error:
            raise ResourceError(
                _(
                    "No Dask scheduler answers at {} ({}): check the address, or "
                    "start one with: dask scheduler"
                ).format(address, error)
            ) from None
        try:
            self._wait_for_workers()
            for worker, answer in self._client.run(_task(), None, None).items():
                self._check(answer[0], worker)
        except BaseException:
            self.close()
            raise

    @property
    def threads(self) -> int:
        return sum(self._client.nthreads().values())

    def ship(self, function: Callable[[Item], Result]) -> Callable[[Item], Result]:
        """The function as one that runs on a worker, and waits for it."""
        shipped = self._client.submit(bytes, pickle.dumps(function), pure=False)

        def call(item: Item) -> Result:
            future = self._client.submit(_task(), shipped, pack(item), pure=False)
            version, result = self._result(future)
            self._check(version, "a worker")
            return pickle.loads(result)

        return call

    def everywhere(self, function: Callable[[], Result]) -> list[Result]:
        """The function's result on each worker that is still there at its end."""
        answers = self._client.run(
            _task(), pickle.dumps(_call), pickle.dumps(function), on_error="ignore"
        )
        return [pickle.loads(result) for _, result in answers.values() if result]

    def abandon(self) -> None:
        """Let the threads that wait for a worker give up, since it may never answer."""
        self._abandoned.set()

    def close(self) -> None:
        self._client.close()

    def _result(self, future: Any) -> Any:
        import distributed

        try:
            while not self._abandoned.is_set():
                try:
                    return future.result(timeout=_POLL_SECONDS)
                except distributed.TimeoutError:
                    self._wait_for_workers()
            raise distributed.CancelledError
        except (distributed.CancelledError, distributed.KilledWorker, OSError) as error:
            raise ResourceError(
                _(
                    "The cluster at {} lost a job ({}): see the logs of its scheduler "
                    "and workers"
                ).format(self._address, type(error).__name__)
            ) from None

    def _wait_for_workers(self) -> None:
        deadline = time.monotonic() + _PATIENCE_SECONDS
        while not (self._abandoned.is_set() or self.threads):
            if time.monotonic() > deadline:
                raise ResourceError(
                    _(
                        "The Dask scheduler at {0} has no workers. Start some with: "
                        "dask worker {0}"
                    ).format(self._address)
                )
            time.sleep(0.2)

    def _check(self, version: str | None, worker: str) -> None:
        if version != grass_gapfill.__version__:
            found = f"version {version}" if version else "no version"
            raise ResourceError(
                _(
                    "The Dask worker ({}) has {} of grass-gapfill, and this tool has "
                    "{}: install the same one there with pip"
                ).format(worker, found, grass_gapfill.__version__)
            )


def _call(function: Callable[[], Result]) -> Result:
    return function()


def _task() -> Callable[[bytes | None, bytes | None], tuple[str | None, bytes | None]]:
    """What a worker runs: it gives its version, and the result if that is the right
    one.
    """
    expected = grass_gapfill.__version__

    def fill_tile(
        function: bytes | None, item: bytes | None
    ) -> tuple[str | None, bytes | None]:
        try:
            from grass_gapfill import __version__ as version
        except ImportError:
            return None, None
        if version != expected or function is None or item is None:
            return version, None
        from grass_gapfill.engine.packing import pack

        return version, pack(pickle.loads(function)(pickle.loads(item)))

    return fill_tile
