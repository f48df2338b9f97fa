"""Files that hold several whole files end to end, as an app writes when it appends each take or slice.

A decoder stops at the end of the first, so each is found here and decoded on its own.
"""

import re
from collections.abc import Iterator

from acoustics import formats
from acoustics.decode import wav
from acoustics.decode.view import FileView
from acoustics.errors import AudioError
from acoustics.formats import AudioFormat

MAX_TAKES = 50_000

_MP4 = (rb"ftyp(?<=\x00\x00\x00.ftyp)[ -~]{4}", 4)
_BEGINNINGS = {
    formats.WAV: (rb"WAVE(?<=(?:RIFF|RIFX|RF64|BW64)....WAVE)", 8),
    formats.WAVE64: (rb"riff\x2e\x91\xcf\x11", 0),
    formats.AIFF: (rb"FORM....AIF[FC]", 0),
    formats.AU: (rb"\.snd\x00\x00......\x00\x00\x00[\x01-\x1b]", 0),
    formats.CAF: (rb"caff\x00\x01\x00\x00desc", 0),
    formats.FLAC: (rb"fLaC[\x00\x80]\x00\x00\x22", 0),
    formats.OGG: (rb"OggS\x00\x02\x00{8}", 0),
    formats.WEBM: (rb"\x1a\x45\xdf\xa3.{1,8}\x42[\x82\x86\xf7][\x81-\x88]", 0),
    formats.M4A: _MP4,
    formats.THREE_GP: _MP4,
    formats.AMR: (rb"#!AMR(-WB)?\n", 0),
    formats.WMA: (rb"\x30\x26\xb2\x75\x8e\x66\xcf\x11\xa6\xd9", 0),
}
"""A mark too long to turn up in sound by chance, and how far into a file it lies. MP3 and AAC need none."""
_PIECE_BYTES = 64 * 1024
_OVERLAP_BYTES = 32
_QUOTING_BYTES = 2048
_BOX_HEADER = re.compile(rb"....[a-z][a-z0-9 ]{3}", re.DOTALL)


def split(file: FileView, audio_format: AudioFormat) -> Iterator[tuple[AudioFormat, FileView]]:
    """Each take with its format. An ordinary file is one take."""
    for _ in range(MAX_TAKES):
        end = _next_take(file, audio_format)
        yield audio_format, file.part(0, end)
        head = file.read_at(end, formats.HEAD_BYTES)
        if (next_format := formats.sniff(head)) is None:
            return
        audio_format, file = next_format, file.part(end, file.size - end)
    raise AudioError(f"The file is more than {MAX_TAKES} recordings joined end to end.")


def _next_take(file: FileView, audio_format: AudioFormat) -> int:
    """Where the next one begins, or else the file's size."""
    if audio_format not in _BEGINNINGS:
        return file.size
    if audio_format is formats.WAV:
        stop = _start_of_other_sound(file, wav.declared_end(file))
        return _find(file, audio_format, 1, stop)
    if audio_format in (formats.M4A, formats.THREE_GP):
        end = _end_of_boxes(file)
        return _find(file, audio_format, end, _start_of_other_sound(file, end))
    stop = _find(
        file, audio_format, _end_of_ogg_openings(file) if audio_format is formats.OGG else 1, file.size
    )
    # A header may quote another format's mark: Ogg's holds FLAC's, and FLAC's may hold WAV's.
    start = _end_of_flac_metadata(file) if audio_format is formats.FLAC else _QUOTING_BYTES
    for other in _BEGINNINGS.keys() - {audio_format, formats.THREE_GP}:
        stop = _find(file, other, start, stop)
    return stop


def _start_of_other_sound(file: FileView, position: int) -> int:
    """`position` if a sound file of any format begins there, or else the file's size."""
    head = file.read_at(position, formats.HEAD_BYTES)
    if tag_bytes := formats.id3_tag_bytes(head):
        head = file.read_at(position + tag_bytes, formats.HEAD_BYTES)
    if (found := formats.sniff(head)) is None:
        return file.size
    mark, depth = _BEGINNINGS.get(found, (rb"\xff", 0))
    begins = re.compile(mark, re.DOTALL).match(head, depth)
    return position if begins and position > 0 else file.size


def _find(file: FileView, audio_format: AudioFormat, start: int, stop: int) -> int:
    mark, depth = _BEGINNINGS[audio_format]
    for position in range(max(start, 1), stop, _PIECE_BYTES):
        if found := re.search(mark, file.read_at(position, _PIECE_BYTES + _OVERLAP_BYTES), re.DOTALL):
            return min(position + found.start() - depth, stop)
    return stop


def _end_of_boxes(file: FileView) -> int:
    """The end of an MP4's whole boxes. A picture inside one can begin just as a take does."""
    position = 0
    while _BOX_HEADER.match(header := file.read_at(position, 16)) and not (
        position and header[4:8] == b"ftyp"
    ):
        size = int.from_bytes(header[:4])
        size = int.from_bytes(header[8:]) if size == 1 else size
        if not 8 <= size <= file.size - position:
            break
        if header[4:8] == b"mdat" and not _is_boundary(file, position + size):
            break  # The take was cut short, and its sound's stated size reaches into the next.
        position += size
    return position


def _is_boundary(file: FileView, position: int) -> bool:
    head = file.read_at(position, formats.HEAD_BYTES)
    return not head or bool(_BOX_HEADER.match(head) or formats.sniff(head))


def _end_of_flac_metadata(file: FileView) -> int:
    position, last = 4, False
    while not last and len(header := file.read_at(position, 4)) == 4:
        position, last = position + 4 + int.from_bytes(header[1:]), header[0] >= 0x80
    return position


def _end_of_ogg_openings(file: FileView) -> int:
    """Each track of one file opens with a page like the file's first."""
    position = 0
    while (header := file.read_at(position, 27 + 255)).startswith(b"OggS\x00\x02") and len(header) > 27:
        position += 27 + header[26] + sum(header[27 : 27 + header[26]])
    return position
