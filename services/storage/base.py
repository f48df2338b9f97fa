"""What the service needs from a store of audio."""

from contextlib import AbstractContextManager
from pathlib import Path
from typing import Protocol


class Storage(Protocol):
    """Every method raises `OSError` when the store is unreachable or full."""

    @property
    def staging_dir(self) -> Path:
        """A local folder for uploads on their way in."""

    def keep(self, staged: Path, key: str) -> None:
        """Takes over a file from the staging folder. On return it would survive a power cut."""

    def local_copy(self, key: str) -> AbstractContextManager[Path]:
        """The audio as a local file, for the length of the block. Raises `FileNotFoundError` if it is gone."""

    def delete(self, key: str) -> None:
        """Removes the audio, if it is there."""

    def check(self) -> None:
        """Raises unless the store can be written to."""
