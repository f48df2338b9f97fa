"""From the bytes of a CSV file, however it was saved, to rows of clean cells."""

import codecs
import csv
import io
import re
import unicodedata
from collections.abc import Callable
from dataclasses import dataclass

from services.core.errors import Invalid, Unsupported

HEADER_WITHIN_ROWS = 50
NO_HEADER = "no header row names a date column and a PEF, FEV1 or FVC column"

_SEPARATORS = ",;\t|"
_HEAD_CHARACTERS = 256 * 1024
_BYTE_ORDER_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
_NOT_TEXT = {
    b"PK\x03\x04": "a workbook",
    b"\xd0\xcf\x11\xe0": "a workbook",
    b"%PDF": "a PDF",
    b"\x89PNG": "a picture",
    b"\xff\xd8\xff": "a picture",
    b"{\\rtf": "a text document",
}


@dataclass(frozen=True)
class Row:
    number: int
    """As a spreadsheet counts: the file's first row is 1."""
    cells: list[str]

    def cell(self, index: int) -> str:
        return self.cells[index] if index < len(self.cells) else ""


def read_rows(content: bytes, row_score: Callable[[list[str]], int]) -> list[Row]:
    """The rows that hold something, under the separator that gives an early row the highest `row_score`."""
    text = _decode(content)
    candidates = [
        (row_score(row.cells), -row.number, separator)
        for separator in _SEPARATORS
        for row in _rows(text[:_HEAD_CHARACTERS], separator, HEADER_WITHIN_ROWS)
    ]
    _, minus_number, separator = max(candidates, key=lambda each: each[:2], default=(0, -1, ","))
    return _rows(text, separator, strict_from=-minus_number)


def read_table(content: bytes, header_score: Callable[[list[str]], int]) -> tuple[Row, list[Row]]:
    """A header of one row, and the rows below it. `header_score` gives 0 for a row that is no header."""
    rows = read_rows(content, header_score)
    header = max(rows[:HEADER_WITHIN_ROWS], key=lambda row: header_score(row.cells), default=Row(0, []))
    if not header_score(header.cells):
        raise Invalid(NO_HEADER, "file")
    return header, [row for row in rows if row.number > header.number and row.cells != header.cells]


def folded(text: str) -> str:
    """Without case or accents."""
    if text.isascii():
        return text.lower()
    return "".join(
        char for char in unicodedata.normalize("NFKD", text.casefold()) if not unicodedata.combining(char)
    )


def cleaned(cell: str) -> str:
    """Without invisible characters, extra spaces, or the marks that keep a number as text: ="450" and '450."""
    if not cell.isascii():
        cell = "".join(
            char for char in unicodedata.normalize("NFKC", cell) if unicodedata.category(char) != "Cf"
        )
    cell = " ".join(cell.split())
    return re.sub(r"""^="(.*)"$|^'(.*?)'?$""", r"\1\2", cell) if cell.startswith(("=", "'")) else cell


def _decode(content: bytes) -> str:
    if not content.strip():
        raise Invalid("the file is empty", "file")
    for signature, kind in _NOT_TEXT.items():
        if content.startswith(signature):
            raise Unsupported(f"This is {kind}. Send the diary as CSV, or as an .xlsx or .ods workbook.")
    encoding = next((name for mark, name in _BYTE_ORDER_MARKS if content.startswith(mark)), None)
    if encoding is None and content[:400].count(0) > len(content[:400]) // 4:
        encoding = "utf-16-le" if content[1:400:2].count(0) > content[:400:2].count(0) else "utf-16-be"
    try:
        text = content.decode(encoding or "utf-8-sig", errors="replace" if encoding else "strict")
    except UnicodeDecodeError:
        # Only dates and numbers are taken, and every legacy code page writes those alike.
        text = content.decode("cp1252", errors="replace")
    return text.replace("\0", "").rstrip("\x1a")


def _rows(text: str, separator: str, limit: int | None = None, strict_from: int | None = None) -> list[Row]:
    reader = csv.reader(io.StringIO(text, newline=None), delimiter=separator, skipinitialspace=True)
    rows: list[Row] = []
    number = 0
    try:
        for number, cells in enumerate(reader, start=1):
            if strict_from and number > strict_from:
                _require_closed_quotes(number, cells, separator)
            row = Row(number, [cleaned(cell) for cell in cells])
            if any(row.cells):
                rows.append(row)
            if len(rows) == limit:
                break
    except csv.Error:
        if strict_from:
            raise Invalid(
                f"row {number + 1} cannot be read as CSV; is a quotation mark left open?", "file"
            ) from None
    return rows


def _require_closed_quotes(number: int, cells: list[str], separator: str) -> None:
    """An open quotation mark would swallow the following rows as one long note, without any error."""
    swallowed_row = rf"\n[^\n]*\d+[-./ ]\w+[-./ ]\d+[^\n]*{re.escape(separator)}\s*\d"
    if any("\n" in cell and re.search(swallowed_row, cell[:2000]) for cell in cells):
        raise Invalid(f"row {number} opens a quotation mark that runs on into the next rows", "file")
