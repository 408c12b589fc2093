"""Commands that create a campaign and change its settings."""

from __future__ import annotations

import re
from collections.abc import Callable, Iterable, Mapping, Sequence
from typing import TYPE_CHECKING, Any

import click

from asktell._campaign.formatting import parse_number
from asktell._campaign.named import look_up, spelling
from asktell._campaign.problem.candidates import Candidates
from asktell._campaign.problem.match import Match, with_loss
from asktell._campaign.problem.objectives import Objective
from asktell._campaign.problem.settings import Settings
from asktell._campaign.problem.space import Space
from asktell._campaign.problem.variables import Choice, Domain, Variable, altered, parse_variable
from asktell._campaign.state.options import OPTIONS, Form, Option
from asktell._campaign.state.quantities import with_typed_sd
from asktell._campaign.state.reconfiguring import Reconfigured
from asktell._cli.base import (
    DEFAULT_NAME,
    NUMBER,
    Function,
    command,
    is_study,
    opened,
    opened_study,
    say,
    stored_at,
    study_in,
)
from asktell._cli.operands import pairs, read_level, read_match
from asktell._optimizer import ALTOptimizer, AnyOptimizer, session_of
from asktell._views.settings import settings_lines

if TYPE_CHECKING:
    from asktell._study.reading import Study

_WATCH = "watch"
# The value that each --no-SETTING flag sets. There is no --no-noise: that is --noise watch.
_REMOVED: Mapping[str, Any] = {
    "constraints": (),
    "require": (),
    **{name: None for name, each in OPTIONS.items() if each.is_removable and name != "noise"},
}


def _read_constants(_ctx: object, _param: object, texts: tuple[str, ...]) -> list[float] | None:
    try:
        return [parse_number(part) for text in texts for part in text.split(",")] or None
    except ValueError:
        raise click.BadParameter("give numbers, separated by commas: 4.6,2.2,11.2") from None


def _read_variables(
    _ctx: object, _param: object, texts: tuple[str, ...]
) -> dict[str, Domain] | None:
    variables = dict(map(parse_variable, texts))
    if len(variables) < len(texts):
        raise click.BadParameter("two variables have the same name.")
    return variables or None


def _read_objectives(
    _ctx: object, _param: object, texts: tuple[str, ...]
) -> dict[str, Objective] | None:
    objectives = {}
    for text in texts:
        found = re.fullmatch(r"(?i)(.+?):? ((?:min|max)(?:imi[sz]e)?)(?: (.*))?", text.strip())
        if found:
            name, goal, unit = found.groups()
            objectives[name.strip()] = Objective(goal, unit=unit or "")
    if len(objectives) < len(texts):
        raise click.BadParameter(
            'give each objective its own name, min or max, and any unit: "cost min EUR".'
        )
    return objectives or None


def _read_matches(_ctx: object, _param: object, texts: tuple[str, ...]) -> dict[str, Match] | None:
    return {name: read_match(name, text) for name, text in pairs(texts).items()} or None


def _read_candidates(_ctx: object, _param: object, path: str | None) -> Candidates | None:
    if path is None:
        return None
    from asktell._sheets.lists import candidates_from, read_file

    return candidates_from(read_file(path), path)


def _with_descriptors(given: dict[str, Any], stored: Mapping[str, Domain]) -> dict[str, Any]:
    """Return the settings with the --descriptors files attached to their variables.

    A categorical variable that is given again keeps its stored descriptors, as long as its
    categories are the same.
    """
    files = pairs(given.pop("descriptors", ()))
    variables = dict(given.get("variables", {}))
    for name, new in variables.items():
        old = look_up(name, stored)
        if isinstance(old, Choice) and isinstance(new, Choice) and old.descriptors:
            if old.values != new.values and not spelling(name, files):
                raise click.UsageError(
                    f"{name} has new categories, so give --descriptors {name}=FILE."
                )
            variables[name] = altered(new, descriptors=old.descriptors)
    if files:
        from asktell._sheets.lists import described, read_file

        listed = given["candidates"].columns if "candidates" in given else {}
        known = {**stored, **{name: each.domain() for name, each in listed.items()}, **variables}
        variables = variables or {n: each for n, each in stored.items() if n not in listed}
        for word, path in files.items():
            name = spelling(word, known) or ""
            if name not in known:
                raise click.UsageError(f"--descriptors names {word!r}, which is not a variable.")
            variables[name] = described(name, known[name], read_file(path), path)
    return given | ({"variables": variables} if variables else {})


