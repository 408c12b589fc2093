"""A campaign as HTML: a notebook's summary, and a page that stands alone."""

from __future__ import annotations

import base64
from collections.abc import Iterable, Sequence
from contextlib import suppress
from html import escape

from asktell._campaign.advice.fit import fit_of
from asktell._campaign.advice.fit_report import report_sections
from asktell._campaign.advice.recommendation import recommendation
from asktell._campaign.errors import MissingExtraError
from asktell._campaign.state.campaign import Campaign
from asktell._campaign.trials.records import now
from asktell._views import picture_bytes
from asktell._views.constraints import constraint_table
from asktell._views.settings import settings_lines
from asktell._views.status import (
    front_table,
    stage_table,
    status_lines,
    trial_table,
)

_STYLE = """
body { font: 15px/1.45 system-ui, sans-serif; color: #1a1a1a; background: white;
       max-width: 60rem; margin: 2rem auto; padding: 0 1rem }
h1, td { overflow-wrap: anywhere }
h2 { margin: 1.8rem 0 .5rem; font-size: 1.15rem }
img { max-width: 100% }
table { border-collapse: collapse; font-variant-numeric: tabular-nums }
th, td { padding: .2rem 1.2rem .2rem .4rem; vertical-align: top; border-bottom: 1px solid #ddd }
th { text-align: left; white-space: nowrap }
thead th { position: sticky; top: 0; background: #f2f2f2 }
.best { background: #fdf6c3; font-weight: 600 }
"""


def _pairs(lines: Iterable[tuple[str, str]]) -> str:
    cell = 'style="text-align:left;white-space:pre-line"'
    rows = (f"<tr><th>{escape(key)}</th><td {cell}>{escape(text)}</td></tr>" for key, text in lines)
    return f"<table>{''.join(rows)}</table>"


def _grid(table: Sequence[Sequence[str]], best_row: int = 0) -> str:
    def cells(tag: str, row: Sequence[str]) -> str:
        return "".join(f"<{tag}>{escape(text)}</{tag}>" for text in row)

    body = "\n".join(
        ('<tr class="best">' if number == best_row else "<tr>") + cells("td", row) + "</tr>"
        for number, row in enumerate(table[1:], 1)
    )
    return f"<table><thead><tr>{cells('th', table[0])}</tr></thead><tbody>{body}</tbody></table>"


def _picture(campaign: Campaign, pair: Sequence[str] | None = None) -> str:
    data = base64.b64encode(picture_bytes(campaign, "png", pair, with_tables=False)).decode()
    about = "The readings and the model at each stage, and the best reading by trial"
    return f'<img alt="{about}" width="900" src="data:image/png;base64,{data}">'


def summary_html(campaign: Campaign) -> str:
    """The status for a notebook, with the picture if it can be drawn."""
    # That class keeps a notebook from typesetting users' dollar signs as mathematics.
    table = _pairs([("Campaign", campaign.name), *status_lines(campaign)])
    picture = ""
    with suppress(MissingExtraError):
        picture = _picture(campaign) if campaign.counted else ""
    return f'<div class="tex2jax_ignore mathjax_ignore">{table}{_fit(campaign)}{picture}</div>'


def _limits(campaign: Campaign) -> str:
    advice = recommendation(campaign)
    if advice is None or not campaign.settings.constraints:
        return ""
    table = _grid(constraint_table(campaign.settings, advice))
    return f"<h2>Limits at the recommendation</h2>\n{table}\n"


def _fit(campaign: Campaign) -> str:
    fit = fit_of(campaign)
    if fit is None:
        return ""
    sections = report_sections(campaign, fit)
    return "".join(f"<h2>{escape(title)}</h2>\n{_grid(rows)}\n" for title, rows in sections)


def report_html(campaign: Campaign, pair: Sequence[str] | None = None) -> str:
    """One page with the status, picture, settings and trials. It loads nothing."""
    picture, best = _picture(campaign, pair), campaign.best
    trials = _grid(trial_table(campaign.settings, campaign.trials), best.id if best else 0)
    front = (
        f"<h2>Front</h2>\n{_grid(front_table(campaign))}\n"
        if campaign.settings.criterion.traded
        else ""
    )
    # The limits have a table of their own.
    status = [(title, text) for title, text in status_lines(campaign) if title != "Limits"]
    return f"""<!DOCTYPE html>
<html lang="en">
<head>
<meta charset="utf-8">
<meta name="viewport" content="width=device-width, initial-scale=1">
<title>Campaign {escape(campaign.name)}</title>
<style>{_STYLE}</style>
</head>
<body>
<h1>Campaign {escape(campaign.name)}</h1>
<p>Written by asktell on {now():%Y-%m-%d at %H:%M} UTC.</p>
<h2>Status</h2>
{_pairs(status)}
{_fit(campaign)}{_limits(campaign)}<h2>Search</h2>
{picture}
{front}<h2>Stages</h2>
{_grid(stage_table(campaign))}
<h2>Settings</h2>
{_pairs(settings_lines(campaign.settings))}
<h2>Trials</h2>
{trials if campaign.trials else "<p>None yet.</p>"}
</body>
</html>
"""
