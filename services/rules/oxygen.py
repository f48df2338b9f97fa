"""Oxygen saturation."""

from collections.abc import Sequence
from datetime import datetime

from pydantic import Field

from services.core.values import Number
from services.rules.base import NORMAL, DiaryNote, Finding, Profile, Rule
from services.rules.peak_flow import ZoneLimits


class OxygenLimits(ZoneLimits):
    warning_below_percent: Number = Field(94, ge=50, le=100, title="Warning below (% SpO2)")
    urgent_below_percent: Number = Field(92, ge=50, le=100, title="Urgent below (% SpO2)")


def judge(
    notes: Sequence[DiaryNote], profile: Profile, limits: OxygenLimits, now: datetime
) -> Finding | None:
    last = notes[-1]
    if last.spo2_percent is None:
        return None
    zone = limits.zone(last.spo2_percent)
    if zone == "green":
        return NORMAL
    reason = f"Oxygen saturation was {last.spo2_percent:g}%."
    figures = {"value": last.spo2_percent}
    return Finding("urgent" if zone == "red" else "warning", reason, (last.id,), "oxygen_low", figures)


RULE = Rule("oxygen", "Oxygen", "diary", OxygenLimits, judge)
