"""How long work reports its progress, without knowing who is watching."""

from collections.abc import Callable, Iterable, Sequence
from typing import Any

from joblib import Parallel

Track = Callable[[Iterable[Any], str, int], Iterable[Any]]
"""Passes items through as they are worked on. It is also given a description and their number."""


def untracked(items: Iterable[Any], _description: str, _total: int) -> Iterable[Any]:
    return items


def run_tasks(tasks: Sequence[Any], jobs: int, track: Track, description: str) -> list[Any]:
    """Run joblib's delayed calls in `jobs` processes, and give their results in order."""
    return list(track(Parallel(jobs, return_as="generator")(tasks), description, len(tasks)))
