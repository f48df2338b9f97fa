"""Seeded breathing as a stethoscope hears it, with wheeze at known times, for tests and demonstrations."""

import io
import wave
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from acoustics.result import Wheeze

RATE_HZ = 8000
MAX_WHEEZE_PERCENT = 80
_SHORTEST_WHEEZE_S = 0.3
_INSPIRATION_SHARE = 0.4

Signal = NDArray[np.float64]
Span = tuple[float, float]


@dataclass(frozen=True)
class Simulation:
    samples: NDArray[np.float32]
    rate_hz: int
    breaths: list[Span]
    """Start and end, in seconds, of each cycle. The last is cut off by the end of the sound."""
    wheezes: list[Wheeze]

    def wav_bytes(self) -> bytes:
        """The sound as a 16-bit WAV file."""
        buffer = io.BytesIO()
        with wave.open(buffer, "wb") as file:
            file.setparams((1, 2, self.rate_hz, 0, "NONE", ""))
            file.writeframes(np.round(self.samples * 32767).astype("<i2").tobytes())
        return buffer.getvalue()


def simulate(
    *,
    seed: int,
    duration_s: float = 15,
    rate_bpm: float = 16,
    wheeze_percent: float = 0,
    pitch_hz: float | None = None,
    polyphonic: bool = False,
    wheeze_db: float = 6,
) -> Simulation:
    """Breath noise, heart beats and a sensor's hiss, with wheeze for `wheeze_percent` of the time.

    `rate_bpm` also sets the age: 12 to 20 is an adult, 40 to 60 an infant with a faster heart and a brighter
    chest. `pitch_hz` is drawn from the seed unless given. `wheeze_db` is its level above inspiration.
    """
    if duration_s < 0.01 or not 4 <= rate_bpm <= 100 or not 0 <= wheeze_percent <= MAX_WHEEZE_PERCENT:
        raise ValueError(
            f"Needs duration_s from 0.01, rate_bpm 4 to 100 and wheeze_percent 0 to {MAX_WHEEZE_PERCENT}"
        )
    rng = np.random.default_rng(seed)
    times = np.arange(round(duration_s * RATE_HZ)) / RATE_HZ
    youth = float(np.clip((rate_bpm - 14) / 36, 0, 1))
    cycles = _cycles(rng, duration_s, rate_bpm)
    sound = _breath_noise(rng, times, cycles, corner_hz=rng.uniform(200, 250) + 90 * youth)
    sound += _heart(rng, times, beats_per_min=rng.uniform(64, 80) + 60 * youth)
    sound += 0.12 * _noise(rng, len(times), 40, 140, order=2) + 0.004 * rng.standard_normal(len(times))

    breaths = [(start_s, min(end_s, duration_s)) for start_s, end_s in cycles]
    usual_pitch_hz = pitch_hz or rng.uniform(330, 480) + 120 * youth
    wheezes = [
        Wheeze(start_s, end_s, usual_pitch_hz * rng.uniform(0.97, 1.03), polyphonic)
        for start_s, end_s in _wheeze_spans(rng, breaths, duration_s * wheeze_percent / 100)
    ]
    for wheeze in wheezes:
        stretch = sound[round(wheeze.start_s * RATE_HZ) : round(wheeze.end_s * RATE_HZ)]
        stretch += 10 ** (wheeze_db / 20) * _wheeze_tone(rng, len(stretch), wheeze)
    return Simulation((0.5 * sound / np.abs(sound).max()).astype(np.float32), RATE_HZ, breaths, wheezes)


def _cycles(rng: np.random.Generator, duration_s: float, rate_bpm: float) -> list[Span]:
    cycles, start_s = [], 0.0
    while start_s < duration_s:
        end_s = start_s + 60 / rate_bpm * rng.uniform(0.94, 1.06)
        cycles.append((start_s, end_s))
        start_s = end_s
    return cycles


def _noise(rng: np.random.Generator, count: int, low_hz: float, high_hz: float, order: float) -> Signal:
    """Noise of unit power that falls by 6 dB an octave per `order` above `high_hz`."""
    size = 1 << count.bit_length()
    hz = np.fft.rfftfreq(size, 1 / RATE_HZ)
    gain = hz**2 / np.hypot(hz**2, low_hz**2) / np.hypot(1, (hz / high_hz) ** order)
    noise = np.fft.irfft(np.fft.rfft(rng.standard_normal(size)) * gain)[:count]
    return np.asarray(noise / noise.std())


