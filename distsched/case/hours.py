"""The timestamps of a case's hours."""

from collections.abc import Sequence
from datetime import datetime, timedelta
from itertools import pairwise
from typing import Any

from distsched.schema.problems import Invalid, show

HOUR = timedelta(hours=1)


def read_timestamps(value: Any) -> tuple[str, ...]:
    """ISO 8601 text for the start of each hour, from such text or from datetimes."""
    if isinstance(value, str | dict) or not hasattr(value, "__len__"):
        raise Invalid(f"{show(value)} is not a list of timestamps")
    moments = [read_moment(item) for item in value]
    faults = step_faults(moments)
    if faults:
        index, fault = faults[0]
        raise Invalid(f"period {index + 1}: {fault}" + (f" ({len(faults)} such steps)" if len(faults) > 1 else ""))
    return tuple(moment.isoformat() for moment in moments)


def read_moment(item: Any) -> datetime:
    """Going through text gives a fixed offset, so that differences are real time even across a clock change."""
    try:
        return datetime.fromisoformat(item.isoformat() if isinstance(item, datetime) else str(item))
    except ValueError:
        raise Invalid(f"{show(item)} is not an ISO 8601 timestamp, such as 2030-01-07T08:00") from None


def step_faults(moments: Sequence[datetime]) -> list[tuple[int, str]]:
    """Each moment, by index, that is not one hour after the one before."""
    faults = []
    for index, (before, moment) in enumerate(pairwise(moments), start=1):
        if (before.tzinfo is None) != (moment.tzinfo is None):
            fault = "only one of them has a time zone"
        elif moment - before == HOUR:
            continue
        else:
            fault = _step(moment - before)
            if moment.tzinfo is None and moment - before in (timedelta(0), 2 * HOUR):
                fault += " (if the clocks change here, give each timestamp its UTC offset)"
        faults.append((index, f"{moment.isoformat()} follows {before.isoformat()}: {fault}"))
    return faults


def _step(step: timedelta) -> str:
    if step <= timedelta(0):
        return "time runs backwards" if step else "the hour is repeated"
    if step % HOUR:
        return f"a step of {step.total_seconds() / 60:g} minutes, but only hourly steps can be scheduled"
    return f"a gap in time, with a step of {step // HOUR} hours instead of 1"
