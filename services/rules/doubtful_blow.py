"""A blow far above the personal best. One of the two is mistyped, so the blow has no zone and resolves nothing."""

import math
from collections.abc import Sequence
from datetime import datetime

from pydantic import Field

from services.core.values import Count, Number
from services.rules import best_check
from services.rules.base import NORMAL, Finding, Limits, LungTest, Profile, Rule, percent_of, within_hours

ABOVE_PERCENT = 140


class DoubtfulLimits(Limits):
    above_percent: Number = Field(ABOVE_PERCENT, ge=105, le=400, title="Doubtful above (% of personal best)")
    times: Count = Field(3, ge=1, le=50, title="The best is in doubt after this many, within 14 days")


def highest_believable_pef(profile: Profile, at: datetime) -> float | None:
    """Without a personal best, it is the highest value that could be one."""
    if profile.best_pef_l_min:
        return round(profile.best_pef_l_min * profile.limits(RULE).above_percent / 100, 6)
    predicted = profile.predicted_pef_l_min(at)
    return predicted and round(predicted * profile.limits(best_check.RULE).above_percent / 100, 6)


def highest_believable_fev1(profile: Profile) -> float | None:
    return profile.best_fev1_l and round(profile.best_fev1_l * profile.limits(RULE).above_percent / 100, 6)


def is_doubtful_pef(pef_l_min: float, profile: Profile, at: datetime) -> bool:
    return pef_l_min > (highest_believable_pef(profile, at) or math.inf)


def is_doubtful_fev1(fev1_l: float, profile: Profile) -> bool:
    return fev1_l > (highest_believable_fev1(profile) or math.inf)


def doubtful_lately(tests: Sequence[LungTest], profile: Profile, now: datetime) -> list[LungTest]:
    """The last 14 days' tests that were far above the best. Several suggest that the best is what is wrong."""
    highest = (profile.best_pef_l_min and highest_believable_pef(profile, now)) or math.inf
    return [test for test in within_hours(tests, 14 * 24, now) if (test.pef_l_min or 0) > highest]


def judge(tests: Sequence[LungTest], profile: Profile, limits: Limits, now: datetime) -> Finding | None:
    last = tests[-1]
    if last.pef_l_min and is_doubtful_pef(last.pef_l_min, profile, now):
        reference = profile.best_pef_l_min or profile.predicted_pef_l_min(now)
        basis = "the personal best" if profile.best_pef_l_min else "the predicted value"
        return _doubt(last, "Peak flow", "pef_l_min", reference, f"{basis} ({reference:.0f})")
    if last.fev1_l and is_doubtful_fev1(last.fev1_l, profile):
        best = profile.best_fev1_l
        return _doubt(last, "FEV1", "fev1_l", best, f"the personal best ({best:.2f})")
    if last.pef_l_min and (count := len(doubtful_lately(tests, profile, now))) >= profile.limits(RULE).times:
        best = profile.best_pef_l_min
        reason = f"The personal best ({best:.0f}) may be wrong: {count} tests in 14 days were far above it."
        return Finding("info", reason, (last.id,), "best_needs_check", {"best": best}, step="unknown")
    return NORMAL if last.shows_breathing else None


def _doubt(test: LungTest, words: str, measure: str, reference: float | None, against: str) -> Finding:
    value = getattr(test, measure)
    percent = round(percent_of(value, reference or value))
    reason = f"{words} was {percent}% of {against}: the blow or the best may be wrong."
    figures = {"measure": measure, "value": value, "percent": percent}
    return Finding("info", reason, (test.id,), "blow_doubtful", figures, step="unknown")


RULE: Rule[LungTest, DoubtfulLimits] = Rule(
    "doubtful_blow", "Doubtful blow", "spirometry", DoubtfulLimits, judge, alerts=False
)
