"""What a phone keeps, so that it can tell the patient to get help while it cannot reach the clinic."""

from dataclasses import dataclass
from datetime import timedelta
from uuid import UUID

from services.core.clinic import Transaction
from services.history import readings
from services.patients import care
from services.patients.access import open_patient
from services.rules import fev1, oxygen, peak_flow


@dataclass(frozen=True)
class Bounds:
    """In the measure's own unit."""

    red_below: float
    yellow_below: float


@dataclass(frozen=True)
class PlanSteps:
    green: str
    yellow: str
    red: str


@dataclass(frozen=True)
class OfflineGuide:
    """A danger sign is always red. A measure with nothing to be judged against is `null`."""

    pef_l_min: Bounds | None
    fev1_l: Bounds | None
    spo2_percent: Bounds | None
    plan: PlanSteps | None


def offline_guide(tx: Transaction, patient_id: UUID) -> OfflineGuide:
    patient = open_patient(tx, patient_id, "offline_guide.read")
    best_pef = patient.personal_best_pef_l_min or readings.highest_pef_before(
        tx, patient, tx.now + timedelta(seconds=1)
    )
    plan = care.current_plan(tx, patient.id)
    return OfflineGuide(
        _bounds(peak_flow.RULE.limits_from(patient.thresholds), best_pef),
        _bounds(fev1.RULE.limits_from(patient.thresholds), patient.personal_best_fev1_l),
        _bounds(oxygen.RULE.limits_from(patient.thresholds), 100),
        PlanSteps(plan.green, plan.yellow, plan.red) if plan else None,
    )


def _bounds(limits: peak_flow.ZoneLimits, best: float | None) -> Bounds | None:
    if not best:
        return None
    return Bounds(
        round(best * limits.urgent_below_percent / 100, 6),
        round(best * limits.warning_below_percent / 100, 6),
    )
