"""The page of one finished trial, and the forms that mend it."""

from __future__ import annotations

from typing import Any

from flask import Blueprint, render_template, request
from flask.typing import ResponseReturnValue

from asktell._campaign.errors import AskTellError, Code, InvalidArgumentError
from asktell._campaign.state.campaign import Campaign
from asktell._campaign.state.draft import Draft
from asktell._campaign.trials.records import TrialRecord, TrialState
from asktell._campaign.trials.words import trial_words
from asktell._optimizer import AnyOptimizer, session_of
from asktell._web.readings import FormReader, Readings, doubts
from asktell._web.showing import done, with_campaign
from asktell._web.site import stamp
from asktell._web.slots import Slot

routes = Blueprint("trials", __name__)


def _as_seen(trial: TrialRecord) -> str:
    return stamp(trial, trial.asked_at)


def _form(campaign: Campaign, trial: TrialRecord, readings: Readings, **more: Any) -> str:
    words, slot = trial_words(campaign.settings, trial), Slot.of(trial)
    shown = {"trial": trial, "words": words, "slot": slot, "seen": _as_seen(trial)}
    return render_template("trial.html", **shown, readings=readings, **more)


@routes.get("/trials/<int:number>")
@with_campaign
def show(optimizer: AnyOptimizer, number: int) -> ResponseReturnValue:
    campaign = session_of(optimizer).campaign
    trial = campaign.find(number)
    return _form(campaign, trial, FormReader(campaign).read(trial.x, trial))


def _refuse_if_stale(draft: Draft, trial: TrialRecord) -> None:
    """A form that changes nothing, as a second click does, is never stale."""
    if draft.new_events and request.form.get("seen") != _as_seen(trial):
        raise InvalidArgumentError(
            "nothing was changed, as someone has changed this since you saw it: "
            f"{trial_words(draft.settings, trial)}.",
            code=Code.CHANGED_MEANWHILE,
            remedy="If you still mean it, do it again.",
        )


@routes.post("/trials/<int:number>")
@with_campaign
def correct(optimizer: AnyOptimizer, number: int) -> ResponseReturnValue:
    """Saving makes a result of the values, even where the trial had failed or was discarded."""
    session, is_note = session_of(optimizer), request.form.get("action") == "note"
    trial = session.campaign.find(number)
    readings = FormReader(session.campaign).read(trial.x, trial, request.form)

    def again(problem: object, sure: str = "") -> ResponseReturnValue:
        return _form(
            session.campaign, trial, readings, problem=problem, sure=sure, is_typed=True
        ), 422

    if not is_note:
        readings.require_all()
        if readings.is_wrong:
            return again("Nothing is saved yet. Mend what is marked.")
        if (sure := doubts([readings])) not in ("", request.form.get("sure")):
            return again("Nothing is saved yet. If the marked value is right, save again.", sure)
    try:
        with session.write() as draft:
            trial = draft.find(number)
            if is_note:
                new = draft.note(trial, readings.note)
            else:
                new = draft.correct(trial, readings.result(draft, trial), readings.x, readings.note)
            if new.state is TrialState.FAILED and not is_note:
                raise InvalidArgumentError(
                    "nothing is saved, as a result needs finite values.", code=Code.OUT_OF_RANGE
                )
            _refuse_if_stale(draft, trial)
    except AskTellError as error:
        return again(error)
    return done(
        [f"Saved {'the note on ' * is_note}{trial_words(draft.settings, new)}."], find=number
    )


@routes.post("/trials/<int:number>/<any(discard, retry):action>")
@with_campaign
def act(optimizer: AnyOptimizer, number: int, action: str) -> ResponseReturnValue:
    with session_of(optimizer).write() as draft:
        trial = draft.find(number)
        (draft.discard if action == "discard" else draft.retry)(trial)
        _refuse_if_stale(draft, trial)
    if action == "discard":
        return done([f"Trial {number} is discarded. To bring it back, open it and save it."])
    return done([f"Trial {number} will be tried again, after any that are waiting."])
