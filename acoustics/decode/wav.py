"""WAV files, whose headers are often wrong: find the sound, then show libsndfile a header that is right."""

import re
import struct
from collections.abc import Iterator
from dataclasses import dataclass, replace
from typing import Literal

import soundfile

from acoustics.decode.mono import BLOCK_FRAMES, Block
from acoustics.decode.view import FileView
from acoustics.errors import AudioError
from acoustics.formats import id3_tag_bytes

PCM, FLOAT, A_LAW, MU_LAW, EXTENSIBLE = 0x1, 0x3, 0x6, 0x7, 0xFFFE
LIBSNDFILE_CODECS = {0x2, 0x11, 0x31, 0x38, 0x40}
"""Microsoft and IMA ADPCM, GSM, NMS ADPCM and G.721. Other compressed sound in a WAV goes to FFmpeg."""

_SAMPLE_BYTES = {PCM: (1, 2, 3, 4), FLOAT: (4, 8), A_LAW: (1,), MU_LAW: (1,)}
_MAX_CHUNKS = 1000
_MAX_FORMAT_BYTES = 1024
_MAX_DATA_BYTES = 2**32 - 2 * _MAX_FORMAT_BYTES
_TAIL_BYTES = 4096
_STRETCH_FRAMES = 1 << 25
_CHUNK_NAME = re.compile(rb"[A-Za-z_][ -~]{3}")
_METADATA = re.compile(rb"LIST|id3 |ID3[ \x02-\x04]|cue |bext|iXML|smpl|JUNK|_PMX")

ByteOrder = Literal["little", "big"]


@dataclass(frozen=True)
class Layout:
    """Where a WAV file's sound really is, and how it is encoded."""

    byte_order: ByteOrder
    format_chunk: bytes
    encoding: int
    channels: int
    rate_hz: int
    frame_bytes: int | None
    """None for compressed sound."""
    data_start: int
    data_bytes: int
    notes: list[str]

    @property
    def duration_s(self) -> float | None:
        if not (self.frame_bytes and self.rate_hz):
            return None
        return self.data_bytes // self.frame_bytes / self.rate_hz

    def clean_copy(self, file: FileView) -> FileView:
        """The same sound under a minimal, consistent header."""
        if self.data_bytes > _MAX_DATA_BYTES:
            raise AudioError("The WAV file holds more than 4 GB of sound.")
        if self.data_bytes == 0:
            raise AudioError("The file holds no sound.")
        chunks = b"WAVEfmt " + len(self.format_chunk).to_bytes(4, self.byte_order) + self.format_chunk
        chunks += b"data" + self.data_bytes.to_bytes(4, self.byte_order)
        magic = b"RIFF" if self.byte_order == "little" else b"RIFX"
        header = magic + (len(chunks) + self.data_bytes).to_bytes(4, self.byte_order) + chunks
        return FileView(file, self.data_start, self.data_bytes, header)


def read_layout(file: FileView) -> Layout:
    order: ByteOrder = "big" if file.read_at(0, 4) == b"RIFX" else "little"
    chunks: dict[bytes, tuple[int, int]] = {}
    for name, start, size in _chunks(file, 12, order):
        chunks.setdefault(name, (start, size))
        if b"fmt " in chunks and b"data" in chunks:
            break
    else:
        missing = "sound data" if b"fmt " in chunks else "description of its format"
        raise AudioError(f"The WAV file is damaged: it has no {missing}.")

    start, size = chunks[b"fmt "]
    format_chunk = file.read_at(start, min(size, _MAX_FORMAT_BYTES))
    data_start, declared_bytes = chunks[b"data"]
    if b"ds64" in chunks and declared_bytes == 0xFFFFFFFF:
        declared_bytes = int.from_bytes(file.read_at(chunks[b"ds64"][0] + 8, 8), order)
    data_bytes, notes = _measure_data(file, data_start, declared_bytes, order)
    return Layout(order, *_read_format(format_chunk, order), data_start, data_bytes, notes)


def declared_end(file: FileView) -> int:
    """Where the file ends by its own header."""
    size = int.from_bytes(file.read_at(4, 4), "big" if file.read_at(0, 4) == b"RIFX" else "little")
    return 8 + size + size % 2


def stretches(file: FileView, layout: Layout, notes: list[str]) -> Iterator[Layout]:
    """All the sound, in stretches that each fit under one header. Some may lie past the first `data` chunk."""
    found = [(layout.data_start, layout.data_bytes), *_later_sound(file, layout)]
    if len(found) > 1:
        notes.append("More sound followed the end that the WAV header gives; all was read.")
    for start, size in [each for each in found if each[1]] or found[:1]:
        step = _STRETCH_FRAMES * layout.frame_bytes if layout.frame_bytes else size or 1
        for offset in range(0, size or 1, step):
            yield replace(layout, data_start=start + offset, data_bytes=min(step, size - offset))


