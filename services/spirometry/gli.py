"""Predicted FEV1, FVC and their ratio by GLI Global 2022 (Bowerman et al., AJRCCM 2023). Pure functions.

Sibilus ships none of GLI's figures. The equations and their tables are read from the workbook that a clinic loads.
"""

import math
import re
from bisect import bisect_right
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from itertools import pairwise
from typing import Any, BinaryIO

from python_calamine import CalamineError, CalamineWorkbook

from services.core.errors import Invalid

LOWER_LIMIT_Z = -1.645
MEASURES = {"fev1": "FEV1", "fvc": "FVC", "ratio": "FEV1 FVC"}

_TERM = re.compile(r"([+-]?\d+(?:\.\d+)?)(?:\*ln\((height|age)\))?|\+([msl])spline")
_NOT_IT = "This is not GLI's workbook of Global 2022 look-up tables"


@dataclass(frozen=True)
class Comparison:
    """A measured value beside what is expected of a healthy person of that sex, age and height."""

    value: float
    predicted: float
    percent_of_predicted: float
    lower_limit: float
    """One healthy person in twenty is below it."""
    z_score: float


def read_workbook(file: BinaryIO) -> dict[str, Any]:
    """The six equations with their splines, as plain values, by "male fev1" and so on."""
    try:
        workbook = CalamineWorkbook.from_filelike(file)
        sheets = {re.sub(r"[\W_]+", " ", name).strip().lower(): name for name in workbook.sheet_names}
        tables = {}
        for sex in ("male", "female"):
            for measure, title in MEASURES.items():
                name = sheets.get(f"{sex} {title}".lower())
                if name is None:
                    raise Invalid(f'{_NOT_IT}: it has no sheet "{sex.capitalize()} {title}".')
                tables[f"{sex} {measure}"] = _read_sheet(name, workbook.get_sheet_by_name(name).to_python())
    except CalamineError:
        raise Invalid(f"{_NOT_IT}: it cannot be read as a workbook.") from None
    return tables


def predict(
    table: Mapping[str, Any], age_years: float, height_cm: float
) -> tuple[float, float, float] | None:
    """L, M and S of the LMS method. `None` outside the table's ages."""
    ages = table["age"]
    if not ages[0] <= age_years <= ages[-1]:
        return None
    below = min(bisect_right(ages, age_years), len(ages) - 1) - 1
    share = (age_years - ages[below]) / (ages[below + 1] - ages[below])

    def evaluate(name: str) -> float:
        equation, spline = table["equations"][name], table[name]
        total: float = equation["constant"]
        total += equation["height"] * math.log(height_cm) + equation["age"] * math.log(age_years)
        total += spline[below] + share * (spline[below + 1] - spline[below])
        return total if name == "l" else math.exp(total)

    return evaluate("l"), evaluate("m"), evaluate("s")


def compare(value: float, lms: tuple[float, float, float]) -> Comparison:
    skew, median, spread = lms
    if abs(skew) < 1e-9:
        z_score, lower = math.log(value / median) / spread, median * math.exp(LOWER_LIMIT_Z * spread)
    else:
        z_score = ((value / median) ** skew - 1) / (skew * spread)
        lower = median * max(0, 1 + skew * spread * LOWER_LIMIT_Z) ** (1 / skew)
    return Comparison(
        round(value, 3), round(median, 3), round(100 * value / median, 1), round(lower, 3), round(z_score, 3)
    )


def _read_sheet(name: str, rows: Sequence[Sequence[Any]]) -> dict[str, Any]:
    headings = [str(cell).replace(" ", "").lower() for cell in rows[0]] if rows else []
    table: dict[str, Any] = {}
    for key, heading in {"age": "age", "m": "mspline", "s": "sspline", "l": "lspline"}.items():
        column = (
            [row[headings.index(heading)] for row in rows[1:] if row[0] != ""] if heading in headings else []
        )
        if len(column) < 2 or not all(isinstance(cell, int | float) for cell in column):
            raise Invalid(f'{_NOT_IT}: the sheet "{name}" has no column of figures for {heading}.')
        table[key] = column
    if table["age"][0] <= 0 or table["age"] != sorted(set(table["age"])):
        raise Invalid(f'{_NOT_IT}: the ages in the sheet "{name}" are not in order.')
    beside = {str(label).strip(): cell for row in rows for label, cell in pairwise(row)}
    table["equations"] = {key: _read_equation(name, key, beside.get(key.upper(), "")) for key in "msl"}
    return table


def _read_equation(sheet: str, name: str, written: object) -> dict[str, float]:
    """Reads "exp(a + b*ln(height) + c*ln(age) + M Spline)". Any other form is refused, never guessed at."""
    text = re.sub(r"\s", "", str(written)).lower().replace("–", "-").replace("−", "-")
    if name != "l":
        text = text[4:-1] if text.startswith("exp(") and text.endswith(")") else ""
    terms = list(_TERM.finditer(text))
    if not terms or "".join(term[0] for term in terms) != text:
        raise Invalid(
            f'{_NOT_IT}: the sheet "{sheet}" has no equation for {name.upper()} in the expected form.'
        )
    equation = {"constant": 0.0, "height": 0.0, "age": 0.0}
    for term in terms:
        if term[1]:
            equation[term[2] or "constant"] += float(term[1])
    return equation
