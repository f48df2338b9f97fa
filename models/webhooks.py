"""Webhook endpoints, the outbox of messages for every channel, and each attempt to send one."""

from datetime import datetime
from typing import Any, Literal, NamedTuple
from uuid import UUID

from sqlalchemy import ForeignKey
from sqlalchemy.orm import Mapped, mapped_column, relationship

from models.base import Row
from models.terms import DeliveryState, Severity

FAILING_AFTER_ATTEMPTS = 3

About = Literal["alerts", "cases"]


class Recipient(NamedTuple):
    """A channel, and the one endpoint, user or browser that it sends to. The fields are columns of `Delivery`."""

    channel: str
    webhook_id: UUID | None = None
    user_id: UUID | None = None
    subscription_id: UUID | None = None


class Webhook(Row):
    __tablename__ = "webhooks"

    url: Mapped[str]
    description: Mapped[str | None]
    format: Mapped[str]
    min_severity: Mapped[Severity]
    backup: Mapped[bool]
    routing_key: Mapped[str | None]
    secret: Mapped[str]
    previous_secret: Mapped[str | None]
    previous_secret_until: Mapped[datetime | None]
    created_at: Mapped[datetime]
    disabled_at: Mapped[datetime | None]
    paced_until: Mapped[datetime | None]
    consecutive_failures: Mapped[int] = mapped_column(default=0)
    last_error: Mapped[str | None]
    last_delivered_at: Mapped[datetime | None]
    about: Mapped[About] = mapped_column(default="alerts", server_default="alerts")

    @property
    def recipient(self) -> Recipient:
        return Recipient("webhook", webhook_id=self.id)

    @property
    def enabled(self) -> bool:
        return self.disabled_at is None

    @property
    def failing(self) -> bool:
        """The last few attempts all failed, or the last one did and the endpoint is now off, as after a 410."""
        return self.consecutive_failures >= (FAILING_AFTER_ATTEMPTS if self.enabled else 1)


class DeliveryAttempt(Row):
    __tablename__ = "delivery_attempts"

    delivery_id: Mapped[UUID] = mapped_column(ForeignKey("deliveries.id", ondelete="CASCADE"), index=True)
    at: Mapped[datetime]
    status_code: Mapped[int | None]
    error: Mapped[str | None]


class Delivery(Row):
    """One message for one recipient. Its id is the `webhook-id` of every attempt."""

    __tablename__ = "deliveries"

    webhook_id: Mapped[UUID | None] = mapped_column(ForeignKey("webhooks.id", ondelete="CASCADE"), index=True)
    alert_id: Mapped[UUID | None] = mapped_column(ForeignKey("alerts.id", ondelete="CASCADE"), index=True)
    type: Mapped[str]
    data: Mapped[dict[str, Any]]
    priority: Mapped[int]
    follow_up: Mapped[bool]
    """Waits for the earlier messages about its alert or case, so that "resolved" cannot overtake "opened"."""
    state: Mapped[DeliveryState] = mapped_column(index=True)
    created_at: Mapped[datetime]
    due_at: Mapped[datetime | None] = mapped_column(index=True)
    """Set while pending. A sender claims the delivery by moving it ahead."""
    sending_until: Mapped[datetime | None] = mapped_column(index=True)
    give_up_at: Mapped[datetime]
    attempt_count: Mapped[int] = mapped_column(default=0)
    channel: Mapped[str] = mapped_column(default="webhook", server_default="webhook")
    user_id: Mapped[UUID | None] = mapped_column(ForeignKey("users.id", ondelete="CASCADE"), index=True)
    subscription_id: Mapped[UUID | None] = mapped_column(
        ForeignKey("push_subscriptions.id", ondelete="CASCADE"), index=True
    )
    case_id: Mapped[UUID | None] = mapped_column(ForeignKey("cases.id", ondelete="CASCADE"), index=True)
    incident_key: Mapped[str | None]
    """Set where a message demands attention anew within one episode, as a relapse does."""
    dismissed_at: Mapped[datetime | None]
    """For a failed notice: when a member of staff dealt with it, or a later notice took its place."""

    attempts: Mapped[list[DeliveryAttempt]] = relationship(order_by=DeliveryAttempt.id, viewonly=True)

    @property
    def recipient(self) -> Recipient:
        return Recipient(self.channel, self.webhook_id, self.user_id, self.subscription_id)

    @property
    def step(self) -> str:
        """The type without its topic: "opened" for `case.opened`."""
        return self.type.partition(".")[2]
