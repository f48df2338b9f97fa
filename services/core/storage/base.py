"""What the service needs from a store of audio."""

from collections.abc import Iterator
from contextlib import AbstractContextManager
from dataclasses import dataclass
from datetime import datetime
from pathlib import Path
from typing import Protocol


@dataclass(frozen=True)
class Stored:
    key: str
    stored_at: datetime


class Storage(Protocol):
    """Keys are `FOLDER/NAME`. Every method raises `OSError` when the store is unreachable or full."""

    @property
    def staging_dir(self) -> Path:
        """A local folder for files on their way in or out."""

    def keep(self, staged: Path, key: str) -> None:
        """Takes over a file from the staging folder. On return it would survive a power cut."""

    def local_copy(self, key: str) -> AbstractContextManager[Path]:
        """The audio as a local file, for the length of the block. Raises `FileNotFoundError` if it is gone."""

    def listing(self) -> Iterator[Stored]:
        """Everything in the store, in no set order."""

    def delete(self, key: str) -> None:
        """Removes the audio, if it is there."""

    def delete_folder(self, folder: str) -> None:
        """Removes all the audio whose key begins with `folder/`."""

    def check(self) -> None:
        """Raises unless the store can be written to."""
