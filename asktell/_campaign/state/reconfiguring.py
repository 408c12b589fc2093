"""Work out the new settings for `reconfigure`, and their effect on the trials and the queue."""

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

_OBJECTIVE_SETTINGS = ("maximize", "objective_label", "objective_unit")
_SPACE_SETTINGS = ("bounds", "step", "log", "variables", "require", "candidates")


@frozen(kw_only=True, repr=False)
class Reconfigured(Generic[X]):
    """A summary of what `ALTOptimizer.reconfigure` did. Print it for a description in words.

    Attributes:
        changes: A line of text for each setting that changed, with its old and its new value.
        changed: The ids of the trials whose status changed. A trial's status consists of its state,
            whether it is outside the ranges, and the constraint or objective that decides it.
            Pending and discarded trials are not listed.
        unknown: The ids in `changed` of the trials that can no longer be judged, because a
            measurement that is now needed was not told.
        outside: The ids in `changed` of the trials that are now outside the ranges or break
            `require`.
        best: The best trial under the new settings, or None.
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
    """Return the settings `constraints` and `extra_units` for a new list of constraints.

    A limit without a unit keeps the unit that its output had. The unit of a dropped constraint is
    remembered in `extra_units`.
    """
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
    """Apply `bounds`, `step` and `log` to the only range among a campaign's named variables."""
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
        # An integer variable stays one.
        numbers = [int(each) for each in numbers]
    low, high, step = numbers
    new = evolve(old, low=low, high=high, step=step, log=given.get("log", old.log))
    return Named({**domains, name: new})


def _with_candidates(old: Settings, given: Mapping[str, Any]) -> Mapping[str, Any]:
    """Return the given settings, with the variables that the candidates imply.

    An implied variable grows to cover a new list of candidates, and never shrinks.
    """
    listed = given.get("candidates", old.candidates)
    domains = old.variables or {}
    if listed is None or not given.keys() & {"candidates", "variables"}:
        return given
    implied = {name: domains[name] for name in (old.candidates.implied if old.candidates else ())}
    own = given.get("variables", {n: each for n, each in domains.items() if n not in implied})
    found = with_variables(listed, own, implied)
    # A variable whose column is missing from the new list is kept, and is then searched freely.
    names = found["variables"] if "variables" in given else {**domains, **found["variables"]}
    return {**given, **found, "variables": Named(names)}


def _lipschitz(old: Settings, new: Settings) -> tuple[float, ...] | None:
    """Carry the Lipschitz constants over to the new order of the stages, by name.

    A new stage gets no constant, which `check_together` then refuses. The result is None if the
    method is not "ibba", or if a change to or from a log scale has made the constants invalid.
    """
    changes_scale = _has_log_scale(old) != _has_log_scale(new)
    if new.method != "ibba" or old.lipschitz is None or changes_scale:
        return None
    constants = dict(zip(old.stage_names, old.lipschitz, strict=True))
    carried = [look_up(name, constants) for name in new.stage_names]
    return tuple(each for each in carried if each)


def _has_log_scale(settings: Settings) -> bool:
    return any(getattr(domain, "log", False) for domain in Space(settings).domains.values())


def _missing_fill_error(name: str) -> InvalidArgumentError:
    return InvalidArgumentError(
        f"{name!r} is new.",
        code=Code.MISSING,
        field="fill",
        remedy=phrase(Phrase.GIVE_FILL, name=name),
    )


def _case_twins(space: Space) -> set[str]:
    """Return the categories that differ only in case from another of the same variable.

    These are carried over exactly as they are spelled, so that one is never taken for the other.
    """
    twins: set[str] = set()
    for domain in space.domains.values():
        if isinstance(domain, Choice):
            categories = {each for each in domain.values if isinstance(each, str)}
            counts = Counter(map(folded, categories))
            twins.update(each for each in categories if counts[folded(each)] > 1)
    return twins


def changes_between(before: Settings, after: Settings) -> list[SettingChange]:
    """Return each setting that differs."""
    found = []
    for name in (each.name for each in fields(Settings) if each.name in OPTIONS):
        old = getattr(before, name)
        new = getattr(after, name)
        if differs(old, new):
            found.append(SettingChange(name, show(old), show(new)))
    return found


