"""Data as users bring it. r.gapfill stands for all filling tools where the pipeline
decides.
"""

import json
import os
import re
import resource
import shutil
import signal
import subprocess
import time
from pathlib import Path

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_array_equal

import grass_gapfill
from dev.landscape import clouds, landscape, stripes
from grass_gapfill.core.image import Band, Image
from grass_gapfill.core.runner import Runner
from grass_gapfill.core.scene import Scene, Scope
from grass_gapfill.engine.restore import restore
from support import forking
from support.arrays import damage, fill_with, rmse
from support.fillers import FILLERS, every_filler, every_filler_with_bases
from support.mapset import Mapset, new_project

DOCS = Path(__file__).resolve().parents[2] / "docs"
TRUTH, BASE = landscape(64, 72, bands=2)
STRIPES = stripes(64, 72, width=6, shift=20)
TARGET = damage(TRUTH, STRIPES)

JOBS = {
    "r.gapfill": {"group": "target", "output": "made"},
    "r.gapfill.mask": {"group": "target", "masked": "made"},
    "r.gapfill.score": {"group": "target", "reference_group": "base", "format": "json"},
    "r.gapfill.compare": {"group": "target", "methods": "gapfill", "format": "json"},
}
every_job = pytest.mark.parametrize("tool", JOBS)


def outcome(grass, tool, **options):
    """A job's cells or errors, and its messages."""
    process = grass.run(tool, **{**JOBS[tool], **options})
    if "format" not in JOBS[tool]:
        return grass.read("made"), process.stderr
    figures = json.loads(process.stdout)
    bands = figures.get("ranking", [figures])[0]["bands"]
    return [(band["cells"], band["rmse"]) for band in bands], process.stderr


def write_pair(grass, target=TARGET):
    grass.write("base", BASE)
    grass.write("target", target)


@every_job
def test_awkward_storage_is_as_plain_maps(grass, grass_env, tmp_path, tool):
    """Latitude and longitude, a coarser region, another mapset, a link and fill values.

    What lies under the mask differs too. Neither run is told of the value 20000.
    """
    masked = np.zeros((64, 72), bool)
    masked[20:30, 30:50] = True
    truth = TRUTH + np.array([0, 0.5])[:, None, None]
    truth[0, 5, :9] = 20000
    write_pair(grass, np.where(masked, 254, damage(truth, STRIPES)))
    grass.write_map("MASK", ~masked)
    expected, warned = outcome(grass, tool, nprocs=2)

    def finer(cells):
        return cells.repeat(2, axis=-1).repeat(2, axis=-2)

    globe = new_project(grass_env, tmp_path, "EPSG:4326")
    other = Mapset(globe.env, "new", "other")
    other.resolution = globe.resolution = 0.25
    fills = np.array([-9999, np.inf])[:, None, None]
    other.write("base", finer(BASE))
    other.write("stored", finer(np.where(STRIPES, fills, np.where(masked, 1, truth))))
    other.run(
        "r.out.gdal", "-c", input="stored.1", output=tmp_path / "1.tif", type="Int16"
    )
    globe.run("r.external", input=tmp_path / "1.tif", output="a-link.1")
    globe.run("i.group", group="target", input="a-link.1,stored.2@other")
    globe.run("g.region", raster="a-link.1", res=0.5)
    globe.write_map("MASK", finer(~masked))
    base = {"reference_group": "base@other"} if tool == "r.gapfill.score" else {}

    result, messages = outcome(globe, tool, nodata=-9999, nprocs=1, memory=1, **base)

    assert_array_equal(result, expected)
    assert "nodata=20000" in warned
    assert "g.region align=a-link.1" in messages


def test_longitudes_a_turn_apart(grass_env, tmp_path):
    globe = new_project(grass_env, tmp_path, "EPSG:4326")
    globe.resolution = 0.25
    for name in globe.write("target", TARGET):
        globe.run("r.region", map=name, w=200, e=218)
    globe.run("g.region", w=-160, e=-142)
    filled, messages = outcome(globe, "r.gapfill")
    assert_array_equal(filled, np.rint(fill_with(FILLERS[0].method, TARGET)))
    assert "WARNING" not in messages


