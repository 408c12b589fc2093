"""Rename variables, outputs and categories, in the settings and in every trial."""

from __future__ import annotations

from collections.abc import Callable, Collection, Mapping, Sequence
from typing import Any, TypeVar

from attrs import evolve

from asktell._campaign import checks
from asktell._campaign.errors import Code, InvalidArgumentError, concerning
from asktell._campaign.formatting import cased, folded, nearest, some
from asktell._campaign.named import Named, look_up, named, spelling
from asktell._campaign.problem.candidates import Candidates
from asktell._campaign.problem.conditions import Vocabulary
from asktell._campaign.problem.limits import OBJECTIVE, Constraint, check_constraints
from asktell._campaign.problem.match import check_match
from asktell._campaign.problem.objectives import check_objectives
from asktell._campaign.problem.points import Point
from asktell._campaign.problem.settings import Settings
from asktell._campaign.problem.space import Space
from asktell._campaign.problem.variables import Choice, Domain, altered, check_variables
from asktell._campaign.state.validation import check_together
from asktell._campaign.trials.records import EventRecord, Renaming, TrialRecord

V = TypeVar("V")


def _new_names(
    given: object, known: Collection[str], kind: str, compared: Callable[[str], str]
) -> dict[str, str]:
    """Check a dict from old to new names, and return the entries that change something.

    The keys of the result are spelled as in `known`. `kind` is the noun for messages. `compared`
    normalizes a name, for detecting duplicates.
    """
    found: dict[str, str] = {}
    pairs = checks.by_name(given, f"the {kind} names", checks.MAX_CHOICES, has_case=True)
    for name, value in pairs.items():
        old = spelling(name, known)
        if old is None:
            similar = nearest(name, known)
            raise InvalidArgumentError(
                f"the campaign has no {kind} {name!r}.",
                code=Code.UNKNOWN_NAME,
                remedy=f"Did you mean {similar!r}?" if similar else f"It has: {some([*known])}.",
            )
        if old in found:
            raise InvalidArgumentError(f"{old!r} is renamed twice.", code=Code.DUPLICATE)
        found[old] = checks.label(value, f"the new name of {old}").strip()
    for old, new in found.items():
        others = (found.get(each, each) for each in known if each != old)
        if compared(new) in map(compared, others):
            raise InvalidArgumentError(
                f"{old!r} cannot be called {new!r}, which is the name of another {kind}.",
                code=Code.DUPLICATE,
                remedy="Choose another name, or rename that one too.",
            )
    return {old: new for old, new in found.items() if old != new}


def _output_names(settings: Settings, trials: Sequence[TrialRecord]) -> list[str]:
    """Return the name of every output, including extra ones and constraints that were dropped."""
    names = [each.name for each in settings.outputs.told]
    for trial in trials:
        limits = (*trial.held, *(trial.asked_under or ()))
        names += [*trial.measured, *(each.name for each in limits)]
    if not settings.criterion.is_derived:
        # A measurement named "objective" is the objective, which is listed under its label.
        names = [settings.objective_label, *(name for name in names if name != OBJECTIVE)]
    # Going backwards, so that the first spelling of a name is the one that is kept.
    spelled = {folded(name): name for name in reversed(names)}
    return list(reversed(spelled.values()))


def _categories(name: str, domain: Domain, trials: Sequence[TrialRecord]) -> list[str]:
    """Return a variable's categories, including dropped ones that a trial still has."""
    values = domain.values if isinstance(domain, Choice) else ()
    every = dict.fromkeys([*values, *(trial.x[name] for trial in trials)])
    return [each for each in every if isinstance(each, str)]


def check_renaming(
    settings: Settings,
    trials: Sequence[TrialRecord],
    variables: object,
    outputs: object,
    categories: object,
) -> Renaming:
    """Check the arguments of `rename`, and return them as a `Renaming`. None renames nothing."""
    space = Space(settings)
    renaming = Renaming()
    if variables is not None:
        with concerning("variables"):
            found = _new_names(variables, space.domains, "variable", cased)
        renaming = evolve(renaming, variables=found)
    if outputs is not None:
        with concerning("outputs"):
            found = _new_names(outputs, _output_names(settings, trials), "output", folded)
        for old, new in found.items():
            means_objective = settings.outputs.find(new) is settings.outputs.objective
            if means_objective and folded(new) == OBJECTIVE and old != settings.objective_label:
                raise InvalidArgumentError(
                    f"{old!r} cannot be called {new!r}, which always means the objective.",
                    code=Code.DUPLICATE,
                    field="outputs",
                )
        renaming = evolve(renaming, outputs=found)
    if categories is not None:
        by_variable = {}
        with concerning("categories"):
            given = checks.by_name(categories, "categories", checks.MAX_VARIABLES, has_case=True)
            for key, pairs in given.items():
                name = space.name(key)
                known = _categories(name, space.domains[name], trials)
                by_variable[name] = _new_names(pairs, known, f"category of {name}", cased)
        renaming = evolve(renaming, categories={n: each for n, each in by_variable.items() if each})
    return renaming


