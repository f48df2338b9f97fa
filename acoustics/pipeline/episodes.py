"""When each wheeze starts and ends, its pitch, and whether it has one tone or several."""

from collections.abc import Sequence

import cv2
import numpy as np
from numpy.typing import NDArray
from scipy import ndimage

from acoustics.frontend import RATE_HZ, Floats
from acoustics.pipeline.breaths import Span
from acoustics.pipeline.evidence import steps_of, strongest
from acoustics.pipeline.networks import Heard
from acoustics.pipeline.spectrogram import HOP, ROW_HZ, WHEEZE_STEP_S, ridges
from acoustics.result import Wheeze

_SHORTEST_STEPS = 3
"""96 ms."""
_LONGEST_GAP_STEPS = 2
_GIVEN_UP = -2.5
"""A logit. Beside a clear tone the network falls to -5 or less within a step."""
_DOUBTED, _SHARP_EDGE, _EDGE_STEPS = -3.3, 6.0, 4
_FRAME_S = HOP / RATE_HZ
_BACKGROUND_S = 4.0
_LN_10 = np.float32(np.log(10))
_TONE_BELS = 1.2
"""How far a clear tone stands above its surroundings."""
_HUMP_HZ, _HUMP_BELS = 200, 0.6
"""Where the low rows are heard, plain breathing makes a hump in them, which a tone must outdo."""
_TONE_RANGE_BELS = 2.0
"""How much weaker than the first a second tone may be."""


def find_wheezes(heard: Heard, wheezy_breaths: Sequence[Span]) -> list[Wheeze]:
    """At least one episode in each of the given breaths. An episode may run on into the next breath."""
    marked, wanted = heard.wheeze > 0, np.zeros(len(heard.wheeze), dtype=bool)
    for span in wheezy_breaths:
        steps = steps_of(span, WHEEZE_STEP_S)
        marked[steps] |= _strongest_stretches(heard.wheeze[steps])
        wanted[steps] = True
    spans = [
        (start * WHEEZE_STEP_S, stop * WHEEZE_STEP_S)
        for start, stop in _runs(_extended(marked, heard.wheeze))
        if stop - start >= _SHORTEST_STEPS and wanted[start:stop].any()
    ]
    return [Wheeze(*span, *_pitch(heard, span)) for span in spans]


def _strongest_stretches(logits: Floats) -> NDArray[np.bool_]:
    """The scorer can find a wheeze of which the network was unsure; it lies where the network was least so."""
    marked = logits > strongest(logits) - 1
    start = int(np.convolve(logits, np.ones(_SHORTEST_STEPS), mode="valid").argmax())
    marked[start : start + _SHORTEST_STEPS] = True
    return marked


def _extended(marked: NDArray[np.bool_], logits: Floats) -> NDArray[np.bool_]:
    """A wheeze that has been found lasts for as long as the network has not given it up."""
    stretches, _ = ndimage.label(marked | (logits > _GIVEN_UP) | _held_tones(logits))
    return np.isin(stretches, stretches[marked])


def _held_tones(logits: Floats) -> NDArray[np.bool_]:
    """The network doubts the middle of a tone that is held for seconds, but it marks both ends sharply."""
    held = np.zeros(len(logits), dtype=bool)
    for start, stop in _runs(logits > _DOUBTED):
        ends = (logits[max(edge - _EDGE_STEPS, 0) : edge + _EDGE_STEPS] for edge in (start, stop))
        held[start:stop] = (stop - start) * WHEEZE_STEP_S > 1.5 and all(
            np.ptp(end) > _SHARP_EDGE for end in ends
        )
    return held


def _runs(marked: NDArray[np.bool_]) -> list[tuple[int, int]]:
    starts, stops = np.flatnonzero(np.diff(marked, prepend=False, append=False)).reshape(-1, 2).T
    gaps = np.flatnonzero(starts[1:] - stops[:-1] <= _LONGEST_GAP_STEPS)
    return list(zip(np.delete(starts, gaps + 1).tolist(), np.delete(stops, gaps).tolist(), strict=True))


def _without_hum(bels: Floats, span: Span) -> Floats:
    """An episode's frames, smoothed, less any tone that sounds even in the quietest frames around it."""
    around = bels[steps_of((max(span[0] - _BACKGROUND_S, 0), span[1] + _BACKGROUND_S), _FRAME_S)][::4]
    quiet = np.sort(around, axis=0)[len(around) // 6][None]
    floor = quiet - 2 * np.maximum(ridges(quiet), 0)
    level = np.asarray(cv2.blur(bels[steps_of(span, _FRAME_S)], (1, 5)), dtype=np.float32)
    power = np.maximum(np.exp(_LN_10 * level) - 2 * 10**quiet, 0) + 10**floor
    return np.asarray(np.log(power) / _LN_10, dtype=np.float32)


def _pitch(heard: Heard, span: Span) -> tuple[float, bool]:
    """The median pitch of the loudest clear tone, and whether another, not its overtone, mostly sounds too."""
    level, row_hz = _without_hum(heard.bels, span), heard.row_hz
    height = ridges(level)
    height[level < cv2.dilate(level, np.ones((1, 5), np.uint8))] = -1
    height[:, [0, -1]] = -2
    if row_hz[0] < ROW_HZ[0]:
        height[:, row_hz < _HUMP_HZ] -= _HUMP_BELS
    clearest = height.max(axis=1, keepdims=True)
    rows = np.where(height >= np.minimum(clearest, _TONE_BELS), level, -np.inf).argmax(axis=1)
    frames = np.arange(len(level))
    below, crest, above = (level[frames, np.clip(rows + side, 0, len(row_hz) - 1)] for side in (-1, 0, 1))
    shift = np.clip((above - below) / (2 * np.maximum(2 * crest - below - above, 1e-6)), -0.5, 0.5)
    pitches_hz = row_hz[rows] + shift * (row_hz[1] - row_hz[0])
    tones = (height > _TONE_BELS) & (level > crest[:, None] - _TONE_RANGE_BELS)
    clear = clearest[:, 0] >= np.median(clearest)
    return float(np.quantile(pitches_hz[clear], 0.5, method="lower")), bool(
        _unrelated(tones, row_hz).mean() > 0.4
    )


def _unrelated(tones: NDArray[np.bool_], row_hz: Floats) -> NDArray[np.bool_]:
    """For each frame, whether some tone is not a whole multiple of the lowest."""
    lowest_hz = row_hz[tones.argmax(axis=1), None]
    order = np.maximum(np.round(row_hz / lowest_hz), 1)
    return np.asarray((tones & (np.abs(row_hz - order * lowest_hz) > 10 * (order + 1))).any(axis=1))
