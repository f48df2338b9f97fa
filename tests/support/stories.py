"""The table of examples that the rules, the API and the offline phone must all agree with.

Each story gives what a patient sent and when, the step at its end, and the notices that a nurse who acknowledges
at 09:00 each day is sent. Hour 0 is 08:00 on a Monday. Every limit has a story on each side of it.
"""

from dataclasses import dataclass, field
from datetime import date, timedelta

from tests.support.ward import START

DAY = 24
ADULT = {"birth_date": "1986-01-01", "personal_best_pef_l_min": 500, "personal_best_fev1_l": 4.0}
CHILD = {"birth_date": "2018-01-01", "personal_best_pef_l_min": 250}
NO_BEST = {"birth_date": "1986-01-01", "personal_best_pef_l_min": None}
MAN = {"sex": "male", "height_cm": 175}  # 633 L/min is predicted at 40 years.
WARN, URGENT = "warning", "urgent"


@dataclass
class Event:
    hour: float
    kind: str
    content: dict

    @property
    def at(self):
        return START + timedelta(hours=self.hour)


@dataclass
class Story:
    name: str
    events: list
    step: str | None
    notices: list = field(default_factory=list)
    """The severity of each, in order."""
    until: float | None = None
    patient: dict = field(default_factory=lambda: ADULT)
    mart_max: int | None = None
    notes: tuple = ()
    """The rules whose newest finding is a note."""

    @property
    def end(self):
        return START + timedelta(hours=self.events[-1].hour if self.until is None else self.until)

    @property
    def birth_date(self):
        return date.fromisoformat(self.patient["birth_date"])


def blow(hour, *pefs, after_bronchodilator=False, **more):
    blows = [{"pef_l_min": pef, **more} for pef in pefs] or [more]
    return Event(hour, "spirometry", {"blows": blows, "after_bronchodilator": after_bronchodilator})


def diary(hour, **answers):
    return Event(hour, "diary", answers)


def well(hour, **answers):
    return diary(hour, **{"symptoms": [], "night_waking": False, "activity_limited": False} | answers)


def puffs(hour, count):
    return diary(hour, reliever_puffs=count)


def sound(hour, wheeze_percent=0.0, rate_bpm=16.0, confirmed=False):
    return Event(
        hour, "recording", {"wheeze_percent": wheeze_percent, "rate_bpm": rate_bpm, "confirmed": confirmed}
    )


def good_days(first, last):
    return [blow(day * DAY, 480) for day in range(first, last + 1)]


def with_best(best, **more):
    return ADULT | {"personal_best_pef_l_min": best} | more