def _with_sd_and_loss(given: dict[str, Any], stored: Settings | None) -> dict[str, Any]:
    """Return the settings with --sd, --robust and --no-robust applied to the data to match."""
    sds = pairs(given.pop("sd", ()), last=True)
    robust = given.pop("robust", ())
    plain = given.pop("no_robust", ())
    if not (sds or robust or plain):
        return given
    stored_matches = stored.match if stored else None
    matches = dict(given.get("match") or stored_matches or {})

    def matched(word: str, flag: str) -> str:
        name = spelling(word, matches)
        if name is None:
            known = f"These are: {', '.join(matches)}." if matches else "Give --match."
            raise click.UsageError(f"{flag} names {word!r}, which is not matched to data. {known}")
        return name

    for word in plain:
        if spelling(word, robust):
            raise click.UsageError(f"give --robust or --no-robust for {word}, not both.")
        name = matched(word, "--no-robust")
        matches[name] = with_loss(matches[name], robust=False)
    for word, text in sds.items():
        name = matched(word, "--sd")
        matches[name] = with_typed_sd(name, matches[name], text)
    for word in robust:
        name = matched(word, "--robust")
        matches[name] = with_loss(matches[name], robust=True)
    return given | {"match": matches}


def _domains(given: Mapping[str, Any], stored: Settings | None) -> dict[str, Domain]:
    """Return the variables that the campaign will have, which are needed to read --start."""
    domains = dict(Space(stored).domains) if stored else {}
    if "candidates" in given:
        columns = given["candidates"].columns
        domains = {name: column.domain() for name, column in columns.items()} | domains
    return domains | dict(given.get("variables", {}))


def _with_start(given: dict[str, Any], stored: Settings | None) -> dict[str, Any]:
    """Return the settings with the words of --start read as a number, or as values by name."""
    if "start" not in given:
        return given
    words = given["start"]
    has_names = given.keys() & {"variables", "candidates"} or (stored and stored.variables)
    if has_names:
        domains = _domains(given, stored)
    else:
        # Only the unit matters for reading the number. The campaign checks the name and range.
        number = Variable(0, 1, unit=stored.x_unit if stored else given.get("x_unit", ""))
        if len(words) == 1 and "=" not in words[0]:
            return given | {"start": read_level("--start", number, words[0])}
        domains = dict.fromkeys(pairs(words), number)
    start = {}
    for name, text in pairs(words).items():
        start[name] = read_level(name, look_up(name, domains), text)
    return given | {"start": start}


def _size_of_noise(text: str) -> float:
    """Read a standard deviation. "auto" gives True, which means noise of unknown size."""
    if text.lower() in ("auto", "true", "yes"):
        return True
    try:
        return parse_number(text)
    except ValueError:
        raise click.BadParameter(f"{text!r} is not auto, watch, a number or STAGE=SIZE.") from None


def _read_noise(_ctx: object, _param: object, texts: tuple[str, ...]) -> object:
    if len(texts) == 1 and "=" not in texts[0]:
        return _WATCH if texts[0].lower() == _WATCH else _size_of_noise(texts[0])
    return {name: _size_of_noise(text) for name, text in pairs(texts, last=True).items()} or None


