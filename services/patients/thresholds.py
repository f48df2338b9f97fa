"""A patient's own limits for the alert rules."""

from typing import TYPE_CHECKING, Any
from uuid import UUID

from pydantic import Field, create_model

from services.alerts import arbiter
from services.core.clinic import Transaction
from services.core.values import Input
from services.history import readings
from services.patients.access import open_patient
from services.rules import RULES

if TYPE_CHECKING:

    class Thresholds(Input):
        pass

else:
    Thresholds = create_model(
        "Thresholds",
        __base__=Input,
        __doc__="Limits by rule. Whatever is left out takes its default.",
        **{
            name: (rule.limits, Field(default_factory=rule.limits))
            for name, rule in RULES.items()
            if rule.limits.model_fields
        },
    )


def get_thresholds(tx: Transaction, patient_id: UUID, *, lock: bool = False) -> Thresholds:
    return Thresholds.model_validate(
        open_patient(tx, patient_id, "thresholds.read", lock=lock, staff_only=True).thresholds
    )


def set_thresholds(tx: Transaction, patient_id: UUID, thresholds: Thresholds) -> Thresholds:
    """Replaces them all, and judges the newest readings by the new limits."""
    patient = open_patient(tx, patient_id, "thresholds.change", lock=True, staff_only=True)
    changed: dict[str, Any] = thresholds.model_dump(exclude_defaults=True)
    patient.thresholds = {rule: limits for rule, limits in changed.items() if limits}
    for kind in readings.READING_OF:
        arbiter.reconsider(tx, patient, kind, "The thresholds were changed.")
    return thresholds
