"""Check the settings that a caller gives, and reconcile them with the stored ones."""

from __future__ import annotations

from collections.abc import Callable, Mapping
from functools import partial
from itertools import starmap
from typing import Any

from attrs import evolve

from asktell._campaign import checks
from asktell._campaign.bridge.one_variable import OneVariable, beyond_a_line
from asktell._campaign.bridge.several_variables import SeveralVariables
from asktell._campaign.bridge.start import check_start, complete_start
from asktell._campaign.errors import InvalidArgumentError, SettingsMismatchError
from asktell._campaign.formatting import some
from asktell._campaign.named import Named, spellings
from asktell._campaign.problem.aims import MISFIT, Match, Objective, check_match, check_objectives
from asktell._campaign.problem.candidates import Candidates, with_variables
from asktell._campaign.problem.limits import Constraint, check_constraints
from asktell._campaign.problem.outputs import Kind
from asktell._campaign.problem.settings import LOCAL, SCOPES, Settings
from asktell._campaign.problem.space import Space
from asktell._campaign.problem.variables import Choice, check_bounds, check_variables

DEFAULT_METHOD = "guided"
DEFAULT_R = {"guided": 2.0, "alt-plus": 2.0, "alt": 2.0, "ibba": None}
# These say what the stored trials mean, so only reconfigure changes them.
_MEANING = (
    *("bounds", "variables", "require", "candidates", "step", "log"),
    *("n_constraints", "constraints", "maximize", "method", "objectives", "match"),
)
ONE_RANGE = ("bounds", "step", "log", "x_label", "x_unit")


def _method(value: object) -> str:
    if not isinstance(value, str) or value not in DEFAULT_R:
        raise InvalidArgumentError(f"method must be one of {', '.join(DEFAULT_R)}, not {value!r}.")
    return value


def _scope(value: object) -> str:
    if not isinstance(value, str) or value not in SCOPES:
        raise InvalidArgumentError(f"scope must be 'global' or 'local', not {value!r}.")
    return value


def _eps(value: object) -> float:
    eps = checks.finite(value, "eps", above=0)
    if eps >= 1:
        raise InvalidArgumentError(f"eps is a share of b - a, so it must be below 1, not {eps!r}.")
    return eps


def _lipschitz(value: object) -> tuple[float, ...]:
    constants = checks.items(value, "lipschitz")
    return tuple(checks.finite(item, "a Lipschitz constant", above=0) for item in constants)


def _require(value: object) -> tuple[str, ...]:
    given = checks.items(value, "require")
    checks.whole(len(given), "the number of requirements", 0, checks.MAX_CONSTRAINTS)
    return tuple(checks.condition(each, "a requirement") for each in given)


def _level_of_noise(value: object) -> float:
    if isinstance(plain := checks.scalar(value), bool):
        return plain or 0.0
    if (size := checks.finite(value, "noise")) < 0:
        raise InvalidArgumentError(f"noise is a standard deviation, so it cannot be {size!r}.")
    return size


def _noise(value: object) -> float | Named[float]:
    if not checks.is_mapping(value):
        return _level_of_noise(value)
    given = checks.by_name(value, "noise", checks.MAX_CONSTRAINTS + 1)
    return Named({name: _level_of_noise(each) for name, each in given.items() if each is not None})


_CHECKS: dict[str, Callable[[object], object]] = {
    "bounds": check_bounds,
    "variables": check_variables,
    "require": _require,
    "candidates": Candidates.of,
    "n_constraints": partial(
        checks.whole, what="n_constraints", low=0, high=checks.MAX_CONSTRAINTS
    ),
    "constraints": check_constraints,
    "objectives": check_objectives,
    "match": check_match,
    "method": _method,
    "start": check_start,
    "scope": _scope,
    "r": partial(checks.finite, what="r", above=1),
    "eps": _eps,
    "xi": partial(checks.finite, what="xi", above=0),
    "lipschitz": _lipschitz,
    "maximize": partial(checks.flag, what="maximize"),
    "max_trials": partial(checks.whole, what="max_trials", low=1, high=checks.MAX_TRIALS),
    "target": partial(checks.as_typed, what="target"),
    "tolerance": partial(checks.finite, what="tolerance", above=0),
    "noise": _noise,
    "seed": partial(checks.whole, what="seed", low=0, high=checks.MAX_SEED),
    "step": partial(checks.as_typed, what="step", above=0),
    "log": partial(checks.flag, what="log"),
    "x_label": partial(checks.label, what="x_label"),
    "x_unit": partial(checks.label, what="x_unit", may_be_empty=True),
    "objective_label": partial(checks.label, what="objective_label"),
    "objective_unit": partial(checks.label, what="objective_unit", may_be_empty=True),
}


