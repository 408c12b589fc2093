"""The wording of advice on the command line, which names flags and commands instead of Python."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from typing import ClassVar

from asktell._campaign.state.options import OPTIONS
from asktell._campaign.wording import Phrase, Wording

# The flags of arguments that are not campaign settings, where the flag differs from the name.
_FLAGS = {"weights": "--weight", "patterns": "--pattern", "curves": "--curve", "stages": "--stage"}


class CommandWording(Wording):
    phrases: ClassVar[Mapping[Phrase, str]] = {
        Phrase.RECONFIGURE: "run asktell reconfigure",
        Phrase.RAISE_BUDGET: "Run asktell reconfigure with a larger --max-trials",
        Phrase.RENAME: "use asktell rename",
        Phrase.FAIL_TRIAL: "asktell fail DB {trial}",
        Phrase.KEEP_OUTSIDE: "To keep it as earlier data all the same, add --outside.",
        Phrase.NOT_LOST: "Release a trial with --not-lost when its point is not to blame.",
        Phrase.A_RANGE: "--bounds A B",
        Phrase.LOG_NEEDS: "a log scale needs a lower bound above 0 and a finite b / a",
        Phrase.FIXED_VARIABLE: 'as in --variable "flow 5..5"',
        Phrase.OWN_RANGES: 'Write --variable "pressure 1..100 bar step 1 log".',
        Phrase.GIVE_CONTEXT: "Say its value: --fixed {name}=VALUE.",
        Phrase.GIVE_FILL: "Say what value it has had so far: --fill {name}=VALUE.",
        Phrase.NAME_THE_START: "Write --start {name}=VALUE.",
        Phrase.SAY_WHOSE_NOISE: "Write --noise {name}={size}, or --noise auto.",
        Phrase.GIVE_SD: "Give one: --sd {name}=SIZE.",
        Phrase.ESTIMATE_SD: "Give one, or have it estimated: --sd {name}=estimate.",
        Phrase.RELATIVE_SD: "If its scatter is relative, say how large it is: --sd {name}=2%.",
        Phrase.SET_TOLERANCE: "set --tolerance to the smallest gain that matters",
        Phrase.TRUTH_VALUES: "yes (it held) or no",
        Phrase.BROKEN_CHECK: "no",
        Phrase.RESULT_FILE: "--result FILE",
        Phrase.CURVE_FILE: "--curve {name}=FILE",
        Phrase.PATTERN: '--pattern "{name}={pattern}"',
        Phrase.COLUMN_NAMED: "--column names",
        Phrase.COLUMN_IGNORED: "--column says so",
        Phrase.CHOOSE_SHEETS: "Choose with --sheet. If these are true repeats, give it for each.",
        Phrase.SHEETS_LEFT_OUT: "--sheet leaves out",
        Phrase.REPLACE: "add --replace to correct that trial",
        Phrase.REPLACE_OR_REPEAT: "add --replace to correct that trial, or --repeat to keep both",
        Phrase.CHOOSE_DECIMAL: "Name the decimal mark: --decimal point, or --decimal comma.",
        Phrase.CHOOSE_BRACKETS: "Say which: --brackets negative, or --brackets plain.",
        Phrase.CHOOSE_PERCENT: "Say which: --percent shown, or --percent fraction.",
        Phrase.CHOOSE_ENCODING: "name its --encoding",
    }

    def argument(self, name: str) -> str:
        if name in OPTIONS:
            return OPTIONS[name].flag
        return _FLAGS.get(name, f"--{name.replace('_', '-')}")

    def with_value(self, name: str, value: str) -> str:
        return f"{self.argument(name)} {value}"

    def by_name(self, names: Sequence[str]) -> str:
        return " ".join(f"{name}=VALUE" for name in names)

    def set_column(self, title: str, meaning: str) -> str:
        return f'--column "{title}={meaning}"'


class StudyWording(CommandWording):
    """The wording for a command that was given a study file.

    A budget that is raised by a flag would be reset by the file's own at the next command.
    """

    phrases: ClassVar[Mapping[Phrase, str]] = {
        **CommandWording.phrases,
        Phrase.RAISE_BUDGET: "Raise max_trials in the study file",
    }


COMMAND = CommandWording()
STUDY = StudyWording()
