"""Read a study file, and check all that can be checked without a campaign."""

from __future__ import annotations

import os
import re
import sys
from collections.abc import Callable, Mapping
from functools import partial
from pathlib import Path
from typing import Any

from attrs import frozen

from asktell._campaign import checks
from asktell._campaign.errors import Code, InvalidArgumentError
from asktell._campaign.formatting import is_url, parse_duration, without_passwords
from asktell._campaign.state.options import OPTIONS
from asktell._campaign.wording import PYTHON, worded_by
from asktell._run.declared import check_declarations
from asktell._run.planning import command_words
from asktell._study import space
from asktell._study.data import data_to_match
from asktell._study.space import at_key

if sys.version_info >= (3, 11):
    import tomllib
else:
    import tomli as tomllib

# The limit is large, since a study file may list curves and candidates in full.
_MAX_BYTES = 20 * 2**20
_DEFAULT_NAME = "default"
_TOP_KEYS = ("storage", "name", *OPTIONS, "run", "outputs")
# Matches a word that a shell would act on, such as "&&", "|", ">log" or "2>&1".
_SHELL_OPERATOR = re.compile(r"&&?|\|\|?|;|[12&]?>>?[\w&./-]*|<[\w./-]*")


@frozen(kw_only=True)
class Study:
    """The contents of a study file. The paths in it have been made absolute.

    Attributes:
        path: The file's own path, as the user gave it.
        settings: The constructor's keywords, apart from the storage and the name.
        run: The keywords of `run`, with the file's own text as `study`.
        notes: Messages for the user about how other files were read.
    """

    path: Path
    storage: str
    name: str
    settings: Mapping[str, Any]
    run: Mapping[str, Any]
    notes: tuple[str, ...]


def _duration(value: object, what: str) -> float:
    """Return a duration in seconds, from a number or a text such as "15m"."""
    try:
        return checks.finite(
            parse_duration(value) if isinstance(value, str) else value, what, above=0
        )
    except ValueError:
        raise InvalidArgumentError(
            f'{what} must be seconds, or a time such as "15m" or "2h", not {value!r}.',
            code=Code.MALFORMED,
        ) from None


def _command(value: object, what: str) -> list[str]:
    """Return a command's arguments, from a list or a string that is split as by a shell."""
    words = command_words(value) if isinstance(value, str) else checks.items(value, what)
    if not words or not all(isinstance(each, str) for each in words):
        raise InvalidArgumentError(
            f'{what} must be a list of strings: ["./simulate", "{{x}}"].', code=Code.WRONG_KIND
        )
    operator = next(filter(_SHELL_OPERATOR.fullmatch, map(str, words)), None)
    if operator and isinstance(value, str):
        raise InvalidArgumentError(
            f"{what} has {operator}, but no shell is involved.",
            code=Code.MALFORMED,
            remedy='For a shell, write ["sh", "-c", "..."]. For an argument, write a list.',
        )
    return list(map(str, words))


def _stages(value: object, what: str) -> list[list[str]]:
    return [_command(each, what) for each in checks.items(value, what)]


def _by_name(value: object, what: str) -> dict[str, object]:
    return checks.by_name(value, what, checks.MAX_MEASUREMENTS, has_case=True)


def _text(value: object, what: str) -> str:
    return str(checks.path(value, what))


# For each key of [run], the function that checks and converts its value.
_RUN_CHECKS: Mapping[str, Callable[[object, str], object]] = {
    "command": _command,
    "stages": _stages,
    "workers": partial(checks.whole, low=1, high=checks.MAX_BATCH),
    "retries": partial(checks.whole, low=0, high=checks.MAX_RETRIES),
    "give_up_after": partial(checks.whole, low=0, high=checks.MAX_TRIALS),
    "workdir": checks.flag,
    **dict.fromkeys(("timeout", "stop_after", "wait"), _duration),
    **dict.fromkeys(("template", "logs", "folder", "result", "dask"), _text),
    **dict.fromkeys(("patterns", "curves", "fixed"), _by_name),
}


def _is_entry(title: str, key: str, value: object) -> bool:
    """Return whether a key may belong under a heading. A variable or an output has any name."""
    if title == "run":
        return key in _RUN_CHECKS
    is_range = isinstance(value, list) and not any(isinstance(each, str) for each in value)
    return isinstance(value, Mapping) or (title == "variables" and is_range)


def _check_places(document: Mapping[str, Any]) -> None:
    """Raise if a valid key stands in the wrong table.

    In TOML a key belongs to the heading above it, so one that is added at the end goes astray.
    """
    for key in document:
        if key in _RUN_CHECKS and key not in _TOP_KEYS:
            raise InvalidArgumentError(
                f"{key} is an option of run.", code=Code.UNKNOWN_NAME, remedy="Move it under [run]."
            )
    for title in ("run", "variables", "outputs"):
        table = document.get(title)
        if not isinstance(table, Mapping):
            continue
        for key, value in table.items():
            if (key in _TOP_KEYS or key in _RUN_CHECKS) and not _is_entry(title, key, value):
                problem = "is not a known key" if title == "run" else "is not a table"
                place = "above the first [heading]" if key in _TOP_KEYS else "under [run]"
                raise InvalidArgumentError(
                    f"{title}.{key} {problem}.",
                    code=Code.UNKNOWN_NAME,
                    remedy=f"If the setting {key} is meant, move it {place}.",
                )


