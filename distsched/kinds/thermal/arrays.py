"""Thermal units as arrays, and how to cut them. Periods count from 0, and a level is output above the minimum."""

from typing import NamedTuple

import numpy as np

from distsched.kernels import record
from distsched.kinds.base import ROUNDING, Arrays

# Bits of `Thermals.allowed`. Fixing a period clears one; a period with neither has no schedule.
MAY_STOP, MAY_RUN, FREE = 1, 2, 3
FOREVER = 10**8  # periods

SWITCHING = (  # by the period in which the unit runs
    "start_low",  # on the level in a run's first period
    "start_cap",  # on level + reserve there; negative if the unit cannot start
    "stop_low",  # on the level in a run's last period
    "stop_top",
    "stop_cap",  # on level + reserve there
)
LIKE_RAMPS = (("start_cap", "ramp_up"), ("stop_top", "ramp_down"), ("stop_cap", "ramp_down"))
THERMAL = record(
    f"minimum span ramp_up ramp_down reserve_maximum {' '.join(SWITCHING)} "
    "stop_cost "  # the least in any period
    "dearest_start_fuel start_fuel_after "  # a PROFILE's start_fuel at its highest, and at a start after a window
    "break_even "  # no output on the curve costs less per MWh
    "first_low first_cap "  # what the output before the first period allows in it
    "last_low last_top last_cap",  # what the periods after a window allow in its last
    "node min_up min_down segments categories "
    "on_before periods_before "  # the state before the first period, and how long it has lasted
    "periods_after "  # how long the last period's state goes on after a window; FOREVER at the horizon's end
    "ramped "  # whether a ramp can bind between two running periods
    "rising_starts "  # whether start-up costs never fall with the time off
    "falls_from_reserve "  # whether reserve counts against the ramp down. The DPs leave that out, and so give a bound
    "profile extra",  # rows of Thermals.profiles and Thermals.extras, or -1
)
SEGMENT = record("begin end slope cost")  # cost per hour at `begin`; unused segments have no length
CATEGORY = record("cost fuel", "lag")  # the cost is at the fuel's lowest price. Fuel never falls with the lag
PROFILE = record(
    "low cap fuel adder "  # limits on the level, the curve's multiplier, and a cost per MWh
    "start_fuel"  # how far the price of a start's fuel is above its lowest
)
EXTRA = record(  # what seldom varies by period. It takes the place of a unit's own fields of these names
    f"{' '.join(SWITCHING)} "
    "stop_cost start_cost "  # of a first period off, and on top of a start's category
    "no_load",  # per hour, on top of the curve
    "curve "  # the first segment of the period's curve, in Thermals.extra_curves
    "tripped",  # whether the unit is in a forced outage, which ends even a run that is too young to stop
)


class Thermals(NamedTuple):
    units: np.ndarray  # THERMAL [unit]
    curves: np.ndarray  # SEGMENT [unit, segment]
    starts: np.ndarray  # CATEGORY [unit, category]
    profiles: np.ndarray  # PROFILE [profile, period]
    allowed: np.ndarray  # uint8 [unit, period]; holds the minimum times that carry over from before the first period
    extras: np.ndarray  # EXTRA [extra, period]
    extra_curves: np.ndarray  # SEGMENT: curves end to end, each as long as a row of `curves`


def extra(thermals: Thermals, field: str, periods: slice = slice(None)) -> np.ndarray:
    """[unit, period] of a field of EXTRA, or a single column if no unit has any."""
    units, given = thermals.units, thermals.extras[field][:, periods]
    plain = units[field][:, None] if field in (*SWITCHING, "stop_cost") else np.zeros((len(units), 1), given.dtype)
    if not len(given):
        return plain
    values, own = np.repeat(plain, given.shape[1], axis=1), units["extra"] >= 0
    values[own] = given[units["extra"][own]]
    return values


