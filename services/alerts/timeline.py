"""Loads a patient's stored readings, for the rules to be run over."""

from dataclasses import replace
from datetime import datetime, timedelta

from models.patients import Patient
from models.terms import EntryType
from services.assessment.history import BREATHING, History
from services.core.clinic import Transaction
from services.history import readings
from services.rules import RULES
from services.rules.base import LOOKBACK, LungTest
from services.spirometry.predicted_volumes import predicted_fev1_l

ASSESSED = timedelta(days=14)
"""The oldest reading that can still bear on the step."""


class Timeline(History):
    def __init__(self, tx: Transaction, patient: Patient, kind: EntryType, since: datetime) -> None:
        """Loads enough to judge every reading measured from `since` on, and to assess the patient now."""
        self.rules = [rule for rule in RULES.values() if kind in rule.kinds]
        start = min(since, tx.now - ASSESSED) - LOOKBACK
        kinds = [each for each in readings.READING_OF if each in BREATHING or each == kind]
        profile = readings.profile_of(patient)
        if profile.best_pef_l_min is None:
            profile = replace(
                profile, highest_earlier_pef_l_min=readings.highest_pef_before(tx, patient, start)
            )
        found = {each: readings.load(tx, readings.READING_OF[each], patient, start) for each in kinds}
        has_fev1 = any(isinstance(test, LungTest) and test.fev1_l for test in found["spirometry"])
        if has_fev1 and profile.best_fev1_l is None:
            profile = replace(profile, predicted_fev1_l=predicted_fev1_l(tx, patient))
        super().__init__(profile, found)
