"""The patient's diary."""

from uuid import UUID

from sqlalchemy import ForeignKey
from sqlalchemy.orm import Mapped, mapped_column

from models.entries import Entry


class DiaryEntry(Entry):
    """`None` is a question left unanswered, which is not the same as "no"."""

    __tablename__ = "diary_entries"
    __mapper_args__ = {"polymorphic_identity": "diary", "polymorphic_load": "selectin"}  # noqa: RUF012

    id: Mapped[UUID] = mapped_column(ForeignKey("entries.id", ondelete="CASCADE"), primary_key=True)
    symptoms: Mapped[list[str] | None]
    night_waking: Mapped[bool | None]
    activity_limited: Mapped[bool | None]
    danger_signs: Mapped[list[str]]
    triggers: Mapped[list[str]]
    reliever_puffs: Mapped[int | None]
    controller_puffs: Mapped[int | None]
    spo2_percent: Mapped[float | None]
    note: Mapped[str | None]
