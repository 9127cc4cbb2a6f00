"""The constants of the series' estimator, by the sections of docs/model.md.

A fitted one was chosen by the error on the archives of docs/figures.md, and a limit
bounds time or memory. Values are standardised: a band's robust deviation on its date is
1. Distances are in cells.
"""

# The sample
SIDE = 18
"""Of a square, whose margin of one cell gives the others all their neighbours."""
FEWEST_CELLS = 30
"""A date with fewer has no regression of its own, and predicts no other."""
WILDEST = 10
"""A larger value, or residual, counts as this in a fit."""

# Factors
FACTORS_PER_ROOT, MOST_FACTORS = 1.1, 24
"""Fitted. Their number follows the root of that of the dates times the bands."""
FACTOR_CELLS, FACTOR_ROUNDS = 3000, 8
"""Limits."""
PRIOR_CELLS, LEAST_NOISE = 4, 0.01
"""Priors, which keep a date with few cells from fixing the scores."""

# Time
REGION = 4
"""Fitted. The radius of the mean that is an image's regional part."""
TIMELINE_CELLS, TUNING_STEPS = 4000, 8
"""Limits."""
EVIDENCE = 8, 20, 20
"""Fitted. The independent values that a date is worth beside the prior of a covariance:
in its level, its regional part and its detail."""
NOISE_FLOOR, NOISE_POWER, GAP_NOISE = 0.5, 1.5, 8
"""Fitted. Of equation 6."""
SEASON = 45
"""In days. A time of year that is farther from all dates has not been observed."""

# Regression
PARTNERS, PARTNER_ROWS = 12, 72
"""Limits. Of dates, and of their bands together."""
SCORE_PENALTY, PARTNER_PENALTY, NEARNESS, SPREAD_PENALTY = 120, 700, 20, 0.003
"""Fitted. Priors of equation 9."""
BETWEEN_PATCHES = 0.09
"""Fitted. The weight of what differs between patches, beside what does within."""
SLIVER = 0.12
"""A date that shows less than this share of the cells may show haze or shadow alone."""

# Bridge
BRIDGE_GAIN, BRIDGE_CELLS, TOLERANCE = 0.75, 30, 20
"""Fitted. Priors of equation 11."""

# Residuals
RIM = 8
"""Limit. Residuals are taken so far from a gap."""
FAR_PRIOR = 6
"""Fitted. In each level of the far field, so many of 81 blocks have no residual."""
LEAST_GAIN = 0.06
"""Fitted. The share of the variance beside an observed cell that is worth kriging."""
SIGNATURE_PLANES, FEW_BANDS = 10, 6
"""Fitted. With fewer bands than the second, scores also tell how cells look."""
NEIGHBOURS, OVERLAP = 64, (1, 2)
"""Limits. The second is that of blocks: near observed cells, and deeper."""
COVARIANCE = {"field_range": 16.0, "nugget": 0.05, "slope": 0.06}
"""Fitted. Where it differs from that at which a scene's tuning starts."""

# Variance
EXTRAPOLATION, LEAST_BREAK = 0.2, 8
"""Of equation 13."""
TESTED_DATES, TESTED_CELLS = 16, 2000
"""Limits. The dates whose errors calibrate the variances, and the cells of each."""
MEMORY = 4
"""In usual steps: a date that is so far off tells half as much of a cell's state."""
