"""Create a campaign, and change its set-up."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any

from flask import Blueprint, g, render_template, request
from flask.typing import ResponseReturnValue

from asktell._campaign.errors import AskTellError, InvalidArgumentError, collected_warnings
from asktell._campaign.problem.settings import Settings
from asktell._campaign.problem.space import Space
from asktell._optimizer import ALTOptimizer, AnyOptimizer, session_of
from asktell._web.ranges import File
from asktell._web.setup import NEW, Setup, as_form
from asktell._web.showing import campaign_name, done, kept_file, site, warnings, with_campaign
from asktell._web.site import stamp
from asktell._web.wording import LABELS

routes = Blueprint("steering", __name__)


def _files(kept: dict[str, tuple[str, str]]) -> dict[str, File]:
    """Return the form's files by their fields, and put each one's key and name in `kept`."""
    earlier = (key.removeprefix("kept-") for key in request.form if key.startswith("kept-"))
    files = {}
    for field in {*request.files, *earlier}:
        key, file = kept_file(field)
        if file:
            files[field], kept[field] = file, (key, file[0])
    return files


def _page(form: Mapping[str, str], now: Settings | None, **more: Any) -> str:
    shown = Setup(form, {}, now).shown() | {"form": form, "labels": LABELS, "kept": {}} | more
    if now is None:
        return render_template("campaigns.html", names=site().names(), known={}, **shown)
    return render_template(
        "settings.html", now=now, known=Space(now).domains, seen=stamp(now), **shown
    )


@routes.get("/campaigns")
def campaigns() -> ResponseReturnValue:
    return _page(NEW | {"name": "" if campaign_name() in site().names() else campaign_name()}, None)


@routes.post("/campaigns")
def create() -> ResponseReturnValue:
    name, kept = request.form.get("name", "").strip(), dict[str, tuple[str, str]]()
    try:
        setup = Setup(request.form, _files(kept), None)
        with collected_warnings() as g.warnings:
            new: AnyOptimizer = ALTOptimizer(name=name, **setup.settings())
        try:
            new.copy(site().storage).close()
        except InvalidArgumentError:
            # A second click finds the campaign that the first has made.
            with site().opened(name) as old:
                if old.settings != new.settings or old.trials:
                    raise
    except AskTellError as error:
        return _page(request.form, None, problem=error, is_typed=True, kept=kept), 422
    return done([f"The campaign {name} is ready.", *setup.remarks], campaign=name)


@routes.get("/settings")
@with_campaign
def settings(optimizer: AnyOptimizer) -> ResponseReturnValue:
    campaign = session_of(optimizer).campaign
    return _page(as_form(campaign.settings), campaign.settings, has_trials=bool(campaign.trials))


@routes.post("/settings")
@with_campaign
def reconfigure(optimizer: AnyOptimizer) -> ResponseReturnValue:
    form, now = request.form, (campaign := session_of(optimizer).campaign).settings
    shown: dict[str, Any] = {"is_typed": True, "kept": {}, "has_trials": bool(campaign.trials)}
    try:
        changes = (setup := Setup(form, _files(shown["kept"]), now)).settings()
        is_stale = form.get("seen") != stamp(now)
        if not (is_stale or form.get("action") == "preview"):
            return done([*setup.remarks, *str(optimizer.reconfigure(**changes)).split("\n")])
        outcome = optimizer.copy().reconfigure(**changes)
        if is_stale and not outcome.changes:
            return done(["The set-up is changed already."])
        lines = [*setup.remarks, *str(outcome).split("\n"), *warnings()]
        shown["messages"] = ["Nothing is changed yet. It would give:", *lines]
        shown["problem"] = "Someone has changed the set-up since you saw it." * is_stale
    except AskTellError as error:
        shown["problem"] = error
    return _page(form, now, **shown), 422 if shown["problem"] else 200
