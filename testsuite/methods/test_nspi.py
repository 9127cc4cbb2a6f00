"""The similar pixel interpolator, against a slow direct version."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal

from dev.landscape import landscape, stripes
from grass_gapfill import GapfillError
from grass_gapfill.methods.histogram import HistogramMatching
from grass_gapfill.methods.nspi import SimilarPixels
from support.arrays import damage, fill_with

TRUTH, BASE, SECOND = landscape(40, 50, dates=3)
GAPS = stripes(40, 50, width=7, shift=20)
TARGET = damage(TRUTH, GAPS)


def rms(differences):
    return np.sqrt(np.mean(differences**2, axis=0))


def direct(base, row, column, settings):
    """The paper's estimate of one cell, or None if no cell is similar."""
    down, across = np.indices(GAPS.shape) - np.array([row, column])[:, None, None]
    differences = rms(base - base[:, row, column, None, None])
    alike = ~GAPS & (
        differences <= np.mean(2 * base[:, ~GAPS].std(axis=1) / settings.classes)
    )
    for half in range(2, settings.window // 2 + 1):
        similar = alike & (abs(down) <= half) & (abs(across) <= half)
        if similar.sum() >= settings.similar:
            break
    if not similar.any():
        return None
    weights = 1 / (differences * np.hypot(down, across))[similar]
    changes = (TARGET - base)[:, similar]
    spatial = np.average(TARGET[:, similar], 1, weights)
    temporal = base[:, row, column] + np.average(changes, 1, weights)
    inside = (TRUTH[:, ~GAPS].min(1) <= temporal) & (temporal <= TRUTH[:, ~GAPS].max(1))
    r1, r2 = differences[similar].mean(), rms(changes).mean()
    return np.where(inside, (spatial / r1 + temporal / r2) / (1 / r1 + 1 / r2), spatial)


@given(st.integers(1, 12), st.integers(1, 40), st.sampled_from([5, 11, 17]))
def test_cells_equal_the_direct_version(classes, similar, window):
    base = BASE + np.random.default_rng(0).uniform(0, 1, BASE.shape)
    settings = SimilarPixels(classes, similar, window)
    filled = fill_with(settings, TARGET, [base])
    matched = fill_with(HistogramMatching(), TARGET, [base])

    x, y = base[:, ~GAPS, None], TRUTH[:, ~GAPS, None]
    base = (base - x.mean(1)[..., None]) * (y.std(1) / x.std(1))[..., None] + y.mean(1)[
        ..., None
    ]
    for row, column in np.argwhere(GAPS)[::11]:
        expected = direct(base, row, column, settings)
        expected = matched[:, row, column] if expected is None else expected
        assert_allclose(filled[:, row, column], expected, atol=0.01)


def test_without_change_the_base_is_copied():
    filled = fill_with(SimilarPixels(), TARGET, [TRUTH])
    low, high = np.nanquantile(TARGET, [0, 1], axis=(1, 2), keepdims=True)
    inside = (low <= TRUTH) & (high >= TRUTH)
    assert_allclose(filled[inside], TRUTH[inside], atol=0.01)


def test_bases_serve_in_order_with_the_larger_window():
    holes = stripes(40, 50, width=7, shift=24)
    first, wide = damage(BASE, holes), SimilarPixels(window=31)
    filled = fill_with(SimilarPixels(), TARGET, [first, SECOND])
    assert_array_equal(filled[:, ~holes], fill_with(wide, TARGET, [first])[:, ~holes])
    assert_array_equal(filled[:, holes], fill_with(wide, TARGET, [SECOND])[:, holes])


@pytest.mark.parametrize(
    "settings", [{"classes": 0}, {"similar": 0}, {"window": 3}, {"window": 8}]
)
def test_bad_settings_are_refused(settings):
    with pytest.raises(GapfillError, match=next(iter(settings))):
        SimilarPixels(**settings)
