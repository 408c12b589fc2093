"""Check the settings that a caller gives, and reconcile them with the stored ones."""

from __future__ import annotations

from collections.abc import Mapping
from itertools import starmap
from typing import Any

from attrs import evolve

from asktell._campaign import checks
from asktell._campaign.bridge.one_variable import OneVariable, feature_beyond_one_range
from asktell._campaign.bridge.several_variables import SeveralVariables
from asktell._campaign.bridge.start import complete_start
from asktell._campaign.errors import Code, InvalidArgumentError, SettingsMismatchError
from asktell._campaign.formatting import some
from asktell._campaign.named import Named, spellings
from asktell._campaign.problem.candidates import Candidates, with_variables
from asktell._campaign.problem.limits import Constraint
from asktell._campaign.problem.match import MISFIT, Match, is_same_data
from asktell._campaign.problem.objectives import Objective
from asktell._campaign.problem.outputs import Kind
from asktell._campaign.problem.settings import LOCAL, Settings
from asktell._campaign.problem.space import Space
from asktell._campaign.problem.variables import Choice, Variable
from asktell._campaign.state.options import DEFAULT_METHOD, DEFAULT_R, OPTIONS
from asktell._campaign.wording import Phrase, argument, phrase, with_value

ONE_RANGE = tuple(name for name, option in OPTIONS.items() if option.is_of_one_range)


def check_changes(arguments: Mapping[str, object]) -> dict[str, Any]:
    """Check the arguments of `reconfigure`, and return the settings that were given.

    For a removable setting, `...` means unchanged, and None is returned to remove it. For any other
    setting, None means unchanged.
    """
    options = [each for each in OPTIONS.values() if each.is_reconfigurable]
    passed = {each.name: arguments.get(each.name, ...) for each in options}
    given = check_each({name: value for name, value in passed.items() if value is not ...})
    removed = [each.name for each in options if each.is_removable and passed[each.name] is None]
    return given | dict.fromkeys(removed)


def check_each(arguments: Mapping[str, object]) -> dict[str, Any]:
    """Check each setting among some arguments on its own, and return those that are not None.

    The settings that `objectives` or `match` implies are added.
    """
    given: dict[str, Any] = {
        name: option.checked(arguments[name])
        for name, option in OPTIONS.items()
        if arguments.get(name) is not None
    }
    count = given.get("n_constraints")
    if "constraints" in given and count is not None and count != len(given["constraints"]):
        raise InvalidArgumentError(
            f"{argument('n_constraints')} is {count}, but "
            f"{len(given['constraints'])} constraints are named.",
            code=Code.INCOMPATIBLE,
            field="n_constraints",
            remedy="Give one or the other.",
        )
    if given.keys() & {"variables", "candidates"}:
        _refuse_one_range(given)
    return given | _objective_settings(given)


def _objective_settings(given: Mapping[str, Any]) -> dict[str, Any]:
    """Return the settings that `objectives` or `match` implies, and refuse any that conflict.

    The label, unit and direction are those of the first objective, or of the misfit. `objectives`
    itself is kept only if it has two or more entries.
    """
    keys = [key for key in ("objectives", "match") if key in given]
    if not keys:
        return {}
    implied: dict[str, Any] = {"objective_label": MISFIT, "objective_unit": "", "maximize": False}
    goals = given.get("objectives")
    if goals:
        label, first = next(iter(goals.items()))
        implied = {
            "objective_label": label,
            "objective_unit": first.unit,
            "maximize": first.goal == "max",
        }
    conflicts = ["match"] if len(keys) == 2 else []
    conflicts += [key for key, value in implied.items() if given.get(key, value) != value]
    if conflicts:
        raise InvalidArgumentError(
            f"{argument(conflicts[0])} does not go with {argument(keys[0])}, which sets the "
            "objective.",
            code=Code.INCOMPATIBLE,
            field=conflicts[0],
        )
    several = goals if goals and len(goals) > 1 else None
    return implied | {"objectives": several, "match": given.get("match")}


