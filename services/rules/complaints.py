"""Symptoms that no rule alerts on, but that must not be shown as "no concern" either."""

from collections.abc import Sequence
from datetime import datetime

from services.rules.base import NORMAL, DiaryNote, Finding, Limits, Profile, Rule


def of(symptoms: Sequence[str] | None, night_waking: bool | None, activity_limited: bool | None) -> list[str]:
    """In words. A cough alone is too common to count."""
    found = [symptom.replace("_", " ") for symptom in symptoms or () if symptom != "cough"]
    return found + ["woken at night"] * bool(night_waking) + ["activity limited"] * bool(activity_limited)


def judge(notes: Sequence[DiaryNote], profile: Profile, limits: Limits, now: datetime) -> Finding | None:
    last = notes[-1]
    if found := of(last.symptoms, last.night_waking, last.activity_limited):
        return Finding("info", f"The diary reports: {', '.join(found)}.", (last.id,))
    return None if last.symptoms is None else NORMAL


RULE = Rule("complaints", "Diary", "diary", Limits, judge, alerts=False)
