"""Run the few statements of every ask and tell with little overhead.

SQLAlchemy still writes the SQL and converts the values. Skipping its result and event machinery
saves about a fifth of the time of an ask and a tell.
"""

from __future__ import annotations

from collections.abc import Callable, Mapping, Sequence
from typing import Any

import sqlalchemy as sa
from attrs import frozen

_Convert = Callable[[Any], Any] | None


@frozen
class _Compiled:
    sql: str
    parameters: list[tuple[str, _Convert]]
    positional: bool


class Prepared:
    """A statement, compiled once for each kind of database."""

    def __init__(self, statement: sa.ClauseElement) -> None:
        self._statement = statement
        self._compiled: dict[str, _Compiled] = {}

    def _for(self, dialect: sa.Dialect) -> _Compiled:
        if dialect.name not in self._compiled:
            built: Any = self._statement.compile(dialect=dialect)
            names = built.positiontup if built.positional else list(built.params)
            types = [built.binds[name].type.dialect_impl(dialect) for name in names]
            converters = [each.bind_processor(dialect) for each in types]
            parameters = list(zip(names, converters, strict=True))
            self._compiled[dialect.name] = _Compiled(str(built), parameters, built.positional)
        return self._compiled[dialect.name]

    def run(self, connection: sa.Connection, values: Mapping[str, Any]) -> Sequence[Any]:
        """Execute it, and return any rows as the driver gives them."""
        compiled = self._for(connection.dialect)
        bound = {
            n: convert(values[n]) if convert else values[n] for n, convert in compiled.parameters
        }
        cursor = connection.connection.cursor()
        try:
            in_order = [bound[name] for name, _ in compiled.parameters]
            cursor.execute(compiled.sql, in_order if compiled.positional else bound)
            return cursor.fetchall() if cursor.description else []
        finally:
            cursor.close()