def _check_criterion(settings: Settings) -> None:
    """Refuse settings that do not go with several objectives or with data to match."""
    criterion = settings.criterion
    if criterion.setting and settings.method != "guided":
        raise InvalidArgumentError(
            f"{argument(criterion.setting)} needs {with_value('method', 'guided')}, not "
            f"{settings.method!r}.",
            code=Code.INCOMPATIBLE,
            field="method",
        )
    for output in settings.outputs.constraints if criterion.setting else ():
        is_curve = isinstance(output.wanted, Match) and output.wanted.is_curve
        if is_curve or (output.wanted and output.kind is Kind.CHECK):
            role = "matched to data" if isinstance(output.wanted, Match) else "an objective"
            kind = "a constraint" if is_curve else "a yes/no check"
            raise InvalidArgumentError(
                f"{output.name!r} cannot be both {kind} and {role}.",
                code=Code.INCOMPATIBLE,
                field="constraints",
            )
    if criterion.is_derived and settings.outputs.shares_label:
        raise InvalidArgumentError(
            f"with match, no constraint can be named {MISFIT!r}.",
            code=Code.INCOMPATIBLE,
            field="constraints",
        )
    if criterion.pareto_objectives and (settings.target is not None or settings.tolerance):
        raise InvalidArgumentError(
            "a target or a tolerance needs a single objective, and this campaign has several.",
            code=Code.INCOMPATIBLE,
            field="target",
            remedy=(
                "Remove it. To rule out a part of the Pareto front, add a constraint such as "
                '"yield >= 50".'
            ),
        )
    if criterion.pareto_objectives and type(settings.noise) is float and settings.noise:
        raise InvalidArgumentError(
            "with several objectives, noise must name the objective that it applies to.",
            code=Code.INCOMPATIBLE,
            field="noise",
            remedy=phrase(
                Phrase.SAY_WHOSE_NOISE, name=settings.objective_label, size=settings.noise
            ),
        )


def _check_priors(settings: Settings) -> None:
    for name, domain in (settings.variables or {}).items():
        if not (isinstance(domain, Variable) and domain.prior):
            continue
        if not settings.criterion.data:
            raise InvalidArgumentError(
                f"{name} has a prior, which needs data to weigh against: {argument('match')}.",
                code=Code.INCOMPATIBLE,
                field="variables",
                remedy=f"Remove the prior. A best guess goes in {argument('start')}.",
            )
        if domain.given:
            raise InvalidArgumentError(
                f"{name} is a context variable, which is never fitted, so it cannot have a prior.",
                code=Code.INCOMPATIBLE,
                field="variables",
                remedy="Remove the prior.",
            )


def _check_start_and_scope(settings: Settings) -> None:
    if settings.method != "guided" and settings.start is not None:
        raise InvalidArgumentError(
            f"start needs method 'guided': {settings.method!r} chooses its own first points.",
            code=Code.INCOMPATIBLE,
            field="start",
            remedy=f"Remove the start. To have that point tried first, {phrase(Phrase.ENQUEUE)}.",
        )
    if settings.method != "guided" and settings.scope == LOCAL:
        raise InvalidArgumentError(
            f"scope 'local' needs method 'guided': {settings.method!r} always searches the whole "
            "range.",
            code=Code.INCOMPATIBLE,
            field="scope",
            remedy="Use scope 'global', or narrow the range.",
        )
    if settings.criterion.pareto_objectives and settings.scope == LOCAL:
        raise InvalidArgumentError(
            "scope 'local' needs a single objective: several have a Pareto front, and no one "
            "local optimum to stop at.",
            code=Code.INCOMPATIBLE,
            field="scope",
            remedy="Use scope 'global', or turn the others into constraints.",
        )


def _refuse_one_range(given: Mapping[str, Any]) -> None:
    """Refuse the settings of a `bounds` campaign, such as `step`, in one with named variables."""
    extra = [key for key in ONE_RANGE if given.get(key)]
    if extra:
        raise InvalidArgumentError(
            f"{argument(extra[0])} does not go with variables or candidates, where each has a "
            "name and a range of its own.",
            code=Code.INCOMPATIBLE,
            field="variables",
            remedy=phrase(Phrase.OWN_RANGES),
        )


