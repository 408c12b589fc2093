"""The first screen: what to set next, and the form for what was measured."""

from __future__ import annotations

import time
from collections.abc import Mapping
from contextlib import suppress
from typing import Any

from attrs import asdict
from flask import Blueprint, g, redirect, render_template, request
from flask.typing import ResponseReturnValue

from asktell._campaign import checks
from asktell._campaign.errors import (
    AskTellError,
    CampaignNotFoundError,
    InvalidArgumentError,
    StorageError,
)
from asktell._campaign.state.campaign import Campaign
from asktell._campaign.state.draft import Draft
from asktell._campaign.state.records import TrialRecord, TrialState
from asktell._campaign.state.told import measurements
from asktell._campaign.state.words import trial_words, values_words
from asktell._campaign.text.formatting import exact, plural, sentence
from asktell._optimizer import AnyOptimizer, session_of
from asktell._views.advice import state_words
from asktell._web.readings import Readings, read_form, typed
from asktell._web.showing import done, link, site, with_campaign
from asktell._web.site import stamp, version
from asktell._web.slots import Slot, next_slot
from asktell._web.trials import listing

routes = Blueprint("bench", __name__)
# The status of a larger campaign is not waited for: the page fetches it.
_QUICK = 300


class _Stale(Exception):
    """The form's trial has another result, or is not there."""


