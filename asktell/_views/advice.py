"""The recommendation, the noise, and why the search goes on or has stopped, in plain words."""

from __future__ import annotations

from typing import Any

from attrs import asdict

from asktell._campaign.advice.ends import ends_of_ranges, without_effect
from asktell._campaign.advice.recommendation import (
    Recommendation,
    importance,
    noise_found,
    recommendation,
)
from asktell._campaign.formatting import exact, plural, significant, some, with_unit
from asktell._campaign.problem.settings import LOCAL
from asktell._campaign.state.campaign import Campaign
from asktell._campaign.trials.records import Origin, StopReason, TrialState
from asktell._campaign.trials.results import value_of
from asktell._campaign.values import Bound, Replicates, brief_value
from asktell._campaign.wording import Phrase, argument, phrase, with_value
from asktell._views.criteria import words_for

# What the search is doing, by the origin of its latest or next trial.
_PURPOSES = {
    Origin.START: "sampling the initial design",
    Origin.GLOBAL: "exploring where a better point may lie",
    Origin.LOCAL: "refining the most promising point",
    Origin.PROBE: "checking the gaps between trials before it stops",
    Origin.QUEUED: "trying the points that were queued",
}
# Below this probability of being feasible, the recommendation's caveat also gives the reason.
_LIKELY_FEASIBLE = 0.9


def advice_data(
    campaign: Campaign, weights: object = None, fixed: object = None
) -> dict[str, Any] | None:
    """Return the recommendation as a dict for JSON, or None if there is none."""
    advice = recommendation(campaign, weights, fixed)
    if advice is None:
        return None
    ends = ends_of_ranges(campaign, campaign.encoding.place(advice.x))
    at_end = None if campaign.has_several else ends.get(campaign.only_variable.name)
    return asdict(advice, recurse=False) | {
        "at_end": at_end,
        "at_ends": ends,
        "locally_optimal": advice.locally_optimal,
        "constraints": {name: asdict(each) for name, each in advice.constraints.items()},
    }


def advice_words(
    campaign: Campaign, advice: Recommendation[Any], *, with_point: bool = True
) -> list[str]:
    """Return lines that give the recommended point, its value, and any caveats."""
    words = words_for(campaign, with_point=with_point)
    return words.recommendation(advice) + caveats(campaign, advice)


def caveats(campaign: Campaign, advice: Recommendation[Any]) -> list[str]:
    """Return a sentence for each reason to be careful with the recommendation.

    It may be infeasible, or lie at the end of a range. A variable that has no effect nearby is
    reported as such, and not as lying at an end.
    """
    lines = []
    if advice.feasibility < 0.995:
        chance = f"{100 * advice.feasibility:.0f}% likely to be {phrase(Phrase.FEASIBLE)}"
        near = (
            ": it lies close to a limit or to failures"
            if advice.feasibility < _LIKELY_FEASIBLE
            else ""
        )
        lines.append(f"It is {chance}{near}.")
    lines += advice.caveats
    x = campaign.encoding.place(advice.x)
    ends = ends_of_ranges(campaign, x)
    if not ends or words_for(campaign).has_own_caveats:
        return lines
    inert = sorted(ends.keys() & without_effect(campaign, x))
    end_phrases = [
        f"the {end} end of {name if campaign.has_several else 'the range'}"
        for name, end in ends.items()
        if name not in inert
    ]
    if end_phrases:
        where = " and ".join(end_phrases) if len(end_phrases) < 3 else some(end_phrases)
        lines.append(f"It lies at {where}. A wider range may hold a better one.")
    if inert:
        lines.append(f"Near it, no effect has been seen of {some(inert)}.")
    return lines


def noise_size_words(campaign: Campaign) -> str:
    """Return the estimated standard deviation of each noisy output, as a phrase."""
    sizes = (
        f"{with_unit(significant(each.sd, 2), each.output.unit)} in {each.output.name}"
        for each in noise_found(campaign)
    )
    return f"a standard deviation of about {', '.join(sizes)}"


def noise_words(campaign: Campaign) -> list[str]:
    """Return what is known of the noise, and of outliers."""
    declared = campaign.settings.noise
    if noise_found(campaign):
        size = noise_size_words(campaign)
        return [size if declared else f"noticed: {size}", *noise_warnings(campaign)]
    if declared:
        return ["declared, but not estimated yet"]
    return ["none seen, so values are taken as exact" if declared is None else "none"]


def noise_warnings(campaign: Campaign) -> list[str]:
    """Return a sentence on each outlier, and on a method that cannot handle the noise."""
    settings = campaign.settings
    found = noise_found(campaign)
    lines = []
    if found and settings.method != "guided":
        lines.append(
            f"Method {settings.method} mistakes noise for fine structure; guided does not."
        )
    for each in found:
        for trial in each.outliers:
            value = value_of(trial, each.output)
            write = exact if isinstance(value, Replicates | Bound) else brief_value
            reading = f"{each.output.name} = {write(value)}"
            has_replicates = isinstance(value, Replicates | Bound) and len(value.parts) > 1
            verb = "has a replicate that is" if has_replicates else "is"
            lines.append(
                f"Trial {trial.id} looks like an outlier: {reading} "
                f"at {campaign.space.words(trial.x)} {verb} left out of the model."
            )
    return lines


def importance_words(campaign: Campaign) -> str:
    """Return each variable's importance as a percentage, or "" if the model cannot say yet."""
    return some([f"{name} {share:.0%}" for name, share in importance(campaign).items()])


def mostly_failed(campaign: Campaign) -> str:
    """Return a phrase such as "7 of 9 trials failed" if more than half did, or else ""."""
    failed = sum(not trial.outside for trial in campaign.in_state(TrialState.FAILED))
    answered = failed + len(campaign.counted)
    return f"{failed} of {plural(answered, 'trial')} failed" if 2 * failed > answered else ""


