"""Nothing is lost, whatever the machine or the user does meanwhile.

All tools write through one class. r.gapfill.ms and r.gapfill.mask also have other GRASS
tools make or change their maps, and r.gapfill.hm stands for the rest.
"""

import shutil
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest
from numpy.testing import assert_array_equal

from dev.landscape import landscape, stripes
from support.arrays import damage
from support.mapset import Mapset
from support.meddling import CTRL_C, KILL, in_another_window, meddle

TRUTH, BASE = landscape(64, 72, bands=2)
TARGET = damage(TRUTH, stripes(64, 72, width=4, shift=20))
PAIR = {"group": "target", "base_group": "base", "output": "made"}
JOBS = {
    "r.gapfill.hm": {**PAIR, "source": "extra"},
    "r.gapfill.ms": {**PAIR, "cross": "extra"},
    "r.gapfill.mask": {"group": "target", "masked": "made", "output": "extra"},
}
HM, MS, _ = JOBS
MADE = ["made.1", "made.2", "extra"]
every_job = pytest.mark.parametrize("tool", JOBS)


def command(grass, tool):
    return grass.command(tool, "--overwrite", **JOBS[tool])


def made(grass):
    return np.array([*grass.read("made"), grass.read_map("extra")])


@pytest.fixture(scope="module")
def model(grass_env):
    """A mapset with the inputs and with old outputs, and each tool's undisturbed
    result.
    """
    grass, results = Mapset(grass_env, "xy"), {}
    grass.write("base", BASE)
    grass.write("target", TARGET)
    # Colour tables of more than one block of the disk.
    grass.run("r.colors", map="target.2", color="viridis")
    grass.run("r.colors", "-e", map="target.1", color="viridis")
    for tool in JOBS:
        grass.run(*command(grass, tool))
        results[tool] = made(grass)
    grass.write("made", BASE)
    grass.write_map("extra", BASE[0] / 3)
    return grass.path, results


@pytest.fixture
def pair(grass, model):
    shutil.copytree(model[0], grass.path, dirs_exist_ok=True)
    for group in grass.path.glob("group/*/REF"):
        group.write_text(
            group.read_text().replace(f" {model[0].name}\n", f" {grass.name}\n")
        )
    return grass


@pytest.mark.parametrize(
    ("tool", "settings"),
    [
        (HM, {"directory": "files", "format": "GTiff", "extension": "tif"}),
        (MS, {"format": "GTiff"}),
        ("r.gapfill.mask", {"format": "ENVI", "extension": "img"}),
    ],
)
def test_external_outputs_are_files_named_after_the_maps(
    pair, model, tmp_path, tool, settings
):
    folder = pair.path / settings.get("directory", tmp_path)
    folder.mkdir(exist_ok=True)
    pair.run("r.external.out", **{"directory": tmp_path, **settings})
    suffix = f".{settings['extension']}" if "extension" in settings else ""
    (folder / f"extra{suffix}").write_text("An old file")
    (folder / f"extra{suffix}.ovr").write_text("Its overviews")

    pair.run(*command(pair, tool))

    assert_array_equal(made(pair), model[1][tool])
    files = {
        path.name for path in folder.iterdir() if path.suffix not in (".hdr", ".xml")
    }
    assert files == {name + suffix for name in MADE}
    assert not [*pair.path.rglob("tmp_*"), *folder.glob("tmp_*")]


def test_an_external_output_does_not_replace_the_file_of_an_input(pair, tmp_path):
    pair.run("r.out.gdal", "-c", input="base.1", output=tmp_path / "made.1.tif")
    pair.run(
        "r.external",
        "-o",
        "--overwrite",
        input=tmp_path / "made.1.tif",
        output="base.1",
    )
    pair.run("r.external.out", directory=tmp_path, format="GTiff", extension="tif")
    assert "file that <base.1> is linked to" in pair.fail(*command(pair, HM))


@pytest.mark.parametrize("user", ["target.1", "gaps", "MASK", "mosaic"])
def test_the_map_behind_a_reclass_is_not_replaced(pair, tmp_path, user):
    (tmp_path / "rules").write_text("1 thru 255 = 1\n")
    if user == "mosaic":
        pair.run("r.buildvrt", input="made.1,made.2", output=user)
    else:
        pair.run(
            "r.reclass",
            "--overwrite",
            input="made.2",
            output=user,
            rules=tmp_path / "rules",
        )
    gaps = [f"gaps={user}"] if user in ("gaps", "mosaic") else []
    assert f"the map that <{user}> is made of" in pair.fail(*command(pair, HM), *gaps)


@every_job
def test_the_region_is_that_of_the_start(pair, model, tmp_path, tool):
    """It changes before the first process is started that reads or writes a map."""
    moved = in_another_window("g.region n=n+300 s=s+300 res=60")
    process = meddle(
        pair, tmp_path, command(pair, tool), moved, "subprocess.Popen", "serve"
    )
    assert process.returncode == 0, process.stderr
    assert pair.figures("g.region", "-g")["nsres"] == "60"
    pair.run("g.region", raster="target.1")
    assert_array_equal(made(pair), model[1][tool])


@pytest.mark.parametrize("masked", [False, True])
def test_the_mask_is_that_of_the_start(pair, model, tmp_path, masked):
    """It is set or removed after the reading of the first band."""
    west = np.indices(TRUTH.shape[1:])[1] < 40
    pair.write_map("MASK" if masked else "west", west)
    change = (
        "g.remove -f type=raster name=MASK" if masked else "g.copy raster=west,MASK"
    )
    action = in_another_window(change)
    process = meddle(
        pair, tmp_path, command(pair, HM), action, "pickle.find_class", "DiskGrid"
    )
    assert process.returncode == 0, process.stderr
    assert ("MASK" in pair.names()) != masked
    pair.run("g.remove", "-f", type="raster", name="MASK")
    if masked:
        assert (np.isfinite(made(pair)) == west).all()
    else:
        assert_array_equal(made(pair), model[1][HM])


