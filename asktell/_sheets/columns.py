"""What a column may be called."""

from __future__ import annotations

import re
from collections.abc import Sequence
from typing import NamedTuple

from asktell._campaign.limits import CHECK, Constraint
from asktell._campaign.records import Settings
from asktell._campaign.space import Space
from asktell._campaign.text import folded


class Setting(NamedTuple):
    """A variable's value as it was asked for, or else as it was really `used`."""

    name: str
    used: bool = False


# A column's role is one of these words, the index of the stage whose values it holds, or a setting.
Role = str | int | Setting
_WORDS = {
    **{word: word for word in ("id", "index", "value", "state", "reason")},
    **{"trial": "id", "trial id": "id", "stage": "index"},
}


def _plain(title: str) -> str:
    return folded(folded(title).lstrip("#'").rstrip(":*").replace("_", " "))


def _set(variable: str) -> str:
    return f"{variable} (set)"


def _full(constraint: Constraint) -> str:
    """A title that no fixed word can be taken for."""
    return f"{constraint} holds" if constraint.relation == CHECK else str(constraint)


class Columns:
    """The titles that a campaign's files may use, in any case and with or without a unit."""

    def __init__(self, settings: Settings) -> None:
        self._settings, objective = settings, settings.n_constraints + 1
        space = Space(settings)
        self._names, self._free = list(space.domains), space.free
        # Where one variable is searched, it also goes by x.
        x = [("x", Setting(n)) for n in space.free] + [
            ("x used", Setting(n, True)) for n in space.free
        ]
        # Later entries win: a label never takes a constraint's name, nor a name a fixed word.
        titles: list[tuple[str, Role]] = [
            ("note", "note"),
            (settings.objective_label, objective),
            *((f"{name} used", Setting(name, True)) for name in self._names),
            *((name, Setting(name)) for name in self._names),
            *((_set(name), Setting(name)) for name in self._names),
            *((name, index) for index, name in enumerate(settings.stage_names, 1)),
            *_WORDS.items(),
            *x * (len(space.free) == 1),
            *((_full(each), index) for index, each in enumerate(settings.constraints, 1)),
        ]
        self._roles = {_plain(title): role for title, role in titles}

    def role(self, title: str) -> Role | None:
        """What a title means, if anything."""
        plain = _plain(title[:500])
        return self._roles.get(plain) or self._roles.get(re.sub(r" ?[(\[][^(\[]*[)\]]$", "", plain))

    def variable_titles(self) -> dict[str, str]:
        """A title for each variable that reads back as that variable."""
        titles = {n: n if self.role(n) == Setting(n) else _set(n) for n in self._names}
        if len(self._free) > 1:
            return titles
        title = titles.pop(name := self._free[0])
        return {name: name if self._settings.variables and title == name else "x"} | titles

    def point_titles(self) -> list[str]:
        """Those of the variables that are searched."""
        return [title for name, title in self.variable_titles().items() if name in self._free]

    def stage_titles(self) -> list[str]:
        """A title for each stage that reads back as that stage."""
        constraints = enumerate(self._settings.constraints, 1)
        titles = [c.name if self.role(c.name) == index else _full(c) for index, c in constraints]
        return [*titles, "objective"]

    def is_header(self, cells: Sequence[str]) -> bool:
        """Whether a row names both which trial, and its result."""
        roles = {self.role(cell) for cell in cells if cell}
        has_result = "value" in roles or any(isinstance(role, int) for role in roles)
        return has_result and bool(roles & {"id", *map(Setting, self._free)})
