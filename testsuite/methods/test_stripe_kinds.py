"""Stripes that are not whole lines of the grid, and cells that destriping must leave
alone.
"""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal

from dev.landscape import clouds, landscape
from grass_gapfill.core.errors import GapfillError
from grass_gapfill.methods.calibration import calibrate_bands
from grass_gapfill.methods.calibration.lines import angle_of, slope_of
from grass_gapfill.methods.huber_markov import MapEstimate
from grass_gapfill.numerics import pyramid
from grass_gapfill.numerics.encoding import Encoding
from grass_gapfill.prepare.scenes import scene_of_arrays
from support.arrays import damage, fill_with, rmse

TRUTH = landscape(240, 1200, bands=1)[0]
SMALL, SPREAD = TRUTH[..., :260], TRUTH.std()


def tilted(truth, angle, period):
    """Resampled detectors, whose period is no whole number of rows; or lines of their
    own.
    """
    row, column = np.indices(truth.shape[1:])
    across = row * np.cos(np.radians(angle)) + column * np.sin(np.radians(angle))
    gain, offset = (
        np.interp(across, range(period), errors - errors.mean(), period=period)
        for errors in np.random.default_rng(0).normal(0, [[0.05], [0.3]], (2, period))
    )
    return truth + gain * (truth - truth.mean()) + SPREAD * offset


def left_over(striped, truth, **settings):
    """The calibration, and the share of the error that it leaves."""
    scene = scene_of_arrays(striped)
    found = calibrate_bands(scene, "auto", None, "robust", **settings)[0]
    even = found.correct(striped[0], scene.window)
    return found, np.sqrt(
        np.nanmean((even - truth) ** 2) / np.nanmean((striped - truth) ** 2)
    )


@given(st.floats(-89.99, 90))
def test_angles_and_slopes_agree(angle):
    direction, slope = slope_of(angle)
    assert angle_of(direction, slope) == pytest.approx(angle, abs=1e-9)
    down, east = (slope, 1) if direction == "rows" else (1, slope)
    assert down * np.cos(np.radians(angle)) + east * np.sin(
        np.radians(angle)
    ) == pytest.approx(0, abs=1e-9)


@pytest.mark.parametrize(
    ("truth", "angle", "period", "share"),
    [
        (TRUTH, -12.3, 16, 0.3),
        (TRUTH, 0.4, 16, 0.3),
        (SMALL, 62, 10, 0.4),
        (SMALL, 20, 999, 0.6),
    ],
    ids=["long lines", "slight", "steep", "no period"],
)
def test_tilted_stripes_are_found_and_removed(truth, angle, period, share):
    gaps = clouds(*truth.shape[1:], share=0.15)
    found, left = left_over(damage(tilted(truth, angle, period), gaps), truth)
    assert found.findings()["angle"] == pytest.approx(angle, abs=20 / truth.shape[2])
    assert left < share


def test_a_given_angle_is_used_as_it_is():
    striped = tilted(SMALL, -12, 16)
    assert left_over(striped, SMALL, angle=168)[1] < 0.4
    assert left_over(striped, SMALL, angle=12)[1] > 0.95


def test_faint_stripes_in_the_middle_of_a_mosaic_do_not_change_all_of_it():
    image = np.random.default_rng(0).normal(100, 5, (1, 240, 8000))
    image[..., 3744:4256] += tilted(np.zeros((1, 240, 512)), 12, 16) * 6 / SPREAD
    assert calibrate_bands(
        scene_of_arrays(image[..., 3744:4256]), "auto", None, "robust"
    )[0]
    assert calibrate_bands(scene_of_arrays(image), "auto", None, "robust") == [None]


def test_a_tilted_road_on_a_ramp_is_no_stripe():
    row, column = np.indices(SMALL.shape[1:])
    image = SMALL + 0.3 * row + 5 * SPREAD * (abs(row - 0.3 * column - 60) < 1)
    assert_array_equal(fill_with(MapEstimate(), image), image)


