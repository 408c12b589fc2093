"""Show the set-up form, and change a campaign by it."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any

from flask import Blueprint, render_template, request
from flask.typing import ResponseReturnValue

from asktell._campaign import checks
from asktell._campaign.errors import InvalidArgumentError
from asktell._campaign.problem.match import MAX_MATCHED
from asktell._campaign.problem.settings import Settings
from asktell._campaign.problem.space import Space
from asktell._campaign.state.campaign import Campaign
from asktell._campaign.state.draft import Draft
from asktell._campaign.state.validation import check_changes
from asktell._optimizer import AnyOptimizer, session_of, warn_of_changes
from asktell._web.aims import Aim
from asktell._web.edits import Merged, unchanged
from asktell._web.marks import Marks
from asktell._web.ranges import File, Row
from asktell._web.renames import renaming_in
from asktell._web.setup import ListChoices, Setup
from asktell._web.setup_form import SentForm, as_form, rows_in
from asktell._web.showing import done, kept_file, warnings, with_campaign
from asktell._web.undoing import remember_settings
from asktell._web.wording import LABELS, as_a_sentence

routes = Blueprint("steering", __name__)
_SPARE_AIMS = 4


class FormState:
    """What a set-up form is shown with. `kept` has the key and the name of each of its files."""

    def __init__(self, merged: Merged) -> None:
        self.merged = merged
        self.marks = Marks()
        self.kept: dict[str, tuple[str, str]] = {}
        self.list_choices: ListChoices | None = None

    def sent_files(self) -> dict[str, File]:
        earlier = (key.removeprefix("kept-") for key in request.form if key.startswith("kept-"))
        files = {}
        for field in {*request.files, *earlier}:
            with self.marks.at(field):
                key, file = kept_file(field)
                if file:
                    files[field] = file
                    self.kept[field] = key, file[0]
        return files

    def obstacle(self) -> str:
        """Return why the form cannot be saved, or nothing."""
        marks = self.marks
        if self.merged.conflicts:
            why = "Someone else has changed the same field. Choose, and save again."
        elif marks.has_open_questions:
            why = "Answer the question that is marked."
        elif marks.mistakes:
            why = as_a_sentence(marks.mistakes.get("", "Correct what is marked."))
        else:
            return ""
        return f"Nothing is saved yet. {why}"

    def review(self, button: str) -> list[str]:
        """Return a request to check how the form was understood, unless that has been shown."""
        if self.marks.review in ("", request.form.get("reviewed")):
            return []
        return [f"Check how the marked fields were read. If that is right, press {button}."]

    def shown(self, now: Settings | None) -> Mapping[str, Any]:
        """Return the template's values. It has blank rows, which the page brings out one by one."""
        last_aim = max(rows_in(Aim, self.merged.texts), default=0)
        return {
            "merged": self.merged,
            "form": self.merged.texts,
            "marks": self.marks,
            "kept": self.kept,
            "list_choices": self.list_choices,
            "labels": LABELS,
            "now": now,
            "known": Space(now).domains if now else {},
            "row_count": 1 if now and now.variables is None else checks.MAX_VARIABLES,
            "used_rows": rows_in(Row, self.merged.texts).keys() | rows_in(Row, self.merged.seen),
            "aim_count": min(last_aim + 1 + _SPARE_AIMS, MAX_MATCHED),
        }


class _NotYet(Exception):
    """Nothing is saved, and the form is shown again with these values and this status."""


def _page(campaign: Campaign, state: FormState, **more: Any) -> str:
    shown = state.shown(campaign.settings)
    return render_template("settings.html", **shown, has_trials=bool(campaign.trials), **more)


@routes.get("/settings")
@with_campaign
def settings(optimizer: AnyOptimizer) -> ResponseReturnValue:
    campaign = session_of(optimizer).campaign
    return _page(campaign, FormState(unchanged(as_form(campaign.settings))))


def _apply(draft: Draft, sent: SentForm, state: FormState) -> list[str]:
    """Change the draft as far as the form allows, and return what became of it in words."""
    marks = state.marks
    files = state.sent_files()
    renaming = renaming_in(draft, sent.merged.texts, request.form, marks)
    with marks.at(""):
        draft.rename_parts(renaming.variables, renaming.outputs, renaming.categories)
    lines = [f"Renamed: {event.note}." for event in draft.new_events]
    texts = sent.after_renaming(draft.settings).texts
    setup = Setup(texts, request.form, files, draft.settings, marks)
    given = setup.settings()
    state.list_choices = setup.list_choices
    if given is None or marks.has_open_questions:
        return lines
    try:
        fill = given.pop("fill", None)
        outcome = draft.reconfigure(check_changes(given), fill)
        warn_of_changes(draft, given)
    except InvalidArgumentError as error:
        setup.mark(error)
        return lines
    return lines if lines and not outcome.changes else [*lines, *str(outcome).split("\n")]


@routes.post("/settings")
@with_campaign
def reconfigure(optimizer: AnyOptimizer) -> ResponseReturnValue:
    session = session_of(optimizer)
    try:
        with session.write() as draft:
            earlier = draft.settings
            sent = SentForm(request.form, as_form(earlier))
            state = FormState(sent.merged)
            lines = _apply(draft, sent, state)
            # After a second click, the settings are as typed, though they may be spelled otherwise.
            is_void = not (draft.new_events or state.marks.mistakes or state.marks.questions)
            if state.obstacle() and not is_void:
                raise _NotYet({"problem": state.obstacle()}, 409 if sent.merged.conflicts else 422)
            review = [] if is_void else state.review("Change")
            if review or request.form.get("action") != "change":
                preview = ["Nothing is changed yet. It would give:", *lines, *warnings(), *review]
                raise _NotYet({"messages": preview}, 200)
            remember_settings(draft, earlier)
    except _NotYet as not_yet:
        values, status = not_yet.args
        return _page(session.campaign, state, **values), status
    return done(lines)