def check_each(**arguments: object) -> dict[str, Any]:
    """The settings that were given, each checked on its own. None means left out."""
    given: dict[str, Any] = {
        key: _CHECKS[key](value) for key, value in arguments.items() if value is not None
    }
    if "constraints" in given and given.get("n_constraints") not in (
        None,
        len(given["constraints"]),
    ):
        raise InvalidArgumentError(
            f"n_constraints is {given['n_constraints']}, but {len(given['constraints'])} "
            "constraints are named. Give one or the other."
        )
    if given.keys() & {"variables", "candidates"}:
        _refuse_one_range(given)
    return given | _aims(given)


def _aims(given: Mapping[str, Any]) -> dict[str, Any]:
    """Return the settings that `objectives` or `match` stands for. The first needs two or more."""
    if not (keys := [key for key in ("objectives", "match") if key in given]):
        return {}
    implied: dict[str, Any] = {"objective_label": MISFIT, "objective_unit": "", "maximize": False}
    if goals := given.get("objectives"):
        label, first = next(iter(goals.items()))
        implied = {"objective_label": label, "objective_unit": first.unit}
        implied["maximize"] = first.goal == "max"
    if twice := keys[1:] + [key for key in implied if given.get(key, implied[key]) != implied[key]]:
        raise InvalidArgumentError(f"{twice[0]} does not go with {keys[0]}, which sets the aim.")
    several = goals if goals and len(goals) > 1 else None
    return implied | {"objectives": several, "match": given.get("match")}


def _check_criterion(settings: Settings) -> None:
    criterion = settings.criterion
    if criterion.setting and settings.method != "guided":
        raise InvalidArgumentError(
            f"{criterion.setting} needs method='guided', not {settings.method!r}."
        )
    for output in settings.outputs.constraints if criterion.setting else ():
        is_curve = isinstance(output.wanted, Match) and output.wanted.is_curve
        if is_curve or (output.wanted and output.kind is Kind.CHECK):
            raise InvalidArgumentError(
                f"{output.name!r} cannot be both this constraint and an aim."
            )
    if criterion.is_derived and settings.outputs.shares_label:
        raise InvalidArgumentError(f"with match, no constraint can be named {MISFIT!r}.")
    if criterion.traded and (settings.target is not None or settings.tolerance):
        raise InvalidArgumentError(
            "a target or a tolerance is for one objective. Lift it; to rule out a part of the "
            'front, add a constraint such as "yield >= 50".'
        )
    if criterion.traded and type(settings.noise) is float and settings.noise:
        raise InvalidArgumentError(
            "with several objectives, noise must say whose it is: "
            f"noise={{{settings.objective_label!r}: {settings.noise!r}}}, or noise=True."
        )


def _check_start_and_scope(settings: Settings) -> None:
    if settings.method != "guided" and settings.start is not None:
        raise InvalidArgumentError(
            f"start needs method 'guided': {settings.method!r} chooses its own first points. "
            "Remove the start, and enqueue that point to have it tried first."
        )
    if settings.method != "guided" and settings.scope == LOCAL:
        raise InvalidArgumentError(
            f"scope 'local' needs method 'guided': {settings.method!r} always searches the whole "
            "range. Use scope 'global', or narrow the range."
        )
    if settings.criterion.traded and settings.scope == LOCAL:
        raise InvalidArgumentError(
            "scope 'local' needs a single objective: several have a Pareto front, and no one "
            "local optimum to stop at. Use scope 'global', or turn the others into constraints."
        )


