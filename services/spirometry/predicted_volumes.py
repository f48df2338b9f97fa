"""A patient's FEV1, FVC and ratio beside the predicted values, once the clinic has loaded GLI's workbook."""

from dataclasses import dataclass
from datetime import datetime
from typing import BinaryIO

from sqlalchemy import exists, select

from models.patients import Patient
from models.references import GLI_GLOBAL, Reference
from models.spirometry import Spirometry
from services.core.clinic import Transaction
from services.spirometry import gli

DAYS_A_YEAR = 365.25


@dataclass(frozen=True)
class AgainstPredicted:
    """By GLI Global 2022, at the patient's present height."""

    at: datetime
    fev1_l: gli.Comparison | None
    fvc_l: gli.Comparison | None
    fev1_fvc: gli.Comparison | None
    """As a fraction."""


def load_workbook(tx: Transaction, file: BinaryIO) -> None:
    """Stores the tables in the database, in place of any that were loaded before."""
    tx.actor.require_admin()
    tx.db.merge(Reference(name=GLI_GLOBAL, content=gli.read_workbook(file), changed_at=tx.now))
    tx.audit("gli.load")


def is_loaded(tx: Transaction) -> bool:
    return bool(tx.db.scalar(select(exists().where(Reference.name == GLI_GLOBAL))))


def against_predicted(tx: Transaction, test: Spirometry) -> AgainstPredicted | None:
    """`None` without a volume, the workbook, or a height, sex and age that the equations cover."""
    patient = tx.db.get_one(Patient, test.patient_id)
    tables = _tables(tx, patient) if test.fev1_l or test.fvc_l else None
    if tables is None:
        return None

    def compare(measure: str, value: float | None) -> gli.Comparison | None:
        lms = _predict(tables, patient, measure, test.at)
        return gli.compare(value, lms) if value and lms else None

    ratio = test.fev1_l / test.fvc_l if test.fev1_l and test.fvc_l else None
    found = (compare("fev1", test.fev1_l), compare("fvc", test.fvc_l), compare("ratio", ratio))
    return AgainstPredicted(test.at, *found) if any(found) else None


def predicted_fev1_l(tx: Transaction, patient: Patient) -> float | None:
    """The value that the clinician entered, or else GLI's for today."""
    if patient.predicted_fev1_l:
        return patient.predicted_fev1_l
    tables = _tables(tx, patient)
    lms = _predict(tables, patient, "fev1", tx.now) if tables else None
    return lms[1] if lms else None


def _tables(tx: Transaction, patient: Patient) -> Reference | None:
    covered = patient.height_cm is not None and patient.sex in ("male", "female")
    return tx.db.get(Reference, GLI_GLOBAL) if covered else None


def _predict(
    tables: Reference, patient: Patient, measure: str, at: datetime
) -> tuple[float, float, float] | None:
    age_years = (at.astimezone(patient.zone_info).date() - patient.birth_date).days / DAYS_A_YEAR
    return gli.predict(tables.content[f"{patient.sex} {measure}"], age_years, patient.height_cm or 0)
