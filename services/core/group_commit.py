"""Lets threads share a commit, where commits take turns and each waits for the disk."""

import threading
from collections.abc import Callable, Sequence
from concurrent.futures import Future
from typing import Generic, TypeVar

from sqlalchemy.exc import IntegrityError

T = TypeVar("T")


class GroupCommit(Generic[T]):
    """Whatever arrives during one commit goes into the next. A lone caller waits for nobody."""

    def __init__(self, commit: Callable[[Sequence[T]], None]) -> None:
        """`commit` must store all that it is given, or none."""
        self._commit = commit
        self._waiting: list[tuple[T, Future[None]]] = []
        self._committing = False
        self._changed = threading.Condition()

    def submit(self, change: T) -> None:
        """Returns once the change is committed, by this thread or another, or raises what kept it out."""
        outcome = Future[None]()
        with self._changed:
            self._waiting.append((change, outcome))
            self._changed.wait_for(lambda: outcome.done() or not self._committing)
            if outcome.done():
                return outcome.result()
            group, self._waiting, self._committing = self._waiting, [], True
        self._settle(group)
        with self._changed:
            self._committing = False
            self._changed.notify_all()
        return outcome.result()

    def _settle(self, group: Sequence[tuple[T, Future[None]]]) -> None:
        try:
            self._commit([change for change, _ in group])
        except BaseException as error:
            for member in group:
                # A broken constraint is one change's fault, and must not be taken for the others'.
                if isinstance(error, IntegrityError) and len(group) > 1:
                    self._settle([member])
                else:
                    member[1].set_exception(error)
        else:
            for _, outcome in group:
                outcome.set_result(None)
