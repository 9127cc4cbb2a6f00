import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_array_equal
from scipy import ndimage

from grass_gapfill.core.conditions import Condition
from grass_gapfill.prepare.simulated import Simulation

KINDS = STRIPES, CLOUDS, DETECTORS, COLUMNS, RANDOM = [
    c for c in Condition if "SIMULATED" in c.name
]


def draw(kind, shape=(400, 500), **settings):
    return Simulation(shape, **settings).draw(kind, *map(np.arange, shape))


@pytest.mark.parametrize("kind", [STRIPES, CLOUDS, COLUMNS, RANDOM])
def test_coverage_and_seed(kind):
    for coverage in (0, 22, 60):
        assert 100 * draw(kind, coverage=coverage).mean() == pytest.approx(
            coverage, abs=0.5
        )
    assert_array_equal(draw(kind, seed=-5), draw(kind, seed=-5))
    assert (draw(kind, seed=2) != draw(kind)).mean() > 0.02


@given(st.sampled_from(KINDS), st.integers(1, 60), st.integers(1, 60), st.data())
def test_a_part_is_drawn_as_in_the_whole(kind, rows, columns, data):
    top, left = (
        data.draw(st.integers(0, rows - 1)),
        data.draw(st.integers(0, columns - 1)),
    )
    simulation = Simulation((rows, columns), cloud_size=9, column_width=3, wedges=True)
    part = simulation.draw(kind, np.arange(top, rows), np.arange(left, columns))
    assert_array_equal(
        part, simulation.draw(kind, np.arange(rows), np.arange(columns))[top:, left:]
    )


def test_stripes_have_the_period_and_tilt_of_slc_off():
    spectrum = np.abs(np.fft.rfft2(draw(STRIPES, (1000, 1000)) - 0.22, axes=(1, 0)))
    down, across = np.unravel_index(spectrum.argmax(), spectrum.shape)
    across -= 1000
    assert 1000 / np.hypot(down, across) == pytest.approx(32.4, abs=0.5)
    assert np.degrees(np.arctan2(-across, down)) == pytest.approx(12, abs=1)


def test_wedges_grow_from_nothing_to_14_rows():
    gaps = draw(STRIPES, (324, 600), angle=0, wedges=True)
    assert gaps[:, [0, 300, 599]].sum(axis=0) / 10 == pytest.approx(
        [14.2, 0, 14.2], abs=0.3
    )


def test_clouds_follow_their_size():
    def width(size):
        cells = draw(CLOUDS, (900, 900), cloud_size=size)
        return 6 * ndimage.distance_transform_edt(cells)[cells].mean()

    assert [width(15), width(50)] == pytest.approx([15, 50], rel=0.35)


def test_columns_fail_together_and_detectors_are_those_of_aqua():
    groups = draw(COLUMNS, column_width=5).reshape(400, 100, 5)
    assert (groups == groups[:1, :, :1]).all()
    rows = np.flatnonzero(draw(DETECTORS)[20:40].all(axis=1))
    assert rows.tolist() == [1, 4, 5, 9, 11, 12, 13, 14, 15, 17, 18, 19]