def encoding_of(settings: Settings, space: Space) -> OneVariable | SeveralVariables:
    """Return a space's encoding for the search, or refuse one that the method cannot search."""
    free = space.free
    if not free:
        raise InvalidArgumentError(
            "every variable is fixed, so there is nothing to search.",
            code=Code.NOTHING_ALLOWED,
            field="variables",
        )
    if space.given == free:
        raise InvalidArgumentError(
            "every variable is fixed or a context variable, so there is nothing to search.",
            code=Code.NOTHING_ALLOWED,
            field="variables",
        )
    feature = feature_beyond_one_range(space)
    if not feature and len(free) == 1:
        return OneVariable(space, settings.eps)
    if settings.method != "guided" and (
        len(free) == 1 or feature in ("candidates", "when", "given")
    ):
        raise InvalidArgumentError(
            f"{feature} needs {with_value('method', 'guided')}, not {settings.method!r}.",
            code=Code.INCOMPATIBLE,
            field="method",
        )
    if settings.method != "guided":
        raise InvalidArgumentError(
            f"method {settings.method!r} searches one variable, not {len(free)} "
            f"({', '.join(free)}).",
            code=Code.INCOMPATIBLE,
            field="method",
            remedy=(
                f"Use {with_value('method', 'guided')}, or fix the others at one value each, "
                f"{phrase(Phrase.FIXED_VARIABLE)}."
            ),
        )
    return SeveralVariables(space, settings.eps)


def _nothing_allowed(settings: Settings) -> InvalidArgumentError:
    """Return the error for a space that has no allowed point.

    If one of the first eight conditions cannot be met even on its own, the error names that one.
    """
    what = "candidate" if settings.candidates else "point"
    suspects = settings.require[:8] if len(settings.require) > 1 else ()
    for text in suspects:
        alone = evolve(settings, require=(text,))
        if SeveralVariables(Space(alone), settings.eps).search_space.is_empty:
            return InvalidArgumentError(
                f"no {what} within the variables' ranges meets {phrase(Phrase.REQUIREMENTS)}: "
                f"{text}.",
                code=Code.NOTHING_ALLOWED,
                field="require",
            )
    if not settings.require:
        return InvalidArgumentError(
            "no candidate lies within the variables' ranges and on their steps.",
            code=Code.NOTHING_ALLOWED,
            field="candidates",
        )
    return InvalidArgumentError(
        f"no {what} within the variables' ranges meets {phrase(Phrase.REQUIREMENTS)}: "
        f"{some(settings.require, '; ')}.",
        code=Code.NOTHING_ALLOWED,
        field="require",
    )


def check_together(settings: Settings) -> Settings:
    """Check the settings as a whole, and return them with `start` and `noise` normalized."""
    space = Space(settings)
    encoding = encoding_of(settings, space)
    stages = len(settings.outputs.stages)
    _check_start_and_scope(settings)
    _check_criterion(settings)
    _check_priors(settings)
    if isinstance(encoding, SeveralVariables):
        if encoding.search_space.is_empty:
            raise _nothing_allowed(settings)
    elif settings.method == "ibba" and isinstance(encoding.domain, Choice):
        raise InvalidArgumentError(
            "method 'ibba' needs a range: a list of choices has no slopes to bound.",
            code=Code.INCOMPATIBLE,
            field="method",
        )
    if settings.method == "ibba" and len(settings.lipschitz or ()) != stages:
        raise InvalidArgumentError(
            f"method 'ibba' needs {argument('lipschitz')} with {stages} constant(s): one for each "
            f"constraint, then the objective's. It got {len(settings.lipschitz or ())}.",
            code=Code.MISSING,
            field="lipschitz",
        )
    if settings.method != "ibba" and settings.lipschitz is not None:
        raise InvalidArgumentError(
            f"{argument('lipschitz')} is for method 'ibba', not {settings.method!r}.",
            code=Code.INCOMPATIBLE,
            field="lipschitz",
            remedy="Leave it out, or use that method.",
        )
    if settings.start is not None:
        settings = evolve(settings, start=complete_start(space, encoding, settings.start))
    return evolve(settings, noise=_noise_by_stage(settings))


def _noise_by_stage(settings: Settings) -> float | Mapping[str, float] | None:
    """Return the setting `noise`. In a dict, each name is checked and replaced by its key."""
    if not isinstance(settings.noise, Mapping):
        return settings.noise
    found = {}
    for name, size in settings.noise.items():
        output = settings.outputs.find(name)
        if not output:
            raise InvalidArgumentError(
                f"noise names {name!r}, which is not a constraint or an objective. "
                f"The stages are: {', '.join(settings.stage_names)}.",
                code=Code.UNKNOWN_NAME,
                field="noise",
            )
        found[output.key] = size
    return Named(found)


