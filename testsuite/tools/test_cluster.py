"""scheduler= against a real Dask cluster."""

import socket
import subprocess
import time

import numpy as np
import pytest
from numpy.testing import assert_array_equal

from dev.landscape import landscape, stripes
from support.arrays import damage
from support.cluster import LIBRARY, cluster


@pytest.fixture
def small(grass):
    grass.write("target", damage(landscape(40, 40, bands=1)[0], stripes(40, 40)))
    return grass


@pytest.mark.slow
def test_a_cluster_gives_the_local_result_though_a_worker_is_killed(grass, tmp_path):
    truth, base = landscape(100, 6000, bands=1)
    grass.write("base", base)
    grass.write("target", damage(truth + 0.5, stripes(100, 6000)))
    options = {"group": "target", "base_group": "base"}
    grass.run("r.gapfill", "-t", output="local", uncertainty="local_se", **options)

    with cluster(tmp_path / "cluster") as (client, workers):
        address = client.scheduler.address
        options.update(output="remote", uncertainty="remote_se", scheduler=address)
        process = subprocess.Popen(
            grass.command("r.gapfill", "-t", **options), env=grass.env
        )
        pids = client.run(lambda: __import__("os").getpid())
        busy, most_in_flight = None, 0
        while process.poll() is None:
            tiles = {
                worker: [key for key in keys if key.startswith("fill_tile")]
                for worker, keys in client.processing().items()
            }
            most_in_flight = max(most_in_flight, sum(map(len, tiles.values())))
            if busy is None and any(tiles.values()):
                busy = pids[max(tiles, key=lambda worker: len(tiles[worker]))]
                next(worker for worker in workers if worker.pid == busy).kill()
            time.sleep(0.01)

    assert busy is not None
    assert process.returncode == 0
    assert most_in_flight <= 4
    assert np.isfinite(grass.read_map("remote")).all()
    assert_array_equal(grass.read_map("remote"), grass.read_map("local"))
    assert_array_equal(grass.read_map("remote_se"), grass.read_map("local_se"))


@pytest.mark.slow
def test_a_worker_with_another_version_is_refused(small, tmp_path):
    (tmp_path / "old").mkdir()
    (tmp_path / "old" / "grass_gapfill.py").write_text('__version__ = "0.0.1"\n')
    with cluster(tmp_path / "cluster", (LIBRARY, tmp_path / "old")) as (client, _):
        address = client.scheduler.address
        error = small.fail(
            "r.gapfill", group="target", output="filled", scheduler=address
        )
    assert "has version 0.0.1 of grass-gapfill" in error


@pytest.mark.slow
def test_an_unreachable_scheduler_is_named(small):
    with socket.socket() as bound_but_not_listening:
        bound_but_not_listening.bind(("127.0.0.1", 0))
        address = f"tcp://127.0.0.1:{bound_but_not_listening.getsockname()[1]}"
        error = small.fail(
            "r.gapfill", group="target", output="filled", scheduler=address
        )
    assert f"No Dask scheduler answers at {address}" in error
