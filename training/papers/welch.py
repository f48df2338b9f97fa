"""The Welch paper: where the spectrum peaks, by what the listeners heard."""

from collections import Counter, defaultdict

import numpy as np

from acoustics.frontend import RATE_HZ
from acoustics.methods import welch_peak
from training.corpus import Recording
from training.papers.material import Material, kind_of
from training.papers.report import Report, Row

KINDS = ("normal", "wheeze", "crackle")


def run(material: Material, report: Report) -> None:
    sources = material.by_source()
    rows: list[Row] = []
    panels = report.panels(list(sources))
    for axes, (source, recordings) in zip(panels, sources.items(), strict=True):
        peaks_hz = _peaks_hz(recordings)
        kinds = [kind for kind in KINDS if peaks_hz[kind]]
        rows += [{"source": source, "heard": kind, **_summary(peaks_hz[kind])} for kind in kinds]
        axes.boxplot(
            [peaks_hz[kind] for kind in kinds], tick_labels=kinds, flierprops={"marker": ".", "alpha": 0.3}
        )
        for colour, (name, (low_hz, high_hz)) in enumerate(welch_peak.CLASSES_HZ.items()):
            axes.axhspan(
                low_hz, high_hz, color=f"C{colour}", alpha=0.25, label=f"published: {name.replace('_', ' ')}"
            )
        axes.set(ylabel="Peak frequency (Hz)", ylim=(0, 2000))
    panels[-1].legend(fontsize=8)
    report.table("welch-peaks", "Peak frequency of each labelled interval, and the class it is given", rows)
    report.plot("welch-peaks", panels)


def _peaks_hz(recordings: list[Recording]) -> defaultdict[str, list[float]]:
    peaks_hz = defaultdict(list)
    for recording in filter(lambda recording: recording.intervals, recordings):
        filtered = welch_peak.band_pass(recording.read().samples)
        for interval in recording.intervals:
            if len(stretch := filtered[round(interval.start_s * RATE_HZ) : round(interval.end_s * RATE_HZ)]):
                peaks_hz[kind_of(interval)].append(float(welch_peak.peak_frequency_hz(stretch)))
    return peaks_hz


def _summary(peaks_hz: list[float]) -> Row:
    classes = Counter(map(welch_peak.classify, peaks_hz))
    quartiles = zip(
        ("lower quartile Hz", "median Hz", "upper quartile Hz"),
        np.percentile(peaks_hz, (25, 50, 75)),
        strict=True,
    )
    return {
        "intervals": len(peaks_hz),
        **dict(quartiles),
        **{f"called {name}": classes[name] for name in (*welch_peak.CLASSES_HZ, welch_peak.UNCLASSIFIED)},
    }
