"""How a patient is doing, in a word: from unresolved alerts, the newest readings, and how old they are."""

from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from datetime import datetime, timedelta
from typing import Any, Literal
from uuid import UUID

from sqlalchemy import exists, select

from models.alerts import Alert
from models.patients import Patient
from models.terms import Severity, rank
from services.alerts import life
from services.alerts.timeline import Judged
from services.core.clinic import Transaction
from services.history import readings
from services.rules import RULES, silence
from services.rules.base import Reading, Rule

State = Literal["urgent", "warning", "no_data", "info", "ok", "discharged"]

FRESH = timedelta(hours=24)
STANDS_FOR = timedelta(days=3)
"""How long a bad reading colours the state once no alert holds it."""

_CONCERN: dict[State, int] = {
    "discharged": 0,
    "ok": 10,
    "info": 20,
    "no_data": 30,
    "warning": 40,
    "urgent": 50,
}


@dataclass(frozen=True)
class Reason:
    rule: str
    severity: Severity
    text: str
    measured_at: datetime
    alert_id: UUID | None
    """`None` for a reading that is still the newest but that no alert speaks of."""


@dataclass(frozen=True)
class Assessment:
    state: State
    reasons: list[Reason]
    """The worst first."""
    silent: bool
    """No usable data within the patient's silence period, or ever."""


def assess(patient: Patient, alerts: Iterable[Alert], now: datetime) -> Assessment:
    """Missing data is `no_data`, never `ok`, whether or not the sweep has run."""
    held = {
        alert.rule: Reason(alert.rule, alert.severity, alert.reason, alert.measured_at, alert.id)
        for alert in alerts
    }
    newer = [reason for reason in _standing_reasons(patient, now) if _adds_to(reason, held.get(reason.rule))]
    reasons = sorted(
        [*held.values(), *newer],
        key=lambda reason: (rank(reason.severity), RULES[reason.rule].clinical, reason.measured_at),
        reverse=True,
    )
    silent = patient.last_data_at is None or now - patient.last_data_at >= silence_period(patient)
    worst = next((reason.severity for reason in reasons if reason.rule != silence.RULE.name), None)
    if patient.discharged_at is not None:
        return Assessment("discharged", reasons, silent)
    if silent and rank(worst) < rank("warning"):
        return Assessment("no_data", reasons, silent)
    return Assessment(worst or "ok", reasons, silent)


def silence_period(patient: Patient) -> timedelta:
    return silence.RULE.limits_from(patient.thresholds).period


def note_standing(patient: Patient, rule: Rule[Any, Any], latest: Judged | None) -> None:
    standing = {name: found for name, found in patient.standing.items() if name != rule.name}
    if (
        latest
        and rule.clinical
        and rank(latest.finding.severity) >= rank("warning" if rule.alerts else "info")
    ):
        finding = latest.finding
        standing[rule.name] = {
            "severity": finding.severity,
            "text": finding.reason,
            "at": latest.at.isoformat(),
        }
    patient.standing = standing


def refresh(tx: Transaction, patient: Patient, alerts: life.Unresolved) -> None:
    """Judges silence, and stores the patient's place in the worklist and when that next needs a look."""
    last_contact = max(patient.enrolled_at, patient.last_data_at or patient.enrolled_at)
    _judge_silence(tx, patient, alerts, last_contact)
    state = assess(patient, alerts.values(), tx.now).state
    unseen = any(
        alert.state == "open" and (alert.snoozed_until or tx.now) <= tx.now and RULES[alert.rule].clinical
        for alert in alerts.values()
        if alert.severity == state
    )
    patient.concern = _CONCERN[state] + (unseen or (state == "no_data" and silence.RULE.name in alerts))

    deadlines = [at + silence_period(patient) for at in (last_contact, patient.last_data_at) if at]
    for found in patient.standing.values():
        deadlines += [datetime.fromisoformat(found["at"]) + age for age in (FRESH, STANDS_FOR)]
    upcoming = min((deadline for deadline in deadlines if deadline > tx.now), default=None)
    patient.review_due_at = None if patient.discharged_at else upcoming


def _adds_to(standing: Reason, alert: Reason | None) -> bool:
    if alert is None or rank(standing.severity) > rank(alert.severity):
        return True
    return standing.measured_at > alert.measured_at and standing.text != alert.text


def _standing_reasons(patient: Patient, now: datetime) -> Iterator[Reason]:
    for rule, found in patient.standing.items():
        at = datetime.fromisoformat(found["at"])
        if now - at < STANDS_FOR:
            yield Reason(
                rule,
                found["severity"] if now - at < FRESH else min(found["severity"], "warning", key=rank),
                found["text"],
                at,
                None,
            )


def _judge_silence(
    tx: Transaction, patient: Patient, alerts: life.Unresolved, last_contact: datetime
) -> None:
    rule = silence.RULE
    limits = rule.limits_from(patient.thresholds)
    finding = silence.judge([Reading(patient.id, last_contact)], readings.profile_of(patient), limits, tx.now)
    if finding.severity is None:
        if rule.name in alerts:
            life.resolve(tx, alerts, alerts[rule.name], "The patient is no longer silent.")
    elif rule.name not in alerts:
        # One alert for one silence: a clinician who resolved it is not told again a second later.
        raised = exists().where(Alert.patient_id == patient.id, Alert.rule == rule.name)
        if not tx.db.scalar(
            select(raised.where(Alert.resolved_by.is_not(None), Alert.opened_at > last_contact))
        ):
            life.propose(
                tx, patient, alerts, life.Proposal(rule.name, finding.severity, finding.reason, last_contact)
            )
