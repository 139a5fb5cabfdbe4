"""How far along a long horizon the work is, in the user's words."""

from math import ceil

from distsched.common.horizon import Horizon

WEEK_HOURS = 168


def how_far(horizon: Horizon, at_first: float, done: float, seconds: float) -> str:
    """From the share that was done so many seconds ago, and now. Nothing until that tells the pace."""
    weeks = horizon.periods * horizon.hours / WEEK_HOURS
    if weeks <= 2 or not at_first < done < 1:
        return ""
    left = seconds * (1 - done) / (done - at_first)
    time = f"{ceil(left)} s" if left < 90 else f"{round(left / 60)} min"
    return f"week {ceil(done * weeks)} of {ceil(weeks)}, about {time} left in this phase"
