"""The history page, and the Undo button."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any

from flask import Blueprint, render_template, request
from flask.typing import ResponseReturnValue

from asktell._campaign.errors import InvalidArgumentError
from asktell._campaign.formatting import printable, some
from asktell._campaign.problem.limits import OBJECTIVE
from asktell._campaign.state.campaign import Campaign
from asktell._campaign.trials.records import EventRecord
from asktell._optimizer import AnyOptimizer, session_of
from asktell._web.showing import done, site, with_campaign
from asktell._web.table import cell_text
from asktell._web.undoing import last_save, take_back_last_save
from asktell._web.wording import PAGE

routes = Blueprint("history", __name__)
_ROWS_PER_PAGE = 200
_ACTIONS = {
    "create": "Campaign created",
    "reconfigure": "Set-up changed",
    "rename": "Renamed",
    "import": "Rows imported",
    "enqueue": "Queued",
    "ask": "Planned",
    "again": "Planned again",
    "repeat": "Handed out again",
    "adopt": "Taken over",
    "measure": "Partly measured",
    "tell": "Result saved",
    "add": "Result added",
    "fail": "Failed",
    "correct": "Corrected",
    "note": "Note",
    "release": "Not run",
    "discard": "Discarded",
    "retry": "To be tried again",
    "undo": "Taken back",
}


def _values_text(values: Mapping[str, Any]) -> str:
    texts = {name: cell_text(value) for name, value in values.items()}
    return ", ".join(f"{name} = {text}" for name, text in texts.items() if text)


def _cells(campaign: Campaign, event: EventRecord) -> list[str]:
    settings = campaign.settings
    x = event.x if isinstance(event.x, Mapping) else {settings.x_label: event.x}
    told = {settings.objective_label if n == OBJECTIVE else n: v for n, v in event.measured.items()}
    note = printable("; ".join(each.words(PAGE) for each in event.changes) or event.note)
    what = _ACTIONS.get(event.action, event.action)
    return [
        f"{event.time.astimezone():%Y-%m-%d %H:%M}",
        what,
        cell_text(event.trial),
        _values_text(x),
        _values_text(told),
        note,
    ]


@routes.get("/history")
@with_campaign
def history(optimizer: AnyOptimizer) -> ResponseReturnValue:
    session = session_of(optimizer)
    number = request.args.get("trial", type=int)
    with session.transaction(write=False) as transaction:
        events = [each for each in transaction.events() if number in (None, each.trial)]
    end = max(min(request.args.get("last", len(events), type=int), len(events)), 0)
    start = max(end - _ROWS_PER_PAGE, 0)
    rows = [_cells(session.campaign, event) for event in reversed(events[start:end])]
    overview = site().overview(session)
    return render_template("history.html", rows=rows, older=start, number=number, overview=overview)


@routes.post("/undo")
@with_campaign
def take_back(optimizer: AnyOptimizer) -> ResponseReturnValue:
    """Undo the last save. The form names that save, so a second click undoes no other."""
    with session_of(optimizer).write_with_transaction() as (draft, transaction):
        journal = transaction.events()
        last = last_save(draft, journal)
        if last is None or last.mark != request.form.get("event"):
            return done(["That has been taken back, or another change has come since. Look again."])
        try:
            withdrawn = take_back_last_save(draft, journal)
        except InvalidArgumentError as error:
            raise error.within("nothing was taken back") from None
    lines = [f"Took back {last.words}."]
    if withdrawn:
        lines.append(f"Trial {some(withdrawn)} was chosen because of that, and is withdrawn.")
    return done(lines)
