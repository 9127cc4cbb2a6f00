"""A coarse sensor as one more Gaussian observation of a result.

The equations are numbered as in docs/guide.md. Images are (band, row, column) on the
coarse cells, standardised, and NaN where they are not known.
"""

from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from grass_gapfill.numerics.types import Floats, Mask

LEVEL, CONTRAST, REGIONAL, DETAIL = range(4)
REGION = 1.5
"""In cells: the Gaussian that separates the regional pattern from the detail."""
LEVEL_DOUBT, GAIN_DOUBT = 32, 2
"""How much noise a poor fit on few dates adds to the level, and to the contrast."""
WEIGHT_DOUBT = 16
"""And how much it takes of the weight of an update."""
COARSE_SHARE = 0.3
"""Of the variance of the errors in a gap, the most that a whole coarse cell shares."""
WITHIN_SHARE = 0.1
"""The variance of a change within the coarse cells, over that between them."""
LEAST_KEPT = 0.25
"""Of the variance of a cell's error, what no coarse sensor removes."""


class Correction(NamedTuple):
    """What the guide tells of the fine cells."""

    fields: Floats
    """On coarse cells, by band. A last one tells how far the correction reaches."""
    slopes: Floats
    centre: Floats
    kept: Floats
    added: Floats
    """By band: a variance becomes that share of itself, plus that (9)."""

    def changes(self, enlarged: Floats, values: Floats) -> Floats:
        """Of fine values, given the fields on their cells (8)."""
        return enlarged[:-1] + enlarged[-1] * _linear(self.slopes, self.centre, values)


class Update(NamedTuple):
    fields: Floats
    """(component, band, row, column): what is to be added to the result."""
    known: Mask
    variances: Floats
    """By band, of the errors that are left."""


