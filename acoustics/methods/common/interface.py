"""What a method provides, and what fitting it leaves behind."""

import json
from collections.abc import Callable
from dataclasses import asdict, dataclass, field
from pathlib import Path
from typing import Any, Self

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from numpy.typing import NDArray

from acoustics.model import ModelError

FITTED = Path(__file__).parents[1] / "fitted"
FORMAT = 1
_WINDOWS_AT_ONCE = 256

Samples = NDArray[np.float32]
Values = NDArray[np.floating]
Labels = NDArray[np.bool_]
Parameters = dict[str, Any]
"""Plain JSON values."""


@dataclass(frozen=True)
class Segments:
    """A recording cut into stretches that follow one another without gaps."""

    edges_s: Values
    """One more than there are segments."""
    values: Values
    """Shape (segments, features)."""

    @property
    def centres_s(self) -> Values:
        return (self.edges_s[:-1] + self.edges_s[1:]) / 2


@dataclass(frozen=True)
class Method:
    features: tuple[str, ...]
    """The columns of `Segments.values`. One named `pitch_hz` gives episodes their pitch."""
    measure: Callable[[Samples], Segments]
    """From unfiltered 8 kHz sound: a method brings its own front end."""
    score: Callable[[Values, Parameters], Values]
    """Each segment's wheeze score, 0 to 1."""
    train: Callable[[Values, Labels], Parameters] | None = None
    """None if there is nothing to learn."""
    describe: Callable[[Samples], dict[str, float | str]] | None = None
    """Further findings, asked for the recording and for each breath."""
    warning: str | None = None
    """Why finding no wheeze means nothing. It goes into the notes, and the method never says "clear"."""


@dataclass(frozen=True)
class Fit:
    """A method's parameters, and the rule that makes a verdict of its scores."""

    parameters: Parameters = field(default_factory=dict)
    min_score: float = 0.5
    """A segment wheezes from this score on."""
    min_share: float = 0.0
    """A recording wheezes if more than this share of its time does."""
    sources: list[str] = field(default_factory=list)
    """What it was trained on."""

    def save(self, directory: Path, name: str) -> None:
        directory.mkdir(parents=True, exist_ok=True)
        (directory / f"{name}.json").write_text(json.dumps({"format": FORMAT, **asdict(self)}) + "\n")

    @classmethod
    def read(cls, directory: Path, name: str) -> Self:
        try:
            fields = json.loads((directory / f"{name}.json").read_bytes())
            if fields.pop("format") == FORMAT:
                return cls(**fields)
        except (OSError, ValueError, TypeError, KeyError) as error:
            raise ModelError(f"The method {name} is not fitted; `sibilus reproduce` fits it.") from error
        raise ModelError(f"The method {name} was fitted by another version of Sibilus.")


def in_windows(
    samples: Values, measure: Callable[[Values], Values], *, size: int, step: int, rate_hz: float
) -> Segments:
    """Measure sliding windows. Each stands for the time that is nearer to its middle than to any other's."""
    windows = sliding_window_view(np.pad(samples, (0, max(size - len(samples), 0))), size)[::step]
    batches = (
        windows[start : start + _WINDOWS_AT_ONCE] for start in range(0, len(windows), _WINDOWS_AT_ONCE)
    )
    inner_edges = np.arange(1, len(windows)) * step + (size - step) / 2
    edges_s = np.concatenate([[0], inner_edges, [len(samples)]]) / rate_hz
    return Segments(edges_s, np.concatenate([measure(batch) for batch in batches]))
