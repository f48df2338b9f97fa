from typing import Annotated
from uuid import UUID

from fastapi import APIRouter, Query

from api.auth import Caller
from api.params import Paging
from api.schemas.alerts import Alert
from api.schemas.base import Listing
from models.terms import AlertState, Severity
from services.alerts import desk

router = APIRouter(prefix="/v1/alerts", tags=["Alerts"])


@router.get("")
def list_alerts(
    caller: Caller,
    page: Paging,
    patient_id: UUID | None = None,
    state: Annotated[list[AlertState] | None, Query(description="Repeat it for several.")] = None,
    severity: Severity | None = None,
) -> Listing[Alert]:
    with caller.reading() as tx:
        return Listing[Alert].of(
            desk.list_alerts(tx, page, patient_id=patient_id, states=state, severity=severity)
        )


@router.get("/{alert_id}")
def get_alert(caller: Caller, alert_id: UUID) -> Alert:
    with caller.reading() as tx:
        return Alert.of(desk.get_alert(tx, alert_id))


@router.post("/{alert_id}/acknowledge")
def acknowledge_alert(caller: Caller, alert_id: UUID, remark: desk.Remark | None = None) -> Alert:
    """Stops the reminders. Worse evidence, or a second attack, opens the alert again."""
    with caller.writing() as tx:
        return Alert.of(desk.acknowledge(tx, alert_id, remark or desk.Remark()))


@router.post("/{alert_id}/snooze")
def snooze_alert(caller: Caller, alert_id: UUID, snooze: desk.Snooze) -> Alert:
    """If the alert is still open at the end, it is sent again. A snooze never mutes something worse."""
    with caller.writing() as tx:
        return Alert.of(desk.snooze(tx, alert_id, snooze))


@router.post("/{alert_id}/resolve")
def resolve_alert(caller: Caller, alert_id: UUID, remark: desk.Remark | None = None) -> Alert:
    with caller.writing() as tx:
        return Alert.of(desk.resolve(tx, alert_id, remark or desk.Remark()))
