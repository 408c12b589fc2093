"""What a column may be called."""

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
from asktell._campaign.text.names import Split, Statistic, beside, is_not_the_value, plain, splits
from asktell._campaign.text.units import same_unit
from asktell._sheets.cells import is_blank


class Setting(NamedTuple):
    """A variable's value as it was asked for, or else as it was really `used`."""

    name: str
    used: bool = False


@frozen
class Spread:
    """The standard deviations of a stage's values."""

    of: Output | str


# A column's role is one of these words, the output whose values it holds, or one of the above.
Role = str | Output | Setting | Spread
IGNORED = "ignored"
ORIGIN = "campaign"
DETAILS = "asktell details"
_WORDS = {
    **{word: word for word in ("id", "index", "value", "state", "reason")},
    **{"trial": "id", "trial id": "id", "stage": "index"},
}
NOTE_TITLES = ("note", "notes", "comment", "comments", "remark", "remarks", "observations")
# These mean what they seem to unless the campaign has such a name.
_USUAL = {
    **{word: word for word in (ORIGIN, DETAILS, "asked_at", "finished_at")},
    **dict.fromkeys(NOTE_TITLES, "note"),
    **{"status": "state", f"asktell {ORIGIN}": ORIGIN},
}
_SHORTEST = 3


class Fit(IntEnum):
    """How well a title fits its role. Of two that have the same role, the lower is taken."""

    MAPPED, EXACT, MEAN, REMARK, SHORT, OTHER_UNIT = range(6)


class Title(NamedTuple):
    """What a title means. A `remark` stands in its brackets, and is no unit that is known.

    A column of replicates has their `number`.
    """

    role: Role
    fit: Fit
    unit: str = ""
    remark: str = ""
    number: int | None = None


def _set(variable: str) -> str:
    return f"{variable} (set)"


def _full(constraint: Constraint) -> str:
    """A title that no fixed word can be taken for."""
    return f"{constraint} holds" if constraint.relation == CHECK else str(constraint)


