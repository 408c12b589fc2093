"""The first screen, and what keeps it up to date."""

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
# The overview of a larger campaign is not waited for: the page fetches it.
_QUICK = 300
# The largest plate in common use has 384 wells.
_MOST_TO_TYPE = 400
_PARTS = ("verdict", "overview", "undo", "card", "table")


def _wanted_trial() -> int | None:
    return request.args.get("trial", type=int) or request.args.get("focus", type=int)


def _parts(
    campaign: Campaign,
    overview: Overview | None,
    typed: Sequence[Entry] = (),
    shown: Slot | None = None,
) -> dict[str, Any]:
    """A `typed` entry takes the place of a blank one, and a slot that is `shown` stays."""
    slots = waiting_slots(campaign, [shown] if shown else [entry.slot for entry in typed])
    wanted = typed[0].slot.id if typed else _wanted_trial()
    slots = [s for k, s in enumerate(slots) if k < _MOST_TO_TYPE or s.id == wanted]
    by_id = {e.slot.id: e for e in (*blank_entries(campaign, slots), *typed)}
    entries = sorted(by_id.values(), key=lambda entry: entry.slot.id)
    return listing(campaign, overview, entries, request.args) | {
        "campaign": campaign,
        "overview": overview,
        "entries": entries,
        "queued": campaign.queue[any(e.slot.is_free(campaign) for e in entries) :],
        "ruled_out": [entry.slot for entry in entries if entry.ruled_out and entry.slot.asked],
        "card": by_id.get(wanted or (shown.id if shown else 0), entries[0] if entries else None),
    }


def screen(
    session: Session, typed: Sequence[Entry] = (), *, is_single: bool = False, **more: Any
) -> str:
    overview = site().overviews.get(version(session.campaign))
    if len(session.campaign.trials) <= _QUICK:
        overview = site().overview(session)
    return render_template(
        "home.html",
        **_parts(campaign := session.campaign, overview, typed),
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
    """The parts of the first screen, if they are out of date, and why the trial shown is."""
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
            why = (slot := Slot.sent(campaign, request.args)).why_stale(campaign)
    values = _parts(campaign, overview, shown=None if why else slot)
    parts = {name: render_template(f"{name}.html", **values) for name in _PARTS}
    shown = values["card"].slot.text if values["card"] else ""
    return {"version": version(campaign), "parts": parts, "stale": why, "slot": shown}


@routes.post("/check")
@with_campaign
def check(optimizer: AnyOptimizer) -> ResponseReturnValue:
    """What would be made of the text for one trial, as it is typed."""
    entry = sent_entry(FormReader(session_of(optimizer).campaign), request.form)
    fields = entry.readings.fields
    return {"fields": [{"key": f.key, "state": f.state, "message": f.message} for f in fields]}
