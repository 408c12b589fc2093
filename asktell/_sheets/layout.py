"""Which column of a table holds what, and in which unit."""

from __future__ import annotations

import re
from collections import defaultdict
from collections.abc import Iterator, Sequence
from contextlib import suppress
from statistics import fmean

from attrs import evolve, frozen

from asktell._campaign import checks
from asktell._campaign.curves import CurveValue
from asktell._campaign.errors import Code, InvalidArgumentError, warn
from asktell._campaign.formatting import folded, parse_switch, printable
from asktell._campaign.named import spelling
from asktell._campaign.problem.outputs import Output
from asktell._campaign.problem.variables import is_numeric
from asktell._campaign.state.campaign import Campaign
from asktell._campaign.text.names import (
    Statistic,
    could_be_the_value,
    is_bare_statistic,
    plain,
    unit_in,
)
from asktell._campaign.text.numbers import NumberReader
from asktell._campaign.text.quantities import Quantity
from asktell._campaign.text.units import same_unit
from asktell._campaign.values import Bound, Replicates
from asktell._campaign.wording import Phrase, phrase, set_column
from asktell._sheets.assigning import Column, choose
from asktell._sheets.cells import is_blank, is_ditto, is_failure
from asktell._sheets.columns import (
    IGNORED,
    Columns,
    Fit,
    Role,
    Setting,
    Spread,
    with_units,
)
from asktell._sheets.exporting import bench_titles
from asktell._sheets.mismatch import mismatch
from asktell._sheets.reading import Table

# Such a column numbers or dates the lab's rows, and measures nothing.
_COUNTER = re.compile(
    r"(|run|sample|exp(eriment)?\.?|test|trial|row|batch|lot)\s?(|#|id|no\.?|nr\.?|number)"
    r"|n°|date|day|unnamed: \d+"
)
_SUMS_UP = "it sums up the replicates"


@frozen
class Extra:
    """The role of a column that holds an extra output."""

    name: str


Place = Role | Extra


