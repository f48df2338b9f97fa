"""Values as people read them."""

from datetime import date, datetime

MISSING = "–"

STATES = {
    "urgent": "Urgent",
    "warning": "Warning",
    "no_data": "No data",
    "info": "Note",
    "ok": "No concern",
    "discharged": "Discharged",
}


def number(value: float | None, digits: int = 0) -> str:
    return MISSING if value is None else f"{value:.{digits}f}"


def count(amount: int, noun: str, plural: str | None = None) -> str:
    return f"{amount} {noun if amount == 1 else plural or f'{noun}s'}"


def span(seconds: float) -> str:
    if seconds < 60:
        return f"{seconds:.0f} s"
    if seconds < 3600:
        return f"{seconds // 60:.0f} min"
    return f"{seconds // 3600:.0f} h" if seconds < 48 * 3600 else f"{seconds // 86400:.0f} days"


def ago(moment: datetime, now: datetime) -> str:
    seconds = (now - moment).total_seconds()
    return "just now" if seconds < 60 else f"{span(seconds)} ago"


def day(value: date) -> str:
    return f"{value.day} {value:%b %Y}"


def words(code: str) -> str:
    return code.replace("_", " ")


def sentence(text: str) -> str:
    return text[:1].upper() + text[1:] + ("" if text.endswith((".", "?", "!")) else ".")