GREEN_IS_EARNED = [
    Story("a good blow", [blow(0, 400)], "green"),
    Story("a good FEV1", [blow(0, fev1_l=3.2)], "green"),
    Story("a diary with no symptoms", [well(0)], "green"),
    Story("a cough alone", [diary(0, symptoms=["cough"])], "green"),
    Story("a clear recording alone", [sound(0)], None),
    Story("puffs alone", [puffs(0, 0)], None),
    Story("oxygen alone", [diary(0, spo2_percent=98)], None),
    Story("a blow just under three days old", [blow(0, 480), puffs(48, 0)], "green", until=71.9),
    Story("a blow three days old", [blow(0, 480), puffs(48, 0)], None, until=72),
    Story("a complaint", [blow(0, 480), diary(1, symptoms=["breathless"])], "yellow"),
    Story("a complaint that has passed", [diary(0, activity_limited=True), well(1)], "green"),
    Story("a yellow blow", [blow(0, 399)], "yellow", [WARN]),
    Story("a yellow FEV1", [blow(0, 480, fev1_l=3.19)], "yellow", [WARN]),
    Story("a yellow blow, then a good diary", [blow(0, 350), well(1)], "yellow", [WARN]),
    Story("a yellow blow, then a good one", [blow(0, 350), blow(1, 480)], "green", [WARN]),
    Story("a yellow blow three days old", [blow(0, 350), well(48), well(72)], None, [WARN]),
    Story("a complaint 13 days old", [diary(0, symptoms=["wheeze"]), *good_days(1, 13)], None),
    Story("a complaint 14 days old", [diary(0, symptoms=["wheeze"]), *good_days(1, 14)], "green"),
    Story("five puffs", [well(0, reliever_puffs=5)], "green"),
    Story("six puffs", [well(0, reliever_puffs=3), puffs(10, 3)], "yellow"),
    Story("six puffs a day ago", [well(0, reliever_puffs=3), puffs(10, 3)], "green", until=24),
    Story("wheeze by the model", [blow(0, 480), sound(1, 4)], None, until=24.9),
    Story("wheeze by the model a day ago", [blow(0, 480), sound(1, 4)], "green", until=25, notes=("wheeze",)),
    Story("wheeze by a clinician", [blow(0, 480), sound(1, 4, confirmed=True)], "yellow"),
    Story("wheeze, then a clear recording", [blow(0, 480), sound(1, 4), sound(2)], "green"),
    Story("a blow of 140%", [blow(0, 700)], "green"),
    Story("a blow over 140%", [blow(0, 701)], None),
    Story("an FEV1 over 140%", [blow(0, fev1_l=5.7)], None),
    Story("a slip after a yellow blow", [blow(0, 310), blow(1, 810)], "yellow", [WARN]),
    Story("a slip among red blows", [blow(0, 810, 210, 205)], "red", [URGENT]),
    Story("a slip, then a good blow", [blow(0, 810), blow(0.1, 480)], "green"),
    Story("two slips, then a good blow", [blow(0, 810), blow(1, 800), blow(2, 480)], "green"),
    Story("three tests far above the best", [blow(0, 810), blow(1, 800), blow(2, 805), blow(3, 420)], None),
    Story("a low blow that was rejected", [blow(0, 480), blow(1, 300, acceptable=False)], None),
    Story("a high blow that was rejected", [blow(0, 480), blow(1, 450, acceptable=False)], "green"),
    Story("a recovery on the reliever", [blow(0, 350), puffs(1, 2), blow(4.9, 480)], "yellow", [WARN]),
    Story("a recovery after the reliever", [blow(0, 350), puffs(1, 2), blow(5, 480)], "green", [WARN]),
    Story("a marked recovery", [blow(0, 350), blow(1, 480, after_bronchodilator=True)], "yellow", [WARN]),
    Story("a best under 40% of predicted", [blow(0, 245)], None, patient=with_best(245, **MAN)),
    Story("a best over 40% of predicted", [blow(0, 255)], "green", patient=with_best(255, **MAN)),
    Story("a best over 160% of predicted", [blow(0, 900)], None, patient=with_best(1020, **MAN)),
    Story("a best under 160% of predicted", [blow(0, 900)], "green", patient=with_best(990, **MAN)),
    Story("an adult's best under 100", [blow(0, 99)], None, patient=with_best(99)),
    Story("an adult's best of 100", [blow(0, 99)], "green", patient=with_best(100)),
    Story(
        "a child's best under 100", [blow(0, 99)], "green", patient=CHILD | {"personal_best_pef_l_min": 99}
    ),
]

