"""The default pipeline, from sound to analysis. `listen` finds breaths and quality; `judge` scores them."""

import io
import os
from dataclasses import dataclass, replace
from functools import cache, lru_cache
from pathlib import Path

import cv2
import numpy as np
from threadpoolctl import ThreadpoolController

from acoustics import frontend
from acoustics.decode import Sound
from acoustics.frontend import Floats
from acoustics.model import ALL_FOLDS, CRACKLE_SCORER, SCORERS_FILE, Manifest, network_file, read_manifest
from acoustics.pipeline import evidence, quality
from acoustics.pipeline.breaths import Breaths, find_breaths
from acoustics.pipeline.episodes import find_wheezes
from acoustics.pipeline.findings import with_findings
from acoustics.pipeline.networks import Ensemble, Heard, Networks
from acoustics.pipeline.scorer import Evidence, Scorer, recording_probability
from acoustics.result import Analysis, Breath, Quality

REPORTED_FEATURES = ("tonal_index", "spectral_peaks_entropy", "f50_f90", "image_share")
_ONCE_FOUND = 0.7
"""Of the threshold. Once a recording is known to wheeze, less is needed to mark each further breath."""


@dataclass(frozen=True)
class Model:
    manifest: Manifest
    networks: Networks
    scorers: dict[str, Scorer]


@dataclass(frozen=True)
class Listening:
    """A recording that was long and loud enough to run the networks on."""

    samples: Floats
    """The front end's output."""
    heard: Heard
    breaths: Breaths


def load_model(directory: Path | None = None, *, without_fold: int | None = None) -> Model:
    """The shipped model by default, loaded once per process. `without_fold` gives the part that never saw it."""
    return _load(directory, without_fold, read_manifest(directory).version, os.getpid())


@lru_cache(maxsize=12)
def _load(directory: Path | None, without_fold: int | None, _version: str, _process: int) -> Model:
    manifest = read_manifest(directory)
    folds = manifest.folds if without_fold is None else [without_fold]
    wheeze, rhythm = (
        Ensemble([manifest.read(network_file(kind, f)) for f in folds]) for kind in ("wheeze", "rhythm")
    )
    arrays = np.load(io.BytesIO(manifest.read(SCORERS_FILE)), allow_pickle=False)
    prefix = f"{ALL_FOLDS if without_fold is None else without_fold}/"
    scorers = {
        key.removeprefix(prefix): Scorer(
            features=tuple(fields["features"]),
            centre=arrays[f"{key}/centre"],
            scale=arrays[f"{key}/scale"],
            coefficients=arrays[f"{key}/coefficients"],
            threshold=fields["threshold"],
        )
        for key, fields in manifest.scorers.items()
        if key.startswith(prefix)
    }
    return Model(manifest, Networks(wheeze, rhythm), scorers)


@cache
def _use_one_thread(_process: int) -> None:
    """Recordings are analysed side by side in processes; threads inside each would only compete."""
    cv2.setNumThreads(1)
    ThreadpoolController().limit(limits=1, user_api="blas")


def listen(sound: Sound, networks: Networks) -> tuple[Quality, Listening | None]:
    """The quality, and what was heard unless the sound is too short, silent or hopelessly clipped."""
    _use_one_thread(os.getpid())
    filtered = frontend.band_pass(sound.samples)
    if refused := quality.refusal(sound, filtered):
        return refused, None
    samples = frontend.normalize(filtered)
    heard = networks.hear(samples)
    breaths = find_breaths(heard.phase, sound.duration_s)
    return quality.assess(sound, heard, breaths), Listening(samples, heard, breaths)


def judge(
    blank: Analysis, listening: Listening, measured: Evidence, model: Model, scorer: str | None
) -> Analysis:
    """Fill an analysis that so far has only its duration, model and quality."""
    spans, rate_bpm = listening.breaths.spans, listening.breaths.rate_bpm
    lengths_s = np.diff(spans)[:, 0]
    chosen = model.scorers[model.manifest.scorer_name(scorer)]
    probabilities = chosen.probabilities(measured)
    probability = recording_probability(probabilities, lengths_s)
    wheezy = (probabilities >= _ONCE_FOUND * chosen.threshold) & (probability >= chosen.threshold)
    wheezes = find_wheezes(listening.heard, [spans[index] for index in np.flatnonzero(wheezy)])
    breaths = [
        Breath(
            *span,
            0.0,
            float(probabilities[i]),
            {name: float(measured[name][i]) for name in REPORTED_FEATURES},
        )
        for i, span in enumerate(spans)
    ]
    timed = replace(blank, respiratory_rate_bpm=rate_bpm and round(rate_bpm, 1))
    analysis = with_findings(timed, probability=probability, wheezes=wheezes, breaths=breaths)
    doubtful = probability >= chosen.threshold / 2 or "talking" in blank.quality.reasons
    if doubtful and not wheezes:
        analysis = replace(analysis, verdict="unsure")
    crackles = model.scorers.get(CRACKLE_SCORER)
    return _with_crackles(analysis, crackles, measured) if crackles else analysis


def _with_crackles(analysis: Analysis, scorer: Scorer, measured: Evidence) -> Analysis:
    probabilities = scorer.probabilities(measured)
    lengths_s = np.array([breath.end_s - breath.start_s for breath in analysis.breaths])
    detected = recording_probability(probabilities, lengths_s) >= scorer.threshold
    breaths = [
        replace(breath, crackle_probability=round(p, 4), crackles_detected=detected and p >= scorer.threshold)
        for breath, p in zip(analysis.breaths, probabilities.tolist(), strict=True)
    ]
    return replace(analysis, crackles_detected=detected, breaths=breaths)


def analyze_with(sound: Sound, model: Model, scorers: tuple[str | None, ...]) -> list[Analysis]:
    """One analysis for each scorer, at little more than the cost of one."""
    names = [model.manifest.model_name(scorer) for scorer in scorers]
    verdict, listening = listen(sound, model.networks)
    blanks = [Analysis(round(sound.duration_s, 3), name, verdict, notes=list(sound.notes)) for name in names]
    if listening is None or not verdict.usable:
        return blanks
    measured = evidence.measure(listening.samples, listening.heard, listening.breaths.spans)
    return [judge(blank, listening, measured, model, s) for blank, s in zip(blanks, scorers, strict=True)]


def analyze_sound(sound: Sound, *, model: Path | None = None, scorer: str | None = None) -> Analysis:
    return analyze_with(sound, load_model(model), (scorer,))[0]
