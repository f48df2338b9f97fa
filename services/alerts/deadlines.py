"""What the passing of time owes: reminders, the end of a snooze, silence. Safe to run twice at once."""

import logging

from sqlalchemy import select, union

from models.alerts import Alert
from models.patients import Patient
from services.alerts import life, state
from services.core.clinic import Clinic
from services.core.database import OUTAGES
from services.patients.access import find_patient

log = logging.getLogger(__name__)

BATCH = 200


def meet_deadlines(clinic: Clinic) -> None:
    with clinic.reading() as tx:
        reminders = select(Alert.patient_id).where(Alert.remind_at <= tx.now).limit(BATCH).subquery()
        reviews = select(Patient.id).where(Patient.review_due_at <= tx.now).limit(BATCH).subquery()
        due = list(tx.db.scalars(union(select(reminders), select(reviews))))
    for patient_id in due:
        try:
            with clinic.writing() as tx:
                patient = find_patient(tx, patient_id, lock=True)
                if patient is None:
                    continue
                alerts = life.unresolved(tx, patient)
                for alert in alerts.values():
                    if alert.remind_at is not None and alert.remind_at <= tx.now:
                        life.remind(tx, alert)
                state.refresh(tx, patient, alerts)
        except OUTAGES:
            raise
        except Exception:
            # One patient's trouble must not cost the others their reminders.
            log.exception("could not meet the deadlines of patient %s", patient_id)