def with_units(titles: Sequence[str], cells: Sequence[str]) -> list[str]:
    """Titles, each with the unit that the row below it gives. One merged down into that is none."""
    found = list(titles)
    for k, (title, cell) in enumerate(zip(titles, cells, strict=False)):
        if title and cell != title and not is_blank(cell) and plain(cell) not in ("unit", "units"):
            found[k] = f"{title} ({cell.strip('()[] ')})"
    return found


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
        self.settings = settings
        outputs = settings.outputs
        space = Space(settings)
        self._domains = space.domains
        self.free = space.free
        self.needed = [name for name in space.free if not space.domains[name].when]
        # Where one variable is searched, it also goes by x.
        x = [("x", Setting(n)) for n in space.free] + [
            ("x used", Setting(n, True)) for n in space.free
        ]
        # Later entries win: a label never takes a constraint's name, nor a name a fixed word.
        titles: list[tuple[str, Role]] = [
            *_USUAL.items(),
            (outputs.objective.name, outputs.objective),
            *((f"{name} used", Setting(name, True)) for name in self._domains),
            *((name, Setting(name)) for name in self._domains),
            *((_set(name), Setting(name)) for name in self._domains),
            *((each.key, each) for each in outputs),
            *((f"{each.key} (measured)", each) for each in outputs if each not in outputs.stages),
            *_WORDS.items(),
            *x * (len(space.free) == 1),
            *((_full(each.limit), each) for each in outputs if each.limit),
        ]
        names = Counter(map(plain, {*self._domains, *(each.name for each in outputs)}))
        self._twins = {name for name in map(plain, self._domains) if names[name] > 1}
        self._roles = {self._key(title): role for title, role in titles}
        self._wanted: list[Role] = [*map(Setting, self._domains), *outputs.told]
        self.mapped = dict(mapped or {})
        self._mapped = {self._key(title): self._meant(word) for title, word in self.mapped.items()}
        self.title = cache(self._title)

    def _key(self, title: str) -> str:
        """A title as it is compared. Of T and t, each keeps its case."""
        found, as_written = plain(title), cased(title.replace("_", " ")).lstrip("#' ")
        name = re.sub(r" (used|\(set\))$", "", found)
        return as_written[: len(name)] + found[len(name) :] if name in self._twins else found

    def _meant(self, word: str) -> Title:
        roles = self._roles | {self._key(self.name(role)): role for role in self._wanted}
        for way in splits(word):
            role = roles.get(self._key(way.name)) if word else IGNORED
            if role and not way.more and (found := self._read(role, Fit.MAPPED, way)):
                return found
        names = ", ".join(map(self.name, self._wanted))
        raise InvalidArgumentError(
            f"a column cannot be mapped to {word!r}. There are: {names}, id, state and note.",
            code=Code.UNKNOWN_NAME,
        )

    def name(self, role: Role) -> str:
        """What a person calls it."""
        if isinstance(role, Setting):
            return role.name + " used" * role.used
        if isinstance(role, Spread):
            return f"{self.name(role.of)} SD"
        return role.name if isinstance(role, Output) else role

    def unit(self, role: Role) -> str:
        role = role.of if isinstance(role, Spread) else role
        if isinstance(role, Output):
            return role.unit
        return self._domains[role.name].unit if isinstance(role, Setting) else ""

    def _is_reading(self, role: Role) -> bool:
        """Whether it is a measured number, and so may have a mean, a spread and replicates."""
        return role.kind is Kind.NUMBER if isinstance(role, Output) else role == "value"

    def _read(self, role: Role, fit: Fit, way: Split) -> Title | None:
        """What a title means if its name is this role's."""
        if way.statistic is not Statistic.VALUE and not self._is_reading(role):
            return None
        if isinstance(role, str) and role != "value":
            return Title(role, fit) if way.in_brackets or not way.more else None
        more = beside(way, own := self.unit(role))
        if more is None or is_not_the_value(more.other, is_set=isinstance(role, Setting)):
            return None
        if own and more.unit and not same_unit(more.unit, own):
            fit = Fit.OTHER_UNIT
        elif more.other or (not own and is_not_the_value(more.unit)):
            # With no unit to go by, "(min)" may be the least as well as minutes.
            fit = max(fit, Fit.REMARK)
        elif way.statistic is Statistic.MEAN:
            fit = max(fit, Fit.MEAN)
        if way.statistic is Statistic.SD and isinstance(role, Output | str):
            role = Spread(role)
        number = way.number if way.statistic is Statistic.REPLICATE else None
        return Title(role, fit, more.unit, more.other, number)

    def _shortened(self, way: Split) -> Title | None:
        """A title that begins just one name. An initial will do only beside the right unit."""
        start = plain(way.name).rstrip(".")
        roles = [role for role in self._wanted if plain(self.name(role)).startswith(start)]
        found = [each for role in roles if (each := self._read(role, Fit.SHORT, way))]
        if len(start) < _SHORTEST:
            found = [t for t in found if t.unit and self.unit(t.role) and t.fit is Fit.SHORT]
        return found[0] if start and len(found) == 1 else None

    def _as_mapped(self, title: str) -> Iterator[tuple[str, Title]]:
        """Each mapped name that a title is, with or without its unit, and what it then means."""
        ways = list(splits(title))
        for way in ways:
            meant = self._mapped.get(name := self._key(way.name))
            if meant is None:
                continue
            own = self.unit(meant.role)
            if way.statistic is not Statistic.VALUE:
                found = self._read(meant.role, Fit.MAPPED, way)
                if found and not found.remark:
                    yield name, found
            elif (more := beside(way, own)) and not more.other:
                literal = (beside(each, own) for each in ways if each.statistic is way.statistic)
                units = (each.unit for each in literal if each and each.unit)
                yield name, meant._replace(unit=next(units, ""))

    def _title(self, title: str) -> Title | None:
        for _, found in self._as_mapped(title):
            return found
        if self.described:
            return Title(role, Fit.EXACT) if (role := self._roles.get(self._key(title))) else None
        ways = list(splits(title))
        named = ((self._roles.get(self._key(way.name)), way) for way in ways)
        whole = [self._read(role, Fit.EXACT, way) for role, way in named if role]
        meanings = filter(None, whole if any(whole) else map(self._shortened, ways))
        return min(meanings, key=lambda each: (each.fit, bool(each.remark)), default=None)

    def unused(self, titles: Sequence[str]) -> list[str]:
        """The mapped titles that none of these is."""
        used = {name for title in titles for name, _ in self._as_mapped(title)}
        return [title for title in self.mapped if self._key(title) not in used]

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

    def output_title(self, output: Output) -> str:
        """A title that reads back as that output."""
        is_objective = output is self.settings.outputs.objective
        if is_objective and self.settings.criterion.is_one_output:
            return output.key
        if self.role(output.name) is output:
            return output.name
        if output.limit:
            return _full(output.limit)
        return output.key if is_objective else f"{output.key} (measured)"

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
        has_result = "value" in roles or any(isinstance(role, Output) for role in roles)
        return has_result and bool(roles & {"id", *map(Setting, self.free)})
