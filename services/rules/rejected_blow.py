"""A low blow that the device rejected. It may be poor technique, or a patient too unwell to blow properly."""

from collections.abc import Sequence
from datetime import datetime

from services.rules import fev1, peak_flow
from services.rules.base import NORMAL, Finding, Limits, LungTest, Profile, Rule, percent_of


def judge(tests: Sequence[LungTest], profile: Profile, limits: Limits, now: datetime) -> Finding | None:
    last = tests[-1]
    if pef := last.rejected_pef_l_min:
        reference = peak_flow.reference_for(tests[:-1], profile, now)
        if (
            reference is None
            or profile.limits(peak_flow.RULE).zone(percent_of(pef, reference.l_min)) != "green"
        ):
            return _ask_again(last, "pef_l_min", pef, f"{pef:.0f} L/min")
    volume, best = last.rejected_fev1_l, profile.best_fev1_l
    if volume and best and profile.limits(fev1.RULE).zone(percent_of(volume, best)) != "green":
        return _ask_again(last, "fev1_l", volume, f"FEV1 {volume:.2f} L")
    return NORMAL if last.shows_breathing else None


def _ask_again(test: LungTest, measure: str, value: float, words: str) -> Finding:
    reason = f"The device rejected a low blow ({words}). Another is needed."
    figures = {"measure": measure, "value": value}
    return Finding("info", reason, (test.id,), "blow_rejected", figures, step="unknown")


RULE = Rule("rejected_blow", "Rejected blow", "spirometry", Limits, judge, alerts=False)
