"""Wheeze, clear or unsure. A chest is called clear only when the model is confident and heard enough of it."""

from collections.abc import Sequence

from acoustics.pipeline.breaths import Span
from acoustics.pipeline.networks import Heard
from acoustics.pipeline.quality import quiet_breathing_s
from acoustics.pipeline.scorer import Scorer
from acoustics.pipeline.snoring import snores
from acoustics.result import Quality, Verdict

MIN_QUIET_S = 4.0
"""Of breathing with no voice, cough or other sound over it."""
NEVER_CLEAR = frozenset({"talking", "coughing", "interrupted"})
"""Reasons that can hide a wheeze."""


def may_be_clear(quality: Quality, heard: Heard, breaths: Sequence[Span], coughs: Sequence[Span]) -> bool:
    """Whether a low probability of wheeze can be believed."""
    return (
        quality.usable
        and NEVER_CLEAR.isdisjoint(quality.reasons)
        and quiet_breathing_s(heard, coughs) >= MIN_QUIET_S
        and not snores(heard, breaths)
    )


def decide(probability: float, scorer: Scorer, *, believable: bool) -> Verdict:
    """`believable` is the answer of `may_be_clear`. A wheeze that was heard counts in any case."""
    if probability >= scorer.threshold:
        return "wheeze"
    return "clear" if believable and probability < scorer.clear_limit else "unsure"