@pytest.mark.parametrize("detectors", [0, 0.2], ids=["alone", "with detectors"])
def test_each_scan_loses_its_own_level(detectors):
    random, row = np.random.default_rng(0), np.arange(240)[:, None]
    levels = (
        random.normal(0, 0.25, 21)[(row + 5) // 12]
        + random.normal(0, detectors, 12)[row % 12]
    )
    assert left_over(SMALL + SPREAD * (levels - levels.mean()), SMALL)[1] < 0.35


def test_broken_stripes_go_and_the_rest_of_their_lines_stays():
    random, offsets = np.random.default_rng(0), np.zeros(TRUTH.shape)
    for row in random.choice(np.arange(1, 239), 40, replace=False):
        start = random.integers(0, 800)
        offsets[0, row, start : start + 400] = random.choice([-1, 1]) * random.uniform(
            0.4, 2
        )
    striped = TRUTH + SPREAD * offsets
    even = fill_with(MapEstimate(), striped)
    assert np.std(even - TRUTH) < 0.2 * np.std(striped - TRUTH)
    assert np.mean((even != striped)[offsets == 0]) < 0.01


@pytest.mark.parametrize("calibration", ["robust", "moment", "histogram"])
def test_saturated_cells_get_no_stripes(calibration):
    bright = SMALL + 200 * clouds(240, 260, share=0.1)
    striped = np.rint(bright * np.resize([0.9, 1, 1.1, 1.05], (240, 1))).clip(max=255)
    even = fill_with(
        MapEstimate(calibration=calibration, stripes="rows", detectors=4), striped
    )
    assert (even[striped == 255] == 255).all()
    assert np.mean(even != striped) > 0.5


def test_a_wide_hole_is_no_worse_than_its_starting_guess():
    hole = clouds(240, 260, share=0.4)
    rough = SMALL + np.random.default_rng(0).normal(0, 0.3 * SPREAD, SMALL.shape)
    guess = pyramid.interpolate(damage(rough, hole)[0])[None]
    filled = fill_with(MapEstimate(), damage(rough, hole))
    assert rmse(filled, rough, hole) < 1.02 * rmse(guess, rough, hole)


@pytest.mark.parametrize("unit", [1, 1e-9], ids=["plain", "encoded"])
def test_known_gains_and_offsets_are_undone_band_after_band(unit):
    truth = unit * np.concatenate([SMALL, SMALL[:, ::-1]])[:, :40, :39]
    gains, offsets = (
        np.array([[1, 1.2, 0.9], [0.8, 1, 1]]),
        unit * np.array([[0, -20, 9], [25, 0, 3]]),
    )
    striped = truth * np.tile(gains, 13)[:, None] + np.tile(offsets, 13)[:, None]
    known = {"gains": tuple(gains.flat), "offsets": tuple(offsets.flat)}
    even = fill_with(MapEstimate("columns", 3, lambda_=1e6, **known), striped)
    reachable = np.clip(
        truth, *(f(striped, axis=(1, 2), keepdims=True) for f in (np.min, np.max))
    )
    assert_allclose(even, reachable, rtol=1e-3)
    assert_array_equal(even[0, :, ::3], striped[0, :, ::3])


@given(st.floats(0.5, 2), st.floats(-3, 3), st.booleans())
def test_a_line_survives_its_encoding(gain, offset, logarithmic):
    encoding = Encoding(0 if logarithmic else 7, 0.1, logarithmic, typical=20)
    line = encoding.decode_line(*encoding.encode_line(np.array(gain), np.array(offset)))
    assert_allclose(line, (gain, offset), atol=1e-6)


@pytest.mark.parametrize(
    "options",
    [
        {"angle": 10, "stripes": "rows"},
        {"angle": 200},
        {"gains": (1, 2)},
        {"gains": (1, 0), "stripes": "rows"},
        {"gains": (1, 2), "offsets": (1,), "stripes": "rows"},
        {"offsets": (1, 2, 3), "detectors": 2, "stripes": "rows"},
    ],
)
def test_options_that_do_not_fit_are_refused(options):
    with pytest.raises(GapfillError, match=next(iter(options))):
        fill_with(MapEstimate(**options), SMALL)
