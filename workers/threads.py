"""Background threads that outlive errors and stop on request."""

import logging
import threading
from collections.abc import Callable

from services.database import OUTAGES

log = logging.getLogger(__name__)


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
        self._bell = threading.Condition()
        self._threads = [
            threading.Thread(target=self._run, args=(step,), name=name, daemon=True) for step in steps
        ]
        for thread in self._threads:
            thread.start()

    def wake(self) -> None:
        with self._bell:
            self._calls = min(self._calls + 1, len(self._threads))
            self._bell.notify()

    def stop(self) -> None:
        """Lets each thread finish the step it is in."""
        with self._bell:
            self._stopping = True
            self._bell.notify_all()
        for thread in self._threads:
            thread.join()

    def _run(self, step: Callable[[], bool]) -> None:
        while not self._stopping:
            with self._bell:
                self._bell.wait_for(lambda: self._calls or self._stopping)
                self._calls = max(self._calls - 1, 0)
            while not self._stopping and attempt(step):
                pass


class Ticker:
    """Calls `work` now and then every `interval_s`, in a thread of its own."""

    def __init__(self, name: str, interval_s: float, work: Callable[[], None]) -> None:
        self._stopping = threading.Event()
        self._thread = threading.Thread(target=self._run, args=(interval_s, work), name=name, daemon=True)
        self._thread.start()

    def stop(self) -> None:
        """Does not wait long: whatever a ticker does may be cut short and done again."""
        self._stopping.set()
        self._thread.join(timeout=3)

    def _run(self, interval_s: float, work: Callable[[], None]) -> None:
        attempt(work)
        while not self._stopping.wait(interval_s):
            attempt(work)
