"""Turns a step in an alert's life into deliveries, inside the transaction that took the step."""

from collections import defaultdict
from datetime import timedelta
from typing import Any
from uuid import UUID

from sqlalchemy import select, update

from models.alerts import Alert
from models.terms import rank
from models.webhooks import Delivery, Webhook
from services.clinic import Transaction
from services.webhooks.formats import FORMATS

KEEP_TRYING = timedelta(days=3)


def announce(
    tx: Transaction, alert: Alert, step: str, *, backups: bool = False, hold: timedelta = timedelta(0)
) -> None:
    """Sends a demand for attention. To an endpoint that has not heard of the alert, it is `alert.opened`."""
    sent = {} if step == "opened" else _sent_so_far(tx, alert, cancel_held=step != "reminder")
    for webhook in tx.db.scalars(select(Webhook).where(Webhook.disabled_at.is_(None))):
        earlier = sent.get(webhook.id, [])
        if rank(alert.severity) < rank(webhook.min_severity) or (webhook.backup and not backups):
            continue
        if step == "reminder" and any(each.state == "pending" and not each.follow_up for each in earlier):
            continue
        kind = f"alert.{step}" if earlier else "alert.opened"
        enqueue(tx, webhook, kind, _describe(tx, alert), alert=alert, hold=hold)


def follow_up(tx: Transaction, alert: Alert, step: str) -> None:
    """Tells the endpoints that heard of the alert that it was acknowledged or resolved."""
    for webhook_id, earlier in _sent_so_far(tx, alert, cancel_held=True).items():
        webhook = tx.db.get_one(Webhook, webhook_id)
        episodes = {alert.episode}
        if FORMATS[webhook.format].incident_per_episode:
            episodes = {each.data["episode"] for each in earlier}
        for episode in sorted(episodes) if webhook.enabled else ():
            data = _describe(tx, alert) | {"episode": episode}
            enqueue(tx, webhook, f"alert.{step}", data, alert=alert, follow_up=True)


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


def _sent_so_far(tx: Transaction, alert: Alert, *, cancel_held: bool) -> dict[UUID, list[Delivery]]:
    if cancel_held:
        held = (Delivery.alert_id == alert.id, Delivery.attempt_count == 0, Delivery.due_at > tx.now)
        tx.db.execute(update(Delivery).where(*held).values(state="cancelled", due_at=None))
    by_webhook = defaultdict(list)
    for delivery in tx.db.scalars(
        select(Delivery).where(Delivery.alert_id == alert.id, Delivery.state != "cancelled")
    ):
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
