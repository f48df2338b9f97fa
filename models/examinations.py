"""Examinations: several recordings that have one verdict, and count as one reading."""

from datetime import datetime, timedelta
from uuid import UUID

from sqlalchemy import ForeignKey, Index
from sqlalchemy.orm import Mapped, mapped_column

from models.base import Row
from models.terms import ExaminationKind, SoundVerdict

LONGEST = timedelta(hours=12)


class Examination(Row):
    """From `verdict` on, the columns are the pooled result, kept so that no list or rule pools a night again."""

    __tablename__ = "examinations"
    __table_args__ = (Index(None, "patient_id", "created_at"),)

    patient_id: Mapped[UUID] = mapped_column(ForeignKey("patients.id", ondelete="CASCADE"))
    kind: Mapped[ExaminationKind]
    created_at: Mapped[datetime]

    verdict: Mapped[SoundVerdict | None]
    entry_id: Mapped[UUID | None]
    """The recording that stands for the whole in alerts. A foreign key would make a cycle of the tables."""
    measured_at: Mapped[datetime | None]
    worst_wheeze_percent: Mapped[float | None]
    respiratory_rate_bpm: Mapped[float | None]
    by_clinician: Mapped[bool] = mapped_column(default=False)