_TYPES = {Form.NUMBER: NUMBER, Form.WHOLE: int, Form.TEXT: str}
# How click reads each setting whose form is special.
_SPECIAL: Mapping[str, Mapping[str, Any]] = {
    "bounds": {"type": NUMBER, "nargs": 2, "metavar": "A B"},
    "variables": {"multiple": True, "callback": _read_variables},
    "require": {"multiple": True},
    "candidates": {"metavar": "FILE", "callback": _read_candidates},
    "constraints": {"multiple": True},
    "objectives": {"multiple": True, "callback": _read_objectives},
    "match": {"multiple": True, "callback": _read_matches, "metavar": "NAME=DATA"},
    "start": {"multiple": True, "metavar": "NAME=VALUE"},
    "noise": {"multiple": True, "callback": _read_noise, "metavar": "SIZE"},
    "lipschitz": {"multiple": True, "callback": _read_constants, "metavar": "K1,K2,..."},
}
_OPPOSITES = {"maximize": "--minimize"}
_descriptors_option = click.option(
    "--descriptors",
    multiple=True,
    metavar="NAME=FILE",
    help="A sheet of numeric descriptors for a categorical variable, with a row for each "
    "category. Repeat it for each such variable.",
)

_sd_option = click.option(
    "--sd",
    multiple=True,
    metavar="NAME=SD",
    help="The standard deviation of the data that --match gives for this output: a number, a "
    "percentage such as 2%, or the word estimate.",
)
_robust_option = click.option(
    "--robust",
    multiple=True,
    metavar="NAME",
    help="Fit this output's data with a robust loss, which discounts outliers.",
)


def _flag(option: Option) -> Callable[[Function], Function]:
    """Return the decorator that adds the click option for a campaign setting."""
    if option.form is Form.SPECIAL:
        return click.option(option.flag, option.name, help=option.help, **_SPECIAL[option.name])
    if option.form is Form.SWITCH:
        both = f"{option.flag}/{_OPPOSITES.get(option.name, f'--no-{option.name}')}"
        return click.option(both, option.name, default=None, help=option.help)
    kind = click.Choice(option.choices) if option.choices else _TYPES[option.form]
    return click.option(option.flag, option.name, type=kind, help=option.help)


def _flags(options: Iterable[Option]) -> Callable[[Function], Function]:
    def add(function: Function) -> Function:
        for option in reversed(list(options)):
            function = _flag(option)(function)
        return function

    return add


def _removing_options(function: Function) -> Function:
    """Add a --no-SETTING flag for each setting that can be removed."""
    for key in reversed(list(_REMOVED)):
        name = key.replace("_", "-")
        about = f"Remove what was set with {OPTIONS[key].flag}."
        function = click.option(f"--no-{name}", is_flag=True, help=about)(function)
    return function


def _given(options: Mapping[str, Any]) -> dict[str, Any]:
    """Return the options that the user gave, with --noise watch as None."""
    given = {key: value for key, value in options.items() if value not in (None, ())}
    if given.get("noise") == _WATCH:
        given["noise"] = None
    return given


def _say_settings(first: str, optimizer: AnyOptimizer) -> None:
    lines = (f"  {key}: {text}" for key, text in settings_lines(optimizer.settings))
    say("\n".join([f"{first} {optimizer.name!r} in {session_of(optimizer).where}", *lines]))


def _say_ready(optimizer: AnyOptimizer) -> None:
    _say_settings("Kept the trials of" if optimizer.trials else "Ready: campaign", optimizer)


def _refuse_flags(file: str, options: Mapping[str, Any]) -> None:
    """Raise a usage error if a setting is given as a flag together with a study file."""
    for key, value in options.items():
        is_unset = value in (None, ()) or (key.startswith("no_") and not value)
        if not is_unset:
            flag = OPTIONS[key].flag if key in OPTIONS else f"--{key.replace('_', '-')}"
            raise click.UsageError(f"the settings are in {file}, so edit that in place of {flag}.")


