"""Learning from a sample of an archive what its clear cells look like."""

from collections.abc import Mapping

import numpy as np

from grass_gapfill.core.band_encoding import Meaning
from grass_gapfill.methods.series.contamination.constants import (
    CLEAR_DATES,
    FEWEST_DATES,
    FEWEST_SQUARES,
    FIRST_SHARE,
    FITTING_ROUNDS,
    LEAST_NOISE,
    SAMPLE_VALUES,
    WIDEST,
)
from grass_gapfill.methods.series.contamination.detector import Detector, distrust
from grass_gapfill.methods.series.contamination.evidence import Evidence, weigh
from grass_gapfill.methods.series.contamination.expectation import Baseline
from grass_gapfill.methods.series.contamination.levels import (
    Levels,
    Setting,
    fit_levels,
    textures,
)
from grass_gapfill.methods.series.contamination.probability import Prior, probabilities
from grass_gapfill.methods.series.contamination.references import (
    choose_references,
    likeness,
    nearness,
    remoteness,
)
from grass_gapfill.methods.series.contamination.spectra import (
    Spectra,
    fit_spectra,
    judged_bands,
    quantile_in_time,
)
from grass_gapfill.numerics.masks import dilate, is_whole
from grass_gapfill.numerics.robust import inverse_root, weighted_quantile
from grass_gapfill.numerics.types import Floats, Mask

_FEW_CELLS = 50
"""What the shares of a date with few cells are shrunk by."""
_SOME = np.s_[..., ::7]
"""The cells of the sample that are enough for a variance."""
_DAMPING = 0.7
"""Two dates that are each other's references would swap their levels for ever."""


