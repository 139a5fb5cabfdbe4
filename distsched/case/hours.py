"""The timestamps of a case's periods, and the length of period that they show."""

from collections import Counter
from collections.abc import Sequence
from datetime import datetime, timedelta
from itertools import pairwise
from typing import Any

from distsched.schema.problems import Invalid, show

HOUR = timedelta(hours=1)
MINUTE = timedelta(minutes=1)
LONGEST_PERIOD = 1440  # minutes


def read_timestamps(value: Any, minutes: int | None = None) -> tuple[tuple[str, ...], int | None]:
    """ISO 8601 text for the start of each period, from such text or from datetimes, and the minutes between them."""
    if isinstance(value, str | dict) or not hasattr(value, "__len__"):
        raise Invalid(f"{show(value)} is not a list of timestamps")
    moments = [read_moment(item) for item in value]
    step = usual_step(moments)
    faults = step_faults(moments, step or HOUR)
    if faults:
        index, fault = faults[0]
        raise Invalid(f"period {index + 1}: {fault}" + (f" ({len(faults)} such steps)" if len(faults) > 1 else ""))
    return tuple(moment.isoformat() for moment in moments), minutes if step is None else agreed_minutes(step, minutes)


def usual_step(moments: Sequence[datetime]) -> timedelta | None:
    """The commonest step forwards; of several, the shortest."""
    steps = Counter(b - a for a, b in pairwise(moments) if (a.tzinfo is None) == (b.tzinfo is None) and b > a)
    return min(steps, key=lambda step: (-steps[step], step), default=None)


def agreed_minutes(step: timedelta, minutes: int | None) -> int:
    """A step as the length of a period, which must be `minutes` if that is known already."""
    if step % MINUTE or step > LONGEST_PERIOD * MINUTE:
        raise Invalid(f"a step of {step / MINUTE:g} minutes is not a whole number from 1 to {LONGEST_PERIOD}")
    if minutes not in (None, step // MINUTE):
        raise Invalid(f"has a step of {step // MINUTE} minutes, but the case has periods of {minutes} (period_minutes)")
    return step // MINUTE


def read_moment(item: Any) -> datetime:
    """Going through text gives a fixed offset, so that differences are real time even across a clock change."""
    try:
        return datetime.fromisoformat(item.isoformat() if isinstance(item, datetime) else str(item))
    except ValueError:
        raise Invalid(f"{show(item)} is not an ISO 8601 timestamp, such as 2030-01-07T08:00") from None


def step_faults(moments: Sequence[datetime], step: timedelta = HOUR) -> list[tuple[int, str]]:
    """Each moment, by index, that is not one step after the one before."""
    faults = []
    for index, (before, moment) in enumerate(pairwise(moments), start=1):
        if (before.tzinfo is None) != (moment.tzinfo is None):
            fault = "only one of them has a time zone"
        elif moment - before == step:
            continue
        else:
            fault = _step(moment - before, step)
            if moment.tzinfo is None and moment - before in (step - HOUR, step + HOUR):
                fault += " (if the clocks change here, give each timestamp its UTC offset)"
        faults.append((index, f"{moment.isoformat()} follows {before.isoformat()}: {fault}"))
    return faults


def _step(step: timedelta, usual: timedelta) -> str:
    if step <= timedelta(0):
        return "time runs backwards" if step else f"the {'hour' if usual == HOUR else 'period'} is repeated"
    if step % usual:
        return f"a step of {step / MINUTE:g} minutes, where periods have {usual / MINUTE:g}"
    unit, name = (HOUR, "hours") if usual == HOUR else (MINUTE, "minutes")
    return f"a gap in time, with a step of {step / unit:g} {name} instead of {usual / unit:g}"
