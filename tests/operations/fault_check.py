"""Sets what the service promised during a fault run against what the database and the receiver hold."""

import hashlib
from collections import Counter, defaultdict
from dataclasses import dataclass, field

from sqlalchemy import select
from standardwebhooks import Webhook, WebhookVerificationError

from models.alerts import Alert, Evidence
from models.recordings import Analysis, Recording, audio_key
from models.webhooks import Delivery


@dataclass
class Promises:
    uploads: dict = field(default_factory=dict)
    """By the recording's id from each 202, the SHA-256 of what was sent."""
    red_blows: list = field(default_factory=list)
    """The entry's id from each 201."""


def is_signed(request, secret):
    try:
        Webhook(secret).verify(request.body, request.headers)
    except WebhookVerificationError:
        return False
    return True


def broken_promises(db, storage, promises, requests):
    """A line for each thing lost or doubled. `requests` are the receiver's; it answers 401 to a bad signature."""
    return [
        *_of_uploads(db, storage, promises),
        *_of_alerts(db, promises, requests),
        *_of_messages(db, requests),
    ]


def _of_uploads(db, storage, promises):
    stored = {
        str(row.id): row for row in db.execute(select(Recording.id, Recording.patient_id, Recording.status))
    }
    analyses = Counter(map(str, db.scalars(select(Analysis.recording_id))))
    for recording_id in stored.keys() - promises.uploads.keys():
        yield f"recording {recording_id} is a second copy of a retried upload"
    for recording_id, sha256 in promises.uploads.items():
        row = stored.get(recording_id)
        if row is None:
            yield f"recording {recording_id} got a 202 and is gone"
            continue
        if analyses[recording_id] != 1 or row.status not in ("analyzed", "unusable"):
            yield f"recording {recording_id} is {row.status} with {analyses[recording_id]} analyses"
        if _sha256(storage, audio_key(row.patient_id, row.id)) != sha256:
            yield f"recording {recording_id} does not have the audio that was sent"


def _of_alerts(db, promises, requests):
    taken = [request.json for request in requests if request.status == 204]
    told = {(message["data"]["id"], message["data"]["episode"]) for message in taken}
    for alert in db.scalars(select(Alert)):
        for episode in range(1, alert.episode + 1):
            if (str(alert.id), episode) not in told:
                yield f"alert {alert.id} never reached the receiver"
    urgent = set(
        map(str, db.scalars(select(Evidence.entry_id).join(Alert).where(Alert.severity == "urgent")))
    )
    for entry_id in set(promises.red_blows) - urgent:
        yield f"red blow {entry_id} is in no urgent alert"


def _of_messages(db, requests):
    taken = {request.headers["webhook-id"] for request in requests if request.status == 204}
    for delivery_id in db.scalars(select(Delivery.id).where(Delivery.state != "cancelled")):
        if str(delivery_id) not in taken:
            yield f"message {delivery_id} was never accepted by the receiver"
    ids = defaultdict(set)
    for request in requests:
        message = request.json
        ids[message["type"], message["data"]["id"], message["data"]["episode"]].add(
            request.headers["webhook-id"]
        )
        if request.status == 401:
            yield f"message {request.headers['webhook-id']} was wrongly signed"
    for (kind, alert_id, _), used in ids.items():
        if len(used) > 1:
            yield f"{kind} for {alert_id} came under {len(used)} ids"


def _sha256(storage, key):
    try:
        with storage.local_copy(key) as path:
            return hashlib.sha256(path.read_bytes()).hexdigest()
    except FileNotFoundError:
        return None
