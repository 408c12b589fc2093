"""A read-only snapshot of a campaign: its settings and trials, and what follows from them."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

from attrs import define, field

from asktell._campaign import checks
from asktell._campaign.bridge.one_variable import OneVariable
from asktell._campaign.bridge.several_variables import SeveralVariables
from asktell._campaign.curves import CurveValue
from asktell._campaign.errors import Code, InvalidArgumentError, concerning
from asktell._campaign.problem.interpolation import is_plain_grid
from asktell._campaign.problem.points import Point
from asktell._campaign.problem.settings import Settings
from asktell._campaign.problem.space import Space
from asktell._campaign.state.validation import encoding_of
from asktell._campaign.trials.records import (
    Changes,
    EventRecord,
    StopReason,
    TrialFields,
    TrialRecord,
    TrialState,
)
from asktell._campaign.trials.results import judged, value_of
from asktell._campaign.trials.words import values_words
from asktell._campaign.values import Bound
from asktell._campaign.wording import Phrase, argument, phrase, with_value
from asktell._search import Proposal, Search


class Hold(NamedTuple):
    """The unchecked `fixed` and `same` arguments of one request for points."""

    fixed: object = None
    same: object = None


NO_HOLD = Hold()


def _with_old_verdicts_corrected(
    settings: Settings, trials: Sequence[TrialRecord]
) -> list[TrialRecord]:
    """Return stored trials, judging again those whose curves format 0004 may have misjudged.

    The release that wrote that format compared a curve's length with the limit if a constraint had
    the curve's name. When it computed a misfit, it ignored jumps, and extrapolated at the fine end
    of a logarithmic sweep. Its trials are recognized by their empty `rule`.
    """
    matches = settings.criterion.data.values()
    has_old_misfits = any(each.misfit is not None and not each.rule for each in trials)
    old_misfits_are_suspect = has_old_misfits and not all(map(is_plain_grid, matches))

    def is_suspect(trial: TrialRecord) -> bool:
        if old_misfits_are_suspect and trial.misfit is not None and not trial.rule:
            return True
        curves = (name for name, each in trial.measured.items() if isinstance(each, CurveValue))
        outputs = map(settings.outputs.find, curves)
        is_constrained = any(output and output.limit for output in outputs)
        return is_constrained and trial.state is TrialState.COMPLETE

    return [judged(settings, each) if is_suspect(each) else each for each in trials]


@define
class Campaign:
    """A campaign's state after its `last_event`. Treat it as read-only.

    Changes are made to a `Draft`, which replaces the campaign once it is stored. The space, the
    encoding and the search are built on first use and then cached.
    """

    name: str
    settings: Settings
    trials: list[TrialRecord]
    queue: tuple[Point, ...]
    last_event: EventRecord
    _spaces: tuple[Space, OneVariable | SeveralVariables] | None = field(default=None, kw_only=True)
    _search: Search | None = field(default=None, kw_only=True)

    @staticmethod
    def of(whole: Changes) -> Campaign:
        """Build a campaign from the `Changes` that describe all of it, as a store returns them."""
        assert whole.name is not None and whole.settings is not None
        trials = _with_old_verdicts_corrected(whole.settings, whole.trials)
        return Campaign(whole.name, whole.settings, trials, whole.queue or (), whole.last_event)

    def after(self, changes: Changes | None) -> Campaign:
        """Return this campaign, updated with the changes that others have stored since."""
        if changes is None:
            return self
        trials = self.trials.copy()
        for trial in changes.trials:
            # Assigning to a slice replaces a known trial, and appends a new one.
            trials[trial.id - 1 : trial.id] = [trial]
        queue = self.queue if changes.queue is None else changes.queue
        settings = changes.settings or self.settings
        name = changes.name or self.name
        spaces = None if changes.settings else self._spaces
        return Campaign(name, settings, trials, queue, changes.last_event, spaces=spaces)

    def without_models(self) -> Campaign:
        """Return the same campaign with none of the models that have been fitted to it."""
        return Campaign(self.name, self.settings, self.trials, self.queue, self.last_event)

    def _space_and_encoding(self) -> tuple[Space, OneVariable | SeveralVariables]:
        if self._spaces is None:
            space = Space(self.settings)
            self._spaces = space, encoding_of(self.settings, space)
        return self._spaces

    @property
    def space(self) -> Space:
        """The variables and conditions, in the user's names and values."""
        return self._space_and_encoding()[0]

    @property
    def encoding(self) -> OneVariable | SeveralVariables:
        """The translation between the user's points and the search's."""
        return self._space_and_encoding()[1]

    @property
    def search(self) -> Search:
        """The search over the whole space, given the trials so far."""
        if self._search is None:
            self._search = self.encoding.search(self.settings, self.trials, self.budget_left)
        return self._search

    def search_at(self, held: Mapping[str, Any]) -> Search:
        """Return the search restricted to the points that have the `held` values."""
        if held and self.settings.method != "guided":
            raise InvalidArgumentError(
                f"{argument('fixed')} needs {with_value('method', 'guided')}, not "
                f"{self.settings.method!r}.",
                code=Code.INCOMPATIBLE,
                field="fixed",
            )
        search = self.search.holding(self.encoding.held(held))
        if held and search.is_empty:
            raise InvalidArgumentError(
                f"no point that may be asked for has {values_words(held)}.",
                code=Code.NOTHING_ALLOWED,
                field="fixed",
                remedy=f"Give other values, or {phrase(Phrase.RECONFIGURE)}.",
            )
        return search

    @property
    def context(self) -> dict[str, Any]:
        """The values of the context variables in the latest trial.

        Discarded trials and those outside the ranges are skipped. The stop reason and the
        recommendation refer to these values.
        """
        if not self.space.given:
            return {}
        for trial in reversed(self.trials):
            if not trial.outside and trial.state is not TrialState.DISCARDED:
                return {name: trial.x[name] for name in self.space.given}
        return {}

    @property
    def present(self) -> Search:
        """The search restricted to the present `context`."""
        return self.search.holding(self.encoding.held(self.context))

    def search_in_context_at(self, held: Mapping[str, Any]) -> Search:
        """Return the search restricted to the `held` values, and otherwise to the `context`."""
        return self.search_at(self.context | dict(held)) if held else self.present

    def held(self, hold: Hold) -> tuple[dict[str, Any], list[str]]:
        """Check a `Hold`, and return its fixed values and the variables that a batch shares.

        Every context variable must have a fixed value.
        """
        space = self.space
        fixed = self.space.held(hold.fixed)
        same = [hold.same] if isinstance(hold.same, str) else checks.items(hold.same or [], "same")
        if same and self.settings.method != "guided":
            raise InvalidArgumentError(
                f"{argument('same')} needs {with_value('method', 'guided')}, not "
                f"{self.settings.method!r}.",
                code=Code.INCOMPATIBLE,
                field="same",
            )
        missing = [name for name in space.given if name not in fixed]
        if missing:
            raise InvalidArgumentError(
                f"{missing[0]} is a context variable, so the search does not choose it.",
                code=Code.MISSING,
                field="fixed",
                remedy=phrase(Phrase.GIVE_CONTEXT, name=missing[0]),
            )
        shared = [n for n in map(space.name, same) if n in space.free and n not in fixed]
        return fixed, shared

    def proposals(
        self, count: int, fixed: Mapping[str, Any], same: Sequence[str], *, pad: bool = False
    ) -> list[Proposal]:
        """Return up to `count` new points that have the `fixed` values.

        The variables in `same` take their values from the search's first choice. With `pad`, points
        in the largest unsampled regions make up for any that the search does not propose. That also
        happens if more than the present context is fixed, because a caller who fixes values wants
        points there.
        """
        search = self.search_at(fixed)
        pad = pad or fixed != self.context
        if same:
            first = search.padded(1) if pad else search.propose(1)
            if first:
                x = self.encoding.point(first[0].x)
                search = self.search_at({**fixed, **{name: x[name] for name in same}})
                pad = True
        return search.padded(count) if pad else search.propose(count)

    @property
    def has_several(self) -> bool:
        """Whether the space needs the general encoding, being more than one plain range or list."""
        return isinstance(self.encoding, SeveralVariables)

    @property
    def is_single_variable_problem(self) -> bool:
        """Whether the campaign has one plain objective, and searches one plain range or list."""
        return self.settings.criterion.is_one_output and not self.has_several

    @property
    def only_variable(self) -> OneVariable:
        """The encoding of a campaign that is known to search one variable."""
        encoding = self.encoding
        assert isinstance(encoding, OneVariable)
        return encoding

    def in_state(self, state: TrialState) -> list[TrialRecord]:
        """Return the trials that are in a state, in the order of their ids."""
        return [trial for trial in self.trials if trial.state is state]

    @property
    def pending(self) -> list[TrialRecord]:
        return self.in_state(TrialState.PENDING)

    @property
    def by_hand(self) -> list[TrialRecord]:
        """The pending trials that no runner owns, and that a person is therefore to answer."""
        return [trial for trial in self.pending if not trial.owner]

    def why_ruled_out(self, x: Point) -> str:
        """Return why the settings no longer allow a planned point, or "" if they do allow it."""
        why = self.space.why_outside(x)
        if not why and self.space.candidates and not self.encoding.contains(x):
            why = f"{self.space.words(x)} is not among the candidates"
        return why

    def stale(self, seconds: float) -> list[TrialRecord]:
        """Return the trials that have been pending for at least `seconds`."""
        return [trial for trial in self.pending if trial.age.total_seconds() >= seconds]

    @property
    def counted(self) -> list[TrialRecord]:
        """The complete trials whose points the present settings allow."""
        return [trial for trial in self.in_state(TrialState.COMPLETE) if not trial.outside]

    @property
    def feasible(self) -> list[TrialRecord]:
        """The counted trials that meet every constraint."""
        objective = self.settings.outputs.objective
        return [trial for trial in self.counted if trial.index == objective.index]

    @property
    def infeasible(self) -> list[TrialRecord]:
        """The counted trials that violate a constraint."""
        objective = self.settings.outputs.objective
        return [trial for trial in self.counted if trial.index != objective.index]

    @property
    def sign(self) -> int:
        """The factor, 1 or -1, that turns the objective into one to be minimized."""
        return self.settings.outputs.objective.sign

    def _may_be_worse(self, trial: TrialRecord) -> bool:
        """Return whether a trial's objective is only a bound, and the true value may be worse."""
        told = value_of(trial, self.settings.outputs.objective)
        return isinstance(told, Bound) and told.is_upper == self.settings.maximize

    @property
    def front(self) -> list[TrialRecord]:
        """The Pareto front of the feasible trials. With one objective it is just the best one."""
        if not (self.settings.criterion.pareto_objectives and self.feasible):
            best = self.best
            return [best] if best else []
        return [self.trials[each - 1] for each in self.search.trade_off.front_ids]

    @property
    def best(self) -> TrialRecord | None:
        """The best feasible trial, or None. With several objectives it is the balanced one.

        A trial whose objective may be worse than its told bound ranks after all the others.
        """
        if self.settings.criterion.pareto_objectives and self.feasible:
            return self.front[self.search.trade_off.preferred()]
        sign = self.sign
        feasible = self.feasible
        best = min(feasible, key=lambda trial: sign * (trial.value or 0.0), default=None)
        if best and self._may_be_worse(best):
            return min(feasible, key=lambda t: (self._may_be_worse(t), sign * (t.value or 0.0)))
        return best

    @property
    def nearest_miss(self) -> TrialRecord | None:
        """The trial that came closest to being feasible, or None if any trial is feasible.

        Among the trials that passed the most constraints, it has the smallest violation.
        """
        complete = self.counted
        if self.best or not complete:
            return None
        furthest = max(trial.index or 0 for trial in complete)
        return min(
            (trial for trial in complete if trial.index == furthest),
            key=lambda trial: self.settings.constraints[furthest - 1].excess(trial.value or 0.0),
        )

    @property
    def bound(self) -> float | None:
        """The bound on the optimum that IBBA gives, with the objective's own sign, or None."""
        lower_bound = self.search.bound()
        return None if lower_bound is None else self.sign * lower_bound

    def _feasible_in(self, context: Mapping[str, Any]) -> list[TrialRecord]:
        return [trial for trial in self.feasible if context.items() <= trial.x.items()]

    def is_on_target(self, fixed: Mapping[str, Any]) -> bool:
        """Return whether the target is reached where the context variables have these values."""
        if self.settings.target is None:
            return False
        target = self.sign * self.settings.target
        context = {name: fixed[name] for name in self.space.given if name in fixed}

        def reaches(trial: TrialRecord) -> bool:
            return self.sign * (trial.value or 0.0) <= target and not self._may_be_worse(trial)

        if not any(map(reaches, self.feasible)):
            return False
        if self.settings.method != "guided":
            return True
        # A measurement that reaches the target may be noise, so the model's estimate must reach it
        # too. If it was made in another context, the whole 90% interval in this one must.
        advice = self.search.holding(self.encoding.held(context)).advice
        if any(map(reaches, self._feasible_in(context))):
            return advice is None or advice.value <= target
        return advice is not None and advice.high <= target

    @property
    def has_queued(self) -> bool:
        """Whether a point is queued in the present `context`."""
        context = self.context
        return any(context.items() <= x.items() for x in self.queue)

    @property
    def stop_reason(self) -> StopReason | None:
        """Why the campaign has finished in the present `context`, or None if it has not.

        It has not finished while any trial is pending.
        """
        context = self.context
        is_queued = self.has_queued
        if self.pending or (is_queued and self.budget_left):
            return None
        if self.is_on_target(context):
            return StopReason.TARGET
        if not is_queued and not self.present.propose(1):
            if not self._feasible_in(context):
                return StopReason.NO_FEASIBLE_POINT
            return StopReason.STALLED if self.present.has_stalled else StopReason.CONVERGED
        return None if self.budget_left else StopReason.BUDGET

    @property
    def budget_left(self) -> int:
        """The number of further trials that `max_trials` and the campaign's capacity allow."""
        left = checks.MAX_TRIALS - len(self.trials)
        if self.settings.max_trials is not None:
            spent = len(self.trials) - len(self.in_state(TrialState.DISCARDED))
            left = min(left, self.settings.max_trials - spent)
        return max(left, 0)

    def find(self, trial: object) -> TrialRecord:
        """Return the trial that a caller means by an id or a `Trial`, or raise an error.

        None means the only pending trial.
        """
        if trial is None:
            pending = self.pending
            if len(pending) == 1:
                return pending[0]
            if not pending:
                raise InvalidArgumentError(
                    "no trial is pending.",
                    code=Code.NO_SUCH_TRIAL,
                    field="trial",
                    remedy="Ask for one first, or use add for a result that was never asked for.",
                )
            ids = ", ".join(str(each.id) for each in pending[:10])
            if len(pending) > 10:
                ids += ", ..."
            raise InvalidArgumentError(
                f"{len(pending)} trials are pending ({ids}).",
                code=Code.AMBIGUOUS,
                field="trial",
                remedy="Say which trial this is, by its id.",
            )
        given = trial.id if isinstance(trial, TrialFields) else trial
        with concerning("trial"):
            number = checks.whole(given, "a trial's id", 1, checks.MAX_TRIALS)
        if number > len(self.trials):
            raise InvalidArgumentError(
                f"there is no trial {number}: the campaign has {len(self.trials)}.",
                code=Code.NO_SUCH_TRIAL,
                field="trial",
            )
        found = self.trials[number - 1]
        if isinstance(trial, TrialFields) and trial.asked_at != found.asked_at:
            raise InvalidArgumentError(
                f"this trial {number} belongs to another campaign.",
                code=Code.NO_SUCH_TRIAL,
                field="trial",
            )
        return found
