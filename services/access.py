"""Who may see which patient. Every use case that touches patient data comes through here, and is audited."""

from uuid import UUID

from sqlalchemy import ColumnElement, select, true
from sqlalchemy.orm import InstrumentedAttribute

from models.patients import CareTeamMember, Patient
from services.actor import Actor
from services.clinic import Transaction
from services.errors import NotFound


def visible_to(actor: Actor, patient_id: InstrumentedAttribute[UUID]) -> ColumnElement[bool]:
    """A condition that keeps the rows whose patient the actor may see."""
    if actor.role in ("admin", "system"):
        return true()
    if actor.role == "clinician":
        return patient_id.in_(
            select(CareTeamMember.patient_id).where(CareTeamMember.user_id == actor.user_id)
        )
    return patient_id == actor.patient_id


def find_patient(tx: Transaction, patient_id: UUID | None, *, lock: bool = False) -> Patient | None:
    """The patient, if the actor may see them.

    Every change to a patient's data takes the lock first. Changes to one patient therefore run one
    after another, and each sees what the last one did.
    """
    query = select(Patient).where(Patient.id == patient_id, visible_to(tx.actor, Patient.id))
    if lock:
        query = query.with_for_update(key_share=True).execution_options(populate_existing=True)
    return tx.db.scalar(query)


def open_patient(
    tx: Transaction,
    patient_id: UUID | None,
    action: str,
    *,
    lock: bool = False,
    staff_only: bool = False,
    subject: tuple[str, UUID] | None = None,
) -> Patient:
    """The patient, for an audited `action`. Someone else's patient looks like one who does not exist.

    `subject` is the kind and id of what was asked for, where that is not the patient.
    """
    patient = find_patient(tx, patient_id, lock=lock)
    if patient is None:
        raise NotFound(subject[0] if subject else "patient")
    if staff_only:
        tx.actor.require_staff()
    tx.audit(action, patient.id, subject[1] if subject else None)
    return patient
