"""The plain values that rules read and return."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from datetime import date, datetime, timedelta
from typing import Any, Generic, TypeVar
from uuid import UUID
from zoneinfo import ZoneInfo

from pydantic import ConfigDict

from models.terms import EntryType, Severity, Sex
from services.core.times import age_years
from services.core.values import Input

LOOKBACK = timedelta(days=15)
"""How much history a rule is given. No rule's window may be longer than 14 days."""


@dataclass(frozen=True)
class Profile:
    birth_date: date
    zone: ZoneInfo
    best_pef_l_min: float | None = None
    best_fev1_l: float | None = None
    highest_earlier_pef_l_min: float | None = None
    """Among the tests older than those the rule is given."""
    sex: Sex | None = None
    height_cm: float | None = None
    mart_max_puffs: int | None = None
    """The daily maximum, where one inhaler is both controller and reliever."""
    thresholds: Mapping[str, Any] = field(default_factory=dict)
    """Every limit in force, for a rule that builds on another's."""

    def day(self, at: datetime) -> date:
        return at.astimezone(self.zone).date()

    def age_years(self, at: datetime) -> int:
        return age_years(self.birth_date, self.day(at))


@dataclass(frozen=True)
class Reading:
    id: UUID
    at: datetime

    @property
    def telling(self) -> bool:
        """Whether it says anything about how the patient is breathing. Only such a reading ends a silence."""
        return True


@dataclass(frozen=True)
class Sound(Reading):
    """A usable recording, with the clinician's verdict in place of the model's where there is one."""

    wheeze: bool
    wheeze_percent: float | None
    """`None` for a wheeze that a clinician heard and the model did not measure."""
    rate_bpm: float | None = None
    site: str | None = None
    by_clinician: bool = False
    """Whether `wheeze` is a clinician's verdict."""


@dataclass(frozen=True)
class LungTest(Reading):
    pef_l_min: float | None
    fev1_l: float | None = None
    after_bronchodilator: bool = False
    """A good blow made on the reliever is no recovery."""
    rejected_pef_l_min: float | None = None
    rejected_fev1_l: float | None = None
    """The best of the blows that the device rejected, where it accepted none with that measure."""

    @property
    def telling(self) -> bool:
        return self.pef_l_min is not None or self.fev1_l is not None


@dataclass(frozen=True)
class DiaryNote(Reading):
    symptoms: Sequence[str] | None = None
    night_waking: bool | None = None
    activity_limited: bool | None = None
    danger_signs: Sequence[str] = ()
    reliever_puffs: int | None = None
    controller_puffs: int | None = None
    spo2_percent: float | None = None

    @property
    def telling(self) -> bool:
        answers = (
            self.symptoms,
            self.night_waking,
            self.activity_limited,
            self.reliever_puffs,
            self.spo2_percent,
        )
        return bool(self.danger_signs) or any(answer is not None for answer in answers)


@dataclass(frozen=True)
class Air(Reading):
    european_aqi: float | None
    pm2_5_ug_m3: float | None = None

    @property
    def telling(self) -> bool:
        return False


@dataclass(frozen=True)
class Finding:
    severity: Severity | None
    """`None` is a normal reading."""
    reason: str = ""
    """One sentence of figures. It goes into webhooks, so it holds nothing that a user typed."""
    evidence: tuple[UUID, ...] = ()


NORMAL = Finding(None)


class Limits(Input):
    """A rule's thresholds, with their defaults."""

    model_config = ConfigDict(frozen=True, json_schema_serialization_defaults_required=True)


R = TypeVar("R", bound=Reading)
L = TypeVar("L", bound=Limits)


@dataclass(frozen=True)
class Rule(Generic[R, L]):
    name: str
    title: str
    reads: EntryType | None
    """`None` for a rule that the passing of time sets off."""
    limits: type[L]
    judge: Callable[[Sequence[R], Profile, L, datetime], Finding | None]
    """Takes the readings up to `now`, oldest first, and judges the last. `None`: it says nothing here."""
    clinical: bool = True
    """Whether a finding says that the patient is unwell, and so picks the step of the action plan."""
    alerts: bool = True
    """False for a rule whose findings only colour the patient's state."""

    def limits_from(self, thresholds: Mapping[str, Any]) -> L:
        return self.limits.model_validate(thresholds.get(self.name, {}))


def within_days(readings: Sequence[R], days: int, profile: Profile, now: datetime) -> list[R]:
    """The readings of the last `days` local days, today included."""
    first = profile.day(now) - timedelta(days=days - 1)
    return [reading for reading in readings if profile.day(reading.at) >= first]


def ids(readings: Sequence[Reading]) -> tuple[UUID, ...]:
    return tuple(reading.id for reading in readings)


def percent_of(value: float, best: float) -> float:
    """Rounded just enough that 2.4 of 3.0 is 80, not 79.99999999999999."""
    return round(100 * value / best, 6)
