"""The ICV and NR indices."""

import numpy as np
import pytest

from grass_gapfill.core.image import Band
from grass_gapfill.quality.stripes import assess, noise_reduction


@pytest.mark.parametrize("period", [4, None])
def test_a_third_of_the_amplitude_is_a_ninth_of_the_power(period):
    pattern = np.resize([2.0, -1, 0, -1], (64, 1)) * np.ones(70)
    scene = 9 * np.sin(2 * np.pi * np.arange(64) / 64)[:, None]
    assert noise_reduction(
        scene + 3 * pattern, scene + pattern, period
    ) == pytest.approx(9)


@pytest.mark.parametrize("direction", ["rows", "columns"])
def test_icv_is_taken_in_the_quietest_complete_windows(direction):
    after = np.random.default_rng(0).normal(100, 9, (40, 530))
    after[10:20, 510:520] = 100 + np.resize([1, -1], 10)
    after[30:40, 20:30] = 60 + np.resize([2, -2], 10)
    after[:10, :10] = 255
    after[20:30, :10] = 100 + np.resize([0.1, -0.1], 10)
    before = after + np.resize([1, -1], (40, 1))
    before[25, 5] = np.nan
    turn = np.asarray if direction == "rows" else np.transpose

    first, second = assess(Band("", turn(before)), Band("", turn(after)), direction, 2)[
        "icv"
    ]

    assert (first["row"], first["column"]) == (
        (10, 510) if direction == "rows" else (510, 10)
    )
    assert (first["before"], first["after"]) == pytest.approx((100 / 2**0.5, 100))
    assert second["after"] == pytest.approx(30)


def test_undefined_indices_are_none():
    flat = Band("", np.ones((5, 5)))
    assert assess(flat, flat, "rows", 16) == {"nr": None, "icv": []}
