"""Commands that create a campaign and change its settings."""

from __future__ import annotations

import re
from collections.abc import Mapping
from typing import Any

import click

from asktell._campaign.formatting import parse_number
from asktell._campaign.named import look_up, spelling
from asktell._campaign.problem.aims import Match, Objective
from asktell._campaign.problem.candidates import Candidates
from asktell._campaign.problem.settings import SCOPES, Settings
from asktell._campaign.problem.space import Space
from asktell._campaign.problem.variables import Choice, Domain, Variable, altered, parse_variable
from asktell._campaign.state.validation import DEFAULT_R
from asktell._cli.base import DEFAULT_NAME, NUMBER, Function, command, say, stored_at
from asktell._cli.operands import pairs, read_level, read_match
from asktell._optimizer import ALTOptimizer, AnyOptimizer, session_of
from asktell._views.settings import settings_lines

_WATCH = "watch"
# What --no-SETTING leaves in its place.
_LIFTED: Mapping[str, Any] = {
    "constraints": (),
    "require": (),
    "candidates": None,
    "step": None,
    "tolerance": None,
    "target": None,
    "max_trials": None,
    "start": None,
}


def _constants(_ctx: object, _param: object, texts: tuple[str, ...]) -> list[float] | None:
    try:
        return [parse_number(part) for text in texts for part in text.split(",")] or None
    except ValueError:
        raise click.BadParameter("give numbers, separated by commas: 4.6,2.2,11.2") from None


def _variables(_ctx: object, _param: object, texts: tuple[str, ...]) -> dict[str, Domain] | None:
    variables = dict(map(parse_variable, texts))
    if len(variables) < len(texts):
        raise click.BadParameter("two variables have the same name.")
    return variables or None


def _objectives(
    _ctx: object, _param: object, texts: tuple[str, ...]
) -> dict[str, Objective] | None:
    found = [
        re.fullmatch(r"(?i)(.+?):? ((?:min|max)(?:imi[sz]e)?)(?: (.*))?", t.strip()) for t in texts
    ]
    objectives = {each[1].strip(): Objective(each[2], unit=each[3] or "") for each in found if each}
    if len(objectives) < len(texts):
        raise click.BadParameter('each has its own name, min or max, and any unit: "cost min EUR".')
    return objectives or None


def _match(_ctx: object, _param: object, texts: tuple[str, ...]) -> dict[str, Match] | None:
    return {name: read_match(name, text) for name, text in pairs(texts).items()} or None


def _candidates(_ctx: object, _param: object, path: str | None) -> Candidates | None:
    if path is None:
        return None
    from asktell._sheets.lists import candidates_from, read_file

    return candidates_from(read_file(path), path)


def _with_descriptors(given: dict[str, Any], stored: Mapping[str, Domain]) -> dict[str, Any]:
    """A variable that is given again keeps its stored descriptors, if its words stay the same."""
    files, variables = pairs(given.pop("descriptors", ())), dict(given.get("variables", {}))
    for name, new in variables.items():
        old = look_up(name, stored)
        if isinstance(old, Choice) and isinstance(new, Choice) and old.descriptors:
            if old.values != new.values and not spelling(name, files):
                raise click.UsageError(f"{name} has new words, so give --descriptors {name}=FILE.")
            variables[name] = altered(new, descriptors=old.descriptors)
    if files:
        from asktell._sheets.lists import described, read_file

        listed = given["candidates"].columns if "candidates" in given else {}
        known = {**stored, **{name: each.domain() for name, each in listed.items()}, **variables}
        variables = variables or {n: each for n, each in stored.items() if n not in listed}
        for word, path in files.items():
            if (name := spelling(word, known) or "") not in known:
                raise click.UsageError(f"--descriptors names {word!r}, which is no variable.")
            variables[name] = described(name, known[name], read_file(path), path)
    return given | ({"variables": variables} if variables else {})


