"""Building blocks for what callers send. The API, the pages and imports all validate with these."""

import re
import unicodedata
from datetime import date, datetime, timedelta, timezone
from functools import cache
from types import NoneType
from typing import Annotated, Any, get_args
from zoneinfo import ZoneInfo, available_timezones

from pydantic import (
    AfterValidator,
    BaseModel,
    BeforeValidator,
    ConfigDict,
    Field,
    StringConstraints,
    TypeAdapter,
    ValidationError,
    model_validator,
)
from pydantic_core import ErrorDetails

_RFC_3339 = "must be written as in RFC 3339, such as 2026-03-01 or 2026-03-01T08:30:00+01:00"
_NEAR_RFC_3339 = re.compile(
    r"(?P<day>\d{4}-\d\d-\d\d)(?:T|,? )(?P<hour>\d\d?)(?P<rest>:\d\d(?::\d\d(?:[.,]\d+)?)?)"
    r"(?: ?(?P<half>[ap])\.? ?m\.?)? ?(?P<utc>Z|UTC|GMT)?(?:(?P<offset>[+-]\d\d(?::?\d\d)?)(?: [A-Z]{3,5})?)?"
    r"(?:\[!?(?P<zone>[\w/+:-]+)\])?(?:\[u-ca=\w+\])?",
    re.IGNORECASE,
)
_DATETIME = TypeAdapter(datetime)


class Input(BaseModel):
    """Unknown fields are refused: a misspelt danger sign must not vanish behind a 201."""

    model_config = ConfigDict(extra="forbid", allow_inf_nan=False, use_attribute_docstrings=True)

    @model_validator(mode="before")
    @classmethod
    def _as_json_libraries_write(cls, given: Any) -> Any:
        """Many libraries write `null` for a field that was not set, and `2.0` for the number 2."""
        if not isinstance(given, dict):
            return given
        return {
            name: int(value) if isinstance(value, float) and value.is_integer() else value
            for name, value in given.items()
            if value is not None or name not in _null_means_default(cls)
        }


@cache
def _null_means_default(model: type[BaseModel]) -> frozenset[str]:
    """The optional fields that cannot hold `None`. In the others, `null` has a meaning of its own."""
    return frozenset(
        name
        for name, field in model.model_fields.items()
        if not field.is_required()
        and field.default is not None
        and NoneType not in get_args(field.annotation)
    )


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
    raise ValueError(_RFC_3339)


def _has_a_time(value: Any) -> Any:
    # Read as midnight, an evening's blow would sort before the morning's.
    if isinstance(value, str) and len(value.strip()) == len("2026-03-01"):
        raise ValueError("needs the time of day too, such as 2026-03-01T08:30; leave it out for now")
    return value


def blank_as(default: object) -> BeforeValidator:
    """For an optional answer: an empty box must not cost a submission that may be an emergency."""
    return BeforeValidator(lambda value: default if value is None or not str(value).strip() else value)


def _read_moment(value: Any) -> Any:
    """Reads RFC 3339, and the forms close to it that Java, Swift, Go and 12-hour clocks write."""
    if not isinstance(value, str):
        return _written_as_date(value)
    # An offset's "+" that was not escaped in a query string arrives as a space.
    text = re.sub(r"(?<=:\d\d)(\.\d+)? (?=\d\d:?\d\d(\[|$))", r"\1+", _written_as_date(value.strip()))
    found = _NEAR_RFC_3339.fullmatch(" ".join(text.split()))
    if found:
        hour = int(found["hour"])
        if found["half"] and hour <= 12:
            hour = hour % 12 + 12 * (found["half"].lower() == "p")
        offset = found["offset"] or ("Z" if found["utc"] else "")
        text = f"{found['day']}T{hour:02}{found['rest']}{offset}{':00' if len(offset) == 3 else ''}"
    try:
        moment = _DATETIME.validate_python(text)
    except ValidationError as error:
        raise ValueError(f"{_RFC_3339} ({error.errors()[0].get('ctx', {}).get('error')})") from None
    if found and found["zone"] and moment.tzinfo is None:
        # A fixed offset, because Python compares two times in one named zone by their wall clocks.
        local = moment.replace(tzinfo=ZoneInfo(_known_time_zone(found["zone"])))
        return moment.replace(tzinfo=timezone(local.utcoffset() or timedelta()))
    return moment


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
Moment = Annotated[datetime, BeforeValidator(_read_moment)]
"""A time. One without an offset is the patient's local time."""
MeasuredAt = Annotated[Moment, BeforeValidator(_has_a_time)]
TimeZoneName = Annotated[str, AfterValidator(_known_time_zone)]
