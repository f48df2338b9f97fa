"""Writing the audit log.

A worklist that refreshes itself shows the same patients all day. A repeated read therefore moves the
`last_at` of the row that it repeats, and adds no row of its own.
"""

from collections.abc import Iterable
from datetime import datetime, timedelta
from typing import Any
from uuid import UUID

from sqlalchemy import func, insert, or_, select, update
from sqlalchemy.orm import Session

from models.audit import AuditEvent
from models.patients import CareTeamMember
from services.core.actor import Actor

LONGEST_PAUSE = timedelta(minutes=5)
"""A read after a longer pause gets a new row, so that no row claims a time when nobody was looking."""
LONGEST_SPAN = timedelta(hours=1)
"""From a row's `at` to its `last_at`. The limit lets a search by time use the index on `at`."""
LISTINGS = frozenset({"worklist.read", "patient.list", "patient.name", "alert.list", "case.list"})
"""The actions that write a row for every patient in a list. Programs poll these, as pages do."""

Event = dict[str, Any]

_INSERT = insert(AuditEvent)
_SAME_READ = ("action", "role", "patient_id", "subject_id", "on_call")


def store_changes(db: Session, actor: Actor, events: list[Event]) -> None:
    """Adds a row for every event."""
    mark_cover(db, actor, events)
    db.connection().execute(_INSERT, events)


def store_reads(db: Session, actor: Actor, now: datetime, events: list[Event]) -> None:
    """Adds a row for every event, except for staff who repeat a listing or whose page refreshes itself."""
    mark_cover(db, actor, events)
    new, repeatable = [], {}
    for event in events:
        if actor.user_id and (actor.refreshing or event["action"] in LISTINGS):
            repeatable[tuple(event[name] for name in _SAME_READ)] = event
        else:
            new.append(event)
    earlier = _recent_rows(db, actor, now, repeatable.values()) if repeatable else {}
    new += [event for read, event in repeatable.items() if read not in earlier]
    if repeated := [earlier[read] for read in repeatable if read in earlier]:
        # A locked row is being moved by another tab at this moment. Waiting for it could deadlock.
        free = select(AuditEvent.id).where(AuditEvent.id.in_(repeated)).with_for_update(skip_locked=True)
        behind = func.coalesce(AuditEvent.last_at, AuditEvent.at) < now
        db.connection().execute(update(AuditEvent).where(AuditEvent.id.in_(free), behind).values(last_at=now))
    if new:
        db.connection().execute(_INSERT, new)


def _recent_rows(
    db: Session, actor: Actor, now: datetime, events: Iterable[Event]
) -> dict[tuple[Any, ...], UUID]:
    """The ids of this credential's rows that a repeat may still extend, by what was read."""
    actions, patient_ids = map(
        set, zip(*((each["action"], each["patient_id"]) for each in events), strict=True)
    )
    query = select(AuditEvent.id, *(getattr(AuditEvent, name) for name in _SAME_READ)).where(
        AuditEvent.user_id == actor.user_id,
        AuditEvent.at.between(now - LONGEST_SPAN, now),
        func.coalesce(AuditEvent.last_at, AuditEvent.at) >= now - LONGEST_PAUSE,
        AuditEvent.credential_id == actor.credential_id,
        AuditEvent.action.in_(actions),
        or_(AuditEvent.patient_id.in_(patient_ids - {None}), AuditEvent.patient_id.is_(None)),
    )
    return {tuple(read): row_id for row_id, *read in db.execute(query.order_by(AuditEvent.at))}


def mark_cover(db: Session, actor: Actor, events: list[Event]) -> None:
    """Marks the events about patients outside the care teams of a clinician who is on call."""
    if not actor.gives_cover:
        return
    # Only a member changes a care team, though someone who removes themself is no longer one by now.
    about_patients = [each for each in events if each["patient_id"] and each["action"] != "care_team.remove"]
    query = select(CareTeamMember.patient_id).where(
        CareTeamMember.user_id == actor.user_id,
        CareTeamMember.patient_id.in_({each["patient_id"] for each in about_patients}),
    )
    own = set(db.scalars(query))
    for event in about_patients:
        event["on_call"] = event["patient_id"] not in own
