"""A batch of equally long stretches of sound, with the transforms that several features share."""

from functools import cached_property

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from scipy import signal

from acoustics.features.spectrum import TINY, Floats, Spectrum, short_time_spectrum
from acoustics.frontend import RATE_HZ

SHORTEST = 512
_WELCH_FFT = 1024


class Events:
    """Band-passed 8 kHz sound of shape (events, samples), each event scaled to a peak of 1."""

    welch_hz = np.fft.rfftfreq(_WELCH_FFT, 1 / RATE_HZ)

    def __init__(self, samples: Floats) -> None:
        padded = np.pad(samples.astype(np.float64), [(0, 0), (0, max(SHORTEST - samples.shape[1], 0))])
        self.samples: Floats = padded / (np.abs(padded).max(axis=1, keepdims=True) + TINY)
        self.periodogram_hz = np.fft.rfftfreq(self.samples.shape[1], 1 / RATE_HZ)

    @cached_property
    def short_time(self) -> Spectrum:
        return short_time_spectrum(self.samples)

    @cached_property
    def short_time_power(self) -> Floats:
        """Shape (events, frames, bins)."""
        return np.asarray(np.square(np.abs(self.short_time.values)), np.float64)

    @cached_property
    def welch(self) -> Floats:
        """Power per hertz at `welch_hz`, from Hann windows of 32 ms that overlap by half."""
        taper = signal.get_window("hann", 256)
        frames = sliding_window_view(self.samples, 256, axis=1)[:, ::128] * taper
        power = np.square(np.abs(np.fft.rfft(frames, _WELCH_FFT))).mean(axis=1)
        return np.asarray(2 * power / (RATE_HZ * np.square(taper).sum()))

    @cached_property
    def periodogram(self) -> Floats:
        """Power per hertz at `periodogram_hz`, under one Kaiser window with beta 38."""
        _, power = signal.periodogram(self.samples, RATE_HZ, window=("kaiser", 38), detrend=False)
        return np.asarray(power + TINY)
