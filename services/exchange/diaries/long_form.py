"""Tables with one figure to a row and a column that says what it is, turned into a column for each kind."""

import re
from collections.abc import Callable
from dataclasses import replace
from functools import cache

from services.core.errors import TooLarge
from services.exchange.diaries import cells
from services.exchange.diaries import vocabulary as known
from services.exchange.diaries.columns import MEASURES, MOST_COLUMNS, READINGS, Column, read_heading
from services.exchange.diaries.header import Table
from services.exchange.diaries.sheet import Row

_KIND_HEADINGS = (
    r"((data|record|measurement|sample|metric) )?(type|name)|metric|measure(ment)?|parameter|identifier|kind"
    r"|category|variable|observation|test|item|code|description|typ|art|messgrosse|tipo"
)
_APPLE_TYPE = re.compile(r"^HK\w+?TypeIdentifier")
_APPLE_VALUE = re.compile(r"^HKCategoryValue(Severity)?")
_FROM_A_WATCH = "OxygenSaturation"
"""Apple Health's comes mostly from the wrist, all day long, and its stray low values would look like emergencies."""


def names_kinds(column: Column, values: set[str]) -> bool:
    """Whether the column's cells say what each row measures."""
    if column.role not in ("unknown", "patient", "value", "ignore") or len(values) > MOST_COLUMNS:
        return False
    kinds = [_APPLE_TYPE.sub("", value) for value in values if not cells.is_figure(value)]
    roles = {read_heading(0, kind).role for kind in kinds}
    if not re.fullmatch(_KIND_HEADINGS, known.words_of(column.heading)):
        return column.role == "unknown" and bool(roles & set(MEASURES))
    vital = any(known.has(known.VITAL_SIGNS, known.words_of(kind)) for kind in kinds)
    return vital or bool(roles & set(READINGS)) or any(map(_APPLE_TYPE.match, values))


def widened(
    table: Table, columns: list[Column], mapped: Callable[[int, str], Column | None]
) -> tuple[Table, list[Column]]:
    """The table with a new column for each kind. Rows that differ only in what they measure become one."""
    kind, unit = (next((each for each in columns if each.role == role), None) for role in ("kind", "unit"))
    values = [column for column in columns if column.role == "value"]
    shared = [each.index for each in columns if each.role not in ("kind", "unit", "value", "ignore")]
    shared = [index for index in shared if columns[index].blow != "secondary"] or shared
    added: dict[str, Column] = {}

    @cache
    def column_for(kind_text: str, unit_text: str, value: Column) -> tuple[Column, str]:
        heading, suffix = _heading(kind_text, unit_text, value)
        if heading not in added:
            index = len(columns) + len(added)
            if index >= MOST_COLUMNS:
                raise TooLarge(f"The file holds more than {MOST_COLUMNS} kinds of figure.")
            added[heading] = mapped(index, heading) or _read_kind(index, heading, kind_text)
        return added[heading], suffix

    merged: list[tuple[Row, dict[int, str]]] = []
    latest: dict[tuple[str, ...], dict[int, str]] = {}
    left_out = 0
    for row in table.rows:
        figures = {}
        for value in values:
            if not cells.is_empty(text := _APPLE_VALUE.sub("", row.cell(value.index))):
                column, suffix = column_for(
                    *(row.cell(each.index) if each else "" for each in (kind, unit)), value
                )
                if column.role != "ignore":
                    figures[column.index] = text + suffix
        key = tuple(map(row.cell, shared))
        if not figures and not any(row.cell(each.index) for each in columns if each.role in READINGS):
            left_out += 1
        elif key in latest and not latest[key].keys() & figures.keys() and len(row.cells) <= len(columns):
            latest[key] |= figures
        else:
            latest[key] = figures
            merged.append((row, figures))

    rows = []
    for row, figures in merged:
        new_cells = [figures.get(each.index, "") for each in added.values()]
        rows.append(
            Row(row.number, [*map(row.cell, range(len(columns))), *new_cells, *row.cells[len(columns) :]])
        )
    header = Row(table.header.number, [*table.header.cells, *added])
    wide = replace(table, header=header, rows=rows, rows_left_out=table.rows_left_out + left_out)
    return wide, [
        *(replace(each, blow="widened") if each in (*values, unit) else each for each in columns),
        *added.values(),
    ]


def _heading(kind: str, unit: str, value: Column) -> tuple[str, str]:
    """The new column's heading, and what to write after each figure in it."""
    name = _APPLE_TYPE.sub("", kind)
    generic = value.given and not value.time_of_day
    if not name or (not generic and known.without(known.words_of(value.heading), known.VALUE)):
        name = f"{name} {value.heading}".strip()
    if not unit:
        return name if kind else f"{name} (no kind)", ""
    if kind and not known.without(known.words_of(unit), known.UNIT):
        return name, f" {unit}"
    return f"{name} ({unit})", ""


def _read_kind(index: int, heading: str, kind: str) -> Column:
    column = read_heading(index, heading)
    asthma = column.role in READINGS or known.has(known.ASTHMA_WORDS, known.words_of(heading))
    if _APPLE_TYPE.sub("", kind) == _FROM_A_WATCH or (_APPLE_TYPE.match(kind) and not asthma):
        return replace(column, role="ignore")
    return column
