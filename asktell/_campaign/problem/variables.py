"""The variables of a campaign: a range of numbers, or a list of choices."""

from __future__ import annotations

import math
import re
import reprlib
from collections.abc import Iterable, Mapping, Sequence
from copy import copy
from itertools import takewhile
from numbers import Integral
from typing import Any, SupportsFloat, TypeAlias, TypeVar

from attrs import fields, frozen

from asktell._campaign import checks
from asktell._campaign.errors import Code, InvalidArgumentError
from asktell._campaign.formatting import cased, exact, parse_number, some, with_unit
from asktell._campaign.named import Named
from asktell._campaign.problem.descriptors import Descriptors
from asktell._campaign.text.numbers import PLUS_MINUS
from asktell._campaign.wording import Phrase, phrase

Level: TypeAlias = float | str
# The fields that are shown only if they are set, because few variables have them.
RARE_FIELDS = ("when", "given", "descriptors", "prior")
_TIMES_OR_DIVIDED = r"[*x\u00d7]/"
_FINEST_STEP = 1e-12
# Floats represent every integer only up to this.
_LARGEST_WHOLE = 2**53


def _is_whole(value: object) -> bool:
    """Return whether a value has an integer type. The float 2.0 does not."""
    plain = checks.scalar(value)
    is_index = hasattr(plain, "__index__") and not hasattr(plain, "__float__")
    return isinstance(plain, Integral) or is_index


def _repr(domain: Domain) -> str:
    names = [each.name for each in fields(type(domain))]
    shown = [name for name in names if name not in RARE_FIELDS or getattr(domain, name)]
    arguments = ", ".join(f"{name}={getattr(domain, name)!r}" for name in shown)
    return f"{type(domain).__name__}({arguments})"


def _when_and_given(when: object, given: object) -> tuple[str, bool]:
    """Return the validated arguments `when` and `given`, with "" for no condition."""
    condition = "" if when in (None, "") else checks.condition(when, "when")
    return condition, checks.flag(given, "given")


def _when_and_given_text(domain: Domain) -> str:
    text = " given" if domain.given else ""
    if domain.when:
        text += f" when {domain.when}"
    return text


@frozen(init=False, repr=False)
class Variable:
    """A numeric variable that ranges from `low` to `high`.

    The `variables` argument of `ALTOptimizer` takes these by name. For a plain continuous range,
    the pair `(low, high)` is enough::

        variables={
            "temperature": (20, 80),
            "pressure": Variable(1, 100, log=True, unit="bar"),
            "passes": Variable(1, 8, step=1),
        }

    A variable is immutable, and has each argument as an attribute of the same name. Its attribute
    `when` is an empty string if there is no condition.

    Args:
        low: The smallest value.
        high: The largest value. If it equals `low`, the variable is fixed at that value.
        step: The spacing of the values, or None for a continuous range. Only the values
            `low + k * step` are asked for. If `low`, `high` and `step` are all `int`, so are the
            values.
        log: Whether to search on a logarithmic scale. This needs `low` above 0.
        unit: The unit, which is shown in tables and plots. Values are never converted.
        when: A condition on other variables, written as in `require`, such as `"stirred"` or
            `"solvent == 'water'"`. The variable exists only at points where the condition holds,
            and its value is None elsewhere.
        given: Whether this is a context variable, such as the day's humidity. The search models it
            but never chooses it, so each call that asks must give its value in `fixed`.
        prior: For a calibration, the `(mean, sd)` of a Gaussian prior. With `log`, the prior is on
            the logarithm and `sd` is a factor above 1, so `(1e-3, 2)` means 1e-3 to within a factor
            of 2.

    Raises:
        InvalidArgumentError: An argument is invalid. For example, `low` is above `high`, or the
            step is wider than the range.
    """

    low: float
    high: float
    step: float | None
    log: bool
    unit: str
    when: str
    given: bool
    prior: tuple[float, float] | None

    __repr__ = _repr

    def __init__(
        self,
        low: SupportsFloat,
        high: SupportsFloat,
        *,
        step: SupportsFloat | None = None,
        log: bool = False,
        unit: str = "",
        when: str | None = None,
        given: bool = False,
        prior: Sequence[SupportsFloat] | None = None,
    ) -> None:
        a = checks.as_typed(low, "the lower bound")
        b = checks.as_typed(high, "the upper bound")
        size = None if step is None else checks.as_typed(step, "step", above=0)
        log = checks.flag(log, "log")
        _check_range(a, b, size, log)
        if size and all(map(_is_whole, (low, high, step))) and max(-a, b) <= _LARGEST_WHOLE:
            a = int(a)
            b = int(b)
            size = int(size)
        unit = checks.label(unit, "a unit", may_be_empty=True)
        self.__attrs_init__(
            a, b, size, log, unit, *_when_and_given(when, given), check_prior(prior, log)
        )

    def __str__(self) -> str:
        span = exact(self.low)
        if self.high > self.low:
            span += f"..{exact(self.high)}"
        text = with_unit(span, self.unit)
        if self.step is not None:
            text += f" step {exact(self.step)}"
        if self.log:
            text += " log"
        if self.prior:
            text += f" prior {prior_text(self)}"
        return text + _when_and_given_text(self)


