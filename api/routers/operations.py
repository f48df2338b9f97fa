from datetime import datetime
from typing import Annotated
from uuid import UUID
from zoneinfo import ZoneInfo

from fastapi import APIRouter, Query

from api.auth import Caller
from api.params import Paging
from api.schemas.base import Listing
from api.schemas.people import AuditEvent
from services import audit, health
from services.times import as_instant
from services.values import Line, Moment

router = APIRouter(tags=["Operations (admins)"])


@router.get("/v1/audit")
def list_audit_events(
    caller: Caller,
    page: Paging,
    patient_id: UUID | None = None,
    user_id: UUID | None = None,
    action: Line | None = None,
    since: Annotated[Moment | None, Query(alias="from")] = None,
    until: Annotated[Moment | None, Query(alias="to")] = None,
) -> Listing[AuditEvent]:
    """Every read or change of patient data. A time without an offset is the clinic's."""

    def instant(moment: datetime | None) -> datetime | None:
        return moment and as_instant(moment, ZoneInfo(caller.clinic.settings.timezone))

    with caller.reading() as tx:
        found = audit.list_events(
            tx,
            page,
            patient_id=patient_id,
            user_id=user_id,
            action=action,
            since=instant(since),
            until=instant(until),
        )
        return Listing[AuditEvent].of(found)


@router.get("/v1/queue")
def get_queue_state(caller: Caller) -> health.QueueState:
    """What is waiting, and which webhook endpoints keep failing."""
    with caller.reading() as tx:
        return health.queue_state(tx)
