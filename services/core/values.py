"""Building blocks for what callers send. The API, the pages and imports all validate with these."""

import re
import unicodedata
from datetime import date, datetime
from functools import cache
from typing import Annotated, Any
from zoneinfo import available_timezones

from pydantic import AfterValidator, BaseModel, BeforeValidator, ConfigDict, Field, StringConstraints
from pydantic_core import ErrorDetails


class Input(BaseModel):
    """Unknown fields are refused: a misspelt danger sign must not vanish behind a 201."""

    model_config = ConfigDict(extra="forbid", allow_inf_nan=False, use_attribute_docstrings=True)


def explain(error: ErrorDetails) -> str:
    """A validation error's message, without pydantic's prefix and without the input."""
    return error["msg"].removeprefix("Value error, ")


def _no_control_characters(text: str) -> str:
    # NUL passes pydantic and SQLite but is an error on PostgreSQL.
    if any(unicodedata.category(char) in ("Cc", "Cs") and char not in "\t\r\n" for char in text):
        raise ValueError("must not hold control characters")
    return text


def _one_line(text: str) -> str:
    return " ".join(_no_control_characters(text).split())


def _written_as_date(value: Any) -> Any:
    # pydantic would read a bare number as a Unix time, and guess whether it counts seconds or milliseconds.
    if isinstance(value, date) or (isinstance(value, str) and re.match(r"\d{4}-\d\d-\d\d", value)):
        return value
    raise ValueError("must be written as in RFC 3339, such as 2026-03-01 or 2026-03-01T08:30:00+01:00")


def _has_a_time(value: Any) -> Any:
    # Read as midnight, an evening's blow would sort before the morning's.
    if isinstance(value, str) and len(value) == len("2026-03-01"):
        raise ValueError("needs the time of day too, such as 2026-03-01T08:30; leave it out for now")
    return value


def blank_as(default: object) -> BeforeValidator:
    """For an optional answer: an empty box must not cost a submission that may be an emergency."""
    return BeforeValidator(lambda value: default if value is None or not str(value).strip() else value)


def _restore_plus(value: Any) -> Any:
    # An offset's "+" that was not escaped in a query string arrives as a space.
    return re.sub(r"(?<=:\d\d)(\.\d+)? (?=\d\d:?\d\d$)", r"\1+", value) if isinstance(value, str) else value


@cache
def _time_zones() -> frozenset[str]:
    return frozenset(available_timezones() - {"localtime", "Factory"})


def _known_time_zone(name: str) -> str:
    if name not in _time_zones():
        raise ValueError("must be an IANA time zone, such as Europe/Lisbon")
    return name


Line = Annotated[
    str, StringConstraints(strip_whitespace=True, min_length=1, max_length=200), AfterValidator(_one_line)
]
Prose = Annotated[
    str,
    StringConstraints(strip_whitespace=True, min_length=1, max_length=4000),
    AfterValidator(_no_control_characters),
]
Number = Annotated[float, Field(strict=True)]
Count = Annotated[int, Field(strict=True)]
Flag = Annotated[bool, Field(strict=True)]
Day = Annotated[date, BeforeValidator(_written_as_date)]
Moment = Annotated[datetime, BeforeValidator(_written_as_date), BeforeValidator(_restore_plus)]
"""A time. One without an offset is the patient's local time."""
MeasuredAt = Annotated[Moment, BeforeValidator(_has_a_time)]
TimeZoneName = Annotated[str, AfterValidator(_known_time_zone)]
