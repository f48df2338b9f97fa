"""Plays one patient's readings through the rules and the case policy. It stores nothing and needs no database.

Every reading arrives when it was made. A nurse acknowledges the case each morning, and never closes one.
"""

from collections import Counter
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from datetime import datetime, time, timedelta
from typing import Any
from uuid import UUID

from models.terms import EntryType, Severity, rank
from services.assessment.facts import GREEN
from services.assessment.history import History
from services.cases import policy
from services.cases.policy import CASES, Memory, OpenCase
from services.rules import RULES, silence
from services.rules.base import LungTest, Profile, Reading

MORNING = time(9)
BEST_FROM = timedelta(days=14)
MONTH = timedelta(days=365.25 / 12)

_ALERTING = [rule for rule in RULES.values() if rule.alerts and rule.reads not in (None, "air")]


@dataclass(frozen=True)
class Past:
    """One patient's time under watch."""

    profile: Profile
    readings: Mapping[EntryType, Sequence[Reading]]
    """By kind, oldest first."""
    start: datetime
    end: datetime
    attacks: Sequence[datetime] = ()
    count_from: datetime | None = None
    """Readings before this only set the scene: their notices are not counted."""


@dataclass(frozen=True)
class Notice:
    at: datetime
    kind: policy.Notice
    cause: str
    severity: Severity
    reason: str
    entry_id: UUID | None = None


@dataclass(frozen=True)
class Outcome:
    notices: list[Notice]
    """Cases opened and worsened. Reminders, acknowledgements and closings are not counted."""
    months: float
    urgent_readings: int
    urgent_readings_told: int
    """Those that sent a notice, or that came while an urgent case was waiting or had just been acknowledged."""


@dataclass(frozen=True)
class Tally:
    patients: int
    patient_months: float
    notices: int
    urgent_notices: int
    notices_per_patient_month: float | None
    """`None` for less than a week of readings."""
    by_cause: dict[str, int] = field(default_factory=dict)
    """Notices by the rule that sent them, the most first."""
    urgent_readings: int = 0
    urgent_readings_told: int = 0


def with_a_best(past: Past) -> Past:
    """For a diary that states no personal best, takes the highest peak flow of its first 14 days."""
    tests = [
        each for each in past.readings.get("spirometry", ()) if isinstance(each, LungTest) and each.pef_l_min
    ]
    early = [test.pef_l_min or 0 for test in tests if test.at - tests[0].at < BEST_FROM]
    best = past.profile.best_pef_l_min or max(early, default=None)
    return replace(past, profile=replace(past.profile, best_pef_l_min=best))


def replay(past: Past, thresholds: Mapping[str, Any] | None = None) -> Outcome:
    """`thresholds` take the place of the patient's."""
    if thresholds is not None:
        past = replace(past, profile=replace(past.profile, thresholds=thresholds))
    clinic = _Clinic(past)
    for reading in clinic.history.readings():
        if past.start <= reading.at <= past.end:
            clinic.wait_until(reading.at)
            clinic.receive(reading)
    clinic.wait_until(past.end)
    first = max(past.start, past.count_from or past.start)
    urgent = [told for at, told in clinic.urgent_readings if at >= first]
    notices = [notice for notice in clinic.notices if notice.at >= first]
    return Outcome(notices, max(0, (past.end - first) / MONTH), len(urgent), sum(urgent))


def tally(outcomes: Iterable[Outcome]) -> Tally:
    outcomes = list(outcomes)
    notices = [notice for outcome in outcomes for notice in outcome.notices]
    months = sum(outcome.months for outcome in outcomes)
    return Tally(
        len(outcomes),
        round(months, 2),
        len(notices),
        sum(notice.severity == "urgent" for notice in notices),
        round(len(notices) / months, 2) if months >= timedelta(days=7) / MONTH else None,
        dict(Counter(notice.cause for notice in notices).most_common()),
        sum(outcome.urgent_readings for outcome in outcomes),
        sum(outcome.urgent_readings_told for outcome in outcomes),
    )


