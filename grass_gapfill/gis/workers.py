"""Processes that run the functions of `raster`, so that maps move in parallel."""

import os
import pickle
import subprocess
import sys
from contextlib import suppress
from pathlib import Path
from queue import Empty, SimpleQueue
from typing import Any

from grass_gapfill.errors import GapfillError

# The package takes the place of the current folder, whose files must not pass for modules.
_START = """import sys
sys.path = [sys.argv[1], *filter(None, sys.path)]
from grass_gapfill.gis.server import serve
serve(sys.argv[2])"""


class RasterWorkers:
    """One process for each thread that is calling. The first starts at once."""

    def __init__(self, tool_name: str, folder: Path) -> None:
        self._tool_name, self._log = tool_name, folder / "workers.log"
        self._all: list[subprocess.Popen[bytes]] = []
        self._idle: SimpleQueue[subprocess.Popen[bytes]] = SimpleQueue()
        self._idle.put(self._start())

    def call(self, function: str, *arguments: Any) -> Any:
        """The result of a function of `raster`."""
        try:
            worker = self._idle.get_nowait()
        except Empty:
            worker = self._start()
        assert worker.stdin is not None
        assert worker.stdout is not None
        try:
            pickle.dump((function, arguments), worker.stdin)
            worker.stdin.flush()
            result = pickle.load(worker.stdout)
        except (EOFError, OSError):
            raise GapfillError(self._failure(worker)) from None
        self._idle.put(worker)
        if isinstance(result, Exception):
            raise result
        return result

    def close(self) -> None:
        """End the processes, and remove what they had begun to write."""
        for worker in self._all:
            worker.kill()
            with suppress(OSError):
                worker.communicate()
            for path in self._log.parents[1].glob(f"{worker.pid}.*"):
                path.unlink(missing_ok=True)

    def _start(self) -> subprocess.Popen[bytes]:
        library = str(Path(__file__).parents[2])
        with self._log.open("ab") as log:
            worker = subprocess.Popen(
                [sys.executable, "-B", "-c", _START, library, self._tool_name],
                stdin=subprocess.PIPE,
                stdout=subprocess.PIPE,
                stderr=log,
                env={**os.environ, "GRASS_MESSAGE_FORMAT": "plain"},
            )
        self._all.append(worker)
        return worker

    def _failure(self, worker: subprocess.Popen[bytes]) -> str:
        worker.wait()
        lines = self._log.read_text(errors="replace").strip().splitlines()
        cause = lines[-1].removeprefix("ERROR: ") if lines else f"code {worker.returncode}"
        return f"Raster I/O failed ({cause}): check the maps and the free disk space"
