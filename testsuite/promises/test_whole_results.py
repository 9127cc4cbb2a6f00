"""No stale or partial result passes for a whole one."""

import json
import os
import re
import shutil
import subprocess

import numpy as np
import pytest
import rasterio
import xarray as xr

from grass_gapfill import InputError, summarize
from support.command import (
    ENV,
    attempt,
    contents,
    gapfill,
    refusal,
    summary,
    words,
)
from support.mapset import new_project
from support.meddling import CTRL_C, meddle
from support.series import own_project
from support.sources import DAYS, TRUTH, write_dated

pytestmark = pytest.mark.filterwarnings("ignore:.*[Cc]onsolidated metadata")
RED = "--index", "red"
MEANS = dict(zip(DAYS, TRUTH[:, 0].mean(axis=(1, 2)), strict=True))
SECOND = "filled_2020_06_17.tif"


def assert_days(rows, days):
    found = {row["time"]: row["mean"] for row in rows}
    assert found == pytest.approx({day: MEANS[day] for day in days}, rel=0.01)


def listed(folder):
    links = json.loads((folder / "catalog.json").read_text())["links"]
    names = [re.sub(r".*/|\.json", "", x["href"]) for x in links if x["rel"] == "item"]
    assert names == sorted(path.stem for path in folder.glob("stac/*.json"))
    return [name[-10:].replace("_", "-") for name in names]


def as_version_3(folder, **changes):
    manifest = json.loads((file := folder / ".filled.json").read_text())
    del manifest["results"]
    file.write_text(json.dumps({**manifest, "version": 3, **changes}))


@pytest.fixture(scope="module")
def model(tmp_path_factory):
    folder = tmp_path_factory.mktemp("model")
    write_dated(folder / "in")
    for name in ("out", "r.nc", "r.zarr"):
        gapfill("series", folder / "in", folder / name, "--uncertainty")
    return folder


@pytest.fixture
def folder(model, tmp_path):
    return shutil.copytree(model, tmp_path / "copy")


@pytest.mark.parametrize("record", ["manifest", "version 3", "catalogue"])
def test_a_deleted_date_is_named_with_both_remedies(folder, record):
    (folder / "out" / SECOND).unlink()
    if record == "version 3":
        as_version_3(folder / "out")
    elif record == "catalogue":
        (folder / "out/.filled.json").unlink()
    line = refusal("summary", folder / "out")
    assert SECOND in line
    assert_days(summary(folder / "out", *RED, *line.split()[-2:]), DAYS[::2])
    with pytest.raises(InputError, match=SECOND):
        summarize(folder / "out", dates="2020-06")
    assert_days(summarize(folder / "out", index="red", dates="2020-07"), DAYS[2:])
    if record != "catalogue":
        process = gapfill("series", folder / "in", folder / "out", "--uncertainty")
        assert process.stdout.count("kept") == 2
        assert_days(summary(folder / "out", *RED), DAYS)


def test_an_interrupted_run_says_that_it_resumes_and_is_not_summed(folder):
    command = "series", folder / "in", folder / "new", "--uncertainty", "--threads", 1
    (folder / "sitecustomize.py").write_text(
        "import os, signal, sys, time\n"
        "signal.signal(signal.SIGINT, signal.default_int_handler)\n"
        "def hook(event, arguments):\n"
        f"    if event == 'os.rename' and '{SECOND}' in str(arguments):\n"
        "        os.kill(os.getpid(), signal.SIGINT)\n"
        "        time.sleep(0.3)\n"
        "sys.addaudithook(hook)"
    )
    env = {**ENV, "PYTHONPATH": f"{folder}{os.pathsep}{ENV['PYTHONPATH']}"}
    process = subprocess.run(words(*command), env=env, capture_output=True, text=True)
    assert "the same command resumes" in process.stderr
    assert "filled_2020_07_03.tif" in refusal("summary", folder / "new")
    as_version_3(folder / "new")
    assert "is unfinished" in refusal("summary", folder / "new")
    assert_days(summary(folder / "new", *RED, "--dates", DAYS[0]), DAYS[:1])
    assert gapfill(*command).stdout.startswith(f"{DAYS[0]}: kept")
    assert_days(summary(folder / "new", *RED), DAYS)


