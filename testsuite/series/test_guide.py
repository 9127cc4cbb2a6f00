"""A coarse sensor as the guide of a series. All guides here are simulated."""

import warnings

import numpy as np
import pyproj
import pytest
import xarray as xr
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal

from grass_gapfill import fill_series
from grass_gapfill.core.errors import GapfillWarning, InputError
from grass_gapfill.core.extent import Extent
from grass_gapfill.core.window import Window
from grass_gapfill.methods.series.guide import Observation
from grass_gapfill.methods.series.point_spread import PointSpread, block_means
from support.guides import (
    ARCHIVE,
    CELL,
    DAYS,
    LOST,
    SIZE,
    TRUTH,
    coarse,
    enlarged,
    error,
)

GUIDE = enlarged(coarse())
GUIDED = 7


def lost(guide=None, times=DAYS, cube=ARCHIVE, days=DAYS, **options):
    """The values, standard errors and sources of the lost date."""
    options |= {} if guide is None else {"guide": guide, "guide_times": times}
    results = fill_series(
        cube, days, at=[DAYS[LOST]], uncertainty=True, source=True, keep=True, **options
    )
    return [np.asarray(each[0]) for each in results]


@pytest.fixture(scope="module")
def plain():
    return lost()


@pytest.fixture(scope="module")
def guided():
    with warnings.catch_warnings():
        warnings.simplefilter("error")
        return lost(GUIDE, nprocs=1)


def test_an_empty_date_shows_what_only_the_guide_saw(plain, guided):
    values, errors, source = guided
    assert error(values) < 0.3 * error(plain[0])
    assert np.mean(abs(values - TRUTH[LOST]) < 1.96 * errors) > 0.85
    assert errors.mean() < 2 * error(values)
    assert (source == GUIDED).all()


def test_no_coarse_cell_shows(plain, guided):
    for axis in (1, 2):
        steps = abs(np.diff(guided[0] - plain[0], axis=axis)).swapaxes(0, axis)
        assert steps[CELL - 1 :: CELL].mean() < 1.2 * steps.mean()


def test_a_guide_on_its_own_grid_and_threads_change_nothing(guided):
    def labelled(cube, size):
        centres = (np.arange(cube.shape[-1]) + 0.5) * size
        coords = {"y": 5000 - centres, "x": centres}
        return xr.DataArray(cube, coords, ("time", "band", "y", "x"))

    upside_down = labelled(coarse(), 30 * CELL).isel(y=slice(None, None, -1))
    assert_allclose(
        lost(upside_down, cube=labelled(ARCHIVE, 30))[0], guided[0], atol=0.01
    )
    assert_array_equal(lost(GUIDE, nprocs=3)[0], guided[0])
    with pytest.raises(InputError, match="shares no ground"):
        lost(
            upside_down.assign_coords(x=upside_down.x + 9000),
            cube=labelled(ARCHIVE, 30),
        )


def test_a_guide_in_another_coordinate_system_is_refused():
    def placed(cube, code):
        mapping = xr.DataArray(0, attrs={"crs_wkt": pyproj.CRS(code).to_wkt()})
        coords = {"spatial_ref": mapping, "y": -np.arange(SIZE), "x": np.arange(SIZE)}
        return xr.DataArray(cube, coords, ("time", "band", "y", "x"))

    with pytest.raises(InputError, match=r"zone 34N, but the cube in .* zone 33N"):
        lost(placed(GUIDE, 32634), cube=placed(ARCHIVE, 32633))


def test_one_common_date_is_enough(plain):
    assert error(lost(GUIDE[[1, LOST]], [DAYS[1], DAYS[LOST]])[0]) < 0.6 * error(
        plain[0]
    )


def test_the_next_day_stands_in_for_a_masked_one(plain):
    guide = np.concatenate([GUIDE, GUIDE[[LOST]]])
    guide[LOST] = np.nan
    assert error(lost(guide, [*DAYS, DAYS[LOST] + 1])[0]) < 0.3 * error(plain[0])


def test_a_heat_wave_lies_beyond_the_archives_range():
    truth = TRUTH.copy()
    truth[LOST] = truth[LOST - 1] + 150
    values = lost(enlarged(coarse(truth + 200)), cube=ARCHIVE + 200)[0] - 200
    assert values.mean() == pytest.approx(truth[LOST].mean(), abs=15)


def test_the_inside_of_a_large_cloud():
    cloud = np.hypot(*np.indices((SIZE, SIZE)) - 48) < 44
    cube = TRUTH.copy()
    cube[LOST] += 6 * np.exp(
        -np.square(np.indices((SIZE, SIZE)) - 48).sum(axis=0) / 500
    )
    truth, guide = cube[LOST].copy(), enlarged(coarse(cube))
    cube[LOST][:, cloud] = np.nan
    before, (after, errors, source) = lost(cube=cube)[0], lost(guide, cube=cube)
    assert np.mean((after - truth) ** 2) < 0.7 * np.mean((before - truth) ** 2)
    assert_array_equal(after[:, ~cloud], truth[:, ~cloud])
    assert np.isnan(errors[:, ~cloud]).all()
    assert (source[48, 48], source[0, 0]) == (GUIDED, 0)


