"""How long an alert takes to reach the receiver: from an upload when idle, and from a red blow under a backlog."""

import time
from collections.abc import Callable, Iterator
from contextlib import closing
from functools import partial
from pathlib import Path
from statistics import median

from threadpoolctl import threadpool_limits

from acoustics import analyze_file
from benchmarks.service.rig import (
    MODES,
    RED_L_MIN,
    Bench,
    Figure,
    Line,
    recording,
    seconds,
    upload_many,
    waiting_jobs,
)
from tests.support.client import Patient
from tests.support.receiver import Receiver
from tests.support.servers import wait_until

TRIALS, BACKLOG = 25, 500
PAUSE_S = 0.15


def measure(bench: Bench) -> Iterator[Figure]:
    for mode in MODES:
        with bench.installation(mode) as deployment, Receiver() as receiver:
            admin = deployment.start().add_admin()
            admin.post("/v1/webhooks", {"url": receiver.url})
            wheezing, idle, busy, crowd = ([admin.enrol() for _ in range(TRIALS)] for _ in range(4))
            to_webhook_ms = partial(_to_webhook_ms, deployment.port, receiver)

            from_upload = median(
                to_webhook_ms(each, Line.upload, recording(wheezy=True)) for each in wheezing
            )
            alone = _analysis_ms(deployment.folder / "alone.wav")
            yield Figure(f"Upload to webhook, {mode}", "ms", from_upload, alone, at_most=5)

            when_idle, when_busy = median(to_webhook_ms(each, Line.blow, RED_L_MIN) for each in idle), []
            for patient in busy:
                while waiting_jobs(deployment) < BACKLOG + 20:
                    upload_many(deployment.port, crowd, 100)
                when_busy.append(to_webhook_ms(patient, Line.blow, RED_L_MIN))
            what = f"Red blow to webhook, {BACKLOG} waiting, {mode}"
            yield Figure(what, "ms", median(when_busy), when_idle, at_most=3)


def _to_webhook_ms(
    port: int, receiver: Receiver, patient: Patient, send: Callable, entry: bytes | int
) -> float:
    time.sleep(PAUSE_S)
    earlier, started = len(receiver.requests), time.perf_counter()
    with closing(Line(port)) as line:
        send(line, patient, entry)

    def arrival() -> float | None:
        return next(
            (each.at for each in receiver.requests[earlier:] if patient.id.encode() in each.body), None
        )

    return 1000 * (wait_until(arrival, "the webhook") - started)


def _analysis_ms(file: Path) -> float:
    """In this process, with the model loaded."""
    times_s = []
    with threadpool_limits(1):
        for _ in range(3 + TRIALS):
            file.write_bytes(recording(wheezy=True))
            times_s.append(seconds(partial(analyze_file, file)))
    return 1000 * median(times_s[3:])
