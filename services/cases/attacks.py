"""What follows from a recorded attack: a new assessment, and a follow-up."""

from datetime import timedelta

from models.patients import Patient
from services.alerts import lifecycle as alert_steps
from services.alerts import state
from services.cases import lifecycle
from services.cases.lifecycle import News
from services.cases.policy import CASES
from services.core.clinic import Transaction

CAUSE = "attack_recorded"


def attack_changed(tx: Transaction, patient: Patient, *, recorded: bool = True) -> None:
    """Call it with the patient locked, once `last_attack_at` is up to date.

    `recorded` is false where an attack was struck, or where the one added is not the patient's newest.
    A recent attack gets a case with a follow-up date. People are told only if the patient entered it:
    a clinician who did so knows already.
    """
    alerts = alert_steps.unresolved(tx, patient)
    recent = timedelta(days=CASES.limits_from(patient.limits).attack_days)
    at = patient.last_attack_at
    if recorded and at and tx.now - at <= recent and patient.discharged_at is None:
        case = lifecycle.unresolved(tx, patient)
        news = News(CAUSE, "warning", "An asthma attack was recorded.")
        if tx.actor.role == "device":
            case = lifecycle.raise_case(tx, patient, case, alerts, news)
        elif case is None:
            case = lifecycle.raise_case(tx, patient, None, alerts, news, notify=False)
            lifecycle.acknowledge(tx, case, {}, None)
        if case.follow_up_on is None:
            lifecycle.set_follow_up(tx, case, lifecycle.suggested_follow_up(patient, tx.now))
    state.refresh(tx, patient, alerts)
