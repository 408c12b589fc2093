"""Decide which column of a table holds what, and in which unit."""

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
    SdRole,
    VariableRole,
    with_units,
)
from asktell._sheets.exporting import bench_titles
from asktell._sheets.mismatch import mismatch
from asktell._sheets.reading import Table

# Matches the title of a column that only numbers or dates the rows, and measures nothing: "run
# no.", "sample id", "date", or pandas's "unnamed: 0".
_COUNTER = re.compile(
    r"(|run|sample|exp(eriment)?\.?|test|trial|row|batch|lot)\s?(|#|id|no\.?|nr\.?|number)"
    r"|n°|date|day|unnamed: \d+"
)
_SUMMARY_REASON = "it sums up the replicates"


@frozen
class Extra:
    """The role of a column that holds an extra output."""

    name: str


AnyRole = Role | Extra


class Layout:
    """The role and the unit of each column of one table.

    Attributes:
        header: The titles, with the units from any row of units below them.
        rows: The table's rows below any row of units, with each ditto mark replaced.
        where: The index of each role's column, or of its first column.
        replicates: The indexes of all the columns of a role that has several.
        units: The unit in the title of each role's column.
        notes: The indexes of the columns of notes.
        remarks: Messages on how columns are read, and on those that are left out.
        is_export: Whether the table has the columns that every export has.
        is_from_the_page: Whether the table has the header of the page's table of trials.
        numbers: The reader for the table's numbers, which knows their decimal mark.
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
        self.where: dict[AnyRole, int] = {}
        self.replicates: dict[AnyRole, list[int]] = {}
        self.units: dict[AnyRole, str] = {}
        self.notes: list[int] = []
        self._skipped: dict[int, str] = {}
        self._sd_columns = defaultdict[Role, list[Column]](list)
        if self.rows and columns.is_units_row(self.header, self.rows[0][1]):
            self.header = with_units(self.header, self.rows[0][1])
            self.rows = self.rows[1:]
        self._replace_dittos()
        self._assign()
        self.is_export = {"state", "asked_at", "finished_at"} <= self.where.keys()
        titles = bench_titles(campaign.settings, ())
        # Extra outputs may come before the page's last two columns, the status and the note.
        starts_like_the_page = self.header[: len(titles) - 2] == titles[:-2]
        self.is_from_the_page = starts_like_the_page and set(titles) <= set(self.header)
        self._resolve_index()
        self._resolve_sd_columns()
        cells = (cell for role in self.where if self.is_numeric(role) for cell in self.column(role))
        self.numbers = NumberReader.of_file(cells, table.sheet.delimiter, decimal)
        self._resolve_id()
        self._keep_extra_outputs()

    def _replace_dittos(self) -> None:
        """Replace each ditto mark, in place, with the nearest cell above it that is not empty."""
        above: dict[int, str] = {}
        for _, cells in self.rows:
            for position, cell in enumerate(cells):
                if position in above and is_ditto(cell):
                    cells[position] = above[position]
                elif cell:
                    above[position] = cell

    def is_numeric(self, role: AnyRole) -> bool:
        if isinstance(role, VariableRole):
            return is_numeric(self._campaign.space.domains[role.name])
        return not isinstance(role, str) or role in ("id", "index", "value")

    def text(self, cells: Sequence[str], role: AnyRole) -> str:
        """Return a role's cell in one row as it is written, or "" if there is none."""
        position = self.where.get(role, len(cells))
        return cells[position] if position < len(cells) else ""

    def _positions(self, role: AnyRole) -> list[int]:
        return self.replicates.get(role) or ([self.where[role]] if role in self.where else [])

    def entries(self, cells: Sequence[str], role: AnyRole) -> list[str]:
        """Return a role's cells in one row, without the blank ones. Replicates have several."""
        found = (cells[position] for position in self._positions(role) if position < len(cells))
        return [cell for cell in found if not is_blank(cell)]

    def first_entry(self, cells: Sequence[str], role: AnyRole) -> str:
        """Return a role's first cell in one row that is not blank, or ""."""
        entries = self.entries(cells, role)
        return entries[0] if entries else ""

    def column(self, role: AnyRole) -> Iterator[str]:
        """Return a role's cells in all rows, without the blank ones."""
        return (cell for position in self._positions(role) for cell in self._filled(position))

    def _filled(self, position: int) -> Iterator[str]:
        cells = (row[position] for _, row in self.rows if position < len(row))
        return (cell for cell in cells if not is_blank(cell))

    def _column_label(self, position: int) -> str:
        title = self.header[position] if position < len(self.header) else ""
        return self.table.at(f"column {title[:80]!r}" if title else f"column {position + 1}")

    def _assign(self) -> None:
        """Give each role the column, or the columns of replicates, whose titles fit it best."""
        rivals = defaultdict[Role, list[Column]](list)
        for position, text in enumerate(self.header):
            title = self.columns.title(text) if text else None
            if title:
                role = title.role
                column = Column(position, text, title)
                if isinstance(role, SdRole):
                    self._sd_columns[role.of].append(column)
                else:
                    rivals[role].append(column)
        self.notes = [each.position for each in rivals.pop("note", ())]
        self._skipped = {each.position: "" for each in rivals.pop(IGNORED, ())}
        for role, columns in rivals.items():
            read, summaries = choose(columns, self._is_mean, self.table.at)
            if read and not (read[0].title.remark and self._has_rival(role)):
                self._take(role, read)
                self._skipped |= {each.position: _SUMMARY_REASON for each in summaries}

    def _is_mean(self, mean: Column, series: Sequence[Column]) -> bool:
        """Return whether one column holds the means of some others, up to rounding.

        Rows in which any of those cells is not a number are ignored.
        """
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
        """Return whether an unrecognized column of numbers could just as well have this role.

        For example, "Isolated yield" is a rival of "Yield (crude)".
        """
        name = self.columns.name(role)
        unrecognized = (title for title in self.header if title and not self.columns.role(title))
        for title in could_be_the_value(unrecognized, name):
            cells = self._filled(self.header.index(title))
            # Matches the start of "45", "-3" or "<5".
            if not any(re.match(r"\W?\d", cell) for cell in cells):
                continue
            has_name = f" {plain(name)} " in f" {plain(title)} "
            if has_name or is_bare_statistic(title, Statistic.MEAN):
                return True
        return False

    def _take(self, role: Role, read: Sequence[Column]) -> None:
        """Record the columns of a role, with a remark if their titles do not simply name it."""
        name = self.columns.name(role)
        unit = self.columns.unit(role)
        first = read[0]
        title_units = [each.title.unit for each in read if each.title.unit]
        title_unit = title_units[0] if title_units else ""
        self.where[role] = first.position
        self.units[role] = title_unit
        if len(read) > 1:
            self.replicates[role] = [each.position for each in read]
            named = self.table.at(f"columns {', '.join(repr(each.text) for each in read)}")
            if not all(same_unit(each, title_unit) for each in title_units[1:]):
                raise InvalidArgumentError(
                    f"{named} differ in unit, and nothing is converted.", code=Code.OTHER_UNIT
                )
            self.remarks.append(f"{named} are read as replicates of {name}")
        elif Fit.EXACT < first.title.fit < Fit.OTHER_UNIT or first.title.number is not None:
            self.remarks.append(f"{self._column_label(first.position)} is read as {name}")
        if first.title.remark and not title_unit:
            in_unit = f" in {unit}" if unit else ""
            warn(
                f"{self._column_label(first.position)} is read as {name}{in_unit}. "
                f"Make sure that {first.title.remark!r} is no other unit or quantity."
            )

    def _resolve_sd_columns(self) -> None:
        """Give each output its column of standard deviations, if it clearly has one.

        An unclear column, or one that the method cannot use, is left to become an extra output.
        Beside replicates, such a column only summarizes them, and is skipped.
        """
        for role, found in self._sd_columns.items():
            if not (found and role in self.where and isinstance(role, Output | str)):
                continue
            if self.replicates.get(role):
                self._skipped |= {each.position: _SUMMARY_REASON for each in found}
                continue
            best, *others = sorted(found, key=lambda each: each.title.fit)
            unit = best.title.unit
            output_unit = self.units[role] or self.columns.unit(role)
            is_clear = not best.title.remark and (
                not unit or bool(output_unit and same_unit(unit, output_unit))
            )
            is_alone = all(each.title.fit > best.title.fit for each in others)
            if is_clear and is_alone and self.columns.settings.method == "guided":
                self.where[SdRole(role)] = best.position
                self.remarks.append(
                    f"{self._column_label(best.position)} is read as the standard deviation of "
                    f"{self.columns.name(role)}"
                )

    def _drop(self, role: Role, why: str) -> None:
        """Skip the column that has a role, and record why."""
        position = self.where.pop(role)
        self._skipped[position] = f"{why}. To keep it: {set_column(self.header[position], 'note')}"

    def _is_mapped(self, role: Role) -> bool:
        """Return whether the user has mapped a column to this role."""
        title = self.columns.title(self.header[self.where[role]])
        return bool(title and title.fit is Fit.MAPPED)

    def _rename(self, old: Role, new: Role) -> None:
        """Move a column, with its unit, replicates and standard deviations, to another role."""
        self.where[new] = self.where.pop(old)
        self.units[new] = self.units.pop(old)
        self.replicates[new] = self.replicates.pop(old, [])
        self._sd_columns[new] = self._sd_columns.pop(old, []) or self._sd_columns[new]

    def _resolve_index(self) -> None:
        """Decide whether results are given as an index and a value, or with a column a stage.

        A column "index" may only number the sheet's rows, and is then skipped. Without an index, a
        column "value" is the objective. With one, the objective's column may serve as "value".
        """
        where = self.where
        outputs = self.columns.settings.outputs
        objective = outputs.objective
        is_constrained = bool(outputs.constraints)
        has_first_stage = outputs.stages[0] in where
        if "index" in where and not (self.is_export or self._is_mapped("index")):
            # Matches a whole number such as "12".
            indexes = [int(cell) for cell in self.column("index") if re.fullmatch(r"\d{1,9}", cell)]
            is_consecutive = len(indexes) > 2 and indexes == list(
                range(indexes[0], indexes[0] + len(indexes))
            )
            if "value" in where:
                numbers_rows = is_consecutive and not is_constrained
            else:
                numbers_rows = has_first_stage and (is_constrained or bool(set(indexes) - {1}))
            if numbers_rows:
                self._drop("index", "it is taken for the sheet's own numbering")
        if "index" not in where and "value" in where and objective not in where:
            self._rename("value", objective)
        elif "index" not in where:
            where.pop("value", None)
        elif (
            "value" not in where and objective in where and not (is_constrained and has_first_stage)
        ):
            self._rename(objective, "value")
        has_result = outputs.told[0] in where or {"index", "value"} <= where.keys()
        if not (has_result or self.is_export or self.is_for_pending_trials):
            why = "the header needs a column index, or else a column for each stage"
            raise mismatch(self.columns, self.header, self.table.at(why), self.where)

    @property
    def is_for_pending_trials(self) -> bool:
        """Whether the table names pending trials, and so may have only some of their outputs.

        Every title must be recognized, since an unknown one could be an output that seems absent.
        """
        if not all(self.columns.role(title) for title in self.header if title):
            return False
        pending = {str(trial.id) for trial in self._campaign.pending}
        return any(cell.removesuffix(".0") in pending for cell in self.column("id"))

    def _check_id(self, cells: Sequence[str]) -> tuple[bool, bool]:
        """Return two facts about the trial that a row's id names, or two False if there is none.

        The first is whether it is still pending. The second is whether the row's variables match
        the trial's point, either as recorded or as asked.
        """
        with suppress(ValueError):
            trial = self._campaign.find(self.numbers.read(self.text(cells, "id")).value)
            for x in (trial.x, trial.asked_x) if trial.asked_x is not None else ():
                pairs = ((self.text(cells, VariableRole(name)), value) for name, value in x.items())
                if all(is_blank(cell) or self._cell_matches(cell, value) for cell, value in pairs):
                    return trial.finished_at is None, True
            return trial.finished_at is None, False
        return False, False

    def _cell_matches(self, cell: str, value: float | str | None) -> bool:
        """Return whether a cell could stand for a variable's value, also rounded or in percent."""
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

    def _resolve_id(self) -> None:
        """Decide whether the ids are this campaign's, or the sheet's own numbering.

        They are the campaign's if most rows match the points of their trials, or if all rows name
        pending trials. In a sheet from the page, it is enough that most rows do one or the other.
        """
        has_point = all(VariableRole(name) in self.where for name in self.columns.needed)
        if "id" in self.where and not (self.is_export or self._is_mapped("id")):
            rows = [cells for _, cells in self.rows if re.search(r"\d", self.text(cells, "id"))]
            checked = [self._check_id(cells) for cells in rows]
            most_match = 2 * sum(matches for _, matches in checked) > len(checked)
            is_ours = most_match or all(is_pending for is_pending, _ in checked)
            if self.is_from_the_page:
                plausible = sum(is_pending or matches for is_pending, matches in checked)
                is_ours = is_ours or 2 * plausible > len(checked)
            if has_point and any(self.column("id")) and not (is_ours and checked):
                self._drop("id", "it is taken for the sheet's own numbering")
            elif not is_ours and any(self.columns.role(t) is None for t in self.header if t):
                # An unrecognized column may hold the variables, and the error below asks for them.
                del self.where["id"]
        if not (has_point or "id" in self.where):
            why = (
                "the header needs a column for each variable, or the ids of this campaign's trials"
            )
            raise mismatch(self.columns, self.header, self.table.at(why), self.where)

    def _is_number(self, cell: str) -> bool:
        """Return whether a cell could be a measurement: a number, replicates, a curve or such."""
        with suppress(ValueError):
            unit = evolve(self.numbers, decimal=".").read(cell).unit
            return not unit or bool(unit_in(unit))
        with suppress(ValueError):
            return isinstance(
                Quantity("", is_curve=None).written(cell, self.numbers).value,
                Replicates | Bound | CurveValue,
            )
        booleans = ("true", "false", "yes", "no") if self.is_export else ("true", "false")
        return cell.casefold() in booleans

    def _are_mostly_numbers(self, cells: Sequence[str]) -> bool:
        """Return whether more than half of some cells are numbers. One of two is enough."""
        count = sum(map(self._is_number, cells))
        return 2 * count > len(cells) if len(cells) > 2 else count > 0

    def _extra_name(self, title: str) -> str:
        """Return the name of the extra output with this title, or "" if that name is taken.

        The name keeps any unit in the title, since there is no other place to store that.
        """
        name = " ".join(printable(title).split())[: checks.MAX_NAME_LENGTH]
        if self.is_export:
            # Drop what an export adds: the prefix of "measured id", the apostrophe of "'=a".
            name = re.sub(r"^measured |^'(?=[=+@-])", "", name)
        extras = [each.name for each in self.where if isinstance(each, Extra)]
        is_taken = self.columns.settings.outputs.find_told(name) or spelling(name, extras)
        return "" if is_taken else name

    def _keep_extra_outputs(self) -> None:
        """Keep the remaining columns of numbers as extra outputs, and report the others."""
        taken = {*self.notes, *(k for role in self.where for k in self._positions(role))}
        room = checks.MAX_MEASUREMENTS - len(self.columns.settings.stage_names)
        for position in range(max((len(cells) for _, cells in self.rows), default=0)):
            if position in taken:
                continue
            cells = list(self._filled(position))
            if not cells:
                continue
            title = self.header[position] if position < len(self.header) else ""
            to_keep = f". To keep it: {set_column(title, 'note')}"
            if position in self._skipped:
                why = self._skipped[position] or phrase(Phrase.COLUMN_IGNORED)
            elif not title:
                why = "it has no title"
            elif _COUNTER.fullmatch(plain(title)) and not self.is_export:
                why = f"it measures nothing{to_keep}"
            elif not self._are_mostly_numbers(cells):
                why = f"it is not a column of numbers{to_keep}"
                if any(map(is_failure, cells)):
                    advice = f"If those rows failed, say so: {set_column(title, 'state')}."
                    column = self._column_label(position)
                    warn(f"{column} speaks of failures, and is not read. {advice}")
            elif not room:
                why = "a trial holds no more measurements"
            else:
                name = self._extra_name(title)
                if name:
                    self.where[Extra(name)] = position
                    room -= 1
                    continue
                why = "another has its name"
            self.remarks.append(f"{self._column_label(position)} is skipped: {why}")
        extras = [each.name for each in self.where if isinstance(each, Extra)]
        if extras and not self.is_export:
            self.remarks.append(self.table.at(f"kept as extra outputs: {', '.join(extras)}"))
            self._suggest_sd_mapping(extras)

    def _suggest_sd_mapping(self, extras: Sequence[str]) -> None:
        """Say how to map any extra output that looks like the objective's standard deviation."""
        settings = self.columns.settings
        objective = SdRole(settings.outputs.objective)
        has_sd = objective in self.where or self.replicates.get(objective.of)
        if has_sd or settings.method != "guided":
            return
        for name in extras:
            if is_bare_statistic(name, Statistic.SD) or self.columns.role(name) == objective:
                self.remarks.append(
                    f"if {name!r} is the standard deviation of {settings.objective_label}, and in "
                    f"its unit, say so: {set_column(name, self.columns.name(objective))}"
                )
