"""Finding stripes, and the gain and offset of each line."""

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import ndimage

from dev.landscape import landscape, stripes
from grass_gapfill.core.image import Band
from grass_gapfill.core.window import Window
from grass_gapfill.methods.calibration import calibrate_bands
from grass_gapfill.methods.calibration.chain import _pass_messages
from grass_gapfill.methods.calibration.lines import sample_lines
from grass_gapfill.prepare.scenes import scene_of_arrays
from support.arrays import damage, read_scene

TRUTH = landscape(240, 260, bands=1)[0][0]


def calibrate(image, direction="auto", period=None, method="robust"):
    return calibrate_bands(scene_of_arrays(image[None]), direction, period, method)[0]


def error_left(calibration, image, truth=TRUTH):
    """The error after correction, as a share of that before."""
    corrected = calibration.correct(image.astype("f4"), Window.of(image.shape))
    return np.sqrt(
        np.nanmean((corrected - truth) ** 2) / np.nanmean((image - truth) ** 2)
    )


def scanned(truth, period, seed=0):
    """Rows from detectors whose errors have a mean of 0, and their gains."""
    errors = np.random.default_rng(seed).normal(0, [[0.08], [5]], (2, period))
    gain, offset = (errors - errors.mean(axis=1, keepdims=True))[
        :, np.arange(len(truth)) % period
    ]
    return truth + gain[:, None] * (truth - truth.mean()) + offset[:, None], 1 + gain[
        :period
    ]


@pytest.mark.parametrize(
    ("period", "direction"), [(2, "rows"), (16, "columns"), (40, "rows")]
)
def test_period_and_gains_of_a_scanner(period, direction):
    image, gains = scanned(TRUTH, period)
    turn = np.asarray if direction == "rows" else np.transpose
    calibration = calibrate(turn(image))
    assert (calibration.direction, calibration.period) == (direction, period)
    assert_allclose(calibration.findings()["gains"], gains, atol=0.05)
    assert error_left(calibration, turn(image), turn(TRUTH)) < 0.15


def test_gaps_and_dead_rows_do_not_break_the_chain():
    image = damage(scanned(TRUTH, 10)[0], stripes(240, 260))
    image[3::10] = image[100:104] = np.nan
    calibration = calibrate(image)
    assert calibration.period == 10
    assert error_left(calibration, image) < 0.3


def test_sound_detectors_are_the_reference_for_a_faulty_one():
    image = TRUTH.copy()
    image[5::16] += 6
    calibration = calibrate(image)
    assert error_left(calibration, image) < 0.15
    assert calibration.striped[5::16].all()
    assert calibration.striped.mean() < 0.2


def test_columns_with_their_own_detectors():
    random = np.random.default_rng(1)
    faulty = random.random(260) < 0.2
    image = TRUTH + faulty * random.normal(0, 8, 260)
    calibration = calibrate(image)
    assert (calibration.direction, calibration.period) == ("columns", None)
    assert calibration.striped[~faulty].mean() < 0.1
    assert error_left(calibration, image) < 0.15


def test_a_slope_across_the_lines_is_kept():
    truth = ndimage.gaussian_filter(TRUTH, 6) + np.linspace(0, 60, 240)[:, None]
    truth += np.random.default_rng(0).normal(0, 0.2, truth.shape)
    assert calibrate(truth) is None
    image = truth + np.random.default_rng(1).normal(0, 2, (240, 1))
    assert error_left(calibrate(image), image, truth) < 0.6


def test_roads_bright_objects_and_resampling_are_not_stripes():
    image = TRUTH.copy()
    image[::30] = np.random.default_rng(0).normal(170, 1, (8, 260))
    image[:, 77:79] += 40
    image[100:130, 150:190] = 254
    assert calibrate(image) is None
    assert calibrate(TRUTH.repeat(2, axis=0).repeat(2, axis=1)) is None


def test_moment_matching_evens_the_moments():
    image = scanned(TRUTH, 8)[0]
    corrected = calibrate(image, "rows", 8, "moment").correct(
        image, Window.of(image.shape)
    )
    deviation = np.mean([image[detector::8].std() for detector in range(8)])
    for detector in range(8):
        assert corrected[detector::8].mean() == pytest.approx(image.mean())
        assert corrected[detector::8].std() == pytest.approx(deviation, rel=1e-5)


def test_histogram_matching_undoes_a_curved_response():
    image = TRUTH.copy()
    bend = ((TRUTH[1::4] - TRUTH.mean()) / TRUTH.std()) ** 2
    image[1::4] += 1.5 * (bend - 1)
    left = [
        error_left(calibrate(image, "rows", 4, way), image)
        for way in ("histogram", "moment")
    ]
    assert left[0] < 0.8 * left[1]


def test_long_lines_are_sampled_from_end_to_end():
    cells = np.add.outer(np.arange(3) / 4, np.arange(5000.0))
    sample = sample_lines(Band("", cells), "rows")
    assert sample.shape == (3, 1024)
    assert_allclose(np.diff(sample, axis=0), 0.25)
    assert_allclose(sample[0], np.linspace(0, 5000, 1024), atol=6)
    assert_allclose(sample_lines(Band("", cells.T), "columns"), sample)


def test_messages_give_the_gaussian_posterior():
    random = np.random.default_rng(0)
    steps, variance = random.normal(size=8), random.uniform(0.1, 1, 8)
    site, others = random.uniform(0.1, 2, (2, 1, 9)), np.zeros((2, 1, 9))
    _pass_messages(steps, variance, site, 0, others)
    difference = np.diff(np.eye(9), axis=0)
    covariance = np.linalg.inv(
        np.diag(site[0, 0]) + difference.T / variance @ difference
    )
    precision, weighted = (site + others)[:, 0]
    assert_allclose(1 / precision, np.diag(covariance))
    assert_allclose(
        weighted / precision, covariance @ (site[1, 0] + steps / variance @ difference)
    )


def test_only_the_striped_real_scene_has_stripes(imagery):
    for path in imagery.glob("*/*.tif"):
        if "mask" not in path.name:
            found = calibrate_bands(
                scene_of_arrays(read_scene(path)), "auto", None, "robust"
            )
            expected = [("rows", 16)] if path.parent.name == "striped-etm" else []
            assert [
                (each.direction, each.period) for each in found if each
            ] == expected, path
