"""From one row of a diary to the tests it holds."""

import re
from collections import defaultdict
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from datetime import UTC, date, datetime, time, tzinfo
from typing import Any

from pydantic import ValidationError

from services.core.values import explain
from services.exchange.diaries.columns import MEASURES, Column, Role
from services.exchange.diaries.dates import TIME_OF_WORD, DateOrder, parse_moment, parse_time, parse_zone
from services.exchange.diaries.sheet import Row, folded
from services.spirometry.blows import Blow

NOON = time(12)

_MISSING = re.compile(r"[-–—.?x]*|#?n/?a|nan|null|none|missing|\\n")
_SUMMARY = re.compile(r"#|(grand )?total|sum|average|avg|mean|median|min|max|best|mittel|moyenne")
_NUMBER = re.compile(r"\+?(\d+(?:[.,]\d*)?(?:e[+-]?\d\d?)?|[.,]\d+) ?(l/min|lpm|l/s|l/sec|ml|l)?")
_UNITS = {"l/min": "l_min", "lpm": "l_min", "l/s": "l_s", "l/sec": "l_s", "ml": "ml", "l": "l"}
_YES = {"1", "y", "yes", "true", "x", "ja", "oui", "si", "sim", "wahr", "vrai", "post", "after"}
_NO = {"0", "n", "no", "false", "nein", "non", "nao", "falsch", "faux", "pre", "before"}


class BadCell(Exception):
    def __init__(self, message: str, column: Column | None = None) -> None:
        super().__init__(message)
        self.heading = column.heading if column else None


@dataclass(frozen=True)
class RowTest:
    moment: datetime
    """Local, unless the file gave an offset."""
    exact: bool
    """False where the time is a stand-in for "morning", "evening" or no time at all."""
    numbered: bool
    """The row is one numbered blow, so other rows with this moment belong to the same test."""
    after_bronchodilator: bool
    blows: list[Blow]


