"""Whole archives as arrays."""

from dataclasses import replace

import numpy as np
import pytest
from numpy.testing import assert_array_equal

from dev.archives import seasons
from dev.landscape import clouds, stripes
from grass_gapfill import GapfillWarning, fill
from grass_gapfill.api.stores import ArraySink, Store
from grass_gapfill.core.categories import Suspicion
from grass_gapfill.core.result import KINDS, Request
from grass_gapfill.core.times import Time
from grass_gapfill.engine.threads import Threads
from grass_gapfill.prepare.archive import PreparedArchive
from grass_gapfill.series.jobs import JobContext
from grass_gapfill.series.run import Run
from grass_gapfill.series.settings import Settings
from support.arrays import archive_of

SIZE, DAYS = 64, list(range(0, 720, 24))
TRUTH = np.array(list(seasons(SIZE, SIZE, DAYS)))
GAPS = np.array([clouds(SIZE, SIZE, share=0.35, seed=day) for day in DAYS])
CUBE = np.where(GAPS[:, None], np.nan, TRUTH)
LABELS = "1", "2"
pytestmark = pytest.mark.filterwarnings("ignore:Base ")


def at(day):
    return Request(Time(float(day), unit="days"), LABELS)


@pytest.fixture
def restored(tmp_path):
    """The results of some dates, by their numbers, or of other requests."""

    def run(cube, *wanted, workers=1, **settings):
        settings = Settings(kinds=KINDS, **settings)
        archive = PreparedArchive(archive_of(cube, DAYS[: len(cube)]))
        context = JobContext(archive, settings, Threads(workers), tmp_path)
        requests = [
            n if isinstance(n, Request) else replace(at(DAYS[n]), dates=(n,))
            for n in wanted
        ]
        sink = ArraySink(requests, KINDS, context.shape, float, Store)
        outcomes = Run(context, sink).fill(requests)
        bands, errors, _, suspect, _ = (store.array() for store in sink.stores.values())
        return list(map(Made, outcomes, bands, errors, suspect[:, 0]))

    return run


class Made:
    def __init__(self, outcome, bands, errors, suspect):
        self.tally, self.bands, self.errors, self.suspect = (
            outcome.tally,
            bands,
            errors,
            suspect,
        )
        self.dates = outcome.request.dates


def rmse(values, date, cells):
    return np.sqrt(np.mean((values - TRUTH[date])[:, cells] ** 2))


def test_the_archive_beats_three_bases_with_honest_errors(restored):
    ratios, covered = [], []
    for result in restored(CUBE, 3, 11, 20, 27):
        date, values = result.dates[0], result.bands
        by_bases = fill(CUBE[date], [CUBE[base] for base in result.tally.bases])
        error = rmse(values, date, GAPS[date])
        ratios.append(error / rmse(by_bases, date, GAPS[date]))
        covered.append(
            (abs(values - TRUTH[date]) < 1.96 * result.errors)[:, GAPS[date]]
        )
        assert len(result.tally.bases) == 3
        assert result.tally.suspect == 0
        assert np.mean(list(result.tally.rmse.values())) == pytest.approx(
            error, rel=0.3
        )
        assert_array_equal(values[:, ~GAPS[date]], TRUTH[date][:, ~GAPS[date]])
    assert np.mean(ratios) < 0.9
    assert 0.9 < np.concatenate(covered, axis=1).mean() < 0.99


def test_a_result_depends_neither_on_the_selection_nor_on_threads(restored):
    between = at(250)
    together = restored(CUBE, 2, 9, between, 14, workers=3, empty=True)
    for result, wanted in zip(together[1:3], (9, between), strict=True):
        (alone,) = restored(CUBE, wanted, empty=True)
        assert_array_equal(result.bands, alone.bands)
        assert_array_equal(result.errors, alone.errors)


def test_dates_with_the_same_stripes_do_not_mislead_the_prediction(restored):
    """They predict the observed cells very well, and nothing in the gaps."""
    cube, gaps = CUBE[:12].copy(), stripes(SIZE, SIZE)
    own = TRUTH[5] + 4 * np.random.default_rng(0).normal(size=(SIZE, SIZE))
    cube[5] = np.where(gaps, np.nan, own)
    twins = cube.copy()
    twins[6] = cube[5] + np.random.default_rng(1).normal(size=own.shape)
    plain, misled = (restored(each, 5)[0].bands for each in (cube, twins))
    assert rmse(misled, 5, gaps) < 1.2 * rmse(plain, 5, gaps)


@pytest.mark.parametrize(
    ("change", "reason"), [(70, Suspicion.CLOUD), (-50, Suspicion.SHADOW)]
)
def test_a_missed_cloud_spoils_neither_its_date_nor_those_it_serves(
    restored, change, reason
):
    cube, patch = CUBE.copy(), np.zeros((SIZE, SIZE), bool)
    patch[20:40, 20:40] = True
    cube[10] = TRUTH[10] + change * patch
    cube[10, :, 26:34, 26:34] = cube[11, :, 15:45, 15:45] = np.nan
    seen = patch & np.isfinite(cube[10, 0])

    own, served = restored(cube, 10, 11, replace_above=100)
    (replaced,) = restored(cube, 10)

    assert (own.suspect[:, :][seen] == reason).all()
    assert own.tally.suspect < 1.4 * seen.sum()
    assert_array_equal(own.bands[:, seen], cube[10][:, seen])
    assert rmse(own.bands, 10, patch & ~seen) < 3
    assert rmse(served.bands, 11, patch) < 3
    assert rmse(replaced.bands, 10, patch) < 3


def test_a_lasting_change_is_no_cloud(restored):
    cube = CUBE.copy()
    cube[15:, :, 20:40, 20:40] += 60
    assert [result.tally.suspect for result in restored(cube, 14, 15, 16)] == [0, 0, 0]


@pytest.mark.parametrize("kind", ["overcast", "hazy sliver", "unrelated sliver"])
def test_a_date_that_tells_nothing_is_filled_in_time(restored, kind):
    cube, noise = CUBE.copy(), np.random.default_rng(0).normal(size=(SIZE, SIZE))
    if kind == "overcast":
        cube[8] = np.where(GAPS[8], np.nan, 220 + 10 * noise)
    else:
        level = TRUTH[8, :, :, :5].mean(axis=(1, 2), keepdims=True)
        contaminated = TRUTH[8] + 40 if kind == "hazy sliver" else level + 3 * noise
        cube[8] = np.where(np.arange(SIZE) < 5, contaminated, np.nan)
    (result,) = restored(cube, 8)
    assert result.tally.interpolated
    assert rmse(result.bands, 8, np.isnan(cube[8, 0])) < 0.4 * TRUTH[8].std()


def test_the_footprint_is_that_of_the_archive(restored):
    cube, (row, column) = CUBE.copy(), np.ogrid[:SIZE, :SIZE]
    collar, corner = row + column > 100, row + column < 40
    cube[..., collar] = cube[4][:, corner] = np.nan
    (result,) = restored(cube, 4)
    assert_array_equal(np.isnan(result.bands[0]), collar)
    assert result.tally.outside == collar.sum()


def test_extrapolation_draws_a_warning_and_wider_errors(restored):
    near, far = (at(day) for day in (DAYS[5] + 5, DAYS[-1] + 200))
    with pytest.warns(GapfillWarning, match="1 of the results, Day 896 by 200 days"):
        inside, outside = restored(CUBE, near, far, empty=True)
    assert outside.errors.mean() > inside.errors.mean()
