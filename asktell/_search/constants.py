"""The numbers that tune the guided method, each with its meaning and its reason.

The comments use these terms:

- d is the number of variables, and r is the campaign's reliability setting (2 by default).
- A *distance* is the root mean square, over the variables, of a difference in the unit cube.
- *Transformed* values are those that a surrogate model is fitted to. They are of about unit size.
- The *spread* of the objective is the difference between a typical value and the best one.
- A space is *discrete* if every variable is a choice, has few steps, is held fixed or comes from a
  candidate list.
- "Tuned" means that the value was chosen on the problems that docs/benchmarks.md lists as in view.
- "Ablated" means that `python -m benchmarks.ablation` measures the search without the rule.
"""

import math
from typing import NamedTuple

# --- The search space

# The distance between two different categories, in unit-cube coordinates.
CATEGORY_DISTANCE = 0.5
# Two points at least this far apart count as lying in different regions. It is about a quarter of
# EXACT_LENGTH, the distance over which a function is expected to change.
OTHER_REGION_DISTANCE = 0.05
# With one variable, the global model keeps only one of any exact trials that are closer than this.
# Such pairs say more about a kink than about the whole range. Tuned.
CLOSE_ON_A_LINE = 0.004
# The same threshold for several variables, as a Euclidean distance. Tuned.
THINNING_DISTANCE = 0.028
# Under noise, a positive range whose ends differ by more than this factor is searched on the scale
# log(x + shift), since such a range suggests that ratios matter.
WIDE_RANGE = 100
# That shift, as a share of the upper end. The upper half of the range then keeps about a fifth of
# the unit interval.
WARP_SHIFT = 0.03
# The models ignore a trial that lies this many range widths from the middle. It would leave the
# kernel no resolution inside the range.
FARTHEST_OUTSIDE = 100
# To be rounded to fewer digits, a point may move by this share of its distance to the nearest
# trial.
DIGIT_SLACK = 0.02
# Under noise, rounding may always move a point this far, since the noise hides finer differences.
NOISY_DIGIT_SLACK = 1e-3

# --- The surrogate models


class Priors(NamedTuple):
    """Normal priors on a Gaussian process's hyperparameters, each as (mean, standard deviation).

    All but the skew are priors on the logarithm. They are wide, so that a few readings overrule
    them. The means are tuned.
    """

    # The ratio of the noise to the kernel's amplitude. For exact values this is only a nugget.
    noise: tuple[float, float] = (math.log(1e-4), 2.0)
    amplitude: tuple[float, float] = (0.0, 1.5)
    # The odds of the Matérn 3/2 kernel against the smoother rational quadratic one.
    roughness: tuple[float, float] = (-0.5, 2.5)
    # The skew of the output transform.
    skew: tuple[float, float] = (0.0, 2.0)
    # The variances of the three parts of the trend, relative to the kernel's variance.
    linear: tuple[float, float] = (-1.0, 3.0)
    quadratic: tuple[float, float] = (-3.0, 3.0)
    bowl: tuple[float, float] = (-2.0, 3.0)
    # Factors on the expected metric: for all variables together, for one choice variable, for one
    # numeric variable, and for a pair of numeric variables.
    inverse_length: tuple[float, float] = (0.0, 0.7)
    choice: tuple[float, float] = (0.0, 1.5)
    stretch: tuple[float, float] = (0.0, 0.5)
    shear: tuple[float, float] = (0.0, 0.3)
    # The transform compresses values that lie further from its centre than this many times their
    # median distance from it.
    knee: float = 9.0
    is_noisy: bool = False
    # Whether the function is mostly linear, so that d + 1 readings say nothing about its kernel.
    is_planar: bool = False


