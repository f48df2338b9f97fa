import csv
import io

import pytest
from fhir.resources.R4B.bundle import Bundle

from acoustics.simulate import simulate
from services.core.errors import Conflict, Invalid
from services.exchange.corpus_export import export_corpus
from services.recordings import jobs
from tests.support.marks import one_database
from tests.support.ward import Scripted, finding, some_audio
from training.corpus import read_corpus

# The library checks structure but not code lists, so the ones that R4 requires are spelt out.
STATUSES = {
    "Observation": {"registered", "final", "corrected", "cancelled", "entered-in-error"},
    "Flag": {"active", "inactive"},
    "CarePlan": {"active"},
    "Communication": {"in-progress", "completed"},
    "Patient": {None},
}


@pytest.fixture
def full_record(ward):
    patient = ward.enrol(name='=HYPERLINK("x")', sex="female", external_id="A-1", timezone="Asia/Kolkata")
    ward.clinician.put(f"{patient.path}/plan", {"green": "g", "yellow": "y", "red": "r"})
    ward.clinician.post(
        f"{patient.path}/recommendations", {"kind": "drug", "text": "Take it", "drug": "Simulated"}
    )
    patient.blow(350, fev1_l=2.4, fvc_l=3.2, at=ward.ago(hours=5))
    slip = patient.blow(45, at=ward.ago(hours=4))
    ward.clinician.post(f"/v1/entries/{slip['id']}/entered-in-error", {"reason": "-slip"}, status=200)
    patient.diary(
        symptoms=[], night_waking=False, spo2_percent=97, reliever_puffs=0, note="=1+1;@SUM(A1)\nnext"
    )
    patient.diary(triggers=["＠cat"])
    patient.phone.post(f"{patient.path}/air", {"european_aqi": 20, "temperature_c": -3})
    ward.record(patient, wheeze_percent=20, at=ward.ago(hours=3), site="+trachea")
    ward.record(patient, usable=False, at=ward.ago(hours=2))
    patient.upload(some_audio())
    return patient


def leaves(value):
    children = list(value.values()) if isinstance(value, dict) else value if isinstance(value, list) else None
    return [leaf for child in children for leaf in leaves(child)] if children else [value]


def test_the_fhir_bundle_is_valid_and_carries_the_standard_codes(ward, full_record):
    reply = ward.clinician.send("GET", f"{full_record.path}/fhir")
    bundle = reply.json()
    Bundle.model_validate(bundle)
    resources = [entry["resource"] for entry in bundle["entry"]]
    assert reply.headers["content-type"] == "application/fhir+json"
    assert not [leaf for leaf in leaves(bundle) if leaf is None or leaf in ([], {}, "")]
    assert {each["resourceType"] for each in resources} == set(STATUSES)
    assert all(each.get("status") in STATUSES[each["resourceType"]] for each in resources)
    assert len({entry["fullUrl"] for entry in bundle["entry"]}) == len(resources)
    assert {each["subject"]["reference"] for each in resources[1:]} == {bundle["entry"][0]["fullUrl"]}

    def observed(code):
        coded = [
            each
            for each in resources
            if code in [coding["code"] for coding in each.get("code", {}).get("coding", [])]
        ]
        return [
            (each["status"], each.get("valueQuantity", {}).get("value", each.get("valueBoolean")))
            for each in coded
        ]

    assert observed("19935-6") == [("final", 350), ("entered-in-error", 45)]
    assert observed("56018004") == [("final", True), ("cancelled", None), ("registered", None)]
    expected = {"83368-1": 500, "20150-9": 2.4, "19868-9": 3.2, "19926-5": 75, "9279-1": 16, "59408-5": 97}
    assert {code: observed(code)[0][1] for code in expected} == expected


def test_the_csv_export_is_safe_in_a_spreadsheet(ward, full_record):
    content = ward.clinician.send("GET", f"{full_record.path}/csv").content
    rows = list(csv.DictReader(io.StringIO(content.decode("utf-8-sig"), newline="")))
    assert content.startswith(b"\xef\xbb\xbf")
    assert len(rows) == 8
    assert (rows[0]["at"], rows[0]["zone"]) == ("2026-03-02T08:30:00+05:30", "yellow")
    assert [row["wheeze_detected"] for row in rows if row["type"] == "recording"] == ["yes", "", ""]
    cells = {cell for row in rows for cell in row.values()}
    assert {"'=1+1;@SUM(A1)\nnext", "'＠cat", "'+trachea", "'-slip"} <= cells
    assert [cell for cell in cells if cell.startswith(("=", "+", "-", "@"))] == ["-3.0"]


@one_database
def test_reviewed_recordings_become_a_corpus_without_names(ward, tmp_path):
    folder = tmp_path / "corpus"
    with pytest.raises(Invalid, match="verdict"):
        export_corpus(ward.clinic, folder)
    patients = [ward.enrol(name=f"Simulated Secret {number}") for number in range(8)]
    for number, patient in enumerate(patients):
        tagged = simulate(seed=number, duration_s=2).wav_bytes() + b"LIST\x06\0\0\0Secret"
        recording = patient.upload(tagged)
        jobs.analyse_next(ward.clinic, Scripted(lambda path: finding()))
        ward.clinician.put(
            f"/v1/recordings/{recording['id']}/verdict", {"wheeze_heard": number < 4, "note": "Secret"}
        )
    ward.record(patients[0], wheeze_percent=20)

    assert export_corpus(ward.clinic, folder).recordings == 8
    corpus = read_corpus(folder)
    assert sorted((each.fold, each.wheeze) for each in corpus) == [
        (fold, heard) for fold in range(4) for heard in (0, 1)
    ]
    assert corpus[0].read().duration_s == pytest.approx(2, abs=0.01)
    written = b"".join(str(path).encode() + path.read_bytes() for path in folder.rglob("*.*"))
    assert not [
        secret for secret in ["Secret", *(patient.id for patient in patients)] if secret.encode() in written
    ]
    with pytest.raises(Conflict, match="not an empty folder"):
        export_corpus(ward.clinic, folder)
