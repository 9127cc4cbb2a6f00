"""The estimator of r.gapfill, against direct calculations and known truths."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal
from scipy import linalg, ndimage, spatial

from dev.landscape import clouds, landscape, stripes
from grass_gapfill import GapfillWarning, fill
from grass_gapfill.methods.kriging import GuidedKriging, blocks
from grass_gapfill.methods.kriging.covariance import Covariance
from grass_gapfill.methods.kriging.solver import Problem, krige
from support.arrays import damage, fill_with, read_scene, rmse, seam_ratio

SIZE = 200
TRUTH, BASE, OTHER = landscape(SIZE, SIZE, dates=3)
STRIPES, CLOUDS = stripes(SIZE, SIZE, width=10), clouds(SIZE, SIZE, share=0.3)


def direct_covariance(model, places, signatures):
    """The formula in the module's docstring, in float64."""
    apart, unlike = (spatial.distance.cdist(x, x) for x in (places, signatures))

    def decay(u):
        return (1 + u / 4) ** -4

    smooth = (
        1
        + (apart / model.smooth_range) ** 2
        + (unlike / model.smooth_signature_range) ** 2
    )
    return (
        model.smooth / smooth**2
        + decay(apart / model.field_range + unlike / model.field_signature_range)
        + model.cover
        * decay(apart / model.cover_range + unlike / model.cover_signature_range)
        + model.slope * decay(apart / model.slope_range) * (signatures @ signatures.T)
        + model.level
        + model.nugget * np.eye(len(places))
    )


@given(st.integers(0, 999), st.sampled_from([0.01, 0.1, 0.6]), st.sampled_from([0, 12]))
def test_a_block_is_kriged_as_by_a_direct_solve(seed, density, hole):
    random = np.random.default_rng(seed)
    observed = random.random((40, 40)) < density
    observed[20 - hole : 20 + hole, 20 - hole : 20 + hole] = False
    observed[0, 0] = True
    residual = random.normal(size=(2, 1600)).astype("f4")
    signature = random.normal(0, 0.2, (8, 1600)).astype("f4")
    layout = blocks.find_blocks(observed, ~observed, np.array([[16, 16]]))
    edge, model = random.uniform(-0.6, 0.6, (1, 2)).astype("f4"), Covariance()

    solution = krige(
        Problem(residual, signature.T.copy(), ~observed, layout, edge),
        model,
        errors=True,
    )

    known = layout.neighbours[layout.neighbours >= 0]
    assert observed.flat[known].all()
    assert len(set(known)) == len(known)
    cells, count = np.concatenate([known, solution.cells]), len(known)
    stretch = linalg.expm(
        model.stretch * np.array([edge[0], [edge[0, 1], -edge[0, 0]]])
    )
    axes = [1, model.second_axis, *[model.minor_axes] * 6]
    signatures = (signature[:, cells].T - signature[:, known].mean(axis=1)) * axes
    full = direct_covariance(
        model, np.column_stack(np.divmod(cells, 40)) @ stretch, signatures
    )
    weights = np.linalg.solve(full[:count, :count], full[:count, count:])
    assert_allclose(solution.residual, residual[:, known] @ weights, atol=0.01)
    variance = full.diagonal()[count:] - (weights * full[:count, count:]).sum(axis=0)
    assert_allclose(solution.variance, variance, atol=0.003)


def test_a_shifted_and_mixed_base_is_undone():
    base = np.tensordot(
        [[1, 2, 0], [0, -1, 3], [2, 0, 1.0]], np.roll(TRUTH, 1, axis=2), 1
    )
    inner = CLOUDS & (np.arange(SIZE) < SIZE - 1)
    filled = fill_with(GuidedKriging(), damage(TRUTH, CLOUDS), [base])
    assert rmse(filled, TRUTH, inner) < 0.1 * TRUTH.std()


def test_a_dead_band_is_restored_from_the_others():
    truth = np.array(
        [*TRUTH[:2], 0.6 * TRUTH[0] - 0.3 * TRUTH[1] + np.abs(TRUTH[1] - 110)]
    )
    dead = np.zeros(truth.shape, bool)
    dead[2, np.arange(SIZE) % 4 > 0] = True
    assert rmse(fill(damage(truth, dead)), truth, dead) < 0.08 * truth[2].std()


def test_a_cell_that_lacks_one_band_is_helped_by_the_rest():
    truth = np.array([TRUTH[0], 2 * TRUTH[0] + BASE[1] / 20])
    gaps = np.array([STRIPES, STRIPES | np.roll(STRIPES, 1, axis=0)])
    extra = gaps & ~STRIPES
    helped, alone = (fill(damage(truth, cells)) for cells in (gaps, gaps[1]))
    assert rmse(helped, truth, extra) < 0.3 * rmse(alone, truth, extra)


@pytest.mark.parametrize(
    "base", [landscape(SIZE, SIZE, seed=7)[0], np.full((1, SIZE, SIZE), 5.0)]
)
def test_a_useless_base_changes_nothing(base):
    with pytest.warns(GapfillWarning, match="Base 1 .* no relation"):
        filled = fill(damage(TRUTH, STRIPES), [base])
    assert_array_equal(filled, fill(damage(TRUTH, STRIPES)))


