"""Machines that are network namespaces, each with a disk of its own, and links between them that can be cut.

It is all made inside new namespaces of this process, so it reaches no real network, and goes when the process ends.
"""

import os
import shlex
import shutil
import subprocess
import sys
from contextlib import contextmanager
from pathlib import Path

import httpx

from tests.support.deployment import SIBILUS, Deployment
from tests.support.servers import ProgramMissing

SUBNET, HUB = "10.77.0.0/24", "10.77.0.1"
"""This process is the hub. The servers and the phones are there."""
_INSIDE = "FAULT_RUN_IS_ISOLATED"


def run(command, input=None):
    subprocess.run(command.split(), input=input, text=True, check=True)


def isolate():
    """Starts this program again in new namespaces, where it returns."""
    if not os.environ.get(_INSIDE):
        if os.geteuid() != 0 or not all(map(shutil.which, ("unshare", "ip", "nft"))):
            raise ProgramMissing("this needs root, and Debian's iproute2 and nftables")
        unshare = ["unshare", "--net", "--mount", "--pid", "--fork", "--kill-child", "--mount-proc"]
        os.execvpe("unshare", [*unshare, *sys.orig_argv], os.environ | {_INSIDE: "1"})
    run("mount --mkdir -t tmpfs namespaces /run/netns")
    run(
        "ip -batch -", f"link set lo up\nlink add hub type bridge\naddr add {HUB}/24 dev hub\nlink set hub up"
    )


class Machine(Deployment):
    """Runs `sibilus` in its own namespace. Its data folder is seen by that process alone, and ends with it."""

    def __init__(self, name, number, folder, **settings):
        super().__init__(folder, program=folder / name, **settings)
        self.name, self.address = name, f"{HUB.rpartition('.')[0]}.{number}"
        self.log = folder / f"{name}.log"
        self.http.base_url = httpx.URL(self.url).copy_with(host=self.address)
        (folder / "data").mkdir(exist_ok=True)
        self.environment["TMPDIR"] = str(folder / "data")
        start = f'mount -t tmpfs disk "$TMPDIR" && exec {shlex.quote(SIBILUS)} "$@"'
        self.program.write_text(f'#!/bin/sh\nexec ip netns exec {name} sh -c {shlex.quote(start)} - "$@"\n')
        self.program.chmod(0o700)
        link = f"link add {name} type veth peer name eth0 netns {name}\nlink set {name} master hub up"
        run("ip -batch -", f"netns add {name}\n{link}")
        run(
            f"ip -n {name} -batch -", f"link set lo up\naddr add {self.address}/24 dev eth0\nlink set eth0 up"
        )

    def start_gateway(self):
        self.gateway = self.spawn("serve", "--host", self.address, "--port", self.port)
        self.wait_until_ready(self.gateway)


@contextmanager
def cut(machines, port=None):
    """Packets between these machines and a port of the hub, or all its ports, vanish as they arrive."""
    ports = port or "1-65535"
    addresses = ", ".join(machine.address for machine in machines)
    rules = {"": f"ip saddr {{ {addresses} }} tcp dport {ports}"}
    rules |= {f"ip netns exec {machine.name}": f"tcp sport {ports}" for machine in machines}
    try:
        for place, rule in rules.items():
            run(
                f"{place} nft -f -",
                f"table ip cut {{\nchain in {{\ntype filter hook input priority 0\n{rule} drop\n}}\n}}\n",
            )
        yield
    finally:
        for place in rules:
            run(f"{place} nft delete table ip cut")


@contextmanager
def hub_giving_up_early():
    """The hub drops a silent connection within seconds, as it would after a quarter of an hour's outage."""
    retries = Path("/proc/sys/net/ipv4/tcp_retries2")  # Each network namespace has its own.
    usual = retries.read_text()
    retries.write_text("3")
    try:
        yield
    finally:
        retries.write_text(usual)
