"""Read points and results from the words of a command line."""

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
    """Return the words, with each value that the shell split at a space joined again.

    Examples are "4.2 bar", "61.5 +/- 0.8", "< 5" and "44; 46". The words in `own` count as units,
    in addition to the known ones.
    """
    joined: list[str] = []
    for word in words:
        last = joined[-1] if joined else ""
        is_its_unit = last[-1:].isdigit() and (word in own or _is_unit(word))
        follows_operator = re.search(rf"({PLUS_MINUS}|(^|=)[<>]=?)$", last)
        starts_sd = re.match(PLUS_MINUS, word)
        is_replicate = last.endswith(";") and "=" not in word
        if last and (is_its_unit or follows_operator or starts_sd or is_replicate):
            word = f"{joined.pop()} {word}"
        joined.append(word)
    return joined


@contextmanager
def _expecting_number(what: str) -> Iterator[None]:
    """Turn a ValueError in the block into a usage error that says `what` must be a number."""
    try:
        yield
    except ValueError as error:
        raise click.UsageError(f"{what} must be a number, such as -1.5e-3: {error}") from None


def _is_file(text: str) -> bool:
    """Return whether text names an existing file, as FILE or FILE:COLUMN.

    Text that looks like a number is never a file, even if there is a file of that name.
    """
    is_number = re.fullmatch(r"[-+<>\d.,:; eE]*", text)
    ends = (found.start() for found in re.finditer(r"[:,]|$", text[:1000]))
    return not is_number and any(os.path.isfile(text[:end]) for end in ends)  # noqa: PTH113


def _say_columns(words: str) -> None:
    click.echo(printable(f"{words}. {phrase(Phrase.NAME_OTHER_COLUMNS)}"), err=True)


def curve_or_number(campaign: Campaign, quantity: Quantity, text: str) -> Value:
    """Return the curve in the file that `text` names, or else the finite value that it spells."""
    if quantity.is_curve is False or not _is_file(text):
        return quantity.finite(text)
    from asktell._tables.curves import curve_from

    data = look_up(quantity.name, campaign.settings.criterion.data)
    curve, words = curve_from(text, quantity, data)
    _say_columns(words)
    return curve


def read_match(name: str, text: str) -> Match:
    """Read the data to match, given as a file or typed.

    Typed data are a number with any sd and unit, or several numbers separated by semicolons.
    """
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
    """Read a measurement: yes or no, a curve from a file, or a number.

    The campaign checks later whether that is the right kind of value for the output.
    """
    with suppress(ValueError):
        return Check(parse_verdict(text))
    if quantity.is_curve is not False and _is_file(text):
        return curve_or_number(campaign, quantity, text)
    with _expecting_number(quantity.name):
        return evolve(quantity, is_check=False).read(text)


def read_level(name: str, domain: Domain | None, text: str) -> float | str | None:
    """Read a typed value of a variable. Text that cannot be read is a usage error."""
    with _expecting_number(name):
        return quantities.read_level(name, domain, text)


def pairs(words: Sequence[str], *, last: bool = False) -> dict[str, str]:
    """Return NAME=VALUE words as a dict.

    Each word is split at its first =, or at its last if `last` is true.
    """
    found = {}
    for word in words:
        name, equals, value = word.rpartition("=") if last else word.partition("=")
        if last and name.endswith(("=<", "=>")):
            # In NAME=<=5, the last = belongs to the bound.
            value = f"{name[-1]}={value}"
            name = name[:-2]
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
    """Return the positional arguments of `tell` for a typed result.

    The result is INDEX VALUE, NAME=VALUE ... or VALUE. Each value may have a unit.
    """
    settings = campaign.settings
    # In "INDEX n" and "INDEX nan", the second word is the value, though it looks like a unit.
    is_index = len(words) == 2 and words[1].casefold() in ("n", "nan")
    if not is_index:
        words = with_units(words, set(_units(campaign)) - {""})
    if words and "=" in words[-1].lstrip("<>="):
        measured = {}
        for name, text in pairs(words, last=True).items():
            measured[name] = _measurement(campaign, measured_quantity(campaign, name), text)
        return [measured]
    if len(words) == 2:
        quantity = Quantity("VALUE")
        with suppress(ValueError):
            quantity = output_quantity(campaign, settings.outputs.stage(parse_index(words[0])))
        return [parse_index(words[0]), _measurement(campaign, quantity, words[1])]
    if len(words) == 1 and not settings.constraints:
        quantity = output_quantity(campaign, settings.outputs.told[0])
        return [_measurement(campaign, quantity, words[0])]
    raise click.UsageError(
        "expected a result, as in DB INDEX VALUE or DB NAME=VALUE ..., with no spaces around =. "
        "VALUE alone will do only where there are no constraints."
    )


def point_words(campaign: Campaign, text: str) -> list[str]:
    """Split a typed line into NAME=VALUE words. Names and categories may contain spaces."""
    names = "|".join(map(re.escape, sorted(campaign.space.domains, key=len, reverse=True)))
    first, *rest = re.split(rf"(?i)(?:^|[\s,;]+)({names})\s*=\s*", text)
    named = [f"{name}={value}" for name, value in zip(rest[::2], rest[1::2], strict=True)]
    return [first, *named] if first or not named else named


def read_point(campaign: Campaign, words: Sequence[str]) -> dict[str, Any]:
    """Return a point from NAME=VALUE words, or from a bare value if there is one variable."""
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
        known = spelling(first, given) or spelling("x", given)
        if len(given) > 1 or not known:
            raise click.UsageError(f"the point must be a number, or {first}=NUMBER.")
        given = {first: given[known]}
    return {name: read_level(name, look_up(name, domains), text) for name, text in given.items()}


def read_fixed(campaign: Campaign, words: Sequence[str]) -> dict[str, Any] | None:
    """Return the values of --fixed by name, or None if there are none."""
    domains = campaign.space.domains
    return {n: read_level(n, look_up(n, domains), text) for n, text in pairs(words).items()} or None


def point_and_rest(campaign: Campaign, words: Sequence[str]) -> tuple[Any, list[str]]:
    """Return the point in the operands of `add`, and the words that remain for the result.

    Only the first NAME=VALUE with a variable's name belongs to the point.
    """
    # A stage's name may also be a unit, such as T or g, and must not be joined to a number then.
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
        word = next(each for each in rest if each.startswith(f"{typed}="))
        point.append(word)
        rest.remove(word)
    missing = [name for name, domain in unseen.items() if not domain.when]
    if missing:
        raise click.UsageError(f"the point has no value for {', '.join(missing)}.")
    return read_point(campaign, point), rest
