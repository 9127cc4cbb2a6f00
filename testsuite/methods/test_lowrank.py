"""Matrix completion, edge reconstruction and the whole low-rank method."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal

from dev.landscape import landscape, stripes
from grass_gapfill.core.errors import GapfillError
from grass_gapfill.engine.restore import restore
from grass_gapfill.methods.lowrank import EdgeKind, LowRank
from grass_gapfill.methods.lowrank.apgl import complete, shrinker
from grass_gapfill.methods.lowrank.edges import reconstruct
from grass_gapfill.methods.lowrank.ends import End
from grass_gapfill.numerics import pyramid
from grass_gapfill.prepare.scenes import scene_of_arrays
from support.arrays import damage, fill_with, rmse, seam_ratio

ROW, COLUMN = np.indices((80, 80)) - 40
STRIPE = abs(ROW) < 6


@given(st.integers(0, 999), st.integers(1, 12), st.integers(1, 30), st.floats(0.1, 6))
def test_shrinkage_equals_that_of_the_svd(seed, rows, columns, threshold):
    matrix = np.random.default_rng(seed).normal(size=(rows, columns))
    left, values, right = np.linalg.svd(matrix, full_matrices=False)
    expected = left * np.maximum(values - threshold, 0) @ right
    shrink = shrinker(*np.linalg.eigh(matrix @ matrix.T), threshold)
    assert_allclose(shrink @ matrix, expected, atol=1e-9)


@pytest.mark.parametrize("rank", [1, 4])
def test_a_random_low_rank_matrix_is_recovered(rank):
    random = np.random.default_rng(rank)
    truth = random.normal(size=(60, rank)) @ random.normal(size=(rank, 120))
    known = random.random(truth.shape) < 0.5
    found = complete(
        truth * known, known, shrinkage=1e-3, iterations=500, tolerance=1e-7
    )
    assert np.linalg.norm(found - truth) < 3e-3 * np.linalg.norm(truth)
    assert np.linalg.matrix_rank(found, tol=1e-3) == rank


def test_whole_rows_and_columns_follow_a_pattern_that_interpolation_misses():
    truth = (
        np.sin(1.3 * ROW) * np.cos(0.9 * COLUMN) + np.sin(0.7 * ROW + 1.1 * COLUMN)
    )[None]
    gaps = (ROW % 10 < 2) | (COLUMN % 13 == 0)
    target = damage(truth, gaps)
    assert rmse(fill_with(LowRank(), target), truth, gaps) < 0.15 * truth.std()
    assert rmse(pyramid.interpolate(target[0])[None], truth, gaps) > 0.6 * truth.std()


def test_each_segment_has_a_matrix_of_its_own():
    """In one with the bold pattern, the faint one would be shrunk away."""
    row, column = np.indices((90, 160))
    faint, bold = (
        np.sin(1.3 * row + 0.4 * column),
        200 + 60 * np.sin(0.9 * row - 1.7 * column),
    )
    truth, gaps = np.where(column < 90, faint, bold)[None], row % 10 == 4
    errors = fill_with(LowRank(), damage(truth, gaps)) - truth
    assert np.median(abs(errors[0, gaps & (column < 80)])) < 0.1


def test_the_image_as_one_matrix():
    """Scattered cells of a band of low rank come back, and a whole row gets the
    mean.
    """
    random = np.random.default_rng(0)
    truth = 50 + random.normal(size=(1, 80, 2)) @ random.normal(size=(2, 900))
    gaps = random.random((80, 900)) < 0.3
    gaps[40] = True
    method = LowRank(matrix="image", reconstruct_edges=False, superpixel_size=40)
    filled = fill_with(method, damage(truth, gaps))
    assert np.delete(filled - truth, 40, axis=1).std() < 0.03 * truth.std()
    assert_allclose(filled[0, 40], 50, atol=0.05)


@pytest.mark.parametrize("slope", [0, 0.5, -1])
def test_a_straight_border_continues_across_a_stripe(slope):
    distance = (COLUMN - slope * ROW - 0.25) / np.hypot(1, slope)
    truth = np.array(
        [np.where(distance > 0, 200.0, 50.0), np.where(distance > 0, 10.0, 90.0)]
    )
    # Or it is a class map.
    truth += np.random.default_rng(0).normal(0, 0.1, truth.shape)
    target = damage(truth, STRIPE)
    result = restore(scene_of_arrays(target), LowRank(edges=True))
    filled, edges = np.array(result.bands), result.layers["edges"][0]

    assert (edges[STRIPE & (abs(distance) < 0.8)] == EdgeKind.MATCHED).all()
    assert (edges[abs(distance) > 2.5] < 0).all()
    assert abs(filled - truth)[:, abs(distance) > 1].max() < 150 / 4
    without = fill_with(LowRank(reconstruct_edges=False), target)
    assert rmse(filled, truth, STRIPE) < 0.7 * rmse(without, truth, STRIPE)


def draw(*ends, cautious=False):
    """Edges in rows 10 to 29, over a guess of 5, from (point, direction, left,
    right).
    """
    holes = np.zeros((40, 60), bool)
    holes[10:30] = True
    ends = [
        End(p, d / abs(d), np.array([[left], [right]]), 1.0)
        for p, d, left, right in ends
    ]
    values, kinds = reconstruct(
        ends, np.full((1, 40, 60), 5, np.float32), holes, cautious=cautious
    )
    return values[0], kinds


def test_matched_ends_share_their_values_by_distance():
    values, kinds = draw((9 + 20.5j, 1, 10, 0), (30 + 20.5j, -1, 0, 12))
    assert_array_equal(np.unique(kinds), [0, EdgeKind.MATCHED])
    assert_allclose(values[10:30, 21], np.linspace(10, 12, 22)[1:-1], atol=0.03)
    assert_allclose(values[10:30, 20], 0, atol=1e-6)


def test_caution_keeps_matched_edges_alone_and_as_far_as_they_match():
    """The sides differ by 2 and the contrasts add up to 22, where half is the limit."""
    matched = (9 + 20.5j, 1, 10, 0), (30 + 20.5j, -1, 0, 12)
    others = (9 + 30j, 1 + 1j, 10, 0), (9 + 50j, 1 - 1j, 0, 10), (30 + 5j, -1, 90, 40)
    assert_array_equal(np.unique(draw(*matched, *others)[1]), [0, *EdgeKind])
    values, kinds = draw(*matched, *others, cautious=True)
    assert_array_equal(np.unique(kinds), [0, EdgeKind.MATCHED])
    assert_allclose(values[10:30, 20], 5 * 2 / 11, atol=1e-5)


def test_coupled_ends_meet_in_a_corner():
    values, kinds = draw((9 + 20j, 1 + 1j, 10, 0), (9 + 40j, 1 - 1j, 0, 10))
    assert_array_equal(np.unique(kinds), [0, EdgeKind.COUPLED])
    assert kinds[19, 30]
    assert not kinds[22:].any()
    assert_allclose(values[14, [24, 26, 34, 36]], [0, 10, 10, 0], atol=1e-6)


def test_unlike_ends_stay_single_and_fade():
    values, kinds = draw((9 + 20.5j, 1, 13, 0), (30 + 26.5j, -1, 13, 0))
    assert_array_equal(np.unique(kinds), [0, EdgeKind.SINGLE])
    assert_allclose(values[10:26, 21], np.linspace(13, 5, 17)[1:], atol=0.15)


def test_a_single_edge_stops_at_another():
    ends = (9 + 20.5j, 1, 10, 0), (30 + 20.5j, -1, 0, 10), (9 + 27j, 1 - 1j, 90, 40)
    _, kinds = draw(*ends)
    assert kinds[12, 24] == EdgeKind.SINGLE
    assert not kinds[:, :19].any()


def test_layers_across_tiles():
    """All ground is labelled, superpixels nest and cross tiles, and the fill is the
    same.
    """
    truth = landscape(70, 600, bands=1)[0]
    gaps = stripes(70, 600) & (np.arange(600) < 400)
    target = damage(truth, gaps)
    result = restore(scene_of_arrays(target), LowRank(superpixels=True, segments=True))
    superpixels, segments = (
        result.layers[name][0] for name in ("superpixels", "segments")
    )

    assert_array_equal(superpixels > 0, ~gaps)
    assert_array_equal(segments > 0, ~gaps)
    count = len(np.unique(superpixels[~gaps]))
    assert len(set(zip(superpixels[~gaps], segments[~gaps], strict=True))) == count
    assert 60 < (~gaps).sum() / count < 160
    assert 3.5 < count / len(np.unique(segments[~gaps])) <= 16
    assert np.mean(superpixels[:, [255, 511]] == superpixels[:, [256, 512]]) > 0.7
    assert_array_equal(result.bands, fill_with(LowRank(), target))


def test_a_long_stripe_along_a_tile_border_has_no_seam():
    truth, gaps = landscape(250, 300, bands=1)[0], np.zeros((250, 300), bool)
    gaps[:, 250:262] = True
    assert seam_ratio(fill_with(LowRank(), damage(truth, gaps)), gaps, 256) < 1.2


@pytest.mark.parametrize(
    "name",
    ["smoothing", "superpixel_size", "compactness", "patch", "shrinkage", "iterations"],
)
@pytest.mark.parametrize("value", [-1, 1001])
def test_limits(name, value):
    with pytest.raises(GapfillError, match=f"{name}={value} is outside"):
        LowRank(**{name: value})
