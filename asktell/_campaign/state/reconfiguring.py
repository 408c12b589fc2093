"""A change of settings: what the new ones are, and what they make of the trials."""

from __future__ import annotations

from collections import Counter
from collections.abc import Mapping, Sequence
from contextlib import suppress
from typing import Any, Generic

from attrs import evolve, field, fields, frozen

from asktell._campaign import checks
from asktell._campaign.bridge.start import values_in_domains
from asktell._campaign.errors import Code, InvalidArgumentError
from asktell._campaign.formatting import exact, folded, plural, some
from asktell._campaign.named import Named, look_up, spelling, spellings
from asktell._campaign.problem.candidates import with_variables
from asktell._campaign.problem.limits import CHECK, OBJECTIVE, Constraint
from asktell._campaign.problem.points import Point
from asktell._campaign.problem.settings import Settings
from asktell._campaign.problem.space import Space, level
from asktell._campaign.problem.variables import (
    Choice,
    Domain,
    Variable,
    altered,
    is_numeric,
    is_switch,
)
from asktell._campaign.state.objective_change import (
    carried_over,
    kept_unit,
    name_for_old_objective,
    with_units,
)
from asktell._campaign.state.options import DEFAULT_R, OPTIONS
from asktell._campaign.state.public import Trial, public_trial
from asktell._campaign.state.validation import ONE_RANGE, check_together, differs, show
from asktell._campaign.trials.records import (
    GIVEN_UP,
    RELEASED,
    SettingChange,
    TrialRecord,
    TrialState,
    X,
)
from asktell._campaign.trials.results import by_label, judge, judged, with_abscissas
from asktell._campaign.trials.words import trial_words
from asktell._campaign.values import Value
from asktell._campaign.wording import Phrase, argument, phrase, wording

_OF_THE_AIM = ("maximize", "objective_label", "objective_unit")
_OF_THE_SPACE = ("bounds", "step", "log", "variables", "require", "candidates")


@frozen(kw_only=True, repr=False)
class Reconfigured(Generic[X]):
    """What `reconfigure` did. Printed, it says so in words.

    Attributes:
        changes: A line for each setting that changed.
        changed: The ids of the trials whose standing changed.
        unknown: Of those, the ones that can no longer be judged.
        outside: Of those, the ones that now lie outside the range.
        best: The best trial now.
    """

    changes: tuple[str, ...]
    changed: tuple[int, ...]
    unknown: tuple[int, ...]
    outside: tuple[int, ...]
    best: Trial[X] | None
    _lines: Sequence[str] = field(eq=False)

    def __repr__(self) -> str:
        return "\n".join([*(self.changes or ["No setting changed."]), *self._lines])


def _constraints(old: Settings, new: Sequence[Constraint], has_values: bool) -> dict[str, Any]:
    """A limit written without a unit keeps the one that its quantity has."""
    units = {**old.extra_units, **{each.name: each.unit for each in old.constraints if each.unit}}
    constraints = []
    for each in new:
        known = units.pop(spelling(each.name, units) or "", "")
        if folded(each.name) == folded(old.objective_label):
            known = known or old.objective_unit
        if each.relation != CHECK:
            each = evolve(each, unit=kept_unit(each.name, known, each.unit, has_values))
        constraints.append(each)
    return {"constraints": tuple(constraints), "extra_units": Named(units)}


def _one_range(domains: Mapping[str, Domain], given: Mapping[str, Any]) -> Named[Domain]:
    """bounds, step and log, applied to the one range of a campaign with variables."""
    ranges = {n: d for n, d in domains.items() if isinstance(d, Variable) and d.low < d.high}
    if len(ranges) != 1:
        raise InvalidArgumentError(
            "this campaign has no single range to change.",
            code=Code.INCOMPATIBLE,
            field="variables",
            remedy=f"Give {argument('variables')}.",
        )
    ((name, old),) = ranges.items()
    numbers = [*given.get("bounds", (old.low, old.high)), given.get("step", old.step)]
    if isinstance(old.step, int) and all(each is not None and each % 1 == 0 for each in numbers):
        numbers = [int(each) for each in numbers]
    log = given.get("log", old.log)
    new = evolve(old, low=numbers[0], high=numbers[1], step=numbers[2], log=log)
    return Named({**domains, name: new})


