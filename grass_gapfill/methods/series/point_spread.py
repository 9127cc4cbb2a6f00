"""What a coarse cell sees of the fine grid, and the way back to fine cells."""

from dataclasses import dataclass, replace

import numpy as np

from grass_gapfill.core.extent import Extent
from grass_gapfill.core.grid import is_known
from grass_gapfill.core.window import Window
from grass_gapfill.numerics.types import Array, Floats


def block_means(cells: Array, side: int) -> Floats:
    """Over squares of the last two axes. NaN where less than half is known."""
    known = is_known(cells)
    means = []
    for values in (np.where(known, cells, 0), known):
        for _axis in range(2):  # Strided additions are faster than a reduction.
            sums = values[..., ::side, :].astype(np.float32)
            for first in range(1, side):
                part = values[..., first::side, :]
                sums[..., : part.shape[-2], :] += part
            sizes = np.minimum(side, np.arange(values.shape[-2], 0, -side), dtype="f4")
            values = sums.swapaxes(-1, -2) / sizes
        means.append(values)
    return means[0] / np.where(means[1] >= 0.5, means[1], np.float32("nan"))


@dataclass(frozen=True)
class PointSpread:
    """A coarse cell is the mean of its ground, moved and blurred by a Gaussian."""

    fine: Extent
    coarse: Extent
    blur: float = 0.25
    """The standard deviation, in coarse cells like the shift to the south and east."""
    shift: tuple[float, ...] = (0, 0)

    @property
    def side(self) -> int:
        """Of the blocks in which fine cells are averaged first."""
        return max(round(min(np.divide(self.coarse.cell, self.fine.cell)) / 2.5), 1)

    def degraded(self, blocks: Floats) -> Floats:
        """The coarse cells of (..., row, column) block means."""
        from scipy.special import ndtr  # It is slow to import.

        matrices = []
        for axis, size in enumerate(self.fine.shape):
            edges = np.append(np.arange(0, size, self.side), size)
            lags = self._lags(axis, (edges[1:] + edges[:-1]) / 2).T
            weights = ndtr((lags + 0.5) / self.blur) - ndtr((lags - 0.5) / self.blur)
            weights *= np.diff(edges) * (weights > 1e-4)
            near = np.flatnonzero(weights.any(axis=0))
            blocks = blocks.take(near, axis - 2)
            whole = max(weights.sum(axis=1).max(), 1e-6)
            matrices.append((weights[:, near] / whole).astype(np.float32))
        down, across = matrices
        shares = down @ np.isfinite(blocks).astype(np.float32) @ across.T
        sums = down @ np.nan_to_num(blocks) @ across.T
        return sums / np.where(shares > 0.6, shares, np.float32("nan"))

    def enlarged(self, field: Floats, window: Window) -> Floats:
        """A (..., row, column) field on fine cells, by a cubic B-spline."""
        matrices = []
        for axis, cells in enumerate(window.slices):
            lags = self._lags(axis, np.arange(cells.start, cells.stop) + 0.5)
            lags = abs(lags - lags[:, :1].clip(None, 0) - lags[:, -1:].clip(0, None))
            near = np.flatnonzero(lags.min(axis=0) < 2)
            lags, field = lags[:, near].astype(np.float32), field.take(near, axis - 2)
            weights = np.maximum(2 - lags, 0) ** 3 - 4 * np.maximum(1 - lags, 0) ** 3
            matrices.append(weights / weights.sum(axis=1, keepdims=True))
        return matrices[0] @ field.astype(np.float32) @ matrices[1].T

    def fitted(self, pairs: list[tuple[Floats, Floats]]) -> "PointSpread":
        """By maximum likelihood, on a part of pairs of block means and guide images."""
        from scipy.optimize import minimize

        known = np.argwhere(np.isfinite(self.degraded(pairs[0][0])[0] + pairs[0][1][0]))
        top, left = known[abs(known - known.mean(axis=0)).sum(axis=1).argmin()].tolist()
        window = Window(top, left, top, left).grown(24) & Window.of(self.coarse.shape)

        def cost(guess: Floats) -> float:
            blur, shift = 0.25 * np.exp(guess[0].clip(-1, 3)), tuple(guess[1:])
            trial = PointSpread(self.fine, self.coarse.part(window), blur, shift)
            return float(guess @ guess) + sum(
                _deviance(trial.degraded(blocks), image[(..., *window.slices)])
                for blocks, image in pairs
            )

        options = {"initial_simplex": np.eye(4, 3, -1), "xatol": 0.05, "fatol": 0.1}
        best = minimize(cost, np.zeros(3), method="Nelder-Mead", options=options).x
        blur = 0.25 * np.exp(best[0].clip(-1, 3))
        return replace(self, blur=blur, shift=tuple(best[1:].round(1).tolist()))

    def _lags(self, axis: int, positions: Floats) -> Floats:
        """From the centres of the coarse cells to positions on the fine grid."""
        start = self.coarse.place_in(self.fine)[axis]
        cells = (positions - start) * self.fine.cell[axis] / self.coarse.cell[axis]
        centres = np.arange(self.coarse.shape[axis]) + 0.5 + self.shift[axis]
        return cells[:, None] - centres


def _deviance(fine: Floats, guide: Floats) -> float:
    """Of a regression of the guide's bands, counted as for 20 independent cells."""
    known = np.isfinite(fine).all(axis=0) & np.isfinite(guide).all(axis=0)
    if known.sum() < 10 * len(fine) + 10:
        return 0
    x, y = (z[:, known].T - z[:, known].mean(axis=1) for z in (fine, guide))
    residuals = y - x @ np.linalg.lstsq(x, y, rcond=1e-3)[0]
    return 20 * np.log((residuals.var(axis=0) + 1e-20) / (y.var(axis=0) + 1e-20)).mean()
