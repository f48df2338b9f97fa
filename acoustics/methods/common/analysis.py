"""A paper's method, reported in the shape of any other analysis."""

import hashlib
from dataclasses import dataclass, field, replace
from functools import cache
from pathlib import Path

import numpy as np

from acoustics import methods
from acoustics.decode import Sound
from acoustics.features.spectrum import short_time_spectrum
from acoustics.features.tonality import measure_tracks
from acoustics.frontend import RATE_HZ
from acoustics.methods.common.interface import FITTED, Fit, Method, Samples, Segments, Values
from acoustics.methods.common.verdict import Span, decide, probability, runs, share
from acoustics.pipeline import listen, load_model
from acoustics.pipeline.findings import with_findings
from acoustics.pipeline.gaps import live_parts
from acoustics.pipeline.quality import interrupted
from acoustics.pipeline.verdict import NEVER_CLEAR
from acoustics.result import Analysis, Breath, Wheeze

Details = dict[str, float | str]


@dataclass(frozen=True)
class MethodBreath(Breath):
    details: Details = field(default_factory=dict)


@dataclass(frozen=True)
class MethodAnalysis(Analysis):
    details: Details = field(default_factory=dict)
    """What only this method reports."""


@cache
def shipped_fit(name: str) -> tuple[Fit, str]:
    """The fit, and the name that an analysis gives as its model."""
    if methods.load(name).train is None:
        return Fit(), name
    fit = Fit.read(FITTED, name)
    return fit, f"{name}-{hashlib.sha256(repr(fit).encode()).hexdigest()[:8]}"


def analyze_by_method(sound: Sound, name: str, *, model: Path | None = None) -> Analysis:
    """The method finds the wheezes. The breaths and the quality come from `model`, as in any analysis."""
    method, (fit, model_name) = methods.load(name), shipped_fit(name)
    quality, listening = listen(sound, load_model(model).networks)
    if live_parts(sound).interrupted:
        quality = interrupted(quality)
    notes = [*sound.notes, method.warning] if method.warning else list(sound.notes)
    blank = MethodAnalysis(round(sound.duration_s, 3), model_name, quality, notes=notes)
    if listening is None:
        return blank
    segments = method.measure(sound.samples)
    scores = method.score(segments.values, fit.parameters)
    verdict = decide(segments.edges_s, scores, fit)
    wheezing, tracks = runs(segments.edges_s, scores >= fit.min_score), measure_tracks(listening.samples)
    breaths = [
        MethodBreath(
            *span,
            wheeze_percent=0,
            wheeze_probability=probability(share(wheezing, *span), fit),
            features=tracks.summary(*span) | _means(method, segments, span),
            details=method.describe(_cut(sound.samples, span)) if method.describe else {},
        )
        for span in listening.breaths.spans
    ]
    wheezes = [
        Wheeze(*span, _pitch_hz(method, segments, listening.samples, span)) for span in verdict.episodes
    ]
    rate_bpm = listening.breaths.rate_bpm
    # No paper checks what it is listening to, so the learned check may flag a sound here but not refuse it.
    heard = replace(
        blank,
        quality=replace(quality, usable=True),
        respiratory_rate_bpm=rate_bpm and round(rate_bpm, 1),
        coughs=listening.timed_coughs(blank.duration_s),
        details=method.describe(sound.samples) if method.describe else {},
    )
    analysis = with_findings(heard, probability=verdict.probability, wheezes=wheezes, breaths=breaths)
    doubtful = method.warning or not quality.usable or NEVER_CLEAR.intersection(quality.reasons)
    return replace(analysis, verdict="unsure") if doubtful and not wheezes else analysis


def _cut(samples: Samples, span: Span) -> Samples:
    return samples[round(span[0] * RATE_HZ) : round(span[1] * RATE_HZ)]


def _rows(segments: Segments, span: Span) -> Values:
    """The segments centred in a span, or the nearest one."""
    first, last = np.searchsorted(segments.centres_s, span).tolist()
    first = min(first, len(segments.values) - 1)
    return segments.values[first : max(last, first + 1)]


def _means(method: Method, segments: Segments, span: Span) -> dict[str, float]:
    means = zip(method.features, _rows(segments, span).mean(axis=0).tolist(), strict=True)
    return {name: mean for name, mean in means if name != "pitch_hz"}


def _pitch_hz(method: Method, segments: Segments, filtered: Samples, span: Span) -> float:
    if "pitch_hz" in method.features:
        return float(np.median(_rows(segments, span)[:, method.features.index("pitch_hz")]))
    spectrum = short_time_spectrum(_cut(filtered, span), window="hann")
    return float(spectrum.frequencies_hz[np.square(np.abs(spectrum.values)).sum(axis=0).argmax()])
