"""What the commands share: registering them, opening the campaign, and printing messages."""

from __future__ import annotations

import json
import os
import sys
import warnings
from collections.abc import Callable, Sequence
from contextlib import closing, suppress
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING, Any, TypeAlias

import click
from attrs import evolve

from asktell._campaign.errors import (
    AskTellError,
    AskTellWarning,
    CampaignNotFoundError,
    Code,
    InvalidArgumentError,
)
from asktell._campaign.formatting import (
    is_url,
    parse_duration,
    parse_number,
    printable,
    without_passwords,
)
from asktell._campaign.state.reconfiguring import changes_between
from asktell._campaign.wording import PYTHON, worded_by
from asktell._cli.operands import with_units
from asktell._cli.wording import COMMAND, STUDY
from asktell._optimizer import ALTOptimizer, AnyOptimizer
from asktell._views.status import for_json

if TYPE_CHECKING:
    from asktell._study.reading import Study
    from asktell.storage._database import Database

DEFAULT_NAME = "default"
STORAGE_VARIABLE = "ASKTELL_STORAGE"
EXIT_FINISHED = 3
EXIT_WAITING = 4
EXIT_INTERRUPTED = 130
Function: TypeAlias = Callable[..., None]
# The commands by task, in the order that `asktell --help` lists them.
COMMAND_GROUPS: dict[str, tuple[str, ...]] = {
    "Setting up": ("init", "reconfigure", "config", "demo"),
    "The ask/tell loop": ("ask", "tell", "fail", "release", "add", "enqueue", "loop", "serve"),
    "Running simulators": ("run", "columns"),
    "Looking at results": (
        "status",
        "recommend",
        "best",
        "front",
        "fit",
        "trials",
        "history",
        "plot",
        "report",
    ),
    "Correcting trials": ("correct", "note", "retry", "discard"),
    "Spreadsheets and files": ("import", "export"),
    "Managing campaigns": ("list", "copy", "rename", "delete", "upgrade"),
}


def say(message: str) -> None:
    """Print a message on standard error, with passwords hidden and control characters escaped."""
    lines = without_passwords(message).split("\n")
    click.echo("\n".join(map(printable, lines)), err=True)


def print_json(data: object) -> None:
    click.echo(json.dumps(for_json(data), allow_nan=False))


def _option_type(name: str, parse: Callable[[str], float], expected: str) -> Callable[[str], float]:
    """Return a click type that reads text with `parse`, and shows `expected` in its error."""

    def convert(text: str) -> float:
        try:
            return parse(text)
        except ValueError:
            raise click.BadParameter(f"{text!r} is not a {name}, such as {expected}.") from None

    convert.__name__ = name
    return convert


NUMBER = _option_type("number", parse_number, "-1.5e-3 (with a decimal point)")
DURATION = _option_type("duration", parse_duration, "90s, 15m, 2h or 1.5d")
# How to convert each operand that is a single word.
_OPERAND_TYPES: dict[str, Callable[[str], Any]] = {
    "TRIAL": int,
    **dict.fromkeys(("FILE", "TEXT", "TO_DB", "NEW_NAME"), str),
}
# The last operand may be one of these, which take all the remaining words. Each number is the most
# words that the operand has when it is written without NAME=VALUE.
_LIST_OPERANDS = {"RESULT...": 2, "POINT...": 1, "POINT RESULT...": 3}
as_json = click.option("--json", "as_json", is_flag=True, help="Print JSON instead of text.")
fixed_option = click.option(
    "--fixed",
    multiple=True,
    metavar="NAME=VALUE",
    help="Hold a variable at this value. Repeat it for each variable to hold. Every context "
    "variable (one declared as given) needs a value.",
)


class _Asktell(click.Group):
    """The top-level command. It groups its help by task, and turns errors into exit statuses."""

    def format_commands(self, ctx: click.Context, formatter: click.HelpFormatter) -> None:
        width = max(map(len, self.commands))
        for title, names in COMMAND_GROUPS.items():
            rows = []
            for name in names:
                summary = self.commands[name].get_short_help_str(limit=sys.maxsize)
                rows.append((name.ljust(width), summary))
            with formatter.section(title):
                formatter.write_dl(rows)

    def invoke(self, ctx: click.Context) -> Any:
        with warnings.catch_warnings(), worded_by(COMMAND):
            warnings.simplefilter("always", AskTellWarning)
            warnings.showwarning = lambda message, *args, **kwargs: say(f"Warning: {message}")
            try:
                return super().invoke(ctx)
            except BrokenPipeError:
                raise
            except click.UsageError as error:
                raise click.UsageError(
                    without_passwords(error.format_message()), error.ctx
                ) from None
            except (AskTellError, OSError) as error:
                say(f"Error: {error}")
                ctx.exit(1)
            except KeyboardInterrupt:
                say("\nInterrupted. Every recorded result is safe.")
                ctx.exit(EXIT_INTERRUPTED)


