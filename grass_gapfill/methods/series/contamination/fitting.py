"""Learning from a sample of an archive what its clear cells look like."""

from collections.abc import Mapping
from dataclasses import replace

import numpy as np

from grass_gapfill.core.band_encoding import Meaning
from grass_gapfill.methods.series.contamination.constants import (
    BRIGHT,
    CLEAR_DATES,
    FEWEST_DATES,
    FEWEST_SQUARES,
    FIRST_EXCESS,
    FIRST_QUANTILE,
    FITTING_ROUNDS,
    MOST_BANDS,
    NARROWEST,
    OPTICAL,
    SAMPLE_VALUES,
    SETTLED,
    STEADY_SHARE,
    THICK,
    WIDEST,
)
from grass_gapfill.methods.series.contamination.detector import Detector, Snow
from grass_gapfill.methods.series.contamination.levels import (
    Levels,
    fit_levels,
    steady_patches,
)
from grass_gapfill.methods.series.contamination.odds import Baseline, weigh
from grass_gapfill.methods.series.contamination.probability import probabilities
from grass_gapfill.methods.series.contamination.references import (
    choose_references,
    likeness,
    nearness,
    remoteness,
)
from grass_gapfill.numerics.masks import dilate, is_whole
from grass_gapfill.numerics.robust import (
    inverse_root,
    median_and_spread,
    weighted_quantile,
)
from grass_gapfill.numerics.stacks import standardised
from grass_gapfill.numerics.types import Floats, Mask

_FEW_CELLS = 50
"""What the shares and the variances of a date with few cells are shrunk by."""


def fit_detector(
    squares: Floats, present: Mask, days: Floats, meanings: Mapping[int, Meaning]
) -> Detector | None:
    """On (date, band, square, row, column) values, of which the `present` (date, band)
    count.

    The squares have an even side, and are a multiple of four. `meanings` are those of
    the bands that may be judged. None if there are too few dates.
    """
    labels = {band: meaning.common_name for band, meaning in meanings.items()}
    bands = _judged(
        {n: label.lower() for n, label in labels.items() if present[:, n].mean() > 0.5}
    )
    dates, count, side = len(days), squares.shape[2], squares.shape[3]
    most = max(
        SAMPLE_VALUES // (dates * max(len(bands), 1) * side**2) // 4 * 4, FEWEST_SQUARES
    )
    some = np.sort(np.random.default_rng(0).permutation(count)[:most])
    sample = squares[np.ix_(np.arange(dates), np.array(bands, int), some)].reshape(
        dates, len(bands), len(some) * side, side
    )
    if not bands or sum(is_whole(image).any() for image in sample) < FEWEST_DATES:
        return None
    # Where all dates are cloudy, the clouds would set the scales.
    centre, unit, darkest = _scales(sample)
    plain, seen = standardised(
        sample, *(np.tile(x, (dates, 1)) for x in (centre, unit))
    )
    # In one band whose outliers are mostly low, such as NDVI, clouds are dark.
    is_dark = (
        len(bands) == 1
        and np.sum(_excess(plain[:, 0], seen, 0.5).clip(-20, 20) ** 3) < 0
    )
    # Clouds show most in the darkest band, and shadows least.
    steady = steady_patches(_in_patches(plain, side), _in_patches(seen, side)).mean(
        axis=1
    )
    is_steady = steady > STEADY_SHARE * seen.any(axis=0).mean()
    trust = _first_trust(
        plain[:, centre.argmin()] * (-1 if is_dark else 1), seen, is_steady
    )
    is_clear = (trust > 0.5).reshape(dates, 1, -1, side)
    centre, unit, darkest = _scales(np.where(is_clear, sample, np.float32(np.nan)))
    colours = (
        np.array([[-1.0], [0], [0]]) if is_dark else _colours(centre, unit, darkest)
    )
    detector = _fit(sample, days, np.array([centre, unit]), colours, trust)
    names, snow = [labels[band].lower() for band in bands], None
    if {"green", "swir1"} <= set(names):
        pair = [names.index("green"), names.index("swir1")]
        snow = Snow(pair, darkest[pair].astype(np.float32))
    return replace(detector, bands=bands, snow=snow)


