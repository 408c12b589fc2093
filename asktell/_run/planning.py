"""Check the arguments of `run` and build a `Job` from them, before any trial is spent."""

from __future__ import annotations

import hashlib
import json
import os
import re
import shlex
import shutil
import sys
from collections.abc import Collection, Iterable, Mapping, Sequence
from pathlib import Path
from typing import Any

from attrs import evolve

from asktell._campaign import checks
from asktell._campaign.errors import Code, InvalidArgumentError, concerning
from asktell._campaign.named import spelling
from asktell._campaign.problem.match import MAX_MATCHED
from asktell._campaign.problem.outputs import Kind
from asktell._campaign.problem.settings import Settings
from asktell._campaign.problem.space import Space
from asktell._campaign.state.campaign import Campaign
from asktell._campaign.state.session import Session
from asktell._campaign.wording import Phrase, argument, phrase, wording
from asktell._run.declared import Declared, check_against, check_declarations, check_pattern
from asktell._run.job import Job
from asktell._run.placeholders import Placeholders
from asktell._run.template import ENVIRONMENT, Template, mentions_environment
from asktell._tables.curves import CurveSource, file_and_column, typed_source

_READING = ("result", "patterns", "curves")
# The keywords of `run` that the journal records, with their defaults.
_RECORDED: Mapping[str, object] = {
    **dict.fromkeys(("simulator", "stages", "folder", "template", "logs", "outputs", *_READING)),
    **dict.fromkeys(("timeout", "stop_after", "wait", "fixed")),
    **{"workers": 1, "workdir": False, "retries": 0, "give_up_after": 5},
}


def command_words(text: str) -> list[str]:
    """Split a command as a shell would. On Windows a backslash is part of a path."""
    lexer = shlex.shlex(text, posix=True)
    lexer.whitespace_split = True
    lexer.commenters = ""
    if sys.platform == "win32":
        lexer.escape = ""
    try:
        return list(lexer)
    except ValueError as error:
        raise InvalidArgumentError(f"in {text!r}: {error}.", code=Code.MALFORMED) from None


def _as_data(value: object) -> object:
    """Convert a value that `json.dumps` cannot write into one that it can."""
    if isinstance(value, re.Pattern):
        return value.pattern
    if checks.is_mapping(value):
        return dict(value.items())  # type: ignore[attr-defined]
    if isinstance(value, os.PathLike):
        return os.fspath(value)
    return list(value) if isinstance(value, Iterable) else checks.scalar(value)


def as_recorded(given: Mapping[str, Any]) -> dict[str, Any]:
    """Return the keywords of `run` that differ from their defaults, as JSON holds them."""
    used = {
        key: value
        for key, value in given.items()
        if key in _RECORDED and value not in (None, {}, _RECORDED[key])
    }
    for key in ("folder", "template", "logs"):
        if key in used:
            used[key] = Path(used[key]).absolute()
    recorded: dict[str, Any] = json.loads(json.dumps(used, default=_as_data))
    return recorded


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
    names = settings.stage_names
    given = [simulator] if stages is None else checks.items(stages, "stages")
    if stages is not None and len(given) != len(names):
        raise InvalidArgumentError(
            f"the campaign has {len(names)} stages ({', '.join(names)}), so it needs as many "
            f"stage commands, not {len(given)}.",
            code=Code.MISSING,
            field="stages",
        )
    return list(map(_command, given))


def _patterns(settings: Settings, given: object) -> dict[str, re.Pattern[str]]:
    """Return the compiled patterns by output key. An unknown name is an extra output."""
    found = {}
    for name, text in checks.by_name(given, "patterns", checks.MAX_CONSTRAINTS + 1).items():
        with concerning("patterns"):
            found[settings.outputs.key_of(name)] = check_pattern(text, f"the pattern for {name}")
    return found


def _reads_environment(words: Sequence[str], template: Template | None, folder: Path) -> bool:
    """Return whether a command, a file that it names, or the template mentions ASKTELL_."""
    places = (shutil.which(word) or folder / word for word in words if "\0" not in word)
    files = filter(os.path.isfile, places)
    return (
        any(ENVIRONMENT in word for word in words)
        or bool(template and template.reads_environment)
        or any(mentions_environment(Path(each)) for each in files)
    )


