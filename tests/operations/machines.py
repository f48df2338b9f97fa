"""The fault run on several machines: two gateways and two workers that share no disk, with audio in S3.

python -m tests.operations.machines [--uploads 70] [--rounds 1] [--only Redis]
"""

import argparse
import itertools
import logging
import os
import sys
import tempfile
import time
from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack, contextmanager
from functools import partial
from pathlib import Path

import httpx
import psycopg

from tests.operations.faults import (
    PATIENCE_S,
    PHONES,
    SETTINGS,
    UPLOADS_PER_PATIENT,
    FaultRun,
    report,
    showing_logs_on_failure,
)
from tests.operations.network import HUB, SUBNET, Machine, cut, hub_giving_up_early, isolate
from tests.support.client import Caller
from tests.support.deployment import Deployment, analysed
from tests.support.receiver import Receiver
from tests.support.servers import S3, Postgres, ProgramMissing, Redis, descendants, frozen, wait_until

OUTAGE_S = 25
"""Longer than every timeout of the service's, so that each connection is given up and must be made anew."""
PHONE_TIMEOUT_S = 15
NAMES = ("gateway1", "gateway2", "worker1", "worker2")


class Balancer(httpx.HTTPTransport):
    """Gives each request to the next gateway, whether or not that one works."""

    def __init__(self, gateways):
        super().__init__()
        self._turns = itertools.cycle(gateway.http.base_url for gateway in gateways)

    def handle_request(self, request):
        gateway = next(self._turns)
        request.url = request.url.copy_with(host=gateway.host, port=gateway.port)
        return super().handle_request(request)