@click.group(cls=_Asktell, context_settings={"help_option_names": ["-h", "--help"]})
@click.version_option(package_name="asktell")
def cli() -> None:
    """Optimize an expensive black-box simulation or experiment in few trials.

    asktell is an ask/tell optimizer: ask it for a point, evaluate that point, and tell it the
    result. It can also run a simulator for you. It handles continuous, integer and categorical
    variables, constraints, noise, failed trials, several objectives, and calibration to data.

    A campaign is one optimization problem with its trials. Most commands take DB, which says where
    the campaign is stored: a SQLite file, a PostgreSQL URL or a study file (.toml). Leave DB out to
    use $ASKTELL_STORAGE. For a command's options and examples, run asktell COMMAND --help.

    \b
    Example:
      asktell init campaign.db --bounds 0 4.7 --constraint "stress <= 250"
      asktell ask campaign.db
      asktell tell campaign.db stress=230 objective=1.7
      asktell status campaign.db

    \b
    Exit status:
      0    Success.
      1    An error.
      2    Bad usage.
      3    The campaign is finished.
      4    There is nothing to hand out until pending trials return.
      130  Interrupted with Ctrl-C.
    """


def is_sqlite(path: Path) -> bool:
    """Return whether a path is a file that begins with SQLite's header."""
    try:
        if not path.is_file():
            return False
        with path.open("rb") as file:
            return file.read(15) == b"SQLite format 3"
    except OSError:
        return False


def is_study(word: str) -> bool:
    """Return whether a DB argument names a study file rather than a database."""
    return word.lower().endswith(".toml") and not (is_url(word) or is_sqlite(Path(word)))


def _required(operands: Sequence[str]) -> list[str]:
    return [name for name in operands if not name.startswith("[")]


def _starts_with_database(words: Sequence[str], operands: Sequence[str]) -> bool:
    """Return whether the first word is the database, when $ASKTELL_STORAGE is set too.

    It is taken for the database only if it cannot be one of the operands.
    """
    needed = _required(operands)
    if not words or not operands or operands[-1] not in _LIST_OPERANDS:
        has_optional = len(needed) < len(operands)
        may_be_id = has_optional and len(words) == len(operands) and words[0].isdecimal()
        return len(words) > len(needed) and not may_be_id
    if is_url(words[0]) or is_study(words[0]) or is_sqlite(Path(words[0]).absolute()):
        return len(words) > len(needed)
    most_words = len(needed) - 1 + _LIST_OPERANDS[operands[-1]]
    return len(with_units(words)) > most_words and not any("=" in word for word in words)


def _parse_operands(words: Sequence[str], operands: Sequence[str]) -> tuple[str, list[Any]]:
    """Return the database and the value of each operand.

    An operand whose name is in brackets may be left out, and its value is then None.
    """
    for word in words:
        if word.startswith("--"):
            raise click.NoSuchOption(word.partition("=")[0])
    if os.environ.get(STORAGE_VARIABLE) and not _starts_with_database(words, operands):
        words = [os.environ[STORAGE_VARIABLE], *words]
    needed = _required(operands)
    has_list = bool(operands) and operands[-1] in _LIST_OPERANDS
    if len(words) <= len(needed) or (len(words) > len(operands) + 1 and not has_list):
        raise click.UsageError(
            f"expected {' '.join(['DB', *operands])}, but got {len(words)} argument(s). "
            f"DB may be left out when {STORAGE_VARIABLE} is set."
        )
    values: list[Any] = [None] * len(operands)
    for position, (name, word) in enumerate(zip(operands, words[1:], strict=False)):
        if name in _LIST_OPERANDS:
            values[position] = words[position + 1 :]
            continue
        convert = _OPERAND_TYPES[name.strip("[]")]
        try:
            values[position] = convert(word)
        except ValueError:
            raise click.UsageError(f"TRIAL must be a trial's id, not {word!r}.") from None
    return words[0], values


def stored_at(storage: str) -> Database:
    """Return the database at a location. One in memory is refused."""
    from asktell.storage._location import database_at

    database = database_at(storage)
    if database is None:
        raise InvalidArgumentError(
            "a database in memory would end with this command.",
            code=Code.INCOMPATIBLE,
            field="storage",
            remedy="Name a file.",
        )
    return database


def names_at(storage: str) -> list[str]:
    """Return the names of the campaigns in a database, after migrating it if it is old."""
    from asktell.storage._campaigns import campaign_names
    from asktell.storage._schema import make_current

    with closing(stored_at(storage)) as database:
        make_current(database, create=False)
        with database.transaction(write=False) as connection:
            return campaign_names(connection)


def name_at(storage: str, given: str | None) -> str:
    """Return the name of the campaign that a command is for.

    That is the given name, or else the database's only campaign, or else the default name.
    """
    if given is not None:
        return given
    with suppress(CampaignNotFoundError, InvalidArgumentError):
        names = names_at(storage)
        if len(names) == 1:
            return names[0]
    return DEFAULT_NAME


