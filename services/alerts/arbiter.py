"""Decides what the rules' findings lead to, going by when things were measured and not when they arrived.

The caller holds the patient's lock.
"""

from collections.abc import Sequence
from datetime import datetime, timedelta
from typing import Any

from sqlalchemy import select

from models.alerts import Alert, Evidence
from models.entries import Entry
from models.patients import Patient
from models.terms import EntryType, rank
from services import readings
from services.alerts import life, state
from services.alerts.life import Proposal, Unresolved
from services.alerts.timeline import Judged, Timeline
from services.clinic import Transaction
from services.rules.base import Rule

SYNC_HOLD = timedelta(seconds=15)
"""Old data tends to come in a burst. Its messages wait this long for the rest, so that a week is not replayed."""


def judge(tx: Transaction, patient: Patient, entries: Sequence[Entry], *, quietly: bool = False) -> None:
    """Runs the rules over new entries of one kind. `quietly` updates the patient's state but no alert."""
    tx.db.flush()
    kind = entries[0].type
    timeline = Timeline(tx, patient, kind, min(entry.at for entry in entries))
    entries = sorted((entry for entry in entries if entry.id in timeline), key=lambda entry: entry.at)
    if not entries:
        return
    alerts = life.unresolved(tx, patient)
    for entry in entries:
        entry.severity = None
    for rule in timeline.rules:
        latest = timeline.latest(rule)
        for entry in entries:
            own = timeline.at_entry(rule, entry.id)
            if own and own.blames(entry.id) and rule.clinical:
                entry.severity = max(entry.severity, own.finding.severity, key=rank)
            # An entry that arrives out of order may also complete a pattern that ends at a newer one.
            for judged in (own,) if own == latest else (own, latest):
                if judged and judged.blames(entry.id) and not quietly:
                    _raise(tx, patient, alerts, rule, judged, latest)
        if not quietly:
            _resolve_if_normal(tx, alerts, rule, latest)
        state.note_standing(patient, rule, latest)
    if kind in readings.FROM_THE_PATIENT:
        patient.last_data_at = max(entries[-1].at, patient.last_data_at or entries[-1].at)
    state.refresh(tx, patient, alerts)


def reconsider(tx: Transaction, patient: Patient, kind: EntryType, why: str) -> None:
    """Judges again after the ground moved: a void entry, a verdict, a new personal best or threshold.

    Alerts lose the evidence that no longer counts, and the newest reading may now raise one.
    """
    tx.db.flush()
    alerts = life.unresolved(tx, patient)
    evidence = (
        select(Entry.at).join(Evidence).where(Evidence.alert_id.in_([alert.id for alert in alerts.values()]))
    )
    oldest = tx.db.scalar(evidence.where(Entry.type == kind).order_by(Entry.at).limit(1))
    timeline = Timeline(tx, patient, kind, oldest or tx.now)
    for rule in timeline.rules:
        if rule.name in alerts:
            _weigh_again(tx, alerts, rule, timeline, why)
        latest = timeline.latest(rule)
        if latest and latest.blames(latest.entry_id) and _is_news(tx, rule, latest):
            _raise(tx, patient, alerts, rule, latest, latest)
        _resolve_if_normal(tx, alerts, rule, latest)
        state.note_standing(patient, rule, latest)
    newest = (readings.newest(tx, readings.READING_OF[each], patient) for each in readings.FROM_THE_PATIENT)
    patient.last_data_at = max((reading.at for reading in newest if reading), default=None)
    state.refresh(tx, patient, alerts)


def _raise(
    tx: Transaction,
    patient: Patient,
    alerts: Unresolved,
    rule: Rule[Any, Any],
    judged: Judged,
    latest: Judged | None,
) -> None:
    proposal = _proposal(rule, judged, tx.now)
    overtaken = latest is not None and latest.at > judged.at
    if not (_is_old(judged, tx.now) and overtaken) or proposal.late_urgent:
        life.propose(tx, patient, alerts, proposal)


def _is_old(judged: Judged, now: datetime) -> bool:
    return now - judged.at > state.FRESH


def _proposal(rule: Rule[Any, Any], judged: Judged, now: datetime) -> Proposal:
    finding = judged.finding
    assert finding.severity is not None
    if not _is_old(judged, now):
        return Proposal(rule.name, finding.severity, finding.reason, judged.at, finding.evidence)
    if finding.severity != "urgent":
        return Proposal(
            rule.name, finding.severity, finding.reason, judged.at, finding.evidence, hold=SYNC_HOLD
        )
    reason = f"{finding.reason.removesuffix('.')} (over 24 hours old, or it would have been urgent)."
    return Proposal(rule.name, "warning", reason, judged.at, finding.evidence, late_urgent=True)


def _resolve_if_normal(
    tx: Transaction, alerts: Unresolved, rule: Rule[Any, Any], latest: Judged | None
) -> None:
    alert = alerts.get(rule.name)
    normal = latest is not None and latest.finding.severity is None
    if alert and latest and normal and alert.severity != "urgent" and latest.at > alert.normal_after:
        life.resolve(tx, alerts, alert, "A newer reading was normal.")


def _weigh_again(
    tx: Transaction, alerts: Unresolved, rule: Rule[Any, Any], timeline: Timeline, why: str
) -> None:
    alert = alerts[rule.name]
    findings = [timeline.at_entry(rule, evidence.entry_id) for evidence in alert.evidence]
    standing = [judged for judged in findings if judged and judged.blames(judged.entry_id)]
    worst = max(standing, key=lambda judged: (rank(judged.finding.severity), judged.at), default=None)
    struck = [evidence for evidence in alert.evidence if evidence.entry_id not in timeline]
    for evidence in struck:
        alert.evidence.remove(evidence)
    if struck:
        life.record(tx, alert, "evidence_withdrawn", why, by=tx.actor.user_id)
    # Someone has been woken. It takes a clinician to stand that down, by resolving or by striking the entry.
    if alert.severity == "urgent" and not (struck and tx.actor.user_id):
        return
    if worst is None:
        life.resolve(tx, alerts, alert, why)
    elif rank(worst.finding.severity) <= rank(alert.severity):
        life.restate(alert, _proposal(rule, worst, now=worst.at))
        if not alert.late_urgent:
            alert.normal_after = max(judged.at for judged in standing)
        if alert.severity != "urgent" and alert.snoozed_until is None:
            alert.remind_at = None


def _is_news(tx: Transaction, rule: Rule[Any, Any], judged: Judged) -> bool:
    """False for what a clinician brought in themselves, and for what a clinician has already resolved."""
    imported = tx.db.scalar(select(Entry.source).where(Entry.id == judged.entry_id)) == "import"
    resolved = select(Alert.severity, Alert.late_urgent).join(Evidence)
    resolved = resolved.where(Evidence.entry_id == judged.entry_id, Alert.rule == rule.name)
    handled = tx.db.execute(resolved.where(Alert.resolved_by.is_not(None)))
    return not imported and not any(
        late_urgent or rank(severity) >= rank(judged.finding.severity) for severity, late_urgent in handled
    )