class SeveralMachines(FaultRun):
    def install(self, stack, folder):
        self.receiver = stack.enter_context(Receiver(host=HUB))
        self.postgres = stack.enter_context(Postgres(fsync=True, host=HUB))
        broker = stack.enter_context(Redis("--protected-mode", "no", host=HUB))
        s3 = stack.enter_context(S3(HUB))
        os.environ.update(s3.environment)
        self.database_url = self.postgres.create_database()
        settings = SETTINGS | {
            "analysis_processes": 1,
            "database_url": self.database_url,
            "broker_url": broker.url,
            "storage_url": s3.url,
            "public_url": "http://sibilus.clinic.example",
            "webhook_allow_networks": SUBNET,
        }
        self.deployment = stack.enter_context(Deployment(folder, **settings))
        self.deployment.migrate()
        self.machines = [
            stack.enter_context(Machine(name, number, folder, **settings))
            for number, name in enumerate(NAMES, 2)
        ]
        self.gateways, self.workers = self.machines[:2], self.machines[2:]
        self._start(self.gateways, self.workers)
        self.deployment.http = stack.enter_context(
            httpx.Client(transport=Balancer(self.gateways), base_url=f"http://{HUB}", timeout=PHONE_TIMEOUT_S)
        )
        self.first_pair = [self.gateways[0], self.workers[0]]
        self.faults = {
            "PostgreSQL cut from one gateway and one worker": self.cut_in_mid_transaction,
            "PostgreSQL cut from all": partial(self.cut_from_all, self.postgres.port),
            "Redis cut from one gateway and one worker": partial(self.cut_from_one_pair, broker.port),
            "Redis cut from all": partial(self.cut_from_all, broker.port),
            "Storage cut from one gateway and one worker": partial(self.cut_from_one_pair, s3.port),
            "Storage cut from all": partial(self.cut_from_all, s3.port),
            "One gateway and one worker lost, with their disks": self.lose_one_pair,
        }

    def play(self, uploads, rounds, say=print):
        """Each fault strikes in mid-analysis. Afterwards each machine must show that it works again."""
        self.say, self._probes = say, itertools.count(uploads)
        patients = [self.admin.enrol() for _ in range(0, uploads, UPLOADS_PER_PATIENT)]
        schedule = list(self.faults.items()) * rounds
        for turn, (name, fault) in enumerate(schedule):
            say(name)
            numbers = range(turn * uploads // len(schedule), (turn + 1) * uploads // len(schedule))
            bystander = self.admin.enrol()
            with ThreadPoolExecutor(PHONES) as phones:
                sent = [phones.submit(self.send, patients, n) for n in numbers[::2]]
                self.await_work_in_hand(sent)
                sent += [phones.submit(self.send, patients, n) for n in numbers[1::2]]
                fault(bystander, sent)
                for each in sent:
                    each.result()
            self._timed("restored, and every machine has worked again", self._use_every_machine)

    def cut_in_mid_transaction(self, patient, sent):
        """The gateway is cut off as it takes the patient's lock. The other must get that lock, and it must give up."""
        with psycopg.connect(self.database_url) as holder, ThreadPoolExecutor(1) as phone:
            holder.execute("SELECT FROM patients WHERE id = %s FOR UPDATE", [patient.id])
            stranded = phone.submit(
                Caller(self.gateways[0].http, patient.phone.token).send,
                "POST",
                f"{patient.path}/spirometry",
                json={"blows": [{"pef_l_min": 160}]},
            )
            waits = "SELECT FROM pg_locks WHERE NOT granted"
            wait_until(lambda: holder.execute(waits).rowcount, "the gateway to ask for the lock", PATIENCE_S)
            time.sleep(1)  # Until its question has been acknowledged, so that it has nothing to send again.
            with self._outage(self.first_pair, self.postgres.port):
                holder.rollback()
                self._carry_on(patient, sent)
                assert stranded.result().status_code == 503

    def cut_from_one_pair(self, port, patient, sent):
        with self._outage(self.first_pair, port):
            self._carry_on(patient, sent)

    def cut_from_all(self, port, patient, sent):
        """The server forgets its connections meanwhile, and no machine is told."""
        with hub_giving_up_early(), self._outage(self.machines, port):
            if port != self.postgres.port:
                self._raise_alarm(patient)

    def lose_one_pair(self, patient, sent):
        gateway, worker = self.first_pair
        with self._outage(self.first_pair):
            gateway.kill(gateway.gateway)
            worker.kill(worker.worker)
            self._carry_on(patient, sent)
        self._start([gateway], [worker])

    @contextmanager
    def _outage(self, machines, port=None):
        with cut(machines, port):
            self._began = time.monotonic()
            yield
            time.sleep(max(self._began + OUTAGE_S - time.monotonic(), 0))
        self._began = time.monotonic()

    def _timed(self, what, work):
        work()
        self.say(f"  {time.monotonic() - self._began:3.0f} s: {what}")

    def _carry_on(self, patient, sent):
        """The other two machines must do all the work, while the fault lasts."""
        self._raise_alarm(patient)

        def finished():
            return all(each.done() for each in sent) and self.drained()

        self._timed("all work done", lambda: wait_until(finished, "the other machines", PATIENCE_S, 0.5))

    def _raise_alarm(self, patient):
        self.send_red_blow(patient, "alarm")

        def told():
            taken = [each for each in self.receiver.requests if each.status == 204]
            return any(each.json["data"]["patient_id"] == patient.id for each in taken)

        self._timed(
            "a red blow reached the receiver", lambda: wait_until(told, "the alert", PATIENCE_S, 0.25)
        )

    def _use_every_machine(self):
        """Each gateway takes an upload, which one worker must analyse while the other's processes are frozen."""
        wait_until(self.drained, "the queues to empty", PATIENCE_S, 0.5)
        for gateway, resting in zip(self.gateways, self.workers, strict=True):
            gateway.wait_until_ready(gateway.gateway)
            patient = Caller(gateway.http, self.admin.token).enrol()
            with frozen(*descendants(resting.worker.pid)):
                analysed(patient.phone, self.upload(patient, next(self._probes)))
        wait_until(self.drained, "the queues to empty", PATIENCE_S, 0.5)

    def _start(self, gateways, workers):
        starts = [each.start_gateway for each in gateways] + [each.start_worker for each in workers]
        with ThreadPoolExecutor(len(starts)) as pool:
            list(pool.map(lambda start: start(), starts))


def main():
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--uploads", type=int, default=70)
    parser.add_argument("--rounds", type=int, default=1, help="how many times each fault strikes")
    parser.add_argument("--only", default="", help="only the faults that have this in their name")
    options = parser.parse_args()
    logging.getLogger("werkzeug").setLevel(logging.ERROR)
    try:
        isolate()
    except ProgramMissing as error:
        sys.exit(str(error))
    with tempfile.TemporaryDirectory() as folder, ExitStack() as stack, showing_logs_on_failure(Path(folder)):
        run = SeveralMachines(stack, Path(folder))
        run.faults = {name: fault for name, fault in run.faults.items() if options.only in name}
        run.play(options.uploads, options.rounds, partial(print, flush=True))
        report(run)


if __name__ == "__main__":
    main()
