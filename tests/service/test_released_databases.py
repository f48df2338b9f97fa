"""What a release stored opens whole in this one. Each new revision adds a dump to `released/`."""

import sqlite3
from contextlib import closing
from pathlib import Path

import pytest

from services.accounts import users
from services.core import schema
from services.core.clinic import Clinic
from services.core.settings import Settings
from tests.support.furnished import PLAN
from tests.support.ward import Ward


@pytest.mark.parametrize(
    "dump", sorted(Path(__file__).with_name("released").glob("*.sql")), ids=lambda path: path.stem
)
def test_a_released_database_opens_whole(dump, tmp_path):
    with closing(sqlite3.connect(tmp_path / "sibilus.db")) as database:
        database.executescript(dump.read_text(encoding="utf-8"))
    with closing(Clinic.open(Settings(data_dir=tmp_path))) as clinic:
        schema.migrate(clinic.database)
        with clinic.writing() as tx:
            for role in ("admin", "clinician"):  # The ward makes its own under these addresses.
                users.find_by_email(tx, f"{role}@clinic.example").email = f"earlier-{role}@clinic.example"
        admin = Ward(clinic).admin
        (patient,) = admin.get("/v1/patients")["items"]
        path = f"/v1/patients/{patient['id']}"
        entries = {entry["type"]: entry for entry in admin.get(f"{path}/history")["items"]}
        assert entries["recording"]["analysis"]["breaths"][0]["wheeze_percent"] == 20
        assert (entries["spirometry"]["zone"], entries["diary"]["spo2_percent"]) == ("red", 97)
        assert entries["air"]["european_aqi"] == 20
        assert admin.get(f"{path}/status")["advice"]["text"] == PLAN["red"]
        assert admin.get(f"{path}/thresholds")["silence"] == {"days": 7}
        assert {alert["rule"] for alert in admin.get("/v1/alerts", state="open")["items"]} == {
            "peak_flow",
            "wheeze",
        }
        assert admin.get("/v1/queue")["pending_deliveries"] == 2
