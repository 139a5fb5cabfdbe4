"""UnitCommitment.jl's generators and storage."""

from itertools import accumulate, pairwise
from math import inf
from typing import Any

import numpy as np

from distsched.formats.foreign import units
from distsched.formats.foreign.conversion import Entry
from distsched.formats.foreign.costs import checked_curve, curve_fields
from distsched.kinds.thermal.curves import MW_ROUNDING, Curve
from distsched.schema.fields import AMOUNT, AMOUNTS, FLAGS, LIMIT, NAME, NUMBER, NUMBERS, Series
from distsched.schema.problems import show

CURVE_MW, CURVE_COST = "Production cost curve (MW)", "Production cost curve ($)"
SLOPE_ROUNDING = 1e-5  # per MW: UnitCommitment.jl takes a smaller fall for none
MOST_RAISED = 1e-3  # of a curve's highest cost; a curve that is further from convex is more than badly rounded


def add_generator(unit: Entry, holds_reserve: bool) -> None:
    kind = unit.read("Type", NAME, "thermal").casefold()
    if kind == "thermal":
        _thermal(unit, holds_reserve)
    elif kind == "profiled":
        low, high = unit.series("Minimum power (MW)", 0.0), unit.series("Maximum power (MW)")
        units.check_order(unit, "Minimum power (MW)", low, "Maximum power (MW)", high)
        cost = unit.series("Cost ($/MW)") / unit.conversion.period_hours
        units.add_dispatchable(unit, unit.region("Bus"), low, high, cost)
    else:
        raise unit.refuse("Type", f"{show(unit.values['Type'])} is neither Thermal nor Profiled")


def _thermal(unit: Entry, holds_reserve: bool) -> None:
    up, down = (unit.read(key, AMOUNT, 1.0) for key in ("Minimum uptime (h)", "Minimum downtime (h)"))
    starts = _starts(unit, down)
    history = units.signed_history(unit, "Initial status (h)", up, down, categories=len(starts))
    initial = unit.read("Initial power (MW)", AMOUNT)
    if not history["unit_on_t0"] and initial > 1e-3:
        raise unit.refuse("Initial power (MW)", f"is {show(initial)}, but Initial status (h) says that the unit is off")
    points = unit.paired(CURVE_COST, unit.listed(CURVE_MW, AMOUNTS), unit.listed(CURVE_COST, NUMBERS))
    low, high = points[0][0], points[-1][0]
    units.check_order(unit, CURVE_MW, low, "its last point", high)
    limits = units.output_range(low, high, initial if history["unit_on_t0"] else None)
    fields = {**limits, **history, **_commitment(unit), **curve_fields(_curves(unit, points), limits)}
    fields |= _ramps(unit, low, high, fields, holds_reserve)
    most_reserve = inf if holds_reserve else 0.0
    unit.add("thermal_generators", region=unit.region("Bus"), **fields, startup=starts, reserve_maximum=most_reserve)


def _commitment(unit: Entry) -> dict[str, Series]:
    must_run, fixed = unit.read("Must run?", FLAGS, 0.0), units.commitment(unit, "Commitment status")
    if (fixed["must_not_run"] * must_run).any():
        raise unit.refuse("Commitment status", "has the unit off, against Must run?")
    return fixed | {"must_run": np.maximum(must_run, fixed["must_run"])}


def _starts(unit: Entry, down: float) -> list[tuple[float, float]]:
    """As UnitCommitment.jl reads them, delays rise and costs never fall. A start before the first delay is cold."""
    delays, costs = unit.listed("Startup delays (h)", AMOUNT, [1]), unit.listed("Startup costs ($)", NUMBER, [0.0])
    given = unit.paired("Startup costs ($)", delays, costs)
    step = unit.conversion.period_hours
    delays = list(accumulate(delays, lambda before, delay: delay if delay > before else before + step))
    starts = list(zip(delays, accumulate(costs, max), strict=True))
    if starts != list(given):
        unit.note("Startup costs ($)", "or their delays do not rise, and are raised as in UnitCommitment.jl")
    early = len(starts) > 1 and delays[0] > max(down, step)
    return [(step, starts[-1][1]), *starts] if early else starts


def _ramps(unit: Entry, low: Series, high: Series, fields: dict[str, Any], holds_reserve: bool) -> dict[str, Any]:
    """Reserve counts against the ramp down, but not against the shut-down limit."""
    rise, fall = (unit.read(key, LIMIT, inf) for key in ("Ramp up limit (MW)", "Ramp down limit (MW)"))
    start, stop = (unit.read(key, LIMIT, inf) for key in ("Startup limit (MW)", "Shutdown limit (MW)"))
    if start < units.most(low):
        raised = f"{show(start)} MW is below the minimum output of {show(units.most(low))} MW"
        if start < units.most(low) - MW_ROUNDING:
            unit.note("Startup limit (MW)", f"{raised}, and is raised to it, as in UnitCommitment.jl")
        start = units.most(low)
    step, top = unit.conversion.period_hours, fields["power_output_maximum"]
    ramps: dict[str, Any] = {"ramp_up_limit": rise / step, "ramp_down_limit": fall / step, "ramp_startup_limit": start}
    ramps["reserve_in_ramp_down"] = holds_reserve and fall < top - units.least(low)
    if stop < units.least(low) - MW_ROUNDING:
        unit.note("Shutdown limit (MW)", "is below the minimum output, so the unit can never stop")
        ramps |= _never_stopping(unit, stop, fields)
    elif stop < top:
        ramps["shutdown_output_maximum" if holds_reserve else "ramp_shutdown_limit"] = max(stop, units.least(low))
    first_start_is_freer = not fields["unit_on_t0"] and min(start, top) > np.ravel(low)[0] + rise
    if first_start_is_freer or fields["hourly_minimum"] is not None:
        # A start or stop is ramped from the step's own minimum, unless that has just changed or the start is in step 1.
        lows = np.broadcast_to(low, unit.conversion.periods)
        steady = np.append(True, np.abs(np.diff(lows)) < 1e-7)
        starts = np.where(steady, np.minimum(lows + rise, start), start)
        starts[0] = start
        stops = np.minimum(np.where(steady, lows + fall, stop), ramps.get("ramp_shutdown_limit", inf))
        ramps |= {"free_start_stop": True, "ramp_startup_limit": starts, "ramp_shutdown_limit": stops}
    return ramps


