"""Asthma attacks, recorded by the treatment that they needed."""

from datetime import date
from uuid import UUID

from sqlalchemy import ForeignKey
from sqlalchemy.orm import Mapped, mapped_column

from models.entries import Entry
from models.terms import AttackKind


class Attack(Entry):
    __tablename__ = "attacks"
    __mapper_args__ = {"polymorphic_identity": "attack", "polymorphic_load": "selectin"}  # noqa: RUF012

    id: Mapped[UUID] = mapped_column(ForeignKey("entries.id", ondelete="CASCADE"), primary_key=True)
    kind: Mapped[AttackKind]
    occurred_on: Mapped[date]
    note: Mapped[str | None]
