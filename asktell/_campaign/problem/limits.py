"""Constraints: how they are written, and what violates them."""

from __future__ import annotations

import math
import re
from collections.abc import Sequence

from attrs import field, frozen

from asktell._campaign import checks
from asktell._campaign.errors import Code, InvalidArgumentError, warn
from asktell._campaign.formatting import exact, folded, with_unit
from asktell._campaign.text.limits_in_words import has_a_number, in_symbols
from asktell._campaign.text.numbers import parse_quantity
from asktell._campaign.values import Bound, Check, Value, as_numeric, nominal
from asktell._campaign.wording import Phrase, phrase

OBJECTIVE = "objective"
CHECK = "holds"
_MIRROR = {"<=": ">=", "<": ">", ">=": "<=", ">": "<"}
_FORMS = '"stress <= 250 MPa", "purity > 95%", "6 <= pH <= 8", or a bare name for a yes/no check'

# An end of the values allowed, and whether the end itself is left out.
_End = tuple[float, bool]


@frozen(repr=False)
class Constraint:
    """A limit on a measured quantity: `name <= limit`, or with `<`, `>=` or `>`.

    With `low` it has two sides, `low <= name <= limit`. With the relation "holds" it is a check,
    told as True or False.
    """

    name: str
    relation: str = "<="
    limit: float = 0.0
    unit: str = field(default="", kw_only=True)
    low: float | None = field(default=None, kw_only=True)
    low_relation: str = field(default="<=", kw_only=True)

    def excess(self, value: float) -> float:
        """The paper's g: how far `value` is beyond the limit, and negative if it is within."""
        if self.relation == CHECK:
            return -1.0 if value else 1.0
        beyond = value - self.limit if self.relation[0] == "<" else self.limit - value
        return beyond if self.low is None else max(beyond, self.low - value)

    def holds(self, value: float) -> bool:
        """Whether `value` satisfies the constraint."""
        excess = self.excess(value)
        if excess:
            return excess < 0
        return "=" in (self.relation if value == self.limit else self.low_relation)

    def __str__(self) -> str:
        if self.relation == CHECK:
            return self.name
        left = "" if self.low is None else f"{exact(self.low)} {self.low_relation} "
        text = f"{left}{self.name} {self.relation} {exact(self.limit)}"
        return f"{text}%" if self.unit == "%" else with_unit(text, self.unit)

    def __repr__(self) -> str:
        parts = (f"{key}={value!r}" for key, value in constraint_data(self).items())
        return f"Constraint({', '.join(parts)})"


def constraint_data(constraint: Constraint) -> dict[str, object]:
    """The fields that say something."""
    keys = ["name", "relation", "limit", *["unit"] * bool(constraint.unit)]
    keys += ["low", "low_relation"] * (constraint.low is not None)
    return {key: getattr(constraint, key) for key in keys}


def ends(constraint: Constraint) -> tuple[_End, _End]:
    """The lower and the upper end of the values that satisfy a limit."""
    end = constraint.limit, "=" not in constraint.relation
    if constraint.relation[0] == ">":
        return end, (math.inf, False)
    low = -math.inf if constraint.low is None else constraint.low
    return (low, "=" not in constraint.low_relation), end


def verdict(constraint: Constraint, value: Value) -> bool | None:
    """Return whether a value satisfies a constraint.

    None means that it does not say: it is of another kind, or a bound that leaves both open.
    """
    if constraint.relation == CHECK:
        return bool(value) if isinstance(value, Check) else None
    number = as_numeric(value)
    if number is None:
        return None
    if not isinstance(number, Bound):
        return constraint.holds(nominal(number))
    (low, _), (high, _) = ends(constraint)
    far = -math.inf if number.is_upper else math.inf
    near = nominal(number) if "=" in number.relation else math.nextafter(nominal(number), far)
    if constraint.holds(near):
        return far in (low, high) or None
    return None if (near >= high if far < 0 else near <= low) else False


def implies(held: Constraint, other: Constraint) -> bool:
    """Whether every value that satisfied one constraint satisfies another."""
    if folded(held.name) != folded(other.name):
        return False
    if CHECK in (held.relation, other.relation):
        return held.relation == other.relation
    (low, high) = ends(held)
    (other_low, other_high) = ends(other)
    return low >= other_low and (-high[0], high[1]) >= (-other_high[0], other_high[1])


def _is_limit(text: str) -> bool:
    """Whether it is a number, with any unit apart from it. "2nd stress" is a name."""
    return bool(re.fullmatch(r"[-+\u2212.,\d]+([eE][-+]?\d+)?([\s%°].*)?", text))


