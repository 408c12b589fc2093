"""Points and results, from the words of a command line."""

from __future__ import annotations

import os
import re
from collections.abc import Collection, Iterator, Sequence
from contextlib import contextmanager, suppress
from typing import Any

import click
from attrs import evolve

from asktell._campaign.errors import InvalidArgumentError
from asktell._campaign.formatting import parse_verdict, printable
from asktell._campaign.named import look_up, spelling, spellings
from asktell._campaign.problem.match import Match
from asktell._campaign.problem.variables import Domain
from asktell._campaign.state import quantities
from asktell._campaign.state.campaign import Campaign
from asktell._campaign.state.quantities import measured_quantity, output_quantity
from asktell._campaign.text.numbers import PLUS_MINUS
from asktell._campaign.text.quantities import Quantity
from asktell._campaign.text.units import is_unit
from asktell._campaign.trials.told import parse_index
from asktell._campaign.values import Check, Value
from asktell._campaign.wording import Phrase, phrase


def _is_unit(word: str) -> bool:
    return is_unit(word.split(" ")[0]) and not re.search(r"^\d+$|=", word)


def with_units(words: Sequence[str], own: Collection[str] = ()) -> list[str]:
    """Put back together each value that the shell has split at a space. `own` are units too."""
    joined: list[str] = []
    for word in words:
        last = joined[-1] if joined else ""
        is_unit_ = last[-1:].isdigit() and (word in own or _is_unit(word))
        goes_on = re.search(rf"({PLUS_MINUS}|(^|=)[<>]=?)$", last) or re.match(PLUS_MINUS, word)
        if last and (is_unit_ or goes_on or (last[-1] == ";" and "=" not in word)):
            word = f"{joined.pop()} {word}"
        joined.append(word)
    return joined


@contextmanager
def _number(what: str) -> Iterator[None]:
    try:
        yield
    except ValueError as error:
        raise click.UsageError(f"{what} must be a number, such as -1.5e-3: {error}") from None


def _is_file(text: str) -> bool:
    """FILE or FILE:COLUMN. A number is a number, whatever files there are."""
    is_number = re.fullmatch(r"[-+<>\d.,:; eE]*", text)
    ends = (found.start() for found in re.finditer(r"[:,]|$", text[:1000]))
    return not is_number and any(os.path.isfile(text[:end]) for end in ends)  # noqa: PTH113


def _say_columns(words: str) -> None:
    click.echo(printable(f"{words}. {phrase(Phrase.NAME_OTHER_COLUMNS)}"), err=True)


def curve_or_number(campaign: Campaign, quantity: Quantity, text: str) -> Value:
    """A finite value as it is typed, or a curve from the file that is named."""
    if quantity.is_curve is False or not _is_file(text):
        return quantity.finite(text)
    from asktell._tables.curves import curve_from

    data = look_up(quantity.name, campaign.settings.criterion.data)
    curve, words = curve_from(text, quantity, data)
    _say_columns(words)
    return curve


def read_match(name: str, text: str) -> Match:
    """Data to match: a file, a number with any sd and unit, or several with semicolons between."""
    if _is_file(text):
        from asktell._tables.curves import match_from

        match, words = match_from(text, name)
        _say_columns(words)
        return match
    try:
        return quantities.typed_match(Quantity(name), text)
    except InvalidArgumentError as error:
        raise click.BadParameter(str(error)) from None
    except ValueError as error:
        raise click.BadParameter(f"there is no file {text!r}, and {error}.") from None


def _measurement(campaign: Campaign, quantity: Quantity, text: str) -> Value:
    """Whether a yes or a number is the right kind of value is for the campaign to say."""
    with suppress(ValueError):
        return Check(parse_verdict(text))
    if quantity.is_curve is not False and _is_file(text):
        return curve_or_number(campaign, quantity, text)
    with _number(quantity.name):
        return evolve(quantity, is_check=False).read(text)


def read_level(name: str, domain: Domain | None, text: str) -> float | str | None:
    with _number(name):
        return quantities.read_level(name, domain, text)


def pairs(words: Sequence[str], *, last: bool = False) -> dict[str, str]:
    """NAME=VALUE words. The = that counts is the first, or the `last`."""
    found = {}
    for word in words:
        name, equals, value = word.rpartition("=") if last else word.partition("=")
        if last and name.endswith(("=<", "=>")):
            name, value = name[:-2], f"{name[-1]}={value}"
        if not (equals and name.strip()):
            raise click.UsageError(f"expected NAME=VALUE, with no spaces around =, not {word!r}.")
        if name in found:
            raise click.UsageError(f"{name} is given twice.")
        found[name] = value
    return found


