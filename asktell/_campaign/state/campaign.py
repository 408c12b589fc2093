"""A campaign as it stands: its settings and trials, and what follows from them."""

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
    """What a caller has given as `fixed` and `same`, for one ask."""

    fixed: object = None
    same: object = None


NO_HOLD = Hold()


def _rejudged(settings: Settings, trials: Sequence[TrialRecord]) -> list[TrialRecord]:
    """Return stored trials without the wrong verdicts on curves that format 0004 may hold.

    It judged a curve by its length where a constraint has its name. It also ignored jumps, and
    extrapolated at the fine end of a logarithmic sweep. Its trials have no rule.
    """
    matches = settings.criterion.data.values()
    has_old_fits = any(each.misfit is not None and not each.rule for each in trials)
    doubts_fits = has_old_fits and not all(map(is_plain_grid, matches))

    def is_in_doubt(trial: TrialRecord) -> bool:
        if doubts_fits and trial.misfit is not None and not trial.rule:
            return True
        curves = (name for name, each in trial.measured.items() if isinstance(each, CurveValue))
        is_constrained = any(each and each.limit for each in map(settings.outputs.find, curves))
        return is_constrained and trial.state is TrialState.COMPLETE

    return [judged(settings, each) if is_in_doubt(each) else each for each in trials]


