"""Tonal index, spectral peaks entropy and f50/f90: once per recording for every frame, then per breath."""

from dataclasses import dataclass

import cv2
import numpy as np
from numpy.typing import NDArray

from acoustics.features.spectrum import (
    BLOCK_FRAMES,
    TINY,
    Floats,
    Spectrum,
    decibels_above_floor,
    percentile_frequencies,
    short_time_spectrum,
)

SMOOTHING_S = 0.104
"""Spectra are averaged over about the shortest wheeze."""
_LEAST_UNPREDICTABILITY = 1e-6


def tonal_index(spectrum: NDArray[np.complexfloating]) -> Floats:
    """The tonal index of MPEG psychoacoustic model 2, unclamped and without the spreading function.

    Each bin's magnitude and phase are extrapolated from the two frames before; tones are predictable and
    score high. Shape (..., frames, bins) gives (..., frames - 2). Silence scores the minimum, -0.299.
    """
    magnitude = np.abs(spectrum)
    phasor = spectrum * (1 / (magnitude + TINY))
    expected_magnitude = 2 * magnitude[..., 1:-1, :] - magnitude[..., :-2, :]
    expected = expected_magnitude * (np.square(phasor[..., 1:-1, :]) * phasor[..., :-2, :].conj())
    actual_magnitude = magnitude[..., 2:, :]
    error = np.abs(spectrum[..., 2:, :] - expected) / (actual_magnitude + np.abs(expected_magnitude) + TINY)
    power = np.square(actual_magnitude)
    unpredictability = (np.einsum("...i,...i", power, error) + TINY) / (power.sum(axis=-1) + TINY)
    return np.asarray(-0.299 - 0.43 * np.log(np.maximum(unpredictability, _LEAST_UNPREDICTABILITY)))


def spectral_peaks_entropy(power: Floats) -> Floats:
    """The entropy, in nats, of the heights in dB of the local maxima along the last axis."""
    level = decibels_above_floor(power)
    inner = level[..., 1:-1]
    peaks = inner * ((inner > level[..., :-2]) & (inner >= level[..., 2:]))
    shares = peaks / (peaks.sum(axis=-1, keepdims=True) + TINY)
    return np.asarray(np.abs(np.einsum("...i,...i", shares, np.log(shares + TINY))))


def f50_f90(power: Floats, frequencies_hz: Floats) -> Floats:
    """The frequency below which half the power lies, over that below which nine tenths lie."""
    f50, f90 = percentile_frequencies(power, frequencies_hz, 50, 90)
    return np.asarray(f50 / np.maximum(f90, TINY))


@dataclass(frozen=True)
class Tracks:
    """One value per frame for each feature."""

    times_s: Floats
    tonal_index: Floats
    spectral_peaks_entropy: Floats
    f50_f90: Floats

    def frames(self, start_s: float, end_s: float) -> slice:
        """The frames centred in a span, or the nearest one if there is none."""
        first, last = np.searchsorted(self.times_s, (start_s, end_s)).tolist()
        first = min(first, len(self.times_s) - 1)
        return slice(first, max(last, first + 1))

    def summary(self, start_s: float, end_s: float) -> dict[str, float]:
        """Each feature's mean over a span, under the name it has in a breath's `features`."""
        frames = self.frames(start_s, end_s)
        return {
            "tonal_index": float(self.tonal_index[frames].mean()),
            "spectral_peaks_entropy": float(self.spectral_peaks_entropy[frames].mean()),
            "f50_f90": float(self.f50_f90[frames].mean()),
        }


def measure_tracks(sound: Floats | Spectrum) -> Tracks:
    """The three features of band-passed 8 kHz samples, or of a spectrum of at least three frames."""
    spectrum = sound if isinstance(sound, Spectrum) else short_time_spectrum(sound)
    count = len(spectrum.values)
    width = round(SMOOTHING_S / spectrum.hop_s) | 1
    tracks = np.empty((3, count), np.float32)
    for start in range(0, count, BLOCK_FRAMES):
        stop = min(start + BLOCK_FRAMES, count)
        lead = min(start, width + 2)
        values = spectrum.values[start - lead : stop + width]
        kept = slice(lead, lead + stop - start)
        index = tonal_index(values)
        power = np.square(np.abs(values))
        smooth = np.asarray(cv2.sepFilter2D(power, -1, np.ones(1), np.ones(width))[kept], np.float32)
        tracks[0, start:stop] = np.concatenate([index[:1], index[:1], index])[kept]
        tracks[1, start:stop] = spectral_peaks_entropy(smooth)
        tracks[2, start:stop] = f50_f90(smooth, spectrum.frequencies_hz)
    return Tracks(spectrum.first_centre_s + np.arange(count) * spectrum.hop_s, *tracks)
