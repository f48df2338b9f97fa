"""What the dashboard plays and shows of a recording. It is made on request and never stored."""

from uuid import UUID

from acoustics.errors import AudioError
from services.core.actor import Actor
from services.core.clinic import Clinic
from services.core.errors import Conflict
from services.recordings import review
from services.recordings.sandbox import Crashed, Form, NotStarted, Presenter


def present(
    clinic: Clinic,
    actor: Actor,
    presenter: Presenter,
    recording_id: UUID,
    form: Form,
    span_s: tuple[float, float] | None = None,
) -> bytes:
    with clinic.reading(actor) as tx:
        recording = review.open_audio(tx, recording_id)
    if recording.status == "failed":
        raise Conflict(f"This file cannot be played. {recording.error}")
    try:
        with clinic.storage.local_copy(recording.audio_key) as path:
            return presenter.present(path, form, span_s)
    except AudioError as error:
        raise Conflict(f"This file cannot be played. {error}") from None
    except (Crashed, NotStarted) as error:
        raise Conflict(f"This file cannot be played: the decoder failed ({error}).") from None