class Revision:
    """One change of a campaign's settings. It converts points and trials to the new settings.

    The constructor works out the new settings from the old ones and those `given`, and raises
    `InvalidArgumentError` if they are invalid or do not fit the trials.

    A variable that trials have a value for may be dropped only if `is_undo` is true, and only
    while all of them have the same value. That lets an undo remove a variable that was just added.

    Attributes:
        settings: The new settings.
        space: The new space.
        has_new_objective: Whether the objective is now a different quantity.
    """

    def __init__(
        self,
        old: Settings,
        given: Mapping[str, Any],
        fill: object,
        trials: Sequence[TrialRecord],
        *,
        is_undo: bool = False,
    ) -> None:
        self._is_undo = is_undo
        self._old = old
        self._old_space = Space(old)
        self._trials = trials
        self._case_twins = _case_twins(self._old_space)
        self._fill: Mapping[str, Any] = {}
        if fill is not None:
            self._fill = checks.by_name(fill, "fill", checks.MAX_VARIABLES, has_case=True)
        # The old name of each variable, by its new name. New variables are not listed.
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
        # `check_each` adds the key "objectives" for `match` too.
        self._sets_objectives = "objectives" in given
        if self._sets_objectives:
            new = with_units(old, new, bool(trials))
        elif old.criterion.setting and any(
            getattr(old, key) != getattr(new, key) for key in _OBJECTIVE_SETTINGS
        ):
            raise InvalidArgumentError(
                f"this campaign has {argument(old.criterion.setting)}, so give "
                f"{argument('objectives')} to change a direction, a label or a unit.",
                code=Code.INCOMPATIBLE,
                field="objectives",
            )
        self._old_objective = name_for_old_objective(old, new, trials)
        if old.criterion.is_derived or new.criterion.is_derived:
            is_other_objective = old.criterion.is_derived != new.criterion.is_derived
        else:
            is_other_objective = folded(self._old_objective) != folded(new.objective_label)
        self.has_new_objective = self._sets_objectives and is_other_objective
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
        # The old start may not fit the new space, which must not cause an error. So it is removed
        # for the check, and carried over afterwards.
        is_new_space = any(getattr(old, key) != getattr(new, key) for key in _SPACE_SETTINGS)
        carries_start = is_new_space and "start" not in given and old.start is not None
        if carries_start and new.method == "guided":
            new = evolve(new, start=None)
        self.settings = check_together(new)
        self.space = Space(self.settings)
        if self.space.is_bare:
            self._sources = {new.x_label: old.x_label}
        self._check_stored_values_fit_roles()
        self._start_remark = ""
        if carries_start:
            self._carry_start_over()

    def _check_stored_values_fit_roles(self) -> None:
        """Refuse a new role for an output whose stored values do not fit it.

        For example, an output that was told as a curve cannot become a constraint.
        """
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
            # An absent conditional variable is left out. `complete_start` decides if it exists.
            if value is not None:
                values[name] = value
        return values

    def _carry_start_over(self) -> None:
        """Keep the old start if the new space allows it. Otherwise trim it or remove it.

        Trimming drops the values that no longer fit, so that those variables start in the middle.
        It is done only before the first trial, since after that the best trial is a better start.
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
        """Return the setting `noise`, such that each remaining output keeps its own noise."""
        noise = self._old.noise
        # A bare standard deviation belongs to the old objective, so it must now name that.
        is_sd = type(noise) is float and bool(noise)
        needs_name = self._sets_objectives and (
            new.criterion.pareto_objectives or self.has_new_objective
        )
        if isinstance(noise, float) and is_sd and needs_name and not self._old.criterion.is_derived:
            noise = {OBJECTIVE: noise}
        if not isinstance(noise, Mapping):
            return noise
        name = self._old_objective if self.has_new_objective else OBJECTIVE
        sizes = {name if each == OBJECTIVE else each: size for each, size in noise.items()}
        return {each: size for each, size in sizes.items() if new.outputs.find(each)}

    def _variables(self, new: Mapping[str, Domain]) -> Named[Domain]:
        """Check the new variables against the old ones and `fill`, and return them.

        This also records the old name of each one in `_sources`.
        """
        old = self._old_space.domains
        sources = spellings(new, old)
        filled = spellings(new, self._fill)
        unfilled = [n for n in new if n not in sources and n not in filled and not new[n].when]
        if self._old_space.is_bare and not sources and len(unfilled) == 1:
            # The only variable without a `fill` must be the unnamed one that `bounds` declared.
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
        if self._is_undo:
            dropped = [name for name in dropped if self._varies(name)]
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
            raise _missing_fill_error(unfilled[0])
        domains = {}
        for name, domain in new.items():
            old_domain = old[sources[name]] if name in sources else domain
            domains[name] = self._domain(name, domain, old_domain)
        return Named(domains)

    def _varies(self, name: str) -> bool:
        """Return whether the trials have more than one value of an old variable."""
        return len({trial.x[name] for trial in self._trials} - {None}) > 1

    def _domain(self, name: str, new: Domain, old: Domain) -> Domain:
        """Return a variable's new domain with its unit carried over. Its kind must not change."""
        if (is_numeric(new), is_switch(new)) != (is_numeric(old), is_switch(old)):
            raise InvalidArgumentError(
                f"{name!r} cannot change between numbers and categories.",
                code=Code.WRONG_KIND,
                field="variables",
            )
        return altered(new, unit=kept_unit(name, old.unit, new.unit, True))

    def changes(self) -> tuple[SettingChange, ...]:
        """Return each setting that changes."""
        return tuple(
            each._replace(remark=self._start_remark) if each.name == "start" else each
            for each in changes_between(self._old, self.settings)
        )

    def point(self, x: Point) -> Point:
        """Convert a point to the new space. New variables get their values from `fill`."""
        levels = {}
        for name, domain in self.space.domains.items():
            value = x[self._sources[name]] if name in self._sources else look_up(name, self._fill)
            is_kept = (
                self.space.is_bare
                or (isinstance(value, str) and value in self._case_twins)
                or (value is None and name in self._sources)
            )
            levels[name] = value if is_kept else level(name, domain, value)
        absent = self.space.absent(levels)
        for name in (name for name in levels if name not in self._sources):
            if levels[name] is None and name not in absent and self._trials:
                raise _missing_fill_error(name)
            levels[name] = None if name in absent else levels[name]
        return self.space.point(levels)

    def queue(self, old: Sequence[Point]) -> tuple[Point, ...]:
        """Return the queued points that the new space allows, converted to it."""
        if not self._trials and self._sources.keys() != self.space.domains.keys():
            return ()
        return tuple(x for x in map(self.point, old) if not self.space.why_outside(x))

    def _measured(self, measured: Mapping[str, Value]) -> Mapping[str, Value]:
        """Return a trial's measurements, with the old objective's value under its new name."""
        old = self._old
        new = self.settings
        if self._sets_objectives:
            # Format 0004 did not record a curve's abscissas, so take them from the old data first.
            placed = with_abscissas(new, with_abscissas(old, measured))
            return by_label(new, carried_over(old, placed, self._old_objective))
        if old.objective_label == new.objective_label:
            # A constraint that shared the objective's label may be gone, which frees that name.
            return by_label(new, measured)
        old_key = OBJECTIVE if OBJECTIVE in measured else spelling(old.objective_label, measured)
        name = new.outputs.objective_title
        if spelling(name, measured) not in (None, old_key):
            raise InvalidArgumentError(
                f"the objective cannot be labelled {name!r}: an extra output has that name.",
                code=Code.INCOMPATIBLE,
                field="objective_label",
            )
        if old_key is None:
            return measured
        is_shared = old_key != OBJECTIVE and old.outputs.objective_title == OBJECTIVE
        kept = {key: each for key, each in measured.items() if key != old_key or is_shared}
        return Named(kept | {name: measured[old_key]})

    def trial(self, trial: TrialRecord) -> TrialRecord:
        """Return a trial, converted to the new settings and judged under them."""
        x = self.point(trial.x)
        measured = self._measured(trial.measured)
        new = evolve(
            trial,
            x=x,
            asked_x=trial.asked_x and self.point(trial.asked_x),
            outside=bool(self.space.why_outside(x)),
            measured=measured,
        )
        has_priors = self._old.criterion.priors or self.settings.criterion.priors
        is_same_criterion = not (self._sets_objectives or has_priors)
        if self._old.constraints == self.settings.constraints and is_same_criterion:
            return new
        if awaits_answer(trial):
            under = self._old.constraints if trial.asked_under is None else trial.asked_under
            return evolve(new, asked_under=None if under == self.settings.constraints else under)
        failure = trial.reason if trial.state is TrialState.FAILED else ""
        verdict = judged(self.settings, new, failure)
        if trial.state is TrialState.DISCARDED:
            return evolve(verdict, state=trial.state, reason=trial.reason)
        # A failure that does not follow from a measurement, such as a crash, remains one.
        if trial.state is TrialState.FAILED and judge(self._old, trial).state is not trial.state:
            return new
        return verdict

    def outcome(
        self, trials: Sequence[TrialRecord], best: TrialRecord | None, unqueued: int
    ) -> Reconfigured[Any]:
        """Return the summary of this change, given the new trials and the new best one.

        `unqueued` is the number of queued points that were dropped.
        """
        changed = [
            new
            for old, new in zip(self._trials, trials, strict=True)
            if _status(self._old, old) != _status(self.settings, new)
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
        lines = [f"{plural(len(changed), 'trial')} changed status."]
        lines += [f"{what}: {some(ids)}." for what, ids in groups.items() if ids]
        if unqueued:
            lines.append(f"{plural(unqueued, 'queued point')} left the range.")
        if best:
            lines.append(f"The best is {trial_words(self.settings, best)}.")
        else:
            lines.append(f"No trial is known to be {phrase(Phrase.FEASIBLE)}.")
        return Reconfigured(
            changes=tuple(each.words(wording()) for each in self.changes()),
            changed=tuple(each.id for each in changed),
            unknown=unknown,
            outside=outside,
            best=public_trial(best) if best else None,
            lines=lines,
        )


def _status(settings: Settings, trial: TrialRecord) -> object:
    """Return a value that differs between two versions of a trial if its status has changed.

    The deciding stage is compared by name, so that reordering the constraints is not a change.
    """
    if trial.state in (TrialState.PENDING, TrialState.DISCARDED):
        return None
    stage = folded(settings.outputs.at(trial.index).key) if trial.index else None
    return trial.state, trial.outside, stage


def awaits_answer(trial: TrialRecord) -> bool:
    """Return whether `tell` accepts a first result for a trial.

    That holds for a pending trial. It also holds for one that was released, or failed after too
    many lost jobs, because its job may turn out not to be lost.
    """
    if trial.state is TrialState.FAILED:
        return trial.reason == GIVEN_UP
    if trial.state is TrialState.DISCARDED:
        return trial.reason == RELEASED
    return trial.state is TrialState.PENDING
