"""Import a file: all of its results or none, never twice, and with all that is left out named."""

from __future__ import annotations

from collections import Counter, defaultdict
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from itertools import groupby

from attrs import field, frozen

from asktell._campaign.errors import Code, InvalidArgumentError, warn
from asktell._campaign.formatting import exact, folded, plural, printable, sentence, some
from asktell._campaign.problem.settings import Settings
from asktell._campaign.state.campaign import Campaign
from asktell._campaign.state.draft import Draft
from asktell._campaign.text.units import is_percent
from asktell._campaign.trials.records import EventRecord, TrialState
from asktell._campaign.trials.results import Result, by_label, judge
from asktell._campaign.values import Value, plotted
from asktell._campaign.wording import Phrase, phrase
from asktell._optimizer import AnyOptimizer, session_of
from asktell._sheets.columns import Columns
from asktell._sheets.layout import Layout
from asktell._sheets.matching import History, keys
from asktell._sheets.merging import ADDED, ANSWERED, BLANK, KNOWN, Merge, Outcome
from asktell._sheets.origin import source_of
from asktell._sheets.reading import Table, read_tables
from asktell._sheets.rows import Row, RowError, RowReader
from asktell._views.status import heading

_MOST_PROBLEMS = 50


@frozen(kw_only=True)
class Options:
    """How to read a file. The help of `asktell import` explains each."""

    outside: bool = False
    decimal: str | None = None
    encoding: str | None = None
    sheets: Sequence[str] = ()
    columns: Mapping[str, str] = field(factory=dict)
    as_fractions: bool | None = None
    brackets_negate: bool | None = None
    replace: bool | None = None


def _spans(numbers: Sequence[int]) -> str:
    """Row numbers, all of them, in few words."""
    runs = ([n for _, n in run] for _, run in groupby(enumerate(numbers), lambda p: p[1] - p[0]))
    listed = ", ".join(str(run[0]) + f"-{run[-1]}" * (len(run) > 1) for run in runs)
    return f"row{'s' * (len(numbers) > 1)} {listed}"


@frozen
class Imported:
    """What became of each row, in the campaign as that leaves it."""

    campaign: Draft
    outcomes: Mapping[Row, Outcome]
    remarks: Sequence[str]

    @property
    def summary(self) -> str:
        counts = Counter(dict.fromkeys((ANSWERED, ADDED, KNOWN, BLANK), 0))
        counts.update(each.word for each in self.outcomes.values())
        return f"Rows: {', '.join(f'{count} {word}' for word, count in counts.items())}."

    def _standing(self, row: Row) -> str:
        settings = self.campaign.settings
        if row.result is None:
            return row.skipped if self.outcomes[row].word == BLANK else ""
        standing = judge(settings, row.result)
        if standing.state is not TrialState.COMPLETE:
            return str(standing.state)
        if standing.is_feasible:
            return phrase(Phrase.FEASIBLE)
        return f"{phrase(Phrase.VIOLATES)} {standing.output.name}"

    def preview(self) -> list[list[str]]:
        """A header, and each row as it was understood."""
        settings = self.campaign.settings
        space = self.campaign.space
        outputs = (each for each in settings.outputs.distinct if each in settings.outputs.told)
        titles = {folded(each.name): heading(each.name, each.unit) for each in outputs}
        results = {row: row.result or row.so_far or Result() for row in self.outcomes}
        told = {row: by_label(settings, each.measured) for row, each in results.items()}
        titles |= {folded(n): n for each in told.values() for n in each if folded(n) not in titles}
        variables = [heading(name, each.unit) for name, each in space.domains.items()]
        has_sheets = len({row.reader.layout.table.sheet.name for row in self.outcomes}) > 1
        table = [["row", "trial", *variables, *titles.values(), "standing", "note", "outcome"]]
        for row, (word, x, trial) in self.outcomes.items():
            point = dict.fromkeys(variables) if x is None else x
            values: dict[str, Value | str] = {folded(n): v for n, v in told[row].items()}
            held = {folded(each.name): "ok" for each in (row.result.held if row.result else ())}
            cells = [*point.values(), *map((held | values).get, titles)]
            where = f"{row.reader.layout.table.sheet.name} " * has_sheets + str(row.number)
            words = [self._standing(row), row.note, word]
            table.append(list(map(printable, [where, *map(exact, [trial, *cells]), *words])))
        return table


def _reader(table: Table, columns: Columns, campaign: Campaign, options: Options) -> RowReader:
    source, is_foreign = source_of(table, columns, campaign.trials) or (None, False)
    if source:
        columns = Columns(source, options.columns, described=True)
    layout = Layout(table, columns, campaign, options.decimal)
    return RowReader(
        layout, campaign, options.as_fractions, options.brackets_negate, is_foreign=is_foreign
    )


def _refuse_overlap(outcomes: Mapping[Row, Outcome], campaign: Campaign) -> None:
    """Sheets that share a setting may be copies or versions of each other."""
    first: dict[tuple[str, ...], str] = {}
    for row, outcome in outcomes.items():
        name = row.reader.layout.table.sheet.name
        if name and outcome.x is not None:
            other = first.setdefault(keys(outcome.x), name)
            if other != name:
                raise InvalidArgumentError(
                    f"several sheets hold results at {campaign.space.words(outcome.x)}: {other}, "
                    f"{name}.",
                    code=Code.AMBIGUOUS,
                    remedy=phrase(Phrase.CHOOSE_SHEETS),
                )