def _never_stopping(unit: Entry, stop: float, fields: dict[str, Any]) -> dict[str, Any]:
    if not fields["unit_on_t0"]:
        return {"time_up_minimum": units.LONGEST}
    if fields["power_output_t0"] > stop and not np.any(fields["must_not_run"]):
        return {"must_run": 1.0}
    return {"shutdown_output_maximum": stop}


def _curves(unit: Entry, points: tuple[tuple[Series, Series], ...]) -> list[Curve]:
    """One for each step if any point varies, in costs per hour."""
    given: Any = [points]
    if any(isinstance(value, np.ndarray) for point in points for value in point):
        cells = np.broadcast_arrays(*(value for point in points for value in point))
        given = [tuple(map(tuple, step)) for step in np.transpose(cells).reshape(-1, len(points), 2).tolist()]
    hours = unit.conversion.period_hours
    read = {
        curve: tuple((mw, cost / hours) for mw, cost in _convex(unit, checked_curve(unit, CURVE_MW, curve)))
        for curve in dict.fromkeys(given)
    }
    return [read[curve] for curve in given]


def _convex(unit: Entry, curve: Curve) -> Curve:
    """UnitCommitment.jl raises a slope that falls to the one before it."""
    points, steepest, fell = [curve[0]], -inf, False
    for (mw_a, cost_a), (mw_b, cost_b) in pairwise(curve):
        slope = (cost_b - cost_a) / (mw_b - mw_a)
        fell, steepest = fell or slope < steepest, max(slope, steepest)
        points.append((mw_b, points[-1][1] + steepest * (mw_b - mw_a)))
    if not fell:
        return curve
    raised = points[-1][1] - curve[-1][1]
    if raised > MOST_RAISED * max(abs(cost) for _, cost in curve):
        return curve
    if raised > SLOPE_ROUNDING * (curve[-1][0] - curve[0][0]):
        unit.note(CURVE_COST, "is not quite convex, and its slopes are raised as in UnitCommitment.jl")
    return tuple(points)


def add_storage(plant: Entry) -> None:
    hours = plant.conversion.period_hours
    lowest, highest = plant.read("Minimum level (MWh)", AMOUNTS, 0.0), plant.read("Maximum level (MWh)", AMOUNTS)
    initial = plant.read("Initial level (MWh)", AMOUNT, 0.0)
    floor = plant.read("Last period minimum level (MWh)", AMOUNT, 0.0)
    levels = lowest, highest, initial, floor, plant.read("Last period maximum level (MWh)", AMOUNT, inf)
    fields: dict[str, Series] = {}
    for mode, rate in (("generation", "discharge"), ("pumping", "charge")):
        keys = f"Minimum {rate} rate (MW)", f"Maximum {rate} rate (MW)"
        low, high = plant.read(keys[0], AMOUNTS, 0.0), plant.read(keys[1], AMOUNTS)
        units.check_order(plant, keys[0], low * (high > 0), keys[1], high)
        cost = plant.series(f"{rate.capitalize()} cost ($/MW)", 0.0) / hours
        fields |= {f"{mode}_minimum": low, f"{mode}_maximum": high, f"{mode}_cost": cost}
    loss = plant.read("Loss factor", AMOUNTS, 0.0)
    if np.any(loss >= 1):
        raise plant.refuse("Loss factor", f"{show(np.max(loss))} is not a fraction below 1")
    charging, discharging = (units.efficiency(plant, f"{rate} efficiency") for rate in ("Charge", "Discharge"))
    has_minimum = fields["generation_minimum"] + fields["pumping_minimum"] > 0
    both_may_pay = (charging * discharging < 1) | has_minimum | (fields["generation_cost"] + fields["pumping_cost"] < 0)
    if np.any(plant.read("Allow simultaneous charging and discharging", FLAGS, 1.0) * both_may_pay):
        plant.approximated(
            "Allow simultaneous charging and discharging",
            "is not used: a plant never does both in one step, as it might to burn a surplus or get below a least rate",
        )
    fields["standing_loss"] = 1 - (1 - loss) ** (1 / hours)
    units.add_storage(plant, levels, charging, discharging, region=plant.region("Bus"), **fields)
