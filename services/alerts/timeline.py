"""A patient's readings of one kind, in the order they were measured, for rules to be run over."""

from bisect import bisect_left
from dataclasses import dataclass
from datetime import datetime
from typing import Any
from uuid import UUID

from models.patients import Patient
from models.terms import EntryType
from services import readings
from services.clinic import Transaction
from services.rules import RULES
from services.rules.base import LOOKBACK, Finding, Rule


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
        highest = None
        if kind == "spirometry" and patient.personal_best_pef_l_min is None:
            highest = readings.highest_pef_before(tx, patient, since)
        self._profile = readings.profile_of(patient, highest)
        self._since = since

    def __contains__(self, entry_id: UUID) -> bool:
        return entry_id in self._positions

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
        # Everything from `since` on stays in: the highest earlier test may be anywhere in it.
        first = bisect_left(self._times, min(reading.at - LOOKBACK, self._since))
        finding = rule.judge(
            self._readings[first : position + 1], self._profile, self._limits[rule.name], reading.at
        )
        return None if finding is None else Judged(finding, reading.id, reading.at)
