import logging
import re
import warnings

import numpy as np
import pytest
from scipy import ndimage

from dev.landscape import clouds, landscape, stripes
from grass_gapfill.prepare.fill_values import as_option
from grass_gapfill.prepare.scenes import scene_of_arrays

BAND = landscape(200, 200, bands=1, dates=1)[0][0]
FLOAT_MAX = float(np.finfo(np.float32).max)


def suspected(band, caplog):
    """The values that are taken as missing, and those that a warning names."""
    with warnings.catch_warnings(record=True) as said, caplog.at_level(logging.INFO):
        warnings.simplefilter("always")
        scene_of_arrays(np.array(band, ndmin=3))
    texts = [*caplog.messages, *(str(each.message) for each in said)]
    found = (re.search("nodata=(.*)", text) for text in texts)
    return tuple(float(each[1]) for each in found if each)


@pytest.mark.parametrize(
    "gaps", [stripes(200, 200), clouds(200, 200, share=0.03)], ids=["", "few"]
)
@pytest.mark.parametrize(
    ("gain", "offset", "fill"),
    [
        *[
            (1, 0, fill)
            for fill in (0, 255, 9999, -99999, -9999.9, 2**31 - 1, -FLOAT_MAX, 1e20)
        ],
        *[(100, -9000, fill) for fill in (-3000, -32768, -12345)],
        *[(1 / 255, 0, fill) for fill in (-1, 0, 2, 9.96921e36)],
    ],
)
def test_gaps_stored_as_a_value_are_noticed(gaps, gain, offset, fill, caplog):
    assert suspected(np.where(gaps, fill, BAND * gain + offset), caplog) == (fill,)
    assert float(as_option(fill)) == fill


@pytest.mark.parametrize(
    "band",
    [
        np.minimum(
            np.rint(BAND + 300 * ndimage.gaussian_filter(1.0 * clouds(200, 200), 4)),
            255,
        ),
        np.maximum(BAND - np.quantile(BAND, 0.2), 0),
        BAND - np.median(BAND),
        np.rint(10 * BAND[:5, :5]).repeat(2, 0).repeat(2, 1),
    ],
    ids=["saturated clouds", "rain", "anomalies", "repeated coarse cells"],
)
def test_data_are_not_taken_for_fill(band, caplog):
    assert not suspected(band, caplog)


@pytest.mark.parametrize("is_water", [True, False], ids=["river", "dead detector"])
def test_an_index_that_is_clipped_over_water_is_not_fill(is_water, caplog):
    rows = stripes(200, 200, width=2)
    index = np.where(rows, 0, BAND)
    infrared = BAND[::-1] * np.where(rows & is_water, 0.1, 1)
    index[0, :40] = np.arange(40)  # Its values reach down to 0.
    assert suspected([index, infrared], caplog) == (() if is_water else (0,))
