"""What each method promises of its values.

These run on arrays, to be many and quick.
"""

import pickle

import numpy as np
import pytest
from hypothesis import assume, given
from hypothesis import strategies as st
from numpy.testing import assert_array_equal

from dev.landscape import clouds, landscape, stripes
from grass_gapfill.core.grid import null_of
from grass_gapfill.core.image import Band, Image
from grass_gapfill.core.runner import Runner
from grass_gapfill.core.scene import Scene
from grass_gapfill.engine.restore import restore
from grass_gapfill.engine.threads import Threads
from grass_gapfill.prepare.scenes import scene_of_arrays
from support.arrays import damage, fill_with, rmse, seam_ratio
from support.fillers import every_filler, every_filler_with_bases

pytestmark = pytest.mark.filterwarnings("ignore::grass_gapfill.GapfillWarning")


@st.composite
def damaged_scenes(draw):
    """A target with its gaps and cell type, and a base, down to one row or column."""
    shape = draw(st.integers(1, 3)), draw(st.integers(1, 45)), draw(st.integers(1, 45))
    random = np.random.default_rng(draw(st.integers(0, 99)))
    truth, base = landscape(*shape[1:], bands=shape[0], seed=draw(st.integers(0, 9)))
    if draw(st.booleans()):
        truth[0] = 77
    patterns = [
        stripes(*shape[1:], shift=random.uniform(0, 32)),
        random.random(shape[1:]) < 0.6,
        random.random(shape) < 0.3,
        random.random(shape) < 0.97,
        np.arange(shape[1])[:, None] % 4 > 0,
        np.arange(shape[2]) >= shape[2] / 2,
    ]
    gaps = np.broadcast_to(draw(st.sampled_from(patterns)), shape)
    base = damage(base, draw(st.sampled_from([False, *patterns])))
    assume((~gaps).any(axis=(1, 2)).all() and np.isfinite(base).any(axis=(1, 2)).all())
    dtype = draw(st.sampled_from([np.uint8, np.int32, np.float32, np.float64]))
    return np.where(gaps, null_of(dtype), truth.astype(dtype)), gaps, base


@every_filler
@given(damaged_scenes())
def test_any_scene_is_filled_within_its_range(filler, scene):
    target, gaps, base = scene
    images = [
        Image.survey([Band("band", cells) for cells in image], Runner())
        for image in (target, *filler.bases(base))
    ]
    result = restore(Scene(images[0], tuple(images[1:])), filler.method, source=True)

    assert_array_equal(result.source != 0, gaps.any(axis=0))
    for filled, cells, missing, other in zip(
        result.bands, target, gaps, base, strict=True
    ):
        assert filled.dtype == cells.dtype
        assert_array_equal(filled[~missing], cells[~missing])
        # r.gapfill may also take values that a base on the same scale shows.
        shown = np.append(cells[~missing], other if filler.name == "r.gapfill" else [])
        assert np.nanmin(shown) <= filled.min()
        assert filled.max() <= np.nanmax(shown)


@every_filler
@pytest.mark.parametrize(("gain", "offset"), [(160, 7000), (1 / 255, 0), (40, -5000)])
def test_defaults_follow_the_scale(filler, gain, offset):
    truth, base = landscape(100, 100)
    gaps = stripes(100, 100)
    target = damage(truth, gaps)
    plain = fill_with(filler.method, target, filler.bases(base))
    scaled = fill_with(
        filler.method, target * gain + offset, filler.bases(base * gain + offset)
    )
    error = rmse((scaled - offset) / gain, truth, gaps)
    assert error == pytest.approx(rmse(plain, truth, gaps), rel=0.03)


@every_filler
def test_tiles_leave_no_trace(filler):
    """A hole across several tiles: the same for any resources, and without seams."""
    truth, base = landscape(150, 1150, bands=2)
    gaps = stripes(150, 1150, width=4)
    gaps[40:110, 430:1100] = True
    target, bases = damage(truth, gaps), filler.bases(base)

    filled = fill_with(filler.method, target, bases, Threads(workers=1, megabytes=1))

    assert_array_equal(
        filled, fill_with(filler.method, target, bases, Threads(workers=3))
    )
    plan = pickle.loads(
        pickle.dumps(filler.method.plan(scene_of_arrays(target, bases)))
    )
    assert seam_ratio(filled, gaps, plan.size) < 1.5


@every_filler
def test_a_hole_of_radius_300(filler):
    truth, base = landscape(1000, 1000, bands=1)
    hole = np.hypot(*(np.indices((1000, 1000)) - 500)) < 300
    filled = fill_with(filler.method, damage(truth, hole), filler.bases(base))
    assert rmse(filled, truth, hole) < 1.6 * truth.std()
    assert seam_ratio(filled, hole, 256) < 1.3


@every_filler
def test_an_unmasked_cloud_spoils_nothing_elsewhere(filler):
    truth, base = landscape(160, 240)
    gaps = stripes(160, 240)
    cloud = clouds(160, 240, share=0.2) & (np.arange(240) < 70)
    far = gaps & (np.arange(240) > 130)

    def error(target, base):
        return rmse(
            fill_with(filler.method, damage(target, gaps), filler.bases(base)),
            truth,
            far,
        )

    clear = error(truth, base)
    assert error(np.where(cloud, 254, truth), base) < 1.15 * clear
    assert error(truth, np.where(cloud, 254, base)) < 1.15 * clear


@every_filler_with_bases
def test_a_base_helps(filler):
    truth, base = landscape(120, 120)
    gaps = clouds(120, 120)
    filled = fill_with(filler.method, damage(truth, gaps), [base])
    assert rmse(filled, truth, gaps) < 0.5 * truth.std()
