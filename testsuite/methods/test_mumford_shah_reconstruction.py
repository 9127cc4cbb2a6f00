"""Reconstruction by regions: which cells are pooled, and what is made of a pool."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal
from scipy import stats
from skimage.measure import label

from dev.landscape import landscape, stripes
from grass_gapfill import GapfillError
from grass_gapfill.engine.restore import restore
from grass_gapfill.methods.calibration.matching import match_histogram
from grass_gapfill.methods.mumford_shah import RegionReconstruction
from grass_gapfill.methods.mumford_shah.sampling import PoolSampling, yeo_johnson
from grass_gapfill.numerics.pools import Pools
from grass_gapfill.prepare.scenes import scene_of_arrays
from support.arrays import damage, fill_with, read_scene, rmse

pytestmark = pytest.mark.filterwarnings("ignore::grass_gapfill.GapfillWarning")

TRUTH, BASE = landscape(50, 60)
GAPS = stripes(50, 60)
TARGET = damage(TRUTH, GAPS)


def base_levels(method, base):
    scene = scene_of_arrays(base)
    return np.array(
        method.segmentation(of_base=True).run(scene.target, scene.runner).levels
    )


def direct_pool(levels, row, column, method):
    distances = np.linalg.norm(levels - levels[:, row, column, None, None], axis=0)
    if method.radius:
        down, across = np.indices(GAPS.shape)
        near = (
            ~GAPS
            & (distances == 0)
            & (np.hypot(down - row, across - column) <= method.radius)
        )
        if near.any():
            return near
    return ~GAPS & (distances <= min(distances[~GAPS].min(), method.threshold))


@pytest.mark.parametrize(
    "settings", [{}, {"threshold": 1}, {"radius": 7}, {"base_alpha": 50}]
)
def test_hm_equals_a_direct_version(settings):
    method = RegionReconstruction(**settings)
    result = restore(scene_of_arrays(TARGET, [BASE]), method, source=True)
    levels = base_levels(method, BASE)
    for row, column in np.argwhere(GAPS):
        pool = direct_pool(levels, row, column, method)
        assert result.source[row, column] == (11 if pool.any() else 1)
        if pool.any():
            expected = match_histogram(
                BASE[1, row, column], BASE[1, pool], TRUTH[1, pool], slope=0
            )
            assert result.bands[1][row, column] == pytest.approx(expected, abs=1e-3)
    assert (1 in result.filled) == ("threshold" in settings)


@pytest.mark.parametrize("settings", [{}, {"radius": 7}])
def test_ed_gives_the_mean_of_a_pool_under_30_cells(settings):
    method = RegionReconstruction("ed", levels=8, **settings)
    filled, levels = fill_with(method, TARGET, [BASE]), base_levels(method, BASE)
    small, averaged = [], []
    for row, column in np.argwhere(GAPS):
        pool = direct_pool(levels, row, column, method)
        small.append(pool.sum() < 30)
        averaged.append(
            np.allclose(filled[:, row, column], TRUTH[:, pool].mean(axis=1), 0, 1e-3)
        )
    assert_array_equal(averaged, small)
    assert 0 < np.mean(small) < 1


@pytest.mark.parametrize("method", ["hm", "ed", "mean"])
def test_each_class_follows_its_own_change(method):
    """The brightest fields become the darkest, which no single pool can tell."""
    classes = np.indices(GAPS.shape)[1] // 10 % 3
    noise = np.random.default_rng(0).normal(0, 1, (2, 1, *GAPS.shape))
    base, truth = np.array([[20.0, 120, 220], [150, 210, 30]])[:, None, classes] + noise
    filled = fill_with(
        RegionReconstruction(method, alpha=100), damage(truth, GAPS), [base]
    )
    assert abs(filled - truth).max() < 10


def test_mean_equals_a_direct_version():
    method = RegionReconstruction("mean", levels=3, radius=5, threshold=1)
    truth, base, gaps = TRUTH[:2], BASE[:2], GAPS
    filled = fill_with(method, TARGET[:2], [base])
    levels, own = base_levels(method, base), base_levels(method, TARGET[:2])
    clumps, sides = (
        label(3 * a + b + 1, connectivity=1) for a, b in (levels, own.clip(min=-1))
    )
    down, across = np.indices(gaps.shape)
    for row, column in np.argwhere(gaps)[::5]:
        apart = ((levels - levels[:, row, column, None, None]) ** 2).sum(axis=0)
        alike = (~gaps & (apart <= 1)) / (1 + apart / 4) ** 2
        square = ((down - row) ** 2 + (across - column) ** 2).clip(min=1)
        near = alike * (square <= 25) / square * (1 + (clumps == clumps[row, column]))
        near *= 1 + (sides == sides.flat[near.argmax()])
        weights = near + 0.1 * alike / alike.sum()
        expected = (truth * weights).sum(axis=(1, 2)) / weights.sum()
        assert_allclose(filled[:, row, column], expected, atol=1e-3)


def test_mean_tells_apart_two_fields_of_one_class():
    """They lie on either side of a track, and only one of them has been harvested."""
    column = np.indices(GAPS.shape)[1][None]
    noise = np.random.default_rng(0).normal(0, 1, (2, 1, *GAPS.shape))
    base = np.where(abs(column - 30) < 2, 200, 50) + noise[0]
    truth = np.where(column < 30, 60, 160) + noise[1]
    fields = GAPS & (abs(column[0] - 30) > 2)
    mean, hm = (
        rmse(
            fill_with(RegionReconstruction(rule), damage(truth, GAPS), [base]),
            truth,
            fields,
        )
        for rule in ("mean", "hm")
    )
    assert mean < hm / 5


def test_ed_draws_with_the_covariance_of_the_target():
    covariance = np.array([[25.0, 18, -6], [18, 16, 0], [-6, 0, 36]])
    truth = (
        np.random.default_rng(0)
        .multivariate_normal([90, 100, 110], covariance, (150, 150))
        .T
    )
    gaps = stripes(150, 150, width=16)
    filled = fill_with(
        RegionReconstruction("ed"), damage(truth, gaps), [np.ones_like(truth)]
    )
    assert_allclose(filled[:, gaps].mean(axis=1), [90, 100, 110], atol=0.25)
    assert_allclose(np.cov(filled[:, gaps]), covariance, atol=1.5)


def test_the_seed_decides_the_draws():
    methods = [RegionReconstruction("ed", levels=4, seed=seed) for seed in (1, 1, -2)]
    first, again, other = (fill_with(method, TARGET, [BASE]) for method in methods)
    assert_array_equal(first, again)
    assert np.mean(first[:, GAPS] != other[:, GAPS]) > 0.5


@given(st.sampled_from([0, 0.25, 1, 1.5, 2]), st.floats(-50, 50))
def test_yeo_johnson_equals_scipys_and_has_an_inverse(power, value):
    transformed = yeo_johnson(np.array([value]), power)
    assert_allclose(transformed, stats.yeojohnson(np.array([value]), power), atol=1e-6)
    assert_allclose(yeo_johnson(transformed, power, inverse=True), value, atol=1e-6)


def test_the_transform_keeps_the_skew_of_each_pool():
    random = np.random.default_rng(0)
    skewed = random.gamma(5, size=5000)
    values = np.concatenate([skewed, -skewed, np.full(40, 3)])[None].astype("f4")
    pools = Pools(np.array([0, 5000, 10_000, 10_040]), values, values)
    numbers, noise = np.arange(3).repeat(20_000), random.normal(size=(1, 60_000))

    plain, model = PoolSampling.fit(pools), PoolSampling.fit(pools, transform=True)
    draws = model(numbers, noise).reshape(3, -1)

    likeliest = stats.yeojohnson_normmax(stats.zscore(skewed))
    assert_allclose(model.powers[0, :2], [likeliest, 2 - likeliest], atol=0.13)
    assert_allclose(
        stats.skew(draws[:2], axis=1), np.array([1, -1]) * stats.skew(skewed), 0.3
    )
    assert_array_equal(draws[2], 3)
    assert abs(stats.skew(plain(numbers, noise)[0, :20_000])) < 0.1


@pytest.mark.parametrize("bands", [1, 3, 6, 14])
def test_self_validation_on_reflectance(bands):
    noise = np.random.default_rng(0).uniform(size=(bands, 90, 90))
    truth, gaps = (landscape(90, 90, bands=bands)[0] + noise) / 400, stripes(90, 90)
    errors = (fill_with(RegionReconstruction(), damage(truth, gaps), [truth]) - truth)[
        :, gaps
    ]
    assert (errors.var(axis=1) < 0.1 * truth.var(axis=(1, 2))).all()


@pytest.mark.parametrize(
    ("name", "bands", "settings"),
    [
        ("nanjing/2002-07-12", [2, 1, 0], {}),
        ("juelich/2001-06-26", [0, 1, 2], {}),
        ("vhr-rotterdam/t1", [0], {"alpha": 4000, "lambda_": 20}),
    ],
)
def test_the_papers_self_validation(imagery, name, bands, settings):
    truth, gaps = (
        read_scene(imagery / f"{name}.tif")[bands, :600, :600],
        stripes(600, 600),
    )
    filled = fill_with(RegionReconstruction(**settings), damage(truth, gaps), [truth])
    errors = (np.rint(filled) - truth)[:, gaps]
    assert (abs(errors.mean(axis=1)) < 0.1).all()
    assert ((errors**2).mean(axis=1) < 0.005 * truth[:, gaps].var(axis=1)).all()


@pytest.mark.parametrize(
    "settings",
    [
        {"method": "svm"},
        {"alpha": 0},
        {"base_lambda": -1},
        {"levels": 257},
        {"iterations": 0},
        {"threshold": float("nan")},
        {"radius": 201},
        {"transform": "yeo-johnson"},
    ],
)
def test_bad_settings_are_refused(settings):
    with pytest.raises(GapfillError, match=next(iter(settings))):
        RegionReconstruction(**settings)


@pytest.mark.parametrize(
    "settings",
    [{"radius": 3}, {"method": "ed", "transform": "yeo-johnson"}, {"method": "mean"}],
)
def test_a_base_without_common_cells_leaves_the_gaps_to_their_neighbours(settings):
    scene = scene_of_arrays(TARGET, [damage(BASE, ~GAPS)])
    assert restore(scene, RegionReconstruction(**settings)).filled == {1: GAPS.sum()}
