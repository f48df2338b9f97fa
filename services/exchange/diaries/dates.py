"""Dates and times as people and spreadsheets spell them. Where a spelling has two readings, the caller must ask.

General date parsers pick one reading silently, cell by cell, which is just what must not happen here.
"""

import re
from collections.abc import Iterable
from contextlib import suppress
from datetime import UTC, date, datetime, time, timedelta, timezone, tzinfo
from typing import Literal, get_args
from zoneinfo import ZoneInfo

from pydantic import TypeAdapter

from services.core.values import TimeZoneName
from services.exchange.diaries.sheet import folded

DateOrder = Literal["dmy", "mdy", "ymd"]

TIME_OF_WORD = {
    word: time(hour)
    for hour, words in {
        8: "am morning morn waking vormittag vormittags morgen morgens fruh matin manana manha mattina ochtend",
        12: "noon midday lunch lunchtime mittag mittags midi",
        15: "afternoon nachmittag nachmittags tarde",
        20: "pm evening eve dinner abend abends soir sera avond",
        22: "night bedtime nacht nachts nuit noche noite notte",
    }.items()
    for word in words.split()
}
_HOURS_OF_PART = {
    8: range(1, 13),
    12: range(10, 17),
    15: range(11, 22),
    20: (*range(16, 24), *range(4)),
    22: (*range(18, 24), *range(8)),
}
"""The hours that people may mean by a part of the day, under the hour that stands in for it."""
_HAS_OFFSET = re.compile(r"(Z|[+-]\d\d:\d\d)\[")
_MONTHS = (
    "jan|ene|gen",
    "feb|fev",
    "mar|mrz|mrt|maart|maer",
    "apr|abr|avr",
    "may|mai|mag|mei",
    "jun|juin|giu",
    "jul|juil|lug",
    "aug|ago|aou",
    "sep|set",
    "oct|okt|out|ott",
    "nov",
    "dec|dez|dic",
)
_LIKE_A_MONTH = ("martes", "mardi", "martedi")
_CLOCK = re.compile(
    r"(?P<hour>\d{1,2})(?:[:.h](?P<minute>\d\d)(?:[:.](?P<second>\d\d)(?:[.,](?P<fraction>\d+))?)?)?"
    r" ?(?:h|uhr)?(?:(?P<half>[ap])\.? ?m\.?)? ?(?P<utc>z|utc|gmt)? ?(?P<offset>[+-]\d\d?(?::?\d\d)?)?"
)
_CLOCK_BEGINS = re.compile(
    r"(?:(?<=\d)t|,? (?:at |um |- )?)(?=\d{1,2}(?:[:h]\d\d|\.\d\d(?![\d./-])| ?[ap]\.?m\b))"
)
_ZONE_NAME: TypeAdapter[str] = TypeAdapter(TimeZoneName)
_SPREADSHEET_EPOCH = datetime.fromisoformat("1899-12-30")


def parse_moment(cell: str, order: DateOrder) -> tuple[date, time | None]:
    """The date, and the time if the cell has one. Raises `ValueError` with the cause."""
    text = re.sub(r"(?<=[\dz])\[[\w/+-]+\]$", "", folded(cell)) if _HAS_OFFSET.search(cell) else folded(cell)
    text = text.removesuffix(" 00:00:00")  # How a spreadsheet writes a date that has no time.
    if moment := _from_number(text):
        return moment
    day, *clock = _CLOCK_BEGINS.split(text, maxsplit=1)
    part = next((word for word in re.findall(r"[a-z]+", day) if word in TIME_OF_WORD), "")
    if not clock:
        return _parse_day(day, order), TIME_OF_WORD[part] if part else None
    time_of_day = parse_time(clock[0])
    return _parse_day(day, order), time_of_day if says_half(text) else in_part_of_day(time_of_day, part)


def is_date(cell: str) -> bool:
    """Whether it is written as a date. A bare number is not, though a column of dates may hold one."""
    if not 6 <= len(cell) <= 60 or not re.search(r"\d\D+\d", cell) or re.fullmatch(r"[\d:]+", cell):
        return False
    for order in get_args(DateOrder):
        with suppress(ValueError):
            return bool(parse_moment(cell, order))
    return False


def says_half(cell: str) -> bool:
    """Whether a time is followed by AM or PM."""
    return re.search(r"\d ?[ap]\.? ?m\b", folded(cell)) is not None


def in_part_of_day(clock: time, word: str) -> time:
    """What a time on a 12-hour clock means beside a word such as "evening". Other times stay as they are."""
    if not word or clock.tzinfo or not 1 <= clock.hour <= 12:
        return clock
    if word in ("am", "pm"):
        return clock.replace(hour=clock.hour % 12 + 12 * (word == "pm"))
    stand_in = TIME_OF_WORD[word].hour
    hours = [hour for hour in (clock.hour, (clock.hour + 12) % 24) if hour in _HOURS_OF_PART[stand_in]]
    if len(hours) != 1:
        raise ValueError(f"could be {clock:%H:%M} or twelve hours later, beside “{word}”; add AM or PM")
    return clock.replace(hour=hours[0])


