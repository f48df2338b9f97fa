"""Poor air where the patient lives."""

from collections.abc import Sequence
from datetime import datetime

from pydantic import Field

from services.core.values import Number
from services.rules.base import NORMAL, Air, Finding, Limits, Profile, Rule


class AirLimits(Limits):
    from_european_aqi: Number = Field(60, gt=0, le=1000, title="Note from (European AQI)")


def judge(readings: Sequence[Air], profile: Profile, limits: AirLimits, now: datetime) -> Finding | None:
    last = readings[-1]
    if last.european_aqi is None:
        return None
    if last.european_aqi < limits.from_european_aqi:
        return NORMAL
    reason = f"The European air quality index was {last.european_aqi:.0f}."
    return Finding("info", reason, (last.id,), "air_poor", {"value": last.european_aqi})


RULE = Rule("air_quality", "Air quality", "air", AirLimits, judge, clinical=False)