class _Clinic:
    """What the database would hold for one patient."""

    def __init__(self, past: Past) -> None:
        self.history = History(past.profile, past.readings)
        self.notices: list[Notice] = []
        self.urgent_readings: list[tuple[datetime, bool]] = []
        self._past, self._limits = past, past.profile.limits(CASES)
        self._memory = Memory()
        self._case: OpenCase | None = None
        self._raised_at = self._contact = past.start
        self._alerts: dict[str, Severity] = {}
        self._newest_urgent: dict[str, datetime] = {}

    def wait_until(self, now: datetime) -> None:
        alert_at = self._contact + self._past.profile.limits(silence.RULE).period
        if alert_at <= now:
            stands = timedelta(days=self._past.profile.limits(GREEN).bad_reading_days)
            last_red = any(self._contact - at <= stands for at in self._newest_urgent.values())
            attack_at = max((at for at in self._past.attacks if at <= alert_at), default=None)
            risky = policy.is_risky_silence(alert_at, attack_at, self._limits, last_red=last_red)
            due_at = policy.silence_due_at(self._contact, alert_at, self._memory, self._limits, risky=risky)
            if due_at and due_at <= now:
                self._acknowledge_by(due_at)
                self._memory = replace(self._memory, silence_told_for=self._contact)
                if policy.is_silence_news(self._case, risky=risky, last_red=last_red):
                    self._tell(due_at, silence.RULE.name, "warning", "Nothing usable arrived.", None)
        self._acknowledge_by(now)

    def receive(self, reading: Reading) -> None:
        news = []
        urgent = False
        for rule in _ALERTING:
            judged = self.history.at_entry(rule, reading.id)
            if judged is None:
                continue
            finding = judged.finding
            self._newest_urgent.pop(rule.name, None)
            serious = rank(finding.severity) >= rank("warning")
            if not serious and self._alerts.get(rule.name) == "warning":
                del self._alerts[rule.name]
            if not (finding.severity and serious and judged.blames(reading.id)):
                continue
            if finding.severity == "urgent":
                urgent, self._newest_urgent[rule.name] = True, reading.at
            self._alerts[rule.name] = max(finding.severity, self._alerts.get(rule.name, "warning"), key=rank)
            mark = policy.mark_of(rule.name, finding, reading.id, reading.at)
            self._memory, worse = policy.weigh(self._memory, mark, self._limits)
            if policy.notice_for(
                mark, self._case, self._memory, self._limits, reading.at, worse=worse, clinical=rule.clinical
            ):
                news.append((rule.clinical, rule.name, finding.severity, finding.reason))
        if reading.shows_breathing:
            self._contact, self._memory = reading.at, policy.note_data(self._memory, reading.at)
        if news:
            _, cause, severity, reason = max(news, key=lambda each: (rank(each[2]), each[0]))
            self._tell(reading.at, cause, severity, reason, reading.id)
        elif self._case and not self._alerts and policy.is_calm(self._memory, self._raised_at, self._limits):
            self._case = None
        if urgent:
            self.urgent_readings.append((reading.at, self._is_in_hand(reading.at)))

    def _is_in_hand(self, at: datetime) -> bool:
        """Whether an urgent notice is waiting for the nurse, or she acknowledged one within the hour."""
        last = next((notice for notice in reversed(self.notices) if notice.severity == "urgent"), None)
        return last is not None and at - self._next_morning(last.at) <= timedelta(hours=1)

    def _tell(self, at: datetime, cause: str, severity: Severity, reason: str, entry_id: UUID | None) -> None:
        self.notices.append(
            Notice(at, "worsened" if self._case else "opened", cause, severity, reason, entry_id)
        )
        self._case = OpenCase("urgent" if "urgent" in self._alerts.values() else "warning", None, cause)
        self._raised_at = at

    def _acknowledge_by(self, now: datetime) -> None:
        if (
            self._case
            and self._case.acknowledged_at is None
            and (at := self._next_morning(self._raised_at)) <= now
        ):
            self._case = replace(self._case, acknowledged_at=at)

    def _next_morning(self, after: datetime) -> datetime:
        profile = self._past.profile
        today = datetime.combine(profile.day(after), MORNING, profile.zone)
        return today if today > after else today + timedelta(days=1)
