"""The numbers that tune the guided method, each with its meaning and its source.

Distances are root-mean-square shares of the ranges. Transformed values are of about unit size. The
*spread* is the way from the best value to a typical one, and d is the number of variables.
"Tuned" means on the problems that docs/benchmarks.md lists as in view. "Ablated" means that
`python -m benchmarks.ablation` shows what the rule buys.
"""

import math
from typing import NamedTuple

# The space

# The distance between two different categories, in unit-cube coordinates.
WORD_DISTANCE = 0.5
# A point this far from another is somewhere else: about a quarter of the length expected below.
ELSEWHERE = 0.05
# Closer than this, exact values say more of a kink than of the whole range. For several variables
# the distance is Euclidean. Tuned.
CLOSE_ON_A_LINE = 0.004
CLOSE = 0.028
# Under noise, a positive range whose ends differ by more than this factor is searched on the scale
# log(x + shift). The shift is this share of the upper end, which leaves its upper half a fifth.
WIDE_RANGE = 100
WARP_SHIFT = 0.03
# A trial this many ranges away would leave a kernel no resolution inside the range.
FARTHEST_OUTSIDE = 100
# To have fewer digits, a point may move by this share of its distance from the nearest trial,
DIGIT_SLACK = 0.02
# and under noise, which hides finer differences, by this distance.
NOISY_DIGIT_SLACK = 1e-3

# The model


class Priors(NamedTuple):
    """The mean and standard deviation of each hyperparameter, in logarithms but for the skew.

    They are wide, so that a few readings overrule them. The means are tuned.
    """

    # Of the noise over the kernel's amplitude. For exact values that is only a nugget.
    noise: tuple[float, float] = (math.log(1e-4), 2.0)
    amplitude: tuple[float, float] = (0.0, 1.5)
    # The odds of Matérn 3/2 against the rational quadratic.
    roughness: tuple[float, float] = (-0.5, 2.5)
    skew: tuple[float, float] = (0.0, 2.0)
    # The variances of the trend's parts, over the kernel's.
    linear: tuple[float, float] = (-1.0, 3.0)
    quadratic: tuple[float, float] = (-3.0, 3.0)
    bowl: tuple[float, float] = (-2.0, 3.0)
    # Factors on the expected geometry: overall, of a choice, of a variable, and of a pair.
    inverse_length: tuple[float, float] = (0.0, 0.7)
    choice: tuple[float, float] = (0.0, 1.5)
    stretch: tuple[float, float] = (0.0, 0.5)
    shear: tuple[float, float] = (0.0, 0.3)
    # Values further from the centre than this many medians are compressed.
    knee: float = 9.0
    is_noisy: bool = False
    # Whether the function is mostly a plane, so that d + 1 readings say nothing of its kernel.
    is_planar: bool = False


