"""The models of a series, against slow direct versions."""

from itertools import product

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose
from scipy import ndimage

from grass_gapfill.core.archive import BandInfo, Date
from grass_gapfill.core.extent import Extent
from grass_gapfill.core.result import Request
from grass_gapfill.core.times import Time
from grass_gapfill.methods.series.bridge import Bridge
from grass_gapfill.methods.series.cells import Stack
from grass_gapfill.methods.series.factors import Factors
from grass_gapfill.methods.series.neighbourhood import taps
from grass_gapfill.methods.series.residuals import far_field
from grass_gapfill.methods.series.scores import Projection
from grass_gapfill.methods.series.timeline import TimeModel, mean_products
from grass_gapfill.numerics.smoothing import box_sums
from grass_gapfill.series.schedule import Task, make_batches
from grass_gapfill.series.survey import Cover, square_places


@pytest.fixture(scope="module")
def low_rank():
    """Twelve dates of two bands with three factors, and the same with gaps."""
    random = np.random.default_rng(0)
    truth = random.normal(0, 0.6, (12, 2, 3)) @ random.normal(size=(3, 320))
    values = (truth + random.normal(0, 0.1, truth.shape)).astype("f4")
    values[(random.random((12, 1, 320)) < 0.3).repeat(2, axis=1)] = np.nan
    factors = Factors.fit(values, np.ones((12, 2), bool))
    return truth, np.isnan(values), Stack(factors, values.reshape(12, 2, 20, 16))


def test_the_factors_complete_a_matrix_of_low_rank(low_rank):
    truth, gaps, cells = low_rank
    cells.complete()
    completed = cells.values * cells.factors.scale[..., None]
    completed += cells.factors.centre[..., None]
    assert np.sqrt(np.mean((completed - truth)[gaps] ** 2)) < 0.1


@pytest.mark.parametrize("without", [None, 0, 11])
def test_scores_are_the_posterior_mean_without_a_date(low_rank, without):
    cells, expected = low_rank[2], []
    loadings = cells.factors.loadings.reshape(24, -1).astype(float)
    for values, seen in zip(cells.values.reshape(24, -1).T, cells.seen.T, strict=True):
        kept = (seen * (np.arange(12) != without))[:, None] / cells.factors.noise
        weighted = loadings.T * kept.ravel()
        precision = np.eye(len(weighted)) + weighted @ loadings
        expected.append(np.linalg.solve(precision, weighted @ values))
    assert_allclose(cells.scores_without([without])[0].T, expected, atol=2e-3)


def test_a_projection_combines_the_features_in_the_runs_that_are_wanted(low_rank):
    cells, partners, runs = low_rank[2], np.array([2, 4]), np.arange(20) % 3 == 0
    coefficients = np.random.default_rng(0).normal(size=(7, cells.factors.count + 4))
    expected = coefficients @ cells.features(cells.scores_without([3])[0], partners)
    expected[:, ~runs.repeat(16)] = np.nan
    (found,) = cells.project([Projection(3, partners, coefficients, runs)])
    assert_allclose(found, expected, atol=1e-2)


def test_the_taps_are_a_cell_and_its_differences_to_the_neighbours():
    image = np.random.default_rng(0).normal(0, 2, (2, 20, 16)).astype("f4")
    found = taps(image.reshape(2, -1), 16).reshape(9, 2, 20, 16)
    for row, column in product(range(1, 19, 3), range(1, 15, 3)):
        centre = image[:, row, column]
        square = image[:, row - 1 : row + 2, column - 1 : column + 2].reshape(2, 9).T
        expected = [centre, *np.delete(square - centre, 4, 0)]
        assert_allclose(found[..., row, column], expected, atol=1e-5)


def test_the_bridge_draws_a_value_towards_the_range_of_its_observations(low_rank):
    cells = low_rank[2]
    given = np.random.default_rng(0).normal(0, 2, (2, 320)).astype("f4")
    mean, deviation, tolerance = np.array([[0.1, 0.2], [1.5, 0.5], [0.5, 0.3]])
    sides = Bridge.of(np.arange(12.0), 5, 5, 2)[:2]
    found = given.copy()
    widths = Bridge(*sides, mean, deviation, tolerance, 0.7).apply(cells, found)
    values = cells.values / cells.factors.deviations[..., None]
    for cell in range(0, 320, 7):
        dates = np.flatnonzero(cells.seen[:, cell])
        nearest = [*dates[dates < 5][-1:], *dates[dates > 5][:1]]
        ends = mean + deviation * values[nearest, :, cell]
        excess = given[:, cell].clip(ends.min(0), ends.max(0)) - given[:, cell]
        size = np.sum(excess**2 / tolerance)
        pull = 0.7 * excess * size / (size + 2)
        assert_allclose(found[:, cell], given[:, cell] + pull, atol=1e-4)
        assert widths[cell] == pytest.approx(np.mean(np.ptp(ends, 0) ** 2), abs=1e-4)


def timeline_of(days, values):
    products, shares = mean_products(values, days)[0], np.ones_like(days)
    return TimeModel.prior(days, products, shares).tuned(products, 20 * shares)


@settings(max_examples=15)
@given(st.lists(st.integers(1, 40), min_size=3, max_size=12), st.integers(0, 2))
def test_a_timeline_passes_through_its_dates(steps, date):
    days = np.cumsum(steps).astype(float)
    values = np.random.default_rng(0).normal(size=(len(days), 50))
    weights, variance = timeline_of(days, values).weights(days[date], days > 0)
    assert_allclose(weights @ values, values[date], atol=1e-4)
    assert variance < 1e-4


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
    line, used = timeline_of(days, values), days >= 0
    for day in (820, 220.5):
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