def _units(campaign: Campaign) -> list[str]:
    outputs = (each.unit for each in campaign.settings.outputs)
    return [*outputs, *(each.unit for each in campaign.space.domains.values())]


def read_told(campaign: Campaign, words: Sequence[str]) -> list[Any]:
    """The arguments of `tell`, from INDEX VALUE, NAME=VALUE ... or VALUE, each with any unit."""
    settings = campaign.settings
    is_index = len(words) == 2 and words[1].casefold() in ("n", "nan")
    words = words if is_index else with_units(words, set(_units(campaign)) - {""})
    if words and "=" in words[-1].lstrip("<>="):
        given = pairs(words, last=True).items()
        return [
            {n: _measurement(campaign, measured_quantity(campaign, n), text) for n, text in given}
        ]
    if len(words) == 2:
        quantity = Quantity("VALUE")
        with suppress(ValueError):
            quantity = output_quantity(campaign, settings.outputs.stage(parse_index(words[0])))
        return [parse_index(words[0]), _measurement(campaign, quantity, words[1])]
    if len(words) == 1 and not settings.constraints:
        return [
            _measurement(campaign, output_quantity(campaign, settings.outputs.told[0]), words[0])
        ]
    raise click.UsageError(
        "expected a result, as in DB INDEX VALUE or DB NAME=VALUE ..., with no spaces around =. "
        "VALUE alone will do only where there are no constraints."
    )


def point_words(campaign: Campaign, text: str) -> list[str]:
    """A typed line, cut before each NAME=. Names and words may have spaces in them."""
    names = "|".join(map(re.escape, sorted(campaign.space.domains, key=len, reverse=True)))
    first, *rest = re.split(rf"(?i)(?:^|[\s,;]+)({names})\s*=\s*", text)
    named = [f"{name}={value}" for name, value in zip(rest[::2], rest[1::2], strict=True)]
    return [first, *named] if first or not named else named


def read_point(campaign: Campaign, words: Sequence[str]) -> dict[str, Any]:
    """Values by name, from NAME=VALUE words, or from a bare value if there is one variable."""
    domains = campaign.space.domains
    is_bare = campaign.space.is_bare
    words = with_units(words)
    first = next(iter(domains))
    if len(domains) == 1 and (is_bare or len(words) == 1) and "=" not in words[-1]:
        if len(set(words)) > 1:
            raise click.UsageError(f"give one point, not {len(words)}.")
        return {first: read_level("X", domains[first], words[-1])}
    given = pairs(words)
    if is_bare:
        if len(given) > 1 or not (known := spelling(first, given) or spelling("x", given)):
            raise click.UsageError(f"the point must be a number, or {first}=NUMBER.")
        given = {first: given[known]}
    return {name: read_level(name, look_up(name, domains), text) for name, text in given.items()}


def read_fixed(campaign: Campaign, words: Sequence[str]) -> dict[str, Any] | None:
    """The values of --fixed, if there are any."""
    domains = campaign.space.domains
    return {n: read_level(n, look_up(n, domains), text) for n, text in pairs(words).items()} or None


def point_and_rest(campaign: Campaign, words: Sequence[str]) -> tuple[Any, list[str]]:
    """A point, and the words that are not part of it. A variable's name counts the first time."""
    # A stage may be named as a unit is: T, or g.
    stages = dict.fromkeys([*campaign.settings.stage_names, campaign.settings.objective_label])
    if "=" in words[0] and not any(spelling(word, stages) for word in words):
        words = with_units(words)
    point = []
    rest = list(words)
    unseen = dict(campaign.space.domains)
    if "=" not in words[0]:
        return read_point(campaign, words[:1]), rest[1:]
    names = spellings(
        unseen, dict.fromkeys(word.partition("=")[0] for word in words if "=" in word)
    )
    for name, typed in names.items():
        del unseen[name]
        point.append(word := next(each for each in rest if each.startswith(f"{typed}=")))
        rest.remove(word)
    missing = [name for name, domain in unseen.items() if not domain.when]
    if missing:
        raise click.UsageError(f"the point has no value for {', '.join(missing)}.")
    return read_point(campaign, point), rest
