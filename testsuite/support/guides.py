"""A small archive with a lost date, and a simulated coarse sensor that saw it."""

import numpy as np
from scipy.ndimage import gaussian_filter

from dev.archives import seasons

SIZE, CELL = 96, 8
DAYS = list(range(0, 160, 16))
LOST = 4
TRUTH = np.array(list(seasons(SIZE, SIZE, DAYS)), "f4") + 100
TRUTH[LOST] += 12 + 10 * np.sin(np.arange(SIZE) / 14)[:, None]
"""No other date shows that."""
ARCHIVE = np.where(
    np.arange(len(DAYS))[:, None, None, None] == LOST, np.float32("nan"), TRUTH
)


def coarse(truth=TRUTH, shift=(0, 0)):
    """Blurred and noisy, with the bands in another order and on another scale."""
    moved = np.roll(truth, np.negative(shift), (2, 3))
    blurred = gaussian_filter(moved, (0, 0, 2, 2))
    means = blurred.reshape(*truth.shape[:2], -1, CELL, SIZE // CELL, CELL).mean(
        axis=(3, 5)
    )
    noisy = means + np.random.default_rng(0).normal(0, 0.5, means.shape)
    return (0.002 * noisy[:, ::-1] + 0.05).astype("f4")


def enlarged(guide):
    return guide.repeat(CELL, 2).repeat(CELL, 3)


def error(image, cells=...):
    return float(np.sqrt(np.mean((image - TRUTH[LOST])[:, cells] ** 2)))
