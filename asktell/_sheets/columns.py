"""Recognize the titles of columns, and choose titles that an import will recognize."""

from __future__ import annotations

import re
from collections import Counter
from collections.abc import Iterator, Mapping, Sequence
from enum import IntEnum
from functools import cache
from typing import NamedTuple

from attrs import frozen

from asktell._campaign.errors import Code, InvalidArgumentError
from asktell._campaign.formatting import cased
from asktell._campaign.problem.limits import CHECK, Constraint
from asktell._campaign.problem.outputs import Kind, Output
from asktell._campaign.problem.settings import Settings
from asktell._campaign.problem.space import Space
from asktell._campaign.text.names import (
    Split,
    Statistic,
    beside,
    describes_other_quantity,
    plain,
    splits,
)
from asktell._campaign.text.units import same_unit
from asktell._sheets.cells import is_blank


class VariableRole(NamedTuple):
    """The role of a column that holds a variable.

    It holds the value that was asked for or, if `used` is true, the value that was really used.
    """

    name: str
    used: bool = False


@frozen
class SdRole:
    """The role of a column that holds the standard deviations of an output, or of "value"."""

    of: Output | str


# A column's role is what it holds: a variable, an output, an output's standard deviations, or one
# of the strings below.
Role = str | Output | VariableRole | SdRole
IGNORED = "ignored"
ORIGIN = "campaign"
DETAILS = "asktell details"
# The roles of titles that keep their meaning even if a variable or an output has that name.
_RESERVED_TITLES = {
    **{word: word for word in ("id", "index", "value", "state", "reason")},
    **{"trial": "id", "trial id": "id", "stage": "index"},
}
NOTE_TITLES = ("note", "notes", "comment", "comments", "remark", "remarks", "observations")
# The roles of titles that keep their meaning only if no variable or output has that name.
_USUAL_TITLES = {
    **{word: word for word in (ORIGIN, DETAILS, "asked_at", "finished_at")},
    **dict.fromkeys(NOTE_TITLES, "note"),
    **{"status": "state", f"asktell {ORIGIN}": ORIGIN},
}
# A shorter abbreviation of a name is recognized only together with the right unit.
_SHORTEST_ABBREVIATION = 3


class Fit(IntEnum):
    """How well a title fits its role. Of two titles with the same role, the lower fit is taken.

    Attributes:
        MAPPED: The user has mapped the title to the role.
        EXACT: It is the name, with at most a unit: "Yield (%)".
        MEAN: It names the mean: "Mean yield".
        REMARK: It has other words in brackets: "Yield (isolated)".
        SHORT: It abbreviates the name: "Temp".
        OTHER_UNIT: Its unit is not the campaign's: "Yield (g)" for a yield in %.
    """

    MAPPED, EXACT, MEAN, REMARK, SHORT, OTHER_UNIT = range(6)


class Title(NamedTuple):
    """What a column's title means.

    Attributes:
        unit: The unit in the title, if any.
        remark: Any text in the title's brackets that is not a known unit.
        number: The replicate's number, as in "Yield 2".
    """

    role: Role
    fit: Fit
    unit: str = ""
    remark: str = ""
    number: int | None = None


def _set_title(variable: str) -> str:
    """Return a title for a variable whose bare name would be read as something else."""
    return f"{variable} (set)"


def _constraint_title(constraint: Constraint) -> str:
    """Return a title that spells out a constraint, and so cannot be a reserved title."""
    return f"{constraint} holds" if constraint.relation == CHECK else str(constraint)


def with_units(titles: Sequence[str], cells: Sequence[str]) -> list[str]:
    """Return the titles, each with the unit from the row below it: "T" above "K" gives "T (K)".

    A cell that repeats its title is no unit. It comes from a title merged over both rows.
    """
    found = list(titles)
    for k, (title, cell) in enumerate(zip(titles, cells, strict=False)):
        if title and cell != title and not is_blank(cell) and plain(cell) not in ("unit", "units"):
            found[k] = f"{title} ({cell.strip('()[] ')})"
    return found


