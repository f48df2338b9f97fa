"""The statements that insert a few new rows, without the ORM's flush."""

from collections.abc import Iterator, Mapping, Sequence
from functools import cache
from typing import Any, cast

from sqlalchemy import ColumnDefault, Insert, Table, bindparam, insert, inspect

from models.base import Base

NewRow = tuple[type[Base], Mapping[str, Any]]

_Shape = tuple[type[Base], tuple[str, ...]]
_Parameter = tuple[str, int, str]
"""Its name in the statement, and the row and the column that it is read from."""


def inserts_for(rows: Sequence[NewRow], *, together: bool) -> Iterator[tuple[Insert, dict[str, Any]]]:
    """Each statement with its values, in order. `together` makes them one, which only PostgreSQL can run.

    Only constant defaults apply.
    """
    shapes = tuple((kind, tuple(values)) for kind, values in rows)
    for statement, parameters in _statements(shapes, together=together):
        yield statement, {name: rows[index][1][column] for name, index, column in parameters}


@cache
def _statements(shapes: tuple[_Shape, ...], *, together: bool) -> list[tuple[Insert, list[_Parameter]]]:
    each = [
        _insert(cast(Table, table), given, index)
        for index, (kind, given) in enumerate(shapes)
        for table in inspect(kind).tables
    ]
    if not together:
        return each
    *earlier, last = (statement for statement, _ in each)
    return [(last.add_cte(*(one.cte() for one in earlier)), [one for _, some in each for one in some])]


def _insert(table: Table, given: tuple[str, ...], index: int) -> tuple[Insert, list[_Parameter]]:
    values, parameters = {}, []
    for column in table.columns:
        name = f"{table.name}_{index}_{column.name}"
        if column.name in given:
            values[column.name] = bindparam(name, type_=column.type)
            parameters.append((name, index, column.name))
        elif isinstance(column.default, ColumnDefault):
            values[column.name] = bindparam(name, column.default.arg, type_=column.type)
    return insert(table).values(values), parameters
