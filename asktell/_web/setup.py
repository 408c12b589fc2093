"""The form that sets a campaign up: how settings fill it, and the settings that it sends."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any, TypeVar

from asktell._campaign import checks
from asktell._campaign.errors import Code, InvalidArgumentError
from asktell._campaign.formatting import exact
from asktell._campaign.problem.match import MAX_MATCHED
from asktell._campaign.problem.settings import Settings
from asktell._campaign.problem.space import Space
from asktell._campaign.problem.variables import Domain, Variable
from asktell._campaign.state.options import OPTIONS, Form
from asktell._campaign.state.quantities import read_level
from asktell._campaign.text.quantities import Quantity
from asktell._sheets.lists import candidates_from
from asktell._web.aims import Aim, aims, limit_line, limits
from asktell._web.ranges import File, Row, domains
from asktell._web.wording import LABELS

R = TypeVar("R", Row, Aim)
NEW = {"noise": "noisy", "method": "guided", "goal-0": "max"}
_NOISE = {"noisy": True, "exact": 0.0, "watch": None}
# The settings that are typed as one number. A range's step is in its own row.
_NUMBERS = [
    name
    for name, option in OPTIONS.items()
    if option.form in (Form.NUMBER, Form.WHOLE)
    and option.is_reconfigurable
    and not option.is_of_one_range
]
_SPARE_AIMS = 4


def _fields(rows: list[R]) -> dict[str, str]:
    return {f"{key}-{k}": text for k, row in enumerate(rows) for key, text in row._asdict().items()}


def _own_domains(settings: Settings) -> dict[str, Domain]:
    """Those that do not just follow from the candidates."""
    implied = settings.candidates.implied if settings.candidates else ()
    return {name: each for name, each in Space(settings).domains.items() if name not in implied}


def as_form(settings: Settings) -> dict[str, str]:
    noise = (key for key, each in _NOISE.items() if repr(each) == repr(settings.noise))
    return {
        **_fields([Row.of(*each) for each in _own_domains(settings).items()]),
        **_fields([Aim.of(*each) for each in settings.criterion.terms.items()]),
        **{key: exact(getattr(settings, key)) for key in _NUMBERS},
        "constraints": "\n".join(map(limit_line, settings.constraints)),
        "require": "\n".join(settings.require),
        "noise": next(noise, "kept"),
        "method": settings.method,
    }


class Setup:
    """A form as it was sent, with its files by their fields. `now` are any settings so far."""

    def __init__(
        self, form: Mapping[str, str], files: Mapping[str, File], now: Settings | None
    ) -> None:
        self._form, self._files, self._now = form, files, now
        self.rows = self._rows(Row, checks.MAX_VARIABLES)
        self.aims = self._rows(Aim, MAX_MATCHED)
        self.aims = self.aims or {0: Aim(goal=form.get("goal-0", "max"))}
        self.remarks: list[str] = []

    def _rows(self, kind: type[R], most: int) -> dict[int, R]:
        """Those that have anything in them, by their places."""
        cells = (
            {key: self._form.get(f"{key}-{k}", "").strip() for key in kind._fields}
            for k in range(most)
        )
        return {
            k: kind(**each) for k, each in enumerate(cells) if any((each | {"goal": ""}).values())
        }

    def shown(self) -> dict[str, Any]:
        """Return the rows with blank ones, which the page brings out one at a time."""
        count = 1 if self._now and self._now.variables is None else checks.MAX_VARIABLES
        places = range(min(max(self.aims) + 1 + _SPARE_AIMS, MAX_MATCHED))
        return {
            "rows": [self.rows.get(k, Row()) for k in range(count)],
            "aims": [self.aims.get(k, Aim()) for k in places],
        }

    def _lines(self, key: str) -> list[str]:
        return [line.strip() for line in self._form.get(key, "").splitlines() if line.strip()]

    def _space(self) -> dict[str, Any]:
        now, file, given = self._now, self._files.get("candidates"), dict[str, Any]()
        known, listed = Space(now).domains if now else {}, now.candidates if now else None
        if file:
            given["candidates"] = listed = candidates_from(file[1], file[0])
        columns = (
            {n: known.get(n) or c.domain() for n, c in listed.columns.items()} if listed else {}
        )
        found = domains(self.rows, known, columns, self._files)
        if now and now.variables is None:
            if file or not isinstance(span := found.get(now.x_label), Variable):
                raise InvalidArgumentError(f"give the range of {now.x_label}.", code=Code.MISSING)
            return {"bounds": (span.low, span.high), "step": span.step, "log": span.log}
        if listed and self._form.get("unlisted") and not file:
            given["candidates"], found = None, columns | found
        if now:
            new = (row for row in self.rows.values() if row.fill and row.name not in known)
            given["fill"] = {r.name: read_level(r.name, found[r.name], r.fill) for r in new}
        return given | {"variables": found or None}

    def _aims(self) -> dict[str, Any]:
        known = self._now.criterion.terms if self._now else {}
        given = aims(self.aims, known, self._files, self.remarks)
        return {} if [*next(iter(given.values())).items()] == [*known.items()] else given

    def settings(self) -> dict[str, Any]:
        """Return the arguments that create the campaign, or that change it."""
        form, given = self._form, self._space() | self._aims()
        constraints, remarks = limits(self._lines("constraints"))
        self.remarks += remarks
        if not self._now or self._lines("constraints") != list(
            map(limit_line, self._now.constraints)
        ):
            given["constraints"] = constraints
        unit = next(iter(self.aims.values())).measure
        shown = as_form(self._now) if self._now else {}
        for key in (key for key in _NUMBERS if form.get(key, "").strip() != shown.get(key, "")):
            quantity = Quantity(LABELS[key], unit * (key in ("target", "tolerance")))
            given[key] = quantity.number(text) if (text := form.get(key, "").strip()) else None
        if form.get("noise") in _NOISE and form["noise"] != shown.get("noise"):
            given["noise"] = _NOISE[form["noise"]]
        return given | {"require": self._lines("require"), "method": form.get("method")}
