"""The page that shows one finished trial, and lets the user correct it."""

from __future__ import annotations

from typing import Any

from flask import Blueprint, render_template
from flask.typing import ResponseReturnValue

from asktell._campaign.state.campaign import Campaign
from asktell._campaign.trials.words import trial_words
from asktell._optimizer import AnyOptimizer, session_of
from asktell._web.bench import save_form
from asktell._web.entries import Entry, Refusal, blank_entries
from asktell._web.showing import with_campaign
from asktell._web.slots import Slot

routes = Blueprint("trials", __name__)


def _form(campaign: Campaign, number: int, entry: Entry, **more: Any) -> str:
    trial = campaign.find(number)
    words = trial_words(campaign.settings, trial)
    return render_template(
        "trial.html", campaign=campaign, trial=trial, words=words, entry=entry, **more
    )


@routes.get("/trials/<int:number>")
@with_campaign
def show(optimizer: AnyOptimizer, number: int) -> ResponseReturnValue:
    campaign = session_of(optimizer).campaign
    (entry,) = blank_entries(campaign, [Slot.of(campaign.find(number))])
    return _form(campaign, number, entry)


@routes.post("/trials/<int:number>")
@with_campaign
def correct(optimizer: AnyOptimizer, number: int) -> ResponseReturnValue:
    def show_again(refusal: Refusal) -> str:
        campaign = session_of(optimizer).campaign
        return _form(campaign, number, refusal.entries[0], problem=refusal, sure=refusal.sure)

    return save_form(optimizer, show_again, finds_row=True)
