"""A token bucket for each caller. Each gateway process keeps its own."""

import threading
import time
from collections.abc import Callable, Hashable

from services.core.errors import TooMany

_TIDY_ABOVE = 50_000


class Throttle:
    def __init__(self, per_minute: int, clock: Callable[[], float] = time.monotonic) -> None:
        self._per_minute = per_minute
        self._clock = clock
        self._full_at: dict[Hashable, float] = {}
        self._tidy_above = _TIDY_ABOVE
        self._lock = threading.Lock()

    def admit(self, caller: Hashable) -> None:
        """A whole minute's allowance may be spent at once. Raises `TooMany` when it is gone."""
        now = self._clock()
        with self._lock:
            full_at = max(self._full_at.get(caller, now), now) + 60 / self._per_minute
            if (wait_s := full_at - now - 60) > 1e-6:
                raise TooMany(
                    f"This token has sent more than {self._per_minute} requests in a minute.", wait_s
                )
            self._full_at[caller] = full_at
            if len(self._full_at) > self._tidy_above:
                self._full_at = {each: at for each, at in self._full_at.items() if at > now}
                self._tidy_above = max(_TIDY_ABOVE, 2 * len(self._full_at))