def _judged(labels: Mapping[int, str]) -> list[int]:
    bands = [band for band, label in labels.items() if label in OPTICAL]
    if len(bands) < 2:
        bands = [
            band for band, label in labels.items() if "thermal" not in label
        ] or list(labels)
        return bands[:: -(-len(bands) // MOST_BANDS) or 1]
    return bands


def _fit(
    sample: Floats, days: Floats, scales: Floats, colours: Floats, trust: Floats
) -> Detector:
    """Each round takes the levels, the variances and the references from the cells that
    the round before trusts."""
    (dates, bands), shape, (centre, unit) = sample.shape[:2], sample.shape[2:], scales
    plain, seen = standardised(
        sample, *(np.tile(x, (dates, 1)) for x in (centre, unit))
    )
    values, near, priors = plain, nearness(days), np.zeros((dates, 2))
    levels = Levels(
        np.zeros((dates, bands)), np.ones((dates, bands)), np.ones(dates, bool)
    )
    none = (
        np.zeros((dates, bands, bands), np.float32),
        np.zeros((dates, 3, bands), np.float32),
    )
    baseline = Baseline(*choose_references(near), *none)
    rims = np.array([dilate(own.reshape(shape) == 0).ravel() for own in seen]) * seen
    for number in range(FITTING_ROUNDS):
        expected = weigh(values, seen, trust, baseline, expect=True).expected
        compared = seen * np.isfinite(expected[:, 0])
        # No NaN.
        expected = (np.fmax(expected, 0) + np.fmin(expected, 0)) * compared[:, None]
        observed, trusted = plain * compared[:, None], compared * trust
        usual = levels.around(near * (trust.mean(axis=1) ** 2 + 1e-6))
        first, second, *weights = (
            _in_patches(x, shape[1]) for x in (observed, expected, compared, trusted)
        )
        levels = fit_levels(first, second, weights[0], weights[1], usual, colours[:2])
        levels, expected = _anchored(levels, expected, trust, compared)
        offsets, gains = centre + unit * levels.offsets, unit * levels.gains
        values = standardised(sample, offsets, gains)[0]

        baseline = _whitened(
            baseline,
            values[..., ::3] - expected[..., ::3],
            trusted[:, ::3],
            levels,
            colours,
            float(np.mean(priors[:, 1] < 0.1)) * bool(number),
        )
        doubt = remoteness(days, baseline.references, baseline.weights)[:, None, None]
        baseline = baseline._replace(whitening=baseline.whitening / doubt)
        found = probabilities(weigh(values, seen, trust, baseline), seen, shape, priors)
        trust, before = seen * np.square(1 - found), trust
        priors = np.transpose(
            [
                (found * x).sum(axis=1) / (x.sum(axis=1) + _FEW_CELLS)
                for x in (rims, seen)
            ]
        )
        references, chosen = choose_references(near * likeness(values, trust))
        baseline = baseline._replace(references=references, weights=chosen)
        if number and abs(trust - before).mean() < SETTLED:
            break

    clear = values.swapaxes(0, 1)[:, trust >= min(0.9, trust.max())][:, ::7]
    white = colours[0] / np.linalg.norm(colours[0])
    middle, high = np.quantile(white @ clear, (0.5, 0.75))
    reach = max(high - middle, NARROWEST)
    ceilings = float(middle + BRIGHT * reach), float(middle + THICK * reach)
    return Detector(
        [], offsets, gains, baseline, priors, white.astype(np.float32), ceilings, None
    )


def _anchored(
    levels: Levels, expected: Floats, trust: Floats, compared: Floats
) -> tuple[Levels, Floats]:
    """The same with all dates on one level, a median gain of 1 and a median offset of
    0.

    A date's level is that of its references, so the seasons would stay apart, and all
    would drift.
    """
    some, weights = (
        expected[..., ::11],
        (compared * (trust + np.float32(1e-3)))[:, None, ::11],
    )
    usual = weighted_quantile(some.T, weights.T).T
    totals = weights.sum(axis=(1, 2)) + 1e-6
    apart = weighted_quantile(some - usual, weights) * (totals > 0.01)[:, None]
    offsets = levels.offsets + levels.gains * apart
    gain, offset = (
        weighted_quantile(x.T, totals).astype("f4") for x in (levels.gains, offsets)
    )
    moved = levels._replace(
        offsets=offsets - levels.gains / gain * offset, gains=levels.gains / gain
    )
    return moved, (expected - apart[..., None]) * gain[:, None] + offset[:, None]


def _scales(sample: Floats) -> Floats:
    """By band: a usual clear value, the deviation of a clear date, and the darkest
    value.
    """
    cells = sample.reshape(*sample.shape[:2], -1)
    known = is_whole(cells.swapaxes(0, 1))
    counts = known.sum(axis=1)
    dates = [
        own[:, where][:, :: counts.max() // 2000 + 1]
        for own, where in zip(cells, known, strict=True)
    ]
    full = (
        own
        for own, count in zip(dates, counts, strict=True)
        if count >= counts.max() / 5
    )
    unit = np.quantile([_deviations(own) for own in full], 0.25, axis=0)
    darkest, centre = np.quantile(np.hstack(dates), (0.002, 0.5), axis=1)
    return np.array([centre, np.where(unit > 0, unit, 1), darkest])


def _deviations(values: Floats) -> Floats:
    """By band. A few clouds do not inflate them."""
    plain, robust = values.std(axis=1, dtype=float), median_and_spread(values)[1]
    return np.where(robust > 0, np.minimum(plain, 2 * robust), plain)


def _excess(values: Floats, seen: Floats, quantile: float) -> Floats:
    """Of (date, cell) values, over a quantile of each cell's own."""
    ordered = np.sort(np.where(seen > 0, values, np.float32(1e9)), axis=0)
    return (
        values
        - np.take_along_axis(
            ordered, (quantile * seen.sum(axis=0)).astype(int)[None], 0
        )
    ) * seen


def _first_trust(cloudiness: Floats, seen: Floats, is_steady: Mask) -> Floats:
    """Clouds go one way, so a low quantile in time is clear even where most dates are
    not.

    A season may go that way too, but its dates are steady.
    """
    excess = _excess(cloudiness, seen, FIRST_QUANTILE)
    levels = (
        weighted_quantile(excess[:, ::7], seen[:, ::7], CLEAR_DATES).clip(0) * is_steady
    )
    usual = np.quantile(abs(excess[seen > 0][::7]), CLEAR_DATES) + 1e-3
    beyond = (excess - levels[:, None]).clip(0)
    return seen / (1 + np.square(np.square(beyond / np.float32(FIRST_EXCESS * usual))))


def _colours(centre: Floats, unit: Floats, darkest: Floats) -> Floats:
    """(cloud | shadow | shadow, band). A cloud adds the same to all bands.

    A shadow draws them towards the darkest cells, or, where no water is seen, towards
    0. Values that have an offset have no 0, and the darkest band stands in.
    """
    zero = 0 if 0 < darkest.min() < 0.15 * centre.max() else darkest.min()
    shadows = (np.minimum((floor - centre) / unit, -0.1) for floor in (darkest, zero))
    return np.array([unit.min() / unit, *shadows])


def _in_patches(cells: Floats, side: int) -> Floats:
    """(..., patch, cell): the quarters of the squares."""
    half, lead = side // 2, cells.shape[:-1]
    return (
        cells.reshape(*lead, -1, half, 2, half)
        .swapaxes(-3, -2)
        .reshape(*lead, -1, half**2)
    )


def _whitened(
    baseline: Baseline,
    misses: Floats,
    trust: Floats,
    levels: Levels,
    colours: Floats,
    clear: float,
) -> Baseline:
    """The dates share the correlations of their misses, and nearly their variances.

    `clear` is the share of the dates that have been found all but clear.
    """
    # Noise does not follow the contrast of a date, unless that is on another scale.
    gains = np.where(
        abs(np.log(levels.gains)).mean(axis=1, keepdims=True) < 1.5, levels.gains, 1
    )
    misses, identity = (
        misses * gains[..., None].astype(np.float32),
        np.eye(misses.shape[1]),
    )
    # The median square of a normal variable is 1 / 2.2.
    variances = (
        2.2 * weighted_quantile(np.square(misses[..., ::3]), trust[:, None, ::3])
        + NARROWEST**2
    )
    is_sure = trust.sum(axis=1) > _FEW_CELLS
    voters = (
        is_sure & levels.measured if (is_sure & levels.measured).any() else slice(None)
    )
    usual = np.quantile(variances[voters], max(clear / 2, CLEAR_DATES), axis=0)
    variances = np.where(is_sure[:, None], variances, usual).clip(
        usual / WIDEST**2, usual * WIDEST**2
    )
    scores = misses / np.sqrt(variances, dtype=np.float32)[..., None]
    weights = trust / (1 + np.square(scores).mean(axis=1) / 3) ** 2
    products = ((scores * weights[:, None]) @ scores.swapaxes(1, 2))[voters].sum(
        axis=0
    ) + 1e-3 * identity
    correlation = products / np.sqrt(np.outer(products.diagonal(), products.diagonal()))
    whitening = (
        inverse_root(0.9 * correlation + 0.1 * identity) / np.sqrt(variances)[:, None]
    )
    directions = colours @ whitening.swapaxes(1, 2)
    directions /= np.linalg.norm(directions, axis=2, keepdims=True) + 1e-20
    whitening *= gains[:, None]
    return baseline._replace(
        whitening=whitening.astype("f4", "C"), directions=directions.astype("f4", "C")
    )