@dataclass(frozen=True)
class Observation:
    """The guide is linear in the land, plus an offset for each cell and noise (1)."""

    coefficients: Floats
    offsets: Floats
    errors: Floats
    noise: Floats
    """(component, band, band) covariances of a usual result, and of the guide."""
    spreads: tuple[float, float]
    """Of the logarithms of their scales, from date to date."""
    weights: Floats
    """By component, the share of the update that is made."""
    doubt: float
    ends: Floats
    """The range of the land, as the guide would show it."""
    dates: int

    @classmethod
    def fit(cls, days: Floats, fine: Floats, guide: Floats) -> "Observation":
        """On (date, band, row, column) images, each with cells that both show."""
        count = len(days)
        coefficients = _coefficients(fine, guide)
        land = np.einsum("gf,dfyx->dgyx", coefficients, fine)
        residuals = guide - land
        offsets = [_offsets(np.delete(residuals, n, 0)) for n in range(count)]
        results = np.array([_interpolated(days, fine, n) for n in range(count)])
        noise, noise_spread = _usual(residuals - offsets, results, 0.5)
        errors, error_spread = _usual(fine - results, results, 1)
        pattern = _usual(fine, fine, 0)[0][CONTRAST:].sum(axis=0)
        misfit = noise[CONTRAST:].sum(axis=0)
        whole = np.trace(misfit + coefficients @ pattern @ coefficients.T)
        unexplained = misfit.trace() / (whole + 1e-12)
        doubt = unexplained**2 / count
        noise[CONTRAST] += GAIN_DOUBT * doubt * misfit
        # One date tells nothing of how the level changes.
        prior = np.array([1000 if count == 1 else 1, 0.5, 0.5, 0.5]) / count**3
        model = cls(
            coefficients,
            _offsets(residuals),
            errors + prior[:, None, None] * _shrunk(pattern, 0.5),
            noise + 1e-6 * np.eye(len(coefficients)),
            (error_spread, noise_spread),
            np.ones(4),
            doubt,
            np.nanquantile(land, [0.001, 0.999], axis=(0, 2, 3))[..., None, None],
            count,
        )
        weights = np.full(4, max(1 - WEIGHT_DOUBT * doubt, 0) if count > 1 else 1)
        if count > 2:
            products = [
                replace(model, offsets=offset)._products(*images)
                for offset, *images in zip(offsets, results, guide, fine, strict=True)
            ]
            weights = weights * _supported(np.array(products))
        return replace(model, weights=weights)

    def correction(
        self, result: Floats, guide: Floats, variances: Floats, gaps: Floats | None
    ) -> Correction | None:
        """Of a result whose fine cells have errors of these variances, by band.

        Of a partly observed date, `gaps` is the share of each cell that is filled.
        None if the guide shows no land there.
        """
        errors, most = self.errors.copy(), variances
        if gaps is not None:
            errors[LEVEL], most = errors[REGIONAL], COARSE_SHARE * variances
        if gaps is not None or self.dates > 1:
            scales = np.minimum(most / (errors.sum(axis=0).diagonal() + 1e-12), 1)
            errors *= np.sqrt(np.outer(scales, scales))
        update = replace(self, errors=errors)._update(result, guide, gaps)
        if not update.known.any():
            return None
        change = update.fields.sum(axis=0)
        slopes, centre = _contrast(change, result, update.known)
        change -= _linear(slopes, centre, result)
        # The spline blurs: sharpened first, it keeps the cells' means.
        change += change - _smoothed(change, 0.7)
        reach = np.ones(change.shape[1:]) if gaps is None else update.known * gaps
        fields = np.nan_to_num([*change * reach, reach])
        kept = 1 - errors.sum(axis=0).diagonal() / (variances + 1e-12)
        squares = np.square(update.fields[..., update.known]).mean(axis=2)
        added = update.variances + GAIN_DOUBT * self.doubt * squares[LEVEL]
        added += WITHIN_SHARE * squares[CONTRAST:].sum(axis=0)
        return Correction(fields, slopes, centre, kept.clip(LEAST_KEPT), added)

    def _update(self, result: Floats, guide: Floats, gaps: Floats | None) -> Update:
        expected = np.tensordot(self.coefficients, result, 1)
        innovation = guide - self.offsets - expected
        cloud = self._is_cloud(innovation, expected)
        innovation[:, cloud] = np.nan
        # Beside clouds that were found, a surprise is more cloud.
        spreads = self.spreads[0], 3 if cloud.any() else self.spreads[1]
        noise = self.noise.copy()
        if gaps is not None:
            if np.isfinite(observed := np.where(gaps < 0.1, innovation, np.nan)).any():
                innovation -= _level(observed)  # There it is all noise.
                noise[LEVEL] = noise[REGIONAL]
            innovation[:, ~(gaps > 0.5)] = np.nan
        known = np.isfinite(innovation.sum(axis=0))
        fields, moments = _split(innovation, result)
        noise[LEVEL] += LEVEL_DOUBT * self.doubt * (moments + noise)[REGIONAL:].sum(0)
        if gaps is None:  # The level of a part is not that of the whole.
            unseen = 1 - known.sum() / np.isfinite(result[0]).sum()
            noise[LEVEL] += unseen**2 * moments[REGIONAL]
        changes, variances = [], self.errors.sum(axis=0)
        for k, count in enumerate(np.minimum([1, 2, 4, 4], known.sum())):
            gain, left = _posterior(
                self.coefficients, self.errors[k], noise[k], spreads, moments[k], count
            )
            weight = self.weights[k]
            changes.append(np.tensordot(weight * gain, fields[k], 1))
            variances += weight * (2 - weight) * (left - self.errors[k])
        return Update(np.array(changes), known, variances.diagonal())

    def _is_cloud(self, innovation: Floats, expected: Floats) -> Mask:
        """Surprising cells beyond the land's range, unless its detail shows (5)."""
        from scipy.special import stdtrit  # It is slow to import.

        guide, (low, high) = expected + innovation, self.ends
        slack = stdtrit(self.dates - 1, 0.999) - 3.09 if self.dates > 1 else np.inf
        distances = guide - _level(innovation).clip(-slack, slack) - (low + high) / 2
        beyond = abs(distances) > (high - low) / 2 * stdtrit(self.dates, 0.975) / 1.96
        usual = self.coefficients @ self.errors @ self.coefficients.T + self.noise
        surprising = innovation**2 > 9 * usual.sum(axis=0).diagonal()[:, None, None]
        cloud = (beyond & surprising).any(axis=0)
        seen, due = (_detail(x + 0 * guide)[:, cloud] for x in (guide, expected))
        if np.sum(seen * due) > 0.8 * np.linalg.norm(seen) * np.linalg.norm(due):
            return np.zeros_like(cloud)
        return _smoothed(cloud, 1) > 0.01

    def _products(self, result: Floats, guide: Floats, truth: Floats) -> Floats:
        """By component, of the update and the true error, and of each with itself."""
        known = np.isfinite(truth[0])
        made = self._update(result, guide, None).fields[..., known]
        due = _split(truth - result, result)[0][..., known]
        return np.mean([made * due, made**2, due**2], axis=(2, 3))


