"""The physician's reads with 10,000 patients and 2 million entries, against the same with a tenth of them."""

import random
from collections.abc import Iterator
from contextlib import ExitStack, closing
from dataclasses import dataclass
from functools import partial
from statistics import quantiles
from uuid import UUID

from sqlalchemy import delete, func, insert, select, text

from benchmarks.service import population
from benchmarks.service.rig import (
    GREEN_L_MIN,
    MODES,
    Bench,
    Figure,
    Line,
    cpu_meter,
    refresh_worklist,
    seconds,
)
from models.entries import Entry
from models.patients import CareTeamMember, Patient
from services.accounts import users
from services.sign_in import sessions
from tests.support import client
from tests.support.deployment import Deployment

PATIENTS, SMALL_TEAM, REQUESTS = 10_000, 100, 200
READS = {
    "Worklist, admin": ("admin", "/v1/worklist"),
    "Worklist, clinician of all": ("of all", "/v1/worklist"),
    f"Worklist, clinician of {SMALL_TEAM}": ("of few", "/v1/worklist"),
    "History": ("of all", "/v1/patients/{}/history"),
    "Daily summaries": ("of all", "/v1/patients/{}/daily"),
}


@dataclass(frozen=True)
class Filled:
    deployment: Deployment
    tokens: dict[str, str]
    patient_ids: list[UUID]


def measure(bench: Bench) -> Iterator[Figure]:
    """Requests go to the two sizes in turn, each for a patient picked at random."""
    for mode in MODES:
        with ExitStack() as stack:
            large, small = (
                _fill(stack.enter_context(bench.installation(mode)), n) for n in (PATIENTS, PATIENTS // 10)
            )
            for each in (large, small):
                each.deployment.start_gateway()
            for what, (caller, path) in READS.items():
                ms = _p95_ms([large, small], caller, path)
                yield Figure(f"{what}, {mode}", "p95 ms", *ms, at_most=2)
            if mode == "clinic":
                _note_costs(bench, large)


def _fill(deployment: Deployment, patients: int) -> Filled:
    clinic = deployment.clinic
    ward = population.live_through(clinic, deployment.folder)
    few = ward.admin.add_user("few@clinic.example")
    population.multiply(clinic.database, patients)
    with clinic.writing() as tx:
        ids = list(tx.db.scalars(select(Patient.id)))
        entries = tx.db.scalar(select(func.count()).select_from(Entry))
        assert (len(ids), entries) == (patients, patients * population.DAYS * population.ENTRIES_PER_DAY)
        teams = {ward.clinician.id: ids, few.id: random.Random(0).sample(ids, SMALL_TEAM)}
        tx.db.execute(delete(CareTeamMember))
        rows = [{"user_id": UUID(user), "patient_id": each} for user, some in teams.items() for each in some]
        tx.db.execute(insert(CareTeamMember), rows)
        if not clinic.database.embedded:
            tx.db.execute(text("ANALYZE care_team_members"))
    return Filled(
        deployment, {"admin": ward.admin.token, "of all": ward.clinician.token, "of few": few.token}, ids
    )


def _p95_ms(sizes: list[Filled], caller: str, path: str) -> list[float]:
    chance, times_s = random.Random(0), [[] for _ in sizes]
    with ExitStack() as stack:
        lines = [stack.enter_context(closing(Line(each.deployment.port))) for each in sizes]
        for _ in range(REQUESTS):
            for size, line, taken in zip(sizes, lines, times_s, strict=True):
                address = path.format(chance.choice(size.patient_ids))
                taken.append(seconds(partial(line.call, "GET", address, size.tokens[caller])))
    # The first few open connections and compile statements.
    return [1000 * quantiles(taken[10:], n=20)[-1] for taken in times_s]


def _note_costs(bench: Bench, large: Filled) -> None:
    deployment, count = large.deployment, 100
    parts = {"gateway": deployment.gateway.pid, "database": bench.postgres.pids()[0]}
    with deployment.clinic.writing() as tx:
        session = sessions.begin(tx, users.find_by_email(tx, "few@clinic.example"))
    refresh_worklist(deployment, session)
    with cpu_meter(bench.costs, "worklist", count, **parts):
        for _ in range(count):
            refresh_worklist(deployment, session)
    admin = client.Caller(deployment.http, large.tokens["admin"])
    patients = [client.Patient(admin, each) for each in random.Random(0).sample(large.patient_ids, count)]
    with closing(Line(deployment.port)) as line, cpu_meter(bench.costs, "reading", count, **parts):
        for patient in patients:
            line.blow(patient, GREEN_L_MIN)
    with deployment.clinic.reading() as tx:
        audit_bytes = tx.db.scalar(text("SELECT pg_total_relation_size('audit_events')"))
        all_bytes = tx.db.scalar(text("SELECT pg_database_size(current_database())"))
        entries = tx.db.scalar(select(func.count()).select_from(Entry))
    bench.costs["entry, bytes"] = (all_bytes - audit_bytes) / entries