class Renamer:
    """Applies a `Renaming` to settings, points, trials and events, and returns renamed copies."""

    def __init__(self, renaming: Renaming) -> None:
        self._renaming = renaming

    def _variable(self, name: str) -> str:
        return self._renaming.variables.get(name, name)

    def _level(self, variable: str, value: Any) -> Any:
        categories = self._renaming.categories.get(variable, {})
        return categories.get(value, value) if isinstance(value, str) else value

    def _output(self, name: str) -> str:
        return look_up(name, self._renaming.outputs) or name

    def _levels(self, x: Mapping[str, Any]) -> dict[str, Any]:
        return {self._variable(name): self._level(name, value) for name, value in x.items()}

    def _by_output(self, values: Mapping[str, V], *, keeps_objective: bool = False) -> Named[V]:
        """Rename the keys of a dict by output name.

        With `keeps_objective`, the key "objective" means the last stage whatever its label, and is
        left as it is.
        """
        return named(
            {
                name if keeps_objective and name == OBJECTIVE else self._output(name): value
                for name, value in values.items()
            }
        )

    def _limits(self, limits: Sequence[Constraint]) -> tuple[Constraint, ...]:
        return tuple(evolve(each, name=self._output(each.name)) for each in limits)

    def point(self, x: Point) -> Point:
        return type(x)(self._levels(x))

    def trial(self, trial: TrialRecord) -> TrialRecord:
        under = trial.asked_under
        return evolve(
            trial,
            x=self.point(trial.x),
            asked_x=trial.asked_x and self.point(trial.asked_x),
            measured=self._by_output(trial.measured),
            held=self._limits(trial.held),
            asked_under=under and self._limits(under),
        )

    def event(self, event: EventRecord) -> EventRecord:
        status = event.status
        return evolve(
            event,
            x=self._levels(event.x) if isinstance(event.x, Mapping) else event.x,
            measured=self._by_output(event.measured, keeps_objective=True),
            status=status and evolve(status, held=self._limits(status.held)),
        )

    def _condition(self, text: str, vocabulary: Vocabulary) -> str:
        return vocabulary.reworded(text, self._variable, self._level) if text else text

    def _domain(self, name: str, domain: Domain, vocabulary: Vocabulary) -> Domain:
        domain = altered(domain, when=self._condition(domain.when, vocabulary))
        if isinstance(domain, Choice):
            return altered(domain, values=tuple(self._level(name, each) for each in domain.values))
        return domain

    def _candidates(self, listed: Candidates) -> Candidates:
        columns = {}
        for name, column in listed.columns.items():
            words = tuple(self._level(name, each) for each in column.words)
            columns[self._variable(name)] = evolve(column, words=words)
        return Candidates(Named(columns), tuple(map(self._variable, listed.implied)))

    def _space(self, old: Settings) -> dict[str, Any]:
        """Return the renamed settings that mention variables or categories."""
        vocabulary = Vocabulary(Space(old).domains)
        changes: dict[str, Any] = {
            "require": tuple(self._condition(text, vocabulary) for text in old.require)
        }
        if old.variables is None:
            return changes | {"x_label": self._variable(old.x_label)}
        domains = old.variables.items()
        changes["variables"] = check_variables(
            {self._variable(name): self._domain(name, each, vocabulary) for name, each in domains}
        )
        if old.candidates:
            changes["candidates"] = self._candidates(old.candidates)
        if isinstance(old.start, Mapping):
            changes["start"] = Named(self._levels(old.start))
        return changes

    def _outputs(self, old: Settings) -> dict[str, Any]:
        """Return the renamed settings that mention outputs."""
        changes: dict[str, Any] = {
            "constraints": check_constraints(self._limits(old.constraints)),
            "extra_units": self._by_output(old.extra_units),
        }
        if isinstance(old.noise, Mapping):
            changes["noise"] = self._by_output(old.noise, keeps_objective=True)
        if old.match:
            return changes | {"match": check_match(self._by_output(old.match))}
        if old.objectives:
            changes["objectives"] = check_objectives(self._by_output(old.objectives))
        return changes | {"objective_label": self._output(old.objective_label)}

    def settings(self, old: Settings) -> Settings:
        """Return the renamed settings. Refuse names that change the meaning of a condition."""
        new = evolve(old, **self._space(old), **self._outputs(old))
        if _parsed_conditions(new) != _parsed_conditions(old):
            raise InvalidArgumentError(
                "with these names, a condition would mean something else.",
                code=Code.INCOMPATIBLE,
                field="require",
                remedy="Choose other names. Variables that are compared must share categories.",
            )
        return check_together(new)


def _parsed_conditions(settings: Settings) -> object:
    """Return the parsed conditions, in which variables and categories are indexes, not names."""
    requirements = Space(settings).requirements
    return [each for _, each in requirements.conditions], list(requirements.exists.values())


def renaming_words(renaming: Renaming) -> str:
    """Describe a renaming for the journal, as "'old' -> 'new'" for each name."""
    pairs = [*renaming.variables.items(), *renaming.outputs.items()]
    lines = [f"{old!r} -> {new!r}" for old, new in pairs]
    for variable, categories in renaming.categories.items():
        lines += [f"{variable} {old!r} -> {new!r}" for old, new in categories.items()]
    return "; ".join(lines)


def in_present_names(journal: Sequence[EventRecord]) -> list[EventRecord]:
    """Return a journal with each renaming applied to all the events before it."""
    events: list[EventRecord] = []
    for event in journal:
        if event.renaming:
            events = list(map(Renamer(event.renaming).event, events))
        events.append(event)
    return events
