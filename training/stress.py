"""Change real recordings in known ways, and measure whether the analysis follows or holds still."""

import zlib
from collections import defaultdict
from collections.abc import Callable, Sequence
from dataclasses import replace
from functools import partial
from pathlib import Path

import numpy as np
import soxr
from numpy.random import Generator

from acoustics.frontend import RATE_HZ, Floats, band_pass, rms
from acoustics.pipeline import Model, analyze_with
from acoustics.result import Analysis
from training.added_sounds import SHAPES, with_coughs, with_shaped_wheezes
from training.corpus import PHONE_BREATHING, Recording
from training.coughs import COUGH, cut_out, loud_bursts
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
    trials = partial(_trials, coughing=[recording for recording in recordings if recording.content == COUGH])
    outcomes = with_unseen_model(trials, chosen, directory, jobs=jobs, track=track)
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


def _trials(recording: Recording, model: Model, coughing: Sequence[Recording]) -> Outcomes:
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
        outcomes |= _shape_trials(
            analyze, sound.samples, original, "phone_breathing" if phone else "lung_sounds", rng
        )
        # Coughs from the recording's own fold are as new to the networks as its patient is.
        if unheard := [each for each in coughing if each.fold == recording.fold]:
            cougher = unheard[rng.integers(len(unheard))].read().samples
            outcomes |= _cough_trial(analyze, sound.samples, original, cougher, rng, phone=phone)
    for name, change in () if phone else _changes(rng).items():
        changed = analyze(change(sound.samples))
        outcomes[name, "same_verdict"] = changed.verdict == original.verdict
        outcomes[name, "wheeze_gained"] = bool(changed.wheeze_detected and not original.wheeze_detected)
        if original.wheeze_detected:
            outcomes[name, "wheeze_now_clear"] = changed.verdict == "clear"
        outcomes[name, "newly_refused"] = original.quality.usable and not changed.quality.usable
        outcomes[name, "within_2_points"] = (
            abs((changed.wheeze_percent or 0) - (original.wheeze_percent or 0)) <= 2
        )
    return outcomes


def _shape_trials(
    analyze: Callable[[Floats], Analysis], samples: Floats, original: Analysis, into: str, rng: Generator
) -> Outcomes:
    """Each shape of wheeze in every breath, from as loud as the recording to 25 dB above it."""
    breaths, outcomes = [(breath.start_s, breath.end_s) for breath in original.breaths], Outcomes()
    for shape in SHAPES if breaths else ():
        mixed = analyze(with_shaped_wheezes(samples, breaths, shape, rng.uniform(0, 25)))
        outcomes[f"{shape}_wheezes_in_{into}", "found"] = mixed.verdict == "wheeze"
        outcomes[f"{shape}_wheezes_in_{into}", "called_clear"] = mixed.verdict == "clear"
    return outcomes


def _cough_trial(
    analyze: Callable[[Floats], Analysis],
    samples: Floats,
    original: Analysis,
    cougher: Floats,
    rng: Generator,
    *,
    phone: bool,
) -> Outcomes:
    """Three real coughs are added, so their times are known."""
    if not (bursts := loud_bursts(cougher)):
        return {}
    coughs = [cut_out(cougher, bursts[index]) for index in rng.integers(len(bursts), size=3)]
    coughed, spans = with_coughs(samples, coughs, rng, through_chest=not phone)
    mixed, name = analyze(coughed), "coughs_in_phone_breathing" if phone else "coughs_in_lung_sounds"
    found = [any(c.start_s < end_s and c.end_s > start_s for c in mixed.coughs) for start_s, end_s in spans]
    outcomes: Outcomes = {
        (name, "found"): float(np.mean(found)),
        (name, "count_error"): abs(len(mixed.coughs) - len(original.coughs) - len(spans)),
        (name, "wheeze_gained"): bool(mixed.wheeze_detected and not original.wheeze_detected),
    }
    if mixed.respiratory_rate_bpm and original.respiratory_rate_bpm:
        outcomes[name, "rate_change_bpm"] = abs(mixed.respiratory_rate_bpm - original.respiratory_rate_bpm)
    return outcomes


def _changes(rng: Generator) -> dict[str, Callable[[Floats], Floats]]:
    return {
        "8_bit": _in_8_bits,
        "4_khz": _at_4_khz,
        "30_db_quieter": lambda samples: samples * np.float32(10**-1.5),
        "repeated_4_times": lambda samples: np.tile(samples, 4),
        "second_half_muted": lambda samples: samples * (np.arange(len(samples)) < len(samples) // 2),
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
