"""r.gapfill.nspi: its options reach the method."""

import numpy as np
from numpy.testing import assert_array_equal

from dev.landscape import landscape, stripes
from grass_gapfill.methods.nspi import SimilarPixels
from support.arrays import damage, fill_with


def test_options(grass):
    truth, base = landscape(50, 60, bands=2)
    target = damage(truth, stripes(50, 60))
    grass.write("base", base)
    grass.write("target", target)
    settings = {"classes": 7, "similar": 9, "window": 11}

    grass.run(
        "r.gapfill.nspi", group="target", base_group="base", output="filled", **settings
    )

    expected = fill_with(SimilarPixels(**settings), target, [base])
    assert_array_equal(grass.read("filled"), np.rint(expected))
