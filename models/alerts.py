"""Alerts, the entries they rest on, and each step of their lives."""

from datetime import datetime
from typing import Any
from uuid import UUID

from sqlalchemy import ForeignKey, Index, false, text
from sqlalchemy.orm import Mapped, mapped_column, relationship

from models.base import Base, Row
from models.entries import Entry
from models.terms import AlertState, Severity
from models.users import User


class Evidence(Base):
    __tablename__ = "alert_evidence"

    alert_id: Mapped[UUID] = mapped_column(ForeignKey("alerts.id", ondelete="CASCADE"), primary_key=True)
    entry_id: Mapped[UUID] = mapped_column(
        ForeignKey("entries.id", ondelete="CASCADE"), primary_key=True, index=True
    )

    entry: Mapped[Entry] = relationship(viewonly=True)


class AlertEvent(Row):
    __tablename__ = "alert_events"

    alert_id: Mapped[UUID] = mapped_column(ForeignKey("alerts.id", ondelete="CASCADE"), index=True)
    kind: Mapped[str]
    severity: Mapped[Severity]
    at: Mapped[datetime]
    user_id: Mapped[UUID | None] = mapped_column(ForeignKey("users.id"))
    """`None` where the rules took the step."""
    note: Mapped[str | None]

    user: Mapped[User | None] = relationship(viewonly=True)


class Alert(Row):
    __tablename__ = "alerts"
    __table_args__ = (
        Index(
            "uq_alerts_unresolved",
            "patient_id",
            "rule",
            unique=True,
            sqlite_where=text("resolved_at IS NULL"),
            postgresql_where=text("resolved_at IS NULL"),
        ),
        Index(None, "patient_id", "opened_at"),
        Index(None, "state", "opened_at"),
        Index(None, "opened_at", "id"),
    )

    patient_id: Mapped[UUID] = mapped_column(ForeignKey("patients.id", ondelete="CASCADE"))
    rule: Mapped[str]
    severity: Mapped[Severity]
    late_urgent: Mapped[bool]
    """The evidence would have been urgent had it arrived in time."""
    state: Mapped[AlertState]
    reason: Mapped[str]
    opened_at: Mapped[datetime]
    episode: Mapped[int]
    """Counts the times the alert demanded attention anew: on opening, worsening and a second attack."""
    raised_at: Mapped[datetime]
    """When the present episode began."""
    measured_at: Mapped[datetime]
    """When the evidence that `reason` speaks of was measured."""
    normal_after: Mapped[datetime]
    """Only a normal reading measured after this resolves the alert."""
    recovered_at: Mapped[datetime | None]
    """For an urgent alert, which outlives a recovery: when the readings turned normal, while they stay so."""
    remind_at: Mapped[datetime | None] = mapped_column(index=True)
    acknowledged_at: Mapped[datetime | None]
    snoozed_at: Mapped[datetime | None]
    snoozed_until: Mapped[datetime | None]
    resolved_at: Mapped[datetime | None]
    resolved_by: Mapped[UUID | None] = mapped_column(ForeignKey("users.id"))
    case_id: Mapped[UUID | None] = mapped_column(ForeignKey("cases.id", ondelete="SET NULL"), index=True)
    taken_back: Mapped[bool] = mapped_column(default=False, server_default=false())
    """The patient struck the entry that made it urgent. It stays unresolved for staff to look at."""
    code: Mapped[str | None]
    figures: Mapped[dict[str, Any] | None]
    """With `code`, what `reason` says, for wording in other languages. `None` on alerts from before 0002."""

    evidence: Mapped[list[Evidence]] = relationship(
        order_by=Evidence.entry_id, cascade="all, delete-orphan", passive_deletes=True
    )
    events: Mapped[list[AlertEvent]] = relationship(order_by=(AlertEvent.at, AlertEvent.id), viewonly=True)
