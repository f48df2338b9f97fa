"""`sibilus worker`: a Celery worker for each queue, so that neither queue can hold up the other."""

import logging
import os
import signal
import subprocess
import sys
import threading
from collections.abc import Sequence
from contextlib import ExitStack
from datetime import timedelta
from functools import partial

from services.clinic import Clinic, Queue
from services.webhooks import sender
from workers.broker import waking_through_broker
from workers.embedded import SENDERS
from workers.schedule import start_schedule
from workers.threads import Crew

log = logging.getLogger(__name__)

OVERDUE = timedelta(seconds=3)
"""A worker can look alive and consume nothing. After this long the sweep stops counting on it."""


def run_workers(clinic: Clinic, queues: Sequence[Queue], *, beat: bool) -> None:
    """Runs until SIGTERM or SIGINT, starting again any worker that dies, and then lets them finish."""
    stopping = threading.Event()
    for number in (signal.SIGTERM, signal.SIGINT):
        signal.signal(number, lambda *_: stopping.set())
    nodes = {queue: _start(queue) for queue in queues}
    with ExitStack() as stack:
        if beat:
            _start_beat(clinic, stack)
        while not stopping.wait(1):
            for queue, node in nodes.items():
                if node.poll() is not None:
                    log.error("the %s worker ended with status %s; starting another", queue, node.returncode)
                    node.communicate()
                    nodes[queue] = _start(queue)
        for node in nodes.values():
            node.terminate()
    for node in nodes.values():
        node.wait()


def _start(queue: Queue) -> subprocess.Popen[bytes]:
    environment = os.environ | {"PYTHONPATH": os.pathsep.join(filter(None, sys.path))}
    return subprocess.Popen(
        [sys.executable, "-P", "-m", "workers.node", queue], stdin=subprocess.PIPE, env=environment
    )


def _start_beat(clinic: Clinic, stack: ExitStack) -> None:
    publisher = stack.enter_context(waking_through_broker(clinic))
    senders = Crew("sender", [partial(sender.send_next, clinic)] * SENDERS)
    stack.callback(senders.stop)

    def send_directly(waited: timedelta) -> None:
        if not publisher.reachable or waited > OVERDUE:
            senders.wake()

    for ticker in start_schedule(clinic, send_directly):
        stack.callback(ticker.stop)