# The priors of a global model of exact values.
EXACT_PRIORS = Priors()
# The priors in a discrete space, where values jump from one level to the next and seldom form a
# bowl. Tuned, and ablated.
DISCRETE_PRIORS = Priors(
    noise=(-2.5, 1.5), linear=(-3.0, 3.0), quadratic=(-6.0, 2.0), bowl=(-6.0, 2.0)
)
# The priors under noise. A few readings cannot tell noise from detail, and a model that expected
# little noise would trust lucky readings. Noise also hides kinks, so a smooth kernel is expected.
# Tuned.
NOISY_PRIORS = Priors(noise=(math.log(0.3), 1.3), roughness=(-3.0, 2.5), knee=3.0, is_noisy=True)
# The priors of a local model of the objective. Near one point a function is close to its Taylor
# series, which a transform would only distort.
LOCAL_PRIORS = Priors(
    linear=(2.0, 3.0),
    quadratic=(-2.0, 3.0),
    bowl=(-1.0, 3.0),
    skew=(0.0, 1.0),
    knee=100.0,
    roughness=(-2.5, 2.5),
    is_planar=True,
)
# The priors of a local model of a constraint. They expect a stronger trend, because a constraint
# keeps its slope near the optimum, where the objective levels off. Tuned.
LOCAL_CONSTRAINT_PRIORS = LOCAL_PRIORS._replace(
    linear=(4.0, 3.0), quadratic=(-1.0, 3.0), bowl=(1.0, 3.0)
)
# The expected length scale of exact values. It is multiplied by sqrt(d), as in Hvarfner et al.,
# arXiv:2402.02229. Tuned.
EXACT_LENGTH = 0.22
# The expected length scale under noise. It is longer because noise hides fine detail. Tuned.
NOISY_LENGTH = 0.3
# What a change of category adds to the kernel's squared distance. It gives a correlation of about
# 0.8 between categories.
CATEGORY_WEIGHT = 0.4
# What the descriptors of two categories add to that squared distance, on average.
DESCRIPTOR_WEIGHT = 0.4
# What a change of category adds beyond that, in place of CATEGORY_WEIGHT, if there are descriptors.
DESCRIBED_CATEGORY_WEIGHT = 0.1
# Up to this many descriptors of a variable each get a fitted weight. More share one weight. Tuned.
DESCRIPTOR_GROUPS = 6
# What a change of a numeric choice adds beyond the difference of its values. Without it, the model
# could not tell 0.01 from 0.1 in a list that also has 100.
NUMBER_WEIGHT = 0.05
# With one variable, the model averages over a grid of hyperparameters. This is the expected length
# scale of exact values there, give or take a factor of e. Tuned.
GRID_LENGTH = 0.15
# The expected standard deviation of the noise on that grid, give or take a factor of e. Tuned.
GRID_NOISE = 0.06
# The prior variance of the slope across the range on that grid. Tuned.
GRID_SLOPE_VARIANCE = 8.0
# The failure classifier's length scale, as a multiple of an output's. The edge of a failing region
# is expected to bend more slowly than an output does. Tuned.
EDGE_LENGTH = 3.0
# In the classifier's nearest-neighbour vote, a pass or a failure says little about points that are
# further away than this. Tuned.
VOTE_RADIUS = 0.15
# The worst values are taken for a penalty, such as 1e30, if the gap that separates them from the
# others is this many times the range of either group. Ablated.
PENALTY_RATIO = 1e4
# Differences below this share of the values' size are taken for a solver's rounding error.
SOLVER_PRECISION = 1e-6
# With one variable, values are taken for noisy if their slope changes sign this many times within
# ZIGZAG_WIDTH. A kink does so once and a jump twice. A valley beside a jump does so three times, so
# twice as many turns are needed once a repeat has given the same value.
ZIGZAG_TURNS = 3
# The share of the range within which those turns must lie.
ZIGZAG_WIDTH = 0.02
# To detect a best value that may be noise, the slope to its nearest trials is compared with the
# slope to trials n times further away. This is n. Even at a square-root cusp, the nearer slope is
# only sqrt(n) times as steep.
SPIKE_DISTANCE_RATIO = 64
# The probability that any sound reading of a campaign is examined as a possible outlier.
SUSPECT_RISK = 0.05
# The probability that any sound reading of a campaign is declared an outlier.
OUTLIER_RISK = 0.001
# A noisy recommendation's interval averages over local models of ever fewer readings. Each has this
# share of the previous one's readings. Ablated.
NEAR_BEST_SHARE = 0.25
# The fewest readings in one of those models.
NEAR_BEST_FEWEST = 8
# A model whose readings lie within this distance is the last of those, since one with fewer
# readings would only be noisier.
NEAR_BEST_RADIUS = 0.2
# The expected length scale of a local model, as a multiple of the width of its trials. Tuned.
LOCAL_LENGTH = 1.5
# A local fit's likelihood has half its full weight once there are this many readings per variable
# beyond the d + 1 that determine a plane. Tuned.
HALF_WEIGHT_READINGS = 0.25
# Interactions between variables are fitted once there are more than this many exact readings for
# each pair of variables. Fewer could not determine them.
READINGS_PER_PAIR = 1
# The same threshold for noisy readings, each of which says less.
NOISY_PAIRS = 3

# --- Limits on computing time. The time of a fit grows with the cube of its readings.

