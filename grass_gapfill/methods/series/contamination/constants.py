"""The constants of the detector. Amounts are reflectances; odds are natural logarithms.

Those marked "Fitted" were chosen on the archives that docs/clouds.md names; "Limit"
bounds time or memory.
"""

FEWEST_DATES = 5
"""With fewer, it cannot be told which of a cell's observations is off."""
MOST_BANDS, REFERENCES, SAMPLE_VALUES, FEWEST_SQUARES = 6, 5, 1_200_000, 28
"""Limits. The references are those on each side."""
FITTING_ROUNDS, FINDING_ROUNDS, SETTLED = 4, 3, 0.004
"""Limits. Finding ends sooner once the mean probability moves by less than the last."""

# Spectra

CLOUD, LAND = 0.6, 0.27
"""A thick cloud in any band, and usual land in its brightest band."""
DARK_INFRARED = 0.16
"""Water, ice, snow and char are darker in the infrared; an ice cloud is not."""
UNNAMED = 0.8
"""The highest probability in one band whose name does not tell what a cloud is like."""

# Levels

LEAST_HAZE, USUAL_DIMMING = 0.005, 0.05
"""Fitted. The deviations of a clear date's level: at least, in blue; and as a share."""
MOST_HAZE, MOST_DIMMING, FAR_LEVEL = 0.035, 0.35, 4
"""A level beyond these, and beyond so many deviations, is that of a cloud or shadow."""
CLEAREST, SUPPORT = 0.15, 0.07
"""Fitted. The quantile of a date's clearest blocks; and the weight of the clear dates
on its poorer side that halves the seasons' part in its deviation."""
OTHER_SCALE = 12
"""A date that shows the land with so many times the usual contrast, or with as much
less, is on another scale. It is not judged."""

# Evidence

BRIGHT = 0.08
"""An excess that is more than haze. At first, such a cell has half the trust."""
ALL_DATES = 0.02
"""The weight of a cell's mean over all dates, beside 1 for all its references."""
HAZY_REFERENCE = 2
"""Fitted. The prior odds of haze in a reference that is brighter than expected. They
are far above a seed's, since a reference that is left out costs little."""
STEADY, LASTING = 0.15, 4
"""An anomaly lasts if it changes by under this share on so many observations."""
OTHER_YEARS = 0.7
"""Fitted. A date whose references lie in other years deviates by this share more."""
CLEAR_DATES, WIDEST, LEAST_NOISE = 0.3, (1.1, 3), 0.002
"""Fitted. The quantile of the dates' variances that is that of a clear date; the most
by which a date's deviation exceeds it, in reflectance and in what may follow the
weather; and the least deviation."""
FREEDOM, ANOMALY, SHARPER = 8, 5, 2
"""Fitted. The degrees of Student's distribution; the scale of an anomaly of any colour,
in deviations; and the factor on the precision with which its edge is traced."""
STRAY, WIDE_RANGE = 0.5, 6
"""Fitted. The deviation across a direction for each one along it; and the width of a
range, in deviations, within which a cell's odds of being clear count half."""
RANGE_ERROR = 0.055
"""The deviation of a range's ends, as a share of its width."""
COLOUR_ODDS = -18, 3
"""Fitted. The range of a cell's odds of cloud or shadow against changed land."""
CLOUD_TINT, SHADOW_TINT, LAND_TINT = 0.2, 0.1, 0.05
"""Fitted. How far a band may stray: as a share of what a cloud adds, of what a shadow
takes away, and of the land's own value."""
DEEP_SHADOW, SHALLOW_ODDS = 0.65, (9, 2)
"""Fitted. The share of the light that a usual shadow takes; and by how much the odds
fall for one that takes none, which is like wet soil, and for a deep one."""

# Probabilities

CELL_ODDS, EDGE_ODDS, WORTH = (-4, 6), 18, 2
"""Fitted. The range of one cell's odds; their most at an edge; and how many independent
cells a small square is worth."""
LEAST_PRIOR, CLOUDY_PRIOR, FIRST_SHARE = 1.2e-4, 0.3, 0.03
"""Fitted. A seed's prior is the first, plus the second times the square of the date's
contaminated share. The fit of that share starts from the last."""
GROWTH_RADIUS, GROWTH_ROUNDS, ELSEWHERE = 5, 3, 0.015
"""Fitted. Near a seed, the prior follows from the contaminated share of such a square,
and by the last weight from that of the whole date."""
ALONE, SURROUNDED = 0.3, 5
"""Fitted. Factors on those odds, if none and if all of a cell's neighbours are."""
MIXED, ANY_COLOUR, OFF_COLOUR = -5, 15, -17
"""Fitted. The least odds of a colour that cloud, shadow and land may make together; the
most by which a growing patch's odds exceed them; and the mean odds of a land patch."""
LAND_SCORE, TEXTURE_ODDS = 0.5, 20
"""Fitted. The score at which a patch is as likely land as not; and its weight."""
UNCONFIRMED = 0.75
"""The highest probability of an anomaly that may be the beginning of a change."""
USUAL_DROP = 0.04
"""Without colour, a patch of this depth is as likely land as not: 0.07 of an NDVI."""
