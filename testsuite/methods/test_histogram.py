"""Histogram matching to other dates, against slow direct versions."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose
from scipy.stats import rankdata

from dev.landscape import landscape, stripes
from grass_gapfill import GapfillError, GapfillWarning
from grass_gapfill.methods import pairs
from grass_gapfill.methods.histogram import METHODS, HistogramMatching
from grass_gapfill.prepare.scenes import scene_of_arrays
from support.arrays import damage, fill_with, rmse

TRUTH, BASE = landscape(60, 70, bands=2)
GAPS = stripes(60, 70, width=6)
TARGET = damage(TRUTH, GAPS)


def in_range(values, target):
    return np.clip(values, np.nanmin(target), np.nanmax(target))


def window_around(row, column, half):
    return np.s_[
        max(row - half, 0) : row + half + 1, max(column - half, 0) : column + half + 1
    ]


def test_global_matches_mean_and_deviation():
    filled = fill_with(HistogramMatching("global"), TARGET, [BASE])
    for result, target, base in zip(filled, TARGET, BASE, strict=True):
        x, y = base[~GAPS], target[~GAPS]
        expected = (base[GAPS] - x.mean()) * y.std() / x.std() + y.mean()
        assert_allclose(result[GAPS], in_range(expected, target), atol=1e-3)


def test_local_matches_the_moments_of_each_window():
    filled = fill_with(HistogramMatching("local", window=17), TARGET[:1], [BASE[:1]])[0]
    for row, column in np.argwhere(GAPS)[::7]:
        window = window_around(row, column, 8)
        x, y = (image[0][window][~GAPS[window]] for image in (BASE, TARGET))
        expected = (BASE[0, row, column] - x.mean()) * y.std() / x.std() + y.mean()
        assert filled[row, column] == pytest.approx(
            in_range(expected, TARGET[0]), abs=1e-2
        )


def test_adaptive_follows_phase_two():
    """Some windows take each of the three gains, and saturated cells are left out."""
    random = np.random.default_rng(0)
    base, truth = BASE[0].copy(), TRUTH[0].copy()
    truth[:, 20:40] = random.normal(truth.mean(), truth.std() / 2, (60, 20))
    truth[:, 50:] = random.normal(truth.mean(), 0.1, (60, 20))
    base[::9, ::9] = base.max()
    target = damage(truth, GAPS)
    filled = fill_with(HistogramMatching(), target[None], [base[None]])[0]

    common, rules = (target < np.nanmax(target)) & (base < base.max()), set()
    usual = pairs.Pair.survey(scene_of_arrays(target[None], [base[None]]), 0).gains[0]
    for row, column in np.argwhere(GAPS)[::3]:
        windows = [window_around(row, column, half) for half in range(1, 16)]
        window = next((w for w in windows if common[w].sum() >= 144), windows[-1])
        x, y = base[window][common[window]], target[window][common[window]]
        gains = [np.polyfit(x, y, 1)[0], y.std() / x.std(), usual]
        gain = next(gain for gain in gains if usual / 3 <= gain <= usual * 3)
        rules.add(gains.index(gain))
        expected = (base[row, column] - x.mean()) * gain + y.mean()
        assert filled[row, column] == pytest.approx(
            in_range(expected, target), abs=1e-2
        )
    assert rules == {0, 1, 2}


def test_ecdf_gives_the_quantile_at_the_same_frequency():
    filled = fill_with(HistogramMatching("ecdf"), TARGET[:1], [BASE[:1]])[0]
    x, y = BASE[0, ~GAPS], TARGET[0, ~GAPS]
    quantiles = np.quantile(y, (rankdata(x) - 0.5) / x.size, method="hazen")
    distinct, firsts = np.unique(x, return_index=True)
    assert_allclose(
        filled[GAPS], np.interp(BASE[0, GAPS], distinct, quantiles[firsts]), atol=1e-3
    )


@pytest.mark.parametrize("sample_values", [pairs.SAMPLE_VALUES, 300])
def test_each_region_has_its_own_match(monkeypatch, sample_values):
    """Also in a scene so large that its sample holds next to nothing of a region."""
    monkeypatch.setattr(pairs, "SAMPLE_VALUES", sample_values)
    regions = (np.arange(60)[:, None] // 30 * 7 + np.arange(70) // 10 - 3).astype(
        np.int32
    )
    base = np.random.default_rng(0).integers(0, 8, (1, 60, 70)).astype(float)
    truth = base**2 + 5 * regions
    filled = fill_with(
        HistogramMatching("ecdf", regions=regions), damage(truth, GAPS), [base]
    )
    assert_allclose(filled, truth)


def test_cells_without_a_usable_region_match_the_whole_scene():
    regions = np.where(GAPS, 2, 1).astype(np.int16)
    regions[:, :20] = np.iinfo(np.int16).min
    filled = fill_with(HistogramMatching("ecdf", regions=regions), TARGET, [BASE])
    assert_allclose(filled, fill_with(HistogramMatching("ecdf"), TARGET, [BASE]))


@given(st.sampled_from(METHODS), st.floats(1e-3, 1e3), st.floats(-100, 100))
def test_a_linear_change_is_undone(method, gain, offset):
    filled = fill_with(HistogramMatching(method), TARGET, [(TRUTH + offset) * gain])
    assert_allclose(filled, [*map(in_range, TRUTH, TARGET)], atol=0.05)


@pytest.mark.parametrize("method", ["global", "ecdf"])
def test_a_cloud_on_one_date_stays_out_of_the_match(method):
    cloud = np.zeros(GAPS.shape, bool)
    cloud[:20, :15] = True
    filled = fill_with(
        HistogramMatching(method), np.where(cloud & ~GAPS, 255, TARGET), [TRUTH]
    )
    assert rmse(filled, TRUTH, GAPS & ~cloud) < 0.5


@pytest.mark.parametrize("spread", [0, 10])
def test_a_useless_base_is_pointed_out(spread):
    noise = np.random.default_rng(0).normal(100, spread, BASE.shape)
    with pytest.warns(GapfillWarning, match="Base 2 does not resemble"):
        fill_with(HistogramMatching(), TARGET, [BASE, noise])


@pytest.mark.parametrize(
    ("settings", "message"),
    [
        ({"method": "cubic"}, "not one of"),
        ({"window": 20}, "odd"),
        ({"window": 257}, "255"),
        ({"method": "global", "window": 9}, "local or adaptive"),
        ({"common": 0}, "limits"),
        ({"regions": np.ones((2, 2), int)}, "method=ecdf"),
        ({"method": "ecdf", "regions": np.ones((2, 2))}, "whole numbers"),
    ],
)
def test_bad_settings_are_refused(settings, message):
    with pytest.raises(GapfillError, match=message):
        HistogramMatching(**settings)


@pytest.mark.parametrize(
    ("bases", "message"), [([], "give a base"), ([BASE[:1]], "has 1")]
)
def test_bases_must_have_the_same_bands(bases, message):
    with pytest.raises(GapfillError, match=message):
        fill_with(HistogramMatching(), TARGET, bases)
