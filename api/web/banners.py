"""What an admin must hear of on every page, because alerts may be reaching nobody."""

from dataclasses import dataclass

from api.web.wording import count, span
from services.accounts import caseload
from services.core.clinic import Transaction
from services.upkeep import health

STUCK_AFTER_S = 300


@dataclass(frozen=True)
class Banner:
    text: str
    action: str
    path: str


def for_admin(tx: Transaction) -> list[Banner]:
    queue = health.queue_state(tx)
    found = []
    if failing := len(queue.failing_webhook_ids):
        text = f"Deliveries to {count(failing, 'webhook')} keep failing. Alerts may be reaching nobody."
        found.append(Banner(text, "See the webhooks", "/admin/webhooks"))
    elif (waited_s := queue.oldest_delivery_age_s or 0) > STUCK_AFTER_S:
        found.append(
            Banner(f"A notification has waited {span(waited_s)} to be sent.", "See the queue", "/admin/queue")
        )
    if not queue.enabled_webhooks:
        found.append(
            Banner("No webhook is switched on, so alerts page nobody.", "Set one up", "/admin/webhooks")
        )
    if (waited_s := queue.oldest_job_age_s or 0) > STUCK_AFTER_S:
        text = f"The queue is stuck: a recording has waited {span(waited_s)} to be analysed."
        found.append(Banner(text, "See the queue", "/admin/queue"))
    if unattended := caseload.count_unattended(tx):
        text = f"No active clinician looks after {count(unattended, 'patient')}."
        found.append(Banner(text, "See who", "/admin/users#unattended"))
    return found
