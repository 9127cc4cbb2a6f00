"""The constants of the series' estimator, each with its reason, in the order of its
steps.

- Fitted: it was chosen by the error on the archives of the figures page.
- Limit: it bounds time or memory. Raising it gains little accuracy or none.

Values are standardised: a band's robust deviation on its date is 1. Distances are in
cells.
"""

# The sample

SAMPLE_VALUES, SQUARES = 5_000_000, (40, 120)
"""Limits. Of all dates and bands together; and the range of the number of squares."""
FEWEST_CELLS = 30
"""A date with fewer in the sample has no regression of its own, and predicts no
other.
"""
BRIGHTEST = 20
"""Fitted. Values are cut off here for a fit."""

# Factors

FACTORS_PER_ROOT, MOST_FACTORS = 1.1, 24
"""Fitted. Their number follows the root of that of the dates times the bands."""
FACTOR_CELLS, FACTOR_ROUNDS = 3000, 8
"""Limits."""
PRIOR_CELLS = 4
"""What the loadings of a date with few cells are shrunk by."""
LEAST_NOISE = 0.01
"""A variance. It keeps any one date from fixing the scores."""
EXTENSION, EXTENSION_PRIOR = 2, 2.5
"""Fitted. How far a date's misses reach into its gaps, shrunk as if so many cells had
none.
"""
LEAST_EXTENSION_GAIN = 0.02
"""Limit. The share of their variance in the gaps that is worth the time of that."""

# Forecasts

REGION = 4
"""Fitted. The radius of the mean that is an image's regional part."""
TIMELINE_CELLS, TUNING_STEPS = 4000, 8
"""Limits."""
EVIDENCE = 20
"""Fitted. How many independent cells a date is worth beside the prior of the
covariance.
"""
NOISE_FLOOR, NOISE_POWER, GAP_NOISE = 0.5, 1.5, 8
"""Fitted. A date's noise is the first plus its relative miss to this power. It grows by
the last for each missing cell per observed one."""

# Regressions

PARTNERS, PARTNER_ROWS = 12, 72
"""Limits. Of dates, and of their bands together."""
ABSENT = 0.25
"""A date shares another's gaps if it covers them by less than this share of its cover
elsewhere.
"""
SCORE_PENALTY, PARTNER_PENALTY = 60, 700
"""Fitted. In cells, which repeat their neighbours. The second is for a noise of 1."""
NEARNESS = 20
"""Fitted. A partner's penalty falls by this times its weight in the forecast."""
BETWEEN_PATCHES = 0.09
"""Fitted. The weight of what differs between patches, beside what differs within
them.
"""
FOLDS, PENALTY_FACTORS, SHARPNESS = 4, (0.3, 1, 3, 10), 30
"""The lines for these factors on the penalties are averaged. Each has the weight of its
error in the folds that are left out, to minus this power."""
SLIVER = 0.12
"""A date that shows less than this share of the cells is trusted less if its level is
odd.
"""
LEAST_CORRELATION, UNRELATED = 0.3, 6
"""Or if it has less than the first with its forecast: none counts as so many odd
levels.
"""
LEAST_TRUST = 0.25
"""With less, not even its contrast is used, and it gets its forecast."""

# The second step

FILTER_PENALTY = 0.003
"""Fitted. Of the neighbours, for each cell."""
LEAST_FILTER_GAIN = 0.02
"""Limit. The share of the variance, in the folds left out, that is worth the filter's
time.
"""
LARGE_EXCESS, EXCESS_GAIN, EXCESS_PENALTY = 15, 0.7, 100
"""Fitted. Half of an excess counts where its square is so many times the one that a
tenth of the cells have. The prior of its weight, and the penalty on departing from
that, or from the first step's values."""
MEMORY = 4
"""In usual steps between dates: one that is so far off tells half as much of a cell's
state.
"""

# Residuals

FAR_PRIOR = 6
"""Fitted. In each level of the far field, so many of the 81 blocks around have no
residual.
"""
WILDEST_RESIDUAL = 10
"""A larger one is a missed cloud or snow, and has no part in a regression or the far
field.
"""
ROW_STEP = 8
"""Limit. The far field of a date that needs neither filter nor kriging is taken from
such rows.
"""
LEAST_GAIN = 0.06
"""Limit. The share of the variance beside an observed cell that is worth the time of
kriging.
"""
SIGNATURE_PLANES, FEW_BANDS = 10, 6
"""Fitted. With fewer bands than the second, scores join them to tell the kriging how
cells look.
"""
OUTLIER = 9
"""Fitted. In standard errors: half of such a residual is kriged."""
STRAY_RADIUS, STRAY_CELLS = 4, 14
"""But all of it, if a square of this radius has more of them."""
NEIGHBOURS = 96
"""Limit."""
COVARIANCE = {"field_range": 16.0, "nugget": 0.05, "slope": 0.06}
"""Fitted. Where it differs from that at which a scene's tuning starts.

Tuning gains under 1%.
"""

# Errors

TESTED_DATES, TESTED_CELLS = 20, 2000
"""Limits. The dates whose misses scale the standard errors, and the cells of each."""
ODD_DATE = 12
"""One is left out if its mean square is so many times that which a quarter of them stay
below.
"""
WILDEST_MISFIT, WILDEST_MISS = 25, 50
"""In variances.

Larger squares count as these in the variance of a cell, and in the fit.
"""
VARIANCE_CELLS = 100
"""A date's own variance is shrunk towards its forecast's, as if so many cells had
that.
"""
REMOTENESS = 0.5
"""Fitted. What the variances grow by on a date that is nearly all gaps. Its observed
cells lie together and have taught the regression, and the gaps are less like those."""
EXTRAPOLATION = 0.2
"""The relative error of the part of a value that lies beyond those of the observed
cells.
"""
LEAST_BREAK = 8
"""Fitted. In variances: a larger squared step between a cell's observations is a
change.
"""
