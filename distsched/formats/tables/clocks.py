"""Local times without UTC offsets, on the days when the clocks change."""

from collections.abc import Callable, Sequence
from contextlib import suppress
from datetime import UTC, datetime, time, timedelta
from itertools import product
from zoneinfo import ZoneInfo, ZoneInfoNotFoundError

from distsched.case.hours import DAY, is_leap_day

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


def on_first_clock(moments: Sequence[datetime], step: timedelta, *, counted: bool) -> list[datetime] | None:
    """The same periods as the first one's clock shows them, if they are consecutive on the clocks of some place.

    `counted` ones were numbered in their day.
    """
    labellings: list[Labelling] = [_by_start, _by_end, *([_by_count] if counted else [])]
    for name, label in product(() if moments[0].tzinfo else ZONES, labellings):
        with suppress(ZoneInfoNotFoundError, OverflowError):
            zone, elapsed, found = ZoneInfo(name), timedelta(0), []
            first = moments[0].replace(tzinfo=zone).astimezone(UTC)
            for moment in moments:
                if moment.month == 3 and is_leap_day(label(first + elapsed, step, zone)):
                    elapsed += DAY
                if label(first + elapsed, step, zone) != moment:
                    break
                found.append(moments[0] + elapsed)
                elapsed += step
            else:
                return found
    return None
