"""What every archive and every sink must do."""

import os
import pickle
from contextlib import closing
from dataclasses import replace
from unittest import mock

import numpy as np
import pytest
from contracts.stations import ARCHIVES, CUBE, DATES, GAPS, SINKS, dataset
from numpy.testing import assert_array_equal

from grass_gapfill import OutputError, fill_series
from grass_gapfill.core.grid import as_floats
from grass_gapfill.core.result import KINDS, OUTPUT, SOURCE, UNCERTAINTY
from grass_gapfill.core.times import ResultTimes
from grass_gapfill.core.window import Window
from grass_gapfill.prepare.archive import PreparedArchive
from grass_gapfill.series.jobs import JobContext
from grass_gapfill.series.requests import make_requests
from grass_gapfill.series.run import Run
from grass_gapfill.series.settings import Settings
from support.mapset import Mapset

WHOLE = Window.of(CUBE.shape)


@pytest.fixture(scope="module")
def space(grass_env):
    """This process is in a GRASS session for as long as it lasts."""
    from grass_gapfill.gis.options import Resources
    from grass_gapfill.gis.workspace import Workspace

    grass = Mapset(grass_env, "xy")
    grass.run("g.region", n=900, s=0, e=1200, w=0, res=30)
    with (
        mock.patch.dict(os.environ, grass.env),
        closing(Workspace(Resources(nprocs=1))) as workspace,
    ):
        yield workspace


@pytest.fixture(scope="module", params=ARCHIVES)
def archives(request, space):
    """One, and another in which a cell of the second date differs."""
    changed = CUBE.copy()
    changed[1, 1][np.isfinite(changed[1, 1]) & (np.arange(40) == 7)] += 1
    name = request.param.__name__
    return request.param(CUBE, space, name), request.param(
        changed, space, f"{name}_changed"
    )


def test_an_archive_describes_its_dates(archives):
    archive = archives[0]
    assert [date.time.text[:10] for date in archive.dates] == DATES
    assert {date.labels for date in archive.dates} == {tuple(archive.labels)}
    assert (archive.grid.shape, archive.covered, archive.mask) == (
        WHOLE.shape,
        WHOLE,
        None,
    )


def test_windows_and_grids_hold_the_cells(archives, space):
    windows = [Window(20, 30, 30, 40), Window(0, 3, 4, 13)]
    for archive in (archives[0], pickle.loads(pickle.dumps(archives[0]))):
        for date, image in zip(archive.dates, CUBE, strict=True):
            parts = archive.read(date, windows)
            expected = np.concatenate(
                [image[(..., *w.slices)] for w in windows], axis=1
            )
            assert_array_equal(list(map(as_floats, parts)), expected)
            parts[0][:] = 1
            grids = archive.grids(date, space.runner)
            assert_array_equal([as_floats(grid[:, :]) for grid in grids], image)


def test_a_footprint_holds_all_observed_cells(archives):
    for date, gaps in zip(archives[0].dates, GAPS, strict=True):
        spans = archives[0].footprint(date)
        assert spans is None or spans.cells(*WHOLE.slices)[~gaps].all()


def test_a_checksum_changes_with_its_date_alone(archives):
    known = {}
    first, again, changed = (
        [x.checksum(d, known) for d in x.dates] for x in (archives[0], *archives)
    )
    assert first == again
    assert np.not_equal(first, changed).tolist() == [False, True, False]


@pytest.fixture(scope="module")
def given(space):
    return PreparedArchive(dataset(CUBE, space, "given"))


@pytest.fixture(params=SINKS)
def run(request, given, space):
    """Gives the sink and the statuses of a further run."""
    requests, settings = (
        make_requests(given, ResultTimes()),
        Settings(everywhere=True, kinds=KINDS),
    )
    opened = request.param(given, requests, space)

    def run(*, until=None, overwrite=False, **changes):
        def tell(outcome):
            if outcome.request.time.text == until:
                raise KeyboardInterrupt

        (folder := space.temporary_file()).mkdir()
        context, sink = (
            JobContext(given, replace(settings, **changes), space.runner, folder),
            opened(),
        )
        try:
            return sink, [
                x.status for x in Run(context, sink, overwrite, tell).fill(requests)
            ]
        finally:
            space.locks.close()

    return run


def test_a_sink_gives_back_what_was_written(run, given):
    sink, statuses = run()
    assert statuses == ["filled"] * 3
    expected = fill_series(CUBE, DATES, uncertainty=True, source=True)
    for number, request in enumerate(make_requests(given, ResultTimes())):
        values, errors, source = (
            np.array(list(map(as_floats, sink.read(request, k, WHOLE))))
            for k in (OUTPUT, UNCERTAINTY, SOURCE)
        )
        assert_array_equal(values, np.rint(expected[0][number]))
        assert_array_equal(np.isfinite(errors[0]), GAPS[number])
        assert_array_equal(source[0], expected[2][number])


def test_a_sink_is_taken_up_and_guards_its_results(run):
    with pytest.raises(KeyboardInterrupt):
        run(until=DATES[0])
    sink, statuses = run(overwrite=True)
    # Threads may have finished later dates too.
    assert statuses[0] == "kept"
    assert set(statuses[1:]) <= {"filled", "kept" if sink.is_thread_safe else "filled"}
    assert run()[1] == ["kept"] * 3
    with pytest.raises(OutputError, match="min_observed"):
        run(min_observed=1)
    assert run(min_observed=1, overwrite=True)[1] == ["filled"] * 3
