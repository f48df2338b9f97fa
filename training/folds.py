"""Choose what to train on, and split it by patient."""

import hashlib
from collections.abc import Collection, Sequence
from dataclasses import replace

import numpy as np

from training.corpus import CHECK_ONLY_SOURCES, CorpusError, Recording

FEWEST_FOLDS, MOST_FOLDS = 3, 4
"""Scoring one fold needs a threshold from the rest, and choosing that needs two folds in turn."""


def patient_key(recording: Recording) -> str:
    """How a model remembers whom it was trained on, without holding their id."""
    return hashlib.sha256(f"{recording.source}/{recording.patient}".encode()).hexdigest()[:10]


def select(
    recordings: Sequence[Recording], *, sources: Collection[str], leave_out: int | None
) -> list[Recording]:
    folds = sorted({recording.fold for recording in recordings})
    if leave_out is not None and leave_out not in folds:
        raise CorpusError(
            f"there is no fold {leave_out} to leave out; there are: {', '.join(map(str, folds))}"
        )
    return [r for r in recordings if r.fold != leave_out and (sources or r.source not in CHECK_ONLY_SOURCES)]


def split(recordings: Sequence[Recording], *, seed: int) -> list[Recording]:
    """Keep the corpus's folds if there are three or four, each with both kinds of patient. Otherwise deal anew.

    An id that two sources share is dealt as one patient, since they may be two copies of one data set.
    """
    judged = [recording for recording in recordings if recording.good_lungs]
    wheezy = {r.patient for r in judged if r.wheeze}
    clear = {r.patient for r in judged if not r.wheeze}
    if min(len(wheezy), len(clear)) < FEWEST_FOLDS:
        raise CorpusError(
            f"too few patients: training needs good lung recordings with wheeze from {FEWEST_FOLDS} patients and "
            f"without wheeze from {FEWEST_FOLDS}, and this corpus has {len(wheezy)} and {len(clear)}"
        )
    folds = {recording.fold for recording in recordings}
    if FEWEST_FOLDS <= len(folds) <= MOST_FOLDS and len({(r.fold, r.wheeze) for r in judged}) == 2 * len(
        folds
    ):
        return list(recordings)
    # Dealt in this order, the wheezy patients are consecutive and so are the clear: each fold gets both.
    others = {recording.patient for recording in recordings} - wheezy - clear
    groups, rng = [wheezy - clear, wheezy & clear, clear - wheezy, others], np.random.default_rng(seed)
    order = [patient for group in groups for patient in rng.permutation(sorted(group))]
    count = min(len(wheezy), len(clear), MOST_FOLDS)
    dealt = {patient: index % count for index, patient in enumerate(order)}
    return [replace(recording, fold=dealt[recording.patient]) for recording in recordings]
