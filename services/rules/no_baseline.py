"""Blows arrive, but there is no personal best to judge them by."""

from collections.abc import Sequence
from datetime import datetime

from services.rules.base import Finding, Limits, LungTest, Profile, Rule


def judge(tests: Sequence[LungTest], profile: Profile, limits: Limits, now: datetime) -> Finding | None:
    """No blow is ever normal here. Only setting the best mends this, and the arbiter then looks again."""
    last = tests[-1]
    if last.pef_l_min is not None:
        measure, best = "peak flow", profile.best_pef_l_min
    else:
        measure, best = "FEV1", profile.best_fev1_l
    if best is not None or not last.telling:
        return None
    return Finding("warning", f"A blow arrived, but no personal best is set for {measure}.", (last.id,))


RULE = Rule("no_baseline", "No personal best", "spirometry", Limits, judge, clinical=False)
