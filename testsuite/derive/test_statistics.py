"""Statistics of curves whose truth is known."""

from datetime import datetime, timedelta

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose

from grass_gapfill import GapfillWarning, OptionError
from grass_gapfill.core.times import Time
from grass_gapfill.derive.curves import Curves
from grass_gapfill.derive.draws import Drawing
from grass_gapfill.derive.periods import make_periods
from grass_gapfill.derive.seasons import SEASON_STATISTICS, Seasons
from grass_gapfill.derive.statistics import Statistics, named_statistics

ORIGIN = datetime(2001, 1, 1)
DAYS = np.arange(2.0, 3 * 365, 5)
DECADE = np.arange(2.0, 3652, 12)
YEARS = DECADE / 365.25


def times_of(days):
    return [Time(ORIGIN + timedelta(float(day))) for day in days]


def statistics(names, values, days=DAYS, period="all", errors=0, **seasons):
    """(value | error, curve) by statistic and time."""
    wanted = Statistics(
        named_statistics(names), times_of(days), period, Seasons(**seasons)
    )
    values = np.atleast_2d(values)
    curves = Curves.of(wanted.days, values, errors + 0 * values, 0 * values)
    found = wanted.of(curves, wanted.outputs, Drawing(50))
    return {
        (output.statistic, output.period.name): found[:, number]
        for number, output in enumerate(wanted.outputs)
    }


def season(start, end, days=DAYS, height=0.6):
    """In each year, with ramps of 40 days whose middles are those days of the year."""
    since = (days + 1 - start + 20) % 365
    return height * np.minimum(since, end - start + 40 - since).clip(0, 40) / 40


@pytest.mark.parametrize(
    ("period", "first", "count", "start", "end"),
    [
        ("week", "2020-W53", 61, (2020, 12, 28), (2021, 1, 4)),
        ("dekad", "2021-01-D1", 42, (2021, 1, 1), (2021, 1, 11)),
        ("month", "2021-01", 14, (2021, 1, 1), (2021, 2, 1)),
        ("16 days", "2021-01-02", 26, (2021, 1, 2), (2021, 1, 18)),
        ("04-01/09-30", "2021", 1, (2021, 4, 1), (2021, 10, 1)),
        ("11-01/02-29", "2021", 2, (2020, 11, 1), (2021, 3, 1)),
        ("07-01/12-31", "2021", 1, (2021, 7, 1), (2022, 1, 1)),
    ],
)
def test_periods_need_no_date(period, first, count, start, end):
    times = [Time(datetime(2021, 1, 2, 10)), Time(datetime(2022, 2, 21))]
    periods = make_periods(times, period)
    assert (periods[0].name, len(periods)) == (first, count)
    assert periods[0].time == Time(datetime(*start), datetime(*end))


@pytest.mark.parametrize("period", ["fortnight", "02-30/03-01", "0 days", ""])
def test_other_periods_are_refused(period):
    with pytest.raises(OptionError, match="a part of each year"):
        make_periods(times_of(DAYS), period)


@given(st.integers(0, 99), st.floats(0, 1), st.floats(0, 1))
def test_the_mean_and_its_error_are_those_of_the_draws(seed, one, other):
    random = np.random.default_rng(seed)
    days = np.cumsum(random.uniform(1, 20, 6))
    values, errors, links = random.random((3, 1, 6))
    curves = Curves.of(days, values, errors / 3, links)
    first, last = days[0] + np.ptp(days) * np.sort([one, other])
    dense = first + (np.arange(200) + 0.5) / 200 * (last - first)
    mean, error = curves.mean(first, last)
    assert mean == pytest.approx(np.interp(dense, days, values[0]).mean(), abs=1e-3)
    drawn = curves.drawn(dense, Drawing(1000)).mean(axis=2)
    assert error == pytest.approx(drawn[1:].std(), rel=0.1, abs=1e-4)


def test_the_errors_between_dates_cover_random_walks():
    random = np.random.default_rng(0)
    walks = np.cumsum(random.normal(size=(400, 365)), axis=1)
    days = np.r_[0, np.arange(80, 300, 4), 364]
    found = statistics(["mean", "median"], walks[:, days], days, "month")
    for name, function in ("mean", np.mean), ("median", np.median):
        value, error = found[name, "2001-02"]
        misses = abs(value - function(walks[:, 31:60], axis=1))
        assert 0.88 < np.mean(misses < 1.96 * error) < 0.99


def test_statistics_are_over_time_and_not_over_dates():
    days = np.r_[0, 50, np.arange(90, 101)]
    names = [
        "mean",
        "median",
        "min",
        "max",
        "p10",
        "stddev",
        "sum",
        lambda _days, x: np.ptp(x),
    ]
    found = statistics(names, [days, np.where(days == 50, np.nan, days)], days)
    expected = [50, 50, 0, 100, 10, 100 / 12**0.5, 5000, 100]
    for (value, _error), truth in zip(found.values(), expected, strict=True):
        assert_allclose(value, truth, rtol=0.01, atol=1e-6)
    assert np.diff(found["mean", "all"][1]) > 0


