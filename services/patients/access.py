"""Who may see which patient. Every use case that touches patient data comes through here, and is audited."""

from functools import cache
from typing import Any
from uuid import UUID

from sqlalchemy import ColumnElement, Select, bindparam, select, true
from sqlalchemy.orm import InstrumentedAttribute

from models.patients import CareTeamMember, Patient
from services.core.actor import Actor
from services.core.clinic import Transaction
from services.core.errors import NotFound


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
    query, given = one_patient(tx.actor, patient_id, lock=lock)
    return tx.db.scalar(query, given)


def one_patient(
    actor: Actor, patient_id: UUID | None, *, lock: bool
) -> tuple[Select[Patient], dict[str, Any]]:
    """The query behind `find_patient`, and its parameters."""
    if actor.role == "device" and patient_id != actor.patient_id:
        patient_id = None
    query = _one_patient(by_care_team=actor.role == "clinician", lock=lock)
    return query, {"patient_id": patient_id, "user_id": actor.user_id}


@cache
def _one_patient(*, by_care_team: bool, lock: bool) -> Select[Patient]:
    """Built once: nearly every request runs it, and building it takes longer than running it."""
    query = select(Patient).where(Patient.id == bindparam("patient_id"))
    if by_care_team:
        query = query.join(CareTeamMember).where(CareTeamMember.user_id == bindparam("user_id"))
    if lock:
        query = query.with_for_update(of=Patient, key_share=True).execution_options(populate_existing=True)
    return query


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