EXACT_PRIORS = Priors()
# Where every variable has few settings or a list, values are rough from one to the next, and
# seldom form a bowl. Tuned, and ablated.
LISTED_PRIORS = Priors(
    noise=(-2.5, 1.5), linear=(-3.0, 3.0), quadratic=(-6.0, 2.0), bowl=(-6.0, 2.0)
)
# Few readings cannot tell noise from detail. To expect little of it would be to trust lucky ones.
# Noise also rounds off kinks, so a smooth kernel is expected. Tuned.
NOISY_PRIORS = Priors(noise=(math.log(0.3), 1.3), roughness=(-3.0, 2.5), knee=3.0, is_noisy=True)
# Near one point a function is mostly its Taylor series, which a transform would only spoil.
LOCAL_PRIORS = Priors(
    linear=(2.0, 3.0),
    quadratic=(-2.0, 3.0),
    bowl=(-1.0, 3.0),
    skew=(0.0, 1.0),
    knee=100.0,
    roughness=(-2.5, 2.5),
    is_planar=True,
)
# The objective levels off near its optimum, but a constraint keeps its slope there. Tuned.
LOCAL_CONSTRAINT_PRIORS = LOCAL_PRIORS._replace(
    linear=(4.0, 3.0), quadratic=(-1.0, 3.0), bowl=(1.0, 3.0)
)
# The distance over which a response is expected to change, times the root of d as in Hvarfner et
# al., arXiv:2402.02229. Noise hides fine detail. Tuned.
EXACT_LENGTH = 0.22
NOISY_LENGTH = 0.3
# What another word adds to the kernel's squared distance: a correlation of about 0.8.
WORD_WEIGHT = 0.4
# With descriptors, what they add between two words on average, and what is left to the word itself.
DESCRIPTOR_WEIGHT = 0.4
DESCRIBED_WORD_WEIGHT = 0.1
# Up to this many descriptors of a choice are each weighed on their own, and more together. Tuned.
DESCRIPTOR_GROUPS = 6
# Another number of a choice adds a little too, lest 0.01 and 0.1 be one beside 100.
NUMBER_WEIGHT = 0.05
# On the grid of one variable: the length of exact values and the noise expected, each give or take
# a factor of e, and the variance of the slope across the range. Tuned.
GRID_LENGTH = 0.15
GRID_NOISE = 0.06
GRID_SLOPE_VARIANCE = 8.0
# The edge of a failing region bends this many times more slowly than a response. Tuned.
EDGE_LENGTH = 3.0
# A pass or a failure says little about points further away than this. Tuned.
VOTE_RADIUS = 0.15
# Values this many times further from all the others than those are wide are a penalty. Ablated.
PENALTY_RATIO = 1e4
# Differences under this share of the values' size are a solver's last digits.
SOLVER_PRECISION = 1e-6
# A kink turns once and a jump twice, so three turns within this width are taken for noise. They may
# be a valley beside a jump, so twice as many are needed once a repeat has given the same value.
ZIGZAG_TURNS = 3
ZIGZAG_WIDTH = 0.02
# Beside a cusp like a square root, a trial n times nearer is only the root of n times steeper.
# A best value that is steeper than that, against trials this many times further, is in doubt.
SPIKE_DISTANCE_RATIO = 64
# The chances that some sound reading of a campaign is suspected, and that it is called an outlier.
SUSPECT_RISK = 0.05
OUTLIER_RISK = 0.001
# Each local model behind an interval has this share of the last one's readings, down to so many.
# One within this radius is the last, since fewer readings would then only be noisier. Ablated.
NEAR_BEST_SHARE = 0.25
NEAR_BEST_FEWEST = 8
NEAR_BEST_RADIUS = 0.2
# The local model expects change over this many times the width of its trials. Tuned.
LOCAL_LENGTH = 1.5
# A local fit's likelihood counts half with this many readings a variable beyond d + 1. Tuned.
HALF_WEIGHT = 0.25
# How pairs of variables interact is fitted once there are this many readings for each pair.
PAIRS = 1
NOISY_PAIRS = 3

# The cost of a trial. A fit's time grows with the cube of its readings.

# A global and a local fit take at most so many, or so many for each variable if that is more.
MOST_FITTED = 100
MOST_LOCAL = 80
FITTED_PER_VARIABLE = 4
MOST_CENSORED = 80
MOST_INDUCING = 200
# Of constraints told at the same points, so many have a kernel of their own, and the rest share
# one. With the objective that makes six fits, three times as many as with one constraint.
OWN_KERNELS = 4
# How many processes stand for a grid's posterior, and for a Laplace approximation.
GRID_COMPONENTS = 8
LAPLACE_COMPONENTS = 4
# There are fewer where components times readings would pass this.
MOST_WORK = 8000
# Evaluations of a fit, and rounds of the cross-entropy method. More gained nothing when tuning.
FIT_EVALUATIONS = 20
GLOBAL_ROUNDS = 3
LOCAL_ROUNDS = 10
# With more trials than this under way, a model can say little of the next.
MOST_PENDING = 48

# The initial design

