"""Symptoms that no rule alerts on, but that must not be shown as "no concern" either."""

from collections.abc import Sequence
from datetime import datetime

from services.rules.base import NORMAL, DiaryNote, Finding, Limits, Profile, Rule

_WORDS = {"night_waking": "woken at night"}


def of(symptoms: Sequence[str] | None, night_waking: bool | None, activity_limited: bool | None) -> list[str]:
    """The complaints among these answers, in words."""
    return [
        _WORDS.get(name, name.replace("_", " ")) for name in _named(symptoms, night_waking, activity_limited)
    ]


def _named(
    symptoms: Sequence[str] | None, night_waking: bool | None, activity_limited: bool | None
) -> list[str]:
    """A cough alone is too common to count."""
    found = [symptom for symptom in symptoms or () if symptom != "cough"]
    return found + ["night_waking"] * bool(night_waking) + ["activity_limited"] * bool(activity_limited)


def judge(notes: Sequence[DiaryNote], profile: Profile, limits: Limits, now: datetime) -> Finding | None:
    last = notes[-1]
    answers = (last.symptoms, last.night_waking, last.activity_limited)
    if found := _named(*answers):
        reason = f"The diary reports: {', '.join(of(*answers))}."
        return Finding("info", reason, (last.id,), "complaints", {"complaints": found}, step="yellow")
    return None if last.symptoms is None else NORMAL


RULE = Rule("complaints", "Diary", "diary", Limits, judge, alerts=False)
