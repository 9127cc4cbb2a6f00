"""Images with hidden cells, how we restore them, and how a result is scored."""

import warnings
from abc import ABC, abstractmethod
from dataclasses import dataclass

import numpy as np
import xarray as xr

from dev.accuracy.sources import Stack
from grass_gapfill import GapfillWarning, fill, fill_series
from grass_gapfill.numerics.types import Floats, Mask


@dataclass(frozen=True)
class Case(ABC):
    name: str
    truth: Floats
    """(target, band, row, column), with NaN where it is not known."""
    hidden: Mask
    """Like the truth."""

    @abstractmethod
    def _fill(self) -> tuple[Floats, Floats]: ...

    def restore(self) -> tuple[Floats, Floats]:
        """Values and standard errors like the truth, by the default options."""
        with warnings.catch_warnings():
            warnings.simplefilter("ignore", GapfillWarning)
            return self._fill()

    def error(self, values: Floats) -> float:
        """RMSE over the deviation, as the mean of the damaged bands of all targets.

        Changes of observed cells add to it, and a hidden cell left empty makes it NaN.
        """
        squares = np.where(np.isnan(self.truth), 0, values - self.truth) ** 2
        counts = self.hidden.sum(axis=(2, 3))
        rmse = np.sqrt(squares.sum(axis=(2, 3))[counts > 0] / counts[counts > 0])
        return float(np.mean(rmse / np.nanstd(self.truth, axis=(2, 3))[counts > 0]))

    def coverage(self, values: Floats, errors: Floats) -> float:
        """The share of the hidden values that lie within 1.96 standard errors."""
        return float(np.mean((abs(values - self.truth) <= 1.96 * errors)[self.hidden]))


@dataclass(frozen=True)
class SceneCase(Case):
    given: Floats
    """(band, row, column)."""
    bases: tuple[Floats, ...] = ()

    def _fill(self) -> tuple[Floats, Floats]:
        values, errors = fill(self.given, self.bases, uncertainty=True, nprocs=1)
        return values[None], errors[None]


@dataclass(frozen=True)
class SeriesCase(Case):
    given: Stack
    targets: list[int]
    is_unmasked: bool = False
    """Then we get the clouds too, and have to find them. Peers never do."""
    guide: Floats | None = None
    """Like the given images. Peers do not get it."""

    def _fill(self) -> tuple[Floats, Floats]:
        stack, images = self.given, self.given.images
        if self.is_unmasked and stack.clouds is not None:
            images = np.where(np.isnan(images), stack.clouds, images)
        axes = {"time": stack.times.astype("M8[ns]"), "band": list(stack.labels)}
        values, errors = fill_series(
            xr.DataArray(images, axes, ("time", "band", "y", "x")),
            at=stack.times[self.targets],
            replace=self.is_unmasked,
            uncertainty=True,
            nprocs=1,
            guide=self.guide,
            guide_times=None if self.guide is None else stack.times,
        )
        return values.to_numpy(), errors.to_numpy()
