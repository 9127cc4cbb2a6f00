"""The fitted detector, and what it finds in a window of an archive."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from grass_gapfill.core.categories import Suspicion
from grass_gapfill.methods.series.contamination.constants import (
    BRIGHT,
    CELL_ODDS,
    FINDING_ROUNDS,
    HAZY_REFERENCE,
    SETTLED,
    UNCONFIRMED,
)
from grass_gapfill.methods.series.contamination.evidence import Evidence, weigh
from grass_gapfill.methods.series.contamination.expectation import Baseline
from grass_gapfill.methods.series.contamination.patches import spare_land
from grass_gapfill.methods.series.contamination.probability import Prior, probabilities
from grass_gapfill.methods.series.contamination.spectra import Spectra
from grass_gapfill.numerics.smoothing import box_sums
from grass_gapfill.numerics.types import Array, Floats

HALO = 16
"""The cells along the edge of a window that lack some of their surroundings."""
_TRUSTED = 0.25
"""The trust in a cell that is as likely clear as not."""


class Detection(NamedTuple):
    """(date, row, column)"""

    probability: Floats
    suspicion: Array


@dataclass(frozen=True)
class Detector:
    spectra: Spectra
    baseline: Baseline
    priors: list[Prior]
    """By date."""

    def find(self, stack: Floats) -> Detection:
        """In (date, band, row, column) values, whose cells make whole runs of lanes."""
        shape = stack.shape[2:]
        cells = np.ascontiguousarray(stack, np.float32).reshape(*stack.shape[:2], -1)
        evidence = Evidence.empty(len(cells), cells.shape[2])
        found = np.zeros_like(evidence.seen)
        for number in range(FINDING_ROUNDS):
            if number:
                distrust(evidence, found, self.spectra)
            weigh(cells, self.spectra, self.baseline, evidence, is_first=not number)
            before = found
            found = probabilities(
                evidence, shape, self.priors, has_colour=self.spectra.has_colour
            )
            if abs(found - before).mean() < SETTLED:
                break
        evidence.trust[:] = evidence.seen * np.square(1 - found)
        spare_land(found, evidence, shape, by_outlines=not self.spectra.has_colour)
        found *= np.float32(self.spectra.certainty)
        suspicion = self._reasons(found, evidence, shape)
        np.minimum(
            found, UNCONFIRMED, out=found, where=suspicion == Suspicion.UNCONFIRMED
        )
        return Detection(found.reshape(-1, *shape), suspicion.reshape(-1, *shape))

    def _reasons(
        self, found: Floats, evidence: Evidence, shape: tuple[int, ...]
    ) -> Array:
        """A cell's last observation may begin a change, but for a thick cloud's.

        Without colour, so may all those after its last trusted one.
        """
        witnesses = evidence.seen if self.spectra.has_colour else evidence.trust
        suspicion = np.zeros(found.shape, np.int8)
        is_followed = np.zeros(found.shape[1], bool)
        for date in reversed(range(len(found))):
            if (cells := np.flatnonzero(found[date] > 0.5)).size:
                excess = evidence.excess[date]
                kinds = np.where(
                    excess[cells] > BRIGHT, Suspicion.CLOUD, Suspicion.HAZE
                )
                kinds[excess[cells] < 0] = Suspicion.SHADOW
                if not (is_sure := is_followed[cells]).all():
                    if self.spectra.has_colour:
                        is_thick = (excess * found[date] > 2 * BRIGHT).reshape(shape)
                        is_sure |= box_sums(is_thick, HALO // 2).flat[cells] > 0
                    kinds[~is_sure] = Suspicion.UNCONFIRMED
                suspicion[date, cells] = kinds
            is_followed |= witnesses[date] > _TRUSTED
        return suspicion


def distrust(evidence: Evidence, found: Floats, spectra: Spectra) -> None:
    """Weigh the references by their probabilities, and by their own odds of haze."""
    for date, plane in enumerate(found):
        evidence.trust[date] = evidence.seen[date] * np.square(1 - plane)
        if spectra.has_colour:
            odds = HAZY_REFERENCE * np.exp(evidence.directed[date].clip(*CELL_ODDS))
            evidence.trust[date] /= 1 + odds * (evidence.excess[date] > 0)
