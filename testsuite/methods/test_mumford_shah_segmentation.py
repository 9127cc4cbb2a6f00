"""The Mumford-Shah segmentation: its energy, a direct solver, scales and levels."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal
from scipy import sparse
from scipy.sparse.linalg import spsolve

from dev.landscape import landscape, stripes
from grass_gapfill.core.runner import Runner
from grass_gapfill.methods.mumford_shah import Segmentation
from grass_gapfill.methods.mumford_shah.functional import minimise
from grass_gapfill.methods.mumford_shah.segmentation import compose, measure_scale
from grass_gapfill.prepare.scenes import scene_of_arrays
from support.arrays import damage

NOISY_STEP = np.where(np.arange(40) < 20, 60, 140) + np.random.default_rng(0).normal(
    0, 5, (30, 40)
)


def segment(image, **settings):
    target = scene_of_arrays(image).target
    return Segmentation(**settings).run(target, Runner(), smoothed=True, edges=True)


def differences(values):
    """The matrix that takes the observed cells to their differences across each
    side.
    """
    known = ~np.isnan(values)
    number = np.where(known, known.cumsum().reshape(known.shape) - 1, -1)
    sides = np.hstack(
        [[cells[1:].ravel(), cells[:-1].ravel()] for cells in (number, number.T)]
    )
    first, second = sides[:, (sides >= 0).all(axis=0)]
    cells = sparse.identity(known.sum(), format="csr")
    return cells[first] - cells[second]


def energy(values, smooth, continuity, alpha, lambda_):
    d = differences(values)
    g, u, s = (
        cells[~np.isnan(values)].astype(float) for cells in (values, smooth, continuity)
    )
    smoothness = (abs(d) @ s**2 / 2) @ (d @ u) ** 2
    length = np.sum((d @ s) ** 2) + np.sum((s - 1) ** 2) / 4
    return np.sum((u - g) ** 2) + lambda_ * smoothness + alpha * length


@given(
    st.tuples(st.integers(2, 20), st.integers(1, 20)),
    st.floats(1, 5000),
    st.floats(0, 100),
    st.integers(0, 99),
)
def test_the_energy_never_rises(shape, alpha, lambda_, seed):
    values = landscape(*shape, bands=1, seed=seed)[0][0]
    values[1:] = damage(values, np.random.default_rng(seed).random(shape) < 0.2)[1:]
    results = (
        minimise(values.astype("f4"), alpha, lambda_, sweeps) for sweeps in range(12)
    )
    energies = np.array([energy(values, *result, alpha, lambda_) for result in results])
    assert (np.diff(energies) <= 1e-5 * energies[0] + 1e-6).all()


@pytest.mark.parametrize(
    ("alpha", "lambda_", "afresh"), [(500, 8, True), (4000, 20, True), (100, 4, False)]
)
def test_it_matches_a_direct_solver(alpha, lambda_, afresh):
    """That solves for all of u, then for all of s, until nothing moves.

    With a low alpha the noise makes many local minima, and the path decides among them.
    The direct solver then starts from our settled result, and must stay there.
    """
    values = damage(NOISY_STEP, stripes(30, 40, width=4, shift=20))
    segments = segment(
        values[None], alpha=alpha, lambda_=lambda_, iterations=50 if afresh else 500
    )

    known, d = ~np.isnan(values), differences(values)
    s = np.ones(known.sum()) if afresh else segments.edges[known].astype(float)
    identity = sparse.identity(s.size)
    for _ in range(60):
        links = sparse.diags(lambda_ * (abs(d) @ s**2) / 2)
        u = spsolve((identity + d.T @ links @ d).tocsc(), values[known])
        tension = sparse.diags(lambda_ / alpha * (abs(d).T @ (d @ u) ** 2) / 2)
        s = spsolve((tension + d.T @ d + identity / 4).tocsc(), np.full(u.size, 0.25))

    assert_allclose(segments.smoothed[0][known], u, atol=0.02)
    assert_allclose(segments.edges[known], s, atol=0.002)
    assert_array_equal(np.isnan(segments.smoothed[0]), ~known)


def test_a_noisy_step_keeps_its_edge():
    segments = segment(np.rint(NOISY_STEP)[None])
    smooth, edges = segments.smoothed[0], segments.edges
    assert max(smooth[:, :19].std(), smooth[:, 21:].std()) < 1.5
    assert (smooth[:, 20] - smooth[:, 19]).mean() > 76
    assert edges[:, 19:21].max() < 0.05
    assert edges[:, :12].min() > 0.9


def test_a_collar_changes_nothing():
    framed = np.pad(NOISY_STEP, 6, constant_values=np.nan)
    plain, inner = segment(NOISY_STEP[None]), segment(framed[None])
    assert_allclose(inner.smoothed[0][6:-6, 6:-6], plain.smoothed[0], atol=1e-3)
    assert_allclose(inner.edges[6:-6, 6:-6], plain.edges, atol=1e-4)


def test_tiles_give_the_result_of_the_whole():
    image = landscape(40, 1200, bands=1)[0]
    whole, _ = minimise(image[0].astype("f4"), 500, 8, 50)
    assert_allclose(segment(image).smoothed[0], whole, atol=0.01)


@pytest.mark.parametrize(("gain", "offset"), [(1, 0), (160, 7000), (0.0021, -0.013)])
def test_the_defaults_are_the_papers_on_any_rescaling_of_8_bits(gain, offset):
    image = landscape(50, 50)[0]
    paper, scaled = segment(image, alpha=500, lambda_=8), segment(image * gain + offset)
    assert_allclose(
        (np.array(scaled.smoothed) - offset) / gain, paper.smoothed, atol=0.02
    )
    assert np.mean(np.equal(scaled.levels, paper.levels)) > 0.999


def test_the_unit_of_other_data_follows_its_contrast():
    reflectance = np.random.default_rng(0).normal(
        0.3, [[[0.02]], [[0.04]], [[5]]], (3, 200, 200)
    )
    units, _ = measure_scale(scene_of_arrays(reflectance).target.census)
    assert_allclose(units, np.array([0.03, 0.03, 5]) / 12, rtol=0.03)


def test_levels_cut_the_range_of_the_rounded_band_evenly():
    ramp = np.arange(256.0).reshape(1, 1, -1)
    assert_array_equal(segment(ramp, lambda_=0).levels, ramp // 8)
    assert_array_equal(segment(ramp, lambda_=0, levels=4).levels, ramp // 64)


@pytest.mark.parametrize("bands", [1, 3, 6, 13, 100])
def test_the_composite_tells_all_combinations_apart(bands):
    levels = np.random.default_rng(0).integers(0, 32, (bands, 1)).repeat(3000, axis=1)
    levels[np.arange(3000) % bands, np.arange(3000)] = np.arange(3000) // bands % 32
    assert np.unique(compose(levels)).size == np.unique(levels, axis=1).shape[1]