# The most readings in the fit of a global model.
MOST_FITTED = 100
# The most readings in a local model.
MOST_LOCAL = 80
# Both of those limits rise to this many readings per variable, if that is more.
FITTED_PER_VARIABLE = 4
# The most censored readings in a model, and the most passes or failures in the classifier.
MOST_CENSORED = 80
# The most inducing points. A model of more noisy readings than this has a sparse posterior.
MOST_INDUCING = 200
# The most feasible trials that serve as candidates when a recommendation is sought on a model.
MOST_TRIED_CANDIDATES = 200
# Of the constraints that were told at the same points, this many get their own kernel and the rest
# share one. With the objective that makes six fits, three times as many as for one constraint.
OWN_KERNELS = 4
# The number of Gaussian processes in the mixture that represents the posterior on a grid.
GRID_COMPONENTS = 8
# The number of them that represents a Laplace approximation. Ablated.
LAPLACE_COMPONENTS = 4
# A mixture has fewer components where their number times the readings would exceed this.
MOST_WORK = 8000
# The most evaluations of the likelihood in one fit. More gained nothing in tuning.
FIT_EVALUATIONS = 20
# The rounds of the cross-entropy method for a global step. More gained nothing in tuning.
GLOBAL_ROUNDS = 3
# The rounds for a local step. More gained nothing in tuning.
LOCAL_ROUNDS = 10
# With this many pending trials a model can say little about the next, so further points only fill
# the space. The limit is d + 1 if that is more.
MOST_PENDING = 48

# --- The initial design

# Each variable in turn moves from a given start by this share of its range. Much shorter steps
# would give a model little to extrapolate from. Tuned.
START_STEP = 0.05
# The distance from the start under noise or in a discrete space, where a short step shows no slope.
# Tuned.
WIDE_START_STEP = 0.2
# While trials at that distance fail, it is halved, at most this many times.
MOST_HALVINGS = 8
# With no start, the first exact trials lie this far from the middle, so that they measure the slope
# there, as in DFO-LS (Cartis et al., arXiv:1804.00154).
MIDDLE_STEP = 0.1
# The distance from the middle in the wide design, which serves under noise, in discrete spaces and
# for several objectives. It is halfway to the ends of the ranges.
WIDE_MIDDLE_STEP = 0.25
# Above this dimension, noise-free problems with no start also use the wide design. Tuned.
MOST_VARIABLES_FOR_CLOSE_DESIGN = 5
# If the start fails, points are tried on ever wider spheres round it, up to this radius. A wider
# one would be no nearer to the start than the wide design is to the middle.
WIDEST_SPHERE_AFTER_FAILURE = 0.25
# A balanced design divides a numeric range into this many strata, and treats them as levels.
DESIGN_STRATA = 4
# A balanced design tries about this many exchanges at most, which bounds its computing time.
DESIGN_EXCHANGES = 10_000
# The most passes over a balanced design's rows, where there are conditions or a candidate list.
# Conditions are slow to evaluate, and seldom allow an exactly even design.
DESIGN_SWEEPS = 8

# --- The trust region

# The radius at the beginning of a descent. Powell recommends a tenth of the expected change in a
# variable for BOBYQA, and here that change may be the whole range.
FIRST_RADIUS = 0.1
# The largest radius. At 0.5, a region round the middle of the ranges would be the whole space,
# which is the global model's job.
WIDEST_RADIUS = 0.4
# After a step that gains, the radius becomes the length at which the model's relative error would
# have been this, but no less than the step's length. Tuned.
TARGET_ERROR = 0.7
# That new radius is at most this many times the step's length. Tuned.
RADIUS_GROWTH = 4.0
# The factor on the radius after a step that gains nothing. Halving is the usual choice.
RADIUS_SHRINK = 0.5
# The milder factor after a near miss: a step that was good, except that it just violated a
# constraint. Tuned.
NEAR_MISS_SHRINK = 0.8
# A step is a near miss if its ratio of actual to predicted gain, less its weighted overshoot, is at
# least this. Tuned.
NEAR_MISS_RATIO = 0.1
# The weight of the overshoot, which is the share of a step that unexpectedly lay beyond a
# constraint's limit. Tuned.
OVERSHOOT_WEIGHT = 3.0
# The radius is at least this share of the distance to the (d + 1)th nearest trial, since a poor
# step may be the fault of distant trials in the model. Tuned.
LEAST_RADIUS_SHARE = 0.4
# The radius where it cannot adapt, because one trial does not show how good a step was (noise,
# several objectives) or because steps cannot shrink (discrete spaces). Tuned.
FIXED_RADIUS = 0.15
# The subproblem is solved once for each of these, with every constraint tightened by that many of
# its model's standard deviations. A limit then holds with a probability of 62% and of 93%, so
# there is a bold step and a safe one to choose from.
CAUTIONS = (0.3, 1.5)
# While local steps are pending, further ones use these multiples of the radius in turn.
PARALLEL_RADIUS_FACTORS = (1.0, 2.0, 0.5)
# A worker for which there is no such step measures a slope over this share of the radius.
MODEL_IMPROVEMENT_SHARE = 0.25
# In a discrete space, a one-variable change of the best point goes first if its expected
# improvement, in transformed units, exceeds this. Ablated.
NEIGHBOUR_GAIN = 0.05

