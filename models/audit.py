"""Who read or changed what."""

from datetime import datetime
from uuid import UUID

from sqlalchemy import Index, false
from sqlalchemy.orm import Mapped, mapped_column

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
    on_call: Mapped[bool] = mapped_column(default=False, server_default=false())
    """The user was not on the patient's care team, and had access only by being on call."""
    last_at: Mapped[datetime | None]
    """When the read was last repeated, if it was. It has no index, so that PostgreSQL updates it in place."""
