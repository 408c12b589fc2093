"""What a column may be called."""

from __future__ import annotations

import re
import unicodedata
from collections.abc import Iterator, Mapping, Sequence
from enum import IntEnum
from functools import cache
from typing import NamedTuple

from asktell._campaign.errors import InvalidArgumentError
from asktell._campaign.problem.limits import CHECK, Constraint
from asktell._campaign.problem.settings import Settings, stage_name, stage_unit
from asktell._campaign.problem.space import Space
from asktell._campaign.text.formatting import folded
from asktell._campaign.text.units import is_unit, same_unit
from asktell._sheets.cells import is_blank


class Setting(NamedTuple):
    """A variable's value as it was asked for, or else as it was really `used`."""

    name: str
    used: bool = False


# A column's role is one of these words, the index of the stage whose values it holds, or a setting.
Role = str | int | Setting
IGNORED, ORIGIN = "ignored", "campaign"
_WORDS = {
    **{word: word for word in ("id", "index", "value", "state", "reason")},
    **{"trial": "id", "trial id": "id", "stage": "index"},
}
# These mean what they seem to unless the campaign has such a name.
_USUAL = {
    **{word: word for word in (ORIGIN, "asked_at", "finished_at")},
    **dict.fromkeys(("note", "notes", "comment", "comments", "remark", "remarks"), "note"),
    **{"observations": "note", "status": "state", f"asktell {ORIGIN}": ORIGIN},
}
_BRACKETS = re.compile(r" ?[(\[{]([^(\[{]*)[)\]}]$")
_SHORTEST = 3


class Fit(IntEnum):
    """How well a title fits its role. Of two that have the same role, the lower is taken."""

    MAPPED, EXACT, REMARK, SHORT, OTHER_UNIT = range(5)


class Title(NamedTuple):
    """What a title means. A `remark` stands in its brackets, and is no unit that is known."""

    role: Role
    fit: Fit
    unit: str = ""
    remark: str = ""


def _spaced(title: str) -> str:
    return " ".join(
        unicodedata.normalize("NFKC", title.replace("º", "°")).lstrip("#' ").rstrip(":*").split()
    )


def plain(title: str) -> str:
    """A title as it is compared."""
    return folded(folded(title).lstrip("#'").rstrip(":*").replace("_", " "))


def _set(variable: str) -> str:
    return f"{variable} (set)"


def _full(constraint: Constraint) -> str:
    """A title that no fixed word can be taken for."""
    return f"{constraint} holds" if constraint.relation == CHECK else str(constraint)


def unit_in(text: str, own: str = "", *, whole: bool = True) -> str:
    """The unit that some words are, or unless `whole` begin or end with. It may be `own`."""
    text = re.sub(r"(?i)^in[ _](?=.)", "", text.strip())
    words = re.split(r"[,;]? +|[,;]", text)
    # Beside other words, these are no units.
    parts = [each for each in (words[0], words[-1]) if not whole and each not in ("in", "A")]
    for each in filter(None, (text, re.sub("[ _]", "/", text), *parts)):
        if (own and same_unit(each, own)) or is_unit(each, any_case=len(each) > 1):
            return each
    return ""


def with_units(titles: Sequence[str], cells: Sequence[str]) -> list[str]:
    """Titles, each with the unit that the row below it gives. One merged down into that is none."""
    found = list(titles)
    for k, (title, cell) in enumerate(zip(titles, cells, strict=False)):
        if title and cell != title and not is_blank(cell) and plain(cell) not in ("unit", "units"):
            found[k] = f"{title} ({cell.strip('()[] ')})"
    return found


def splits(title: str) -> Iterator[tuple[str, str, bool]]:
    """Each way to see a name and something more in a title, and whether that is in brackets."""
    name = title = _spaced(title)
    yield title, "", False
    inside: list[str] = []
    while len(inside) < 3 and (match := _BRACKETS.search(name)) and match.start():
        name, inside = name[: match.start()], [match[1], *inside]
        yield name, ", ".join(inside), True
    for match in reversed(list(re.finditer(r"[ _/,.:-]+|(?=[%°])", name))[:8]):
        if match.start() > 0 and match.end() < len(name):
            yield name[: match.start()], name[match.end() :], False
    if match := re.match(r"(?i)(% ?|(?:pct|percent)[ _])(.+)", name):
        yield match[2], "%", False


