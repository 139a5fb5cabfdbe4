"""PyPSA's rules for starting, stopping and ramping a generator.

With u the status, and each limit a fraction of p_nom that is 1 if blank, PyPSA's two ramp constraints are

    p(t) - p(t-1) <= up * u(t-1) + start * (u(t) - u(t-1))
    p(t-1) - p(t) <= down * u(t) + stop * (u(t-1) - u(t))

Each is left out where both of its limits are blank. So a run's first output lies between stop - down and start, and
its last between start - up and stop.
"""

from math import inf
from typing import Any

import numpy as np

from distsched.formats.foreign.constraints import add_constraint, term
from distsched.formats.foreign.conversion import Entry, plain
from distsched.formats.foreign.pypsa.terms import Conventions, is_given, nominal, scaled, version, with_gaps
from distsched.kinds.thermal.curves import MW_ROUNDING
from distsched.schema.fields import FLAG, LIMIT, LIMITS, WHOLE, Series
from distsched.schema.problems import show

RAMPS = {"ramp_limit_up": "ramp_limit_start_up", "ramp_limit_down": "ramp_limit_shut_down"}
LIMIT_KEYS = (*RAMPS, *RAMPS.values())

# The releases of PyPSA that changed these rules.
RAMPS_FROM_BEFORE = (1, 1)  # ramps bind the first snapshot, and a start-up or shut-down limit binds without a ramp
DOWN_TIME_DECIDES = (1, 4)  # a down_time_before above 0 means off, whatever up_time_before says


def has_ramps(unit: Entry) -> bool:
    return any(is_given(unit, key) for key in LIMIT_KEYS)


def initial_output(unit: Entry, terms: Conventions) -> float | None:
    """Only the ramp constraints use it."""
    return unit.number("p_init", None) if has_ramps(unit) and terms.release >= RAMPS_FROM_BEFORE else None


def switching(unit: Entry, terms: Conventions, *, inverted: bool = False) -> dict[str, Any]:
    """Fields of a thermal unit that is on when the generator is or, if `inverted`, when it is not."""
    if unit.number("p_nom_mod", 0.0) > 0:
        raise unit.refuse("p_nom_mod", "commitment module by module cannot be modelled; make each a generator")
    least_up, least_down = (max(unit.read(key, WHOLE, 0), 1) for key in ("min_up_time", "min_down_time"))
    up, down = unit.read("up_time_before", WHOLE, 1), unit.read("down_time_before", WHOLE, 0)
    on, held_off = up > 0 and not down, np.zeros(unit.conversion.periods, bool)
    if up and down and terms.release < DOWN_TIME_DECIDES:
        on = True
        held_off[: max(least_down - down, 0)] = True
        ignored = f"does not make it start off, as in PyPSA {version(terms.release)}"
        reason = f"up_time_before (default 1) is above 0; from {version(DOWN_TIME_DECIDES)} on it would"
        unit.note("down_time_before", f"{ignored}, because {reason}")
    held_on = np.abs(with_gaps(unit, "p_set")) > 0
    start, stop = _switching_cost(unit, "start_up_cost"), _switching_cost(unit, "shut_down_cost")
    time_before = up if on else down
    if inverted:
        on, least_up, least_down, start, stop = not on, least_down, least_up, stop, start
        held_on, held_off = held_off, held_on
    return {
        "unit_on_t0": on,
        "time_up_t0" if on else "time_down_t0": terms.in_hours(time_before) or None,
        "time_up_minimum": terms.in_hours(least_up),
        "time_down_minimum": terms.in_hours(least_down),
        "free_start_stop": True,
        "must_run": np.asarray(held_on, float),
        "must_not_run": np.asarray(held_off, float),
        "hourly_startup_cost" if np.ndim(start) else "startup_cost": start,
        "shutdown_cost": stop,
    }


def _switching_cost(unit: Entry, key: str) -> Series:
    cost = plain(unit.series(key, 0.0))
    if np.any(cost < 0):
        unit.approximate(key, "a reward, which PyPSA also pays while nothing switches,", "it is left out")
    return plain(np.maximum(cost, 0.0))


