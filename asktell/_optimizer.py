"""The optimizer that users hold."""

from __future__ import annotations

import os
from collections.abc import Callable, Mapping, Sequence
from datetime import timedelta
from types import EllipsisType
from typing import (
    TYPE_CHECKING,
    Any,
    Generic,
    SupportsFloat,
    SupportsIndex,
    TypeAlias,
    TypedDict,
    cast,
    overload,
)

from asktell._campaign import checks
from asktell._campaign.advice.fit import Fit, fit_of
from asktell._campaign.advice.prediction import Prediction
from asktell._campaign.advice.recommendation import (
    Recommendation,
    predict,
    public_recommendation,
    recommendation,
)
from asktell._campaign.errors import InvalidArgumentError, warn
from asktell._campaign.problem.limits import Constraint
from asktell._campaign.problem.objectives import Objective
from asktell._campaign.problem.points import as_given
from asktell._campaign.problem.settings import Settings
from asktell._campaign.problem.variables import Choice, Variable
from asktell._campaign.state.campaign import Campaign, Hold
from asktell._campaign.state.public import Event, PublicTrials, Trial, public_event
from asktell._campaign.state.reconfiguring import Reconfigured
from asktell._campaign.state.session import Session, one_unless_pending
from asktell._campaign.state.store import MemoryStore, Store
from asktell._campaign.state.table import data_frame
from asktell._campaign.state.validation import check_changes, check_each, show
from asktell._campaign.trials.records import Archive, StopReason, TrialFields, X
from asktell._campaign.trials.told import read_result, with_told_sd
from asktell._campaign.wording import Phrase, argument, phrase, with_value

if TYPE_CHECKING:
    from pandas import DataFrame
    from sqlalchemy import URL
    from typing_extensions import Self, Unpack

Location: TypeAlias = "str | os.PathLike[str] | URL"
Number: TypeAlias = SupportsFloat | SupportsIndex
Told: TypeAlias = Number | str | Sequence[Any] | Mapping[str, Any]
Deviation: TypeAlias = Number | Mapping[str, Number | None]
Setting: TypeAlias = Number | Mapping[str, Any]
Variables: TypeAlias = Mapping[str, Sequence[Number] | Variable | Choice]
Candidates: TypeAlias = "Sequence[Mapping[str, Any]] | DataFrame"
Objectives: TypeAlias = Mapping[str, str | Objective]
Noise: TypeAlias = float | Mapping[str, float | None]
TrialId: TypeAlias = TrialFields[Any] | SupportsIndex


class _Options(TypedDict, total=False):
    """The constructor's keywords, but for those that decide what a point is."""

    require: Sequence[str] | None
    n_constraints: int | None
    constraints: Sequence[str | Constraint] | None
    storage: Location | None
    name: str
    method: str | None
    r: float | None
    eps: float | None
    xi: float | None
    lipschitz: Sequence[float] | None
    maximize: bool | None
    max_trials: int | None
    target: float | None
    tolerance: float | None
    noise: Noise | None
    seed: int | None
    step: float | None
    log: bool | None
    x_label: str | None
    x_unit: str | None
    objective_label: str | None
    objective_unit: str | None
    objectives: Objectives | None
    match: Mapping[str, Any] | None
    start: Setting | None
    scope: str | None