class Columns:
    """The titles that a campaign's files may use, in any case and with or without a unit.

    `mapped` gives the campaign's own word for some titles, or nothing to have one ignored. An
    export that has `described` its campaign uses no short forms, and no units.
    """

    def __init__(
        self,
        settings: Settings,
        mapped: Mapping[str, str] | None = None,
        *,
        described: bool = False,
    ) -> None:
        self.described = described
        self.settings, objective = settings, settings.n_constraints + 1
        space = Space(settings)
        self._domains, self.free = space.domains, space.free
        # Where one variable is searched, it also goes by x.
        x = [("x", Setting(n)) for n in space.free] + [
            ("x used", Setting(n, True)) for n in space.free
        ]
        # Later entries win: a label never takes a constraint's name, nor a name a fixed word.
        titles: list[tuple[str, Role]] = [
            *_USUAL.items(),
            (settings.objective_label, objective),
            *((f"{name} used", Setting(name, True)) for name in self._domains),
            *((name, Setting(name)) for name in self._domains),
            *((_set(name), Setting(name)) for name in self._domains),
            *((name, index) for index, name in enumerate(settings.stage_names, 1)),
            *_WORDS.items(),
            *x * (len(space.free) == 1),
            *((_full(each), index) for index, each in enumerate(settings.constraints, 1)),
        ]
        self._roles = {plain(title): role for title, role in titles}
        self._wanted: list[Role] = [*map(Setting, self._domains), *range(1, objective + 1)]
        self.mapped = dict(mapped or {})
        self._mapped = {plain(title): self._meant(word) for title, word in self.mapped.items()}
        self.title = cache(self._title)

    def _meant(self, word: str) -> Role:
        own = {plain(self.name(role)): role for role in self._wanted}
        if word and plain(word) not in own | self._roles:
            names = ", ".join(map(self.name, self._wanted))
            raise InvalidArgumentError(
                f"a column cannot be mapped to {word!r}. There are: {names}, id, state and note."
            )
        return (self._roles | own)[plain(word)] if word else IGNORED

    def name(self, role: Role) -> str:
        """What a person calls it."""
        if isinstance(role, Setting):
            return role.name + " used" * role.used
        return stage_name(self.settings, role) if isinstance(role, int) else role

    def unit(self, role: Role) -> str:
        if isinstance(role, int):
            return stage_unit(self.settings, role)
        return self._domains[role.name].unit if isinstance(role, Setting) else ""

    def _read(self, role: Role, fit: Fit, more: str, in_brackets: bool) -> Title | None:
        if not more or (in_brackets and isinstance(role, str) and role != "value"):
            return Title(role, fit)
        own = self.unit(role)
        if not (unit := unit_in(more, own, whole=not in_brackets)):
            return Title(role, max(fit, Fit.REMARK), remark=more) if in_brackets else None
        if isinstance(role, str) and role != "value":
            return None
        return Title(role, Fit.OTHER_UNIT if own and not same_unit(unit, own) else fit, unit)

    def _shortened(self, name: str, more: str, in_brackets: bool) -> Title | None:
        """A title that begins just one name. An initial will do only beside the right unit."""
        start = plain(name).rstrip(".")
        roles = [role for role in self._wanted if plain(self.name(role)).startswith(start)]
        found = [each for r in roles if (each := self._read(r, Fit.SHORT, more, in_brackets))]
        if len(start) < _SHORTEST:
            found = [t for t in found if t.unit and self.unit(t.role) and t.fit is Fit.SHORT]
        return found[0] if start and len(found) == 1 else None

    def _title(self, title: str) -> Title | None:
        ways = list(splits(title[:500]))
        for name, _, _ in ways:
            if (role := self._mapped.get(plain(name))) is not None:
                with_unit = (self._read(role, Fit.MAPPED, *way[1:]) for way in ways[1:])
                found = next((each for each in with_unit if each and each.unit), None)
                return Title(role, Fit.MAPPED, found.unit if found else "")
        if self.described:
            return Title(role, Fit.EXACT) if (role := self._roles.get(plain(title))) else None
        for name, more, in_brackets in ways:
            role = self._roles.get(plain(name))
            if role and (found := self._read(role, Fit.EXACT, more, in_brackets)):
                return found
        return next(filter(None, (self._shortened(*way) for way in ways)), None)

    def unused(self, titles: Sequence[str]) -> list[str]:
        """The mapped titles that none of these is."""
        names = {plain(name) for title in titles for name, _, _ in splits(title[:500])}
        return [title for title in self.mapped if plain(title) not in names]

    def role(self, title: str) -> Role | None:
        """What a title means, if anything."""
        return found.role if (found := self.title(title)) else None

    def variable_titles(self) -> dict[str, str]:
        """A title for each variable that reads back as that variable."""
        titles = {n: n if self.role(n) == Setting(n) else _set(n) for n in self._domains}
        if len(self.free) > 1:
            return titles
        title = titles.pop(name := self.free[0])
        return {name: name if self.settings.variables and title == name else "x"} | titles

    def usual_title(self, role: str) -> str:
        """The first title for a note or the origin that the campaign has no other use for."""
        return next((title for title in _USUAL if self.role(title) == role), role)

    def stage_titles(self) -> list[str]:
        """A title for each stage that reads back as that stage."""
        constraints = enumerate(self.settings.constraints, 1)
        titles = [c.name if self.role(c.name) == index else _full(c) for index, c in constraints]
        return [*titles, "objective"]

    def roles(self, cells: Sequence[str]) -> set[Role]:
        return {role for cell in cells if cell and (role := self.role(cell))}

    def is_units_row(self, titles: Sequence[str], cells: Sequence[str]) -> bool:
        """Whether a row has no data, and the unit of some variable or stage."""
        if any(re.match(r"[-+.,]?\d(?!/)", cell) for cell in cells):
            return False
        changed = (new for new in with_units(titles, cells) if new not in titles)
        return any(found and found.unit for found in map(self.title, changed))

    def is_header(self, cells: Sequence[str]) -> bool:
        """Whether a row names both which trial, and its result."""
        roles = self.roles(cells)
        has_result = "value" in roles or any(isinstance(role, int) for role in roles)
        return has_result and bool(roles & {"id", *map(Setting, self.free)})
