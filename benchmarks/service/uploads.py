"""Uploads accepted per second, against a bare route on the same kind of database."""

import subprocess
import sys
from collections.abc import Iterator
from contextlib import contextmanager
from statistics import median

from sqlalchemy import delete

from benchmarks.service.rig import MODES, Bench, Figure, cpu_meter, upload_many
from models.recordings import Job
from tests.support.deployment import Deployment
from tests.support.servers import free_port, is_listening, wait_until

ROUNDS, UPLOADS_PER_ROUND, PATIENTS = 5, 200, 80


def measure(bench: Bench) -> Iterator[Figure]:
    """In clinic mode no worker runs, as on a gateway's own machine. Embedded, the analysis competes."""
    for mode in MODES:
        with bench.installation(mode) as deployment, _bare_gateway(deployment) as (bare_port, bare_pid):
            deployment.start_gateway()
            admin = deployment.add_admin()
            patients = [admin.enrol() for _ in range(PATIENTS)]
            sides = {
                "upload": (deployment.port, deployment.gateway.pid),
                "bare upload": (bare_port, bare_pid),
            }
            rates: dict[str, list[float]] = {name: [] for name in sides}
            for _ in range(1 + ROUNDS):
                for name, (port, pid) in sides.items():
                    costs, database = bench.costs if mode == "clinic" else {}, bench.postgres.pids()[0]
                    with cpu_meter(costs, name, UPLOADS_PER_ROUND, gateway=pid, database=database):
                        rates[name].append(UPLOADS_PER_ROUND / upload_many(port, patients, UPLOADS_PER_ROUND))
                    # The backlog must not go on to slow the baseline's turn.
                    with deployment.clinic.writing() as tx:
                        tx.db.execute(delete(Job))
        ours, bare = (median(rates[name][1:]) for name in sides)
        yield Figure(f"Uploads accepted, {mode}", "a second", ours, bare)


@contextmanager
def _bare_gateway(deployment: Deployment) -> Iterator[tuple[int, int]]:
    port, database = free_port(), deployment.clinic.database
    url = f"sqlite:///{deployment.folder}/bare.db" if database.embedded else str(database.engine.url)
    command = [
        sys.executable,
        "-m",
        "benchmarks.service.bare_gateway",
        str(port),
        str(deployment.folder),
        url,
    ]

    with subprocess.Popen(command, start_new_session=True) as process:
        try:
            wait_until(lambda: is_listening(port), "the bare gateway")
            yield port, process.pid
        finally:
            process.kill()
