"""Leaning on the reliever inhaler."""

import math
from collections import Counter
from collections.abc import Sequence
from datetime import date, datetime, timedelta

from pydantic import Field

from models.terms import Severity
from services.core.values import Count, Number
from services.rules.base import (
    NORMAL,
    DiaryNote,
    Finding,
    Limits,
    Profile,
    Rule,
    ids,
    within_days,
    within_hours,
)

A_WHOLE_DAY = timedelta(hours=20)
"""Two entries this far apart are daily reports, although they may fall within 24 hours of each other."""


class RelieverLimits(Limits):
    puffs_in_24_h: Count = Field(12, ge=1, le=200, title="Warning from (puffs in 24 hours)")
    days_used: Count = Field(3, ge=1, le=14, title="Note when used on (days)")
    within_days: Count = Field(7, ge=1, le=14, title="Within (days)")
    child_puffs_in_24_h: Count = Field(
        8, ge=1, le=200, title="Under 12 years, warning from (puffs in 24 hours)"
    )
    urgent_puffs_in_24_h: Count = Field(24, ge=1, le=500, title="Urgent from (puffs in 24 hours)")
    daily_puffs: Count = Field(6, ge=1, le=200, title="Warning from (puffs a day, on several days running)")
    days_running: Count = Field(3, ge=2, le=14, title="Days running")
    mart_warning_above_percent: Number | None = Field(
        None,
        ge=10,
        le=100,
        title="One inhaler for both: warning above (% of its maximum; two thirds if empty)",
    )
    works_for_h: Count = Field(4, ge=0, le=24, title="A blow counts as made on the reliever for (hours)")

    def levels(self, profile: Profile, now: datetime) -> tuple[int, int]:
        """The puffs in 24 hours from which a warning, and an urgent alert, are raised."""
        if maximum := profile.mart_max_puffs:
            percent = self.mart_warning_above_percent
            allowed = 2 * maximum // 3 if percent is None else math.floor(maximum * percent / 100)
            return allowed + 1, maximum + 1
        if profile.age_years(now) < 12:
            return min(self.child_puffs_in_24_h, self.puffs_in_24_h), self.urgent_puffs_in_24_h
        return self.puffs_in_24_h, self.urgent_puffs_in_24_h


def puffs_of(note: DiaryNote, profile: Profile) -> int | None:
    """Where one inhaler is both controller and reliever, its maximum covers every puff from it."""
    if profile.mart_max_puffs and note.controller_puffs is not None:
        return (note.reliever_puffs or 0) + note.controller_puffs
    return note.reliever_puffs


def last_24_h(notes: Sequence[DiaryNote], profile: Profile, now: datetime) -> tuple[int, list[DiaryNote]]:
    """The puffs of the last 24 hours, and the entries that gave them.

    Yesterday's report of a whole day is left out: nearly all of it was taken before these 24 hours began.
    """
    reports = [note for note in notes if puffs_of(note, profile) is not None]
    counted = list(within_hours(reports, 24, now))
    before = reports[: len(reports) - len(counted)]
    if counted and before and min(now - counted[0].at, counted[0].at - before[-1].at) >= A_WHOLE_DAY:
        del counted[0]
    used = [note for note in counted if puffs_of(note, profile)]
    return sum(puffs_of(note, profile) or 0 for note in used), used


def judge(
    notes: Sequence[DiaryNote], profile: Profile, limits: RelieverLimits, now: datetime
) -> Finding | None:
    if puffs_of(notes[-1], profile) is None:
        return None
    puffs, counted = last_24_h(notes, profile, now)
    warning_from, urgent_from = limits.levels(profile, now)
    if puffs >= urgent_from:
        return _too_many("urgent", puffs, counted, profile)
    if puffs >= warning_from and any(note.reliever_puffs for note in counted):
        return _too_many("warning", puffs, counted, profile)
    if notes[-1].reliever_puffs is None:
        return None
    used = [note for note in notes if note.reliever_puffs]
    if run := _heavy_days_running(used, profile, limits, now):
        reason = f"{limits.daily_puffs} or more puffs of reliever were taken on {limits.days_running} days running."
        figures = {
            "puffs": max(puffs, limits.daily_puffs),
            "daily_puffs": limits.daily_puffs,
            "days": limits.days_running,
        }
        return Finding("warning", reason, ids(run), "reliever_days_running", figures)
    recent = within_days(used, limits.within_days, profile, now)
    days = len({profile.day(note.at) for note in recent})
    if days >= limits.days_used:
        reason = f"The reliever was used on {days} days in {limits.within_days}."
        return Finding(
            "info", reason, ids(recent), "reliever_often", {"days": days, "within_days": limits.within_days}
        )
    return NORMAL


def _too_many(severity: Severity, puffs: int, counted: Sequence[DiaryNote], profile: Profile) -> Finding:
    maximum = profile.mart_max_puffs
    if not maximum:
        reason = f"{puffs} puffs of reliever were taken in 24 hours."
        return Finding(severity, reason, ids(counted), "reliever_high", {"puffs": puffs})
    reason = f"{puffs} puffs of the combined inhaler were taken in 24 hours; its daily maximum is {maximum}."
    code = "inhaler_above_maximum" if severity == "urgent" else "inhaler_near_maximum"
    return Finding(severity, reason, ids(counted), code, {"puffs": puffs, "maximum": maximum})


def _heavy_days_running(
    used: Sequence[DiaryNote], profile: Profile, limits: RelieverLimits, now: datetime
) -> list[DiaryNote]:
    """The entries of a run of heavy days that ends today, or nothing."""
    run = within_days(used, limits.days_running, profile, now)
    by_day: Counter[date] = Counter()
    for note in run:
        by_day[profile.day(note.at)] += note.reliever_puffs or 0
    heavy = sum(puffs >= limits.daily_puffs for puffs in by_day.values())
    return run if heavy == limits.days_running else []


RULE = Rule("reliever", "Reliever use", "diary", RelieverLimits, judge)
