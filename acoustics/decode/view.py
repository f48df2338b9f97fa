"""A stretch of an open file, shown to a decoder as a whole file."""

import io
import os
from typing import Any, BinaryIO


class FileView(io.RawIOBase):
    """`header`, then `length` bytes of `file` from `start`. It has no name, so no decoder can go by one."""

    def __init__(self, file: "BinaryIO | FileView", start: int, length: int, header: bytes = b"") -> None:
        self._file, self._start, self._header = file, start, header
        self._position = 0
        self.size = len(header) + length

    def read_at(self, position: int, count: int) -> bytes:
        """Up to `count` bytes from `position`. The view's own position does not move."""
        end = min(position + count, self.size)
        data = self._header[position:end]
        if (missing := end - position - len(data)) <= 0:
            return data
        self._file.seek(self._start + max(position - len(self._header), 0))
        return data + (self._file.read(missing) or b"")

    def part(self, start: int, length: int) -> "FileView":
        """A stretch of this view. It reads the file directly, so that parts of parts do not pile up."""
        if self._header:
            return FileView(self, start, length)
        return FileView(self._file, self._start + start, length)

    def readinto(self, buffer: Any) -> int:
        data = self.read_at(self._position, len(buffer))
        buffer[: len(data)] = data
        self._position += len(data)
        return len(data)

    def seek(self, offset: int, whence: int = os.SEEK_SET) -> int:
        origin = {os.SEEK_CUR: self._position, os.SEEK_END: self.size}.get(whence, 0)
        self._position = min(max(origin + offset, 0), 2**62)
        return self._position

    def readable(self) -> bool:
        return True

    def seekable(self) -> bool:
        return True
