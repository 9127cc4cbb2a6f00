"""The line of a plot, and its error band."""

import numpy as np
import pytest

from grass_gapfill.core.times import Time
from grass_gapfill.series.plot import line_with_errors
from grass_gapfill.series.tracing import Trace


def test_the_band_between_observations_is_that_of_a_random_walk():
    days = np.array([*range(400), 500])
    values = np.cumsum(np.random.default_rng(0).normal(0, 2, 501))[days]
    result = [
        (Time(float(d), unit="days"), x, 0.0) for d, x in zip(days, values, strict=True)
    ]
    times, line, errors = line_with_errors(Trace(result=result))
    assert np.interp(days, times, line) == pytest.approx(values)
    assert np.interp(days, times, errors).max() == 0
    assert np.interp(449.5, times, errors) == pytest.approx(
        2 * np.sqrt(101 / 4), rel=0.1
    )
