"""r.gapfill.series with a simulated guide."""

import json

import numpy as np

from dev.archives import calendar, register
from dev.maps import Maps
from support.guides import ARCHIVE, CELL, DAYS, LOST, TRUTH, coarse, enlarged, error
from support.series import TOOL


def test_a_guide_with_its_own_resolution(grass):
    dates, labels = calendar(DAYS), ("nir", "red")
    some = slice(LOST - 2, LOST + 3)
    wide = Maps(grass.env, 30 * CELL)
    register(wide, "daily", zip(dates[some], coarse()[some], strict=True), ("b1", "b2"))
    images = [
        (date, x)
        for date, x in zip(dates[some], ARCHIVE[some], strict=True)
        if date != dates[LOST]
    ]
    register(grass, "archive", images, labels)

    options = {
        "input": "archive",
        "output": "f",
        "source": "s",
        "at": dates[LOST],
        "format": "json",
    }
    (report,) = json.loads(grass.run(TOOL, guide="daily", **options).stdout)["dates"]
    result = np.array([grass.read_map(name) for name in report["maps"]])
    assert error(result) < 0.4 * error((TRUTH[LOST - 1] + TRUTH[LOST + 1]) / 2)
    assert report["cells_guided"] == result[0].size
    source = report["maps"][0].replace("nir", "source")
    assert grass.run("r.stats", "-l", input=source).stdout.strip() == "7 with the guide"


def test_a_guide_on_the_grid_of_the_input(grass):
    dates, some = calendar(DAYS), [LOST - 1, LOST]
    guide = enlarged(coarse())[:, 1:]
    register(grass, "daily", [(dates[n], guide[n]) for n in some])
    register(grass, "archive", [(dates[LOST - 1], TRUTH[LOST - 1, :1])])
    options = {"input": "archive", "output": "f", "at": dates[LOST], "format": "json"}
    (report,) = json.loads(grass.run(TOOL, guide="daily", **options).stdout)["dates"]
    result = grass.read_map(report["maps"][0])
    assert (result - TRUTH[LOST, 0]).std() < 0.7 * np.diff(TRUTH[some, 0], axis=0).std()
