"""The downloads: the trials as a sheet with the table's columns, and the report."""

from __future__ import annotations

import io

from flask import Blueprint, Response, send_file
from flask.typing import ResponseReturnValue

from asktell._campaign.formatting import printable
from asktell._campaign.state.campaign import Campaign
from asktell._campaign.state.table import extra_names
from asktell._optimizer import session_of
from asktell._sheets.exporting import bench_table, written
from asktell._views.report import report_html
from asktell._web.showing import campaign_name, site

routes = Blueprint("files", __name__)


def _download(data: bytes, campaign: Campaign, ending: str) -> Response:
    name = printable(campaign.name).replace("/", "-") + ending
    return send_file(io.BytesIO(data), as_attachment=True, download_name=name)


@routes.get("/report.html")
def report() -> ResponseReturnValue:
    with (
        site().opened(campaign_name()) as optimizer,
        session_of(optimizer).transaction(write=False) as transaction,
    ):
        journal = transaction.events()
    with site().detached(campaign_name()) as campaign:
        page = report_html(campaign, journal=journal)
        return _download(page.encode(), campaign, "-report.html")


@routes.get("/<any(trials, batch):which>.<any(csv, xlsx):kind>")
def export(which: str, kind: str) -> ResponseReturnValue:
    with site().detached(campaign_name()) as campaign:
        trials = campaign.by_hand if which == "batch" else campaign.trials
        rows = bench_table(campaign, trials, extra_names(campaign.settings, campaign.trials))
    return _download(written(rows, kind, is_file=True), campaign, f"-{which}.{kind}")
