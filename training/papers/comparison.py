"""All the methods beside the default detector, on whole recordings of patients that none was fitted on."""

import time
from collections.abc import Callable
from functools import partial

import numpy as np

from acoustics import methods
from acoustics.decode import Sound
from acoustics.methods import Fit, Method
from acoustics.methods.common.interface import Samples
from acoustics.methods.common.verdict import decide
from acoustics.pipeline import Model, analyze_sound, analyze_with
from acoustics.pipeline.findings import with_findings
from acoustics.result import Analysis, Quality, Wheeze
from training.corpus import CHECK_ONLY_SOURCES, Recording
from training.evaluate import with_unseen_model
from training.figures import Figures, Result, figures_by_group
from training.papers import fitting
from training.papers.fitting import Measured
from training.papers.material import Material
from training.papers.report import Report, Row

DEFAULT = "default"
_TIMED_RECORDINGS = 30
_FIGURES = ("sensitivity", "specificity", "interval_sensitivity", "interval_specificity")


def run(material: Material, report: Report) -> None:
    material.by_source()
    figures, tasks = {}, dict[str, Callable[[Samples], object]]()
    for name in methods.names():
        method = methods.load(name)
        results, whole_fit = cross_validate(name, material)
        if method.train:
            whole_fit.save(report.directory / "fitted", name)
        figures[name], tasks[name] = figures_by_group(results), partial(_detect, method, whole_fit)

    analyses = with_unseen_model(_by_default, material.recordings, None, track=material.track)
    figures[DEFAULT] = figures_by_group(zip(material.recordings, analyses, strict=True))
    tasks[DEFAULT] = lambda samples: analyze_sound(Sound(samples))

    rows = [_row(source, name, figures[name][source]) for source in figures[DEFAULT] for name in figures]
    report.table(
        "comparison", "Per recording and per labelled interval; AUC's 95% interval is by patient", rows
    )
    report.table("time", "Processor time on one thread, after decoding", _times(tasks, material))
    _draw(report, figures)


def cross_validate(name: str, material: Material) -> tuple[list[Result], Fit]:
    """Out-of-fold analyses, and the fit to every fold, which alone judges the check-only sources."""
    method = methods.load(name)
    recordings = material.track(material.recordings, name, len(material.recordings))
    measured = [Measured(recording, method.measure(recording.read().samples)) for recording in recordings]
    trainable = [each for each in measured if each.recording.source not in CHECK_ONLY_SOURCES]
    whole = fitting.fit(method, trainable, material)
    without = {
        fold: fitting.fit(method, [each for each in trainable if each.recording.fold != fold], material)
        for fold in {each.recording.fold for each in trainable}
    }
    results = []
    for each in measured:
        fit = whole if each.recording.source in CHECK_ONLY_SOURCES else without[each.recording.fold]
        verdict = decide(each.segments.edges_s, method.score(each.segments.values, fit.parameters), fit)
        blank = Analysis(float(each.segments.edges_s[-1]), name, Quality(usable=True))
        wheezes = [Wheeze(*span, pitch_hz=0) for span in verdict.episodes]
        results.append(
            (
                each.recording,
                with_findings(blank, probability=verdict.probability, wheezes=wheezes, breaths=[]),
            )
        )
    return results, whole


def _by_default(recording: Recording, model: Model) -> Analysis:
    return analyze_with(recording.read(), model, (None,))[0]


def _detect(method: Method, fit: Fit, samples: Samples) -> None:
    segments = method.measure(samples)
    decide(segments.edges_s, method.score(segments.values, fit.parameters), fit)


def _times(tasks: dict[str, Callable[[Samples], object]], material: Material) -> list[Row]:
    picks = material.rng().permutation(len(material.recordings))[: material.size(_TIMED_RECORDINGS)]
    sounds = [material.recordings[index].read() for index in picks]
    rows: list[Row] = []
    for name, task in tasks.items():
        task(sounds[0].samples)  # Loading is not timed.
        started = time.process_time()
        for sound in sounds:
            task(sound.samples)
        per_second = (time.process_time() - started) / sum(sound.duration_s for sound in sounds)
        rows.append({"method": name, "ms per 15 s": round(15_000 * per_second, 1)})
    return rows


def _row(source: str, name: str, figures: Figures) -> Row:
    auc = figures.get("auc")
    return {
        "source": source,
        "method": name,
        "auc": auc and auc.value,
        "auc from": auc and auc.low,
        "auc to": auc and auc.high,
        **{key.replace("_", " "): figures[key].value if key in figures else None for key in _FIGURES},
    }


def _draw(report: Report, figures: dict[str, dict[str, Figures]]) -> None:
    sources = [source for source, found in figures[DEFAULT].items() if "auc" in found]
    if not sources:
        return
    panels = report.panels(sources, height=3.2)
    for axes, source in zip(panels, sources, strict=True):
        aucs = [by_source[source]["auc"] for by_source in figures.values()]
        errors = np.abs([[auc.value - auc.low for auc in aucs], [auc.high - auc.value for auc in aucs]])
        axes.errorbar([auc.value for auc in aucs], list(figures), xerr=errors, fmt="o", capsize=3)
        axes.axvline(0.5, color="grey", linestyle="--")
        axes.set(xlim=(0.25, 1), xlabel="AUC per recording")
    report.plot("comparison", panels)