def _refuse_one_range(given: Mapping[str, Any]) -> None:
    if extra := [key for key in ONE_RANGE if given.get(key)]:
        raise InvalidArgumentError(
            f"{extra[0]} does not go with variables or candidates, where each has a name and a "
            "range of its own: Variable(low, high, step=, log=, unit=)."
        )


def encoding_of(settings: Settings, space: Space) -> OneVariable | SeveralVariables:
    """The variables that are searched, if the method can search them."""
    if not (free := space.free):
        raise InvalidArgumentError("every variable is fixed, so there is nothing to search.")
    if space.given == free:
        raise InvalidArgumentError(
            "every variable is fixed or given, so there is nothing to search."
        )
    if not (feature := beyond_a_line(space)) and len(free) == 1:
        return OneVariable(space, settings.eps)
    if settings.method != "guided" and (
        len(free) == 1 or feature in ("candidates", "when", "given")
    ):
        raise InvalidArgumentError(f"{feature} needs method='guided', not {settings.method!r}.")
    if settings.method != "guided":
        raise InvalidArgumentError(
            f"method {settings.method!r} searches one variable, not {len(free)} "
            f"({', '.join(free)}). Use method='guided', or fix the others at one value each, as "
            "in Variable(5, 5) or Choice(['Pd'])."
        )
    return SeveralVariables(space, settings.eps)


def _nothing_allowed(settings: Settings) -> InvalidArgumentError:
    """Name a line of `require` that nothing meets on its own, if the lines are few."""
    what = "candidate" if settings.candidates else "point"
    for text in settings.require[: 8 * (len(settings.require) > 1)]:
        alone = evolve(settings, require=(text,))
        if SeveralVariables(Space(alone), settings.eps).search_space.is_empty:
            return InvalidArgumentError(
                f"no {what} within the variables' ranges meets require: {text}."
            )
    if not settings.require:
        return InvalidArgumentError(
            "no candidate lies within the variables' ranges and on their steps."
        )
    return InvalidArgumentError(
        f"no {what} within the variables' ranges meets require: {some(settings.require, '; ')}."
    )


def check_together(settings: Settings) -> Settings:
    """The settings, if they make sense as a whole."""
    space = Space(settings)
    encoding = encoding_of(settings, space)
    stages = len(settings.outputs.stages)
    _check_start_and_scope(settings)
    _check_criterion(settings)
    if isinstance(encoding, SeveralVariables):
        if encoding.search_space.is_empty:
            raise _nothing_allowed(settings)
    elif settings.method == "ibba" and isinstance(encoding.domain, Choice):
        raise InvalidArgumentError("method 'ibba' needs a range: a Choice has no slopes to bound.")
    if settings.method == "ibba" and len(settings.lipschitz or ()) != stages:
        raise InvalidArgumentError(
            f"method 'ibba' needs lipschitz with {stages} constant(s): one for each constraint, "
            f"then the objective's. It got {len(settings.lipschitz or ())}."
        )
    if settings.method != "ibba" and settings.lipschitz is not None:
        raise InvalidArgumentError(
            f"lipschitz is for method 'ibba', not {settings.method!r}. Leave it out, or use that."
        )
    if settings.start is not None:
        settings = evolve(settings, start=complete_start(space, encoding, settings.start))
    return evolve(settings, noise=_noise_by_stage(settings))


def _noise_by_stage(settings: Settings) -> float | Mapping[str, float] | None:
    """A dict of noise under the stages' own names."""
    if not isinstance(settings.noise, Mapping):
        return settings.noise
    found = {}
    for name, size in settings.noise.items():
        if not (output := settings.outputs.find(name)):
            raise InvalidArgumentError(
                f"noise names {name!r}, which is no stage. "
                f"The stages are: {', '.join(settings.stage_names)}."
            )
        found[output.key] = size
    return Named(found)


