"""Check the settings that a caller gives, and reconcile them with the stored ones."""

from __future__ import annotations

from collections.abc import Mapping
from itertools import starmap
from typing import Any

from attrs import evolve

from asktell._campaign import checks
from asktell._campaign.bridge.one_variable import OneVariable, beyond_a_line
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
    """Return the settings among the arguments of `reconfigure`, with None for those to remove.

    One that can be removed is left out as `...`, and any other as None.
    """
    options = [each for each in OPTIONS.values() if each.is_reconfigurable]
    passed = {each.name: arguments.get(each.name, ...) for each in options}
    given = check_each({name: value for name, value in passed.items() if value is not ...})
    removed = [each.name for each in options if each.is_removable and passed[each.name] is None]
    return given | dict.fromkeys(removed)


def check_each(arguments: Mapping[str, object]) -> dict[str, Any]:
    """Return the settings among some arguments, each checked on its own. None means left out."""
    given: dict[str, Any] = {
        name: option.checked(arguments[name])
        for name, option in OPTIONS.items()
        if arguments.get(name) is not None
    }
    if "constraints" in given and given.get("n_constraints") not in (
        None,
        len(given["constraints"]),
    ):
        raise InvalidArgumentError(
            f"{argument('n_constraints')} is {given['n_constraints']}, but "
            f"{len(given['constraints'])} constraints are named.",
            code=Code.INCOMPATIBLE,
            field="n_constraints",
            remedy="Give one or the other.",
        )
    if given.keys() & {"variables", "candidates"}:
        _refuse_one_range(given)
    return given | _aims(given)


def _aims(given: Mapping[str, Any]) -> dict[str, Any]:
    """Return the settings that `objectives` or `match` stands for. The first needs two or more."""
    keys = [key for key in ("objectives", "match") if key in given]
    if not keys:
        return {}
    implied: dict[str, Any] = {"objective_label": MISFIT, "objective_unit": "", "maximize": False}
    goals = given.get("objectives")
    if goals:
        label, first = next(iter(goals.items()))
        implied = {"objective_label": label, "objective_unit": first.unit}
        implied["maximize"] = first.goal == "max"
    twice = keys[1:] + [key for key in implied if given.get(key, implied[key]) != implied[key]]
    if twice:
        raise InvalidArgumentError(
            f"{argument(twice[0])} does not go with {argument(keys[0])}, which sets the objective.",
            code=Code.INCOMPATIBLE,
            field=twice[0],
        )
    several = goals if goals and len(goals) > 1 else None
    return implied | {"objectives": several, "match": given.get("match")}


def _check_criterion(settings: Settings) -> None:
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
            raise InvalidArgumentError(
                f"{output.name!r} cannot be both this constraint and an aim.",
                code=Code.INCOMPATIBLE,
                field="constraints",
            )
    if criterion.is_derived and settings.outputs.shares_label:
        raise InvalidArgumentError(
            f"with match, no constraint can be named {MISFIT!r}.",
            code=Code.INCOMPATIBLE,
            field="constraints",
        )
    if criterion.traded and (settings.target is not None or settings.tolerance):
        raise InvalidArgumentError(
            "a target or a tolerance is for one objective.",
            code=Code.INCOMPATIBLE,
            field="target",
            remedy=(
                'Remove it. To rule out a part of the front, add a constraint such as "yield >= '
                '50".'
            ),
        )
    if criterion.traded and type(settings.noise) is float and settings.noise:
        raise InvalidArgumentError(
            "with several objectives, noise must say whose it is.",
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
                f"{name} is given and never fitted, so it cannot have a prior.",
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
    if settings.criterion.traded and settings.scope == LOCAL:
        raise InvalidArgumentError(
            "scope 'local' needs a single objective: several have a Pareto front, and no one "
            "local optimum to stop at.",
            code=Code.INCOMPATIBLE,
            field="scope",
            remedy="Use scope 'global', or turn the others into constraints.",
        )


def _refuse_one_range(given: Mapping[str, Any]) -> None:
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
    """The variables that are searched, if the method can search them."""
    free = space.free
    if not free:
        raise InvalidArgumentError(
            "every variable is fixed, so there is nothing to search.",
            code=Code.NOTHING_ALLOWED,
            field="variables",
        )
    if space.given == free:
        raise InvalidArgumentError(
            "every variable is fixed or given, so there is nothing to search.",
            code=Code.NOTHING_ALLOWED,
            field="variables",
        )
    feature = beyond_a_line(space)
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
    """Name a line of `require` that nothing meets on its own, if the lines are few."""
    what = "candidate" if settings.candidates else "point"
    for text in settings.require[: 8 * (len(settings.require) > 1)]:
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
    """The settings, if they make sense as a whole."""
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
            remedy="Leave it out, or use that.",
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
        output = settings.outputs.find(name)
        if not output:
            raise InvalidArgumentError(
                f"noise names {name!r}, which is no stage. "
                f"The stages are: {', '.join(settings.stage_names)}.",
                code=Code.UNKNOWN_NAME,
                field="noise",
            )
        found[output.key] = size
    return Named(found)


def new_settings(given: Mapping[str, Any]) -> Settings:
    """The settings of a new campaign, with defaults for what was left out."""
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
    """A setting's value, as a message has it."""
    if isinstance(value, Mapping):
        return f"[{'; '.join(f'{name} {each}' for name, each in value.items())}]"
    return f"[{', '.join(map(str, value))}]" if isinstance(value, tuple) else repr(value)


def _is_same_aim(stored: object, given: object) -> bool:
    if isinstance(stored, Match) and isinstance(given, Match):
        return is_same_data(stored, given)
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


def is_part_of(given: object, stored: object) -> bool:
    """Return whether a start repeats the stored one, which also has the variables left out."""
    if not (isinstance(given, Mapping) and isinstance(stored, Mapping)):
        return False
    is_plain = all(isinstance(each, float | int | str | None) for each in given.values())
    return is_plain and given.items() <= stored.items()


def resumed(stored: Settings, given: Mapping[str, Any]) -> dict[str, Any]:
    """The given settings that replace stored ones. The rest must describe the same problem."""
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
        k: v
        for k, v in given.items()
        if not OPTIONS[k].defines_problem and differs(getattr(stored, k), v)
    }
    if is_part_of(changes.get("start"), stored.start):
        del changes["start"]
    if "objectives" in given and (label := changes.get("objective_label")):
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
