"""Regression plus guided kriging, the estimator of r.gapfill.

A gap's value is a trend, which the other dates and bands predict, plus a residual,
which is kriged from the observed cells around it. All is learnt from the scene itself.

On a sample of the scene (`method`):

1. Bases of many bands are condensed to components. Those that tell nothing of the
   target are dropped, and the rest become standardised `predictors`.
2. The bands are divided into parts of bounded size. In each, `methods.screening`
   learns which observed cells are contaminated.
3. Bands that share their gaps form `families`; one family can predict another.
4. The scene is divided into `landscapes`. A family has a mixture of one `model` for
   each.
5. A model's `trend` is a ridge regression on 3 x 3 neighbourhoods, corrected in a few
   soft classes. It also gives each cell a signature: a short vector of its spectrum.
   Without predictors, the image's own `relief` is the trend.
6. Observed cells are hidden in copies of the gaps. On these, `tuning` fits
   the `covariance` of the residual, under which cells are alike if they are near and
   have like signatures. What is still missed there scales the standard `errors`.

Then in each tile:

7. Contaminated cells are cleaned or become gaps, and the trend is worked out.
8. The gaps are cut into `blocks`, each of which chooses its neighbours. Distances are
   stretched along the local `direction` of edges.
9. The `solver` does simple kriging of the residual, for a `batch` of blocks at a time.
   Blocks overlap and are blended. Deep in a hole, a smooth far field takes over.
10. In a cell that has some of its bands, their errors correct the others. On request,
    random `texture` is added.

`constants` holds the numbers that these steps use, and says where each comes from.
"""

from grass_gapfill.methods.kriging.method import GuidedKriging

__all__ = ["GuidedKriging"]
