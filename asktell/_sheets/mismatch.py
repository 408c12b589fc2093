"""Say which titles a file has and lacks, and how to map the one to the other."""

from __future__ import annotations

from collections.abc import Collection, Mapping, Sequence
from difflib import get_close_matches

from asktell._campaign.errors import Code, InvalidArgumentError
from asktell._campaign.named import NOTHING
from asktell._campaign.problem.outputs import Output
from asktell._campaign.text.names import could_be_the_value, plain, splits, unit_in
from asktell._campaign.text.units import same_unit
from asktell._campaign.wording import set_column
from asktell._sheets.columns import Columns, Role, Setting
from asktell._views.status import heading

_MOST_SHOWN = 30
_quoted = '"{}"'.format


class MismatchError(InvalidArgumentError):
    """`missing` names what has no column, and `guesses` has a name for some of the titles."""

    missing: Sequence[str] = ()
    guesses: Mapping[str, str] = NOTHING


def _likeliest(columns: Columns, role: Role, titles: Sequence[str]) -> str | None:
    own = columns.unit(role)
    alike = [t for t in titles if any(same_unit(unit_in(w.more, own), own) for w in splits(t))]
    name = plain(columns.name(role))
    similar = [
        title
        for title in titles
        if name in plain(title)
        or any(name.startswith(plain(way.name) or "?") for way in splits(title))
    ]
    ranked = (alike * bool(own), similar, get_close_matches(name, titles, 2, 0.7))
    return next((each[0] for each in ranked if len(each) == 1), None)


def mismatch(
    columns: Columns, titles: Sequence[str], why: str, taken: Collection[object] | None = None
) -> MismatchError:
    """The error for a header that lacks something. `taken` are the roles that have a column."""
    have = columns.roles(titles) if taken is None else set(taken)
    titles = [title[:80] for title in titles if title]
    wanted: list[Role] = [
        *map(Setting, columns.needed),
        *columns.settings.outputs.told,
    ]
    has_value = {"index", "value"} <= have
    missing = [r for r in wanted if r not in have and not (has_value and isinstance(r, Output))]
    spare = [t for t in titles[:_MOST_SHOWN] if columns.role(t) in (None, *missing)]
    spare = [title for title in spare if not title[0].isdigit()]

    def candidates(role: Role) -> list[str]:
        return could_be_the_value(spare, columns.name(role), is_set=isinstance(role, Setting))

    guesses: dict[Role, str] = {}
    for role in missing:
        title = _likeliest(columns, role, candidates(role))
        if title:
            guesses[role] = spare.pop(spare.index(title))
    rest = [role for role in missing if role not in guesses]
    if rest and all(candidates(role) == candidates(rest[0]) for role in rest):
        in_order = candidates(rest[0])
        guesses |= dict(zip(rest, in_order if len(in_order) == len(rest) else (), strict=False))
    unsure = [(columns.name(r), candidates(r)) for r in missing if r not in guesses]
    options = (set_column(guesses.get(r, "TITLE"), columns.name(r)) for r in missing)
    found = ", ".join([*map(_quoted, titles[:_MOST_SHOWN]), *["..."] * (len(titles) > _MOST_SHOWN)])
    lines = [
        f"{why}.",
        f"Found:  {found or 'nothing'}",
        f"Wanted: {', '.join(heading(columns.name(r), columns.unit(r)) for r in wanted)}",
        "(An id will do in place of the settings, and index and value in place of the rest.)",
        *[f"If that is what they mean, add: {' '.join(options)}"] * bool(missing),
        *(f"{name} could be: {', '.join(map(_quoted, some))}" for name, some in unsure if some),
    ]
    error = MismatchError("\n  ".join(lines), code=Code.MISSING)
    error.missing = list(map(columns.name, missing))
    error.guesses = {title: columns.name(role) for role, title in guesses.items()}
    return error
