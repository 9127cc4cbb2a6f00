"""r.gapfill.series loses nothing, and makes again just what is missing or out of
date.
"""

import json
import os
import signal
import subprocess
import time
import zlib

import numpy as np
import psutil
import pytest
from numpy.testing import assert_array_equal

from dev.archives import calendar, register, seasons
from dev.landscape import stripes
from grass_gapfill import fill_series
from support.arrays import damage
from support.cluster import cluster
from support.meddling import CTRL_C, KILL, meddle
from support.series import TOOL, database, own_project, registered

SIZE, DAYS = 40, range(0, 96, 16)
DATES = calendar(DAYS)
MAPS = [f"filled_{date.replace('-', '_')}" for date in DATES]
OPTIONS = {"input": "archive", "output": "filled"}
TRUTHS = list(seasons(SIZE, SIZE, DAYS, bands=1))


@pytest.fixture(scope="module")
def models(grass_env, tmp_path_factory):
    """A mapset with an archive, and one in which that is filled."""
    before = own_project(grass_env, tmp_path_factory.mktemp("before"))
    images = (damage(x, stripes(SIZE, SIZE, shift=9 * n)) for n, x in enumerate(TRUTHS))
    register(before, "archive", zip(DATES, images, strict=True))
    after = own_project(grass_env, tmp_path_factory.mktemp("after"), before)
    after.run(TOOL, nprocs=1, **OPTIONS)
    return before, after


@pytest.fixture
def fresh(grass_env, tmp_path, models):
    return own_project(grass_env, tmp_path, models[0])


@pytest.fixture
def finished(grass_env, tmp_path, models):
    """Its files have other times than when they were filled, as in any copy."""
    return own_project(grass_env, tmp_path, models[1])


def made_again(process):
    """The numbers of the dates."""
    return [
        n
        for n, line in enumerate(process.stdout.splitlines())
        if "cells filled" in line
    ]


def cells(grass):
    return [(grass.path / "cell" / name).read_bytes() for name in MAPS]


def assert_whole(grass, models):
    assert registered(grass, "filled") == list(zip(DATES, MAPS, strict=True))
    assert cells(grass) == cells(models[1])


def test_the_tool_and_the_python_function_agree(models):
    cube = [models[0].read_map(f"archive{number}") for number in range(len(DATES))]
    assert_array_equal(
        list(map(models[1].read_map, MAPS)), np.rint(fill_series(cube, DATES))
    )


def at_the_making_of(name):
    return "os.rename", f"cell/{name}'"


def test_only_maps_of_the_series_give_way(fresh, models, tmp_path):
    """The kill leaves a date half renamed, and not registered."""
    meddle(
        fresh,
        tmp_path,
        fresh.command(TOOL, **OPTIONS),
        KILL,
        *at_the_making_of(MAPS[2]),
    )
    assert [name for _, name in registered(fresh, "filled")] == MAPS[:2]
    fresh.run("g.copy", raster=[MAPS[0], MAPS[4]])

    refusal = fresh.attempt(TOOL, **OPTIONS)

    assert f"ERROR: Raster map <{MAPS[4]}> exists" in refusal.stderr
    assert_array_equal(fresh.read_map(MAPS[4]), fresh.read_map(MAPS[0]))
    fresh.run("g.rename", raster=[MAPS[4], "mine"])
    assert made_again(fresh.run(TOOL, **OPTIONS)) == [3, 4, 5]
    assert_whole(fresh, models)


def test_a_deleted_map_is_made_again_and_an_edited_one_stays(finished, models):
    finished.run("g.remove", "-f", type="raster", name=MAPS[1])
    finished.write_map(MAPS[3], np.ones((SIZE, SIZE)))

    process = finished.run(TOOL, **OPTIONS)

    assert made_again(process) == [1]
    assert cells(finished)[1] == cells(models[1])[1]
    assert f"<{MAPS[3]}> is not as this series made it" in process.stderr
    assert (finished.read_map(MAPS[3]) == 1).all()


def test_a_changed_input_or_mask_is_named_and_followed(finished):
    finished.write_map("archive2", damage(TRUTHS[2] + 1, stripes(SIZE, SIZE))[0])
    process = finished.run(TOOL, **OPTIONS)
    assert f"was made: the input of {DATES[2]}." in process.stderr
    assert made_again(process) == list(range(6))
    observed = ~stripes(SIZE, SIZE)
    assert_array_equal(finished.read_map(MAPS[2])[observed], TRUTHS[2][0, observed] + 1)

    finished.run("r.mapcalc", expression="MASK = col() > 10")
    assert "was made: the mask." in finished.run(TOOL, **OPTIONS).stderr
    finished.run("g.remove", "-f", type="raster", name="MASK")
    assert_array_equal(
        np.isnan(finished.read_map(MAPS[5])).all(axis=0), np.arange(SIZE) < 10
    )


