"""The public optimizer, a thin layer over the `Session` that holds its campaign."""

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
ResultArgument: TypeAlias = Number | str | Sequence[Any] | Mapping[str, Any]
SdArgument: TypeAlias = Number | Mapping[str, Number | None]
PointArgument: TypeAlias = Number | Mapping[str, Any]
Variables: TypeAlias = Mapping[str, Sequence[Number] | Variable | Choice]
Candidates: TypeAlias = "Sequence[Mapping[str, Any]] | DataFrame"
Objectives: TypeAlias = Mapping[str, str | Objective]
Noise: TypeAlias = float | Mapping[str, float | None]
TrialId: TypeAlias = TrialFields[Any] | SupportsIndex


class _Options(TypedDict, total=False):
    """The constructor's keywords, except the three that decide the type of a point."""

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
    start: PointArgument | None
    scope: str | None


class ALTOptimizer(Generic[X]):
    """An ask/tell optimizer for expensive black-box functions with ordered constraints.

    An optimizer holds one *campaign*: the settings of a problem, and all its trials. `ask` returns
    the point to evaluate next, and `tell` records the result.

    The constraints, followed by the objective, are the *stages* of a trial. They are checked in
    order, and nothing after the first violated constraint has to be measured.

    >>> opt = ALTOptimizer(bounds=(0, 10), constraints=["stress <= 250"])
    >>> while not opt.done:
    ...     x = opt.ask()
    ...     stress = 50 * x
    ...     if stress > 250:
    ...         trial = opt.tell("stress", stress)
    ...     else:
    ...         trial = opt.tell("objective", (x - 7) ** 2)
    >>> round(opt.best.x, 2)
    5.0

    With `storage`, every change is saved before its call returns, and running the same code again
    resumes the campaign. Any number of threads and processes may share it. A call that raises an
    error has changed nothing.

    A setting that is left out, or None, takes its stored value. In a new campaign it takes the
    default given below. On resuming, the settings that define the problem must match the stored
    ones: `bounds`, `variables`, `require`, `candidates`, the constraints, `objectives`, `match`,
    `maximize`, `step`, `log` and `method`. Use `reconfigure` to change those. Any other setting
    that you pass replaces the stored one.

    Args:
        bounds: The range `(a, b)` of the only variable. A point is then a float. A new campaign
            needs `bounds`, `variables` or `candidates`.
        variables: In place of `bounds`, a dict from each variable's name to a range `(a, b)`, a
            `Variable` or a `Choice`. A point is then a dict by name.
        require: Conditions on the variables that every proposed point must meet, such as
            `"a + b + c == 100"`, `"count(a, b, c) <= 2"` or
            `"not (solvent == 'water' and a / b > 3)"`. By default there are none.
        candidates: The only points that may be proposed, as a list of dicts or a DataFrame.
            Variables that `variables` does not declare are inferred from them. By default any point
            may be proposed.
        n_constraints: The number of constraints of the form `g(x) <= 0`. They are named `g1`, `g2`
            and so on. Default 0.
        constraints: In place of `n_constraints`, the constraints in the order in which they are
            checked. Each is a `Constraint`, or text such as `"stress <= 250 MPa"` or
            `"6 <= pH <= 8"`. A bare name such as `"sealed"` is a yes/no check, which is told as
            True if it held.
        storage: The path of a SQLite file, or a SQLAlchemy URL. By default the campaign is kept in
            memory.
        name: The campaign's name. One database can hold many campaigns. Default `"default"`.
        method: The search method. `"guided"`, the default, uses a surrogate model. The others
            search one variable and assume exact values: `"alt"` is the published ALT algorithm,
            `"alt-plus"` is a refinement of it, and `"ibba"` needs known Lipschitz constants.
        r: The reliability parameter, above 1. A larger value spends more trials and misses the
            global optimum less often. Default 2.
        eps: The accuracy, as a fraction of each variable's range. Default 1e-4.
        xi: For `"alt"`, the smallest slope that is assumed. By default it scales with the data.
        lipschitz: For `"ibba"`, which requires it, the Lipschitz constant of each constraint and
            then that of the objective.
        maximize: Whether to maximize the objective. Default False.
        max_trials: The budget of trials. Pending, failed and added trials count. Discarded and
            released ones do not. By default the only limit is the 100,000 trials that a campaign
            can hold.
        target: An objective value that is good enough. The search stops when it is reached. By
            default there is none.
        tolerance: For `"guided"`, the smallest gain in the objective that is worth a trial. By
            default it scales with the data.
        noise: The measurement noise. None, the default, detects it from the data. 0 means that
            values are exact, and True that they have noise of unknown size. A number is the
            objective's standard deviation. A dict gives one of these for each stage, by name.
        seed: For `"guided"`, the random seed, from 0 to `2**31 - 1`. The same seed and the same
            results give the same points. Default 0.
        step: With `bounds`, the spacing of a grid. Only the values `a + k * step` are proposed. By
            default the variable is continuous.
        log: With `bounds`, whether to search on a logarithmic scale, which needs `a > 0`. Default
            False.
        x_label: With `bounds`, the variable's name in tables and plots. Default `"x"`.
        x_unit: With `bounds`, the variable's unit. By default there is none.
        objective_label: The objective's name in results, tables and plots. Default `"objective"`.
        objective_unit: The objective's unit. By default there is none.
        objectives: For a multi-objective campaign, a dict from each of two to four names to
            `"min"`, `"max"` or an `Objective`, such as `{"yield": "max", "cost": "min"}`. By
            default there is one objective.
        match: For a calibration, the measured data to reproduce, as a dict from each output's name
            to a number, a sequence or a `Match`. The objective is then the misfit to these data.
        start: For `"guided"`, the present design or best guess, as a number with `bounds` and
            otherwise as a dict by name. It is tried first, and the search begins around it. It may
            violate constraints. Variables that are left out start in the middle of their ranges. By
            default there is none.
        scope: `"global"`, the default, or `"local"` to stop at the first local optimum. `"local"`
            needs the method `"guided"` and a single objective.

    Raises:
        InvalidArgumentError: A setting is invalid, or conflicts with another.
        SettingsMismatchError: The stored campaign of this name has a different problem.
        StorageError: The database cannot be opened or written.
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
        start: PointArgument | None = None,
        scope: str | None = None,
    ) -> None:
        given = check_each(locals())
        name = checks.label(name, "name")
        self._attach(Session(_store_at(storage)).open(name, given))
        if xi is not None and self._session.campaign.settings.method != "alt":
            warn(f"{argument('xi')} has no effect: only method 'alt' uses it.")
        if seed is not None:
            _warn_if_seed_is_unused(self._session.campaign.settings)
        if noise or tolerance:
            _warn_if_noise_is_ignored(self._session.campaign.settings)
        if candidates is not None and variables is not None:
            _warn_of_candidates_left_out(self._session.campaign)

    def _attach(self, session: Session) -> None:
        self._session = session
        self._public = PublicTrials()
        # The constraints that this object last set with `reconfigure`. While they are in force, its
        # caller is assumed to number stages by them, even for a trial that was asked earlier.
        self._known_constraints: tuple[Constraint, ...] | None = None
        # The keyword arguments for `run` from the study file, if the campaign came from one.
        self._simulator: Mapping[str, Any] = {}

    @classmethod
    def _from_session(cls, session: Session) -> Self:
        optimizer = cls.__new__(cls)
        optimizer._attach(session)
        return optimizer

    @classmethod
    def load(cls, storage: Location, name: str = "default") -> Self:
        """Open a stored campaign with its stored settings. This never creates a campaign.

        Type checkers assume that its points are floats. For a campaign with named variables, write
        `ALTOptimizer[dict[str, Any]].load(...)`.

        Args:
            storage: The path of a SQLite file, or a SQLAlchemy URL.
            name: The campaign's name in that database. Default `"default"`.

        Raises:
            CampaignNotFoundError: The campaign does not exist.
            StorageError: The database cannot be read.
        """
        name = checks.label(name, "name")
        return cls._from_session(Session(_store_at(storage)).open(name, None))

    @classmethod
    def from_file(cls, path: str | os.PathLike[str]) -> Self:
        """Create or resume the campaign that a study file describes.

        `asktell.run(optimizer)` then runs the file's simulator.

        Args:
            path: The path of the study file, which is in TOML.

        Raises:
            InvalidArgumentError: The file is not a valid study file.
        """
        return cast("Self", _study_openers[0](cls, path))

    @overload
    def ask(self, *, fixed: Mapping[str, Any] | None = None) -> X: ...
    # This overload lets mypy infer that a list holding `ask` and lambdas is a list of callables.
    @overload
    def ask(self) -> Any: ...  # type: ignore[overload-cannot-match]
    def ask(self, *, fixed: Mapping[str, Any] | None = None) -> X:
        """Return the point to evaluate next.

        If a trial is pending, this returns the oldest pending point again. Otherwise it starts a
        new trial. Parallel workers would all get the same point, so they use `ask_batch`.

        Args:
            fixed: Values that the point must have, by variable name. Every context variable (one
                declared with `given=True`) needs a value here. It needs the method `"guided"`. By
                default nothing is fixed.

        Returns:
            A float if the campaign has `bounds`, and otherwise a dict by variable name.

        Raises:
            SearchFinished: The campaign is `done`, or nothing is left to try at the `fixed` values.
            InvalidArgumentError: A context variable has no value, or no allowed point has the
                `fixed` values.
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
        """Start up to `n` new trials, to be evaluated in parallel.

        Answer each one with `tell(..., trial=trial)`, in any order.

        Args:
            n: The number of trials wanted, at most 1,000.
            fixed: Values that every point must have, as for `ask`. By default nothing is fixed.
            same: The names of variables that must have one value throughout the batch, such as the
                temperature of a shared oven. The search chooses that value. It needs the method
                `"guided"`. By default there are none.

        Returns:
            The new pending trials. There are fewer than `n`, or none, if the budget or the search
            allows no more.
        """
        count = checks.batch_size(n)
        hold = Hold(fixed, same)
        with self._session.write(asks=lambda _: count, hold=hold) as draft:
            return self._public.each(draft.ask_batch(count, hold=hold))

    def tell(
        self,
        index: ResultArgument | EllipsisType = ...,
        value: Number | str | EllipsisType = ...,
        *,
        trial: TrialId | None = None,
        x: PointArgument | None = None,
        sd: SdArgument | None = None,
        note: str | None = None,
    ) -> Trial[X]:
        """Record the result of a pending trial.

        The result takes one of three forms:

        - `tell({name: value, ...})` gives everything that was measured. Every value is kept, so the
          trial can still be judged if a constraint changes. The objective goes by its label or by
          `"objective"`. Unknown names are kept as extra outputs.
        - `tell(index, value)` gives the last stage that was reached, and its value. That stage is
          the first violated constraint, or the objective if all constraints held.
        - `tell(value)` gives the objective, in a campaign without constraints.

        With the method `"guided"`, a value may be a bound such as `"<5"` or `">99"`, and a value in
        a dict may be a list of replicates. NaN or infinity in a stage that is needed records a
        failure, with a warning. In a dict, infinity on the violating side of a constraint counts as
        a violation instead.

        Telling the same result twice for one trial is harmless.

        Args:
            index: The stage, by its name or its number from 1. As the only positional argument, it
                is the dict of measurements or the objective's value.
            value: The value of the stage `index`.
            trial: The `Trial` or its id. By default it is the only pending trial.
            x: The point that was really used, if it differs from the one proposed. It must be
                within the ranges, but need not be on their steps.
            sd: The standard deviation of this measurement, or a dict of them by name. By default
                the campaign's `noise` applies.
            note: Free text to keep with the trial. By default its note is unchanged.

        Returns:
            The trial with its result.

        Raises:
            InvalidArgumentError: The result is malformed or lacks a stage that is needed; the trial
                has a different result already (use `correct`); or `trial` is left out and there is
                not exactly one pending trial.
            StorageError: The result could not be saved. The message repeats the result.
        """
        told = _passed(index, value)
        unsaved = self._describe_unsaved(trial, x, **_result_keywords(told), sd=sd, note=note)
        with self._session.write(unsaved) as draft:
            knows_constraints = self._known_constraints == draft.settings.constraints
            result = draft.read(told, trial, knows_constraints=knows_constraints)
            result = with_told_sd(draft.settings, result, sd)
            return self._public.one(draft.tell(result, trial, x, note))

    def fail(self, trial: TrialId | None = None, reason: str = "") -> Trial[X]:
        """Record that a pending trial gave no value. The search then avoids its point.

        A failed trial counts toward the budget. If the point was not at fault, use `release`.

        Args:
            trial: The `Trial` or its id. By default it is the only pending trial.
            reason: Why it failed, which is kept as `Trial.reason`. Default `""`.

        Returns:
            The failed trial.

        Raises:
            InvalidArgumentError: The trial has a result already.
        """
        with self._session.write(self._describe_unsaved(trial, None, failed=reason)) as draft:
            return self._public.one(draft.fail(trial, reason))

    def release(self, trial: TrialId, *, lost: bool = True) -> Trial[X]:
        """Give up on a pending trial, so that its point can be proposed again.

        The trial is discarded, and no longer counts toward the budget. If its result arrives after
        all, `tell` still accepts it. A point that came from the queue returns to the queue.

        A point may kill its own job, for example by running out of memory. So when a fifth job is
        lost at one point, the trial is recorded as failed instead, with a warning.

        Args:
            trial: The `Trial` or its id.
            lost: Whether to count this as a job lost at that point. Pass False if the point is not
                at fault, as after an outage. Default True.

        Returns:
            The discarded or failed trial.

        Raises:
            InvalidArgumentError: The trial has a result or a failure already. Use `discard`.
        """
        is_lost = checks.flag(lost, "lost")
        with self._session.write() as draft:
            return self._public.one(draft.release(trial, is_lost=is_lost))

    def add(
        self,
        x: PointArgument,
        index: ResultArgument | EllipsisType = ...,
        value: Number | str | EllipsisType = ...,
        *,
        sd: SdArgument | None = None,
        note: str | None = None,
        outside: bool = False,
    ) -> Trial[X]:
        """Record a result at a point that was never asked for, such as earlier data.

        The result takes any of the forms of `tell`. The trial counts toward the budget.

        Args:
            x: The point, with a value for every variable.
            index: The stage, the dict of measurements or the objective's value, as for `tell`.
            value: The value of the stage `index`.
            sd: The standard deviation of this measurement, or a dict of them by name. By default
                the campaign's `noise` applies.
            note: Free text to keep with the trial. By default there is none.
            outside: Whether to accept a point that is outside the ranges or breaks `require`. Such
                a trial informs the surrogate model, but cannot be `best` until the settings allow
                its point. Default False.

        Returns:
            The new trial.

        Raises:
            InvalidArgumentError: The point or the result is invalid.
        """
        told = _passed(index, value)
        outside = checks.flag(outside, "outside")
        with self._session.write(
            lambda: _keywords_text(x=x, **_result_keywords(told), sd=sd, note=note)
        ) as draft:
            result = with_told_sd(draft.settings, read_result(draft.settings, *told), sd)
            return self._public.one(draft.add(x, result, note, outside=outside))

    def correct(
        self,
        trial: TrialId,
        index: ResultArgument | EllipsisType = ...,
        value: Number | str | EllipsisType = ...,
        *,
        x: PointArgument | None = None,
        sd: SdArgument | None = None,
        note: str | None = None,
    ) -> Trial[X]:
        """Replace a trial's whole result. The old result remains only in `history`.

        This also replaces a failure, or restores a discarded trial. The result takes any of the
        forms of `tell`.

        Args:
            trial: The `Trial` or its id.
            index: The stage, the dict of measurements or the objective's value, as for `tell`.
            value: The value of the stage `index`.
            x: The point that was really used. By default the point is unchanged.
            sd: The standard deviation of this measurement, or a dict of them by name. By default
                the campaign's `noise` applies.
            note: A new note. By default the note is unchanged.

        Returns:
            The corrected trial.

        Raises:
            InvalidArgumentError: The trial is still pending, or the result is invalid.
        """
        told = _passed(index, value)
        unsaved = self._describe_unsaved(trial, x, **_result_keywords(told), sd=sd, note=note)
        with self._session.write(unsaved) as draft:
            result = with_told_sd(draft.settings, read_result(draft.settings, *told), sd)
            return self._public.one(draft.correct(trial, result, x, note))

    def note(self, trial: TrialId, text: str) -> Trial[X]:
        """Set a trial's note. The previous note remains in `history`.

        Args:
            trial: The `Trial` or its id.
            text: The new note, of at most 10,000 characters.

        Returns:
            The trial with its new note.
        """
        with self._session.write(self._describe_unsaved(trial, None, note=text)) as draft:
            return self._public.one(draft.note(trial, text))

    def discard(self, trial: TrialId) -> Trial[X]:
        """Withdraw a trial from the search and from the budget. It remains in `trials`.

        A pending trial is released, and its point does not return to the queue. `correct` restores
        a discarded trial.

        Args:
            trial: The `Trial` or its id.

        Returns:
            The discarded trial.
        """
        with self._session.write() as draft:
            return self._public.one(draft.discard(trial))

    def enqueue(self, x: PointArgument) -> None:
        """Queue a point, to be asked for before any that the search would choose.

        Points that are pending or queued already come first. A queued point is asked for even if
        the search has converged, provided that the budget allows it.

        Args:
            x: The point. It must be within the ranges and on their steps, and meet `require`.

        Raises:
            InvalidArgumentError: The point is not allowed, or 1,000 points are queued already.
        """
        with self._session.write() as draft:
            draft.enqueue(x)

    def retry(self, trial: TrialId) -> Trial[X]:
        """Queue the point of a failed or unknown trial, so that it is tried again.

        A failed trial is discarded. An unknown trial is kept as it is, since its measurements may
        count again under other settings.

        Args:
            trial: The `Trial` or its id.

        Returns:
            The old trial. The new one is made when the point is asked for.

        Raises:
            InvalidArgumentError: The trial is neither failed nor unknown, or its point is no longer
                allowed.
        """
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
        start: PointArgument | EllipsisType | None = ...,
        scope: str | None = None,
    ) -> Reconfigured[X]:
        """Change the campaign's settings, and judge every trial again from its measurements.

        Every trial is kept, and pending trials can still be told. The arguments have the same
        meaning as in the constructor. One that is left out keeps its value. For those whose default
        is `...`, None removes the setting.

        Args:
            bounds: The new range, in a campaign that has a single range.
            variables: All the variables, old and new. Once there are trials, a variable cannot be
                dropped. Fix it at one value instead.
            fill: For each new variable, the value that it had in the trials so far.
            require: The complete new list of conditions on the variables.
            candidates: The complete new list of candidates, or None to remove the list.
            constraints: The complete new list of constraints. They are matched with measurements by
                name, so an extra output can become a constraint. A limit without a unit keeps its
                unit. A different unit is refused, because nothing is converted.
            step: The new grid spacing of the single range, or None to make it continuous.
            log: Whether to search the single range on a logarithmic scale.
            maximize: Whether to maximize. If this changes, any `target` must be given again or
                removed.
            method: The new search method.
            noise: The new measurement noise, or None to detect it from the data.
            tolerance: The smallest gain that is worth a trial, or None for the default.
            target: The objective value at which to stop, or None to remove it.
            r: The new reliability parameter.
            eps: The new accuracy.
            max_trials: The new budget, or None to remove it.
            lipschitz: The new Lipschitz constants, for `"ibba"`.
            seed: The new random seed.
            objectives: The new objectives, which may be outputs that were told earlier. A dict with
                one name makes the campaign single-objective. A new objective removes the old
                `target` and `tolerance`.
            match: The new data to reproduce. Stored outputs are compared with them.
            start: The new start, or None to remove it. If other changes rule out the stored start,
                it is removed. Before the first trial, only the values that no longer fit are reset.
                `Reconfigured.changes` reports either.
            scope: `"global"` or `"local"`. `"global"` continues a search that has stopped at a
                local optimum.

        Returns:
            A summary of the changed settings and of their effect on the trials.

        Raises:
            InvalidArgumentError: The new settings are invalid, or do not fit the stored
                measurements.
        """
        given = check_changes(locals())
        with self._session.write() as draft:
            outcome = draft.reconfigure(given, fill)
        warn_of_changes(draft, given)
        if constraints is not None:
            self._known_constraints = draft.settings.constraints
        return outcome

    def copy(self, storage: Location | None = None, name: str | None = None) -> Self:
        """Return an independent copy of the campaign, with its trials, queue and history.

        `pickle` and `copy.deepcopy` copy only a campaign that is in memory. For a stored campaign
        they open the same database again, so that both optimizers share it.

        Args:
            storage: The path or SQLAlchemy URL of the database for the copy. By default the copy is
                in memory.
            name: The name of the copy. By default it is this campaign's name.

        Raises:
            InvalidArgumentError: `storage` has a campaign of that name already.
        """
        archive = self._session.archive()
        name = archive.name if name is None else checks.label(name, "name")
        session = Session(_store_at(storage)).restore(archive, name)
        copy = self._from_session(session)
        copy._known_constraints = self._known_constraints
        return copy

    def rename(
        self,
        name: str | None = None,
        *,
        variables: Mapping[str, str] | None = None,
        outputs: Mapping[str, str] | None = None,
        categories: Mapping[str, Mapping[str, str]] | None = None,
    ) -> None:
        """Rename the campaign, or its variables, outputs or categories. Every trial is kept.

        Conditions, candidates, the start and the queue are updated, and two names may be swapped.
        `history` keeps the names that were in use at the time. Whatever is left out keeps its name.

        Args:
            name: The campaign's new name in its database. Other open optimizers follow it.
            variables: A dict from old to new variable names, such as `{"T": "temperature"}`.
            outputs: The same for constraints, objectives, matched outputs and extra outputs.
            categories: For each variable, a dict from old to new categories, such as
                `{"solvent": {"MeOH": "methanol"}}`.

        Raises:
            InvalidArgumentError: An old name is unknown, a new name is taken, or a runner is
                evaluating trials under the old names.
        """
        parts = variables, outputs, categories
        with self._session.write() as draft:
            if name is not None or all(each is None for each in parts):
                draft.rename(checks.label(name, "name"))
            draft.rename_parts(*parts)

    def delete(self) -> None:
        """Delete the campaign from its database permanently, and close this optimizer."""
        self._session.delete()

    @property
    def done(self) -> bool:
        """Whether the campaign has finished, so that `ask` has no point to return.

        It is never True while a trial is pending. With context variables, it refers to the values
        that they have in the latest trial.
        """
        return self.stop_reason is not None

    @property
    def stop_reason(self) -> StopReason | None:
        """Why the campaign is `done`, or None if it is not.

        The `StopReason` equals `"converged"`, `"budget"`, `"target"`, `"no_feasible_point"` or
        `"stalled"`. A stalled search gave up without establishing that the best point is an
        optimum. The command `asktell status` then says what to do.
        """
        return self._session.read().stop_reason

    @property
    def best(self) -> Trial[X] | None:
        """The best trial that is within the ranges and known to be feasible, or None.

        Under noise this is the luckiest measurement, so prefer `recommendation`. With several
        objectives it is the trial on the Pareto front that balances them best.
        """
        best = self._session.read().best
        return self._public.one(best) if best else None

    @property
    def recommendation(self) -> Recommendation[X] | None:
        """The point to use and what to expect there, or None until a trial has been feasible.

        This is the same as `recommend()`.
        """
        return self.recommend()

    def recommend(
        self, *, weights: Mapping[str, Number] | None = None, fixed: Mapping[str, Any] | None = None
    ) -> Recommendation[X] | None:
        """Return the point to use and what to expect there, for chosen weights or fixed values.

        Args:
            weights: With several objectives, how much each one matters, by name. An objective that
                is left out has the weight 1, so the default is the balanced point of the Pareto
                front.
            fixed: Values that the point must have, by variable name. A context variable that is
                left out has its value in the latest trial. By default nothing else is fixed.

        Returns:
            The recommendation, or None until a trial has been feasible.

        Raises:
            InvalidArgumentError: `weights` is invalid or the campaign has one objective, or no
                allowed point has the `fixed` values.
        """
        found = recommendation(self._session.read(), weights, fixed)
        return None if found is None else public_recommendation(found)

    @property
    def fit(self) -> Fit[X] | None:
        """The best parameters of a calibration, with their uncertainty and the fit statistics.

        It is None without `match`, and until a trial has been compared with the data. It costs no
        further trial. Print it for a report.
        """
        return fit_of(self._session.read())

    @property
    def front(self) -> list[Trial[X]]:
        """The Pareto front, which consists of the feasible trials that no other trial dominates.

        They are sorted by the first objective, best first. Under noise, trials are compared by the
        surrogate model's estimates instead of their measurements. With one objective, the list
        holds only `best`, if there is one.
        """
        return self._public.each(self._session.read().front)

    def predict(self, x: PointArgument) -> Mapping[str, Prediction]:
        """Return what the surrogate model expects each constraint and objective to be at a point.

        Far from all trials, the interval can be much too narrow.

        Args:
            x: A point within the ranges.

        Returns:
            A `Prediction` for each constraint and objective, by name. In a calibration, a matched
            output can be looked up by its name too, although iteration does not list it. For a
            curve, its numbers are arrays.

        Raises:
            InvalidArgumentError: The point is malformed or outside the ranges.
        """
        return predict(self._session.read(), x)

    @property
    def trials(self) -> list[Trial[X]]:
        """All trials, including discarded ones, in the order in which they were asked or added."""
        return self._public.each(self._session.read().trials)

    @property
    def pending(self) -> list[Trial[X]]:
        """The trials that are waiting for a result, oldest first."""
        return self._public.each(self._session.read().pending)

    @property
    def queued(self) -> list[X]:
        """The points that `enqueue` and `retry` have queued, in the order they will be asked."""
        return list(map(as_given, self._session.read().queue))

    def stale(self, older_than: timedelta | Number) -> list[Trial[X]]:
        """Return the trials that have been pending for a long time, oldest first.

        Args:
            older_than: The minimum age, in seconds or as a `timedelta`.
        """
        if isinstance(older_than, timedelta):
            older_than = older_than.total_seconds()
        seconds = checks.finite(older_than, "older_than")
        return self._public.each(self._session.read().stale(seconds))

    @property
    def lower_bound(self) -> float | None:
        """For the method `"ibba"`, an objective value that no feasible point can beat.

        When maximizing, it is an upper bound. It is None for other methods, before the first
        feasible trial, and when the data contradict a Lipschitz constant.
        """
        return self._session.read().bound

    @property
    def history(self) -> list[Event[X]]:
        """Every change ever made to the campaign, oldest first, including replaced results."""
        with self._session.transaction(write=False) as transaction:
            return list(map(public_event, transaction.events()))

    @property
    def settings(self) -> Settings:
        """The campaign's current settings. Use `reconfigure` to change them."""
        return self._session.read().settings

    @property
    def name(self) -> str:
        """The campaign's name in its database."""
        return self._session.read().name

    def to_dataframe(self) -> DataFrame:
        """Return the trials as a pandas DataFrame, with one row for each trial.

        The columns are `id`, the variables, the measurements, and then `state`, `index`, `value`,
        `outside`, `reason`, `note`, `asked_at` and `finished_at`. A measurement that has standard
        deviations, replicates or bounds gets further columns for them.

        Raises:
            MissingExtraError: The extra `pandas` is not installed.
        """
        return data_frame(self._session.read())

    def close(self) -> None:
        """Close the database connection. Leaving a `with` block does the same.

        Nothing is lost if this is never called. Afterwards the trials can still be read, but the
        campaign cannot be changed through this optimizer.
        """
        self._session.close()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *exc_info: object) -> None:
        self.close()

    def __reduce__(self) -> tuple[Any, ...]:
        """Pickle a stored campaign as its address, and a campaign in memory as a full copy."""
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

    def _describe_unsaved(self, trial: object, x: object, **result: object) -> Callable[[], str]:
        """Return a function that describes a result, for the error raised if saving it fails."""
        try:
            known = self._session.campaign.find(trial)
        except InvalidArgumentError:
            return lambda: _keywords_text(trial=trial, x=x, **result)
        return lambda: _keywords_text(
            trial=known.id, x=as_given(known.x) if x is None else x, **result
        )


