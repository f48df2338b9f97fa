"""When a reminder is owed. These are pure functions of the chosen times, the time zone and `now`."""

from collections.abc import Sequence
from dataclasses import dataclass
from datetime import datetime, time, timedelta
from zoneinfo import ZoneInfo

from services.core.times import as_instant, start_of_day

DAYTIME_HOURS = range(9, 20)
"""A phone rings outside these local hours only at a time that the patient chose."""
SILENCE_NOTICE = timedelta(days=1)


@dataclass(frozen=True)
class Slot:
    """One reminder time on one day."""

    at: datetime
    done_since: datetime
    """An entry from this moment on makes the reminder needless."""


def slots_around(times: Sequence[str], zone: ZoneInfo, now: datetime) -> list[Slot]:
    """Returns the slots of yesterday, today and tomorrow, in order.

    The day's first task counts from midnight, and each later one from halfway after the time before it.
    """
    slots = []
    for offset in (-1, 0, 1):
        day = now.astimezone(zone).date() + timedelta(days=offset)
        before = None
        for at in sorted(as_instant(datetime.combine(day, time.fromisoformat(each)), zone) for each in times):
            slots.append(Slot(at, start_of_day(day, zone) if before is None else before + (at - before) / 2))
            before = at
    return slots


def silence_is_near(last_contact: datetime, period: timedelta, now: datetime) -> bool:
    """Returns whether the clinic will hear of a silence within a day, or within half of a shorter period."""
    return now >= last_contact + period - min(SILENCE_NOTICE, period / 2)


def is_daytime(now: datetime, zone: ZoneInfo) -> bool:
    return now.astimezone(zone).hour in DAYTIME_HOURS
