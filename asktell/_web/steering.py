"""Show the set-up form, and apply its changes to a campaign."""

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
from asktell._web.edits import Merged, unchanged
from asktell._web.marks import Marks
from asktell._web.objectives import ObjectiveRow
from asktell._web.ranges import File, VariableRow
from asktell._web.renames import renaming_in
from asktell._web.setup import ListChoices, Setup
from asktell._web.setup_form import SentForm, as_form, rows_in
from asktell._web.showing import done, kept_file, warnings, with_campaign
from asktell._web.undoing import remember_settings
from asktell._web.wording import LABELS, as_a_sentence

routes = Blueprint("steering", __name__)
_SPARE_OBJECTIVE_ROWS = 4


class FormState:
    """What is needed to render a set-up form.

    `kept` has the key and the name of each uploaded file, by field.
    """

    def __init__(self, merged: Merged) -> None:
        self.merged = merged
        self.marks = Marks()
        self.kept: dict[str, tuple[str, str]] = {}
        self.list_choices: ListChoices | None = None

    def sent_files(self) -> dict[str, File]:
        """Return the form's files by field, including those kept from an earlier preview."""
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
        """Return why the form cannot be saved, or "" if it can."""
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
        """Return the template's values, with spare blank rows for the script to reveal."""
        last_objective = max(rows_in(ObjectiveRow, self.merged.texts), default=0)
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
            "used_rows": rows_in(VariableRow, self.merged.texts).keys()
            | rows_in(VariableRow, self.merged.seen),
            "objective_count": min(last_objective + 1 + _SPARE_OBJECTIVE_ROWS, MAX_MATCHED),
        }


class _NotYet(Exception):
    """Raised to roll back the change and show the form again.

    Its arguments are further values for the template, and the HTTP status.
    """


def _page(campaign: Campaign, state: FormState, **more: Any) -> str:
    shown = state.shown(campaign.settings)
    return render_template("settings.html", **shown, has_trials=bool(campaign.trials), **more)


@routes.get("/settings")
@with_campaign
def settings(optimizer: AnyOptimizer) -> ResponseReturnValue:
    campaign = session_of(optimizer).campaign
    return _page(campaign, FormState(unchanged(as_form(campaign.settings))))


def _apply(draft: Draft, sent: SentForm, state: FormState) -> list[str]:
    """Change the draft as far as the form allows, and return lines that describe the changes."""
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
    if lines and not outcome.changes:
        return lines
    return [*lines, *str(outcome).split("\n")]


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
            # After a double click, the settings are already as typed, though perhaps spelled
            # differently. That must not be reported as a conflict.
            changes_nothing = not (
                draft.new_events or state.marks.mistakes or state.marks.questions
            )
            if state.obstacle() and not changes_nothing:
                raise _NotYet({"problem": state.obstacle()}, 409 if sent.merged.conflicts else 422)
            review = [] if changes_nothing else state.review("Change")
            if review or request.form.get("action") != "change":
                preview = ["Nothing is changed yet. It would give:", *lines, *warnings(), *review]
                raise _NotYet({"messages": preview}, 200)
            remember_settings(draft, earlier)
    except _NotYet as not_yet:
        values, status = not_yet.args
        return _page(session.campaign, state, **values), status
    return done(lines)
