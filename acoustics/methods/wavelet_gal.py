"""The wavelet paper: sub-band levels of short windows, into a Grow-and-Learn network."""

import numpy as np
import pywt
import soxr

from acoustics import frontend
from acoustics.features.spectrum import TINY
from acoustics.methods.common.grow_and_learn import GrowAndLearn, nearest
from acoustics.methods.common.interface import (
    Labels,
    Method,
    Parameters,
    Samples,
    Segments,
    Values,
    in_windows,
)

RATE_HZ = 1378.125
WINDOW = 256
FEATURES = ("rms_d1", "rms_d2", "rms_d3", "rms_d4", "rms_d5", "rms_a5")
FEATURES_KEPT = 3


def band_levels(windows: Values) -> Values:
    """The RMS of each db2 sub-band, after each window is freed of its offset and brought to unit power."""
    centred = windows - windows.mean(axis=1, keepdims=True)
    normalized = centred / (centred.std(axis=1, keepdims=True) + TINY)
    bands = pywt.wavedec(normalized, "db2", mode="periodization", level=5)[::-1]
    return np.column_stack([np.sqrt(np.square(band).mean(axis=1)) for band in bands])


def decimate(samples: Samples) -> Samples:
    return np.asarray(soxr.resample(samples, frontend.RATE_HZ, RATE_HZ))


def measure(samples: Samples) -> Segments:
    return in_windows(decimate(samples), band_levels, size=WINDOW, step=WINDOW, rate_hz=RATE_HZ)


def train(values: Values, labels: Labels) -> Parameters:
    network = GrowAndLearn(FEATURES_KEPT, random_state=0).fit(values, labels)
    return {
        "features": network.features_.tolist(),
        "prototypes": network.prototypes_.round(4).tolist(),
        "wheezes": network.prototype_classes_.astype(int).tolist(),
    }


def score(values: Values, parameters: Parameters) -> Values:
    winners = nearest(values[:, parameters["features"]], np.array(parameters["prototypes"]))
    return np.asarray(np.array(parameters["wheezes"], float)[winners])


METHOD = Method(FEATURES, measure, score, train)
