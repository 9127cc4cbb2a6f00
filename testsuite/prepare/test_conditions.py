"""Quality bands, against the values that their products document."""

import numpy as np
import pytest

from grass_gapfill.core.conditions import (
    FMASK,
    GAP_MASK,
    QA_PIXEL,
    SCL,
    Condition,
    landsat_band,
    qa_radsat,
)
from grass_gapfill.core.errors import GapfillError


def meaning(coding, value):
    codes = coding.codes(np.array([value]), np.isfinite([value]), "<qa>")
    return " ".join(
        condition.label for condition in Condition if coding.find(condition, codes)
    )


@pytest.mark.parametrize(
    ("coding", "meanings"),
    [
        (
            QA_PIXEL,
            {np.nan: "gap", 1: "gap", 5440: "", 5442: "adjacent", 5504: "water"},
        ),
        (
            QA_PIXEL,
            {5896: "cloud", 7440: "shadow", 13664: "snow", 55052: "cloud cirrus"},
        ),
        (GAP_MASK, {np.nan: "gap", 0: "gap", 1: ""}),
        (
            SCL,
            {
                0: "gap",
                1: "saturated",
                2: "dark",
                3: "shadow",
                4: "",
                5: "",
                6: "water",
            },
        ),
        (SCL, {7: "", 8: "cloud", 9: "cloud", 10: "cirrus", 11: "snow"}),
        (
            FMASK["classic"],
            {0: "", 1: "water", 2: "shadow", 3: "snow", 4: "cloud", 255: "gap"},
        ),
        (
            FMASK["python"],
            {0: "gap", 1: "", 2: "cloud", 3: "shadow", 4: "snow", 5: "water"},
        ),
        (
            FMASK["hls"],
            {0: "", 1: "cirrus", 2: "cloud", 4: "adjacent", 8: "shadow", 16: "snow"},
        ),
        (
            FMASK["hls"],
            {64: "", 96: "water", 194: "cloud aerosol", 255: "gap", np.nan: "gap"},
        ),
        (qa_radsat(["3"]), {np.nan: "", 0: "", 3: "", 4: "saturated", 512: "gap"}),
        (qa_radsat(["6H", "7"]), {32: "", 64: "saturated", 256: "saturated"}),
        (qa_radsat(["8"]), {511: ""}),
        (qa_radsat([None]), {1: "saturated", 256: "saturated"}),
    ],
)
def test_meanings(coding, meanings):
    assert {value: meaning(coding, value) for value in meanings} == meanings


@pytest.mark.parametrize(
    ("coding", "value"),
    [
        (FMASK["classic"], 5),
        (FMASK["python"], 255),
        (SCL, 12),
        (SCL, 3.5),
        (QA_PIXEL, -1),
    ],
)
def test_a_value_of_another_coding_is_refused(coding, value):
    with pytest.raises(GapfillError, match=f"<qa> holds {value}, which is no value of"):
        meaning(coding, value)


@pytest.mark.parametrize(
    ("name", "label", "band"),
    [
        ("LE07_L2SP_090084_20210331_20210426_02_T1_SR_B7", "", "7"),
        ("scene_B6_VCID_2", "", "6H"),
        ("scene_B6_VCID_1", "", "6"),
        ("B1", "L7_4", "4"),
        ("thermal", "L7_62", "6H"),
        ("target.6", "", None),
        ("rgb3", "red", None),
    ],
)
def test_band_numbers(name, label, band):
    assert landsat_band(name, label) == band
