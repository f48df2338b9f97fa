"""Peak flow against the personal best: the zones of an asthma action plan."""

import math
from collections.abc import Sequence
from datetime import datetime
from typing import Self

from pydantic import Field, model_validator

from models.terms import Zone
from services.core.values import Number
from services.rules.base import NORMAL, Finding, Limits, LungTest, Profile, Rule, percent_of


class ZoneLimits(Limits):
    warning_below_percent: Number = Field(80, ge=20, le=100, title="Warning below (% of personal best)")
    urgent_below_percent: Number = Field(50, ge=20, le=100, title="Urgent below (% of personal best)")

    @model_validator(mode="after")
    def _in_order(self) -> Self:
        if self.urgent_below_percent > self.warning_below_percent:
            raise ValueError("the urgent limit cannot be above the warning limit")
        return self

    def zone(self, percent_of_best: float) -> Zone:
        if percent_of_best < self.urgent_below_percent:
            return "red"
        return "yellow" if percent_of_best < self.warning_below_percent else "green"


def judge(tests: Sequence[LungTest], profile: Profile, limits: ZoneLimits, now: datetime) -> Finding | None:
    last = tests[-1]
    earlier = [test.pef_l_min or 0 for test in tests[:-1]]
    best = profile.best_pef_l_min or max([profile.highest_earlier_pef_l_min or 0, *earlier])
    if last.pef_l_min is None or not best:
        return None
    percent = percent_of(last.pef_l_min, best)
    zone = limits.zone(percent)
    if zone == "green":
        return None if last.after_bronchodilator else NORMAL
    against = "the personal best" if profile.best_pef_l_min else "the highest earlier test"
    reason = f"Peak flow was {last.pef_l_min:.0f} L/min, {math.floor(percent)}% of {against} ({best:.0f})"
    return Finding("urgent" if zone == "red" else "warning", f"{reason}: {zone} zone.", (last.id,))


RULE = Rule("peak_flow", "Peak flow", "spirometry", ZoneLimits, judge)