def _not_needed(campaign: Campaign, named: Collection[str]) -> set[str]:
    """Return the variables that need no placeholder, given that those in `named` have one.

    Context variables need none. A candidate's label determines its other columns, and they
    determine the label, so either is enough.
    """
    space = campaign.space
    if space.candidates is None:
        return set(space.given)
    ranges = zip(space.free, campaign.encoding.ranges, strict=True)
    labels = {name for name, each in ranges if each.is_label}
    if labels.isdisjoint(named):
        return {*space.given, *labels}
    return {*space.given, *space.candidates.columns}


def _require_point(campaign: Campaign, job: Job) -> None:
    """Raise unless the simulator has a way to learn the value of every variable.

    Otherwise it would silently give wrong results. With {id} it can look the point up. But a
    command that also names some variables has probably left out the others by mistake.
    """
    assert not callable(job.simulator)
    words = [word for command in job.simulator for word in command]
    space = campaign.space
    template = job.template
    placeholders = Placeholders(space).found(words) | (template.placeholders if template else set())
    free = space.free
    named = Placeholders(space).named(placeholders)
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
    if missing and not is_by_id and not _reads_environment(words, template, job.folder):
        where = "the command and the template have" if template else "the command has"
        raise InvalidArgumentError(
            f"{where} no {missing if len(free) > 1 else '{x}'}, so it could not know the point.",
            code=Code.MISSING,
            field="simulator",
        )


def default_logs(session: Session) -> Path:
    """Return a campaign's log folder: beside a SQLite file, or else in the current folder."""
    name = session.campaign.name
    where = Path(session.where)
    if not re.fullmatch(r"[a-z0-9][a-z0-9_-]*", name):
        name = re.sub(r"\W+", "-", name)[:40] + "-" + hashlib.sha256(name.encode()).hexdigest()[:8]
    return Path(f"{where if where.is_absolute() else 'asktell'}.logs", name)


