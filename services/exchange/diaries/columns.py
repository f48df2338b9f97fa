"""What each column of a peak-flow or spirometry diary means, going by its heading.

A test keeps only its best blow, so columns wrongly taken for blows would hide a low value behind a high one.
Two columns that could be the same thing are therefore an error, never a guess.
"""

import re
from collections import defaultdict
from contextlib import suppress
from dataclasses import dataclass
from datetime import time
from typing import Literal

from services.core.errors import Invalid
from services.exchange.diaries.dates import TIME_OF_WORD, parse_time
from services.exchange.diaries.sheet import folded

Role = Literal[
    "date", "time", "half_of_day", "time_zone", "pef", "fev1", "fvc",
    "blow_number", "after_bronchodilator", "acceptable", "void", "patient",
]  # fmt: skip
MEASURES: tuple[Role, ...] = ("pef", "fev1", "fvc")

_BLOW = r"blow|reading|attempt|try|trial|effort|manoeuvre|maneuver|versuch|messung|essai|intento"
_NAMES: dict[Role, str] = {
    "time_zone": r"^(time ?zone|tz|zeitzone|utc offset)$",
    "date": r"\b(date|datum|fecha|data|dato|datetime|timestamp|(measured|recorded|taken) (at|on)|zeitpunkt)\b",
    "half_of_day": r"^(am pm|session|period|tageszeit)$",
    "time": r"\b(time|uhrzeit|zeit|heure|hora|ora|tijd|tid)\b",
    "void": r"\bin error\b",
    "fev1": r"\b(fev ?1|fev|vems|vef ?1)\b",
    "fvc": r"\b(fvc|cvf)\b",
    "pef": r"\b(pefr?|peak ?(expiratory )?flow( rate)?|pf|pfr|dep|pfe|fem|piekstroom)\b",
    "blow_number": rf"^({_BLOW})( no| nr| number)?$",
    "after_bronchodilator": r"\b(after|post) ?(bronchodilator|bd|reliever)\b|\bpre post\b|^(stage|phase)$",
    "acceptable": r"^(acceptable|valid)$",
    "patient": r"^((patient|paciente|subject)( \w+)?|((first|last|full|family|given) |sur|vor|nach)?name|nom|mrn)$",
}
_WEAK_DATE = r"^(day|at|when|tag|jour|dia|giorno)$"
_NOT_A_READING = re.compile(
    r"%|\b(percent|pct|pred\w*|personal|pb|baseline|expected|target|goal|ref\w*|norm\w*|soll\w*|th?eori\w+|"
    r"voorspeld|personlicher|(?<!time )zone|grade|ratio|var\w*|lln|z|score|change|diff\w*|mean|average|avg|"
    r"birth|dob|born|upload\w*|export\w*|sync\w*|notes?|comments?|units?|to|of best|fev ?1 fvc|fev [2-6]|fev 0 \d+)\b"
)
_CLOCK = re.compile(r"\b\d{1,2}(?:[:h]\d\d(?: ?[ap]m)?| ?[ap]m)\b")
_AFTER = r"\b(post|after|nach|apres|despues|depois|dopo)\b"
_BEST = r"\b(best|bestwert|max\w*|highest)\b"
_UNIT = r"\b(l|ml|ls|lpm|lps|lit\w+|millilit\w+|cc|per|min\w*|s|sec\w*|sek\w*)\b"
_FILLER = rf"\b({_BLOW}|value|result|of|no|nr|pre|before|vor|avant|antes|prima|bd|bronchodilator|reliever|inhaler)\b"


@dataclass(frozen=True)
class Column:
    index: int
    heading: str
    role: Role
    unit: Literal["l_min", "l_s", "l", "ml", "utc"] | None = None
    time_of_day: time | None = None
    """From a heading such as "Evening PEF" or "PEF 20:00"."""
    after_bronchodilator: bool = False
    blow: str = ""
    """What else the heading says: a blow's number, "best", or words that are not understood."""


def read_columns(headings: list[str]) -> list[Column]:
    """Raises `Invalid` where two columns cannot be told apart."""
    rivals: dict[object, list[Column]] = defaultdict(list)
    for column in _columns(headings):
        rivals[column.role, column.time_of_day, column.after_bronchodilator].append(column)
    kept = [column for group in rivals.values() for column in _settle(group)]
    return sorted(kept, key=lambda column: column.index)


def header_score(headings: list[str]) -> int:
    """How many columns these headings explain; 0 unless they include a date and a measure."""
    roles = [column.role for column in _columns(headings[:200])]
    return len(roles) if "date" in roles and set(roles) & set(MEASURES) else 0


