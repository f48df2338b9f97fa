"""What the recordings of an examination say together. Recordings entered in error stay out."""

from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass, field
from datetime import datetime
from statistics import median

from sqlalchemy import select
from sqlalchemy.orm import lazyload, selectinload, undefer

from acoustics.night.summary import Night, Piece, Segment, summarise
from models.examinations import Examination
from models.recordings import Analysis, Recording
from models.terms import SoundVerdict
from services.core.clinic import Transaction
from services.examinations import chest


@dataclass(frozen=True)
class Site:
    name: str | None
    recording: Recording
    """The take that decides the site's verdict."""


@dataclass(frozen=True)
class Result:
    examination: Examination
    recordings: list[Recording]
    """Oldest first. A night's clips name them by their index here."""
    verdict: SoundVerdict | None
    """What the recordings that are analysed so far say."""
    wheezy: list[Recording]
    wheeze_percent: float | None
    worst_wheeze_percent: float | None
    respiratory_rate_bpm: float | None
    coughs: int
    sites: list[Site] = field(default_factory=list)
    night: Night | None = None

    @property
    def pending(self) -> int:
        return sum(recording.status == "queued" for recording in self.recordings)

    @property
    def settled(self) -> bool:
        """Wheeze holds at once. Any other verdict waits for the recordings that are still in the queue."""
        return self.verdict == "wheeze" or not self.pending

    @property
    def started_at(self) -> datetime | None:
        return self.recordings[0].at if self.recordings else None


def result_of(tx: Transaction, examination: Examination) -> Result:
    tx.db.flush()
    query = (
        select(Recording)
        .where(Recording.examination_id == examination.id, Recording.voided_at.is_(None))
        .order_by(Recording.at, Recording.id)
        .options(
            selectinload(Recording.analysis).options(lazyload(Analysis.breaths), undefer(Analysis.segments))
        )
        .execution_options(populate_existing=True)
    )
    recordings = list(tx.db.scalars(query))
    return (_of_night if examination.kind == "night" else _of_chest)(examination, recordings)


def _of_chest(examination: Examination, recordings: list[Recording]) -> Result:
    takes: dict[object, list[Recording]] = defaultdict(list)
    for recording in recordings:
        takes[chest.site_name(recording.site) or recording.id].append(recording)
    sites = [Site(chest.site_name(some[0].site), _deciding(some)) for some in takes.values()]
    verdict = chest.pool([site.recording.finding for site in sites])
    wheezy = [recording for recording in recordings if recording.finding == "wheeze"]
    worst = max(map(_wheeze_percent, wheezy), default=0.0) if verdict else None
    analyses = [recording.analysis for recording in recordings if recording.analysis]
    rates = [analysis.respiratory_rate_bpm for analysis in analyses if analysis.respiratory_rate_bpm]
    rate_bpm = round(median(rates), 1) if rates else None
    coughs = sum(len(analysis.coughs) for analysis in analyses)
    return Result(examination, recordings, verdict, wheezy, worst, worst, rate_bpm, coughs, sites)


def _deciding(takes: Sequence[Recording]) -> Recording:
    """Of the takes with the site's verdict, the one with most wheeze, and then the newest."""
    verdict = chest.best_of(take.finding for take in takes)
    return max((take for take in reversed(takes) if take.finding == verdict), key=_wheeze_percent)


def _wheeze_percent(recording: Recording) -> float:
    return (recording.analysis and recording.finding == "wheeze" and recording.analysis.wheeze_percent) or 0.0


def _of_night(examination: Examination, recordings: list[Recording]) -> Result:
    pieces, end_s = [], 0.0
    for recording in recordings:
        start_s = (recording.at - recordings[0].at).total_seconds()
        # Pieces that came without a believable time would otherwise lie on top of one another.
        if recording.at == recording.received_at:
            start_s = max(start_s, end_s)
        stored = recording.analysis.segments if recording.analysis else []
        pieces.append(Piece(start_s, [Segment(**segment) for segment in stored], recording.wheeze_heard))
        end_s = max(end_s, start_s + (recording.analysis.duration_s if recording.analysis else 0))
    night = summarise(pieces)
    return Result(
        examination,
        recordings,
        night.verdict,
        [recordings[index] for index in night.wheezy_pieces],
        night.wheeze_percent,
        night.worst_wheeze_percent,
        night.respiratory_rate_bpm,
        night.coughs,
        night=night,
    )
