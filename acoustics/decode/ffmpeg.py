"""Every container but plain WAV, through FFmpeg, held to one demuxer and to audio decoders."""

from collections.abc import Iterator
from itertools import groupby

import av
import numpy as np
from av.codec.context import Flags2
from av.container import InputContainer

from acoustics import formats
from acoustics.decode import limits
from acoustics.decode.mono import BLOCK_FRAMES, Block
from acoustics.decode.view import FileView
from acoustics.errors import AudioError

_DEMUXERS = {formats.M4A: "mov", formats.THREE_GP: "mov", formats.WEBM: "matroska", formats.WMA: "asf"}
_DECODERS = ",".join(
    name
    for name in sorted(av.codecs_available)
    if name.startswith(("pcm_", "adpcm_", "aac", "amr", "mp2", "mp3", "wma", "gsm", "g72"))
    or name in {"ac3", "eac3", "alac", "flac", "ilbc", "libopus", "opus", "speex", "vorbis"}
)
_STATE_THEIR_LENGTH = {formats.FLAC, formats.M4A, formats.THREE_GP, formats.WEBM}
"""For the other formats FFmpeg's duration may be a guess from the bit rate, or a placeholder."""
_MAX_BAD_PACKETS_AHEAD = 1000
_LONGEST_PACKET_S = 1.0
_LARGEST_TRAILER_BYTES = 4096


def read_blocks(
    file: FileView, audio_format: formats.AudioFormat, notes: list[str], max_duration_s: float
) -> Iterator[Block]:
    """Decode the first audio track. Damage that was passed over is added to `notes`."""
    try:
        with _open(file, audio_format) as container:
            end = _check_before_decoding(container, audio_format, max_duration_s)
            notes += _sound_left_out(container, audio_format, file.size, end)
        with _open(file, audio_format) as container:
            yield from _gather(_decode_packets(container, notes))
    except av.FFmpegError as error:
        raise AudioError(
            f"The {audio_format.name.upper()} file is damaged or unfinished, and cannot be decoded."
        ) from error


def _open(file: FileView, audio_format: formats.AudioFormat) -> InputContainer:
    # Left to itself FFmpeg would take a playlist for audio and open the files or addresses it lists.
    demuxer = _DEMUXERS.get(audio_format, audio_format.name)
    options = {"format_whitelist": demuxer, "protocol_whitelist": "none", "codec_whitelist": _DECODERS}
    file.seek(0)
    return av.open(file, "r", format=demuxer, container_options=options, metadata_errors="ignore")


def _check_before_decoding(
    container: InputContainer, audio_format: formats.AudioFormat, max_duration_s: float
) -> int:
    """Hours of silence fit in a small file, and counting its packets is far quicker than decoding them.

    Returns where the last packet ends.
    """
    if not container.streams.audio:
        raise AudioError("The file has no audio track.")
    stream = container.streams.audio[0]
    if stream.codec_context is None or stream.codec_context.name not in _DECODERS.split(","):
        raise AudioError("The file's audio track uses a codec that cannot be read.")
    if stream.sample_rate and stream.channels:
        limits.check_stream(stream.sample_rate, stream.channels)
    tick_s = float(stream.time_base or 0)
    if audio_format in _STATE_THEIR_LENGTH:
        limits.check_duration((stream.duration or 0) * tick_s, max_duration_s)
    ticks = end = 0
    for packet in _packets(container, []):
        ticks += packet.duration or 0
        limits.check_duration(ticks * tick_s, max_duration_s)
        end = max(end, packet.pos or 0) + packet.size
    return end


def _sound_left_out(
    container: InputContainer, audio_format: formats.AudioFormat, size: int, end: int
) -> list[str]:
    """Notes for whatever may be sound and is not read."""
    if (tracks := len(container.streams.audio)) > 1:
        return [f"The file has {tracks} audio tracks; only the first was read."]
    index_may_follow = audio_format in (formats.M4A, formats.THREE_GP)
    if (
        len(container.streams) == 1
        and not index_may_follow
        and size - end > max(_LARGEST_TRAILER_BYTES, size / 10)
    ):
        return [
            f"The last {1 - end / size:.0%} of the file is not sound that its header describes, and was not read."
        ]
    return []


def _packets(container: InputContainer, notes: list[str]) -> "Iterator[av.Packet[av.AudioStream]]":
    try:
        yield from container.demux(container.streams.audio[0])
    except (av.FFmpegError, IndexError):  # PyAV raises IndexError if a track appears mid-file.
        notes.append("The file ends in damage; all before it was read.")


def _decode_packets(container: InputContainer, notes: list[str]) -> Iterator[Block]:
    """A packet that will not decode becomes silence, so that what follows keeps its time."""
    decoder = container.streams.audio[0].codec_context
    decoder.thread_count = 1
    if decoder.name == "alac":  # Its last packet is short already, and FFmpeg would trim it again in a CAF.
        decoder.flags2 |= Flags2.skip_manual
    latest, good, bad = None, 0, 0
    for packet in _packets(container, notes):
        try:
            frames = packet.decode()
        except av.FFmpegError:
            bad += 1
            if bad > good + _MAX_BAD_PACKETS_AHEAD:
                break
            gap_s = min(float((packet.duration or 0) * (packet.time_base or 0)), _LONGEST_PACKET_S)
            if latest is not None and (gap := round(gap_s * latest.rate_hz)) > 0:
                yield Block(np.zeros((len(latest.samples), gap), np.float32), latest.rate_hz)
            continue
        good += 1
        for frame in frames:
            latest = _to_block(frame)
            yield latest
    if bad > good:
        raise AudioError("The file is damaged: most of its sound cannot be decoded.")
    if bad:
        notes.append("Part of the sound could not be decoded and was left silent.")


def _gather(frames: Iterator[Block]) -> Iterator[Block]:
    """Join the codec's short frames into blocks. A stream may change its rate or channels on the way."""
    for (rate_hz, _), run in groupby(frames, lambda frame: (frame.rate_hz, len(frame.samples))):
        waiting, count = [], 0
        for frame in run:
            waiting.append(frame.samples)
            count += frame.samples.shape[1]
            if count >= BLOCK_FRAMES:
                yield Block(np.concatenate(waiting, axis=1), rate_hz)
                waiting, count = [], 0
        if count:
            yield Block(np.concatenate(waiting, axis=1), rate_hz)


def _to_block(frame: av.AudioFrame) -> Block:
    channels = frame.layout.nb_channels
    limits.check_stream(frame.sample_rate, channels)
    if frame.format.name.startswith("s64"):
        raise AudioError("The file holds 64-bit integer samples, which cannot be read.")
    raw = frame.to_ndarray()
    with np.errstate(over="ignore", invalid="ignore"):
        samples = (raw if frame.format.is_planar else raw.reshape(-1, channels).T).astype(np.float32)
    if raw.dtype.kind == "u":
        samples -= 128
    if raw.dtype.kind != "f":
        samples /= 2 ** (8 * raw.dtype.itemsize - 1)
    return Block(samples, frame.sample_rate)
