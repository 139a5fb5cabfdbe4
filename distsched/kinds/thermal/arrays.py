"""Thermal units as arrays, and how to cut them. Periods count from 0, and a level is output above the minimum."""

from typing import NamedTuple

import numpy as np

from distsched.kernels import record
from distsched.kinds.base import ROUNDING, Arrays

# Bits of `Thermals.allowed`. Fixing a period clears one; a period with neither has no schedule.
MAY_STOP, MAY_RUN, FREE = 1, 2, 3
FOREVER = 10**8  # periods

THERMAL = record(
    "minimum span ramp_up ramp_down reserve_maximum shutdown_cost "
    "break_even "  # no output on the curve costs less per MWh
    "start_cap "  # on level + reserve in a run's first period; negative if the unit can never start
    "stop_cap stop_top "  # on level + reserve, and on the level alone, in a run's last period
    "first_low first_cap "  # what the output before the first period allows in it
    "last_low last_top last_cap",  # what the periods after a window allow in its last
    "node min_up min_down segments categories "
    "on_before periods_before "  # the state before the first period, and how long it has lasted
    "periods_after "  # how long the last period's state goes on after a window; FOREVER at the horizon's end
    "ramped "  # whether a ramp can bind between two running periods
    "rising_starts "  # whether start-up costs never fall with the time off
    "profile",  # row of Thermals.profiles, or -1
)
SEGMENT = record("begin end slope cost")  # cost per hour at `begin`; unused segments have no length
CATEGORY = record("cost", "lag")
PROFILE = record("low cap fuel adder")  # per-period limits on the level, the curve's multiplier, and a cost per MWh


class Thermals(NamedTuple):
    units: np.ndarray  # THERMAL [unit]
    curves: np.ndarray  # SEGMENT [unit, segment]
    starts: np.ndarray  # CATEGORY [unit, category]
    profiles: np.ndarray  # PROFILE [profile, period]
    allowed: np.ndarray  # uint8 [unit, period]; holds the minimum times that carry over from before the first period


def sizes(thermals: Thermals) -> np.ndarray:
    return np.asarray(thermals.units["minimum"] + thermals.units["span"])


def only(on: np.ndarray) -> np.ndarray:
    """What `allowed` holds to fix this commitment."""
    return np.where(on, np.uint8(MAY_RUN), np.uint8(MAY_STOP))


def fixed(thermals: Thermals, on: np.ndarray) -> Thermals:
    return thermals._replace(allowed=only(on))


def carry_over(units: np.ndarray, allowed: np.ndarray, may_stop_at_once: np.ndarray) -> None:
    """Fix the first periods of units whose minimum up or down time, or high output, reaches into them."""
    on = units["on_before"] > 0
    held = np.where(on, units["min_up"], units["min_down"]) - units["periods_before"]
    held = np.maximum(held, on & ~may_stop_at_once)
    keep = np.where(on, MAY_RUN, MAY_STOP).astype(np.uint8)
    allowed &= np.where(np.arange(allowed.shape[1]) < held[:, None], keep[:, None], np.uint8(FREE))


def take(thermals: Thermals, which: np.ndarray) -> Thermals:
    units = thermals.units[which]
    varying = units["profile"] >= 0
    profiles = thermals.profiles[units["profile"][varying]]
    units["profile"][varying] = np.arange(len(profiles))
    return Thermals(units, thermals.curves[which], thermals.starts[which], profiles, thermals.allowed[which])


def _lasted(on: np.ndarray, beyond: np.ndarray | int, longest: int) -> np.ndarray:
    """How long each row keeps its first value, plus `beyond` if it never changes. Past `longest`, all are alike."""
    on = on[:, : longest + 2]
    changed = on != on[:, :1]
    return np.where(changed.any(axis=1), changed.argmax(axis=1), on.shape[1] + beyond)


def window(thermals: Thermals, periods: slice, whole: Arrays) -> Thermals:
    units, allowed, on = thermals.units.copy(), thermals.allowed[:, periods].copy(), whole["on"]
    first, stop = periods.start, periods.stop
    longest = int(np.r_[units["min_up"], units["min_down"], thermals.starts["lag"].ravel()].max(initial=0))
    if stop < on.shape[1]:
        # The last period keeps its commitment, and its level too if a ramp ties that to the next.
        last, stays = on[:, stop - 1], on[:, stop]
        allowed[:, -1] &= only(last)
        to_the_end = (on[:, stop:] == last[:, None]).all(axis=1)
        lasts = np.where(
            to_the_end, on.shape[1] - stop + units["periods_after"], _lasted(on[:, stop - 1 :], 0, longest) - 1
        )
        units["periods_after"] = np.minimum(lasts, FOREVER)
        level = np.clip(whole["power"][:, stop - 1] - units["minimum"], 0, units["span"])
        tied = last & stays & (units["ramped"] > 0)
        units["last_low"] = np.where(tied, np.maximum(level - ROUNDING, 0), 0)
        units["last_top"] = np.where(tied, level + ROUNDING, np.where(stays, units["span"], units["stop_top"]))
        units["last_cap"] = np.where(stays, units["span"], units["stop_cap"])
    if first > 0:
        was_on, level = on[:, first - 1], whole["power"][:, first - 1] - units["minimum"]
        carried = np.where(was_on == (units["on_before"] > 0), units["periods_before"], 0)
        units["periods_before"], units["on_before"] = _lasted(on[:, first - 1 :: -1], carried, longest), was_on
        units["first_low"] = np.where(was_on, np.maximum(level - units["ramp_down"] - ROUNDING, 0), 0)
        units["first_cap"] = np.where(was_on, level + units["ramp_up"] + ROUNDING, units["span"])
        # A new stop in the first period must not cap the output or the reserve of the period before.
        harmless = (units["stop_cap"] >= units["span"]) & (level <= units["stop_top"])
        carry_over(units, allowed, ~on[:, first] | harmless)
    return thermals._replace(units=units, profiles=thermals.profiles[:, periods].copy(), allowed=allowed)
