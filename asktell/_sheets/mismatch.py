"""Report a header that lacks a column, and suggest how to map its titles."""

from __future__ import annotations

from collections.abc import Collection, Mapping, Sequence
from difflib import get_close_matches

from asktell._campaign.errors import Code, InvalidArgumentError
from asktell._campaign.named import NOTHING
from asktell._campaign.problem.outputs import Output
from asktell._campaign.text.names import could_be_the_value, plain, splits, unit_in
from asktell._campaign.text.units import same_unit
from asktell._campaign.wording import set_column
from asktell._sheets.columns import Columns, Role, VariableRole
from asktell._views.status import heading

_MOST_SHOWN = 30
_quoted = '"{}"'.format


class MismatchError(InvalidArgumentError):
    """A header lacks a column that the import needs.

    Attributes:
        missing: The names that have no column.
        guesses: For some of the titles, the name that each probably stands for.
    """

    missing: Sequence[str] = ()
    guesses: Mapping[str, str] = NOTHING


def _likeliest(columns: Columns, role: Role, titles: Sequence[str]) -> str | None:
    """Return the title that probably stands for a role, or None.

    That is the only one with the role's unit, or else the only one that contains or begins its
    name, or else the only one that is spelled nearly like it.
    """
    unit = columns.unit(role)

    def has_unit(title: str) -> bool:
        return any(same_unit(unit_in(split.more, unit), unit) for split in splits(title))

    same_units = [title for title in titles if has_unit(title)] if unit else []
    name = plain(columns.name(role))
    similar = [
        title
        for title in titles
        if name in plain(title)
        or any(name.startswith(plain(split.name) or "?") for split in splits(title))
    ]
    ranked = (same_units, similar, get_close_matches(name, titles, n=2, cutoff=0.7))
    return next((each[0] for each in ranked if len(each) == 1), None)


def mismatch(
    columns: Columns, titles: Sequence[str], why: str, taken: Collection[object] | None = None
) -> MismatchError:
    """Return the error for a header that lacks a column, with guesses at what its titles mean.

    `taken` has the roles that have a column. By default those follow from the titles.
    """
    have = columns.roles(titles) if taken is None else set(taken)
    titles = [title[:80] for title in titles if title]
    wanted: list[Role] = [
        *map(VariableRole, columns.needed),
        *columns.settings.outputs.told,
    ]
    has_value = {"index", "value"} <= have
    missing = [r for r in wanted if r not in have and not (has_value and isinstance(r, Output))]
    spare = [t for t in titles[:_MOST_SHOWN] if columns.role(t) in (None, *missing)]
    spare = [title for title in spare if not title[0].isdigit()]

    def candidates(role: Role) -> list[str]:
        return could_be_the_value(spare, columns.name(role), is_set=isinstance(role, VariableRole))

    guesses: dict[Role, str] = {}
    for role in missing:
        title = _likeliest(columns, role, candidates(role))
        if title:
            guesses[role] = spare.pop(spare.index(title))
    rest = [role for role in missing if role not in guesses]
    if rest and all(candidates(role) == candidates(rest[0]) for role in rest):
        in_order = candidates(rest[0])
        # If just as many titles as roles are left, pair them in order.
        if len(in_order) == len(rest):
            guesses.update(zip(rest, in_order, strict=True))
    unsure = [(columns.name(r), candidates(r)) for r in missing if r not in guesses]
    options = (set_column(guesses.get(r, "TITLE"), columns.name(r)) for r in missing)
    shown = [_quoted(title) for title in titles[:_MOST_SHOWN]]
    if len(titles) > _MOST_SHOWN:
        shown.append("...")
    lines = [
        f"{why}.",
        f"Found:  {', '.join(shown) or 'nothing'}",
        f"Wanted: {', '.join(heading(columns.name(r), columns.unit(r)) for r in wanted)}",
        "(An id will do in place of the variables, and index and value in place of the rest.)",
    ]
    if missing:
        lines.append(f"If that is what they mean, add: {' '.join(options)}")
    for name, possible in unsure:
        if possible:
            lines.append(f"{name} could be: {', '.join(map(_quoted, possible))}")
    error = MismatchError("\n  ".join(lines), code=Code.MISSING)
    error.missing = list(map(columns.name, missing))
    error.guesses = {title: columns.name(role) for role, title in guesses.items()}
    return error
