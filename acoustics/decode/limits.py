"""What no recording of breathing needs, and a hostile file would use to exhaust time or memory."""

from acoustics.errors import AudioError

MAX_CHANNELS = 8
MIN_RATE_HZ = 2_000
MAX_RATE_HZ = 384_000
CODEC_PADDING_S = 0.5
"""Lossy codecs add a few frames, which must not push a recording of exactly the limit over it."""


def check_stream(rate_hz: int, channels: int) -> None:
    if not 1 <= channels <= MAX_CHANNELS:
        raise AudioError(f"The file claims {channels} channels; 1 to {MAX_CHANNELS} can be read.")
    if not MIN_RATE_HZ <= rate_hz <= MAX_RATE_HZ:
        raise AudioError(
            f"The file claims a sample rate of {rate_hz} Hz; {MIN_RATE_HZ} to {MAX_RATE_HZ} Hz can be read."
        )


def check_duration(duration_s: float, max_duration_s: float) -> None:
    if duration_s > max_duration_s + CODEC_PADDING_S:
        limit = f"{max_duration_s / 60:g} minutes" if max_duration_s >= 120 else f"{max_duration_s:g} seconds"
        raise AudioError(f"The recording is too long: the limit is {limit}.")
