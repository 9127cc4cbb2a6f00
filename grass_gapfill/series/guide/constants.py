"""The numbers of the guide's method. Lengths are in coarse cells.

Those marked "Fitted" were chosen by the error on the real and simulated guides of the
guide's page.
"""

MOST_DATES = 64
"""Of the archive, from which the relation is learnt."""
FEW_DATES = 4
"""With fewer common dates, leaving one out tells little, and the priors decide."""
FEW_CELLS = 30
"""Fewer show no pattern, only a level."""
SAMPLE_VALUES = 2**20
"""Of all bands and dates in the window in which the relation is learnt."""
LEAST_SEEN = 0.6
"""The share of a coarse cell's ground that a fine date must show to stand for it."""
LEAST_COVER = 0.1
"""The share of the gaps that the guide must show."""
NEARLY_ALL = 0.95
"""With a smaller share clear, a surprise in the rest is taken for thin cloud."""
MOST_SHIFT = 2
REGION = 1.5
"""Fitted. The deviation of the Gaussian that parts regional pattern from detail."""
LEAST_MATCH = 0.25
"""Fitted. The share of a band's spatial variance that the fine bands must explain."""
RIDGE = 0.01
"""Fitted. Draws each band of the guide towards the fine band most like it."""
GAIN_ERROR = 0.3
"""Fitted. Relative, of a relation that is learnt from one date and fits it well."""
PRIOR_CHANGE = 1.0, 0.1, 0.25, 0.25
"""Fitted. By component, the variance of a change that no pair of dates shows, over that
of the pattern.
"""
LONE_CHANGE = 100
"""Fitted. Likewise of the level, of which a lone date tells nothing."""
SURPRISE = 4
"""Fitted. An innovation with so many times the expected variance is a rare event, or a
cloud.
"""
LEAST_SCALE, MOST_SCALE = 0.3, 1000
"""Fitted. By which an innovation can multiply the variance of the archive's errors."""
LEVEL_DOUBT = 2
"""Fitted. With few common dates, the variance of the guide's level over that of a day's
misfit.
"""
TRANSFER = 0.5
"""Fitted. How much of a change of contrast between coarse cells holds within them."""
COARSE_SHARE = 0.3
"""Fitted. Of the variance of the errors in a cloud, the most that is shared by a whole
coarse cell.
"""
