"""A campaign as HTML: the summary for a notebook, and the self-contained report."""

from __future__ import annotations

import base64
from collections.abc import Collection, Iterable, Sequence
from contextlib import suppress
from html import escape

from asktell._campaign.advice.fit import fit_of
from asktell._campaign.advice.fit_report import report_sections
from asktell._campaign.advice.recommendation import recommendation
from asktell._campaign.errors import MissingExtraError
from asktell._campaign.formatting import without_empty_columns
from asktell._campaign.state.campaign import Campaign
from asktell._campaign.trials.records import EventRecord, TrialState, now
from asktell._views import picture_bytes
from asktell._views.constraints import constraint_table
from asktell._views.handover import design_table
from asktell._views.settings import settings_lines
from asktell._views.status import (
    front_table,
    outputs_table,
    stage_table,
    status_lines,
)
from asktell._views.study_file import study_text

# The rows of the status that the report puts first, under "Result".
_LEADING = ("Recommended", "Gain", "State", "Locally optimal", "Simulator changed")
# A study file may hold whole curves or a list of candidates, so it is cut at this many characters.
_LONGEST_STUDY = 20_000
_STYLE = """
body { font: 15px/1.45 system-ui, sans-serif; color: #1a1a1a; background: white;
       max-width: 60rem; margin: 2rem auto; padding: 0 1rem }
h1, td { overflow-wrap: break-word }
h2 { margin: 1.8rem 0 .5rem; font-size: 1.15rem }
img { max-width: 100% }
table { border-collapse: collapse; font-variant-numeric: tabular-nums }
th, td { padding: .2rem 1.2rem .2rem .4rem; vertical-align: top; border-bottom: 1px solid #ddd }
th { text-align: left; white-space: nowrap }
thead th { background: #f2f2f2 }
.wide { overflow-x: auto }
.wide td { white-space: nowrap }
.wide td:last-child { white-space: normal; overflow-wrap: normal; min-width: 6rem }
.broken { color: #b3261e; font-weight: 600 }
pre { overflow-x: auto; background: #f6f6f6; padding: .8rem }
@media (max-width: 40rem) {
  .pairs, .pairs tbody, .pairs tr, .pairs th, .pairs td { display: block }
  .pairs th { border: 0; padding-bottom: 0 }
  th, td { padding-right: .4rem }
  .picture { overflow-x: auto }
  .picture img { max-width: none; width: 44rem }
}
.best { background: #fdf6c3; font-weight: 600 }
"""


def _pairs(lines: Iterable[tuple[str, str]]) -> str:
    """Return an HTML table with a row for each (title, text)."""
    cell = 'style="text-align:left;white-space:pre-wrap"'
    rows = (f"<tr><th>{escape(key)}</th><td {cell}>{escape(text)}</td></tr>" for key, text in lines)
    return f'<table class="pairs">{"".join(rows)}</table>'


def _grid(
    table: Sequence[Sequence[str]], best_row: int = 0, broken: Collection[tuple[int, int]] = ()
) -> str:
    """Return an HTML table whose first row is the header.

    `best_row` is highlighted. `broken` has the row and column of each value that violates its
    limit.
    """

    def cell(place: tuple[int, int], text: str) -> str:
        if place in broken:
            return f'<td class="broken" title="violates its limit">{escape(text)} ✗</td>'
        return f"<td>{escape(text)}</td>"

    rows = []
    for number, row in enumerate(table[1:], 1):
        cells = "".join(cell((number, k), text) for k, text in enumerate(row))
        rows.append(f'<tr class="best">{cells}</tr>' if number == best_row else f"<tr>{cells}</tr>")
    header = "".join(f"<th>{escape(title)}</th>" for title in table[0])
    body = "\n".join(rows)
    grid = f"<table><thead><tr>{header}</tr></thead><tbody>{body}</tbody></table>"
    return f'<div class="wide">{grid}</div>'


def _section(title: str, body: str) -> str:
    return f"<h2>{escape(title)}</h2>\n{body}\n" if body else ""


def _picture(campaign: Campaign, pair: Sequence[str] | None = None) -> str:
    data = base64.b64encode(picture_bytes(campaign, "png", pair, with_tables=False)).decode()
    about = "A plot of the trials, the surrogate model and the progress of the search"
    image = f'<img alt="{about}" width="900" src="data:image/png;base64,{data}">'
    return f'<div class="picture">{image}</div>'


