"""A personal best that is hard to believe. Blows that are judged against it earn no green."""

from collections.abc import Sequence
from datetime import datetime

from pydantic import Field

from services.core.values import Number
from services.rules.base import Finding, Limits, LungTest, Profile, Rule, percent_of


class BestLimits(Limits):
    below_percent: Number = Field(40, ge=0, le=100, title="Check a best below (% of predicted)")
    above_percent: Number = Field(160, ge=100, le=400, title="Check a best above (% of predicted)")
    below_l_min: Number = Field(100, ge=0, le=400, title="From 12 years, check a best below (L/min)")


def problem(profile: Profile, at: datetime) -> str | None:
    """Why the personal best for peak flow needs a check, in one sentence. `None` if it does not."""
    best, limits = profile.best_pef_l_min, profile.limits(RULE)
    if best is None:
        return None
    opening = f"The personal best ({best:.0f}) may be wrong, and needs a check: it is"
    if predicted := profile.predicted_pef_l_min(at):
        percent = percent_of(best, predicted)
        if not limits.below_percent <= percent <= limits.above_percent:
            return f"{opening} {percent:.0f}% of the predicted value ({predicted:.0f})."
    if best < limits.below_l_min and profile.age_years(at) >= 12:
        return f"{opening} under {limits.below_l_min:.0f} L/min."
    return None


def judge(tests: Sequence[LungTest], profile: Profile, limits: BestLimits, now: datetime) -> Finding | None:
    last = tests[-1]
    if last.pef_l_min is None or (reason := problem(profile, now)) is None:
        return None
    figures = {"best": profile.best_pef_l_min}
    return Finding("info", reason, (last.id,), "best_needs_check", figures, step="unknown")


RULE: Rule[LungTest, BestLimits] = Rule(
    "best_check", "Personal best needs a check", "spirometry", BestLimits, judge, alerts=False
)
