"""Audio that is still to be removed from storage."""

from datetime import datetime
from uuid import UUID

from sqlalchemy.orm import Mapped, mapped_column

from models.base import Row


class AudioDeletion(Row):
    """Stored in the transaction that decides on it, and removed once storage has done it. It outlives the patient."""

    __tablename__ = "audio_deletions"

    patient_id: Mapped[UUID]
    recording_id: Mapped[UUID | None]
    """`None` stands for all the patient's audio."""
    due_at: Mapped[datetime] = mapped_column(index=True)