# Round a start, each variable moves by this share of its range. Much shorter steps would give a
# model little to extrapolate from. Tuned.
START_STEP = 0.05
# Noisy or listed trials need a longer base, and lie this far from the start. Tuned.
WIDE_START_STEP = 0.2
# While they fail, that distance is halved, up to so many times.
MOST_HALVINGS = 8
# With no start, the first trials lie this far from the middle. Exact ones measure its slope, as in
# DFO-LS (Cartis et al., arXiv:1804.00154). Noisy or listed ones go halfway to the ends.
FIRST_STEP = 0.1
RING = 0.25
# Above this dimension, noise-free problems with no start also use the wide design. Tuned.
FEW_VARIABLES = 5
# A balanced design treats a range as so many levels, and tries up to so many exchanges.
STRATA = 4
EXCHANGES = 10_000
# Under conditions, or from a list, it goes over its rows up to so many times.
SWEEPS = 8

# The trust region

FIRST_RADIUS = 0.1
WIDEST_RADIUS = 0.4
# After a gain, the radius is the length at which the model's relative error would have been this,
# between once and so many times the step. Tuned.
TARGET_ERROR = 0.7
GROWTH = 4.0
# After a step that gains nothing it is halved, as is usual.
SHRINK = 0.5
# A step across a limit shrinks it less, if its ratio of actual to predicted gain is at least this
# after paying so many times the share of the step that lay beyond the limit. Tuned.
NEAR_MISS = 0.8
POOR_RATIO = 0.1
OVERSHOOT_WEIGHT = 3.0
# The radius is at least this share of the distance to the (d + 1)th nearest trial. Tuned.
LEAST_RADIUS_SHARE = 0.4
# Where one trial cannot show how good a step was, or steps cannot shrink, it is fixed. Tuned.
FIXED_RADIUS = 0.15
# The subproblem is solved with each limit tightened by each of so many standard deviations.
CAUTIONS = (0.3, 1.5)
# Beside steps under way, further ones take these multiples of the radius in turn.
PARALLEL_LENGTHS = (1.0, 2.0, 0.5)
# A worker that has no such step measures a slope over this share of the radius.
IMPROVING_SHARE = 0.25
# On a list, a neighbour of the best point goes first if it is expected to gain this. Ablated.
NEIGHBOUR_GAIN = 0.05

# The end of a descent

# The next step takes about this share of the gain that is left, so the default tolerance, which is
# meant for all that is left, counts this much for one step.
SHARE_OF_NEXT_STEP = 0.3
# A step that the radius has cut short is judged by what its slope would gain over this distance.
SLOPE_REACH = 0.02
# Slopes are measured over this share of a range: far above rounding, and nearly straight.
SLOPE_SPAN = 0.003
# The model of only the closest trials takes a step of up to so many of those spans.
CLOSE_SPANS = 5
# Within a span, a rise by this share of the spread is thirty times the usual slope.
ROUGH = 0.1
# Undeclared noise is checked for once the best has stood for d and so many more trials.
NOISE_CHECK_AFTER = 2
# After so many times r d steps with no gain, a descent has stalled.
LOCAL_PATIENCE = 3

# The global search

# The typical value is the median of trials that lie at least this far apart.
TYPICAL_SPACING = 0.15
# A global step must beat the best by this share of the spread, or it would only polish it.
OTHER_OPTIMUM_GAIN = 0.01
# With no start, a local step under this share of the spread is polish, and a global step over it
# goes first. Tuned, and ablated.
POLISHING_GAIN = 1e-3
# A global step is taken on its merits if it is expected to gain this, to the power r, of the
# spread.
PROMISING = 0.01
# After so many times r d of those with no gain, the search has stalled.
GLOBAL_PATIENCE = 8
# Before a stop, this many times r d global steps have found nothing. Ablated.
FEWEST_GLOBAL_STEPS = 7
# Those that only that rule asks for keep this far from the best point. Tuned.
OTHER_OPTIMUM_DISTANCE = 0.12
# For them the model's standard deviations count this many times, as it has too few trials to know
# of small pockets of feasibility. Ablated.
INFLATION = 3.0
# Before a stop, one variable has no gap wider than 1 / (this times r).
HOLE_POINTS = 5

