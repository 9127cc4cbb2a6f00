"""`make accuracy` and `make sensitivity`, on generated imagery."""

import runpy

import numpy as np
import pytest
import rasterio

from dev.accuracy import damage, guides, peers, sensitivity, sources
from dev.accuracy.constants import Constant, tunable
from dev.archives import calendar, seasons
from dev.landscape import clouds
from grass_gapfill import InputError, OptionError
from grass_gapfill.methods.kriging import tuning
from grass_gapfill.methods.series import residuals

SIDE, DAYS = 40, range(0, 180, 20)


@pytest.fixture(scope="module")
def stack():
    images = np.array(list(seasons(SIDE, SIDE, DAYS, bands=1)), "f4")
    for date, share in ((0, 0.35), (4, 0.8), (8, 0.3)):
        images[date, :, clouds(SIDE, SIDE, share=share, seed=date)] = np.nan
    return sources.Stack("Fields", images, np.array(calendar(DAYS), "M8[D]"), ("red",))


def test_a_folder_is_read(stack, tmp_path, monkeypatch):
    grid = {"crs": "EPSG:32633", "transform": rasterio.Affine(30, 0, 5e5, 0, -30, 5e6)}
    grid["dtype"] = "float32"
    for time, image in zip(stack.times, stack.images, strict=True):
        path = tmp_path / f"{time}.tif"
        with rasterio.open(path, "w", "GTiff", SIDE, SIDE, 1, **grid) as file:
            file.write(image)
    monkeypatch.setenv("ARCHIVE", str(tmp_path))
    scene, archive = sources.chosen()
    np.testing.assert_array_equal(archive.images, stack.images)
    np.testing.assert_array_equal(archive.times, stack.times)
    assert scene.seen.all()


def test_hidden_cells_are_withheld_and_scored(stack):
    gaps, empty = damage.of_series(stack)
    assert gaps.hidden.mean(axis=(1, 2, 3)) == pytest.approx([0.35, 0.8, 0.3], abs=0.01)
    assert empty.hidden.all()
    for case in gaps, empty:
        given = case.given.images[case.targets]
        np.testing.assert_array_equal(np.isnan(given), case.hidden)
        miss = case.hidden * case.truth.std(axis=(2, 3), keepdims=True)
        assert case.error(case.truth + 0.5 * miss) == pytest.approx(0.5, abs=1e-4)
        assert np.isnan(case.error(given))
        assert case.coverage(case.truth + miss, miss) == 1
        assert case.coverage(case.truth + 2 * miss, miss) == 0


def test_a_simulated_guide_is_coarse_and_follows_the_level():
    levels = np.arange(20.0).reshape(-1, 1, 1, 1)
    images = levels + np.resize([-1.0, 1.0], (1, 1, 48, 48))
    images[3, :, :24] = np.nan
    guide = guides.simulated(images)
    cells = guide[..., :: guides.CELL, :: guides.CELL]
    np.testing.assert_array_equal(guide, np.kron(cells, np.ones((12, 12))))
    assert np.isnan(cells).sum() == np.isnan(cells[3, :, :2]).sum() == 8
    line = np.polyfit(levels.ravel(), np.nanmean(cells, axis=(1, 2, 3)), 1)
    assert line == pytest.approx([0.37, 5], rel=0.02)


def test_a_short_archive_is_refused(stack):
    with pytest.raises(InputError, match="6 dates"):
        damage.of_series(stack.part(slice(5)))


def test_we_and_the_peers_fill_a_series(stack):
    case = damage.of_series(stack.part(slice(6)))[0]
    others = [case.error(result) for result in peers.of_series(case).values()]
    assert len(others) == 3
    assert all(error < 1 for error in others)
    assert case.error(case.restore()[0]) < 1


def test_the_peers_fill_a_scene(stack):
    case = damage.of_scene(stack.part(slice(1, 2)))[3]
    assert all(case.error(result) < 1 for result in peers.of_scene(case).values())


def test_a_constant_is_set_for_its_own_users_and_put_back():
    usual = tuning.OUTLIER, residuals.FAR_PRIOR
    with Constant("series", "FAR_PRIOR").set_to(1):
        changed = tuning.OUTLIER, residuals.FAR_PRIOR
    assert changed == (usual[0], 1)
    assert usual == (tuning.OUTLIER, residuals.FAR_PRIOR)


def test_a_constant_without_effect_gets_no_figure(stack):
    baseline = sensitivity.Baseline(damage.of_scene(stack.part(slice(1, 2)))[:1])

    def row(name):
        constant = Constant("kriging", name)
        return sensitivity.row(constant, constant.alternatives, baseline)

    assert "%" in row("EDGE_FLOOR")
    assert "No effect" in row("CLOUDY_BASE")


def test_a_frozen_constant_is_set_in_a_copy_of_the_package(tmp_path):
    constant = Constant("kriging", "SIZE")
    assert constant.is_frozen
    assert not Constant("kriging", "EDGE_FLOOR").is_frozen
    constant.copy_package(5, tmp_path)
    names = runpy.run_path(tmp_path / "grass_gapfill/methods/kriging/constants.py")
    assert (names["SIZE"], names["HALO"]) == (5, names["REACH"] + 10)


def test_arguments_name_constants_and_values():
    assert len(list(sensitivity.select([]))) == len(list(tunable())) > 50
    chosen = list(sensitivity.select(["EVIDENCE=3,5"]))
    assert chosen == [(Constant("series", "EVIDENCE"), [3, 5])]
    with pytest.raises(OptionError):
        list(sensitivity.select(["HALO"]))