def _posterior(
    coefficients: Floats,
    errors: Floats,
    noise: Floats,
    spreads: tuple[float, float],
    moments: Floats,
    count: int,
) -> tuple[Floats, Floats]:
    """The Kalman gain and the covariance that it leaves, averaged over the day's scales
    of error and noise, given the moments of `count` independent innovations (6).
    """
    from scipy.linalg import eigh

    between = errors @ coefficients.T
    ratios, axes = eigh(coefficients @ between, noise)
    squares = np.einsum("ia,ij,ja->a", axes, moments, axes)
    deviates = np.mgrid[-5:5:31j, -5:5:31j].reshape(2, -1, 1)
    error_scales, noise_scales = np.exp(np.reshape(spreads, (2, 1, 1)) * deviates)
    variances = error_scales * ratios.clip(0) + noise_scales
    deviances = count * (np.log(variances) + squares / variances).sum(axis=1)
    deviances += np.square(deviates).sum(axis=(0, 2))
    chances = np.exp((deviances.min() - deviances) / 2)
    chances /= chances.sum()
    gains, loadings = error_scales / variances, between @ axes
    mean = chances @ gains
    removed = chances @ (error_scales * gains - (gains - mean) ** 2 * squares)
    left = (chances @ error_scales) * errors - loadings * removed @ loadings.T
    return loadings * mean @ axes.T, left


def _supported(products: Floats) -> Floats:
    """The slope of the true errors on the updates, shrunk by its standard error (7)."""
    both, made, due = products.swapaxes(0, 1)
    weights = _robust_weights(made + due)
    total = (weights * made).sum(axis=0) + 1e-12
    slopes = (weights * both).sum(axis=0) / total
    variances = np.square(weights * (both - slopes * made)).sum(axis=0) / total**2
    return np.clip(slopes - 9 * variances / np.maximum(slopes, 1e-6), 0, 1)


def _coefficients(fine: Floats, guide: Floats) -> Floats:
    """A ridge regression, drawn to the most alike band as far as that misfits (3)."""
    bands, both = fine.shape[1], np.concatenate([fine, guide], axis=1)
    cells = [image[:, np.isfinite(image).all(axis=0)] for image in both]
    levels = np.array([values.mean(axis=1) for values in cells])
    patterns = np.array([np.cov(values, bias=True) for values in cells])
    weights = np.full(len(both), 1 / len(both))
    for _round in range(4):
        lags = levels - weights @ levels
        moments = patterns + 0.1 * lags[:, :, None] * lags[:, None]
        total = np.tensordot(weights, moments, 1) + 1e-9 * np.eye(both.shape[1])
        units = np.sqrt(total.diagonal())
        products = (total / np.outer(units, units))[:, :bands]
        rows = []
        for correlations in products[bands:]:
            signs = np.where(correlations < -0.5, -1, 1)
            prior = signs * (np.arange(bands) == np.argmax(signs * correlations))
            ridge = 1e-3 + (1 - (prior @ correlations) ** 2) / len(both)
            squares = products[:bands] + ridge * np.eye(bands)
            rows.append(np.linalg.solve(squares, correlations + ridge * prior))
        coefficients = np.array(rows) * units[bands:, None] / units[:bands]
        residual = np.hstack([-coefficients, np.eye(len(rows))])
        weights = _robust_weights(((residual @ moments) * residual).sum(axis=(1, 2)))
    return coefficients.astype(np.float32)