def _curves(settings: Settings, given: object) -> dict[str, tuple[str, CurveSource]]:
    """Return each curve's file and column. A name with no data to match is an extra output."""
    named = checks.by_name(given, "curves", MAX_MATCHED).items()
    found = {}
    for name, each in named:
        checks.path(each, name)
        file, column = file_and_column(os.fspath(each))  # type: ignore[call-overload]
        found[name] = file, typed_source(column)
        if settings.outputs.find_told(name) and not settings.outputs.is_curve(name):
            raise InvalidArgumentError(
                f"{name} is one number in this campaign, not a curve.",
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


def _outputs(settings: Settings, given: Mapping[str, Any]) -> Mapping[str, Declared] | None:
    """Return the checked declarations of the outputs, or None if there are none."""
    if given.get("outputs") is None:
        return None
    for key in _READING:
        if given.get(key):
            raise InvalidArgumentError(
                f"{argument(key)} does not go with declared outputs, since nothing else is read.",
                code=Code.INCOMPATIBLE,
                field=key,
                remedy="Declare that output too.",
            )
    declared = check_declarations(given["outputs"])
    check_against(settings, declared)
    return declared


def _template(given: object, placeholders: Placeholders, logs: Path) -> Template | None:
    if given is None:
        return None
    template = Template(checks.path(given, "template"), placeholders)
    if logs.resolve().is_relative_to(template.folder):
        raise InvalidArgumentError(
            f"the template contains the logs, {logs}, so it would be copied into itself.",
            code=Code.INCOMPATIBLE,
            field="template",
            remedy="Give it a folder of its own.",
        )
    return template


def _refuse_options_of_commands(given: Mapping[str, Any]) -> None:
    """Raise if a Python function is given an option that only a command can use."""
    if given.get("timeout") is not None:
        raise InvalidArgumentError(
            "timeout needs a command: a Python function cannot be ended.",
            code=Code.INCOMPATIBLE,
            field="timeout",
        )
    for key in ("workdir", "template", "folder", "outputs", *_READING):
        if given.get(key):
            raise InvalidArgumentError(
                f"{key} needs a command, and not a Python function.",
                code=Code.INCOMPATIBLE,
                field=key,
            )


def _refuse_shared_files(job: Job) -> None:
    """Raise if trials that run at once would write the same result file."""
    for file in job.files_read:
        is_named_by_trial = bool(Placeholders(job.space).found([file]))
        if job.template and job.template.links_outside(file) and not is_named_by_trial:
            raise InvalidArgumentError(
                f"trials that run at once would all write {file}, since the template links it to "
                "a place outside.",
                code=Code.DUPLICATE,
                remedy="Remove that link from the template.",
            )
        is_shared = Path(file).is_absolute() or not job.workdir or ".." in Path(file).parts
        if is_shared and not is_named_by_trial:
            raise InvalidArgumentError(
                f"trials that run at once would all write {file}.",
                code=Code.DUPLICATE,
                remedy=(
                    f"Give each a folder with {argument('workdir')} or {argument('template')}, or "
                    "put {id} in the name."
                ),
            )


def _folder(given: object) -> Path:
    folder = Path.cwd() if given is None else checks.path(given, "folder").absolute()
    if not folder.is_dir():
        raise InvalidArgumentError(
            f"there is no folder {folder} to run in.", code=Code.NOT_FOUND, field="folder"
        )
    return folder


def _job(session: Session, token: str, simulator: Any, given: Mapping[str, Any]) -> Job:
    """Return the job for a function or a list of commands, after checking the other keywords."""
    settings = session.read().settings
    placeholders = Placeholders(Space(settings))
    timeout, result, logs = map(given.get, ("timeout", "result", "logs"))
    logs = (default_logs(session) if logs is None else checks.path(logs, "logs")).absolute()
    template = _template(given.get("template"), placeholders, logs)
    outputs = _outputs(settings, given)
    has_curves = outputs is None and not callable(simulator)
    job = Job(
        first_settings=settings,
        settings=settings,
        simulator=simulator,
        staged=given.get("stages") is not None,
        placeholders=frozenset(),
        workdir=checks.flag(given.get("workdir", False), "workdir") or template is not None,
        template=template,
        result=None if result is None else str(checks.path(result, "result")),
        curves=_curves(settings, given.get("curves") or {}) if has_curves else {},
        patterns=_patterns(settings, given.get("patterns") or {}),
        outputs=outputs,
        options={},
        study=given.get("study", ""),
        timeout=None if timeout is None else checks.finite(timeout, "timeout", above=0),
        retries=checks.whole(given.get("retries", 0), "retries", 0, checks.MAX_RETRIES),
        folder=_folder(given.get("folder")),
        logs=logs,
        token=token,
        wording=wording(),
    )
    if callable(simulator):
        return job
    for name in job.curves:
        if spelling(name, job.patterns):
            raise InvalidArgumentError(
                f"{name} is read both as a curve and by a pattern.", code=Code.DUPLICATE
            )
    found = placeholders.found([*(word for each in simulator for word in each), *job.files_read])
    found |= template.placeholders if template else set()
    placeholders.check(found)
    commands = {"stages": simulator} if job.staged else {"simulator": simulator[0] or None}
    options = as_recorded({**given, **commands, "folder": job.folder})
    return evolve(job, placeholders=frozenset(found), options=options)


def plan(session: Session, workers: int, token: str, given: Mapping[str, Any]) -> Job:
    """Return the job for `run`'s keywords."""
    simulator = given.get("simulator")
    stages = given.get("stages")
    if (simulator is None) == (stages is None):
        raise InvalidArgumentError(
            "give either one simulator, or a command for each stage.",
            code=Code.INCOMPATIBLE,
            field="simulator",
        )
    if callable(simulator):
        _refuse_options_of_commands(given)
        return _job(session, token, simulator, given)
    job = _job(session, token, _commands(session.read().settings, simulator, stages), given)
    _require_point(session.campaign, job)
    if workers > 1:
        _refuse_shared_files(job)
    return job


def plan_for_scheduler(session: Session, given: Mapping[str, Any], *, fills_folders: bool) -> Job:
    """Return the job for trials that an external scheduler runs, each in a folder.

    The command is optional. The template is used only if the job `fills_folders`, and not if it
    only reads results.
    """
    if given.get("stages") and fills_folders:
        raise InvalidArgumentError(
            "a folder is run by one command, and not by one for each stage.",
            code=Code.INCOMPATIBLE,
            field="stages",
        )
    simulator = given.get("simulator")
    given = {**given, "stages": None, "workdir": True}
    if not fills_folders:
        given |= {"template": None, "folder": None}
    job = _job(session, "", [_command(simulator) if simulator else []], given)
    if fills_folders and (simulator or job.template):
        _require_point(session.campaign, job)
    _refuse_shared_files(job)
    return job
