"""Spirometry and peak-flow tests."""

from typing import Any
from uuid import UUID

from sqlalchemy import ForeignKey
from sqlalchemy.orm import Mapped, mapped_column

from models.entries import Entry
from models.terms import Grade, Zone


class Spirometry(Entry):
    """One test: its blows as sent, and the best value of each measure."""

    __tablename__ = "spirometry"
    __mapper_args__ = {"polymorphic_identity": "spirometry", "polymorphic_load": "selectin"}  # noqa: RUF012

    id: Mapped[UUID] = mapped_column(ForeignKey("entries.id", ondelete="CASCADE"), primary_key=True)
    blows: Mapped[list[dict[str, Any]]]
    after_bronchodilator: Mapped[bool]
    pef_l_min: Mapped[float | None]
    fev1_l: Mapped[float | None]
    fvc_l: Mapped[float | None]
    fev1_grade: Mapped[Grade | None]
    fvc_grade: Mapped[Grade | None]
    zone: Mapped[Zone | None]
    pef_percent_of_best: Mapped[float | None]
    """Like the zone, against the personal best that was set when the test arrived."""
    rejected_pef_l_min: Mapped[float | None]
    rejected_fev1_l: Mapped[float | None]
    """The best of the blows that the device rejected, where it accepted none with that measure."""
    second_pef_l_min: Mapped[float | None]
    """The second-best acceptable blow, which is judged where the best is too high to believe."""

    @property
    def fev1_fvc_percent(self) -> float | None:
        return round(100 * self.fev1_l / self.fvc_l, 1) if self.fev1_l and self.fvc_l else None
