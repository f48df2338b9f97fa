"""Any supported sound file in, mono at 8 kHz out. Streamed: memory follows duration, not size."""

import os
from collections.abc import Iterator
from contextlib import suppress
from pathlib import Path
from typing import BinaryIO

from acoustics import formats
from acoustics.decode import limits, takes, wav
from acoustics.decode.mono import RATE_HZ, Block, Sound, to_mono
from acoustics.decode.view import FileView
from acoustics.errors import AudioError

__all__ = ["RATE_HZ", "Sound", "declared_duration_s", "decode", "read_blocks"]

_SMALLEST_FLAC_FRAME_BYTES = 10
_SMALLEST_TAKE_BYTES = 1024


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

    None for anything else. Of joined takes, it may count only the first. No decoder runs, so this is safe to call
    in a process that must not crash.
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
    """Every take in turn. One that cannot be read fails the file, unless it is only a header."""
    audio_format, content = _identify(file)
    heard, duration_s, failure = 0, 0.0, None
    for number, (take_format, take) in enumerate(takes.split(content, audio_format), start=1):
        own_notes: list[str] = []
        before_s = duration_s
        try:
            for block in _take_blocks(take, take_format, own_notes, max_duration_s):
                duration_s += block.samples.shape[1] / block.rate_hz
                yield block
        except AudioError as error:
            if take.size == content.size:
                raise
            if duration_s > before_s or not _is_bare_header(take, take_format):
                raise AudioError(
                    f"The file is several recordings joined. In number {number}: {error}"
                ) from error
            failure = error
        limits.check_duration(duration_s, max_duration_s)
        if duration_s > before_s:
            heard += 1
            notes += [note for note in own_notes if note not in notes]
    if failure and not heard:
        raise failure
    if heard > 1:
        notes.append(f"The file is {heard} recordings joined end to end; all were read.")


def _is_bare_header(take: FileView, audio_format: formats.AudioFormat) -> bool:
    if take.size < _SMALLEST_TAKE_BYTES:
        return True
    with suppress(AudioError):
        return audio_format is formats.WAV and not wav.read_layout(take).data_bytes
    return False


def _take_blocks(
    take: FileView, audio_format: formats.AudioFormat, notes: list[str], max_duration_s: float
) -> Iterator[Block]:
    if audio_format is not formats.WAV:
        yield from _ffmpeg_blocks(take, audio_format, notes, max_duration_s)
        return
    layout = wav.read_layout(take)
    limits.check_stream(layout.rate_hz, layout.channels)
    limits.check_duration(layout.duration_s or 0, max_duration_s)
    notes += layout.notes
    for stretch in wav.stretches(take, layout, notes):
        if layout.duration_s is not None or layout.encoding in wav.LIBSNDFILE_CODECS:
            yield from wav.read_blocks(stretch.clean_copy(take))
        else:
            yield from _ffmpeg_blocks(stretch.clean_copy(take), audio_format, notes, max_duration_s)


def _ffmpeg_blocks(
    take: FileView, audio_format: formats.AudioFormat, notes: list[str], max_duration_s: float
) -> Iterator[Block]:
    from acoustics.decode import ffmpeg  # Loading FFmpeg takes longer than analysing a WAV file.

    return ffmpeg.read_blocks(take, audio_format, notes, max_duration_s)


def _flac_duration_s(content: FileView) -> float | None:
    stream_info = content.read_at(8, 18)
    largest_block, packed = int.from_bytes(stream_info[2:4]), int.from_bytes(stream_info[10:])
    rate_hz, samples = packed >> 44, packed & (1 << 36) - 1
    room_for_samples = content.size // _SMALLEST_FLAC_FRAME_BYTES * largest_block
    return samples / rate_hz if rate_hz and 0 < samples <= room_for_samples else None
