"""Reviewed recordings, in the layout that `sibilus train` reads, with nothing that names a patient."""

import csv
import random
from collections import defaultdict
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass
from pathlib import Path
from uuid import UUID

import numpy as np
import soundfile
from sqlalchemy import select

from acoustics.decode import RATE_HZ, decode
from acoustics.errors import AudioError
from models.examinations import Examination
from models.patients import Patient
from models.recordings import Recording
from services.core.clinic import Clinic
from services.core.errors import Conflict, Invalid
from services.core.times import age_years

SOURCE = "clinic"
FOLDS = 4
OLDEST_AGE_YEARS = 90
"""Greater ages are rare enough to single someone out."""

_COLUMNS = (
    *("file", "source", "patient", "fold", "content", "quality", "wheeze", "crackle"),
    *("device", "age_years", "diagnosis"),
)


@dataclass(frozen=True)
class Exported:
    recordings: int
    patients: int
    unreadable: list[UUID]


def export_corpus(
    clinic: Clinic, folder: Path, track: Callable[[Sequence[Recording]], Iterable[Recording]] = iter
) -> Exported:
    """The label is the clinician's verdict on the whole recording, so `intervals.csv` stays empty.

    Patients are numbered at random, and the sound is written afresh, as uploaded files can carry names in tags.
    """
    if folder.exists() and (not folder.is_dir() or any(folder.iterdir())):
        raise Conflict(f"{folder} is not an empty folder.")
    with clinic.reading() as tx:
        reviewed = select(Recording, Patient.birth_date).join(Patient, Patient.id == Recording.patient_id)
        reviewed = reviewed.filter(Recording.wheeze_heard.is_not(None), Recording.audio_deleted_at.is_(None))
        # One verdict on many minutes does not say which of them wheeze.
        reviewed = reviewed.filter(~Recording.examination.has(Examination.kind == "night"))
        birth_dates = dict(tx.db.execute(reviewed.filter(Recording.voided_at.is_(None))).all())
        for recording in birth_dates:
            tx.audit("export.corpus", recording.patient_id, recording.id)
    if not birth_dates:
        raise Invalid("No recording has a clinician's verdict yet, so there is nothing to export.")

    recordings = random.SystemRandom().sample(list(birth_dates), len(birth_dates))
    numbers = _number_patients(recordings)
    (folder / SOURCE).mkdir(parents=True)
    rows, unreadable = [], []
    for serial, recording in enumerate(track(recordings), start=1):
        name, number = f"{SOURCE}/{serial:06}.flac", numbers[recording.patient_id]
        try:
            _rewrite(clinic, recording, folder / name)
        except (AudioError, FileNotFoundError):
            unreadable.append(recording.id)
            continue
        quality = "poor" if recording.status == "unusable" and not recording.wheeze_heard else "good"
        age = min(age_years(birth_dates[recording], recording.at.date()), OLDEST_AGE_YEARS)
        wheeze = int(bool(recording.wheeze_heard))
        rows.append(
            (
                name,
                SOURCE,
                f"{SOURCE}-{number + 1:04}",
                number % FOLDS,
                "lungs",
                quality,
                wheeze,
                "",
                "",
                age,
                "",
            )
        )
    with (folder / "recordings.csv").open("w", newline="", encoding="utf-8") as file:
        csv.writer(file).writerows([_COLUMNS, *rows])
    (folder / "intervals.csv").write_text("file,start_s,end_s,label\n")
    return Exported(len(rows), len({row[2] for row in rows}), unreadable)


def _number_patients(shuffled: list[Recording]) -> dict[UUID, int]:
    """Those who wheeze come first, so that dealing the numbers out spreads them evenly over the folds."""
    wheezes: dict[UUID, bool] = defaultdict(bool)
    for recording in shuffled:
        wheezes[recording.patient_id] |= bool(recording.wheeze_heard)
    return {
        patient_id: number
        for number, patient_id in enumerate(sorted(wheezes, key=lambda each: not wheezes[each]))
    }


def _rewrite(clinic: Clinic, recording: Recording, destination: Path) -> None:
    with clinic.storage.local_copy(recording.audio_key) as path:
        samples = decode(path, max_duration_s=clinic.settings.max_duration_s).samples
    soundfile.write(destination, samples / max(1.0, float(np.abs(samples).max())), RATE_HZ, "PCM_24")