def summary_html(campaign: Campaign) -> str:
    """Return the status for a notebook, with the plot if it can be drawn."""
    status = [line for line in status_lines(campaign) if line[0] != "Design"]
    table = _design(campaign) + _pairs([("Campaign", campaign.name), *status])
    picture = ""
    with suppress(MissingExtraError):
        picture = _picture(campaign) if campaign.counted else ""
    # These classes keep a notebook from typesetting users' dollar signs as mathematics.
    return f'<div class="tex2jax_ignore mathjax_ignore">{table}{_fit(campaign)}{picture}</div>'


def _design(campaign: Campaign) -> str:
    advice = recommendation(campaign)
    return _grid(design_table(campaign, advice)) if advice else ""


def _constraints(campaign: Campaign) -> str:
    advice = recommendation(campaign)
    if advice is None or not campaign.settings.constraints:
        return ""
    return _grid(constraint_table(campaign.settings, advice))


def _fit(campaign: Campaign) -> str:
    fit = fit_of(campaign)
    sections = report_sections(campaign, fit) if fit else []
    return "".join(_section(title, _grid(rows)) for title, rows in sections)


def _trials(campaign: Campaign) -> str:
    if not campaign.trials:
        return "<p>None yet.</p>"
    rows, broken = outputs_table(campaign.settings, campaign.trials)
    best = campaign.best
    key = "<p>✗ marks a value that violates its limit.</p>" if broken else ""
    return key + _grid(rows, best.id if best else 0, broken)


def _changes(journal: Sequence[EventRecord]) -> str:
    """Return each change of the settings, with the trials that had been handed out before it."""
    rows = [["time (UTC)", "after trial", "change"]]
    latest = 0
    for event in journal:
        latest = max(latest, event.trial or 0)
        if event.action in ("reconfigure", "rename"):
            rows.append([f"{event.time:%Y-%m-%d %H:%M}", str(latest), event.note])
    return _grid(rows) if len(rows) > 1 else ""


def _simulators(campaign: Campaign) -> str:
    """Return a table with a row for each version of the simulator and of asktell that was used."""
    rows = [["from trial", "command", "template", "asktell"]]
    for trial in campaign.trials:
        provenance = trial.provenance
        row = [provenance.command, provenance.template, provenance.version] if provenance else []
        if row and trial.state is not TrialState.DISCARDED and row != rows[-1][1:]:
            rows.append([str(trial.id), *row])
    return _grid(without_empty_columns(rows)) if len(rows) > 1 else ""


def _study(campaign: Campaign, journal: Sequence[EventRecord], text: str) -> str:
    """Return the study file as HTML.

    It is `text` if that is given, or else the file that the campaign was last run with. If there
    was none, or the settings have changed since, it is generated from the settings.
    """
    last = next((event for event in reversed(journal) if event.simulator), None)
    simulator = last.simulator if last and last.simulator else {}
    later = journal[last.number :] if last else []
    has_changed = any(event.action in ("reconfigure", "rename") for event in later)
    if not (text or has_changed):
        text = simulator.get("study", "")
    if not text:
        text = study_text(campaign.settings, "", campaign.name, simulator.get("options", {}))
    if len(text) > _LONGEST_STUDY:
        text = f"{text[:_LONGEST_STUDY]}\n# The rest is left out. asktell config prints all of it."
    return f"<pre>{escape(text, quote=False)}</pre>"


def report_html(
    campaign: Campaign,
    pair: Sequence[str] | None = None,
    journal: Sequence[EventRecord] = (),
    study: str = "",
) -> str:
    """Return one page with the design, status, picture, settings and trials. It loads nothing.

    `study` is the text of the study file that the campaign was opened by, if any.
    """
    status = status_lines(campaign)
    verdict = [line for line in status if line[0] in _LEADING]
    # The design and the limits have tables of their own.
    rest = [line for line in status if line[0] not in (*_LEADING, "Design", "Constraints")]
    is_multi_objective = campaign.settings.criterion.pareto_objectives
    sections = [
        _section("Result", _pairs(verdict)),
        _section("Design", _design(campaign)),
        _section("Constraints at the recommendation", _constraints(campaign)),
        _fit(campaign),
        _section("Status", _pairs(rest)),
        _section("Search", _picture(campaign, pair)),
        _section("Pareto front", _grid(front_table(campaign)) if is_multi_objective else ""),
        _section("Stages", _grid(stage_table(campaign))),
        _section("Settings", _pairs(settings_lines(campaign.settings))),
        _section("Changes of settings", _changes(journal)),
        _section("Simulator", _simulators(campaign)),
        _section("Study file", _study(campaign, journal, study)),
        _section("Trials", _trials(campaign)),
    ]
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
{"".join(sections)}</body>
</html>
"""
