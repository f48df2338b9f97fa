"""Analyse a corpus so that no recording is judged by anything that was fitted on its patient."""

import json
from collections.abc import Callable, Sequence
from dataclasses import replace
from pathlib import Path
from typing import TypeVar

from joblib import Parallel, delayed

from acoustics.model import PATIENTS_FILE, WHEEZE_SCORERS, read_manifest
from acoustics.pipeline import Model, analyze_with, load_model
from acoustics.result import Analysis
from training.corpus import Recording
from training.figures import Result
from training.folds import patient_key
from training.progress import Track, untracked

Outcome = TypeVar("Outcome")


def with_unseen_model(
    task: Callable[[Recording, Model], Outcome],
    recordings: Sequence[Recording],
    directory: Path | None,
    *,
    jobs: int = 1,
    track: Track = untracked,
) -> list[Outcome]:
    """Run a task on each recording: with the whole model for a new patient, else with the part without them."""
    manifest = read_manifest(directory)
    trained_in: dict[str, int] = json.loads(manifest.read(PATIENTS_FILE))

    def fold_of(recording: Recording) -> int | None:
        """A patient may be known under another source's name, as in two copies of one data set."""
        keys = (
            patient_key(replace(recording, source=s))
            for s in (recording.source, *manifest.training["sources"])
        )
        return next((trained_in[key] for key in keys if key in trained_in), None)

    calls = (delayed(_call)(task, r, directory, fold_of(r)) for r in recordings)
    return list(track(Parallel(jobs, return_as="generator")(calls), "Analysing", len(recordings)))


def _call(
    task: Callable[[Recording, Model], Outcome],
    recording: Recording,
    directory: Path | None,
    fold: int | None,
) -> Outcome:
    return task(recording, load_model(directory, without_fold=fold))


def _analyze(recording: Recording, model: Model) -> list[Analysis]:
    return analyze_with(recording.read(), model, WHEEZE_SCORERS)


def evaluate(
    recordings: Sequence[Recording], directory: Path | None, *, jobs: int = 1, track: Track = untracked
) -> dict[str, list[Result]]:
    """Each scorer's analysis of each recording."""
    analyses = with_unseen_model(_analyze, recordings, directory, jobs=jobs, track=track)
    return {
        scorer: [(recording, each[index]) for recording, each in zip(recordings, analyses, strict=True)]
        for index, scorer in enumerate(WHEEZE_SCORERS)
    }
