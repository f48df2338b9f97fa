"""Features of the waveform. Each function gives one array per feature, with one value per event."""

import numpy as np
import pywt
from numpy.lib.stride_tricks import sliding_window_view

from acoustics.features.event import Events
from acoustics.features.spectrum import TINY, Floats, kurtosis

_LPC_ORDER = 6
_LPC_SEGMENT, _LPC_OVERLAP = 410, 102
_HISTOGRAM_BINS = 64


def wavelet_bands(events: Events) -> list[Floats]:
    """Mean magnitude, power and deviation of db4 details 1 to 5, then each mean over the next band's."""
    bands = pywt.wavedec(events.samples, "db4", level=5)[::-1]
    means = [np.abs(band).mean(axis=1) for band in bands]
    return [
        *means[:5],
        *(np.square(band).mean(axis=1) for band in bands[:5]),
        *(band.std(axis=1) for band in bands[:5]),
        *(means[level] / (means[level + 1] + TINY) for level in range(5)),
    ]


def linear_prediction(events: Events) -> list[Floats]:
    """a1..a6 of the filter 1 + a1/z + ..., its error power, and E(0)/E(4), averaged over 51 ms segments."""
    segments = sliding_window_view(events.samples, _LPC_SEGMENT, axis=1)[:, :: _LPC_SEGMENT - _LPC_OVERLAP]
    lags = [
        np.einsum("...i,...i", segments[..., lag:], segments[..., : _LPC_SEGMENT - lag]) / _LPC_SEGMENT
        for lag in range(_LPC_ORDER + 1)
    ]
    coefficients: list[Floats] = []
    errors = [lags[0] + TINY]
    for order in range(1, _LPC_ORDER + 1):  # Levinson-Durbin, on every segment at once.
        predicted = sum(a * lags[order - 1 - index] for index, a in enumerate(coefficients))
        reflection = -(lags[order] + predicted) / errors[-1]
        coefficients = [a + reflection * b for a, b in zip(coefficients, coefficients[::-1], strict=True)]
        coefficients.append(reflection)
        errors.append(errors[-1] * (1 - reflection**2) + TINY)
    return [each.mean(axis=1) for each in (*coefficients, errors[6], errors[0] / errors[4])]


def renyi_entropy(events: Events) -> list[Floats]:
    """Of order 2, in nats, over a histogram of the samples."""
    counts = np.array([np.histogram(event, _HISTOGRAM_BINS, (-1, 1))[0] for event in events.samples])
    return [-np.log(np.square(counts / events.samples.shape[1]).sum(axis=1))]


def mean_crossing_irregularity(events: Events) -> list[Floats]:
    """The deviation of the intervals between crossings of the mean, over their average."""
    gaps = (np.diff(np.flatnonzero(np.diff(event > event.mean()))) for event in events.samples)
    return [np.array([each.std() / each.mean() if len(each) else 0.0 for each in gaps])]


def zero_crossing_rate(events: Events) -> list[Floats]:
    """Crossings per sample."""
    return [np.diff(events.samples > 0).mean(axis=1)]


def level(events: Events) -> list[Floats]:
    """Root mean square and standard deviation, relative to the peak."""
    return [np.sqrt(np.square(events.samples).mean(axis=1)), events.samples.std(axis=1)]


def sample_kurtosis(events: Events) -> list[Floats]:
    return [kurtosis(events.samples)]
