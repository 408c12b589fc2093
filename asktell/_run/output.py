"""Pick the values out of a simulator's output, of any size, as it goes by."""

from __future__ import annotations

import codecs
import json
import re
from collections.abc import Collection, Mapping
from contextlib import suppress
from typing import NamedTuple

from asktell._campaign.text.formatting import folded

# Of a longer line only the end is read, and a longer JSON object is not read at all.
_LONGEST_LINE = _LONGEST_JSON = 2**20
_MOST_EXTRAS, _TAIL, _DEEPEST = 250, 2000, 4
_COLOUR = re.compile(r"\x1b\[[0-9;]{0,40}[A-Za-z]")
_NAME = r"[^\W\d][\w./%'-]{0,60}(?: [^\W\d][\w./%'-]{0,60}){0,6}"
_UNIT = r"(?: ?[(\[]([^()\[\]\n]{1,30})[)\]])?"
# What follows a value, when it is another pair on the same line.
_NEXT = re.compile(r"(?:[,;]? +|[,;]|\t)(?=[^\W\d][\w.]{0,60} ?=)|[,;] +(?=[^\W\d][\w.]{0,60}: )")
_NUMERIC = re.compile(r"[-+\u2212]?(\.?\d|inf\b|nan\b)", re.IGNORECASE)


class Said(NamedTuple):
    """The text that stands for a value, and any unit beside its name."""

    name: str
    text: str
    unit: str = ""


class Output:
    """`said` has the last word on each name. `wanted` names are kept even if they are no number.

    `patterns` find a value by name, in their first group, and then nothing else is read for it.
    """

    def __init__(
        self, wanted: Collection[str] = (), patterns: Mapping[str, re.Pattern[str]] | None = None
    ) -> None:
        self._wanted, self._patterns = set(map(folded, wanted)), patterns or {}
        self.has_patterns = bool(patterns)
        self._taken = set(map(folded, self._patterns))
        own = "".join(f"{re.escape(name)}|" for name in sorted(wanted, key=len, reverse=True))
        self._pair = re.compile(rf"[ \t]*({own}{_NAME}){_UNIT}[ \t]*[=:](?!=)(.*)", re.IGNORECASE)
        self._decoder: codecs.IncrementalDecoder | None = None
        self._start, self._rest, self._json, self._depth = b"", "", list[str](), 0
        self._json_size = 0
        self.said: dict[str, Said] = {}
        self.tail = self.last_line = ""

    def feed(self, data: bytes) -> None:
        """The next bytes, or none at the end."""
        is_last = not data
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
        if whole := _COLOUR.sub("", whole).rstrip():
            self.tail = f"{self.tail}\n{whole[-_TAIL:]}"[-_TAIL:]
            self.last_line = whole.rpartition("\n")[2].strip()
            self._read(whole)

    def _read(self, text: str) -> None:
        if not (self._json or self._patterns or any(sign in text for sign in "=:{")):
            return
        for line in text.split("\n"):
            for name, pattern in self._patterns.items():
                for match in pattern.finditer(line):
                    self.said[folded(name)] = Said(name, match[bool(pattern.groups)] or "")
            if self._json or line.lstrip().startswith("{"):
                self._gather_json(line)
            if "=" in line or ":" in line:
                self._read_pairs(line[:_TAIL])

    def _say(self, said: Said) -> None:
        key = folded(said.name)
        is_extra = key in self.said or len(self.said) < _MOST_EXTRAS
        if key not in self._taken and (
            key in self._wanted or (is_extra and _NUMERIC.match(said.text))
        ):
            self.said[key] = said

    def _read_pairs(self, line: str) -> None:
        while match := self._pair.match(line):
            text, *others = _NEXT.split(match[3].strip(), maxsplit=1)
            self._say(Said(match[1], text.strip(), match[2] or ""))
            line = "".join(others)

    def _gather_json(self, line: str) -> None:
        """An object may span lines. One that starts in the first column ends any that is open."""
        if line.startswith("{"):
            self._json, self._depth, self._json_size = [], 0, 0
        self._json.append(line)
        self._json_size += len(line) + 1
        bare = re.sub(r'"(?:[^"\\]|\\.)*"?', "", line) if '"' in line else line
        self._depth += bare.count("{") - bare.count("}")
        if self._depth <= 0:
            with suppress(ValueError, RecursionError):
                self._read_json(json.loads("\n".join(self._json), parse_int=str), "", 0)
        if self._depth <= 0 or self._json_size > _LONGEST_JSON:
            self._json, self._depth, self._json_size = [], 0, 0

    def _read_json(self, data: Mapping[str, object], prefix: str, depth: int) -> None:
        """A member's name is its path, unless its own is wanted. The outermost counts."""
        for name, value in sorted(data.items(), key=lambda item: not isinstance(item[1], dict)):
            is_wanted = folded(name[:300]) in self._wanted
            if is_wanted and isinstance(value, dict) and "value" in value:
                self._say(Said(name, str(value["value"])[:_TAIL], str(value.get("unit", ""))[:30]))
            elif is_wanted:
                self._say(Said(name, "" if value is None else str(value)[:_TAIL]))
            elif isinstance(value, dict) and depth < _DEEPEST:
                self._read_json(value, f"{prefix}{name}.", depth + 1)
            elif isinstance(value, str | float) and re.fullmatch(_NAME, prefix + name):
                self._say(Said(prefix + name, str(value)[:_TAIL]))
