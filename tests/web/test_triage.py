"""The phone's offline assessment gives the server's answers: on the table of stories, and on random ones."""

import random
from dataclasses import replace
from datetime import timedelta

import pytest

from tests.support import stories
from tests.support.stories import ADULT, CHILD, MAN, NO_BEST, STORIES, Story, blow, diary
from tests.support.ward import START

ASSESS = """async (questions) => {
  const { assess } = await import("/static/phone/triage.js");
  return questions.map(([guide, entries, now]) => assess(guide ?? undefined, entries, new Date(now)));
}"""


@pytest.fixture
def ask_phone(site, open_window):
    site.ward.clinic.clock = lambda: site.ward.now
    page = open_window()
    page.goto("/sign-in")
    return lambda questions: page.evaluate(ASSESS, questions)


def unsent(events):
    return [
        {"kind": each.kind, "content": each.content, "measuredAt": each.at.isoformat()} for each in events
    ]


def can_be_made_offline(event):
    """A recording is only judged at the clinic, and the page cannot mark a blow as rejected."""
    return event.kind != "recording" and all(
        each.get("acceptable", True) for each in event.content.get("blows", [])
    )


def codes(answer):
    return {reason["code"] for reason in answer["reasons"] if reason["step"] == answer["step"] is not None}


def test_a_phone_that_is_offline_from_the_start_gives_each_story_its_step(site, ask_phone):
    offline = [story for story in STORIES if all(map(can_be_made_offline, story.events))]
    guides = {}
    for story in offline:
        if (key := str((story.patient, story.mart_max))) not in guides:
            patient = stories.enrol(site.ward, story)
            guides[key] = patient.phone.get(f"{patient.path}/offline-guide")
    questions = [
        [guides[str((each.patient, each.mart_max))], unsent(each.events), each.end.isoformat()]
        for each in offline
    ]
    found = {story.name: answer["step"] for story, answer in zip(offline, ask_phone(questions), strict=True)}
    assert found == {story.name: story.step for story in offline}


def random_story(seed):
    dice, hour, events = random.Random(seed), 0, []
    patient = dice.choice([ADULT, ADULT, ADULT, CHILD, NO_BEST, NO_BEST | MAN]) | {"timezone": "Asia/Kolkata"}
    for _ in range(7):
        hour += dice.choice([0.5, 3, 5, 11, 21, 24, 30, 60])
        if dice.random() < 0.5:
            share = dice.choice([1, 1, 1, 1, 1.5, 0.75, 0.55, 0.45])
            events.append(blow(hour, share * (patient["personal_best_pef_l_min"] or 560)))
        else:
            answers = {
                "symptoms": dice.choice([[], [], [], None, ["wheeze"]]),
                "night_waking": dice.choice([False, False, None, True]),
                "reliever_puffs": dice.choice([0, 0, None, 2, 4, 7, 13]),
                "controller_puffs": 2,
                "spo2_percent": dice.choice([None, None, 97, 97, 93]),
            }
            events.append(diary(hour, **answers))
    return Story(
        f"seed {seed}",
        events,
        None,
        until=hour + dice.choice([0, 0, 13, 25, 80]),
        patient=patient,
        mart_max=dice.choice([None, None, 12]),
    )


def test_a_phone_that_goes_offline_at_any_point_agrees_with_the_server(site, ask_phone, request):
    ward = site.ward
    with_recordings = [story for story in STORIES if not all(map(can_be_made_offline, story.events))]
    at_random = [random_story(seed) for seed in range(2 * request.config.getoption("--seeds"))]
    # A recording's signs count towards an attack with a blow that is made offline afterwards.
    mixed = replace(STORIES[0], name="wheeze, then a low blow", events=[stories.sound(0, 20), blow(1, 290)])
    questions, wanted = [], []
    for story in [*with_recordings, mixed, *at_random]:
        ward.now = START
        patient, guides = stories.enrol(ward, story), []
        for event in story.events:
            ward.now = event.at
            stories.send(ward, patient, event)
            guides.append(patient.phone.get(f"{patient.path}/offline-guide"))
        ward.now = story.end
        status = patient.status()
        for synced, guide in enumerate(guides, 1):
            if all(map(can_be_made_offline, story.events[synced:])):
                questions.append([guide, unsent(story.events[synced:]), story.end.isoformat()])
                wanted.append((story.name, synced, status["step"], codes(status)))
    found = [
        (*asked[:2], answer["step"], codes(answer))
        for asked, answer in zip(wanted, ask_phone(questions), strict=True)
    ]
    assert [each[:3] for each in found] == [each[:3] for each in wanted]
    assert all(phone[3] & server[3] or not server[3] for phone, server in zip(found, wanted, strict=True))


@pytest.mark.parametrize(
    "guide",
    [
        None,
        {
            "pef_l_min": {"red_below": 250, "yellow_below": 400},
            "fev1_l": None,
            "spo2_percent": None,
            "plan": None,
        },
    ],
)
def test_without_the_clinics_facts_the_phone_finds_trouble_and_never_green(ask_phone, guide):
    events = [
        diary(0, danger_signs=["grunting"]),
        diary(0, spo2_percent=90),
        diary(0, symptoms=[]),
        blow(0, 480),
        blow(0, 200),
    ]
    now = (START + timedelta(minutes=1)).isoformat()
    steps = [answer["step"] for answer in ask_phone([[guide, unsent([event]), now] for event in events])]
    assert steps == ["red", "red", None, None, "red" if guide else None]
