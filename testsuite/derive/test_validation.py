"""The validation of an archive on its own cells."""

import json

import numpy as np
import pytest
import rasterio
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose
from rasterio.transform import from_origin

from dev.archives import calendar, register, seasons
from dev.landscape import clouds
from grass_gapfill import InputError, fill_series
from grass_gapfill.core.runner import Runner
from grass_gapfill.prepare.archive import PreparedArchive
from grass_gapfill.series.settings import Settings
from grass_gapfill.validation import peers
from grass_gapfill.validation.sample import ArchiveSample
from grass_gapfill.validation.scores import Validation
from grass_gapfill.validation.trials import cloud_donors, plan_trials
from support.arrays import archive_of
from support.command import gapfill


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
    assert (len(sample.windows), sample.share) == (7, 7 * 128**2 / (700 * 900))
    values = sample.columns(sample.observed[0])[0, 0]
    assert len(np.unique(values)) == len(values) == 7 * 128**2
    with pytest.raises(InputError, match="has 3 dates"):
        plan_trials(
            ArchiveSample.of(
                PreparedArchive(archive_of(cube[:3], calendar(range(3)))), Runner(), 1
            )
        )


def cloudy_archive(folder):
    """Images whose odd dates have a bright cloud, and its masks."""
    days = range(0, 192, 16)
    cube = np.array(list(seasons(64, 64, days)), "f4")
    gaps = np.array(
        [clouds(64, 64, share=0.2, seed=n) & (n % 2 > 0) for n in range(12)]
    )
    cube += gaps[:, None] * cube.max()
    place = {"crs": "EPSG:32633", "transform": from_origin(6e5, 54e5, 30, 30)}
    for name, images in (("images", cube), ("masks", gaps[:, None].astype("u1"))):
        (folder / name).mkdir()
        for date, image in zip(calendar(days), images, strict=True):
            layout = {"count": len(image), "height": 64, "width": 64}
            path = folder / name / f"{name}_{date}.tif"
            with rasterio.open(path, "w", dtype=image.dtype, **layout, **place) as file:
                file.write(image)
    return cube, gaps, calendar(days)


def test_planted_clouds_are_those_of_planting_them_by_hand(tmp_path):
    cube, gaps, dates = cloudy_archive(tmp_path)
    command = "validate", tmp_path / "images", "--gaps", tmp_path / "masks", "--json"
    figures = json.loads(gapfill(*command, "--buffer", 0).stdout)

    given = np.where(gaps[:, None], np.nan, cube)
    archive = PreparedArchive(archive_of(given.copy(), dates))
    donors = cloud_donors(ArchiveSample.of(archive, Runner(), 1))
    for target, donor in donors.items():
        given[target][:, gaps[donor]] = cube[donor][:, gaps[donor]]
    replaced = (fill_series(given, dates) != given).any(axis=1)[list(donors)]
    planted, found = gaps[list(donors.values())], figures["planted"]
    assert found["cloud_cells"] == planted.sum()
    assert found["replaced"] == pytest.approx(replaced[planted].mean(), abs=0.01)
    assert found["clear_replaced"] == pytest.approx(
        replaced[~planted].mean(), abs=0.002
    )
    assert found["replaced"] > 0.9
    assert found["error_left"] < 0.3

    ours = [x for x in figures["scores"] if x["stratum"] == "all"][-3]
    for phrase in (
        "supplied masks",
        "probability above 90% were replaced",
        f"the RMSE of {ours['quantity']} was {ours['rmse']:.3g}",
        f"{found['replaced']:.0%} replaced",
    ):
        assert phrase in figures["methods"]
    trusting = json.loads(gapfill(*command, "--keep").stdout)
    assert trusting["planted"] is None
    assert "replaced" not in trusting["methods"]


def test_clouds_under_the_gaps_of_a_dataset_are_planted(grass, tmp_path):
    cube, gaps, dates = cloudy_archive(tmp_path)
    register(grass, "scenes", zip(dates, cube[:, :1], strict=True), ["red"])
    register(grass, "masks", zip(dates, gaps[:, None].astype("i4"), strict=True))
    process = grass.run(
        "r.gapfill.compare", strds="scenes", gaps="masks", format="json"
    )
    assert json.loads(process.stdout)["planted"]["replaced"] > 0.9