@command(
    "init",
    opens=False,
    example="init campaign.db --bounds 0 4.7 --constraints 2\n"
    'init oven.db --bounds 150 250 --step 0.5 --constraint "stress <= 250" --maximize\n'
    'init rig.db --variable "temperature 20..80 °C" --variable "catalyst Pd,Pt,Ni"',
)
@_flags(OPTIONS.values())
@_descriptors_option
@_sd_option
@_robust_option
def init(storage: str, **options: Any) -> None:
    """Create a campaign.

    Define the search space with a --variable for each variable, with --bounds for a single one, or
    with --candidates. By default the campaign minimizes one objective and has no constraints. If DB
    is a study file, all the settings come from that file.

    Running the same command again is safe, and keeps the trials. To change a campaign's settings,
    use reconfigure.
    """
    if is_study(storage):
        study = study_in(storage, options.pop("name"))
        _refuse_flags(storage, options)
        with opened_study(study) as optimizer:
            _say_ready(optimizer)
        return
    if not (options["bounds"] or options["variables"] or options["candidates"]):
        raise click.UsageError("give the range: --bounds A B, or a --variable, or --candidates.")
    stored_at(storage).close()
    if options["name"] is None:
        options["name"] = DEFAULT_NAME
    given = _with_descriptors(_given(options), {})
    given = _with_start(given, None)
    given = _with_sd_and_loss(given, None)
    with ALTOptimizer(storage=storage, **given) as optimizer:
        _say_ready(optimizer)


def _changes(stored: Settings, options: dict[str, Any]) -> dict[str, Any]:
    """Return the changes of settings that the flags of `reconfigure` ask for."""
    removed = {key: blank for key, blank in _REMOVED.items() if options.pop(f"no_{key}")}
    given = _with_descriptors(_given(options), stored.variables or {})
    given = _with_start(given, stored)
    given = _with_sd_and_loss(given, stored)
    for key in given.keys() & removed.keys():
        name = key.replace("_", "-")
        raise click.UsageError(f"give {OPTIONS[key].flag} or --no-{name}, not both.")
    if not (given or removed):
        raise click.UsageError("give a setting to change, such as --bounds or --max-trials.")
    return given | removed


def _filled(words: Sequence[str], given: Mapping[str, Any]) -> dict[str, Any]:
    """Return the values of --fill by name."""
    domains = given.get("variables", {})
    return {n: read_level(n, look_up(n, domains), text) for n, text in pairs(words).items()}


def _apply_study(optimizer: AnyOptimizer, study: Study, fill: Sequence[str]) -> Reconfigured[Any]:
    from asktell._study.applying import changes_for

    for note in study.notes:
        say(note)
    with session_of(optimizer).write() as draft:
        changes = changes_for(study, draft.settings)
        return draft.reconfigure(changes, _filled(fill, changes))


@command(
    "reconfigure",
    opens=False,
    example="reconfigure campaign.db --r 3 --max-trials 120\nreconfigure study.toml\n"
    'reconfigure oven.db --bounds 150 280 --constraint "stress <= 230" --constraint "flow >= 2"',
)
@_flags(each for each in OPTIONS.values() if each.is_reconfigurable)
@_descriptors_option
@_sd_option
@_robust_option
@click.option(
    "--fill",
    multiple=True,
    metavar="NAME=VALUE",
    help="The value that a newly added variable had in the trials so far. Repeat it for each new "
    "variable.",
)
@click.option(
    "--no-robust",
    multiple=True,
    metavar="NAME",
    help="Fit this output's data by plain least squares again.",
)
@_removing_options
@click.option("--dry-run", is_flag=True, help="Show what would change, and change nothing.")
def reconfigure(
    storage: str, name: str | None, fill: tuple[str, ...], dry_run: bool, **options: Any
) -> None:
    """Change a campaign's settings, and keep its trials.

    Every trial is judged again under the new settings. Settings that you do not give stay as they
    are.

    Each of --constraint, --variable, --require, --candidates, --objective and --match replaces the
    whole list, so repeat the entries that you want to keep. A study file gives all the settings,
    and any that it leaves out return to their defaults.
    """
    study = study_in(storage, name) if is_study(storage) else None
    if study:
        _refuse_flags(storage, options)
        storage = study.storage
        name = study.name
    with opened(storage, name) as optimizer:
        changed = optimizer.copy() if dry_run else optimizer
        if study:
            outcome = _apply_study(changed, study, fill)
        else:
            given = _changes(optimizer.settings, options)
            outcome = changed.reconfigure(**given, fill=_filled(fill, given))
        if dry_run:
            say("Dry run, nothing changed. It would give:")
        else:
            _say_settings("Reconfigured", optimizer)
    say(str(outcome))
