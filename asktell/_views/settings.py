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
        return f"{name} is {'one of ' * (len(domain.values) > 1)}" + with_unit(
            some(list(map(exact, domain.values))), domain.unit
        )
    if domain.low == domain.high:
        return f"{name} is {with_unit(exact(domain.low), domain.unit)}"
    span = with_unit(f"{exact(domain.low)} to {exact(domain.high)}", domain.unit)
    return f"{name} from {span}" + ", on a log scale" * domain.log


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
    """The settings that apply, in words."""
    labels = ((heading(n, each.unit), each) for n, each in settings.criterion.terms.items())
    goals = (f"match {n}: {e}" if isinstance(e, Match) else f"{e.goal}imize {n}" for n, e in labels)
    optional = {
        key: getattr(settings, key)
        for key in ("r", "eps", "xi", "step", "max_trials", "tolerance", "target")
    }
    lines = []
    for name, domain in Space(settings).domains.items():
        step = None if settings.step or isinstance(domain, Choice) else domain.step
        steps = f", in steps of {exact(step)}" * bool(step)
        described = isinstance(domain, Choice) and domain.descriptors
        role = (
            f", with {described}" * bool(described) + ", a context variable (given)" * domain.given
        )
        role += f", when {domain.when}" * bool(domain.when)
        if isinstance(domain, Variable) and domain.prior:
            role += f", with the prior {prior_text(domain)}"
        lines.append(("variable", _domain_words(name, domain) + steps + role))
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
