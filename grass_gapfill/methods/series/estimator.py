"""The fitted model of some bands of a panel, and what it gives in any window."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from typing import NamedTuple

from grass_gapfill.methods.series.cells import Stack
from grass_gapfill.methods.series.factors import Factors
from grass_gapfill.methods.series.prediction import Prediction, Target, predict
from grass_gapfill.methods.series.residuals import Residuals
from grass_gapfill.methods.series.variance import VarianceModel, rare_terms, terms_of
from grass_gapfill.numerics.types import Floats

AT_ONCE = 16
"""The predictions that are worked out together."""


class Fitted(NamedTuple):
    """The model of one result."""

    prediction: Prediction
    residuals: Residuals
    variance: VarianceModel


class Planes(NamedTuple):
    """Standardised planes of one result, as `predict` gives them."""

    values: Floats
    signatures: Floats
    factors: Floats | None
    """On its variances."""


@dataclass(frozen=True)
class Estimator:
    days: Floats
    factors: Factors
    results: Mapping[Target, Fitted]

    def apply(self, stack: Floats, *, errors: bool) -> Iterator[tuple[Target, Planes]]:
        """In a window, of which the cells within a few of the edge come out wrong."""
        cells, results = Stack(self.factors, stack), list(self.results.values())
        for start in range(0, len(results), AT_ONCE):
            some = results[start : start + AT_ONCE]
            values = predict(cells, [result.prediction for result in some])
            for (prediction, _rest, variance), predicted in zip(
                some, values, strict=True
            ):
                bands, factors = prediction.bands, None
                if errors:
                    terms = terms_of(cells, self.days, prediction, predicted)
                    factors = variance.factors(terms)
                    factors += rare_terms(prediction, predicted.planes[:bands], terms)
                    factors = factors.reshape(cells.shape)
                planes = predicted.planes.reshape(-1, *cells.shape)
                yield prediction.target, Planes(planes[:bands], planes[bands:], factors)
