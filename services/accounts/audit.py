"""Reading the audit log. `Transaction.audit` writes it."""

from datetime import datetime
from uuid import UUID

from sqlalchemy import select

from models.audit import AuditEvent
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
) -> Page[AuditEvent]:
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
        query = query.where(AuditEvent.at >= since)
    if until:
        query = query.where(AuditEvent.at <= until)
    return page_of(tx.db, query, AuditEvent.at, page)
