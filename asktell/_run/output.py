"""Extract named values from a simulator's output as it streams by, in bounded memory."""

from __future__ import annotations

import codecs
import json
import re
from collections.abc import Iterable, Iterator, Mapping
from typing import IO

from asktell._campaign.formatting import folded
from asktell._campaign.text.units import same_unit
from asktell._run.pairs import NAME, STARTS_A_NUMBER, Clarity, Mention, PairReader, clarity_under

# Of a longer line only the end is read, and a longer JSON object is not read at all.
_LONGEST_LINE = _LONGEST_JSON = 2**20
_MAX_EXTRAS = 250
_TAIL_LENGTH = 2000
_MAX_JSON_DEPTH = 4
_COLOUR = re.compile(r"\x1b\[[0-9;]{0,40}[A-Za-z]")
_OPENS_JSON = re.compile(r'\{\s*(?:"|$)')
_NUMBERS = re.compile(r"(?<=[=:]) *-?\d[\d.]*(?:[eE][-+]?\d+)?|(?<= )\d+$", re.MULTILINE)
_DECODER = json.JSONDecoder(parse_int=str)


class Printout:
    """An incremental parser of one command's output. Pass it the bytes with `feed`.

    Args:
        wanted: The unit of each name to look for. These names are kept even if their text is not a
            number. With None, no values are read, and only the end of the output is kept.
        patterns: Regular expressions by output name, whose first group is the value. Nothing else
            is read for such a name.
        taken: Other names of the outputs that have patterns. These are not read either.
        copy: A file to which all the bytes are also written.

    Attributes:
        mentions: The mention that counts for each folded name, which is usually the last.
        tail: The end of the output.
        last_line: The last line that is not blank.
        copy_error: Why `copy` could not be written, or "".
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
        self.copy_error = ""
        self._decoder: codecs.IncrementalDecoder | None = None
        self._start = b""
        self._rest = ""
        self._json = list[str]()
        self._depth = 0
        self._json_size = 0
        self._before_json = ""
        self.mentions: dict[str, Mention] = {}
        self.tail = ""
        self.last_line = ""

    def feed(self, data: bytes) -> None:
        """Parse the next bytes of the output. Empty bytes mark its end."""
        is_last = not data
        try:
            if self._copy and not self.copy_error:
                self._copy.write(data)
                self._copy.flush()
        except OSError as error:
            self.copy_error = f"the output cannot be kept in a temporary file: {error.strerror}"
        if self._decoder is None:
            # The first three bytes are needed to recognize a byte order mark.
            self._start += data
            data = self._start
            if len(data) < 3 and not is_last:
                return
            is_utf16 = data.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE))
            encoding = "utf-16" if is_utf16 else "utf-8-sig"
            self._decoder = codecs.getincrementaldecoder(encoding)("replace")
        text = self._rest + self._decoder.decode(data, is_last).replace("\r", "\n")
        if is_last:
            text += "\n"
        full_lines, _, rest = text.rpartition("\n")
        self._rest = rest[-_LONGEST_LINE:]
        full_lines = _COLOUR.sub("", full_lines).rstrip()
        if full_lines:
            self.tail = f"{self.tail}\n{full_lines[-_TAIL_LENGTH:]}"[-_TAIL_LENGTH:]
            self.last_line = full_lines.rpartition("\n")[2].strip()
            if self._is_read and (self._json or self._patterns or re.search("[=:{]", full_lines)):
                for line in self._lines_to_parse(full_lines):
                    self._read(line)

    def _lines_to_parse(self, text: str) -> list[str]:
        """Return the lines to parse: of those that differ only in numbers, the first and last.

        A solver's log is mostly such lines, and parsing each would slow the solver down.
        """
        lines = text.split("\n")
        if self._json or self._patterns or "{" in text:
            return lines
        shapes = _NUMBERS.sub("0", text).split("\n")
        numbered = list(zip(shapes, range(len(shapes)), strict=True))
        last_of_shape = dict(numbered)
        first_of_shape = dict(reversed(numbered))
        return [lines[k] for k in sorted({*first_of_shape.values(), *last_of_shape.values()})]

    def _read(self, line: str) -> None:
        for name, pattern in self._patterns.items():
            for match in pattern.finditer(line):
                text = match[1 if pattern.groups else 0] or ""
                self.mentions[folded(name)] = Mention(
                    name, text.strip(), line.strip()[:_TAIL_LENGTH]
                )
        if self._json or "{" in line:
            line = self._gather_json(line)
        if "=" in line or ":" in line:
            for mention in self._pairs.read(line):
                self.add(mention)

    def add(self, mention: Mention) -> None:
        """Record a mention, which usually replaces an earlier one of the same name.

        If it is less clear, is a heading, or changes to a unit other than the output's own, the
        earlier mention stays, with the new one as its rival.
        """
        key = folded(mention.name)
        old = self.mentions.get(key)
        is_extra = (old or len(self.mentions) < _MAX_EXTRAS) and STARTS_A_NUMBER.match(mention.text)
        if key in self._taken or not (key in self._pairs.units or is_extra):
            return
        if old and not old.is_heading:
            differs = old.unit and mention.unit and not same_unit(old.unit, mention.unit)
            is_own = differs and same_unit(mention.unit, self._pairs.units.get(key, ""))
            if mention.clarity < old.clarity or mention.is_heading or (differs and not is_own):
                mention = old._replace(rival=mention)
        self.mentions[key] = mention

    def _gather_json(self, line: str) -> str:
        """Collect a line's part of a JSON object, and return the rest, to be read for pairs.

        An object may span lines, and is parsed once it closes. One that starts in the first column
        abandons any that is still open.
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
        without_strings = re.sub(r'"(?:[^"\\]|\\.)*"?', "", part) if '"' in part else part
        self._depth += without_strings.count("{") - without_strings.count("}")
        lines = self._json
        if self._depth <= 0 or self._json_size > _LONGEST_JSON:
            self._json = []
            self._depth = 0
            self._json_size = 0
        if self._json:
            return "" if line.lstrip().startswith(('"', '{"')) else line
        text = "\n".join(lines)
        try:
            data, end = _DECODER.raw_decode(text)
        except (ValueError, RecursionError):
            return line
        if len(lines) == 1:
            for mention in self._pairs.read(self._before_json):
                self.add(mention)
        clarity = clarity_under(self._before_json)
        if clarity is not None:
            self._read_json(data, clarity)
        return text[end:]

    def _members(self, data: object, path: tuple[str, ...]) -> Iterator[tuple[int, Mention]]:
        """Yield (depth, mention) for the members of a JSON object, at any nesting.

        A wanted member goes by its own key. Any other goes by its dotted path, with depth 0.
        """
        if not isinstance(data, dict):
            return
        for key, value in data.items():
            name = ".".join((*path, key[:300]))
            clarity = clarity_under(" ".join(path))
            titles = self._pairs.titles(key[:300])
            title = titles[0] if titles else None
            is_wanted = title and not title.start and folded(title.name) in self._pairs.units
            if title and is_wanted and clarity is not None:
                told = value if isinstance(value, dict) and "value" in value else {"value": value}
                text = "" if told["value"] is None else str(told["value"])[:_TAIL_LENGTH]
                line = f'"{name}": {text or "null"}'
                unit = str(told.get("unit", title.unit))[:30]
                yield len(path), Mention(title.name, text, line, unit, min(clarity, title.clarity))
            elif isinstance(value, dict) and len(path) < _MAX_JSON_DEPTH:
                yield from self._members(value, (*path, key[:300]))
            elif isinstance(value, str | float) and re.fullmatch(NAME, name):
                text = str(value)[:_TAIL_LENGTH]
                yield 0, Mention(name, text, f'"{name}": {text}')

    def _read_json(self, data: object, at_most: Clarity) -> None:
        """Record the members of a JSON object, with a clarity of at most `at_most`.

        The outermost member of a name counts. A different one at the same depth becomes its rival.
        """
        found: dict[str, tuple[int, Mention]] = {}
        for depth, mention in sorted(self._members(data, ()), key=lambda each: each[0]):
            key = folded(mention.name)
            least_depth, first = found.setdefault(key, (depth, mention))
            if least_depth == depth and mention.text != first.text:
                found[key] = depth, first._replace(rival=mention)
        for _, mention in found.values():
            self.add(mention._replace(clarity=min(mention.clarity, at_most)))
