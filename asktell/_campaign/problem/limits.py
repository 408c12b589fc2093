"""Constraints on outputs: how they are written, and which values satisfy them."""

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

# An end of the feasible interval, and whether it is open (the end itself violates the constraint).
_End = tuple[float, bool]


@frozen(repr=False)
class Constraint:
    """A constraint on a measured output, such as `stress <= 250`.

    A campaign checks its constraints in order, and the first one that is violated ends a trial. The
    `constraints` argument of `ALTOptimizer` takes these objects or the equivalent strings, and
    validates them::

        Constraint("stress", "<=", 250, unit="MPa")  # "stress <= 250 MPa"
        Constraint("pH", "<=", 8, low=6)             # "6 <= pH <= 8"
        Constraint("sealed", "holds")                # "sealed"

    A constraint is immutable, and has each argument as an attribute of the same name.

    Args:
        name: The name of the output, under which its value is told. It cannot be a number or
            `"objective"`.
        relation: `"<="`, `"<"`, `">="` or `">"`. With a strict relation, a value equal to the limit
            violates the constraint. `"holds"` makes it a yes/no check, which is told as True (it
            held) or False, and ignores the remaining arguments.
        limit: The number that the output is compared with. With `low`, it is the upper limit.
        unit: The unit of the limit and of the values told. Values are never converted.
        low: The lower limit of a two-sided constraint, `low <= name <= limit`, or None. It must be
            below `limit`, and `relation` must then be `"<="` or `"<"`.
        low_relation: The relation between `low` and the output, `"<="` or `"<"`.
    """

    name: str
    relation: str = "<="
    limit: float = 0.0
    unit: str = field(default="", kw_only=True)
    low: float | None = field(default=None, kw_only=True)
    low_relation: str = field(default="<=", kw_only=True)

    def excess(self, value: float) -> float:
        """Return how far a value is beyond the nearest limit.

        This is g in the standard form g(x) <= 0, so it is negative within the limits. For a check,
        it is -1 if the check held and 1 if it did not.

        Args:
            value: The output as measured.
        """
        if self.relation == CHECK:
            return -1.0 if value else 1.0
        beyond = value - self.limit if self.relation[0] == "<" else self.limit - value
        return beyond if self.low is None else max(beyond, self.low - value)

    def holds(self, value: float) -> bool:
        """Return whether a value satisfies the constraint.

        Args:
            value: The output as measured, or True or False for a check.
        """
        excess = self.excess(value)
        if excess:
            return excess < 0
        relation = self.relation if value == self.limit else self.low_relation
        return "=" in relation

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
    """Return a constraint's fields by name, without a unit or a lower limit that it lacks."""
    keys = ["name", "relation", "limit"]
    if constraint.unit:
        keys.append("unit")
    if constraint.low is not None:
        keys += ["low", "low_relation"]
    return {key: getattr(constraint, key) for key in keys}


def ends(constraint: Constraint) -> tuple[_End, _End]:
    """Return the lower and the upper end of the interval that satisfies a constraint."""
    end = constraint.limit, "=" not in constraint.relation
    if constraint.relation[0] == ">":
        return end, (math.inf, False)
    low = -math.inf if constraint.low is None else constraint.low
    return (low, "=" not in constraint.low_relation), end


def verdict(constraint: Constraint, value: Value) -> bool | None:
    """Return whether a value satisfies a constraint, or None if the value does not decide that.

    A value does not decide it if it is of the wrong kind, or if it is censored and the true value
    could lie on either side of a limit.
    """
    if constraint.relation == CHECK:
        return bool(value) if isinstance(value, Check) else None
    number = as_numeric(value)
    if number is None:
        return None
    if not isinstance(number, Bound):
        return constraint.holds(nominal(number))
    (low, _), (high, _) = ends(constraint)
    # The true value lies somewhere between `near` and `far`.
    far = -math.inf if number.is_upper else math.inf
    near = nominal(number) if "=" in number.relation else math.nextafter(nominal(number), far)
    if constraint.holds(near):
        return True if far in (low, high) else None
    may_hold = near >= high if number.is_upper else near <= low
    return None if may_hold else False


def implies(held: Constraint, other: Constraint) -> bool:
    """Return whether every value that satisfies `held` also satisfies `other`."""
    if folded(held.name) != folded(other.name):
        return False
    if CHECK in (held.relation, other.relation):
        return held.relation == other.relation
    low, (high, is_open) = ends(held)
    other_low, (other_high, is_other_open) = ends(other)
    # Of two ends at the same value, an open one is the tighter, and True sorts after False.
    return low >= other_low and (-high, is_open) >= (-other_high, is_other_open)


def _is_limit(text: str) -> bool:
    """Return whether a text is a number, perhaps with a separate unit. "2nd stress" is not."""
    return bool(re.fullmatch(r"[-+\u2212.,\d]+([eE][-+]?\d+)?([\s%°].*)?", text))


def _two_sided(parts: Sequence[str]) -> Constraint:
    """Return the constraint in five parts such as ["6", "<=", "pH", "<=", "8"]."""
    if parts[1][0] == parts[3][0] == ">":
        parts = [_MIRROR.get(part, part) for part in reversed(parts)]
    low, low_unit = parse_quantity(parts[0])
    high, unit = parse_quantity(parts[4])
    if ">" in parts[1] + parts[3] or (low_unit and unit and low_unit != unit):
        raise ValueError
    return Constraint(
        parts[2], parts[3], high, unit=unit or low_unit, low=low, low_relation=parts[1]
    )


def _parse(text: str) -> Constraint:
    """Return the constraint that a text states, not yet validated. Raises ValueError."""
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
    """Return a constraint with its fields validated and normalized."""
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
    """Return whether a text would be read as a yes/no check, but seems to state a limit."""
    return not re.search("[<>=≤≥≠]", text) and bool(has_a_number(text) or in_symbols(text))


def _constraint(value: object) -> Constraint:
    """Return a validated constraint from a string or a `Constraint`."""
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
    """Return validated constraints, in order, from a list of strings and `Constraint` objects."""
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