def parse_time(cell: str) -> time:
    text = folded(cell)
    if text.replace(".", "") in TIME_OF_WORD:
        return TIME_OF_WORD[text.replace(".", "")]
    if re.fullmatch(r"0[.,]\d{3,}", text):  # A spreadsheet's fraction of a day.
        return (datetime.min + timedelta(seconds=round(float(text.replace(",", ".")) * 86400))).time()  # noqa: DTZ901
    if re.fullmatch(r"0[.,]\d\d?", text):
        raise ValueError("could be a time or a spreadsheet's fraction of a day; write it as 00:25 or 06:00")
    found = _CLOCK.fullmatch(re.sub(r"^(\d\d?)(\d\d)$", r"\1:\2", text))
    if found is None or (found["half"] and not 1 <= int(found["hour"]) <= 12):
        raise ValueError("is not a time of day")
    hour = int(found["hour"]) % 12 + 12 * (found["half"] == "p") if found["half"] else int(found["hour"])
    microseconds = int((found["fraction"] or "").ljust(6, "0")[:6])
    try:
        zone = _offset(found["offset"]) if found["offset"] else UTC if found["utc"] else None
        return time(hour, int(found["minute"] or 0), int(found["second"] or 0), microseconds, zone)
    except ValueError:
        raise ValueError("is not a time of day") from None


def possible_orders(cells: Iterable[str]) -> list[DateOrder]:
    """The orders that read these dates differently and fit them equally well. More than one is a question."""
    readings: dict[DateOrder, dict[str, date]] = {order: {} for order in get_args(DateOrder)}
    for cell in set(cells):
        for order, read in readings.items():
            with suppress(ValueError):
                read[cell] = parse_moment(cell, order)[0]

    def span(order: DateOrder) -> timedelta:
        days = readings[order].values()
        return max(days) - min(days) if days else timedelta.max

    def outdoes(winner: DateOrder, loser: DateOrder) -> bool:
        # One mistyped date must not turn a fortnight's diary into a year's.
        few_slips = len(readings[loser]) > 3 * len(readings[winner].keys() - readings[loser].keys())
        scatters = few_slips and span(winner) - timedelta(days=31) > 3 * span(loser)
        return readings[loser].keys() < readings[winner].keys() and not scatters

    # 13/03/26 could be 26 March 2013, but not if that spreads the diary over many more years.
    if span("ymd") - timedelta(days=366) > min(span("dmy"), span("mdy")):
        del readings["ymd"]
    fitting: list[DateOrder] = []
    for order, read in readings.items():
        outdone = any(outdoes(other, order) for other in readings)
        if not outdone and all(read != readings[kept] for kept in fitting):
            fitting.append(order)
    return fitting


def _from_number(text: str) -> tuple[date, time | None] | None:
    if re.fullmatch(r"[3-6]\d{4}([.,]\d+)?", text):  # A spreadsheet's count of days.
        moment = _SPREADSHEET_EPOCH + timedelta(seconds=round(float(text.replace(",", ".")) * 86400))
        return moment.date(), moment.time() if moment.time() != time.min else None
    if re.fullmatch(r"1\d{9}(\d{3})?", text):  # Unix seconds or milliseconds.
        moment = datetime.fromtimestamp(int(text[:10]), UTC)
        return moment.date(), moment.timetz()
    if re.fullmatch(r"\d{8}t\d{4}.*", text):  # ISO 8601 without separators.
        with suppress(ValueError):
            moment = datetime.fromisoformat(text.upper())
            return moment.date(), moment.timetz()
    return None


def _parse_day(text: str, order: DateOrder) -> date:
    numbers = re.findall(r"\d+", re.sub(r"^(\d{4})(\d\d)(\d\d)$", r"\1-\2-\3", text))
    words = [word for word in re.findall(r"[a-z]{3,}", text) if word not in _LIKE_A_MONTH]
    months = [number for word in words for number, names in enumerate(_MONTHS, 1) if re.match(names, word)]
    if len(numbers) == 2 and len(set(months)) == 1:
        year_first = len(numbers[0]) == 4 or (order == "ymd" and len(numbers[1]) <= 2 and text[0].isdigit())
        year, day = numbers if year_first else numbers[::-1]
        month = str(months[0])
    elif len(numbers) != 3 or ":" in text:
        raise ValueError("is not a date with a day, a month and a year")
    elif len(numbers[0]) == 4 or (order == "ymd" and len(numbers[2]) <= 2):
        year, month, day = numbers
    elif order == "ymd":
        raise ValueError("does not begin with the year")
    else:
        day, month, year = numbers if order == "dmy" else (numbers[1], numbers[0], numbers[2])
    try:
        if len(year) in (2, 4):
            return date(int(year) + 2000 * (len(year) == 2), int(month), int(day))
    except (ValueError, OverflowError):
        pass
    raise ValueError("is not a date on the calendar")


def parse_zone(cell: str) -> tzinfo:
    found = re.fullmatch(r"(?:utc|gmt|z)? ?([+-]\d\d?(?::?\d\d)?)?", folded(cell))
    try:
        return (
            (_offset(found[1]) if found[1] else UTC) if found else ZoneInfo(_ZONE_NAME.validate_python(cell))
        )
    except ValueError:
        raise ValueError("is neither an offset nor a time zone such as Europe/Lisbon") from None


def _offset(text: str) -> timezone:
    digits = text[1:].replace(":", "")
    hours, minutes = (digits, "0") if len(digits) <= 2 else (digits[:-2], digits[-2:])
    return timezone(timedelta(hours=int(hours), minutes=int(minutes)) * (-1 if text[0] == "-" else 1))