def test_each_old_date_stands_until_its_new_one_is_ready(finished, tmp_path):
    old, options = cells(finished), {**OPTIONS, "basename": "new", "max_bases": 0}
    new = [name.replace("filled", "new") for name in MAPS]
    command, action = (
        finished.command(TOOL, "--o", **options),
        "raise OSError(28, 'Disk full')",
    )

    failure = meddle(finished, tmp_path, command, action, *at_the_making_of(new[2]))

    assert "ERROR: [Errno 28] Disk full" in failure.stderr
    assert [name for _, name in registered(finished, "filled")] == new[:2] + MAPS[2:]
    assert made_again(finished.run(TOOL, "--o", **options)) == [2, 3, 4, 5]
    assert [name for _, name in registered(finished, "filled")] == new
    assert cells(finished) == old


def test_an_interrupted_overwrite_takes_no_old_date_for_a_new_one(
    finished, models, tmp_path
):
    command = finished.command(TOOL, "--o", **OPTIONS)
    interrupted = meddle(
        finished, tmp_path, command, CTRL_C, "open", "/batch0.outline'"
    )
    assert "ERROR: Interrupted" in interrupted.stderr
    assert_whole(finished, models)
    assert made_again(finished.run(TOOL, **OPTIONS)) == list(range(6))


def start(grass, **options):
    """A run that heeds Ctrl-C, even if these tests are a background job."""
    return subprocess.Popen(
        grass.command(TOOL, **OPTIONS, **options),
        env=grass.env,
        stdout=subprocess.PIPE,
        stderr=subprocess.PIPE,
        text=True,
        start_new_session=True,
        preexec_fn=lambda: signal.signal(signal.SIGINT, signal.SIG_DFL),
    )


def interrupt(process):
    os.killpg(process.pid, signal.SIGINT)
    try:
        messages = process.communicate(timeout=30)[1]
    finally:
        process.kill()
    assert "ERROR: Interrupted" in messages
    assert "Traceback" not in messages


def test_ctrl_c_ends_a_run_whose_database_hangs(fresh, models):
    with start(fresh) as process:
        process.stdout.readline()
        children = psutil.Process(process.pid).children()
        (temporal,) = (child for child in children if "Database" in child.cmdline()[-1])
        temporal.suspend()
        time.sleep(1)
        interrupt(process)
    assert not temporal.is_running()
    assert 0 not in made_again(fresh.run(TOOL, **OPTIONS))
    assert_whole(fresh, models)


def test_a_locked_database_is_named(fresh):
    with database(fresh) as link:
        link.execute("BEGIN EXCLUSIVE")
        assert "locked" in fresh.attempt(TOOL, **OPTIONS).stderr.splitlines()[-1]
    assert not fresh.names() & set(MAPS)


@pytest.mark.slow
def test_workers_with_grass_make_whole_dates_though_one_stalls_or_dies(
    fresh, models, tmp_path
):
    with cluster(tmp_path / "cluster", path=fresh.env["PATH"]) as (client, workers):
        with start(fresh, scheduler=client.scheduler.address) as process:
            while not list(fresh.path.glob(".tmp/**/0.sample")):
                assert process.poll() is None
                time.sleep(0.01)
            workers[0].send_signal(signal.SIGSTOP)
            time.sleep(1)
            interrupt(process)
        workers[0].send_signal(signal.SIGCONT)

        with start(fresh, scheduler=client.scheduler.address) as process:
            while "cells filled" not in process.stdout.readline():
                assert process.poll() is None
            workers[0].kill()
            messages = process.communicate()[1]
    assert process.returncode == 0, messages
    assert "they get whole dates" in messages
    assert_whole(fresh, models)
    assert not any(name.startswith("tmp") for name in fresh.names())


@pytest.mark.slow
def test_workers_without_grass_get_tiles(fresh, models, tmp_path):
    with cluster(tmp_path / "cluster") as (client, _):
        process = fresh.run(TOOL, scheduler=client.scheduler.address, **OPTIONS)
        log = client.run_on_scheduler(
            lambda dask_scheduler: str(dask_scheduler.transition_log)
        )
    assert "they get tiles" in process.stderr
    assert "fill_tile" in log
    assert_whole(fresh, models)


def test_an_added_date_gives_the_result_of_a_single_run(fresh, models):
    fresh.run("t.unregister", input="archive", maps="archive5")
    fresh.run(TOOL, **OPTIONS)
    fresh.run("t.register", input="archive", maps="archive5")
    process = fresh.run(TOOL, **OPTIONS)
    assert f"was made: the input of {DATES[5]}." in process.stderr
    assert_whole(fresh, models)


