"""PyPSA's generators as a case's units."""

from math import inf
from typing import Any

import numpy as np

from distsched.formats.foreign import units
from distsched.formats.foreign.constraints import add_constraint, term
from distsched.formats.foreign.conversion import Entry, is_set, plain
from distsched.formats.foreign.network import LARGE_MW
from distsched.formats.foreign.pypsa import commitment
from distsched.formats.foreign.pypsa.terms import Conventions, Range, carrier, is_given, nominal, scaled, with_gaps
from distsched.result.source import Trace
from distsched.schema.fields import AMOUNTS, FLAG, LARGEST, Series
from distsched.schema.problems import show


def switched_off(section: str) -> str:
    """The section of traces that holds the second unit of a committable consumer."""
    return f"{section}, switched off"


def sign_of(unit: Entry) -> float:
    sign = unit.number("sign", 1.0)
    if abs(sign) < 1e-9:
        raise unit.refuse("sign", f"is {show(sign)}")
    return sign


def injection_range(unit: Entry, terms: Conventions) -> Range:
    """Of a committable generator, while it is on; `low` is above `high` when it cannot be."""
    size, sign = nominal(unit, "p_nom"), sign_of(unit)
    low, high = scaled(unit.series("p_min_pu", 0.0), size), scaled(unit.series("p_max_pu", 1.0), size)
    fixed, committable = with_gaps(unit, "p_set"), unit.read("committable", FLAG, False)
    if not committable:
        units.check_order(unit, "p_min_pu", low, "p_max_pu", high)
    running = np.where(np.equal(fixed, 0) & committable, np.nan, fixed)
    units.check_order(unit, "p_min_pu", low, "p_set", running)
    units.check_order(unit, "p_set", running, "p_max_pu", high)
    low, high = np.fmax(low, fixed), np.fmin(high, fixed)
    if not committable:
        low = np.minimum(low, high)
    if np.max(high) >= LARGE_MW and np.all(low >= 0):
        high = np.minimum(high, np.maximum(low, energy_range(unit, terms)[1] / terms.hours))
    ends = plain(low * sign + 0.0), plain(high * sign + 0.0)
    return Range(*ends) if sign > 0 else Range(*reversed(ends))


def energy_range(unit: Entry, terms: Conventions) -> tuple[float, float]:
    """The least and most MWh of the attribute `p` over the horizon."""
    least, most = (_side(unit, key, absent) for key, absent in (("e_sum_min", -inf), ("e_sum_max", inf)))
    if least > most:
        raise unit.refuse("e_sum_min", f"{show(least)} MWh is above the {show(most)} MWh of e_sum_max")
    return least * terms.energy, most * terms.energy


def _side(unit: Entry, key: str, absent: float) -> float:
    value = unit.values.get(key, absent)
    is_far = isinstance(value, float) and value * np.sign(absent) > LARGEST
    return absent if is_far else unit.number(key)


def marginal_cost(unit: Entry, terms: Conventions) -> Series:
    """Of a MWh put into the bus."""
    return plain(unit.series("marginal_cost", 0.0) * terms.cost / sign_of(unit))


def add_generator(unit: Entry, span: Range, terms: Conventions, co2: float) -> bool:
    """`co2` is in tonnes per MWh of `p`. True if limits on the unit's energy remain to be added."""
    unit.leave_out({"maintainable": "scheduled maintenance"})
    low, high = span
    sign, cost = sign_of(unit), marginal_cost(unit, terms)
    common = {"region": unit.region("bus"), "technology": carrier(unit)}
    committable, draws = unit.read("committable", FLAG, False), bool(np.any(low < 0))
    burns = co2 / sign > 0 and not draws
    needs_thermal = committable or burns or commitment.has_ramps(unit)
    needs_thermal = needs_thermal or is_set(unit.values.get("marginal_cost_quadratic"))
    budget = _budget(unit, span, terms)
    if committable and draws:
        _consumer(unit, span, terms, common)
    elif budget and not (needs_thermal or draws or np.any(cost)):
        limits = {"power_output_minimum": low, "power_output_maximum": high}
        unit.add("hydro_generators", **common, **limits, energy_budgets=[(1, unit.conversion.periods, *budget)])
        budget = None
    elif needs_thermal or draws or (np.any(cost) and np.ndim(high) == 0):
        _thermal(unit, span, terms, common | {"co2_per_mwh": co2 / sign if burns else None})
    else:
        unit.add("renewable_generators", **common, power_output_minimum=low, power_output_maximum=high, cost=cost)
    for key, trace in traces_of(unit).items():
        unit.conversion.traces[key] = trace.times(1 / sign)
    if unit.section == "generators" and sign > 0 and (size := nominal(unit, "p_nom") * sign) < inf:
        unit.conversion.source.nameplates[unit.trace.name] = size if np.any(high > 0) else 0.0
    return budget is not None


def traces_of(unit: Entry) -> dict[tuple[str, str], Trace]:
    """The parts whose sum is a generator's `p`."""
    keys, traces = ((unit.section, unit.name), (switched_off(unit.section), unit.name)), unit.conversion.traces
    return {key: traces[key] for key in keys if key in traces}


