"""The options of r.gapfill.exemplar."""

import numpy as np
from numpy.testing import assert_array_equal

from dev.landscape import landscape, stripes
from grass_gapfill.methods.exemplar import Exemplar
from support.arrays import damage, fill_with

TRUTH, GAPS = landscape(50, 60, bands=2)[0], stripes(50, 60)


def test_settings_and_class_map(grass):
    grass.write("target", damage(TRUTH, GAPS))
    settings = {"patch": 5, "radius": 12, "classes": 3, "weight": 2.5, "seed": 7}

    run = grass.run(
        "r.gapfill.exemplar", group="target", output="a", class_map="c", **settings
    )

    filled, classes = grass.read("a"), grass.read_map("c")
    assert_array_equal(filled, fill_with(Exemplar(**settings), damage(TRUTH, GAPS)))
    assert "Number of classes: 3" in run.stderr
    assert_array_equal(np.unique(classes), [1, 2, 3])
    bands = (filled - TRUTH.mean(axis=(1, 2), keepdims=True)) / TRUTH.std(
        axis=(1, 2), keepdims=True
    )
    assert (
        np.diff([bands[:, classes == number].mean() for number in (1, 2, 3)]) > 0
    ).all()


def test_a_limit_is_named_before_any_map_is_read(grass):
    error = grass.fail("r.gapfill.exemplar", input="absent", output="a", patch=101)
    assert "patch=101 is outside the limits 3 to 31" in error
