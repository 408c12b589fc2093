"""Find the optimum of an expensive experiment or simulation in few trials, by ask and tell.

`ALTOptimizer` proposes points and records what was measured at them. It optimizes one objective,
finds the Pareto front of several, or fits a model to data, under constraints that are checked in
order. `run` drives a simulator with an optimizer.

The public interface consists of the names in `__all__` and those of `asktell.gest`.
"""

from pkgutil import extend_path

# storage/ and migrations/ are siblings of this package in a checkout, but are installed inside it.
# Python started in a checkout imports this copy, so it must also search the installed one.
__path__ = extend_path(__path__, __name__)

from asktell import _study  # noqa: F401
from asktell._campaign.advice.assessment import ConstraintStatus
from asktell._campaign.advice.fit import Fit, OutputFit
from asktell._campaign.advice.prediction import Band, Prediction
from asktell._campaign.advice.recommendation import Recommendation
from asktell._campaign.curves import Curve
from asktell._campaign.errors import (
    AskTellError,
    AskTellWarning,
    CampaignNotFoundError,
    InvalidArgumentError,
    MissingExtraError,
    RunError,
    SearchFinished,
    SettingsMismatchError,
    StorageError,
)
from asktell._campaign.problem.limits import Constraint
from asktell._campaign.problem.match import Match
from asktell._campaign.problem.objectives import Objective
from asktell._campaign.problem.settings import Settings
from asktell._campaign.problem.variables import Choice, Variable
from asktell._campaign.state.public import Event, Trial
from asktell._campaign.state.reconfiguring import Reconfigured
from asktell._campaign.trials.records import Provenance, StopReason, TrialState
from asktell._optimizer import ALTOptimizer
from asktell._run import run
from asktell._views import plot

__all__ = [
    "ALTOptimizer",
    "AskTellError",
    "AskTellWarning",
    "Band",
    "CampaignNotFoundError",
    "Choice",
    "Constraint",
    "ConstraintStatus",
    "Curve",
    "Event",
    "Fit",
    "InvalidArgumentError",
    "Match",
    "MissingExtraError",
    "Objective",
    "OutputFit",
    "Prediction",
    "Provenance",
    "Recommendation",
    "Reconfigured",
    "RunError",
    "SearchFinished",
    "Settings",
    "SettingsMismatchError",
    "StopReason",
    "StorageError",
    "Trial",
    "TrialState",
    "Variable",
    "plot",
    "run",
]
