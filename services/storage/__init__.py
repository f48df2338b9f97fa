"""Where audio is kept."""

from pathlib import Path
from urllib.parse import unquote, urlsplit

from services.errors import Misconfigured
from services.settings import Settings
from services.storage.base import Storage
from services.storage.folder import FolderStorage

__all__ = ["Storage", "open_storage"]


def open_storage(settings: Settings) -> Storage:
    if settings.storage_url is None:
        return FolderStorage(settings.data_dir / "audio")
    url = urlsplit(settings.storage_url)
    if url.scheme in ("", "file"):
        return FolderStorage(Path(unquote(url.path)))
    raise Misconfigured("SIBILUS_STORAGE_URL: must be a folder, file:///PATH or s3://BUCKET/PREFIX")
