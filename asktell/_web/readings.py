"""The fields of a trial's form, and how the text in them is read."""

from __future__ import annotations

from collections.abc import Iterable, Mapping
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

_RELATION_WORDS = {"<=": "at most", "<": "under", ">=": "at least", ">": "over"}
# The keys of a trial's fields. VALUE is followed by an output's key, and USED by a variable's name.
VALUE = "value:"
USED = "used:"
NOTE = "note"
STATUS = "status"
# The values of the status field, besides NOT_RUN. RETRY is a request, and is never a stored status.
TO_DO = "to do"
DONE = "done"
FAILED = "failed"
DISCARDED = "discarded"
RETRY = "to try again"


@define
class Field:
    """One input of a trial's form, with the message that is shown at it.

    Attributes:
        state: "held" or "broken" (a constraint is met or violated), "wrong" (a mistake),
            "doubtful" (the user must confirm it), "changed" (a variable differs from what was
            asked for), "spare" (it can be skipped), or "".
        message: The explanation of that state.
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
    """Return what a constraint requires, such as "at most 5"."""
    if limit.relation == CHECK:
        return "yes or no"
    high = f"{_RELATION_WORDS[limit.relation]} {level_words(limit.limit)}"
    if limit.low is None:
        return high
    return (
        f"{_RELATION_WORDS[limit.low_relation.replace('<', '>')]} {level_words(limit.low)}, {high}"
    )


def goal_words(objective: Objective | Match) -> str:
    """Return what an objective is after, such as "higher is better"."""
    if isinstance(objective, Match):
        return f"to match {objective}"
    return f"{'higher' if objective.goal == 'max' else 'lower'} is better"


def _hint(output: Output) -> str:
    if output.limit:
        return wanted(output.limit)
    return goal_words(output.wanted) if output.wanted else ""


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
    """The fields of one trial's form, and the values that were read from them.

    Attributes:
        x: The point at which the trial was really run.
        stages: The field of each output.
        variables: The field of each variable.
        values: The measurements, by output key.
        missing: The fields in `stages` that are needed but blank.
    """

    x: Point
    note: Field
    status: Field
    stages: list[Field] = field(factory=list)
    variables: list[Field] = field(factory=list)
    values: dict[str, Value] = field(factory=dict)
    missing: list[Field] = field(factory=list)

    @property
    def fields(self) -> list[Field]:
        return [*self.stages, *self.variables, self.note, self.status]

    @property
    def is_wrong(self) -> bool:
        return any(each.state == "wrong" for each in self.fields)

    def require_all(self) -> None:
        """Mark every missing value as a mistake."""
        for each in self.missing:
            each.state = "wrong"
            each.message = "This is needed, as no limit before it is broken."

    def result(self, campaign: Campaign, trial: TrialRecord) -> Result:
        """Return the trial's result with these values.

        A field that was cleared removes its value. Outputs that have no field keep theirs.
        """
        values = dict.fromkeys(each.key for each in campaign.settings.outputs.told) | self.values
        return amended(campaign.settings, trial, values)


def confirmation_stamp(readings: Iterable[Readings]) -> str:
    """Return a hash of the fields that the user must confirm, or "" if there are none."""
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

    @property
    def keys(self) -> list[str]:
        """The keys of all the fields of a trial."""
        values = [VALUE + each.key for each in self._outputs]
        return [*values, *(USED + name for name in self.campaign.space.domains), NOTE, STATUS]

    def _normalized(self, key: str, text: str) -> str:
        """Return a field's text as it is shown once saved. Raises InvalidArgumentError."""
        for output in self._outputs:
            if text and key == VALUE + output.key:
                return _text(self._quantity(output).finite(text))
        for name, domain in self.campaign.space.domains.items():
            if key == USED + name:
                return level_words(level(name, domain, read_level(name, domain, text)))
        return text

    def can_read(self, key: str, text: str) -> bool:
        """Return whether a text is a value that a field can have."""
        try:
            self._normalized(key, text)
        except InvalidArgumentError:
            return False
        return True

    def as_stored(self, key: str, text: str) -> str:
        """Return a field's text as it would be shown once saved, or as it is if it is a mistake."""
        try:
            return self._normalized(key, text)
        except InvalidArgumentError:
            return text

    def _read_value(self, output: Output, box: Field, stored: Value | None) -> Value | None:
        """Return a field's value, or None if it has a mistake. Mark an implausible value.

        A value that is on record is not checked again, even if it is infinite.
        """
        if box.text == _text(stored):
            return stored
        try:
            quantity = self._quantity(output)
            value = quantity.finite(box.text)
            self._settings.criterion.require_usable(output.name, value)
        except InvalidArgumentError as error:
            box.state = "wrong"
            box.message = str(error)
            return None
        why = quantity.why_implausible(value)
        if why:
            box.state = "doubtful"
            box.message = f"Check this: {why}."
        return value

    def _read_outputs(
        self, found: Readings, texts: Mapping[str, str], trial: TrialRecord | None
    ) -> None:
        """Add a field for each output to `found`, with its value and its constraint's verdict."""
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
            value = self._read_value(output, box, stored) if box.text else None
            if value is None:
                continue
            found.values[output.key] = value
            if limit:
                state, message = {
                    None: ("", "That may lie on either side of the limit."),
                    False: ("broken", "The limit is broken. The rest can be skipped."),
                    True: ("held", "Within the limit."),
                }[verdict(limit, value)]
                box.state = box.state or state
                box.message = f"{box.message} {message}".strip()

    def _mark_blanks(self, found: Readings, held: tuple[Constraint, ...]) -> None:
        """Mark each blank field as skippable, known to have held, or missing.

        A constraint in `held` is known to have been met, and needs no value.
        """
        judgement = judge(self._settings, Result(found.values, held))
        for box, output in zip(found.stages, self._outputs, strict=True):
            if not box.text and judgement.is_infeasible and output.index > judgement.output.index:
                box.state = "spare"
                box.message = "Can be skipped."
            elif not box.text and output.limit in held:
                box.state = "held"
                box.message = "It held, but no value was told."
            elif not box.text:
                found.missing.append(box)

    def _read_point(self, found: Readings, texts: Mapping[str, str]) -> None:
        """Add a field for each variable to `found`, and set `found.x` to the point used."""
        space = self.campaign.space
        shown = found.x
        used: dict[str, Any] = {}
        for name, domain in space.domains.items():
            text = level_words(shown[name])
            box = Field(USED + name, name, domain.unit, text=texts[USED + name])
            found.variables.append(box)
            try:
                if box.text != text:
                    used[name] = level(name, domain, read_level(name, domain, box.text))
                if used.get(name, shown[name]) != shown[name]:
                    box.state = "changed"
                    box.message = f"In place of {text or 'none'}."
            except InvalidArgumentError as error:
                box.state = "wrong"
                box.message = str(error)
        changed = [box for box in found.variables if box.state == "changed"]
        if not changed:
            return
        try:
            found.x = space.check(used, asked=shown, outside=True)
        except InvalidArgumentError as error:
            for box in changed:
                box.state = "wrong"
                box.message = str(error)
            return
        why = space.why_outside(found.x)
        if why:
            outside = [box for box in changed if box.label in space.outside(found.x)]
            for box in outside or changed:
                box.state = "doubtful"
                box.message = f"Check this: {why}. It can be saved, but is never recommended."

    def read(self, x: Point, trial: TrialRecord | None, merged: Merged) -> Readings:
        """Read a trial's form. `x` is the point if the trial is yet to be handed out."""
        texts = merged.texts
        note = Field(NOTE, "Note", text=texts[NOTE])
        found = Readings(trial.x if trial else x, note, Field(STATUS, "Status", text=texts[STATUS]))
        self._read_outputs(found, texts, trial)
        self._mark_blanks(found, trial.held if trial else ())
        self._read_point(found, texts)
        stored = self.stored(x, trial)
        for box in found.fields:
            box.conflict = merged.conflicts.get(box.key)
            if box.key in merged.changed and not box.text and not box.conflict:
                box.state = "doubtful"
                box.message = f"Check this: it erases the saved “{stored[box.key][:60]}”."
        return found
