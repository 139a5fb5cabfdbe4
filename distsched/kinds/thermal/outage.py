"""What an outage changes in a thermal unit's fields."""

from typing import Any

import numpy as np

from distsched.schema.draft import value_at
from distsched.schema.periods import periods_down, periods_up


def changes_for(unit: Any, out: np.ndarray, period_hours: float) -> dict[str, Any]:
    """An outage overrides whatever would keep the unit on, which would otherwise make the scenario infeasible."""
    off = out | (np.asarray(unit.must_not_run) > 0)
    must_run = np.logical_or(unit.must_run, unit.always_on) & _free_to_run(unit, off, period_hours)
    shutdown_limit = np.maximum(unit.ramp_shutdown_limit, unit.power_output_minimum)
    first = int(np.argmax(out))
    return {
        "must_not_run": off.astype(float),
        "must_run": must_run.astype(float),
        "always_on": False,
        "ramp_startup_limit": np.maximum(unit.ramp_startup_limit, unit.power_output_minimum),
        "ramp_shutdown_limit": shutdown_limit,
        **_initial_state(unit, first, value_at(shutdown_limit, first), period_hours),
    }


def excused(unit: Any, periods: int, period_hours: float) -> np.ndarray:
    """From each trip until the unit may start again, and has time for its shortest run before `must_not_run`."""
    up, down = periods_up(unit.time_up_minimum, period_hours), periods_up(unit.time_down_minimum, period_hours)
    out, barred = (np.broadcast_to(flags, periods) > 0 for flags in (unit.forced_outage, unit.must_not_run))
    waits = out.copy()
    for first, end in np.flatnonzero(np.diff(out, prepend=False, append=False)).reshape(-1, 2):
        stopped = first if first or unit.unit_on_t0 else -periods_down(unit.time_down_t0, period_hours)
        ready = max(end, stopped + down)
        too_soon = np.flatnonzero(barred[ready : ready + up])
        waits[first : ready + (too_soon[0] if len(too_soon) else 0)] = True
    return waits


def _free_to_run(unit: Any, off: np.ndarray, period_hours: float) -> np.ndarray:
    """The periods in which the unit can be on without its minimum up or down time running into an outage."""
    up, down = periods_up(unit.time_up_minimum, period_hours), periods_up(unit.time_down_minimum, period_hours)
    edges = np.flatnonzero(np.diff(off, prepend=False, append=False))
    free = np.zeros(off.size, dtype=bool)
    running = unit.unit_on_t0
    earliest = 0 if running else max(down - periods_down(unit.time_down_t0, period_hours), 0)
    for first, end in edges.reshape(-1, 2):
        if running or first - earliest >= max(up, 1):
            free[earliest:first] = True
            earliest = first + down
        running, earliest = False, max(earliest, end)
    free[earliest:] = True
    return free


def ready_for_derating(unit: Any, most: np.ndarray, period_hours: float) -> dict[str, Any]:
    """A lower output before period 1, if the unit could not ramp down to these limits in time."""
    if not unit.unit_on_t0 or unit.power_output_t0 is None:
        return {}
    reach = most + unit.ramp_down_limit * period_hours * np.arange(1, len(most) + 1)
    highest = float(reach.min(where=most >= unit.power_output_minimum, initial=np.inf))
    return {"power_output_t0": highest} if highest < unit.power_output_t0 else {}


def _initial_state(unit: Any, periods_before: int, shutdown_limit: float, period_hours: float) -> dict[str, Any]:
    """The nearest state before period 1 from which a running unit can stop in time."""
    if not unit.unit_on_t0:
        return {}
    already_up = (periods_up(unit.time_up_minimum, period_hours) - periods_before) * period_hours
    changes: dict[str, Any] = {"time_up_t0": max(unit.time_up_t0, already_up)}
    if unit.power_output_t0 is not None:
        last_output, ramp = shutdown_limit, unit.ramp_down_limit * period_hours
        if not unit.free_start_stop:
            last_output = min(last_output, unit.power_output_minimum + ramp)
        descent = periods_before * ramp if periods_before else 0.0
        changes["power_output_t0"] = min(unit.power_output_t0, last_output + descent)
    return changes
