"""Judging only the newest reading must end where judging the whole history does. `--seeds 200` runs more."""

import json
import random
import re
from uuid import UUID

import pytest
from sqlalchemy import event
from sqlalchemy.orm import Session

from models.patients import Patient
from services.alerts import arbiter, timeline
from services.assessment import current
from tests.support.marks import one_database

MOVES = 40
AN_ID = re.compile(r"[0-9a-f]{8}(-[0-9a-f]{4}){3}-[0-9a-f]{12}")


def pytest_generate_tests(metafunc):
    if "seed" in metafunc.fixturenames:
        metafunc.parametrize("seed", range(metafunc.config.getoption("--seeds") // 2))


def next_move(ward, dice):
    """Something that happens, as a function of the patient that it happens to."""
    at = dice.choice([None] * 8 + [ward.ago(minutes=5), ward.ago(hours=30)])
    blow = {
        "pef_l_min": dice.choice([480, 480, 480, 440, 380, 290, 200, 750]),
        "fev1_l": dice.choice([None, None, None, 3.4, 2.2]),
        "acceptable": dice.random() > 0.1,
    }
    answers = {
        "symptoms": dice.choice([[], [], None, ["breathless"]]),
        "night_waking": dice.choice([None, False, True]),
        "reliever_puffs": dice.choice([0, 0, 2, 7, 7, 13]),
        "spo2_percent": dice.choice([None, None, None, 98, 93]),
        "danger_signs": ["drowsy"] * (dice.random() < 0.05),
    }
    sound = {"wheeze_percent": dice.choice([0, 0, 3, 30]), "rate_bpm": dice.choice([16, 16, 30])}
    limits = {
        "attack": {"within_h": dice.choice([1, 12, 72])},
        "green": {"bad_reading_days": dice.choice([3, 14]), "after_urgent_h": dice.choice([24, 336])},
    }

    def close_case(patient):
        for case in patient.cases(state="open"):
            ward.clinician.post(f"/v1/cases/{case['id']}/close", status=200)

    moves = {
        lambda patient: patient.blow(at=at, **blow): 10,
        lambda patient: patient.diary(at=at, **answers): 7,
        lambda patient: ward.record(patient, at=at, **sound): 3,
        lambda patient: ward.clinician.put(f"{patient.path}/thresholds", limits): 0.5,
        close_case: 3,
    }
    return dice.choices(list(moves), list(moves.values()))[0]


def outcome(ward, patient, move):
    """The reply and all that the move left behind, without ids."""
    reply = move(patient)
    with ward.clinic.reading() as tx:
        row = tx.db.get_one(Patient, UUID(patient.id))
    facts = current.stored_facts(row)
    found = {
        "reply": reply,
        "concerns": facts.concerns,
        "green_until": max(facts.green_until or ward.now, ward.now),
        "row": [row.trend, row.concern, row.review_due_at, row.last_data_at, row.case_memory],
        "entries": patient.history(limit=1),
        "alerts": patient.alerts(limit=6),
        "cases": patient.cases(limit=1),
    }
    return json.loads(AN_ID.sub("id", json.dumps(found, default=repr)))


@one_database
def test_the_newest_reading_alone_leads_to_what_the_whole_history_does(ward, monkeypatch, seed):
    dice, shortcuts = random.Random(seed), []
    details = [{"personal_best_fev1_l": 3.5}, {"personal_best_fev1_l": 3.5}, {"predicted_fev1_l": 4}][
        seed % 3
    ]
    patient, twin = ward.enrol(**details), ward.enrol(**details)

    def not_for_the_twin(tx, row, entry):
        history = None if str(row.id) == twin.id else timeline.ending_at(tx, row, entry)
        shortcuts.append(history is not None)
        return history

    monkeypatch.setattr(arbiter, "ending_at", not_for_the_twin)
    for _ in range(MOVES):
        ward.wait(minutes=dice.choice([0, 10, 10, 200, 200, 600, 600, 1300, 1300, 3000, 12_000]))
        move = next_move(ward, dice)
        assert outcome(ward, patient, move) == outcome(ward, twin, move)
    assert any(shortcuts) or "predicted_fev1_l" in details


@pytest.mark.parametrize("route", ["spirometry", "diary"])
def test_a_normal_reading_is_stored_with_its_key_and_audit_row_without_a_flush(ward, patient, route):
    body = {"spirometry": {"blows": [{"pef_l_min": 480}]}, "diary": {"symptoms": []}}[route]
    patient.blow(490)
    ward.wait(hours=1)
    flushes = []

    def note(*_):
        flushes.append(True)

    def send():
        return patient.phone.post(f"{patient.path}/{route}", body, headers={"idempotency-key": "k"})

    event.listen(Session, "before_flush", note)
    try:
        first = send()
    finally:
        event.remove(Session, "before_flush", note)
    assert not flushes
    assert patient.history()[0]["id"] == first["id"]
    assert patient.status()["freshness"]["last_data_at"] == first["at"]
    assert ward.admin.get("/v1/audit", patient_id=patient.id)["items"][2]["action"] == f"{route}.submit"
    assert send() == first
    assert len(patient.history()) == 2