def test_another_option_is_named_and_refused(finished):
    assert "(min_observed)" in finished.attempt(TOOL, min_observed=90, **OPTIONS).stderr
    assert made_again(finished.run(TOOL, "-e", **OPTIONS)) == []
    assert finished.run("t.info", "-h", input="filled").stdout.count("output=") == 1


def test_the_second_of_two_runs_at_once_waits(fresh, models):
    with start(fresh) as first:
        while not list(fresh.path.glob(".tmp/**/0.sample")):
            assert first.poll() is None
            time.sleep(0.01)
        first.send_signal(signal.SIGSTOP)
        with start(fresh, max_bases=0) as second:
            line = second.stderr.readline()
            first.send_signal(signal.SIGCONT)
            assert "Waiting for another run" in line
            assert "(max_bases)" in second.stderr.read()
        first.communicate()
    assert (first.returncode, second.returncode) == (0, 1)
    assert_whole(fresh, models)


def write_format_2(grass):
    """What release 0.2.0 wrote beside the maps, which are taken to be its own."""
    stored = json.loads(
        (file := grass.path / "r.gapfill.series" / "filled.json").read_text()
    )
    dates = {}
    for number, date in enumerate(DATES):
        parts = (
            "cellhd/{}",
            "cell/{}",
            "fcell/{}",
            "cell_misc/{}/null",
            "cell_misc/{}/nullcmpr",
        )
        paths = (grass.path / part.format(f"archive{number}") for part in parts)
        content = zlib.crc32(
            b"".join(path.read_bytes() for path in paths if path.exists())
        )
        dates[date] = zlib.crc32(f'[["", "", {content}]]'.encode())
    old = {
        "edition": stored["edition"],
        "replacing": False,
        "mask": None,
        "dates": dates,
    }
    file.write_text(json.dumps({**old, "maps": {}, "version": 2}))
    description = "Restored by r.gapfill.series, settings 5a7f2c3977d5"
    grass.run("t.support", input="filled", description=description)


def test_a_dataset_of_format_version_2_is_taken_up(
    finished, models, grass_env, tmp_path
):
    write_format_2(finished)
    changed = own_project(grass_env, tmp_path / "copy", finished)
    finished.run("g.remove", "-f", type="raster", name=MAPS[1])
    assert "add --overwrite" in finished.attempt(TOOL, max_bases=2, **OPTIONS).stderr

    assert made_again(finished.run(TOOL, **OPTIONS)) == [1]
    assert made_again(finished.run(TOOL, **OPTIONS)) == []

    assert_whole(finished, models)
    changed.write_map("archive1", TRUTHS[0][0])
    assert f"the input of {DATES[1]}." in changed.run(TOOL, **OPTIONS).stderr


def write_format_1(grass, made, registered, state=""):
    """The description and the history are those that the first release wrote for this
    run.
    """
    for name, truth in zip(MAPS[:made], TRUTHS, strict=False):
        grass.write_map(name, truth[0])
        (grass.path / "hist" / name).write_text(
            f"{time.ctime()}\narchive0, restored\nwork\nuser\nraster\n\n\n"
            "generated by r.gapfill.series\n"
            "r.gapfill.series.py input=archive output=filled basename=filled\n"
            "Base 2010-01-17: archive1@work\n"
        )
    description = f"Restored by r.gapfill.series, settings 5a7f2c3977d5{state}"
    grass.run("t.create", output="filled", title="restored", description=description)
    times = {"start": DATES[0], "increment": "16 days"}
    grass.run("t.register", input="filled", maps=MAPS[:registered], **times)


def test_an_unfinished_dataset_of_format_version_1_is_taken_up(fresh, models):
    write_format_1(fresh, made=3, registered=2, state=" (unfinished)")

    process = fresh.run(TOOL, basename="filled", **OPTIONS)

    assert made_again(process) == [3, 4, 5]
    assert "WARNING" not in process.stderr
    assert registered(fresh, "filled") == list(zip(DATES, MAPS, strict=True))
    assert_array_equal(fresh.read_map(MAPS[2]), TRUTHS[2][0])
    assert cells(fresh)[3:] == cells(models[1])[3:]


def test_a_finished_one_is_kept_until_an_input_changes(fresh, grass_env, tmp_path):
    write_format_1(fresh, made=6, registered=6)
    changed, before = own_project(grass_env, tmp_path / "copy", fresh), cells(fresh)
    (fresh.path / "cell" / "archive0").touch()  # As a copy may leave it.

    process = fresh.run(TOOL, basename="filled", **OPTIONS)

    assert process.stdout.count("kept, finished earlier") == 6
    assert "WARNING" not in process.stderr
    assert cells(fresh) == before
    changed.write_map("archive1", TRUTHS[0][0])
    process = changed.run(TOOL, basename="filled", **OPTIONS)
    assert f"the input of {DATES[1]}." in process.stderr
    assert_array_equal(changed.read_map(MAPS[1]), TRUTHS[0][0])
