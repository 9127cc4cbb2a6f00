"""The models of a series, against slow direct versions."""

from itertools import product

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose
from scipy import ndimage

from grass_gapfill.core.archive import BandInfo, Date
from grass_gapfill.core.extent import Extent
from grass_gapfill.core.result import Request
from grass_gapfill.core.times import Time
from grass_gapfill.numerics.smoothing import box_sums
from grass_gapfill.series.cells import Cells
from grass_gapfill.series.factors import Factors
from grass_gapfill.series.refinement import Sides, refine
from grass_gapfill.series.residuals import far_field
from grass_gapfill.series.schedule import Task, make_batches
from grass_gapfill.series.survey import Cover, square_places
from grass_gapfill.series.timeline import Timeline


@pytest.fixture(scope="module")
def low_rank():
    """Twelve dates of two bands with three factors, and the same with gaps."""
    random = np.random.default_rng(0)
    truth = random.normal(0, 0.6, (12, 2, 3)) @ random.normal(size=(3, 320))
    values = (truth + random.normal(0, 0.1, truth.shape)).astype("f4")
    values[(random.random((12, 1, 320)) < 0.3).repeat(2, axis=1)] = np.nan
    factors = Factors.fit(values, np.ones((12, 2), bool))
    return truth, np.isnan(values), Cells(factors, values.reshape(12, 2, 20, 16))


def test_the_factors_complete_a_matrix_of_low_rank(low_rank):
    truth, gaps, cells = low_rank
    completed = np.stack([cells.completed(band) for band in (0, 1)], axis=1)
    completed = (
        completed * cells.factors.scale[..., None] + cells.factors.centre[..., None]
    )
    assert np.sqrt(np.mean((completed - truth)[gaps] ** 2)) < 0.1


@pytest.mark.parametrize("without", [-1, 0, 11])
def test_scores_are_the_posterior_mean_without_a_date(low_rank, without):
    cells, expected = low_rank[2], []
    loadings = cells.factors.loadings.reshape(24, -1).astype(float)
    for values, seen in zip(cells.values.reshape(24, -1).T, cells.seen.T, strict=True):
        kept = (seen * (np.arange(12) != without))[:, None] / cells.factors.noise
        weighted = loadings.T * kept.ravel()
        precision = np.eye(len(weighted)) + weighted @ loadings
        expected.append(np.linalg.solve(precision, weighted @ values))
    assert_allclose(cells.scores_without([without])[0].T, expected, atol=2e-3)


def test_the_kernel_gives_the_lines_on_the_features(low_rank):
    cells, members, partners = (
        low_rank[2],
        np.array([-1, 3, 7]),
        np.array([[1, 2], [2, 4], [0, 9]]),
    )
    lines = np.random.default_rng(0).normal(size=(3, 7, len(cells.scores) + 4))
    features = list(map(cells.features, cells.scores_without(members), partners))
    assert_allclose(
        cells.evaluate(members, partners, lines, np.ones((3, 20), bool)),
        lines @ features,
        atol=1e-2,
    )


def test_the_kernel_leaves_out_the_observed_cells_of_other_runs(low_rank):
    cells, given = low_rank[2], (np.array([3]), np.array([[1, 2]]))
    lines, runs = np.ones((1, 2, len(cells.scores) + 4)), np.arange(20)[None] % 3 == 0
    whole = cells.evaluate(*given, lines, runs | True)
    expected = np.where((cells.seen[3] > 0) & ~runs.repeat(16), np.nan, whole)
    assert_allclose(cells.evaluate(*given, lines, runs), expected, atol=1e-3)