def _live_version(campaign: Campaign) -> str:
    """The ages of pending trials move on by themselves."""
    return stamp(version(campaign), time.time() // 60)


def _limits(campaign: Campaign) -> str:
    return stamp(campaign.settings.constraints, campaign.space.domains)


def _bench(
    campaign: Campaign, slot: Slot | None, readings: Readings | None = None
) -> dict[str, Any]:
    space, trial = campaign.space, slot and slot.trial(campaign)
    levels = slot.x.items() if slot else ()
    return {
        "slot": slot,
        "point": [(name, exact(value), space.domains[name].unit) for name, value in levels],
        "readings": readings or read_form(campaign, typed(campaign, trial) if trial else {}),
        "limits": _limits(campaign),
        "state": "" if slot else sentence(state_words(campaign)),
        "running": len(campaign.pending),
    }


def _waiting(campaign: Campaign) -> dict[str, Any]:
    waiting = [(each.id, campaign.space.words(each.x)) for each in campaign.by_hand]
    return {"waiting": waiting}


def _screen(campaign: Campaign, bench: Mapping[str, Any], **more: Any) -> str:
    is_quick = len(campaign.trials) <= _QUICK or site().statuses.get(version(campaign))
    return render_template(
        "home.html",
        **bench,
        **more,
        **_waiting(campaign),
        **listing(campaign),
        status=site().status(campaign) if is_quick else None,
        version=version(campaign),
        live_version=_live_version(campaign) if is_quick else "",
        free=[(name, name) for name in campaign.space.free],
    )


@with_campaign
def _home(optimizer: AnyOptimizer) -> ResponseReturnValue:
    campaign = session_of(optimizer).campaign
    slot = next_slot(campaign, request.args.get("trial", type=int))
    messages = site().messages.get(request.args.get("said", ""))
    return _screen(campaign, _bench(campaign, slot), messages=messages)


@routes.get("/")
def home() -> ResponseReturnValue:
    try:
        return _home()
    except CampaignNotFoundError:
        return redirect(link("steering.campaigns"))


@routes.get("/live")
@with_campaign
def live(optimizer: AnyOptimizer) -> ResponseReturnValue:
    """The parts of the first screen that are out of date, and whether its form is."""
    campaign, asked = session_of(optimizer).campaign, request.args
    if asked.get("live") == (now := _live_version(campaign)):
        return {}
    parts = {
        "status": render_template("status.html", status=site().status(campaign, anew=True)),
        "waiting": render_template("waiting.html", **_waiting(campaign)),
        "trials": render_template("trials.html", **listing(campaign)),
    }
    why, slot = "", None
    if asked.get("slot"):
        why = "The variables have changed."
        with suppress(InvalidArgumentError):
            why = (slot := Slot.sent(campaign, asked)).why_stale(campaign)
    if why or not slot or asked.get("limits") != _limits(campaign):
        shown = slot if slot and not why else next_slot(campaign, None)
        parts["bench"] = render_template("bench.html", **_bench(campaign, shown))
        why = why or "The limits or the range have changed." * bool(slot)
    return {"live": now, "version": version(campaign), "parts": parts, "stale": why}


@routes.get("/check")
@with_campaign
def check(optimizer: AnyOptimizer) -> ResponseReturnValue:
    """What would be made of the text in a form, as it is typed."""
    campaign, number = session_of(optimizer).campaign, request.args.get("of", type=int)
    readings = read_form(campaign, request.args, campaign.find(number).held if number else ())
    return {"fields": [asdict(each) for each in (*readings.stages, *readings.settings)]}


def _record(draft: Draft, slot: Slot, readings: Readings, action: str) -> TrialRecord:
    if (trial := slot.take(draft)) is None:
        raise _Stale(slot.why_stale(draft))
    is_open = trial.finished_at is None or trial.state is TrialState.DISCARDED
    if action == "release":
        return draft.release(trial) if is_open else trial
    x = readings.point(draft, slot.x, outside=trial.outside)
    result, note = measurements(draft.settings, readings.values), readings.note
    try:
        if action == "fail":
            return draft.note(draft.fail(trial, note, x, result), note or trial.note)
        return draft.tell(result, trial, x, note or None)
    except InvalidArgumentError:
        if trial.state is TrialState.PENDING:
            raise
        raise _Stale(f"On record already is {trial_words(draft.settings, trial)}.") from None


def _reserve_next(optimizer: AnyOptimizer) -> None:
    """So that it cannot change while it is being run. The result is safe whatever happens here."""
    try:
        with session_of(optimizer).write(asks=lambda now: not now.pending) as draft:
            draft.ask_batch(int(not draft.pending))
    except StorageError as error:
        g.warnings.append(str(error))


@routes.post("/tell")
@with_campaign
def tell(optimizer: AnyOptimizer) -> ResponseReturnValue:
    session, form = session_of(optimizer), request.form
    slot, action = Slot.sent(session.campaign, form), form.get("action", "save")
    readings = read_form(session.campaign, {} if action == "release" else form)

    def again(problem: str, status: int, **more: Any) -> ResponseReturnValue:
        bench = _bench(session.campaign, slot, readings)
        return _screen(session.campaign, bench, problem=problem, is_typed=True, **more), status

    if action == "save":
        readings.require_all()
    if readings.is_wrong:
        return again("Nothing is saved yet. Mend the marked field.", 422)
    if readings.doubts not in ("", form.get("sure")) and action == "save":
        return again(
            "Nothing is saved yet. If the marked value is right, save again.",
            422,
            sure=readings.doubts,
        )
    try:
        with session.write(values_words(readings.values)) as draft:
            trial = _record(draft, slot, readings, action)
    except _Stale as why:
        if action == "release":
            return done([str(why)])
        slot = Slot(len(session.campaign.trials) + 1, slot.x)
        problem = f"{why} Yours is not saved. If it is a result of its own, save it again"
        return again(f"{problem}, as trial {slot.id}.", 409, sure=readings.doubts)
    except AskTellError as error:
        return again(sentence(str(error)), 422 if isinstance(error, InvalidArgumentError) else 503)
    if action == "release":
        return done([f"{sentence(trial_words(draft.settings, trial))}."])
    best = " That is the best so far." * (trial == draft.best)
    _reserve_next(optimizer)
    return done([f"Saved {trial_words(draft.settings, trial)}.{best}"])


@routes.post("/batch")
@with_campaign
def batch(optimizer: AnyOptimizer) -> ResponseReturnValue:
    """Make up the trials that wait to so many, which is why a second click adds none."""
    size = checks.whole(request.form.get("size", type=int), "a batch", 1, checks.MAX_BATCH)

    def lacking(campaign: Campaign) -> int:
        return max(size - len(campaign.by_hand), 0)

    with session_of(optimizer).write(asks=lacking) as draft:
        draft.ask_batch(lacking(draft))
    more = " The budget or the search allows no more for now." * bool(lacking(draft))
    return done([f"{plural(len(draft.by_hand), 'trial')} to do.{more}"])
