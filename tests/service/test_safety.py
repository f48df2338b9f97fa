"""Random histories, clocks, thresholds and staff actions: never green in trouble, and no worsening untold.

The checks are written from the manual's sentences, and share no code with the rules. `--seeds 200` runs more.
"""

import random
from dataclasses import dataclass, field
from datetime import datetime, timedelta
from uuid import UUID

import pytest
from sqlalchemy import select

from models.cases import Case
from tests.support.marks import one_database

HOUR, DAY = timedelta(hours=1), timedelta(days=1)
MOVES = 45
SIGNS = ["blue_lips", "drowsy", "floppy"]


def pytest_generate_tests(metafunc):
    if "seed" in metafunc.fixturenames:
        metafunc.parametrize("seed", range(metafunc.config.getoption("--seeds")))


@dataclass
class Sent:
    id: str
    at: datetime
    pef: float | None = None
    rejected_pef: float | None = None
    on_reliever: bool = False
    wheeze: bool | None = None
    attack: bool = False
    diary: dict = field(default_factory=dict)


class Life:
    """One patient and their clinic, each doing whatever the dice say."""

    def __init__(self, ward, seed):
        self.ward, self.dice = ward, random.Random(seed)
        self.patient = ward.enrol()
        # A third of patients are mostly well, a third lurch about, and a third drift down.
        self.trouble, self.drifting, self.level = (0.08, 0.3, 0.1)[seed % 3], seed % 3 == 2, 84
        self.best, self.yellow, self.red = 500, 80, 50
        self.sent, self.greens, self.worsenings = [], 0, 0

    def run(self):
        moves = {self.blow: 10, self.wait: 7, self.answer_case: 4, self.answer_alert: 2, self.strike: 1.5}
        moves |= {
            self.write_diary: 7,
            self.record: 2,
            self.change_limits: 1,
            self.change_best: 0.5,
            self.attack: 0.3,
        }
        if self.drifting:
            moves |= {self.blow: 30, self.wait: 2}
        for _ in range(MOVES):
            self.ward.now += timedelta(minutes=self.dice.choice([1, 20, 70, 300]))
            self.dice.choices(list(moves), list(moves.values()))[0]()
            self.check_green()

    def often(self, usual, *others):
        return usual if self.dice.random() > self.trouble else self.dice.choice(others)

    def when(self):
        """Mostly now; sometimes a late sync, or a clock that is years wrong."""
        return self.often(None, *(self.ward.now - hours * HOUR for hours in (0.5, 5, 30, 100, 24 * 365 * 40)))

    def blow(self):
        percent = self.dice.choice([95, 95, 95, 95, 150, self.often(95, 79, 72, 64, 59, 51, 49, 38, 25)])
        if self.drifting:
            percent = self.level = max(15, self.level + self.dice.choice([-16, -6, -3, 0, 2, 4, 9]))
        pef = self.best * percent / 100
        accepted, marked = self.often(True, True, False), self.often(False, False, True)
        at = self.when()
        body = {"blows": [{"pef_l_min": pef, "acceptable": accepted}], "after_bronchodilator": marked}
        values = {"pef" if accepted else "rejected_pef": pef, "on_reliever": marked}
        self.send("spirometry", body | {"measured_at": at and at.isoformat()}, **values)

    def write_diary(self):
        answers = {
            "symptoms": self.often([], None, None, ["cough"], ["breathless"]),
            "reliever_puffs": self.often(0, None, 2, 4, 6, 13, 30),
            "spo2_percent": self.often(None, 98, 98, 93, 91, 87),
            "danger_signs": [self.dice.choice(SIGNS)] if self.dice.random() < self.trouble / 3 else [],
        }
        at = self.when()
        self.send("diary", answers | {"note": "x", "recorded_at": at and at.isoformat()}, diary=answers)

    def send(self, route, body, **values):
        told, case = self.notices()
        reply = self.patient.phone.post(f"{self.patient.path}/{route}", body)
        new = Sent(reply["id"], datetime.fromisoformat(reply["at"]), **values)
        if self.ward.now - new.at <= DAY and (why := self.must_be_told(new, case)):
            self.worsenings += 1
            assert self.notices()[0] > told, f"{why} went untold: {new}"
        self.sent.append(new)
        assert reply["assessment"]["step"] == self.patient.status()["step"]

    def record(self):
        percent = self.often(0, 3, 30)
        self.sent.append(
            Sent(self.ward.record(self.patient, percent)["id"], self.ward.now, wheeze=percent > 0)
        )

    def attack(self):
        kind = self.dice.choice(["steroid_course", "emergency_visit", "admission"])
        reply = self.ward.clinician.post(f"{self.patient.path}/attacks", {"kind": kind})
        if all(each.id != reply["id"] for each in self.sent):
            self.sent.append(Sent(reply["id"], datetime.fromisoformat(reply["at"]), attack=True))

    def wait(self):
        self.ward.now += self.dice.choice([3, 12, 23, 25, 47, 49, 73, 170]) * HOUR
        if self.dice.random() < 0.7:  # Otherwise the sweep is down.
            self.ward.wait()

    def answer_case(self):
        for case in self.patient.cases(state=["open", "acknowledged"]):
            self.ward.clinician.post(
                f"/v1/cases/{case['id']}/{self.dice.choice(['acknowledge', 'close'])}", status=200
            )

    def answer_alert(self):
        if alerts := self.patient.alerts(state=["open", "acknowledged"]):
            step = self.dice.choice(["acknowledge", "snooze", "resolve"])
            alert = self.dice.choice(sorted(alerts, key=lambda alert: alert["rule"]))
            body = {"minutes": 240} if step == "snooze" else {}
            self.ward.clinician.post(f"/v1/alerts/{alert['id']}/{step}", body, status=200)

    def strike(self):
        if self.sent:
            entry = self.sent.pop(self.dice.randrange(max(0, len(self.sent) - 3), len(self.sent)))
            who = (
                self.ward.clinician
                if entry.attack
                else self.dice.choice([self.ward.clinician, self.patient.phone])
            )
            who.post(f"/v1/entries/{entry.id}/entered-in-error", {"reason": "Slip"}, status=200)

    def change_limits(self):
        self.yellow, self.red = self.dice.choice([(80, 50), (85, 60), (70, 40)])
        limits = {
            "peak_flow": {"warning_below_percent": self.yellow, "urgent_below_percent": self.red},
            "silence": {"days": self.dice.choice([1, 3, 7, 30])},
        }
        self.ward.clinician.put(f"{self.patient.path}/thresholds", {})
        self.ward.admin.put("/v1/clinic/thresholds", limits if self.dice.random() < 0.5 else {})
        self.ward.clinician.put(f"{self.patient.path}/thresholds", limits)

    def change_best(self):
        self.best = self.dice.choice([400, 500, 600])
        self.ward.clinician.patch(self.patient.path, {"personal_best_pef_l_min": self.best})

    def notices(self):
        """How often a case has opened or worsened, and the unresolved case."""
        with self.ward.clinic.reading() as tx:
            cases = tx.db.scalars(select(Case).filter_by(patient_id=UUID(self.patient.id))).all()
            return sum(case.episode for case in cases), next(
                (case for case in cases if not case.closed_at), None
            )

    def within(self, span, end=None):
        """Newest first."""
        return sorted(
            (each for each in self.sent if (end or self.ward.now) - each.at < span),
            key=lambda each: (each.at, each.id),
        )[::-1]

    def percent(self, pef):
        return round(100 * pef / self.best, 6)

    def is_urgent(self, entry):
        diary = entry.diary
        red = entry.pef is not None and self.percent(entry.pef) < self.red
        too_many = (diary.get("reliever_puffs") or 0) >= 24
        return red or too_many or bool(diary.get("danger_signs")) or (diary.get("spo2_percent") or 100) < 92

    def must_be_told(self, new, case):
        if self.is_urgent(new) and (
            case is None or (case.acknowledged_at and new.at - case.acknowledged_at > HOUR)
        ):
            return "fresh urgent evidence"
        if any(each.at > new.at for each in self.sent):
            return None
        week = self.within(7 * DAY + timedelta(seconds=1), new.at)
        signs = {sign for each in week for sign in each.diary.get("danger_signs", [])}
        if set(new.diary.get("danger_signs", [])) - signs:
            return "a new danger sign"
        oxygen = new.diary.get("spo2_percent") or 100
        lowest = min((each.diary.get("spo2_percent") or 100 for each in week), default=100)
        if oxygen < 94 and (lowest - oxygen >= 3 or oxygen < 94 <= lowest or oxygen < 92 <= lowest):
            return "lower oxygen"
        if new.pef and (now := self.percent(new.pef)) < self.yellow:
            lowest = min((self.percent(each.pef) for each in week if each.pef), default=100)
            crossed = any(now < line <= lowest for line in (self.yellow, 60, self.red))
            if crossed or lowest - now >= (10 if lowest < self.red else 15):
                return "a lower peak flow"
        puffs = new.diary.get("reliever_puffs") or 0
        if puffs >= 12 and puffs >= 2 * sum(
            each.diary.get("reliever_puffs") or 0 for each in self.within(8 * DAY, new.at)
        ):
            return "twice the puffs"
        return None

    def is_recovery(self, blow):
        puffed = [each.at for each in self.sent if each.diary.get("reliever_puffs")]
        return not blow.on_reliever and not any(timedelta(0) <= blow.at - at < 4 * HOUR for at in puffed)

    def reasons_against_green(self):
        fortnight = self.within(14 * DAY)

        def newest(value):
            return next((value(each) for each in fortnight if value(each) is not None), None)

        def believable_percent(each):
            return self.percent(each.pef) if each.pef and self.percent(each.pef) <= 140 else None

        def standing_percent(each):
            percent = believable_percent(each)
            return percent if percent and (percent < self.yellow or self.is_recovery(each)) else None

        good = [
            each
            for each in self.within(3 * DAY)
            if (believable_percent(each) or 0) >= self.yellow or each.diary.get("symptoms") is not None
        ]
        last_blow = newest(lambda each: each if each.pef or each.rejected_pef else None)
        heard = [each.wheeze for each in self.within(DAY) if each.wheeze is not None]
        found = {
            "nothing recent": not good,
            "a bad blow stands": (newest(standing_percent) or 100) < self.yellow,
            "a doubtful blow": last_blow and last_blow.pef and self.percent(last_blow.pef) > 140,
            "a low rejected blow": last_blow
            and last_blow.rejected_pef
            and self.percent(last_blow.rejected_pef) < self.yellow,
            "low oxygen": (newest(lambda each: each.diary.get("spo2_percent")) or 100) < 94,
            "a complaint": "breathless" in (newest(lambda each: each.diary.get("symptoms")) or []),
            "puffs": sum(each.diary.get("reliever_puffs") or 0 for each in self.within(DAY)) >= 6,
            "wheeze": heard and heard[0],
            "urgent or an attack": any(self.is_urgent(each) or each.attack for each in self.within(2 * DAY)),
        }
        return [reason for reason, holds in found.items() if holds]

    def check_green(self):
        status = self.patient.status()
        if status["step"] == "green" or status["state"] == "ok":
            self.greens += 1
            assert not (against := self.reasons_against_green()), f"green despite {against}"


@one_database
def test_never_green_in_trouble_and_no_worsening_untold(ward, seed):
    life = Life(ward, seed)
    life.run()
    assert life.greens or life.worsenings, "this history tested nothing"


@one_database
@pytest.mark.parametrize(
    ("history", "broken", "complaint"),
    [
        (0, {"doubtful_blow": {"above_percent": 390}}, "green despite"),
        (5, {"cases": {"blow_drop_points": 50, "blow_below_percent": 20}}, "untold"),
    ],
)
def test_these_histories_notice_a_broken_limit(ward, history, broken, complaint):
    """test_stories.py breaks every limit in turn. These two show that each check here can fail."""
    life = Life(ward, history)
    life.change_limits = lambda: None
    ward.clinician.put(f"{life.patient.path}/thresholds", broken)
    with pytest.raises(AssertionError, match=complaint):
        life.run()
