"""Equally likely results, and the correlation of their errors."""

from dataclasses import replace

import numpy as np
import pytest
import xarray as xr
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal
from scipy import ndimage

from dev.archives import calendar, seasons
from dev.landscape import clouds, landscape
from grass_gapfill import OptionError, fill, fill_series
from grass_gapfill.core.correlation import ErrorCorrelation, persistence_of
from grass_gapfill.core.window import Window
from grass_gapfill.derive.simulation import REACH, RandomErrors
from grass_gapfill.numerics.coregionalisation import (
    RANGES,
    Coregionalisation,
    correlations,
)

MODEL = Coregionalisation(
    np.array([[1.0, 0], [0.6, 0.8]]),
    np.array([[0.2, 0, 0.5, 0.2, 0.1], [0.7, 0.3, 0, 0, 0]]),
)
BANDS = ErrorCorrelation.of(MODEL, 0)


def errors(core, count, bands=BANDS, depth=REACH, seed=1):
    cells = np.ones(core.shape, bool)
    random = RandomErrors(bands, seed, core, cells, np.full(core.shape, depth))
    return np.array([random.draw(n).reshape(-1, *core.shape) for n in range(count)])


def test_the_errors_have_the_covariance_of_their_model():
    drawn = errors(Window(0, 0, 40, 40), 400)
    for lag in (0, 1, 5, 20):
        pairs = np.einsum("darc,dbrc->ab", drawn[..., lag:], drawn[..., : 40 - lag])
        expected = (
            MODEL.loadings
            * (MODEL.shares @ correlations(np.array(lag)))
            @ MODEL.loadings.T
        )
        assert_allclose(pairs / drawn[:, 0, :, lag:].size, expected, atol=0.05)


def test_the_model_is_found_again_from_its_errors():
    images = [each[:, None] for each in errors(Window(0, 0, 48, 48), 80)]
    found = Coregionalisation.fit(images)
    for distance in (0, 2, 8):
        own, true = (
            x.loadings * (x.shares @ correlations(np.array(distance))) @ x.loadings.T
            for x in (found, MODEL)
        )
        assert_allclose(own, true, atol=0.08)


def test_observed_cells_take_the_smooth_part_and_time_the_memory():
    core = Window(0, 0, 16, 16)
    deep, near = (errors(core, 200, depth=depth)[:, 0] for depth in (REACH, 1))
    assert near.var() == pytest.approx(1, abs=0.1)
    assert near.mean(axis=(1, 2)).var() < 0.6 * deep.mean(axis=(1, 2)).var()
    soon, late = (
        errors(core, 200, [replace(x, clock=c) for x in BANDS])[:, 0] for c in (0.2, 9)
    )
    assert np.mean(deep * soon) > 0.4
    assert abs(np.mean(deep * late)) < 0.1


@given(st.integers(0, 5000), st.integers(0, 5000), st.integers(0, 2**40))
def test_an_error_does_not_depend_on_its_tile(top, left, seed):
    whole = errors(Window(0, 0, 256, 9).moved(top, left), 1, seed=seed)
    assert_allclose(
        errors(Window(250, 4, 256, 9).moved(top, left), 1, seed=seed),
        whole[..., 250:, 4:],
        atol=1e-5,
    )


def test_the_stored_line_is_read_again():
    again = ErrorCorrelation.parse(str(replace(BANDS[1], clock=3.5, persistence=0.6)))
    assert (again.clock, again.loadings.tolist()) == (3.5, pytest.approx([0.6, 0.8]))
    assert_allclose(again.shares, MODEL.shares, atol=1e-6)
    assert again.shares.shape[1] == len(RANGES)
    assert again.persistence == 0.6
    assert ErrorCorrelation.parse("[1,0,0,[1],[[1,0,0,0,0]]]").persistence == 0.9
    for text in "", "[2,0,0,[1],[[1,0,0,0,0]]]", "[3,0,0,[1],[[1,0,0,0,0]],0.5]":
        assert ErrorCorrelation.parse(text) is None


@pytest.mark.parametrize(("run", "expected"), [(2, 2 / 3), (9, 0.9)])
def test_errors_persist_in_long_gaps_of_a_random_walk(run, expected):
    steps = np.random.default_rng(0).normal(size=(40, 1, 30, 30))
    gaps = np.zeros(steps.shape, bool)
    gaps[10 : 10 + run, :, :10] = True
    walks = 30 * steps[0] + steps.cumsum(axis=0)
    found = [persistence_of(np.where(gaps, np.nan, x)) for x in (walks, steps)]
    assert found == pytest.approx([expected, 0.5], abs=0.02)
    assert persistence_of(np.ones((5, 1, 4, 4))) == persistence_of(steps[:2]) == 0.9


def test_draws_of_a_scene_have_its_errors_and_its_texture():
    truth, base = (x.astype("f4") for x in landscape(96, 96, bands=2))
    gaps = clouds(96, 96, share=0.3)
    target = np.where(gaps, np.nan, truth)
    best, sigma, draws = fill(target, [base], uncertainty=True, draws=40)
    assert_array_equal(
        draws[:, :, ~gaps], np.broadcast_to(truth[:, ~gaps], (40, 2, (~gaps).sum()))
    )
    assert np.std((draws - best)[..., gaps] / sigma[:, gaps]) == pytest.approx(
        1, abs=0.15
    )
    assert_array_equal(fill(target, [base], draws=2, nprocs=1)[1], draws[:2])
    assert not np.array_equal(fill(target, [base], draws=1, seed=2)[1], draws[:1])
    real, smooth, drawn = (
        ndimage.laplace(x[0])[gaps].std() for x in (truth, best, draws[0])
    )
    assert abs(drawn - real) < abs(smooth - real)
    with pytest.raises(OptionError, match="texture"):
        fill(target, draws=2, texture=True)
    with pytest.raises(OptionError, match="draws=5000"):
        fill(target, draws=5000)


def test_draws_of_a_series_cover_the_means_of_zones():
    """Each date has a smooth anomaly of its own, which no other date tells."""
    days, random = range(0, 224, 16), np.random.default_rng(3)
    truth = np.array(list(seasons(64, 64, days)), "f4")
    truth += 60 * ndimage.gaussian_filter(
        random.normal(size=(14, 1, 64, 64)), (0, 0, 5, 5)
    ).astype("f4")
    gaps = np.array([clouds(64, 64, share=0.4, seed=n) for n in range(14)])
    coords = {"time": np.array(calendar(days), "M8[ns]")}
    cube = xr.DataArray(
        np.where(gaps[:, None], np.nan, truth), coords, ("time", "band", "y", "x")
    )
    best, sigma, draws = fill_series(cube, uncertainty=True, draws=30)
    assert draws.dims == ("draw", *cube.dims)

    def sums(values):
        return (
            np.nan_to_num(values)
            .reshape(*values.shape[:-2], 4, 16, 4, 16)
            .sum(axis=(-3, -1))
        )

    zones, miss = sums(gaps) > 128, abs(sums(best.values - truth))[:, 0]
    spread, naive = (
        sums(draws.values).std(axis=0)[:, 0],
        np.sqrt(sums(sigma.values**2))[:, 0],
    )
    assert np.mean((miss < 2 * spread)[zones]) > 0.85
    assert np.mean((miss < 2 * naive)[zones]) < 0.5
    assert np.median(spread[zones] / sums(sigma.values)[:, 0][zones]) < 0.9
