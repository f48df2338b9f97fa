"""What each column of a peak-flow or spirometry diary means, going by its heading."""

import re
from dataclasses import dataclass
from datetime import time
from typing import Literal

from services.exchange.dates import TIME_OF_WORD
from services.exchange.sheet import folded

Role = Literal["date", "time", "pef", "fev1", "fvc", "after_bronchodilator", "acceptable", "void", "patient"]
MEASURES: tuple[Role, ...] = ("pef", "fev1", "fvc")

_NAMES: dict[Role, str] = {
    "void": r"\bin error\b",
    "fev1": r"\b(fev ?1|fev|vems|vef ?1)\b",
    "fvc": r"\b(fvc|cvf)\b",
    "pef": r"\b(pefr?|peak ?(expiratory )?flow( rate)?|pf|pfr|dep|pfe|fem|piekstroom)\b",
    "date": r"\b(date|datum|fecha|data|dato|datetime|timestamp|(measured|recorded|taken) (at|on)|zeitpunkt)\b",
    "time": r"\b(time|uhrzeit|zeit|tageszeit|heure|hora|ora|tijd|tid|session|period|am pm)\b",
    "after_bronchodilator": r"\b(after|post) ?(bronchodilator|bd|reliever)\b|\bpre post\b",
    "acceptable": r"^(acceptable|valid)$",
    "patient": r"^(patient|patient (id|name)|name|mrn|subject( id)?)$",
}
_WEAK_DATE = r"^(day|at|when|tag|jour|dia|giorno)$"
_NOT_A_READING = re.compile(
    r"%|\b(percent|pct|pred\w*|personal|target|goal|ref\w*|norm\w*|soll\w*|zone|grade|ratio|var\w*|lln|z|score|"
    r"change|diff\w*|mean|average|avg|birth|dob|born|notes?|comments?|units?|to|of best|fev ?1 fvc|fev [2-6]|0 \d+)\b"
)
_BARE_READING = {"blow", "reading", "attempt", "try", "best", "value", "result", "l", "min", "of"}


@dataclass(frozen=True)
class Column:
    index: int
    heading: str
    role: Role
    unit: Literal["l_min", "l_s", "l", "ml"] | None = None
    time_of_day: time | None = None
    """From a heading such as "Evening PEF"."""
    after_bronchodilator: bool = False


def read_columns(headings: list[str]) -> list[Column]:
    words = [_words(heading) for heading in headings]
    roles = [_role(each) for each in words]
    if not set(roles) & set(MEASURES):
        # A paper-style peak-flow diary: "Morning", "Evening", "Blow 1".
        roles = [
            role or ("pef" if _is_bare_reading(each) else None)
            for role, each in zip(roles, words, strict=True)
        ]
    if "date" not in roles:
        weak = [index for index, each in enumerate(words) if re.search(_WEAK_DATE, each)]
        if found := weak or [index for index, role in enumerate(roles) if role == "time"]:
            roles[found[0]] = "date"
    return [_column(index, headings[index], words[index], role) for index, role in enumerate(roles) if role]


def header_score(headings: list[str]) -> int:
    """How many columns these headings explain; 0 unless they include a date and a measure."""
    roles = [column.role for column in read_columns(headings[:200])]
    return len(roles) if "date" in roles and set(roles) & set(MEASURES) else 0


def holds_units(cells: list[str]) -> bool:
    """Whether a row is the second line of the header, as spirometers write it: no figures, and a unit."""
    words = _words(" ".join(cells)).split()
    return not any(map(str.isdigit, words)) and bool({"l", "ml", "lpm", "litres", "liters"} & set(words))


def _words(heading: str) -> str:
    spaced = re.sub(r"(?<=[a-z])(?=[A-Z][a-z]|[A-Z]{2})|(?<=[A-Z]{2})(?=[A-Z][a-z])", " ", heading[:200])
    return " ".join(re.findall(r"[a-z]+|\d+|%", re.sub(r"\b([ap])\.m\b", r"\1m", folded(spaced))))


def _role(words: str) -> Role | None:
    if _NOT_A_READING.search(words) or "time zone" in words:
        return None
    matches = [role for role, pattern in _NAMES.items() if re.search(pattern, words)]
    # "PEF date" and "Time of peak flow" say when, not how much.
    return next((role for role in matches if role in ("date", "time")), matches[0] if matches else None)


def _is_bare_reading(words: str) -> bool:
    named = [word for word in words.split() if not word.isdigit()]
    return bool(named) and all(word in _BARE_READING or word in TIME_OF_WORD for word in named)


def _column(index: int, heading: str, words: str, role: Role) -> Column:
    if role not in MEASURES:
        return Column(index, heading, role)
    unit: Literal["l_min", "l_s", "l", "ml"]
    if role == "pef":
        unit = "l_s" if re.search(r"\b(ls|lps|(l|lit\w+) (per )?(s|sec\w*|sek\w*))\b", words) else "l_min"
    else:
        unit = "ml" if re.search(r"\b(ml|millilit\w+|cc)\b", words) else "l"
    time_of_day = next((TIME_OF_WORD[word] for word in words.split() if word in TIME_OF_WORD), None)
    return Column(
        index, heading, role, unit, time_of_day, bool(re.search(r"\b(post|after|nach|apres)\b", words))
    )