def check_prior(prior: object, log: bool) -> tuple[float, float] | None:
    """Return a validated prior as (mean, sd), or None if there is none."""
    if prior is None:
        return None
    pair = [] if isinstance(prior, str) or not isinstance(prior, Iterable) else prior
    numbers = checks.items(pair, "prior")
    if len(numbers) != 2:
        raise InvalidArgumentError(
            f"prior must be a pair (mean, sd), not {reprlib.repr(prior)}.", code=Code.MALFORMED
        )
    mean = checks.as_typed(numbers[0], "the prior's mean")
    sd = checks.as_typed(numbers[1], "the prior's sd", above=0)
    if log and (mean <= 0 or sd <= 1):
        raise InvalidArgumentError(
            "on a log scale, a prior needs a mean above 0, and its sd is a factor above 1, "
            f"not {exact(mean)} and {exact(sd)}.",
            code=Code.OUT_OF_RANGE,
            remedy="For about 20%, the factor is 1.2.",
        )
    return mean, sd


def prior_text(variable: Variable) -> str:
    """Return a prior as it is typed: "0.5+/-0.1", or on a log scale "0.001*/2"."""
    if variable.prior is None:
        return ""
    mean, sd = map(exact, variable.prior)
    return f"{mean}*/{sd}" if variable.log else f"{mean}+/-{sd}"


def parse_prior(text: str, log: bool) -> tuple[float, float] | None:
    """Return the prior in a text of the form that `prior_text` writes."""
    try:
        mean, sd = map(parse_number, re.split(_TIMES_OR_DIVIDED if log else PLUS_MINUS, text))
    except ValueError:
        form = "MEAN*/FACTOR, as in 0.001*/2" if log else "MEAN+/-SD, as in 0.5+/-0.1"
        scale = "a log" if log else "a linear"
        raise InvalidArgumentError(
            f"on {scale} scale a prior is written {form}, not {text!r}.", code=Code.MALFORMED
        ) from None
    return check_prior((mean, sd), log)


