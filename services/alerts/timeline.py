"""A patient's readings of one kind, in the order they were measured, for rules to be run over."""

from bisect import bisect_left
from dataclasses import dataclass, replace
from datetime import datetime
from itertools import accumulate
from typing import Any
from uuid import UUID

from models.patients import Patient
from models.terms import EntryType
from services.core.clinic import Transaction
from services.history import readings
from services.rules import RULES
from services.rules.base import LOOKBACK, Finding, LungTest, Rule


@dataclass(frozen=True)
class Judged:
    """A finding, and the reading at which it was made."""

    finding: Finding
    entry_id: UUID
    at: datetime

    def blames(self, entry_id: UUID) -> bool:
        return self.finding.severity is not None and entry_id in self.finding.evidence


class Timeline:
    def __init__(self, tx: Transaction, patient: Patient, kind: EntryType, since: datetime) -> None:
        """Loads enough to judge every reading measured from `since` on."""
        self.rules = [rule for rule in RULES.values() if rule.reads == kind]
        self._readings = readings.load(tx, readings.READING_OF[kind], patient, since - LOOKBACK)
        self._times = [reading.at for reading in self._readings]
        self._positions = {reading.id: position for position, reading in enumerate(self._readings)}
        self._limits = {rule.name: rule.limits_from(patient.thresholds) for rule in self.rules}
        self._profile = readings.profile_of(patient)
        self._highest_before: list[float] = []
        if kind == "spirometry" and patient.personal_best_pef_l_min is None:
            pefs = (test.pef_l_min or 0 for test in self._readings if isinstance(test, LungTest))
            older = readings.highest_pef_before(tx, patient, since - LOOKBACK)
            self._highest_before = list(accumulate(pefs, max, initial=older or 0))

    def __contains__(self, entry_id: UUID) -> bool:
        return entry_id in self._positions

    def last_telling_at(self) -> datetime | None:
        return next((reading.at for reading in reversed(self._readings) if reading.telling), None)

    def at_entry(self, rule: Rule[Any, Any], entry_id: UUID) -> Judged | None:
        """What the rule would have said when this entry was measured."""
        position = self._positions.get(entry_id)
        return None if position is None else self._judge(rule, position)

    def latest(self, rule: Rule[Any, Any]) -> Judged | None:
        """What the rule says of the newest reading it can say anything about."""
        judged = (self._judge(rule, position) for position in reversed(range(len(self._readings))))
        return next(filter(None, judged), None)

    def _judge(self, rule: Rule[Any, Any], position: int) -> Judged | None:
        reading = self._readings[position]
        first = bisect_left(self._times, reading.at - LOOKBACK)
        profile = self._profile
        if self._highest_before:
            profile = replace(profile, highest_earlier_pef_l_min=self._highest_before[first])
        finding = rule.judge(
            self._readings[first : position + 1], profile, self._limits[rule.name], reading.at
        )
        return None if finding is None else Judged(finding, reading.id, reading.at)
