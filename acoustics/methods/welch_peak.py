"""The Welch paper: the frequency at which the spectrum peaks names the sound."""

import numpy as np
from scipy import signal

from acoustics.frontend import RATE_HZ
from acoustics.methods.common.interface import Method, Parameters, Samples, Segments, Values, in_windows

CLASSES_HZ = {"normal": (0, 600), "wheeze": (1370, 1410), "fine_crackles": (1450, 1490)}
UNCLASSIFIED = "unclassified"
"""The paper's ranges leave gaps."""

_BAND_HZ = (50, 2500)
_TAPS, _BETA = signal.kaiserord(ripple=60, width=40 / (RATE_HZ / 2))
_BAND_PASS = signal.firwin(_TAPS | 1, _BAND_HZ, window=("kaiser", _BETA), pass_zero=False, fs=RATE_HZ)
_WINDOW = 800
"""10 Hz a bin, the step of most peaks that the paper lists."""
_PHASE = RATE_HZ
"""The paper cuts out single phases of breathing by hand. A second stands in for one."""


def band_pass(samples: Samples) -> Values:
    return np.asarray(signal.oaconvolve(samples, _BAND_PASS, "same"))


def peak_frequency_hz(filtered: Values) -> Values:
    """Of each stretch along the last axis."""
    window = min(_WINDOW, filtered.shape[-1])
    frames = np.lib.stride_tricks.sliding_window_view(filtered, window, axis=-1)[..., :: _WINDOW // 2, :]
    taper, blocks = np.kaiser(window, _BETA), np.array_split(frames, frames.shape[-2] // 1000 + 1, axis=-2)
    power = np.sum([np.square(np.abs(np.fft.rfft(b * taper, _WINDOW))).sum(axis=-2) for b in blocks], axis=0)
    return np.asarray(power.argmax(axis=-1) * RATE_HZ / _WINDOW)


def classify(peak_hz: float) -> str:
    return next((name for name, (low, high) in CLASSES_HZ.items() if low <= peak_hz <= high), UNCLASSIFIED)


def measure(samples: Samples) -> Segments:
    return in_windows(
        band_pass(samples),
        lambda phases: peak_frequency_hz(phases)[:, None],
        size=_PHASE,
        step=_PHASE // 2,
        rate_hz=RATE_HZ,
    )


def score(values: Values, _parameters: Parameters) -> Values:
    return np.array([classify(peak_hz) == "wheeze" for peak_hz in values[:, 0]], float)


def describe(samples: Samples) -> dict[str, float | str]:
    peak_hz = float(peak_frequency_hz(band_pass(samples)))
    return {"peak_frequency_hz": peak_hz, "class": classify(peak_hz)}


_WARNING = (
    "The welch-peak method almost never fires on real chest sound: its ranges held none of 1,526 labelled wheezes "
    "and none of 2,397 crackles. Finding nothing does not mean that the chest is clear."
)
METHOD = Method(("pitch_hz",), measure, score, describe=describe, warning=_WARNING)
