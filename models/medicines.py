"""The medicines that a clinician has prescribed."""

from datetime import date
from uuid import UUID

from sqlalchemy import ForeignKey
from sqlalchemy.orm import Mapped, mapped_column

from models.entries import Entry
from models.terms import MedicineRole


class Medicine(Entry):
    """One medicine at one dose. A change of dose stops it and starts another."""

    __tablename__ = "medicines"
    __mapper_args__ = {"polymorphic_identity": "medicine", "polymorphic_load": "selectin"}  # noqa: RUF012

    id: Mapped[UUID] = mapped_column(ForeignKey("entries.id", ondelete="CASCADE"), primary_key=True)
    role: Mapped[MedicineRole]
    name: Mapped[str]
    dose: Mapped[str | None]
    puffs_per_day: Mapped[int | None]
    """The regular puffs, taken whether or not there are symptoms."""
    max_puffs_per_day: Mapped[int | None]
    started_on: Mapped[date]
    stopped_on: Mapped[date | None]
    """The first day on which it is no longer prescribed."""
    author_id: Mapped[UUID | None] = mapped_column(ForeignKey("users.id"))
