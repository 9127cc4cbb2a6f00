"""A Dask scheduler and workers on the loopback interface, outside any GRASS session."""

import json
import os
import subprocess
import sys
import time
from contextlib import contextmanager
from pathlib import Path

import grass_gapfill

LIBRARY = Path(grass_gapfill.__file__).parents[1]


@contextmanager
def cluster(folder, libraries=(LIBRARY, LIBRARY), path=""):
    """A client, and the workers, each of which finds the package in a library.

    They find GRASS only if it is on their `path`.
    """
    from distributed import Client

    folder.mkdir()
    processes = []

    def start(role, *options, library=""):
        command = [sys.executable, "-B", "-m", f"distributed.cli.dask_{role}", *options]
        command += [
            "--host=127.0.0.1",
            "--no-dashboard",
            "--dashboard-address=127.0.0.1:0",
        ]
        kept = {
            k: v
            for k, v in os.environ.items()
            if "CACHE" in k or "BLAS" in k or k == "HOME"
        }
        env = {**kept, "PYTHONPATH": str(library), "PATH": path}
        processes.append(
            subprocess.Popen(command, env=env, cwd=folder, stderr=subprocess.DEVNULL)
        )

    try:
        file = folder / "scheduler.json"
        start("scheduler", "--port=0", f"--scheduler-file={file}")
        for library in libraries:
            start(
                "worker",
                f"--scheduler-file={file}",
                "--nthreads=1",
                "--no-nanny",
                library=library,
            )
        while not (file.exists() and file.read_text().strip().endswith("}")):
            assert processes[0].poll() is None
            time.sleep(0.05)
        with Client(
            json.loads(file.read_text())["address"], set_as_default=False
        ) as client:
            client.wait_for_workers(len(libraries), timeout=60)
            yield client, processes[1:]
    finally:
        for process in processes:
            process.kill()
            process.wait()