def curves_at(thermals: Thermals, unit: np.ndarray, period: np.ndarray) -> np.ndarray:
    """The curves of units in periods, which broadcast together, with one more axis for the segments."""
    if not len(thermals.extras):
        return thermals.curves[unit]
    row = thermals.units["extra"][unit]
    segments = thermals.extras["curve"][row, period][..., None] + np.arange(thermals.curves.shape[1])
    return np.where(row[..., None] >= 0, thermals.extra_curves[segments], thermals.curves[unit])


def sizes(thermals: Thermals) -> np.ndarray:
    return np.asarray(thermals.units["minimum"] + thermals.units["span"])


def idle_for_free(thermals: Thermals) -> np.ndarray:
    """[unit, period]: open commitments in which running at 0 MW is the same to the unit as being off."""
    units, low = thermals.units, np.r_[thermals.profiles["low"].any(axis=1), False]
    costs = [units[name] for name in ("minimum", "start_low", "stop_low", "stop_cost")]
    free = ~np.any(costs, axis=0) & (thermals.curves["cost"][:, 0] == 0) & ~thermals.starts["cost"].any(axis=1)
    free &= units["dearest_start_fuel"] == 0
    free &= (units["extra"] < 0) & ~low[units["profile"]] & (np.maximum(units["min_up"], units["min_down"]) <= 1)
    for name, ramp in LIKE_RAMPS:
        free &= np.minimum(units[name], units["span"]) == np.minimum(units[ramp], units["span"])
    return np.asarray((thermals.allowed == FREE) & free[:, None])


def only(on: np.ndarray) -> np.ndarray:
    """What `allowed` holds to fix this commitment."""
    return np.where(on, np.uint8(MAY_RUN), np.uint8(MAY_STOP))


def fixed(thermals: Thermals, on: np.ndarray) -> Thermals:
    return thermals._replace(allowed=only(on))


def carry_over(thermals: Thermals, may_stop_at_once: np.ndarray) -> None:
    """Fix the first periods of units whose minimum up or down time, or high output, reaches into them."""
    units, allowed, tripped = thermals.units, thermals.allowed, extra(thermals, "tripped") > 0
    on = units["on_before"] > 0
    held = np.where(on, units["min_up"], units["min_down"]) - units["periods_before"]
    held = np.maximum(held, on & ~may_stop_at_once)
    held = np.where(on & tripped.any(axis=1), np.minimum(held, tripped.argmax(axis=1)), held)
    keep = np.where(on, MAY_RUN, MAY_STOP).astype(np.uint8)
    allowed &= np.where(np.arange(allowed.shape[1]) < held[:, None], keep[:, None], np.uint8(FREE))


def take(thermals: Thermals, which: np.ndarray) -> Thermals:
    units = thermals.units[which]
    taken = {name: getattr(thermals, name)[which] for name in ("curves", "starts", "allowed")}
    for field, name in (("profile", "profiles"), ("extra", "extras")):
        own = units[field] >= 0
        taken[name] = getattr(thermals, name)[units[field][own]]
        units[field][own] = np.arange(len(taken[name]))
    return thermals._replace(units=units, **taken)


def _lasted(on: np.ndarray, beyond: np.ndarray | int, longest: int) -> np.ndarray:
    """How long each row keeps its first value, plus `beyond` if it never changes. Past `longest`, all are alike."""
    on = on[:, : longest + 2]
    changed = on != on[:, :1]
    return np.where(changed.any(axis=1), changed.argmax(axis=1), on.shape[1] + beyond)


