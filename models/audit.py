"""Who read or changed what."""

from datetime import datetime
from uuid import UUID

from sqlalchemy import Index
from sqlalchemy.orm import Mapped

from models.base import Row


class AuditEvent(Row):
    """Holds ids only, and no foreign keys: the record of an erasure outlives the patient."""

    __tablename__ = "audit_events"
    __table_args__ = (Index(None, "at", "id"), Index(None, "patient_id", "at"), Index(None, "user_id", "at"))

    at: Mapped[datetime]
    action: Mapped[str]
    role: Mapped[str]
    user_id: Mapped[UUID | None]
    credential_id: Mapped[UUID | None]
    patient_id: Mapped[UUID | None]
    subject_id: Mapped[UUID | None]