def _with_candidates(old: Settings, given: Mapping[str, Any]) -> Mapping[str, Any]:
    """The variables that follow from the candidates grow to hold a new list, and never shrink."""
    listed = given.get("candidates", old.candidates)
    domains = old.variables or {}
    if listed is None or not given.keys() & {"candidates", "variables"}:
        return given
    implied = {name: domains[name] for name in (old.candidates.implied if old.candidates else ())}
    own = given.get("variables", {n: each for n, each in domains.items() if n not in implied})
    found = with_variables(listed, own, implied)
    # A column that the new list lacks stays a variable, and is then free.
    names = found["variables"] if "variables" in given else {**domains, **found["variables"]}
    return {**given, **found, "variables": Named(names)}


def _lipschitz(old: Settings, new: Settings) -> tuple[float, ...] | None:
    """Each stage keeps its constant, wherever it now stands, while the scale stays the same."""
    scales = [[getattr(d, "log", False) for d in Space(s).domains.values()] for s in (old, new)]
    if new.method != "ibba" or old.lipschitz is None or any(scales[0]) != any(scales[1]):
        return None
    constants = dict(zip(old.stage_names, old.lipschitz, strict=True))
    return tuple(filter(None, (look_up(name, constants) for name in new.stage_names)))


def _unfilled(name: str) -> InvalidArgumentError:
    return InvalidArgumentError(
        f"{name!r} is new.",
        code=Code.MISSING,
        field="fill",
        remedy=phrase(Phrase.GIVE_FILL, name=name),
    )


def _twins(space: Space) -> set[str]:
    """The words that differ from another only in case. Neither is ever taken for the other."""
    choices = (each.values for each in space.domains.values() if isinstance(each, Choice))
    words = [{each for each in values if isinstance(each, str)} for values in choices]
    counts = [Counter(map(folded, each)) for each in words]
    return {
        w for some, count in zip(words, counts, strict=True) for w in some if count[folded(w)] > 1
    }