def test_dates_that_a_changed_input_has_outdated_are_missing(folder):
    with rasterio.open(folder / "in" / f"{DAYS[0]}.tif", "r+") as file:
        file.write(file.read() + (file.read() > 0).astype("u2"))
    gapfill(
        "series", folder / "in", folder / "out", "--uncertainty", "--dates", DAYS[0]
    )
    assert "lacks 2 of its results" in refusal("summary", folder / "out")


def test_the_editions_of_two_runs_are_told_apart(folder):
    out, command = (
        folder / "out",
        ("series", folder / "in", folder / "out", "--overwrite"),
    )
    gapfill(*command, "--uncertainty", "--at", f"{DAYS[0]},2020-06-10")
    assert listed(out) == [DAYS[0], "2020-06-10"]
    rows = summary(out)
    assert {row["time"] for row in rows} == {DAYS[0], "2020-06-10"}
    (out / ".filled.json").unlink()
    assert summary(out) == rows
    shutil.rmtree(out / "stac")
    assert "of different runs" in refusal("summary", out)

    gapfill(*command)
    (out / ".filled.json").unlink()
    assert "no standard errors" in refusal("summary", out)


def test_a_zarr_that_lacks_chunks(folder):
    cube = xr.open_zarr(folder / "r.zarr").drop_encoding().load()
    cube["red_standard_error"][0] = np.nan
    cube.chunk(time=1).to_zarr(folder / "saved.zarr", zarr_format=2)
    assert_days(summary(folder / "saved.zarr", *RED), DAYS)

    (folder / "r.zarr/red_standard_error/1.0.0").unlink()
    line = refusal("summary", folder / "r.zarr")
    assert f"(red_standard_error/1.0.0), of {DAYS[1]}" in line
    assert_days(summary(folder / "r.zarr", *RED, "--dates", "2020-07"), DAYS[2:])


def test_a_cube_that_is_cut_to_one_time(folder):
    with xr.open_dataset(folder / "r.nc") as cube:
        cube.isel(time=1).to_netcdf(folder / "one.nc")
    assert summary(folder / "one.nc") == summary(folder / "r.nc", "--dates", DAYS[1])


@pytest.mark.parametrize("name", [SECOND, "filled_2020_06_17_uncertainty.tif"])
@pytest.mark.parametrize("kept", [0, 0.05, 0.9])
def test_a_truncated_result_is_named(folder, name, kept):
    os.truncate(file := folder / "out" / name, int(kept * file.stat().st_size))
    assert str(file) in refusal("summary", folder / "out")


def test_a_corrected_coordinate_system_is_followed(folder):
    command = "series", folder / "in", folder / "out", "--uncertainty"
    for crs in ("EPSG:32634", "+proj=tmerc +lon_0=16.5 +ellps=bessel +x_0=500000"):
        write_dated(folder / "in", crs=crs)
        assert "the coordinate system" in gapfill(*command).stderr
        assert gapfill(*command).stdout.count("kept") == len(DAYS)
        for path in folder.glob("out/*.tif"):
            with rasterio.open(path) as file:
                assert file.crs == rasterio.CRS.from_user_input(crs)


@pytest.mark.parametrize("kept", [10, 1500])
def test_a_damaged_product_fails_the_run_once_the_rest_is_done(utm, folder, kept):
    os.truncate(folder / "in" / f"{DAYS[1]}.tif", kept)
    processes = [
        attempt("series", folder / "in", folder / "new", "--uncertainty"),
        utm.attempt("r.gapfill.import", input=folder / "in", output="scenes"),
    ]
    for process in processes:
        assert process.returncode == 1
        assert f"Finished without {DAYS[1]}.tif" in process.stderr.splitlines()[-1]
        assert not re.search(r"\d_[\da-f]{6}", process.stdout + process.stderr)
    assert_days(summary(folder / "new", *RED), DAYS[::2])
    assert len(utm.names()) == 2 * 2


