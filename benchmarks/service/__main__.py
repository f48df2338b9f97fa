"""Runs the service's benchmarks, and exits with 1 if a target is missed."""

import argparse
import logging
import os
import sys

from benchmarks.service import audit, latency, memory, reads, sizing, throughput, uploads
from benchmarks.service.rig import Bench
from tests.support.servers import Postgres

BENCHMARKS = {
    module.__name__.rpartition(".")[2]: module
    for module in (uploads, throughput, latency, memory, reads, audit)
}


def main() -> None:
    parser = argparse.ArgumentParser("python -m benchmarks.service", description=__doc__)
    parser.add_argument("--only", nargs="+", choices=BENCHMARKS, default=list(BENCHMARKS))
    chosen, met = parser.parse_args().only, True
    logging.getLogger("werkzeug").setLevel(logging.ERROR)
    print(f"Load before the run: {os.getloadavg()[0]:.2f}\n")
    print("| | Measured | Baseline | Ratio | Target |\n|---|--:|--:|--:|---|")
    with Postgres(fsync=True) as postgres:
        bench = Bench(postgres)
        for name in chosen:
            for figure in BENCHMARKS[name].measure(bench):
                print(figure, flush=True)
                met &= figure.met
    print("", *(f"{name}: {cost:.1f}" for name, cost in bench.costs.items()), sep="\n")
    if {"throughput", "reads", "audit"} <= set(chosen):
        print("", *sizing.table(bench.costs), sep="\n")
    sys.exit(not met)


if __name__ == "__main__":
    main()
