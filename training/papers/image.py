"""The spectrogram-image paper: sensitivity and specificity per cycle, by filter passes and thresholds."""

from dataclasses import replace
from itertools import product

import numpy as np

from acoustics import frontend
from acoustics.features import bilateral
from acoustics.methods.common.verdict import MIN_EPISODE_S
from training.corpus import Recording
from training.papers.material import Material, draw_by_patient
from training.papers.report import Report, Row

PASSES = (1, 2, 3)
THRESHOLD_SETS = ((0.7,), (0.5, 0.7, 0.9), bilateral.PUBLISHED.peak_fractions, tuple(np.arange(6, 20) / 20))


def run(material: Material, report: Report) -> None:
    rng, sources = material.rng(), material.by_source()
    rows: list[Row] = []
    panels = report.panels(list(sources))
    for axes, (source, recordings) in zip(panels, sources.items(), strict=True):
        sample = _sample(rng, recordings, material.size(60))
        heard = np.array([interval.wheeze for recording in sample for interval in recording.intervals])
        flagged = np.concatenate([_flag_cycles(recording) for recording in sample], axis=-1)
        sensitivity, specificity = flagged[..., heard].mean(axis=-1), 1 - flagged[..., ~heard].mean(axis=-1)
        rows += [
            {
                "source": source,
                "passes": passes,
                "thresholds": " ".join(f"{fraction:g}" for fraction in fractions),
                "cycles": len(heard),
                "sensitivity": float(sensitivity[i, j]),
                "specificity": float(specificity[i, j]),
            }
            for (i, passes), (j, fractions) in product(enumerate(PASSES), enumerate(THRESHOLD_SETS))
        ]
        counts = [len(fractions) for fractions in THRESHOLD_SETS]
        for index, passes in enumerate(PASSES):
            for name, figures, line in (
                ("sensitivity", sensitivity, "-"),
                ("specificity", specificity, "--"),
            ):
                axes.plot(
                    counts, figures[index], f"C{index}{'osD'[index]}{line}", label=f"{name}, filter ×{passes}"
                )
        axes.set(xlabel="Number of thresholds", ylabel="Share of cycles", xticks=counts, ylim=(0, 1.02))
    panels[-1].legend(fontsize=8)
    report.table(
        "image-detector", "Per labelled interval; thresholds are fractions of the image's peak", rows
    )
    report.plot("image-detector", panels)


def _sample(rng: np.random.Generator, recordings: list[Recording], per_class: int) -> list[Recording]:
    """With and without wheeze, from the later half of the folds: the settings were chosen on the earlier."""
    labelled = [recording for recording in recordings if recording.intervals]
    sample = []
    for wheeze in (True, False):
        pool = [r for r in labelled if any(interval.wheeze for interval in r.intervals) == wheeze]
        folds = sorted({recording.fold for recording in pool})
        pool = [recording for recording in pool if recording.fold in folds[len(folds) // 2 :]]
        if pool:
            sample += [pool[index] for index in draw_by_patient(rng, [r.patient for r in pool], per_class)]
    return sample


def _flag_cycles(recording: Recording) -> np.ndarray:
    """Shape (passes, threshold sets, intervals)."""
    samples = frontend.prepare(recording.read().samples)
    flags = []
    for passes, fractions in product(PASSES, THRESHOLD_SETS):
        ridges = bilateral.find_ridges(
            samples, replace(bilateral.PUBLISHED, filter_passes=passes, peak_fractions=fractions)
        )
        flags.append(
            [
                ridges.fraction(i.start_s, i.end_s) * (i.end_s - i.start_s) >= MIN_EPISODE_S
                for i in recording.intervals
            ]
        )
    return np.reshape(flags, (len(PASSES), len(THRESHOLD_SETS), -1))