AnyOptimizer: TypeAlias = ALTOptimizer[Any]
_views: dict[str, Callable[[Campaign], str]] = {}
_study_openers: list[Callable[[type[AnyOptimizer], object], AnyOptimizer]] = []


def show_in_notebooks(view: Callable[[Campaign], str]) -> None:
    """Register the function that renders an optimizer as HTML in a notebook.

    It lives in a higher layer, which this module must not import.
    """
    _views["notebook"] = view


def open_studies_with(opener: Callable[[type[AnyOptimizer], object], AnyOptimizer]) -> None:
    """Register the function that `from_file` uses to open a study file.

    It lives in a higher layer, which this module must not import.
    """
    _study_openers[:] = [opener]


def describe_simulator(optimizer: AnyOptimizer, keywords: Mapping[str, Any]) -> None:
    """Attach the keyword arguments for `run` from a study file to an optimizer."""
    optimizer._simulator = keywords


def simulator_of(optimizer: AnyOptimizer) -> Mapping[str, Any]:
    """Return the keywords of `run` from an optimizer's study file, if it has one."""
    return optimizer._simulator


def session_of(optimizer: AnyOptimizer) -> Session:
    """Return an optimizer's session, for internal clients that need a multi-step transaction."""
    return optimizer._session


def warn_of_changes(campaign: Campaign, given: Mapping[str, Any]) -> None:
    """Warn of new settings that have less effect than their user may think."""
    if given.get("seed") is not None:
        _warn_if_seed_is_unused(campaign.settings)
    if given.get("noise") or given.get("tolerance"):
        _warn_if_noise_is_ignored(campaign.settings)
    if given.get("candidates"):
        _warn_of_candidates_left_out(campaign)


