"""A window of hours as a problem of its own.

The hours around it are held at a given schedule, and any schedule of the window fits back into that one.
"""

from typing import TypeVar

import numpy as np

from distsched.problem import types as pt
from distsched.problem.build import ROUNDING, carry_over
from distsched.problem.cutting import decide, with_what_fringes_need
from distsched.problem.legacy import Prices, Schedule

Hourly = TypeVar("Hourly", Schedule, Prices)


def during(whole: Hourly, hours: slice) -> Hourly:
    return type(whole)(*(array[..., hours].copy() for array in whole))


def overwrite(whole: Hourly, hours: slice, part: Hourly) -> None:
    for array, values in zip(whole, part, strict=True):
        array[..., hours] = values


def window(problem: pt.Problem, hours: slice, whole: Schedule) -> pt.Problem:
    series = ("demand", "reserve", "system_reserve", "forward", "reverse", "pool_low", "pool_high", "pool_cost")
    return pt.Problem(
        _thermals(problem.thermals, hours, whole),
        _hydros(problem.hydros, hours, whole.hydro),
        _plants(problem.plants, hours, whole),
        problem.grid._replace(**{name: getattr(problem.grid, name)[..., hours].copy() for name in series}),
    )


def _lasted(on: np.ndarray, beyond: np.ndarray) -> np.ndarray:
    """How long each row keeps its first value, plus `beyond` if it never changes."""
    changed = on != on[:, :1]
    return np.where(changed.any(axis=1), changed.argmax(axis=1), on.shape[1] + beyond)


def _thermals(thermals: pt.Thermals, hours: slice, whole: Schedule) -> pt.Thermals:
    units, allowed, on = thermals.units.copy(), thermals.allowed[:, hours].copy(), whole.on
    first, stop = hours.start, hours.stop
    if stop < on.shape[1]:
        # The last hour keeps its commitment, and its level too if a ramp ties that to the next.
        last, stays = on[:, stop - 1], on[:, stop]
        allowed[:, -1] &= np.where(last, pt.MAY_RUN, pt.MAY_STOP).astype(np.uint8)
        units["hours_after"] = np.minimum(_lasted(on[:, stop - 1 :], units["hours_after"]) - 1, pt.FOREVER)
        level = np.clip(whole.thermal[:, stop - 1] - units["minimum"], 0, units["span"])
        tied = last & stays & (units["ramped"] > 0)
        units["last_low"] = np.where(tied, np.maximum(level - ROUNDING, 0), 0)
        units["last_top"] = np.where(tied, level + ROUNDING, np.where(stays, units["span"], units["stop_top"]))
        units["last_cap"] = np.where(stays, units["span"], units["stop_cap"])
    if first > 0:
        was_on, level = on[:, first - 1], whole.thermal[:, first - 1] - units["minimum"]
        carried = np.where(was_on == (units["on_before"] > 0), units["hours_before"], 0)
        units["hours_before"], units["on_before"] = _lasted(on[:, first - 1 :: -1], carried), was_on
        units["first_low"] = np.where(was_on, np.maximum(level - units["ramp_down"] - ROUNDING, 0), 0)
        units["first_cap"] = np.where(was_on, level + units["ramp_up"] + ROUNDING, units["span"])
        # A new stop in the first hour must not cap the output or the reserve of the hour before.
        harmless = (units["stop_cap"] >= units["span"]) & (level <= units["stop_top"])
        carry_over(units, allowed, ~on[:, first] | harmless)
    return thermals._replace(units=units, profiles=thermals.profiles[:, hours].copy(), allowed=allowed)


def _hydros(hydros: pt.Hydros, hours: slice, power: np.ndarray) -> pt.Hydros:
    """A window gets only its share of what a budget has to spare, so that several can change at once."""
    budgets = hydros.budgets[(hydros.budgets["first"] < hours.stop) & (hydros.budgets["stop"] > hours.start)]
    so_far = np.hstack([np.zeros((len(power), 1)), power.cumsum(axis=1)])
    unit, first, stop = budgets["unit"], budgets["first"].clip(hours.start), np.minimum(budgets["stop"], hours.stop)
    inside = so_far[unit, stop] - so_far[unit, first]
    used = so_far[unit, budgets["stop"]] - so_far[unit, budgets["first"]]
    share = (stop - first) / (budgets["stop"] - budgets["first"])
    budgets["low"] = inside - share * np.maximum(used - budgets["low"], 0)
    budgets["high"] = inside + share * np.maximum(budgets["high"] - used, 0)
    budgets["first"], budgets["stop"] = first - hours.start, stop - hours.start
    return hydros._replace(low=hydros.low[:, hours].copy(), high=hydros.high[:, hours].copy(), budgets=budgets)


def _plants(plants: pt.Plants, hours: slice, whole: Schedule) -> pt.Plants:
    units, first, stop, horizon = plants.units.copy(), hours.start, hours.stop, plants.hours.shape[1]
    water = np.where(whole.storage > 0, -whole.storage / units["efficiency"][:, None], -whole.storage)
    levels = units["pond_before"][:, None] + water.cumsum(axis=1)
    state, count = whole.state, whole.machines
    if stop < horizon:
        units["final_low"] = units["final_high"] = levels[:, stop - 1]
    if first > 0:
        units["pond_before"], units["count_before"] = levels[:, first - 1], count[:, first - 1]
        units["state_before"] = np.where(count[:, first - 1] > 0, state[:, first - 1], pt.IDLE)
    # Hours at the edges keep their states, for as long as a machine's minimum time reaches.
    hour, edge = np.arange(first, stop), units["min_up"][:, None]
    kept = ((hour < first + edge) & (first > 0)) | ((hour >= stop - edge) & (stop < horizon))
    state, count = state[:, hours], count[:, hours]
    return decide(pt.Plants(units, plants.hours[:, hours]), with_what_fringes_need(kept, state), state, count)
