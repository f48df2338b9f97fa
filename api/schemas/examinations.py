"""Chest and night examinations."""

from datetime import datetime
from typing import Self
from uuid import UUID

from api.schemas.base import EXAMPLE_ID, View, example
from models.terms import ExaminationKind, RecordingStatus, SoundVerdict
from services.examinations import results


class Site(View):
    site: str | None
    recording_id: UUID
    """Of a site that was recorded more than once, the recording that decides."""
    status: RecordingStatus
    verdict: SoundVerdict | None
    """A clinician's where there is one, and otherwise the model's."""
    wheeze_percent: float | None
    coughs: int
    reasons: list[str]

    @classmethod
    def of_site(cls, site: results.Site) -> Self:
        recording, analysis = site.recording, site.recording.analysis
        percent = analysis.wheeze_percent if analysis else None
        return cls(
            site=site.name,
            recording_id=recording.id,
            status=recording.status,
            verdict=recording.finding,
            wheeze_percent=0.0 if recording.finding == "clear" else percent,
            coughs=len(analysis.coughs) if analysis else 0,
            reasons=analysis.reasons if analysis else [],
        )


class Clip(View):
    """A stretch of a recording, in that recording's own time."""

    recording_id: UUID
    start_s: float
    end_s: float


class Minute(View):
    start_s: float
    """From the examination's `started_at`."""
    verdict: SoundVerdict | None
    """`null` for a gap, and for sound that is unusable."""
    wheeze_percent: float | None
    """Of the judged time."""
    coughs: int
    recorded_s: float
    """0 in a gap."""
    judged_s: float
    """The time that was found to be wheezy or clear."""
    clips: list[Clip]
    """Where the minute's sound is."""


class ListedExamination(View):
    id: UUID
    patient_id: UUID
    kind: ExaminationKind
    created_at: datetime
    verdict: SoundVerdict | None
    """`null` if nothing is usable. While recordings wait to be analysed, it is `wheeze` or `null`."""


class Examination(ListedExamination):
    model_config = example(
        id=EXAMPLE_ID,
        patient_id=EXAMPLE_ID,
        kind="chest",
        created_at="2026-03-02T08:00:00Z",
        verdict="wheeze",
        started_at="2026-03-02T08:00:05Z",
        pending=0,
        failed=0,
        wheeze_percent=12.5,
        respiratory_rate_bpm=18.0,
        coughs=0,
        duration_s=None,
        recorded_s=None,
        judged_s=None,
        sites=[
            {"site": "left lower back", "recording_id": EXAMPLE_ID, "status": "analyzed"}
            | {"verdict": "wheeze", "wheeze_percent": 12.5, "coughs": 0, "reasons": []}
        ],
        minutes=[],
    )

    started_at: datetime | None
    """When its first recording was made."""
    pending: int
    """Recordings that wait to be analysed."""
    failed: int
    """Recordings that could not be read."""
    wheeze_percent: float | None
    """For a chest, that of the worst site. For a night, of all the judged time."""
    respiratory_rate_bpm: float | None
    coughs: int
    duration_s: float | None = None
    """Of a night, gaps included."""
    recorded_s: float | None = None
    judged_s: float | None = None
    sites: list[Site]
    """Empty for a night."""
    minutes: list[Minute]
    """Empty for a chest."""

    @classmethod
    def of_result(cls, result: results.Result) -> Self:
        night, ids = result.night, [recording.id for recording in result.recordings]
        minutes = [
            Minute.of(
                minute,
                clips=[Clip.of(clip, recording_id=ids[clip.piece]) for clip in minute.clips],
            )
            for minute in (night.minutes if night else [])
        ]
        lengths = {name: getattr(night, name, None) for name in ("duration_s", "recorded_s", "judged_s")}
        return cls.of(
            result.examination,
            verdict=result.verdict if result.settled else None,
            started_at=result.started_at,
            pending=result.pending,
            failed=sum(recording.status == "failed" for recording in result.recordings),
            wheeze_percent=result.wheeze_percent if result.settled else None,
            respiratory_rate_bpm=result.respiratory_rate_bpm,
            coughs=result.coughs,
            sites=[Site.of_site(site) for site in result.sites],
            minutes=minutes,
            **lengths,
        )
