"""From segments' scores to a recording's episodes. The papers classify segments, and stop there."""

from dataclasses import dataclass

import numpy as np

from acoustics.methods.common.interface import Fit, Values

MIN_EPISODE_S = 0.08

Span = tuple[float, float]


@dataclass(frozen=True)
class Verdict:
    probability: float
    """Uncalibrated: it rises with the wheezing share of the time, and passes 0.5 on detection."""
    episodes: list[Span]


def runs(edges_s: Values, wheezing: np.ndarray) -> Values:
    """Shape (runs, 2): the start and end of each unbroken run that is long enough for a wheeze."""
    spans = edges_s[np.flatnonzero(np.diff(wheezing, prepend=False, append=False))].reshape(-1, 2)
    return np.asarray(spans[spans[:, 1] - spans[:, 0] >= MIN_EPISODE_S])


def share(spans: Values, start_s: float, end_s: float) -> float:
    """How much of a stretch the spans cover."""
    return min(float(np.diff(spans.clip(start_s, end_s)).sum() / (end_s - start_s)), 1.0)


def probability(wheezing_share: float, fit: Fit) -> float:
    if wheezing_share > fit.min_share:
        return 0.5 + 0.5 * (wheezing_share - fit.min_share) / (1 - fit.min_share)
    return 0.499 * wheezing_share / fit.min_share if wheezing_share else 0.0


def decide(edges_s: Values, scores: Values, fit: Fit) -> Verdict:
    spans = runs(edges_s, scores >= fit.min_score)
    wheezing_share = share(spans, 0, edges_s[-1])
    episodes = (
        [(start_s, end_s) for start_s, end_s in spans.tolist()] if wheezing_share > fit.min_share else []
    )
    return Verdict(probability(wheezing_share, fit), episodes)
