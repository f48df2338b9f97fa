"""FEV1 against its personal best."""

import math
from collections.abc import Sequence
from datetime import datetime

from services.rules import doubtful_blow
from services.rules.base import NORMAL, Finding, LungTest, Profile, Rule, percent_of
from services.rules.peak_flow import ZoneLimits


def judge(tests: Sequence[LungTest], profile: Profile, limits: ZoneLimits, now: datetime) -> Finding | None:
    last, best = tests[-1], profile.best_fev1_l
    if last.fev1_l is None or best is None or doubtful_blow.is_doubtful_fev1(last.fev1_l, profile):
        return None
    percent = percent_of(last.fev1_l, best)
    zone = limits.zone(percent)
    if zone == "green":
        return None if last.after_bronchodilator else NORMAL
    reason = f"FEV1 was {last.fev1_l:.2f} L, {math.floor(percent)}% of the personal best ({best:.2f})."
    figures = {"value": last.fev1_l, "percent": math.floor(percent), "reference": best}
    return Finding("urgent" if zone == "red" else "warning", reason, (last.id,), "fev1_low", figures)


RULE = Rule("fev1", "FEV1", "spirometry", ZoneLimits, judge)
