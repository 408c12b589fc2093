"""A campaign's main page, and the requests that keep it up to date."""

from __future__ import annotations

from collections.abc import Sequence
from contextlib import suppress
from typing import Any

from flask import Blueprint, redirect, render_template, request
from flask.typing import ResponseReturnValue

from asktell._campaign.errors import CampaignNotFoundError, InvalidArgumentError
from asktell._campaign.state.campaign import Campaign
from asktell._campaign.state.session import Session
from asktell._optimizer import AnyOptimizer, session_of
from asktell._web.entries import Entry, blank_entries, sent_entry
from asktell._web.overview import Overview
from asktell._web.readings import FormReader
from asktell._web.showing import link, site, with_campaign
from asktell._web.site import version
from asktell._web.slots import Slot, waiting_slots
from asktell._web.table import listing

routes = Blueprint("screen", __name__)
# With more trials than this, the page is sent without its overview, and fetches that afterwards.
_MOST_TRIALS_TO_WAIT_FOR = 300
# The most rows that can be typed into. The largest well plate in common use has 384 wells.
_MOST_TO_TYPE = 400
_PARTS = ("verdict", "overview", "undo", "card", "table")


def _wanted_trial() -> int | None:
    return request.args.get("trial", type=int) or request.args.get("focus", type=int)


def _template_values(
    campaign: Campaign,
    overview: Overview | None,
    typed: Sequence[Entry] = (),
    shown: Slot | None = None,
) -> dict[str, Any]:
    """Return the values for the main page's templates.

    An entry in `typed` replaces the blank one of its trial. `shown` is the slot that the browser
    already shows, which is kept.
    """
    slots = waiting_slots(campaign, [shown] if shown else [entry.slot for entry in typed])
    wanted = typed[0].slot.id if typed else _wanted_trial()
    slots = [s for k, s in enumerate(slots) if k < _MOST_TO_TYPE or s.id == wanted]
    by_id = {e.slot.id: e for e in (*blank_entries(campaign, slots), *typed)}
    entries = sorted(by_id.values(), key=lambda entry: entry.slot.id)
    # An entry that is yet to be handed out already shows the first point of the queue.
    shows_next = any(entry.slot.is_free(campaign) for entry in entries)
    card_id = wanted or (shown.id if shown else 0)
    first_entry = entries[0] if entries else None
    return listing(campaign, overview, entries, request.args) | {
        "campaign": campaign,
        "overview": overview,
        "entries": entries,
        "queued": campaign.queue[1:] if shows_next else campaign.queue,
        "ruled_out": [entry.slot for entry in entries if entry.ruled_out and entry.slot.asked],
        "card": by_id.get(card_id, first_entry),
    }


def screen(
    session: Session, typed: Sequence[Entry] = (), *, is_single: bool = False, **more: Any
) -> str:
    """Render the main page. `typed` has forms to show again. `is_single` shows one as a card."""
    overview = site().overviews.get(version(session.campaign))
    if len(session.campaign.trials) <= _MOST_TRIALS_TO_WAIT_FOR:
        overview = site().overview(session)
    campaign = session.campaign
    return render_template(
        "home.html",
        **_template_values(campaign, overview, typed),
        **more,
        is_single=is_single or "trial" in request.args,
        version=version(campaign) if overview else "",
    )


@with_campaign
def _home(optimizer: AnyOptimizer) -> ResponseReturnValue:
    return screen(session_of(optimizer), messages=site().messages.get(request.args.get("said", "")))


@routes.get("/")
def home() -> ResponseReturnValue:
    try:
        return _home()
    except CampaignNotFoundError:
        return redirect(link("campaigns.listing"))


@routes.get("/live")
@with_campaign
def live(optimizer: AnyOptimizer) -> ResponseReturnValue:
    """Return the main page's parts as HTML, if the browser's version is out of date.

    If the trial that the browser shows is no longer to be done, `stale` says why.
    """
    session = session_of(optimizer)
    why = ""
    slot = None
    if request.args.get("version") == version(session.campaign):
        return {}
    overview = site().overview(session)
    campaign = session.campaign
    if request.args.get("slot"):
        why = "The settings have changed."
        with suppress(InvalidArgumentError):
            slot = Slot.sent(campaign, request.args)
            why = slot.why_stale(campaign)
    values = _template_values(campaign, overview, shown=None if why else slot)
    parts = {name: render_template(f"{name}.html", **values) for name in _PARTS}
    shown = values["card"].slot.text if values["card"] else ""
    return {"version": version(campaign), "parts": parts, "stale": why, "slot": shown}


@routes.post("/check")
@with_campaign
def check(optimizer: AnyOptimizer) -> ResponseReturnValue:
    """Return each field's state and message while a trial's form is typed. Nothing is saved."""
    entry = sent_entry(FormReader(session_of(optimizer).campaign), request.form)
    fields = entry.readings.fields
    return {"fields": [{"key": f.key, "state": f.state, "message": f.message} for f in fields]}
