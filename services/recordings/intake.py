"""Accepting an upload. The audio is on disk before the row that promises an analysis is committed."""

import hashlib
import os
import tempfile
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from dataclasses import dataclass
from pathlib import Path
from typing import BinaryIO
from uuid import UUID

from acoustics import formats
from acoustics.decode import declared_duration_s, limits
from acoustics.errors import AudioError
from models.base import new_id
from models.recordings import Job, Recording
from services import entries
from services.access import open_patient
from services.actor import Actor
from services.clinic import Clinic, Transaction
from services.errors import Invalid, Refusal, TooLarge, Unsupported
from services.idempotency import once
from services.values import Input, Line, Moment

_CHUNK_BYTES = 256 * 1024


class RecordingDetails(Input):
    recorded_at: Moment | None = None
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
    with _stage(clinic, audio) as staged:
        upload = Recording(
            id=new_id(),
            patient_id=patient_id,
            fingerprint=staged.sha256,
            status="queued",
            site=details.site,
            media_type=staged.format.media_type,
            suffix=staged.format.suffix,
            size_bytes=staged.size_bytes,
        )
        clinic.storage.keep(staged.path, upload.audio_key)
    # After any other error the file stays: a commit whose reply was lost may have gone through.
    try:
        with clinic.writing(actor) as tx:
            recording = _register(tx, upload, details, key)
    except Refusal:
        _discard(clinic, upload)
        raise
    if recording is not upload:
        _discard(clinic, upload)
    return recording


def _register(tx: Transaction, upload: Recording, details: RecordingDetails, key: str | None) -> Recording:
    patient = open_patient(tx, upload.patient_id, "recording.submit", lock=True)
    entries.stamp(tx, patient, upload, details.recorded_at)

    def store() -> Recording:
        if twin := entries.twin_of(tx, upload):
            return twin
        tx.db.add(upload)
        tx.db.flush()
        tx.db.add(Job(recording_id=upload.id, patient_id=patient.id, created_at=tx.now, due_at=tx.now))
        tx.wake.add("analysis")
        return upload

    return once(tx, key, (patient.id, upload.fingerprint, details.model_dump()), Recording, store)


def _discard(clinic: Clinic, upload: Recording) -> None:
    with suppress(OSError):
        clinic.storage.delete(upload.audio_key)


@contextmanager
def _stage(clinic: Clinic, audio: BinaryIO) -> Iterator[_Staged]:
    chunk = audio.read(_CHUNK_BYTES)
    if not chunk:
        raise Invalid("the upload is empty", "file")
    audio_format = formats.sniff(chunk[: formats.HEAD_BYTES])
    if audio_format is None:
        raise Unsupported(
            "The upload is not audio in a known format. Send WAV, FLAC, M4A, AAC, MP3, Ogg, WebM, CAF or AMR."
        )
    descriptor, name = tempfile.mkstemp(dir=clinic.storage.staging_dir)
    path, digest, size_bytes = Path(name), hashlib.sha256(), 0
    try:
        with os.fdopen(descriptor, "wb") as file:
            while chunk:
                size_bytes += file.write(chunk)
                if size_bytes > clinic.settings.max_upload_bytes:
                    raise TooLarge(
                        f"The upload is too large: the limit is {clinic.settings.max_upload_mb:g} MB."
                    )
                digest.update(chunk)
                chunk = audio.read(_CHUNK_BYTES)
        try:
            limits.check_duration(declared_duration_s(path) or 0, clinic.settings.max_duration_s)
        except AudioError as error:
            raise TooLarge(str(error)) from None
        yield _Staged(path, digest.hexdigest(), size_bytes, audio_format)
    finally:
        path.unlink(missing_ok=True)
