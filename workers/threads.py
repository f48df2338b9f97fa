"""Background threads that outlive errors and stop on request."""

import logging
import threading
import time
from collections.abc import Callable, Iterable

from services.core.database import OUTAGES

log = logging.getLogger(__name__)

STOP_WITHIN_S = 15
"""Work that takes longer is left to fall due again."""


def attempt(work: Callable[[], bool | None]) -> bool:
    """Runs `work`, and logs instead of raising. What was owed is still in the database for the next try."""
    try:
        return bool(work())
    except OUTAGES as error:
        log.error("the database is unavailable: %s", type(error).__name__)
    except Exception:
        log.exception("background work failed")
    return False


class Crew:
    """Threads that sleep until woken, then each repeat their step until it reports that nothing is left."""

    def __init__(self, name: str, steps: list[Callable[[], bool]]) -> None:
        self._stopping = False
        self._calls = 0
        self._changed = threading.Condition()
        self.threads = [
            threading.Thread(target=self._run, args=(step,), name=name, daemon=True) for step in steps
        ]
        for thread in self.threads:
            thread.start()

    def wake(self) -> None:
        with self._changed:
            self._calls = min(self._calls + 1, len(self.threads))
            self._changed.notify()

    def dismiss(self) -> None:
        with self._changed:
            self._stopping = True
            self._changed.notify_all()

    def _run(self, step: Callable[[], bool]) -> None:
        while not self._stopping:
            with self._changed:
                self._changed.wait_for(lambda: self._calls or self._stopping)
                self._calls = max(self._calls - 1, 0)
            while not self._stopping and attempt(step):
                pass


class Ticker:
    """Calls `work` now and then every `interval_s`, in a thread of its own."""

    def __init__(self, name: str, interval_s: float, work: Callable[[], None]) -> None:
        self._stopping = threading.Event()
        self.threads = [threading.Thread(target=self._run, args=(interval_s, work), name=name, daemon=True)]
        self.threads[0].start()

    def dismiss(self) -> None:
        self._stopping.set()

    def _run(self, interval_s: float, work: Callable[[], None]) -> None:
        attempt(work)
        while not self._stopping.wait(interval_s):
            attempt(work)


def stop(running: Iterable[Crew | Ticker], within_s: float = STOP_WITHIN_S) -> None:
    """Lets every thread finish the step it is in, and waits no longer than `within_s` for them all."""
    deadline, threads = time.monotonic() + within_s, []
    for each in running:
        each.dismiss()
        threads += each.threads
    for thread in threads:
        thread.join(max(deadline - time.monotonic(), 0))
