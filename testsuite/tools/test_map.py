"""r.gapfill.map: its options and its report."""

import json

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

from dev.landscape import landscape
from grass_gapfill.core.errors import GapfillWarning
from grass_gapfill.methods.huber_markov import MapEstimate
from support.arrays import fill_with, rmse

TRUTH = landscape(96, 110, bands=2)[0]
GAINS = np.array([1.1, 0.95, 1.0, 0.9, 1.05, 1.0])
TARGET = np.array([np.rint(TRUTH[0] * np.resize(GAINS, (96, 1))), TRUTH[1]])
TARGET[:, :, 50:53] = np.nan


def test_stripes_and_dead_columns_in_one_run(grass):
    grass.write("target", TARGET)

    run = grass.run(
        "r.gapfill.map", group="target", output="even", source="source", format="json"
    )

    striped, clean = json.loads(run.stdout)["bands"]
    assert (striped["name"], striped["direction"], striped["period"]) == (
        "target.1",
        "rows",
        6,
    )
    assert_allclose(striped["gains"], GAINS, atol=0.03)
    assert striped["nr"] > 10
    assert [icv["after"] > icv["before"] for icv in striped["icv"]] == [True, True]
    assert clean.keys() == striped.keys()
    assert (clean["direction"], clean["nr"]) == ("none", None)
    even, observed = grass.read("even"), np.isfinite(TARGET[1])
    assert rmse(even[:1], TRUTH[:1], observed) < 1
    assert_array_equal(even[1][observed], TRUTH[1][observed])
    changed = np.where(even[0] != TARGET[0], 3, 0)
    assert_array_equal(grass.read_map("source"), np.where(observed, changed, 1))


def test_options_reach_the_method(grass):
    grass.write("target", TARGET[:1])
    options = {
        "stripes": "rows",
        "detectors": 12,
        "calibration": "histogram",
        "lambda_": 20,
    }
    options.update(mu=3, tolerance=0.001, iterations=2)

    run = grass.run("r.gapfill.map", group="target", output="even", **options)

    assert run.stdout.startswith("target.1: 96 striped rows, period 12\n  gains: 1.")
    assert "  NR: " in run.stdout
    assert "  ICV at row " in run.stdout
    assert run.stderr.count("The minimum was not reached") == 1
    with pytest.warns(GapfillWarning):
        expected = fill_with(MapEstimate(**options), TARGET[:1])[0]
    assert_array_equal(grass.read_map("even"), np.rint(expected))


def test_stripes_none_only_fills(grass):
    grass.write("target", TARGET[:1])
    options = {"group": "target", "output": "filled", "stripes": "none"}
    assert "no use with stripes=none" in grass.fail(
        "r.gapfill.map", detectors=6, **options
    )
    grass.run("r.gapfill.map", **options)
    assert_array_equal(grass.read_map("filled")[:, :50], TARGET[0, :, :50])


def test_known_errors_a_given_angle_and_windows(grass):
    truth = landscape(60, 80, bands=1)[0]
    striped = truth + np.resize([0, 8], (60, 1))
    grass.write("target", striped)
    options = {"group": "target", "format": "json", "lambda_": 1e6}
    known = {"stripes": "rows", "offsets": "0,8", "coordinates": "615,1185"}
    band = json.loads(
        grass.run("r.gapfill.map", output="even", **known, **options).stdout
    )["bands"][0]
    assert_array_equal(grass.read_map("even"), truth[0].clip(striped.min()))
    (icv,), window = band["icv"], striped[0, 15:25, 15:25]
    assert (icv["row"], icv["column"], band["angle"]) == (15, 15, 0)
    assert icv["before"] == pytest.approx(window.mean() / window.std())
    assert (
        "at -12 degrees"
        in grass.run("r.gapfill.map", group="target", output="b", angle=-12).stdout
    )
    assert "outside" in grass.fail(
        "r.gapfill.map", group="target", output="c", coordinates="-5,5"
    )