class ALTOptimizer(Generic[X]):
    """Finds the global optimum of some settings under ordered constraints, by ask and tell.

    >>> opt = ALTOptimizer(bounds=(0, 10), constraints=["stress <= 250"])
    >>> while not opt.done:
    ...     x = opt.ask()
    ...     if (stress := 50 * x) > 250:
    ...         trial = opt.tell("stress", stress)
    ...     else:
    ...         trial = opt.tell("objective", (x - 7) ** 2)
    >>> round(opt.best.x, 2)
    5.0

    With `storage`, running the same code again resumes the campaign. A setting left out, or None,
    then takes its stored value; in a new campaign it takes the default given here.

    Args:
        bounds: The range (a, b) of the setting. A point is then a float.
        variables: In place of bounds, a range, `Variable` or `Choice` by name. A point is then a
            dict by name.
        require: Conditions on the variables: ["a + b + c == 100", "count(a, b, c) <= 2",
            "not (solvent == 'water' and a / b > 3)"].
        candidates: Dicts, or a DataFrame: only these points are asked for. The variables follow
            from them, unless they are given too.
        n_constraints: How many ordered constraints g(x) <= 0 there are. Default 0.
        constraints: In place of the count, their names and limits: ["stress <= 250 MPa"].
        objectives: In place of one objective, two to four: {"yield": "max", "cost": "min"}.
        match: In place of an objective, measured data to reproduce: by each output's name a
            number, a sequence or a `Match`.
        start: The present design or best guess: a number with `bounds`, or else values by name.
            It is the first trial, and the search begins round it. Variables left out start in the
            middle. It may violate constraints.
        scope: "global" (the default), or "local" to stop at the first local optimum.
        storage: A path or a SQLAlchemy URL. None keeps the campaign in memory.
        name: Which campaign in that database.
        method: "guided" (the default, by a model), "alt-plus" (exact values, no model), "alt" (the
            paper's) or "ibba" (known constants).
        r: Reliability, above 1: larger spends more trials and misses less. Default 2.
        eps: Accuracy, as a share of b - a. Default 1e-4.
        xi: For "alt", the least slope assumed. By default it follows the data's units.
        lipschitz: For "ibba", a constant for each constraint and then the objective.
        maximize: Seek the largest objective. Default False.
        max_trials: The budget. Every trial counts that is not discarded or released.
        target: Stop once the objective is this good.
        tolerance: Gains in the objective smaller than this are not worth a trial.
        noise: None watches for it, 0 says that values are exact, and True that they are noisy. A
            number is the objective's standard deviation, and a dict has one for each stage.
        seed: For "guided", a whole number from 0 to 2**31 - 1. Each gives another run, and the
            same one every time. Default 0.
        step: Only the settings a + k * step exist.
        log: Search on a logarithmic scale. Default False.
        x_label, x_unit, objective_label, objective_unit: Words for tables and plots.
    """

    @overload
    def __init__(
        self: ALTOptimizer[float],
        bounds: Sequence[Number] | None = None,
        *,
        variables: None = None,
        candidates: None = None,
        **options: Unpack[_Options],
    ) -> None: ...

    @overload
    def __init__(
        self: ALTOptimizer[dict[str, Any]],
        bounds: None = None,
        *,
        variables: Variables,
        candidates: Candidates | None = None,
        **options: Unpack[_Options],
    ) -> None: ...

    @overload
    def __init__(
        self: ALTOptimizer[dict[str, Any]],
        bounds: None = None,
        *,
        variables: None = None,
        candidates: Candidates,
        **options: Unpack[_Options],
    ) -> None: ...

    def __init__(
        self,
        bounds: Sequence[Number] | None = None,
        *,
        variables: Variables | None = None,
        require: Sequence[str] | None = None,
        candidates: Candidates | None = None,
        n_constraints: int | None = None,
        constraints: Sequence[str | Constraint] | None = None,
        storage: Location | None = None,
        name: str = "default",
        method: str | None = None,
        r: float | None = None,
        eps: float | None = None,
        xi: float | None = None,
        lipschitz: Sequence[float] | None = None,
        maximize: bool | None = None,
        max_trials: int | None = None,
        target: float | None = None,
        tolerance: float | None = None,
        noise: Noise | None = None,
        seed: int | None = None,
        step: float | None = None,
        log: bool | None = None,
        x_label: str | None = None,
        x_unit: str | None = None,
        objective_label: str | None = None,
        objective_unit: str | None = None,
        objectives: Objectives | None = None,
        match: Mapping[str, Any] | None = None,
        start: Setting | None = None,
        scope: str | None = None,
    ) -> None:
        given = check_each(locals())
        name = checks.label(name, "name")
        self._attach(Session(_store_at(storage)).open(name, given))
        if xi is not None and self._session.campaign.settings.method != "alt":
            warn(f"{argument('xi')} has no effect: only method 'alt' uses it.")
        if seed is not None:
            _warn_if_seed_is_idle(self._session.campaign.settings)
        if noise or tolerance:
            _warn_if_unguided(self._session.campaign.settings)
        if candidates is not None and variables is not None:
            _warn_of_candidates_left_out(self._session.campaign)

    def _attach(self, session: Session) -> None:
        self._session = session
        self._public = PublicTrials()
        # The constraints that this object last set, and which its caller therefore knows of.
        self._own_limits: tuple[Constraint, ...] | None = None
        # The keywords of `run` that a study file has given.
        self._simulator: Mapping[str, Any] = {}

    @classmethod
    def _on(cls, session: Session) -> Self:
        optimizer = cls.__new__(cls)
        optimizer._attach(session)
        return optimizer

    @classmethod
    def load(cls, storage: Location, name: str = "default") -> Self:
        """Open a stored campaign with its stored settings. It never creates one."""
        name = checks.label(name, "name")
        return cls._on(Session(_store_at(storage)).open(name, None))

    @classmethod
    def from_file(cls, path: str | os.PathLike[str]) -> Self:
        """Create or resume the campaign that a study file describes.

        `asktell.run(optimizer)` then runs the file's simulator.
        """
        return cast("Self", _study_openers[0](cls, path))

    @overload
    def ask(self, *, fixed: Mapping[str, Any] | None = None) -> X: ...
    # With this form, mypy still knows a list of `ask` and of bare lambdas to be callable.
    @overload
    def ask(self) -> Any: ...  # type: ignore[overload-cannot-match]
    def ask(self, *, fixed: Mapping[str, Any] | None = None) -> X:
        """The point to evaluate: the oldest unanswered one, or else a new one.

        `fixed` has values that the point must have. Each given variable needs one.
        Raises `SearchFinished` when `done`. Parallel workers use `ask_batch` instead.
        """
        with self._session.write(asks=one_unless_pending, hold=Hold(fixed)) as draft:
            x: X = as_given(draft.ask(Hold(fixed)).x)
        return x

    def ask_batch(
        self,
        n: SupportsIndex,
        *,
        fixed: Mapping[str, Any] | None = None,
        same: Sequence[str] | None = None,
    ) -> list[Trial[X]]:
        """Reserve up to n new trials: fewer, or none, where the budget or search allows no more.

        `fixed` is as for `ask`. The variables in `same` are chosen once for the whole batch.
        """
        count = checks.batch_size(n)
        hold = Hold(fixed, same)
        with self._session.write(asks=lambda _: count, hold=hold) as draft:
            return self._public.each(draft.ask_batch(count, hold=hold))

    def tell(
        self,
        index: Told | EllipsisType = ...,
        value: Number | str | EllipsisType = ...,
        *,
        trial: TrialId | None = None,
        x: Setting | None = None,
        sd: Deviation | None = None,
        note: str | None = None,
    ) -> Trial[X]:
        """Answer the one outstanding trial, or the one given. It is durable on return.

        tell(index, value): the number or name of the first violated constraint, or else the
            objective's, and that stage's value. NaN or infinity records a failure, with a warning.
        tell({name: value, ...}): whatever was measured. Every value is kept, so the trial can
            still be judged when a limit changes.
        tell(value): the objective, where there are no constraints.

        `x` is the setting really used, where it differed. `sd` is the reading's own standard
        deviation, or a dict of those by name. A value may be a bound, as "<5" or ">99", and by
        name it may be a list of replicates.
        """
        told = _given(index, value)
        with self._session.write(
            self._unsaved(trial, x, **_named(told), sd=sd, note=note)
        ) as draft:
            knows_limits = self._own_limits == draft.settings.constraints
            result = draft.read(told, trial, knows_limits=knows_limits)
            result = with_told_sd(draft.settings, result, sd)
            return self._public.one(draft.tell(result, trial, x, note))

    def fail(self, trial: TrialId | None = None, reason: str = "") -> Trial[X]:
        """Record that there is no value at a trial's point. The search goes round it."""
        with self._session.write(self._unsaved(trial, None, failed=reason)) as draft:
            return self._public.one(draft.fail(trial, reason))

    def release(self, trial: TrialId, *, lost: bool = True) -> Trial[X]:
        """Give up on a lost job, so that its point may be handed out again.

        The trial leaves the budget. If its result arrives after all, `tell` still takes it.
        When a fifth job is lost at one point, the trial fails instead, with a warning, so that the
        search goes elsewhere. With `lost=False`, as after an outage, the release does not count.
        """
        is_lost = checks.flag(lost, "lost")
        with self._session.write() as draft:
            return self._public.one(draft.release(trial, is_lost=is_lost))

    def add(
        self,
        x: Setting,
        index: Told | EllipsisType = ...,
        value: Number | str | EllipsisType = ...,
        *,
        sd: Deviation | None = None,
        note: str | None = None,
        outside: bool = False,
    ) -> Trial[X]:
        """Record a result that was never asked for, in any form that `tell` takes.

        With `outside`, x may lie outside the range. The trial then counts once the range holds it.
        """
        told = _given(index, value)
        outside = checks.flag(outside, "outside")
        with self._session.write(lambda: _pairs(x=x, **_named(told), sd=sd, note=note)) as draft:
            result = with_told_sd(draft.settings, read_result(draft.settings, *told), sd)
            return self._public.one(draft.add(x, result, note, outside=outside))

    def correct(
        self,
        trial: TrialId,
        index: Told | EllipsisType = ...,
        value: Number | str | EllipsisType = ...,
        *,
        x: Setting | None = None,
        sd: Deviation | None = None,
        note: str | None = None,
    ) -> Trial[X]:
        """Replace a trial's whole result. The old one stays in `history`, and nowhere else."""
        told = _given(index, value)
        with self._session.write(
            self._unsaved(trial, x, **_named(told), sd=sd, note=note)
        ) as draft:
            result = with_told_sd(draft.settings, read_result(draft.settings, *told), sd)
            return self._public.one(draft.correct(trial, result, x, note))

    def note(self, trial: TrialId, text: str) -> Trial[X]:
        """Set a trial's note. The one before stays in `history`."""
        with self._session.write(self._unsaved(trial, None, note=text)) as draft:
            return self._public.one(draft.note(trial, text))

    def discard(self, trial: TrialId) -> Trial[X]:
        """Withdraw a result or a failure from the search. It stays in `trials`."""
        with self._session.write() as draft:
            return self._public.one(draft.discard(trial))

    def enqueue(self, x: Setting) -> None:
        """Have this point asked next: after any pending or queued one, before the search's own."""
        with self._session.write() as draft:
            draft.enqueue(x)

    def retry(self, trial: TrialId) -> Trial[X]:
        """Withdraw a failure and queue its point. An unknown trial's point is queued too."""
        with self._session.write() as draft:
            return self._public.one(draft.retry(trial))

    def reconfigure(
        self,
        *,
        bounds: Sequence[Number] | None = None,
        variables: Variables | None = None,
        fill: Mapping[str, Any] | None = None,
        require: Sequence[str] | None = None,
        candidates: Candidates | EllipsisType | None = ...,
        constraints: Sequence[str | Constraint] | None = None,
        step: float | EllipsisType | None = ...,
        log: bool | None = None,
        maximize: bool | None = None,
        method: str | None = None,
        noise: Noise | EllipsisType | None = ...,
        tolerance: float | EllipsisType | None = ...,
        target: float | EllipsisType | None = ...,
        r: float | None = None,
        eps: float | None = None,
        max_trials: int | EllipsisType | None = ...,
        lipschitz: Sequence[float] | None = None,
        seed: int | None = None,
        objectives: Objectives | None = None,
        match: Mapping[str, Any] | None = None,
        start: Setting | EllipsisType | None = ...,
        scope: str | None = None,
    ) -> Reconfigured[X]:
        """Carry on with other settings. Every trial is kept, and judged anew from its measurements.

        `constraints`, `variables`, `require` and `candidates` are each the whole new list. `fill`
        gives the value that each new variable has had so far. None lifts `candidates`, `step`,
        `tolerance`, `target`, `start` or `max_trials`, and has `noise` watched for. `objectives` or
        `match` sets new aims, which stored outputs may serve; one name in `objectives` goes back to
        one. A stored start that may no longer be asked is trimmed or removed, as `changes` says.
        """
        given = check_changes(locals())
        with self._session.write() as draft:
            outcome = draft.reconfigure(given, fill)
        warn_of_changes(draft, given)
        if constraints is not None:
            self._own_limits = draft.settings.constraints
        return outcome

    def copy(self, storage: Location | None = None, name: str | None = None) -> Self:
        """An independent campaign with the same ids, pending trials, queue and history.

        It is in memory, or else in `storage`, which must have no campaign of that name yet.
        """
        archive = self._session.archive()
        name = archive.name if name is None else checks.label(name, "name")
        copy = self._on(Session(_store_at(storage)).restore(archive, name))
        copy._own_limits = self._own_limits
        return copy

    def rename(
        self,
        name: str | None = None,
        *,
        variables: Mapping[str, str] | None = None,
        outputs: Mapping[str, str] | None = None,
        categories: Mapping[str, Mapping[str, str]] | None = None,
    ) -> None:
        """Give the campaign, or parts of it, other names. Every trial is kept.

        Args:
            name: The campaign's name in its database. Open optimizers follow it.
            variables: New names by the old ones: {"T": "temperature"}. Conditions follow.
            outputs: The same for constraints, objectives, matched outputs and extra ones.
            categories: The same for each variable's categories: {"solvent": {"MeOH": "methanol"}}.
        """
        parts = variables, outputs, categories
        with self._session.write() as draft:
            if name is not None or all(each is None for each in parts):
                draft.rename(checks.label(name, "name"))
            draft.rename_parts(*parts)

    def delete(self) -> None:
        """Remove the campaign from its database for good, and close this optimizer."""
        self._session.delete()

    @property
    def done(self) -> bool:
        """Whether nothing is outstanding and nothing more would be handed out.

        With given variables, this is for the values that they have in the latest trial.
        """
        return self.stop_reason is not None

    @property
    def stop_reason(self) -> StopReason | None:
        """None, "converged", "budget", "target", "no_feasible_point" or "stalled".

        A stalled search gave up without establishing that the best point is an optimum.
        """
        return self._session.read().stop_reason

    @property
    def best(self) -> Trial[X] | None:
        """The best trial that is within the range and known to be feasible, if there is one."""
        best = self._session.read().best
        return self._public.one(best) if best else None

    @property
    def recommendation(self) -> Recommendation[X] | None:
        """The setting to use, and what to expect there. None until a trial has been feasible."""
        return self.recommend()

    def recommend(
        self, *, weights: Mapping[str, Number] | None = None, fixed: Mapping[str, Any] | None = None
    ) -> Recommendation[X] | None:
        """The recommendation. With several objectives, `weights` says how much each one matters.

        One that is left out weighs 1, which gives the balanced point of the front. `fixed` has
        values that the setting must have. A given variable that it leaves out is as in the latest
        trial.
        """
        found = recommendation(self._session.read(), weights, fixed)
        return None if found is None else public_recommendation(found)

    @property
    def fit(self) -> Fit[X] | None:
        """With `match`, the best parameters and their statistics. It costs no further trial.

        It is None until a trial has been compared with the data. Printed, it is a report.
        """
        return fit_of(self._session.read())

    @property
    def front(self) -> list[Trial[X]]:
        """The feasible trials that no other beats in every objective, the best in the first first.

        Under noise they are compared by the model, and not by their readings.
        """
        return self._public.each(self._session.read().front)

    def predict(self, x: Setting) -> Mapping[str, Prediction]:
        """What each stage is expected to give at a point in the range, by the stage's name.

        A matched output can be looked up by its name too. For a curve, the numbers are arrays.
        """
        return predict(self._session.read(), x)

    @property
    def trials(self) -> list[Trial[X]]:
        """Every trial, in the order asked or added."""
        return self._public.each(self._session.read().trials)

    @property
    def pending(self) -> list[Trial[X]]:
        """The unanswered trials, oldest first."""
        return self._public.each(self._session.read().pending)

    @property
    def queued(self) -> list[X]:
        """The points that `enqueue` and `retry` have lined up, and that are yet to be asked."""
        return list(map(as_given, self._session.read().queue))

    def stale(self, older_than: timedelta | Number) -> list[Trial[X]]:
        """The unanswered trials handed out longer ago than this: seconds, or a timedelta."""
        if isinstance(older_than, timedelta):
            older_than = older_than.total_seconds()
        seconds = checks.finite(older_than, "older_than")
        return self._public.each(self._session.read().stale(seconds))

    @property
    def lower_bound(self) -> float | None:
        """For "ibba", a value that no feasible point beats (an upper bound when maximizing).

        None for other methods, before a feasible trial, or when the data contradict a constant.
        """
        return self._session.read().bound

    @property
    def history(self) -> list[Event[X]]:
        """Every change ever made to the campaign, replaced results included."""
        with self._session.transaction(write=False) as transaction:
            return list(map(public_event, transaction.events()))

    @property
    def settings(self) -> Settings:
        """The campaign's settings."""
        return self._session.read().settings

    @property
    def name(self) -> str:
        """The campaign's name in its database."""
        return self._session.read().name

    def to_dataframe(self) -> DataFrame:
        """One row a trial, one column a variable or measurement. Needs the "pandas" extra."""
        return data_frame(self._session.read())

    def close(self) -> None:
        """Release the connection. Nothing is lost without this, and results stay readable."""
        self._session.close()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *exc_info: object) -> None:
        self.close()

    def __reduce__(self) -> tuple[Any, ...]:
        """A stored campaign is opened again, and so shared. One in memory is copied whole."""
        state = {
            key: value for key, value in vars(self).items() if key not in ("_session", "_public")
        }
        if self._session.address is None:
            return _restore, (type(self), self._session.archive()), state
        return type(self).load, (self._session.address, self._session.campaign.name), state

    def __repr__(self) -> str:
        campaign = self._session.campaign
        settings = campaign.settings
        return (
            f"<ALTOptimizer {campaign.name!r} in {self._session.where}: {settings.method} "
            f"on {settings.bounds or show(settings.variables)}, {len(campaign.trials)} trials>"
        )

    def _repr_html_(self) -> str:
        return _views["notebook"](self._session.read())

    def _unsaved(self, trial: object, x: object, **result: object) -> Callable[[], str]:
        """The result in words, for the error that says it could not be stored."""
        try:
            known = self._session.campaign.find(trial)
        except InvalidArgumentError:
            return lambda: _pairs(trial=trial, x=x, **result)
        return lambda: _pairs(trial=known.id, x=as_given(known.x) if x is None else x, **result)


