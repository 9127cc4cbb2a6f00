import json

import numpy as np
import pytest
from numpy.testing import assert_array_equal

from dev.landscape import landscape, stripes
from grass_gapfill.core.conditions import Condition
from grass_gapfill.core.detectors import DetectorPattern
from grass_gapfill.prepare.simulated import Simulation
from support.arrays import damage

TOOL = "r.gapfill.mask"
SHAPE = 60, 540
ROW, COLUMN = np.indices(SHAPE)
TRUTH = landscape(*SHAPE, bands=2, dates=1)[0]
INSIDE = np.pad(np.ones((50, 530), bool), 5)
STRIPES = stripes(*SHAPE, width=3) & np.pad(np.ones((48, 528), bool), 6)


def test_landsat_quality_and_a_buffer_across_tiles(grass):
    qa_pixel = np.where(STRIPES | ~INSIDE, np.nan, 5440)
    qa_pixel[30, 510], qa_pixel[7, 100], qa_pixel[45, 20] = 5896, 7440, 5504
    grass.write_map("qa", qa_pixel)
    grass.write("scene", TRUTH * (INSIDE & ~STRIPES))
    grass.run("r.support", map="scene.2", semantic_label="L7_4", title="a <b> & c")

    options = {
        "group": "scene",
        "nodata": 0,
        "qa_pixel": "qa",
        "output": "gaps",
        "masked": "clear",
    }
    printed = grass.run(
        TOOL, **options, buffer=4, buffered="cloud,shadow", format="json"
    ).stdout

    near = (np.hypot(ROW - 30, COLUMN - 510) <= 4) | (
        np.hypot(ROW - 7, COLUMN - 100) <= 4
    )
    cases = [~INSIDE, np.isnan(qa_pixel), qa_pixel == 5896, qa_pixel == 7440, near]
    expected = np.select(cases, [np.nan, 1, 2, 3, 10], 0)
    assert_array_equal(grass.read_map("gaps"), expected)
    assert_array_equal(grass.read("clear"), damage(TRUTH, expected != 0))
    labels = {0: "clear", 1: "gap", 2: "cloud", 3: "shadow", 10: "buffer"}
    listing = grass.run("r.category", map="gaps").stdout.splitlines()
    assert listing == [f"{value}\t{label}" for value, label in labels.items()]
    counts = {
        row["label"]: row["cells"]
        for row in json.loads(printed)["maps"][0]["categories"]
    }
    assert counts == {
        label: (expected == value).sum() for value, label in labels.items()
    }
    info = grass.figures("r.info", "-ge", map="clear.2")
    assert (info["datatype"], info["semantic_label"]) == ("CELL", "L7_4")
    assert "1 0:0:0" in grass.run("r.colors.out", map="gaps").stdout


def test_each_band_has_its_own_gaps_and_saturation(grass):
    gaps = np.array([STRIPES, np.roll(STRIPES, 1, axis=1)])
    grass.write("gm", ~gaps & INSIDE)
    grass.write("scene", damage(TRUTH, ~INSIDE))
    saturation = np.select([COLUMN == 50, COLUMN == 60, COLUMN == 70], [1, 4, 64], 0)
    grass.write_map("radsat", saturation)

    options = {"group": "scene", "gap_mask": "gm.1,gm.2", "qa_radsat": "radsat"}
    grass.run(TOOL, "-b", **options, landsat_bands="3,7", output="own", masked="clear")
    grass.run(TOOL, **options, output="any")

    own = np.select(
        [~INSIDE, gaps, np.array([COLUMN == 60, COLUMN == 70])], [np.nan, 1, 4], 0
    )
    assert_array_equal(grass.read("own"), own)
    assert_array_equal(grass.read("clear"), damage(TRUTH, own != 0))
    united = np.select([~INSIDE, gaps.any(axis=0), saturation > 0], [np.nan, 1, 4], 0)
    assert_array_equal(grass.read_map("any"), united)


def test_a_quality_band_alone_gives_the_footprint(grass):
    scl = np.select([STRIPES | ~INSIDE, COLUMN == 9, COLUMN == 11], [0, 9, 11], 4)
    grass.write("scl", [scl])
    grass.run(TOOL, scl="scl.1", conditions="gap,snow", output="gaps")
    expected = np.select([~INSIDE, STRIPES, scl == 11], [np.nan, 1, 7], 0)
    assert_array_equal(grass.read_map("gaps"), expected)
    error = grass.fail(TOOL, fmask="scl.1", fmask_coding="python", output="other")
    assert "<scl.1> holds 9, which is no value of python-fmask" in error


def test_simulated_damage_is_labelled_as_such(grass):
    grass.write("scene", damage(TRUTH, ~INSIDE))
    settings = {
        "coverage": 10,
        "angle": -5,
        "cloud_size": 9,
        "column_width": 2,
        "seed": 7,
    }
    kinds = "stripes,clouds,detectors,columns,random"
    grass.run(
        TOOL,
        "-w",
        group="scene",
        simulate=kinds,
        detectors=16,
        dead=3,
        **settings,
        output="a",
    )
    grass.run(TOOL, simulate="random", output="b")

    simulation = Simulation(
        SHAPE, wedges=True, scanner=DetectorPattern(16, (3,)), **settings
    )
    drawn = [
        simulation.draw(kind, *map(np.arange, SHAPE))
        for kind in Condition
        if "SIMULATED" in kind.name
    ]
    assert_array_equal(
        grass.read_map("a"), np.select([~INSIDE, *drawn], [np.nan, *range(11, 16)])
    )
    assert "12\tsimulated clouds" in grass.run("r.category", map="a").stdout
    assert np.mean(grass.read_map("b") / 15) == pytest.approx(0.22, abs=0.01)


def test_mistakes(grass):
    grass.write("scene", TRUTH)
    options = {"group": "scene", "output": "gaps"}
    assert "3 maps for 2 bands" in grass.fail(TOOL, **options, gap_mask=["scene.1"] * 3)
    assert "is an input" in grass.fail(
        TOOL, "--overwrite", scl="scene.1", output="scene.1"
    )
    assert "is not one of" in grass.fail(TOOL, **options, landsat_bands="4,B5")
    assert "detectors=0" in grass.fail(
        TOOL, **options, simulate="detectors", detectors=0, dead=1
    )
