"""What the patient is told: the present state, why, and the matching step of the plan."""

from collections.abc import Iterable
from dataclasses import dataclass
from datetime import datetime
from typing import Literal
from uuid import UUID

from sqlalchemy import func, select

from models.care import Recommendation
from models.diary import DiaryEntry
from models.entries import Entry
from models.patients import Patient
from models.terms import Zone, rank
from services.alerts import life, state
from services.alerts.state import Assessment, Reason, State
from services.core.clinic import Transaction
from services.history import readings
from services.patients import care
from services.patients.access import open_patient
from services.rules import RULES, complaints, doubtful_blow, no_baseline
from services.rules.base import DiaryNote, LungTest, Sound

_WITHOUT_A_PLAN: dict[Zone, str] = {
    "red": "Seek emergency care now: call your emergency number, or go to the nearest emergency department.",
    "yellow": "Contact your clinic today. If breathing gets harder, seek emergency care.",
    "green": "Carry on as agreed. If breathing gets hard, seek emergency care, whatever the readings say.",
}
_SUMMARIES: dict[State, str] = {
    "no_data": "There are no recent readings, so nothing is known about how the patient is now.",
    "ok": "The recent readings raised no concern.",
    "discharged": "The clinic no longer monitors this patient: nobody is alerted by new readings.",
}
_SOUND_ONLY = "Only recordings have come in lately. They raised no concern, but a tight chest can be quiet."


@dataclass(frozen=True)
class Advice:
    zone: Zone
    urgent: bool
    text: str
    """The clinician's words for this zone. Without a plan, a fixed sentence that names no drug."""
    source: Literal["plan", "default"]
    plan_version: int | None
    caveat: str | None = None
    """To be shown with the text."""


@dataclass(frozen=True)
class Freshness:
    stale: bool
    """Nothing usable within the patient's silence period."""
    last_data_at: datetime | None
    last_recording_at: datetime | None
    last_spirometry_at: datetime | None
    last_diary_at: datetime | None


@dataclass(frozen=True)
class Status:
    patient_id: UUID
    state: State
    summary: str
    reasons: list[Reason]
    freshness: Freshness
    advice: Advice | None
    """`None` where too little is known to pick a step."""
    unread_recommendations: int


def get_status(tx: Transaction, patient_id: UUID) -> Status:
    patient = open_patient(tx, patient_id, "status.read")
    assessment = state.assess(patient, life.unresolved(tx, patient).values(), tx.now)
    test = readings.newest(tx, LungTest, patient)
    newest = (readings.newest(tx, Sound, patient), test, readings.newest(tx, DiaryNote, patient))
    sound_at, test_at, diary_at = (reading.at if reading else None for reading in newest)
    zone = _zone_of_concern(assessment, tx.now)
    # A quiet chest may be a very tight one, so sound never earns the green step. Nor does a blow that
    # there is no believable personal best to judge by.
    judged = all(
        reason.rule not in (no_baseline.RULE.name, doubtful_blow.RULE.name) for reason in assessment.reasons
    )
    reassuring = [diary_at, test_at if test and _has_a_best(test, patient) else None]
    if zone is None and judged and any_recent(reassuring, patient, tx.now):
        zone = "green"
    unread = (
        select(func.count())
        .select_from(Recommendation)
        .filter_by(patient_id=patient.id, read_at=None, withdrawn_at=None)
    )
    return Status(
        patient.id,
        assessment.state,
        summary_of(assessment, sound_only=not any_recent([test_at, diary_at], patient, tx.now)),
        assessment.reasons,
        Freshness(assessment.silent, patient.last_data_at, sound_at, test_at, diary_at),
        _advice(tx, patient, zone) if zone else None,
        tx.db.scalar(unread) or 0,
    )


def any_recent(times: Iterable[datetime | None], patient: Patient, now: datetime) -> bool:
    """Whether one of them is within the patient's silence period."""
    period = state.silence_period(patient)
    return any(at and now - at < period for at in times)


def summary_of(assessment: Assessment, *, sound_only: bool = False) -> str:
    if sound_only and assessment.state == "ok":
        return _SOUND_ONLY
    return _SUMMARIES.get(assessment.state) or assessment.reasons[0].text


def advice_for(tx: Transaction, entry: Entry) -> Advice | None:
    """What to tell the patient in reply to an entry: the red or yellow step, or nothing."""
    unwell = isinstance(entry, DiaryEntry) and complaints.of(
        entry.symptoms, entry.night_waking, entry.activity_limited
    )
    if not (unwell or rank(entry.severity) >= rank("warning")) or entry.entered_in_error:
        return None
    old = tx.now - entry.at > state.FRESH
    caveat = "This reading is more than a day old. The advice holds if you are no better." if old else None
    patient = tx.db.get_one(Patient, entry.patient_id)
    return _advice(tx, patient, "red" if entry.severity == "urgent" else "yellow", caveat)


def _has_a_best(test: LungTest, patient: Patient) -> bool:
    return bool(
        (test.pef_l_min and patient.personal_best_pef_l_min) or (test.fev1_l and patient.personal_best_fev1_l)
    )


def _zone_of_concern(assessment: Assessment, now: datetime) -> Zone | None:
    clinical = [reason for reason in assessment.reasons if RULES[reason.rule].clinical]
    if any(reason.severity == "urgent" and now - reason.measured_at <= state.FRESH for reason in clinical):
        return "red"
    return (
        "yellow"
        if any(reason.severity != "info" or reason.rule == complaints.RULE.name for reason in clinical)
        else None
    )


def _advice(tx: Transaction, patient: Patient, zone: Zone, caveat: str | None = None) -> Advice:
    if patient.discharged_at is not None:
        caveat = f"{caveat or ''} The clinic no longer monitors you, and has not been told.".strip()
    plan = care.current_plan(tx, patient.id)
    if plan is None:
        return Advice(zone, zone == "red", _WITHOUT_A_PLAN[zone], "default", None, caveat)
    return Advice(zone, zone == "red", getattr(plan, zone), "plan", plan.version, caveat)
