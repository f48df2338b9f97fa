"""The spectrogram-image paper: `acoustics.features.bilateral` at the published resolution. One ridge is a wheeze."""

import numpy as np

from acoustics import frontend
from acoustics.features import bilateral
from acoustics.methods.common.interface import Method, Parameters, Samples, Segments, Values


def measure(samples: Samples) -> Segments:
    ridges = bilateral.find_ridges(frontend.prepare(samples), bilateral.PUBLISHED)
    inner_edges_s = (np.arange(1, len(ridges.pitch_hz)) - 0.5) * bilateral.HOP_S
    edges_s = np.concatenate([[0], inner_edges_s, [len(samples) / frontend.RATE_HZ]])
    return Segments(edges_s, np.column_stack([ridges.pitch_hz, ridges.strength_db]))


def score(values: Values, _parameters: Parameters) -> Values:
    return (values[:, 0] > 0).astype(float)


METHOD = Method(("pitch_hz", "ridge_db"), measure, score)