def test_the_second_step_has_the_features_of_a_direct_version(low_rank):
    cells = low_rank[2]
    first = np.random.default_rng(0).normal(0, 2, (2, 20, 16)).astype("f4")
    sides = Sides(5, 6, np.array([0.1, 0.2]), np.array([1.5, 0.5]), np.array([2, 3]))
    features = refine(cells, first.reshape(2, -1), sides, np.eye(21, 22)).reshape(
        21, 20, 16
    )
    seen, values = (
        cells.seen.reshape(12, 20, 16),
        cells.values / cells.factors.deviations[..., None],
    )
    for row, column in product(range(1, 19, 3), range(1, 15, 3)):
        own, dates = first[:, row, column], np.flatnonzero(seen[:, row, column])
        nearest = [*dates[dates < 5][-1:], *dates[dates > 5][:1]]
        ends = sides.mean + sides.deviation * values[nearest, :, 16 * row + column]
        excess = own.clip(ends.min(axis=0), ends.max(axis=0)) - own
        size = excess**2 @ sides.tolerance
        steps = (
            first[:, row - 1 : row + 2, column - 1 : column + 2].reshape(2, 9).T - own
        )
        parts = (
            own,
            np.delete(steps, 4, 0).ravel(),
            excess * size / (size + 2),
            [np.mean(np.ptp(ends, 0) ** 2)],
        )
        assert_allclose(features[:, row, column], np.concatenate(parts), atol=1e-4)


@given(st.integers(1, 9), st.integers(1, 9), st.integers(0, 6))
def test_box_sums_are_a_convolution(rows, columns, radius):
    planes, side = np.random.default_rng(0).random((2, rows, columns)), 2 * radius + 1
    expected = (
        ndimage.uniform_filter(planes, (1, side, side), mode="constant") * side**2
    )
    assert_allclose(box_sums(planes, radius), expected, rtol=1e-5)


def test_the_far_field_follows_a_slope_across_a_hole():
    slope, counts = (
        np.tile(np.linspace(-1, 1, 40, dtype="f4"), (40, 1)),
        np.ones((40, 40), "f4"),
    )
    counts[15:25, 8:18] = 0
    assert (
        abs(far_field((slope * counts)[None], counts)[0] - slope)[15:25, 8:18].max()
        < 0.06
    )


def test_a_timeline_bridges_a_season_from_other_years_and_discounts_a_hazy_date():
    random = np.random.default_rng(0)
    days = np.array([day for day in range(0, 1460, 20) if not 740 < day < 900], float)
    sizes = random.uniform(5, 15, 200)
    values = np.outer(np.sin(2 * np.pi * days / 365.25), sizes)
    values += random.normal(0, 0.5, values.shape)
    values[10] += 30
    line, used = Timeline.fit(days, values, np.ones_like(days)), days >= 0
    for day in (820, 201):
        truth = np.sin(2 * np.pi * day / 365.25) * sizes
        assert np.abs(line.weights(day, used)[0] @ values - truth).mean() < 1
    assert line.weights(820, used)[1] > line.weights(410, used)[1]


@given(st.integers(1, 700), st.integers(1, 200), st.integers(1, 9))
def test_panels_are_bounded_and_do_not_depend_on_the_selection(count, bands, every):
    infos = tuple(BandInfo(name=str(n), extent=Extent.of((1, 1))) for n in range(bands))
    dates = [Date(Time(8.0 * n, unit="days"), infos) for n in range(count)]
    covers = [
        Cover(share, share) for share in np.random.default_rng(0).uniform(0.1, 1, count)
    ]
    tasks = [
        Task(n, Request(d.time, d.labels, (n,)), n, False) for n, d in enumerate(dates)
    ]

    def panels(tasks):
        return {
            t.date: b.panel for b in make_batches(tasks, dates, covers) for t in b.tasks
        }

    whole = panels(tasks)
    assert list(whole) == list(range(count))
    assert panels(tasks[::every]).items() <= whole.items()
    size = max(min(128, 1024 // bands), 8)
    size = count if count <= 1.25 * size else size
    for date, panel in whole.items():
        assert date in panel
        assert len(set(panel)) == len(panel) == size


def test_the_sample_is_all_of_a_small_scene_and_spans_a_large_one():
    assert square_places(200)[:, 1:-1].ravel().tolist() == list(range(208))
    assert square_places(7000)[[0, -1], [1, -2]].tolist() == [0, 6999]
