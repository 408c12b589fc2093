"""The optimizer that users hold."""

from __future__ import annotations

import os
from collections.abc import Sequence
from datetime import timedelta
from types import EllipsisType
from typing import TYPE_CHECKING, Any, SupportsFloat, SupportsIndex, TypeAlias

from asktell import _checks as checks
from asktell._errors import InvalidArgumentError
from asktell._records import Constraint, Event, Settings, StopReason, Trial
from asktell._session import Session, warn
from asktell._settings import check_each

if TYPE_CHECKING:
    from sqlalchemy import URL

Location: TypeAlias = "str | os.PathLike[str] | URL"
Index: TypeAlias = SupportsIndex | str
TrialId: TypeAlias = Trial | SupportsIndex


class ALTOptimizer:
    """Finds the global optimum of one setting under ordered constraints, by ask and tell.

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
        bounds: The range (a, b) of the setting.
        n_constraints: How many ordered constraints g(x) <= 0 there are. Default 0.
        constraints: In place of the count, their names and limits: ["stress <= 250"].
        storage: A path or a SQLAlchemy URL. None keeps the campaign in memory.
        name: Which campaign in that database.
        method: "alt-plus" (the default), "alt" (the paper's) or "ibba" (known constants).
        r: Reliability, above 1: larger spends more trials and misses less. Default 2.
        eps: Accuracy, as a share of b - a. Default 1e-4.
        xi: For "alt", the least slope assumed. By default it follows the data's units.
        lipschitz: For "ibba", a constant for each constraint and then the objective.
        maximize: Seek the largest objective. Default False.
        max_trials: The budget. Every trial counts that is not discarded or released.
        step: Only the settings a + k * step exist.
        log: Search on a logarithmic scale. Default False.
        x_label, x_unit, objective_label, objective_unit: Words for tables and plots.
    """

    def __init__(
        self,
        bounds: Sequence[SupportsFloat] | None = None,
        *,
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
        step: float | None = None,
        log: bool | None = None,
        x_label: str | None = None,
        x_unit: str | None = None,
        objective_label: str | None = None,
        objective_unit: str | None = None,
    ) -> None:
        given = check_each(
            bounds=bounds,
            n_constraints=n_constraints,
            constraints=constraints,
            method=method,
            r=r,
            eps=eps,
            xi=xi,
            lipschitz=lipschitz,
            maximize=maximize,
            max_trials=max_trials,
            step=step,
            log=log,
            x_label=x_label,
            x_unit=x_unit,
            objective_label=objective_label,
            objective_unit=objective_unit,
        )
        self._session = Session(storage, checks.label(name, "name"), given, create=True)
        if xi is not None and self._session.campaign.settings.method != "alt":
            warn("xi has no effect: only method 'alt' uses it.")

    @classmethod
    def load(cls, storage: Location, name: str = "default") -> ALTOptimizer:
        """Open a stored campaign with its stored settings. It never creates one."""
        optimizer = cls.__new__(cls)
        optimizer._session = Session(storage, checks.label(name, "name"), {}, create=False)
        return optimizer

    def ask(self) -> float:
        """The point to evaluate: the oldest unanswered one, or else a new one.

        Raises `SearchFinished` when `done`. Parallel workers use `ask_batch` instead.
        """
        with self._session.write() as draft:
            return draft.ask().x

    def ask_batch(self, n: int) -> list[Trial]:
        """Reserve up to n new trials: fewer, or none, where the budget or search allows no more."""
        with self._session.write() as draft:
            return draft.ask_batch(n)

    def tell(
        self,
        index: Index,
        value: SupportsFloat,
        *,
        trial: TrialId | None = None,
        x: SupportsFloat | None = None,
    ) -> Trial:
        """Answer the one outstanding trial, or the one given. It is durable on return.

        `index` is the number or name of the first violated constraint, or else the objective's,
        and `value` is that stage's. NaN or infinity records a failure, with a warning. `x` is the
        setting really used, where it differed.
        """
        with self._session.write(self._unsaved(trial, x, index=index, value=value)) as draft:
            return draft.tell(index, value, trial, x)

    def fail(self, trial: TrialId | None = None, reason: str = "") -> Trial:
        """Record that there is no value at a trial's point. The search goes round it."""
        with self._session.write(self._unsaved(trial, None, failed=reason)) as draft:
            return draft.fail(trial, reason)

    def release(self, trial: TrialId) -> Trial:
        """Give up on a lost job, so that its point may be handed out again.

        The trial leaves the budget. If its result arrives after all, `tell` still takes it.
        """
        with self._session.write() as draft:
            return draft.release(trial)

    def add(self, x: SupportsFloat, index: Index, value: SupportsFloat) -> Trial:
        """Record a result that was never asked for, such as earlier data or a repeat."""
        with self._session.write(_pairs(x=x, index=index, value=value)) as draft:
            return draft.add(x, index, value)

    def correct(
        self, trial: TrialId, index: Index, value: SupportsFloat, *, x: SupportsFloat | None = None
    ) -> Trial:
        """Replace a trial's result. The old one stays in `history`, and nowhere in the search."""
        with self._session.write(self._unsaved(trial, x, index=index, value=value)) as draft:
            return draft.correct(trial, index, value, x)

    def discard(self, trial: TrialId) -> Trial:
        """Withdraw a result or a failure from the search. It stays in `trials`."""
        with self._session.write() as draft:
            return draft.discard(trial)

    def reconfigure(
        self,
        *,
        r: float | None = None,
        eps: float | None = None,
        max_trials: int | EllipsisType | None = ...,
        lipschitz: Sequence[float] | None = None,
    ) -> None:
        """Carry on with other settings and every trial kept. `max_trials=None` lifts the budget."""
        budget = None if max_trials is ... else max_trials
        given = check_each(r=r, eps=eps, max_trials=budget, lipschitz=lipschitz)
        if max_trials is None:
            given["max_trials"] = None
        with self._session.write() as draft:
            draft.reconfigure(given)

    @property
    def done(self) -> bool:
        """Whether nothing is outstanding and nothing more would be handed out."""
        return self.stop_reason is not None

    @property
    def stop_reason(self) -> StopReason | None:
        """None, "converged", "budget" or "no_feasible_point"."""
        return self._session.read().stop_reason

    @property
    def best(self) -> Trial | None:
        """The best feasible trial, if there is one."""
        return self._session.read().best

    @property
    def trials(self) -> list[Trial]:
        """Every trial, in the order asked or added."""
        return self._session.read().trials.copy()

    @property
    def pending(self) -> list[Trial]:
        """The unanswered trials, oldest first."""
        return self._session.read().pending

    def stale(self, older_than: timedelta | float) -> list[Trial]:
        """The unanswered trials handed out longer ago than this: seconds, or a timedelta."""
        if isinstance(older_than, timedelta):
            older_than = older_than.total_seconds()
        return self._session.read().stale(checks.finite(older_than, "older_than"))

    @property
    def lower_bound(self) -> float | None:
        """For "ibba", a value that no feasible point beats (an upper bound when maximizing).

        None for other methods, before a feasible trial, or when the data contradict a constant.
        """
        return self._session.read().search.bound()

    @property
    def history(self) -> list[Event]:
        """Every change ever made to the campaign, replaced results included."""
        with self._session.transaction(write=False) as transaction:
            return transaction.events()

    @property
    def settings(self) -> Settings:
        """The campaign's settings."""
        return self._session.read().settings

    @property
    def name(self) -> str:
        """The campaign's name in its database."""
        return self._session.name

    def close(self) -> None:
        """Release the connection. Nothing is lost without this, and results stay readable."""
        self._session.close()

    def __enter__(self) -> ALTOptimizer:
        return self

    def __exit__(self, *exc_info: object) -> None:
        self.close()

    def __reduce__(self) -> tuple[Any, ...]:
        if self._session.address is None:
            raise InvalidArgumentError(
                "a campaign in memory cannot be copied or sent to another process. "
                "Give it a storage."
            )
        return type(self).load, (self._session.address, self.name)

    def __repr__(self) -> str:
        campaign = self._session.campaign
        return (
            f"<ALTOptimizer {self.name!r} in {self._session.where}: {campaign.settings.method} "
            f"on {campaign.settings.bounds}, {len(campaign.trials)} trials>"
        )

    def _repr_html_(self) -> str:
        from asktell._views.report import summary_html

        return summary_html(self._session.read(), self.name)

    def _unsaved(self, trial: object, x: object, **result: object) -> str:
        """The result in words, for the error that says it could not be stored."""
        try:
            known = self._session.campaign.find(trial)
        except InvalidArgumentError:
            return _pairs(trial=trial, x=x, **result)
        return _pairs(trial=known.id, x=known.x if x is None else x, **result)


def _pairs(**values: object) -> str:
    given = {key: checks.scalar(value) for key, value in values.items() if value is not None}
    return ", ".join(f"{key}={value!r}" for key, value in given.items())