class DiaryReader:
    def __init__(self, header: Row, columns: list[Column]) -> None:
        self._width = max(index for index, cell in enumerate(header.cells) if cell) + 1
        self._columns = columns

    def cell(self, row: Row, role: Role) -> str:
        column = self._column(role)
        return _text(row, column) if column else ""

    def holds_readings(self, row: Row) -> bool:
        """False for a day left blank, a row of totals, a comment, and an entry marked as an error."""
        blank = all(
            _MISSING.fullmatch(folded(_text(row, column)))
            for column in self._columns
            if column.role in MEASURES
        )
        labels = [folded(cell) for cell in (row.cells[0], self.cell(row, "date"))]
        summary = any(map(_SUMMARY.match, labels)) and not re.search(r"\d\D+\d|\d{5}", self.cell(row, "date"))
        return not (blank or summary or folded(self.cell(row, "void")) in _YES)

    def tests(self, row: Row, order: DateOrder) -> list[RowTest]:
        if any(row.cells[self._width :]):
            raise BadCell("has more cells than the header; is a decimal comma being read as a separator?")
        day, clock, exact = self._when(row, order)
        zone = self._zone(row)
        after = self._flag(row, "after_bronchodilator", default=False)
        tests = []
        for (named, post), blows in self._blows(row).items():
            chosen = named or clock or NOON
            moment = datetime.combine(day, chosen, chosen.tzinfo or zone)
            numbered = bool(self.cell(row, "blow_number"))
            tests.append(RowTest(moment, exact and not named, numbered, after or post, blows))
        return tests

    def patients(self, rows: list[Row]) -> int:
        """How many different ones the rows name."""
        columns = [column for column in self._columns if column.role == "patient"]
        return max((len({folded(_text(row, each)) for row in rows} - {""}) for each in columns), default=0)

    def _when(self, row: Row, order: DateOrder) -> tuple[date, time | None, bool]:
        with self._reading(row, self._column("date")) as text:
            day, clock = parse_moment(text, order)
        exact = clock is not None and (":" in text or clock not in TIME_OF_WORD.values())
        half = folded(self.cell(row, "half_of_day")).replace(".", "")
        if self.cell(row, "time"):
            with self._reading(row, self._column("time")) as text:
                clock, exact = parse_time(text), text[0].isdigit()
        if clock is None:
            return day, TIME_OF_WORD.get(half), False
        if half in TIME_OF_WORD and clock.hour <= 12 and TIME_OF_WORD[half] != NOON:
            clock = clock.replace(hour=clock.hour % 12 + 12 * (TIME_OF_WORD[half] > NOON))
        return day, clock, exact

    def _zone(self, row: Row) -> tzinfo | None:
        if self.cell(row, "time_zone"):
            with self._reading(row, self._column("time_zone")) as text:
                return parse_zone(text)
        return UTC if any(column.unit == "utc" for column in self._columns) else None

    def _blows(self, row: Row) -> dict[tuple[time | None, bool], list[Blow]]:
        """Columns with the same time of day make a test; a measure's numbered columns are its blows."""
        grouped: dict[tuple[time | None, bool], dict[Role, list[dict[str, float]]]] = defaultdict(
            lambda: defaultdict(list)
        )
        for column in self._columns:
            if column.role in MEASURES:
                with self._reading(row, column) as text:
                    value = {} if _MISSING.fullmatch(folded(text)) else _measure(text, column)
                grouped[column.time_of_day, column.after_bronchodilator][column.role].append(value)
        acceptable = self._flag(row, "acceptable", default=True)
        tests = defaultdict(list)
        for key, measures in grouped.items():
            for number in range(max(map(len, measures.values()))):
                parts = [values[number] for values in measures.values() if number < len(values)]
                if fields := {name: value for part in parts for name, value in part.items()}:
                    tests[key].append(_blow(fields | {"acceptable": acceptable}))
        return tests

    def _flag(self, row: Row, role: Role, *, default: bool) -> bool:
        text = folded(self.cell(row, role))
        if text and text not in _YES | _NO:
            raise BadCell(f"{text[:40]!r} is neither yes nor no", self._column(role))
        return text in _YES if text else default

    def _column(self, role: Role) -> Column | None:
        return next((column for column in self._columns if column.role == role), None)

    @contextmanager
    def _reading(self, row: Row, column: Column | None) -> Iterator[str]:
        text = _text(row, column) if column else ""
        try:
            yield text
        except ValueError as error:
            raise BadCell(f"{text[:40]!r} {error}" if text else "is empty", column) from None


def _text(row: Row, column: Column) -> str:
    return row.cells[column.index] if column.index < len(row.cells) else ""


def _measure(text: str, column: Column) -> dict[str, float]:
    text = re.sub(r"^(\d)[ '’](\d{3})(?!\d)", r"\1\2", folded(text))
    if column.unit == "ml" or text.endswith("ml"):
        # Nobody blows 3.2 mL, so in "3.200" the dot groups thousands.
        text = re.sub(r"^(\d)[.,](\d{3})(?!\d)", r"\1\2", text)
    found = _NUMBER.fullmatch(text)
    if found is None:
        raise ValueError("is not a number above 0")
    value, unit = float(found[1].replace(",", ".")), _UNITS.get(found[2], column.unit)
    if (column.role == "pef") != (unit in ("l_min", "l_s")):
        raise ValueError("is in the wrong unit for this column")
    return {f"{column.role}_l": value / 1000} if unit == "ml" else {f"{column.role}_{unit}": value}


def _blow(fields: dict[str, Any]) -> Blow:
    try:
        return Blow(**fields)
    except ValidationError as error:
        first = error.errors()[0]
        measure = f"{str(first['loc'][0]).split('_')[0].upper()}: " if first["loc"] else ""
        advice = (
            " (name the unit in the heading, as in “PEF (L/s)” or “FEV1 (mL)”)"
            if "looks like" in first["msg"]
            else ""
        )
        raise BadCell(f"{measure}{explain(first)}{advice}") from None
