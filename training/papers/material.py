"""The recordings that the experiments may use, and balanced samples of equally long pieces of them."""

from collections import Counter, defaultdict
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from acoustics import frontend
from acoustics.methods.common.interface import Labels, Samples, Values
from training.corpus import CHECK_ONLY_SOURCES, CorpusError, Interval, Recording
from training.progress import Track, untracked


@dataclass(frozen=True)
class Material:
    recordings: list[Recording]
    """Good lung recordings, including those that are only ever tested on."""
    seed: int = 0
    effort: float = 1.0
    """Scales every sample's size."""
    track: Track = untracked

    def by_source(self) -> dict[str, list[Recording]]:
        """The trainable sources that have both wheezing and normal intervals, in at least two folds each."""
        sources = defaultdict(list)
        for recording in self.recordings:
            if recording.source not in CHECK_ONLY_SOURCES:
                sources[recording.source].append(recording)
        usable = {
            source: recordings
            for source, recordings in sources.items()
            if all(
                len({r.fold for r in recordings if any(kind_of(i) == kind for i in r.intervals)}) > 1
                for kind in ("wheeze", "normal")
            )
        }
        if not usable:
            raise CorpusError("the experiments need wheeze and normal intervals, each in at least two folds")
        return usable

    def size(self, full: int) -> int:
        return max(round(full * self.effort), 4)

    def rng(self) -> np.random.Generator:
        """A fresh generator, so that an experiment's result does not depend on which others are run."""
        return np.random.default_rng(self.seed)


@dataclass(frozen=True)
class Examples:
    values: Values
    """A row each: samples, or features."""
    labels: Labels
    folds: NDArray[np.int_]
    patients: NDArray[np.str_]


def kind_of(interval: Interval) -> str:
    return "wheeze" if interval.wheeze else "crackle" if interval.crackle else interval.label


def held_out(folds: NDArray[np.int_]) -> Iterator[tuple[Labels, Labels]]:
    """The training and the test side for each fold. A patient is only ever in one fold."""
    if len(np.unique(folds)) < 2:
        raise CorpusError("too few labelled intervals to hold a fold out")
    return ((folds != fold, folds == fold) for fold in np.unique(folds))


def out_of_fold(model: Any, examples: Examples) -> Labels:
    """Each example's class by a scikit-learn model fitted without its fold."""
    predicted = np.zeros_like(examples.labels)
    for train, test in held_out(examples.folds):
        predicted[test] = model.fit(examples.values[train], examples.labels[train]).predict(
            examples.values[test]
        )
    return predicted


def draw_by_patient(rng: np.random.Generator, patients: Sequence[str], count: int) -> NDArray[np.int_]:
    """Up to `count` distinct indices. A patient weighs the square root of their number of entries."""
    entries = Counter(patients)
    weights = np.array([entries[patient] ** -0.5 for patient in patients])
    return rng.choice(len(patients), min(count, len(patients)), replace=False, p=weights / weights.sum())


def draw_pieces(
    rng: np.random.Generator,
    recordings: Sequence[Recording],
    *,
    length: int,
    per_kind: int,
    kinds: Sequence[str] = ("normal", "wheeze"),
    front_end: Callable[[Samples], Samples] = frontend.prepare,
    rate_hz: float = frontend.RATE_HZ,
) -> Examples:
    """As many pieces of each kind, each from a random place inside an interval of its own.

    All have one `length`, in samples at `rate_hz`, because an interval's own length gives its label away.
    """
    pools = [
        [
            (r, i)
            for r in recordings
            for i in r.intervals
            if kind_of(i) == kind and (i.end_s - i.start_s) * rate_hz >= length
        ]
        for kind in kinds
    ]
    if not (count := min(per_kind, *map(len, pools))):
        raise CorpusError(f"there are no {' and '.join(kinds)} intervals of {length / rate_hz:.2f} s or more")
    chosen = defaultdict(list)
    for pool in pools:
        for index in draw_by_patient(rng, [recording.patient for recording, _ in pool], count):
            chosen[pool[index][0]].append(pool[index][1])
    rows = []
    for recording, intervals in chosen.items():
        samples = np.pad(front_end(recording.read().samples), (0, length))
        for interval in intervals:
            room = max((interval.end_s - interval.start_s) * rate_hz - length, 0)
            start = min(int(interval.start_s * rate_hz + rng.uniform(0, room)), len(samples) - length)
            rows.append(
                (samples[start : start + length].copy(), interval.wheeze, recording.fold, recording.patient)
            )
    return Examples(*map(np.array, zip(*rows, strict=True)))
