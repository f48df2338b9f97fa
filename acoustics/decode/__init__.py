"""Any supported sound file in, mono at 8 kHz out. Streamed: memory follows duration, not size."""

import os
from collections.abc import Iterator
from pathlib import Path
from typing import BinaryIO

from acoustics import formats
from acoustics.decode import limits, wav
from acoustics.decode.mono import RATE_HZ, Block, Sound, to_mono
from acoustics.decode.view import FileView
from acoustics.errors import AudioError

__all__ = ["RATE_HZ", "Sound", "declared_duration_s", "decode", "read_blocks"]

_SMALLEST_FLAC_FRAME_BYTES = 10


def decode(path: str | os.PathLike[str], *, max_duration_s: float = 600) -> Sound:
    """Read a file by its content, whatever its name. Raises `AudioError` if it cannot be read."""
    notes: list[str] = []
    return to_mono(read_blocks(path, notes, max_duration_s), notes, max_duration_s)


def read_blocks(path: str | os.PathLike[str], notes: list[str], max_duration_s: float) -> Iterator[Block]:
    """The sound a block at a time, at the file's own rate. Repairs are added to `notes`."""
    try:
        with _open(Path(path)) as file:
            yield from _blocks(file, notes, max_duration_s)
    except OSError as error:
        raise AudioError(f"The file cannot be read: {(error.strerror or 'input error').lower()}.") from error


def declared_duration_s(path: str | os.PathLike[str]) -> float | None:
    """The length of an uncompressed WAV or a FLAC file by its header, as far as the file's size bears it out.

    None for anything else. No decoder runs, so this is safe to call in a process that must not crash.
    """
    try:
        with _open(Path(path)) as file:
            audio_format, content = _identify(file)
            if audio_format is formats.WAV:
                return wav.read_layout(content).duration_s
            return _flac_duration_s(content) if audio_format is formats.FLAC else None
    except (OSError, AudioError):
        return None


def _open(path: Path) -> BinaryIO:
    if path.exists() and not path.is_file():
        raise AudioError("This is a folder, a pipe or a device, not a sound file.")
    return path.open("rb")


def _identify(file: BinaryIO) -> tuple[formats.AudioFormat, FileView]:
    """The format, and the file without any tag in front of it."""
    head = file.read(formats.HEAD_BYTES)
    if not head:
        raise AudioError("The file is empty.")
    size = file.seek(0, os.SEEK_END)
    start = min(formats.id3_tag_bytes(head), size)
    content = FileView(file, start, size - start)
    audio_format = formats.sniff(content.read_at(0, formats.HEAD_BYTES)) or formats.sniff(head)
    if audio_format is None:
        raise AudioError(formats.NOT_AUDIO)
    return audio_format, content


def _blocks(file: BinaryIO, notes: list[str], max_duration_s: float) -> Iterator[Block]:
    audio_format, content = _identify(file)
    if audio_format is formats.WAV:
        layout = wav.read_layout(content)
        limits.check_stream(layout.rate_hz, layout.channels)
        limits.check_duration(layout.duration_s or 0, max_duration_s)
        notes += layout.notes
        content = layout.clean_copy(content)
        if layout.duration_s is not None or layout.encoding in wav.LIBSNDFILE_CODECS:
            return wav.read_blocks(content)

    from acoustics.decode import ffmpeg  # Loading FFmpeg takes longer than analysing a WAV file.

    return ffmpeg.read_blocks(content, audio_format, notes, max_duration_s)


def _flac_duration_s(content: FileView) -> float | None:
    stream_info = content.read_at(8, 18)
    largest_block, packed = int.from_bytes(stream_info[2:4]), int.from_bytes(stream_info[10:])
    rate_hz, samples = packed >> 44, packed & (1 << 36) - 1
    room_for_samples = content.size // _SMALLEST_FLAC_FRAME_BYTES * largest_block
    return samples / rate_hz if rate_hz and 0 < samples <= room_for_samples else None
