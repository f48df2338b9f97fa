"""From the bytes of a CSV file, however it was saved, to rows of clean cells."""

import codecs
import csv
import io
import re
import unicodedata
from collections.abc import Callable
from dataclasses import dataclass

from services.core.errors import Invalid, Unsupported

_SEPARATORS = ",;\t|"
_HEADER_WITHIN_ROWS = 50
_BYTE_ORDER_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
_NOT_TEXT = {b"PK\x03\x04": "a workbook", b"\xd0\xcf\x11\xe0": "a workbook", b"%PDF": "a PDF"}


@dataclass(frozen=True)
class Row:
    number: int
    """As a spreadsheet counts: the file's first row is 1."""
    cells: list[str]


def read_table(content: bytes, header_score: Callable[[list[str]], int]) -> tuple[Row, list[Row]]:
    """The header and the rows below it that hold something. Title rows above the header are passed over.

    The header is the early row, under any separator, that `header_score` likes best; it gives 0 for "no header".
    """
    text = _decode(content)
    candidates = [
        (header_score(row.cells), -row.number, separator, row)
        for separator in _SEPARATORS
        for row in _rows(text, separator, _HEADER_WITHIN_ROWS)
    ]
    score, _, separator, header = max(candidates, key=lambda each: each[:2], default=(0, 0, ",", Row(0, [])))
    if not score:
        raise Invalid("no header row names a date column and a PEF, FEV1 or FVC column", "file")
    below = _rows(text, separator, strict_from=header.number)
    return header, [row for row in below if row.number > header.number and row.cells != header.cells]


def folded(text: str) -> str:
    """Without case or accents."""
    return "".join(
        char for char in unicodedata.normalize("NFKD", text.casefold()) if not unicodedata.combining(char)
    )


def _decode(content: bytes) -> str:
    if not content.strip():
        raise Invalid("the file is empty", "file")
    for signature, kind in _NOT_TEXT.items():
        if content.startswith(signature):
            raise Unsupported(f"This is {kind}, not CSV. Save the sheet as CSV and send that.")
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
            cleaned = [_clean(cell) for cell in cells]
            if any(cleaned):
                rows.append(Row(number, cleaned))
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
    swallowed_row = rf"\n[^\n]*\d+[-./]\d+[-./]\d+[^\n]*{re.escape(separator)}\s*\d"
    if any(re.search(swallowed_row, cell[:2000]) for cell in cells):
        raise Invalid(f"row {number} opens a quotation mark that runs on into the next rows", "file")


def _clean(cell: str) -> str:
    visible = "".join(
        char for char in unicodedata.normalize("NFKC", cell) if unicodedata.category(char) != "Cf"
    )
    # Spreadsheets keep a number as text by writing ="450" or '450.
    return re.sub(r"""^="(.*)"$|^'(.*?)'?$""", r"\1\2", " ".join(visible.split()))