def contaminated(kind):
    guide, random = coarse(), np.random.default_rng(1)
    if kind == "cloud":
        guide[LOST, :, 2:9, :8] += random.uniform(0.2, 0.6, (7, 8))
    elif kind == "overcast":
        guide[LOST] = 0.9
    elif kind == "masked":
        guide[LOST] = np.nan
    elif kind == "noise":
        guide = random.normal(size=guide.shape)
    elif kind == "constant":
        guide[:] = 1
    return guide[random.permutation(len(DAYS))] if kind == "shuffled" else guide


@pytest.mark.parametrize(
    "kind", ["overcast", "masked", "noise", "constant", "shuffled"]
)
def test_a_useless_guide_changes_nothing(plain, kind):
    with pytest.warns(GapfillWarning, match="The guide (looks cloudy|is not used)"):
        assert_array_equal(lost(enlarged(contaminated(kind)))[0], plain[0])


def test_a_cloud_in_the_guide_does_no_harm(plain):
    assert error(lost(enlarged(contaminated("cloud")))[0]) <= error(plain[0])


@pytest.mark.filterwarnings("ignore:The guide is not used")
@pytest.mark.parametrize("common", [[1, 7], [0, 3, 8]])
def test_wrong_dates_do_no_harm_even_if_few_are_common(plain, common):
    times = [DAYS[number] for number in (*common, LOST)]
    values = lost(GUIDE[[*common[::-1], 0]], times)[0]
    assert error(values) < 1.02 * error(plain[0])


def test_fields_that_swap_their_crops_are_no_cloud():
    """With one common date, and no likeness left between the two dates."""
    fields = np.random.default_rng(0).normal(size=(1, 24, 24)).repeat(4, 1).repeat(4, 2)
    truth = np.array([100 + 10 * fields, 130 - 15 * fields], "f4")
    cube = np.array([truth[0], truth[1] * np.nan])
    guide = enlarged(coarse(truth))
    values = fill_series(cube, [0, 40], guide=guide, guide_times=[0, 40])[1]
    assert np.sqrt(np.mean((values - truth[1]) ** 2)) < 0.5 * truth[1].std()


@settings(max_examples=15, deadline=None, derandomize=True)
@given(st.integers(1, 5), st.integers(1, 3), st.integers(1, 9), st.integers(0, 99))
def test_a_guide_that_agrees_with_the_result_changes_nothing(dates, bands, side, seed):
    random = np.random.default_rng(seed)
    fine = random.normal(size=(dates + 1, bands, side, side)).astype("f4")
    guide = fine[1:] + random.normal(0, 0.2, fine[1:].shape).astype("f4")
    model = Observation.fit(np.arange(dates) * 16.0, fine[1:], guide)
    agreeing = np.tensordot(model.coefficients, fine[0], 1) + model.offsets
    correction = model.correction(fine[0], agreeing, np.ones(bands), None)
    assert_allclose(correction.fields[:-1], 0, atol=1e-3)
    assert (correction.added >= 0).all()


def test_a_guide_out_of_register_is_moved_back(plain):
    with pytest.warns(
        GapfillWarning, match="out of register: it shows the land 1.5 .* and -1 east"
    ):
        assert error(lost(enlarged(coarse(shift=(12, -8))))[0]) < 0.5 * error(plain[0])


@pytest.mark.parametrize(
    ("guide", "times", "message"),
    [
        (GUIDE, np.add(DAYS, 500), "shares no day"),
        (GUIDE, DAYS[1:], "a time for each"),
        (GUIDE[:1], ["2020-01-01"], "counts time in another way"),
        (coarse(), DAYS, "resample it"),
    ],
)
def test_what_is_refused(guide, times, message):
    with pytest.raises(InputError, match=message):
        lost(guide, times)


def test_the_response_of_a_coarse_cell():
    start = PointSpread(Extent.of((SIZE, SIZE)), Extent(SIZE, 0, SIZE, 0, 12, 12))
    blocks = block_means(TRUTH[0], start.side)
    found = start.fitted([(blocks, coarse(shift=(-4, 6))[0])])
    assert found.shift == pytest.approx((-0.5, 0.75), abs=0.25)
    assert found.blur == pytest.approx(2 / CELL, abs=0.16)
    # The spline gives a ramp back as a ramp, whatever the window.
    ramp = np.tile(np.arange(12.0) * CELL + 3.5, (12, 1))
    assert_allclose(
        start.enlarged(ramp, Window(5, 20, 6, 70))[0], np.arange(20, 70), atol=1e-3
    )


def test_a_harvest_that_no_date_saw():
    truth = TRUTH.copy()
    truth[LOST] = (truth[LOST - 1] + truth[LOST + 1]) / 2
    truth[LOST, :, 20:60, 30:80] -= 25
    misses = lost(enlarged(coarse(truth)))[0] - truth[LOST]
    assert abs(misses[:, 28:52, 38:72].mean()) < 4
    assert abs(misses[:, 72:].mean()) < 2
