"""The constants of the default estimator, each with its reason, in the order of its
steps.

Each is of one of three kinds:

- Derived: it follows from the mathematics, or from another constant.
- Fitted: it was chosen by the error on real scenes, those of the figures page.
- Limit: it bounds time or memory. Raising it gains little accuracy or none.

Values are standardised: a band's robust deviation is 1. Distances are in cells. Where
tuning starts, all fitted, are the defaults of `covariance.Covariance`.
"""

# Bands and bases

MOST_BANDS = 16
"""Limit. A target with more is filled in parts, each of which spans the spectrum."""
MOST_PREDICTORS = 36
"""Limit. Of all bases together, unless there are more bases.

Time and memory grow with them.
"""
MOST_OF_ONE_BASE = 16
"""Limit. Further components of one date hold little but noise."""
BRIGHTEST_COMPONENT = 4
"""Fitted. In the components of a base, a cloud counts as no more than this."""
CLOUDY_BASE = 6
"""Fitted. Cells of a base that are so far above its median may be cloud."""
CLOUDY_SHARE = 0.01
"""Limit. Fewer such cells are too few to tell whether they predict the target."""
CONTAMINATED_SHARE = 0.0025
"""Limit. With fewer suspect cells, the overview is not made again without them."""
SAME_SCALE = 2
"""Limit. A base whose spread is within this factor of the target's may be on its
scale.
"""
HELPING_SHARE = 0.1
"""Fitted. Other bands of the target predict a family if they have this share of its
gaps.
"""

# Landscapes

CONTRAST_COMPONENTS, CONTRAST_LAGS = 3, (1, 3)
"""Fitted. Landscapes are told apart by so many components of a date, at these
distances.
"""
BOLDEST_CONTRAST = 3
"""Fitted. So that the edge of a cloud does not set those components."""
FAINT_CONTRAST = 0.05
"""Fitted. A contrast is scaled to length 1, unless its square is this share of the
usual.
"""
LANDSCAPE_SPREAD = 1.5
"""Fitted. Of the Gaussian window over which moments are taken, in blocks of the
overview.
"""
MOST_LANDSCAPES, CLUSTERING_STARTS = 6, 4
"""Limits. Each landscape is a model to fit, and each start a run of k-means."""
FEWEST_LANDSCAPE_BLOCKS = 60
"""Fitted. Of a landscape in the sample, for its model to learn from."""
UNLIKE, FOREIGN = 0.1, 0.16
"""Fitted. Distances of moments, which are at most 1 long. Any two landscapes are the
first apart, and some two the second: else the smaller samples cost more than is
gained."""
BLEND = 0.6
"""Fitted. A landscape has a share up to this part of the way from its border to
another.
"""
MEMBER = 0.5
"""Derived. A landscape learns from the cells in which it has this share: no other
can.
"""

# The trend

WITH_NEIGHBOURHOOD = 18
"""Limit. Three bases of six bands.

Further predictors enter with their centre cell alone.
"""
TRAINING_CELLS, CLUSTERED_CELLS = 50_000, 5000
"""Limits. For the regressions, and for the k-means of the classes."""
RIDGE, CLASS_RIDGE = 0.001, 60
"""Fitted. The penalty of the main regression for each cell, and of a class's in all."""
PATCH, PATCH_PRIOR = 12, 3
"""Fitted. Kriging supplies the level of a square of this side, so the regression need
not. That level is shrunk as if so many more cells had none."""
REFITS = 2
"""Fitted. The rounds in which those levels and the cells' weights are renewed."""
FAR_PREDICTOR, FAR_TARGET = 3**2, 4**2
"""Fitted. A cell with this mean square has half the weight, as it may be cloud."""
FAR_MISS = 40
"""Fitted. The same for a squared miss, over the median one."""
CLASSES, SOFTNESS = 10, 0.4
"""Fitted. The classes that correct the trend, and the squared distance over which they
mix.
"""
ABSENCE_WEIGHT = 3
"""Fitted. A cell that lacks a base lies so far from the others, and gets its own
class.
"""
SIGNATURE = 8
"""Fitted. The length of the vector that tells how alike two cells look."""

# The relief, which is the trend of a lone image

MOST_RELIEF_BLOCKS = 640
"""Limit. More are merged, as the work grows with their cube."""
RELIEF_RANGES, RELIEF_SLOPES, RELIEF_NUGGETS = (1.5, 4, 12), (0, 2), (0.003, 0.1, 20)
"""Limits. The grid on which the likelihood is searched: ranges in blocks, and variances
over that of the Matérn term. A block's noise is the nugget over its observed share.
"""
RELIEF_LEVEL = 10
"""Derived. Any variance of the mean that is far above 1 leaves the mean free."""
RELIEF_SPREAD = 2.0
"""Fitted. Of the blur, in blocks.

A narrower one would show the cells that tuning hides.
"""
LEAST_BLOCK_SHARE = 1 / 8
"""Fitted. The mean of a block with less observed is not used."""

