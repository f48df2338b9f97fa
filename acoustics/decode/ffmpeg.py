"""Every container but plain WAV, through FFmpeg, held to one demuxer and to audio decoders."""

from collections.abc import Iterator
from itertools import groupby

import av
import numpy as np
from av.container import InputContainer

from acoustics import formats
from acoustics.decode import limits
from acoustics.decode.mono import BLOCK_FRAMES, Block, Samples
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
_MAX_BAD_PACKETS_IN_A_ROW = 200


def read_blocks(
    file: FileView, audio_format: formats.AudioFormat, notes: list[str], max_duration_s: float
) -> Iterator[Block]:
    """Decode the first audio track. Damage that was passed over is added to `notes`."""
    try:
        with _open(file, audio_format) as container:
            _check_before_decoding(container, audio_format, max_duration_s)
        with _open(file, audio_format) as container:
            yield from _gather(_frames(container, notes))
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
) -> None:
    """Hours of silence fit in a small file, and counting its packets is far quicker than decoding them."""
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
    ticks = 0
    for packet in _packets(container, []):
        ticks += packet.duration or 0
        limits.check_duration(ticks * tick_s, max_duration_s)


def _packets(container: InputContainer, damage: list[Exception]) -> "Iterator[av.Packet[av.AudioStream]]":
    try:
        yield from container.demux(container.streams.audio[0])
    except (av.FFmpegError, IndexError) as error:  # PyAV raises IndexError if a track appears mid-file.
        damage.append(error)


def _frames(container: InputContainer, notes: list[str]) -> Iterator[av.AudioFrame]:
    damage: list[Exception] = []
    bad_in_a_row = 0
    container.streams.audio[0].codec_context.thread_count = 1
    for packet in _packets(container, damage):
        try:
            yield from packet.decode()
            bad_in_a_row = 0
        except av.FFmpegError as error:
            damage[:] = [error]
            bad_in_a_row += 1
            if bad_in_a_row > _MAX_BAD_PACKETS_IN_A_ROW:
                raise
    if damage:
        notes.append("Part of the file is damaged or missing; the rest was read.")


def _gather(frames: Iterator[av.AudioFrame]) -> Iterator[Block]:
    """Join the codec's short frames into blocks. A stream may change its rate or channels on the way."""
    for (rate_hz, channels, _), run in groupby(
        frames, lambda frame: (frame.sample_rate, frame.layout.nb_channels, frame.format.name)
    ):
        limits.check_stream(rate_hz, channels)
        waiting, count = [], 0
        for frame in run:
            samples = frame.to_ndarray()
            waiting.append(samples if frame.format.is_planar else samples.reshape(-1, channels).T)
            count += frame.samples
            if count >= BLOCK_FRAMES:
                yield Block(_to_float(np.concatenate(waiting, axis=1)), rate_hz)
                waiting, count = [], 0
        if count:
            yield Block(_to_float(np.concatenate(waiting, axis=1)), rate_hz)


def _to_float(samples: np.ndarray) -> Samples:
    with np.errstate(over="ignore", invalid="ignore"):
        scaled = samples.astype(np.float32)
    if samples.dtype.kind == "u":
        scaled -= 128
    if samples.dtype.kind != "f":
        scaled /= 2 ** (8 * samples.dtype.itemsize - 1)
    return scaled
