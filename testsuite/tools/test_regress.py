"""r.gapfill.regress: naming dead rows, its options and its report."""

import json

import numpy as np
import pytest
from numpy.testing import assert_array_equal

from dev.landscape import landscape
from grass_gapfill.core.detectors import AQUA_BAND_6
from grass_gapfill.methods.regression import TiledRegression
from support.arrays import damage, fill_with, rmse

TRUTH = landscape(120, 110, bands=4)[0]
TOOL, NAMES = "r.gapfill.regress", {"group": "target", "output": "filled"}


def write_spoilt(grass, rows):
    """Noise in some rows of the third band. Returns those cells."""
    dead = np.zeros(TRUTH.shape, bool)
    dead[2, rows] = True
    grass.write(
        "target", np.where(dead, np.random.default_rng(0).integers(1, 255, 110), TRUTH)
    )
    return dead


def test_preset_in_a_part_of_the_map(grass):
    """Scans start at the top of the map, wherever the region does."""
    dead = write_spoilt(grass, AQUA_BAND_6.dead_rows(120) | (np.arange(120) % 20 == 3))[
        :, 7:
    ]
    grass.run("g.region", n=113 * 30)

    run = grass.run(
        TOOL,
        preset="aqua6",
        dead=3,
        band="target.3",
        source="source",
        format="json",
        **NAMES,
    )

    filled, truth = grass.read("filled"), TRUTH[:, 7:]
    assert_array_equal(filled[~dead], truth[~dead])
    assert_array_equal(grass.read_map("source"), 2 * dead[2])
    assert rmse(filled, truth, dead) < 0.4 * truth[2].std()
    (band,) = json.loads(run.stdout)["bands"]
    assert band.keys() == {"name", "cells", "rmse", "mae", "bias"}
    assert band["name"] == "target.3"
    assert band["rmse"] == pytest.approx(rmse(filled, truth, dead), rel=0.3)


def test_options_reach_the_method(grass):
    dead = write_spoilt(grass, np.s_[1::4])
    options = {
        "window": 3,
        "tile": 60,
        "outliers": 3,
        "detectors": 4,
        "calibration": "moment",
    }

    run = grass.run(TOOL, "-d", "-w", dead=1, band=3, **options, **NAMES)

    method = TiledRegression(disjoint=True, own_rows=True, **options)
    assert_array_equal(
        grass.read("filled"), np.rint(fill_with(method, damage(TRUTH, dead)))
    )
    assert run.stdout.startswith("target.3: RMSE ")


def test_with_every_detector_dead_the_band_is_learnt_on_an_image_outside_the_region(
    grass,
):
    truth = TRUTH.copy()
    truth[2] = truth[0] + 2 * truth[3]
    grass.write("terra", truth)
    grass.write("target", np.where(np.arange(4)[:, None, None] == 2, 9, truth))
    for band in range(1, 5):
        grass.run("r.region", map=f"terra.{band}", w=9000, e=9000 + 110 * 30)
    options = {"detectors": 2, "dead": "0,1", "band": 3, "source": "source", **NAMES}

    assert "same bands" in grass.fail(TOOL, training="terra.1", **options)
    run = grass.run(TOOL, training_group="terra", **options)

    assert_array_equal(grass.read("filled"), truth)
    assert_array_equal(grass.read_map("source"), 2)
    assert "WARNING" not in run.stderr


def test_mistakes_get_one_line(grass):
    write_spoilt(grass, [])
    assert "window=4 has no centre" in grass.fail(TOOL, window=4, **NAMES)
    assert "band=5 is none of" in grass.fail(TOOL, preset="aqua6", band=5, **NAMES)
    assert "detectors=0" in grass.fail(TOOL, detectors=0, dead=1, band=3, **NAMES)
    grass.run("g.region", res=60)
    assert "g.region align=target.3" in grass.fail(
        TOOL, preset="aqua6", band=3, **NAMES
    )