WAYS_TO_BE_UNWELL = [
    Story("a blow of 50%", [blow(0, 250)], "yellow", [WARN]),
    Story("a red blow", [blow(0, 249)], "red", [URGENT]),
    Story("an FEV1 of 50%", [blow(0, fev1_l=2.0)], "yellow", [WARN]),
    Story("a red FEV1", [blow(0, fev1_l=1.99)], "red", [URGENT]),
    Story("a red blow, then a good one", [blow(0, 200), blow(0.5, 480)], "red", [URGENT]),
    Story("a red blow yesterday", [blow(0, 200), blow(25, 480)], "yellow", [URGENT]),
    Story("oxygen of 94%", [well(0, spo2_percent=94)], "green"),
    Story("oxygen under 94%", [well(0, spo2_percent=93.9)], "yellow", [WARN]),
    Story("oxygen of 92%", [well(0, spo2_percent=92)], "yellow", [WARN]),
    Story("oxygen under 92%", [well(0, spo2_percent=91.9)], "red", [URGENT]),
    Story("blue lips", [well(0, danger_signs=["blue_lips"])], "red", [URGENT]),
    *(
        Story(
            f"a toddler: {sign}",
            [diary(0, danger_signs=[sign])],
            "red",
            [URGENT],
            patient={"birth_date": "2023-06-01"},
        )
        for sign in ("chest_pulling_in", "too_breathless_to_feed", "grunting", "floppy")
    ),
    Story(
        "two nights in seven",
        [well(0, night_waking=True), *good_days(1, 5), well(6 * DAY, night_waking=True)],
        "yellow",
        [WARN],
    ),
    Story(
        "two nights in eight",
        [well(0, night_waking=True), *good_days(1, 6), well(7 * DAY, night_waking=True)],
        "yellow",
    ),
    Story("11 puffs", [puffs(0, 11)], "yellow"),
    Story("12 puffs", [puffs(0, 8), puffs(23, 4)], "yellow", [WARN]),
    Story("23 puffs", [puffs(0, 23)], "yellow", [WARN]),
    Story("24 puffs", [puffs(0, 24)], "red", [URGENT]),
    Story("a child's 7 puffs", [puffs(0, 7)], "yellow", patient=CHILD),
    Story("a child's 8 puffs", [puffs(0, 8)], "yellow", [WARN], patient=CHILD),
    Story("two daily reports, under a day apart", [puffs(0, 0), puffs(24, 7), puffs(47, 7)], "yellow"),
    Story("6 puffs on three days", [puffs(0, 6), puffs(24, 6), puffs(48, 6)], "yellow", [WARN]),
    Story("6 puffs on two days of three", [puffs(0, 6), puffs(24, 5), puffs(48, 6)], "yellow"),
    Story("one inhaler, at two thirds", [diary(0, reliever_puffs=4, controller_puffs=4)], None, mart_max=12),
    Story(
        "one inhaler, over two thirds",
        [diary(0, reliever_puffs=5, controller_puffs=4)],
        "yellow",
        [WARN],
        mart_max=12,
    ),
    Story("one inhaler, at its maximum", [puffs(0, 12)], "yellow", [WARN], mart_max=12),
    Story(
        "one inhaler, over its maximum",
        [puffs(0, 12), diary(1, controller_puffs=1)],
        "red",
        [WARN, URGENT],
        mart_max=12,
    ),
    Story(
        "reliever on 3 days in 7",
        [well(day * DAY, reliever_puffs=int(day % 3 == 0)) for day in range(7)],
        "green",
        notes=("reliever",),
    ),
    Story(
        "reliever on 3 days in 8",
        [well(day * DAY, reliever_puffs=int(day in (0, 3, 7))) for day in range(8)],
        "green",
    ),
    Story("a low blow and low oxygen", [blow(0, 299), diary(11.9, spo2_percent=93.9)], "red", [WARN, URGENT]),
    Story("the same, 12 hours apart", [blow(0, 299), diary(12, spo2_percent=93)], "yellow", [WARN, WARN]),
    Story("a blow of 60% and low oxygen", [blow(0, 300), diary(1, spo2_percent=93)], "yellow", [WARN, WARN]),
    Story("a low blow and oxygen of 94%", [blow(0, 290), diary(1, spo2_percent=94)], "yellow", [WARN]),
    Story("a low peak flow and FEV1 in one blow", [blow(0, 290, fev1_l=2.2)], "yellow", [WARN]),
    Story("many puffs and low oxygen", [diary(0, reliever_puffs=12, spo2_percent=93)], "red", [URGENT]),
    Story("a low blow and fast breathing", [blow(0, 290), sound(1, rate_bpm=26)], "red", [WARN, URGENT]),
    Story("a low blow and breathing at the limit", [blow(0, 290), sound(1, rate_bpm=25)], "yellow", [WARN]),
    Story("a low blow and 10% wheeze", [blow(0, 290), sound(1, 10)], "red", [WARN, URGENT]),
    Story("a low blow and 9% wheeze", [blow(0, 290), sound(1, 9)], "yellow", [WARN]),
    Story("two signs from sound alone", [sound(0, 30, rate_bpm=38)], "yellow", [WARN]),
    Story(
        "fast breathing twice", [blow(0, 480), sound(1, rate_bpm=26), sound(2, rate_bpm=26)], "yellow", [WARN]
    ),
    Story("fast breathing once", [blow(0, 480), sound(1, rate_bpm=26)], "green"),
    Story("10% wheeze", [sound(0, 10)], "yellow", [WARN]),
    Story("wheeze in two of three", [sound(0, 4), sound(24), sound(48, 4)], "yellow", [WARN]),
    Story("wheeze in two of four", [sound(0, 4), sound(1), sound(2), sound(3, 4)], None),
    Story("wheeze twice in 49 hours", [sound(0, 4), sound(49, 4)], None),
    Story("a first blow of 149", [blow(0, 149)], "red", [URGENT], patient=NO_BEST),
    Story("a first blow of 150", [blow(0, 150)], None, [WARN], patient=NO_BEST),
    Story(
        "a child's first blow of 149",
        [blow(0, 149)],
        None,
        [WARN],
        patient=CHILD | {"personal_best_pef_l_min": None},
    ),
    Story("under half of predicted", [blow(0, 310)], "red", [URGENT], patient=NO_BEST | MAN),
    Story("under 80% of predicted", [blow(0, 495)], "yellow", [WARN], patient=NO_BEST | MAN),
    Story("over 80% of predicted", [blow(0, 510)], None, [WARN], patient=NO_BEST | MAN),
    Story(
        "under half of an earlier test", [blow(0, 500), blow(1, 240)], "red", [WARN, URGENT], patient=NO_BEST
    ),
]

