"""Blows arrive, but there is no personal best to judge them by."""

from collections.abc import Sequence
from datetime import datetime

from pydantic import Field

from services.core.values import Number
from services.rules.base import Finding, Limits, LungTest, Profile, Rule


class NoBaselineLimits(Limits):
    """The `peak_flow` rule applies this."""

    urgent_below_l_min: Number = Field(
        150, ge=0, le=400, title="With no predicted value either, urgent below (L/min, from 12 years)"
    )


def judge(tests: Sequence[LungTest], profile: Profile, limits: Limits, now: datetime) -> Finding | None:
    """No blow is ever normal here. Only setting the best mends this, and the arbiter then looks again."""
    last = tests[-1]
    if last.pef_l_min is not None:
        measure, words, best = "pef_l_min", "peak flow", profile.best_pef_l_min
    else:
        measure, words, best = "fev1_l", "FEV1", profile.best_fev1_l
    if best is not None or not last.shows_breathing:
        return None
    reason = f"A blow arrived, but no personal best is set for {words}."
    return Finding("warning", reason, (last.id,), "no_best", {"measure": measure}, step="unknown")


RULE: Rule[LungTest, NoBaselineLimits] = Rule(
    "no_baseline", "No personal best", "spirometry", NoBaselineLimits, judge, clinical=False
)