# The search for a feasible point

# A local step must be expected to remove this share of the violation. To remove the second share
# is as good as to remove it all.
LEAST_REMOVED = 0.05
ENOUGH_REMOVED = 0.9
# A chance of being feasible that is worth a global step.
LEAST_CHANCE = 0.01
# "No feasible point" is claimed after at least, and at most, these times r (d + 1) trials.
FEWEST_SEEKING = 8
MOST_SEEKING = 20

# Noisy readings

# Where a response is nearly flat, the spread is taken as this much of the readings' own.
LEAST_SPREAD = 0.2
# A local step minimizes the mean less so many standard deviations. Tuned.
OPTIMISM = 2.0
# The recommendation minimizes the mean plus up to so many, within this distance of a trial.
CAUTION_OF_ADVICE = 1.0
REACH_OF_ADVICE = 0.15
# An untried point is recommended over an exact trial if it is better by this share of the spread.
MODEL_ADVANTAGE = 0.01
# A stretch of one variable is shown as promising if this share of the spread is expected there.
SHOWN_AS_PROMISING = 0.005
# A pass with no value says about the same as others within this distance.
NEAR_A_PASS = 0.02
# What this many times d squared trials might gain together is weighed against the tolerance.
HORIZON = 5
# That tolerance, unless it is given, is these shares of the spread and of the noise. Tuned.
TOLERANCE_OF_SPREAD = 0.0015
TOLERANCE_OF_NOISE = 0.01
# In two variables, a gain under this share of the spread lets the safeguards go first. Ablated.
SLIGHT_NOISY_GAIN = 0.001
# With no tolerance given, the search stalls after this many times r d trials.
NOISY_PATIENCE = 25

# One exact variable. Gaps are shares of the range, times r.

# The initial design: the middle, and then the sixths from the outside in.
LINE_DESIGN = (3 / 6, 1 / 6, 5 / 6, 2 / 6, 4 / 6)
# The widest gap that may stay, by the model's margin there. At the default r, the third and fourth
# are just over an eighth and a quarter of the design's spacing, so that halving reaches them. The
# last is alt-plus's widest. Tuned.
MARGINS = (0.3, 1, 3, 6, 20)
GAPS = (0.01, 0.02, 0.044, 0.088, 0.1)
# Across a constraint's edge, or towards an untried end, a stage has values on one side only. The
# model extrapolates there, so its margin counts this many times less. Ablated.
ONE_SIDED = 3.0
# Between values that tie there may be no margin at all, and no sign of anything either.
PLATEAU_GAP = 0.03
# Until a trial is feasible, gaps are as narrow as alt-plus makes them.
INFEASIBLE_GAP = 1 / 55
# A trial that the model missed by more than this many medians (two standard deviations) may show
# the trace of a narrow well, and the margins beside it count for less. Ablated.
SURPRISE = 3.0
# An expected gain elsewhere that puts off the finish. Ablated.
FINISH_LATER = 0.1
# A gain too slight to say where to look, so that the widest gap goes first. Tuned.
NEGLIGIBLE_GAIN = 1e-3
# A finish takes about this many trials, so the last of a budget go to it. Ablated.
FINISH_TRIALS = 5
# A descent may steepen by this share of what alt-plus allows, as the model guards the gaps too.
STEEPENING = 0.6
# A constraint is interpolated if its slope changes by less than this share across its trials.
STRAIGHT = 0.5

# Several objectives

