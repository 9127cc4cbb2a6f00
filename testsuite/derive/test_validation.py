"""The validation of an archive on its own cells."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose

from dev.archives import calendar, seasons
from dev.landscape import clouds
from grass_gapfill import InputError, fill_series
from grass_gapfill.core.runner import Runner
from grass_gapfill.prepare.archive import PreparedArchive
from grass_gapfill.series.workplace import Settings
from grass_gapfill.validation import peers
from grass_gapfill.validation.sample import ArchiveSample
from grass_gapfill.validation.scores import Validation
from grass_gapfill.validation.trials import plan_trials
from support.arrays import archive_of


@given(st.integers(0, 999))
def test_the_peers_against_direct_versions(seed):
    random = np.random.default_rng(seed)
    days, values = np.arange(12.0) * 5, random.normal(size=(12, 3))
    values[random.random((12, 3)) < 0.4] = np.nan
    values[[3, 8]] = random.normal(size=(2, 3))
    second = np.diff(np.eye(12), 2, axis=0)
    for cell, known in enumerate(~np.isnan(values.T)):
        line = np.interp(days, days[known], values[known, cell])
        smooth = np.linalg.solve(
            np.diag(known * 1.0) + 4 * second.T @ second, np.nan_to_num(values[:, cell])
        )
        assert_allclose(peers.linear(days, values)[:, cell], line)
        assert_allclose(peers.whittaker(days, values, 4)[:, cell], smooth, atol=1e-3)


def test_the_figures_are_those_of_hiding_the_cells_by_hand(tmp_path):
    days = range(0, 192, 16)
    gaps = (
        np.array([clouds(40, 48, share=0.3 * (n % 2), seed=n) for n in range(12)])
        & (np.arange(12) % 2 > 0)[:, None, None]
    )
    cube = np.where(gaps[:, None], np.nan, list(seasons(40, 48, days))).astype("f4")
    archive = PreparedArchive(archive_of(cube, calendar(days)))
    scores = Validation.of(archive, Settings(), [], Runner(), tmp_path).scores()
    found = {(x["hidden"], x["stratum"], x["quantity"], x["method"]): x for x in scores}

    for trial, dates in plan_trials(ArchiveSample.of(archive, Runner(), 1)).items():
        hidden = np.array([dates.get(n, np.zeros((40, 48), bool)) for n in range(12)])
        given = np.where(hidden[:, None], np.nan, cube)
        filled, sigma = fill_series(given, calendar(days), uncertainty=True)
        miss, own = (filled - cube)[:, 1][hidden], found[trial, "all", "2", "r.gapfill"]
        assert own["cells"] == hidden.sum()
        assert (own["bias"], own["rmse"]) == pytest.approx(
            (miss.mean(), np.sqrt(np.mean(miss**2))), abs=1e-3
        )
        assert own["coverage"] == pytest.approx(
            np.mean(abs(miss) <= 1.96 * sigma[:, 1][hidden]), abs=1e-3
        )
        line = (peers.linear(np.array(days), given) - cube)[:, 1][hidden]
        assert found[trial, "all", "2", "linear"]["rmse"] == pytest.approx(
            np.sqrt(np.mean(line**2)), rel=1e-4
        )
        parts = [
            x["cells"]
            for key, x in found.items()
            if (key[0], *key[2:]) == (trial, "2", "linear") and "gap" in key[1]
        ]
        assert sum(parts) == pytest.approx(hidden.sum(), abs=60)


def test_a_large_archive_is_sampled_where_it_has_data():
    cube = np.full((4, 1, 700, 900), np.nan, "f4")
    cube[..., 500:] = np.arange(700 * 400).reshape(700, 400)
    sample = ArchiveSample.of(
        PreparedArchive(archive_of(cube, calendar(range(4)))), Runner(), 1
    )
    assert (sample.windows, sample.share) == (7, 7 * 128**2 / (700 * 900))
    values = sample.columns(sample.observed[0])[0, 0]
    assert len(np.unique(values)) == len(values) == 7 * 128**2
    with pytest.raises(InputError, match="has 3 dates"):
        plan_trials(
            ArchiveSample.of(
                PreparedArchive(archive_of(cube[:3], calendar(range(3)))), Runner(), 1
            )
        )
