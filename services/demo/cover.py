"""A simulated nurse who is on call, and on nobody's care team."""

from datetime import timedelta
from uuid import UUID

from services.accounts import on_call, users
from services.cases import actions
from services.core.actor import Actor
from services.core.clinic import Clinic

NURSE_EMAIL = "on-call@sibilus.example"
SHIFT = timedelta(hours=12)


def add_nurse_on_call(clinic: Clinic) -> UUID:
    """The nurse has already read the cases, so the audit log shows access by cover. Returns the nurse's id."""
    with clinic.writing() as tx:
        new = users.NewUser(email=NURSE_EMAIL, role="clinician", name="Demo nurse")
        nurse = users.add_user(tx, new)
        on_call.begin(tx, nurse, tx.now + SHIFT)
    with clinic.reading(Actor("clinician", nurse.id, on_call=True)) as tx:
        for row in actions.triage(tx):
            actions.get_case(tx, row.case.id)
    return nurse.id
