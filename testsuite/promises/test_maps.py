"""How each filling tool treats the database: metadata, names, failures."""

import os
import resource
import signal
import subprocess
import time

import numpy as np
import pytest
from numpy.testing import assert_array_equal

from dev.landscape import landscape, stripes
from support.arrays import damage, fill_with
from support.fillers import every_filler
from support.mapset import Mapset

TRUTH, BASE = landscape(64, 72, bands=2)
TARGET = damage(TRUTH, stripes(64, 72, width=4, shift=20))


@pytest.fixture
def pair(grass):
    grass.write("base", BASE)
    grass.write("target", TARGET)
    return grass


@every_filler
def test_outputs_carry_metadata_and_nothing_else_is_left(pair, filler):
    title = """Red <b> & "near" 'infrared'"""
    pair.run("r.support", map="target.2", title=title, units="DN", semantic_label="L7_4")
    pair.run("r.timestamp", map="target.2", date="2 Nov 2014")
    pair.run("r.colors", map="target.2", color="bcyr")
    before = pair.contents()

    pair.run(filler.name, **filler.options())

    info = pair.figures("r.info", "-e", map="filled.2")
    assert (info["units"], info["semantic_label"]) == ("DN", "L7_4")
    assert info["timestamp"] == "2 Nov 2014"
    assert info["comments"].startswith(f"{filler.name} ")
    assert title in pair.run("r.info", map="filled.2").stdout
    colors = [pair.run("r.colors.out", map=name).stdout for name in ("target.2", "filled.2")]
    assert colors[0] == colors[1]
    after = pair.contents()
    assert before.items() <= after.items()
    assert all("filled" in name for name in after.keys() - before.keys())
    # The tool's defaults are the method's, and the maps give what the arrays give.
    expected = fill_with(filler.method, TARGET, filler.bases(BASE))
    assert_array_equal(pair.read("filled"), np.rint(expected))


@every_filler
def test_derived_names_are_guarded(pair, filler):
    pair.write_map("filled.2", BASE[0])
    assert "<filled.2> exists" in pair.fail(filler.name, **filler.options())
    assert "is an input" in pair.fail(filler.name, "--overwrite", **filler.options(output="target"))
    assert "two outputs" in pair.fail(filler.name, **filler.options(output="a,b", source="a"))


@every_filler
def test_empty_input_is_named(pair, filler):
    pair.write_map("target.2", np.full(TRUTH.shape[1:], np.nan))
    assert "<target.2> has no observed cells" in pair.fail(filler.name, **filler.options())
    pair.run("g.region", n=-3000, s=-6000)
    assert "g.region raster=target.1" in pair.fail(filler.name, **filler.options())


@every_filler
def test_linked_maps_and_two_runs_at_once(grass, grass_env, filler, tmp_path):
    """Other mapsets, reclassed maps, links and odd names are as plain maps."""
    other = Mapset(grass_env, "xy", f"other_{grass.name}")
    other.write("base", BASE)
    other.write("target", TARGET)
    other.run("r.out.gdal", "-c", input="target.1", output=tmp_path / "1.tif", nodata=0)
    grass.run("r.external", "-o", input=tmp_path / "1.tif", output="a-link.1")
    (tmp_path / "rules").write_text("".join(f"{value} = {value}\n" for value in range(256)))
    grass.run("r.reclass", input=f"target.2@{other.name}", output="re", rules=tmp_path / "rules")
    grass.run("g.region", raster="re")

    base = f"base@{other.name}"
    plain = filler.options(group=f"target@{other.name}", base_group=base)
    linked = filler.options(group=None, input="a-link.1,re", base_group=base, output="out-2.b")
    runs = [
        subprocess.Popen(grass.command(filler.name, **o), env=grass.env) for o in (plain, linked)
    ]

    assert [run.wait() for run in runs] == [0, 0]
    assert_array_equal(grass.read("out-2.b"), grass.read("filled"))


@every_filler
def test_a_kill_and_a_full_disk_lose_nothing(pair, filler):
    pair.write("filled", BASE)
    before = pair.contents()
    command = pair.command(filler.name, "--overwrite", **filler.options())

    process = subprocess.Popen(
        command, env=pair.env, stderr=subprocess.PIPE, text=True, start_new_session=True
    )
    while process.poll() is None and not any(pair.path.glob(".tmp/*/*/0")):
        time.sleep(0.002)
    os.killpg(process.pid, signal.SIGTERM)
    assert "Interrupted" in process.communicate()[1]
    assert pair.contents() == before

    def limit_files():
        resource.setrlimit(resource.RLIMIT_FSIZE, (4000, 4000))

    process = subprocess.run(
        command, env=pair.env, capture_output=True, text=True, preexec_fn=limit_files, check=False
    )
    assert "disk space" in process.stderr
    assert "Traceback" not in process.stderr
    assert pair.contents() == before