# --- The end of a descent

# One step achieves about this share of the remaining gain. The default tolerance refers to all of
# the remaining gain, so it is multiplied by this to judge one step.
SHARE_OF_NEXT_STEP = 0.3
# A step that a smaller radius has cut short is judged by what its slope would gain over this
# distance. Otherwise a small radius alone would end the descent.
SLOPE_REACH = 0.02
# Slopes are measured over this share of a range, which is far above rounding error and short enough
# for a function to be nearly linear.
SLOPE_SPAN = 0.003
# The longest step of the `close_step` rule, in multiples of the span over which slopes are
# measured.
CLOSE_STEP_SPANS = 5
# A rise by this share of the spread within SLOPE_SPAN counts as a jump. It is about thirty times as
# steep as a rise by the whole spread across the range.
JUMP_SHARE = 0.1
# The search checks for undeclared noise after d plus this many trials without improvement.
NOISE_CHECK_AFTER = 2
# A descent has stalled after this many times r d local steps without a gain. At the default r, that
# is enough to measure every slope six times.
LOCAL_PATIENCE = 3

# --- The global search

# The typical value is the median over trials that lie at least this far apart, so that those which
# gather at the best point count only once.
TYPICAL_SPACING = 0.15
# A global step must beat the best value by this share of the spread to count as finding another
# optimum. A smaller gain only refines the present one.
OTHER_OPTIMUM_GAIN = 0.01
# With no start, once a local step is expected to gain no more than this share of the spread, a
# global step that is expected to gain more goes first. Tuned, and ablated.
POLISHING_GAIN = 1e-3
# A global step is worth a trial if its expected improvement, as a share of the spread, is at least
# this to the power r. The threshold is low because fitted models are overconfident.
GLOBAL_GAIN_BASE = 0.01
# The search has stalled after this many times r d global steps without a gain. This and the other
# patience counts only end a search that cannot meet its test of convergence, so they are generous.
GLOBAL_PATIENCE = 8
# Before the search converges, this many times r d global steps must have found nothing, whatever
# the model expects of them. Ablated.
FEWEST_GLOBAL_STEPS = 7
# The exploration steps that make up that number keep this far from the best point. Tuned.
OTHER_OPTIMUM_DISTANCE = 0.12
# Exploration steps multiply the model's standard deviations by this, since it has too few trials to
# know of small feasible regions. Ablated.
INFLATION = 3.0
# A global step is penalized within about this distance of a pending trial, so that the points of a
# batch lie in different regions.
PENDING_CROWDING = OTHER_REGION_DISTANCE
# Before a search of one variable converges, no gap between trials is wider than 1 / (this * r).
GAPS_PER_RANGE = 5

# --- The search for a feasible point

# A local step is worth a trial if it is expected to remove this share of the violation.
LEAST_VIOLATION_REMOVED = 0.05
# Steps that are expected to remove at least this share of the violation all tie. The subproblem's
# solution, which also lowers the objective, then wins.
ENOUGH_VIOLATION_REMOVED = 0.9
# A global step is worth a trial if it has this probability of being feasible.
LEAST_FEASIBLE_PROBABILITY = 0.01
# The search takes at least this many times r (d + 1) trials before it reports that it has found no
# feasible point.
FEWEST_FEASIBILITY_TRIALS = 8
# It takes no global step towards one after this many times r (d + 1) trials, however promising.
MOST_FEASIBILITY_TRIALS = 20

# --- Noisy readings