# The hypervolume is measured from this share of the front's span beyond its worst values.
BEYOND_THE_FRONT = 0.2
# A trial must be expected to add this share of the box round the front. Two objectives then get
# about 25 points, which lack about 2% of the whole front's hypervolume.
LEAST_VOLUME = 3e-4
# The weight of the sum beside the worst shortfall, as in ParEGO (Knowles, 2006).
AUGMENTATION = 0.05
# New points are sought up to this far from the front, and this far from trials under way.
BESIDE_THE_FRONT = 0.25
FRONT_CROWDING = 0.02
# The search takes at least so many times r (d + 1) trials, and stalls after so many times r d.
FEWEST_FOR_FRONT = 2
FRONT_PATIENCE = 25

# Matching data. Tuned, unless there is a reason given.

# Outputs are smoother than their sum of squares: mostly a slope, over a length beyond the range.
OUTPUT_PRIORS = LOCAL_PRIORS._replace(
    linear=(3.0, 3.0), quadratic=(0.0, 3.0), bowl=(-3.0, 3.0), roughness=(-3.0, 2.5)
)
NOISY_OUTPUT_PRIORS = OUTPUT_PRIORS._replace(
    noise=(math.log(0.1), 1.3), is_noisy=True, is_planar=False
)
OUTPUT_LENGTH = 0.5
# The local model expects change over this many times the width of its trials, and at most this.
LOCAL_OUTPUT_LENGTH = 8.0
LONGEST_OUTPUT_LENGTH = 1.5
# The kernel is fitted to so many principal components.
LEADING = 3
# For exact outputs, a nugget e times larger must lower -2 log(likelihood) by this.
NUGGET_COST = 0.5
# Residuals are compressed beyond these multiples of a typical trial's and of the best one's.
KNEE = 10.0
KNEE_OF_BEST = 30.0
# The model is taken to hold this many times as far as the (d + 1)th nearest trial.
MATCH_REACH = 4.0
# A gain in chi-squared under this moves no variable by more than a tenth of its standard error.
WORTHWHILE_CHI_SQUARED = 0.01
# Printing to five digits changes a value by about this share.
COARSEST_ROUNDING = 1e-5
# Under noise, a gain must also be this share of one reading's variance.
NOISY_GAIN = 0.02
# Before a stop, r d global steps have failed to take this share off the misfit, or so many times
# that if more than noise is left, and twice as many on a plateau.
OTHER_VALLEY = 0.1
MATCH_GLOBAL_STEPS = 5
# The diagnostics of a fit take this share of the misfit as a substantial change.
SUBSTANTIAL = 0.1
# A descent into another valley takes at most this many times d steps.
LONGEST_RESTART = 5
# Residuals are white while neighbours correlate less than this, which is the share of their sum of
# squares that is smooth. That says little with fewer degrees of freedom than the second number.
SMOOTH_SHARE = 0.2
FEWEST_FOR_WHITE = 10
# The standard errors rest on the slopes that the trials within this distance show, since a pole
# may lie further off. Those are at least the nearest 3 (d + 1), and otherwise at most so many.
SLOPE_TRIALS_REACH = 0.25
MOST_SLOPE_TRIALS = 120
# Errors are called rough if those of the slopes could account for this share of the information.
SPURIOUS_SHARE = 0.25
# So many trials' outputs say which points of a curve are neighbours, and what patterns it has.
NEIGHBOUR_TRIALS = 24
# Residuals are tested against one such pattern for so many points.
POINTS_A_PATTERN = 3
# An output's own scatter and pattern are judged only from so many degrees of freedom.
FEWEST_FOR_CHECKS = 3
# A residual of so many standard deviations is an outlier (Iglewicz and Hoaglin, 1993).
GROSS_RESIDUAL = 3.5
# On a long curve, the bar rises so that sound data have an outlier only with this chance.
FALSE_OUTLIER = 0.05
# One sd is a poor description of data whose scatter differs by this factor.
UNEVEN_SCATTER = 4.0
# The chance that a sound model is said to miss the data.
MISFIT_RISK = 0.01
# The data leave a variable open if its error is this share of its range, or if the others inflate
# its variance so many times. Those with a correlation above the last are named together.
OPEN_SHARE = 0.25
SINGULAR = 1e6
TIED = 0.9
