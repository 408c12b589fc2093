"""Create, resume or reconfigure the campaign that a study file describes."""

from __future__ import annotations

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import Any

from attrs import fields_dict

from asktell._campaign.errors import (
    CampaignNotFoundError,
    InvalidArgumentError,
    SettingsMismatchError,
    collected_warnings,
)
from asktell._campaign.problem.settings import Settings
from asktell._campaign.state.options import OPTIONS
from asktell._campaign.state.validation import ONE_RANGE, check_each, is_part_of, new_settings
from asktell._campaign.wording import PYTHON, Phrase, phrase, worded_by
from asktell._optimizer import ALTOptimizer, AnyOptimizer, describe_simulator
from asktell._run.declared import check_against, check_declarations
from asktell._study.reading import Study

_SPACE = ("bounds", "variables", "candidates")
_CRITERION = ("objectives", "match", "maximize", "objective_label", "objective_unit")


@contextmanager
def _naming_the_file(study: Study) -> Iterator[None]:
    """Make errors in this block name the study file, and use the keywords of Python."""
    remedy = phrase(Phrase.APPLY_STUDY, name=study.path)
    try:
        with worded_by(PYTHON):
            yield
    except SettingsMismatchError as error:
        raise SettingsMismatchError(
            f"{study.path}: {error.problem}", code=error.code, field=error.field, remedy=remedy
        ) from None
    except InvalidArgumentError as error:
        raise error.within(str(study.path)) from None


def _check_outputs(study: Study, settings: Settings) -> None:
    """Raise if the study's declared outputs do not fit the settings."""
    if "outputs" in study.run:
        check_against(settings, check_declarations(study.run["outputs"]))


def stored_settings(study: Study, *, must_exist: bool = False) -> Settings | None:
    """Return the settings of the study's campaign.

    If it has not been created, return None, or with `must_exist` raise `CampaignNotFoundError`.
    """
    try:
        with ALTOptimizer.load(study.storage, study.name) as optimizer:
            return optimizer.settings
    except CampaignNotFoundError as error:
        if not must_exist:
            return None
        remedy = f"If it is a new one, create it with asktell init {study.path}."
        raise CampaignNotFoundError(error.problem, code=error.code, remedy=remedy) from None


def check_new(study: Study, rehearse: Callable[[AnyOptimizer], object] | None = None) -> None:
    """Try a campaign in memory before it is created, so that a mistake leaves nothing behind.

    `rehearse` is called with that copy, and may raise.
    """
    if not study.settings.keys() & _SPACE:
        return
    with _naming_the_file(study), collected_warnings():
        copy: AnyOptimizer = ALTOptimizer(**study.settings)
        _check_outputs(study, copy.settings)
    describe_simulator(copy, study.run)
    if rehearse:
        rehearse(copy)


def resume_or_create(kind: type[AnyOptimizer], study: Study) -> AnyOptimizer:
    """Open the study's campaign, or create it, as the constructor of `kind` would."""
    with _naming_the_file(study):
        optimizer = kind(**study.settings, storage=study.storage, name=study.name)
    describe_simulator(optimizer, study.run)
    return optimizer


def _criterion_changes(stored: Settings, wanted: Settings, given: dict[str, Any]) -> dict[str, Any]:
    """Return the changes to the objectives or the data to match, if there are any."""
    changes = {key: getattr(wanted, key) for key in _CRITERION}
    if all(getattr(stored, key) == value for key, value in changes.items()):
        return {}
    if "objectives" in given or stored.criterion.setting:
        return changes
    # With no `objectives`, a new label only renames the same objective.
    return {key: changes[key] for key in ("maximize", "objective_label", "objective_unit")}


def changes_for(study: Study, stored: Settings) -> dict[str, Any]:
    """Return the keywords for `reconfigure` that give a campaign exactly the study's settings.

    A setting that the file leaves out goes back to its default.
    """
    with _naming_the_file(study):
        given = check_each(study.settings)
        wanted = new_settings(given)
        _check_outputs(study, wanted)
    names = [name for name in fields_dict(Settings) if name in OPTIONS and name not in _CRITERION]
    if wanted.variables:
        names = [name for name in names if name not in ONE_RANGE]
    changes = {name: getattr(wanted, name) for name in names}
    if stored.variables and not wanted.variables:
        # The file gives `bounds` for a campaign with a named variable, which keeps its name.
        changes = {k: v for k, v in changes.items() if k not in ("variables", "x_label", "x_unit")}
    if changes.get("variables") is None:
        changes.pop("variables", None)
    if is_part_of(given.get("start"), stored.start):
        del changes["start"]
    return changes | _criterion_changes(stored, wanted, given)
