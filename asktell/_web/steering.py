"""Create a campaign, and change its ranges and limits."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any

from flask import Blueprint, render_template, request
from flask.typing import ResponseReturnValue

from asktell._campaign import checks
from asktell._campaign.errors import AskTellError, InvalidArgumentError
from asktell._campaign.problem.settings import Settings
from asktell._campaign.problem.space import Space
from asktell._campaign.problem.variables import Variable
from asktell._campaign.state.quantities import read_level
from asktell._campaign.text.formatting import exact, sentence
from asktell._campaign.text.quantities import Quantity
from asktell._optimizer import ALTOptimizer, AnyOptimizer, session_of
from asktell._views.settings import settings_lines
from asktell._web.ranges import Row, domains, sent_rows
from asktell._web.showing import campaign_name, done, site, with_campaign
from asktell._web.site import stamp

routes = Blueprint("steering", __name__)
_NOISE = {"noisy": True, "exact": 0.0, "watch": None}


def _padded(rows: list[Row]) -> list[Row]:
    """With blank ones, which the page brings out one at a time."""
    return rows + [Row()] * (checks.MAX_VARIABLES - len(rows))


def _lines(text: str) -> list[str]:
    return [line.strip() for line in text.splitlines() if line.strip()]


def _shared(form: Mapping[str, str], objective_unit: str) -> dict[str, Any]:
    """The settings that both forms have."""

    def number(key: str, quantity: Quantity) -> float | None:
        return quantity.finite(text) if (text := form.get(key, "").strip()) else None

    given = {
        "constraints": _lines(form.get("constraints", "")),
        "require": _lines(form.get("require", "")),
        "maximize": form.get("goal") == "maximize",
        "max_trials": number("max_trials", Quantity("the budget")),
        "target": number("target", Quantity("the target", objective_unit)),
    }
    return given | ({"noise": _NOISE[form["noise"]]} if form.get("noise") in _NOISE else {})


def _creation(form: Mapping[str, str], **more: Any) -> str:
    rows = _padded(sent_rows(form))
    return render_template("campaigns.html", names=site().names(), form=form, rows=rows, **more)


@routes.get("/campaigns")
def campaigns() -> ResponseReturnValue:
    name = "" if campaign_name() in site().names() else campaign_name()
    return _creation({"name": name, "goal": "maximize", "noise": "noisy"})


@routes.post("/campaigns")
def create() -> ResponseReturnValue:
    form = request.form
    name, unit = form.get("name", "").strip(), form.get("objective_unit", "").strip()
    try:
        new: AnyOptimizer = ALTOptimizer(
            name=name,
            variables=domains(sent_rows(form), {}),
            objective_label=form.get("objective_label", "").strip() or None,
            objective_unit=unit,
            **_shared(form, unit),
        )
        try:
            new.copy(site().storage).close()
        except InvalidArgumentError:
            # A second click finds the campaign that the first has made.
            with site().opened(name) as old:
                if old.settings != new.settings or old.trials:
                    raise
    except AskTellError as error:
        return _creation(form, problem=sentence(str(error)), is_typed=True), 422
    return done([f"The campaign {name} is ready."], campaign=name)


def _as_form(settings: Settings) -> dict[str, str]:
    noise = (key for key, each in _NOISE.items() if repr(each) == repr(settings.noise))
    return {
        "constraints": "\n".join(map(str, settings.constraints)),
        "require": "\n".join(settings.require),
        "goal": "maximize" if settings.maximize else "minimize",
        "max_trials": exact(settings.max_trials),
        "target": exact(settings.target),
        "noise": next(noise, "kept"),
    }


def _changing(settings: Settings, form: Mapping[str, str], rows: list[Row], **more: Any) -> str:
    return render_template(
        "settings.html",
        form=form,
        rows=rows if settings.variables is None else _padded(rows),
        known=Space(settings).domains,
        lines=settings_lines(settings),
        seen=stamp(settings),
        **more,
    )


@routes.get("/settings")
@with_campaign
def settings(optimizer: AnyOptimizer) -> ResponseReturnValue:
    now = session_of(optimizer).campaign.settings
    return _changing(now, _as_form(now), [Row.of(*each) for each in Space(now).domains.items()])


def _changes(now: Settings, form: Mapping[str, str]) -> dict[str, Any]:
    rows, given = sent_rows(form), _shared(form, now.objective_unit)
    found = domains(rows, Space(now).domains)
    if given["constraints"] == list(map(str, now.constraints)):
        del given["constraints"]
    if now.variables is not None:
        new = (row for row in rows if row.fill and row.name not in now.variables)
        fill = {row.name: read_level(row.name, found[row.name], row.fill) for row in new}
        return given | {"variables": found, "fill": fill}
    if not isinstance(span := found.get(now.x_label), Variable):
        raise InvalidArgumentError(f"give the range of {now.x_label}.")
    return given | {"bounds": (span.low, span.high), "step": span.step, "log": span.log}


@routes.post("/settings")
@with_campaign
def reconfigure(optimizer: AnyOptimizer) -> ResponseReturnValue:
    form, now = request.form, session_of(optimizer).campaign.settings
    shown: dict[str, Any] = {"is_typed": True}
    try:
        changes = _changes(now, form)
        is_stale = form.get("seen") != stamp(now)
        if not (is_stale or form.get("action") == "preview"):
            return done(str(optimizer.reconfigure(**changes)).split("\n"))
        outcome = optimizer.copy().reconfigure(**changes)
        if is_stale and not outcome.changes:
            return done(["The settings are changed already."])
        shown["messages"] = ["Nothing is changed yet. It would give:", *str(outcome).split("\n")]
        shown["problem"] = "Someone has changed the settings since you saw them." * is_stale
    except AskTellError as error:
        shown["problem"] = sentence(str(error))
    return _changing(now, form, sent_rows(form), **shown), 422 if shown["problem"] else 200
