"""The short-time spectrum that the features are measured on."""

from dataclasses import dataclass
from functools import cache

import numpy as np
import scipy.fft
from numpy.lib.stride_tricks import sliding_window_view
from numpy.typing import NDArray

from acoustics.frontend import BAND_HZ, RATE_HZ

FRAME = 256
HOP = 64
BLOCK_FRAMES = 2048
FLOOR_DB = 60.0
"""Decibels count up from this far below a spectrum's peak, so none is negative, whatever the level."""
TINY = 1e-30

Floats = NDArray[np.floating]

WINDOWS = {
    "kaiser": lambda size: np.kaiser(size, 12),
    "hann": np.hanning,
    "hamming": np.hamming,
    "blackman": np.blackman,
}


@dataclass(frozen=True)
class Spectrum:
    values: NDArray[np.complexfloating]
    """Shape (..., frames, bins)."""
    frequencies_hz: Floats
    hop_s: float
    first_centre_s: float = 0.0
    """The time of the middle of the first frame."""


def short_time_spectrum(
    samples: Floats, *, window: str = "kaiser", band_hz: tuple[float, float] = BAND_HZ
) -> Spectrum:
    """Frames of 32 ms every 8 ms along the last axis of 8 kHz `samples`, cropped to a band.

    Frames lie wholly inside the sound, which is padded only if it is too short for three of them.
    """
    if (missing := FRAME + 2 * HOP - samples.shape[-1]) > 0:
        samples = np.pad(samples, [(0, 0)] * (samples.ndim - 1) + [(0, missing)])
    frames = sliding_window_view(samples.astype(np.float32, copy=False), FRAME, axis=-1)[..., ::HOP, :]
    frequencies_hz = np.fft.rfftfreq(FRAME, 1 / RATE_HZ)
    band = slice(
        np.searchsorted(frequencies_hz, band_hz[0]), np.searchsorted(frequencies_hz, band_hz[1], "right")
    )
    values = np.empty((*frames.shape[:-1], band.stop - band.start), np.complex64)
    for start in range(0, frames.shape[-2], BLOCK_FRAMES):
        block = slice(start, start + BLOCK_FRAMES)
        values[..., block, :] = scipy.fft.rfft(frames[..., block, :] * _taper(window))[..., band]
    return Spectrum(values, frequencies_hz[band], HOP / RATE_HZ, FRAME / 2 / RATE_HZ)


def decibels_above_floor(power: Floats) -> Floats:
    """Spectra along the last axis, from 0 at the floor to `FLOOR_DB` at each one's peak."""
    floor = power.max(axis=-1, keepdims=True) * 10 ** (-FLOOR_DB / 10) + TINY
    # On many processors NumPy's natural logarithm is several times faster than its `log10`.
    return np.asarray(10 / np.log(10).item() * np.log(np.maximum(power / floor, 1)))


def percentile_frequencies(power: Floats, frequencies_hz: Floats, *percents: float) -> list[Floats]:
    """For each percent, the frequency of the bin in which that much of the power has been reached."""
    running = np.cumsum(power, axis=-1)
    return [
        frequencies_hz[(running >= running[..., -1:] * (each / 100)).argmax(axis=-1)] for each in percents
    ]


def flatness(values: Floats) -> Floats:
    """The geometric mean over the arithmetic mean, along the last axis."""
    return np.asarray(np.exp(np.log(values + TINY).mean(axis=-1)) / (values.mean(axis=-1) + TINY))


def kurtosis(values: Floats) -> Floats:
    """The fourth standardised moment along the last axis: 3 for Gaussian noise, 0 for a constant."""
    squares = np.square(values - values.mean(axis=-1, keepdims=True))
    return np.asarray(np.square(squares).mean(axis=-1) / (np.square(squares.mean(axis=-1)) + TINY))


@cache
def _taper(window: str) -> NDArray[np.float32]:
    return np.asarray(WINDOWS[window](FRAME + 1)[:-1], np.float32)