def new_settings(given: Mapping[str, Any]) -> Settings:
    """Return the settings of a new campaign, with defaults for those that were left out."""
    values = dict(given)
    if not values.keys() & {"bounds", "variables", "candidates"}:
        raise InvalidArgumentError(
            f"a new campaign needs {phrase(Phrase.A_RANGE)}, or variables or candidates.",
            code=Code.MISSING,
            field="bounds",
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
    """Format a setting's value for a message."""
    if isinstance(value, Mapping):
        entries = [f"{name} {each}" for name, each in value.items()]
        return f"[{'; '.join(entries)}]"
    if isinstance(value, tuple):
        return f"[{', '.join(map(str, value))}]"
    return repr(value)


def _is_same_objective_or_data(stored: object, given: object) -> bool:
    if isinstance(stored, Match) and isinstance(given, Match):
        return is_same_data(stored, given)
    return isinstance(stored, Objective) and given in (stored, Objective(stored.goal))


def _is_same(stored: Any, given: Any) -> bool:
    """Return whether a setting that is given on resuming means the same as the stored one.

    This allows for two quirks of format 0002. It stored float32 numbers with the extra digits of
    float64. It also parsed "6 < pH <= 8" as a limit on the name "6 < pH", so constraints are
    compared as text.
    """
    if isinstance(stored, tuple) and isinstance(given, tuple):
        return len(stored) == len(given) and all(map(_is_same, stored, given))
    if isinstance(stored, Mapping) and isinstance(given, Mapping) and stored != given:
        # The unit of an objective or of data to match may be left out.
        pairs = zip(stored.values(), given.values(), strict=False)
        return [*stored] == [*given] and all(starmap(_is_same_objective_or_data, pairs))
    if isinstance(stored, Constraint):
        return "".join(str(stored).split()) == "".join(str(given).split())
    if isinstance(stored, float) and stored != given:
        return checks.is_narrowed(stored, given) and len(repr(stored)) > len(repr(given))
    return bool(stored == given)


def differs(old: object, new: object) -> bool:
    """Return whether two values of a setting differ.

    Unlike `!=`, this tells True from 1, because `noise=True` is not `noise=1`.
    """
    if isinstance(old, Mapping) and isinstance(new, Mapping) and old == new:
        return any(differs(old[key], new[key]) for key in old)
    return old != new or (old is True) != (new is True)


def is_part_of(given: object, stored: object) -> bool:
    """Return whether a given start only repeats values of the stored, completed start."""
    if not (isinstance(given, Mapping) and isinstance(stored, Mapping)):
        return False
    is_plain = all(isinstance(each, float | int | str | None) for each in given.values())
    return is_plain and given.items() <= stored.items()


def resumed(stored: Settings, given: Mapping[str, Any]) -> dict[str, Any]:
    """Return the settings to change when a stored campaign is resumed with those `given`.

    Raises:
        SettingsMismatchError: A setting that defines the problem differs from the stored one.
    """
    listed = stored.candidates
    if listed and stored.variables:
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
        for key, option in OPTIONS.items()
        if option.defines_problem
        and key in given
        and not _is_same(getattr(stored, key), given[key])
    ]
    if differences:
        raise SettingsMismatchError(
            f"the stored campaign has {'; '.join(differences)}.",
            code=Code.OTHER_CAMPAIGN,
            remedy=(
                "Leave out what differs to resume it, use reconfigure to change it and keep its "
                "trials, or use another name or file for a new campaign."
            ),
        )
    changes = {
        key: value
        for key, value in given.items()
        if not OPTIONS[key].defines_problem and differs(getattr(stored, key), value)
    }
    if is_part_of(changes.get("start"), stored.start):
        del changes["start"]
    label = changes.get("objective_label")
    if "objectives" in given and label:
        raise SettingsMismatchError(
            f"the stored campaign's objective is {stored.objective_label!r}, not {label!r}.",
            code=Code.OTHER_CAMPAIGN,
            field="objective_label",
            remedy="Use reconfigure to change it and keep its trials.",
        )
    if "objectives" in given and not changes.get("objective_unit"):
        changes.pop("objective_unit", None)
    if stored.variables:
        _refuse_one_range(changes)
    return changes
