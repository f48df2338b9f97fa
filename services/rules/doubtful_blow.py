"""A blow far above the personal best. One of the two is mistyped, so the green zone that results means nothing."""

from collections.abc import Sequence
from datetime import datetime

from services.rules.base import NORMAL, Finding, Limits, LungTest, Profile, Rule, percent_of

ABOVE_PERCENT = 140


def judge(tests: Sequence[LungTest], profile: Profile, limits: Limits, now: datetime) -> Finding | None:
    last, best = tests[-1], profile.best_pef_l_min
    if last.pef_l_min is None or best is None:
        return None
    percent = percent_of(last.pef_l_min, best)
    if percent <= ABOVE_PERCENT:
        return NORMAL
    reason = (
        f"Peak flow was {percent:.0f}% of the personal best ({best:.0f}): the blow or the best may be wrong."
    )
    return Finding("info", reason, (last.id,))


RULE = Rule("doubtful_blow", "Doubtful blow", "spirometry", Limits, judge, alerts=False)
