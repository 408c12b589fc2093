"""A trial's measurements in a form: the fields, and what is made of the text in them."""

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
from asktell._campaign.trials.records import TrialRecord
from asktell._campaign.trials.results import Result, judge, value_of
from asktell._campaign.trials.told import amended
from asktell._campaign.values import Value, is_nan
from asktell._web.overview import level_words
from asktell._web.site import stamp

_WORDS = {"<=": "at most", "<": "under", ">=": "at least", ">": "over"}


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


def _key(kind: str, name: str) -> str:
    """By name, so that a form made before a change of order still means the same."""
    return f"{kind}:{name}"


def _text(value: Value | None) -> str:
    if isinstance(value, CurveValue):
        return value.text
    return "" if is_nan(value) else level_words(value)


@define
class Readings:
    """`values` are by stage name, and `x` is where the trial was really made."""

    x: Point
    stages: list[Field] = field(factory=list)
    settings: list[Field] = field(factory=list)
    values: dict[str, Value] = field(factory=dict)
    note: str = ""
    # The stages that are needed, and blank.
    missing: list[Field] = field(factory=list)

    @property
    def is_wrong(self) -> bool:
        return any(each.state == "wrong" for each in (*self.stages, *self.settings))

    @property
    def stamp(self) -> str:
        """Changes with the text."""
        filled = (each for each in (*self.stages, *self.settings) if each.text)
        return stamp(sorted((each.key, each.text) for each in filled), self.note)

    def require_all(self) -> None:
        for each in self.missing[:1]:
            each.state, each.message = "wrong", "This is needed, as no limit before it is broken."

    def result(self, campaign: Campaign, trial: TrialRecord) -> Result:
        """A field that was cleared takes its value away. Other outputs stay."""
        values = dict.fromkeys(each.key for each in campaign.settings.outputs.told) | self.values
        return amended(campaign.settings, trial, values)


def doubts(readings: Iterable[Readings]) -> str:
    """A stamp of the values that look wild, if any do."""
    wild = [(f.key, f.text) for each in readings for f in each.stages if f.state == "doubtful"]
    return stamp(wild) if wild else ""


class FormReader:
    """Reads the fields of any number of trials of one campaign."""

    def __init__(self, campaign: Campaign) -> None:
        self._campaign, self._settings = campaign, campaign.settings
        self._quantity = cache(partial(output_quantity, campaign))
        outputs = campaign.settings.outputs
        self._outputs = [each for each in outputs.distinct if each in outputs.told]

    def _measure(self, output: Output, box: Field, stored: Value | None) -> Value | None:
        """What is on record is not questioned again, even an infinity."""
        if box.text == _text(stored):
            return stored
        try:
            value = (quantity := self._quantity(output)).finite(box.text)
            self._settings.criterion.require_fit(output.name, value)
        except InvalidArgumentError as error:
            box.state, box.message = "wrong", str(error)
            return None
        if why := quantity.why_wild(value):
            box.state, box.message = "doubtful", f"Check this: {why}."
        return value

    def _stages(
        self, found: Readings, form: Mapping[str, str] | None, trial: TrialRecord | None
    ) -> None:
        for output in self._outputs:
            limit, key = output.limit, _key("value", output.key)
            stored = value_of(trial, output) if trial else None
            box = Field(
                key,
                output.name,
                output.unit,
                _hint(output),
                _text(stored) if form is None else form.get(key, "").strip(),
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
                box.state, box.message = "spare", "Can be skipped."
            elif not box.text and output.limit in held:
                box.state, box.message = "held", "It held, but no value was told."
            elif not box.text:
                found.missing.append(box)

    def _point(self, found: Readings, form: Mapping[str, str], *, outside: bool) -> None:
        space, used, shown = self._campaign.space, dict[str, Any](), found.x
        for name, domain in space.domains.items():
            text, key = level_words(shown[name]), _key("used", name)
            box = Field(key, name, domain.unit, text=form.get(key, "").strip() or text)
            found.settings.append(box)
            try:
                if box.text != text:
                    used[name] = level(name, domain, read_level(name, domain, box.text))
                if used.get(name, shown[name]) != shown[name]:
                    box.state, box.message = "changed", f"In place of {text or 'none'}."
            except InvalidArgumentError as error:
                box.state, box.message = "wrong", str(error)
        try:
            found.x = space.check(used, asked=shown, outside=outside) if used else shown
        except InvalidArgumentError as error:
            for box in (each for each in found.settings if each.state == "changed"):
                box.state, box.message = "wrong", str(error)

    def read(
        self, x: Point, trial: TrialRecord | None, form: Mapping[str, str] | None = None
    ) -> Readings:
        """Return the fields of a trial at `x` as a form has sent them, or else as on record."""
        note = form.get("note", "") if form is not None else trial.note if trial else ""
        found = Readings(x, note=note.replace("\r\n", "\n").strip())
        self._stages(found, form, trial)
        self._blanks(found, trial.held if trial else ())
        self._point(found, form or {}, outside=bool(self._campaign.space.breach(x)))
        return found
