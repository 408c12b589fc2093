"""Handle the forms of the main page: save results, plan a batch, and queue or drop a trial."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from typing import Any

from flask import Blueprint, g, request
from flask.typing import ResponseReturnValue

from asktell._campaign import checks
from asktell._campaign.errors import InvalidArgumentError, StorageError
from asktell._campaign.formatting import plural, some
from asktell._campaign.state.campaign import Campaign, Hold
from asktell._campaign.state.quantities import read_level
from asktell._campaign.state.undo import ANSWERS
from asktell._campaign.trials.records import QUEUED, Origin, TrialRecord, TrialState
from asktell._campaign.trials.words import trial_words
from asktell._optimizer import AnyOptimizer, session_of
from asktell._web.entries import Entry, Refusal, save_entries, sent_entries
from asktell._web.screen import screen
from asktell._web.showing import done, with_campaign
from asktell._web.slots import Slot, sent_point, waiting_slots

routes = Blueprint("bench", __name__)


def _reserve_next(optimizer: AnyOptimizer) -> None:
    """Hand out the next trial, so that its point cannot change while someone runs it.

    The result before it is already saved, so a storage error here is only a warning.
    """

    def wanted(campaign: Campaign) -> int:
        return 0 if campaign.pending or campaign.space.given else 1

    try:
        with session_of(optimizer).write(asks=wanted) as draft:
            draft.ask_batch(wanted(draft))
    except StorageError as error:
        g.warnings.append(str(error))


def _saved_words(campaign: Campaign, trials: Sequence[TrialRecord]) -> list[str]:
    unfinished = [trial.id for trial in trials if trial.state is TrialState.PENDING]
    ended = [trial for trial in trials if trial.id not in unfinished]
    lines = []
    if len(ended) == 1:
        lines.append(f"Saved {trial_words(campaign.settings, ended[0])}.")
    elif ended:
        lines.append(f"Saved trials {some([trial.id for trial in ended])}.")
    best = campaign.best
    if best and best in ended and not campaign.settings.criterion.pareto_objectives:
        lines.append(f"Trial {best.id} has the best reading so far.")
    if unfinished:
        lines.append(f"Kept, and still waiting for further values: trial {some(unfinished)}.")
    return lines or ["Nothing was typed, so nothing was saved."]


def save_form(
    optimizer: AnyOptimizer, show_again: Callable[[Refusal], str], *, finds_row: bool = False
) -> ResponseReturnValue:
    """Save the trials of any form: the table, a phone's card, or a correction.

    If that is refused, `show_again` renders the form with what was typed. With `finds_row`, the
    next page scrolls to the first saved trial.
    """
    session = session_of(optimizer)
    sure = request.form.get("sure", "")
    entries: list[Entry] = []
    try:
        with session.write() as draft:
            entries = sent_entries(draft, request.form)
            trials = save_entries(draft, entries, sure)
    except Refusal as refusal:
        return show_again(refusal), refusal.status
    except StorageError as error:
        if not entries:
            raise
        return show_again(Refusal(entries, f"{error} Nothing is saved.", 503, sure)), 503
    if any(event.action in ANSWERS for event in draft.new_events):
        _reserve_next(optimizer)
    return done(_saved_words(draft, trials), find=trials[0].id if trials and finds_row else None)


@routes.post("/tell")
@with_campaign
def tell(optimizer: AnyOptimizer) -> ResponseReturnValue:
    def show_again(refusal: Refusal) -> str:
        is_single = "row" not in request.form
        session = session_of(optimizer)
        return screen(
            session, refusal.entries, is_single=is_single, problem=refusal, sure=refusal.sure
        )

    return save_form(optimizer, show_again)


@routes.post("/drop")
@with_campaign
def drop(optimizer: AnyOptimizer) -> ResponseReturnValue:
    """Withdraw planned trials. One that has received values or a result meanwhile is kept."""
    dropped = []
    kept = []
    with session_of(optimizer).write() as draft:
        for text in request.form.getlist("slot"):
            trial = Slot.sent(draft, {"slot": text}).trial(draft)
            if trial is None or trial.state is TrialState.DISCARDED:
                continue
            if trial.state is TrialState.PENDING and not (trial.measured or trial.owner):
                dropped.append(draft.release(trial, requeue=False).id)
            else:
                kept.append(trial.id)
    lines = [f"Dropped trial {some(dropped)}." if dropped else "No trial was dropped."]
    if kept:
        lines.append(f"Trial {some(kept)} has values, and is kept. Its status can withdraw it.")
    return done(lines)


def _requested_hold(campaign: Campaign) -> tuple[Hold, int]:
    """Return the values that the form holds for a batch, and how many pending trials have them."""
    form = request.form
    domains = campaign.space.domains
    typed = {name: form.get(f"fixed:{name}", "").strip() for name in campaign.space.free}
    given = {name: read_level(name, domains[name], text) for name, text in typed.items() if text}
    fixed, same = campaign.held(Hold(given, form.getlist("same")))

    def sharing(levels: dict[str, Any]) -> list[TrialRecord]:
        return [trial for trial in campaign.by_hand if levels.items() <= trial.x.items()]

    waiting = sharing(fixed)
    if waiting:
        # A trial that is already waiting settles the values that the batch must share.
        fixed = fixed | {name: waiting[0].x[name] for name in same}
        same = []
    return Hold(fixed, same), len(sharing(fixed))


def _warn_if_replaced(campaign: Campaign, suggested: Sequence[Slot]) -> None:
    """Warn of a trial that the page had suggested, and that the planned batch leaves out."""
    planned = [trial.x for trial in campaign.by_hand]
    for slot in suggested:
        if slot.x not in planned:
            g.warnings.append(
                f"The batch replaces the suggested trial at {campaign.space.words(slot.x)}. If you "
                "have started that one, type its point over a planned one."
            )


@routes.post("/batch")
@with_campaign
def batch(optimizer: AnyOptimizer) -> ResponseReturnValue:
    """Plan trials until the requested number are pending, so that a second click adds none."""
    session = session_of(optimizer)

    def lacking(campaign: Campaign) -> int:
        return max(size - _requested_hold(campaign)[1], 0)

    suggested = [slot for slot in waiting_slots(session.campaign) if not slot.asked]
    try:
        size = checks.whole(request.form.get("size", type=int), "a batch", 1, checks.MAX_BATCH)
        with session.write(asks=lacking, hold=_requested_hold(session.campaign)[0]) as draft:
            draft.ask_batch(lacking(draft), hold=_requested_hold(draft)[0])
    except InvalidArgumentError as error:
        return screen(session, problem=error), 422
    _warn_if_replaced(draft, suggested)
    count = f"{plural(len(draft.by_hand), 'trial')} to do."
    if not lacking(draft):
        return done([count])
    if draft.budget_left:
        return done([f"{count} No more are worth planning now."])
    return done([f"{count} The budget allows no more."])


@routes.post("/queue")
@with_campaign
def queue(optimizer: AnyOptimizer) -> ResponseReturnValue:
    """Hand out a trial at a given point, regardless of the budget, so that it has a row."""
    with session_of(optimizer).write() as draft:
        x = sent_point(draft, request.form.get("x", ""))
        waiting = (trial for trial in draft.by_hand if trial.x == x)
        trial = next(waiting, None) or draft.ask_at(x, Origin.QUEUED, QUEUED)
    words = f"Trial {trial.id}, at {draft.space.words(x)}, is waiting in the table."
    return done([words], focus=trial.id)