WHO_IS_TOLD = [
    Story("the same yellow every day", [blow(day * DAY, 380) for day in range(20)], "yellow", [WARN]),
    Story(
        "in and out of yellow",
        [blow(day * DAY, 380 if day % 3 else 480) for day in range(20)],
        "yellow",
        [WARN],
    ),
    Story("a fall of 14 points", [blow(0, 390), blow(2, 320)], "yellow", [WARN]),
    Story("a fall of 15 points", [blow(0, 390), blow(2, 315)], "yellow", [WARN, WARN]),
    Story(
        "a slow fall of 15 points",
        [blow(0, 390), blow(24, 365), blow(48, 340), blow(72, 315)],
        "yellow",
        [WARN, WARN],
    ),
    Story("a fall to 60%", [blow(0, 320), blow(2, 300)], "yellow", [WARN]),
    Story("a fall through 60%", [blow(0, 320), blow(2, 299)], "yellow", [WARN, WARN]),
    Story("a fall of 9 points once red", [blow(0, 240), blow(1.5, 195)], "red", [URGENT]),
    Story("a fall of 10 points once red", [blow(0, 240), blow(1.5, 190)], "red", [URGENT, URGENT]),
    Story("red again within the hour", [blow(0, 240), blow(2, 240)], "red", [URGENT]),
    Story("red again after the hour", [blow(0, 240), blow(2.1, 240)], "red", [URGENT, URGENT]),
    Story(
        "a new danger sign",
        [diary(0, danger_signs=["drowsy"]), diary(1.1, danger_signs=["blue_lips"])],
        "red",
        [URGENT, URGENT],
    ),
    Story(
        "the same danger sign",
        [diary(0, danger_signs=["drowsy"]), diary(1.1, danger_signs=["drowsy"])],
        "red",
        [URGENT],
    ),
    Story("a rule new to the case", [blow(0, 380), diary(2, spo2_percent=93)], "yellow", [WARN, WARN]),
    Story("nearly twice the puffs", [puffs(0, 8), puffs(2, 7)], "yellow", [WARN], patient=CHILD),
    Story("twice the puffs", [puffs(0, 8), puffs(2, 8)], "yellow", [WARN, WARN], patient=CHILD),
    Story("oxygen 2 points lower", [diary(0, spo2_percent=91), diary(1.1, spo2_percent=89)], "red", [URGENT]),
    Story(
        "oxygen 3 points lower",
        [diary(0, spo2_percent=91), diary(1.1, spo2_percent=88)],
        "red",
        [URGENT, URGENT],
    ),
    Story(
        "yellow again after 7 days", [blow(0, 380), *good_days(1, 6), blow(7 * DAY, 380)], "yellow", [WARN]
    ),
    Story(
        "yellow again after 8 days",
        [blow(0, 380), *good_days(1, 6), blow(8 * DAY, 380)],
        "yellow",
        [WARN, WARN],
    ),
    Story("silence for under 7 days", [blow(0, 480)], None, until=7 * DAY - 1),
    Story("silence for 7 days", [blow(0, 480)], None, [WARN], until=7 * DAY),
    Story("silence for a month", [blow(0, 480)], None, [WARN], until=30 * DAY),
    Story("silence for under 3 days after red", [blow(0, 200)], "yellow", [URGENT], until=3 * DAY - 1),
    Story("silence for 3 days after red", [blow(0, 200)], None, [URGENT, WARN], until=3 * DAY),
    Story(
        "silence once a case has closed", [blow(0, 380), *good_days(1, 7)], None, [WARN, WARN], until=14 * DAY
    ),
    Story("silence while a case is open", [blow(0, 380), *good_days(1, 6)], None, [WARN], until=14 * DAY),
]

STORIES = [*GREEN_IS_EARNED, *WAYS_TO_BE_UNWELL, *WHO_IS_TOLD]


def enrol(ward, story):
    patient = ward.enrol(**story.patient)
    ward.clinician.patch(patient.path, {"external_id": patient.id})
    if story.mart_max:
        inhaler = {"role": "both", "name": "Simulated inhaler", "max_puffs_per_day": story.mart_max}
        ward.clinician.post(f"{patient.path}/medicines", inhaler)
    return patient


def send(ward, patient, event):
    """Sends the event now, as the phone would. Returns the reply to a blow or a diary entry."""
    if event.kind != "recording":
        return patient.phone.post(f"{patient.path}/{event.kind}", event.content)
    recording = ward.record(patient, event.content["wheeze_percent"], rate_bpm=event.content["rate_bpm"])
    if event.content["confirmed"]:
        ward.clinician.put(f"/v1/recordings/{recording['id']}/verdict", {"wheeze_heard": True})
    return None
