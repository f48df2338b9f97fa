import hmac
from datetime import datetime
from typing import Annotated
from uuid import UUID
from zoneinfo import ZoneInfo

from fastapi import APIRouter, Depends, Query, Request, Response
from fastapi.responses import PlainTextResponse
from fastapi.security import HTTPAuthorizationCredentials

from api import metrics
from api.auth import Caller, Identified, bearer, clinic_of, identify
from api.params import Paging
from api.schemas.base import Listing
from api.schemas.people import AuditEvent
from services.accounts import audit
from services.accounts.tokens import hash_secret
from services.core.actor import SYSTEM
from services.core.times import as_instant
from services.core.values import Line, Moment
from services.upkeep import deletions, health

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
    on_call: bool | None = None,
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
            on_call=on_call,
        )
        return Listing[AuditEvent].of(found)


@router.get("/v1/queue")
def get_queue_state(caller: Caller) -> health.QueueState:
    """What is waiting, and which webhook endpoints keep failing."""
    with caller.reading() as tx:
        return health.queue_state(tx)


@router.delete(
    "/v1/patients/{patient_id}",
    status_code=204,
    responses={
        202: {"description": "The rows are gone. Storage is down, and the audio goes once it is back."}
    },
)
def erase_patient(caller: Caller, patient_id: UUID) -> Response:
    """Removes the patient's rows and audio for good. The audit log keeps their id."""
    return Response(
        status_code=204 if deletions.erase_patient(caller.clinic, caller.actor, patient_id) else 202
    )


def _scraper(
    request: Request, given: Annotated[HTTPAuthorizationCredentials | None, Depends(bearer)]
) -> Identified:
    clinic = clinic_of(request)
    expected = clinic.settings.metrics_token
    if given and expected and hmac.compare_digest(hash_secret(given.credentials), hash_secret(expected)):
        return Identified(clinic, SYSTEM)
    return identify(request, given)


@router.get("/metrics", response_class=PlainTextResponse)
def get_metrics(request: Request, caller: Annotated[Identified, Depends(_scraper)]) -> Response:
    """For Prometheus. Takes an admin's token, or `SIBILUS_METRICS_TOKEN`, which opens nothing else."""
    with caller.reading() as tx:
        queue, vitals = health.queue_state(tx), health.vitals(tx)
    return Response(request.app.state.metrics.render(queue, vitals), media_type=metrics.MEDIA_TYPE)
