"""How long one patient's red blow takes while another patient's large diary is imported, on SQLite."""

import json
import time
from collections.abc import Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import closing
from datetime import UTC, datetime, timedelta
from statistics import median, quantiles

from benchmarks.service.rig import RED_L_MIN, Bench, Figure, Line, seconds
from tests.support.client import Patient

ROWS, ROUNDS, IDLE_BLOWS = 4000, 3, 20
MOST_BLOWS = 400
PAUSE_S = 0.2


def measure(bench: Bench) -> Iterator[Figure]:
    with bench.installation("embedded") as deployment, ThreadPoolExecutor(1) as pool:
        admin = deployment.start().add_admin()
        # Each blow is a patient's first, so that it opens an alert.
        patients = iter([admin.enrol() for _ in range(ROUNDS * IDLE_BLOWS + MOST_BLOWS)])
        idle, busy, imports_s = [], [], []
        for _ in range(ROUNDS):
            idle += [_red_blow_ms(deployment.port, next(patients)) for _ in range(IDLE_BLOWS)]
            importing = pool.submit(_import_s, deployment.port, admin.enrol())
            while not importing.done() and len(busy) < MOST_BLOWS:
                busy.append(_red_blow_ms(deployment.port, next(patients)))
            imports_s.append(importing.result())
    bench.costs[f"Importing {ROWS} rows, s"] = median(imports_s)
    bench.costs["Slowest red blow during an import, ms"] = max(busy)
    what = "Red blow during an import, embedded"
    yield Figure(what, "median ms", median(busy), median(idle), at_most=3)
    yield Figure(what, "p95 ms", quantiles(busy, n=20)[-1], quantiles(idle, n=20)[-1], at_most=3)


def _red_blow_ms(port: int, patient: Patient) -> float:
    time.sleep(PAUSE_S)
    with closing(Line(port)) as line:
        return 1000 * seconds(lambda: line.blow(patient, RED_L_MIN))


def _import_s(port: int, patient: Patient) -> float:
    """Two tests a day, up to yesterday."""
    last = datetime.now(UTC) - timedelta(days=1)
    rows = (f"{last - timedelta(hours=12 * n):%Y-%m-%d,%H:%M},{420 + n % 70},3.1\n" for n in range(ROWS))
    diary, started = f"Date,Time,PEF,FEV1\n{''.join(rows)}".encode(), time.perf_counter()
    with closing(Line(port)) as line:
        reply = line.call("POST", f"{patient.path}/spirometry/import", patient.clinician.token, diary)
    if json.loads(reply)["new"] != ROWS:
        raise RuntimeError("the import did not store every row")
    return time.perf_counter() - started
