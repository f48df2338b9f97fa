"""Inserting a few new rows for a fraction of what the ORM's flush costs. For paths that run on every upload."""

from collections.abc import Mapping, Sequence
from functools import cache
from typing import Any, cast

from sqlalchemy import ColumnDefault, Connection, Insert, Table, bindparam, insert, inspect

from models.base import Base

NewRow = tuple[type[Base], Mapping[str, Any]]

_Parameter = tuple[str, int, str, object]
"""Its name in the statement, the row and the column that it is read from, and its value if that is left out."""


def insert_at_once(connection: Connection, rows: Sequence[NewRow]) -> None:
    """Inserts the rows in order, and on PostgreSQL in one statement. Only constant defaults apply."""
    kinds = tuple(kind for kind, _ in rows)
    for statement, parameters in _statements(kinds, together=connection.dialect.name == "postgresql"):
        values = {name: rows[index][1].get(column, default) for name, index, column, default in parameters}
        connection.execute(statement, values)


@cache
def _statements(kinds: tuple[type[Base], ...], *, together: bool) -> list[tuple[Insert, list[_Parameter]]]:
    each = [
        _insert(cast(Table, table), index)
        for index, kind in enumerate(kinds)
        for table in inspect(kind).tables
    ]
    if not together:
        return each
    *earlier, last = (statement for statement, _ in each)
    return [(last.add_cte(*(one.cte() for one in earlier)), [one for _, some in each for one in some])]


def _insert(table: Table, index: int) -> tuple[Insert, list[_Parameter]]:
    values, parameters = {}, []
    for column in table.columns:
        name = f"{table.name}_{index}_{column.name}"
        default = column.default.arg if isinstance(column.default, ColumnDefault) else None
        values[column.name] = bindparam(name, type_=column.type)
        parameters.append((name, index, column.name, default))
    return insert(table).values(values), parameters
