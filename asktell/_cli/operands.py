"""Points and results, from the words of a command line."""

from __future__ import annotations

import re
from collections.abc import Sequence
from typing import Any

import click

from asktell._campaign.named import spelling
from asktell._campaign.results import parse_index
from asktell._campaign.state import Campaign
from asktell._campaign.text import parse_measurement, parse_number
from asktell._campaign.variables import Domain, is_numeric


def _not_a_number(what: str, text: str) -> click.UsageError:
    return click.UsageError(f"{what} must be a number, such as -1.5e-3, not {text!r}.")


def _measurement(what: str, text: str) -> float:
    try:
        return parse_measurement(text)
    except ValueError:
        raise _not_a_number(what, text) from None


def read_level(name: str, domain: Domain | None, text: str) -> float | str:
    """A variable's value. A name that is no variable's is left for the campaign to refuse."""
    try:
        return parse_number(text) if domain and is_numeric(domain) else text
    except ValueError:
        raise _not_a_number(name, text) from None


def pairs(words: Sequence[str], *, last: bool = False) -> dict[str, str]:
    """NAME=VALUE words. The = that counts is the first, or the `last`."""
    found = {}
    for word in words:
        name, equals, value = word.rpartition("=") if last else word.partition("=")
        if not (equals and name.strip()):
            raise click.UsageError(f"expected NAME=VALUE, with no spaces around =, not {word!r}.")
        if name in found:
            raise click.UsageError(f"{name} is given twice.")
        found[name] = value
    return found


def read_told(campaign: Campaign, words: Sequence[str]) -> list[Any]:
    """The arguments of `tell`, from INDEX VALUE, NAME=VALUE ... or VALUE."""
    if words and "=" in words[-1]:
        return [{name: _measurement(name, text) for name, text in pairs(words, last=True).items()}]
    if len(words) == 2:
        return [parse_index(words[0]), _measurement("VALUE", words[1])]
    if len(words) == 1 and not campaign.settings.constraints:
        return [_measurement("VALUE", words[0])]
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


def read_point(campaign: Campaign, words: Sequence[str]) -> Any:
    """A point, from NAME=VALUE words, or from a bare value if there is one variable."""
    domains, is_bare = campaign.space.domains, campaign.space.is_bare
    if len(domains) == 1 and (is_bare or len(words) == 1) and "=" not in words[-1]:
        ((name, domain),) = domains.items()
        if len(set(words)) > 1:
            raise click.UsageError(f"give one setting, not {len(words)}.")
        value = read_level("X", domain, words[-1])
        return value if is_bare else {name: value}
    given = pairs(words)
    if not is_bare:
        return {
            n: read_level(n, domains.get(spelling(n, domains) or ""), t) for n, t in given.items()
        }
    ((name, domain),) = domains.items()
    if len(given) > 1 or not (known := spelling(name, given) or spelling("x", given)):
        raise click.UsageError(f"the setting is a number, or {name}=NUMBER.")
    return read_level(name, domain, given[known])


def point_and_rest(campaign: Campaign, words: Sequence[str]) -> tuple[Any, list[str]]:
    """A point, and the words that are not part of it. A variable's name counts the first time."""
    point, rest, unseen = [], list(words), dict(campaign.space.domains)
    if "=" not in words[0]:
        return read_point(campaign, words[:1]), rest[1:]
    for word in words:
        if "=" in word and (name := spelling(word.partition("=")[0], unseen)):
            del unseen[name]
            point.append(word)
            rest.remove(word)
    if unseen:
        raise click.UsageError(f"the point has no value for {', '.join(unseen)}.")
    return read_point(campaign, point), rest
