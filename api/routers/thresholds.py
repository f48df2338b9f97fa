from uuid import UUID

from fastapi import APIRouter

from api.auth import Caller
from services.patients import thresholds
from services.patients.thresholds import Thresholds
from services.replay import stored

router = APIRouter(prefix="/v1", tags=["Thresholds"])


@router.get("/clinic/thresholds")
def get_clinic_thresholds(caller: Caller) -> Thresholds:
    """The limits for every patient who has none of their own, defaults included."""
    with caller.reading() as tx:
        return thresholds.get_clinic_thresholds(tx)


@router.put("/clinic/thresholds")
def set_clinic_thresholds(caller: Caller, limits: Thresholds) -> Thresholds:
    """For admins. Replaces them all: whatever is left out returns to its default."""
    with caller.writing() as tx:
        return thresholds.set_clinic_thresholds(tx, limits)


@router.post("/clinic/thresholds/preview")
def preview_clinic_thresholds(caller: Caller, limits: Thresholds) -> stored.Preview:
    """For admins. What these limits would have sent over the last 90 days. Nothing is saved."""
    with caller.reading() as tx:
        return stored.preview_for_clinic(tx, limits)


@router.post("/patients/{patient_id}/thresholds/preview")
def preview_thresholds(caller: Caller, patient_id: UUID, limits: Thresholds) -> stored.Preview:
    """What these limits would have sent for the patient over the last 90 days. Nothing is saved."""
    with caller.reading() as tx:
        return stored.preview_for_patient(tx, patient_id, limits)