def roundings(campaign: Campaign) -> str:
    """Return a phrase for each variable whose step the search has inferred, or else "".

    The search infers a step when the values that were really used are always rounded.
    """
    spans = zip(campaign.space.free, campaign.encoding.ranges, campaign.search.ranges, strict=True)
    return " and ".join(
        f"{name} is always rounded to steps of {exact(seen.step)}"
        for name, span, seen in spans
        if seen != span
    )


def _converged(campaign: Campaign) -> str:
    """Return the explanation that follows "converged:" in the status."""
    settings = campaign.settings
    if campaign.present.is_used_up:
        return "every candidate has been tried"
    if settings.scope == LOCAL:
        return (
            "the recommendation is a local optimum. To look for a better one elsewhere, "
            f"{phrase(Phrase.RECONFIGURE)} with {with_value('scope', 'global')}"
        )
    failures = mostly_failed(campaign)
    if failures:
        return f"no further point is worth trying, but {failures}, so much of the range is unknown"
    why = words_for(campaign).converged()
    if why:
        return why
    if settings.method != "guided":
        return f"the search has reached {phrase(Phrase.ACCURACY, eps=settings.eps)}"
    gain = f"the tolerance of {exact(settings.tolerance)}"
    if noise_found(campaign):
        gain = gain if settings.tolerance else "a small fraction of the noise"
        return f"more trials are unlikely to improve the recommendation by {gain}"
    within = gain if settings.tolerance else phrase(Phrase.ACCURACY, eps=settings.eps)
    rounded = roundings(campaign)
    if rounded:
        return f"no trial is likely to gain anything, as {rounded}"
    if campaign.has_several:
        gain = f"more than {gain}" if settings.tolerance else "a useful amount"
        return (
            f"no trial near the best point is likely to gain {gain}. Exploration found nothing "
            f"better, but can miss a narrow valley. A larger {argument('r')} explores for longer"
        )
    return f"the best point is found to within {within}, and no gap is likely to hide a better one"


def _stalled(campaign: Campaign) -> str:
    """Return the explanation that follows "stalled:" in the status."""
    why = words_for(campaign).stalled()
    if why:
        return why
    if noise_found(campaign):
        return (
            "the recommendation is still uncertain, and is improving too slowly to continue. "
            f"To go on, raise {argument('r')}, or {phrase(Phrase.SET_TOLERANCE)}"
        )
    return (
        "the latest trials gained nothing, but the best point is not shown to be an optimum. "
        "Narrow the ranges around it, declare noise if values scatter, or raise "
        f"{argument('r')} to go on"
    )


def _purpose(campaign: Campaign) -> str:
    """Return what a running search is doing, judged by its newest pending trial or its next one."""
    pending = campaign.pending
    if pending:
        origin = pending[-1].origin
    elif campaign.has_queued:
        origin = Origin.QUEUED
    else:
        origin = campaign.present.propose(1)[0].origin
    if campaign.settings.start is not None and origin is Origin.START:
        return "trying the start and the points around it"
    purpose = words_for(campaign).purposes.get(origin)
    if campaign.feasible and purpose:
        return purpose
    if origin in (Origin.GLOBAL, Origin.PROBE) and not campaign.feasible:
        return f"looking for a {phrase(Phrase.FEASIBLE_POINT)}"
    return _PURPOSES.get(origin, "waiting for a result")


def local_optimum_trial(campaign: Campaign) -> int | None:
    """Return the id of the trial since which the recommendation is locally optimal, if it is."""
    return campaign.present.locally_optimal_since if campaign.feasible else None


def local_optimum_words(campaign: Campaign) -> str:
    """Return since when the recommendation is locally optimal, and what further trials are for."""
    since = local_optimum_trial(campaign)
    if since is None:
        return ""
    if campaign.settings.scope == LOCAL or campaign.stop_reason not in (None, StopReason.BUDGET):
        return f"since trial {since}"
    text = f"since trial {since}. Further trials only look for another optimum"
    if campaign.settings.method == "guided" and not campaign.settings.criterion.pareto_objectives:
        text += f"; {phrase(Phrase.LOCAL_SEARCH_WOULD_STOP)}"
    return text


def state_name(campaign: Campaign) -> str:
    """Return "not started", "running", "converged", "stalled" or "stopped"."""
    reason = campaign.stop_reason
    if reason is None:
        return "running" if campaign.trials else "not started"
    return str(reason) if reason in (StopReason.CONVERGED, StopReason.STALLED) else "stopped"


def state_words(campaign: Campaign) -> str:
    """Return the campaign's state with its reason, as in "stopped: the budget is spent"."""
    if not campaign.trials:
        return state_name(campaign)
    match campaign.stop_reason:
        case None:
            why = _purpose(campaign)
        case StopReason.CONVERGED:
            why = _converged(campaign)
        case StopReason.STALLED:
            why = _stalled(campaign)
        case StopReason.BUDGET:
            why = f"the budget is spent. {phrase(Phrase.RAISE_BUDGET)} to go on"
        case StopReason.TARGET:
            why = f"the target of {exact(campaign.settings.target)} is reached"
        case StopReason.NO_FEASIBLE_POINT:
            why = f"no {phrase(Phrase.FEASIBLE_POINT)} was found"
            failures = mostly_failed(campaign)
            if failures:
                why += f", and {failures}"
    state = state_name(campaign)
    if campaign.context and campaign.stop_reason not in (None, StopReason.BUDGET):
        state += f" at {campaign.space.words(campaign.context)}"
    if campaign.stop_reason is StopReason.CONVERGED:
        state += words_for(campaign).reservation()
    return f"{state}: {why}"
