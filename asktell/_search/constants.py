"""The numbers that tune the guided method, each with its meaning and its source.

Distances are root-mean-square shares of the ranges. Transformed values are of about unit size. The
*spread* is the way from the best value to a typical one, and d is the number of variables.
"Tuned" means on the problems that docs/benchmarks.md lists as in view. "Ablated" means that
`python -m benchmarks.ablation` shows what the rule buys.
"""

import math
from typing import NamedTuple

# The space

# Two words are as far apart as two halves of a range.
WORD_DISTANCE = 0.5
# A point this far from another is somewhere else: about a quarter of the length expected below.
ELSEWHERE = 0.05
# Closer than this, exact values say more of a kink than of the whole range. Tuned.
CLOSE_ON_A_LINE = 0.004
CLOSE = 0.02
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


EXACT_PRIORS = Priors()
# Where every variable has few settings or a list, values are rough from one to the next, and
# seldom form a bowl. Tuned, and ablated.
LISTED_PRIORS = Priors(
    noise=(-2.5, 1.5), linear=(-3.0, 3.0), quadratic=(-6.0, 2.0), bowl=(-6.0, 2.0)
)
# Few readings cannot tell noise from detail. To expect little of it would be to trust lucky ones.
# Noise also rounds off kinks, so a smooth kernel is expected. Tuned.
NOISY_PRIORS = Priors(
    noise=(math.log(0.3), 1.3), roughness=(-3.0, 2.5), skew=(0.0, 1.5), knee=3.0, is_noisy=True
)
# Near one point a function is mostly its Taylor series, which a transform would only spoil.
LOCAL_PRIORS = Priors(
    linear=(2.0, 3.0), quadratic=(-2.0, 3.0), bowl=(-1.0, 3.0), skew=(0.0, 1.0), knee=100.0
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
DESCRIPTOR_WEIGHT, DESCRIBED_WORD_WEIGHT = 0.4, 0.1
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
ZIGZAG_TURNS, ZIGZAG_WIDTH = 3, 0.02
# Beside a cusp like a square root, a trial n times nearer is only the root of n times steeper.
# A best value that is steeper than that, against trials this many times further, is in doubt.
SPIKE_DISTANCE_RATIO = 64
# The chances that some sound reading of a campaign is suspected, and that it is called a slip.
SUSPECT_RISK = 0.05
OUTLIER_RISK = 0.001
# Each local model behind an interval has this share of the last one's readings, down to so many.
# One within this radius is the last, since fewer readings would then only be noisier. Ablated.
NEAR_BEST_SHARE = 0.25
NEAR_BEST_FEWEST = 8
NEAR_BEST_RADIUS = 0.2

# The cost of a trial. A fit's time grows with the cube of the first three.

MOST_FITTED = 100
MOST_CENSORED = 80
MOST_INDUCING = 200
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

# The policies for any number of variables

# The first trials lie this far from the middle. Exact ones measure its slope, as in DFO-LS (Cartis
# et al., arXiv:1804.00154). Noisy or listed ones need a longer base, and go halfway to the ends.
FIRST_STEP, RING = 0.1, 0.25
# So do exact ones of more variables than this, where a short step leads to a poorer valley. Tuned.
FEW_VARIABLES = 5
# A balanced design treats a range as so many levels, and tries up to so many exchanges.
STRATA, EXCHANGES = 4, 10_000
# Under conditions, or from a list, it goes over its rows up to so many times.
SWEEPS = 8
# On a list, a neighbour of the best point goes first if it is expected to gain this. Ablated.
NEIGHBOUR_GAIN = 0.05
# Before a stop, one noisy variable has no gap wider than 1 / (this times r).
HOLE_POINTS = 5
# A chance of being feasible that is worth a trial.
LEAST_CHANCE = 0.01
# "No feasible point" is claimed after at least, and at most, these times r (d + 1) trials.
FEWEST_SEEKING = 8
MOST_SEEKING = 20

# Exact values of several variables

# The trust region reaches this share of the way to the (3 d + 1)th nearest trial, so that it
# shrinks when steps to its edge fail, and never further than the widest radius. Tuned.
RADIUS_SHARE = 0.7
WIDEST_RADIUS = 0.2
# The local model expects change over this many times the width of its trials. Tuned.
LOCAL_LENGTH = 1.5
# A model's nugget leaves it about this many digits of the spread.
MODEL_DIGITS = 4
# For each further digit down to the tolerance, up to so many, r d steps round the best point must
# find nothing before a stop. Ablated.
CHECKS = 4
# They keep these distances from other trials in turn: from ten times eps to a tenth of a range.
CHECK_SPACINGS = (0.03, 0.001, 0.1, 0.005)
# Within the least of those, a rise by this share of the spread is a hundred times the usual slope.
ROUGH = 0.1
# A step elsewhere must beat the best by this share of the spread, or it would only polish it.
MARGIN = 0.01
# Before a stop, this many times r d steps elsewhere have found nothing. Under noise, so many
# trials lie away from the best. Ablated.
FEWEST_GLOBAL_STEPS = 7
# For those steps the model's standard deviations count this many times, as it has too few trials
# to know of small pockets of feasibility. Ablated.
INFLATION = 3.0
# So many times r d steps with no gain, near the best point or elsewhere, and the search stalls.
LOCAL_PATIENCE = 3
GLOBAL_PATIENCE = 8

# Noisy readings

# Where a response is nearly flat, the spread is taken as this much of the readings' own.
LEAST_SPREAD = 0.2
# The choices that a reading could tip lie within about this of the best. Tuned.
NEAR_BEST = 0.12
# What this many trials might gain together is weighed against the tolerance.
HORIZON = 20
# That tolerance, unless it is given, is these shares of the spread and of the noise. Tuned.
TOLERANCE_OF_SPREAD = 0.0015
TOLERANCE_OF_NOISE = 0.01
# A gain under this share of the spread lets the safeguard go first. Ablated.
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
# With no noise declared, one setting is repeated after this many times d + 1 trials, to see.
REPEAT_AFTER = 10

# Matching data. Tuned, unless there is a reason given.

# Outputs are smoother than their sum of squares: mostly a slope, over a length beyond the range.
OUTPUT_PRIORS = LOCAL_PRIORS._replace(
    linear=(3.0, 3.0), quadratic=(0.0, 3.0), bowl=(-3.0, 3.0), roughness=(-3.0, 2.5)
)
NOISY_OUTPUT_PRIORS = OUTPUT_PRIORS._replace(noise=(math.log(0.1), 1.3), is_noisy=True)
OUTPUT_LENGTH = 0.5
# The local model expects change over this many times the width of its trials, and at most this.
LOCAL_OUTPUT_LENGTH, LONGEST_OUTPUT_LENGTH = 8.0, 1.5
# The kernel is fitted to so many principal components.
LEADING = 3
# For exact outputs, a nugget e times larger must lower -2 log(likelihood) by this.
NUGGET_COST = 0.5
# Residuals are compressed beyond these multiples of a typical trial's and of the best one's.
KNEE, KNEE_OF_BEST = 10.0, 30.0
# The trust region reaches this many times as far as the (d + 1)th nearest trial, and at most this.
MATCH_REACH, MATCH_WIDEST = 4.0, 0.5
# A gain in chi-squared under this moves no variable by more than a tenth of its standard error.
WORTHWHILE_CHI_SQUARED = 0.01
# Under noise, a gain must also be this share of one reading's variance.
NOISY_GAIN = 0.02
# Before a stop, r d steps elsewhere have failed to take this share off the misfit, or so many times
# that if more than noise is left, and twice as many on a plateau.
OTHER_VALLEY, MATCH_GLOBAL_STEPS = 0.1, 5
# A descent into another valley takes at most this many times d steps.
LONGEST_RESTART = 5
# For noise, the squared steps between residuals sum to twice their squares. Under this ratio, a
# fifth of the misfit is smooth. It says little with fewer degrees of freedom than this.
WHITE, FEWEST_FOR_WHITE = 1.6, 10
# The chance that a sound model is said to miss the data.
MISFIT_RISK = 0.01
# Slopes are measured over this share of the ranges: far above rounding, and nearly straight.
SLOPE_SPAN = 0.003
# The data leave a variable open if its error is this share of its range, or if the others inflate
# its variance so many times. Those with a correlation above the last are named together.
OPEN_SHARE, SINGULAR, TIED = 0.25, 1e6, 0.9

FITTED_PER_VARIABLE = 4
MOST_LOCAL = 80
PAIRS = 1
OTHER_OPTIMUM = 0.12
PROMISING = 0.01
TYPICAL_SPACING = 0.15
ENOUGH_REMOVED = 0.9
LEAST_REMOVED = 0.05
FRONT_PATIENCE = 25
FEWEST_FOR_FRONT = 2
BELIEVE = True
ROUNDING_MARGIN = 0.7
SHRINK = 0.5
GROWTH = 2.0
GOOD_RATIO = 0.7
POOR_RATIO = 0.1
OVERSHOOT_WEIGHT = 3.0
FLOOR_COUNT = 1
LEAST_RADIUS_SHARE = 0.4
FIXED_RADIUS = 0.24
FIRST_RADIUS = 0.1
WIDEST_RADIUS = 0.4
CAUTIONS = (0.5, 2.0)
SLOPE_REACH = 0.02
START_STEP = 0.05
NOISY_START_STEP = 0.2
MOST_HALVINGS = 8
PARALLEL_LENGTHS = (1.0, 2.0, 0.5)
IMPROVING_SHARE = 0.25
SHARE=True
ONE=False
ONE=True
FINEST_DIGIT=1e-3
ROUNDING_MARGIN=0.07
ROUNDING_LOSS=0.1
SAMPLES=200
SKEW_SPARE=1
SKEW_SPARE2=1
GROWTH=3.0
OWN_KERNELS=4
WARINESS=1.0
NOISY_PAIRS=3
SHORTEST=0.5
NOISY_LEAST_RADIUS=0.03
NOISY_WIDEST=0.2
NOISY_RISE=1.5
WIDE_RANGE=100
WARP_SHIFT=0.03
NOISY_ALL=0
NOISY_INFLATION=3.0
NOISY_RISE=0
NOISY_WIDEST=0.15
NOISY_SOLVE=False
SUPPORTED=0.15
SUPPORT=3
EST_SOLVE=True
NOISY_ALL=4
LCB=2
DL=4
UNDER=1
TARGET_ERROR=0.5
KEEP=1.0
GROWTH=4.0
NEAR_MISS=0.8
CLOSE_SPANS=5
NOISE_CHECK_AFTER=2
