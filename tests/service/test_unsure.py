"""A recording that the model is unsure of says nothing until a clinician has listened."""

import csv

import pytest

from services.exchange.corpus_export import export_corpus
from tests.support.marks import one_database


def decide(ward, recording, heard):
    return ward.clinician.put(f"/v1/recordings/{recording['id']}/verdict", {"wheeze_heard": heard})


def waiting(caller):
    return [each["id"] for each in caller.get("/v1/review-queue")["items"]]


def test_it_neither_raises_nor_resolves_an_alert_until_a_clinician_decides(ward, patient):
    ward.record(patient, unsure=True, rate_bpm=40, at=ward.ago(hours=3))
    ward.record(patient, unsure=True, rate_bpm=40, at=ward.ago(hours=2))
    assert patient.alerts() == []
    ward.record(patient, 30, at=ward.ago(hours=1))
    unsure = ward.record(patient, unsure=True)
    analysis = patient.phone.get(f"/v1/recordings/{unsure['id']}")["analysis"]
    assert (analysis["verdict"], analysis["wheeze_detected"]) == ("unsure", False)
    assert patient.alert("wheeze")["state"] == "open"
    decide(ward, unsure, False)
    assert patient.alert("wheeze")["state"] == "resolved"


def test_a_clinicians_wheeze_raises_an_alert(ward, patient):
    decide(ward, ward.record(patient, unsure=True), True)
    assert patient.alert("wheeze")["state"] == "open"


def test_the_queue_holds_what_a_clinician_can_still_decide(ward, patient):
    older, newer, decided, struck = (
        ward.record(patient, unsure=True, at=ward.ago(hours=h)) for h in (4, 3, 2, 1)
    )
    ward.record(patient)
    ward.record(patient, usable=False)
    decide(ward, decided, False)
    patient.phone.post(f"/v1/entries/{struck['id']}/entered-in-error", {"reason": "The cat."}, 200)
    assert waiting(ward.clinician) == [newer["id"], older["id"]]
    assert waiting(ward.admin.add_user("outsider@clinic.example")) == []


@one_database
def test_the_exports_do_not_call_it_clear(ward, patient):
    ward.record(patient, unsure=True)
    (row,) = csv.DictReader(ward.clinician.send("GET", f"{patient.path}/csv").text.splitlines())
    resources = [entry["resource"] for entry in ward.clinician.get(f"{patient.path}/fhir")["entry"]]
    (wheezing,) = (each for each in resources if "56018004" in str(each.get("code")))
    assert row["verdict"] == "unsure"
    assert "valueBoolean" not in wheezing and "not sure" in wheezing["dataAbsentReason"]["text"]


@one_database
@pytest.mark.parametrize("heard", [True, False])
def test_a_decision_is_a_label_in_the_exported_corpus(ward, patient, tmp_path, heard):
    ward.record(patient, unsure=True)
    decide(ward, ward.record(patient, unsure=True), heard)
    export_corpus(ward.clinic, tmp_path / "corpus")
    with (tmp_path / "corpus" / "recordings.csv").open() as file:
        assert [(row["quality"], row["wheeze"]) for row in csv.DictReader(file)] == [
            ("good", str(int(heard)))
        ]