def test_a_mask_that_changes_under_r_clump_ends_the_run(pair, tmp_path):
    old, action = made(pair), in_another_window("r.mapcalc 'MASK = col() < 9'")
    process = meddle(
        pair, tmp_path, command(pair, MS), action, "subprocess.Popen", "r.clump"
    )
    assert "ERROR: The mask was changed" in process.stderr
    pair.run("g.remove", "-f", type="raster", name="MASK")
    assert_array_equal(made(pair), old)


@pytest.mark.parametrize("rename", [2, 38])
def test_the_next_run_finishes_the_renames_of_a_killed_one(
    pair, model, tmp_path, rename
):
    killed = meddle(
        pair, tmp_path, command(pair, HM), KILL, "os.rename", "tmp_gapfill", rename
    )
    assert killed.returncode == -9
    score = {"group": "base", "reference_group": "base"}
    messages = pair.run("r.gapfill.score", **score).stderr
    assert "killed while it renamed" in messages
    assert "<made.1>, <made.2>, <extra>" in messages
    assert_array_equal(made(pair), model[1][HM])
    assert not [*pair.path.glob("*/tmp_*"), *pair.path.glob(".r.gapfill*")]


def test_a_map_made_since_the_kill_is_kept(pair, tmp_path):
    meddle(pair, tmp_path, command(pair, HM), KILL, "os.rename", "tmp_gapfill", 14)
    pair.write_map("made.2", TRUTH[0])
    score = {"group": "base", "reference_group": "base"}
    assert "may be old, new or broken" in pair.run("r.gapfill.score", **score).stderr
    assert_array_equal(pair.read_map("made.2"), TRUTH[0])


def test_a_run_amid_the_renames_of_another_leaves_them_alone(pair, model, tmp_path):
    other = in_another_window("r.gapfill.score group=base reference_group=base")
    process = meddle(pair, tmp_path, command(pair, HM), other, "os.rename", "made", 9)
    assert (process.returncode, "killed" in process.stderr) == (0, False)
    assert_array_equal(made(pair), model[1][HM])


def test_a_rename_that_fails_is_taken_back(pair, tmp_path):
    before, action = pair.contents(), "raise OSError(28, 'No space left on device')"
    process = meddle(
        pair, tmp_path, command(pair, HM), action, "os.rename", "tmp_gapfill", 30
    )
    assert "No space left" in process.stderr
    assert pair.contents() == before


@pytest.mark.parametrize(
    ("action", "event", "pattern", "line"),
    [
        (CTRL_C, "import", "grass.script", "Interrupted"),
        (CTRL_C, "subprocess.Popen", "g.parser", "Interrupted"),
        (CTRL_C, "import", "grass_gapfill.gis.workspace", "Interrupted"),
        (CTRL_C, "subprocess.Popen", "serve", "Interrupted"),
        (CTRL_C, "import", "^..numba", "Interrupted"),
        (
            "type('', (), {'__del__': lambda _: " + CTRL_C + "})()",
            "import",
            "^..numba",
            "Interr",
        ),
        (
            "raise ImportError('Needs NumPy 1.24')",
            "import",
            "^..numba.core",
            "reinstall numba",
        ),
        (
            "raise OSError('No libllvmlite.so')",
            "import",
            "^..llvmlite.binding",
            "reinstall numba",
        ),
        (
            "raise SystemError('A failed\\nstart')",
            "import",
            "^..numba.np",
            "reinstall numba",
        ),
        (
            "__import__('threading').stack_size(2**60)",
            "import",
            "^..numba",
            "refused a new thread",
        ),
    ],
)
def test_a_failure_at_the_start_takes_one_line(
    pair, tmp_path, action, event, pattern, line
):
    before = pair.contents()
    process = meddle(pair, tmp_path, command(pair, HM), action, event, pattern)
    assert process.returncode == 1
    (error,) = process.stderr.splitlines()
    assert line in error
    assert pair.contents() == before
    assert not list(pair.path.glob(".tmp/*/*"))


@pytest.mark.parametrize(("tool", "external"), [(HM, False), ("r.gapfill.mask", True)])
@pytest.mark.slow
def test_a_disk_that_is_a_little_too_small(pair, model, tmp_path, tool, external):
    if (
        not shutil.which("unshare")
        or subprocess.run(["unshare", "-rm", "true"]).returncode
    ):
        pytest.skip("A small disk of the test's own needs a mount namespace")
    if external:
        pair.run("r.external.out", directory="files", format="GTiff")
    script = Path(__file__).parents[1] / "support" / "small_disk.py"
    pair.run(
        "unshare",
        "-rm",
        sys.executable,
        *map(str, (script, pair.path, tmp_path)),
        *command(pair, tool),
    )
    shutil.rmtree(pair.path)
    shutil.copytree(tmp_path / "tightest", pair.path)
    assert_array_equal(made(pair), model[1][tool])


def test_an_output_that_another_run_has_made_meanwhile_stands(pair, tmp_path):
    other = in_another_window("g.copy raster=base.1,late")
    command = pair.command(HM, input="target.1", base="base.1", output="late")
    process = meddle(pair, tmp_path, command, other, "open", r"\.tmp.*'r\+?'")
    assert "<late> has appeared meanwhile" in process.stderr
    assert_array_equal(pair.read_map("late"), BASE[0])
