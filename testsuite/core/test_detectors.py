"""The rows of dead detectors."""

import numpy as np
import pytest

from grass_gapfill.core.detectors import AQUA_BAND_6, DetectorPattern
from grass_gapfill.core.errors import GapfillError


def test_rows_repeat_with_the_scan():
    pattern = DetectorPattern(4, (0, 3))
    assert np.flatnonzero(pattern.dead_rows(9)).tolist() == [0, 3, 4, 7, 8]
    assert np.flatnonzero(pattern.dead_rows(9, first=-1)).tolist() == [0, 1, 4, 5, 8]


def test_working_rows_of_aqua():
    assert np.flatnonzero(~AQUA_BAND_6.dead_rows(20)).tolist() == [
        0,
        2,
        3,
        6,
        7,
        8,
        10,
        16,
    ]


@pytest.mark.parametrize(
    ("detectors", "dead", "message"),
    [
        (1, (), "detectors=1 is outside"),
        (4, (4,), "dead=4 is outside"),
        (2, (0, 1), "all 2"),
    ],
)
def test_impossible_patterns_are_refused(detectors, dead, message):
    with pytest.raises(GapfillError, match=message):
        DetectorPattern(detectors, dead)