def _run_keywords(document: Mapping[str, Any], folder: Path) -> dict[str, Any]:
    """Return the keywords of `run` from `[run]` and `[outputs]`. `folder` holds the file."""
    table = checks.table(document.get("run", {}), "run", _RUN_CHECKS)
    run: dict[str, Any] = {key: _RUN_CHECKS[key](each, f"run.{key}") for key, each in table.items()}
    if "command" in run:
        run["simulator"] = run.pop("command")
    run.setdefault("folder", "")
    for key in run.keys() & {"template", "logs", "folder"}:
        run[key] = folder / os.path.expanduser(run[key])  # noqa: PTH111
    if "outputs" in document:
        for key in ("result", "patterns", "curves"):
            if run.get(key):
                raise InvalidArgumentError(
                    f"run.{key} does not go with [outputs], since nothing else is read.",
                    code=Code.INCOMPATIBLE,
                    remedy="Declare that output there too.",
                )
        check_declarations(document["outputs"])
        run["outputs"] = document["outputs"]
    return run


def _settings(document: Mapping[str, Any], folder: Path, notes: list[str]) -> dict[str, Any]:
    """Return the constructor's keywords, each checked. Append any messages to `notes`."""
    settings = {key: each for key, each in document.items() if key in OPTIONS}
    readers: dict[str, Callable[[object], object]] = {
        "candidates": partial(space.candidates, folder=folder),
        "constraints": space.constraints,
        "objectives": space.objectives,
        "match": partial(data_to_match, folder=folder, notes=notes),
    }
    if "variables" in settings:
        settings["variables"], start = space.variables_and_start(settings["variables"], folder)
        if start and "start" in settings:
            raise InvalidArgumentError(
                "start is given both by itself and in the variables.",
                code=Code.DUPLICATE,
                remedy="Give it in one place.",
            )
        if start:
            settings["start"] = start
    for key, value in settings.items():
        with at_key(key):
            converted = readers[key](value) if key in readers else value
            settings[key] = OPTIONS[key].checked(converted)
    return settings


def _storage(document: Mapping[str, Any], path: Path) -> str:
    """Return the database's path or URL. By default it is NAME.db beside NAME.toml."""
    storage = document.get("storage", path.with_suffix(".db").name)
    if isinstance(storage, str) and is_url(storage):
        prefix, is_file, file = storage.partition("sqlite:///")
        return str(path.parent / file) if is_file and file and not prefix else storage
    if storage == ":memory:":
        raise InvalidArgumentError(
            "storage must be a file or a URL, so that the study can resume.", code=Code.INCOMPATIBLE
        )
    return str(path.parent / checks.path(storage, "storage").expanduser())


def _document(path: Path) -> tuple[dict[str, Any], str]:
    """Return a TOML file, both parsed and as text."""
    try:
        with path.open("rb") as file:
            data = file.read(_MAX_BYTES + 1)
        if len(data) > _MAX_BYTES:
            raise ValueError(f"it is larger than the limit of {_MAX_BYTES >> 20} MB")
        text = data.decode("utf-8-sig")
        return tomllib.loads(text), text
    except OSError as error:
        raise InvalidArgumentError(
            f"it cannot be read: {error.strerror}.", code=Code.NOT_FOUND
        ) from None
    except (ValueError, RecursionError) as error:
        remedy = ""
        if "\\" in str(error):
            remedy = "Put a pattern, or a Windows path, in 'single quotes'."
        raise InvalidArgumentError(
            f"it is not valid TOML in UTF-8: {error}.", code=Code.BAD_FILE, remedy=remedy
        ) from None


def settings_in(text: str) -> Study:
    """Return a study that has only the settings in a TOML text, which must name no files."""
    settings = _settings(tomllib.loads(text), Path(), [])
    return Study(
        path=Path("the settings"), storage="", name="", settings=settings, run={}, notes=()
    )


def read_study(given: object) -> Study:
    """Read and check the study file at a path. Any error names the file."""
    shown = checks.path(given, "the study file")
    path = shown.absolute()
    notes: list[str] = []
    try:
        # The file's keys are Python's keywords, whichever client reads it.
        with worded_by(PYTHON):
            document, text = _document(path)
            _check_places(document)
            checks.table(document, "", _TOP_KEYS)
            return Study(
                path=shown,
                storage=_storage(document, path),
                name=checks.label(document.get("name", _DEFAULT_NAME), "name"),
                settings=_settings(document, path.parent, notes),
                run=_run_keywords(document, path.parent) | {"study": without_passwords(text)},
                notes=tuple(notes),
            )
    except InvalidArgumentError as error:
        raise error.within(str(shown)) from None