def _check_range(a: float, b: float, step: float | None, log: bool) -> None:
    span = f"({a!r}, {b!r})"
    if a > b:
        raise InvalidArgumentError(
            f"{phrase(Phrase.ENDS_IN_ORDER)}, not {span}.", code=Code.OUT_OF_RANGE
        )
    if math.isinf(b - a):
        raise InvalidArgumentError(
            f"bounds {span} are too far apart.", code=Code.OUT_OF_RANGE, remedy="Use a larger unit."
        )
    if log and (a <= 0 or math.isinf(b / a)):
        raise InvalidArgumentError(
            f"{phrase(Phrase.LOG_NEEDS)}, not {span}.", code=Code.OUT_OF_RANGE
        )
    if step is not None and a < b and step > (b - a) * (1 + 1e-9):
        raise InvalidArgumentError(
            f"step {step!r} is wider than the bounds {span}.", code=Code.OUT_OF_RANGE
        )
    if step is not None and step < _FINEST_STEP * max(abs(a), abs(b)):
        raise InvalidArgumentError(
            f"step {step!r} is too fine for floats this large.",
            code=Code.OUT_OF_RANGE,
            remedy="Leave it out.",
        )


def _checked_values(given: list[Any]) -> list[Any]:
    """Return a choice's validated values. Numbers are sorted, and categories keep their order."""
    levels: list[Any]
    if all(isinstance(each, str) for each in given):
        levels = [checks.label(each, "a choice").strip() for each in given]
    elif all(isinstance(checks.scalar(each), bool) for each in given):
        levels = list(map(bool, given))
    elif any(isinstance(checks.scalar(each), str | bool) for each in given):
        raise InvalidArgumentError(
            "a Choice takes only numbers or only strings, or else True and False, "
            f"not {reprlib.repr(given)}.",
            code=Code.WRONG_KIND,
        )
    else:
        kind = int if all(map(_is_whole, given)) else float
        levels = sorted(kind(checks.as_typed(each, "a choice")) for each in given)
    if len({cased(exact(each)) for each in levels}) < len(levels):
        raise InvalidArgumentError(
            f"a choice appears twice in {some(levels)}.", code=Code.DUPLICATE
        )
    return levels


@frozen(init=False, repr=False)
class Choice:
    """A variable that takes one of a list of values: numbers, categories, or True and False.

    The `variables` argument of `ALTOptimizer` takes these by name::

        variables={
            "pipe": Choice([15, 20, 25], unit="mm"),
            "metal": Choice(["Pd", "Pt", "Ni"]),
            "stirred": Choice([True, False]),
            "solvent": Choice({"water": {"polarity": 10.2}, "THF": {"polarity": 4.0}}),
        }

    A choice is immutable, and has each argument as an attribute of the same name. Its attribute
    `values` is a tuple of the values alone, and `when` is an empty string if there is no condition.

    Args:
        values: Up to 1,000 distinct values, which are all numbers, all strings or all bools.
            Numbers are sorted, and the search uses their order. Strings are unordered categories,
            in which case matters, so `"CO"` and `"Co"` are two. A single value fixes the variable.
            To let the surrogate model learn across similar categories, give a dict from each
            category to its descriptors, which are numbers in any units, as a dict or a list. A
            DataFrame with the categories as its index is accepted too.
        unit: The unit, which is shown in tables and plots. Values are never converted.
        when: A condition on other variables, written as in `require`. The variable exists only at
            points where the condition holds, and its value is None elsewhere.
        given: Whether this is a context variable, such as which rig is in use. The search models it
            but never chooses it, so each call that asks must give its value in `fixed`.
        descriptors: The `descriptors` attribute of another choice with the same categories in the
            same order. Usually you leave this out, and give descriptors in `values`. The attribute
            is None without descriptors. Otherwise it has their `names`, and a `table` with a row
            for each category.

    Raises:
        InvalidArgumentError: An argument is invalid. For example, the values are of mixed kinds,
            one appears twice, or the categories do not all have the same descriptors.
    """

    values: tuple[Level, ...]
    unit: str
    when: str
    given: bool
    descriptors: Descriptors | None

    __repr__ = _repr

    def __init__(
        self,
        values: Sequence[SupportsFloat] | Sequence[str] | Mapping[str, Any],
        *,
        unit: str = "",
        when: str | None = None,
        given: bool = False,
        descriptors: Descriptors | None = None,
    ) -> None:
        listed: Any = (
            list(values[: checks.MAX_CHOICES + 1]) if isinstance(values, range) else values
        )
        if checks.is_mapping(values) and getattr(values, "ndim", 2) == 2:
            listed, descriptors = Descriptors.of(values)
        listed = checks.items(listed, "a Choice's values")
        checks.whole(len(listed), "the number of choices", 1, checks.MAX_CHOICES)
        if descriptors and (
            len(listed) != descriptors.n_categories or not isinstance(listed[0], str)
        ):
            raise InvalidArgumentError(
                "descriptors need a row for each category of the choice.", code=Code.MISSING
            )
        unit = checks.label(unit, "a unit", may_be_empty=True)
        self.__attrs_init__(
            tuple(_checked_values(listed)), unit, *_when_and_given(when, given), descriptors
        )

    @property
    def ordered(self) -> bool:
        """Whether the values are numbers, and not categories or bools."""
        return not isinstance(self.values[0], str | bool)

    def __str__(self) -> str:
        if is_switch(self) and len(self.values) > 1:
            listed = "yes/no"
        else:
            listed = ",".join(map(exact, self.values[: checks.MAX_CHOICES]))
        described = f" ({self.descriptors})" if self.descriptors else ""
        return with_unit(listed, self.unit) + described + _when_and_given_text(self)


