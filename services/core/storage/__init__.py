"""Where audio is kept."""

from pathlib import Path
from urllib.parse import unquote, urlsplit

from services.core.errors import Misconfigured
from services.core.settings import Settings
from services.core.storage.base import Storage
from services.core.storage.folder import FolderStorage

__all__ = ["Storage", "open_storage"]


def open_storage(settings: Settings) -> Storage:
    given = settings.storage_url
    if given is None:
        return FolderStorage(settings.data_dir / "audio")
    try:
        url = urlsplit(given)
    except ValueError:
        raise _unknown_form() from None
    if url.scheme == "s3" and url.netloc:
        if url.query or set(url.netloc) & set(":@"):
            raise Misconfigured(
                "SIBILUS_STORAGE_URL: must be just s3://BUCKET/PREFIX; "
                "the rest goes in AWS_ENDPOINT_URL, AWS_ACCESS_KEY_ID and AWS_SECRET_ACCESS_KEY"
            )
        from services.core.storage.s3 import S3Storage

        return S3Storage(url.netloc, url.path.strip("/"), settings.data_dir.absolute() / "staging")
    # In file://data/audio, "data" is a host: going on would put the audio in /audio.
    if url.scheme and (url.scheme != "file" or url.netloc not in ("", "localhost")):
        raise _unknown_form()
    try:
        return FolderStorage(Path(unquote(url.path) if url.scheme else given))
    except OSError as error:
        raise Misconfigured(f"SIBILUS_STORAGE_URL: cannot use {error.filename}: {error.strerror}") from None


def _unknown_form() -> Misconfigured:
    return Misconfigured("SIBILUS_STORAGE_URL: must be a folder, file:///PATH or s3://BUCKET/PREFIX")
