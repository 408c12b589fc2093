"""Import the results in a file.

Either all of them are imported or none is. No result is imported twice, and every row or column
that is left out is reported.
"""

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


def _row_ranges(numbers: Sequence[int]) -> str:
    """Return ascending row numbers as text, with runs shortened: "rows 2-4, 7"."""
    ranges = []
    # Within a run of consecutive numbers, each differs from its index by the same amount.
    for _, group in groupby(enumerate(numbers), lambda pair: pair[1] - pair[0]):
        run = [number for _, number in group]
        ranges.append(f"{run[0]}-{run[-1]}" if len(run) > 1 else str(run[0]))
    noun = "rows" if len(numbers) > 1 else "row"
    return f"{noun} {', '.join(ranges)}"


@frozen
class Imported:
    """The report of an import: the campaign after it, each row's outcome, and remarks to show."""

    campaign: Draft
    outcomes: Mapping[Row, Outcome]
    remarks: Sequence[str]

    @property
    def summary(self) -> str:
        counts = Counter(dict.fromkeys((ANSWERED, ADDED, KNOWN, BLANK), 0))
        counts.update(each.word for each in self.outcomes.values())
        return f"Rows: {', '.join(f'{count} {word}' for word, count in counts.items())}."

    def _status(self, row: Row) -> str:
        """Return the status of a row's result for the preview, or why the row was skipped."""
        settings = self.campaign.settings
        if row.result is None:
            return row.skipped if self.outcomes[row].word == BLANK else ""
        status = judge(settings, row.result)
        if status.state is not TrialState.COMPLETE:
            return str(status.state)
        if status.is_feasible:
            return phrase(Phrase.FEASIBLE)
        return f"{phrase(Phrase.VIOLATES)} {status.output.name}"

    def preview(self) -> list[list[str]]:
        """Return a table that shows how each row was understood, with a header."""
        settings = self.campaign.settings
        space = self.campaign.space
        outputs = (each for each in settings.outputs.distinct if each in settings.outputs.told)
        titles = {folded(each.name): heading(each.name, each.unit) for each in outputs}
        results = {row: row.result or row.so_far or Result() for row in self.outcomes}
        told = {row: by_label(settings, each.measured) for row, each in results.items()}
        extras = (name for measured in told.values() for name in measured)
        titles |= {folded(name): name for name in extras if folded(name) not in titles}
        variables = [heading(name, each.unit) for name, each in space.domains.items()]
        has_sheets = len({row.reader.layout.table.sheet.name for row in self.outcomes}) > 1
        table = [["row", "trial", *variables, *titles.values(), "status", "note", "outcome"]]
        for row, (word, x, trial) in self.outcomes.items():
            point = dict.fromkeys(variables) if x is None else x
            values: dict[str, Value | str] = {folded(n): v for n, v in told[row].items()}
            held = {folded(each.name): "ok" for each in (row.result.held if row.result else ())}
            cells = [*point.values(), *map((held | values).get, titles)]
            where = str(row.number)
            if has_sheets:
                where = f"{row.reader.layout.table.sheet.name} {where}"
            words = [self._status(row), row.note, word]
            table.append(list(map(printable, [where, *map(exact, [trial, *cells]), *words])))
        return table


def _reader(table: Table, columns: Columns, campaign: Campaign, options: Options) -> RowReader:
    """Return a table's row reader. An export is read with the constraints that it describes."""
    source, is_foreign = source_of(table, columns, campaign.trials) or (None, False)
    if source:
        columns = Columns(source, options.columns, described=True)
    layout = Layout(table, columns, campaign, options.decimal)
    return RowReader(
        layout, campaign, options.as_fractions, options.brackets_negate, is_foreign=is_foreign
    )


def _refuse_overlap(outcomes: Mapping[Row, Outcome], campaign: Campaign) -> None:
    """Raise an error if two sheets have results at the same point.

    One may be a copy or an older version of the other.
    """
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


def _warn_of_doubtful_results(outcomes: Mapping[Row, Outcome], campaign: Campaign) -> None:
    """Warn of new results that rest on assumed limits, cannot be judged, or exceed 100%."""
    settings = campaign.settings
    has_assumed_limits = False
    unknown_trials = []
    rows_over_100 = []
    in_percent = [each.name for each in settings.constraints if is_percent(each.unit)]
    if is_percent(settings.objective_unit):
        in_percent.append(settings.stage_names[-1])
    for row, outcome in outcomes.items():
        layout = row.reader.layout
        if outcome.word not in (ADDED, ANSWERED) or row.result is None:
            continue
        is_undescribed = layout.is_export and not layout.columns.described and outcome.word == ADDED
        if is_undescribed and (row.has_index or row.result.held):
            has_assumed_limits = True
        if campaign.find(outcome.trial).state is TrialState.UNKNOWN:
            unknown_trials.append(outcome.trial)
        if any(plotted(row.result.measured.get(name)) > 100 for name in in_percent):
            rows_over_100.append(row.place)
    if has_assumed_limits:
        stages = ", ".join([*map(str, settings.constraints), settings.objective_label])
        warn(
            'this export does not say which limits its indexes and "ok"s stood for, nor its units. '
            f"They are read as {stages}. If its campaign had others, the results are wrong: export "
            "that campaign anew, or copy and reconfigure it."
        )
    if unknown_trials:
        warn(f"kept, but cannot be judged under the present limits: trial {some(unknown_trials)}.")
    if rows_over_100:
        warn(f"a value is over 100%: {some(rows_over_100, '; ')}.")


