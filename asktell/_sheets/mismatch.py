"""Say which titles a file has and lacks, and how to map the one to the other."""

from __future__ import annotations

from collections.abc import Sequence
from difflib import get_close_matches
from itertools import chain

from asktell._campaign.errors import InvalidArgumentError
from asktell._campaign.text.units import same_unit
from asktell._sheets.columns import Columns, Role, Setting, plain, splits, unit_in
from asktell._views.status import heading

_MOST_SHOWN = 30


def _likeliest(columns: Columns, role: Role, titles: Sequence[str]) -> str | None:
    own = columns.unit(role)
    alike = [t for t in titles if any(same_unit(unit_in(way[1], own), own) for way in splits(t))]
    name = plain(columns.name(role))
    similar = (
        title
        for title in titles
        if name in plain(title)
        or any(name.startswith(plain(way[0]) or "?") for way in splits(title))
    )
    close = get_close_matches(name, titles, 1, 0.7)
    return alike[0] if own and len(alike) == 1 else next(chain(similar, close), None)


def mismatch(columns: Columns, titles: Sequence[str], why: str) -> InvalidArgumentError:
    """The error for a header that lacks something."""
    titles, have = [title[:80] for title in titles if title], columns.roles(titles)
    wanted: list[Role] = [
        *map(Setting, columns.free),
        *range(1, columns.settings.n_constraints + 2),
    ]
    has_value = {"index", "value"} <= have
    missing = [r for r in wanted if r not in have and not (has_value and isinstance(r, int))]
    spare = [t for t in titles[:_MOST_SHOWN] if not (columns.role(t) or t[0].isdigit())]
    guesses: dict[Role, str] = {}
    for role in missing:
        if title := _likeliest(columns, role, spare):
            guesses[role] = spare.pop(spare.index(title))
    rest = [role for role in missing if role not in guesses]
    guesses |= dict(zip(rest, spare if len(spare) == len(rest) else (), strict=False))
    options = (f'--column "{guesses.get(r, "TITLE")}={columns.name(r)}"' for r in missing)
    found = ", ".join(
        [*map('"{}"'.format, titles[:_MOST_SHOWN]), *["..."] * (len(titles) > _MOST_SHOWN)]
    )
    lines = [
        f"{why}.",
        f"Found:  {found or 'nothing'}",
        f"Wanted: {', '.join(heading(columns.name(r), columns.unit(r)) for r in wanted)}",
        "(An id will do in place of the settings, and index and value in place of the rest.)",
        *[f"If that is what they mean, add: {' '.join(options)}"] * bool(missing),
    ]
    return InvalidArgumentError("\n  ".join(lines))
