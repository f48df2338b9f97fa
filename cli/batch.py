"""Run one function over many files in child processes, so that a file that crashes or hangs fails alone."""

import multiprocessing
import os
import signal
import time
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager, suppress
from dataclasses import dataclass
from multiprocessing.connection import Connection, wait
from typing import Any, TypeVar

from rich.console import Console
from rich.progress import MofNCompleteColumn, Progress

from acoustics.errors import AudioError
from acoustics.model import ModelError

TIME_LIMIT_S = 300.0
_LOG_EVERY_S = 5.0

Item = TypeVar("Item")
Result = TypeVar("Result")


@dataclass(frozen=True)
class Failure:
    cause: str


def run_each(
    function: Callable[[Item], Result],
    items: Sequence[Item],
    *,
    jobs: int,
    time_limit_s: float = TIME_LIMIT_S,
) -> Iterator[Result | Failure]:
    """Results in the order of `items`, as they come in. `function` must be picklable."""
    workers = [_Worker(function) for _ in range(min(jobs, len(items)))]
    waiting, finished = enumerate(items), dict[int, Result | Failure]()
    try:
        for due in range(len(items)):
            while due not in finished:
                idle = [worker for worker in workers if worker.index is None]
                for worker, (index, item) in zip(idle, waiting, strict=False):
                    worker.begin(index, item, time_limit_s)
                busy = [worker for worker in workers if worker.index is not None]
                soonest_s = min(worker.deadline for worker in busy) - time.monotonic()
                ready = wait([worker.pipe for worker in busy], max(soonest_s, 0))
                finished.update(w.finish() for w in busy if w.pipe in ready or w.deadline <= time.monotonic())
            yield finished.pop(due)
    finally:
        for worker in workers:
            worker.stop()


class _Worker:
    def __init__(self, function: Callable[[Any], Any]) -> None:
        self._function = function
        self.index: int | None = None
        self.deadline = 0.0
        self._start()

    def _start(self) -> None:
        context = multiprocessing.get_context("spawn")
        self.pipe, far_end = context.Pipe()
        self._process = context.Process(target=_serve, args=(self._function, far_end), daemon=True)
        self._process.start()
        far_end.close()

    def begin(self, index: int, item: object, time_limit_s: float) -> None:
        if not self._process.is_alive():
            self._start()
        self.index, self.deadline = index, time.monotonic() + time_limit_s
        with suppress(OSError):  # If the child has just died, `finish` will say so.
            self.pipe.send(item)

    def finish(self) -> tuple[int, Any]:
        index, self.index = self.index or 0, None
        try:
            if self.pipe.poll():
                return index, self.pipe.recv()
            cause = "The analysis took too long and was stopped."
        except (EOFError, OSError):
            cause = "The analysis crashed on this file."
        self.stop()
        return index, Failure(cause)

    def stop(self) -> None:
        self._process.kill()
        self._process.join()
        self.pipe.close()


def _serve(function: Callable[[Any], Any], pipe: Connection) -> None:
    signal.signal(signal.SIGINT, signal.SIG_IGN)  # The parent hears Ctrl-C and stops its children.
    os.environ.update(OMP_NUM_THREADS="1", OPENBLAS_NUM_THREADS="1")
    with suppress(EOFError, ConnectionError):
        while True:
            pipe.send(_attempt(function, pipe.recv()))


def _attempt(function: Callable[[Item], Result], item: Item) -> Result | Failure:
    try:
        return function(item)
    except (AudioError, ModelError) as error:
        return Failure(str(error))
    except Exception as error:
        return Failure(f"The analysis failed on this file: {type(error).__name__}: {error}")


@contextmanager
def progress(label: str, total: int) -> Iterator[Callable[[], None]]:
    """Gives a function to call after each step. A terminal gets a bar on stderr, a log an occasional line."""
    console = Console(stderr=True, soft_wrap=True)
    columns = (*Progress.get_default_columns(), MofNCompleteColumn())
    # Output to the same terminal must go through the bar to stay legible; output to a file must not.
    shared = Console().is_terminal
    with Progress(
        *columns, console=console, transient=True, redirect_stdout=shared, disable=not console.is_terminal
    ) as bar:
        task, logged_at = bar.add_task(label, total=total), time.monotonic()

        def advance() -> None:
            nonlocal logged_at
            bar.advance(task)
            if not console.is_terminal and time.monotonic() - logged_at >= _LOG_EVERY_S:
                logged_at = time.monotonic()
                console.print(f"{label}: {bar.tasks[0].completed:.0f} of {total}")

        yield advance
