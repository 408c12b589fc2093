"""Turn the texts of the set-up form into settings, and mark each mistake at its field."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any, NamedTuple

from asktell._campaign import checks
from asktell._campaign.errors import AskTellError, Code
from asktell._campaign.formatting import plural, printable, some
from asktell._campaign.named import spelling
from asktell._campaign.problem.candidates import Candidates
from asktell._campaign.problem.limits import Constraint
from asktell._campaign.problem.settings import Settings
from asktell._campaign.problem.space import Space
from asktell._campaign.problem.variables import Domain, Variable
from asktell._campaign.state.options import OPTIONS
from asktell._campaign.state.quantities import read_level
from asktell._campaign.text.quantities import Quantity
from asktell._sheets.lists import CandidateFile
from asktell._web.marks import Marks
from asktell._web.objectives import ObjectiveRow, limit_in, limit_words, read_objectives
from asktell._web.ranges import File, VariableRow
from asktell._web.renames import output_fields
from asktell._web.setup_form import NOISE, NUMBERS, as_form, blank_form, rows_in
from asktell._web.site import stamp
from asktell._web.wording import LABELS

_SAMPLES = 3


class ListChoices(NamedTuple):
    """The sheets and the columns of a file of candidates, for the user to choose among.

    Each column has its title, its first cells, and whether it is a variable. `mark` is a hash of
    the file and the sheet, so that columns chosen for another file or sheet are not applied.
    """

    sheets: list[str]
    sheet: str
    columns: list[tuple[str, str, bool]]
    mark: str


class Setup:
    """Reads the settings from a set-up form.

    Args:
        texts: The form's texts by field, merged with the stored settings.
        form: Everything that was sent, including the choice of the candidates' sheet and columns.
        files: The uploaded files, by field.
        now: The campaign's current settings, or None for a new campaign.
        marks: Receives the mistakes, and how the texts were understood.
    """

    def __init__(
        self,
        texts: Mapping[str, str],
        form: Mapping[str, str],
        files: Mapping[str, File],
        now: Settings | None,
        marks: Marks,
    ) -> None:
        self._texts = texts
        self._form = form
        self._files = files
        self._now = now
        self._marks = marks
        self._stored = as_form(now) if now else blank_form()
        self._known = Space(now).domains if now else {}
        self._variable_rows = rows_in(VariableRow, texts)
        self._objective_rows = rows_in(ObjectiveRow, texts) or {
            0: ObjectiveRow(goal=texts["goal-0"])
        }
        self.list_choices: ListChoices | None = None

    def _is_changed(self, key: str) -> bool:
        return self._texts[key] != self._stored[key]

    def _lines(self, key: str) -> list[str]:
        return [line.strip() for line in self._texts[key].splitlines() if line.strip()]

    def _new_candidates(self, name: str, data: bytes) -> Candidates:
        """Read the candidates from an uploaded file, and fill in `list_choices`."""
        sheets = CandidateFile(data, name).sheets
        sheet = self._form.get("sheet", "")
        if sheet not in sheets:
            sheet = sheets[0] if sheets else ""
        mark = stamp(data, sheet)
        self.list_choices = ListChoices(sheets, sheet, [], mark)
        file = CandidateFile(data, name, sheet)
        places = file.usual_columns(with_notes=False)
        if self._form.get("list") == mark:
            places = [k for k in range(len(file.titles)) if f"variable-{k}" in self._form]
        for k, title in enumerate(file.titles):
            cells = " · ".join(printable(each)[:30] for each in file.first_cells(k)[:_SAMPLES])
            self.list_choices.columns.append((title, cells, k in places))
        candidates = file.candidates(places)
        where = f" from the sheet {sheet}" if len(sheets) > 1 else ""
        variables = some([f"{n} {each.domain()}" for n, each in candidates.columns.items()], "; ")
        self._marks.understood["candidates"] = (
            f"Read as {plural(len(candidates), 'candidate')}{where}, with {variables}."
        )
        return candidates

    def _domains(self, listed: Mapping[str, Domain]) -> dict[str, Domain]:
        """Return the rows' variables by name. `listed` has those that the candidates imply."""
        found = {}
        names = []
        for k, row in self._variable_rows.items():
            with self._marks.at(f"name-{k}"):
                if not row.name or row.name in names:
                    raise ValueError("each variable needs a name of its own.")
                checks.label(row.name, "a name")
            names.append(row.name)
            file = self._files.get(f"descriptors-{k}")
            domain = row.domain(
                k, self._marks, self._known.get(row.name), listed.get(row.name), file
            )
            if domain:
                found[row.name] = domain
        if not (self._variable_rows or listed or "candidates" in self._files):
            self._marks.wrong("name-0", "give at least one variable, with its range.")
        return found

    def _levels(self, key: str, domains: Mapping[str, Domain]) -> dict[str, Any]:
        """Return the values that the rows have under "start" or "fill"."""
        found = {}
        for k, row in self._variable_rows.items():
            with self._marks.at(f"{key}-{k}"):
                if getattr(row, key) and row.name in domains:
                    found[row.name] = read_level(row.name, domains[row.name], getattr(row, key))
        return found

    def _space(self) -> dict[str, Any]:
        """Return the settings that define the search space, with any start and fill values."""
        now = self._now
        file = self._files.get("candidates")
        given: dict[str, Any] = {}
        listed = now.candidates if now else None
        if file:
            with self._marks.at("candidates"):
                listed = given["candidates"] = self._new_candidates(*file)
        columns = listed.columns if listed else {}
        implied = {name: self._known.get(name) or each.domain() for name, each in columns.items()}
        found = self._domains(implied)
        start = self._levels("start", found)
        stored = {
            row.name: row.start for row in rows_in(VariableRow, self._stored).values() if row.start
        }
        typed = {row.name: row.start for row in self._variable_rows.values() if row.start}
        if typed != stored:
            given["start"] = start or None
        if now and now.variables is None:
            # The campaign was made with `bounds`, and keeps that form.
            span = next(iter(found.values()), None)
            if not isinstance(span, Variable):
                return {}
            if start and "start" in given:
                (given["start"],) = start.values()
            return given | {"bounds": (span.low, span.high), "step": span.step, "log": span.log}
        if listed and self._texts["unlisted"] and not file:
            given["candidates"] = None
            found = implied | found
        if now:
            fill = self._levels("fill", found)
            given["fill"] = {name: each for name, each in fill.items() if name not in self._known}
        return given | {"variables": found or None}

    def _objectives(self) -> dict[str, Any]:
        """Return the setting `objectives` or `match`, or nothing if it is unchanged."""
        known = self._now.criterion.terms if self._now else {}
        given = read_objectives(self._objective_rows, self._marks, known, self._files)
        is_same = any([*each.items()] == [*known.items()] for each in given.values())
        return {} if is_same else given

    def _limit(self, line: str) -> Constraint:
        limit = limit_in(line)
        variables = [row.name for row in self._variable_rows.values()]
        is_stored = self._now and limit.name in self._now.stage_names
        if spelling(limit.name, [*variables, *self._known]) and not is_stored:
            raise ValueError(
                f"{limit.name} is a variable, and limits are for what you measure. To bound it, "
                "change its range. If you also measure it, give that another name."
            )
        return limit

    def _limits(self) -> dict[str, Any]:
        """Return the setting `constraints`, or nothing if its text is unchanged."""
        if not self._is_changed("constraints"):
            return {}
        limits = []
        for line in self._lines("constraints"):
            with self._marks.at("constraints"):
                limits.append(self._limit(line))
        if limits:
            self._marks.understood["constraints"] = "\n".join(map(limit_words, limits))
        return {"constraints": limits}

    def _options(self) -> dict[str, Any]:
        """Return the remaining settings. A number is included only if it has changed."""
        given: dict[str, Any] = {}
        unit = next(iter(self._objective_rows.values())).measure
        for key in filter(self._is_changed, NUMBERS):
            quantity = Quantity(LABELS[key], unit if key in ("target", "tolerance") else "")
            with self._marks.at(key):
                number = quantity.number(self._texts[key]) if self._texts[key] else None
                if number is not None:
                    OPTIONS[key].checked(number)
                given[key] = number
        noise = self._texts["noise"]
        if noise in NOISE and (self._is_changed("noise") or not self._now):
            given["noise"] = NOISE[noise]
        choices = {key: self._texts[key] for key in ("method", "scope")}
        return given | choices | {"require": self._lines("require")}

    def settings(self) -> dict[str, Any] | None:
        """Return the arguments that create or change the campaign, without the mistaken ones.

        None means that the variables have a mistake, so that nothing else can be checked.
        """
        space = self._space()
        has_space = not self._marks.mistakes
        given = space | self._objectives() | self._limits() | self._options()
        return given if has_space else None

    def mark(self, error: AskTellError) -> None:
        """Mark a mistake that only the campaign as a whole shows, at the likeliest field."""
        name = error.field or ""
        is_start = error.problem.startswith("start")
        places = {row.name: k for k, row in self._variable_rows.items()}
        objectives = {row.label: k for k, row in self._objective_rows.items() if row.label}
        new = [
            k
            for k, row in self._variable_rows.items()
            if row.name not in self._known and not row.fill
        ]
        starts = [k for k, row in self._variable_rows.items() if row.start]
        if name in places:
            has_condition = error.code is Code.MALFORMED and self._variable_rows[places[name]].when
            if is_start:
                part = "start"
            elif error.code is Code.OTHER_UNIT:
                part = "unit"
            elif has_condition:
                part = "when"
            else:
                part = "name"
            field = f"{part}-{places[name]}"
        elif (is_start or name == "start") and starts:
            field = f"start-{starts[0]}"
        elif name == "fill" and new:
            field = f"fill-{new[0]}"
        elif name in ("objectives", "match"):
            field = "label-0"
        elif name in objectives:
            part = "measure" if error.code is Code.OTHER_UNIT else "label"
            field = f"{part}-{objectives[name]}"
        elif name in output_fields(self._texts):
            field = "constraints"
        else:
            field = name if name in (*self._texts, "candidates") else ""
        self._marks.wrong(field, error)
