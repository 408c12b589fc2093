"""The declaration of every setting of a campaign.

The checks of the constructor and of `reconfigure`, the command's flags and the page's labels are
all derived from `OPTIONS`. Only the typed signatures and the fields of `Settings` repeat the names,
and a test checks that they agree.
"""

from __future__ import annotations

from collections.abc import Callable, Mapping, Sequence
from enum import Enum, auto
from functools import partial

from attrs import Factory, field, frozen

from asktell._campaign import checks
from asktell._campaign.bridge.start import check_start
from asktell._campaign.errors import Code, InvalidArgumentError, concerning
from asktell._campaign.named import Named
from asktell._campaign.problem.candidates import Candidates
from asktell._campaign.problem.limits import check_constraints
from asktell._campaign.problem.match import check_match
from asktell._campaign.problem.objectives import check_objectives
from asktell._campaign.problem.settings import SCOPES
from asktell._campaign.problem.variables import check_bounds, check_variables
from asktell._campaign.wording import argument

DEFAULT_METHOD = "guided"
DEFAULT_R = {"guided": 2.0, "alt-plus": 2.0, "alt": 2.0, "ibba": None}
# A check takes a value and the client's name for the setting, and returns the value to store.
_Check = Callable[[object, str], object]


class Form(Enum):
    """The kind of input that a setting takes. Each client parses a `SPECIAL` one in its own way."""

    NUMBER = auto()
    WHOLE = auto()
    SWITCH = auto()
    TEXT = auto()
    SPECIAL = auto()


def _default_flag(option: Option) -> str:
    return f"--{option.name.replace('_', '-')}"


@frozen
class Option:
    """The declaration of one setting.

    Attributes:
        name: Its keyword in Python.
        form: The kind of input that it takes.
        check: The function that validates and normalizes a value.
        label: Its label on the page.
        help: The help text of its flag. A default is shown in square brackets.
        flag: Its flag on the command line.
        choices: The allowed values, if there are only a few.
        defines_problem: Whether it determines what the stored trials mean. If so, only
            `reconfigure` can change it, and resuming with another value is refused.
        is_reconfigurable: Whether `reconfigure` accepts it.
        is_removable: Whether None removes it in `reconfigure`, instead of meaning "unchanged".
        is_of_one_range: Whether it describes the only variable of a campaign with `bounds`.
    """

    name: str
    form: Form
    check: _Check
    label: str
    help: str
    flag: str = field(default=Factory(_default_flag, takes_self=True), kw_only=True)
    choices: Sequence[str] = field(default=(), kw_only=True)
    defines_problem: bool = field(default=False, kw_only=True)
    is_reconfigurable: bool = field(default=True, kw_only=True)
    is_removable: bool = field(default=False, kw_only=True)
    is_of_one_range: bool = field(default=False, kw_only=True)

    def checked(self, value: object) -> object:
        """Return a caller's value in its stored form, or raise `InvalidArgumentError`."""
        with concerning(self.name):
            return self.check(value, argument(self.name))


def _without_name(check: Callable[[object], object]) -> _Check:
    """Adapt a check that does not need the setting's name for its messages."""
    return lambda value, _: check(value)


def _one_of(words: Sequence[str], value: object, what: str) -> str:
    if not isinstance(value, str) or value not in words:
        listed = f"one of {', '.join(words)}" if len(words) > 2 else " or ".join(map(repr, words))
        raise InvalidArgumentError(f"{what} must be {listed}, not {value!r}.", code=Code.WRONG_KIND)
    return value


def _eps(value: object, what: str) -> float:
    eps = checks.finite(value, what, above=0)
    if eps >= 1:
        raise InvalidArgumentError(
            f"{what} is a share of the range, so it must be below 1, not {eps!r}.",
            code=Code.OUT_OF_RANGE,
        )
    return eps


def _lipschitz(value: object, what: str) -> tuple[float, ...]:
    constants = checks.items(value, what)
    return tuple(checks.finite(item, "a Lipschitz constant", above=0) for item in constants)


