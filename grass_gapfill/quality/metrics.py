"""The errors of a restored image, summed window by window."""

import math
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from functools import reduce

import numpy as np

from grass_gapfill.core.grid import Grid, as_floats, is_marked, read
from grass_gapfill.core.image import Image
from grass_gapfill.core.runner import Runner
from grass_gapfill.core.window import Window
from grass_gapfill.numerics.compiled import kernel
from grass_gapfill.numerics.types import Array, Floats
from grass_gapfill.translation import _

HALO = 3
"""Half the side of the window of the structural similarity."""
SAMPLE_SIZE = 50_000
MAX_PLOTTED_BANDS = 16
_TILE_SIZE = 256
_BANDS_IN_A_TILE = 32
"""More bands get smaller tiles."""


@dataclass(frozen=True)
class ValueRange:
    """Of a true band."""

    centre: float
    """Any value within its range: sums are taken about it, to keep their digits."""
    data_range: float


@dataclass(frozen=True)
class BandScore:
    """The error is the result less the truth. A figure that is not defined is None."""

    name: str
    cells: int
    unfilled: int
    mean_error: float | None
    error_variance: float | None
    rmse: float | None
    mae: float | None
    r2: float | None
    psnr: float | None
    ssim: float | None


@dataclass(frozen=True)
class ErrorSums:
    """Weighted sums over the scored cells. Those of several windows add up."""

    counts: Array
    """(band, scored | unfilled)"""
    sums: Floats
    """(band, 1 | error | error² | absolute error | truth | truth² | similarity)"""
    angles: Floats
    """(1 | spectral angle)"""
    samples: tuple[Floats, ...] = ()
    """Per band, of random cells: (lot | truth | result | gradient angle of each,
    cell).
    """

    def __add__(self, other: "ErrorSums") -> "ErrorSums":
        pairs = zip(self.samples, other.samples, strict=True)
        return ErrorSums(
            self.counts + other.counts,
            self.sums + other.sums,
            self.angles + other.angles,
            tuple(_lowest_lots(np.concatenate(pair, axis=1)) for pair in pairs),
        )

    @property
    def spectral_angle(self) -> float | None:
        """The mean angle between the true and the restored spectrum, in degrees."""
        weight, total = self.angles
        return float(total / weight) if weight and len(self.sums) > 1 else None

    @property
    def rmse(self) -> Floats:
        """Per band; NaN where nothing was scored."""
        weight = self.sums[:, 0]
        return np.sqrt(self.sums[:, 2] / np.where(weight > 0, weight, np.nan))

    def scores(
        self, names: Sequence[str], scales: Sequence[ValueRange]
    ) -> list[BandScore]:
        return [
            _score(*band)
            for band in zip(names, scales, self.counts, self.sums, strict=True)
        ]


def total(tallies: Iterable[ErrorSums]) -> ErrorSums:
    return reduce(ErrorSums.__add__, tallies)


def measure(
    result: Floats,
    truth: Floats,
    weights: Array,
    scales: Sequence[ValueRange],
    random: np.random.Generator | None = None,
) -> ErrorSums:
    """Compare two images where the weights are not 0.

    Parameters
    ----------
    result, truth : (band, row, column) arrays
        NaN is missing. Cells without a truth are not scored.
    weights : (band, row, column) array of bool or float
        Cells within `HALO` of the scored ones count for the structural similarity.
    random : optional
        Draws the sample for the plots. Without it there is none.
    """
    result = np.ascontiguousarray(result, dtype=float)
    truth = np.ascontiguousarray(truth, dtype=float)
    counts, sums, samples = [], [], []
    for restored, true, weight, scale in zip(
        result, truth, weights, scales, strict=True
    ):
        wanted = (weight > 0) & ~np.isnan(true)
        cells = np.flatnonzero(wanted & ~np.isnan(restored))
        counts.append((len(cells), np.count_nonzero(wanted) - len(cells)))
        error = restored.take(cells) - true.take(cells)
        centred = true.take(cells) - scale.centre
        similarity = _similarity(restored, true, cells, float(scale.data_range))
        terms = [
            np.ones(len(cells)),
            error,
            error**2,
            abs(error),
            centred,
            centred**2,
            similarity,
        ]
        sums.append(np.array(terms) @ weight.take(cells).astype(float))
        if random:
            samples.append(_sample(restored, true, cells, random))
    angles = _spectral_angles(result, truth, weights.max(axis=0))
    return ErrorSums(np.array(counts), np.array(sums), angles, tuple(samples))


def _score(name: str, scale: ValueRange, counts: Array, sums: Floats) -> BandScore:
    def defined(value: float) -> float | None:
        return float(value) if np.isfinite(value) else None

    with np.errstate(divide="ignore", invalid="ignore"):
        bias, square, absolute, true_mean, true_square, similarity = sums[1:] / sums[0]
        variance = true_square - true_mean**2
        varies = variance > 1e-12 * true_square
        return BandScore(
            name=name,
            cells=int(counts[0]),
            unfilled=int(counts[1]),
            mean_error=defined(bias),
            error_variance=defined(np.maximum(square - bias**2, 0)),
            rmse=defined(np.sqrt(square)),
            mae=defined(absolute),
            r2=defined(1 - square / variance) if varies else None,
            psnr=defined(10 * np.log10(scale.data_range**2 / square)),
            ssim=defined(similarity) if scale.data_range else None,
        )


