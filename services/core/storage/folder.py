"""Audio in a folder."""

import errno
import os
import shutil
import tempfile
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from datetime import UTC, datetime
from pathlib import Path

from services.core.storage.base import Stored

RESERVE_BYTES = 64 * 1024**2
"""Audio leaves this much free, or a tenth of a tiny disk, so that a database beside it can still take a red blow."""


class FolderStorage:
    def __init__(self, root: Path) -> None:
        self.root = root.absolute()
        # Inside the root, so that keeping a file is a rename on one file system.
        self.staging_dir = self.root / ".incoming"
        self.staging_dir.mkdir(mode=0o700, parents=True, exist_ok=True)

    def keep(self, staged: Path, key: str) -> None:
        self._require_room()
        path = self.root / key
        sync(staged)
        try:
            staged.replace(path)
        except FileNotFoundError:
            path.parent.mkdir(exist_ok=True)
            sync(self.root)
            staged.replace(path)
        sync(path.parent)

    @contextmanager
    def local_copy(self, key: str) -> Iterator[Path]:
        path = self.root / key
        # A file that this process may not read is the installation's fault, and must not look undecodable.
        path.open("rb", buffering=0).close()
        yield path

    def listing(self) -> Iterator[Stored]:
        for path in self.root.glob("[!.]*/*"):
            with suppress(FileNotFoundError):
                stored_at = datetime.fromtimestamp(path.stat().st_mtime, UTC)
                yield Stored(f"{path.parent.name}/{path.name}", stored_at)

    def delete(self, key: str) -> None:
        self._require_mounted()
        (self.root / key).unlink(missing_ok=True)

    def delete_folder(self, folder: str) -> None:
        self._require_mounted()
        with suppress(FileNotFoundError):
            shutil.rmtree(self.root / folder)

    def check(self) -> None:
        self._require_room()
        with tempfile.TemporaryFile(dir=self.staging_dir, buffering=0) as probe:
            probe.write(b"ready")

    def _require_room(self) -> None:
        disk = shutil.disk_usage(self.root)
        if disk.free < min(RESERVE_BYTES, disk.total // 10):
            raise OSError(errno.ENOSPC, "the disk is nearly full", str(self.root))

    def _require_mounted(self) -> None:
        """On a volume that has gone away every file looks deleted already."""
        self.staging_dir.stat()


def sync(path: Path) -> None:
    """Puts a file's bytes, or a folder's names, on the disk."""
    descriptor = os.open(path, os.O_RDONLY)
    try:
        os.fsync(descriptor)
    finally:
        os.close(descriptor)