def new_settings(given: Mapping[str, Any]) -> Settings:
    """The settings of a new campaign, with defaults for what was left out."""
    values = dict(given)
    if not values.keys() & {"bounds", "variables", "candidates"}:
        raise InvalidArgumentError(
            "a new campaign needs bounds=(a, b), or variables or candidates."
        )
    if "candidates" in values:
        values |= with_variables(values["candidates"], values.get("variables", {}), {})
    count = values.pop("n_constraints", 0)
    values.setdefault("constraints", tuple(Constraint(f"g{j + 1}") for j in range(count)))
    values.setdefault("method", DEFAULT_METHOD)
    settings = Settings(**values)
    # The default is stored, so that a later release cannot change a campaign under way.
    return check_together(evolve(settings, r=settings.r or DEFAULT_R[settings.method]))


def show(value: object) -> str:
    """A setting's value, as a message has it."""
    if isinstance(value, Mapping):
        return f"[{'; '.join(f'{name} {each}' for name, each in value.items())}]"
    return f"[{', '.join(map(str, value))}]" if isinstance(value, tuple) else repr(value)


def _is_same_aim(stored: object, given: object) -> bool:
    if isinstance(stored, Match) and isinstance(given, Match):
        return stored.arrays == given.arrays and given.unit in ("", stored.unit)
    return isinstance(stored, Objective) and given in (stored, Objective(stored.goal))


def _is_same(stored: Any, given: Any) -> bool:
    """Format 0002 kept float32 settings widened, and read "6 < pH <= 8" as a name and a limit."""
    if isinstance(stored, tuple) and isinstance(given, tuple):
        return len(stored) == len(given) and all(map(_is_same, stored, given))
    if isinstance(stored, Mapping) and isinstance(given, Mapping) and stored != given:
        # An aim's unit may be left out.
        pairs = zip(stored.values(), given.values(), strict=False)
        return [*stored] == [*given] and all(starmap(_is_same_aim, pairs))
    if isinstance(stored, Constraint):
        return "".join(str(stored).split()) == "".join(str(given).split())
    if isinstance(stored, float) and stored != given:
        return checks.is_narrowed(stored, given) and len(repr(stored)) > len(repr(given))
    return bool(stored == given)


def differs(old: object, new: object) -> bool:
    """noise=True is not noise=1, though Python holds them equal."""
    if isinstance(old, Mapping) and isinstance(new, Mapping) and old == new:
        return any(differs(old[key], new[key]) for key in old)
    return old != new or (old is True) != (new is True)


def _is_part_of(given: object, stored: object) -> bool:
    """Return whether a start repeats the stored one, which also has the variables left out."""
    if not (isinstance(given, Mapping) and isinstance(stored, Mapping)):
        return False
    is_plain = all(isinstance(each, float | int | str | None) for each in given.values())
    return is_plain and given.items() <= stored.items()


def resumed(stored: Settings, given: Mapping[str, Any]) -> dict[str, Any]:
    """The given settings that replace stored ones. The rest must describe the same problem."""
    if (listed := stored.candidates) and stored.variables:
        given = dict(given)
        if "variables" in given:
            implied = {name: stored.variables[name] for name in listed.implied}
            given["variables"] = implied | given["variables"]
        if "candidates" in given:
            columns = given["candidates"].columns
            names = spellings(columns, listed.columns)
            given["candidates"] = Candidates({names.get(n, n): each for n, each in columns.items()})
    differences = [
        f"{key} = {show(getattr(stored, key))}, not {show(given[key])}"
        for key in _MEANING
        if key in given and not _is_same(getattr(stored, key), given[key])
    ]
    if differences:
        raise SettingsMismatchError(
            f"the stored campaign has {'; '.join(differences)}. Leave out what differs to "
            "resume it, use reconfigure to change it and keep its trials, or use another name or "
            "file for a new campaign."
        )
    changes = {
        k: v for k, v in given.items() if k not in _MEANING and differs(getattr(stored, k), v)
    }
    if _is_part_of(changes.get("start"), stored.start):
        del changes["start"]
    if "objectives" in given and (label := changes.get("objective_label")):
        raise SettingsMismatchError(
            f"the stored campaign's objective is {stored.objective_label!r}, not {label!r}. Use "
            "reconfigure to change it and keep its trials."
        )
    if "objectives" in given and not changes.get("objective_unit"):
        changes.pop("objective_unit", None)
    if stored.variables:
        _refuse_one_range(changes)
    return changes
