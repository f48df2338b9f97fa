"""Peak flow against the personal best: the zones of an asthma action plan."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from datetime import datetime
from typing import Literal, Self

from pydantic import Field, model_validator

from models.terms import Zone
from services.core.values import Number
from services.rules import best_check, doubtful_blow, no_baseline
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


@dataclass(frozen=True)
class Reference:
    """What a blow is compared with."""

    l_min: float
    basis: Literal["best", "predicted", "earlier"]


_BASES = {
    "best": "the personal best",
    "predicted": "the predicted value",
    "earlier": "the highest earlier test",
}


def reference_for(earlier: Sequence[LungTest], profile: Profile, now: datetime) -> Reference | None:
    """The personal best. Without one, the higher of the predicted value and the highest believable test."""
    if profile.best_pef_l_min:
        return Reference(profile.best_pef_l_min, "best")
    pefs = [profile.highest_earlier_pef_l_min or 0, *(test.pef_l_min or 0 for test in earlier)]
    highest = max((pef for pef in pefs if not doubtful_blow.is_doubtful_pef(pef, profile, now)), default=0)
    predicted = profile.predicted_pef_l_min(now)
    if predicted and predicted >= highest:
        return Reference(predicted, "predicted")
    return Reference(highest, "earlier") if highest else None


def floor_l_min(profile: Profile, now: datetime) -> float | None:
    """Below this a blow is urgent by itself. It applies only where there is nothing better to go by."""
    if profile.best_pef_l_min or profile.predicted_pef_l_min(now) or profile.age_years(now) < 12:
        return None
    return profile.limits(no_baseline.RULE).urgent_below_l_min


def believable_pef(test: LungTest, profile: Profile) -> float | None:
    """The test's peak flow, or its second-best blow if the best is doubtful. One slip must not hide the rest."""
    blows = filter(None, (test.pef_l_min, test.second_pef_l_min))
    return next((pef for pef in blows if not doubtful_blow.is_doubtful_pef(pef, profile, test.at)), None)


def zone_of(pef_l_min: float, profile: Profile, at: datetime) -> Zone | None:
    """The zone of one blow against the personal best.

    `None` without a best, for a doubtful blow, and in place of green while the best needs a check.
    """
    if not profile.best_pef_l_min or doubtful_blow.is_doubtful_pef(pef_l_min, profile, at):
        return None
    zone = profile.limits(RULE).zone(percent_of(pef_l_min, profile.best_pef_l_min))
    return None if zone == "green" and best_check.problem(profile, at) else zone


def judge(tests: Sequence[LungTest], profile: Profile, limits: ZoneLimits, now: datetime) -> Finding | None:
    last = tests[-1]
    pef = believable_pef(last, profile)
    if pef is None:
        return None
    reference = reference_for(tests[:-1], profile, now)
    percent = percent_of(pef, reference.l_min) if reference else 100
    zone = limits.zone(percent)
    if zone != "red" and pef < (floor := floor_l_min(profile, now) or 0):
        reason = f"Peak flow was {pef:.0f} L/min, under {floor:.0f}, with no personal best to judge it by."
        return Finding("urgent", reason, (last.id,), "peak_flow_very_low", {"value": pef, "limit": floor})
    if reference is None:
        return None
    if zone == "green":
        return None if last.after_bronchodilator or pef != last.pef_l_min else NORMAL
    against = f"{math.floor(percent)}% of {_BASES[reference.basis]} ({reference.l_min:.0f})"
    return Finding(
        "urgent" if zone == "red" else "warning",
        f"Peak flow was {pef:.0f} L/min, {against}: {zone} zone.",
        (last.id,),
        "peak_flow_low",
        {
            "value": pef,
            "percent": math.floor(percent),
            "reference": reference.l_min,
            "basis": reference.basis,
        },
    )


RULE: Rule[LungTest, ZoneLimits] = Rule("peak_flow", "Peak flow", "spirometry", ZoneLimits, judge)
