"""The page that lists the campaigns, and the forms to create, copy, rename and delete them."""

from __future__ import annotations

from contextlib import suppress
from typing import Any, NamedTuple

from flask import Blueprint, g, render_template, request
from flask.typing import ResponseReturnValue

from asktell._campaign import checks
from asktell._campaign.errors import (
    CampaignNotFoundError,
    InvalidArgumentError,
    StorageError,
    collected_warnings,
)
from asktell._campaign.formatting import plural
from asktell._campaign.state.campaign import Campaign
from asktell._campaign.trials.records import TrialState
from asktell._optimizer import ALTOptimizer, AnyOptimizer, session_of
from asktell._views.settings import settings_lines
from asktell._web.edits import seen_in, unchanged
from asktell._web.setup import Setup
from asktell._web.setup_form import SentForm, blank_form
from asktell._web.showing import campaign_name, done, site, warnings, with_campaign
from asktell._web.site import version
from asktell._web.steering import FormState
from asktell._web.wording import LABELS

routes = Blueprint("campaigns", __name__)


class Summary(NamedTuple):
    """A campaign's row in the list."""

    name: str
    results: int
    to_do: int
    began: str
    changed: str


def _summary(campaign: Campaign) -> Summary:
    pending = len(campaign.pending)
    results = len(campaign.trials) - pending - len(campaign.in_state(TrialState.DISCARDED))
    began = f"{campaign.trials[0].asked_at.astimezone():%Y-%m-%d}" if campaign.trials else ""
    changed = f"{campaign.last_event.time.astimezone():%Y-%m-%d %H:%M}"
    return Summary(campaign.name, results, pending, began, changed)


def _summaries() -> list[Summary]:
    found = []
    for name in site().names():
        with suppress(CampaignNotFoundError), site().glanced_at(name) as campaign:
            found.append(_summary(campaign))
    return found


def _page(state: FormState, **more: Any) -> str:
    return render_template("campaigns.html", summaries=_summaries(), **state.shown(None), **more)


@routes.get("/campaigns")
def listing() -> ResponseReturnValue:
    name = "" if campaign_name() in site().names() else campaign_name()
    messages = site().messages.get(request.args.get("said", ""))
    return _page(FormState(unchanged(blank_form() | {"name": name})), messages=messages)


def _build_in_memory(name: str, state: FormState) -> AnyOptimizer | None:
    """Build the form's campaign in memory, and mark any mistakes. Return None if that fails."""
    setup = Setup(state.merged.texts, request.form, state.sent_files(), None, state.marks)
    given = setup.settings()
    state.list_choices = setup.list_choices
    with state.marks.at("name"):
        if not name:
            raise ValueError("give the campaign a name.")
        checks.label(name, "its name")
    if given is None:
        return None
    try:
        return ALTOptimizer(**given)
    except InvalidArgumentError as error:
        setup.mark(error)
        return None


def _is_there_already(name: str, new: AnyOptimizer) -> bool:
    """Return whether the stored campaign is the same as `new`, as after a double click."""
    with site().opened(name) as old:
        return old.settings == new.settings and not old.trials


@routes.post("/campaigns")
def create() -> ResponseReturnValue:
    name = request.form.get("name", "").strip()
    seen_name = seen_in(request.form).get("name", "")
    state = FormState(SentForm(request.form, blank_form() | {"name": seen_name}).merged)
    with collected_warnings() as g.warnings:
        new = _build_in_memory(name, state)
    is_taken = name in site().names()
    if is_taken and not (new and _is_there_already(name, new)):
        state.marks.wrong("name", "there is a campaign of that name already.")
    if new is None or state.obstacle():
        return _page(state, problem=state.obstacle()), 422
    review = state.review("Create")
    if review or request.form.get("action") != "create":
        lines = [
            f"{LABELS.get(title, title)}: {text}"
            for title, text in settings_lines(new.settings)
            if title not in ("r", "eps", "method")
        ]
        return _page(state, messages=["Nothing is created yet.", *lines, *warnings(), *review])
    try:
        new.copy(site().storage, name).close()
    except InvalidArgumentError:
        if not _is_there_already(name, new):
            raise
    except StorageError as error:
        return _page(state, problem=error), 503
    return done([f"The campaign {name} is ready."], campaign=name)


def _manage_page(campaign: Campaign, action: str, **more: Any) -> str:
    summary = _summary(campaign)
    lost = (
        f"{plural(summary.results, 'result')}, {plural(summary.to_do, 'planned trial')}, the "
        "set-up and the whole history"
    )
    return render_template(
        "manage.html", action=action, summary=summary, lost=lost, version=version(campaign), **more
    )


@routes.get("/<any(copy, rename, delete):action>")
@with_campaign
def ask_first(optimizer: AnyOptimizer, action: str) -> ResponseReturnValue:
    return _manage_page(session_of(optimizer).campaign, action)


@routes.post("/<any(copy, rename):action>")
@with_campaign
def give_name(optimizer: AnyOptimizer, action: str) -> ResponseReturnValue:
    old = optimizer.name
    new = request.form.get("name", "").strip()
    try:
        if action == "copy":
            optimizer.copy(site().storage, new).close()
            return done([f"This is {new}, a copy of {old}."], campaign=new)
        optimizer.rename(new)
    except InvalidArgumentError as error:
        return _manage_page(session_of(optimizer).campaign, action, mistake=error, name=new), 422
    return done([f"{old} is now called {new}."], campaign=new, was=old)


@routes.post("/delete")
@with_campaign
def delete(optimizer: AnyOptimizer) -> ResponseReturnValue:
    """Delete the campaign, unless it has changed since the user saw the confirmation page."""
    session = session_of(optimizer)
    with session.transaction(write=True) as transaction:
        campaign = session.campaign
        if version(campaign) != request.form.get("version"):
            problem = "Nothing is deleted, as the campaign has changed since you saw it."
            return _manage_page(campaign, "delete", problem=problem), 409
        transaction.delete()
    session.close()
    words = [f"The campaign {campaign.name} is deleted."]
    return done(words, "campaigns.listing", campaign=site().default_name, deleted=campaign.name)
