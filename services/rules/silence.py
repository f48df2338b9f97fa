"""Nothing usable has arrived."""

from collections.abc import Sequence
from datetime import datetime, timedelta

from pydantic import Field

from services.core.values import Count
from services.rules.base import NORMAL, Finding, Limits, Profile, Reading, Rule


class SilenceLimits(Limits):
    days: Count = Field(3, ge=1, le=365, title="Alert after (days without data)")

    @property
    def period(self) -> timedelta:
        return timedelta(days=self.days)


def judge(contacts: Sequence[Reading], profile: Profile, limits: SilenceLimits, now: datetime) -> Finding:
    """The last contact is the newest usable reading, or the enrolment if that came later."""
    if now - contacts[-1].at < limits.period:
        return NORMAL
    days = "1 day" if limits.days == 1 else f"{limits.days} days"
    return Finding(
        "warning", f"Nothing usable has arrived for {days} or more.", (), "silence", {"days": limits.days}
    )


RULE = Rule("silence", "Silence", None, SilenceLimits, judge, clinical=False)
