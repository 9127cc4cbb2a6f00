"""The MAP estimate, against a general minimiser of equation 14."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.lib.stride_tricks import sliding_window_view
from numpy.testing import assert_allclose, assert_array_equal
from scipy import optimize, sparse

from dev.landscape import landscape
from grass_gapfill.core.errors import GapfillError, GapfillWarning
from grass_gapfill.engine.restore import restore
from grass_gapfill.engine.threads import Threads
from grass_gapfill.methods.calibration import calibrate_bands
from grass_gapfill.methods.huber_markov import MapEstimate
from grass_gapfill.prepare.scenes import scene_of_arrays
from grass_gapfill.quality.stripes import noise_reduction
from support.arrays import damage, fill_with, read_scene, rmse, seam_ratio


def second_differences(present):
    """Equations 10 to 13 as a matrix; the centre stands in for an absent neighbour."""
    index = np.pad(
        np.where(present, np.arange(present.size).reshape(present.shape), -1),
        1,
        constant_values=-1,
    )
    identity, centre, blocks = (
        sparse.eye(present.size, format="csr"),
        np.flatnonzero(present),
        [],
    )
    for step, factor in (
        ((0, 1), 1),
        ((1, 0), 1),
        ((1, 1), 0.5**0.5),
        ((1, -1), 0.5**0.5),
    ):
        sides = [
            np.roll(index, np.multiply(step, s), (0, 1))[1:-1, 1:-1][present]
            for s in (1, -1)
        ]
        before, after = (identity[np.where(side < 0, centre, side)] for side in sides)
        blocks.append(factor * (before - 2 * identity[centre] + after))
    return sparse.vstack(blocks).tocsr()


def minimum(image, free, mu, weight=0.0, gain=1.0, offset=0.0):
    """Of equation 14 over the free cells, where `weight` is lambda times Q squared."""
    differences = second_differences(np.isfinite(image) | free)
    g = np.nan_to_num(image, nan=np.nanmean(image))
    z = g.copy()

    def energy(values):
        z[free] = values
        d, misfit = differences @ z.ravel(), g - gain * z - offset
        huber = np.where(abs(d) <= mu, d**2, 2 * mu * abs(d) - mu**2)
        prior = (differences.T @ np.clip(d, -mu, mu)).reshape(z.shape)
        return (weight * misfit**2).sum() + huber.sum(), 2 * (
            prior - weight * gain * misfit
        )[free]

    options = {"ftol": 1e-15, "gtol": 1e-8, "maxiter": 5000}
    z[free] = optimize.minimize(
        energy, g[free], jac=True, method="L-BFGS-B", options=options
    ).x
    return np.clip(z, np.nanmin(image), np.nanmax(image))


@settings(max_examples=5)
@given(st.integers(0, 99), st.sampled_from([5.0, 20.0, 1000.0]))
def test_inpainting_reaches_the_minimum(seed, mu):
    """With a wide hole, scattered cells, gaps at the edge and NULL cells that are no
    gaps.
    """
    truth = landscape(30, 36, bands=1, seed=seed)[0][0]
    gaps = np.random.default_rng(seed).random(truth.shape) < 0.2
    gaps[5:19, 8:24] = True
    gaps[25:, :4] = False
    image = damage(truth, gaps)
    image[25:, :4] = np.nan
    result = restore(
        scene_of_arrays(image[None], gaps=gaps), MapEstimate(mu=mu, tolerance=1e-5)
    )
    assert_allclose(result.bands[0][gaps], minimum(image, gaps, mu)[gaps], atol=0.03)


def test_destriping_and_inpainting_reach_the_minimum_together():
    image = landscape(32, 40, bands=1)[0][0] * np.resize([1, 1.1, 0.95, 1], (32, 1))
    image[10:16, 12:20] = np.nan
    lines = calibrate_bands(scene_of_arrays(image[None]), "rows", 4, "moment")[0]
    gain, offset = lines.gain[:, None], lines.offset[:, None]
    spread = min(
        np.subtract(*np.nanpercentile(image, (75, 25))) / 1.35, np.nanstd(image)
    )
    even, observed = (
        np.pad((image - offset) / gain, 2, constant_values=np.nan),
        np.isfinite(image),
    )
    activity = np.nanstd(sliding_window_view(even, (5, 5))[observed], axis=(1, 2))
    q = np.zeros(image.shape)
    q[observed] = np.interp(activity, (0, spread / 4), (0.25, 1))

    method = MapEstimate("rows", 4, "moment", lambda_=15, mu=5, tolerance=1e-5)

    expected = minimum(image, np.ones(image.shape, bool), 5, 15 * q**2, gain, offset)
    assert_allclose(fill_with(method, image[None])[0], expected, atol=0.02)


def test_a_large_lambda_is_moment_matching():
    image = landscape(40, 40, bands=1)[0] + np.resize([3.0, -3.0], (40, 1))
    result = fill_with(MapEstimate("rows", 2, "moment", lambda_=1e6), image)[0]
    assert result[::2].mean() == pytest.approx(result[1::2].mean(), abs=0.02)
    assert np.corrcoef(result[::2].ravel(), image[0, ::2].ravel())[0, 1] > 0.9999


def test_a_small_mu_keeps_a_bright_cell_out_of_the_gap():
    truth, gaps = np.linspace(10, 12, 1600).reshape(1, 40, 40), np.zeros((40, 40), bool)
    truth[0, 17, 20], gaps[18:22] = 30, True
    sharp, soft = (
        fill_with(MapEstimate(mu=mu), damage(truth, gaps)) for mu in (0.2, 1000)
    )
    assert rmse(sharp, truth, gaps) < 0.3 * rmse(soft, truth, gaps)


@pytest.mark.filterwarnings("error::grass_gapfill.GapfillWarning")
def test_wide_gaps_take_few_iterations_and_too_few_give_a_warning():
    image = landscape(128, 128, bands=1)[0]
    image[:, 34:94, 34:94] = np.nan
    fill_with(MapEstimate(iterations=80), image)
    with pytest.warns(GapfillWarning, match="not reached everywhere in 3 iterations"):
        fill_with(MapEstimate(iterations=3), image)


def test_stripes_across_tiles_leave_no_seam_and_other_bands_alone():
    truth = landscape(100, 700, bands=2)[0]
    image = truth.copy()
    image[0] += np.resize([4, -1, 0, -6, 3], (100, 1))
    result = fill_with(MapEstimate(), image)
    assert_array_equal(
        result, fill_with(MapEstimate(), image, runner=Threads(workers=3))
    )
    assert_array_equal(result[1], truth[1])
    assert (result - truth)[0].std() < 0.2 * (image - truth)[0].std()
    assert seam_ratio(result - truth, np.ones((100, 700), bool), 512) < 1.2


@pytest.mark.parametrize("calibration", ["robust", "moment", "histogram"])
@given(
    st.integers(1, 20),
    st.integers(1, 20),
    st.sampled_from([None, 2, 30]),
    st.booleans(),
)
@pytest.mark.filterwarnings("error::RuntimeWarning")
def test_any_image_can_be_destriped(calibration, rows, columns, detectors, constant):
    image = (
        np.full((1, rows, columns), 7.0)
        if constant
        else landscape(rows, columns, bands=1)[0]
    )
    image[:, 1::3] = np.nan
    for direction in ("rows", "columns"):
        result = fill_with(MapEstimate(direction, detectors, calibration), image)
        assert np.nanmin(image) <= result.min() <= result.max() <= np.nanmax(image)


@pytest.mark.parametrize(
    "options",
    [
        {"lambda_": 0},
        {"mu": -1},
        {"detectors": 1},
        {"stripes": "up"},
        {"iterations": 0},
    ],
)
def test_settings_past_their_limits_are_refused(options):
    with pytest.raises(GapfillError, match=next(iter(options)).rstrip("_")):
        MapEstimate(**options)


def test_real_stripes_are_reduced_more_than_by_moment_matching(imagery):
    image = read_scene(imagery / "striped-etm" / "t1.tif")
    methods = MapEstimate(), MapEstimate(calibration="moment", lambda_=1e6)
    full, alone = (
        noise_reduction(image[0], fill_with(each, image)[0], 16) for each in methods
    )
    assert full > alone > 100