def fit_detector(
    squares: Floats, present: Mask, days: Floats, meanings: Mapping[int, Meaning]
) -> Detector | None:
    """On (date, band, square, row, column) values; the `present` (date, band) count.

    The squares have an even side, and are a multiple of four. `meanings` are those of
    the bands that may be judged. None if there are too few dates.
    """
    bands = judged_bands(
        {n: x for n, x in meanings.items() if present[:, n].mean() > 0.5}
    )
    if not bands:
        return None
    dates, _, count, side = squares.shape[:4]
    most = max(SAMPLE_VALUES // (dates * len(bands) * side**2) // 4 * 4, FEWEST_SQUARES)
    some = np.sort(np.random.default_rng(0).permutation(count)[:most])
    sample = squares[:, np.array(bands)[:, None], some].reshape(dates, len(bands), -1)
    texture, is_apart = textures(sample.sum(axis=1).reshape(dates, -1, side))
    is_seen = is_whole(sample.swapaxes(0, 1)) & ~is_apart[:, None]
    if is_seen.any(axis=1).sum() < FEWEST_DATES:
        return None
    sample = np.where(is_seen[:, None], sample, np.nan).astype(np.float32, order="C")
    shown = sample[..., np.flatnonzero(is_seen.any(axis=0))[::3]]
    spectra = fit_spectra(shown, bands, [meanings[band] for band in bands])
    in_sample = spectra._replace(bands=np.arange(len(bands)))
    baseline, priors = _fit(sample, side, days, in_sample, texture)
    baseline.levels[is_apart] = np.nan
    return Detector(spectra, baseline, priors)


def _fit(
    sample: Floats, side: int, days: Floats, spectra: Spectra, texture: Floats
) -> tuple[Baseline, list[Prior]]:
    """Each round takes the levels, the variances, the references and the priors from
    the cells that the round before trusts."""
    dates, bands, cells = sample.shape
    shape, values = (cells // side, side), spectra.reflectance(sample)
    setting, levels = _first_levels(values, side, days, spectra.blue, texture)
    offsets, evidence = levels.offsets, Evidence.empty(dates, cells, bands)
    weights = setting.nearness * (levels.clearness * levels.measured + 0.01)
    baseline = _baseline(weights, offsets, days, np.eye(bands), np.ones(dates))
    weigh(sample, spectra, baseline, evidence, is_first=True)
    seen, trust, residuals = evidence.seen, evidence.trust, evidence.residuals
    rims = np.array([dilate(x.reshape(shape) == 0).ravel() for x in seen]) * seen
    some = np.nan_to_num(values[_SOME])
    shares = np.outer([0, FIRST_SHARE if spectra.has_colour else 0], np.ones(dates))
    sizes, widest = _block_sums(seen, side), WIDEST[spectra.certainty < 1]
    for number in range(FITTING_ROUNDS):
        votes = trust + 0.01 * seen if number else seen
        blocks, counts = _block_means(residuals, votes, side)
        blocks = blocks + offsets[..., None]
        levels = fit_levels(blocks, counts, sizes, setting, select=True)
        step = levels.offsets - offsets
        offsets = offsets + _DAMPING * step
        clear = trust[_SOME] * levels.measured[:, None]
        covariance, factors = _noise(residuals[_SOME] - step[..., None], clear, widest)
        weights = setting.nearness * np.sqrt(levels.clearness + 0.01)
        weights *= levels.measured + 0.01
        if number:
            # Before any shadow is suspect, dates in shadow would choose each other.
            scores = (some - offsets[..., None]) / baseline.noise[:, None]
            weights *= likeness(scores, trust[_SOME])
        baseline = _baseline(weights, offsets, days, covariance, factors)
        weigh(sample, spectra, baseline, evidence, is_first=not number)
        found = probabilities(
            evidence, shape, _priors(shares, levels), has_colour=spectra.has_colour
        )
        distrust(evidence, found, spectra)
        for share, where in zip(shares, (rims, seen), strict=True):
            share[:] = (found * where).sum(axis=1) / (where.sum(axis=1) + _FEW_CELLS)
    return baseline, _priors(shares, levels)


def _priors(shares: Floats, levels: Levels) -> list[Prior]:
    return [Prior(*each) for each in np.vstack([shares, levels.veiled]).T.tolist()]


def _first_levels(
    values: Floats, side: int, days: Floats, blue: int, texture: Floats
) -> tuple[Setting, Levels]:
    """Above the low values of each cell, which are clear even where most are not."""
    seen, low = np.isfinite(values[:, 0]), quantile_in_time(values, 0.25)
    if len(low) == 1:
        # In one band, a winter may have no texture, and the level of a cloud.
        texture = np.ones_like(texture)
    setting = Setting(nearness(days), texture, np.nanmedian(low, axis=1), blue)
    blocks, counts = _block_means(np.nan_to_num(values - low), seen.astype("f4"), side)
    return setting, fit_levels(blocks, counts, counts, setting, select=False)


def _block_sums(cells: Floats, side: int) -> Floats:
    """Of the quarters of the squares, which follow each other in the last axis."""
    lead, half = cells.shape[:-1], side // 2
    quarters = np.einsum("...ajb->...j", cells.reshape(*lead, -1, half, 2, half))
    return np.asarray(quarters).reshape(*lead, -1)


def _block_means(values: Floats, weights: Floats, side: int) -> tuple[Floats, Floats]:
    """Of (date, band, cell) values; and the sums of their weights."""
    counts = _block_sums(weights, side)
    sums = _block_sums(values * weights[:, None], side)
    return sums / (counts[:, None] + 1e-9), counts


def _noise(residuals: Floats, trust: Floats, widest: float) -> tuple[Floats, Floats]:
    """The covariance of a clear date's residuals, and each date's factor on it."""
    bands, totals = residuals.shape[1], trust.sum(axis=1)
    is_sure, identity = totals >= min(10, totals.max() / 2), np.eye(bands)
    # The median square of a normal variable is 1 / 2.2.
    variances = 2.2 * weighted_quantile(np.square(residuals), trust[:, None])
    usual = np.sqrt(np.quantile(variances[is_sure], CLEAR_DATES, axis=0) + 1e-8)
    scores = residuals / usual[:, None]
    weights = trust / (1 + np.square(scores).mean(axis=1) / 3) ** 2
    products = ((scores * weights[:, None]) @ scores.swapaxes(1, 2)).sum(axis=0)
    products += 1e-3 * identity
    correlation = products / np.sqrt(np.outer(products.diagonal(), products.diagonal()))
    covariance = (0.9 * correlation + 0.1 * identity) * np.outer(usual, usual)
    covariance += LEAST_NOISE**2 * identity
    squares = np.square(inverse_root(covariance) @ residuals).sum(axis=1)
    factors = weighted_quantile(squares, trust) / (bands - 0.6)
    return covariance, np.where(is_sure, factors, 1).clip(1, widest**2)


def _baseline(
    weights: Floats, offsets: Floats, days: Floats, covariance: Floats, factors: Floats
) -> Baseline:
    """Of (date, date) weights of references.

    In one band, no colour tells a field that is late for its season from a cloud. So a
    value must also lie outside the range of the references with their levels left on.
    """
    references, chosen = choose_references(weights)
    apart = offsets[references] - offsets[:, None, None]
    shifts = np.einsum("tsr,tsrb->tsb", chosen, apart) / (
        chosen.sum(2)[..., None] + 1e-9
    )
    figures = (
        offsets,
        shifts * (len(covariance) == 1),
        np.sqrt(covariance.diagonal()),
        inverse_root(covariance),
        1 / (factors * remoteness(days, references, chosen) ** 2),
    )
    return Baseline(references, chosen, *(x.astype("f4", "C") for x in figures))
