"""Serving a stored file, with the Range replies that Safari needs before it will play anything."""

from contextlib import ExitStack

from fastapi.responses import FileResponse
from starlette.types import Receive, Scope, Send

from models.recordings import Recording
from services.core.storage import Storage


class AudioResponse(FileResponse):
    """The uploaded bytes, unchanged. Make it in a thread: the storage may have to fetch them."""

    def __init__(self, storage: Storage, recording: Recording) -> None:
        self._held = ExitStack()
        super().__init__(
            self._held.enter_context(storage.local_copy(recording.audio_key)),
            media_type=recording.media_type,
            filename=f"{recording.id}{recording.suffix}",
            content_disposition_type="inline",
            headers={"etag": f'"{recording.fingerprint}"'},
        )

    async def __call__(self, scope: Scope, receive: Receive, send: Send) -> None:
        with self._held:
            await super().__call__(scope, receive, send)