Domain: TypeAlias = Variable | Choice
AnyDomain = TypeVar("AnyDomain", bound=Domain)


def altered(domain: AnyDomain, **changes: Any) -> AnyDomain:
    """Return a copy of a variable with some fields replaced, without validating them.

    This lets a list of candidates have more categories than `Choice` would accept.
    """
    new = copy(domain)
    for name, value in changes.items():
        object.__setattr__(new, name, value)
    return new


def is_switch(domain: Domain) -> bool:
    """Return whether a variable is a choice of True and False."""
    return isinstance(domain, Choice) and isinstance(domain.values[0], bool)


def fixed_value(domain: Domain) -> Level | None:
    """Return the value of a variable that has only one, and otherwise None."""
    if isinstance(domain, Choice):
        return domain.values[0] if len(domain.values) == 1 else None
    return domain.low if domain.low == domain.high else None


def is_numeric(domain: Domain) -> bool:
    return isinstance(domain, Variable) or domain.ordered


def check_bounds(value: object) -> tuple[float, float]:
    """Return the validated argument `bounds` as the pair (a, b)."""
    ends = checks.items(value, "bounds")
    if len(ends) != 2:
        raise InvalidArgumentError(
            f"bounds must be two numbers (a, b), not {len(ends)}.", code=Code.MALFORMED
        )
    a = checks.as_typed(ends[0], "the lower bound")
    b = checks.as_typed(ends[1], "the upper bound")
    if a >= b:
        raise InvalidArgumentError(
            f"{phrase(Phrase.ENDS_IN_ORDER)}, not ({a!r}, {b!r}).", code=Code.OUT_OF_RANGE
        )
    return a, b


def _domain(name: str, value: object) -> Domain:
    """Return a `Variable` or `Choice` as it is, and a pair (low, high) as a `Variable`."""
    if isinstance(value, Variable | Choice):
        return value
    try:
        low, high = checks.items(value, name)
        return Variable(checks.as_typed(low, "an end"), checks.as_typed(high, "an end"))
    except ValueError as error:
        why = f" ({str(error).rstrip('.')})" if isinstance(error, InvalidArgumentError) else ""
        raise InvalidArgumentError(
            f"the variable {name!r} must be a pair (low, high), a Variable or a Choice, "
            f"not {reprlib.repr(value)}{why}.",
            code=Code.WRONG_KIND,
        ) from None


