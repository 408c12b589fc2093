"""Each setting, declared once.

The constructor, `reconfigure`, the command's flags and the page's labels all follow from `OPTIONS`.
Only the typed signatures and the fields of `Settings` repeat the names, and a test compares them.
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
# It gets a value and what the client calls the setting, and returns the value as it is kept.
_Check = Callable[[object, str], object]


class Form(Enum):
    """How a setting is typed. Each client has a reader of its own for one that is `SPECIAL`."""

    NUMBER = auto()
    WHOLE = auto()
    SWITCH = auto()
    TEXT = auto()
    SPECIAL = auto()


def _usual_flag(option: Option) -> str:
    return f"--{option.name.replace('_', '-')}"


@frozen
class Option:
    """One setting.

    Attributes:
        label: What the page calls it.
        help: What the command says of it.
        choices: The words that it takes, if there are only a few.
        defines_problem: It says what the stored trials mean, so only `reconfigure` changes it.
            Resuming with another value is refused.
        is_reconfigurable: `reconfigure` takes it.
        is_removable: For `reconfigure`, None removes it, and does not mean that it is left out.
        is_of_one_range: It describes the one variable of a campaign with `bounds`.
    """

    name: str
    form: Form
    check: _Check
    label: str
    help: str
    flag: str = field(default=Factory(_usual_flag, takes_self=True), kw_only=True)
    choices: Sequence[str] = field(default=(), kw_only=True)
    defines_problem: bool = field(default=False, kw_only=True)
    is_reconfigurable: bool = field(default=True, kw_only=True)
    is_removable: bool = field(default=False, kw_only=True)
    is_of_one_range: bool = field(default=False, kw_only=True)

    def checked(self, value: object) -> object:
        """Return a caller's value as it is kept, or refuse it."""
        with concerning(self.name):
            return self.check(value, argument(self.name))


def _by_itself(check: Callable[[object], object]) -> _Check:
    """Adapt a check whose messages say by themselves what they are about."""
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


def _level_of_noise(value: object, what: str) -> float:
    plain = checks.scalar(value)
    if isinstance(plain, bool):
        return plain or 0.0
    size = checks.finite(value, what)
    if size < 0:
        raise InvalidArgumentError(
            f"{what} is a standard deviation, so it cannot be {size!r}.", code=Code.OUT_OF_RANGE
        )
    return size


def _noise(value: object, what: str) -> float | Named[float]:
    if not checks.is_mapping(value):
        return _level_of_noise(value, what)
    given = checks.by_name(value, what, checks.MAX_CONSTRAINTS + 1)
    return Named({n: _level_of_noise(each, what) for n, each in given.items() if each is not None})


_unit = partial(checks.label, may_be_empty=True)
_positive = partial(checks.finite, above=0)