# Neighbours

SIZE = 8
"""Derived. The side of a block: a row of its mask is read as one 64-bit word.

A solve for each cell is no better, at many times the cost.
"""
REACH = 48
"""Limit. How far from its centre a block looks.

Its trust falls to 0 over the outer half.
"""
NEIGHBOURS, FULLNESS = (32, 64, 96), (8, 32)
"""Limits. A block with more gap cells than the second is worth the next of the
first.
"""
MOST_NEIGHBOURS, DEEP = 128, 7
"""Limit. For a block this far from any observed cell, whose neighbours each tell
less.
"""
NEAR, NEAR_COST = 6, 0.7
"""Fitted. Candidates this near are not thinned, and cost this much for their
distance.
"""
RIM_THINNING, INNER_THINNING, INNER_SETBACK = 0.3, 14, 4
"""Fitted. The rim of a gap screens what lies behind it, and so is thinned far less."""
MARGINS = 2, 4
"""Fitted. How far a block reaches into the next, to leave no seam: near data, and
deeper.
"""
HALO = REACH + 2 * SIZE
"""Derived. A block beside the core of a tile reaches into it, and looks this far."""
NARROW_HALO = 32
"""Limit. Where no gap is deep, blocks find their neighbours within this."""

# The covariance

EDGE_COMPONENTS, EDGE_RADIUS = 2, 10
"""Fitted. Edges are sought in so many components, and so far around a block."""
EDGE_FLOOR = 0.4
"""Fitted. A squared gradient of this share of the usual one counts as noise."""
FARTHEST_SIGNATURE = 16
"""Limit. Far from all others is far enough, and keeps the factor within float32."""
WORTHLESS = 1e16
"""Derived. A variance that takes all weight, in float32, from a neighbour that is
none.
"""

# Tuning and errors

TRIALS, TRIAL_BLOCKS, TRIAL_NEIGHBOURS = 6, 300, 64
"""Limits. Each trial is solved once for each setting."""
SHIFTS = (
    *((2, 0), (4, 4), (8, 8), (13, 0), (16, 0), (19, 0), (0, 16)),
    *((24, 28), (48, 60), (81, 109), (146, 37), (210, 171), (275, 83)),
)
"""Fitted. Of the gaps, to hide cells: small steps for dead detectors, half the period
of SLC-off stripes and its neighbours, and long steps for clouds."""
SCATTERED = 0.15
"""Fitted. The share of the cells that is hidden where no shifted copy resembles the
gaps.
"""
STAND_IN, STAND_IN_PERIOD = 16, 48
"""Fitted. Without any gap, such squares stand in for the clouds that may be found."""
LEAST_HIDDEN = 0.1
"""Limit. A copy that hides less than this share of as many cells as the gaps is of no
use.
"""
DEPTHS, WORSE_FIT = 12, 0.5
"""Fitted. Hidden cells are compared with the gaps up to this depth. A choice whose mean
depth is so much further off than the best one's is not used."""
STEP, LONGEST_STEP = 0.3, 1.2
"""Fitted. On the logarithm of a setting: for its derivative, and at most for one
trial.
"""
PRIOR = 4e-4
"""Fitted. The relative gain in squared error that is worth changing a setting by a
factor e.
"""
OUTLIER = 10
"""Fitted. A squared error this many times the median begins to count less."""
COVERAGE, NORMAL_QUANTILE = 0.95, 1.96
"""Derived. So many of a normal distribution's values lie within so many deviations."""
POOLING = 0.2
"""Fitted. How much of a block's variance is the scene's, beside what its neighbours
show.
"""
FEWEST_OF_A_SOURCE = 100
"""Derived. With fewer hidden cells, under five lie beyond the quantile that sets their
scale.
"""
WILDEST_SCORE, INDEPENDENCE = 6, 0.005
"""Limits. They keep the correlation of the bands' errors robust, and invertible."""

# Texture

TEXTURE_LAGS, TEXTURE_SCALES = (0, 1, 2, 4, 7), (0.01, 0.7, 1.5, 4.0)
"""Fitted. Where the errors' correlation is matched, by Gaussians of these
deviations.
"""
TEXTURE_TAIL = 0.002
"""Limit. The share of the errors at either end that the texture does not copy."""
UNSEEN_VARIANCE = 0.25
"""Fitted. The smooth part of the errors that a fit hides on its own cells, beside the
rest.
"""