def _warn_if_noise_is_ignored(settings: Settings) -> None:
    """Warn if the method's search does not use `noise` and `tolerance`."""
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


def _warn_if_seed_is_unused(settings: Settings) -> None:
    if settings.method != "guided":
        warn(f"{argument('seed')} has no effect: only method 'guided' uses it.")


def _store_at(storage: object) -> Store:
    """Return the store for a `storage` argument, which is a database or memory."""
    if storage is not None:
        # SQLAlchemy takes a while to import, and a campaign in memory never needs it.
        from asktell.storage._campaigns import SQLStore
        from asktell.storage._location import database_at

        database = database_at(storage)
        if database is not None:
            return SQLStore(database)
    return MemoryStore()


def _restore(kind: type[AnyOptimizer], archive: Archive) -> AnyOptimizer:
    """Unpickle an optimizer whose campaign was in memory."""
    return kind._from_session(Session(MemoryStore()).restore(archive, archive.name))


def _passed(*arguments: object) -> list[object]:
    """Return the arguments that the caller passed. `...` marks one that was left out."""
    return [each for each in arguments if each is not ...]


def _result_keywords(told: Sequence[object]) -> dict[str, object]:
    """Name the positional arguments of a result, as `index` and `value` or as `result`."""
    names = ("index", "value") if len(told) == 2 else ("result",)
    return dict(zip(names, told, strict=False))


def _keywords_text(**values: object) -> str:
    """Format the values that are not None as keyword arguments, such as `x=0.5, value=3`."""
    given = {
        key: dict(value.items()) if checks.is_mapping(value) else checks.scalar(value)  # type: ignore[attr-defined]
        for key, value in values.items()
        if value is not None
    }
    return ", ".join(f"{key}={value!r}" for key, value in given.items())
