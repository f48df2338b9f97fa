"""How much peak flow swings within a day."""

from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass
from datetime import date, datetime
from statistics import fmean

from pydantic import Field

from services.core.values import Count, Number
from services.rules import doubtful_blow
from services.rules.base import NORMAL, Finding, Limits, LungTest, Profile, Rule, ids, percent_of, within_days


class VariabilityLimits(Limits):
    above_percent: Number | None = Field(None, gt=0, le=200, title="Excessive above (%; by age if empty)")
    over_days: Count = Field(14, ge=1, le=14, title="Averaged over (days)")
    min_days: Count = Field(3, ge=1, le=14, title="Days with two tests needed")


@dataclass(frozen=True)
class Variability:
    percent: float
    days: int
    """How many days had two tests or more."""
    limit_percent: float
    excessive: bool


def daily_percent(pefs_l_min: Sequence[float]) -> float | None:
    """The day's range over the mean of its two ends; `None` for fewer than two tests."""
    if len(pefs_l_min) < 2:
        return None
    return percent_of(max(pefs_l_min) - min(pefs_l_min), (max(pefs_l_min) + min(pefs_l_min)) / 2)


def measure(
    tests: Sequence[LungTest], profile: Profile, limits: VariabilityLimits, now: datetime
) -> Variability | None:
    by_day: dict[date, list[float]] = defaultdict(list)
    for test in within_days(tests, limits.over_days, profile, now):
        if test.pef_l_min is not None and not doubtful_blow.is_doubtful_pef(test.pef_l_min, profile, now):
            by_day[profile.day(test.at)].append(test.pef_l_min)
    daily = [percent for percent in map(daily_percent, by_day.values()) if percent is not None]
    if not daily:
        return None
    limit = limits.above_percent or (13 if profile.age_years(now) < 12 else 10)
    return Variability(round(fmean(daily), 1), len(daily), limit, round(fmean(daily), 6) > limit)


def judge(
    tests: Sequence[LungTest], profile: Profile, limits: VariabilityLimits, now: datetime
) -> Finding | None:
    last = tests[-1].pef_l_min
    if last is None or doubtful_blow.is_doubtful_pef(last, profile, now):
        return None
    found = measure(tests, profile, limits, now)
    if found is None or found.days < min(limits.min_days, limits.over_days):
        return None
    if not found.excessive:
        return NORMAL
    reason = f"Peak flow varied by {found.percent:g}% a day over {found.days} days, above {found.limit_percent:g}%."
    figures = {"percent": found.percent, "days": found.days}
    return Finding("info", reason, ids(within_days(tests, 1, profile, now)), "peak_flow_varies", figures)


RULE = Rule("variability", "Peak-flow variability", "spirometry", VariabilityLimits, judge, notes_only=True)