def _wander(rng: np.random.Generator, count: int, turns_per_s: float) -> Signal:
    """A slow random curve of about unit size."""
    position = np.arange(count) * turns_per_s / RATE_HZ
    knots = rng.standard_normal(int(count * turns_per_s / RATE_HZ) + 2)
    return np.asarray(np.interp(position, np.arange(len(knots)), knots))


def _breath_noise(rng: np.random.Generator, times: Signal, cycles: list[Span], corner_hz: float) -> Signal:
    """Inspiration is louder and brighter; expiration follows at once and dies away into a pause."""
    edges_s = [0.0, *(end_s for _, end_s in cycles)]
    index, phase = np.divmod(np.interp(times, edges_s, np.arange(len(edges_s))), 1)
    breathing_in = np.clip(phase / _INSPIRATION_SHARE, 0, 1)
    breathing_out = np.clip((phase - _INSPIRATION_SHARE) / 0.5, 0, 1)
    inspiration = np.sin(np.pi * breathing_in**0.9) * _noise(rng, len(times), 90, corner_hz, order=3.5)
    expiration = np.sin(np.pi * breathing_out**0.6) * _noise(rng, len(times), 80, 0.8 * corner_hz, order=3.5)
    depth = rng.uniform(0.85, 1.15, len(edges_s))[index.astype(int)]
    return np.asarray(depth * (1 + 0.1 * _wander(rng, len(times), 12)) * (inspiration + 0.5 * expiration))


def _heart(rng: np.random.Generator, times: Signal, beats_per_min: float) -> Signal:
    beat_s = 60 / beats_per_min
    since_beat_s = (times + 0.02 * _wander(rng, len(times), 0.5) + rng.uniform(0, beat_s)) % beat_s
    first, second = (np.exp(-(((since_beat_s - at_s) / 0.02) ** 2)) for at_s in (0.06, 0.06 + 0.36 * beat_s))
    return np.asarray((first + 0.7 * second) * _noise(rng, len(times), 30, 70, order=4))


def _wheeze_spans(rng: np.random.Generator, breaths: list[Span], total_s: float) -> list[Span]:
    """Share `total_s` among as many breaths as can each have an audible wheeze, in expiration if it fits."""
    if total_s == 0:
        return []
    lengths_s = np.array([end_s - start_s for start_s, end_s in breaths])
    order = [*rng.permutation(len(breaths) - 1), len(breaths) - 1]  # The cut-off breath is the last resort.
    covered_s = np.cumsum(lengths_s[order])
    needed = int(np.searchsorted(covered_s, total_s / 0.85)) + 1
    count = min(max(needed, min(int(total_s / _SHORTEST_WHEEZE_S), len(breaths) - 1)), len(breaths))
    share = total_s / covered_s[count - 1]
    lead = min(_INSPIRATION_SHARE + 0.04, 0.93 - share)
    starts_s = {index: breaths[index][0] + lead * lengths_s[index] for index in sorted(order[:count])}
    return [
        (float(start_s), float(start_s + share * lengths_s[index])) for index, start_s in starts_s.items()
    ]


def _wheeze_tone(rng: np.random.Generator, count: int, wheeze: Wheeze) -> Signal:
    """A tone of about unit power that arches and wavers in pitch, with weak harmonics."""
    position = np.linspace(0, 1, count)
    tone = np.zeros(count)
    for ratio, level in [(1, 1), (1.43, 0.7)] if wheeze.polyphonic else [(1, 1)]:
        arch = rng.uniform(0.03, 0.08) * (np.sin(np.pi * position) - 0.64) - 0.05 * (position - 0.5)
        pitch_hz = ratio * wheeze.pitch_hz * (1 + arch + 0.006 * _wander(rng, count, 15))
        phase = 2 * np.pi * np.cumsum(pitch_hz) / RATE_HZ
        for harmonic, gain in [(1, 1), (2, 0.15), (3, 0.03)]:
            if harmonic * ratio * wheeze.pitch_hz < 0.45 * RATE_HZ:
                tone += level * gain * np.sin(harmonic * phase)
    fade = np.minimum(1, np.minimum(position, 1 - position) * count / (0.02 * RATE_HZ))
    return np.asarray(np.sqrt(2) * tone * fade * (1 + 0.12 * _wander(rng, count, 8)))
