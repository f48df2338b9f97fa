"""Sounds for the stress trials. They share no code with those that the networks are trained on."""

from collections.abc import Callable, Sequence

import numpy as np
from numpy.random import Generator
from numpy.typing import NDArray
from scipy import signal

from acoustics.frontend import RATE_HZ, Floats, band_pass, rms
from acoustics.pipeline.breaths import Span

Curve = Callable[[NDArray[np.float64]], NDArray[np.float64]]

SHAPES: dict[str, tuple[float, Curve]] = {
    "arching": (1 / 3, lambda position: 250 + 450 * np.sin(np.pi * position)),
    "dipping": (1 / 3, lambda position: 700 - 450 * np.sin(np.pi * position)),
    "warbling": (0.6, lambda position: 400 + 60 * np.sin(2 * np.pi * 4 * position)),
    "low": (0.6, lambda position: 100 + 20 * np.sin(np.pi * position)),
}
"""Each wheeze's length in seconds, and its pitch in hertz from position 0 to 1."""
_CHEST = signal.butter(2, 400, fs=RATE_HZ, output="sos")


def with_shaped_wheezes(samples: Floats, breaths: Sequence[Span], shape: str, gain_db: float) -> Floats:
    """The same wheeze just past the middle of every breath, `gain_db` above the recording's level.

    That level is taken from 150 Hz up, or from 80 Hz for a wheeze that lies lower, which must compete there.
    """
    length_s, pitch_hz = SHAPES[shape]
    position = np.linspace(0, 1, int(length_s * RATE_HZ))
    fade = np.minimum(np.minimum(position, 1 - position) * length_s / 0.03, 1)
    tone = np.sqrt(2) * fade * np.sin(2 * np.pi * np.cumsum(pitch_hz(position)) / RATE_HZ)
    band = signal.butter(5, (80 if shape == "low" else 150, 2000), "bandpass", fs=RATE_HZ, output="sos")
    tone *= rms(signal.sosfilt(band, samples - samples.mean())) * 10 ** (gain_db / 20)
    mixed = samples.copy()
    for start_s, end_s in breaths:
        stretch = mixed[int((start_s + 0.55 * (end_s - start_s)) * RATE_HZ) :][: len(tone)]
        stretch += tone[: len(stretch)]
    return mixed


def with_coughs(
    samples: Floats, coughs: Sequence[Floats], rng: Generator, *, through_chest: bool
) -> tuple[Floats, list[Span]]:
    """One cough in each equal part of the recording, 15 to 30 dB above its level, and the span of each."""
    mixed, spans, slot = samples.copy(), [], len(samples) // len(coughs)
    level = rms(band_pass(samples)) * 10 ** (rng.uniform(15, 30) / 20)
    for index, cough in enumerate(coughs):
        sound = (signal.sosfilt(_CHEST, cough) if through_chest else cough)[: slot - 1].astype(np.float32)
        start = index * slot + int(rng.integers(slot - len(sound)))
        mixed[start : start + len(sound)] += sound * (level / rms(band_pass(sound)))
        spans.append((start / RATE_HZ, (start + len(sound)) / RATE_HZ))
    return mixed, spans