@pytest.mark.parametrize("tool", list(JOBS)[1:])
def test_empty_input_is_named(grass, tool):
    write_pair(grass, np.array([TARGET[0], np.nan * TARGET[1]]))
    assert "<target.2> has no observed cells" in grass.fail(tool, **JOBS[tool])
    grass.run("g.region", n=-3000, s=-6000)
    assert "g.region raster=target.1" in grass.fail(tool, **JOBS[tool])


@every_job
def test_ctrl_c_and_a_full_disk_lose_nothing(grass, tool):
    write_pair(grass)
    grass.write("made", BASE)
    before = grass.contents()
    command = grass.command(tool, "--overwrite", **JOBS[tool])

    def start(prepare):
        return subprocess.Popen(
            command,
            env=grass.env,
            stderr=subprocess.PIPE,
            start_new_session=True,
            preexec_fn=prepare,
        )

    # A shell starts its background jobs deaf to Ctrl-C, and these tests may be one.
    process = start(lambda: signal.signal(signal.SIGINT, signal.SIG_DFL))
    while process.poll() is None and not any(grass.path.glob(".tmp/*/*/0")):
        time.sleep(0.002)
    os.killpg(process.pid, signal.SIGINT)
    interrupted = process.communicate()[1].decode()
    full = start(
        lambda: resource.setrlimit(resource.RLIMIT_FSIZE, (4000, 4000))
    ).communicate()

    assert "Interrupted" in interrupted
    assert "disk space" in full[1].decode()
    assert "Traceback" not in interrupted + full[1].decode()
    assert grass.contents() == before


def test_a_read_only_addon_folder_and_home(grass, tmp_path):
    """Nothing may be written there. A home below a file cannot be, not even by root."""
    addons, home = tmp_path / "addons", tmp_path / "file" / "home"
    home.parent.touch()
    script = addons / "scripts" / "r.gapfill.score"
    script.parent.mkdir(parents=True)
    shutil.copy(shutil.which(script.name, path=grass.env["PATH"]), script)
    package = addons / "etc" / "r.gapfill" / "grass_gapfill"
    shutil.copytree(
        grass_gapfill.__path__[0], package, ignore=shutil.ignore_patterns("__pyc*")
    )
    files = sorted(addons.rglob("*"))
    for path in files:
        path.chmod(0o555)
    write_pair(grass)
    for variable in ("XDG_CACHE_HOME", "NUMBA_CACHE_DIR", "PYTHONDONTWRITEBYTECODE"):
        grass.env.pop(variable, None)
    grass.env["HOME"] = str(home)

    printed = grass.run(str(script), **JOBS[script.name]).stdout

    assert json.loads(printed)["bands"][0]["rmse"] == pytest.approx(
        rmse(TRUTH[0], BASE[0], ~STRIPES)
    )
    assert sorted(addons.rglob("*")) == files


@every_filler
@settings(max_examples=8)
@given(
    st.integers(2, 40), st.integers(2, 40), st.sampled_from("Bhifd"), st.integers(0, 99)
)
@pytest.mark.filterwarnings("ignore::grass_gapfill.GapfillWarning")
def test_marked_cells_are_not_learnt_from_nor_become_nodata(
    filler, rows, columns, kind, seed
):
    truth, base = landscape(rows, columns, bands=2, seed=seed)
    marks = np.random.default_rng(seed).random(truth.shape) < 0.4
    marks[:, 0, 0] = False
    nodata = np.floor(truth.mean())
    truth[truth == nodata] += 1

    def filled(under_the_marks):
        cells = np.where(marks, under_the_marks, truth).astype(kind)
        images = [[Band("band", *pair) for pair in zip(cells, marks, strict=True)]]
        images += filler.bases([Band("base", band) for band in base])
        target, *bases = (Image.survey(bands, Runner()) for bands in images)
        scene = Scene(target, tuple(bases), Scope.MARKED)
        return np.array(restore(scene, filler.method, nodata=[nodata]).bands)

    result = filled(255)
    assert_array_equal(result, filled(1))
    assert_array_equal(result[~marks], truth[~marks])
    assert np.isfinite(result).all()
    assert nodata not in result