def window(thermals: Thermals, periods: slice, whole: Arrays) -> Thermals:
    units, allowed, on = thermals.units.copy(), thermals.allowed[:, periods].copy(), whole["on"]
    cut = {name: getattr(thermals, name)[:, periods].copy() for name in ("profiles", "extras")}
    first, stop, part = periods.start, periods.stop, thermals._replace(units=units, allowed=allowed, **cut)
    longest = int(np.r_[units["min_up"], units["min_down"], thermals.starts["lag"].ravel()].max(initial=0))
    span, falls = units["span"], units["falls_from_reserve"] > 0

    def stop_limits(last: int) -> list[np.ndarray]:
        return [extra(thermals, f"stop_{side}", slice(last, last + 1))[:, 0] for side in ("low", "top", "cap")]

    def level_in(period: int) -> np.ndarray:
        return np.asarray(np.clip(whole["power"][:, period] - units["minimum"], 0, span))

    if stop < on.shape[1]:
        # The last period keeps its commitment, and its level too if a ramp ties that to the next.
        last, stays = on[:, stop - 1], on[:, stop]
        allowed[:, -1] &= only(last)
        to_the_end = (on[:, stop:] == last[:, None]).all(axis=1)
        beyond, within = on.shape[1] - stop + units["periods_after"], _lasted(on[:, stop - 1 :], 0, longest) - 1
        units["periods_after"] = np.minimum(np.where(to_the_end, beyond, within), FOREVER)
        ending = np.flatnonzero(last & ~to_the_end & (units["extra"] >= 0))
        trips = thermals.extras["tripped"][units["extra"][ending], np.minimum(stop + within[ending], on.shape[1] - 1)]
        units["periods_after"][ending[trips > 0]] = FOREVER
        priced = (units["dearest_start_fuel"] > 0) & ~to_the_end
        restart = np.minimum(stop + within[priced], on.shape[1] - 1)
        units["start_fuel_after"][priced] = thermals.profiles["start_fuel"][units["profile"][priced], restart]
        level, (stop_low, stop_top, stop_cap) = level_in(stop - 1), stop_limits(stop - 1)
        tied = last & stays & (units["ramped"] > 0)
        units["last_low"] = np.where(tied, np.maximum(level - ROUNDING, 0), np.where(stays, 0, stop_low))
        units["last_top"] = np.where(tied, level + ROUNDING, np.where(stays, span, stop_top))
        fall_from = np.minimum(level_in(stop) + units["ramp_down"] + ROUNDING, span)
        units["last_cap"] = np.where(stays, np.where(falls & last, fall_from, span), stop_cap)
    if first > 0:
        was_on, level, (stop_low, stop_top, stop_cap) = on[:, first - 1], level_in(first - 1), stop_limits(first - 1)
        carried = np.where(was_on == (units["on_before"] > 0), units["periods_before"], 0)
        units["periods_before"], units["on_before"] = _lasted(on[:, first - 1 :: -1], carried, longest), was_on
        # Where reserve counts against the ramp down, the period before keeps all that it has.
        reach = np.where(on[:, first], np.minimum(level_in(first) + units["ramp_down"], span), stop_cap)
        least = np.where(falls, np.maximum(level, reach), level) - units["ramp_down"] - ROUNDING
        units["first_low"] = np.where(was_on, np.maximum(least, 0), 0)
        units["first_cap"] = np.where(was_on, level + units["ramp_up"] + ROUNDING, span)
        # A new stop in the first period must not cap the output or the reserve of the period before.
        harmless = (stop_cap >= span) & (stop_low <= level) & (level <= stop_top)
        carry_over(part, ~on[:, first] | harmless)
    return part


def block(thermals: Thermals, periods: slice, whole: Arrays) -> Thermals:
    """Each unit comes in running, for free, and may leave as it likes, unless the case fixes some of these periods.

    Were it held to a schedule, every block's prices would have to repay a start that the whole horizon pays once.
    """
    held = window(thermals, periods, whole)
    free = (thermals.allowed[:, periods] == FREE).all(axis=1)
    if periods.stop < whole["on"].shape[1]:
        for name in ("last_low", "last_top", "last_cap", "periods_after", "start_fuel_after"):
            held.units[name][free] = thermals.units[name][free]
    if periods.start > 0:
        opening = {"on_before": 1, "periods_before": FOREVER, "first_low": 0, "first_cap": held.units["span"][free]}
        for name, value in opening.items():
            held.units[name][free] = value
    held.allowed[free] = FREE
    return held
