"""What users put into a group: bands that are no reflectance, and values of awkward
kinds.
"""

import warnings

import numpy as np
import pytest
from numpy.testing import assert_array_equal
from scipy import ndimage

from dev.landscape import clouds, landscape, stripes
from grass_gapfill import GapfillError, GapfillWarning, fill
from grass_gapfill.engine.restore import restore
from grass_gapfill.methods.band_groups import band_groups
from grass_gapfill.prepare.buffer import widened
from grass_gapfill.prepare.scenes import scene_of_arrays
from support.arrays import damage, fill_with, rmse
from support.fillers import every_filler, every_filler_with_bases, every_spectral_filler

SHAPE = 96, 96
TRUTH, BASE = landscape(*SHAPE)
GAPS = stripes(*SHAPE, width=5)
TARGET = damage(TRUTH, GAPS)
COVER = np.digitize(
    ndimage.gaussian_filter(TRUTH[0], 2), np.quantile(TRUTH[0], (0.3, 0.5, 0.7))
)
QUALITY_BANDS = {
    "QA_PIXEL": np.where(GAPS, 1, np.array([5440, 5504, 5440, 13664])[COVER]),
    "SCL": np.where(GAPS, 9, np.array([4, 5, 6, 7])[COVER]),
    "alpha": 255 * ~GAPS,
}
EMPTY = np.full(SHAPE, np.nan)


def filled_by(filler, target, base=BASE):
    return fill_with(filler.method, target, filler.bases(base))


@every_filler
def test_quality_and_empty_bands_change_nothing(filler):
    plain = filled_by(filler, TARGET)
    for place, band in enumerate([*QUALITY_BANDS.values(), EMPTY]):
        target, base = (
            np.insert(image, place, band, axis=0) for image in (TARGET, BASE)
        )
        with pytest.warns(GapfillWarning, match=f"(quality|empty).*Band {place + 1}"):
            assert_array_equal(
                filled_by(filler, target, base), np.insert(plain, place, band, 0)
            )


def test_an_image_with_half_of_its_bands_empty_is_a_mistake():
    with pytest.raises(GapfillError, match="Band 2, Band 4 has no observed cells"):
        fill([TARGET[0], EMPTY, TARGET[1], EMPTY])


@pytest.mark.parametrize(
    "band",
    [
        np.rint(TRUTH[0] / 8),
        np.rint(ndimage.gaussian_filter(TRUTH[0], 3) / 4),
        np.rint(TRUTH[0, ::6, ::6] / 4).repeat(6, 0).repeat(6, 1) * 257,
    ],
    ids=["dull", "thermal", "coarse"],
)
def test_a_whole_band_of_few_values_is_a_measurement(band):
    with warnings.catch_warnings():
        warnings.simplefilter("error")
        assert len(scene_of_arrays(np.array([*TARGET, band])).target) == 4


@every_filler
@pytest.mark.parametrize("codes", [(11, 21, 41, 95), (1, 2, 3, 4), (0, 0, 1, 1)])
def test_no_class_is_invented(filler, codes):
    classes = np.array(codes, float)[COVER][None]
    with pytest.warns(GapfillWarning, match="class map.*r.grow.distance"):
        filled = filled_by(filler, damage(classes, GAPS), np.roll(classes, 1, axis=2))
    assert set(np.unique(filled)) == set(codes)
    assert np.mean((filled == classes)[:, GAPS]) > 0.5


@every_filler
@pytest.mark.parametrize("date", [0, 1], ids=["target", "base"])
def test_spikes_are_kept_and_spoil_nothing(filler, date):
    images = [TARGET / 255, BASE / 255]
    spikes = np.flatnonzero(ndimage.binary_dilation(GAPS) & ~GAPS)[::100]
    images[date][1].flat[spikes] = np.nan
    clean = rmse(filled_by(filler, *images), TRUTH / 255, GAPS)
    images[date][1].flat[spikes] = np.resize([5000, -80, 1e9], len(spikes))
    with warnings.catch_warnings(record=True) as said:
        warnings.simplefilter("always")
        filled = filled_by(filler, *images)
    assert rmse(filled, TRUTH / 255, GAPS) < 1.05 * clean
    assert_array_equal(filled[:, ~GAPS], images[0][:, ~GAPS])
    if filler.uses_bases or not date:
        assert any("far beyond the rest" in str(warning.message) for warning in said)


