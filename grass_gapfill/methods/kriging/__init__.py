"""Regression plus guided kriging, the estimator of r.gapfill.

A regression on other dates and bands gives a `trend`. What it misses at the observed
cells is kriged into the gaps in `blocks`, with a `covariance` under which cells are
alike if they are near and if the other dates show them alike. `tuning` fits that
covariance to the scene, on hidden cells of a `sample`.
"""

from grass_gapfill.methods.kriging.method import GuidedKriging

__all__ = ["GuidedKriging"]
