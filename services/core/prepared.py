"""Statements that are compiled once and then go straight to the driver.

For what runs for every upload, where SQLAlchemy's work around a statement takes longer than the statement.
"""

from collections.abc import Mapping
from typing import Any

from sqlalchemy import Dialect, Insert, Select
from sqlalchemy.engine.interfaces import DBAPICursor
from sqlalchemy.sql.compiler import SQLCompiler
from sqlalchemy.sql.dml import ReturningUpdate

Query = Select[*tuple[Any, ...]]
Change = ReturningUpdate[*tuple[Any, ...]]


class Prepared:
    """Column types convert values as they do in SQLAlchemy. A parameter cannot be a list, as for `IN`."""

    def __init__(self, statement: Query | Change | Insert, dialect: Dialect) -> None:
        compiled = statement.compile(dialect=dialect)
        assert isinstance(compiled, SQLCompiler)
        self._sql, self._order = compiled.string, compiled.positiontup
        parameters = {name: parameter for parameter, name in compiled.bind_names.items()}
        self._constants = {name: each.value for name, each in parameters.items() if not each.required}
        self._writers = {
            name: each.type.dialect_impl(dialect).bind_processor(dialect) for name, each in parameters.items()
        }
        self._readers = [
            each.type.dialect_impl(dialect).result_processor(dialect, None)
            for each in statement.exported_columns
        ]

    def run(self, cursor: DBAPICursor, values: Mapping[str, Any]) -> None:
        given = {**self._constants, **values}
        bound = {name: write(given[name]) if write else given[name] for name, write in self._writers.items()}
        cursor.execute(self._sql, bound if self._order is None else [bound[name] for name in self._order])

    def first(self, cursor: DBAPICursor, values: Mapping[str, Any]) -> tuple[Any, ...] | None:
        self.run(cursor, values)
        # SQLite ends a statement, and so commits it, only once every row has been fetched.
        for row in cursor.fetchall():
            return tuple(
                read(value) if read else value for read, value in zip(self._readers, row, strict=True)
            )
        return None