@pytest.mark.parametrize(("start", "end"), [(120, 250), (-40, 110)])
def test_a_season_in_the_north_and_across_new_year(start, end):
    middle = (start + end) / 2
    peak = 0.002 * (30 - abs((DAYS + 1 - middle + 180) % 365 - 180)).clip(0)
    found = statistics(SEASON_STATISTICS, 0.2 + season(start, end) + peak)
    values = [found[name, "2002"][0, 0] for name in SEASON_STATISTICS]
    assert values[:3] == pytest.approx([start + 1.8, middle, end - 1.8], abs=2)
    assert values[3:] == pytest.approx([0.655, 0.6 * (end - start) + 1.8], rel=0.02)
    assert np.isnan(found["season_start", "2002-2"]).all()


def test_two_seasons_and_another_threshold():
    curve = season(60, 140) + season(220, 300, height=0.4)
    found = statistics(["season_start", "season_end"], curve, threshold=0.25)
    values = [x[0, 0] for (_name, time), x in found.items() if "2002" in time]
    assert values == pytest.approx([50, 210, 150, 310], abs=1)


def crops(days, random):
    """Curves, and the days of the year on which they start."""
    starts = random.uniform(110, 150, (100, 1))
    since = (days + 1) % 365 - starts
    heights = 0.6 / (1 + np.exp(-since / 8)) / (1 + np.exp((since - 120) / 8))
    return 0.2 + heights + random.normal(0, 0.01, heights.shape), starts[:, 0]


def test_a_season_between_few_dates_is_no_straight_line():
    days = np.arange(10.0, 3 * 365, 32)
    curves, starts = crops(days, np.random.default_rng(0))
    value, error = statistics("season_start", curves, days)["season_start", "2002"]
    assert np.sqrt(np.mean((value - starts) ** 2)) < 1.6
    assert np.mean(abs(value - starts) < 1.96 * error) > 0.9


def test_low_filled_values_make_no_trough():
    curves, starts = crops(DAYS, np.random.default_rng(0))
    is_filled = (DAYS % 365 > 10) & (DAYS % 365 < 50)
    found = statistics("season_start", curves - 0.1 * is_filled, errors=is_filled / 30)
    assert abs(np.mean(found["season_start", "2002"][0] - starts)) < 0.7


def test_a_season_that_the_series_cuts_off_has_no_start():
    days = DAYS[DAYS > 120]
    found = statistics(["season_start", "season_end"], season(120, 250, days), days)
    assert np.isnan(found["season_start", "2001"][0])
    assert found["season_end", "2001"][0] == pytest.approx(250, abs=1)


def test_water_and_evergreen_forest_have_no_season():
    noise = np.random.default_rng(0).normal(size=(20, len(DAYS)))
    forest = 0.8 + season(120, 250, height=0.1) + 0.01 * noise
    found = statistics(
        "season_peak", np.vstack([0.12 * noise - 0.1, forest, 0 * noise])
    )
    assert np.isnan(list(found.values())).all()
    found = statistics("season_start", forest, min_amplitude=0.06)
    assert_allclose(found["season_start", "2002"][0], 120, atol=12)


def forest(count, random):
    weather = random.normal(0, 0.01, (count, 10))[:, YEARS.astype(int)]
    noise = random.normal(0, 0.015, weather.shape)
    return 0.7 - 0.12 * np.cos(2 * np.pi * YEARS) + weather + noise


def test_the_error_of_a_trend_includes_the_years():
    curves = forest(200, np.random.default_rng(0)) + 0.003 * YEARS
    value, error = statistics("trend", curves, DECADE)["trend", "all"]
    assert value.mean() == pytest.approx(0.003, abs=3e-4)
    assert 0.9 < np.mean(abs(value - 0.003) < 1.96 * error) < 0.99


def test_a_break_is_a_jump_that_lasts():
    random = np.random.default_rng(0)
    felled = random.uniform(2, 8, (100, 1))
    since = YEARS - felled
    changes = [
        -0.3 * (since > 0) * np.exp(-abs(since) / 8),
        0 * since,
        -0.5 * (abs(since) < 0.15),
        -0.04 * YEARS + 0 * since,
    ]
    curves = np.vstack([forest(100, random) + change for change in changes])
    time, size = statistics(["break_time", "break_size"], curves, DECADE).values()
    misses = abs(time[0, :100] - 2001 - felled[:, 0])
    assert misses.max() < 0.05
    assert np.mean(misses < 1.96 * time[1, :100]) > 0.9
    assert np.mean(abs(size[0, :100] + 0.3) < 1.96 * size[1, :100]) > 0.85
    assert size[1, :100].max() < 0.05
    assert np.isfinite(time[0, 100:].reshape(3, 100)).mean(axis=1).max() <= 0.04


def test_a_break_under_filled_dates_may_lie_anywhere_in_them():
    """Whatever their values, if these are uncertain."""
    is_filled = abs(YEARS - 5) < 0.25
    curves = forest(50, np.random.default_rng(0)) - 0.3 * (YEARS > 4.78)
    found = statistics("break_time", curves, DECADE, errors=0.2 * is_filled)
    time, error = found["break_time", "all"]
    assert_allclose(time, 2006, atol=0.15)
    assert_allclose(error, 0.5 / 12**0.5, rtol=0.3)


def test_a_short_series_has_no_trend():
    with pytest.warns(GapfillWarning, match="1.5 years"):
        found = statistics("trend", DAYS[:70], DAYS[:70])
    assert np.isnan(found["trend", "all"]).all()


@pytest.mark.parametrize(
    "given", ["p100", "mode", np.median, [lambda *_: 0, lambda *_: 1]]
)
def test_other_statistics_are_refused(given):
    with pytest.raises(OptionError, match="statistic"):
        named_statistics(given)
