"""Contaminated cells: found, kept out of the fill, and told from real change."""

from itertools import product

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal
from scipy import ndimage, stats

from dev.landscape import clouds, landscape, stripes, veiled
from grass_gapfill.core.categories import Source, Suspicion
from grass_gapfill.engine.restore import restore
from grass_gapfill.methods.kriging import GuidedKriging
from grass_gapfill.methods.screening import BaseScreening
from grass_gapfill.methods.screening.contamination import Contaminant
from grass_gapfill.methods.screening.rings import along_rings, ring_numbers
from grass_gapfill.prepare.scenes import scene_of_arrays
from support.arrays import damage, fill_with, read_scene, rmse

SIZE = 208
TRUTH, BASE = landscape(SIZE, SIZE, bands=4)
STRIPES, CLOUDS = stripes(SIZE, SIZE, width=9), clouds(SIZE, SIZE, share=0.25)
ROW, COLUMN = np.indices((SIZE, SIZE))


def run(target, bases=(BASE,), **settings):
    """The filled bands, their errors, the suspect map and the source map."""
    method = GuidedKriging(uncertainty=True, suspect=True, **settings)
    result = restore(scene_of_arrays(target, bases), method, source=True)
    layers = [np.array(result.layers[name]) for name in ("uncertainty", "suspect")]
    return np.array(result.bands), layers[0], layers[1][0], result.source


def hazy(image, holes):
    """Thin cloud that fades within five cells, beside the western holes only."""
    opacity = (
        0.4 * (1 - ndimage.distance_transform_edt(~holes) / 6).clip(0) * (COLUMN < 120)
    )
    return veiled(image, opacity), opacity


def fringed(image, holes):
    """As after bilinear resampling of zeros."""
    share = np.random.default_rng(2).uniform(
        0.1, 0.6, holes.shape
    ) * ndimage.binary_dilation(holes)
    return image * (1 - share), share


def blob(row, column, radius):
    """The opacity of a round cloud with a soft edge."""
    return (2 - 2 * np.hypot(ROW - row, COLUMN - column) / radius).clip(0, 1)


@given(st.integers(0, 999), st.floats(0.001, 0.2), st.integers(1, 20))
def test_rings_follow_the_distance_transform(seed, share, last):
    holes = np.random.default_rng(seed).random((30, 41)) < share
    holes[3, 5] = True
    expected = np.floor(ndimage.distance_transform_edt(~holes) + 0.7).clip(max=last)
    assert_array_equal(ring_numbers(holes, last), expected)


def test_a_mean_along_a_ring_takes_that_ring_alone():
    rings = ring_numbers(STRIPES, 8)
    cells = np.flatnonzero((rings == 2) & (abs(ROW - 100) < 60))
    planes = (10 * rings)[None].astype("f4")
    assert_allclose(along_rings(planes, rings, cells, 0), 20, rtol=1e-5)
    assert_allclose(along_rings(planes, rings, cells, 3), 50, rtol=1e-5)


def test_the_amounts_of_dirt_are_the_posterior_means():
    random = np.random.default_rng(0)
    deep, rim = random.normal(size=(2, 1, 40_000)).astype("f4")
    rim[0, :12_000] += 4
    contaminant, scores = (
        Contaminant.fit(1, [rim], deep),
        np.array([-1, 1, 2.25, 3, 5], "f4"),
    )
    odds = 0.3 * stats.norm.pdf(scores - 4) / (0.7 * stats.norm.pdf(scores))
    amounts = (
        contaminant.weigh(scores * contaminant.weights, np.ones(5, int))[0]
        * contaminant.colour
    )
    assert_allclose(amounts, 4 * odds / (1 + odds), atol=0.3)


@pytest.mark.parametrize("bases", [[], [BASE]], ids=["alone", "base"])
@pytest.mark.parametrize(
    ("gaps", "soil", "kind"),
    [(CLOUDS, hazy, Suspicion.BRIGHT_RIM), (STRIPES, fringed, Suspicion.DARK_RIM)],
    ids=["haze", "fringe"],
)
def test_a_dirty_rim_is_mapped_kept_and_not_painted_into_the_gaps(
    gaps, soil, kind, bases
):
    dirty, amount = soil(TRUTH, gaps)
    filled, errors, suspect, _ = run(damage(dirty, gaps), bases)
    clean, trusting = (
        rmse(
            fill_with(GuidedKriging(screen=False), damage(image, gaps), bases),
            TRUTH,
            gaps,
        )
        for image in (TRUTH, dirty)
    )
    assert rmse(filled, TRUTH, gaps) - clean < 0.25 * (trusting - clean)
    assert 0.9 < np.mean((abs(filled - TRUTH) <= 1.96 * errors)[:, gaps]) < 0.98
    assert_array_equal(filled[:, ~gaps], dirty[:, ~gaps])
    assert np.mean(suspect[~gaps & (amount > 0.2)] == kind) > 0.9
    assert np.mean(suspect[~gaps & (amount == 0)] > 0) < 0.04