def _spectral_angles(result: Floats, truth: Floats, weights: Array) -> Floats:
    """The weight of the cells that have both spectra, and the sum of their angles."""
    cells = weights > 0
    with np.errstate(divide="ignore", invalid="ignore"):
        first, second = (
            x / np.linalg.norm(x, axis=0) for x in (result[:, cells], truth[:, cells])
        )
    # From the chord, since the arc cosine of a product is inexact at small angles.
    angles = 2 * np.arcsin(np.minimum(np.linalg.norm(first - second, axis=0) / 2, 1))
    weight = weights[cells] * ~np.isnan(angles)
    return np.array([weight.sum(), np.degrees(np.nansum(weight * angles))], float)


@kernel
def _similarity(
    result: Floats, truth: Floats, cells: Array, data_range: float
) -> Floats:
    """SSIM (Wang et al. 2004, equation 13) at flat indices, over the cells known in
    both.
    """
    rows, columns = truth.shape
    c1, c2 = (0.01 * data_range) ** 2, (0.03 * data_range) ** 2
    similarity = np.empty(len(cells))
    for index in range(len(cells)):
        row, column = cells[index] // columns, cells[index] % columns
        centre = truth[row, column]
        count = sum_x = sum_y = squares = products = 0.0
        for i in range(max(row - HALO, 0), min(row + HALO + 1, rows)):
            for j in range(max(column - HALO, 0), min(column + HALO + 1, columns)):
                x, y = result[i, j] - centre, truth[i, j] - centre
                if not np.isnan(x + y):
                    count += 1
                    sum_x += x
                    sum_y += y
                    squares += x * x + y * y
                    products += x * y
        freedom = max(count - 1, 1)
        variances = (squares - (sum_x**2 + sum_y**2) / count) / freedom
        covariance = (products - sum_x * sum_y / count) / freedom
        mean_x, mean_y = centre + sum_x / count, centre + sum_y / count
        luminance = (2 * mean_x * mean_y + c1) / (mean_x**2 + mean_y**2 + c1)
        similarity[index] = luminance * (2 * covariance + c2) / (variances + c2)
    return similarity


def _sample(
    result: Floats, truth: Floats, cells: Array, random: np.random.Generator
) -> Floats:
    """Each cell draws a lot, and the lowest lots of all windows make a fair sample."""
    values = [image.take(cells) for image in (truth, result)]
    angles = [gradient_angles(image, cells) for image in (truth, result)]
    return _lowest_lots(np.array([random.random(len(cells)), *values, *angles]))


def _lowest_lots(sample: Floats) -> Floats:
    if sample.shape[1] <= SAMPLE_SIZE:
        return sample
    return sample[:, np.argpartition(sample[0], SAMPLE_SIZE)[:SAMPLE_SIZE]]


def gradient_angles(image: Floats, cells: Array) -> Floats:
    """Sobel's direction at flat indices, in degrees from east to north; NaN if there is
    none.
    """
    padded = np.pad(image, 1, constant_values=np.nan)
    row, column = np.divmod(cells, image.shape[1])
    steps = list(enumerate((1, 2, 1)))
    east = sum(
        w * (padded[row + i, column + 2] - padded[row + i, column]) for i, w in steps
    )
    north = sum(
        w * (padded[row, column + i] - padded[row + 2, column + i]) for i, w in steps
    )
    return np.where(
        (east == 0) & (north == 0), np.nan, np.degrees(np.arctan2(north, east))
    )


def scales_of(truth: Image, data_range: float | None = None) -> list[ValueRange]:
    figures = np.column_stack([truth.census.mean, truth.census.low, truth.census.high])
    return [
        ValueRange(mean, data_range or high - low)
        for mean, low, high in truth.decode(figures).tolist()
    ]


def score_grids(
    result: Sequence[Grid],
    truth: Sequence[Grid],
    gaps: Sequence[Grid],
    scales: Sequence[ValueRange],
    runner: Runner,
    *,
    sample: bool = False,
) -> ErrorSums:
    """The tally of the cells that `gaps` marks: one grid, one per band, or none for
    all.
    """

    def tally(core: Window) -> ErrorSums:
        window = core.grown(HALO)
        scored = np.zeros((len(truth), *window.shape), bool)
        marks = [is_marked(grid[core.slices]) for grid in gaps]
        scored[(..., *core.within(window))] = marks or True
        if not scored.any():
            window, scored = Window(0, 0, 1, 1), scored[:, :1, :1]
        random = np.random.default_rng([core.top, core.left]) if sample else None
        return measure(
            _read(result, window), _read(truth, window), scored, scales, random
        )

    side = _TILE_SIZE // math.ceil(math.sqrt(len(truth) / _BANDS_IN_A_TILE))
    cores, size = Window.of(truth[0].shape).tiles(side), 60 * len(truth) * side**2
    return total(runner.map(tally, cores, stage=_("Scoring"), item_bytes=size))


def _read(grids: Sequence[Grid], window: Window) -> Floats:
    return np.array([as_floats(read(grid, window)) for grid in grids])
