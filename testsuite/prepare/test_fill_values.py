import numpy as np
import pytest
from scipy import ndimage

from dev.landscape import clouds, landscape, stripes
from grass_gapfill.prepare.fill_values import as_option
from grass_gapfill.prepare.scenes import scene_of_arrays

BAND = landscape(200, 200, bands=1, dates=1)[0][0]
FLOAT_MAX = float(np.finfo(np.float32).max)


def suspected(band):
    return scene_of_arrays(band[None]).target.bands[0].fill_values


@pytest.mark.filterwarnings("ignore::grass_gapfill.GapfillWarning")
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
def test_gaps_stored_as_a_value_are_noticed(gaps, gain, offset, fill):
    assert suspected(np.where(gaps, fill, BAND * gain + offset)) == (fill,)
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
    ],
    ids=["saturated clouds", "rain", "anomalies"],
)
def test_data_are_not_taken_for_fill(band):
    assert not suspected(band)
