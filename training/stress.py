"""Change real recordings in known ways, and measure whether the analysis follows or holds still."""

import zlib
from collections import defaultdict
from collections.abc import Callable, Sequence
from dataclasses import replace
from pathlib import Path

import numpy as np
import soxr
from numpy.random import Generator

from acoustics.frontend import RATE_HZ, Floats, band_pass, rms
from acoustics.pipeline import Model, analyze_with
from acoustics.result import Analysis
from training.corpus import PHONE_BREATHING, Recording
from training.evaluate import with_unseen_model
from training.figures import Bootstrap, Figures
from training.progress import Track, untracked

PER_SOURCE = 40
"""Recordings with wheeze, and as many without."""

Outcomes = dict[tuple[str, str], float]
"""Keyed by the change that was made, then by what was measured."""


def stress(
    recordings: Sequence[Recording], directory: Path | None, *, jobs: int = 1, track: Track = untracked
) -> dict[str, Figures]:
    strata = defaultdict(list)
    for recording in sorted(recordings, key=_seed):
        if recording.breathing and not recording.poor:
            strata[recording.source, recording.wheeze].append(recording)
    chosen = [recording for stratum in strata.values() for recording in stratum[:PER_SOURCE]]
    outcomes = with_unseen_model(_trials, chosen, directory, jobs=jobs, track=track)
    figures: dict[str, Figures] = defaultdict(dict)
    for key in dict.fromkeys(key for outcome in outcomes for key in outcome):
        values, tried = (
            [outcome.get(key, 0) for outcome in outcomes],
            [key in outcome for outcome in outcomes],
        )
        if figure := Bootstrap(chosen).ratio(values, tried):
            figures[key[0]][key[1]] = figure
    return dict(figures)


def _seed(recording: Recording) -> int:
    return zlib.crc32(recording.file.encode())


def _trials(recording: Recording, model: Model) -> Outcomes:
    def analyze(samples: Floats) -> Analysis:
        return analyze_with(replace(sound, samples=samples), model, (None,))[0]

    sound, rng = recording.read(), np.random.default_rng(_seed(recording))
    original, outcomes = analyze(sound.samples), Outcomes()
    phone = recording.content == PHONE_BREATHING
    if not recording.wheeze:
        percent, name = rng.uniform(5, 40), "tones_in_phone_breathing" if phone else "tones_in_lung_sounds"
        mixed = analyze(with_tones(sound.samples, percent, rng))
        outcomes[name, "found"] = bool(mixed.wheeze_detected)
        outcomes[name, "percent_error"] = abs((mixed.wheeze_percent or 0) - percent)
    for name, change in () if phone else _changes(rng).items():
        changed = analyze(change(sound.samples))
        outcomes[name, "same_verdict"] = changed.wheeze_detected == original.wheeze_detected
        outcomes[name, "wheeze_gained"] = bool(changed.wheeze_detected and not original.wheeze_detected)
        outcomes[name, "newly_refused"] = original.quality.usable and not changed.quality.usable
        outcomes[name, "within_2_points"] = (
            abs((changed.wheeze_percent or 0) - (original.wheeze_percent or 0)) <= 2
        )
    return outcomes


def _changes(rng: Generator) -> dict[str, Callable[[Floats], Floats]]:
    return {
        "8_bit": _in_8_bits,
        "4_khz": _at_4_khz,
        "30_db_quieter": lambda samples: samples * np.float32(10**-1.5),
        "repeated_4_times": lambda samples: np.tile(samples, 4),
        "mains_hum": lambda samples: with_hum(samples, int(rng.choice([50, 60]))),
        "beeps": lambda samples: with_beeps(samples, rng.uniform(800, 1600)),
    }


def _added(samples: Floats, sound: Floats, gain_db: float = 0) -> Floats:
    """Add a sound of unit power at the level that the recording has in the analysed band."""
    return (samples + sound * rms(band_pass(samples)) * 10 ** (gain_db / 20)).astype(np.float32)


def with_tones(samples: Floats, percent: float, rng: Generator) -> Floats:
    """Gliding tones of 250-800 Hz for that share of the time, 0 to 6 dB above the recording, one every 3 s or so."""
    total = len(samples) * percent / 100
    count = max(min(len(samples) // (3 * RATE_HZ), int(total / (0.4 * RATE_HZ))), 1)
    length, slot, pitch_hz = int(total / count), len(samples) // count, rng.uniform(250, 800)
    position, tones = np.linspace(0, 1, length), np.zeros(len(samples), dtype=np.float32)
    fade = np.minimum(np.minimum(position, 1 - position) * length / (0.02 * RATE_HZ), 1)
    for start in np.arange(count) * slot + rng.integers(slot - length, size=count):
        phase = 2 * np.pi * np.cumsum(pitch_hz * (1 + rng.uniform(-0.15, 0.15) * position)) / RATE_HZ
        tones[start : start + length] = np.sqrt(2) * np.sin(phase) * fade
    return _added(samples, tones, rng.uniform(0, 6))


def with_hum(samples: Floats, mains_hz: int) -> Floats:
    phase = 2 * np.pi * mains_hz * np.arange(len(samples)) / RATE_HZ
    hum = np.array([np.sin(order * phase) / order for order in range(1, 13)], np.float32).sum(axis=0)
    return _added(samples, hum / rms(band_pass(hum)), -6)


def with_beeps(samples: Floats, pitch_hz: float) -> Floats:
    """A fifth of every second."""
    times_s = np.arange(len(samples)) / RATE_HZ
    return _added(
        samples,
        (np.sqrt(2) * np.sin(2 * np.pi * pitch_hz * times_s) * (times_s % 1 < 0.2)).astype(np.float32),
    )


def _in_8_bits(samples: Floats) -> Floats:
    """With its peak at full scale."""
    step = max(float(np.abs(samples).max()), 1e-9) / 127
    return np.round(samples / step) * np.float32(step)


def _at_4_khz(samples: Floats) -> Floats:
    return np.asarray(soxr.resample(soxr.resample(samples, RATE_HZ, 4000), 4000, RATE_HZ))
