"""Draw recordings so that no source, and no patient with many recordings, outweighs the rest."""

from collections import Counter
from collections.abc import Callable, Sequence

import numpy as np
from numpy.random import Generator
from numpy.typing import NDArray

from training.corpus import Recording

_FULL_SOURCE = 150
"""A source with fewer recordings than this counts for less, or it would be learned by heart."""


def balanced_weights(recordings: Sequence[Recording]) -> NDArray[np.float64]:
    """Sum to 1. Sources weigh the same; a patient weighs the square root of their number of recordings."""
    per_patient = Counter(recording.patient for recording in recordings)
    weights = np.array([per_patient[recording.patient] ** -0.5 for recording in recordings])
    sources = np.array([recording.source for recording in recordings])
    for source in np.unique(sources):
        weights[sources == source] /= weights[sources == source].sum()
    return np.asarray(weights / weights.sum())


def source_shares(recordings: Sequence[Recording]) -> NDArray[np.float64]:
    """For each recording, how much its source counts: 1, or less if the source is small."""
    sizes = Counter(recording.source for recording in recordings)
    return np.array([min(sizes[recording.source] / _FULL_SOURCE, 1) ** 0.5 for recording in recordings])


class Pool:
    """The recordings that meet a condition, to be drawn by their balanced weights."""

    def __init__(self, recordings: Sequence[Recording], condition: Callable[[Recording], object]) -> None:
        self.recordings = [recording for recording in recordings if condition(recording)]
        self._cumulative = np.cumsum(balanced_weights(self.recordings) * source_shares(self.recordings))

    def __bool__(self) -> bool:
        return bool(self.recordings)

    def draw(self, rng: Generator) -> Recording:
        return self.recordings[int(np.searchsorted(self._cumulative, rng.random() * self._cumulative[-1]))]
