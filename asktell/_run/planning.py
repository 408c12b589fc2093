"""Check what a caller gives `run`, and make a job of it, before any trial is spent."""

from __future__ import annotations

import hashlib
import os
import re
import shutil
from collections.abc import Collection, Mapping, Sequence
from pathlib import Path
from typing import Any

from asktell._campaign import checks
from asktell._campaign.errors import Code, InvalidArgumentError
from asktell._campaign.named import spelling
from asktell._campaign.problem.match import MAX_MATCHED
from asktell._campaign.problem.outputs import Kind
from asktell._campaign.problem.settings import Settings
from asktell._campaign.problem.space import Space
from asktell._campaign.state.campaign import Campaign
from asktell._campaign.state.session import Session
from asktell._campaign.wording import Phrase, argument, phrase, wording
from asktell._run.job import Job
from asktell._run.placeholders import Placeholder, Placeholders
from asktell._run.template import ENVIRONMENT, Template, mentions_environment
from asktell._sheets.curves import file_and_column


def _command(command: object) -> list[str]:
    parts = checks.items(command, "a command (it never goes through a shell)")
    if not parts or not all(isinstance(part, str | os.PathLike) for part in parts):
        raise InvalidArgumentError(
            'a command must be a list of strings: ["./simulate", "{x}"].',
            code=Code.WRONG_KIND,
            field="simulator",
        )
    return [os.fspath(part) for part in parts if isinstance(part, str | os.PathLike)]


def _commands(settings: Settings, simulator: object, stages: object) -> list[list[str]]:
    names, given = (
        settings.stage_names,
        [simulator] if stages is None else checks.items(stages, "stages"),
    )
    if stages is not None and len(given) != len(names):
        raise InvalidArgumentError(
            f"the campaign has {len(names)} stages ({', '.join(names)}), so it needs as many "
            f"stage commands, not {len(given)}.",
            code=Code.MISSING,
            field="stages",
        )
    return list(map(_command, given))


def _patterns(settings: Settings, given: object) -> dict[str, re.Pattern[str]]:
    """By a stage's own name. Any other name is an extra output's."""
    found = {}
    for name, text in checks.by_name(given, "patterns", checks.MAX_CONSTRAINTS + 1).items():
        key = settings.outputs.key_of(name)
        try:
            found[key] = pattern = re.compile(text)  # type: ignore[call-overload]
        except (re.error, TypeError) as error:
            raise InvalidArgumentError(
                f"the pattern for {name} is not valid: {error}.",
                code=Code.MALFORMED,
                field="patterns",
            ) from None
        if pattern.groups > 1 or not isinstance(pattern.pattern, str):
            raise InvalidArgumentError(
                f"the pattern for {name} must be text with one group, round the value.",
                code=Code.MALFORMED,
                field="patterns",
                remedy="Write any other group as (?:...).",
            )
    return found


def _reads_environment(words: Sequence[str], template: Template | None) -> bool:
    files = filter(
        os.path.isfile, (shutil.which(word) or word for word in words if "\0" not in word)
    )
    return (
        any(ENVIRONMENT in word for word in words)
        or bool(template and template.reads_environment)
        or any(mentions_environment(Path(each)) for each in files)
    )


def _not_needed(campaign: Campaign, named: Collection[str]) -> set[str]:
    """A candidate's label says all that its other columns do, and they all that it does."""
    space = campaign.space
    if space.candidates is None:
        return set(space.given)
    labels = {n for n, r in zip(space.free, campaign.encoding.ranges, strict=True) if r.is_label}
    return {*space.given, *(labels if labels.isdisjoint(named) else space.candidates.columns)}


def _require_point(
    campaign: Campaign,
    words: Sequence[str],
    placeholders: set[Placeholder],
    template: Template | None,
) -> None:
    """A simulator that is not given a variable would give wrong results, and say nothing.

    With {id} it can look the point up, but then it names no variable: one left out is a slip.
    """
    space = campaign.space
    free, named = space.free, Placeholders(space).named(placeholders)
    has_x = any(re.search(r"(?<!\$)\{x\}", word) for word in words)
    if len(free) > 1 and "x" not in space.domains and has_x:
        raise InvalidArgumentError(
            f"the command has {{x}}, but there are several variables: {', '.join(free)}.",
            code=Code.MALFORMED,
            field="simulator",
        )
    known = {*named, *_not_needed(campaign, named)}
    missing = ", ".join(f"{{{name}}}" for name in free if name not in known)
    is_by_id = any(name == "id" for name, _ in placeholders) and (len(free) == 1 or not named)
    if missing and not is_by_id and not _reads_environment(words, template):
        where = "the command and the template have" if template else "the command has"
        raise InvalidArgumentError(
            f"{where} no {missing if len(free) > 1 else '{x}'}, so it could not know the setting.",
            code=Code.MISSING,
            field="simulator",
        )


