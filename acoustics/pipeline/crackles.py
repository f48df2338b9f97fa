"""Whether a recording has crackles, in which breaths, and whether they are fine or coarse. This is experimental."""

from dataclasses import replace

import numpy as np
from scipy.special import softmax

from acoustics.frontend import Floats
from acoustics.pipeline.networks import Heard
from acoustics.pipeline.scorer import Evidence, Scorer, recording_probability
from acoustics.result import Analysis

_COARSE_FROM = -0.75
"""A logit. It lies below zero because coarse crackles are rare in what the network learned from."""


def with_crackles(analysis: Analysis, scorer: Scorer, measured: Evidence, heard: Heard) -> Analysis:
    probabilities = scorer.probabilities(measured)
    lengths_s = np.array([breath.end_s - breath.start_s for breath in analysis.breaths])
    detected = recording_probability(probabilities, lengths_s) >= scorer.threshold
    breaths = [
        replace(breath, crackle_probability=round(p, 4), crackles_detected=detected and p >= scorer.threshold)
        for breath, p in zip(analysis.breaths, probabilities.tolist(), strict=True)
    ]
    analysis = replace(analysis, crackles_detected=detected, breaths=breaths)
    if not detected or heard.coarse is None:
        return analysis
    return replace(
        analysis, crackle_kind="coarse" if coarseness(heard.crackles, heard.coarse) > _COARSE_FROM else "fine"
    )


def coarseness(crackles: Floats, coarse: Floats) -> float:
    """The logit of coarse against fine, averaged over the steps in which crackles are most likely."""
    return float(softmax(crackles) @ coarse)
