"""What r.gapfill has beyond the promises of all filling tools: its judgement of
observed cells.
"""

import re

import numpy as np
import pytest
from numpy.testing import assert_array_equal

from dev.landscape import landscape, stripes, veiled
from support.arrays import damage, rmse
from support.fillers import every_filler_with_bases

TRUTH, BASE = landscape(120, 120)
GAPS = stripes(120, 120)
CLOUD = (2 - np.hypot(*(np.indices(GAPS.shape) - 60)) / 7).clip(0, 1)
TARGET = damage(np.rint(veiled(TRUTH, CLOUD)), GAPS)
OPTIONS = {"group": "target", "base_group": "base", "output": "filled"}


@pytest.fixture
def cloudy(grass):
    grass.write("base", BASE)
    grass.write("target", TARGET)
    return grass


def test_suspect_cells_are_mapped_counted_and_kept(cloudy):
    message = " ".join(cloudy.run("r.gapfill", suspect="why", **OPTIONS).stderr.split())
    suspect, filled = cloudy.read_map("why"), cloudy.read("filled")
    assert_array_equal(np.isnan(suspect), GAPS)
    assert (suspect[(CLOUD > 0.2) & ~GAPS] == 3).all()
    assert "3\tcloud" in cloudy.run("r.category", map="why").stdout
    assert f"learn from, {np.sum(suspect > 0)} suspect observed cells" in message
    assert_array_equal(filled[:, ~GAPS], TARGET[:, ~GAPS])
    assert rmse(filled, TRUTH, GAPS & (CLOUD > 0.5)) < TRUTH.std()


def test_replaced_cells_have_their_own_source_and_standard_errors(cloudy):
    process = cloudy.run(
        "r.gapfill", "-r", source="origin", uncertainty="sigma", **OPTIONS
    )
    replaced, filled = cloudy.read_map("origin") == 4, cloudy.read("filled")
    assert re.search(rf"Replaced\s{replaced.sum()}\ssuspect", process.stderr)
    assert "4\treplaced" in cloudy.run("r.category", map="origin").stdout
    assert rmse(filled, TRUTH, CLOUD > 0) < TRUTH.std()
    assert_array_equal(filled[:, ~GAPS & ~replaced], TARGET[:, ~GAPS & ~replaced])
    assert_array_equal(cloudy.read_map("sigma.1") > 0, GAPS | replaced)


def test_a_cloud_that_is_known_to_be_right_continues_into_the_gaps(cloudy):
    assert "suspect" not in cloudy.run("r.gapfill", "-k", **OPTIONS).stderr
    assert rmse(cloudy.read("filled"), TRUTH, GAPS & (CLOUD > 0.5)) > 2 * TRUTH.std()


def test_a_group_or_a_file_in_place_of_a_map_is_told_apart(cloudy):
    assert "it is a group" in cloudy.fail("r.gapfill", input="target", output="filled")
    assert "r.import" in cloudy.fail("r.gapfill", gaps=__file__, **OPTIONS)


@every_filler_with_bases
def test_a_base_that_lies_off_is_moved_with_a_message(grass, filler):
    grass.write("base", BASE)
    grass.write("off", np.roll(BASE, (-5, 2), axis=(1, 2)))
    grass.write("target", damage(TRUTH, GAPS))
    grass.run(filler.name, **filler.options())
    process = grass.run(filler.name, **filler.options(base_group="off", output="moved"))
    assert "lies 5 rows north and 2 columns east" in " ".join(process.stderr.split())
    inner = GAPS & np.pad(np.ones((100, 100), bool), 10)
    moved, registered = (
        rmse(grass.read(name), TRUTH, inner) for name in ("moved", "filled")
    )
    assert moved < 1.1 * registered