AnyOptimizer: TypeAlias = ALTOptimizer[Any]
_views: dict[str, Callable[[Campaign], str]] = {}
_study_openers: list[Callable[[type[AnyOptimizer], object], AnyOptimizer]] = []


def show_in_notebooks(view: Callable[[Campaign], str]) -> None:
    """Have optimizers shown by this view. It is a client, so it cannot be imported here."""
    _views["notebook"] = view


def open_studies_with(opener: Callable[[type[AnyOptimizer], object], AnyOptimizer]) -> None:
    """Have `from_file` use this. The reader of study files is a client too."""
    _study_openers[:] = [opener]


def describe_simulator(optimizer: AnyOptimizer, keywords: Mapping[str, Any]) -> None:
    optimizer._simulator = keywords


def simulator_of(optimizer: AnyOptimizer) -> Mapping[str, Any]:
    """Return the keywords of `run` from an optimizer's study file, if it has one."""
    return optimizer._simulator


def session_of(optimizer: AnyOptimizer) -> Session:
    """For the package's own clients, which need several steps in one transaction."""
    return optimizer._session


def warn_of_changes(campaign: Campaign, given: Mapping[str, Any]) -> None:
    """Warn of new settings that have less effect than their user may think."""
    if given.get("seed") is not None:
        _warn_if_seed_is_idle(campaign.settings)
    if given.get("noise") or given.get("tolerance"):
        _warn_if_unguided(campaign.settings)
    if given.get("candidates"):
        _warn_of_candidates_left_out(campaign)


