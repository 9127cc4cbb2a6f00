"""Starting the tools, their workers and the command as forks of a waiting Python.

Each is still the real program in a process of its own, but spares most of its time: the
imports. Whatever a test starts by itself, or in a changed environment, starts afresh.
"""

import atexit
import os
import pickle
import select
import shutil
import signal
import socket
import subprocess
import sys
import tempfile
from contextlib import suppress
from dataclasses import dataclass, replace
from functools import cache
from pathlib import Path
from types import SimpleNamespace

from grass_gapfill.engine import service

_OF_THE_FRONTS = ("support.preloading",)
_OF_GRASS = (
    *("grass_gapfill.gis.raster.library", "grass_gapfill.gis.series.database"),
    *("grass.lib.vector", "grass.lib.raster3d", "grass.script"),
)
"""They load the system's GDAL, which must not meet that of rasterio."""


@dataclass(frozen=True)
class Request:
    arguments: list
    env: dict
    cwd: Path
    limits: tuple = ()
    """Pairs of a resource and its amount."""
    is_detached: bool = False
    workers: str = ""
    """The server of a tool's workers."""

    def prepare(self):
        """In the fork."""
        if self.workers:
            names = {**vars(subprocess), "Popen": self._start_worker}
            service.subprocess = SimpleNamespace(**names)

    def _start_worker(self, command, *, stderr, env, start_new_session, **_pipes):
        arguments = command[command.index("-c") :]
        request = replace(self, arguments=arguments, env=env, workers="")
        request = replace(request, is_detached=start_new_session)
        (reads, stdin), (stdout, writes) = os.pipe(), os.pipe()
        worker = Fork(self.workers, request, [reads, writes, stderr.fileno()])
        os.close(reads)
        os.close(writes)
        worker.stdin, worker.stdout = os.fdopen(stdin, "wb"), os.fdopen(stdout, "rb")
        return worker


class Fork:
    """Like a `subprocess.Popen`."""

    def __init__(self, server, request, streams):
        with socket.socket(socket.AF_UNIX) as link:
            link.connect(server)
            socket.send_fds(link, [b"."], streams)
            link.sendall(pickle.dumps(request))
            self._answers = link.makefile("rb", buffering=0)
        self.pid, self._status = pickle.load(self._answers), None

    def wait(self, timeout=None):
        if self._status is None:
            if not select.select([self._answers], [], [], timeout)[0]:
                raise subprocess.TimeoutExpired("A fork", timeout)
            self._status = -signal.SIGKILL
            with suppress(EOFError, ConnectionError), self._answers:
                self._status = pickle.load(self._answers)
        return self._status

    def poll(self):
        with suppress(subprocess.TimeoutExpired):
            return self.wait(0)

    def kill(self):
        with suppress(ProcessLookupError):
            os.kill(self.pid, signal.SIGKILL)


def run(command, env, cwd=".", limits=()):
    """As `subprocess.run` with captured text, for `gapfill` or a script of GRASS."""
    request = Request(
        ["-m", "grass_gapfill.cli", *command[1:]], env, Path(cwd).absolute(), limits
    )
    server = _server(_OF_THE_FRONTS)
    if command[0] != "gapfill":
        script = shutil.which(command[0], path=env["PATH"]) or command[0]
        request = replace(request, arguments=[script, *command[1:]])
        workers = _server(_OF_GRASS)
        if command[0].startswith("r.gapfill"):
            request = replace(request, workers=workers)
        else:
            server = workers
    with (
        open(os.devnull) as stdin,  # noqa: PTH123
        tempfile.TemporaryFile("a+", encoding="utf-8", errors="surrogateescape") as out,
        tempfile.TemporaryFile("a+", encoding="utf-8") as errors,
    ):
        status = Fork(
            server, request, [x.fileno() for x in (stdin, out, errors)]
        ).wait()
        out.seek(0)
        errors.seek(0)
        return subprocess.CompletedProcess(command, status, out.read(), errors.read())


@cache
def _server(modules):
    """Its address. It has the package under test, and ends with this process."""
    grass = subprocess.check_output(["grass", "--config", "path"], text=True).strip()
    folder = tempfile.mkdtemp()
    atexit.register(shutil.rmtree, folder)
    paths = [
        service.LIBRARY,
        *Path(__file__).parents[1:3],
        f"{grass}/etc/python",
    ]
    env = {**os.environ, "LC_ALL": "C.UTF-8", "GISBASE": grass}
    env["PYTHONPATH"] = os.pathsep.join(map(str, paths))
    address = f"{folder}/socket"
    command = [
        sys.executable,
        "-Bm",
        "support.fork_server",
        address,
        __name__,
        *modules,
    ]
    process = subprocess.Popen(command, env=env, cwd=folder, stdout=subprocess.PIPE)
    with process.stdout:
        assert process.stdout.readline()
    return address