def ramps(unit: Entry, least: float, most: float, terms: Conventions) -> dict[str, Any]:
    """For a unit whose output lies between `least` and `most`. Limits that cannot bind are left out."""
    (up, start), (down, stop) = (_loosest(*_limits(unit, key, terms)) for key in RAMPS)
    fields = {
        "ramp_up_limit": up / terms.hours if up < most - least else inf,
        "ramp_down_limit": down / terms.hours if down < most - least else inf,
    }
    committable = unit.read("committable", FLAG, False)
    if min(up, down) < inf and _starts_otherwise(unit, committable, terms):
        unit.approximated("up_time_before", "is 0, and ramps bind the first snapshot as in PyPSA 1.4, not as before")
    if not committable:
        return fields
    first, last = (limit - ramp if ramp < inf else 0.0 for limit, ramp in ((stop, down), (start, up)))
    for key, floor, ceiling, verb in (
        ("ramp_limit_start_up", first, start, "start"),
        ("ramp_limit_shut_down", last, stop, "stop"),
    ):
        if ceiling < least - MW_ROUNDING:
            unit.note(key, f"{show(ceiling)} MW is below the minimum output of {show(least)} MW, so it never {verb}s")
        elif floor > min(ceiling, most) + MW_ROUNDING:
            unit.note(key, f"PyPSA's ramp constraints ask for {show(floor)} MW or more, so it never {verb}s")
    if max(first, last) > least + MW_ROUNDING:
        first_output = "a run's first output is at least ramp_limit_shut_down - ramp_limit_down"
        last_output = "its last at least ramp_limit_start_up - ramp_limit_up"
        unit.note("", f"as in PyPSA, {first_output}, and {last_output}, where a blank limit is 1")
    first = max(first, least + 1) if start < least - MW_ROUNDING else first
    return fields | {
        "ramp_startup_limit": max(start, least) if start < most else inf,
        "ramp_shutdown_limit": max(stop, least) if stop < most else inf,
        "shutdown_output_maximum": stop if stop < least - MW_ROUNDING else None,
        "startup_output_minimum": first if first > least + MW_ROUNDING else None,
        "shutdown_output_minimum": last if last > least + MW_ROUNDING else None,
    }


def _starts_otherwise(unit: Entry, committable: bool, terms: Conventions) -> bool:
    """Early releases left a first start free, and later ones ramped a generator that is not committable up from 0."""
    if unit.read("up_time_before", WHOLE, 1) or terms.release >= DOWN_TIME_DECIDES:
        return False
    return committable == (terms.release < RAMPS_FROM_BEFORE)


def _limits(unit: Entry, key: str, terms: Conventions) -> tuple[Series, float]:
    """The ramp and the switching limit of one constraint, in MW for a snapshot. Unlimited where there is none."""
    switches = is_given(unit, RAMPS[key])
    if not is_given(unit, key) and (not switches or terms.ignores(unit, RAMPS[key], RAMPS_FROM_BEFORE)):
        return inf, inf
    given, size = with_gaps(unit, key), nominal(unit, "p_nom") * abs(unit.number("sign", 1.0))
    fractions = unit.typed(key, np.nan_to_num(given, nan=1.0), LIMITS)
    ramp = scaled(fractions, size)
    switch = float(scaled(unit.read(RAMPS[key], LIMIT, 1.0), size))
    return plain(np.where(np.isnan(given) & (not switches), inf, ramp)), switch


def _loosest(ramp: Series, switch: float) -> tuple[float, float]:
    """What holds in every snapshot."""
    most = float(np.max(ramp))
    return most, switch if most < inf else inf


def add_varying_ramps(unit: Entry, direction: float, terms: Conventions) -> None:
    """A unit's fields hold the loosest of a series of ramp limits, and a constraint holds the series.

    `direction` is -1 if the unit's output falls as the generator's `p` rises.
    """
    name, committable = unit.trace.name, unit.read("committable", FLAG, False)
    fields = unit.added
    was_on = float(fields["unit_on_t0"])
    before = fields["power_output_t0"] if was_on else 0.0
    for key, rise in zip(RAMPS, (direction, -direction), strict=True):
        ramp, switch = _limits(unit, key, terms)
        if not isinstance(ramp, np.ndarray):
            continue
        sums, most = term(name, "power", rise) + term(name, "power", -rise, lag=1), ramp.copy()
        if committable:
            running = np.where(ramp < inf, switch - ramp, 0.0)
            now, earlier = (-switch, running) if key == "ramp_limit_up" else (running, -switch)
            sums += term(name, "on", now) + term(name, "on", earlier, lag=1)
            most = np.where(ramp < inf, 0.0, inf)
            most[0] -= was_on * np.ravel(earlier)[0]
        most[0] = inf if before is None else most[0] + rise * before
        add_constraint(unit, f"{unit.name}, {key}", sums, maximum=most)
