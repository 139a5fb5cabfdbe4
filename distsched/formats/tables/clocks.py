"""Local times without UTC offsets, on the days when the clocks change."""

from collections.abc import Callable, Sequence
from datetime import UTC, datetime, time, timedelta
from zoneinfo import ZoneInfo, ZoneInfoNotFoundError

# One place for each rule. An hour that is missing or repeated at any other time is a fault in the data.
ZONES = (
    *("Europe/Berlin", "Europe/London", "Europe/Helsinki", "Europe/Chisinau", "Atlantic/Azores", "America/New_York"),
    *("America/Mexico_City", "America/Havana", "America/Santiago", "America/Sao_Paulo", "America/Asuncion"),
    *("Australia/Sydney", "Pacific/Auckland", "Africa/Cairo", "Africa/Casablanca", "Asia/Jerusalem", "Asia/Beirut"),
)

Labelling = Callable[[datetime, timedelta, ZoneInfo], datetime]


def _by_start(instant: datetime, step: timedelta, zone: ZoneInfo) -> datetime:
    return instant.astimezone(zone).replace(tzinfo=None)


def _by_end(instant: datetime, step: timedelta, zone: ZoneInfo) -> datetime:
    return _by_start(instant + step, step, zone) - step


def _by_count(instant: datetime, step: timedelta, zone: ZoneInfo) -> datetime:
    """The periods of each day are numbered through, to 23 or 25 hours."""
    midnight = datetime.combine(instant.astimezone(zone).date(), time())
    return midnight + (instant - midnight.replace(tzinfo=zone).astimezone(UTC))


def follow_local_clock(moments: Sequence[datetime], step: timedelta, *, counted: bool) -> bool:
    """Whether these are consecutive periods on the clocks of some place. `counted` ones were numbered in their day."""
    if any(moment.tzinfo for moment in moments):
        return False
    labellings: list[Labelling] = [_by_start, _by_end, *([_by_count] if counted else [])]
    for name in ZONES:
        try:
            zone = ZoneInfo(name)
            first = moments[0].replace(tzinfo=zone).astimezone(UTC)
            for label in labellings:
                if all(label(first + index * step, step, zone) == moment for index, moment in enumerate(moments)):
                    return True
        except (ZoneInfoNotFoundError, OverflowError):
            continue
    return False
