"""What the factors make of a window of a panel."""

import numpy as np

from grass_gapfill.numerics.lanes import LANES
from grass_gapfill.numerics.smoothing import box_sums
from grass_gapfill.numerics.stacks import standardised
from grass_gapfill.numerics.types import Array, Floats, Mask
from grass_gapfill.series.constants import EXTENSION, EXTENSION_PRIOR
from grass_gapfill.series.factors import Factors
from grass_gapfill.series.scores import Terms, evaluate


class Cells:
    """Arrays are (date, band, cell) or (date, cell), and standardised."""

    def __init__(self, factors: Factors, stack: Floats) -> None:
        """Of encoded (date, band, row, column) values."""
        self.factors, self.shape, self._terms = (
            factors,
            stack.shape[2:],
            Terms.of(factors),
        )
        self.values, self.seen = standardised(stack, factors.centre, factors.scale)
        self.cover = self.seen
        """How far a date counts as a partner: where it is observed, and where it is
        extended.
        """
        self.counts = self.seen.sum(axis=0)
        self._scores: Floats | None = None

    @property
    def scores(self) -> Floats:
        """(factor, cell).

        Before Python 3.12, `cached_property` makes all threads wait.
        """
        if self._scores is None:
            self._scores = self.scores_without([-1])[0]
        return self._scores

    def evaluate(
        self, members: Array, partners: Array, lines: Floats, runs: Mask
    ) -> Floats:
        """As in `scores`."""
        return evaluate(
            self._terms,
            (self.values, self.seen, self.cover),
            members,
            partners,
            lines,
            runs,
        )

    def scores_without(self, members: list[int]) -> Floats:
        """(member, factor, cell)"""
        identity = np.tile(np.eye(self.factors.loadings.shape[2]), (len(members), 1, 1))
        runs = np.ones((len(members), len(self.counts) // LANES), bool)
        return self.evaluate(
            np.array(members), np.zeros((len(members), 0)), identity, runs
        )

    def features(self, scores: Floats, partners: Array) -> Floats:
        """(feature, cell): those that `evaluate` combines."""
        count, bands = len(scores), self.values.shape[1]
        features = np.empty(
            (count + len(partners) * bands, scores.shape[1]), np.float32
        )
        features[:count] = scores
        for date, rest in zip(
            partners, features[count:].reshape(len(partners), bands, -1), strict=True
        ):
            np.matmul(self.factors.loadings[date], scores, out=rest)
            rest *= self.cover[date]
            np.subtract(self.values[date], rest, out=rest)
        return features

    def misses(self, date: int) -> Floats:
        """(band, cell): what the scores leave of the observed values."""
        return (
            self.values[date] - self.factors.loadings[date] @ self.scores
        ) * self.seen[date]

    def completed(self, band: int) -> Floats:
        """(date, cell), with the factors' values in the gaps."""
        values = self.factors.loadings[:, band] @ self.scores
        values *= 1 - self.cover
        values += self.values[:, band]
        return values

    def gain_of_extending(self) -> float:
        """The share of the variance of the misses in all gaps that `extend` would
        explain.
        """
        products, rims, gaps = np.zeros(2), 0, 0
        for date, seen in enumerate(self.seen.reshape(-1, *self.shape)):
            misses = np.sign(self.misses(date)).reshape(-1, *self.shape)
            pairs = misses[..., EXTENSION:] * misses[..., :-EXTENSION]
            products += pairs.sum(), np.count_nonzero(pairs)
            if seen.any():
                wanted = (self.counts > 0).reshape(self.shape) & (seen == 0)
                rims += int(np.sum(wanted & (box_sums(seen, EXTENSION) > 0)))
                gaps += int(wanted.sum())
        # The correlation of normal values, from that of their signs.
        correlation = np.sin(np.pi / 2 * max(products[0], 0) / max(products[1], 1))
        return float(correlation**2 * rims / max(gaps, 1))

    def extend(self) -> None:
        """Carry each date's misses a few cells into its gaps, such as across a
        stripe.
        """
        self.cover = self.seen.copy()
        for date, seen in enumerate(self.seen):
            if seen.min() < seen.max():
                self._extend(date)

    def _extend(self, date: int) -> None:
        seen, modelled = self.seen[date], self.factors.loadings[date] @ self.scores
        misses = self.values[date] - modelled
        misses *= seen
        near, sums = (
            box_sums(x.reshape(-1, *self.shape), EXTENSION) for x in (seen, misses)
        )
        weights = (1 - seen) / (near.ravel() + np.float32(EXTENSION_PRIOR))
        modelled *= near.ravel()
        modelled += sums.reshape(misses.shape)
        modelled *= weights
        self.values[date] += modelled
        self.cover[date] += near.ravel() * weights
