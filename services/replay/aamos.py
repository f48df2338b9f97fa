"""Reads the home diaries of the AAMOS-00 study (Tsang, Pinnock et al., doi:10.7488/ds/3775) for a replay.

The study counts days from enrolment, and its daily questionnaire has no time of day.
"""

import csv
from collections import defaultdict
from collections.abc import Callable
from datetime import UTC, date, datetime, timedelta
from pathlib import Path
from typing import TypeVar
from zoneinfo import ZoneInfo

from models.base import new_id
from services.core.errors import Invalid
from services.replay.engine import Past, with_a_best
from services.rules.base import DiaryNote, LungTest, Profile

T = TypeVar("T")
Row = dict[str, str]

FIRST_DAY = datetime(2021, 3, 1, tzinfo=UTC)
DIARY_HOUR = 20
AN_ADULT = date(1980, 1, 1)


def is_study(folder: Path) -> bool:
    return folder.is_dir() and any(folder.glob("*peakflow.csv"))


def read_study(folder: Path) -> list[Past]:
    """Each patient, from their first day to their last entry."""
    tests = _read(folder, "peakflow", _test)
    notes = _read(folder, "dailyquestionnaire", _note)
    bests = _read(folder, "patient_info", lambda row: _number(row.get("pef_best")))
    attacks = _read(folder, "weeklyquestionnaire", _attacks)
    pasts = []
    for key in sorted(tests.keys() | notes.keys()):
        blown, written = (
            sorted(tests[key], key=lambda each: each.at),
            sorted(notes[key], key=lambda each: each.at),
        )
        times = [reading.at for reading in (*blown, *written)]
        profile = Profile(AN_ADULT, ZoneInfo("UTC"), next(iter(bests[key]), None))
        attacked = [at for week in attacks[key] for at in week]
        pasts.append(Past(profile, {"spirometry": blown, "diary": written}, min(times), max(times), attacked))
    return [with_a_best(past) for past in pasts]


def _read(folder: Path, table: str, convert: Callable[[Row], T]) -> defaultdict[str, list[T]]:
    found = defaultdict(list)
    for path in folder.glob(f"*{table}.csv"):
        with path.open(encoding="utf-8-sig", newline="") as file:
            rows = csv.DictReader(file)
            try:
                for row in rows:
                    found[row["user_key"]].append(convert(row))
            except KeyError as error:
                raise Invalid(
                    f"{path.name} has no column {error}, so it is not in the AAMOS-00 layout"
                ) from None
            except (ValueError, TypeError, OverflowError, csv.Error):
                raise Invalid(f"{path.name}, line {rows.line_num}: a value cannot be read") from None
    return found


def _moment(day: str | float, hour: str | float) -> datetime:
    return FIRST_DAY + timedelta(days=float(day), hours=float(hour))


def _number(text: str | None) -> float | None:
    return None if text in (None, "", "NA") else float(text or 0)


def _answer(text: str) -> bool | None:
    return {"TRUE": True, "FALSE": False}.get(text.upper())


def _test(row: Row) -> LungTest:
    return LungTest(new_id(), _moment(row["date"], row["hour"]), _number(row["pef_max"]))


def _note(row: Row) -> DiaryNote:
    by_day, puffs = _answer(row["daily_day_symp"]), _number(row["daily_relief_inhaler"])
    return DiaryNote(
        new_id(),
        _moment(row["date"], DIARY_HOUR),
        symptoms=None if by_day is None else ["breathless"] * by_day,
        night_waking=_answer(row["daily_night_symp"]),
        activity_limited=_answer(row["daily_limit_activity"]),
        reliever_puffs=None if puffs is None else int(puffs),
    )


def _attacks(row: Row) -> list[datetime]:
    """Emergency visits and admissions on the days given, and extra steroids on the day of the questionnaire."""
    days_before = [
        _number(day) or 0 for name in ("weekly_er", "weekly_hospital") for day in row[name].split(",")
    ]
    days = [day for day in days_before if day < 0] + [0] * (row["weekly_oral"] == "3")
    return [_moment(float(row["date"]) + day, DIARY_HOUR) for day in days]