@pytest.mark.parametrize("gaps", [STRIPES, CLOUDS], ids=["stripes", "clouds"])
def test_clean_rims_are_trusted_beside_a_base_with_holes_of_its_own(gaps):
    target, bases = damage(TRUTH, gaps), [damage(BASE, np.roll(gaps, 5, axis=0))]
    filled, _, suspect, _ = run(target, bases, replace=True)
    assert suspect[~gaps].max() == Suspicion.TRUSTED
    assert_array_equal(filled, fill_with(GuidedKriging(screen=False), target, bases))


@pytest.mark.parametrize("width", [14, 18, 20, 22, 24])
def test_clean_rims_are_trusted_between_dense_gaps(width):
    """Little or no land lies deep enough to compare a rim with."""
    suspect = run(damage(TRUTH, stripes(SIZE, SIZE, width=width)))[2]
    assert not (suspect > 0).any()


def test_the_slopes_of_a_smooth_surface_are_no_dirt():
    surface = ndimage.gaussian_filter(
        np.random.default_rng(1).normal(size=(SIZE, SIZE)), 20
    )
    summits = surface > np.quantile(surface, 0.8)
    assert run(damage(surface[None], summits), ())[2].max() == Suspicion.TRUSTED


@pytest.mark.parametrize("real", [False, True], ids=["fringe", "dark land"])
def test_a_dark_rim_is_taken_off_a_base_unless_the_target_has_it_too(real):
    base, share = fringed(BASE, STRIPES)
    target = damage(fringed(TRUTH, STRIPES)[0] if real else TRUTH, CLOUDS)
    scene = scene_of_arrays(target, [damage(base, STRIPES)])
    tile = scene.read(scene.window, 16)
    tile = BaseScreening.fit(scene, [tile]).cleaned(tile)
    removed = np.isnan(tile.crop(tile.bases[0])[0])
    assert removed[~STRIPES & (share > 0.2)].mean() == pytest.approx(1 - real, abs=0.02)
    assert removed[share == 0].mean() < 0.02


@pytest.mark.parametrize(
    "gaps", [np.zeros_like(STRIPES), STRIPES], ids=["whole", "stripes"]
)
def test_replacing_removes_a_missed_cloud_and_its_shadow_but_no_real_change(gaps):
    spread, changed = TRUTH.std(axis=(1, 2), keepdims=True), TRUTH.copy()
    # A harvest.
    changed[:, 20:44, 130:170] += spread * np.reshape([3, 5, -3, 5], (4, 1, 1))
    changed[:, 100:108, 180:194] += 9 * spread  # A roof.
    changed[:, np.hypot(ROW - 170, COLUMN - 40) < 14] *= 0.4  # A flood.
    changed *= 1 - 0.5 * blob(170, 160, 16)  # A burn.
    cloud, shadow = blob(50, 50, 14), blob(72, 70, 12)
    dirty = veiled(changed * (1 - 0.6 * shadow), cloud)

    filled, errors, suspect, source = run(damage(dirty, gaps), replace=True)

    assert (suspect[(cloud > 0.2) & ~gaps] == Suspicion.CLOUD).all()
    assert (suspect[(shadow > 0.5) & ~gaps] == Suspicion.SHADOW).all()
    assert rmse(filled, TRUTH, cloud + shadow > 0) < 0.6 * TRUTH.std()
    assert_array_equal(source == Source.REPLACED, suspect > 0)
    assert_array_equal(np.isfinite(errors[0]), gaps | (suspect > 0))
    far = ~gaps & ~ndimage.binary_dilation(cloud + shadow > 0, iterations=8)
    assert_array_equal(filled[:, far], dirty[:, far])


def test_a_bright_patch_that_a_base_shows_too_is_no_cloud():
    sand = blob(100, 100, 14)
    assert (
        run(veiled(TRUTH, sand), [veiled(BASE, 0.6 * sand)], replace=True)[2].max() == 0
    )


def test_real_shadows_beyond_a_mask_are_not_painted_into_its_holes(imagery):
    folder = imagery / "chiapas"
    image, base = (
        read_scene(folder / f"{date}.tif") for date in ("2002-04-16", "1999-11-18")
    )
    gaps = read_scene(folder / "2002-04-16_mask.tif")[0] > 0
    darkest = np.quantile(image[4][~gaps], 0.005)
    judged, trusting = (
        np.sum(
            fill_with(GuidedKriging(screen=s), damage(image, gaps), [base])[4][gaps]
            < darkest
        )
        for s in (True, False)
    )
    assert judged < 0.2 * trusting


def test_clouds_among_stripes_leave_the_other_rims_trusted():
    cloud = np.maximum(blob(40, 30, 16), blob(150, 40, 20))
    suspect = run(damage(veiled(TRUTH, cloud), STRIPES))[2]
    assert (suspect[(cloud > 0.5) & ~STRIPES] == Suspicion.CLOUD).all()
    assert suspect[:, 80:].max() == Suspicion.TRUSTED


