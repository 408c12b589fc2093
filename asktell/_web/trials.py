"""The table of trials, and the forms that mend one."""

from __future__ import annotations

from typing import Any

from flask import Blueprint, render_template, request
from flask.typing import ResponseReturnValue

from asktell._campaign.errors import AskTellError, InvalidArgumentError
from asktell._campaign.problem.settings import output_names
from asktell._campaign.state.campaign import Campaign
from asktell._campaign.state.draft import Draft
from asktell._campaign.state.records import TrialRecord, TrialState, as_asked
from asktell._campaign.state.told import amended
from asktell._campaign.state.words import trial_words
from asktell._campaign.text.formatting import sentence
from asktell._optimizer import AnyOptimizer, session_of
from asktell._views.status import trial_table
from asktell._web.readings import Readings, read_form, typed
from asktell._web.showing import done, with_campaign
from asktell._web.site import stamp

routes = Blueprint("trials", __name__)
_PAGE = 50


def _as_seen(trial: TrialRecord) -> str:
    return stamp(trial, trial.asked_at)


def listing(campaign: Campaign, last: int | None = None) -> dict[str, Any]:
    """One page of the table, newest first."""
    end = len(campaign.trials) if last is None else max(min(last, len(campaign.trials)), 0)
    chosen = campaign.trials[max(end - _PAGE, 0) : end][::-1]
    header, *rows = trial_table(campaign.settings, chosen)
    listed = [(trial, _as_seen(trial), row) for trial, row in zip(chosen, rows, strict=True)]
    return {"header": header, "listed": listed, "older": max(end - _PAGE, 0)}


@routes.get("/trials")
@with_campaign
def older(optimizer: AnyOptimizer) -> ResponseReturnValue:
    last = request.args.get("last", type=int)
    return render_template("older.html", **listing(session_of(optimizer).campaign, last))


def _form(campaign: Campaign, trial: TrialRecord, readings: Readings, **more: Any) -> str:
    words = sentence(trial_words(campaign.settings, trial))
    return render_template(
        "trial.html", trial=trial, words=words, seen=_as_seen(trial), readings=readings, **more
    )


@routes.get("/trials/<int:number>")
@with_campaign
def show(optimizer: AnyOptimizer, number: int) -> ResponseReturnValue:
    campaign = session_of(optimizer).campaign
    trial = campaign.find(number)
    return _form(campaign, trial, read_form(campaign, typed(campaign, trial), trial.held))


def _refuse_if_stale(draft: Draft, trial: TrialRecord) -> None:
    """A form that changes nothing, as a second click does, is never stale."""
    if draft.new_events and request.form.get("seen") != _as_seen(trial):
        raise InvalidArgumentError(
            f"nothing was changed, as someone has changed this since you saw it: "
            f"{trial_words(draft.settings, trial)}. If you still mean it, do it again."
        )


def _correct(draft: Draft, trial: TrialRecord, readings: Readings) -> TrialRecord:
    """A field that was cleared takes its value away."""
    x = readings.point(draft, as_asked(trial), outside=trial.outside)
    values = dict.fromkeys(output_names(draft.settings)) | readings.values
    return draft.correct(trial, amended(draft.settings, trial, values), x, readings.note)


@routes.post("/trials/<int:number>")
@with_campaign
def correct(optimizer: AnyOptimizer, number: int) -> ResponseReturnValue:
    session = session_of(optimizer)
    trial = session.campaign.find(number)
    readings = read_form(session.campaign, request.form, trial.held)
    before = read_form(session.campaign, typed(session.campaign, trial), trial.held)
    is_same = (readings.values, readings.used) == (before.values, before.used)
    # A note can be put on a trial that has no whole result.
    is_note = is_same and (bool(readings.missing) or trial.state is TrialState.FAILED)
    if not is_note:
        readings.require_all()
    problem, sure = "Nothing is saved yet. Mend the marked field." * readings.is_wrong, ""
    if not (problem or is_same) and readings.doubts not in ("", request.form.get("sure")):
        problem = "Nothing is saved yet. If the marked value is right, save again."
        sure = readings.doubts
    if not problem:
        try:
            with session.write() as draft:
                trial = draft.find(number)
                new = (
                    draft.note(trial, readings.note)
                    if is_note
                    else _correct(draft, trial, readings)
                )
                _refuse_if_stale(draft, trial)
            return done([f"Saved {trial_words(draft.settings, new)}."])
        except AskTellError as error:
            problem = sentence(str(error))
    return _form(session.campaign, trial, readings, problem=problem, sure=sure, is_typed=True), 422


@routes.post("/trials/<int:number>/<any(discard, retry):action>")
@with_campaign
def act(optimizer: AnyOptimizer, number: int, action: str) -> ResponseReturnValue:
    with session_of(optimizer).write() as draft:
        trial = draft.find(number)
        (draft.discard if action == "discard" else draft.retry)(trial)
        _refuse_if_stale(draft, trial)
    if action == "discard":
        return done([f"Trial {number} is discarded. To bring it back, correct it."])
    return done([f"Trial {number} will be tried again, after any that are waiting."])
