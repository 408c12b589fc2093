"""Recognize the text that labs write beside their numbers: states, notes, headings, summaries."""

from __future__ import annotations

import re
from collections.abc import Mapping, Sequence

from asktell._campaign.errors import warn
from asktell._campaign.formatting import folded, parse_switch, parse_verdict
from asktell._campaign.problem.outputs import Output
from asktell._campaign.problem.variables import Choice, Domain, is_switch
from asktell._campaign.trials.records import TrialState
from asktell._sheets.cells import FAILED, NOT_RUN, RULED_OUT, is_blank, is_failure
from asktell._sheets.columns import VariableRole
from asktell._sheets.layout import Layout

# Matches a state that discards its row, such as "excluded" or "do not use".
_DISCARDED = re.compile(
    r"(discard(ed)?|void|invalid|exclude[d]?|ignore[d]?|skip(ped)?|cancell?(ed)?|do not use)\b"
)
# States that are understood, and say nothing that is worth keeping in a note.
_PLAIN_STATES = {
    *map(str, TrialState),
    *(NOT_RUN, RULED_OUT, "to do"),
    *("ok", "okay", "done", "completed", "finished", "good", "valid", "success", "successful"),
    *("pass", "passed", "yes", "planned", "running", "in progress", "open", "✓", "✔"),
}
# Matches the label of a row that summarizes others: "mean", "grand total", "std. dev. (n=3)".
_SUMMARY = re.compile(
    r"(grand |overall )?(mean|average|avg|median|totals?|sum|summary"
    r"|st(an)?d(ard)?\.? ?(dev\w*|error)|stdev|variance|mittelwert|summe|moyenne|promedio)\b.{0,20}"
)
# Matches "max", "sd:" or "n =". These could also be a name or initials, so they need more evidence.
_SHORT_SUMMARY = re.compile(
    r"(min(imum)?|max(imum)?|best|worst|range|count|n|%? ?r?sd|std|sem?|cv)\W*"
)


def unescaped(text: str) -> str:
    """Return a cell without the apostrophe that kept a spreadsheet from running it as a formula."""
    return text[1:] if text.startswith(("'=", "'+", "'-", "'@")) else text


def state_in(text: str) -> str | None:
    """Return the state that a cell gives its row, or None if it is not understood."""
    state = "" if is_blank(text) else folded(text).rstrip(".!")
    if FAILED.match(state):
        return str(TrialState.FAILED)
    if _DISCARDED.match(state):
        return str(TrialState.DISCARDED)
    return state if not state or state in _PLAIN_STATES else None


def state_and_note(layout: Layout, number: int, cells: Sequence[str]) -> tuple[str, str]:
    """Return a row's state, and its notes joined into one.

    A state that says more than a plain word is added to the note. One that is not understood also
    gets a warning, and the row counts like any other.
    """
    notes = (cells[k] for k in layout.notes if k < len(cells) and cells[k] not in ("", "-"))
    parts = list(dict.fromkeys(map(unescaped, notes)))
    text = layout.text(cells, "state")
    meant = state_in(text)
    state = "" if is_blank(text) else folded(text).rstrip(".!")
    if state and state not in _PLAIN_STATES and not is_failure(state):
        parts.append(text)
    if meant is None:
        warn(
            f"{layout.table.at(f'row {number}')} is marked {text[:80]!r}, and counts like any "
            "other. Mark it failed or discarded if it should not."
        )
    return meant or state, "; ".join(parts)


def _has_variable_value(layout: Layout, cells: Sequence[str], name: str, domain: Domain) -> bool:
    """Return whether a row's cell for a variable looks like a value of that variable."""
    text = layout.text(cells, VariableRole(name))
    if is_switch(domain):
        try:
            return parse_switch(text) in (True, False)
        except ValueError:
            return False
    if isinstance(domain, Choice) and not domain.ordered:
        return folded(unescaped(text)) in map(folded, map(str, domain.values))
    # Matches the start of a number, such as "45", "-3" or "~ 20".
    return bool(re.match(r"\W{0,3}\d", text))


def is_only_words(layout: Layout, cells: Sequence[str], domains: Mapping[str, Domain]) -> bool:
    """Return whether a row is only a heading or a signature, with no id, variable or result."""
    if any(_has_variable_value(layout, cells, *each) for each in domains.items()):
        return False
    for role in layout.where:
        if role not in ("id", "value") and not isinstance(role, Output):
            continue
        text = layout.text(cells, role)
        try:
            parse_verdict(text)
        except ValueError:
            # Matches the start of a formula or of a number, such as "=B2", "45" or "< 5".
            if not re.match(r"=|\W{0,3}\d", text):
                continue
        return False
    return True


def summary_rows(layout: Layout, domains: Mapping[str, Domain]) -> set[int]:
    """Return the numbers of the rows that summarize others, by a label such as Mean or a formula.

    A short label such as Max counts only in a row without a trial's id or variables, or right after
    another summary.
    """
    found = set(layout.table.sheet.summaries)
    if layout.is_export:
        return found
    follows_summary = False
    for number, cells in layout.rows:
        position, first = next((k, cell) for k, cell in enumerate(cells) if cell)
        filled = [
            n for n in layout.columns.free if _has_variable_value(layout, cells, n, domains[n])
        ]
        has_trial = bool(filled) or layout.text(cells, "id").isdecimal()
        if any(layout.where.get(VariableRole(name)) == position for name in filled):
            # The first cell is a variable's value, even if that is a category named Mean.
            labels = []
        elif has_trial:
            labels = [folded(first)]
        else:
            labels = [folded(cell) for cell in cells if cell]
        has_short_label = bool(labels and _SHORT_SUMMARY.fullmatch(labels[0]))
        is_trials_note = has_trial and position in layout.notes
        is_summary = (
            number in found
            or (has_short_label and (follows_summary or not has_trial))
            or (any(map(_SUMMARY.fullmatch, labels)) and not is_trials_note)
        )
        if is_summary:
            found.add(number)
        follows_summary = is_summary
    return found