def _warn_of_the_unlikely(outcomes: Mapping[Row, Outcome], campaign: Campaign) -> None:
    settings = campaign.settings
    unsure = False
    unknown = []
    high = []
    in_percent = [each.name for each in settings.constraints if is_percent(each.unit)]
    in_percent += settings.stage_names[-1:] * is_percent(settings.objective_unit)
    for row, outcome in outcomes.items():
        layout = row.reader.layout
        if outcome.word not in (ADDED, ANSWERED) or row.result is None:
            continue
        is_bare = layout.is_export and not layout.columns.described and outcome.word == ADDED
        unsure |= is_bare and bool(row.has_index or row.result.held)
        unknown += [outcome.trial] * (campaign.find(outcome.trial).state is TrialState.UNKNOWN)
        high += [row.place] * any(
            plotted(row.result.measured.get(name)) > 100 for name in in_percent
        )
    if unsure:
        stages = ", ".join([*map(str, settings.constraints), settings.objective_label])
        warn(
            'this export does not say which limits its indexes and "ok"s stood for, nor its units. '
            f"They are read as {stages}. If its campaign had others, the results are wrong: export "
            "that campaign anew, or copy and reconfigure it."
        )
    if unknown:
        warn(f"kept, but cannot be judged under the present limits: trial {some(unknown)}.")
    if high:
        warn(f"a value is over 100%: {some(high, '; ')}.")


def _remarks(readers: Iterable[RowReader], merge: Merge) -> Iterator[str]:
    skipped = defaultdict[RowReader, dict[str, list[int]]](lambda: defaultdict(list))
    for row, outcome in merge.outcomes.items():
        if outcome.word == BLANK:
            skipped[row.reader][row.skipped].append(row.number)
    for reader in readers:
        table = reader.layout.table
        yield from reader.layout.remarks
        for why, numbers in {"above the header": table.above, **skipped[reader]}.items():
            if numbers:
                yield f"skipped {table.at(_spans(numbers))}: {why}"
        for title, whys in reader.unread.items():
            first = next(iter(whys.values())).rstrip(".")
            yield f"skipped {table.at(_spans(list(whys)))} of column {title}: {first}"
    for row, words in merge.overwritten.items():
        yield f"{row.place} is recorded as written, and not as asked: {words}"
    repeats = [f"{row.place} (trial {number})" for row, number in merge.repeats.items()]
    if repeats:
        yield (
            f"added as repeats of earlier trials: {some(repeats)}. If one was a correction, "
            f"discard the earlier trial. Next time, {phrase(Phrase.REPLACE)}"
        )


@frozen
class _Read:
    """A file's rows, as they are under some settings."""

    settings: Settings
    readers: list[RowReader] = field(factory=list)
    rows: list[Row] = field(factory=list)
    problems: dict[Row, RowError] = field(factory=dict)


def _read(data: bytes, campaign: Campaign, options: Options) -> _Read:
    columns = Columns(campaign.settings, options.columns)
    read = _Read(campaign.settings)
    tables = read_tables(data, columns, options.encoding, options.sheets)
    unused = columns.unused([title for table in tables for title in table.header])
    if unused:
        raise InvalidArgumentError(
            f"{phrase(Phrase.COLUMN_NAMED)} {unused[0]!r}, but no column has that title.",
            code=Code.UNKNOWN_NAME,
        )
    for table in tables:
        read.readers.append(reader := _reader(table, columns, campaign, options))
        for number, cells in reader.layout.rows:
            try:
                read.rows.append(reader.read(number, cells))
            except RowError as error:
                read.problems[Row(reader, number)] = error
    return read


def _apply(
    draft: Draft,
    journal: Sequence[EventRecord],
    read: _Read,
    name: str,
    options: Options,
    keep_alive: Callable[[], object] = lambda: None,
) -> Imported:
    if draft.settings != read.settings:
        raise InvalidArgumentError(
            "the campaign was reconfigured just now.",
            code=Code.CHANGED_MEANWHILE,
            remedy="Import the file again.",
        )
    history = History(Draft(draft), journal)
    readers = read.readers
    merge = Merge(draft, history, outside=options.outside, replace=options.replace)
    merge.apply(read.rows, name, keep_alive)
    problems = read.problems | merge.problems
    if problems:
        order = sorted(problems, key=lambda row: (readers.index(row.reader), row.number))
        rest = ["..."] * (len(problems) > _MOST_PROBLEMS)
        first = f"nothing was imported. The file has {plural(len(problems), 'problem')}:"
        lines = [first, *(str(problems[row]) for row in order[:_MOST_PROBLEMS]), *rest]
        option = next(filter(None, (problems[row].field for row in order)), None)
        raise InvalidArgumentError("\n  ".join(lines), code=Code.BAD_FILE, field=option)
    if not options.sheets:
        _refuse_overlap(merge.outcomes, draft)
    _warn_of_the_unlikely(merge.outcomes, draft)
    # A failure in a file is meant as one, unlike a NaN from a simulation.
    draft.warnings.clear()
    draft.imported(name)
    remarks = [f"{sentence(each)}." for each in _remarks(readers, merge)]
    return Imported(draft, merge.outcomes, remarks)


def import_data(
    optimizer: AnyOptimizer, data: bytes, name: str, options: Options, *, dry_run: bool
) -> Imported:
    """Import the contents of the file `name`, in one transaction."""
    session = session_of(optimizer)
    # That is the slow part, and needs no lock.
    read = _read(data, session.read(), options)
    if dry_run:
        with session.transaction(write=False) as transaction:
            draft = Draft(session.campaign)
            journal = transaction.events()
        return _apply(draft, journal, read, name, options)
    with session.write_with_transaction(f"the results in {name}") as (draft, transaction):
        # A server takes a client that is silent for long to be frozen.
        return _apply(draft, transaction.events(), read, name, options, transaction.heartbeats)
