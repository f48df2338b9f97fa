"""The statements that insert a few new rows, without the ORM's flush."""

from collections.abc import Iterator, Mapping, Sequence
from functools import cache
from typing import Any, cast

from sqlalchemy import ColumnDefault, Insert, Table, bindparam, insert, inspect

from models.base import Base

NewRow = tuple[type[Base], Mapping[str, Any]]

_Parameter = tuple[str, int, str, object]
"""Its name in the statement, the row and the column that it is read from, and its value if that is left out."""


def inserts_for(rows: Sequence[NewRow], *, together: bool) -> Iterator[tuple[Insert, dict[str, Any]]]:
    """Each statement with its values, in order. `together` makes them one, which only PostgreSQL can run.

    Only constant defaults apply.
    """
    for statement, parameters in _statements(tuple(kind for kind, _ in rows), together=together):
        yield (
            statement,
            {name: rows[index][1].get(column, default) for name, index, column, default in parameters},
        )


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
