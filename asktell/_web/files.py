"""What goes in and out as a file: sheets, the report and the picture."""

from __future__ import annotations

import io
from collections.abc import Mapping
from typing import Any

from flask import Blueprint, Response, g, render_template, request, send_file
from flask.typing import ResponseReturnValue

from asktell._campaign.errors import AskTellError, InvalidArgumentError
from asktell._campaign.state.campaign import Campaign
from asktell._campaign.text.formatting import printable, sentence
from asktell._optimizer import AnyOptimizer, session_of
from asktell._sheets.exporting import exported
from asktell._sheets.importing import Options, import_data
from asktell._views import picture_bytes
from asktell._views.report import report_html
from asktell._web.showing import campaign_name, done, site, with_campaign
from asktell._web.site import stamp, version

routes = Blueprint("files", __name__)
_MOST_SHOWN = 500
_OPTIONS = ("columns", "sheets", "decimal", "percent", "brackets", "changed", "encoding", "outside")


def _detached() -> Campaign:
    """A campaign with a model of its own, so that drawing it holds up no other request."""
    with site().opened(campaign_name()) as optimizer:
        now = session_of(optimizer).campaign
    return Campaign(now.name, now.settings, now.trials, now.queue, now.last_event)


def _download(data: bytes, campaign: Campaign, ending: str) -> Response:
    name = printable(campaign.name).replace("/", "-") + ending
    return send_file(io.BytesIO(data), as_attachment=True, download_name=name)


@routes.get("/picture.png")
def picture() -> ResponseReturnValue:
    campaign, pair = _detached(), [each for each in request.args.getlist("pair") if each]
    key = stamp(version(campaign), pair)
    with site().drawing:
        if (data := site().pictures.get(key)) is None:
            data = picture_bytes(campaign, "png", pair if len(set(pair)) == 2 else None)
            site().pictures.put(data, key)
    return Response(data, mimetype="image/png")


@routes.get("/report.html")
def report() -> ResponseReturnValue:
    campaign = _detached()
    with site().drawing:
        return _download(report_html(campaign).encode(), campaign, "-report.html")


@routes.get("/<any(trials, batch):which>.<any(csv, xlsx):kind>")
def export(which: str, kind: str) -> ResponseReturnValue:
    campaign = _detached()
    trials = campaign.pending if which == "batch" else campaign.trials
    data = exported(campaign.settings, trials, kind, by_stage=True, is_file=True)
    return _download(data, campaign, f"-{which}.{kind}")


def _options(form: Mapping[str, str]) -> Options:
    columns = {}
    for line in filter(str.strip, form["columns"].splitlines()):
        title, equals, name = line.strip().strip('"').rpartition("=")
        if not equals:
            raise InvalidArgumentError(f"a column is mapped as TITLE=NAME, not {line!r}.")
        columns[title.strip()] = name.strip()
    return Options(
        columns=columns,
        sheets=[line.strip() for line in form["sheets"].splitlines() if line.strip()],
        decimal={"point": ".", "comma": ","}.get(form["decimal"]),
        as_fractions={"shown": False, "fraction": True}.get(form["percent"]),
        brackets_negate={"negative": True, "plain": False}.get(form["brackets"]),
        replace={"replace": True, "repeat": False}.get(form["changed"]),
        encoding=form["encoding"].strip() or None,
        outside=bool(form["outside"]),
    )


@routes.post("/upload")
@with_campaign
def upload(optimizer: AnyOptimizer) -> ResponseReturnValue:
    """A file is kept for as long as its preview is being looked at."""
    key, form = request.form.get("upload", ""), {k: request.form.get(k, "") for k in _OPTIONS}
    if (file := request.files.get("file")) and file.filename:
        key = site().uploads.put((printable(file.filename)[:200], file.read()))
    if (kept := site().uploads.get(key)) is None:
        raise InvalidArgumentError("Choose the file, and upload it again.")
    (name, data), is_preview = kept, request.form.get("action") != "import"
    shown: dict[str, Any] = {"upload": key, "name": name, "form": form}
    try:
        imported = import_data(optimizer, data, name, _options(form), dry_run=is_preview)
    except AskTellError as error:
        return render_template("upload.html", **shown, problem=sentence(str(error))), 422
    if not is_preview:
        return done([f"Imported {name}. {imported.summary}", *imported.remarks])
    header, *rows = imported.preview()
    words = [f"Nothing is imported yet. {imported.summary}", *imported.remarks]
    words += [f"Warning: {each}" for each in g.warnings]
    words += [f"The first {_MOST_SHOWN} rows are shown."] * (len(rows) > _MOST_SHOWN)
    return render_template(
        "upload.html", **shown, messages=words, header=header, rows=rows[:_MOST_SHOWN]
    )
