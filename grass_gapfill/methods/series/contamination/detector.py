"""The fitted detector, and what it finds in a window of an archive."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from grass_gapfill.core.categories import Suspicion
from grass_gapfill.methods.series.contamination.constants import (
    CELL_ODDS,
    FINDING_ROUNDS,
    LONGEST_CLOUD,
    SETTLED,
    SNOW,
    SNOW_INFRARED,
    STEADY,
)
from grass_gapfill.methods.series.contamination.odds import Baseline, weigh
from grass_gapfill.methods.series.contamination.probability import probabilities
from grass_gapfill.numerics.masks import at_places
from grass_gapfill.numerics.smoothing import box_sums
from grass_gapfill.numerics.stacks import standardised
from grass_gapfill.numerics.types import Array, Floats, Mask

HALO = 16
"""The cells along the edge of a window that lack some of their surroundings."""


class Detection(NamedTuple):
    """(date, row, column)"""

    probability: Floats
    suspicion: Array


class Snow(NamedTuple):
    """It is as white as a cloud, but dark in the short-wave infrared."""

    bands: list[int]
    """Green, and that."""
    darkest: Floats

    def covers(self, image: Floats, levelled: Floats, cells: Array) -> Mask:
        green, infrared = at_places(image, cells)[self.bands] - self.darkest[:, None]
        is_dark = levelled[self.bands[1], cells] < SNOW_INFRARED
        return np.asarray(is_dark & (green - infrared > SNOW * (green + infrared)))


@dataclass(frozen=True)
class Detector:
    bands: list[int]
    """Those that are judged."""
    offsets: Floats
    gains: Floats
    """(date, band): they put the dates on one level."""
    baseline: Baseline
    priors: Floats
    """(date, of the rims of its gaps | of all its cells): the shares that are
    contaminated.
    """
    white: Floats
    """By band, the weights of a cell's cloudiness."""
    ceilings: tuple[float, float]
    """The cloudiness that nearly no clear cell has, and that of a thick cloud."""
    snow: Snow | None

    def find(self, stack: Floats) -> Detection:
        """In (date, band, row, column) values."""
        own = stack if len(self.bands) == stack.shape[1] else stack[:, self.bands]
        values, seen = standardised(own, self.offsets, self.gains)
        cloudiness, shape = self.white @ values, stack.shape[2:]
        are_thick = cloudiness > self.ceilings[1]
        if (cells := np.flatnonzero(are_thick.any(axis=0))).size:
            are_thick[:, cells] &= ~_lasting(cloudiness[:, cells], seen[:, cells] > 0)
        trust = seen * ~are_thick
        for _ in range(FINDING_ROUNDS):
            odds = weigh(values, seen, trust, self.baseline)
            np.copyto(odds.directed, odds.undirected, where=are_thick)
            # Within a cloud, such a cell is one even if its references happen to be
            # like it.
            np.copyto(odds.undirected, CELL_ODDS[1], where=are_thick)
            found = probabilities(odds, seen, shape, self.priors)
            trust, before = seen * np.square(1 - found), trust
            if abs(trust - before).mean() < SETTLED:
                break

        suspicion, later = np.zeros(seen.shape, np.int8), np.zeros(seen.shape[1], bool)
        for date in reversed(range(len(seen))):
            if (cells := np.flatnonzero(found[date] > 0.5)).size:
                is_bright = cloudiness[date, cells] > self.ceilings[0]
                kinds = np.where(is_bright, Suspicion.CLOUD, Suspicion.HAZE)
                kinds[odds.lead[date, cells] < 0] = Suspicion.SHADOW
                if not later[cells].all():
                    thick = are_thick[date].reshape(shape)
                    is_sure = later | (box_sums(thick, HALO // 2).ravel() > 0)
                    kinds[~is_sure[cells]] = Suspicion.UNCONFIRMED
                if self.snow:
                    is_snow = is_bright & self.snow.covers(
                        own[date], values[date], cells
                    )
                    # The saturated core of a cloud has that colour too, but not the
                    # cells around.
                    votes = np.zeros(shape, np.float32)
                    votes.flat[cells] = 2.0 * is_snow - is_bright
                    is_snow &= box_sums(votes, HALO // 2).flat[cells] > 0
                    kinds[is_snow], found[date, cells[is_snow]] = Suspicion.TRUSTED, 0
                suspicion[date, cells] = kinds
            later |= seen[date] > 0
        return Detection(found.reshape(-1, *shape), suspicion.reshape(-1, *shape))


def _lasting(cloudiness: Floats, seen: Mask) -> Mask:
    """(date, cell): within a run of like observations that is too long for clouds."""
    lengths = np.zeros(seen.shape, np.int16)
    for dates in (range(len(seen)), reversed(range(len(seen)))):
        run, last = (
            np.zeros(seen.shape[1], np.int16),
            np.zeros(seen.shape[1], np.float32),
        )
        for date in dates:
            own = np.where(seen[date], cloudiness[date], last)
            run = run * (abs(own - last) <= STEADY * own) + seen[date]
            lengths[date], last = lengths[date] + run, own
    # A date counts in both directions.
    return lengths - 1 > LONGEST_CLOUD