def _later_sound(file: FileView, layout: Layout) -> Iterator[tuple[int, int]]:
    """Further `data` chunks, and bare samples that were appended after the closing tags."""
    end = layout.data_start + layout.data_bytes
    for name, start, size in _chunks(file, end, layout.byte_order):
        if (
            name == b"fmt "
            and _read_format(file.read_at(start, min(size, _MAX_FORMAT_BYTES)), layout.byte_order)[0]
            != layout.format_chunk
        ):
            raise AudioError("The WAV file is damaged: it changes its format part of the way through.")
        if name == b"data":
            yield start, min(size, file.size - start)
        elif start + size > file.size and not _METADATA.match(name):
            break
        end = start + size + size % 2
    rest = file.read_at(end, 16 * _TAIL_BYTES)
    if len(rest) > _TAIL_BYTES and any(rest) and not rest.startswith((b"ID3", b"APETAGEX")):
        yield end, file.size - end


def read_blocks(file: FileView) -> Iterator[Block]:
    try:
        with soundfile.SoundFile(file) as sound:
            while len(samples := sound.read(BLOCK_FRAMES, dtype="float32", always_2d=True)):
                yield Block(samples.T, sound.samplerate)
    except soundfile.SoundFileError as error:
        raise AudioError("The WAV file is damaged: its sound does not match its header.") from error


def _read_format(chunk: bytes, order: ByteOrder) -> tuple[bytes, int, int, int, int | None]:
    """The corrected format chunk, the encoding, the channels, the rate and the bytes per frame."""
    fields = struct.Struct("<HHIIHH" if order == "little" else ">HHIIHH")
    if len(chunk) < fields.size:
        raise AudioError("The WAV file is damaged: the description of its format is cut short.")
    encoding, channels, rate_hz, bytes_per_s, block_align, bits = fields.unpack_from(chunk)
    if encoding == EXTENSIBLE:
        encoding = int.from_bytes(chunk[24:28], order)
    if encoding not in _SAMPLE_BYTES:
        return chunk + bytes(len(chunk) % 2), encoding, channels, rate_hz, None

    sample_bytes = (bits + 7) // 8
    # Block-align alone is often wrong. Believe that 24 bits sit in 4 bytes only if the byte rate agrees.
    if sample_bytes == 3 and block_align == 4 * channels and bytes_per_s == block_align * rate_hz:
        sample_bytes = 4
    if sample_bytes not in _SAMPLE_BYTES[encoding]:
        raise AudioError(f"The WAV file claims {bits} bits per sample, which cannot be read.")
    frame_bytes = sample_bytes * channels
    corrected = fields.pack(
        encoding, channels, rate_hz, frame_bytes * rate_hz % 2**32, frame_bytes % 2**16, 8 * sample_bytes
    )
    return corrected, encoding, channels, rate_hz, frame_bytes


def _chunks(file: FileView, position: int, order: ByteOrder) -> Iterator[tuple[bytes, int, int]]:
    """Each chunk's name, start and declared size, until something that is not a chunk."""
    for _ in range(_MAX_CHUNKS):
        # An odd-sized chunk should be followed by a padding byte; not every writer adds it.
        if not _CHUNK_NAME.match(file.read_at(position, 4)):
            position += 1
        header = file.read_at(position, 8)
        if len(header) < 8 or not _CHUNK_NAME.match(header):
            return
        size = int.from_bytes(header[4:], order)
        yield header[:4], position + 8, size
        position += 8 + size


def _measure_data(file: FileView, start: int, declared_bytes: int, order: ByteOrder) -> tuple[int, list[str]]:
    """An app that is killed leaves the size at zero, at a placeholder, or at its last update."""
    if declared_bytes <= file.size - start and _only_metadata_from(file, start + declared_bytes, order):
        return declared_bytes, []
    present_bytes = _end_of_sound(file, start, order) - start
    if declared_bytes > present_bytes:
        return present_bytes, [
            "The WAV header promises more sound than the file holds; all there is was read."
        ]
    return present_bytes, ["The WAV header understates the sound's length; it was repaired and all was read."]


def _only_metadata_from(file: FileView, position: int, order: ByteOrder) -> bool:
    remaining = file.size - position
    if remaining < 8 or (remaining in (128, 129) and file.read_at(file.size - 128, 3) == b"TAG"):
        return True
    if id3_tag_bytes(file.read_at(position, 10)) == remaining:
        return True
    # Samples can spell a name by chance, but hardly a well-known one, or one whose size leads on to the end.
    return any(
        _METADATA.match(name) or 0 <= file.size - start - size < 8
        for name, start, size in _chunks(file, position, order)
    )


def _end_of_sound(file: FileView, data_start: int, order: ByteOrder) -> int:
    """The end of the file, less any closing metadata, which would be heard as a click."""
    tail_start = max(data_start, file.size - _TAIL_BYTES)
    for found in _METADATA.finditer(file.read_at(tail_start, _TAIL_BYTES)):
        position = tail_start + found.start()
        if any(file.size - start - size in (0, 1) for _, start, size in _chunks(file, position, order)):
            return position
    return file.size