@pytest.mark.parametrize("useless", ["unrelated", "constant"])
@every_filler_with_bases
def test_a_useless_base_is_named(filler, useless):
    truth, other = (landscape(120, 120, seed=seed)[0] for seed in (0, 1))
    gaps = stripes(120, 120)
    target, base = (
        damage(truth, gaps),
        other if useless == "unrelated" else 0 * other + 9,
    )
    with pytest.warns(grass_gapfill.GapfillWarning, match="[Bb]ase 1"):
        filled = fill_with(filler.method, target, [base])
    assert np.isfinite(filled).all()
    if filler.name == "r.gapfill":
        assert rmse(filled, truth, gaps) <= 1.01 * rmse(
            fill_with(filler.method, target), truth, gaps
        )


def test_the_clear_one_of_two_bases_wins_under_an_unmasked_cloud():
    truth, first, second = landscape(160, 160, dates=3)
    gaps, cloud = stripes(160, 160), clouds(160, 160, share=0.15)

    def error(*bases):
        return rmse(grass_gapfill.fill(damage(truth, gaps), bases), truth, gaps & cloud)

    assert error(np.where(cloud, 254, first), second) < 1.15 * error(second)


def documented_limits():
    """The rows of the table that concern one option: tool, option and highest value."""
    text = (DOCS / "limits.md").read_text(encoding="utf-8")
    rows = re.findall(r"^\| (r\.gapfill\S*) \| `(\w+)` \|.*\| ([\d,]+) \|$", text, re.M)
    needing = "r.gapfill.series", "r.gapfill.summary"  # A dataset.
    rows = [row for row in rows if row[0] not in needing]
    return [(tool, option, int(high.replace(",", ""))) for tool, option, high in rows]


def refusal(grass, tool, **options):
    """The error of a tool that may take 5 s and 2 GB, in a region that would need far
    more.
    """
    limits = [
        (resource.RLIMIT_CPU, 5),
        (resource.RLIMIT_AS, 2**31),
        (resource.RLIMIT_FSIZE, 2**20),
    ]
    grass.run("g.region", rows=100_000, cols=100_000)
    usual = {filler.name: filler.options() for filler in FILLERS} | JOBS
    usual["r.gapfill.import"] = {"input": ".", "output": "scenes"}
    given = {key: value for key, value in {**usual[tool], **options}.items() if value}
    process = forking.run(grass.command(tool, **given), grass.env, limits=limits)
    assert process.returncode == 1
    (error,) = process.stderr.splitlines()
    return error


@pytest.fixture(scope="module")
def small_maps(grass_env):
    grass = Mapset(grass_env, "xy")
    write_pair(grass)
    return grass


@pytest.mark.parametrize(("tool", "option", "high"), documented_limits())
def test_an_option_past_its_limit_is_refused(small_maps, tool, option, high):
    extra = {"dead": 1} if option == "detectors" and tool == "r.gapfill.mask" else {}
    error = refusal(small_maps, tool, **{option: high + 2}, **extra)
    assert re.search(rf"{option}=.* limits .* to {high:g}$", error)


def test_counts_past_their_limits_are_refused(small_maps, tmp_path):
    def bands(count):
        return {"group": None, "input": ["target.1"] * count}

    for tool in JOBS:
        assert "limit is 256" in refusal(small_maps, tool, **bands(257))
    assert "limit is" in refusal(small_maps, "r.gapfill.regress", **bands(200))
    plotted = {
        "reference_group": None,
        "reference": ["base.1"] * 17,
        "plot": tmp_path / "a.png",
    }
    assert "limit of 16" in refusal(
        small_maps, "r.gapfill.score", **bands(17), **plotted
    )
    sweeps = [
        f"{key}={':'.join(map(str, range(2, 200)))}"
        for key in ("alpha", "lambda", "levels")
    ]
    assert "limit is 100" in refusal(
        small_maps, "r.gapfill.compare", methods="ms", sweep=sweeps
    )
