"""Replays: of real diaries, of a diary file, and of a clinic's own patients before limits are saved."""

import json
from datetime import timedelta
from pathlib import Path

import pytest
from typer.testing import CliRunner

from cli.main import app
from services.replay import aamos, engine
from tests.service.test_access import everything_stored
from tests.support.marks import one_database


@pytest.fixture(scope="module")
def diaries():
    folder = Path(__file__).parents[3] / "shared" / "diaries"
    if not folder.is_dir():
        pytest.skip("the real diaries are not beside this checkout")
    return folder


def run(*arguments, status=0, **environment):
    done = CliRunner().invoke(app, ["replay", *map(str, arguments)], env=environment)
    assert done.exit_code == status, done.output
    return done.output


def test_real_diaries_make_few_notices_and_every_red_blow_reaches_a_person(diaries):
    found = json.loads(run(diaries, "--json"))
    assert (found["patients"], sum(found["by_cause"].values())) == (15, found["notices"])
    assert found["notices_per_patient_month"] <= 1.7
    red = [
        test
        for past in aamos.read_study(diaries)
        for test in past.readings["spirometry"]
        if test.pef_l_min < past.profile.best_pef_l_min / 2
    ]
    assert found["urgent_readings_told"] == found["urgent_readings"] >= len(red) > 0


@one_database
def test_a_replay_sends_what_the_service_sends(ward, diaries, request):
    """The shortest real diaries with a few notices, lived through the API with a nurse at 09:00."""
    pasts = [past for past in aamos.read_study(diaries) if len(engine.replay(past).notices) > 2]
    pasts.sort(key=lambda past: sum(map(len, past.readings.values())))
    for past in pasts[: request.config.getoption("--seeds") // 4]:
        ward.now = past.start
        patient = ward.enrol(personal_best_pef_l_min=past.profile.best_pef_l_min)
        first_morning = past.start.replace(hour=9)
        mornings = [
            (first_morning + timedelta(days=day), None) for day in range((past.end - first_morning).days + 1)
        ]
        readings = [(each.at, each) for some in past.readings.values() for each in some]
        for at, reading in sorted(mornings + readings, key=lambda each: each[0]):
            ward.wait(seconds=max(0, (at - ward.now).total_seconds()))
            if reading is None:
                for case in patient.cases(state="open"):
                    ward.clinician.post(f"/v1/cases/{case['id']}/acknowledge", status=200)
            elif hasattr(reading, "pef_l_min"):
                patient.blow(reading.pef_l_min)
            else:
                patient.diary(
                    **{
                        name: getattr(reading, name)
                        for name in ("symptoms", "night_waking", "reliever_puffs")
                    }
                )
        events = [event for case in reversed(patient.cases()) for event in case["events"]]
        sent = [event["kind"] for event in events if event["kind"] in ("opened", "worsened")]
        assert sent == [
            notice.kind
            for notice in engine.replay(
                engine.Past(past.profile, past.readings, past.start, past.end)
            ).notices
        ]
        ward.clinician.post(f"{patient.path}/discharge", status=200)


def test_a_diary_file_is_replayed_beside_edited_limits(tmp_path):
    rows = [f"2026-01-{day:02} 08:00,{420 if day == 20 else 500}" for day in range(1, 32)]
    (diary := tmp_path / "diary.csv").write_text("\n".join(["Time,PEF", *rows]))
    (limits := tmp_path / "limits.json").write_text('{"peak_flow": {"warning_below_percent": 85}}')
    found = json.loads(run(diary, "--thresholds", limits, "--json"))
    assert (found["notices"], found["edited"]["by_cause"]) == (0, {"peak_flow": 1})
    assert "Peak flow" in run(diary, "--best", 600)

    limits.write_text('{"peakflow": {}}')
    assert "peakflow" in run(diary, "--thresholds", limits, status=1)
    diary.write_text("Time,Value\n2026-01-01 08:00,72\n")
    assert "diary.csv" in run(diary, status=1)
    assert "AAMOS" in run(tmp_path, status=1)


def test_a_preview_counts_what_edited_limits_would_have_sent_and_saves_nothing(ward, patient):
    for day in range(12):
        patient.blow(410 if day == 5 else 480)
        ward.wait(days=1)
    before = everything_stored(ward)
    stricter = {"peak_flow": {"warning_below_percent": 85}}
    for caller, path in ((ward.clinician, patient.path), (ward.admin, "/v1/clinic")):
        preview = caller.post(f"{path}/thresholds/preview", stricter, status=200)
        assert (preview["present"]["notices"], preview["edited"]["by_cause"]) == (0, {"peak_flow": 1})
    assert everything_stored(ward) == before
    ward.now += timedelta(days=90)
    assert (
        "peak_flow"
        not in ward.admin.post("/v1/clinic/thresholds/preview", stricter, status=200)["edited"]["by_cause"]
    )
