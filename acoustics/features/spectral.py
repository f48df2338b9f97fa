"""Features of the spectrum. Each function gives one array per feature, with one value per event."""

from itertools import pairwise

import numpy as np
import scipy.fft

from acoustics.features import tonality
from acoustics.features.event import Events
from acoustics.features.spectrum import (
    TINY,
    Floats,
    decibels_above_floor,
    flatness,
    kurtosis,
    percentile_frequencies,
)
from acoustics.frontend import BAND_HZ, RATE_HZ

_MEL_FILTERS = 26
_BRIGHT_HZ = 500
_LEAST_ENTROPY = 0.01
"""A frame with a single peak has no entropy, and the ratio must stay finite."""


def averaged_psd(events: Events) -> list[Floats]:
    """The mean density in each of 32 equal bands from 0 to 1950 Hz."""
    edges = np.searchsorted(events.welch_hz, np.linspace(0, 1950, 33))
    return [events.welch[:, low:high].mean(axis=1) for low, high in pairwise(edges)]


def mfcc(events: Events) -> list[Floats]:
    """Thirteen coefficients, from the zeroth, of the whole event under a Hamming window."""
    taper = np.hamming(events.samples.shape[1])
    power = np.square(np.abs(np.fft.rfft(events.samples * taper))) / len(taper) ** 2
    corners_hz = 700 * ((1 + RATE_HZ / 2 / 700) ** np.linspace(0, 1, _MEL_FILTERS + 2) - 1)
    filters = [
        np.interp(events.periodogram_hz, corners_hz[i : i + 3], [0, 1, 0]) for i in range(_MEL_FILTERS)
    ]
    return list(scipy.fft.dct(np.log(power @ np.transpose(filters) + TINY), norm="ortho").T[:13])


def percentile_ratios(events: Events) -> list[Floats]:
    f25, f50, f75, f90 = percentile_frequencies(events.welch, events.welch_hz, 25, 50, 75, 90)
    return [low / (high + TINY) for low, high in [(f25, f75), (f25, f90), (f50, f75), (f50, f90)]]


def entropy_over_time(events: Events) -> list[Floats]:
    """The range, the ratio of the extremes, and the mean of each frame's spectral peaks entropy."""
    entropy = tonality.spectral_peaks_entropy(events.short_time_power)
    lowest, highest = entropy.min(axis=1), entropy.max(axis=1)
    return [highest - lowest, highest / np.maximum(lowest, _LEAST_ENTROPY), entropy.mean(axis=1)]


def power_ratio(events: Events) -> list[Floats]:
    """The highest density in 250-800 Hz over the mean in 60-900 Hz."""
    peak = events.welch[:, _between(events.welch_hz, 250, 800)].max(axis=1)
    return [peak / (events.welch[:, _between(events.welch_hz, 60, 900)].mean(axis=1) + TINY)]


def envelope_flux(events: Events) -> list[Floats]:
    """How far the shares of power in MPEG-7's quarter-octave bands move between frames, squared."""
    band = np.floor(4 * np.log2(events.short_time.frequencies_hz / 1000))
    envelope = events.short_time_power @ (band[:, None] == np.unique(band))
    shares = envelope / (envelope.sum(axis=2, keepdims=True) + TINY)
    return [np.square(np.diff(shares, axis=1)).sum(axis=2).mean(axis=1)]


def tonal_index(events: Events) -> list[Floats]:
    return [tonality.tonal_index(events.short_time.values).mean(axis=1)]


def smoothed_spectrum(events: Events) -> list[Floats]:
    """Peaks entropy and kurtosis of the dB spectrum, averaged over the event."""
    power = events.short_time_power.mean(axis=1)
    return [tonality.spectral_peaks_entropy(power), kurtosis(decibels_above_floor(power))]


def percentiles(events: Events) -> list[Floats]:
    return percentile_frequencies(events.periodogram, events.periodogram_hz, 25, 50, 75, 85, 90, 95)


def moments(events: Events) -> list[Floats]:
    """Centroid, spread, skewness and kurtosis, taking the power as a distribution over frequency."""
    shares = events.periodogram / events.periodogram.sum(axis=1, keepdims=True)
    centroid_hz = shares @ events.periodogram_hz
    offsets_hz = events.periodogram_hz - centroid_hz[:, None]
    squares = shares * np.square(offsets_hz)
    spread_hz = np.sqrt(squares.sum(axis=1))
    skewness = (squares * offsets_hz).sum(axis=1) / spread_hz**3
    return [centroid_hz, spread_hz, skewness, (squares * np.square(offsets_hz)).sum(axis=1) / spread_hz**4]


def shape(events: Events) -> list[Floats]:
    """Brightness, irregularity, crest, decrease, flatness, slope and power, within the front end's band."""
    inside = _between(events.periodogram_hz, *BAND_HZ)
    power, hz = events.periodogram[:, inside], events.periodogram_hz[inside]
    magnitude, total = np.sqrt(power), power.sum(axis=1)
    falls = (magnitude[:, 1:] - magnitude[:, :1]) / np.arange(1, len(hz))
    centred_khz = (hz - hz.mean()) / 1000
    return [
        power[:, hz >= _BRIGHT_HZ].sum(axis=1) / total,
        np.square(np.diff(magnitude)).sum(axis=1) / total,
        power.max(axis=1) / power.mean(axis=1),
        falls.sum(axis=1) / magnitude[:, 1:].sum(axis=1),
        flatness(power),
        magnitude @ centred_khz / (centred_khz @ centred_khz) / magnitude.mean(axis=1),
        total * events.periodogram_hz[1],
    ]


def _between(hz: Floats, low_hz: float, high_hz: float) -> slice:
    return slice(np.searchsorted(hz, low_hz), np.searchsorted(hz, high_hz, "right"))