@every_filler
@pytest.mark.parametrize("looks", [1.5, 30])
def test_radar_power_is_filled_as_well_as_decibels(filler, looks):
    random = np.random.default_rng(0)
    scatterers = np.where(random.random(SHAPE) < 0.002, 1000, 1)
    truth, base = (
        10 ** (image[:2] / 50 - 4)
        * scatterers
        * random.gamma(looks, 1 / looks, (2, *SHAPE))
        for image in (TRUTH, BASE)
    )
    as_power = np.log10(filled_by(filler, damage(truth, GAPS), base))
    as_logs = filled_by(filler, np.log10(damage(truth, GAPS)), np.log10(base))
    assert rmse(as_power, np.log10(truth), GAPS) < 1.1 * rmse(
        as_logs, np.log10(truth), GAPS
    )


SCALES = [
    (1e-11, 0),
    (1e-30, 0),
    (1e20, 0),
    (-1e30, 0),
    (0.01, 980_000),
    (1e-9, -273.15),
]


@every_filler
def test_any_size_of_values_has_the_same_relative_error(filler):
    plain = rmse(filled_by(filler, TARGET), TRUTH, GAPS)
    for gain, level in SCALES:
        filled = filled_by(filler, TARGET * gain + level, BASE * gain + level)
        assert rmse((filled - level) / gain, TRUTH, GAPS) == pytest.approx(
            plain, rel=0.08
        ), gain
        assert_array_equal(filled[:, ~GAPS], (TRUTH * gain + level)[:, ~GAPS])


def test_standard_errors_follow_the_size_of_each_band():
    plain = fill(TARGET, [BASE], uncertainty=True)[1]
    gain, level = np.array(SCALES[::2]).T[..., None, None]
    errors = fill(TARGET * gain + level, [BASE], uncertainty=True)[1] / gain
    assert errors[:, GAPS].mean(axis=1) == pytest.approx(
        plain[:, GAPS].mean(axis=1), rel=0.03
    )


@every_filler_with_bases
def test_an_empty_base_is_passed_over(filler):
    with pytest.warns(GapfillWarning, match="Base 1 is passed over"):
        scene = scene_of_arrays(TARGET, [BASE * np.nan, BASE])
    result = restore(scene, filler.method, source=True)
    assert_array_equal(result.bands, filled_by(filler, TARGET))
    assert np.median(result.source[GAPS]) == 12


def test_the_python_function_needs_one_base_that_is_not_empty():
    with pytest.warns(GapfillWarning, match="Base 2 is passed over"):
        assert_array_equal(fill(TARGET, [BASE, EMPTY]), fill(TARGET, [BASE]))
    with pytest.raises(GapfillError, match="base 1 has no observed cells"):
        fill(TARGET, [EMPTY])


@every_filler
def test_a_buffer_is_as_wider_gaps(filler):
    cloud = clouds(*SHAPE, share=0.1)
    wider = ndimage.distance_transform_edt(~cloud) <= 3
    hazy = damage(TRUTH + 60 * wider, cloud)
    scene = widened(scene_of_arrays(hazy, filler.bases(BASE)), 3)
    assert_array_equal(
        restore(scene, filler.method).bands, filled_by(filler, damage(TRUTH, wider))
    )


@every_spectral_filler
@pytest.mark.parametrize("lack", ["wider gaps", "a part"])
def test_a_band_that_lacks_more_does_not_weaken_the_others(filler, lack):
    more = (
        np.arange(96) < 60
        if lack == "a part"
        else ndimage.binary_dilation(GAPS, iterations=2)
    )
    filled = filled_by(
        filler, np.array([damage(TARGET[2], more), *TARGET[:2]]), BASE[[2, 0, 1]]
    )
    assert_array_equal(filled[1:], filled_by(filler, TARGET[:2], BASE[:2]))
    assert rmse(filled[:1], TRUTH[2:], GAPS | more) < 1.3 * TRUTH[2].std()


@every_spectral_filler
def test_bands_of_three_resolutions_are_filled_as_each_alone(filler):
    def coarse(image, size):
        blocks = image.reshape(len(image), 96 // size, size, -1, size).mean(axis=(2, 4))
        return blocks.repeat(size, axis=1).repeat(size, axis=2)

    truth, base = landscape(*SHAPE, bands=6)
    cloud = clouds(*SHAPE, share=0.15)
    groups = [
        (damage(coarse(truth[n::3], size), cloud), coarse(base[n::3], size))
        for n, size in enumerate((6, 1, 2))
    ]
    alone = np.concatenate([filled_by(filler, *group) for group in groups])
    assert_array_equal(filled_by(filler, *np.concatenate(groups, axis=1)), alone)


def test_bands_whose_gaps_are_a_cell_apart_stay_together():
    gaps = np.array([stripes(*SHAPE, shift=shift) for shift in range(3)])
    assert len(band_groups(scene_of_arrays(damage(TRUTH, gaps), [BASE]))) == 1