def check_variables(value: object) -> Named[Domain]:
    """Return validated variables by name, with each pair made a `Variable`."""
    given = checks.by_name(value, "variables", checks.MAX_VARIABLES, has_case=True)
    if not given:
        raise InvalidArgumentError(
            'variables needs at least one: {"temperature": (20, 80)}.', code=Code.MISSING
        )
    for name in given:
        if "=" in name:
            raise InvalidArgumentError(
                f"a variable's name cannot hold an =, as {name!r} does.", code=Code.MALFORMED
            )
    return Named({name: _domain(name, each) for name, each in given.items()})


def _parse_int_or_float(text: str) -> float:
    return int(text) if re.fullmatch(r"[-+]?\d{1,16}", text) else parse_number(text)


def _name_and_words(text: str) -> tuple[str, list[str]]:
    """Split the text of a variable into its name and the remaining words.

    The name ends at a colon, or else before the first word that contains ".." or a comma.
    """
    name, colon, rest = re.sub(r"\s*(\.\.|,)\s*", r"\1", text).partition(": ")
    if colon:
        return name, rest.split()
    words = name.split()
    has_values = [bool(re.search(r"\.\.|,", word)) for word in words]
    at = has_values.index(True, 1)
    return " ".join(words[:at]), words[at:]


def parse_variable(text: str) -> tuple[str, Domain]:
    """Return the name and the variable in a text such as "pressure 1..100 bar log".

    Other forms are "catalyst Pd,Pt,Ni" and "stirred yes/no". A range may be followed by "prior
    0.5+/-0.1". The text may end with "given", and then with "when" and a condition.
    """
    text = checks.label(text, "a variable", most=checks.MAX_CONDITION_LENGTH)
    has_values = r"(.*?(?:\.\.|,|(?i: yes/no| true/false)).*?)"
    found = re.fullmatch(
        rf"{has_values}((?<![,\s]) +given)?(?:(?<![,\s]) +when +(.+))?", text.strip()
    )
    name, domain = _plain_variable(found[1] if found else text)
    when, given = _when_and_given(found and found[3], bool(found and found[2]))
    return name, altered(domain, when=when, given=given)


def _plain_variable(text: str) -> tuple[str, Domain]:
    """Parse a variable as `parse_variable` does, from a text without "given" or "when"."""
    switch = re.fullmatch(r"(?i)([^,]+?):? +(?:yes/no|true/false)", text)
    if switch:
        return switch[1], Choice([True, False])
    try:
        name, (span, *rest) = _name_and_words(text)
        if ".." not in span:
            levels = span.removesuffix(",").split(",")
            try:
                numbers = [_parse_int_or_float(each) for each in levels]
            except ValueError:
                return name, Choice(" ".join([span, *rest]).removesuffix(",").split(","))
            return name, Choice(numbers, unit=" ".join(rest))
        prior = None
        if "prior" in rest:
            first = rest.index("prior")
            stated = list(takewhile(lambda word: word not in ("step", "log"), rest[first + 1 :]))
            del rest[first : first + 1 + len(stated)]
            prior = parse_prior(" ".join(stated), "log" in rest)
        step = _parse_int_or_float(rest.pop(rest.index("step") + 1)) if "step" in rest else None
        unit = " ".join(word for word in rest if word not in ("step", "log"))
        low, high = map(_parse_int_or_float, span.split(".."))
        if "..." in span or re.fullmatch(r"[-+\d.,]+", unit.partition(" ")[0]):
            raise ValueError(text)
        return name, Variable(low, high, step=step, log="log" in rest, unit=unit, prior=prior)
    except InvalidArgumentError as error:
        raise error.within(f"in the variable {text!r}") from None
    except (ValueError, IndexError):
        raise InvalidArgumentError(
            f'the variable {text!r} must be written as "temperature 20..80 °C", '
            '"pressure 1..100 bar log", "passes 1..8 step 1", "catalyst Pd,Pt,Ni" or '
            '"stirred yes/no".',
            code=Code.MALFORMED,
        ) from None