def _offsets(residuals: Floats) -> Floats:
    """The mean residual, with its pattern shrunk as by two more dates without any."""
    levels = _level(residuals)
    counts = np.isfinite(residuals).sum(axis=0, dtype=np.float32)
    pattern = np.nansum(residuals - levels, axis=0) / (counts + 2)
    return pattern + (np.median(levels, axis=0) if len(levels) else 0)


def _interpolated(days: Floats, fine: Floats, date: int) -> Floats:
    """A date from the others, by inverse squared lags. A lone one stands for itself."""
    weights = (1 / ((days - days[date]) ** 2 + 1)).astype(np.float32)
    weights[date] = 1e-9 * weights.min()
    totals = np.tensordot(weights, np.isfinite(fine), 1)
    totals[totals == 0] = np.nan
    return np.tensordot(weights, np.nan_to_num(fine), 1) / totals


def _usual(fields: Floats, results: Floats, prior: float) -> tuple[Floats, float]:
    """The components' usual covariances, and the spread of their scale (4)."""
    moments = np.array([_split(*date)[1] for date in zip(fields, results, strict=True)])
    sizes, count = moments.trace(axis1=2, axis2=3), len(fields)
    mean = np.einsum("dc,dcij->cij", _robust_weights(sizes), moments)
    squares = count * np.log(sizes[:, CONTRAST:].sum(axis=1) + 1e-9).var()
    spread = np.sqrt((squares + 4 * prior**2) / (count + 3))
    return _shrunk(mean, 1 / (1 + count)), spread


def _split(field: Floats, result: Floats) -> tuple[Floats, Floats]:
    """Level, contrast, regional pattern and detail; and their mean products (2)."""
    known = np.isfinite(field.sum(axis=0))
    level = _level(field)
    linear = _linear(*_contrast(field - level, result, known), result)
    rest = np.where(known, field - level - linear, 0)
    regional = _smoothed(rest, REGION) / np.maximum(_smoothed(known, REGION), 0.4)
    fields = np.array([level + 0 * rest, linear, regional, (rest - regional) * known])
    cells = fields[..., known].astype(float)
    return fields, cells @ cells.swapaxes(1, 2) / max(known.sum(), 1)


def _contrast(field: Floats, result: Floats, known: Mask) -> tuple[Floats, Floats]:
    """The slopes of a field on the result's bands, and the centre of these."""
    count = max(known.sum(), 1)
    centre = result[:, known].sum(axis=1) / count
    pattern = result[:, known] - centre[:, None]
    squares = pattern @ pattern.T
    squares += ((0.003 + 1 / count) * squares.trace() + 1e-9) * np.eye(len(result))
    return np.linalg.solve(squares, pattern @ field[:, known].T).T, centre


def _linear(slopes: Floats, centre: Floats, result: Floats) -> Floats:
    pattern = np.nan_to_num(result - centre.astype(np.float32)[:, None, None])
    return np.tensordot(slopes.astype(np.float32), pattern, 1)


def _level(images: Floats) -> Floats:
    """The mean of the known cells, or 0."""
    counts = np.isfinite(images).sum(axis=(-2, -1), keepdims=True, dtype=np.float32)
    return np.nansum(images, axis=(-2, -1), keepdims=True) / np.maximum(counts, 1)


def _detail(image: Floats) -> Floats:
    shares = np.maximum(_smoothed(np.isfinite(image), 1), 1e-6)
    return np.nan_to_num(image - _smoothed(np.nan_to_num(image), 1) / shares)


def _smoothed(field: Floats | Mask, deviation: float) -> Floats:
    from scipy.ndimage import gaussian_filter

    deviations = (0,) * (field.ndim - 2) + (deviation, deviation)
    return gaussian_filter(field.astype(np.float32), deviations, truncate=3)


def _shrunk(covariances: Floats, share: float) -> Floats:
    return covariances * (1 - share + share * np.eye(covariances.shape[-1]))


def _robust_weights(sizes: Floats) -> Floats:
    """Under which no date counts for more than three usual ones."""
    most = 3 * np.quantile(sizes, 0.5, axis=0, method="lower") + 1e-12
    weights = most / np.maximum(sizes, most)
    return weights / weights.sum(axis=0)
