"""Upload a sheet, say what its columns hold, look at the preview, and import it."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from contextlib import suppress
from typing import Any, NamedTuple

from flask import Blueprint, render_template, request
from flask.typing import ResponseReturnValue

from asktell._campaign.errors import AskTellError, Code, InvalidArgumentError, collected_warnings
from asktell._campaign.formatting import printable
from asktell._campaign.problem.outputs import Kind
from asktell._campaign.problem.settings import Settings
from asktell._campaign.problem.space import Space
from asktell._campaign.state.campaign import Campaign
from asktell._optimizer import AnyOptimizer, session_of
from asktell._sheets.columns import Columns, Role, SdRole, VariableRole
from asktell._sheets.importing import Imported, Options, import_data
from asktell._sheets.mismatch import MismatchError
from asktell._sheets.reading import Table, likely_tables
from asktell._views.status import heading
from asktell._web.readings import FormReader
from asktell._web.showing import done, kept_file, warnings, with_campaign
from asktell._web.site import stamp

routes = Blueprint("uploads", __name__)
_MOST_SHOWN = 500
_FIRST_ROWS = 10
_SAMPLES = 3
# The choice that ignores a column. No name can equal this, since names are stripped of spaces.
_IGNORE = " ignore"
_WORDS: dict[Role, str] = {"id": "Trial", "state": "Status", "note": "Note"}


class Mapped(NamedTuple):
    """A column of the uploaded file.

    `cells` are its first cells, `found` is what it was recognized as, and `chosen` is what the user
    says it holds.
    """

    title: str
    cells: list[str]
    found: str
    chosen: str


def _label(columns: Columns, role: Role) -> str:
    return _WORDS.get(role) or heading(columns.name(role), columns.unit(role))


def _choices(settings: Settings) -> list[tuple[str, str]]:
    """Return the value and the label of everything that a column can be said to hold."""
    columns = Columns(settings)
    told = settings.outputs.told
    numbers = [each for each in told if each.kind is Kind.NUMBER]
    roles: list[Role] = [
        *map(VariableRole, Space(settings).domains),
        *told,
        *map(SdRole, numbers),
        *_WORDS,
    ]
    return [*((columns.name(role), _label(columns, role)) for role in roles), (_IGNORE, "Ignore")]


def _chosen() -> dict[str, str]:
    """Return what the user has chosen for each column, by its title."""
    pairs = zip(request.form.getlist("title"), request.form.getlist("holds"), strict=False)
    return {title: word for title, word in pairs if word}


def _mapping(columns: Columns, tables: Sequence[Table], chosen: Mapping[str, str]) -> list[Mapped]:
    found: dict[str, Mapped] = {}
    for table in tables:
        for k, title in enumerate(table.header):
            if not title:
                continue
            cells = [printable(row[k])[:40] for _, row in table.rows[:_SAMPLES] if k < len(row)]
            role = columns.role(title)
            meaning = _label(columns, role) if role else ""
            found.setdefault(title, Mapped(title, cells, meaning, chosen.get(title, "")))
    return list(found.values())


def _options(form: Mapping[str, str], mapping: Sequence[Mapped], sheets: Sequence[str]) -> Options:
    return Options(
        columns={each.title: each.chosen.replace(_IGNORE, "") for each in mapping if each.chosen},
        sheets=sheets,
        decimal={"point": ".", "comma": ","}.get(form.get("decimal", "")),
        as_fractions={"shown": False, "fraction": True}.get(form.get("percent", "")),
        brackets_negate={"negative": True, "plain": False}.get(form.get("brackets", "")),
        replace={"replace": True, "repeat": False}.get(form.get("changed", "")),
        encoding=form.get("encoding") or None,
        outside=bool(form.get("outside")),
    )


def _preview_stamp(options: Options, campaign: Campaign, imported: Imported) -> str:
    """Return a hash of the options and, if rows may replace values, of the trials that they name.

    `campaign` is as it was before the import.
    """
    if not options.replace:
        return stamp(options)
    reader = FormReader(campaign)
    named = {each.trial for each in imported.outcomes.values()}
    trials = (each for each in campaign.trials if each.id in named)
    return stamp(options, [reader.stored(each.x, each) for each in trials])


def _is_as_previewed(optimizer: AnyOptimizer, data: bytes, name: str, options: Options) -> bool:
    """Return whether an import would use the options, and replace the values, that were shown."""
    previewed = request.form.get("previewed")
    if not options.replace:
        return previewed == stamp(options)
    with collected_warnings():
        imported = import_data(optimizer, data, name, options, dry_run=True)
    return previewed == _preview_stamp(options, session_of(optimizer).campaign, imported)


@routes.post("/upload")
@with_campaign
def upload(optimizer: AnyOptimizer) -> ResponseReturnValue:
    """Preview an uploaded sheet, or import it.

    It is imported only with the options that were previewed. A column whose meaning was guessed
    must be confirmed by the user first.
    """
    form = request.form
    key, kept = kept_file("file")
    if kept is None:
        raise InvalidArgumentError("Choose the file, and upload it again.", code=Code.MISSING)
    name, data = kept
    columns = Columns(optimizer.settings)
    tables = []
    with suppress(AskTellError), collected_warnings():
        tables = likely_tables(data, columns, form.get("encoding") or None)
    sheets = list(dict.fromkeys(t.sheet.name for t in tables))
    ticked = form.getlist("sheet")
    tables = [each for each in tables if each.sheet.name in (ticked or sheets)]
    mapping = _mapping(columns, tables, _chosen())
    options = _options(form, mapping, ticked)
    wants_import = form.get("action") == "import"
    shown: dict[str, Any] = {"key": key, "name": name, "form": form, "mapping": mapping}
    shown |= {"choices": _choices(columns.settings), "sheets": sheets, "ticked": ticked}
    if tables:
        table = tables[0]
        shown["first_rows"] = [table.header, *(cells for _, cells in table.rows[:_FIRST_ROWS])]
    try:
        is_preview = not (wants_import and _is_as_previewed(optimizer, data, name, options))
        imported = import_data(optimizer, data, name, options, dry_run=is_preview)
    except MismatchError as error:
        shown["mapping"] = _mapping(columns, tables, {**error.guesses, **_chosen()})
        needed = ", ".join(error.missing) or "the variables and the results"
        guessed = " Any that is filled in is only a guess." if error.guesses else ""
        problem = f"Say which columns hold {needed}, and preview again.{guessed}"
        return render_template("upload.html", **shown, problem=problem), 422
    except AskTellError as error:
        return render_template("upload.html", **shown, problem=error), 422
    if not is_preview:
        return done([f"Imported {name}. {imported.summary}", *imported.remarks])
    header, *rows = imported.preview()
    header[-3:] = "Status", "Note", "On import"
    words = [f"Nothing is imported yet. {imported.summary}", *imported.remarks]
    if wants_import:
        words.append("The options or the trials have changed since the preview. Check it again.")
    words += warnings()
    if len(rows) > _MOST_SHOWN:
        words.append(f"The first {_MOST_SHOWN} rows are shown.")
    previewed = _preview_stamp(options, session_of(optimizer).campaign, imported)
    shown |= {"header": header, "rows": rows[:_MOST_SHOWN], "previewed": previewed}
    return render_template("upload.html", **shown, messages=words)
