"""Build the report of a fit as text tables, for the terminal, the HTML report and the page."""

from __future__ import annotations

import math
import textwrap
from collections.abc import Mapping, Sequence
from itertools import combinations
from typing import TYPE_CHECKING, Any, NamedTuple

from asktell._campaign.formatting import (
    aligned,
    exact,
    plural,
    printable,
    significant,
    to_precision,
    with_error,
    without_empty_columns,
)
from asktell._campaign.problem.match import Match, sd_text
from asktell._campaign.problem.variables import Variable, prior_text
from asktell._campaign.state.campaign import Campaign

if TYPE_CHECKING:
    from asktell._campaign.advice.fit import Fit, OutputFit

# The report lists correlations of at least this size, which widens a standard error by 15%. Weaker
# ones are only in `Fit.correlations`.
_STRONG_CORRELATION = 0.5
_MAX_CORRELATIONS = 20
_UNKNOWN = "unknown"
_WIDTH = 100


class Section(NamedTuple):
    """A table with its title. The first row is the header."""

    title: str
    rows: list[list[str]]


def _format_number(number: float, count: int = 3) -> str:
    return _UNKNOWN if math.isnan(number) else significant(number, count)


def _parameters(campaign: Campaign, fit: Fit[Any]) -> Section:
    """Return the table of parameters, with their errors, intervals and priors."""
    x = fit.x if isinstance(fit.x, Mapping) else {campaign.settings.x_label: fit.x}
    rows = [["name", "value ± standard error", "unit", "90% interval", "prior"]]
    for name, domain in campaign.space.domains.items():
        if x[name] is None:
            continue
        error = fit.errors.get(name, math.nan)
        interval = "fixed" if name in campaign.space.fixed else ""
        if name in fit.intervals:
            low, high = fit.intervals[name]
            interval = _UNKNOWN
            if not math.isnan(error):
                # On a log scale, the lower end may be far smaller than the error.
                is_log = isinstance(domain, Variable) and domain.log
                low_text = to_precision(low, min(error, low) if is_log else error)
                interval = f"{low_text} to {to_precision(high, error)}"
        prior = prior_text(domain) if isinstance(domain, Variable) else ""
        rows.append([name, with_error(x[name], error), domain.unit, interval, prior])
    return Section("Parameters", without_empty_columns(rows))


def strong_correlations(fit: Fit[Any]) -> list[tuple[str, str, float]]:
    """Return the pairs of variables that are strongly correlated, the strongest first."""
    pairs = [(a, b, fit.correlations[a][b]) for a, b in combinations(fit.correlations, 2)]
    strong = [pair for pair in pairs if abs(pair[2]) >= _STRONG_CORRELATION]
    return sorted(strong, key=lambda pair: -abs(pair[2]))


def _correlations(fit: Fit[Any]) -> Section:
    strong = strong_correlations(fit)
    rows = [["parameters", "correlation"]]
    rows += [[f"{a}, {b}", f"{value:+.3f}"] for a, b, value in strong[:_MAX_CORRELATIONS]]
    if len(strong) > _MAX_CORRELATIONS:
        rows.append([f"and {len(strong) - _MAX_CORRELATIONS:,} more", ""])
    return Section(f"Correlations of {_STRONG_CORRELATION} or more", rows)


def _describe_sd(match: Match, output: OutputFit) -> str:
    if match.has_sd:
        return f"{sd_text(match)}, given" if sd_text(match) else "given for each point"
    return _UNKNOWN if math.isnan(output.sd) else f"{significant(output.sd, 2)}, estimated"


def _outputs(campaign: Campaign, fit: Fit[Any]) -> Section:
    rows = [["name", "points", "rms residual", "sd", "unit", "share of chi-squared", "outliers"]]
    for name, output in fit.outputs.items():
        match = campaign.settings.criterion.data[name]
        rows.append(
            [
                name,
                f"{match.has_value.sum():,}",
                _format_number(output.rms, 2),
                _describe_sd(match, output),
                match.unit,
                _UNKNOWN if math.isnan(output.share) else f"{output.share:.0%}",
                exact(len(output.outliers)) if match.robust else "",
            ]
        )
    return Section("Outputs", without_empty_columns(rows))


def _statistics(fit: Fit[Any]) -> Section:
    header = ["chi-squared", "degrees of freedom", "reduced chi-squared"]
    freedom = f"{fit.degrees_of_freedom:,}"
    row = [_format_number(fit.chi_squared, 4), freedom, _format_number(fit.reduced_chi_squared)]
    return Section("Fit statistics", [header, row])


def report_sections(campaign: Campaign, fit: Fit[Any]) -> list[Section]:
    """Return the tables of a fit's report, leaving out those that have no rows."""
    sections = [
        _parameters(campaign, fit),
        _correlations(fit),
        _statistics(fit),
        _outputs(campaign, fit),
    ]
    return [each for each in sections if len(each.rows) > 1]


def section_lines(sections: Sequence[Section]) -> list[str]:
    """Return some tables as lines of text, with a blank line before each."""
    lines = []
    for title, rows in sections:
        lines += ["", title, *(f"  {line}" for line in aligned(rows))]
    return lines


def report_text(campaign: Campaign, fit: Fit[Any]) -> str:
    """Return the whole report of a fit as plain text, with its caveats."""
    state = str(campaign.stop_reason or "running")
    if fit.caveats:
        state += ", with caveats"
    lines = [f"The best fit of {plural(len(campaign.counted), 'trial')} ({state})"]
    lines += section_lines(report_sections(campaign, fit))
    if fit.caveats:
        lines += ["", "Caveats"]
    for caveat in fit.caveats:
        lines += textwrap.wrap(
            printable(caveat), _WIDTH, initial_indent="  - ", subsequent_indent="    "
        )
    return "\n".join(lines)