class Layout:
    """`where` has each role's column, `notes` those of words, and `remarks` what is left out.

    `replicates` has all the columns of a role that has several. `rows` are the table's
    below any units, with each ditto mark replaced.
    """

    def __init__(
        self, table: Table, columns: Columns, campaign: Campaign, decimal: str | None
    ) -> None:
        self.table = table
        self.columns = columns
        self._campaign = campaign
        self.header = table.header
        self.rows = table.rows
        self.remarks: list[str] = []
        self.where: dict[Place, int] = {}
        self.replicates: dict[Place, list[int]] = {}
        self.units: dict[Place, str] = {}
        self.notes: list[int] = []
        self._skipped: dict[int, str] = {}
        self._spreads = defaultdict[Role, list[Column]](list)
        if self.rows and columns.is_units_row(self.header, self.rows[0][1]):
            self.header, self.rows = with_units(self.header, self.rows[0][1]), self.rows[1:]
        self._repeat_dittos()
        self._assign()
        self.is_export = {"state", "asked_at", "finished_at"} <= self.where.keys()
        titles = bench_titles(campaign.settings, ())
        self.is_from_the_page = self.header[: len(titles) - 2] == titles[:-2] and (
            set(titles) <= set(self.header)
        )
        self._settle_index()
        self._settle_spreads()
        cells = (cell for role in self.where if self.is_numeric(role) for cell in self.column(role))
        self.numbers = NumberReader.of_file(cells, table.sheet.delimiter, decimal)
        self._settle_id()
        self._keep_the_rest()

    def _repeat_dittos(self) -> None:
        above: dict[int, str] = {}
        for _, cells in self.rows:
            for position, cell in enumerate(cells):
                if cell:
                    is_mark = position in above and is_ditto(cell)
                    cells[position] = above[position] = above[position] if is_mark else cell

    def is_numeric(self, role: Place) -> bool:
        if isinstance(role, Setting):
            return is_numeric(self._campaign.space.domains[role.name])
        return not isinstance(role, str) or role in ("id", "index", "value")

    def text(self, cells: Sequence[str], role: Place) -> str:
        position = self.where.get(role, len(cells))
        return cells[position] if position < len(cells) else ""

    def _positions(self, role: Place) -> list[int]:
        return self.replicates.get(role) or ([self.where[role]] if role in self.where else [])

    def entries(self, cells: Sequence[str], role: Place) -> list[str]:
        """Its cells in one row that are not blank."""
        found = (cells[position] for position in self._positions(role) if position < len(cells))
        return [cell for cell in found if not is_blank(cell)]

    def column(self, role: Place) -> Iterator[str]:
        """Its cells that are not blank."""
        return (cell for position in self._positions(role) for cell in self._filled(position))

    def _filled(self, position: int) -> Iterator[str]:
        cells = (row[position] for _, row in self.rows if position < len(row))
        return (cell for cell in cells if not is_blank(cell))

    def _named(self, position: int) -> str:
        title = self.header[position] if position < len(self.header) else ""
        return self.table.at(f"column {title[:80]!r}" if title else f"column {position + 1}")

    def _assign(self) -> None:
        rivals = defaultdict[Role, list[Column]](list)
        for position, text in enumerate(self.header):
            if text and (title := self.columns.title(text)):
                role = title.role
                found = self._spreads[role.of] if isinstance(role, Spread) else rivals[role]
                found.append(Column(position, text, title))
        self.notes = [each.position for each in rivals.pop("note", ())]
        self._skipped = {each.position: "" for each in rivals.pop(IGNORED, ())}
        for role, columns in rivals.items():
            read, summaries = choose(columns, self._is_mean, self.table.at)
            if read and not (read[0].title.remark and self._has_rival(role)):
                self._take(role, read)
                self._skipped |= {each.position: _SUMS_UP for each in summaries}

    def _is_mean(self, mean: Column, series: Sequence[Column]) -> bool:
        """Whether one column has the means of others, in the rows where all can be read."""
        numbers = NumberReader.of_file(
            self._filled(mean.position), self.table.sheet.delimiter, None
        )
        for _, cells in self.rows:
            with suppress(ValueError, IndexError):
                given, *parts = (numbers.read(cells[each.position]) for each in (mean, *series))
                slack = given.half_unit + max(each.half_unit for each in parts)
                if not evolve(given, half_unit=slack).rounds(fmean(each.value for each in parts)):
                    return False
        return True

    def _has_rival(self, role: Role) -> bool:
        """Whether a column that is not understood may as well be the one with this role."""
        name = self.columns.name(role)
        spare = (title for title in self.header if title and not self.columns.role(title))
        return any(
            f" {plain(name)} " in f" {plain(title)} " or is_bare_statistic(title, Statistic.MEAN)
            for title in could_be_the_value(spare, name)
            if any(re.match(r"\W?\d", cell) for cell in self._filled(self.header.index(title)))
        )

    def _take(self, role: Role, read: Sequence[Column]) -> None:
        name = self.columns.name(role)
        unit = self.columns.unit(role)
        first = read[0]
        shown, *others = [each.title.unit for each in read if each.title.unit] or [""]
        self.where[role] = first.position
        self.units[role] = shown
        if len(read) > 1:
            self.replicates[role] = [each.position for each in read]
            named = self.table.at(f"columns {', '.join(repr(each.text) for each in read)}")
            if not all(same_unit(each, shown) for each in others):
                raise InvalidArgumentError(
                    f"{named} differ in unit, and nothing is converted.", code=Code.OTHER_UNIT
                )
            self.remarks.append(f"{named} are read as replicates of {name}")
        elif Fit.EXACT < first.title.fit < Fit.OTHER_UNIT or first.title.number is not None:
            self.remarks.append(f"{self._named(first.position)} is read as {name}")
        if first.title.remark and not shown:
            warn(
                f"{self._named(first.position)} is read as {name}{f' in {unit}' * bool(unit)}. "
                f"Make sure that {first.title.remark!r} is no other unit or quantity."
            )

    def _settle_spreads(self) -> None:
        """Standard deviations that the method cannot use, or unclear ones, are extra outputs."""
        for role, found in self._spreads.items():
            if not (found and role in self.where and isinstance(role, Output | str)):
                continue
            if self.replicates.get(role):
                self._skipped |= {each.position: _SUMS_UP for each in found}
                continue
            best, *others = sorted(found, key=lambda each: each.title.fit)
            unit = best.title.unit
            own = self.units[role] or self.columns.unit(role)
            is_clear = not best.title.remark and (not unit or bool(own and same_unit(unit, own)))
            is_alone = all(each.title.fit > best.title.fit for each in others)
            if is_clear and is_alone and self.columns.settings.method == "guided":
                self.where[Spread(role)] = best.position
                self.remarks.append(
                    f"{self._named(best.position)} is read as the standard deviation of "
                    f"{self.columns.name(role)}"
                )

    def _drop(self, role: Role, why: str) -> None:
        position = self.where.pop(role)
        self._skipped[position] = f"{why}. To keep it: {set_column(self.header[position], 'note')}"

    def _is_mapped(self, role: Role) -> bool:
        title = self.columns.title(self.header[self.where[role]])
        return bool(title and title.fit is Fit.MAPPED)

    def _rename(self, old: Role, new: Role) -> None:
        self.where[new], self.units[new] = self.where.pop(old), self.units.pop(old)
        self.replicates[new] = self.replicates.pop(old, [])
        self._spreads[new] = self._spreads.pop(old, []) or self._spreads[new]

    def _settle_index(self) -> None:
        where = self.where
        outputs = self.columns.settings.outputs
        objective = outputs.objective
        is_constrained = bool(outputs.constraints)
        has_first_stage = outputs.stages[0] in where
        if "index" in where and not (self.is_export or self._is_mapped("index")):
            given = [int(cell) for cell in self.column("index") if re.fullmatch(r"\d{1,9}", cell)]
            counts = len(given) > 2 and given == list(range(given[0], given[0] + len(given)))
            if "value" in where:
                is_own = counts and not is_constrained
            else:
                is_own = has_first_stage and (is_constrained or bool(set(given) - {1}))
            if is_own:
                self._drop("index", "it is taken for the sheet's own numbering")
        if "index" not in where and "value" in where and objective not in where:
            self._rename("value", objective)
        elif "index" not in where:
            where.pop("value", None)
        elif (
            "value" not in where and objective in where and not (is_constrained and has_first_stage)
        ):
            self._rename(objective, "value")
        if not (outputs.told[0] in where or {"index", "value"} <= where.keys() or self.is_export):
            why = "the header needs a column index, or else a column for each stage"
            raise mismatch(self.columns, self.header, self.table.at(why), self.where)

    def _names_trial(self, cells: Sequence[str]) -> tuple[bool, bool]:
        """Whether a row's id is that of a trial still pending, and of one asked at its setting."""
        with suppress(ValueError):
            trial = self._campaign.find(self.numbers.read(self.text(cells, "id")).value)
            for x in (trial.x, trial.asked_x) if trial.asked_x is not None else ():
                levels = x.items()
                pairs = ((self.text(cells, Setting(name)), value) for name, value in levels)
                if all(is_blank(cell) or self._may_be(cell, value) for cell, value in pairs):
                    return trial.finished_at is None, True
            return trial.finished_at is None, False
        return False, False

    def _may_be(self, cell: str, value: float | str | None) -> bool:
        if value is None:
            return cell == "0"
        if isinstance(value, bool):
            with suppress(ValueError):
                return parse_switch(cell) is value
        if isinstance(value, str):
            return folded(cell.removeprefix("'")) == folded(value)
        with suppress(ValueError):
            written = self.numbers.read(cell)
            return written.rounds(value) or written.as_fraction().rounds(value)
        return False

    def _settle_id(self) -> None:
        """An id is this campaign's if most rows fit their trials, or all name pending ones."""
        has_point = all(Setting(name) in self.where for name in self.columns.needed)
        if "id" in self.where and not (self.is_export or self._is_mapped("id")):
            rows = [cells for _, cells in self.rows if re.search(r"\d", self.text(cells, "id"))]
            fits = list(map(self._names_trial, rows))
            is_ours = 2 * sum(fit for _, fit in fits) > len(fits) or all(p for p, _ in fits)
            if self.is_from_the_page:
                is_ours |= 2 * sum(is_pending or fit for is_pending, fit in fits) > len(fits)
            if has_point and any(self.column("id")) and not (is_ours and fits):
                self._drop("id", "it is taken for the sheet's own numbering")
            elif not is_ours and None in map(self.columns.role, filter(None, self.header)):
                del self.where["id"]
        if not (has_point or "id" in self.where):
            why = "the header needs a column for each setting, or the ids of this campaign's trials"
            raise mismatch(self.columns, self.header, self.table.at(why), self.where)

    def _is_number(self, cell: str) -> bool:
        with suppress(ValueError):
            unit = evolve(self.numbers, decimal=".").read(cell).unit
            return not unit or bool(unit_in(unit))
        with suppress(ValueError):
            return isinstance(
                Quantity("", is_curve=None).written(cell, self.numbers).value,
                Replicates | Bound | CurveValue,
            )
        return cell.casefold() in ("true", "false", *("yes", "no") * self.is_export)

    def _extra_name(self, title: str) -> str:
        """A title keeps its unit, since there is no other place for that."""
        name = " ".join(printable(title).split())[: checks.MAX_NAME_LENGTH]
        if self.is_export:
            name = re.sub(r"^measured |^'(?=[=+@-])", "", name)
        extras = [each.name for each in self.where if isinstance(each, Extra)]
        is_taken = self.columns.settings.outputs.find_told(name) or spelling(name, extras)
        return "" if is_taken else name

    def _keep_the_rest(self) -> None:
        taken = {*self.notes, *(k for role in self.where for k in self._positions(role))}
        room = checks.MAX_MEASUREMENTS - len(self.columns.settings.stage_names)
        for position in range(max((len(cells) for _, cells in self.rows), default=0)):
            if position in taken or not (cells := list(self._filled(position))):
                continue
            title = self.header[position] if position < len(self.header) else ""
            to_keep = f". To keep it: {set_column(title, 'note')}"
            if position in self._skipped:
                why = self._skipped[position] or phrase(Phrase.COLUMN_IGNORED)
            elif not title:
                why = "it has no title"
            elif _COUNTER.fullmatch(plain(title)) and not self.is_export:
                why = f"it measures nothing{to_keep}"
            elif 2 * sum(map(self._is_number, cells)) < len(cells) + (len(cells) > 2):
                why = f"it is not a column of numbers{to_keep}"
                if any(map(is_failure, cells)):
                    advice = f"If those rows failed, say so: {set_column(title, 'state')}."
                    warn(f"{self._named(position)} speaks of failures, and is not read. {advice}")
            elif room and (name := self._extra_name(title)):
                self.where[Extra(name)] = position
                room = room - 1
                continue
            else:
                why = "another has its name" if room else "a trial holds no more measurements"
            self.remarks.append(f"{self._named(position)} is skipped: {why}")
        extras = [each.name for each in self.where if isinstance(each, Extra)]
        if extras and not self.is_export:
            self.remarks.append(self.table.at(f"kept as extra outputs: {', '.join(extras)}"))
            self._offer_spread(extras)

    def _offer_spread(self, extras: Sequence[str]) -> None:
        settings = self.columns.settings
        objective = Spread(settings.outputs.objective)
        is_free = objective not in self.where and not self.replicates.get(objective.of)
        for name in extras if is_free and settings.method == "guided" else ():
            if is_bare_statistic(name, Statistic.SD) or self.columns.role(name) == objective:
                self.remarks.append(
                    f"if {name!r} is the standard deviation of {settings.objective_label}, and in "
                    f"its unit, say so: {set_column(name, self.columns.name(objective))}"
                )
