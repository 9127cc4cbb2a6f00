"""The public Python API."""

import numpy as np
import pytest
from numpy.testing import assert_array_equal

import grass_gapfill
from dev.landscape import landscape, stripes
from grass_gapfill import GapfillError, fill
from support.arrays import damage

TRUTH, BASE = landscape(50, 60, bands=2)
GAPS = stripes(50, 60)


def test_the_public_names():
    assert grass_gapfill.__all__ == ["GapfillError", "GapfillWarning", "fill"]


def test_all_ways_to_mark_gaps_agree_and_change_no_input():
    target = damage(TRUTH[0], GAPS)
    expected = fill(target, [BASE])
    assert expected.shape == (50, 60)
    assert_array_equal(np.isnan(target), GAPS)
    assert_array_equal(fill(np.ma.array(TRUTH[0].astype("u1"), mask=GAPS), [BASE]), expected)
    assert_array_equal(fill(TRUTH[0], [BASE], gaps=GAPS), expected)
    assert_array_equal(fill(np.asfortranarray(np.where(GAPS, np.inf, TRUTH[0])), [BASE]), expected)
    assert fill(target.astype("f4")).dtype == np.float32


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"target": np.ones(5)}, "shape"),
        ({"target": [["a"]]}, "real numbers"),
        ({"target": TRUTH, "bases": BASE}, r"as \[base\]"),
        ({"target": TRUTH, "bases": [BASE[:, 1:]]}, "resample"),
        ({"target": TRUTH, "gaps": GAPS.T}, "gaps has the shape"),
        ({"target": TRUTH * [[[1]], [[np.nan]]]}, "Band 2 has no observed"),
        ({"target": np.ones((257, 2, 2))}, "limit is 256"),
    ],
)
def test_bad_input_is_explained(arguments, message):
    with pytest.raises(GapfillError, match=message):
        fill(**arguments)
