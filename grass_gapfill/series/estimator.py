"""The models of some bands of a panel, and their outputs in any window."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from typing import NamedTuple

from grass_gapfill.numerics.types import Floats
from grass_gapfill.series.cells import Cells
from grass_gapfill.series.errors import VarianceModel, extrapolation, misfits, terms_of
from grass_gapfill.series.factors import Factors
from grass_gapfill.series.prediction import (
    Prediction,
    first_steps,
)
from grass_gapfill.series.refinement import refine
from grass_gapfill.series.residuals import Residuals

AT_ONCE = 16
"""The predictions that are worked out together."""


class Target(NamedTuple):
    day: float
    member: int
    """Whose observed cells the result has, or -1."""


class Planes(NamedTuple):
    """Standardised planes of one result, with NaN in the cells that no other date
    shows.
    """

    values: Floats
    signatures: Floats
    factors: Floats | None
    """On its variances."""


@dataclass(frozen=True)
class Estimator:
    days: Floats
    factors: Factors
    extends: bool
    """Whether the dates' misses are carried into their gaps."""
    predictions: Mapping[Target, Prediction]
    residuals: Mapping[Target, Residuals]
    variances: tuple[VarianceModel, VarianceModel]
    """Of regressions, and of forecasts."""

    def apply(self, stack: Floats, *, errors: bool) -> Iterator[tuple[Target, Planes]]:
        """In a window, of which the cells within a few of the edge come out wrong."""
        cells, targets = Cells(self.factors, stack), list(self.predictions)
        if self.extends:
            cells.extend()
        misfit = misfits(cells) if errors else None
        for start in range(0, len(targets), AT_ONCE):
            some = {
                target: self.predictions[target]
                for target in targets[start : start + AT_ONCE]
            }
            are_kriged = [
                self.residuals[target].projection is not None for target in some
            ]
            for (target, own), first in zip(
                some.items(),
                first_steps(cells, [*some.values()], are_kriged),
                strict=True,
            ):
                lines = own.refinement[: own.bands + errors]
                outputs, factors = (
                    refine(cells, first[: own.bands], own.sides, lines),
                    None,
                )
                if misfit is not None:
                    terms = terms_of(cells, self.days, misfit, own, outputs)
                    factors = (
                        self.variances[own.forecast is not None].factors(terms)
                        + extrapolation(own, outputs)
                    ).reshape(cells.shape)
                values, signatures = (
                    x.reshape(-1, *cells.shape)
                    for x in (outputs[: own.bands], first[own.bands :])
                )
                yield target, Planes(values, signatures, factors)
