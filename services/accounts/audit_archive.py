"""Moving old rows of the audit log into a file: gzip, with one JSON object on each line."""

import gzip
import json
import tempfile
from collections.abc import Iterator
from datetime import datetime
from itertools import islice
from pathlib import Path
from uuid import UUID

from sqlalchemy import delete, func, select

from models.audit import AuditEvent
from services.core.audit_log import LONGEST_SPAN
from services.core.clinic import Clinic
from services.core.errors import Conflict, Invalid
from services.core.storage.folder import sync

BATCH = 2000
KEPT_ACTIONS = ("patient.erase", "audit.archive")
"""These rows stay. `sibilus check-audio` knows an erased patient by the first; the second explains the gap."""


def archive_events(clinic: Clinic, before: datetime, path: Path) -> int:
    """Moves the rows that ended before `before` into a new file, and returns how many. Safe while the service runs.

    Only rows that were read back from the finished file are deleted. If there are none, no file is made.
    """
    if before > clinic.clock() - LONGEST_SPAN:
        raise Invalid("must be at least an hour ago, because newer rows may still change", "before")
    if path.exists():
        raise Conflict(f"{path} exists, and an archive overwrites nothing.")
    with tempfile.TemporaryDirectory(dir=path.parent, prefix=f".{path.name}.") as folder:
        partial = Path(folder, "partial.gz")
        written = _write(clinic, before, partial)
        if not written:
            return 0
        partial.chmod(0o600)
        sync(partial)
        if sum(1 for _ in _ids_in(partial)) != written:
            raise Conflict(f"{path} did not read back as it was written, and no row was deleted.")
        partial.replace(path)
    sync(path.parent)
    with clinic.writing() as tx:
        tx.audit("audit.archive")
    ids = _ids_in(path)
    # Each batch is a transaction of its own, so that on SQLite no reading waits long for the write lock.
    while batch := list(islice(ids, BATCH)):
        with clinic.writing() as tx:
            tx.db.connection().execute(delete(AuditEvent).where(AuditEvent.id.in_(batch)))
    return written


def _write(clinic: Clinic, before: datetime, path: Path) -> int:
    old = select(AuditEvent.__table__).where(
        AuditEvent.at < before,
        func.coalesce(AuditEvent.last_at, AuditEvent.at) < before,
        AuditEvent.action.not_in(KEPT_ACTIONS),
    )
    query = old.order_by(AuditEvent.at, AuditEvent.id).execution_options(yield_per=BATCH)
    written = 0
    with clinic.database.snapshot() as connection, gzip.open(path, "wt", encoding="utf-8") as file:
        for row in connection.execute(query).mappings():
            file.write(json.dumps(dict(row), default=_as_text) + "\n")
            written += 1
    return written


def _as_text(value: UUID | datetime) -> str:
    return value.isoformat() if isinstance(value, datetime) else str(value)


def _ids_in(path: Path) -> Iterator[UUID]:
    with gzip.open(path, "rt", encoding="utf-8") as file:
        for line in file:
            yield UUID(json.loads(line)["id"])
