"""The caller's patients, the most worrying first."""

from collections import defaultdict
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from datetime import date, datetime, timedelta
from uuid import UUID

from sqlalchemy import select

from models.alerts import Alert
from models.patients import Patient
from services.alerts import state
from services.alerts.state import Reason, State
from services.assessment.status import any_recent, summary_of
from services.core.clinic import Transaction
from services.core.paging import Page, PageRequest, page_of
from services.history import readings
from services.history.summaries import by_day
from services.patients.access import visible_to
from services.patients.registry import matching
from services.rules.base import DiaryNote, LungTest, Reading, Sound

TREND_DAYS = 14


@dataclass(frozen=True)
class WorklistItem:
    patient_id: UUID
    name: str
    birth_date: date
    external_id: str | None
    state: State
    summary: str
    reasons: list[Reason]
    open_alerts: int
    """Those that nobody has acknowledged."""
    last_data_at: datetime | None
    stale: bool
    personal_best_pef_l_min: float | None
    pef_trend_l_min: list[float | None]
    """The lowest test of each of the last 14 days, oldest first."""
    wheeze_trend_percent: list[float | None]
    """The highest of each of the last 14 days."""


def worklist(
    tx: Transaction, page: PageRequest, search: str | None = None, *, with_discharged: bool = False
) -> Page[WorklistItem]:
    tx.actor.require_staff()
    query = select(Patient).where(visible_to(tx.actor, Patient.id), *matching(search))
    if not with_discharged:
        query = query.where(Patient.discharged_at.is_(None))
    found = page_of(tx.db, query, Patient.concern, page)
    ids = [patient.id for patient in found.items]
    alerts = defaultdict(list)
    for alert in tx.db.scalars(select(Alert).where(Alert.patient_id.in_(ids), Alert.resolved_at.is_(None))):
        alerts[alert.patient_id].append(alert)
    since = tx.now - timedelta(days=TREND_DAYS + 1)
    tests, sounds = readings.load_many(tx, LungTest, ids, since), readings.load_many(tx, Sound, ids, since)
    sound_only = _heard_by_sound_only(tx, found.items, tests)
    for patient_id in ids:
        tx.audit("worklist.read", patient_id)
    items = [
        _item(each, alerts[each.id], tests[each.id], sounds[each.id], each.id in sound_only, tx.now)
        for each in found.items
    ]
    return Page(items, found.next_cursor)


def _heard_by_sound_only(
    tx: Transaction, patients: Sequence[Patient], tests: dict[UUID, list[LungTest]]
) -> set[UUID]:
    """Those with neither a blow nor a diary entry in their silence period. Most have blown, and cost no query."""

    def lacking(some: Sequence[Patient], found: Mapping[UUID, Sequence[Reading]]) -> list[Patient]:
        return [
            patient
            for patient in some
            if not any_recent((each.at for each in found[patient.id] if each.telling), patient, tx.now)
        ]

    patients = lacking(patients, tests)
    # Tests again, because a silence period may be longer than the trend.
    for kind in (DiaryNote, LungTest):
        if patients:
            since = tx.now - max(map(state.silence_period, patients))
            patients = lacking(patients, readings.load_many(tx, kind, [each.id for each in patients], since))
    return {patient.id for patient in patients}


def _item(
    patient: Patient,
    alerts: list[Alert],
    tests: list[LungTest],
    sounds: list[Sound],
    sound_only: bool,
    now: datetime,
) -> WorklistItem:
    assessment = state.assess(patient, alerts, now)
    profile = readings.profile_of(patient)
    days = [profile.day(now) - timedelta(days=back) for back in reversed(range(TREND_DAYS))]
    tests_on, sounds_on = by_day(tests, profile), by_day(sounds, profile)
    return WorklistItem(
        patient_id=patient.id,
        name=patient.name,
        birth_date=patient.birth_date,
        external_id=patient.external_id,
        state=assessment.state,
        summary=summary_of(assessment, sound_only=sound_only),
        reasons=assessment.reasons,
        open_alerts=sum(alert.state == "open" for alert in alerts),
        last_data_at=patient.last_data_at,
        stale=assessment.silent,
        personal_best_pef_l_min=patient.personal_best_pef_l_min,
        pef_trend_l_min=[
            min((t.pef_l_min for t in tests_on[day] if t.pef_l_min), default=None) for day in days
        ],
        wheeze_trend_percent=[
            max((s.wheeze_percent for s in sounds_on[day] if s.wheeze_percent is not None), default=None)
            for day in days
        ],
    )