def _require(value: object, what: str) -> tuple[str, ...]:
    given = checks.items(value, what)
    checks.whole(len(given), "the number of requirements", 0, checks.MAX_CONSTRAINTS)
    return tuple(checks.condition(each, "a requirement") for each in given)


def _noise_level(value: object, what: str) -> float:
    """Return a standard deviation, or True for noise of unknown size. False becomes 0.0."""
    plain = checks.scalar(value)
    if isinstance(plain, bool):
        return True if plain else 0.0
    size = checks.finite(value, what)
    if size < 0:
        raise InvalidArgumentError(
            f"{what} is a standard deviation, so it cannot be {size!r}.", code=Code.OUT_OF_RANGE
        )
    return size


def _noise(value: object, what: str) -> float | Named[float]:
    if not checks.is_mapping(value):
        return _noise_level(value, what)
    given = checks.by_name(value, what, checks.MAX_CONSTRAINTS + 1)
    return Named({n: _noise_level(each, what) for n, each in given.items() if each is not None})


_unit = partial(checks.label, may_be_empty=True)
_positive = partial(checks.finite, above=0)

_ALL = (
    Option(
        "bounds",
        Form.SPECIAL,
        _without_name(check_bounds),
        "Range",
        "The range of the only variable.",
        defines_problem=True,
        is_of_one_range=True,
    ),
    Option(
        "variables",
        Form.SPECIAL,
        _without_name(check_variables),
        "Variables",
        "A named variable, in place of --bounds. Examples: "
        '"temperature 20..80 °C", "pressure 1..100 bar log", '
        '"passes 1..8 step 1", "catalyst Pd,Pt,Ni", "stirred yes/no", '
        '"rpm 100..900 when stirred" or "humidity 20..90 % given". Repeat it for each variable.',
        flag="--variable",
        defines_problem=True,
    ),
    Option(
        "require",
        Form.SPECIAL,
        _require,
        "Conditions",
        'A condition that every point must meet, such as "a + b + c == 100" or '
        '"count(a, b, c) <= 2". Repeat it for each condition.',
        defines_problem=True,
    ),
    Option(
        "candidates",
        Form.SPECIAL,
        _without_name(Candidates.of),
        "List of candidates",
        "A sheet that lists the only points that may be asked for, with a column for each "
        "variable.",
        defines_problem=True,
        is_removable=True,
    ),
    Option(
        "n_constraints",
        Form.WHOLE,
        partial(checks.whole, low=0, high=checks.MAX_CONSTRAINTS),
        "Number of limits",
        "The number of constraints of the form g(x) <= 0. They are named g1, g2 and so on.",
        flag="--constraints",
        defines_problem=True,
        is_reconfigurable=False,
    ),
    Option(
        "constraints",
        Form.SPECIAL,
        _without_name(check_constraints),
        "Limits",
        'A constraint, such as "stress <= 250 MPa", "6 <= pH <= 8", or a bare name for a yes/no '
        "check. Repeat it for each constraint, in the order in which they are checked.",
        flag="--constraint",
        defines_problem=True,
    ),
    Option(
        "objectives",
        Form.SPECIAL,
        _without_name(check_objectives),
        "Objectives",
        'An objective with its direction and unit, such as "yield max %" or "cost min EUR". '
        "Repeat it to find the Pareto front of up to four objectives.",
        flag="--objective",
        defines_problem=True,
    ),
    Option(
        "match",
        Form.SPECIAL,
        _without_name(check_match),
        "Data to match",
        "Measured data for an output to reproduce, in place of an objective. Give a number such "
        "as 3.2+/-0.1, or a file. The file has a column of values, or columns of abscissas, "
        "values and optionally their sd. Repeat it for each output.",
        defines_problem=True,
    ),
    Option(
        "start",
        Form.SPECIAL,
        _without_name(check_start),
        "Starting point",
        "The present design or best guess, which is tried first. Repeat it for each variable. "
        "Variables that are left out start in the middle. With --bounds, give only the VALUE.",
        is_removable=True,
    ),
    Option(
        "scope",
        Form.TEXT,
        partial(_one_of, SCOPES),
        "Scope",
        "Whether to search for the global optimum, or stop at the first local one. [global]",
        choices=SCOPES,
    ),
    Option(
        "maximize",
        Form.SWITCH,
        checks.flag,
        "Highest is best",
        "Whether to maximize or minimize the objective. [minimize]",
        defines_problem=True,
    ),
    Option(
        "step",
        Form.NUMBER,
        partial(checks.as_typed, above=0),
        "Step",
        "With --bounds A B, ask only for the values A + k * step.",
        defines_problem=True,
        is_removable=True,
        is_of_one_range=True,
    ),
    Option(
        "log",
        Form.SWITCH,
        checks.flag,
        "Log scale",
        "With --bounds, search on a logarithmic scale.",
        defines_problem=True,
        is_of_one_range=True,
    ),
    Option(
        "max_trials",
        Form.WHOLE,
        partial(checks.whole, low=1, high=checks.MAX_TRIALS),
        "Trial budget",
        "The budget: stop after this many trials.",
        is_removable=True,
    ),
    Option(
        "target",
        Form.NUMBER,
        checks.as_typed,
        "Stop at value",
        "Stop when the objective reaches this value.",
        is_removable=True,
    ),
    Option(
        "method",
        Form.TEXT,
        partial(_one_of, list(DEFAULT_R)),
        "Search method",
        "The search method. guided uses a surrogate model. The others search one variable and "
        f"assume exact values. [{DEFAULT_METHOD}]",
        choices=list(DEFAULT_R),
        defines_problem=True,
    ),
    Option(
        "noise",
        Form.SPECIAL,
        _noise,
        "Noise",
        "The measurement noise. A number is the objective's standard deviation, or 0 for exact "
        "values. auto means noise of unknown size, and watch detects noise from the data. "
        "STAGE=SIZE sets it for one constraint or objective, and can be repeated. [watch]",
        is_removable=True,
    ),
    Option(
        "tolerance",
        Form.NUMBER,
        _positive,
        "Smallest gain that matters",
        "The smallest gain in the objective that is worth a trial.",
        is_removable=True,
    ),
    Option(
        "r",
        Form.NUMBER,
        partial(checks.finite, above=1),
        "Thoroughness",
        "The reliability parameter, above 1. A larger value spends more trials and misses the "
        "global optimum less often. [2]",
    ),
    Option(
        "eps", Form.NUMBER, _eps, "Accuracy", "The accuracy, as a fraction of each range. [1e-4]"
    ),
    Option(
        "seed",
        Form.WHOLE,
        partial(checks.whole, low=0, high=checks.MAX_SEED),
        "Seed",
        "The random seed of the method guided. Each seed gives a different, reproducible run. [0]",
    ),
    Option(
        "lipschitz",
        Form.SPECIAL,
        _lipschitz,
        "Lipschitz constants",
        "For the method ibba, the Lipschitz constant of each constraint and then of the objective.",
    ),
    Option(
        "xi",
        Form.NUMBER,
        _positive,
        "Minimum slope",
        "For the method alt, the smallest slope that is assumed.",
        is_reconfigurable=False,
    ),
    Option(
        "x_label",
        Form.TEXT,
        checks.label,
        "Variable",
        "With --bounds, the name of the variable. [x]",
        is_reconfigurable=False,
        is_of_one_range=True,
    ),
    Option(
        "x_unit",
        Form.TEXT,
        _unit,
        "Unit of the variable",
        "With --bounds, the unit of the variable.",
        is_reconfigurable=False,
        is_of_one_range=True,
    ),
    Option(
        "objective_label",
        Form.TEXT,
        checks.label,
        "Objective",
        "The name of the objective. [objective]",
        is_reconfigurable=False,
    ),
    Option(
        "objective_unit",
        Form.TEXT,
        _unit,
        "Unit of the objective",
        "The unit of the objective.",
        is_reconfigurable=False,
    ),
)
OPTIONS: Mapping[str, Option] = {option.name: option for option in _ALL}
