"""Blows arrive, but there is no personal best to judge them by."""

from collections.abc import Sequence
from datetime import datetime

from services.rules.base import NORMAL, Finding, Limits, LungTest, Profile, Rule


def judge(tests: Sequence[LungTest], profile: Profile, limits: Limits, now: datetime) -> Finding | None:
    last = tests[-1]
    if last.pef_l_min is not None:
        measure, best = "peak flow", profile.best_pef_l_min
    elif last.fev1_l is not None:
        measure, best = "FEV1", profile.best_fev1_l
    else:
        return None
    if best is not None:
        return NORMAL
    return Finding("warning", f"A blow arrived, but no personal best is set for {measure}.", (last.id,))


RULE = Rule("no_baseline", "No personal best", "spirometry", Limits, judge, clinical=False)
