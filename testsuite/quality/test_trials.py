"""Hidden cells have to resemble the real gaps."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_array_equal
from scipy import ndimage

from dev.landscape import clouds, landscape, stripes
from grass_gapfill.core.errors import GapfillError
from grass_gapfill.prepare.scenes import scene_of_arrays
from grass_gapfill.quality.trials import Sampling
from support.arrays import damage

TRUTH, BASE = landscape(200, 200, bands=2)


def puzzles(target, bases=(), **settings):
    scene = scene_of_arrays(target, bases)
    return [trial.puzzle(scene) for trial in Sampling(**settings).trials(scene)]


def depth(missing):
    return ndimage.distance_transform_edt(missing)


def test_stripes_are_copied_midway_between_the_real_ones():
    (puzzle,) = puzzles(damage(TRUTH, stripes(200, 200, width=10)))
    assert puzzle.hidden[0].sum() > 0.8 * stripes(200, 200, width=10).sum()
    assert depth(~np.isnan(puzzle.truth[0]))[puzzle.hidden[0]].min() >= 5


def test_weights_give_the_depth_of_the_real_gaps():
    gaps = clouds(200, 200, share=0.35)
    (puzzle,) = puzzles(damage(TRUTH, gaps))
    deep = depth(np.isnan(puzzle.truth[0]) | puzzle.hidden[0])
    assert puzzle.weights.sum() == pytest.approx(1)
    assert (puzzle.weights * deep).sum() == pytest.approx(
        depth(gaps)[gaps].mean(), rel=0.05
    )


def test_a_base_is_missing_as_often_as_in_the_real_gaps():
    gaps, others = stripes(200, 200), stripes(200, 200, shift=5)
    (puzzle,) = puzzles(damage(TRUTH, gaps), [damage(BASE, others)])
    lacking = puzzle.weights[np.isnan(puzzle.bases[0][0])].sum()
    assert lacking == pytest.approx(others[gaps].mean(), abs=0.01)


def test_only_the_damaged_band_is_hidden_and_a_deeper_copy_is_admitted():
    target = TRUTH.copy()
    target[1, ::2] = np.nan
    (puzzle,) = puzzles(target)
    assert puzzle.matched == 0
    assert not puzzle.hidden[0].any()
    assert 0 < puzzle.hidden[1].sum() <= np.isfinite(puzzle.truth[1]).sum() / 2


def test_windows_are_drawn_in_proportion_to_their_gaps():
    gaps = np.hstack([stripes(400, 400, width=width) for width in (0, 3, 9)])
    scene = scene_of_arrays(damage(np.ones((1, 400, 1200)), gaps))
    trials = Sampling(windows=60, size=40).trials(scene)
    thirds = np.bincount(
        [t.pattern.left // 400 for t in trials], [t.share for t in trials]
    )
    assert thirds == pytest.approx([0, 0.25, 0.75], abs=0.1)
    assert trials != Sampling(windows=60, size=40, seed=2).trials(scene)


@given(st.integers(1, 70), st.integers(1, 70), st.floats(0, 1), st.booleans())
def test_any_scene_gives_sound_puzzles_or_a_clear_error(rows, columns, share, by_band):
    gaps = np.random.default_rng(rows).random((1 + by_band, rows, columns)) < share
    gaps[:, 0, 0] = False
    try:
        found = puzzles(damage(TRUTH[:, :rows, :columns], gaps), size=32)
    except GapfillError as error:
        found = []
        if gaps.any() != str(error).startswith("Too few cells"):
            raise
    for puzzle in found:
        known = np.isfinite(puzzle.truth)
        assert known[puzzle.hidden].all()
        assert (known & ~puzzle.hidden).any(axis=(1, 2)).all()
        assert_array_equal(puzzle.weights * puzzle.hidden.any(axis=0), puzzle.weights)
