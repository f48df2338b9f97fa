"""Running stored recordings through the present model. The old results are kept, and no one is paged."""

from datetime import datetime
from uuid import UUID

from sqlalchemy import exists, select

import acoustics
from models.recordings import Analysis, Job, Recording
from services.core.clinic import Clinic
from services.core.errors import Misconfigured

BATCH = 500


def queue_reanalyses(
    clinic: Clinic,
    *,
    patient_id: UUID | None = None,
    since: datetime | None = None,
    only_failed: bool = False,
) -> int:
    """Queues the recordings that failed or that another model analysed, if their audio is kept. Returns how many."""
    try:
        model = acoustics.model_name(clinic.settings.model_dir, clinic.settings.scorer)
    except acoustics.ModelError as error:
        raise Misconfigured(f"SIBILUS_MODEL_DIR: {error}") from None
    wanted = select(Recording.id, Recording.patient_id).where(
        Recording.audio_deleted_at.is_(None),
        ~exists().where(Job.recording_id == Recording.id),
        ~exists().where(Analysis.recording_id == Recording.id, Analysis.is_current, Analysis.model == model),
    )
    if patient_id:
        wanted = wanted.where(Recording.patient_id == patient_id)
    if since:
        wanted = wanted.where(Recording.at >= since)
    if only_failed:
        wanted = wanted.where(Recording.status == "failed")
    queued, after = 0, UUID(int=0)
    while True:
        with clinic.writing() as tx:
            # The lock keeps the retention period from taking the audio in the meantime.
            query = wanted.where(Recording.id > after).order_by(Recording.id).limit(BATCH).with_for_update()
            batch = tx.db.execute(query).all()
            for recording_id, owner in batch:
                job = Job(recording_id=recording_id, patient_id=owner, created_at=tx.now, due_at=tx.now)
                job.reanalysis = True
                tx.db.add(job)
                tx.audit("recording.reanalyse", owner, recording_id)
        if not batch:
            return queued
        queued, after = queued + len(batch), batch[-1].id
