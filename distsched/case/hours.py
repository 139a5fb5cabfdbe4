"""The timestamps of a case's periods, and the length of period that they show."""

import re
from collections import Counter
from collections.abc import Sequence
from datetime import datetime, timedelta
from itertools import pairwise
from typing import Any

from distsched.schema.problems import Invalid, show

MINUTE, HOUR, DAY = timedelta(minutes=1), timedelta(hours=1), timedelta(days=1)
LONGEST_PERIOD = 1440  # minutes
# After a time: 'CET', '(EDT)' or '[Europe/Berlin]', or a mark such as 'DST' or '*' on the hour that is repeated.
_ZONES = r"[A-Z]{1,4}T|MES?Z|MSK|WIB|[A-Z]\w+/[\w/+-]+|(?:[A-Z][a-z]+ ){1,4}Time"
ZONE_NAME = re.compile(rf"(?<=\d|[Mm]|Z)(?:\s*\*|(?:(?<=:\d\d)|\s+|\s*[(\[])({_ZONES})\b[)\]]?)(?= *$| [-–t])")
_UTC = re.compile(r"\s*\(?(?:UTC|GMT(?=[+-]))(?:([+-])(\d\d?)(?::?(\d\d))?)?\)?$")  # 'UTC', '(UTC+05:30)' or 'GMT-3'


def read_timestamps(value: Any, minutes: int | None = None) -> tuple[tuple[str, ...], int | None]:
    """ISO 8601 text for the start of each period, from such text or from datetimes, and the minutes between them."""
    if isinstance(value, str | dict) or not hasattr(value, "__len__"):
        raise Invalid(f"{show(value)} is not a list of timestamps")
    moments = [read_moment(item) for item in value]
    steps = steps_between(moments)
    step = usual_step(steps)
    if faults := step_faults(steps, moments, step or HOUR):
        index, fault = faults[0]
        raise Invalid(f"period {index + 1}: {fault}" + (f" ({len(faults)} such steps)" if len(faults) > 1 else ""))
    return tuple(moment.isoformat() for moment in moments), minutes if step is None else agreed_minutes(step, minutes)


def steps_between(moments: Sequence[datetime]) -> list[timedelta]:
    """A 29 February that is left out, as in a year of 8,760 hours, takes no time."""
    if other := next((each for each in moments if (each.tzinfo is None) != (moments[0].tzinfo is None)), None):
        raise Invalid(f"{other.isoformat()} comes after {moments[0].isoformat()}: only one of them has a time zone")
    steps = [after - before for before, after in pairwise(moments)]
    usual = min(usual_step(steps) or HOUR, DAY)
    return [
        usual if step == usual + DAY and is_leap_day(moment + usual + DAY / 2) else step
        for step, moment in zip(steps, moments, strict=False)
    ]


def is_leap_day(moment: datetime) -> bool:
    return (moment.month, moment.day) == (2, 29)


def usual_step(steps: Sequence[timedelta]) -> timedelta | None:
    """The commonest step forwards; of several, the shortest."""
    counts = Counter(step for step in steps if step > timedelta(0))
    return min(counts, key=lambda step: (-counts[step], step), default=None)


def agreed_minutes(step: timedelta, minutes: int | None) -> int:
    """A step as the length of a period, which must be `minutes` if that is known already."""
    if step % MINUTE or step > LONGEST_PERIOD * MINUTE:
        raise Invalid(f"a step of {step / MINUTE:g} minutes is not a whole number from 1 to {LONGEST_PERIOD}")
    if minutes not in (None, step // MINUTE):
        raise Invalid(f"has a step of {step // MINUTE} minutes, but the case has periods of {minutes} (period_minutes)")
    return step // MINUTE


def with_iso_offset(text: str) -> str:
    return _UTC.sub(lambda zone: f"{zone[1] or '+'}{zone[2] or 0:0>2}:{zone[3] or '00'}", text)


def read_moment(item: Any) -> datetime:
    """Going through text gives a fixed offset, so that differences are real time even across a clock change."""
    try:
        text = item.isoformat() if isinstance(item, datetime) else ZONE_NAME.sub("", with_iso_offset(str(item)))
        return datetime.fromisoformat(text)
    except ValueError:
        raise Invalid(f"{show(item)} is not an ISO 8601 timestamp, such as 2030-01-07T08:00") from None


def step_faults(steps: Sequence[timedelta], labels: Sequence[Any], usual: timedelta) -> list[tuple[int, str]]:
    """Each label, a moment or an hour, that is not the usual step after the one before, with its index."""
    faults = []
    for index, step in enumerate(steps, start=1):
        if step != usual:
            before, now, fault = labels[index - 1], labels[index], _step(step, usual)
            if not isinstance(now, datetime):
                faults.append((index, f"hour {show(str(now))} follows {show(str(before))}: {fault}"))
                continue
            if now.tzinfo is None and abs(step - usual) == HOUR:
                fault += " (if the clocks change here, give each timestamp its UTC offset)"
            faults.append((index, f"{now.isoformat()} follows {before.isoformat()}: {fault}"))
    return faults


def _step(step: timedelta, usual: timedelta) -> str:
    if step <= timedelta(0):
        return "time runs backwards" if step else f"the {'hour' if usual == HOUR else 'period'} is repeated"
    if step % usual:
        return f"a step of {step / MINUTE:g} minutes, where periods have {usual / MINUTE:g}"
    unit, name = (HOUR, "hours") if usual == HOUR else (MINUTE, "minutes")
    return f"a gap in time, with a step of {step / unit:g} {name} instead of {usual / unit:g}"