def test_thin_cloud_is_found_near_thick_cloud_only():
    thin, thick = 0.3 * blob(60, 100, 14), blob(60, 50, 18)
    beside, alone = (run(veiled(TRUTH, thin + more))[2] for more in (thick, 0))
    assert (beside[thin > 0.2] == Suspicion.CLOUD).all()
    assert alone.max() == Suspicion.TRUSTED


@pytest.mark.parametrize("aligned", [True, False], ids=["cast", "scattered"])
def test_dark_squares_are_shadows_if_they_all_lie_one_way_from_clouds(aligned):
    cloud, dark = np.zeros((2, SIZE, SIZE))
    for number, (row, column) in enumerate(product((40, 130), (35, 100, 165))):
        cloud += blob(row, column, 11)
        angle = 0.5 if aligned else number
        y, x = round(row + 26 * np.cos(angle)), round(column + 26 * np.sin(angle))
        dark[y - 7 : y + 7, x - 7 : x + 7] = 1
    suspect = run(veiled(TRUTH * (1 - 0.6 * dark), cloud))[2]
    assert np.mean(suspect[dark > 0] == Suspicion.SHADOW) == pytest.approx(
        int(aligned), abs=0.1
    )


def test_replacing_removes_clouds_over_a_third_of_the_scene():
    opacity = ndimage.gaussian_filter(clouds(SIZE, SIZE, share=0.35).astype(float), 1.5)
    filled, _, suspect, _ = run(veiled(TRUTH, opacity), replace=True)
    assert np.mean(suspect[opacity > 0.3] == Suspicion.CLOUD) > 0.98
    assert rmse(filled, TRUTH, opacity > 0.3) < 0.7 * TRUTH.std()


def test_replacing_keeps_a_bright_third_of_the_scene_that_the_base_shows_too():
    land = ndimage.gaussian_filter(clouds(SIZE, SIZE, share=0.35).astype(float), 1.5)
    assert (
        run(veiled(TRUTH, land), [veiled(BASE, 0.3 * land)], replace=True)[2].max() == 0
    )


@pytest.mark.parametrize("seed", range(3))
def test_clean_rims_are_trusted_at_the_ends_of_a_gradient(seed):
    row, column = np.indices((320, 320))
    random, east = np.random.default_rng(seed), column / 320 - 0.5
    texture, cover = (
        ndimage.gaussian_filter(random.normal(size=row.shape), s) for s in (1, 3)
    )
    truth = (300 + 14 * east + texture / texture.std())[None]
    gaps = cover / cover.std() + 14 * abs(east) > 5.2
    filled, _, suspect, _ = run(damage(truth, gaps), ())
    trusting = fill_with(GuidedKriging(screen=False), damage(truth, gaps), ())
    assert np.mean(suspect[~gaps] > 0) < 0.01
    assert rmse(filled, truth, gaps) < 1.05 * rmse(trusting, truth, gaps)


def test_a_bright_town_that_the_bases_share_is_no_cloud_and_widens_the_range():
    town = np.hypot(ROW - 100, COLUMN - 100) < 14
    noise = np.random.default_rng(0).normal(size=(2, *TRUTH.shape))
    truth = TRUTH + 12 * TRUTH.std() * town
    target = damage(truth, ndimage.binary_dilation(town, iterations=5))
    assert rmse(run(target, list(truth + noise))[0], truth, town) < 3 * TRUTH.std()
    # Bases on another scale say nothing of the values that the target's product can
    # hold.
    assert run(target, list(100 * (truth + noise)))[0].max() <= np.nanmax(target)


def test_warm_land_beside_the_gaps_is_no_haze(imagery):
    """The mask of these temperatures prefers hot ground."""
    folder = imagery / "heaton-lst"
    truth = read_scene(folder / "2016-08-04.tif")
    unknown = read_scene(folder / "2016-08-04_mask.tif")[0] > 0
    hidden = read_scene(folder / "test_cells.tif")[0] > 0
    filled, _, suspect, _ = run(damage(truth, unknown | hidden), ())
    assert not (suspect > 0).any()
    assert rmse(filled, truth, hidden & ~unknown) < 1.68


def test_new_roofs_and_fields_beside_a_missed_cloud_are_trusted():
    cloud, changed = blob(100, 100, 24), TRUTH
    for row, column in ((20, 20), (30, 190), (190, 15)):
        changed = veiled(changed, blob(row, column, 4))
    for row, column in ((60, 70), (140, 130), (70, 140)):
        changed = changed * (1 - 0.6 * blob(row, column, 4))
    suspect = run(veiled(changed, cloud), replace=True)[2]
    assert (suspect[cloud > 0.2] == Suspicion.CLOUD).all()
    assert not suspect[np.hypot(ROW - 100, COLUMN - 100) > 32].any()
