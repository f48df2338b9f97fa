"""Audio in a folder."""

import os
import tempfile
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path


class FolderStorage:
    def __init__(self, root: Path) -> None:
        self.root = root.absolute()
        # Inside the root, so that keeping a file is a rename on one file system.
        self.staging_dir = self.root / ".incoming"
        self.staging_dir.mkdir(mode=0o700, parents=True, exist_ok=True)

    def keep(self, staged: Path, key: str) -> None:
        path = self.root / key
        _sync(staged)
        if not path.parent.is_dir():
            path.parent.mkdir(exist_ok=True)
            _sync(self.root)
        staged.replace(path)
        _sync(path.parent)

    @contextmanager
    def local_copy(self, key: str) -> Iterator[Path]:
        yield (self.root / key).resolve(strict=True)

    def delete(self, key: str) -> None:
        (self.root / key).unlink(missing_ok=True)

    def check(self) -> None:
        with tempfile.TemporaryFile(dir=self.staging_dir, buffering=0) as probe:
            probe.write(b"ready")


def _sync(path: Path) -> None:
    descriptor = os.open(path, os.O_RDONLY)
    try:
        os.fsync(descriptor)
    finally:
        os.close(descriptor)