class Revision:
    """The step from a campaign's settings to new ones."""

    def __init__(
        self, old: Settings, given: Mapping[str, Any], fill: object, trials: Sequence[TrialRecord]
    ) -> None:
        self._old = old
        self._old_space = Space(old)
        self._trials = trials
        self._twins = _twins(self._old_space)
        self._fill = (
            {}
            if fill is None
            else checks.by_name(fill, "fill", checks.MAX_VARIABLES, has_case=True)
        )
        # For each variable, its name so far, unless it is new.
        self._sources = {name: name for name in self._old_space.domains}
        given = _with_candidates(old, given)
        changes = dict(given)
        if "variables" in given:
            blank = Settings()
            changes |= {key: getattr(blank, key) for key in ONE_RANGE}
            changes["variables"] = self._variables(given["variables"])
        elif self._fill:
            raise InvalidArgumentError(
                f"{argument('fill')} goes with variables, for those that are new.",
                code=Code.INCOMPATIBLE,
                field="fill",
            )
        elif old.variables and given.keys() & ONE_RANGE:
            changes = {key: value for key, value in given.items() if key not in ONE_RANGE}
            changes["variables"] = _one_range(old.variables, given)
            changes["candidates"] = old.candidates and evolve(old.candidates, implied=())
        if "constraints" in given:
            changes |= _constraints(old, given["constraints"], bool(trials))
        new = evolve(old, **changes)
        self._is_new_aim = "objectives" in given
        if self._is_new_aim:
            new = with_units(old, new, bool(trials))
        elif old.criterion.setting and any(
            getattr(old, key) != getattr(new, key) for key in _OF_THE_AIM
        ):
            raise InvalidArgumentError(
                f"this campaign has {argument(old.criterion.setting)}, so give "
                f"{argument('objectives')} to change a direction, a label or a unit.",
                code=Code.INCOMPATIBLE,
                field="objectives",
            )
        self._old_objective = name_for_old_objective(old, new, trials)
        if old.criterion.is_derived or new.criterion.is_derived:
            is_other = old.criterion.is_derived != new.criterion.is_derived
        else:
            is_other = folded(self._old_objective) != folded(new.objective_label)
        self.has_new_objective = self._is_new_aim and is_other
        if "noise" not in given:
            new = evolve(new, noise=self._noise(new))
        if self.has_new_objective:
            new = evolve(new, target=given.get("target"), tolerance=given.get("tolerance"))
        if new.maximize != old.maximize and new.target is not None and "target" not in given:
            raise InvalidArgumentError(
                f"the target {old.target!r} was set for the other direction.",
                code=Code.INCOMPATIBLE,
                field="target",
                remedy="Give a new target too, or remove it.",
            )
        constants = given.get("lipschitz") or _lipschitz(old, new)
        new = evolve(new, r=new.r or DEFAULT_R[new.method], lipschitz=constants)
        # The old start must not block a change of the space, so it is carried over afterwards.
        is_new_space = any(getattr(old, key) != getattr(new, key) for key in _OF_THE_SPACE)
        carries_start = is_new_space and "start" not in given and old.start is not None
        if carries_start and new.method == "guided":
            new = evolve(new, start=None)
        self.settings = check_together(new)
        self.space = Space(self.settings)
        if self.space.is_bare:
            self._sources = {new.x_label: old.x_label}
        self._refuse_unfit_values()
        self._start_remark = ""
        if carries_start:
            self._carry_start_over()

    def _refuse_unfit_values(self) -> None:
        """Refuse to give an output a role that its values so far cannot serve."""
        trials = [each for each in self._trials if each.state is not TrialState.DISCARDED]
        for output in self.settings.outputs.told:
            before = self._old.outputs.find_told(output.name)
            if before and (before.kind, before.role) == (output.kind, output.role):
                continue
            for trial in trials:
                value = output.value_in(self._measured(trial.measured))
                if value is not None and not output.can_take(value):
                    raise InvalidArgumentError(
                        f"{output.name} would have to be {output.kind.value}, but trial "
                        f"{trial.id} has {exact(value)} for it.",
                        code=Code.WRONG_KIND,
                        field=output.name,
                        remedy=(
                            "Choose another name, or first give that output another: "
                            f"{phrase(Phrase.RENAME)}."
                        ),
                    )

    def _old_start_values(self) -> dict[str, Any]:
        """Return the old start under the new names. A new variable has its `fill`."""
        start = self._old.start
        old = start if isinstance(start, Mapping) else {self._old.x_label: start}
        values = {}
        for name in self.space.domains:
            if name in self.space.given:
                continue
            if self._sources.get(name) in old:
                value = old[self._sources[name]]
            else:
                value = look_up(name, self._fill)
            # Whether a conditional variable exists follows from the others.
            if value is not None:
                values[name] = value
        return values

    def _carry_start_over(self) -> None:
        """Keep the start if it may still be asked. Otherwise trim it, or remove it.

        It is trimmed only before the first trial: later, the best trial is the better start.
        """
        values = self._old_start_values()
        kept = values_in_domains(self.space, values)
        lost = [name for name in values if name not in kept]
        if kept and not (lost and self._trials):
            with suppress(InvalidArgumentError):
                self.settings = check_together(evolve(self.settings, start=Named(kept)))
        if self.settings.start is None:
            self._start_remark = "it is no longer a point that may be asked"
        elif lost:
            self._start_remark = f"{some(lost)} can no longer start there"

    def _noise(self, new: Settings) -> float | Mapping[str, float] | None:
        """Each output that stays keeps its noise."""
        noise = self._old.noise
        is_size = type(self._old.noise) is float and bool(self._old.noise)
        if (
            self._is_new_aim
            and is_size
            and isinstance(noise, float)
            and not self._old.criterion.is_derived
        ):
            noise = {OBJECTIVE: noise} if new.criterion.traded or self.has_new_objective else noise
        if not isinstance(noise, Mapping):
            return noise
        name = self._old_objective if self.has_new_objective else OBJECTIVE
        sizes = {name if each == OBJECTIVE else each: size for each, size in noise.items()}
        return {each: size for each, size in sizes.items() if new.outputs.find(each)}

    def _variables(self, new: Mapping[str, Domain]) -> Named[Domain]:
        old = self._old_space.domains
        sources = spellings(new, old)
        filled = spellings(new, self._fill)
        unfilled = [n for n in new if n not in sources and n not in filled and not new[n].when]
        if self._old_space.is_bare and not sources and len(unfilled) == 1:
            sources[unfilled.pop()] = self._old.x_label
        self._sources = sources
        for name in self._fill:
            if spelling(name, new) in (None, *sources):
                raise InvalidArgumentError(
                    f"fill names {name!r}, which is not a new variable.",
                    code=Code.UNKNOWN_NAME,
                    field="fill",
                )
        if not self._trials:
            return Named(new)
        dropped = [name for name in old if name not in sources.values()]
        if dropped:
            raise InvalidArgumentError(
                f"the trials were made at values of {dropped[0]!r}, so it cannot be dropped.",
                code=Code.INCOMPATIBLE,
                field="variables",
                remedy=(
                    f"Keep it, fixed at one value if need be, {phrase(Phrase.FIXED_VARIABLE)}. To "
                    f"give it another name, {phrase(Phrase.RENAME)}."
                ),
            )
        if unfilled:
            raise _unfilled(unfilled[0])
        return Named(
            {n: self._domain(n, d, old.get(sources.get(n, ""), d)) for n, d in new.items()}
        )

    def _domain(self, name: str, new: Domain, old: Domain) -> Domain:
        if (is_numeric(new), is_switch(new)) != (is_numeric(old), is_switch(old)):
            raise InvalidArgumentError(
                f"{name!r} cannot change between numbers and words.",
                code=Code.WRONG_KIND,
                field="variables",
            )
        return altered(new, unit=kept_unit(name, old.unit, new.unit, True))

    def changes(self) -> tuple[SettingChange, ...]:
        """Return each setting that changes."""
        found = []
        for name in (each.name for each in fields(Settings) if each.name in OPTIONS):
            old = getattr(self._old, name)
            new = getattr(self.settings, name)
            if differs(old, new):
                remark = self._start_remark if name == "start" else ""
                found.append(SettingChange(name, show(old), show(new), remark))
        return tuple(found)

    def point(self, x: Point) -> Point:
        """Return a point of the old space in the new one's terms."""
        levels = {}
        for name, domain in self.space.domains.items():
            value = x[self._sources[name]] if name in self._sources else look_up(name, self._fill)
            is_kept = (
                self.space.is_bare
                or (isinstance(value, str) and value in self._twins)
                or (value is None and name in self._sources)
            )
            levels[name] = value if is_kept else level(name, domain, value)
        absent = self.space.absent(levels)
        for name in (name for name in levels if name not in self._sources):
            if levels[name] is None and name not in absent and self._trials:
                raise _unfilled(name)
            levels[name] = None if name in absent else levels[name]
        return self.space.point(levels)

    def queue(self, old: Sequence[Point]) -> tuple[Point, ...]:
        """The queued points that can still be asked for."""
        if not self._trials and self._sources.keys() != self.space.domains.keys():
            return ()
        return tuple(x for x in map(self.point, old) if not self.space.breach(x))

    def _measured(self, measured: Mapping[str, Value]) -> Mapping[str, Value]:
        """The objective's value follows its label."""
        old = self._old
        new = self.settings
        if self._is_new_aim:
            # Format 0004 did not record the abscissas that a curve was told on.
            placed = with_abscissas(new, with_abscissas(old, measured))
            return by_label(new, carried_over(old, placed, self._old_objective))
        if old.objective_label == new.objective_label:
            # A constraint that had the label may be gone.
            return by_label(new, measured)
        was = OBJECTIVE if OBJECTIVE in measured else spelling(old.objective_label, measured)
        name = new.outputs.objective_title
        if spelling(name, measured) not in (None, was):
            raise InvalidArgumentError(
                f"the objective cannot be labelled {name!r}: an extra output has that name.",
                code=Code.INCOMPATIBLE,
                field="objective_label",
            )
        if was is None:
            return measured
        is_shared = was != OBJECTIVE and old.outputs.objective_title == OBJECTIVE
        kept = {key: each for key, each in measured.items() if key != was or is_shared}
        return Named(kept | {name: measured[was]})

    def trial(self, trial: TrialRecord) -> TrialRecord:
        """A trial, judged anew."""
        x = self.point(trial.x)
        measured = self._measured(trial.measured)
        new = evolve(
            trial,
            x=x,
            asked_x=trial.asked_x and self.point(trial.asked_x),
            outside=bool(self.space.breach(x)),
            measured=measured,
        )
        has_priors = self._old.criterion.priors or self.settings.criterion.priors
        is_same_criterion = not (self._is_new_aim or has_priors)
        if self._old.constraints == self.settings.constraints and is_same_criterion:
            return new
        if awaits_answer(trial):
            under = self._old.constraints if trial.asked_under is None else trial.asked_under
            return evolve(new, asked_under=None if under == self.settings.constraints else under)
        failure = trial.reason if trial.state is TrialState.FAILED else ""
        verdict = judged(self.settings, new, failure)
        if trial.state is TrialState.DISCARDED:
            return evolve(verdict, state=trial.state, reason=trial.reason)
        # A failure that names no stage stands, whatever the limits.
        if trial.state is TrialState.FAILED and judge(self._old, trial).state is not trial.state:
            return new
        return verdict

    def outcome(
        self, trials: Sequence[TrialRecord], best: TrialRecord | None, unqueued: int
    ) -> Reconfigured[Any]:
        """The account of it, given the trials as they now are."""
        changed = [
            new
            for old, new in zip(self._trials, trials, strict=True)
            if _standing(self._old, old) != _standing(self.settings, new)
        ]
        unknown = tuple(each.id for each in changed if each.state is TrialState.UNKNOWN)
        outside = tuple(each.id for each in changed if each.outside)
        pending = [each for each in trials if each.state is TrialState.PENDING]
        groups = {
            "Can no longer be judged, and may be asked again": unknown,
            "Outside the range, and kept": outside,
            phrase(Phrase.PENDING_OUTSIDE): [t.id for t in pending if t.outside],
            phrase(Phrase.PENDING_UNDER_OLD_LIMITS): [
                each.id for each in pending if each.asked_under is not None
            ],
        }
        return Reconfigured(
            changes=tuple(each.words(wording()) for each in self.changes()),
            changed=tuple(each.id for each in changed),
            unknown=unknown,
            outside=outside,
            best=public_trial(best) if best else None,
            lines=[
                f"{plural(len(changed), 'trial')} changed standing.",
                *(f"{what}: {some(ids)}." for what, ids in groups.items() if ids),
                *[f"{plural(unqueued, 'queued point')} left the range."] * bool(unqueued),
                f"The best is {trial_words(self.settings, best)}."
                if best
                else f"No trial is known to be {phrase(Phrase.FEASIBLE)}.",
            ],
        )


def _standing(settings: Settings, trial: TrialRecord) -> object:
    """What counts as a change. A constraint's new place in the order does not."""
    if trial.state in (TrialState.PENDING, TrialState.DISCARDED):
        return None
    return trial.state, trial.outside, trial.index and folded(settings.outputs.at(trial.index).key)


def awaits_answer(trial: TrialRecord) -> bool:
    """A trial that was released or given up still does: its job may turn out not to be lost."""
    if trial.state is TrialState.FAILED:
        return trial.reason == GIVEN_UP
    if trial.state is TrialState.DISCARDED:
        return trial.reason == RELEASED
    return trial.state is TrialState.PENDING
