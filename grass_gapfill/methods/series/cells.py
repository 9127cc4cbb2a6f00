"""A window of a panel, completed by the factors (equation 3)."""

import numpy as np

from grass_gapfill.methods.series.constants import SIDE, WILDEST
from grass_gapfill.methods.series.factors import Factors
from grass_gapfill.methods.series.scores import Projection, project
from grass_gapfill.numerics.lanes import LANES
from grass_gapfill.numerics.stacks import standardised
from grass_gapfill.numerics.types import Array, Floats, Mask

CORE = np.pad(np.ones((SIDE - 2, SIDE - 2), bool), 1)
"""The cells of a sample's square that have all their neighbours."""


class Stack:
    """Arrays are (date, band, cell) or (date, cell), and standardised."""

    def __init__(self, factors: Factors, stack: Floats) -> None:
        """Of encoded (date, band, row, column) values."""
        self.factors = factors
        self.shape = stack.shape[2:]
        self.values, self.seen = standardised(stack, factors.centre, factors.scale)
        """0 in the gaps, until they are completed."""
        self.counts = self.seen.sum(axis=0)
        self.misfit = np.empty((0, len(self.counts)), np.float32)
        """The mean square of what the factors leave, over what they usually do."""

    def complete(self) -> None:
        """Put the factors' values into the gaps, and find the misfit elsewhere."""
        if len(self.misfit):
            return
        scores = self.scores_without([None])[0]
        self.misfit = np.empty_like(self.seen)
        for date, (values, seen) in enumerate(zip(self.values, self.seen, strict=True)):
            residuals = values - self.factors.loadings[date] @ scores
            values -= residuals * (1 - seen)
            precisions = 1 / self.factors.noise[date] / len(values)
            squares = precisions @ np.square(residuals, out=residuals)
            self.misfit[date] = np.minimum(squares, WILDEST**2 / 4) * seen

    def project(self, projections: list[Projection]) -> Floats:
        return project(self.factors, self.values, self.seen, projections)

    def scores_without(self, members: list[int | None]) -> Floats:
        """(member, factor, cell)"""
        identity, none = np.eye(self.factors.count), np.zeros(0, int)
        runs = np.ones(len(self.counts) // LANES, bool)
        return self.project([Projection(x, none, identity, runs) for x in members])

    def features(self, scores: Floats, partners: Array) -> Floats:
        """(feature, cell): those that a `Projection` combines."""
        residuals = self.values[partners] - self.factors.loadings[partners] @ scores
        residuals *= self.seen[partners, None]
        return np.vstack([scores, *residuals])

    def predictable(self, member: int | None) -> Mask:
        """The cells that some other date shows."""
        return self.counts > (0 if member is None else self.seen[member])

    def training(self, member: int | None) -> Mask:
        """Those of a sample that a member shows too, without the squares' margins."""
        cells = np.tile(CORE.ravel(), len(self.counts) // CORE.size)
        cells &= self.predictable(member)
        return cells if member is None else cells & (self.seen[member] > 0)