def _two_sided(parts: Sequence[str]) -> Constraint:
    if parts[1][0] == parts[3][0] == ">":
        parts = [_MIRROR.get(part, part) for part in reversed(parts)]
    (low, low_unit) = parse_quantity(parts[0])
    (high, unit) = parse_quantity(parts[4])
    if ">" in parts[1] + parts[3] or (low_unit and unit and low_unit != unit):
        raise ValueError
    return Constraint(
        parts[2], parts[3], high, unit=unit or low_unit, low=low, low_relation=parts[1]
    )


def _parse(text: str) -> Constraint:
    """Raises ValueError."""
    plain = text.replace("≤", "<=").replace("≥", ">=")
    parts = [part.strip() for part in re.split("([<>]=?)", plain)]
    if len(parts) == 1 and not re.search("[=≠]", plain):
        return Constraint(parts[0], CHECK)
    if len(parts) == 5 and (_is_limit(parts[0]) or re.fullmatch(r"[-+.,\d]+\w+", parts[0])):
        return _two_sided(parts)
    if len(parts) == 3 and _is_limit(parts[0]) and parts[2][:1].isalpha():
        parts = [parts[2], _MIRROR[parts[1]], parts[0]]
    # A name may hold a < or > of its own, as in "P(T>300) <= 0.1".
    sides = parts if len(parts) == 3 else [side.strip() for side in re.split("([<>]=)", plain)]
    name, relation, right = sides
    limit, unit = parse_quantity(right)
    if re.search("[<>=]", unit) or (name.endswith("=") and "=" not in relation):
        raise ValueError
    return Constraint(name, relation, limit, unit=unit)


def _checked(given: Constraint) -> Constraint:
    name = checks.label(given.name, "a constraint's name").strip()
    two_sided = given.low is not None
    if given.relation == CHECK:
        return Constraint(name, CHECK)
    relation = {"≤": "<=", "≥": ">="}.get(given.relation, given.relation)
    if relation not in _MIRROR or (two_sided and {relation, given.low_relation} - {"<", "<="}):
        raise InvalidArgumentError(
            f"the {phrase(Phrase.CONSTRAINT)} {name!r} must be written as {_FORMS}.",
            code=Code.MALFORMED,
        )
    what = f"the limit of {name!r}"
    return Constraint(
        name,
        relation,
        checks.as_typed(given.limit, what),
        unit=checks.label(given.unit, "a unit", may_be_empty=True),
        low=checks.as_typed(given.low, what) if two_sided else None,
        low_relation=given.low_relation if two_sided else "<=",
    )


def looks_like_a_limit(text: str) -> bool:
    """Whether a text is read as a yes/no check, though it has a number in it."""
    return not re.search("[<>=≤≥≠]", text) and bool(has_a_number(text) or in_symbols(text))


def _constraint(value: object) -> Constraint:
    text = ""
    if not isinstance(value, Constraint):
        text = checks.label(value, "a constraint")
        try:
            value = _parse(text)
        except ValueError:
            raise InvalidArgumentError(
                f"the {phrase(Phrase.CONSTRAINT)} {text!r} must be written as {_FORMS}.",
                code=Code.MALFORMED,
                remedy="Write 1,500 as 1500 or 1.5.",
            ) from None
    constraint = _checked(value)
    if not re.search(r"[^\d\s.+-]", constraint.name) or folded(constraint.name) == OBJECTIVE:
        raise InvalidArgumentError(
            f"the {phrase(Phrase.CONSTRAINT)} '{constraint}' needs a name that is neither a "
            f"number nor {OBJECTIVE!r}.",
            code=Code.MALFORMED,
        )
    if constraint.low is not None and constraint.low >= constraint.limit:
        raise InvalidArgumentError(
            f"in '{constraint}', the lower limit must be below the upper.", code=Code.OUT_OF_RANGE
        )
    if looks_like_a_limit(text):
        meant = in_symbols(text) or "pressure <= 5 bar"
        warn(f'{text!r} is taken as a yes/no check. If it is a limit, write it as in "{meant}".')
    return constraint


def check_constraints(value: object) -> tuple[Constraint, ...]:
    """Constraints in order, from text or from `Constraint`s."""
    given = checks.items(value, "constraints")
    checks.whole(len(given), "the number of constraints", 0, checks.MAX_CONSTRAINTS)
    constraints = tuple(_constraint(item) for item in given)
    names = [folded(constraint.name) for constraint in constraints]
    for constraint in constraints:
        if names.count(folded(constraint.name)) > 1:
            raise InvalidArgumentError(
                f"two {phrase(Phrase.CONSTRAINT)}s are named {constraint.name!r}.",
                code=Code.DUPLICATE,
                remedy='Give each its own name, or write both limits in one: "2 <= flow <= 5".',
            )
    return constraints
