"""More reliever than a well day needs. It gives the yellow step, and no alert."""

from collections.abc import Sequence
from datetime import datetime, timedelta
from itertools import accumulate

from pydantic import Field

from services.core.values import Count
from services.rules.base import NORMAL, DiaryNote, Finding, Limits, Profile, Rule, ids, within_hours


class ExtraRelieverLimits(Limits):
    puffs_in_24_h: Count = Field(6, ge=1, le=200, title="Yellow step from (puffs in 24 hours)")


def judge(
    notes: Sequence[DiaryNote], profile: Profile, limits: ExtraRelieverLimits, now: datetime
) -> Finding | None:
    """Every puff reported within 24 hours counts, and the finding ends when too few of them still are."""
    if notes[-1].reliever_puffs is None:
        return None
    used = [note for note in within_hours(notes, 24, now) if note.reliever_puffs]
    totals = list(accumulate(note.reliever_puffs or 0 for note in reversed(used)))
    enough = [
        note for note, total in zip(reversed(used), totals, strict=True) if total >= limits.puffs_in_24_h
    ]
    if not enough:
        return NORMAL
    reason = f"{totals[-1]} puffs of reliever were reported within 24 hours."
    until = enough[0].at + timedelta(hours=24)
    return Finding("info", reason, ids(used), "reliever_extra", {"puffs": totals[-1]}, "yellow", until)


RULE = Rule("extra_reliever", "Extra reliever", "diary", ExtraRelieverLimits, judge, alerts=False)
