"""Stretches in which the microphone delivered nothing. They are cut out before a recording is analysed."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import TypeVar

import numpy as np

from acoustics.decode import Sound
from acoustics.frontend import RATE_HZ
from acoustics.pipeline.breaths import Span
from acoustics.result import Breath, Cough, Wheeze

Timed = TypeVar("Timed", Breath, Cough, Wheeze)

_FRAME = 160
_DEAD = 1e-4
"""Of the loud frames' range: 80 dB below them, which is all that a codec leaves of zeros."""
_ROUNDING, _DEAD_IF_ROUNDING = 2.5 / 32768, 0.01
"""A range that is only the dither of a 16-bit file. It counts as dead when it lies 40 dB below the loud frames."""
_SHORTEST_GAP_S, _SHORTEST_EDGE_GAP_S = 2.0, 0.5
"""Some phones silence the pause between two breaths, and that pause belongs to the rhythm."""
_MOST_LOST, _MOST_DEAD = 0.15, 0.45
"""Shares of the recording: in gaps, and in dead frames however scattered."""
_SHORTEST_PART_S = 0.09


@dataclass(frozen=True)
class Live:
    """The parts of a recording that hold sound."""

    sound: Sound
    """The parts, joined."""
    spans: list[Span]
    """Where each lies in the recording."""
    interrupted: bool
    """Whether so much is missing that the rest cannot show the chest to be clear."""

    def in_recording(self, items: Sequence[Timed]) -> list[Timed]:
        """Move findings from the joined sound's time to the recording's. One that crosses a gap is split."""
        lengths_s = np.diff(self.spans)[:, 0]
        stops_s: list[float] = np.cumsum(lengths_s).tolist()
        moved = []
        for item in items:
            for (_, end_s), first_s, stop_s in zip(self.spans, [0.0, *stops_s], stops_s, strict=False):
                start_s, last_s = max(item.start_s, first_s), min(item.end_s, stop_s)
                if last_s - start_s >= _SHORTEST_PART_S:
                    shift_s = end_s - stop_s
                    moved.append(
                        replace(item, start_s=round(start_s + shift_s, 3), end_s=round(last_s + shift_s, 3))
                    )
        return moved


def live_parts(sound: Sound) -> Live:
    whole = [(0.0, sound.duration_s)]
    frames = sound.samples[: len(sound.samples) // _FRAME * _FRAME].reshape(-1, _FRAME)
    if not len(frames):
        return Live(sound, whole, interrupted=False)
    ranges = np.ptp(frames, axis=1)
    loud = float(np.sort(ranges)[-1 - len(ranges) // 50])
    dead = ranges <= max(_DEAD * loud, min(_ROUNDING, _DEAD_IF_ROUNDING * loud))
    kept = np.ones(len(dead), dtype=bool)
    for start, stop in np.flatnonzero(np.diff(dead, prepend=False, append=False)).reshape(-1, 2):
        shortest_s = _SHORTEST_EDGE_GAP_S if start == 0 or stop == len(dead) else _SHORTEST_GAP_S
        if (stop - start) * _FRAME >= shortest_s * RATE_HZ:
            kept[max(start - 1, 0) : stop + 1] = False  # The frames on either side are partly dead.
    interrupted = bool(1 - kept.mean() > _MOST_LOST or dead.mean() > _MOST_DEAD)
    if kept.all() or not kept.any():
        return Live(sound, whole, interrupted and bool(kept.any()))
    edges = np.flatnonzero(np.diff(kept, prepend=False, append=False)).reshape(-1, 2) * _FRAME
    spans = [(start / RATE_HZ, stop / RATE_HZ) for start, stop in edges.tolist()]
    return Live(replace(sound, samples=frames[kept].ravel()), spans, interrupted)
