"""What crashes leave in storage: half-written uploads, and audio whose row was never committed."""

import time
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import dataclass, field
from datetime import timedelta
from itertools import islice
from uuid import UUID

from sqlalchemy import select

from models.audit import AuditEvent
from models.patients import Patient
from models.recordings import Recording, audio_key, audio_sha256
from services.core.clinic import Clinic, Transaction
from services.core.storage.base import Stored

STAGING_ABANDONED_AFTER = timedelta(hours=1)
ORPHANED_AFTER = timedelta(days=1)
"""Audio is stored before its row is committed, so new audio without a row may be an upload under way."""
BATCH = 500


@dataclass
class AudioReport:
    present: int = 0
    missing: list[UUID] = field(default_factory=list)
    """Recordings whose audio should be there and is not."""
    orphans: list[str] = field(default_factory=list)
    """Keys over a day old that no recording points to, of patients whom this database knows or has erased."""
    foreign: int = 0
    """Anything else without a row. It may be another database's, and is never deleted."""


def clear_staging(clinic: Clinic) -> None:
    abandoned = time.time() - STAGING_ABANDONED_AFTER.total_seconds()
    for path in clinic.storage.staging_dir.iterdir():
        with suppress(FileNotFoundError):
            if path.is_file() and path.stat().st_mtime < abandoned:
                path.unlink()


def compare_audio(clinic: Clinic) -> AudioReport:
    """Sets storage against the database, and changes neither."""
    started, report = clinic.clock(), AudioReport()
    with clinic.reading() as tx:
        unseen = _expected(tx)
    listing = clinic.storage.listing()
    while batch := list(islice(listing, BATCH)):
        unexpected = [stored for stored in batch if unseen.pop(stored.key, None) is None]
        report.present += len(batch) - len(unexpected)
        old = [stored for stored in unexpected if started - stored.stored_at > ORPHANED_AFTER]
        with clinic.reading() as tx:
            orphans = list(_ours(tx, old))
        report.orphans += orphans
        report.foreign += len(old) - len(orphans)
    # Rows may have come and gone while the listing ran.
    with clinic.reading() as tx:
        expected = _expected(tx)
    report.missing = [recording_id for key, recording_id in unseen.items() if key in expected]
    report.orphans = [key for key in report.orphans if key not in expected]
    return report


def kept_audio(tx: Transaction) -> Iterator[tuple[UUID, str, str | None]]:
    """The id, key and SHA-256 of every recording that should have audio."""
    query = select(Recording.id, Recording.patient_id, Recording.fingerprint)
    query = query.where(Recording.audio_deleted_at.is_(None)).execution_options(yield_per=BATCH)
    for recording_id, patient_id, fingerprint in tx.db.execute(query):
        yield recording_id, audio_key(patient_id, recording_id), fingerprint and audio_sha256(fingerprint)


def _expected(tx: Transaction) -> dict[str, UUID]:
    return {key: recording_id for recording_id, key, _ in kept_audio(tx)}


def _ours(tx: Transaction, some: list[Stored]) -> Iterator[str]:
    patient_of = {}
    for stored in some:
        with suppress(ValueError):
            patient_of[stored.key], _ = map(UUID, stored.key.split("/"))
    ids = set(patient_of.values())
    erased = select(AuditEvent.patient_id).where(AuditEvent.action == "patient.erase")
    known = {
        *tx.db.scalars(select(Patient.id).where(Patient.id.in_(ids))),
        *tx.db.scalars(erased.where(AuditEvent.patient_id.in_(ids))),
    }
    return (key for key, patient_id in patient_of.items() if patient_id in known)
