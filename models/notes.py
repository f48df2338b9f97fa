"""What patients write to the clinic, and whether anyone has read it."""

from datetime import datetime
from uuid import UUID

from sqlalchemy import ForeignKey, Index
from sqlalchemy.orm import Mapped, mapped_column

from models.base import Base
from models.entries import Entry


class Reply(Entry):
    """A message from the patient, which may answer a piece of advice."""

    __tablename__ = "replies"
    __mapper_args__ = {"polymorphic_identity": "reply", "polymorphic_load": "selectin"}  # noqa: RUF012

    id: Mapped[UUID] = mapped_column(ForeignKey("entries.id", ondelete="CASCADE"), primary_key=True)
    text: Mapped[str]
    recommendation_id: Mapped[UUID | None] = mapped_column(
        ForeignKey("recommendations.id", ondelete="SET NULL"), index=True
    )


class NoteReceipt(Base):
    """Marks an entry as one that staff must read, and says who did."""

    __tablename__ = "note_receipts"
    __table_args__ = (Index(None, "patient_id", "read_at"),)

    entry_id: Mapped[UUID] = mapped_column(ForeignKey("entries.id", ondelete="CASCADE"), primary_key=True)
    patient_id: Mapped[UUID] = mapped_column(ForeignKey("patients.id", ondelete="CASCADE"))
    read_at: Mapped[datetime | None]
    read_by: Mapped[UUID | None] = mapped_column(ForeignKey("users.id"))