class Columns:
    """The titles that a campaign's files may use, in any case and with or without a unit.

    Attributes:
        mapped: The user's mapping from titles to the campaign's names. A title that is mapped to ""
            is ignored.
        described: Whether the file is an export that describes its campaign. Its titles are then
            matched exactly, with no abbreviations and no units.
        free: The names of the variables that are not fixed.
        needed: The free variables that have no condition, so that every point has them.
        title: Returns what a title means, or None. It is cached.
    """

    def __init__(
        self,
        settings: Settings,
        mapped: Mapping[str, str] | None = None,
        *,
        described: bool = False,
    ) -> None:
        self.described = described
        self.settings = settings
        outputs = settings.outputs
        space = Space(settings)
        self._domains = space.domains
        self.free = space.free
        self.needed = [name for name in space.free if not space.domains[name].when]
        # If only one variable is free, it may also be called x.
        x_titles: list[tuple[str, Role]] = []
        if len(space.free) == 1:
            x_titles = [
                ("x", VariableRole(space.free[0])),
                ("x used", VariableRole(space.free[0], True)),
            ]
        # Later entries win. So a constraint's name wins over the objective's label, and a reserved
        # title wins over both.
        titles: list[tuple[str, Role]] = [
            *_USUAL_TITLES.items(),
            (outputs.objective.name, outputs.objective),
            *((f"{name} used", VariableRole(name, True)) for name in self._domains),
            *((name, VariableRole(name)) for name in self._domains),
            *((_set_title(name), VariableRole(name)) for name in self._domains),
            *((each.key, each) for each in outputs),
            *((f"{each.key} (measured)", each) for each in outputs if each not in outputs.stages),
            *_RESERVED_TITLES.items(),
            *x_titles,
            *((_constraint_title(each.limit), each) for each in outputs if each.limit),
        ]
        names = Counter(map(plain, {*self._domains, *(each.name for each in outputs)}))
        self._case_sensitive = {name for name in map(plain, self._domains) if names[name] > 1}
        self._roles = {self._key(title): role for title, role in titles}
        self._wanted: list[Role] = [*map(VariableRole, self._domains), *outputs.told]
        self.mapped = dict(mapped or {})
        self._mapped = {
            self._key(title): self._mapping_target(word) for title, word in self.mapped.items()
        }
        self.title = cache(self._title)

    def _key(self, title: str) -> str:
        """Return a title in the form in which titles are compared.

        Case is ignored, except in names that differ only by case, such as T and t.
        """
        key = plain(title)
        # Drop the ending of "t used" or "t (set)".
        name = re.sub(r" (used|\(set\))$", "", key)
        if name not in self._case_sensitive:
            return key
        as_written = cased(title.replace("_", " ")).lstrip("#' ")
        return as_written[: len(name)] + key[len(name) :]

    def _mapping_target(self, word: str) -> Title:
        """Return the meaning of a name that the user has mapped a title to, such as "Yield SD"."""
        roles = self._roles | {self._key(self.name(role)): role for role in self._wanted}
        for split in splits(word):
            role = roles.get(self._key(split.name)) if word else IGNORED
            if role and not split.more:
                meaning = self._meaning_as(role, Fit.MAPPED, split)
                if meaning:
                    return meaning
        names = ", ".join(map(self.name, self._wanted))
        raise InvalidArgumentError(
            f"a column cannot be mapped to {word!r}. There are: {names}, id, state and note.",
            code=Code.UNKNOWN_NAME,
        )

    def name(self, role: Role) -> str:
        """Return the name that a user knows a role by."""
        if isinstance(role, VariableRole):
            return f"{role.name} used" if role.used else role.name
        if isinstance(role, SdRole):
            return f"{self.name(role.of)} SD"
        return role.name if isinstance(role, Output) else role

    def unit(self, role: Role) -> str:
        """Return the unit that the campaign has for a role, or ""."""
        role = role.of if isinstance(role, SdRole) else role
        if isinstance(role, Output):
            return role.unit
        return self._domains[role.name].unit if isinstance(role, VariableRole) else ""

    def _is_measured_number(self, role: Role) -> bool:
        """Return whether a role is a measured number, which may have a mean, SD and replicates."""
        return role.kind is Kind.NUMBER if isinstance(role, Output) else role == "value"

    def _meaning_as(self, role: Role, fit: Fit, split: Split) -> Title | None:
        """Return what a title means if the name in it is this role's, or None if it cannot be.

        The rest of the title, such as a unit or a remark, may make the fit worse than `fit`.
        """
        if split.statistic is not Statistic.VALUE and not self._is_measured_number(role):
            return None
        if isinstance(role, str) and role != "value":
            return Title(role, fit) if split.in_brackets or not split.more else None
        own_unit = self.unit(role)
        more = beside(split, own_unit)
        if more is None or describes_other_quantity(
            more.other, is_set=isinstance(role, VariableRole)
        ):
            return None
        if own_unit and more.unit and not same_unit(more.unit, own_unit):
            fit = Fit.OTHER_UNIT
        elif more.other or (not own_unit and describes_other_quantity(more.unit)):
            # If the campaign has no unit to compare with, "(min)" may be a minimum or minutes.
            fit = max(fit, Fit.REMARK)
        elif split.statistic is Statistic.MEAN:
            fit = max(fit, Fit.MEAN)
        if split.statistic is Statistic.SD and isinstance(role, Output | str):
            role = SdRole(role)
        number = split.number if split.statistic is Statistic.REPLICATE else None
        return Title(role, fit, more.unit, more.other, number)

    def _as_abbreviation(self, split: Split) -> Title | None:
        """Return what a title means if it is the start of exactly one name, as "Temp" is.

        A very short one, such as "T", counts only together with the right unit.
        """
        start = plain(split.name).rstrip(".")
        roles = [role for role in self._wanted if plain(self.name(role)).startswith(start)]
        meanings = (self._meaning_as(role, Fit.SHORT, split) for role in roles)
        found = [each for each in meanings if each]
        if len(start) < _SHORTEST_ABBREVIATION:
            found = [t for t in found if t.unit and self.unit(t.role) and t.fit is Fit.SHORT]
        return found[0] if start and len(found) == 1 else None

    def _as_mapped(self, title: str) -> Iterator[tuple[str, Title]]:
        """Yield the key of each mapped title that this one matches, and what it then means.

        The title may add a unit or a statistic to the mapped one.
        """
        title_splits = list(splits(title))
        for split in title_splits:
            name = self._key(split.name)
            meant = self._mapped.get(name)
            if meant is None:
                continue
            own_unit = self.unit(meant.role)
            if split.statistic is not Statistic.VALUE:
                found = self._meaning_as(meant.role, Fit.MAPPED, split)
                if found and not found.remark:
                    yield name, found
            else:
                more = beside(split, own_unit)
                if more is None or more.other:
                    continue
                # The mapped title may include the unit, so look for that in every split.
                literal = [each for each in title_splits if each.statistic is Statistic.VALUE]
                additions = (beside(each, own_unit) for each in literal)
                units = (each.unit for each in additions if each and each.unit)
                yield name, meant._replace(unit=next(units, ""))

    def _title(self, title: str) -> Title | None:
        """Return what a title means: by the user's mapping, a whole name, or an abbreviation."""
        for _, found in self._as_mapped(title):
            return found
        if self.described:
            role = self._roles.get(self._key(title))
            return Title(role, Fit.EXACT) if role else None
        title_splits = list(splits(title))
        named = ((self._roles.get(self._key(split.name)), split) for split in title_splits)
        whole = [self._meaning_as(role, Fit.EXACT, split) for role, split in named if role]
        if any(whole):
            meanings = [each for each in whole if each]
        else:
            meanings = [each for each in map(self._as_abbreviation, title_splits) if each]
        return min(meanings, key=lambda each: (each.fit, bool(each.remark)), default=None)

    def unused(self, titles: Sequence[str]) -> list[str]:
        """Return the titles in the user's mapping that match none of these."""
        used = {name for title in titles for name, _ in self._as_mapped(title)}
        return [title for title in self.mapped if self._key(title) not in used]

    def role(self, title: str) -> Role | None:
        """Return the role of a title, or None if it is not recognized."""
        meaning = self.title(title)
        return meaning.role if meaning else None

    def variable_titles(self) -> dict[str, str]:
        """Return, for each variable, a title that an import reads as that variable."""
        titles = {n: n if self.role(n) == VariableRole(n) else _set_title(n) for n in self._domains}
        if len(self.free) > 1:
            return titles
        name = self.free[0]
        title = titles.pop(name)
        can_use_name = self.settings.variables and title == name
        return {name: name if can_use_name else "x"} | titles

    def usual_title(self, role: str) -> str:
        """Return the first usual title for a role that no variable or output has taken."""
        return next((title for title in _USUAL_TITLES if self.role(title) == role), role)

    def output_title(self, output: Output) -> str:
        """Return a title that an import reads as this output."""
        is_objective = output is self.settings.outputs.objective
        if is_objective and self.settings.criterion.is_one_output:
            return output.key
        if self.role(output.name) is output:
            return output.name
        if output.limit:
            return _constraint_title(output.limit)
        return output.key if is_objective else f"{output.key} (measured)"

    def roles(self, cells: Sequence[str]) -> set[Role]:
        """Return the roles that a row's cells would have as titles."""
        roles = (self.role(cell) for cell in cells if cell)
        return {role for role in roles if role}

    def is_units_row(self, titles: Sequence[str], cells: Sequence[str]) -> bool:
        """Return whether a row has no numbers, and gives the unit of some variable or output."""
        # Matches the start of a number, such as "-3" or ",5", but not the unit "1/s".
        if any(re.match(r"[-+.,]?\d(?!/)", cell) for cell in cells):
            return False
        changed = (new for new in with_units(titles, cells) if new not in titles)
        return any(found and found.unit for found in map(self.title, changed))

    def is_header(self, cells: Sequence[str]) -> bool:
        """Return whether a row has a title for a result, and one for the id or a free variable."""
        roles = self.roles(cells)
        has_result = "value" in roles or any(isinstance(role, Output) for role in roles)
        return has_result and bool(roles & {"id", *map(VariableRole, self.free)})