@define
class Campaign:
    """It is only read. Changes are made to a `Draft`, which takes its place once it is stored."""

    name: str
    settings: Settings
    trials: list[TrialRecord]
    queue: tuple[Point, ...]
    last_event: EventRecord
    _spaces: tuple[Space, OneVariable | SeveralVariables] | None = field(default=None, kw_only=True)
    _search: Search | None = field(default=None, kw_only=True)

    @staticmethod
    def of(whole: Changes) -> Campaign:
        assert whole.name is not None and whole.settings is not None
        trials = _rejudged(whole.settings, whole.trials)
        return Campaign(whole.name, whole.settings, trials, whole.queue or (), whole.last_event)

    def after(self, changes: Changes | None) -> Campaign:
        """This campaign with what others have stored since."""
        if changes is None:
            return self
        trials = self.trials.copy()
        for trial in changes.trials:
            trials[trial.id - 1 : trial.id] = [trial]
        queue = self.queue if changes.queue is None else changes.queue
        settings = changes.settings or self.settings
        state = changes.name or self.name, settings, trials, queue, changes.last_event
        return Campaign(*state, spaces=None if changes.settings else self._spaces)

    def without_models(self) -> Campaign:
        """Return the same campaign with none of the models that have been fitted to it."""
        return Campaign(self.name, self.settings, self.trials, self.queue, self.last_event)

    def _both_spaces(self) -> tuple[Space, OneVariable | SeveralVariables]:
        if self._spaces is None:
            space = Space(self.settings)
            self._spaces = space, encoding_of(self.settings, space)
        return self._spaces

    @property
    def space(self) -> Space:
        return self._both_spaces()[0]

    @property
    def encoding(self) -> OneVariable | SeveralVariables:
        return self._both_spaces()[1]

    @property
    def search(self) -> Search:
        """The search method's view of the trials."""
        if self._search is None:
            self._search = self.encoding.search(self.settings, self.trials, self.budget_left)
        return self._search

    def search_at(self, held: Mapping[str, Any]) -> Search:
        """The search among the points that have these settings."""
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
        """The given variables as in the latest trial. Stops and advice are for those values."""
        trials = (
            t
            for t in reversed(self.trials)
            if not t.outside and t.state is not TrialState.DISCARDED
        )
        latest = next(trials, None) if self.space.given else None
        return {name: latest.x[name] for name in self.space.given} if latest else {}

    @property
    def present(self) -> Search:
        """The search in the present `context`."""
        return self.search.holding(self.encoding.held(self.context))

    def present_at(self, held: Mapping[str, Any]) -> Search:
        """The search in the present `context`, among the points that have these values."""
        return self.search_at(self.context | dict(held)) if held else self.present

    def held(self, hold: Hold) -> tuple[dict[str, Any], list[str]]:
        """The settings that a caller fixes, and the variables to be the same throughout."""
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
                f"{missing[0]} is given, so the search does not choose it.",
                code=Code.MISSING,
                field="fixed",
                remedy=phrase(Phrase.GIVE_CONTEXT, name=missing[0]),
            )
        return fixed, [n for n in map(space.name, same) if n in space.free and n not in fixed]

    def proposals(
        self, count: int, fixed: Mapping[str, Any], same: Sequence[str], *, pad: bool = False
    ) -> list[Proposal]:
        """Up to `count` new points. The search's first choice sets what is the `same`.

        Whoever fixes a setting wants a point there, so then the widest holes follow any others.
        """
        search = self.search_at(fixed)
        pad = pad or fixed != self.context
        if same and (first := (search.padded if pad else search.propose)(1)):
            x = self.encoding.point(first[0].x)
            search = self.search_at({**fixed, **{name: x[name] for name in same}})
            pad = True
        return search.padded(count) if pad else search.propose(count)

    @property
    def has_several(self) -> bool:
        """Whether what is searched is more than one plain range or list."""
        return isinstance(self.encoding, SeveralVariables)

    @property
    def is_one_line(self) -> bool:
        """Whether one objective is searched along one plain range or list."""
        return self.settings.criterion.is_one_output and not self.has_several

    @property
    def only_variable(self) -> OneVariable:
        """The encoding, where one variable is searched."""
        encoding = self.encoding
        assert isinstance(encoding, OneVariable)
        return encoding

    def in_state(self, state: TrialState) -> list[TrialRecord]:
        """The trials in one state, in the order asked."""
        return [trial for trial in self.trials if trial.state is state]

    @property
    def pending(self) -> list[TrialRecord]:
        return self.in_state(TrialState.PENDING)

    @property
    def by_hand(self) -> list[TrialRecord]:
        """The pending trials that no runner has."""
        return [trial for trial in self.pending if not trial.owner]

    def why_ruled_out(self, x: Point) -> str:
        """Return why the settings no longer allow a point that was planned, or nothing."""
        why = self.space.breach(x)
        if not why and self.space.candidates and not self.encoding.contains(x):
            why = f"{self.space.words(x)} is not among the candidates"
        return why

    def stale(self, seconds: float) -> list[TrialRecord]:
        """The trials pending for at least so long."""
        return [trial for trial in self.pending if trial.age.total_seconds() >= seconds]

    @property
    def counted(self) -> list[TrialRecord]:
        """The complete trials that lie within the range."""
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
        """Times this, less is better."""
        return self.settings.outputs.objective.sign

    def _may_be_worse(self, trial: TrialRecord) -> bool:
        """Whether the objective is only a bound, with the truth on its bad side."""
        told = value_of(trial, self.settings.outputs.objective)
        return isinstance(told, Bound) and told.is_upper == self.settings.maximize

    @property
    def front(self) -> list[TrialRecord]:
        """The feasible trials that no other beats in every objective."""
        if not (self.settings.criterion.traded and self.feasible):
            return list(filter(None, [self.best]))
        return [self.trials[each - 1] for each in self.search.trade_off.front_ids]

    @property
    def best(self) -> TrialRecord | None:
        if self.settings.criterion.traded and self.feasible:
            return self.front[self.search.trade_off.preferred()]
        sign = self.sign
        feasible = self.feasible
        best = min(feasible, key=lambda trial: sign * (trial.value or 0.0), default=None)
        if best and self._may_be_worse(best):
            return min(feasible, key=lambda t: (self._may_be_worse(t), sign * (t.value or 0.0)))
        return best

    @property
    def nearest_miss(self) -> TrialRecord | None:
        """With no feasible trial: of those that got furthest, the one that missed by least."""
        if self.best or not (complete := self.counted):
            return None
        furthest = max(trial.index or 0 for trial in complete)
        return min(
            (trial for trial in complete if trial.index == furthest),
            key=lambda trial: self.settings.constraints[furthest - 1].excess(trial.value or 0.0),
        )

    @property
    def bound(self) -> float | None:
        """IBBA's bound on the optimum."""
        return None if (least := self.search.bound()) is None else self.sign * least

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
        # One lucky reading does not reach it. Where no trial has, the model must be sure.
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
        """Why nothing more would be handed out in the present `context`, with none outstanding."""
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
        left = checks.MAX_TRIALS - len(self.trials)
        if self.settings.max_trials is not None:
            spent = len(self.trials) - len(self.in_state(TrialState.DISCARDED))
            left = min(left, self.settings.max_trials - spent)
        return max(left, 0)

    def find(self, trial: object) -> TrialRecord:
        """The trial with an id; for None, the one outstanding trial."""
        if trial is None:
            pending = self.pending
            if len(pending) == 1:
                return pending[0]
            if not pending:
                raise InvalidArgumentError(
                    "no trial is outstanding.",
                    code=Code.NO_SUCH_TRIAL,
                    field="trial",
                    remedy="Ask for one first, or use add for a result that was never asked for.",
                )
            ids = ", ".join(str(each.id) for each in pending[:10])
            raise InvalidArgumentError(
                f"{len(pending)} trials are outstanding ({ids}{', ...' * (len(pending) > 10)}).",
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