def opened(storage: str, name: str | None) -> AnyOptimizer:
    """Open a campaign. With no name, open the default one, or else the database's only one."""
    try:
        return ALTOptimizer.load(storage, DEFAULT_NAME if name is None else name)
    except CampaignNotFoundError:
        return ALTOptimizer.load(storage, name_at(storage, name))


def study_in(file: str, name: str | None) -> Study:
    """Read a study file. A `name` overrides the campaign name in the file."""
    from asktell._study.reading import read_study

    study = read_study(file)
    return study if name is None else evolve(study, name=name)


def opened_study(
    study: Study, rehearse: Callable[[AnyOptimizer], object] | None = None, *, creates: bool = True
) -> AnyOptimizer:
    """Resume a study's campaign, or create it if `creates` allows that.

    For a new one, print how its data were read. For an old one, print what the file has changed.
    Without `creates`, a missing campaign is an error. Otherwise a result could go to a new, empty
    database while the real one is unavailable.
    """
    from asktell._study.applying import check_new, resume_or_create, stored_settings

    before = stored_settings(study, must_exist=not creates)
    if before is None:
        check_new(study, rehearse)
        optimizer = resume_or_create(ALTOptimizer, study)
        for note in study.notes:
            say(note)
    else:
        optimizer = resume_or_create(ALTOptimizer, study)
        for change in changes_between(before, optimizer.settings):
            say(f"{study.path} changes {change.words(PYTHON)}")
    return optimizer


def located(storage: str, name: str | None) -> tuple[str, str | None]:
    """Return the database and the campaign name of a DB argument, which may be a study file."""
    if not is_study(storage):
        return storage, name
    study = study_in(storage, name)
    return study.storage, study.name


def command(
    title: str,
    *operands: str,
    example: str,
    opens: bool = True,
    named: bool = True,
    cls: type[click.Command] = click.Command,
    instead: Sequence[str] = (),
    rehearse: Callable[..., object] | None = None,
    resumes: bool = True,
    creates: bool = False,
) -> Callable[[Function], Function]:
    """Return a decorator that registers a function as a command whose first argument is DB.

    The function receives the open optimizer, then its operands, then its options. Its docstring is
    the command's help. DB may be a study file, whose campaign is resumed with the file's settings.

    Args:
        title: The command's name.
        operands: The names of the arguments after DB: keys of `_OPERAND_TYPES` or
            `_LIST_OPERANDS`. A name in brackets is optional.
        example: Example command lines for the help, one a line, without "asktell".
        opens: Whether to open the campaign. If false, the function receives DB as text instead of
            an optimizer, and any `name` among its options.
        named: Whether the command has the option --name.
        cls: The click class of the command.
        instead: Options that replace the operands. If one is given, every operand is None.
        rehearse: A check to run before a study file creates its campaign. It receives a copy
            of the campaign in memory, and the options.
        resumes: Whether a study file's settings are applied. If false, the file only locates the
            campaign.
        creates: Whether a study file may create its campaign if that does not exist.
    """

    def register(function: Function) -> Function:
        def callback(words: Sequence[str], **options: Any) -> None:
            if any(options[name] for name in instead):
                storage, _ = _parse_operands(words, ())
                values = [None] * len(operands)
            else:
                storage, values = _parse_operands(words, operands)
            if not opens:
                function(storage, *values, **options)
                return
            name = options.pop("name")
            if is_study(storage) and resumes:
                check = partial(rehearse, options=dict(options)) if rehearse else None
                study = study_in(storage, name)
                with worded_by(STUDY), opened_study(study, check, creates=creates) as optimizer:
                    function(optimizer, *values, **options)
                return
            storage, name = located(storage, name)
            # `delete --yes` asks nothing, so it must not fall back on a database's only campaign.
            if name is None and options.get("yes"):
                name = DEFAULT_NAME
            with opened(storage, name) as optimizer:
                function(optimizer, *values, **options)

        example_lines = [f"  asktell {line}" for line in example.split("\n")]
        # Such an operand may be a negative number, which click would take for an option.
        takes_free_text = any(each in _LIST_OPERANDS or each == "TEXT" for each in operands)
        built = click.command(
            title,
            cls=cls,
            help=function.__doc__,
            epilog="\n".join(["\b", "Example:", *example_lines]),
            context_settings={"ignore_unknown_options": takes_free_text},
        )(function)
        built.callback = callback
        built.params.insert(
            0, click.Argument(["words"], nargs=-1, metavar=" ".join(["DB", *operands]))
        )
        if named:
            about = "The name of the campaign. It is needed only if the database has several."
            built.params.append(click.Option(["--name"], help=about))
        cli.add_command(built)
        return function

    return register