def _domains(given: Mapping[str, Any], stored: Settings | None) -> dict[str, Domain]:
    """Return the variables that the campaign is about to have, by which its start is read."""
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
    try:
        return text.lower() in ("auto", "true", "yes") or parse_number(text)
    except ValueError:
        raise click.BadParameter(f"{text!r} is not auto, watch, a number or STAGE=SIZE.") from None


def _noise(_ctx: object, _param: object, texts: tuple[str, ...]) -> object:
    if len(texts) == 1 and "=" not in texts[0]:
        return _WATCH if texts[0].lower() == _WATCH else _size_of_noise(texts[0])
    return {name: _size_of_noise(text) for name, text in pairs(texts, last=True).items()} or None


_SHARED = [
    click.option("--bounds", type=NUMBER, nargs=2, metavar="A B", help="The range."),
    click.option(
        "--variable",
        "variables",
        multiple=True,
        callback=_variables,
        help='In place of --bounds: "temperature 20..80 °C", "pressure 1..100 bar log", '
        '"passes 1..8 step 1", "catalyst Pd,Pt,Ni", "stirred yes/no", '
        '"rpm 100..900 when stirred" or "humidity 20..90 % given". Repeat it for each.',
    ),
    click.option(
        "--require",
        multiple=True,
        help='A condition on the variables: "a + b + c == 100", "count(a, b, c) <= 2".',
    ),
    click.option(
        "--candidates",
        metavar="FILE",
        callback=_candidates,
        help="A sheet of the only points to ask for, with a column for each variable.",
    ),
    click.option(
        "--descriptors",
        multiple=True,
        metavar="NAME=FILE",
        help="A sheet of numbers that describe a choice's words, with a row for each word.",
    ),
    click.option(
        "--constraint",
        "constraints",
        multiple=True,
        help='"stress <= 250 MPa", "6 <= pH <= 8", or a bare name for a yes/no check. '
        "Repeat it for each, in the order checked.",
    ),
    click.option(
        "--objective",
        "objectives",
        multiple=True,
        callback=_objectives,
        help='"yield max %" or "cost min EUR". Repeat it for a trade-off between up to four.',
    ),
    click.option(
        "--match",
        multiple=True,
        callback=_match,
        metavar="NAME=DATA",
        help="In place of an objective, data to reproduce: a number such as 3.2+/-0.1, or a file "
        "whose columns are the values; or abscissas, values and perhaps sd. Repeat it for each.",
    ),
    click.option(
        "--start",
        multiple=True,
        metavar="NAME=VALUE",
        help="The present design or best guess, which is tried first. Repeat it for each variable; "
        "those left out start in the middle. With --bounds, the VALUE alone.",
    ),
    click.option(
        "--scope",
        type=click.Choice(SCOPES),
        help="local stops at the first local optimum. [global]",
    ),
    click.option("--maximize/--minimize", default=None, help="Which objective is best."),
    click.option("--step", type=NUMBER, help="Only the settings A + k * step exist."),
    click.option("--log/--no-log", default=None, help="Search on a logarithmic scale."),
    click.option("--max-trials", type=int, help="The budget of trials."),
    click.option("--target", type=NUMBER, help="Stop once the objective is this good."),
    click.option("--method", type=click.Choice(list(DEFAULT_R)), help="[guided]"),
    click.option(
        "--noise",
        multiple=True,
        callback=_noise,
        metavar="SIZE",
        help="auto: noisy, size unknown. A number: the objective's standard deviation, 0 if exact. "
        "STAGE=SIZE: one stage's; repeat it. watch: look out for noise. [watch]",
    ),
    click.option("--tolerance", type=NUMBER, help="Smaller gains are not worth a trial."),
    click.option("--r", type=NUMBER, help="Reliability, above 1: more trials, fewer misses. [2]"),
    click.option("--eps", type=NUMBER, help="Accuracy, as a share of the range. [1e-4]"),
    click.option("--seed", type=int, help="For guided: another, equally reproducible run. [0]"),
    click.option(
        "--lipschitz",
        metavar="K1,K2,...",
        multiple=True,
        callback=_constants,
        help="For ibba: a constant for each constraint, then the objective's.",
    ),
]


