"""The words that labs write beside their numbers: states, notes, headings and summaries."""

from __future__ import annotations

import re
from collections.abc import Mapping, Sequence

from asktell._campaign.errors import warn
from asktell._campaign.formatting import folded, parse_switch, parse_verdict
from asktell._campaign.problem.outputs import Output
from asktell._campaign.problem.variables import Choice, Domain, is_switch
from asktell._campaign.trials.records import TrialState
from asktell._sheets.cells import FAILED, NOT_RUN, RULED_OUT, is_blank, is_failure
from asktell._sheets.columns import Setting
from asktell._sheets.layout import Layout

_VOID = re.compile(
    r"(discard(ed)?|void|invalid|exclude[d]?|ignore[d]?|skip(ped)?|cancell?(ed)?|do not use)\b"
)
_PLAIN_STATES = {
    *map(str, TrialState),
    *(NOT_RUN, RULED_OUT, "to do"),
    *("ok", "okay", "done", "completed", "finished", "good", "valid", "success", "successful"),
    *("pass", "passed", "yes", "planned", "running", "in progress", "open", "✓", "✔"),
}
_SUMMARY = re.compile(
    r"(grand |overall )?(mean|average|avg|median|totals?|sum|summary"
    r"|st(an)?d(ard)?\.? ?(dev\w*|error)|stdev|variance|mittelwert|summe|moyenne|promedio)\b.{0,20}"
)
# These may as well be someone's name or initials.
_SHORT_SUMMARY = re.compile(
    r"(min(imum)?|max(imum)?|best|worst|range|count|n|%? ?r?sd|std|sem?|cv)\W*"
)


def unescaped(text: str) -> str:
    """Without the apostrophe that kept a spreadsheet from running it."""
    return text[text.startswith(("'=", "'+", "'-", "'@")) :]


def state_in(text: str) -> str | None:
    """Return the state that a cell gives its row, or None if it is not understood."""
    state = "" if is_blank(text) else folded(text).rstrip(".!")
    if FAILED.match(state):
        return str(TrialState.FAILED)
    if _VOID.match(state):
        return str(TrialState.DISCARDED)
    return state if not state or state in _PLAIN_STATES else None


def state_and_note(layout: Layout, number: int, cells: Sequence[str]) -> tuple[str, str]:
    """A state that is not understood changes nothing, but is kept in the note."""
    notes = (cells[k] for k in layout.notes if k < len(cells) and cells[k] not in ("", "-"))
    words = list(dict.fromkeys(map(unescaped, notes)))
    text = layout.text(cells, "state")
    meant = state_in(text)
    state = "" if is_blank(text) else folded(text).rstrip(".!")
    if state and state not in _PLAIN_STATES and not is_failure(state):
        words.append(text)
    if meant is None:
        warn(
            f"{layout.table.at(f'row {number}')} is marked {text[:80]!r}, and counts like any "
            "other. Mark it failed or discarded if it should not."
        )
    return meant or state, "; ".join(words)


def _is_setting(layout: Layout, cells: Sequence[str], name: str, domain: Domain) -> bool:
    text = layout.text(cells, Setting(name))
    if is_switch(domain):
        try:
            return parse_switch(text) in (True, False)
        except ValueError:
            return False
    if isinstance(domain, Choice) and not domain.ordered:
        return folded(unescaped(text)) in map(folded, map(str, domain.values))
    return bool(re.match(r"\W{0,3}\d", text))


def is_only_words(layout: Layout, cells: Sequence[str], domains: Mapping[str, Domain]) -> bool:
    """Whether a row is a heading or a signature: it names no trial, and has no value."""
    if any(_is_setting(layout, cells, *each) for each in domains.items()):
        return False
    for role in (
        each for each in layout.where if each in ("id", "value") or isinstance(each, Output)
    ):
        text = layout.text(cells, role)
        try:
            parse_verdict(text)
        except ValueError:
            if not re.match(r"=|\W{0,3}\d", text):
                continue
        return False
    return True


def summary_rows(layout: Layout, domains: Mapping[str, Domain]) -> set[int]:
    """The rows that begin with a word such as Mean, or whose formulas sum up a column."""
    found = set(layout.table.sheet.summaries)
    follows = False
    for number, cells in layout.rows * (not layout.is_export):
        position, first = next((k, cell) for k, cell in enumerate(cells) if cell)
        is_set = {n: _is_setting(layout, cells, n, domains[n]) for n in layout.columns.free}
        is_own = any(is_set[n] and layout.where.get(Setting(n)) == position for n in is_set)
        has_trial = any(is_set.values()) or layout.text(cells, "id").isdecimal()
        words = [folded(each) for each in ([first] if has_trial else cells) if each and not is_own]
        is_short = (follows or not has_trial) and any(map(_SHORT_SUMMARY.fullmatch, words[:1]))
        is_named = any(map(_SUMMARY.fullmatch, words)) and not (
            position in layout.notes and has_trial
        )
        follows = number in found or is_short or is_named
        if follows:
            found.add(number)
    return found
