"""Turns a step in an alert's life into deliveries, inside the transaction that took the step."""

from collections import defaultdict
from datetime import datetime, timedelta
from typing import Any
from uuid import UUID

from sqlalchemy import ColumnElement, select, update

from models.alerts import Alert
from models.terms import Severity, rank
from models.webhooks import Delivery, Webhook
from services.core.clinic import Transaction
from services.webhooks.formats import FORMATS

KEEP_TRYING = timedelta(days=3)


def announce(
    tx: Transaction,
    alert: Alert,
    step: str,
    *,
    backups: bool = False,
    hold: timedelta = timedelta(0),
    news: dict[str, Any] | None = None,
) -> None:
    """Sends a demand for attention. To an endpoint that has not heard of the alert, it is `alert.opened`.

    `news` takes the place of the alert's own severity and reason.
    """
    data = _describe(tx, alert) | (news or {})
    if step in ("escalated", "reopened"):
        # Sent after this, a message still waiting for its retry would tell the receiver that all is calmer.
        _cancel(tx, alert, Delivery.sending_until.is_(None), (Delivery.attempt_count > 0) | _held(tx))
    sent = {} if step == "opened" else _sent_so_far(tx, alert)
    for webhook in tx.db.scalars(select(Webhook).where(Webhook.disabled_at.is_(None))):
        earlier = [each for each in sent.get(webhook.id, []) if each.state != "cancelled"]
        if not _wants(webhook, data["severity"], backups=backups):
            continue
        if step == "reminder" and any(each.state == "pending" and not each.follow_up for each in earlier):
            continue
        enqueue(tx, webhook, f"alert.{step}" if earlier else "alert.opened", data, alert=alert, hold=hold)


def follow_up(tx: Transaction, alert: Alert, step: str) -> None:
    """Tells the endpoints that may have heard of the alert that it was acknowledged, eased or resolved."""
    _cancel(tx, alert, _held(tx))
    for webhook_id, earlier in _sent_so_far(tx, alert).items():
        webhook = tx.db.get_one(Webhook, webhook_id)
        episodes = {alert.episode}
        if FORMATS[webhook.format].incident_per_episode:
            episodes = {each.data["episode"] for each in earlier}
        for episode in sorted(episodes):
            data = _describe(tx, alert) | {"episode": episode}
            enqueue(tx, webhook, f"alert.{step}", data, alert=alert, follow_up=True)


def catch_up(tx: Transaction, webhook: Webhook, since: datetime) -> None:
    """Sends what was raised while the endpoint was disabled, and is still open."""
    missed = select(Alert).where(Alert.state == "open", Alert.raised_at >= since).order_by(Alert.raised_at)
    for alert in tx.db.scalars(missed).all():
        heard = {each.data["episode"] for each in _sent_so_far(tx, alert).get(webhook.id, [])}
        if _wants(webhook, alert.severity, backups=False) and alert.episode not in heard:
            enqueue(
                tx, webhook, "alert.reminder" if heard else "alert.opened", _describe(tx, alert), alert=alert
            )


def enqueue(
    tx: Transaction,
    webhook: Webhook,
    kind: str,
    data: dict[str, Any],
    *,
    alert: Alert | None = None,
    follow_up: bool = False,
    hold: timedelta = timedelta(0),
) -> Delivery:
    delivery = Delivery(
        webhook_id=webhook.id,
        alert_id=alert.id if alert else None,
        type=kind,
        data=data,
        priority=rank(alert.severity) if alert and not follow_up else 0,
        follow_up=follow_up,
        state="pending",
        created_at=tx.now,
        due_at=tx.now + hold,
        give_up_at=tx.now + KEEP_TRYING,
    )
    tx.db.add(delivery)
    tx.wake.add("deliveries")
    return delivery


def _wants(webhook: Webhook, severity: Severity, *, backups: bool) -> bool:
    return rank(severity) >= rank(webhook.min_severity) and (backups or not webhook.backup)


def _held(tx: Transaction) -> ColumnElement[bool]:
    return (Delivery.attempt_count == 0) & (Delivery.due_at > tx.now)


def _cancel(tx: Transaction, alert: Alert, *which: ColumnElement[bool]) -> None:
    pending = update(Delivery).where(Delivery.alert_id == alert.id, Delivery.state == "pending", *which)
    tx.db.execute(pending.values(state="cancelled", due_at=None))


def _sent_so_far(tx: Transaction, alert: Alert) -> dict[UUID, list[Delivery]]:
    """An attempt that timed out may have arrived, so it counts even if it was cancelled later."""
    reached = (Delivery.state != "cancelled") | (Delivery.attempt_count > 0)
    by_webhook = defaultdict(list)
    for delivery in tx.db.scalars(select(Delivery).where(Delivery.alert_id == alert.id, reached)):
        by_webhook[delivery.webhook_id].append(delivery)
    return by_webhook


def _describe(tx: Transaction, alert: Alert) -> dict[str, Any]:
    """Ids, figures and a link. Never a name, nor anything a user typed."""
    return {
        "id": str(alert.id),
        "patient_id": str(alert.patient_id),
        "rule": alert.rule,
        "severity": alert.severity,
        "state": alert.state,
        "reason": alert.reason,
        "episode": alert.episode,
        "opened_at": alert.opened_at.isoformat(),
        "measured_at": alert.measured_at.isoformat(),
        "evidence_ids": [str(evidence.entry_id) for evidence in alert.evidence[-20:]],
        "link": f"{tx.settings.public_url}/alerts/{alert.id}",
    }
