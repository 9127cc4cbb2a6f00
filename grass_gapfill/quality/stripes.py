"""How much of the stripes is gone: the two indices of Shen et al. (2008)."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from grass_gapfill.core.grid import is_known
from grass_gapfill.core.image import Band
from grass_gapfill.core.window import Window
from grass_gapfill.methods.calibration.lines import as_lines, sample_lines
from grass_gapfill.numerics.types import Floats

_SIDE = 10
_SAMPLES = 2
_SEARCH_SIZE = 50 * _SIDE
_LOWEST_FREQUENCY = 1 / 16
"""Of stripes without a period, in cycles per line."""
_COLUMNS_AT_ONCE = 64


def assess(
    before: Band,
    after: Band,
    direction: str,
    period: int | None,
    centres: Sequence[Window] = (),
) -> dict[str, Any]:
    """NR, and the ICV around some cells or in two homogeneous windows.

    None where undefined.
    """
    samples = [sample_lines(band, direction) for band in (before, after)]
    scene, half = Window.of(before.cells.shape), _SIDE // 2
    given = [Window(c.top, c.left, c.top, c.left).grown(half) & scene for c in centres]
    icv = [
        {
            "row": window.top,
            "column": window.left,
            "before": inverse_variation(before.read(window)),
            "after": inverse_variation(after.read(window)),
        }
        for window in given or homogeneous_windows(before, direction)
    ]
    return {"nr": noise_reduction(samples[0], samples[1], period), "icv": icv}


def inverse_variation(cells: Floats) -> float | None:
    """Equation 17, of the known cells."""
    cells = cells[is_known(cells)]
    deviation = cells.std(dtype=float) if cells.size else 0
    return float(cells.mean(dtype=float) / deviation) if deviation > 0 else None


def noise_reduction(before: Floats, after: Floats, period: int | None) -> float | None:
    """Equation 18, of (line, cell) values.

    Gaps take their restored values on both sides.
    """
    powers = [_stripe_power(np.where(np.isnan(before), after, before), period)]
    powers.append(_stripe_power(after, period))
    return powers[0] / powers[1] if powers[1] > 0 else None


def _stripe_power(lines: Floats, period: int | None) -> float:
    """Equation 19, at the harmonics of the period, or else at all but low
    frequencies.
    """
    if period and period <= len(lines):
        scans = len(lines) // period
        lines, region = lines[: scans * period], slice(scans, None, scans)
    else:
        region = slice(int(np.ceil(_LOWEST_FREQUENCY * len(lines))), None)
    power = 0.0
    for start in range(0, lines.shape[1], _COLUMNS_AT_ONCE):
        part = lines[:, start : start + _COLUMNS_AT_ONCE].astype(float)
        mean = np.nansum(part, axis=0) / np.maximum(np.isfinite(part).sum(axis=0), 1)
        spectrum = np.fft.rfft(np.nan_to_num(part - mean), axis=0)
        power += (np.abs(spectrum[region]) ** 2).sum()
    return float(power)


def homogeneous_windows(band: Band, direction: str) -> Sequence[Window]:
    """The complete windows that vary least along the lines, where stripes do not show.

    Windows with a constant line are passed over: they are saturated.
    """
    best: list[tuple[float, int, int]] = []
    for part in Window.of(band.cells.shape).tiles(_SEARCH_SIZE):
        rows, columns = (side // _SIDE for side in part.shape)
        cells = band.read(part)[: rows * _SIDE, : columns * _SIDE]
        values = as_lines(np.where(is_known(cells), cells, np.nan), direction)
        shape = len(values) // _SIDE, _SIDE, values.shape[1] // _SIDE, _SIDE
        variance = values.reshape(shape).var(axis=3)
        score = as_lines(
            np.where(variance > 0, variance, np.inf).mean(axis=1), direction
        )
        for index in np.argsort(score, axis=None, kind="stable")[:_SAMPLES]:
            row, column = divmod(int(index), columns)
            if np.isfinite(score[row, column]):
                corner = part.top + row * _SIDE, part.left + column * _SIDE
                best.append((score[row, column], *corner))
        best = sorted(best)[:_SAMPLES]
    return [Window(top, left, top + _SIDE, left + _SIDE) for _, top, left in best]