# The least spread, in transformed units. It gives a nearly flat objective a scale, which is this
# share of the readings' own variation.
LEAST_SPREAD = 0.2
# A local step in many variables minimizes the mean less this many standard deviations. Tuned.
OPTIMISM = 2.0
# The recommendation minimizes the mean plus up to this many standard deviations, because the
# minimum of a fitted function is biased low.
RECOMMENDATION_CAUTION = 1.0
# With several variables, the recommendation lies within this distance of a trial, since the model
# is trusted only there.
RECOMMENDATION_REACH = 0.15
# An untried point is recommended over the best exact trial only if the model expects it to be
# better by this share of the spread.
MODEL_ADVANTAGE = 0.01
# An interval of one variable is shown as promising if its expected improvement exceeds this share
# of the spread.
SHOWN_AS_PROMISING = 0.005
# Trials within this distance that pass a constraint without telling its value say about the same.
NEAR_A_PASS = 0.02
# The tolerance is compared with what this many times d^2 trials might gain together, since one
# noisy reading gains little.
NOISY_HORIZON = 5
# The default tolerance includes this share of the spread. Tuned.
TOLERANCE_OF_SPREAD = 0.0015
# It also includes this share of the noise's standard deviation. Tuned.
TOLERANCE_OF_NOISE = 0.01
# A step that is expected to gain less than this share of the spread waits for the steps that must
# be taken before a stop anyway. Above two variables, the share falls as 1 / d^2. Ablated.
SLIGHT_NOISY_GAIN = 0.001
# With no tolerance given, the search has stalled after this many times r d trials.
NOISY_PATIENCE = 25

# --- One exact variable. The gaps here are shares of the range, and are divided by r before use.

# The initial design: the middle, and then the sixths from the outside in.
LINE_DESIGN = (3 / 6, 1 / 6, 5 / 6, 2 / 6, 4 / 6)
# An interval's margin is the number of standard deviations by which the model rules out a gain in
# it. The allowed gap is interpolated between these margins. Tuned.
GAP_MARGINS = (0.3, 1, 3, 6, 20)
# The widest gap allowed at each of those margins. At the default r, the third and fourth are just
# over an eighth and a quarter of the design's spacing, so that bisection reaches them. The last is
# the widest that alt-plus allows. Tuned.
ALLOWED_GAPS = (0.01, 0.02, 0.044, 0.088, 0.1)
# The margin is divided by this across a constraint's edge or towards an untried end. The model has
# values on only one side there, and so extrapolates. Ablated.
ONE_SIDED = 3.0
# A gap of this width is always allowed between equal values. The margin on a plateau may be zero,
# though nothing there suggests a gain.
PLATEAU_GAP = 0.03
# The widest gap allowed until a trial is feasible. It is the same as in alt-plus.
INFEASIBLE_GAP = 1 / 55
# A leave-one-out residual of more than this many times the median one (two standard deviations) may
# be the trace of a narrow well, so the margins beside that trial are reduced. Ablated.
SURPRISING_RESIDUAL = 3.0
# Refining the best point is put off while an interval elsewhere has this expected improvement, in
# transformed units. Ablated.
FINISH_LATER = 0.1
# An expected improvement below this does not say where to go, so the widest gap goes first. Tuned.
NEGLIGIBLE_GAIN = 1e-3
# Refining the best point takes about this many trials, so the last ones of a budget go to it.
# Ablated.
FINISH_TRIALS = 5
# alt-plus assumes that a slope may steepen r times. The guided method assumes 1 + this * (r - 1)
# times, which is less because its model also guards the gaps.
STEEPENING = 0.6
# A constraint's root is interpolated only if its slope changes by less than this share across the
# three trials used.
MOST_SLOPE_CHANGE = 0.5

# --- Several objectives

# The hypervolume's reference point lies this share of the Pareto front's span beyond the front's
# worst values, so that its extreme points add volume too.
REFERENCE_OFFSET = 0.2
# A trial must be expected to add this share of the box between the best values and the reference
# point. Two objectives then get about 25 points, which lack about 2% of the whole front's
# hypervolume.
LEAST_HYPERVOLUME_GAIN = 3e-4
# The weight of the sum in the augmented Chebyshev distance, as in ParEGO (Knowles, 2006).
CHEBYSHEV_AUGMENTATION = 0.05
# The largest standard deviation of the random moves that make candidates from the front's points.
FRONT_PERTURBATION = 0.25
# This replaces PENDING_CROWDING. It is smaller because many nearby points can all add to a front.
FRONT_CROWDING = 0.02
# The search takes at least this many times r (d + 1) trials.
FEWEST_FRONT_TRIALS = 2
# It has stalled after this many times r d trials. The number of objectives replaces d if it is
# larger.
FRONT_PATIENCE = 25

