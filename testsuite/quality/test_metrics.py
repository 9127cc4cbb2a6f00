"""The streamed figures, against NumPy and scikit-image on whole arrays."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose
from skimage.metrics import peak_signal_noise_ratio, structural_similarity

from dev.landscape import landscape, stripes
from grass_gapfill.core.runner import Runner
from grass_gapfill.engine.threads import Threads
from grass_gapfill.quality import metrics
from grass_gapfill.quality.metrics import (
    ValueRange,
    gradient_angles,
    measure,
    score_grids,
)


def scores(result, truth, gaps, data_range=255):
    scales = [ValueRange(np.nanmean(band), data_range) for band in truth]
    tally = score_grids(result, truth, gaps, scales, Threads(workers=2))
    return tally.scores(["band"] * len(truth), scales), tally.spectral_angle


@pytest.mark.parametrize(("gain", "offset"), [(1, 0), (1 / 255, 0), (160, -9000)])
def test_figures_across_tiles(gain, offset):
    truth, result = np.array(landscape(270, 300)) * gain + offset
    gaps = np.pad(stripes(264, 294), 3)

    bands, angle = scores(result, truth, [gaps], 255 * gain)

    for score, restored, true in zip(bands, result, truth, strict=True):
        error = (restored - true)[gaps]
        similarity = structural_similarity(
            true, restored, data_range=255 * gain, full=True
        )[1]
        expected = {
            "cells": gaps.sum(),
            "mean_error": error.mean(),
            "error_variance": error.var(),
            "rmse": np.sqrt(np.mean(error**2)),
            "mae": np.abs(error).mean(),
            "r2": 1 - np.mean(error**2) / true[gaps].var(),
            "psnr": peak_signal_noise_ratio(
                true[gaps], restored[gaps], data_range=255 * gain
            ),
            "ssim": similarity[gaps].mean(),
        }
        assert {key: getattr(score, key) for key in expected} == pytest.approx(
            expected, rel=1e-9
        )
    cosine = (result * truth).sum(0) / np.sqrt((result**2).sum(0) * (truth**2).sum(0))
    assert angle == pytest.approx(np.degrees(np.arccos(cosine[gaps])).mean())


@given(st.integers(1, 3), st.integers(1, 20), st.integers(1, 20), st.integers(0, 99))
def test_any_shape_with_missing_cells(bands, rows, columns, seed):
    random = np.random.default_rng(seed)
    result, truth = random.normal(1e9, 1, (2, bands, rows, columns))
    gaps = random.random(truth.shape) < 0.5
    result[random.random(truth.shape) < 0.2] = np.nan
    truth[:, 1:][random.random(truth[:, 1:].shape) < 0.2] = np.nan

    for score, *band in zip(
        scores(result, truth, gaps)[0], result, truth, gaps, strict=True
    ):
        restored, true, cells = band
        error = (restored - true)[cells & ~np.isnan(true)]
        assert (score.cells, score.unfilled) == (
            (~np.isnan(error)).sum(),
            np.isnan(error).sum(),
        )
        if score.cells:
            assert score.rmse == pytest.approx(np.sqrt(np.nanmean(error**2)))
            assert 0 < score.ssim < 1 + 1e-9
        else:
            assert (score.rmse, score.r2, score.ssim) == (None, None, None)


def test_figures_that_are_not_defined():
    constant = np.full((1, 4, 4), 0.1)
    (score,), angle = scores(constant, constant, [], data_range=0)
    assert (score.rmse, score.r2, score.psnr, score.ssim, angle) == (
        0,
        None,
        None,
        None,
        None,
    )


def test_weights_count_as_repeats():
    truth, result = np.zeros((1, 1, 3)), np.array([[[1.0, 4.0, 100.0]]])
    tally = measure(result, truth, np.array([[[3.0, 1.0, 0.0]]]), [ValueRange(0, 1)])
    assert tally.rmse == pytest.approx([np.sqrt((3 + 16) / 4)])


def test_the_sample_is_fair_to_all_tiles(monkeypatch):
    monkeypatch.setattr(metrics, "SAMPLE_SIZE", 2000)
    truth = np.tile(np.arange(600.0), (1, 20, 1))
    tally = score_grids(truth + 1, truth, [], [ValueRange(0, 1)], Runner(), sample=True)
    _, true, restored, *_ = tally.samples[0]
    assert len(true) == 2000
    assert (restored == true + 1).all()
    assert np.mean(true >= 512) == pytest.approx(88 / 600, abs=0.03)


def test_gradient_angles_of_planes():
    row, column = np.indices((3, 3), float)
    planes = [column, -row, row - column, 0 * row]
    angles = [gradient_angles(plane, np.array([4]))[0] for plane in planes]
    assert_allclose(angles, [0, 90, -135, np.nan])
