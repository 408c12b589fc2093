"""The forms of the first screen: results, a batch, and a run to confirm a setting."""

from __future__ import annotations

from collections.abc import Sequence
from contextlib import suppress
from typing import Any

from flask import Blueprint, g, request
from flask.typing import ResponseReturnValue

from asktell._campaign import checks
from asktell._campaign.errors import AskTellError, InvalidArgumentError, StorageError
from asktell._campaign.formatting import plural, some
from asktell._campaign.state.campaign import Campaign, Hold
from asktell._campaign.state.quantities import read_level
from asktell._campaign.trials.records import QUEUED, Origin, TrialRecord, TrialState
from asktell._campaign.trials.words import trial_words, values_words
from asktell._optimizer import AnyOptimizer, session_of
from asktell._web.entries import Entry, StaleError, record, sent_entries
from asktell._web.readings import doubts
from asktell._web.screen import screen
from asktell._web.showing import done, site, with_campaign
from asktell._web.slots import Slot, sent_point

routes = Blueprint("bench", __name__)


def _reserve_next(optimizer: AnyOptimizer) -> None:
    """So that it cannot change while it is being run. The result is safe whatever happens here."""

    def wanted(campaign: Campaign) -> int:
        return int(not (campaign.pending or campaign.space.given))

    try:
        with session_of(optimizer).write(asks=wanted) as draft:
            draft.ask_batch(wanted(draft))
    except StorageError as error:
        g.warnings.append(str(error))


def _saved_words(campaign: Campaign, trials: Sequence[TrialRecord]) -> list[str]:
    unfinished = [trial.id for trial in trials if trial.state is TrialState.PENDING]
    ended, lines = [trial for trial in trials if trial.id not in unfinished], []
    if len(ended) == 1:
        lines.append(f"Saved {trial_words(campaign.settings, ended[0])}.")
    elif ended:
        lines.append(f"Saved trials {some([trial.id for trial in ended])}.")
    if (best := campaign.best) and best in ended and not campaign.settings.criterion.traded:
        lines.append(f"Trial {best.id} has the best reading so far.")
    if unfinished:
        lines.append(f"Kept, and still waiting for further values: trial {some(unfinished)}.")
    return lines


def _renumber(campaign: Campaign, entries: Sequence[Entry], stale: Sequence[Entry]) -> list[int]:
    """Make each stale entry one for a new trial, and return their numbers."""
    count = len(campaign.trials)
    new = [entry for entry in entries if entry in stale or entry.slot.id > count]
    for number, entry in enumerate(new, count + 1):
        entry.slot = Slot(number, entry.slot.x)
    return [entry.slot.id for entry in stale]


@routes.post("/tell")
@with_campaign
def tell(optimizer: AnyOptimizer) -> ResponseReturnValue:
    session, is_single = session_of(optimizer), "row" not in request.form
    entries = [e for e in sent_entries(session.campaign, request.form) if is_single or e.is_changed]
    results = [entry.readings for entry in entries if entry.action == "save"]
    sure = doubts(results)

    def again(problem: object, status: int, sure: str = "") -> ResponseReturnValue:
        return screen(session, entries, is_single=is_single, problem=problem, sure=sure), status

    for each in results * is_single:
        each.require_all()
    if any(entry.readings.is_wrong and entry.action != "release" for entry in entries):
        return again("Nothing is saved yet. Mend what is marked.", 422)
    if sure not in ("", request.form.get("sure")):
        return again("Nothing is saved yet. If the marked value is right, save again.", 422, sure)
    try:
        with session.write(some([values_words(each.values) for each in results], "; ")) as draft:
            trials = record(draft, entries)
    except StaleError as error:
        numbers = some(_renumber(session.campaign, entries, error.entries))
        advice = f"If yours is a result of its own, save it again, as trial {numbers}."
        return again(f"{error} Nothing is saved. {advice}", 409, sure)
    except AskTellError as error:
        return again(error, 422 if isinstance(error, InvalidArgumentError) else 503, sure)
    site().saved(draft)
    if any(entry.action != "release" for entry in entries):
        _reserve_next(optimizer)
    return done(_saved_words(draft, trials) or ["Nothing was typed, so nothing was saved."])


def _holding(campaign: Campaign) -> tuple[Hold, int]:
    """Return what a batch is to share, and how many of the trials that wait share it already."""
    form, domains = request.form, campaign.space.domains
    typed = {name: form.get(f"fixed:{name}", "").strip() for name in campaign.space.free}
    given = {name: read_level(name, domains[name], text) for name, text in typed.items() if text}
    fixed, same = campaign.held(Hold(given, form.getlist("same")))

    def sharing(levels: dict[str, Any]) -> list[TrialRecord]:
        return [trial for trial in campaign.by_hand if levels.items() <= trial.x.items()]

    for first in sharing(fixed)[:1]:
        fixed, same = fixed | {name: first.x[name] for name in same}, []
    return Hold(fixed, same), len(sharing(fixed))


@routes.post("/batch")
@with_campaign
def batch(optimizer: AnyOptimizer) -> ResponseReturnValue:
    """Make up the trials that wait to so many, which is why a second click adds none."""
    session = session_of(optimizer)

    def lacking(campaign: Campaign) -> int:
        return max(size - _holding(campaign)[1], 0)

    try:
        size = checks.whole(request.form.get("size", type=int), "a batch", 1, checks.MAX_BATCH)
        with session.write(asks=lacking, hold=_holding(session.campaign)[0]) as draft:
            draft.ask_batch(lacking(draft), hold=_holding(draft)[0])
    except InvalidArgumentError as error:
        return screen(session, problem=error), 422
    more = " The budget or the search allows no more for now." * bool(lacking(draft))
    return done([f"{plural(len(draft.by_hand), 'trial')} to do.{more}"])


@routes.post("/queue")
@with_campaign
def queue(optimizer: AnyOptimizer) -> ResponseReturnValue:
    """A point that the queue cannot serve, as when the budget is spent, is handed out at once."""
    with session_of(optimizer).write() as draft:
        x = sent_point(draft, request.form.get("x", ""))
        is_waiting = x in (*draft.queue, *(trial.x for trial in draft.pending))
        if not is_waiting and len(draft.queue) < draft.budget_left and not draft.space.given:
            with suppress(InvalidArgumentError):
                draft.enqueue(x)
        if not (is_waiting or draft.new_events):
            draft.ask_at(x, Origin.QUEUED, QUEUED)
    return done([f"A run at {draft.space.words(x)} is waiting in the table."])
