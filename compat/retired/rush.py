"""Pauses its caller while uploads arrive quickly. It was released as `workers.rush`."""

import threading
import time
from collections import deque
from collections.abc import Callable

RUSH_UPLOADS, RUSH_WITHIN_S = 5, 0.2
"""At this rate a queue forms whatever the analysers do, and competing only keeps phones waiting longer."""
LONGEST_PAUSE_S = 1.0
"""Between jobs, so that analysis never stops altogether."""


class Rush:
    def __init__(
        self, clock: Callable[[], float] = time.monotonic, sleep: Callable[[float], None] = time.sleep
    ) -> None:
        self._clock, self._sleep = clock, sleep
        self._arrivals = deque([float("-inf")] * RUSH_UPLOADS, RUSH_UPLOADS)
        self._turn = threading.Lock()

    def note_upload(self) -> None:
        self._arrivals.append(self._clock())

    def give_way(self) -> None:
        """Returns at once unless there is a rush."""
        with self._turn:
            deadline = self._clock() + LONGEST_PAUSE_S
            while (left_s := min(self._arrivals[0] + RUSH_WITHIN_S, deadline) - self._clock()) > 0:
                self._sleep(left_s)
