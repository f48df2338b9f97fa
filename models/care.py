"""What the clinician tells the patient."""

from datetime import datetime
from typing import Literal
from uuid import UUID

from sqlalchemy import ForeignKey, UniqueConstraint
from sqlalchemy.orm import Mapped, mapped_column

from models.base import Row


class ActionPlan(Row):
    """One version of the plan. Versions are added, never changed."""

    __tablename__ = "action_plans"
    __table_args__ = (UniqueConstraint("patient_id", "version"),)

    patient_id: Mapped[UUID] = mapped_column(ForeignKey("patients.id", ondelete="CASCADE"))
    version: Mapped[int]
    green: Mapped[str]
    yellow: Mapped[str]
    red: Mapped[str]
    created_at: Mapped[datetime]
    author_id: Mapped[UUID | None] = mapped_column(ForeignKey("users.id"))


class PlanTemplate(Row):
    """Words that the clinic starts a patient's plan from."""

    __tablename__ = "plan_templates"

    name: Mapped[str] = mapped_column(unique=True)
    green: Mapped[str]
    yellow: Mapped[str]
    red: Mapped[str]


class Recommendation(Row):
    __tablename__ = "recommendations"

    patient_id: Mapped[UUID] = mapped_column(ForeignKey("patients.id", ondelete="CASCADE"), index=True)
    kind: Mapped[Literal["general", "drug"]]
    text: Mapped[str]
    drug: Mapped[str | None]
    dose: Mapped[str | None]
    created_at: Mapped[datetime]
    author_id: Mapped[UUID | None] = mapped_column(ForeignKey("users.id"))
    read_at: Mapped[datetime | None]
    withdrawn_at: Mapped[datetime | None]
