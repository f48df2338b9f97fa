"""Sends uploads while it breaks each part of a real installation, then checks that nothing was lost or doubled.

python -m tests.operations.faults [--uploads 500] [--rounds 3] [--embedded]
"""

import argparse
import hashlib
import signal
import sys
import tempfile
import time
from collections import Counter
from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack, contextmanager, suppress
from pathlib import Path

import httpx
import redis
from sqlalchemy import func, select

from acoustics.simulate import simulate
from models.recordings import Job
from models.webhooks import Delivery
from services.core.database import OUTAGES
from tests.operations.fault_check import Promises, broken_promises, is_signed
from tests.support.deployment import Deployment
from tests.support.receiver import Receiver
from tests.support.servers import Postgres, Redis, descendants, frozen, send_signal, wait_until

PHONES = 4
UPLOADS_PER_PATIENT = 5
PATIENCE_S = 120
# Only the waits are shortened, so that the run takes minutes.
SETTINGS = {"lease_s": 3, "webhook_timeout_s": 1, "sweep_interval_s": 0.5, "analysis_processes": 2}


class FaultRun:
    """A subclass's `install` starts an installation and a receiver, and sets `deployment`, `receiver` and `faults`."""

    def __init__(self, stack, folder):
        self.promises, self.replies = Promises(), Counter()
        self.install(stack, folder)
        self.receiver.reply = self._misbehave
        self.admin = self.deployment.add_admin()
        self.secret = self.admin.post("/v1/webhooks", {"url": self.receiver.url, "min_severity": "info"})[
            "secret"
        ]
        self.sounds = [
            simulate(seed=n, duration_s=10, wheeze_percent=25 * (n < 2)).wav_bytes() for n in range(3)
        ]

    def play(self, uploads, rounds, say=lambda line: None):
        """Each fault strikes in mid-analysis, as half its share of the uploads arrives. The rest follow at once."""
        patients = [self.admin.enrol() for _ in range(0, uploads, UPLOADS_PER_PATIENT)]
        schedule = self.faults * rounds
        for turn, fault in enumerate(schedule):
            numbers = range(turn * uploads // len(schedule), (turn + 1) * uploads // len(schedule))
            with ThreadPoolExecutor(PHONES) as phones:
                sent = [phones.submit(self.send, patients, n) for n in numbers[::2]]
                self.await_work_in_hand(sent)
                with fault():
                    sent += [phones.submit(self.send, patients, n) for n in numbers[1::2]]
                    time.sleep(1)
                for each in sent:
                    each.result()
            say(f"{fault.__name__.replace('_', ' ')}: {len(self.promises.uploads)} uploads accepted")
        with suppress(TimeoutError):
            wait_until(self.drained, "the queues to empty", PATIENCE_S, 0.5)

    def check(self):
        clinic = self.deployment.clinic
        with clinic.reading() as tx:
            return broken_promises(tx.db, clinic.storage, self.promises, self.receiver.requests)

    def send(self, patients, number):
        patient = patients[number // UPLOADS_PER_PATIENT]
        time.sleep(0.03 * (number % 5))
        self.upload(patient, number)
        if number % UPLOADS_PER_PATIENT == 0:
            self.send_red_blow(patient, str(number))

    def upload(self, patient, number):
        audio = self.sounds[number % len(self.sounds)][:-4] + number.to_bytes(4, "little")
        recording = self._insist(patient, "recordings", 202, content=audio)
        self.promises.uploads[recording["id"]] = hashlib.sha256(audio).hexdigest()
        return recording["id"]

    def send_red_blow(self, patient, key):
        blow = {"json": {"blows": [{"pef_l_min": 150}]}, "headers": {"idempotency-key": key}}
        self.promises.red_blows.append(self._insist(patient, "spirometry", 201, **blow)["id"])

    def _insist(self, patient, what, wanted, **options):
        """As a phone does: again and again, after a broken connection or a 503, and after nothing else."""

        def accepted():
            try:
                reply = patient.phone.send("POST", f"{patient.path}/{what}", **options)
            except httpx.TransportError:
                self.replies["no reply"] += 1
                return None
            self.replies[reply.status_code] += 1
            assert reply.status_code in (wanted, 503), reply.text
            return reply.json() if reply.status_code == wanted else None

        return wait_until(accepted, "a submission to be accepted", PATIENCE_S, 0.25)

    def _misbehave(self, request):
        """Of every three messages, one is first left without a reply and one is first answered with a 500."""
        if not is_signed(request, self.secret):
            return 401
        ids = [each.headers["webhook-id"] for each in self.receiver.requests]
        own = request.headers["webhook-id"]
        fate = (504, 500, 204)[list(dict.fromkeys(ids)).index(own) % 3] if ids.count(own) == 1 else 204
        if fate == 504:
            time.sleep(SETTINGS["webhook_timeout_s"] + 1)
        return fate

    def await_work_in_hand(self, sent):
        def in_hand():
            return self._count(Job, Job.attempts > 0, Job.due_at > self.deployment.clinic.clock())

        def over():
            return all(each.done() for each in sent) and not self._count(Job)

        wait_until(lambda: in_hand() or over(), "an analysis to start", PATIENCE_S, 0.01)

    def drained(self):
        return self._count(Job) == self._count(Delivery, Delivery.state == "pending") == 0

    def _count(self, table, *conditions):
        with suppress(*OUTAGES), self.deployment.clinic.reading() as tx:
            return tx.db.scalar(select(func.count()).select_from(table).where(*conditions))


class Embedded(FaultRun):
    def install(self, stack, folder, **servers):
        self.receiver = stack.enter_context(Receiver())
        self.deployment = stack.enter_context(Deployment(folder, **SETTINGS, **servers)).start()
        self.faults = [self.kill_the_gateway, self.kill_the_decoders]

    @contextmanager
    def kill_the_gateway(self):
        self.deployment.kill(self.deployment.gateway)
        yield
        self.deployment.start_gateway()

    @contextmanager
    def kill_the_decoders(self):
        parent = self.deployment.worker or self.deployment.gateway
        send_signal(
            signal.SIGKILL, *(pid for pid, line in descendants(parent.pid).items() if "sandbox" in line)
        )
        yield


class OneMachine(Embedded):
    def install(self, stack, folder):
        self.postgres, self.redis = stack.enter_context(Postgres(fsync=True)), stack.enter_context(Redis())
        super().install(
            stack, folder, database_url=self.postgres.create_database(), broker_url=self.redis.url
        )
        self.faults += [self.kill_the_workers, self.restart_postgresql, self.stall_redis, self.wipe_redis]

    @contextmanager
    def kill_the_workers(self):
        self.deployment.kill(self.deployment.worker)
        yield
        self.deployment.start_worker()

    @contextmanager
    def restart_postgresql(self):
        self.postgres.stop()
        yield
        self.postgres.start()

    @contextmanager
    def stall_redis(self):
        with frozen(self.redis.process.pid):
            yield
            # Past the sockets' timeout.
            time.sleep(4)

    @contextmanager
    def wipe_redis(self):
        with redis.Redis.from_url(self.redis.url) as client:
            client.flushall()
        self.redis.stop()
        yield
        self.redis.start()


@contextmanager
def fault_run(folder, *, embedded=False):
    with ExitStack() as stack:
        yield (Embedded if embedded else OneMachine)(stack, folder)


def main():
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--uploads", type=int, default=500)
    parser.add_argument("--rounds", type=int, default=3, help="how many times each fault strikes")
    parser.add_argument("--embedded", action="store_true", help="SQLite and the runner inside the gateway")
    options = parser.parse_args()
    with (
        tempfile.TemporaryDirectory() as folder,
        fault_run(Path(folder), embedded=options.embedded) as run,
        showing_logs_on_failure(Path(folder)),
    ):
        run.play(options.uploads, options.rounds, print)
        report(run)


@contextmanager
def showing_logs_on_failure(folder):
    try:
        yield
    except BaseException:
        for log in sorted(folder.glob("*.log")):
            lines = [line for line in log.read_text().splitlines() if "api.access" not in line]
            print(log.name, *lines[-20:], sep="\n")
        raise


def report(run):
    broken, requests = run.check(), run.receiver.requests
    print(f"Replies to the phones: {dict(run.replies)}")
    messages = {request.headers["webhook-id"] for request in requests}
    print(f"Messages: {len(messages)}, in {len(requests)} attempts")
    if broken:
        print(*broken, sep="\n")
        sys.exit(f"{len(broken)} promises were broken.")
    print(
        f"All {len(run.promises.uploads)} uploads have one analysis, and every message arrived under one id."
    )


if __name__ == "__main__":
    main()