def _budget(unit: Entry, span: Range, terms: Conventions) -> tuple[float, float] | None:
    """The most and least energy put into the bus, if either limit can bind."""
    least, most = sorted(side * sign_of(unit) for side in energy_range(unit, terms))
    low, high = span
    if unit.read("committable", FLAG, False):
        low, high = np.minimum(low, 0), np.maximum(high, 0)
    forced, fullest = (float(np.mean(power)) * terms.in_hours(unit.conversion.periods) for power in (low, high))
    if most >= fullest and least <= forced:
        return None
    if least > fullest + 1e-6 or most < forced - 1e-6:
        key = "e_sum_min" if (least > fullest) == (sign_of(unit) > 0) else "e_sum_max"
        raise unit.refuse(key, "is out of the reach of p_min_pu, p_max_pu and p_nom")
    return max(min(most, fullest), forced), min(max(least, forced), fullest)


def _thermal(unit: Entry, span: Range, terms: Conventions, common: dict[str, Any]) -> None:
    """One that can draw power is shifted up by its largest draw, which becomes demand."""
    sign, committable = sign_of(unit), unit.read("committable", FLAG, False)
    fields = commitment.switching(unit, terms) if committable else {"always_on": True, "unit_on_t0": True}
    before = commitment.initial_output(unit, terms) if fields["unit_on_t0"] else None
    before = None if before is None else before * sign
    if committable and (sign < 0 or (before or 0) < 0) and commitment.has_ramps(unit):
        raise unit.refuse("sign" if sign < 0 else "p_init", "is negative, which cannot go with commitment and ramps")
    shift = max(-float(np.min(span.low)), -(before or 0.0), 0.0)
    low, high = span.low + shift, np.maximum(span.high + shift, 0.0)
    limits = units.output_range(low, high, None if before is None else before + shift)
    if committable and np.any(closed := span.is_empty):
        fields["must_not_run"] = np.maximum(fields["must_not_run"], closed)
        limits["hourly_minimum"] = np.minimum(low, high)
    ramps = commitment.ramps(unit, limits["power_output_minimum"], limits["power_output_maximum"], terms)
    if sign < 0:
        ramps |= {"ramp_up_limit": ramps["ramp_down_limit"], "ramp_down_limit": ramps["ramp_up_limit"]}
    unit.add("thermal_generators", **common, **limits, **fields, **ramps, **_costs(unit, shift, terms))
    if shift:
        unit.shift(shift, span)
    commitment.add_varying_ramps(unit, float(np.sign(sign)), terms)


def _costs(unit: Entry, shift: float, terms: Conventions) -> dict[str, Any]:
    """What does not change with time is in the cost curve."""
    linear = marginal_cost(unit, terms)
    quadratic = plain(unit.read("marginal_cost_quadratic", AMOUNTS, 0.0) * terms.cost / sign_of(unit) ** 2)
    if unit.read("committable", FLAG, False):
        running = plain(unit.series("stand_by_cost", 0.0) * terms.cost)
    else:
        running = float(np.mean(quadratic * shift**2 - linear * shift))
    linear, steepest = plain(linear - 2 * quadratic * shift), float(np.max(quadratic))
    costs: dict[str, Any] = {"cost": 0.0, "quadratic_cost": steepest or None}
    if steepest:
        unit.approximated("marginal_cost_quadratic", "is replaced by chords, which lie a little above it")
    if np.ndim(quadratic):
        return costs | {"fuel_price": quadratic / steepest, "energy_cost": linear, "hourly_no_load_cost": running}
    costs["energy_cost" if np.ndim(linear) else "cost"] = linear
    return costs | {"hourly_no_load_cost" if np.ndim(running) else "no_load_cost": running}


def _consumer(unit: Entry, span: Range, terms: Conventions, common: dict[str, Any]) -> None:
    """A committable generator that draws power. Its full draw is demand, and two units give that back.

    One gives all of it, and is on while the consumer is off. The other gives what a running consumer leaves undrawn,
    and a constraint keeps it at zero while the first is on.
    """
    conversion = unit.conversion
    unit.leave_out({"marginal_cost_quadratic": "a quadratic cost on a committable consumer"})
    for key in commitment.LIMIT_KEYS:
        if is_given(unit, key):
            unit.approximate(key, "a ramp limit on a committable consumer")
    draw, floor = np.maximum(-span.low, 0.0), np.maximum(span.low, 0.0)
    room = np.maximum(span.high + draw, 0.0)
    cost = marginal_cost(unit, terms)
    running = unit.series("stand_by_cost", 0.0) * terms.cost - cost * draw
    costs: dict[str, Any] = {"cost": 0.0, "energy_cost": cost, "no_load_cost": float(np.mean(running))}
    unit.add("thermal_generators", **common, **units.output_range(0.0, room, None), always_on=True, **costs)
    unit.shift(draw, span)
    fields = commitment.switching(unit, terms, inverted=True)
    fields |= units.output_range(draw, draw, None) | {
        "must_run": np.maximum(fields["must_run"], span.is_empty),
        "cost": 0.0,
    }
    fields["hourly_no_load_cost" if np.ndim(plain(running)) else "no_load_cost"] = -running
    twin = conversion.add("thermal_generators", f"{unit.name} (switched off)", common | fields, unit.section)
    conversion.traces[switched_off(unit.section), unit.name] = Trace("thermal_generators", twin)
    unit.restate("thermal", (common["region"],), span, parts=list(traces_of(unit).values()), twin=twin)
    for side, power in (("maximum", room), ("minimum", floor)):
        if np.any(power):
            sums = term(unit.trace.name, "power") + term(twin, "on", power)
            add_constraint(unit, f"{unit.name}, {side}", sums, **{side: power})
