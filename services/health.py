"""Whether the installation can take work, and whether it is keeping up."""

from dataclasses import dataclass
from datetime import datetime
from uuid import UUID

from sqlalchemy import func, select

from models.recordings import Job
from models.webhooks import Delivery, Webhook
from services import schema
from services.clinic import Clinic, Transaction
from services.database import OUTAGES
from services.errors import Misconfigured


@dataclass(frozen=True)
class QueueState:
    waiting_jobs: int
    """Uploads not yet analysed."""
    oldest_job_age_s: float | None
    waiting_reanalyses: int
    pending_deliveries: int
    oldest_delivery_age_s: float | None
    failed_deliveries: int
    """Those given up on, until they are redelivered."""
    enabled_webhooks: int
    """With none, alerts reach nobody."""
    failing_webhook_ids: list[UUID]


def why_not_ready(clinic: Clinic) -> str | None:
    """The broker is left out on purpose: uploads and urgent alerts do without it."""
    try:
        schema.require_current(clinic.database)
        clinic.storage.check()
    except OUTAGES:
        return "The database is unavailable."
    except OSError:
        return "The audio storage cannot be written to."
    except Misconfigured as error:
        return str(error)
    return None


def queue_state(tx: Transaction) -> QueueState:
    tx.actor.require_admin()

    def age_s(since: datetime | None) -> float | None:
        return None if since is None else round((tx.now - since).total_seconds(), 3)

    jobs, oldest_job = tx.db.execute(
        select(func.count(), func.min(Job.created_at)).where(~Job.reanalysis)
    ).one()
    deliveries = select(func.count(), func.min(Delivery.created_at))
    pending, oldest_delivery = tx.db.execute(deliveries.where(Delivery.state == "pending")).one()
    webhooks = tx.db.scalars(select(Webhook)).all()
    return QueueState(
        waiting_jobs=jobs,
        oldest_job_age_s=age_s(oldest_job),
        waiting_reanalyses=tx.db.scalar(select(func.count()).where(Job.reanalysis)) or 0,
        pending_deliveries=pending,
        oldest_delivery_age_s=age_s(oldest_delivery),
        failed_deliveries=tx.db.scalar(select(func.count()).where(Delivery.state == "failed")) or 0,
        enabled_webhooks=sum(webhook.enabled for webhook in webhooks),
        failing_webhook_ids=[webhook.id for webhook in webhooks if webhook.failing],
    )