def _remarks(readers: Iterable[RowReader], merge: Merge) -> Iterator[str]:
    """Yield remarks on how columns were read, what was skipped, and which rows are unusual."""
    skipped = defaultdict[RowReader, dict[str, list[int]]](lambda: defaultdict(list))
    for row, outcome in merge.outcomes.items():
        if outcome.word == BLANK:
            skipped[row.reader][row.skipped].append(row.number)
    for reader in readers:
        table = reader.layout.table
        yield from reader.layout.remarks
        for why, numbers in {"above the header": table.above, **skipped[reader]}.items():
            if numbers:
                yield f"skipped {table.at(_row_ranges(numbers))}: {why}"
        for title, reasons in reader.unread.items():
            first = next(iter(reasons.values())).rstrip(".")
            yield f"skipped {table.at(_row_ranges(list(reasons)))} of column {title}: {first}"
    for row, words in merge.overwritten.items():
        yield f"{row.place} is recorded as written, and not as asked: {words}"
    repeats = [f"{row.place} (trial {number})" for row, number in merge.repeats.items()]
    if repeats:
        yield (
            f"added as repeats of earlier trials: {some(repeats)}. If one was a correction, "
            f"discard the earlier trial. Next time, {phrase(Phrase.REPLACE)}"
        )


@frozen
class _ParsedFile:
    """A file's rows and the problems in them, as read under these settings."""

    settings: Settings
    readers: list[RowReader] = field(factory=list)
    rows: list[Row] = field(factory=list)
    problems: dict[Row, RowError] = field(factory=dict)


def _parse(data: bytes, campaign: Campaign, options: Options) -> _ParsedFile:
    """Read all the rows of a file, and collect their problems. The campaign is not changed."""
    columns = Columns(campaign.settings, options.columns)
    parsed = _ParsedFile(campaign.settings)
    tables = read_tables(data, columns, options.encoding, options.sheets)
    unused = columns.unused([title for table in tables for title in table.header])
    if unused:
        raise InvalidArgumentError(
            f"{phrase(Phrase.COLUMN_NAMED)} {unused[0]!r}, but no column has that title.",
            code=Code.UNKNOWN_NAME,
        )
    for table in tables:
        reader = _reader(table, columns, campaign, options)
        parsed.readers.append(reader)
        for number, cells in reader.layout.rows:
            try:
                parsed.rows.append(reader.read(number, cells))
            except RowError as error:
                parsed.problems[Row(reader, number)] = error
    return parsed


def _apply(
    draft: Draft,
    journal: Sequence[EventRecord],
    parsed: _ParsedFile,
    name: str,
    options: Options,
    keep_alive: Callable[[], object] = lambda: None,
) -> Imported:
    """Apply a file's rows to a draft, or raise one error that lists the problems in them.

    `keep_alive` is called now and then during a long import.
    """
    if draft.settings != parsed.settings:
        raise InvalidArgumentError(
            "the campaign was reconfigured just now.",
            code=Code.CHANGED_MEANWHILE,
            remedy="Import the file again.",
        )
    history = History(Draft(draft), journal)
    readers = parsed.readers
    merge = Merge(draft, history, outside=options.outside, replace=options.replace)
    merge.apply(parsed.rows, name, keep_alive)
    problems = parsed.problems | merge.problems
    if problems:
        order = sorted(problems, key=lambda row: (readers.index(row.reader), row.number))
        lines = [f"nothing was imported. The file has {plural(len(problems), 'problem')}:"]
        lines += [str(problems[row]) for row in order[:_MOST_PROBLEMS]]
        if len(problems) > _MOST_PROBLEMS:
            lines.append("...")
        option = next((problems[row].field for row in order if problems[row].field), None)
        raise InvalidArgumentError("\n  ".join(lines), code=Code.BAD_FILE, field=option)
    if not options.sheets:
        _refuse_overlap(merge.outcomes, draft)
    _warn_of_doubtful_results(merge.outcomes, draft)
    # The draft warns of a NaN, as it may be a simulation's accident. In a file it is deliberate.
    draft.warnings.clear()
    draft.imported(name)
    remarks = [f"{sentence(each)}." for each in _remarks(readers, merge)]
    return Imported(draft, merge.outcomes, remarks)


def import_data(
    optimizer: AnyOptimizer, data: bytes, name: str, options: Options, *, dry_run: bool
) -> Imported:
    """Import the contents of the file `name`, in one transaction."""
    session = session_of(optimizer)
    # Parsing is the slow part, and needs no lock.
    parsed = _parse(data, session.read(), options)
    if dry_run:
        with session.transaction(write=False) as transaction:
            draft = Draft(session.campaign)
            journal = transaction.events()
        return _apply(draft, journal, parsed, name, options)
    with session.write_with_transaction(f"the results in {name}") as (draft, transaction):
        # Reading the heartbeats keeps the connection busy. A database server takes a client that is
        # silent for long to be frozen.
        return _apply(draft, transaction.events(), parsed, name, options, transaction.heartbeats)
