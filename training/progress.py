"""How long work reports its progress, without knowing who is watching."""

from collections.abc import Callable, Iterable
from typing import Any

Track = Callable[[Iterable[Any], str, int], Iterable[Any]]
"""Passes items through as they are worked on. It is also given a description and their number."""


def untracked(items: Iterable[Any], _description: str, _total: int) -> Iterable[Any]:
    return items
