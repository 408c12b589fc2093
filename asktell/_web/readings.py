"""A form's measurements: the fields, and what is made of the text in them."""

from __future__ import annotations

import math
from collections.abc import Mapping
from itertools import zip_longest
from typing import Any

from attrs import define, field

from asktell._campaign.errors import InvalidArgumentError
from asktell._campaign.problem.aims import Match, Objective
from asktell._campaign.problem.limits import CHECK, Constraint, verdict
from asktell._campaign.problem.points import Point
from asktell._campaign.problem.settings import (
    aims_of,
    output_names,
    stage_name,
    stage_unit,
    told_indexes,
)
from asktell._campaign.problem.variables import Choice
from asktell._campaign.state.campaign import Campaign
from asktell._campaign.state.quantities import read_level, stage_quantity
from asktell._campaign.state.records import TrialRecord, TrialState, as_asked
from asktell._campaign.state.results import Result, judge, require_fit, stage_value
from asktell._campaign.text.curves import CurveReading
from asktell._campaign.text.formatting import exact
from asktell._web.site import stamp

_WORDS = {"<=": "at most", "<": "under", ">=": "at least", ">": "over"}


@define
class Field:
    """`state` is "held", "broken", "wrong", "doubtful", "spare" or nothing. `message` says why."""

    key: str
    label: str
    unit: str = ""
    hint: str = ""
    options: tuple[str, ...] = ()
    text: str = ""
    state: str = ""
    message: str = ""


def _wanted(limit: Constraint) -> str:
    if limit.relation == CHECK:
        return "did it hold?"
    low = (
        ""
        if limit.low is None
        else f"{_WORDS[limit.low_relation.replace('<', '>')]} {exact(limit.low)} and "
    )
    return f"must be {low}{_WORDS[limit.relation]} {exact(limit.limit)}"


def _aimed_at(aim: Objective | Match) -> str:
    if isinstance(aim, Match):
        return f"to match {aim}" + ", with semicolons between" * aim.is_curve
    return f"{'higher' if aim.goal == 'max' else 'lower'} is better"


def _key(kind: str, name: str) -> str:
    """By name, so that a form made before a change of order still means the same."""
    return f"{kind}:{name}"


def typed(campaign: Campaign, trial: TrialRecord) -> dict[str, str]:
    """What a trial has, as a form would send it."""
    settings, form = campaign.settings, {"note": trial.note}
    for index, name in enumerate(output_names(settings), 1):
        value = stage_value(settings, trial.measured, index)
        if value is not None and not math.isnan(value):
            is_word = isinstance(value, bool)
            text = value.text if isinstance(value, CurveReading) else exact(value)
            form[_key("value", name)] = ("no", "yes")[int(value)] if is_word else text
    asked = as_asked(trial)
    for name, level in trial.x.items():
        form[_key("used", name)] = exact(level) * (level != asked[name])
    return form


@define
class Readings:
    """`values` are by stage name, and `used` has the variables that were set otherwise."""

    stages: list[Field] = field(factory=list)
    settings: list[Field] = field(factory=list)
    values: dict[str, float] = field(factory=dict)
    used: dict[str, Any] = field(factory=dict)
    note: str = ""
    # The stages that are needed, and blank.
    missing: list[Field] = field(factory=list)

    @property
    def is_wrong(self) -> bool:
        return any(each.state == "wrong" for each in (*self.stages, *self.settings))

    @property
    def doubts(self) -> str:
        """A stamp of the values that look wild, if any do."""
        wild = [(each.key, each.text) for each in self.stages if each.state == "doubtful"]
        return stamp(wild) if wild else ""

    def require_all(self) -> None:
        for each in self.missing[:1]:
            each.state, each.message = "wrong", "This is needed, as no limit before it is broken."

    def point(self, campaign: Campaign, asked: Point, *, outside: bool = False) -> Point:
        """Where the trial was really made."""
        return campaign.space.check(self.used, asked=asked, outside=outside)


def _measure(campaign: Campaign, index: int, limit: Constraint | None, box: Field) -> float | None:
    quantity = stage_quantity(campaign, index)
    try:
        value = quantity.finite(box.text)
        require_fit(campaign.settings, quantity.name, value)
    except InvalidArgumentError as error:
        box.state, box.message = "wrong", str(error)
        return None
    if limit and (holds := verdict(limit, value)) is None:
        box.state, box.message = "", "That may lie on either side of the limit."
    elif limit and not holds:
        box.state, box.message = "broken", "The limit is broken. The rest can be skipped."
    elif limit:
        box.state, box.message = "held", "Within the limit."
    if why := quantity.why_wild(value):
        box.state, box.message = "doubtful", f"Check this: {why}. {box.message}".strip()
    return value


def read_form(
    campaign: Campaign, form: Mapping[str, str], held: tuple[Constraint, ...] = ()
) -> Readings:
    """A constraint that is known to have `held` needs no value."""
    settings = campaign.settings
    found = Readings(note=form.get("note", "").replace("\r\n", "\n").strip())
    for index, limit in zip_longest(told_indexes(settings), settings.constraints):
        name, is_check = output_names(settings)[index - 1], bool(limit and limit.relation == CHECK)
        box = Field(
            key := _key("value", name),
            stage_name(settings, index),
            stage_unit(settings, index),
            _wanted(limit) if limit else _aimed_at(aims_of(settings)[stage_name(settings, index)]),
            ("yes", "no") * is_check,
            form.get(key, "").strip(),
        )
        found.stages.append(box)
        if box.text and (value := _measure(campaign, index, limit, box)) is not None:
            found.values[name] = value
    standing = judge(settings, Result(found.values, held))
    is_broken = standing.state is TrialState.COMPLETE and standing.stage <= settings.n_constraints
    last = standing.stage if is_broken else len(found.stages)
    for index, (box, limit) in enumerate(zip_longest(found.stages, settings.constraints), 1):
        if not box.text and index > last:
            box.state, box.message = "spare", "Can be skipped."
        elif not box.text and limit in held:
            box.state, box.message = "held", "It held, but no value was told."
        elif not box.text:
            found.missing.append(box)
    for name, domain in campaign.space.domains.items():
        words = tuple(map(exact, domain.values)) if isinstance(domain, Choice) else ()
        key = _key("used", name)
        found.settings.append(
            box := Field(key, name, domain.unit, "", words, form.get(key, "").strip())
        )
        try:
            found.used |= {name: read_level(name, domain, box.text)} if box.text else {}
        except InvalidArgumentError as error:
            box.state, box.message = "wrong", str(error)
    return found
