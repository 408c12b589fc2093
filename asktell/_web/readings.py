"""A trial's measurements in a form: the fields, and what is made of the text in them."""

from __future__ import annotations

from collections.abc import Iterable, Mapping
from contextlib import suppress
from functools import cache, partial
from typing import Any

from attrs import define, field

from asktell._campaign.curves import CurveValue
from asktell._campaign.errors import InvalidArgumentError
from asktell._campaign.problem.limits import CHECK, Constraint, verdict
from asktell._campaign.problem.match import Match
from asktell._campaign.problem.objectives import Objective
from asktell._campaign.problem.outputs import Kind, Output
from asktell._campaign.problem.points import Point
from asktell._campaign.problem.space import level
from asktell._campaign.state.campaign import Campaign
from asktell._campaign.state.quantities import output_quantity, read_level
from asktell._campaign.trials.records import RELEASED, TrialRecord, TrialState
from asktell._campaign.trials.results import Result, judge, value_of
from asktell._campaign.trials.told import amended
from asktell._campaign.values import Value, is_nan
from asktell._sheets.cells import NOT_RUN
from asktell._web.edits import Conflict, Merged
from asktell._web.overview import level_words
from asktell._web.site import stamp

_WORDS = {"<=": "at most", "<": "under", ">=": "at least", ">": "over"}
# The keys of a trial's fields. Those of its values and variables begin with the first two.
VALUE = "value:"
USED = "used:"
NOTE = "note"
STATUS = "status"
# What the status can be, beside NOT_RUN. A retry is only ever asked for.
TO_DO = "to do"
DONE = "done"
FAILED = "failed"
DISCARDED = "discarded"
RETRY = "to try again"


@define
class Field:
    """`state` is "held", "broken", "wrong", "doubtful", "changed", "spare" or nothing.

    `message` says why.
    """

    key: str
    label: str
    unit: str = ""
    hint: str = ""
    text: str = ""
    state: str = ""
    message: str = ""
    is_check: bool = False
    is_curve: bool = False
    conflict: Conflict | None = None


def wanted(limit: Constraint) -> str:
    if limit.relation == CHECK:
        return "yes or no"
    high = f"{_WORDS[limit.relation]} {level_words(limit.limit)}"
    if limit.low is None:
        return high
    return f"{_WORDS[limit.low_relation.replace('<', '>')]} {level_words(limit.low)}, {high}"


def aimed_at(aim: Objective | Match) -> str:
    if isinstance(aim, Match):
        return f"to match {aim}"
    return f"{'higher' if aim.goal == 'max' else 'lower'} is better"


def _hint(output: Output) -> str:
    if output.limit:
        return wanted(output.limit)
    return aimed_at(output.wanted) if output.wanted else ""


def _status(trial: TrialRecord | None) -> str:
    if trial is None or trial.state is TrialState.PENDING:
        return TO_DO
    if trial.state is TrialState.DISCARDED:
        return NOT_RUN if trial.reason == RELEASED else DISCARDED
    return FAILED if trial.state is TrialState.FAILED else DONE


def _text(value: Value | None) -> str:
    if isinstance(value, CurveValue):
        return value.text
    return "" if is_nan(value) else level_words(value)


@define
class Readings:
    """`values` are by stage name, and `x` is where the trial was really made."""

    x: Point
    note: Field
    status: Field
    stages: list[Field] = field(factory=list)
    settings: list[Field] = field(factory=list)
    values: dict[str, Value] = field(factory=dict)
    # The stages that are needed, and blank.
    missing: list[Field] = field(factory=list)

    @property
    def fields(self) -> list[Field]:
        return [*self.stages, *self.settings, self.note, self.status]

    @property
    def is_wrong(self) -> bool:
        return any(each.state == "wrong" for each in self.fields)

    def require_all(self) -> None:
        for each in self.missing:
            each.state = "wrong"
            each.message = "This is needed, as no limit before it is broken."

    def result(self, campaign: Campaign, trial: TrialRecord) -> Result:
        """A field that was cleared takes its value away. Other outputs stay."""
        values = dict.fromkeys(each.key for each in campaign.settings.outputs.told) | self.values
        return amended(campaign.settings, trial, values)


def doubts(readings: Iterable[Readings]) -> str:
    """Return a stamp of the fields that the user must confirm, if there are any."""
    fields = (field for each in readings for field in each.fields)
    doubtful = [(each.key, each.text, each.message) for each in fields if each.state == "doubtful"]
    return stamp(doubtful) if doubtful else ""


