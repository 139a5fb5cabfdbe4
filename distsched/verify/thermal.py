"""The rules and costs of thermal units, but for what they pay for a named fuel and for carbon."""

import numpy as np

from distsched.common.outcome import Columns
from distsched.schema.periods import periods_down, periods_up
from distsched.verify.group import Account, Group, following, previous

LABEL, REQUIRED, OPTIONAL = "thermal unit", ("on", "power"), ()


def check(group: Group, schedule: Columns) -> Account:
    on, power = schedule["on"] > 0.5, schedule["power"]
    was_on = previous(on, group["unit_on_t0"] > 0)
    switching_cost, starts = check_commitment(group, on, was_on)
    reserve = _levels(group, on, was_on, power)

    fuel = np.zeros(group.shape)
    for row in np.flatnonzero(on.any(axis=1)):
        if group.members[row].fuel is not None:
            continue
        mw, cost = zip(*group.members[row].piecewise_production, strict=True)
        fuel[row] = np.interp(power[row], mw, cost)
        if group.members[row].hourly_curves:
            for (first, last), curve in group.members[row].curves_by_span.items():
                fuel[row, first - 1 : last] = np.interp(power[row, first - 1 : last], *np.transpose(curve))
    hourly = fuel * group["fuel_price"] + power * group["energy_cost"] + group["hourly_no_load_cost"]
    hourly += np.nan_to_num(group["no_load_cost"])
    running = group.by_day(np.where(on, hourly, 0.0)) * group.hours
    return Account(on, reserve, running + switching_cost, switching_cost.sum(axis=1), starts, {})


def room(group: Group, schedule: Columns) -> Columns:
    on, most = schedule["on"] > 0.5, np.minimum(group["power_output_maximum"], group["hourly_maximum"])
    least = np.maximum(group["power_output_minimum"], group["hourly_minimum"])
    available = (1 - group["must_not_run"]) * (1 - group["forced_outage"])
    return {"down": np.where(on, schedule["power"] - least, 0.0), "offline": most * available}


def check_commitment(group: Group, on: np.ndarray, was_on: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Check when units run. Returns the cost of starts and stops [unit, day], and each unit's number of starts."""
    idle = ~on
    for row in np.flatnonzero(group["forced_outage"].any(axis=1)):
        idle[row] &= group.members[row].required_on(group.shape[1], group.hours) > 0
    for field in ("must_run", "always_on"):
        group.never(idle & (group[field] > 0), f"is off against {field}")
    for field in ("must_not_run", "forced_outage"):
        group.never(on & (group[field] > 0), f"is on against {field}")

    unit, period = np.nonzero(on != was_on)
    is_start = on[unit, period]

    def then(field: str) -> np.ndarray:
        return np.broadcast_to(group[field], group.shape)[unit, period]

    before_horizon = periods_down(np.where(is_start, then("time_down_t0"), then("time_up_t0")), group.hours)
    lasted = np.where(np.diff(unit, prepend=-1) > 0, period + before_horizon, np.diff(period, prepend=0))
    is_stop = ~is_start & (then("forced_outage") == 0)
    for switches, field in ((is_start, "time_down_minimum"), (is_stop, "time_up_minimum")):
        too_soon = np.zeros_like(on)
        too_soon[unit, period] = switches & (lasted < group.periods_up(field)[unit])
        group.never(too_soon, f"breaks {field}")
    paid = np.where(is_start, _startup_costs(group, unit, lasted) + then("hourly_startup_cost"), then("shutdown_cost"))
    daily = np.zeros((len(on), len(group.days)))
    np.add.at(daily, (unit, np.searchsorted(group.days, period, "right") - 1), paid)
    return daily, np.bincount(unit[is_start], minlength=len(on))


def _startup_costs(group: Group, unit: np.ndarray, periods_off: np.ndarray) -> np.ndarray:
    """The cost of each start: that of the largest lag not above the time off, else the first."""
    own = [
        ((1, each.startup_cost or 0.0),) if each.fuel and each.startup_fuel else each.startup for each in group.members
    ]
    counts = np.array(list(map(len, own)), dtype=int)
    lags, costs = np.array([entry for each in own for entry in each], dtype=float).reshape(-1, 2).T
    lags = periods_up(lags, group.hours)
    first, count = (np.cumsum(counts) - counts)[unit], counts[unit]
    chosen = first
    for step in range(1, count.max(initial=0)):
        entry = first + np.minimum(step, count - 1)
        chosen = np.where(lags[entry] <= periods_off, entry, chosen)
    return costs[chosen]


def _levels(group: Group, on: np.ndarray, was_on: np.ndarray, power: np.ndarray) -> np.ndarray:
    """Check output against its limits and ramps. Returns the reserve that they leave room for."""
    minimum, free = group["power_output_minimum"], group["free_start_stop"] > 0
    tripped = np.broadcast_to(group["forced_outage"] > 0, on.shape)  # no limit binds the stop that a trip makes
    starting, stopped, stopping = on & ~was_on, was_on & ~on & ~tripped, on & ~following(on | tripped, True)
    group.limit(np.abs(power), "is off but misses zero output", ~on)
    minimums = {"power_output_minimum": on, "hourly_minimum": on}
    minimums |= {"startup_output_minimum": starting, "shutdown_output_minimum": stopping}
    for field, binds in minimums.items():
        if (least := group[field]).any() or field == "power_output_minimum":
            group.limit(least - power, f"is below {field}", binds)
    group.limit(power - group["shutdown_output_maximum"], "is above shutdown_output_maximum", stopping)

    # An unknown initial output is NaN, which breaks no limit and which fmin passes over.
    before = np.where(was_on, previous(power, group["power_output_t0"]), minimum)
    fall_to_spare = group["ramp_down_limit"] * group.hours - (before - np.where(on, power, minimum))
    group.limit(-fall_to_spare, "breaks ramp_down_limit", ~(stopped & free) & ~tripped)
    first, stop_limit = before[:, :1], group["ramp_shutdown_limit"]
    for excess, what in (
        (first - stop_limit[:, :1], "above ramp_shutdown_limit"),
        (first - group["shutdown_output_maximum"], "above shutdown_output_maximum"),
        (group["shutdown_output_minimum"] - first, "below shutdown_output_minimum"),
    ):
        group.limit(excess, f"stops from {what}", stopped[:, :1])

    reserve = np.where(on, group["reserve_maximum"], 0.0)
    for field, ceiling, binds in (
        ("power_output_maximum", group["power_output_maximum"], on),
        ("hourly_maximum", group["hourly_maximum"], on),
        ("ramp_up_limit", before + group["ramp_up_limit"] * group.hours, on & ~(starting & free)),
        ("ramp_startup_limit", group["ramp_startup_limit"], starting),
        ("ramp_shutdown_limit", np.roll(stop_limit, -1, axis=1), stopping),
    ):
        spare = ceiling - power
        group.limit(-spare, f"is above {field}", binds)
        np.fmin(reserve, spare, out=reserve, where=binds)
    if (counted := group["reserve_in_ramp_down"] > 0).any():
        binds = counted & ~(stopping & free) & ~following(tripped, False)
        np.fmin(reserve, following(fall_to_spare, np.inf), out=reserve, where=binds)
    return np.maximum(reserve, 0.0)
