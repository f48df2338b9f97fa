"""The gateway's peak memory after uploads near the size limit, against its peak after small ones."""

import os
import wave
from collections.abc import Iterator
from pathlib import Path
from unittest.mock import patch

from benchmarks.service.rig import Bench, Figure, memory_mb
from tests.support.client import Patient
from tests.support.servers import S3

SMALL_MB, LARGE_MB = 2, 95


def measure(bench: Bench) -> Iterator[Figure]:
    with S3() as s3, patch.dict(os.environ, s3.environment):
        for name, mode, storage_url in (("embedded", "embedded", None), ("clinic with S3", "clinic", s3.url)):
            with bench.installation(mode, storage_url=storage_url) as deployment:
                deployment.start_gateway()
                admin, peaks_mb = deployment.add_admin(), []
                for size_mb in (SMALL_MB, LARGE_MB):
                    _there_and_back(admin.enrol(), _silence(deployment.folder / "upload.wav", size_mb))
                    peaks_mb.append(memory_mb(deployment.gateway.pid))
            bench.costs["gateway, MB"] = peaks_mb[1]
            yield Figure(f"Gateway's peak memory, {name}", "MB", peaks_mb[1], peaks_mb[0], at_most=1.05)


def _silence(path: Path, size_mb: int) -> Path:
    with wave.open(str(path), "wb") as file:
        file.setparams((2, 2, 48_000, 0, "NONE", ""))
        file.writeframes(bytes(size_mb << 20))
    return path


def _there_and_back(patient: Patient, path: Path) -> None:
    """As the bare body, as a form, and then downloaded."""
    route = f"{patient.path}/recordings"
    with path.open("rb") as body, path.open("rb") as part:
        patient.phone.call("POST", route, 202, content=body)
        recording = patient.phone.call("POST", route, 202, files={"file": part})
    assert (
        len(patient.phone.send("GET", f"/v1/recordings/{recording['id']}/audio").content)
        == path.stat().st_size
    )
