"""A campaign's settings, in words."""

from __future__ import annotations

from collections.abc import Mapping

from asktell._campaign.formatting import (
    exact,
    some,
    with_unit,
)
from asktell._campaign.problem.match import Match
from asktell._campaign.problem.settings import LOCAL, Settings
from asktell._campaign.problem.space import Space
from asktell._campaign.problem.variables import Choice, Domain, Variable, prior_text
from asktell._views.status import heading


def _domain_words(name: str, domain: Domain) -> str:
    if isinstance(domain, Choice):
        choices = with_unit(some(list(map(exact, domain.values))), domain.unit)
        return f"{name} is one of {choices}" if len(domain.values) > 1 else f"{name} is {choices}"
    if domain.low == domain.high:
        return f"{name} is {with_unit(exact(domain.low), domain.unit)}"
    span = with_unit(f"{exact(domain.low)} to {exact(domain.high)}", domain.unit)
    return f"{name} from {span}, on a log scale" if domain.log else f"{name} from {span}"


def _variable_words(name: str, domain: Domain, settings: Settings) -> str:
    parts = [_domain_words(name, domain)]
    # The setting `step` has a line of its own.
    if isinstance(domain, Variable) and domain.step and not settings.step:
        parts.append(f"in steps of {exact(domain.step)}")
    if isinstance(domain, Choice) and domain.descriptors:
        parts.append(f"with {domain.descriptors}")
    if domain.given:
        parts.append("a context variable (given)")
    if domain.when:
        parts.append(f"when {domain.when}")
    if isinstance(domain, Variable) and domain.prior:
        parts.append(f"with the prior {prior_text(domain)}")
    return ", ".join(parts)


def _noise_setting(noise: float | Mapping[str, float] | None) -> str:
    if isinstance(noise, Mapping):
        return ", ".join(f"{name}: {_noise_setting(size)}" for name, size in noise.items())
    return "of unknown size" if noise is True else exact(noise)


def _start_words(settings: Settings) -> str:
    start = settings.start
    if start is None:
        return ""
    values = start if isinstance(start, Mapping) else {settings.x_label: start}
    return Space(settings).words(values)


def settings_lines(settings: Settings) -> list[tuple[str, str]]:
    """Return the settings that have a value, as rows of (title, text)."""
    goals = []
    for name, term in settings.criterion.terms.items():
        label = heading(name, term.unit)
        if isinstance(term, Match):
            goals.append(f"match {label}: {term}")
        else:
            goals.append(f"{term.goal}imize {label}")
    optional = {
        key: getattr(settings, key)
        for key in ("r", "eps", "xi", "step", "max_trials", "tolerance", "target")
    }
    lines = []
    for name, domain in Space(settings).domains.items():
        lines.append(("variable", _variable_words(name, domain, settings)))
    lines += [
        ("candidates", f"{len(settings.candidates):,}" if settings.candidates else ""),
        ("require", "; ".join(settings.require)),
        ("goal", ", ".join(goals)),
        ("constraints", ", ".join(map(str, settings.constraints)) or "none"),
        ("start", _start_words(settings)),
        ("scope", LOCAL if settings.scope == LOCAL else ""),
        ("method", settings.method),
        ("noise", _noise_setting(settings.noise)),
        ("lipschitz", ", ".join(map(exact, settings.lipschitz or ()))),
        *((key, exact(value)) for key, value in optional.items()),
        ("seed", exact(settings.seed or None)),
    ]
    return [(key, text) for key, text in lines if text]
