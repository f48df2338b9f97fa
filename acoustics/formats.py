"""Tell a sound file's container from its first bytes. Names and media types sent by apps are often wrong."""

import re
from dataclasses import dataclass

HEAD_BYTES = 4096
NOT_AUDIO = "The file is not audio in a known format. Use WAV, FLAC, M4A, AAC, MP3, Ogg, WebM, CAF or AMR."


@dataclass(frozen=True)
class AudioFormat:
    name: str
    media_type: str
    suffix: str


WAV = AudioFormat("wav", "audio/wav", ".wav")
WAVE64 = AudioFormat("w64", "audio/x-w64", ".w64")
AIFF = AudioFormat("aiff", "audio/aiff", ".aiff")
AU = AudioFormat("au", "audio/basic", ".au")
CAF = AudioFormat("caf", "audio/x-caf", ".caf")
FLAC = AudioFormat("flac", "audio/flac", ".flac")
OGG = AudioFormat("ogg", "audio/ogg", ".ogg")
WEBM = AudioFormat("webm", "audio/webm", ".webm")
THREE_GP = AudioFormat("3gp", "audio/3gpp", ".3gp")
M4A = AudioFormat("m4a", "audio/mp4", ".m4a")
AMR = AudioFormat("amr", "audio/amr", ".amr")
WMA = AudioFormat("wma", "audio/x-ms-wma", ".wma")
AAC = AudioFormat("aac", "audio/aac", ".aac")
MP3 = AudioFormat("mp3", "audio/mpeg", ".mp3")

_SIGNATURES = [
    (WAV, rb"(RIFF|RIFX|RF64|BW64)....WAVE"),
    (WAVE64, rb"riff\x2e\x91\xcf\x11"),
    (AIFF, rb"FORM....AIF[FC]"),
    (AU, rb"\.snd\x00"),
    (CAF, rb"caff\x00\x01"),
    (FLAC, rb"fLaC"),
    (OGG, rb"OggS\x00"),
    (WEBM, rb"\x1a\x45\xdf\xa3"),
    (THREE_GP, rb"....ftyp3g"),
    # Phones keep photographs in the same container, under these brands.
    (M4A, rb"....ftyp(?!hei|hev|mif1|msf1|avi[fs]|crx )|\x00...(moov|mdat|wide)"),
    (AMR, rb"#!AMR(-WB)?\n"),
    (WMA, rb"\x30\x26\xb2\x75\x8e\x66\xcf\x11"),
]
_ID3_HEADER = re.compile(rb"ID3[\x02-\x04].(.)([\x00-\x7f]{4})", re.DOTALL)
_MPEG1_KBPS = (0, 32, 40, 48, 56, 64, 80, 96, 112, 128, 160, 192, 224, 256, 320, 0)
_MPEG2_KBPS = (0, 8, 16, 24, 32, 40, 48, 56, 64, 80, 96, 112, 128, 144, 160, 0)
_FRAMES_TO_BE_SURE = 3


def sniff(head: bytes) -> AudioFormat | None:
    """The format of a file that begins with `head` (its first `HEAD_BYTES`), or None if it is not audio."""
    if tag_bytes := id3_tag_bytes(head):
        # Cover art can push the sound out of sight. Nearly every file with such a tag is an MP3.
        return _sniff_untagged(head[tag_bytes:]) or MP3
    return _sniff_untagged(head)


def id3_tag_bytes(head: bytes) -> int:
    """The length of the ID3v2 tag that `head` begins with; 0 if there is none."""
    if not (header := _ID3_HEADER.match(head)):
        return 0
    footer_bytes = 10 if header[1][0] & 0x10 else 0
    return 10 + sum(byte << 7 * place for place, byte in enumerate(reversed(header[2]))) + footer_bytes


def _sniff_untagged(head: bytes) -> AudioFormat | None:
    for audio_format, signature in _SIGNATURES:
        if re.match(signature, head, re.DOTALL):
            return audio_format
    # MP3 and AAC streams have no signature and may start mid-frame. One frame header turns up by chance
    # in any binary file, so ask for a chain of them.
    for sync in re.finditer(rb"\xff(?=[\xe2-\xfb])", head):
        for audio_format in (MP3, AAC):
            if _frames_follow(head, sync.start(), audio_format):
                return audio_format
    return None


def _frames_follow(head: bytes, position: int, audio_format: AudioFormat) -> bool:
    frame_bytes = _mp3_frame_bytes if audio_format is MP3 else _adts_frame_bytes
    for _ in range(_FRAMES_TO_BE_SURE):
        header = head[position : position + 6]
        if len(header) < 6 or header[0] != 0xFF or not (length := frame_bytes(header)):
            return False
        position += length
    return True


def _mp3_frame_bytes(header: bytes) -> int:
    version, rate_index, padding = header[1] >> 3 & 3, header[2] >> 2 & 3, header[2] >> 1 & 1
    if header[1] & 0xE6 != 0xE2 or version == 1 or rate_index == 3:
        return 0
    rate_hz = (44100, 48000, 32000)[rate_index] // {3: 1, 2: 2, 0: 4}[version]
    samples, table = (1152, _MPEG1_KBPS) if version == 3 else (576, _MPEG2_KBPS)
    kbps = table[header[2] >> 4]
    return samples * kbps * 125 // rate_hz + padding if kbps else 0


def _adts_frame_bytes(header: bytes) -> int:
    length = int.from_bytes(header[3:6]) >> 5 & 0x1FFF
    return length if header[1] & 0xF6 == 0xF0 and header[2] >> 2 & 15 < 13 and length > 7 else 0
