"""The constants of the detector. Those marked "Fitted" were chosen on the archives of
the figures page that came with their clouds, by the error after replacing; "Limit"
bounds time or memory.

Values are in deviations of a clear date, and odds are natural logarithms.
"""

FEWEST_DATES = 5
"""With fewer, it cannot be told which of a cell's observations is off."""
OPTICAL = "blue", "green", "red", "nir", "nir08", "swir1", "swir2"
"""The bands that are judged, if the labels tell.

Else up to `MOST_BANDS`, evenly spaced.
"""
MOST_BANDS = 6
SAMPLE_VALUES, FEWEST_SQUARES = 1_200_000, 28
"""Limits."""
FITTING_ROUNDS, FINDING_ROUNDS, SETTLED = 6, 4, 0.002
"""Limits. Rounds end sooner once the mean trust changes by less than the last."""
FIRST_QUANTILE, FIRST_EXCESS = 0.2, 8
"""At first, a value has half the trust if it exceeds this quantile of its cell by so
many times as much as a clear one does."""
SAME_PATTERN, STEADY_SHARE = 0.8, 0.5
"""But a date is judged on its own level if this share of it has that correlation with
the next.
"""

# References

REFERENCES = 8
"""Limit. On each side."""
SEASON_WEIGHT, SEASON_WIDTH = 0.08, 0.25
"""Of the same time in another year, beside the nearest date's 1; and as a phase of half
a year.
"""
OTHER_YEARS = 0.7
"""Fitted. A date whose references all lie in other years deviates by this share
more.
"""
LEAST_TRUST, LASTING = 1e-3, 3
"""Where all references of a side are suspect, they count all the same if so many are
observed: a change has lasted."""
SLACK = 0.25
"""Fitted. The range from one side to the other is wider by this share at each end."""
UNUSUAL, CONTRAST_SLACK = 3, 0.75
"""And by this share of what lies beyond so many deviations: a wrong gain shows most on
a roof.
"""
WIDE_RANGE = 6
"""Fitted. Within a range of this width, a cell's odds of being clear count half."""
ONE_SIDED = 0.6
"""A residual counts by this factor where one side has no reference, and the land may
drift.
"""

# Levels

FAR_LEVEL, SHOWN = 3, 0.2
"""A date keeps its own level if that is within so many deviations of the dates around,
towards cloud or shadow, or if it shows the land's pattern in this share of the
cells."""
CLEAREST, RELATIVE = 0.15, 1.5
"""Fitted. The quantile of a date's clearest patches; and the weight of departing from
these.
"""
AGREEMENT = 0.6
"""Patches agree on a level within this share of the usual miss of a level."""
BETWEEN, GAIN_CELLS = 0.1, 30
"""Fitted. In a gain, what differs between patches counts by this share; so many cells
have that of the dates around."""

# Odds

CLEAR_DATES, WIDEST, NARROWEST = 0.3, 1.2, 0.12
"""Fitted. The usual deviation of residuals is that of the median clear date, and at
least that quantile of all. A date's own is within this factor of it, and never below
the last."""
FREEDOM = 8
"""Fitted. The degrees of Student's distribution."""
STRAY = 0.5
"""Fitted. The deviation across a direction, for each deviation along it."""
ANOMALY = 5
"""The deviation of an anomaly of any colour."""
LEAST_COSINE, COLOUR_ODDS = 0.35, 40
"""Fitted. Of the angle to a direction; and the most odds for each unit of the cosine
above it.
"""
ROUGHEST = 9
"""The most that one date adds to a cell's own variance."""

# Probabilities

CELL_ODDS, WORTH = (-4, 6), 2
"""Fitted. The range of one cell's odds; and how many independent cells a small square
is worth.
"""
SEED_RADIUS, LEAST_PRIOR, CLOUDY_PRIOR = 2, 1.2e-4, 0.3
"""Fitted. A patch begins with a square of this radius. Its prior is the first, plus the
second times the square of the date's contaminated share."""
GROWTH_RADIUS, GROWTH_ROUNDS, GROWTH_POWER = 5, 3, 1.5
"""Fitted. Near a patch, the prior is the contaminated share of such a square, to this
power.
"""
EDGE_ODDS = 18
"""Fitted. The most of a cell's own odds, where a patch grows."""
BRIGHT, THICK = 6, 16
"""A cloud is so many times as far above the median clear cell as their upper quartile
is: one that is not called haze, and one that is cloud whatever its colour."""
LONGEST_CLOUD, STEADY = 7, 0.33
"""A cell that is as bright, within this share, on more observations in a row is no
cloud.
"""
SNOW, SNOW_INFRARED = 0.6, 2
"""A bright cell is snow above this NDSI, with the archive's darkest values as 0, unless
its short-wave infrared is so many deviations above the land's, as that of an ice cloud
is."""
