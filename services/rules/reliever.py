"""Leaning on the reliever inhaler."""

from collections.abc import Sequence
from datetime import datetime, timedelta

from pydantic import Field

from services.core.values import Count
from services.rules.base import NORMAL, DiaryNote, Finding, Limits, Profile, Rule, ids, within_days


class RelieverLimits(Limits):
    puffs_in_24_h: Count = Field(12, ge=1, le=200, title="Warning from (puffs in 24 hours)")
    days_used: Count = Field(3, ge=1, le=14, title="Note when used on (days)")
    within_days: Count = Field(7, ge=1, le=14, title="Within (days)")


def judge(
    notes: Sequence[DiaryNote], profile: Profile, limits: RelieverLimits, now: datetime
) -> Finding | None:
    if notes[-1].reliever_puffs is None:
        return None
    used = [note for note in notes if note.reliever_puffs]
    last_day = [note for note in used if now - note.at < timedelta(hours=24)]
    puffs = sum(note.reliever_puffs or 0 for note in last_day)
    if puffs >= limits.puffs_in_24_h:
        return Finding("warning", f"{puffs} puffs of reliever were taken in 24 hours.", ids(last_day))
    recent = within_days(used, limits.within_days, profile, now)
    days = len({profile.day(note.at) for note in recent})
    if days >= limits.days_used:
        return Finding("info", f"The reliever was used on {days} days in {limits.within_days}.", ids(recent))
    return NORMAL


RULE = Rule("reliever", "Reliever use", "diary", RelieverLimits, judge)
