"""The wording of advice on the page, which names fields instead of flags or Python arguments."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from typing import ClassVar

from asktell._campaign.formatting import exact, sentence
from asktell._campaign.state.options import OPTIONS
from asktell._campaign.values import Check
from asktell._campaign.wording import Phrase, Wording

# What the set-up page calls each setting.
LABELS = {name: option.label for name, option in OPTIONS.items()}
# What the page calls the arguments that are not settings.
_FIELDS = {"fixed": "holding a value", "same": "sharing a value", "fill": "a value so far"}
_COLUMNS = {"": "Ignore", "note": "Note", "state": "Status"}
_SETTING_VALUES = {"None": "none", "True": "yes", "False": "no", "[]": "none"}
_HOW_NUMBERS_ARE_READ = 'under "How numbers are read".'


class PageWording(Wording):
    phrases: ClassVar[Mapping[Phrase, str]] = {
        Phrase.RECONFIGURE: "change the set-up",
        Phrase.RAISE_BUDGET: f'Change the set-up with a larger "{LABELS["max_trials"]}"',
        Phrase.RENAME: "change its name in the set-up",
        Phrase.TELL: "type it into the table",
        Phrase.CORRECT: "open the trial and correct it",
        Phrase.DISCARD: "open the trial and discard it",
        Phrase.ENQUEUE: "add a run there",
        Phrase.RETRY: "open the trial and try it again",
        Phrase.FAIL: "mark the trial as failed",
        Phrase.FAIL_TRIAL: "mark trial {trial} as failed",
        Phrase.DISCARD_OR_FAIL: "To withdraw that, open the trial and discard it.",
        Phrase.KEEP_OUTSIDE: (
            'To keep it as earlier data all the same, tick "Keep rows from outside the ranges".'
        ),
        Phrase.NOT_LOST: "",
        Phrase.A_RANGE: "a range",
        Phrase.ENDS_IN_ORDER: "From must be below To",
        Phrase.LOG_NEEDS: "a log scale must start above 0",
        Phrase.FIXED_VARIABLE: "with From and To the same",
        Phrase.OWN_RANGES: "Give each its own row.",
        Phrase.GIVE_CONTEXT: "Type its value.",
        Phrase.GIVE_FILL: "Say what value it has had so far.",
        Phrase.NAME_THE_START: "Give a value for {name}.",
        Phrase.SAY_WHOSE_NOISE: 'Choose another under "Measurements are".',
        Phrase.GIVE_SD: 'Give one in the set-up, under "Standard deviation".',
        Phrase.ESTIMATE_SD: 'In the set-up, give one under "Standard deviation", or type estimate.',
        Phrase.RELATIVE_SD: (
            'If its scatter is relative, type a percentage under "Standard deviation".'
        ),
        Phrase.SET_TOLERANCE: 'set "Smallest gain that matters"',
        Phrase.LOCAL_SEARCH_WOULD_STOP: (
            "if it looked only for the best near the start, the search would stop here"
        ),
        Phrase.TRUTH_VALUES: "yes (it held) or no",
        Phrase.BROKEN_CHECK: "no",
        Phrase.NAME_CURVE_COLUMN: 'Type its title or number under "Column".',
        Phrase.NAME_ABSCISSAS: 'Under "Column", type at=TITLE, at=NUMBER or at=none.',
        Phrase.NAME_SD: 'Under "Column", type sd=TITLE, sd=NUMBER or sd=none.',
        Phrase.NAME_OTHER_COLUMNS: 'For others, type COLUMN,at=COLUMN,sd=COLUMN under "Column".',
        Phrase.NUMBER_CURVE_COLUMN: 'Type its number under "Column".',
        Phrase.COLUMN_IGNORED: "it is set to Ignore",
        Phrase.CHOOSE_SHEETS: "Tick the sheets to read. If these are true repeats, tick each.",
        Phrase.REPLACE: "say what a changed row is",
        Phrase.REPLACE_OR_REPEAT: "say what a changed row is",
        Phrase.CHOOSE_DECIMAL: f"Name the decimal mark {_HOW_NUMBERS_ARE_READ}",
        Phrase.CHOOSE_BRACKETS: f"Say which {_HOW_NUMBERS_ARE_READ}",
        Phrase.CHOOSE_PERCENT: f"Say which {_HOW_NUMBERS_ARE_READ}",
        Phrase.ACCURACY: "an accuracy of {eps:g}",
        Phrase.CONSTRAINT: "limit",
        Phrase.VIOLATES: "breaks",
        Phrase.FEASIBLE: "within the limits",
        Phrase.FEASIBLE_POINT: "point within the limits",
        Phrase.REQUIREMENT: "condition",
        Phrase.REQUIREMENTS: "the conditions",
        Phrase.WHEN: '"Only when"',
        Phrase.A_WHEN: 'an "Only when"',
        Phrase.PENDING_OUTSIDE: "These trials are still to do, but outside the range",
        Phrase.PENDING_UNDER_OLD_LIMITS: "These trials are to be done under the new limits",
    }

    def argument(self, name: str) -> str:
        return f'"{LABELS[name]}"' if name in LABELS else _FIELDS.get(name, name)

    def with_value(self, name: str, value: str) -> str:
        return f"the {value} {LABELS[name].lower()}"

    def by_name(self, names: Sequence[str]) -> str:
        return ", ".join(names)

    def set_column(self, title: str, meaning: str) -> str:
        return f"set the column {title} to {_COLUMNS.get(meaning, meaning)}"

    def value(self, value: object) -> str:
        if isinstance(value, bool | Check):
            return "yes" if value else "no"
        return exact(value)

    def change(self, name: str, old: str, new: str) -> str:
        old, new = (_SETTING_VALUES.get(each, each.removesuffix(".0")) for each in (old, new))
        return f"{LABELS.get(name, name)}: {old} → {new}"


PAGE = PageWording()


def as_a_sentence(message: object) -> str:
    return sentence(str(message))
