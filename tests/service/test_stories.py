"""The table of stories, through the pure rules and through the API. Breaking any limit must break a story."""

from dataclasses import replace
from datetime import datetime, timedelta
from zoneinfo import ZoneInfo

import pytest
from pydantic import ValidationError

from models.base import new_id
from services.assessment.assess import assess
from services.assessment.facts import facts_of
from services.assessment.history import History
from services.patients.thresholds import GROUPS
from services.replay.engine import Past, replay
from services.rules import RULES
from services.rules.base import DiaryNote, LungTest, Profile, Sound
from services.rules.reasons import CODES
from tests.support import stories
from tests.support.marks import one_database
from tests.support.stories import STORIES
from tests.support.ward import START


def reading_of(event):
    content = event.content
    if event.kind == "diary":
        return DiaryNote(new_id(), event.at, **content)
    if event.kind == "recording":
        percent = content["wheeze_percent"]
        return Sound(
            new_id(), event.at, percent > 0, percent, content["rate_bpm"], None, content["confirmed"]
        )
    first, *others = content["blows"]
    if first.get("acceptable") is False:
        return LungTest(new_id(), event.at, None, rejected_pef_l_min=first["pef_l_min"])
    values = (first.get("pef_l_min"), first.get("fev1_l"), content["after_bronchodilator"])
    return LungTest(new_id(), event.at, *values, second_pef_l_min=others[0]["pef_l_min"] if others else None)


def outcome(story, thresholds=None):
    """The step, the notices and the rules with a note, from the pure functions alone."""
    given = story.patient.get
    profile = Profile(
        story.birth_date, ZoneInfo("UTC"), given("personal_best_pef_l_min"), given("personal_best_fev1_l")
    )
    profile = replace(
        profile,
        sex=given("sex"),
        height_cm=given("height_cm"),
        mart_max_puffs=story.mart_max,
        thresholds=thresholds or {},
    )
    kinds = ("spirometry", "diary", "recording")
    readings = {kind: [reading_of(event) for event in story.events if event.kind == kind] for kind in kinds}
    history = History(profile, readings)
    assessment = assess(facts_of(history, story.end), story.end)
    assert all(set(reason.figures) == set(CODES[reason.code]) for reason in assessment.reasons)
    notices = [notice.severity for notice in replay(Past(profile, readings, START, story.end)).notices]
    newest = {name: history.latest(rule) for name, rule in RULES.items() if rule.alerts}
    notes = tuple(name for name, judged in newest.items() if judged and judged.finding.severity == "info")
    return assessment.step, notices, notes if assessment.step == "green" else ()


def expected(story):
    # An urgent alert keeps the red step for a day. The pure facts know of no alert, and give yellow.
    step = "yellow" if story.name == "a red blow, then a good one" else story.step
    return step, story.notices, story.notes


@pytest.mark.parametrize("story", STORIES, ids=lambda story: story.name)
def test_the_rules_give_each_story_its_step_and_notices(story):
    assert outcome(story) == expected(story)


TESTED_ELSEWHERE = {
    # test_rules.py: these raise only notes, and have no effect on a step or a notice.
    *(f"variability.{name}" for name in GROUPS["variability"].limits.model_fields),
    "air_quality.from_european_aqi",
    # test_lung_function.py
    "no_baseline.fev1_below_percent",
    *(f"best_review.{name}" for name in GROUPS["best_review"].limits.model_fields),
    # test_cases.py: these take a clinician who closes a case or records an attack.
    "cases.quiet_days",
    "cases.attack_days",
    "green.after_urgent_h",
}
BY_AGE_OR_INHALER = {"breathing_rate.above_bpm": 25, "reliever.mart_warning_above_percent": 67}


def broken_limits():
    """Each limit, moved a little down and a little up, as far as its own bounds allow."""
    for group in GROUPS.values():
        for name, about in group.limits.model_fields.items():
            path = f"{group.name}.{name}"
            usual = BY_AGE_OR_INHALER.get(path, about.default)
            if path in TESTED_ELSEWHERE:
                continue
            shift = 0.25 if name == "puffs_times" else max(1, round(usual / 8))
            for value in (usual - shift, usual + shift):
                try:
                    group.limits(**{name: value})
                except ValidationError:
                    continue
                yield pytest.param({group.name: {name: value}}, id=f"{path}={value}")


@pytest.mark.parametrize("thresholds", list(broken_limits()))
def test_a_story_notices_when_a_limit_is_broken(thresholds):
    short_first = sorted(STORIES, key=lambda story: len(story.events))
    assert any(outcome(story, thresholds) != expected(story) for story in short_first)


@one_database
def test_the_reply_the_status_the_worklist_and_the_notices_agree_on_every_story(ward, receiver):
    """All patients live their stories side by side, under one clock."""
    ward.add_webhook(receiver.url, about="cases")
    patients = {story.name: stories.enrol(ward, story) for story in STORIES}
    moments = {event.at for story in STORIES for event in story.events} | {story.end for story in STORIES}
    mornings = {START + timedelta(days=day, hours=1) for day in range(30)}
    found, wanted = {}, {story.name: (story.step, story.step, story.step) for story in STORIES}
    for now in sorted(moments | mornings):
        wait_until(ward, now, acknowledge=now in mornings)
        for story in STORIES:
            patient = patients[story.name]
            replies = [stories.send(ward, patient, event) for event in story.events if event.at == now]
            if story.end == now:
                status = patient.status()
                assert (status["advice"] and status["advice"]["zone"]) == status["step"]
                assert status["state"] != "ok" or status["step"] == "green"
                said = replies[-1]["assessment"]["step"] if replies and replies[-1] else status["step"]
                found[story.name] = (said, status["step"], listed_step(ward, patient))
                ward.clinician.post(f"{patient.path}/discharge", status=200)
    assert found == wanted

    ward.deliver()
    notices = {patient.id: [] for patient in patients.values()}
    for message in sorted(
        receiver.messages(),
        key=lambda each: (datetime.fromisoformat(each["timestamp"]), each["data"]["episode"]),
    ):
        if message["type"] in ("case.opened", "case.worsened"):
            notices[message["data"]["patient_id"]].append(message["data"]["severity"])
    assert {name: notices[patient.id] for name, patient in patients.items()} == {
        s.name: s.notices for s in STORIES
    }


def wait_until(ward, now, acknowledge):
    ward.wait(seconds=(now - ward.now).total_seconds())
    if acknowledge:
        for case in ward.clinician.get("/v1/cases", state="open", limit=500)["items"]:
            ward.clinician.post(f"/v1/cases/{case['id']}/acknowledge", status=200)


def listed_step(ward, patient):
    (row,) = ward.clinician.get("/v1/worklist", search=patient.id)["items"]
    return row["step"]
