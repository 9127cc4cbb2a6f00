"""Bases that lie a few cells off."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_array_equal
from scipy import ndimage

from dev.archives import seasons
from dev.landscape import landscape, stripes
from grass_gapfill import GapfillWarning
from grass_gapfill.numerics.affinity import best_shift
from grass_gapfill.prepare.registration import registered
from grass_gapfill.prepare.scenes import scene_of_arrays
from support.arrays import damage

TRUTH, BASE, OTHER = landscape(120, 120, dates=3)
TARGET = damage(TRUTH, stripes(120, 120))


def moved(image, rows, columns):
    return ndimage.shift(image, (0, rows, columns), order=0, cval=np.nan)


@settings(max_examples=8)
@given(st.integers(-5, 5), st.integers(-5, 5))
def test_any_shift_is_found_whatever_the_bands_and_their_scale(rows, columns):
    assert best_shift(TARGET, moved(-40 * BASE[:2], rows, columns), 6) == (
        rows,
        columns,
    )


def test_only_the_base_that_lies_off_is_moved_back():
    with pytest.warns(
        GapfillWarning, match="Base 2 .* 4 rows north and 1 column east"
    ) as said:
        scene = registered(scene_of_arrays(TARGET, [OTHER, moved(BASE, -4, 1)]))
    assert len(said) == 1
    first, second = (base.read(scene.window) for base in scene.bases)
    assert_array_equal(first, OTHER)
    assert_array_equal(second[:, 4:, :-1], BASE[:, 4:, :-1])


def test_an_unrelated_or_blurred_base_stays_where_it_is():
    assert best_shift(TARGET, landscape(120, 120, seed=5)[0], 6) == (0, 0)
    assert best_shift(TARGET, ndimage.gaussian_filter(BASE, (0, 4, 4)), 6) == (0, 0)


def test_no_shift_is_found_by_chance_between_small_images_of_other_seasons():
    cube = np.array(list(seasons(64, 64, range(0, 720, 40))), "f4")
    cube = np.pad(cube, ((0, 0), (0, 0), (8, 8), (8, 8)), constant_values=np.nan)
    targets = cube[::2].copy()
    targets[:, :, 20:30] = np.nan
    assert {best_shift(target, base, 6) for target in targets for base in cube} == {
        (0, 0)
    }
