"""When each cough starts and ends. The wheeze network marks coughing, and loudness tells one cough from the next."""

from collections.abc import Sequence
from itertools import pairwise

import numpy as np
from numpy.typing import NDArray
from scipy.signal import find_peaks

from acoustics.frontend import Floats
from acoustics.pipeline.breaths import Span
from acoustics.pipeline.spectrogram import WHEEZE_STEP_S

_SHORTEST_STEPS = 4
_CLOSEST_STEPS = 8
"""Two bursts that start within a quarter of a second are the two phases of one cough."""
_DIP_BELS = 0.9
_SURE, _POSSIBLE = 1.5, -0.5
"""Logits. A cough must reach the first, and lasts while it stays above the second."""


def loudness(bels: Floats) -> Floats:
    """Bels in each step of the wheeze network, leaving out the lowest rows, where the heart is heard."""
    power = np.exp(np.float32(np.log(10)) * bels[:, 7:]).sum(axis=1)
    return np.asarray(np.log10(power[::2] + power[1::2]))


def bursts(marked: NDArray[np.bool_], level: Floats) -> list[tuple[int, int]]:
    """The first and the stop step of each run of marked steps. A run is cut where its loudness dips."""
    found = []
    for start, stop in np.flatnonzero(np.diff(marked, prepend=False, append=False)).reshape(-1, 2).tolist():
        edges = [start]
        for dip in (start + find_peaks(-level[start:stop], prominence=_DIP_BELS)[0]).tolist():
            if dip - edges[-1] >= _CLOSEST_STEPS and stop - dip > _SHORTEST_STEPS:
                edges.append(dip)
        found += [(a, b) for a, b in pairwise([*edges, stop]) if b - a >= _SHORTEST_STEPS]
    return found


def find_coughs(logits: Floats, bels: Floats) -> list[Span]:
    if logits.max() < _SURE:
        return []
    return [
        (start * WHEEZE_STEP_S, stop * WHEEZE_STEP_S)
        for start, stop in bursts(logits > _POSSIBLE, loudness(bels))
        if logits[start:stop].max() >= _SURE
    ]


def during(spans: Sequence[Span], steps: int, step_s: float, *, margin_s: float = 0) -> NDArray[np.bool_]:
    """Which of a network's steps lie in any of the spans, or within a margin of one."""
    inside = np.zeros(steps, dtype=bool)
    for start_s, end_s in spans:
        inside[max(round((start_s - margin_s) / step_s), 0) : round((end_s + margin_s) / step_s)] = True
    return inside