_ALL = (
    Option(
        "bounds",
        Form.SPECIAL,
        _by_itself(check_bounds),
        "Range",
        "The range.",
        defines_problem=True,
        is_of_one_range=True,
    ),
    Option(
        "variables",
        Form.SPECIAL,
        _by_itself(check_variables),
        "Settings",
        'In place of --bounds: "temperature 20..80 °C", "pressure 1..100 bar log", '
        '"passes 1..8 step 1", "catalyst Pd,Pt,Ni", "stirred yes/no", '
        '"rpm 100..900 when stirred" or "humidity 20..90 % given". Repeat it for each.',
        flag="--variable",
        defines_problem=True,
    ),
    Option(
        "require",
        Form.SPECIAL,
        _require,
        "Conditions",
        'A condition on the variables: "a + b + c == 100", "count(a, b, c) <= 2".',
        defines_problem=True,
    ),
    Option(
        "candidates",
        Form.SPECIAL,
        _by_itself(Candidates.of),
        "List of candidates",
        "A sheet of the only points to ask for, with a column for each variable.",
        defines_problem=True,
        is_removable=True,
    ),
    Option(
        "n_constraints",
        Form.WHOLE,
        partial(checks.whole, low=0, high=checks.MAX_CONSTRAINTS),
        "Number of limits",
        "How many constraints g(x) <= 0.",
        flag="--constraints",
        defines_problem=True,
        is_reconfigurable=False,
    ),
    Option(
        "constraints",
        Form.SPECIAL,
        _by_itself(check_constraints),
        "Limits",
        '"stress <= 250 MPa", "6 <= pH <= 8", or a bare name for a yes/no check. '
        "Repeat it for each, in the order checked.",
        flag="--constraint",
        defines_problem=True,
    ),
    Option(
        "objectives",
        Form.SPECIAL,
        _by_itself(check_objectives),
        "Results",
        '"yield max %" or "cost min EUR". Repeat it for a trade-off between up to four.',
        flag="--objective",
        defines_problem=True,
    ),
    Option(
        "match",
        Form.SPECIAL,
        _by_itself(check_match),
        "Data to match",
        "In place of an objective, data to reproduce: a number such as 3.2+/-0.1, or a file "
        "whose columns are the values; or abscissas, values and perhaps sd. Repeat it for each.",
        defines_problem=True,
    ),
    Option(
        "start",
        Form.SPECIAL,
        _by_itself(check_start),
        "Starting point",
        "The present design or best guess, which is tried first. Repeat it for each variable; "
        "those left out start in the middle. With --bounds, the VALUE alone.",
        is_removable=True,
    ),
    Option(
        "scope",
        Form.TEXT,
        partial(_one_of, SCOPES),
        "Scope",
        "local stops at the first local optimum. [global]",
        choices=SCOPES,
    ),
    Option(
        "maximize",
        Form.SWITCH,
        checks.flag,
        "Highest is best",
        "Which objective is best.",
        defines_problem=True,
    ),
    Option(
        "step",
        Form.NUMBER,
        partial(checks.as_typed, above=0),
        "Step",
        "Only the settings A + k * step exist.",
        defines_problem=True,
        is_removable=True,
        is_of_one_range=True,
    ),
    Option(
        "log",
        Form.SWITCH,
        checks.flag,
        "Log scale",
        "Search on a logarithmic scale.",
        defines_problem=True,
        is_of_one_range=True,
    ),
    Option(
        "max_trials",
        Form.WHOLE,
        partial(checks.whole, low=1, high=checks.MAX_TRIALS),
        "Most trials",
        "The budget of trials.",
        is_removable=True,
    ),
    Option(
        "target",
        Form.NUMBER,
        checks.as_typed,
        "Stop at value",
        "Stop once the objective is this good.",
        is_removable=True,
    ),
    Option(
        "method",
        Form.TEXT,
        partial(_one_of, list(DEFAULT_R)),
        "Search method",
        f"[{DEFAULT_METHOD}]",
        choices=list(DEFAULT_R),
        defines_problem=True,
    ),
    Option(
        "noise",
        Form.SPECIAL,
        _noise,
        "Noise",
        "auto: noisy, size unknown. A number: the objective's standard deviation, 0 if exact. "
        "STAGE=SIZE: one stage's; repeat it. watch: look out for noise. [watch]",
        is_removable=True,
    ),
    Option(
        "tolerance",
        Form.NUMBER,
        _positive,
        "Smallest gain that matters",
        "Smaller gains are not worth a trial.",
        is_removable=True,
    ),
    Option(
        "r",
        Form.NUMBER,
        partial(checks.finite, above=1),
        "Thoroughness",
        "Reliability, above 1: more trials, fewer misses. [2]",
    ),
    Option("eps", Form.NUMBER, _eps, "Accuracy", "Accuracy, as a share of the range. [1e-4]"),
    Option(
        "seed",
        Form.WHOLE,
        partial(checks.whole, low=0, high=checks.MAX_SEED),
        "Run number",
        "For guided: another, equally reproducible run. [0]",
    ),
    Option(
        "lipschitz",
        Form.SPECIAL,
        _lipschitz,
        "Slope bounds",
        "For ibba: a constant for each constraint, then the objective's.",
    ),
    Option(
        "xi",
        Form.NUMBER,
        _positive,
        "Least slope",
        "For alt: the least slope assumed.",
        is_reconfigurable=False,
    ),
    Option(
        "x_label",
        Form.TEXT,
        checks.label,
        "Setting",
        "What the setting is called.",
        is_reconfigurable=False,
        is_of_one_range=True,
    ),
    Option(
        "x_unit",
        Form.TEXT,
        _unit,
        "Its unit",
        "Its unit.",
        is_reconfigurable=False,
        is_of_one_range=True,
    ),
    Option(
        "objective_label",
        Form.TEXT,
        checks.label,
        "Result",
        "What the objective is called.",
        is_reconfigurable=False,
    ),
    Option("objective_unit", Form.TEXT, _unit, "Its unit", "Its unit.", is_reconfigurable=False),
)
OPTIONS: Mapping[str, Option] = {option.name: option for option in _ALL}