# --- Matching data. These are tuned, unless a reason is given.

# The priors of a local model of exact outputs. Outputs are smoother than their sum of squares: they
# are mostly linear, with a length scale longer than the range.
OUTPUT_PRIORS = LOCAL_PRIORS._replace(
    linear=(3.0, 3.0), quadratic=(0.0, 3.0), bowl=(-3.0, 3.0), roughness=(-3.0, 2.5)
)
# The priors of a local model of noisy outputs.
NOISY_OUTPUT_PRIORS = OUTPUT_PRIORS._replace(
    noise=(math.log(0.1), 1.3), is_noisy=True, is_planar=False
)
# The expected length scale of the outputs, in the global model and under noise.
OUTPUT_LENGTH = 0.5
# The expected length scale of a local model of exact outputs, as a multiple of the distance to its
# furthest trial.
LOCAL_OUTPUT_LENGTH = 8.0
# The upper limit on that length scale.
LONGEST_OUTPUT_LENGTH = 1.5
# The kernel is fitted to this many leading principal components of the residuals.
LEADING_COMPONENTS = 3
# For exact outputs, a nugget e times larger is accepted only if it lowers -2 log(likelihood) by
# this.
NUGGET_COST = 0.5
# Residuals are compressed beyond this multiple of a typical trial's largest residual.
KNEE = 10.0
# They are not compressed within this multiple of the best trial's largest residual.
KNEE_OF_BEST = 30.0
# A local model of the outputs is trusted up to this many times the distance to the (d + 1)th
# nearest trial.
MATCH_REACH = 4.0
# The least gain in chi-squared that is worth a trial. A smaller one moves no variable by more than
# a tenth of its standard error.
WORTHWHILE_CHI_SQUARED = 0.01
# The largest relative error that is put down to rounding. Printing five digits causes about this.
COARSEST_ROUNDING = 1e-5
# Under noise, a gain is worth a trial only if it is also this share of one reading's variance.
NOISY_GAIN = 0.02
# A step must remove this share of the misfit to count as finding another optimum.
OTHER_MISFIT_OPTIMUM_GAIN = 0.1
# Before a stop, this many times r d global steps must have found no other optimum, and twice as
# many on a plateau. If the residuals are only noise, r d steps are enough.
MATCH_GLOBAL_STEPS = 5
# The diagnostics of a fit take this share of the misfit as a substantial change.
SUBSTANTIAL = 0.1
# A restart, which is a descent from a global step, takes at most this many times d steps.
LONGEST_RESTART = 5
# Residuals count as white noise if neighbouring ones correlate less than this. The correlation is
# the share of their sum of squares that is smooth.
SMOOTH_SHARE = 0.2
# That correlation says too little with fewer degrees of freedom, or pairs of neighbours, than this.
FEWEST_FOR_WHITE = 10
# The Jacobian behind the standard errors uses the trials within this Euclidean distance, since a
# pole may lie further away. It always uses the nearest 3 (d + 1).
SLOPE_TRIALS_REACH = 0.25
# That Jacobian uses at most this many trials, unless 3 (d + 1) is more.
MOST_SLOPE_TRIALS = 120
# Standard errors are called rough if the Jacobian's own error could account for this share of the
# information in the fit.
SPURIOUS_SHARE = 0.25
# The outputs of this many trials decide which points of a curve are neighbours, and in which
# patterns the curve varies.
NEIGHBOUR_TRIALS = 24
# The residuals are tested against at most one such pattern for every so many points.
POINTS_PER_PATTERN = 3
# An output's scatter and structure are judged only if it has this many degrees of freedom.
FEWEST_FOR_CHECKS = 3
# A residual of more than this many standard deviations is an outlier (Iglewicz and Hoaglin, 1993).
GROSS_RESIDUAL = 3.5
# On a long curve that threshold rises, so that sound data have an outlier with only this
# probability.
FALSE_OUTLIER = 0.05
# A single standard deviation describes data poorly if their scatter varies by this factor.
UNEVEN_SCATTER = 4.0
# The probability that a correct model is reported not to fit the data.
MISFIT_RISK = 0.01
# The data leave a variable undetermined if its standard error exceeds this share of its range.
UNDETERMINED_SHARE = 0.25
# They also leave it undetermined if its variance inflation factor exceeds this.
SINGULAR_INFLATION = 1e6
# Undetermined variables are reported together with those whose correlation with them exceeds this.
TIED_CORRELATION = 0.9