def default_logs(session: Session) -> Path:
    """Beside a SQLite file, and otherwise in the current folder; a folder for each campaign."""
    name, where = session.campaign.name, Path(session.where)
    if not re.fullmatch(r"[a-z0-9][a-z0-9_-]*", name):
        name = re.sub(r"\W+", "-", name)[:40] + "-" + hashlib.sha256(name.encode()).hexdigest()[:8]
    return Path(f"{where if where.is_absolute() else 'asktell'}.logs", name)


def _path(value: object, what: str) -> Path:
    if not isinstance(value, str | os.PathLike) or not os.fspath(value) or "\0" in os.fspath(value):
        raise InvalidArgumentError(
            f"{what} must be a path, not {value!r}.", code=Code.WRONG_KIND, field=what
        )
    return Path(value)


def _curves(settings: Settings, given: object) -> dict[str, tuple[str, str]]:
    """Each curve's file and column. Any name that is not matched is an extra output's."""
    named = checks.by_name(given, "curves", MAX_MATCHED).items()
    found = {name: file_and_column(str(_path(each, name))) for name, each in named}
    for name in found:
        if settings.outputs.find_told(name) and not settings.outputs.is_curve(name):
            raise InvalidArgumentError(
                f"{name} is one number in this campaign, and no curve.",
                code=Code.WRONG_KIND,
                field="curves",
            )
    for output in settings.outputs:
        if output.kind is Kind.CURVE and not spelling(output.name, found):
            raise InvalidArgumentError(
                f"say which file has the curve: {phrase(Phrase.CURVE_FILE, name=output.name)}.",
                code=Code.MISSING,
                field="curves",
            )
    return found


def plan(session: Session, workers: int, token: str, given: Mapping[str, Any]) -> Job:
    """The job for `run`'s keywords."""
    settings, simulator, stages = session.read().settings, given["simulator"], given["stages"]
    if (simulator is None) == (stages is None):
        raise InvalidArgumentError(
            "give either one simulator, or a command for each stage.",
            code=Code.INCOMPATIBLE,
            field="simulator",
        )
    space, timeout, result = Space(settings), given["timeout"], given["result"]
    logs = (
        default_logs(session) if given["logs"] is None else _path(given["logs"], "logs")
    ).absolute()
    placeholders, found, template = Placeholders(space), set[Placeholder](), None
    workdir = checks.flag(given["workdir"], "workdir") or given["template"] is not None
    if callable(simulator):
        if timeout is not None:
            raise InvalidArgumentError(
                "timeout needs a command: a Python function cannot be ended.",
                code=Code.INCOMPATIBLE,
                field="timeout",
            )
        if needs := [
            key for key in ("workdir", "template", "result", "patterns", "curves") if given[key]
        ]:
            raise InvalidArgumentError(
                f"{needs[0]} needs a command, and not a Python function.",
                code=Code.INCOMPATIBLE,
                field=needs[0],
            )
    else:
        simulator = _commands(settings, simulator, stages)
        if given["template"] is not None:
            template = Template(_path(given["template"], "template"), placeholders)
            if logs.resolve().is_relative_to(template.folder):
                raise InvalidArgumentError(
                    f"the template holds the logs, {logs}, so it would be copied into itself.",
                    code=Code.INCOMPATIBLE,
                    field="template",
                    remedy="Give it a folder of its own.",
                )
        words = [word for command in simulator for word in command]
        found = placeholders.found(words) | (template.placeholders if template else set())
        _require_point(session.campaign, words, found, template)
    result = None if result is None else str(_path(result, "result"))
    curves = {} if callable(simulator) else _curves(settings, given["curves"] or {})
    for file in filter(None, [result, *(file for file, _ in curves.values())]):
        is_shared = Path(file).is_absolute() or not workdir or ".." in Path(file).parts
        if is_shared and workers > 1 and not placeholders.found([file]):
            raise InvalidArgumentError(
                f"trials that run at once would all write {file}.",
                code=Code.DUPLICATE,
                remedy=(
                    f"Give each a folder with {argument('workdir')} or {argument('template')}, or "
                    "put {id} in the name."
                ),
            )
        found |= placeholders.found([file])
    placeholders.check(found)
    return Job(
        first_settings=settings,
        settings=settings,
        simulator=simulator,
        staged=stages is not None,
        placeholders=frozenset(found),
        workdir=workdir,
        template=template,
        result=result,
        curves=curves,
        patterns=_patterns(settings, given["patterns"] or {}),
        timeout=None if timeout is None else checks.finite(timeout, "timeout", above=0),
        retries=checks.whole(given["retries"], "retries", 0, 1_000),
        folder=Path.cwd(),
        logs=logs,
        token=token,
        wording=wording(),
    )
