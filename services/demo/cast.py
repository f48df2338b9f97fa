"""The simulated patients, and how each one's month goes."""

from collections.abc import Callable
from dataclasses import dataclass

DAYS = 30


@dataclass(frozen=True)
class Story:
    name: str
    age_years: int
    best_pef_l_min: float | None
    illness: Callable[[float], float]
    """From days before now to how ill: 0 is well, 0.3 enters the yellow zone, 0.95 the red."""
    silent_for_days: float = 0
    answered_until_days_ago: float = 0
    """The clinician has acknowledged the alerts raised before this."""
    rate_bpm: float = 15


def _ramp(days_ago: float, begins: float, peaks: float) -> float:
    return min(max((begins - days_ago) / (begins - peaks), 0), 1)


CAST = (
    Story(
        "Simulated A (worsening)",
        9,
        290,
        lambda ago: _ramp(ago, 5, 0.2),
        answered_until_days_ago=1,
        rate_bpm=20,
    ),
    Story("Simulated B (flaring)", 52, 430, lambda ago: 0.5 * _ramp(ago, 3, 0.5), answered_until_days_ago=2),
    Story("Simulated C (silent)", 17, 520, lambda ago: 0.05, silent_for_days=6, answered_until_days_ago=DAYS),
    Story("Simulated D (recovering)", 34, 480, lambda ago: 0.8 * _ramp(ago, 20, 16) * _ramp(-ago, -8, -15)),
    Story("Simulated E (stable)", 41, 600, lambda ago: 0),
    Story("Simulated F (stable, too young to blow)", 3, None, lambda ago: 0, rate_bpm=25),
)
