"""What is measured of each breath for the scorers. To offer them a new feature, add it here."""

from collections.abc import Sequence

import numpy as np
from scipy.special import expit

from acoustics import bilateral
from acoustics.breaths import Span
from acoustics.features.tonality import measure_tracks
from acoustics.frontend import Floats
from acoustics.networks import Heard
from acoustics.reasons import SoundKind
from acoustics.scorer import Column, Evidence
from acoustics.spectrogram import RHYTHM_STEP_S, WHEEZE_STEP_S

STRONGEST = 5
"""Steps that stand for a breath: for wheeze 160 ms, a little more than the shortest."""
_NEARBY_S = 10.0


def steps_of(span: Span, step_s: float) -> slice:
    first = round(span[0] / step_s)
    return slice(first, max(round(span[1] / step_s), first + 1))


def strongest(logits: Floats) -> float:
    return float(np.sort(logits)[-STRONGEST:].mean())


def measure(samples: Floats, heard: Heard, spans: Sequence[Span]) -> Evidence:
    """`samples` are the front end's output."""
    tracks, ridges = measure_tracks(samples), bilateral.find_ridges(samples, bilateral.QUICK)
    rows = []
    for span in spans:
        wheeze = heard.wheeze[steps_of(span, WHEEZE_STEP_S)]
        peak_s = span[0] + (int(wheeze.argmax()) + 0.5) * WHEEZE_STEP_S
        kinds = heard.kinds[:, steps_of(span, RHYTHM_STEP_S)].mean(axis=1)
        rows.append(
            {
                **tracks.summary(*span),
                "peak_tonal_index": float(
                    tracks.tonal_index[tracks.frames(peak_s - 0.08, peak_s + 0.08)].mean()
                ),
                "image_share": ridges.fraction(*span),
                "network_peak": strongest(wheeze),
                "network_share": float(np.sqrt(expit(wheeze).mean())),
                "breathing": float(kinds[SoundKind.BREATHING] - np.logaddexp.reduce(kinds[1:])),
                "crackle_peak": strongest(heard.crackles[steps_of(span, RHYTHM_STEP_S)]),
            }
        )
    columns = {name: np.array([row[name] for row in rows]) for name in rows[0]}
    return columns | {
        f"{name}_nearby": _nearby(columns[name], spans) for name in ("network_peak", "crackle_peak")
    }


def _nearby(values: Column, spans: Sequence[Span]) -> Column:
    """The mean over the breaths around each one. Wheezes and crackles come back; a knock or a squeak does not."""
    middles_s, lengths_s = np.mean(spans, axis=1), np.diff(spans)[:, 0]
    weights = (np.abs(middles_s[:, None] - middles_s) <= _NEARBY_S) * lengths_s
    return np.asarray(weights @ values / weights.sum(axis=1))
