"""Sends due deliveries. Claim, post and record are three steps, so a crash between them sends again."""

import json
import logging
from datetime import UTC, datetime, timedelta
from uuid import UUID

from sqlalchemy import Select, bindparam, exists, func, or_, select, update
from sqlalchemy.orm import aliased
from standardwebhooks import Webhook as Signer

from models.base import UtcDateTime
from models.webhooks import Delivery, DeliveryAttempt, Webhook
from services.core.clinic import Clinic, Transaction
from services.webhooks import transport
from services.webhooks.formats import FORMATS

log = logging.getLogger(__name__)

BACKOFF_S = (2, 5, 10, 20, 30, 60, 120, 300)
"""The waits after the first failures; the last repeats. It is short, because the message may be an emergency."""
LONGEST_RETRY_AFTER_S = 3600
IN_FLIGHT_PER_ENDPOINT = 4
"""So that one slow receiver cannot take every sender."""


def _sendable() -> Select[Delivery, Webhook]:
    now = bindparam("now", type_=UtcDateTime)
    other = aliased(Delivery)
    crowded = (
        select(other.webhook_id)
        .where(other.sending_until > now)
        .group_by(other.webhook_id)
        .having(func.count() >= IN_FLIGHT_PER_ENDPOINT)
    )
    earlier_is_pending = exists().where(
        other.alert_id == Delivery.alert_id,
        other.webhook_id == Delivery.webhook_id,
        other.due_at.is_not(None),
        other.id < Delivery.id,
    )
    return (
        select(Delivery, Webhook)
        .join(Webhook)
        .where(
            Delivery.due_at <= now,
            Webhook.disabled_at.is_(None),
            or_(Webhook.paced_until.is_(None), Webhook.paced_until <= now),
            Webhook.id.not_in(crowded),
            ~(Delivery.follow_up & earlier_is_pending),
        )
    )


_OLDEST_DUE = _sendable().with_only_columns(func.min(Delivery.due_at))
_NEXT = (
    _sendable()
    .order_by(Delivery.priority.desc(), Delivery.due_at, Delivery.id)
    .limit(1)
    .with_for_update(of=Delivery, skip_locked=True, key_share=True)
)


def waiting_since(tx: Transaction) -> datetime | None:
    """When the longest-waiting delivery that could be sent now fell due."""
    return tx.db.scalar(_OLDEST_DUE, {"now": tx.now})


def send_next(clinic: Clinic) -> bool:
    """Makes one attempt at the most urgent due delivery. False if there was none."""
    with clinic.writing() as tx:
        claimed = _claim(tx)
    if claimed is None:
        return False
    delivery, webhook = claimed
    try:
        body = json.dumps(FORMATS[webhook.format].render(delivery, webhook))
        outcome = transport.post(
            webhook.url, body.encode(), _headers(delivery, webhook, body, tx.now), clinic.settings
        )
    except Exception as error:
        outcome = transport.Outcome(error=f"could not be sent: {type(error).__name__}")
    with clinic.writing() as tx:
        _record(tx, delivery.id, webhook.id, outcome)
    return True


def _claim(tx: Transaction) -> tuple[Delivery, Webhook] | None:
    found = tx.db.execute(_NEXT, {"now": tx.now}).first()
    if found is None:
        return None
    delivery, webhook = found
    if gap_s := FORMATS[webhook.format].min_gap_s:
        free = or_(Webhook.paced_until.is_(None), Webhook.paced_until <= tx.now)
        pace = (
            update(Webhook)
            .where(Webhook.id == webhook.id, free)
            .values(paced_until=tx.now + timedelta(seconds=gap_s))
        )
        if tx.db.scalar(pace.returning(Webhook.id)) is None:
            return None
    lease = timedelta(seconds=tx.settings.webhook_timeout_s + tx.settings.lease_s / 2)
    delivery.due_at = delivery.sending_until = tx.now + lease
    delivery.attempt_count += 1
    return delivery, webhook


def _headers(delivery: Delivery, webhook: Webhook, body: str, now: datetime) -> dict[str, str]:
    secrets = [webhook.secret]
    if webhook.previous_secret and webhook.previous_secret_until and now < webhook.previous_secret_until:
        secrets.append(webhook.previous_secret)
    # The receiver checks this against its own clock, so it is the wall time of this attempt.
    signed_at = datetime.now(UTC)
    return {
        "content-type": "application/json",
        "user-agent": "Sibilus",
        "webhook-id": str(delivery.id),
        "webhook-timestamp": str(int(signed_at.timestamp())),
        "webhook-signature": " ".join(
            Signer(secret).sign(str(delivery.id), signed_at, body) for secret in secrets
        ),
    }


def _record(tx: Transaction, delivery_id: UUID, webhook_id: UUID, outcome: transport.Outcome) -> None:
    delivery = tx.db.get(Delivery, delivery_id, with_for_update={"key_share": True})
    webhook = tx.db.get(Webhook, webhook_id, with_for_update={"key_share": True})
    if delivery is None or webhook is None:
        return
    tx.db.add(
        DeliveryAttempt(
            delivery_id=delivery.id, at=tx.now, status_code=outcome.status_code, error=outcome.error
        )
    )
    delivery.sending_until = None
    if outcome.error is None:
        delivery.state, delivery.due_at = "delivered", None
        webhook.consecutive_failures, webhook.last_error, webhook.last_delivered_at = 0, None, tx.now
        return
    log.warning("delivery %s to webhook %s failed: %s", delivery.id, webhook.id, outcome.error)
    webhook.consecutive_failures += 1
    webhook.last_error = outcome.error
    if outcome.status_code == 410:
        webhook.disabled_at = tx.now
    if delivery.state != "pending":
        return
    permanent = outcome.status_code in {410, *FORMATS[webhook.format].permanent_statuses}
    if permanent or tx.now >= delivery.give_up_at:
        delivery.state, delivery.due_at = "failed", None
    else:
        backoff_s = BACKOFF_S[min(delivery.attempt_count, len(BACKOFF_S)) - 1]
        delivery.due_at = tx.now + timedelta(
            seconds=max(backoff_s, min(outcome.retry_after_s, LONGEST_RETRY_AFTER_S))
        )