def _warn_if_unguided(settings: Settings) -> None:
    if settings.method != "guided":
        warn(
            f"method {settings.method!r} searches without regard to noise and tolerance, though "
            "the recommendation allows for the noise. To use them, "
            f"{phrase(Phrase.RECONFIGURE)} with {with_value('method', 'guided')}."
        )


def _warn_of_candidates_left_out(campaign: Campaign) -> None:
    listed = campaign.settings.candidates
    space = campaign.encoding.search_space
    if listed and space.candidates_outside:
        warn(
            f"{space.candidates_outside:,} of the {len(listed):,} candidates lie outside the "
            "variables' ranges, choices or steps, and will not be asked for."
        )


def _warn_if_seed_is_idle(settings: Settings) -> None:
    if settings.method != "guided":
        warn(f"{argument('seed')} has no effect: only method 'guided' uses it.")


def _store_at(storage: object) -> Store:
    if storage is not None:
        # SQLAlchemy takes a while to import, and a campaign in memory never needs it.
        from asktell.storage._campaigns import SQLStore
        from asktell.storage._location import database_at

        database = database_at(storage)
        if database is not None:
            return SQLStore(database)
    return MemoryStore()


def _restore(kind: type[AnyOptimizer], archive: Archive) -> AnyOptimizer:
    return kind._on(Session(MemoryStore()).restore(archive, archive.name))


def _given(*arguments: object) -> list[object]:
    return [each for each in arguments if each is not ...]


def _named(told: Sequence[object]) -> dict[str, object]:
    return dict(zip(("index", "value") if len(told) == 2 else ("result",), told, strict=False))


def _pairs(**values: object) -> str:
    given = {
        key: dict(value.items()) if checks.is_mapping(value) else checks.scalar(value)  # type: ignore[attr-defined]
        for key, value in values.items()
        if value is not None
    }
    return ", ".join(f"{key}={value!r}" for key, value in given.items())