def test_a_run_that_would_write_nothing_fails_and_outdates_nothing(folder):
    before, grid = contents(folder), ("--crs", "EPSG:4326", "--resolution", 10)
    for output in ("new", "new.nc", "out"):
        line = refusal("series", folder / "in", folder / output, *grid, "--overwrite")
        assert "on the grid of 1 x 1" in line
    assert contents(folder) == before
    assert not (folder / "new").exists()


FILL = {"input": "scenes", "output": "filled", "uncertainty": "errors"}


def rows_of(grass, **options):
    options = {"input": "filled", "index": "red", "format": "json", **options}
    return json.loads(grass.run("r.gapfill.summary", **options).stdout)["rows"]


@pytest.fixture(scope="module")
def imported(grass_env, tmp_path_factory):
    folder = tmp_path_factory.mktemp("imported")
    grass = own_project(grass_env, folder)
    grass.run(
        "r.gapfill.import", input=write_dated(folder / "in", crs=None), output="scenes"
    )
    grass.run("g.region", region="scenes")
    return grass


@pytest.fixture
def scenes(grass_env, imported, tmp_path):
    return own_project(grass_env, tmp_path, imported)


def test_a_dataset_that_is_unfinished_or_has_lost_a_date(scenes, tmp_path):
    command = scenes.command("r.gapfill.series", **FILL, nprocs=1)
    process = meddle(
        scenes, tmp_path, command, CTRL_C, "os.rename", "filled_2020_06_17"
    )
    assert "the same command resumes" in process.stderr
    assert DAYS[2] in scenes.fail("r.gapfill.summary", input="filled")
    options = {"input": "filled", "output": tmp_path / "out"}
    assert DAYS[2] in scenes.fail(
        "r.gapfill.export", **options, where="semantic_label = 'red'"
    )
    assert_days(rows_of(scenes, where="start_time < '2020-06-10'"), DAYS[:1])

    scenes.run(*command)
    scenes.run("t.unregister", input="filled", maps="filled_2020_06_17_red")
    assert f"({DAYS[1]})" in scenes.fail("r.gapfill.summary", input="filled")


def test_old_exports_and_old_errors_stay_apart_from_a_new_run(scenes, tmp_path):
    export = {"input": "filled", "output": tmp_path / "out"}
    scenes.run("r.gapfill.series", **FILL)
    scenes.run("r.gapfill.export", **export, uncertainty="errors")
    again = {**FILL, "uncertainty": "new", "at": DAYS[0], "basename": "again"}
    scenes.run("r.gapfill.series", "--overwrite", **again)
    scenes.run("r.gapfill.export", "--overwrite", **export, uncertainty="new")

    assert listed(tmp_path / "out") == DAYS[:1]
    assert_days(summary(tmp_path / "out", *RED), DAYS[:1])
    line = scenes.fail("r.gapfill.summary", input="filled", uncertainty="errors")
    assert "out of date" in line


def test_an_export_is_not_taken_up_in_another_coordinate_system(grass_env, folder):
    grass = new_project(grass_env, folder, "EPSG:32633")
    grass.run("r.gapfill.import", input=folder / "in", output="scenes")
    export = {"input": "scenes", "output": folder / "exported"}
    for _ in range(2):
        grass.run("r.gapfill.export", **export)
    (folder / "other").mkdir()
    other = new_project(grass_env, folder / "other", "EPSG:32634")
    for file in other.path.parent.glob("PERMANENT/PROJ_*"):
        shutil.copy(file, grass.path.with_name("PERMANENT"))
    assert "exists" in grass.fail("r.gapfill.export", **export)