def holds_units(cells: list[str]) -> bool:
    """Whether a row is the second line of the header, as spirometers write it: no figures, and a unit."""
    words = _words(" ".join(cells)).split()
    return not any(map(str.isdigit, words)) and bool({"l", "ml", "lpm", "litres", "liters"} & set(words))


def _settle(group: list[Column]) -> list[Column]:
    """Beside the blows themselves, a "best" column is their maximum or the personal best. Neither is needed."""
    group = [column for column in group if column.blow != "best"] or group
    blows = [column.blow for column in group]
    if (
        len(group) == 1
        or group[0].role == "patient"
        or (all(map(str.isdigit, blows)) and len({*blows}) == len(blows))
    ):
        return group
    first, second = group[0], group[-1]
    raise Invalid(
        f"the columns “{first.heading[:40]}” and “{second.heading[:40]}” seem to hold the same thing. Remove one, or "
        "name them apart, as in “PEF 1” and “PEF 2” for blows, or “PEF 08:00” and “PEF 20:00” for tests",
        "file",
    )


def _columns(headings: list[str]) -> list[Column]:
    words = [_words(heading) for heading in headings]
    roles = [_role(each) for each in words]
    if not set(roles) & set(MEASURES):
        # A paper-style peak-flow diary: "Morning", "Evening", "Blow 1".
        bare = [
            role in (None, "blow_number") and _is_bare(each)
            for role, each in zip(roles, headings, strict=True)
        ]
        roles = ["pef" if is_bare else role for role, is_bare in zip(roles, bare, strict=True)]
    if "date" not in roles:
        weak = [index for index, each in enumerate(words) if re.search(_WEAK_DATE, each)]
        if found := weak or [index for index, role in enumerate(roles) if role == "time"]:
            roles[found[0]] = "date"
    return [
        _measure(index, heading, role)
        if role in MEASURES
        else Column(index, heading, role, "utc" if re.search(r"\b(utc|gmt)$", words[index]) else None)
        for index, (heading, role) in enumerate(zip(headings, roles, strict=True))
        if role
    ]


def _words(heading: str) -> str:
    spaced = re.sub(r"(?<=[a-z])(?=[A-Z][a-z]|[A-Z]{2})|(?<=[A-Z]{2})(?=[A-Z][a-z])", " ", heading[:200])
    return " ".join(re.findall(r"[a-z]+|\d+|%", re.sub(r"\b([ap])\.m\b", r"\1m", folded(spaced))))


def _role(words: str) -> Role | None:
    """The first that matches: "PEF date" and "Time of peak flow" say when, not how much."""
    if _NOT_A_READING.search(words):
        return None
    return next((role for role, pattern in _NAMES.items() if re.search(pattern, words)), None)


def _is_bare(heading: str) -> bool:
    """Whether it names a blow or a time of day, and nothing else."""
    column = _measure(0, heading, "pef")
    named = column.time_of_day or re.search(rf"\b({_BLOW}|value|result)\b|{_BEST}", _words(heading))
    return bool(
        named and re.fullmatch(r"\d?|best", column.blow) and not _NOT_A_READING.search(_words(heading))
    )


def _measure(index: int, heading: str, role: Role) -> Column:
    time_of_day, rest = None, heading
    if clock := _CLOCK.search(
        re.sub(r"(?i)\b(fev|vef) ?1", lambda name: "_" * len(name[0]), heading).lower()
    ):
        with suppress(ValueError):
            time_of_day, rest = parse_time(clock[0]), heading[: clock.start()] + heading[clock.end() :]
    words = re.sub(_NAMES[role], "", _words(rest))
    time_of_day = time_of_day or next(
        (TIME_OF_WORD[word] for word in words.split() if word in TIME_OF_WORD), None
    )
    unit: Literal["l_min", "l_s", "l", "ml"]
    if role == "pef":
        unit = "l_s" if re.search(r"\b(ls|lps|(l|lit\w+) (per )?(s|sec\w*|sek\w*))\b", words) else "l_min"
    else:
        unit = "ml" if re.search(r"\b(ml|millilit\w+|cc)\b", words) else "l"
    left = [
        word for word in re.sub(f"{_UNIT}|{_FILLER}|{_AFTER}", "", words).split() if word not in TIME_OF_WORD
    ]
    blow = "best" if re.search(_BEST, words) else " ".join(left)
    return Column(index, heading, role, unit, time_of_day, bool(re.search(_AFTER, words)), blow)
