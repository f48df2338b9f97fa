"""Request bodies that were sent with a `Content-Encoding`."""

import zlib

from starlette.exceptions import HTTPException
from starlette.types import Message, Receive

_READ = {"gzip", "x-gzip", "deflate"}
_NOT_READ = {"br", "zstd", "compress", "x-compress", "lz4", "snappy", "bzip2", "xz"}
_GZIP_OR_ZLIB = zlib.MAX_WBITS | 32
_FIRST_BYTES = (b"\x1f", b"\x78")
_PIECE_BYTES = 256 * 1024


def decompressed(receive: Receive, content_encoding: str) -> Receive:
    """Gives the body in small pieces, so that the limit on its size stops one that expands without end.

    A value that names no compression is ignored: some clients put their character set in this header.
    """
    names = [name.strip() for name in content_encoding.lower().split(",")]
    named = [name for name in names if name in _READ | _NOT_READ]
    if not named:
        return receive

    async def refuse() -> Message:
        detail = f"Content-Encoding: {', '.join(named)} cannot be read. Send the body as it is, or as gzip."
        raise HTTPException(415, detail, {"Accept-Encoding": "gzip"})

    return _Inflater(receive) if len(named) == 1 and named[0] in _READ else refuse


class _Inflater:
    def __init__(self, receive: Receive) -> None:
        self._receive = receive
        self._stream = zlib.decompressobj(_GZIP_OR_ZLIB)
        self._waiting = b""
        self._more_to_come = True
        self._compressed: bool | None = None

    async def __call__(self) -> Message:
        if not self._waiting:
            message = await self._receive()
            body = message.get("body", b"")
            if self._compressed is None and body:
                # A proxy may have unpacked the body and left the header.
                self._compressed = body.startswith(_FIRST_BYTES)
            if message["type"] != "http.request" or not self._compressed:
                return message
            self._waiting, self._more_to_come = body, message.get("more_body", False)
        piece = self._inflate()
        more = self._more_to_come or bool(self._waiting)
        if not (more or self._stream.eof):
            raise HTTPException(400, "The body is cut short: its Content-Encoding stream has no end.")
        return {"type": "http.request", "body": piece, "more_body": more}

    def _inflate(self) -> bytes:
        if self._stream.eof and self._waiting:  # A gzip file may hold several streams in a row.
            self._stream = zlib.decompressobj(_GZIP_OR_ZLIB)
        try:
            piece = self._stream.decompress(self._waiting, _PIECE_BYTES)
        except zlib.error:
            raise HTTPException(400, "The body is damaged, or not what its Content-Encoding says.") from None
        self._waiting = self._stream.unused_data if self._stream.eof else self._stream.unconsumed_tail
        return piece
