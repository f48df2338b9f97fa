"""Reading the audit log. `Transaction.audit` writes it."""

from datetime import datetime
from uuid import UUID

from sqlalchemy import func, select

from models.audit import AuditEvent
from services.core.audit_log import LONGEST_SPAN
from services.core.clinic import Transaction
from services.core.paging import Page, PageRequest, page_of


def list_events(
    tx: Transaction,
    page: PageRequest,
    *,
    patient_id: UUID | None = None,
    user_id: UUID | None = None,
    action: str | None = None,
    since: datetime | None = None,
    until: datetime | None = None,
    on_call: bool | None = None,
) -> Page[AuditEvent]:
    """The newest first. A row that began before `since` is included if its read was repeated after it."""
    tx.actor.require_admin()
    tx.audit("audit.list", patient_id)
    query = select(AuditEvent)
    if patient_id:
        query = query.where(AuditEvent.patient_id == patient_id)
    if user_id:
        query = query.where(AuditEvent.user_id == user_id)
    if action:
        query = query.where(AuditEvent.action == action)
    if since:
        query = query.where(
            AuditEvent.at >= since - LONGEST_SPAN, func.coalesce(AuditEvent.last_at, AuditEvent.at) >= since
        )
    if until:
        query = query.where(AuditEvent.at <= until)
    if on_call is not None:
        query = query.where(AuditEvent.on_call == on_call)
    return page_of(tx.db, query, AuditEvent.at, page)
