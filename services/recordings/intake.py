"""Accepting an upload. The audio is on disk before the row that promises an analysis is committed."""

import hashlib
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from dataclasses import dataclass
from functools import cache
from pathlib import Path
from typing import Any, BinaryIO
from uuid import UUID
from zoneinfo import ZoneInfo

from sqlalchemy import Select, bindparam, select
from sqlalchemy.exc import IntegrityError

from acoustics import formats
from acoustics.decode import declared_duration_s, limits
from acoustics.errors import AudioError
from models.base import new_id
from models.entries import Entry
from models.patients import Patient
from models.recordings import Job, Recording
from services import access
from services.actor import Actor
from services.clinic import Clinic, Transaction
from services.errors import Invalid, NotFound, Refusal, TooLarge, Unsupported
from services.idempotency import once
from services.times import when_measured
from services.values import Input, Line, MeasuredAt

_CHUNK_BYTES = 256 * 1024


class RecordingDetails(Input):
    recorded_at: MeasuredAt | None = None
    site: Line | None = None
    """Where on the body, in your own words, such as "trachea" or "left lower back"."""


@dataclass(frozen=True)
class _Staged:
    path: Path
    sha256: str
    size_bytes: int
    format: formats.AudioFormat


def accept_recording(
    clinic: Clinic,
    actor: Actor,
    patient_id: UUID,
    audio: BinaryIO,
    details: RecordingDetails,
    key: str | None = None,
) -> Recording:
    """Stores the audio and queues its analysis. The same audio for the same patient gives the first recording."""
    recording_id = new_id()
    with _stage(clinic, audio, str(recording_id)) as staged:
        upload = Recording(
            id=recording_id,
            patient_id=patient_id,
            fingerprint=staged.sha256,
            source="device" if actor.role == "device" else "staff",
            status="queued",
            site=details.site,
            media_type=staged.format.media_type,
            suffix=staged.format.suffix,
            size_bytes=staged.size_bytes,
        )
        clinic.storage.keep(staged.path, upload.audio_key)

    def register() -> Recording:
        with clinic.writing(actor) as tx:
            return _register(tx, upload, details, key)

    # After any other error the file stays: a commit whose reply was lost may have gone through.
    try:
        try:
            recording = register()
        except IntegrityError:
            # A twin that was committed while this waited for the patient's lock is seen only on a second look.
            recording = register()
    except Refusal:
        _discard(clinic, upload)
        raise
    if recording is not upload:
        _discard(clinic, upload)
    return recording


def _register(tx: Transaction, upload: Recording, details: RecordingDetails, key: str | None) -> Recording:
    """One query and one insert: how many uploads a gateway can take depends mostly on this."""
    query, given = access.one_patient(tx.actor, upload.patient_id, lock=True)
    found = tx.db.connection().execute(_with_twin(query), given | {"sha256": upload.fingerprint}).first()
    if found is None:
        raise NotFound("patient")
    tx.audit("recording.submit", upload.patient_id)
    upload.received_at = tx.now
    upload.at, upload.clock_note = when_measured(
        details.recorded_at, zone=ZoneInfo(found.timezone), birth_date=found.birth_date, now=tx.now
    )

    def store() -> Recording:
        if found.twin_id:
            return tx.db.get_one(Recording, found.twin_id)
        job = {
            "recording_id": upload.id,
            "patient_id": upload.patient_id,
            "created_at": tx.now,
            "due_at": tx.now,
        }
        tx.last_rows += [(Recording, vars(upload)), (Job, job)]
        tx.wake.add("analysis")
        return upload

    return once(tx, key, (upload.patient_id, upload.fingerprint, details.model_dump()), Recording, store)


@cache
def _with_twin(patient: Select[Patient]) -> Select[*tuple[Any, ...]]:
    twin = select(Entry.id).where(Entry.patient_id == Patient.id, Entry.fingerprint == bindparam("sha256"))
    return patient.with_only_columns(
        Patient.timezone, Patient.birth_date, twin.scalar_subquery().label("twin_id")
    )


def _discard(clinic: Clinic, upload: Recording) -> None:
    with suppress(OSError):
        clinic.storage.delete(upload.audio_key)


@contextmanager
def _stage(clinic: Clinic, audio: BinaryIO, name: str) -> Iterator[_Staged]:
    """The block must take the file away, or raise."""
    chunk = audio.read(_CHUNK_BYTES)
    if not chunk:
        raise Invalid("the upload is empty", "file")
    audio_format = formats.sniff(chunk[: formats.HEAD_BYTES])
    if audio_format is None:
        raise Unsupported(formats.NOT_AUDIO)
    path, digest, size_bytes = clinic.storage.staging_dir / name, hashlib.sha256(), 0
    try:
        with path.open("xb", buffering=_CHUNK_BYTES // 4) as file:
            while chunk:
                size_bytes += file.write(chunk)
                if size_bytes > clinic.settings.max_upload_bytes:
                    raise TooLarge(
                        f"The upload is too large: the limit is {clinic.settings.max_upload_mb:g} MB."
                    )
                digest.update(chunk)
                chunk = audio.read(_CHUNK_BYTES)
        # Most uploads are WAV files too small to be too long at any sample rate, and need no second reading.
        if (
            audio_format is not formats.WAV
            or size_bytes > clinic.settings.max_duration_s * limits.MIN_RATE_HZ
        ):
            _check_duration(path, clinic.settings.max_duration_s)
        yield _Staged(path, digest.hexdigest(), size_bytes, audio_format)
    except BaseException:
        path.unlink(missing_ok=True)
        raise


def _check_duration(path: Path, max_duration_s: float) -> None:
    try:
        limits.check_duration(declared_duration_s(path) or 0, max_duration_s)
    except AudioError as error:
        raise TooLarge(str(error)) from None
