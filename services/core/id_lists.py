"""A list of ids as one parameter. With `IN`, each length would be another statement to compile and to plan."""

import json
from collections.abc import Iterable
from typing import Any
from uuid import UUID

from sqlalchemy import Boolean, ColumnElement, Dialect, Text, TypeDecorator, bindparam
from sqlalchemy.ext.compiler import compiles
from sqlalchemy.orm import InstrumentedAttribute
from sqlalchemy.sql.compiler import SQLCompiler
from sqlalchemy.sql.functions import FunctionElement


def among(column: InstrumentedAttribute[Any], parameter: str) -> ColumnElement[bool]:
    """A condition that the column is one of the ids that are given under this parameter's name."""
    return _Among(column, bindparam(parameter, type_=_IdList)).as_comparison(1, 2)


class _IdList(TypeDecorator[Iterable[UUID]]):
    impl = Text
    cache_ok = True

    def process_bind_param(self, value: Iterable[UUID] | None, dialect: Dialect) -> str:
        ids = [each.hex for each in value or ()]
        return "{" + ",".join(ids) + "}" if dialect.name == "postgresql" else json.dumps(ids)


class _Among(FunctionElement[bool]):
    type = Boolean()
    inherit_cache = True


@compiles(_Among, "postgresql")
def _with_an_array(element: _Among, compiler: SQLCompiler, **options: Any) -> str:
    column, ids = (compiler.process(each, **options) for each in element.clauses)
    # Without the subquery, a plan that is kept would parse the text again for every row.
    return f"{column} = ANY (CAST((SELECT CAST({ids} AS uuid[])) AS uuid[]))"


@compiles(_Among)
def _with_json(element: _Among, compiler: SQLCompiler, **options: Any) -> str:
    column, ids = (compiler.process(each, **options) for each in element.clauses)
    return f"{column} IN (SELECT value FROM json_each({ids}))"
