"""Pick the values out of a simulator's output, of any size, as it goes by."""

from __future__ import annotations

import codecs
import json
import re
from collections.abc import Iterable, Iterator, Mapping
from typing import IO

from asktell._campaign.formatting import folded
from asktell._campaign.text.units import same_unit
from asktell._run.pairs import NAME, STARTS_A_NUMBER, Clarity, PairReader, Said, clarity_under

# Of a longer line only the end is read, and a longer JSON object is not read at all.
_LONGEST_LINE = _LONGEST_JSON = 2**20
_MOST_EXTRAS = 250
_TAIL = 2000
_DEEPEST = 4
_COLOUR = re.compile(r"\x1b\[[0-9;]{0,40}[A-Za-z]")
_OPENS_JSON = re.compile(r'\{\s*(?:"|$)')
_NUMBERS = re.compile(r"(?<=[=:]) *-?\d[\d.]*(?:[eE][-+]?\d+)?|(?<= )\d+$", re.MULTILINE)
_DECODER = json.JSONDecoder(parse_int=str)


class Printout:
    """`said` has the last word on each name. `wanted` names, given with their units, are kept even
    if they have no number.

    `patterns` find a value by name, in their first group, and then nothing else is read for it,
    under that name or under any that are `taken`. With no `wanted` names, nothing is read at all.
    Everything is also written to `copy`.
    """

    def __init__(
        self,
        wanted: Mapping[str, str] | None = None,
        patterns: Mapping[str, re.Pattern[str]] | None = None,
        *,
        taken: Iterable[str] = (),
        copy: IO[bytes] | None = None,
    ) -> None:
        self._pairs = PairReader(wanted or {})
        self._patterns = patterns or {}
        self._is_read = wanted is not None
        self.reads_last_line = self._is_read and not patterns
        self._taken = set(map(folded, [*self._patterns, *taken]))
        self._copy = copy
        self.copy_trouble = ""
        self._decoder: codecs.IncrementalDecoder | None = None
        self._start = b""
        self._rest = ""
        self._json = list[str]()
        self._depth = 0
        self._json_size = 0
        self._before_json = ""
        self.said: dict[str, Said] = {}
        self.tail = self.last_line = ""

    def feed(self, data: bytes) -> None:
        """The next bytes, or none at the end."""
        is_last = not data
        try:
            if self._copy and not self.copy_trouble:
                self._copy.write(data)
                self._copy.flush()
        except OSError as error:
            self.copy_trouble = f"the output cannot be kept in a temporary file: {error.strerror}"
        if self._decoder is None:
            data = self._start = self._start + data
            if len(data) < 3 and not is_last:
                return
            is_wide = data.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE))
            encoding = "utf-16" if is_wide else "utf-8-sig"
            self._decoder = codecs.getincrementaldecoder(encoding)("replace")
        text = self._rest + self._decoder.decode(data, is_last).replace("\r", "\n")
        whole, _, rest = (text + "\n" * is_last).rpartition("\n")
        self._rest = rest[-_LONGEST_LINE:]
        whole = _COLOUR.sub("", whole).rstrip()
        if whole:
            self.tail = f"{self.tail}\n{whole[-_TAIL:]}"[-_TAIL:]
            self.last_line = whole.rpartition("\n")[2].strip()
            if self._is_read and (self._json or self._patterns or re.search("[=:{]", whole)):
                for line in self._lines_that_count(whole):
                    self._read(line)

    def _lines_that_count(self, text: str) -> list[str]:
        """Of lines that differ only in their numbers, the first and the last say all.

        A solver's log is mostly such lines, and reading each would hold the solver up.
        """
        lines = text.split("\n")
        if self._json or self._patterns or "{" in text:
            return lines
        shapes = _NUMBERS.sub("0", text).split("\n")
        places = [*zip(shapes, range(len(shapes)), strict=True)]
        return [lines[k] for k in sorted({*dict(places).values(), *dict(places[::-1]).values()})]

    def _read(self, line: str) -> None:
        for name, pattern in self._patterns.items():
            for match in pattern.finditer(line):
                text = match[bool(pattern.groups)] or ""
                self.said[folded(name)] = Said(name, text.strip(), line.strip()[:_TAIL])
        if self._json or "{" in line:
            line = self._gather_json(line)
        if "=" in line or ":" in line:
            for said in self._pairs.read(line):
                self.say(said)

    def say(self, said: Said) -> None:
        """Take a later word on a name."""
        old = self.said.get(key := folded(said.name))
        is_extra = (old or len(self.said) < _MOST_EXTRAS) and STARTS_A_NUMBER.match(said.text)
        if key in self._taken or not (key in self._pairs.units or is_extra):
            return
        if old and not old.is_heading:
            differs = old.unit and said.unit and not same_unit(old.unit, said.unit)
            is_own = differs and same_unit(said.unit, self._pairs.units.get(key, ""))
            if said.clarity < old.clarity or said.is_heading or (differs and not is_own):
                said = old._replace(rival=said)
        self.said[key] = said

    def _gather_json(self, line: str) -> str:
        """Return what is left of a line to be read for pairs.

        An object may span lines. One that starts in the first column ends any that is open.
        """
        part = line
        if line.startswith("{") or not self._json:
            self._json = []
            self._depth = 0
            self._json_size = 0
            match = _OPENS_JSON.search(line)
            if not match:
                return line
            self._before_json = line[: match.start()]
            part = line[match.start() :]
        self._json.append(part)
        self._json_size += len(part) + 1
        bare = re.sub(r'"(?:[^"\\]|\\.)*"?', "", part) if '"' in part else part
        self._depth += bare.count("{") - bare.count("}")
        lines = self._json
        if self._depth <= 0 or self._json_size > _LONGEST_JSON:
            self._json = []
            self._depth = 0
            self._json_size = 0
        if self._json:
            return "" if line.lstrip().startswith(('"', '{"')) else line
        try:
            data, end = _DECODER.raw_decode(text := "\n".join(lines))
        except (ValueError, RecursionError):
            return line
        for said in self._pairs.read(self._before_json) if len(lines) == 1 else ():
            self.say(said)
        clarity = clarity_under(self._before_json)
        if clarity is not None:
            self._read_json(data, clarity)
        return text[end:]

    def _members(self, data: object, path: tuple[str, ...]) -> Iterator[tuple[int, Said]]:
        """A member's name is its path, unless its own is wanted."""
        for key, value in data.items() if isinstance(data, dict) else ():
            name = ".".join((*path, key[:300]))
            clarity = clarity_under(" ".join(path))
            title = next(iter(self._pairs.titles(key[:300])), None)
            is_wanted = title and not title.start and folded(title.name) in self._pairs.units
            if title and is_wanted and clarity is not None:
                told = value if isinstance(value, dict) and "value" in value else {"value": value}
                text = "" if told["value"] is None else str(told["value"])[:_TAIL]
                line = f'"{name}": {text or "null"}'
                unit = str(told.get("unit", title.unit))[:30]
                yield len(path), Said(title.name, text, line, unit, min(clarity, title.clarity))
            elif isinstance(value, dict) and len(path) < _DEEPEST:
                yield from self._members(value, (*path, key[:300]))
            elif isinstance(value, str | float) and re.fullmatch(NAME, name):
                yield 0, Said(name, text := str(value)[:_TAIL], f'"{name}": {text}')

    def _read_json(self, data: object, at_most: Clarity) -> None:
        """The outermost member of a name counts. Another at its depth is its rival."""
        found: dict[str, tuple[int, Said]] = {}
        for depth, said in sorted(self._members(data, ()), key=lambda each: each[0]):
            least, first = found.setdefault(key := folded(said.name), (depth, said))
            if least == depth and said.text != first.text:
                found[key] = depth, first._replace(rival=said)
        for _, said in found.values():
            self.say(said._replace(clarity=min(said.clarity, at_most)))
