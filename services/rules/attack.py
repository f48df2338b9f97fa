"""Several signs at once that are each only a warning. Together they look like an attack."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from datetime import datetime
from uuid import UUID

from pydantic import Field

from services.core.values import Count, Number
from services.rules import breathing_rate, peak_flow, reliever
from services.rules.base import (
    NORMAL,
    DiaryNote,
    Finding,
    Limits,
    LungTest,
    Profile,
    Reading,
    Rule,
    Sound,
    percent_of,
    within_hours,
)

FROM_SOUND = {"breathing", "wheeze"}


class AttackLimits(Limits):
    signs: Count = Field(2, ge=2, le=5, title="Urgent at this many signs")
    within_h: Count = Field(12, ge=1, le=72, title="Within (hours)")
    blow_below_percent: Number = Field(
        60, ge=20, le=100, title="Peak flow or FEV1 below (% of personal best)"
    )
    spo2_below_percent: Number = Field(94, ge=50, le=100, title="Oxygen below (% SpO2)")
    wheeze_from_percent: Number = Field(10, gt=0, le=100, title="Wheeze from (% of a recording)")


@dataclass(frozen=True)
class Sign:
    name: str
    words: str
    entry_id: UUID
    at: datetime


def recent_signs(
    readings: Sequence[Reading], profile: Profile, limits: AttackLimits, now: datetime
) -> list[Sign]:
    """The signs within the rule's window, oldest first."""
    first = len(readings) - len(within_hours(readings, limits.within_h, now))
    return [
        Sign(name, words, readings[position].id, readings[position].at)
        for position in range(first, len(readings))
        for name, words in _signs_of_last(readings[: position + 1], profile, limits)
    ]


def judge(
    readings: Sequence[Reading], profile: Profile, limits: AttackLimits, now: datetime
) -> Finding | None:
    signs = {sign.name: sign for sign in recent_signs(readings, profile, limits, now)}
    if len(signs) < limits.signs or signs.keys() <= FROM_SOUND:
        return NORMAL if readings[-1].shows_breathing else None
    found = sorted(signs.values(), key=lambda sign: sign.at)
    if all(sign.entry_id != readings[-1].id for sign in found):
        return None
    reason = f"Signs of an attack within {limits.within_h} hours: {', '.join(sign.words for sign in found)}."
    evidence = tuple(dict.fromkeys(sign.entry_id for sign in found))
    return Finding(
        "urgent", reason, evidence, "attack_signs", {"signs": sorted(signs), "hours": limits.within_h}
    )


def _signs_of_last(
    readings: Sequence[Reading], profile: Profile, limits: AttackLimits
) -> Iterator[tuple[str, str]]:
    last = readings[-1]
    if isinstance(last, LungTest):
        earlier = (
            [] if profile.best_pef_l_min else [each for each in readings[:-1] if isinstance(each, LungTest)]
        )
        reference = peak_flow.reference_for(earlier, profile, last.at)
        for words, value, best in (
            ("FEV1", last.fev1_l, profile.best_fev1_l),
            ("peak flow", peak_flow.believable_pef(last, profile), reference and reference.l_min),
        ):
            if value and best and (percent := percent_of(value, best)) < limits.blow_below_percent:
                yield "blow", f"{words} {int(percent)}%"
    elif isinstance(last, DiaryNote):
        if last.reliever_puffs:
            notes = [each for each in readings if isinstance(each, DiaryNote)]
            puffs, _ = reliever.last_24_h(notes, profile, last.at)
            if puffs >= min(profile.limits(reliever.RULE).levels(profile, last.at)):
                yield "reliever", f"{puffs} puffs in 24 hours"
        if last.spo2_percent is not None and last.spo2_percent < limits.spo2_below_percent:
            yield "oxygen", f"oxygen {last.spo2_percent:g}%"
    elif isinstance(last, Sound):
        limit = profile.limits(breathing_rate.RULE).limit_bpm(profile.age_years(last.at))
        if last.rate_bpm is not None and last.rate_bpm > limit:
            yield "breathing", f"{last.rate_bpm:.0f} breaths a minute"
        if last.wheeze and (last.wheeze_percent or 0) >= limits.wheeze_from_percent:
            yield "wheeze", f"wheeze in {last.wheeze_percent:.0f}% of a recording"


RULE = Rule(
    "attack", "Signs of an attack", "spirometry", AttackLimits, judge, also_reads=("diary", "recording")
)