def test_of_two_bases_the_clear_one_wins():
    cloud, target = clouds(SIZE, SIZE, share=0.2, seed=3), damage(TRUTH, STRIPES)
    cloudy = np.where(cloud, 254, BASE)
    both, clear, contaminated = (
        rmse(fill(target, bases), TRUTH, STRIPES & cloud)
        for bases in ([cloudy, OTHER], [OTHER], [cloudy])
    )
    assert both - clear < 0.1 * (contaminated - clear)


@pytest.mark.parametrize("gaps", [STRIPES, CLOUDS], ids=["stripes", "clouds"])
@pytest.mark.parametrize("bases", [[], [BASE]], ids=["alone", "base"])
def test_errors_are_calibrated_and_blocks_leave_no_seams(gaps, bases):
    filled, error = fill(damage(TRUTH, gaps), bases, uncertainty=True)
    assert_array_equal(np.isfinite(error[0]), gaps)
    assert 0.92 < np.mean((np.abs(filled - TRUTH) <= 1.96 * error)[:, gaps]) < 0.975
    assert seam_ratio(filled, gaps, blocks.SIZE) < 1.05


def test_texture_is_seeded_and_as_rough_as_the_land():
    target = damage(TRUTH, CLOUDS)
    smooth, error = fill(target, uncertainty=True)
    textured = fill(target, texture=True, seed=4)

    def roughness(image):
        return np.sqrt(np.mean(np.diff(image)[:, CLOUDS[:, 1:] & CLOUDS[:, :-1]] ** 2))

    assert roughness(smooth) < 0.5 * roughness(TRUTH)
    assert roughness(textured) == pytest.approx(roughness(TRUTH), rel=0.25)
    assert np.std(((textured - smooth) / error)[:, CLOUDS]) == pytest.approx(
        1, abs=0.15
    )
    assert_array_equal(textured, fill(target, texture=True, seed=4))
    assert not np.array_equal(textured, fill(target, texture=True, seed=5))


def test_a_large_scene_is_fitted_on_a_sample_that_finds_its_one_gap():
    truth, base = landscape(700, 700, bands=1)
    gaps = np.zeros((700, 700), bool)
    gaps[500:530, 490:520] = True
    assert rmse(fill(damage(truth, gaps), [base]), truth, gaps) < 0.5 * truth.std()


def test_a_real_pair_beats_inverse_distances_by_far(imagery):
    dates = ("2002-07-12", "2000-05-03")
    truth, base = (
        read_scene(imagery / "nanjing" / f"{d}.tif")[:, :SIZE, :SIZE] for d in dates
    )
    tree = spatial.KDTree(np.argwhere(~STRIPES))
    distances, nearest = tree.query(np.argwhere(STRIPES), 24)
    weights = distances**-2 / (distances**-2).sum(axis=1, keepdims=True)
    plain = truth.copy()
    plain[:, STRIPES] = (truth[:, ~STRIPES][:, nearest] * weights).sum(axis=2)
    filled = fill(damage(truth, STRIPES), [base])
    assert rmse(filled, truth, STRIPES) < 0.8 * rmse(plain, truth, STRIPES)


@pytest.mark.parametrize("fault", ["wider", "part", "coarse"])
def test_an_odd_band_does_not_weaken_the_others(fault):
    odd = damage(TRUTH[2] + OTHER[0] / 2, STRIPES)
    if fault == "wider":
        odd[ndimage.binary_dilation(STRIPES, iterations=2)] = np.nan
    elif fault == "part":
        odd[:64, :64] = np.nan
    else:
        odd = damage(np.kron(TRUTH[2, ::4, ::4], np.ones((4, 4))), STRIPES)
    target = damage(TRUTH, STRIPES)
    mixed, plain = fill([*target, odd], [BASE]), fill(target, [BASE])
    assert np.isfinite(mixed).all()
    assert rmse(mixed[:3], TRUTH, STRIPES) < 1.005 * rmse(plain, TRUTH, STRIPES)


def test_many_bands_are_filled_in_parts_from_a_condensed_base():
    truth, base = landscape(96, 96, bands=40)
    gaps = STRIPES[:96, :96]
    filled, errors = fill(damage(truth, gaps), [base], uncertainty=True)
    few = fill(damage(truth[::7], gaps), [base[::7]])
    assert rmse(filled[::7], truth[::7], gaps) < 1.03 * rmse(few, truth[::7], gaps)
    assert 0.9 < np.mean((abs(filled - truth) <= 1.96 * errors)[:, gaps]) < 0.98


def test_the_last_of_many_bases_serves_where_it_alone_has_cells():
    truth, *bases = landscape(96, 96, dates=15)
    gaps, east = STRIPES[:96, :96], np.arange(96) >= 48
    bases[:-1] = [damage(base, east) for base in bases[:-1]]
    helped, alone = (fill(damage(truth, gaps), some) for some in (bases, []))
    assert rmse(helped, truth, gaps & east) < 0.85 * rmse(alone, truth, gaps & east)
