"""Plays the last month, hour by hour, under a clock of its own."""

import io
import random
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass, replace
from datetime import date, datetime, timedelta
from uuid import UUID

from acoustics.simulate import simulate
from services.accounts import tokens, users
from services.air import sensor
from services.alerts import actions as alert_actions
from services.alerts.deadlines import meet_deadlines
from services.core.actor import Actor
from services.core.clinic import Clinic
from services.core.paging import PageRequest
from services.demo.cast import CAST, DAYS, Story
from services.examinations import registry as examinations
from services.history import diary
from services.patients import care, registry
from services.recordings import intake, jobs
from services.recordings.sandbox import Sandbox
from services.spirometry import blows

ADMIN_EMAIL = "demo@sibilus.example"

_PLAN = care.NewPlan(
    green="Simulated plan. Take your controller inhaler every morning and evening.",
    yellow="Simulated plan. Use your reliever as we agreed, and phone the clinic today.",
    red="Simulated plan. Sit upright, use your reliever, and call an ambulance now.",
)


@dataclass(frozen=True)
class Demo:
    admin_id: UUID
    token: str
    patient_ids: list[UUID]
    """In the order of the cast, the most worrying first."""


def populate(real: Clinic, track: Callable[[Sequence[float]], Iterable[float]] = iter) -> Demo:
    """Fills an empty installation. `track` wraps the steps, to show progress."""
    today = real.clock()
    now = today - timedelta(days=DAYS)
    clinic = replace(real, clock=lambda: now)
    with clinic.writing() as tx:
        admin = users.add_user(tx, users.NewUser(email=ADMIN_EMAIL, role="admin", name="Demo clinician"))
        token = tokens.issue_user_token(tx, admin.id, "demo").secret
    staff = Actor("admin", admin.id)
    cast = [_Player(clinic, staff, story, random.Random(seed)) for seed, story in enumerate(CAST)]
    with Sandbox(real.settings) as sandbox:
        sandbox.start()
        for days_ago in track([half / 2 for half in reversed(range(2 * DAYS))]):
            for player in cast:
                now = today - timedelta(days=days_ago, minutes=player.rng.uniform(3, 12))
                player.live(days_ago)
                while jobs.analyse_next(clinic, sandbox):
                    pass
            now = today - timedelta(days=days_ago, minutes=1)
            meet_deadlines(clinic)
            for player in cast:
                player.answer_alerts(days_ago)
    return Demo(admin.id, token, [player.id for player in cast])


class _Player:
    def __init__(self, clinic: Clinic, staff: Actor, story: Story, rng: random.Random) -> None:
        self.clinic, self.staff, self.story, self.rng = clinic, staff, story, rng
        best = story.best_pef_l_min
        new = registry.NewPatient(
            name=story.name,
            birth_date=_birth_date(clinic.clock(), story.age_years),
            external_id=f"SIM-{rng.randrange(1000, 10_000)}",
            personal_best_pef_l_min=best,
            personal_best_fev1_l=best and round(best / 140, 2),
        )
        with clinic.writing(staff) as tx:
            self.id = registry.enrol(tx, new).id
            care.write_plan(tx, self.id, _PLAN)
            care.recommend(
                tx, self.id, care.NewRecommendation(text="Simulated advice. Record every morning.")
            )
            device = tokens.add_device(tx, self.id, "Simulated phone").row
        self.phone = Actor("device", patient_id=self.id, credential_id=device.id)

    def live(self, days_ago: float) -> None:
        """Blows twice a day, and keeps the diary and records once."""
        if days_ago < self.story.silent_for_days:
            return
        ill = self.story.illness(days_ago)
        with self.clinic.writing(self.phone) as tx:
            if best := self.story.best_pef_l_min:
                blows.submit_spirometry(tx, self.id, self._test(best, ill))
            if days_ago.is_integer():
                diary.submit_diary_entry(tx, self.id, self._diary(ill))
                aqi = round(self.rng.uniform(15, 35) + 45 * ill)
                sensor.submit_air_reading(
                    tx, self.id, sensor.NewAirReading(european_aqi=aqi, pm2_5_ug_m3=aqi / 3)
                )
        if days_ago == 0 and ill > 0.2:
            self._examine(ill)
        elif days_ago.is_integer() and (ill > 0.1 or days_ago % 2 == 0):
            self._record(ill, intake.RecordingDetails(site="upper chest"))

    def answer_alerts(self, days_ago: float) -> None:
        if days_ago <= self.story.answered_until_days_ago:
            return
        with self.clinic.writing(self.staff) as tx:
            for alert in alert_actions.list_alerts(
                tx, PageRequest(), patient_id=self.id, states=["open"]
            ).items:
                if alert.severity != "info":
                    alert_actions.acknowledge(
                        tx, alert.id, alert_actions.Remark(note="Simulated note. Phoned the patient.")
                    )

    def _examine(self, ill: float) -> None:
        """A chest that wheezes at the back. One site is recorded too briefly for the model to be sure."""
        with self.clinic.writing(self.phone) as tx:
            started = examinations.start(tx, self.id, examinations.NewExamination(kind="chest")).examination
        for site, share, duration_s in (
            ("right upper front", 0, 15),
            ("left upper front", 0, 3),
            ("right lower back", 1, 15),
            ("left lower back", 0.7, 15),
        ):
            self._record(
                ill * share, intake.RecordingDetails(site=site, examination_id=started.id), duration_s
            )

    def _record(self, ill: float, details: intake.RecordingDetails, duration_s: float = 15) -> None:
        sound = simulate(
            seed=self.rng.randrange(2**31),
            duration_s=duration_s,
            rate_bpm=self.story.rate_bpm * (1 + 0.3 * ill),
            wheeze_percent=40 * ill if ill > 0.2 else 0,
        )
        intake.accept_recording(self.clinic, self.phone, self.id, io.BytesIO(sound.wav_bytes()), details)

    def _test(self, best: float, ill: float) -> blows.NewSpirometry:
        share = 0.95 - 0.52 * ill + self.rng.uniform(-0.02, 0.02)
        efforts = (1, self.rng.uniform(0.97, 1), self.rng.uniform(0.94, 1))
        return blows.NewSpirometry(
            blows=[
                blows.Blow(
                    pef_l_min=round(best * share * effort),
                    fev1_l=round(best / 140 * (0.25 + 0.75 * share) * effort, 2),
                    fvc_l=round(best / 115 * (0.6 + 0.4 * share) * effort, 2),
                )
                for effort in efforts
            ]
        )

    def _diary(self, ill: float) -> diary.NewDiaryEntry:
        onsets: dict[diary.Symptom, float] = {
            "cough": 0.15,
            "wheeze": 0.35,
            "chest_tightness": 0.6,
            "breathless": 0.8,
        }
        return diary.NewDiaryEntry(
            symptoms=[symptom for symptom, onset in onsets.items() if ill > onset],
            night_waking=ill > 0.55,
            activity_limited=ill > 0.7,
            reliever_puffs=2 * round(5 * ill),
            controller_puffs=2,
            spo2_percent=round(98 - 4 * ill),
        )


def _birth_date(now: datetime, age_years: int) -> date:
    return now.date() - timedelta(days=round(365.25 * age_years) + 100)