def _shared_options(function: Function) -> Function:
    for option in reversed(_SHARED):
        function = option(function)
    return function


def _lifting_options(function: Function) -> Function:
    for key in reversed(list(_LIFTED)):
        name = key.replace("_", "-")
        function = click.option(f"--no-{name}", is_flag=True, help=f"Have no {name}.")(function)
    return function


def _given(options: Mapping[str, Any]) -> dict[str, Any]:
    given = {key: value for key, value in options.items() if value not in (None, ())}
    return given | {"noise": None} if given.get("noise") == _WATCH else given


def _say_settings(first: str, optimizer: AnyOptimizer) -> None:
    lines = (f"  {key}: {text}" for key, text in settings_lines(optimizer.settings))
    say("\n".join([f"{first} {optimizer.name!r} in {session_of(optimizer).where}", *lines]))


@command(
    "init",
    opens=False,
    example="init campaign.db --bounds 0 4.7 --constraints 2\n"
    'init oven.db --bounds 150 250 --step 0.5 --constraint "stress <= 250" --maximize\n'
    'init rig.db --variable "temperature 20..80 °C" --variable "catalyst Pd,Pt,Ni"',
)
@_shared_options
@click.option("--constraints", "n_constraints", type=int, help="How many constraints g(x) <= 0.")
@click.option("--xi", type=NUMBER, help="For alt: the least slope assumed.")
@click.option("--x-label", help="What the setting is called.")
@click.option("--x-unit", help="Its unit.")
@click.option("--objective-label", help="What the objective is called.")
@click.option("--objective-unit", help="Its unit.")
def init(storage: str, **options: Any) -> None:
    """Create a campaign. Repeating this keeps its trials."""
    if not (options["bounds"] or options["variables"] or options["candidates"]):
        raise click.UsageError("give the range: --bounds A B, or a --variable, or --candidates.")
    stored_at(storage).close()
    options["name"] = DEFAULT_NAME if options["name"] is None else options["name"]
    given = _with_start(_with_descriptors(_given(options), {}), None)
    with ALTOptimizer(storage=storage, **given) as optimizer:
        _say_settings("Kept the trials of" if optimizer.trials else "Ready: campaign", optimizer)


@command(
    "reconfigure",
    example="reconfigure campaign.db --r 3 --max-trials 120\n"
    'reconfigure oven.db --bounds 150 280 --constraint "stress <= 230" --constraint "flow >= 2"',
)
@_shared_options
@click.option("--fill", multiple=True, metavar="NAME=VALUE", help="A new variable's value so far.")
@_lifting_options
@click.option("--dry-run", is_flag=True, help="Say what would change, and change nothing.")
def reconfigure(
    optimizer: AnyOptimizer, fill: tuple[str, ...], dry_run: bool, **options: Any
) -> None:
    """Carry on with other settings. Every trial is kept, and judged anew.

    --constraint, --variable, --require, --candidates, --objective and --match each give the whole
    new list.
    """
    lifted = {key: blank for key, blank in _LIFTED.items() if options.pop(f"no_{key}")}
    given = _with_descriptors(_given(options), optimizer.settings.variables or {})
    given = _with_start(given, optimizer.settings)
    for key in given.keys() & lifted.keys():
        name = key.replace("_", "-")
        raise click.UsageError(f"give --{name.replace('ints', 'int')} or --no-{name}, not both.")
    if not (given := given | lifted):
        raise click.UsageError("give a setting to change, such as --bounds or --max-trials.")
    domains = given.get("variables", {})
    values = {n: read_level(n, look_up(n, domains), text) for n, text in pairs(fill).items()}
    outcome = (optimizer.copy() if dry_run else optimizer).reconfigure(**given, fill=values)
    if dry_run:
        say("Dry run, nothing changed. It would give:")
    else:
        _say_settings("Reconfigured", optimizer)
    say(str(outcome))