class FormReader:
    """Reads the fields of any number of trials of one campaign."""

    def __init__(self, campaign: Campaign) -> None:
        self.campaign = campaign
        self._settings = campaign.settings
        self._quantity = cache(partial(output_quantity, campaign))
        outputs = campaign.settings.outputs
        self._outputs = [each for each in outputs.distinct if each in outputs.told]

    def stored(self, x: Point, trial: TrialRecord | None) -> dict[str, str]:
        """Return the text of each field of a trial, or of one that is yet to be reserved at x.

        The keys hold names, so that a form made before a change of order still means the same.
        """
        values = {
            VALUE + o.key: _text(value_of(trial, o) if trial else None) for o in self._outputs
        }
        used = {USED + name: level_words(each) for name, each in (trial.x if trial else x).items()}
        return values | used | {NOTE: trial.note if trial else "", STATUS: _status(trial)}

    def as_stored(self, key: str, text: str) -> str:
        """Return a field's text as it would be shown once it is saved."""
        with suppress(InvalidArgumentError):
            for output in self._outputs:
                if text and key == VALUE + output.key:
                    return _text(self._quantity(output).finite(text))
            for name, domain in self.campaign.space.domains.items():
                if key == USED + name:
                    return level_words(level(name, domain, read_level(name, domain, text)))
        return text

    def _measure(self, output: Output, box: Field, stored: Value | None) -> Value | None:
        """What is on record is not questioned again, even an infinity."""
        if box.text == _text(stored):
            return stored
        try:
            value = (quantity := self._quantity(output)).finite(box.text)
            self._settings.criterion.require_fit(output.name, value)
        except InvalidArgumentError as error:
            box.state = "wrong"
            box.message = str(error)
            return None
        why = quantity.why_wild(value)
        if why:
            box.state = "doubtful"
            box.message = f"Check this: {why}."
        return value

    def _stages(self, found: Readings, texts: Mapping[str, str], trial: TrialRecord | None) -> None:
        for output in self._outputs:
            limit = output.limit
            key = VALUE + output.key
            stored = value_of(trial, output) if trial else None
            box = Field(
                key,
                output.name,
                output.unit,
                _hint(output),
                texts[key],
                is_check=output.kind is Kind.CHECK,
                is_curve=output.kind is Kind.CURVE,
            )
            found.stages.append(box)
            if not box.text or (value := self._measure(output, box, stored)) is None:
                continue
            found.values[output.key] = value
            if limit:
                state, message = {
                    None: ("", "That may lie on either side of the limit."),
                    False: ("broken", "The limit is broken. The rest can be skipped."),
                    True: ("held", "Within the limit."),
                }[verdict(limit, value)]
                box.state, box.message = box.state or state, f"{box.message} {message}".strip()

    def _blanks(self, found: Readings, held: tuple[Constraint, ...]) -> None:
        """A constraint that is known to have `held` needs no value."""
        standing = judge(self._settings, Result(found.values, held))
        for box, output in zip(found.stages, self._outputs, strict=True):
            if not box.text and standing.is_infeasible and output.index > standing.output.index:
                box.state = "spare"
                box.message = "Can be skipped."
            elif not box.text and output.limit in held:
                box.state = "held"
                box.message = "It held, but no value was told."
            elif not box.text:
                found.missing.append(box)

    def _point(self, found: Readings, texts: Mapping[str, str]) -> None:
        space = self.campaign.space
        shown = found.x
        used: dict[str, Any] = {}
        for name, domain in space.domains.items():
            text = level_words(shown[name])
            box = Field(USED + name, name, domain.unit, text=texts[USED + name])
            found.settings.append(box)
            try:
                if box.text != text:
                    used[name] = level(name, domain, read_level(name, domain, box.text))
                if used.get(name, shown[name]) != shown[name]:
                    box.state = "changed"
                    box.message = f"In place of {text or 'none'}."
            except InvalidArgumentError as error:
                box.state = "wrong"
                box.message = str(error)
        changed = [box for box in found.settings if box.state == "changed"]
        if not changed:
            return
        try:
            found.x = space.check(used, asked=shown, outside=True)
        except InvalidArgumentError as error:
            for box in changed:
                box.state = "wrong"
                box.message = str(error)
            return
        why = space.breach(found.x)
        if why:
            outside = [box for box in changed if box.label in space.outside(found.x)]
            for box in outside or changed:
                box.state = "doubtful"
                box.message = f"Check this: {why}. It can be saved, but is never recommended."

    def read(self, x: Point, trial: TrialRecord | None, merged: Merged) -> Readings:
        """Return what the fields of a trial say. One that is yet to be reserved is at x."""
        texts = merged.texts
        note = Field(NOTE, "Note", text=texts[NOTE])
        found = Readings(trial.x if trial else x, note, Field(STATUS, "Status", text=texts[STATUS]))
        self._stages(found, texts, trial)
        self._blanks(found, trial.held if trial else ())
        self._point(found, texts)
        stored = self.stored(x, trial)
        for box in found.fields:
            box.conflict = merged.conflicts.get(box.key)
            if box.key in merged.changed and not box.text and not box.conflict:
                box.state = "doubtful"
                box.message = f"Check this: it erases the saved “{stored[box.key][:60]}”."
        return found
