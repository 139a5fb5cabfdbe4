"""PyPSA's generators, storage units and stores as a case's units."""

from math import inf, nan
from typing import Any, NamedTuple

import numpy as np

from distsched.formats.foreign import units
from distsched.formats.foreign.conversion import Conversion, Record, Trace, is_set, plain
from distsched.formats.foreign.network import UNLIMITED_MW, most_useful
from distsched.schema.fields import AMOUNT, AMOUNTS, FLAG, LIMIT, LIMITS, NUMBERS, WHOLE, Series
from distsched.schema.problems import show

STORAGE_FEATURES = {
    "marginal_cost": "a cost of using storage",
    "marginal_cost_quadratic": "a cost of using storage",
    "marginal_cost_storage": "a cost of holding energy",
    "standing_loss": "a standing loss",
}
RAMPS = ("ramp_limit_up", "ramp_limit_down")


class StoreLinks(NamedTuple):
    charger: Record
    discharger: Record


def scaled(per_unit: Series, size: float) -> Series:
    """Zero times an unlimited size is zero."""
    with np.errstate(invalid="ignore"):
        return plain(np.where(np.equal(per_unit, 0), 0.0, np.multiply(per_unit, size)))


def with_gaps(record: Record, key: str) -> Series:
    """A series in which NaN means that nothing is set."""
    value = record.values.get(key)
    if not isinstance(value, np.ndarray):
        return record.read(key, NUMBERS, nan)
    gaps = np.isnan(value)
    return np.where(gaps, nan, record.typed(key, np.where(gaps, 0.0, value), NUMBERS))


def nominal(record: Record, key: str) -> float:
    if not record.read(f"{key}_extendable", FLAG, False):
        return record.read(key, LIMIT, 0.0)
    used = f"{key}_opt" if is_set(record.values.get(f"{key}_opt")) else key
    record.approximate(f"{key}_extendable", "investment", f"the capacity is fixed at {used}")
    return record.read(used, LIMIT, 0.0)


def generators(conversion: Conversion, members: list[Record]) -> None:
    """Those that can draw power add to demand, and so come before those whose size is unlimited."""
    ranges: dict[str, tuple[Series, Series]] = {}
    conversion.each(members, lambda unit: ranges.update({unit.name: _range(unit)}))
    most = most_useful(conversion) + sum(max(-float(np.min(low)), 0.0) for low, _ in ranges.values())

    def convert(unit: Record) -> None:
        low, high = ranges[unit.name]
        if np.any(high >= UNLIMITED_MW):
            high = plain(np.minimum(high, np.maximum(low, most)))
            unit.note("p_nom", f"is all but unlimited, and is cut to the {most:g} MW that could ever be used")
        _generator(unit, low, high)

    conversion.each([unit for unit in members if unit.name in ranges], convert)


def _range(unit: Record) -> tuple[Series, Series]:
    """Of the power put into the bus."""
    size, sign = nominal(unit, "p_nom"), unit.number("sign", 1.0)
    if abs(sign) < 1e-9:
        raise unit.refuse("sign", f"is {show(sign)}")
    low, high = scaled(unit.series("p_min_pu", 0.0), size), scaled(unit.series("p_max_pu", 1.0), size)
    fixed = with_gaps(unit, "p_set")
    if not unit.read("committable", FLAG, False):
        units.check_order(unit, "p_min_pu", low, "p_max_pu", high)
        units.check_order(unit, "p_min_pu", low, "p_set", fixed)
    units.check_order(unit, "p_set", fixed, "p_max_pu", high)
    low, high = plain(np.fmax(low, fixed)) * sign, plain(np.fmin(high, fixed)) * sign
    low, high = (low, high) if sign > 0 else (high, low)
    if not np.all(np.isfinite(low)):
        raise unit.refuse("p_nom", "is unlimited, and so is what the unit draws or must produce")
    return low, high


def _generator(unit: Record, low: Series, high: Series) -> None:
    unit.leave_out({"maintainable": "scheduled maintenance"})
    region, sign = unit.region("bus"), unit.number("sign", 1.0)
    cost = plain(unit.series("marginal_cost", 0.0) / sign)
    committed = unit.read("committable", FLAG, False)
    ramped = any(not np.isnan(with_gaps(unit, key)).all() for key in RAMPS)
    thermal = committed or ramped or is_set(unit.values.get("marginal_cost_quadratic"))
    budget = _budget(unit, low, high)
    if (thermal or budget) and (sign != 1 or np.any(low < 0)):
        raise unit.refuse(
            "sign" if sign != 1 else "p_min_pu",
            "a scaled or negative output cannot go with commitment, ramps, a quadratic cost or an energy limit",
        )
    if budget and (thermal or np.any(cost)):
        raise unit.refuse("e_sum_max", "an energy limit can be modelled only without cost, commitment and ramps")
    if budget:
        limits = {"power_output_minimum": low, "power_output_maximum": high}
        unit.add("hydro_generators", region=region, **limits, energy_budgets=[budget])
    elif thermal or (np.any(cost) and np.ndim(high) == 0 and np.all(low >= 0)):
        _thermal(unit, region, low, high, cost)
    else:
        units.add_dispatchable(unit, region, low, high, cost)
    unit.retrace(scale=1 / sign, offset=unit.trace.offset / sign)


def _budget(unit: Record, low: Series, high: Series) -> tuple[int, int, float, float] | None:
    """The limits on energy over the horizon, if they can bind."""
    hours = unit.conversion.hours
    most = unit.read("e_sum_max", LIMIT, inf)
    least = -inf if unit.values.get("e_sum_min", -inf) == -inf else unit.number("e_sum_min")
    if most == inf and least == -inf:
        return None
    fullest = float(np.mean(high)) * hours
    forced = 0.0 if unit.read("committable", FLAG, False) else float(np.mean(low)) * hours
    if most >= fullest and least <= forced and unit.number("sign", 1.0) == 1:
        return None
    return 1, hours, min(most, max(fullest, least)), max(least, 0.0)


def _thermal(unit: Record, region: str, low: Series, high: Series, cost: Series) -> None:
    committed = unit.read("committable", FLAG, False)
    fields = _commitment(unit, low) if committed else {"always_on": True, "unit_on_t0": True}
    limits = units.output_range(low, high, unit.read("p_init", AMOUNT, None) if fields["unit_on_t0"] else None)
    unit.add(
        "thermal_generators",
        region=region,
        **limits,
        **fields,
        cost=0.0 if np.ndim(cost) else cost,
        energy_cost=cost if np.ndim(cost) else None,
        quadratic_cost=unit.constant("marginal_cost_quadratic", 0.0, AMOUNTS) or None,
        ramp_up_limit=_ramp(unit, "ramp_limit_up"),
        ramp_down_limit=_ramp(unit, "ramp_limit_down"),
    )


def _ramp(unit: Record, key: str) -> float:
    """In MW. Blank means unlimited, not zero."""
    fractions = with_gaps(unit, key)
    if np.isnan(fractions).all():
        return inf
    fraction = unit.level(key, unit.typed(key, plain(np.nan_to_num(fractions, nan=1.0)), LIMITS))
    return float(scaled(fraction, nominal(unit, "p_nom")))


def _commitment(unit: Record, low: Series) -> dict[str, Any]:
    if unit.number("p_nom_mod", 0.0) > 0:
        raise unit.refuse("p_nom_mod", "commitment module by module cannot be modelled; make each a generator")
    up, down = unit.read("up_time_before", WHOLE, 1), unit.read("down_time_before", WHOLE, 0)
    on = up > 0 and down == 0
    start, stop = (
        units.switching_limit(unit, key, _ramp(unit, key), low, verb)
        for key, verb in (("ramp_limit_start_up", "start"), ("ramp_limit_shut_down", "stop"))
    )
    for limit, key, hour in ((start, "ramp_limit_up", "last"), (stop, "ramp_limit_down", "first")):
        if min(limit, nominal(unit, "p_nom")) > _ramp(unit, key) + float(np.min(low)) + 1e-6:
            unit.note(
                key,
                f"PyPSA's own ramp constraint also holds output above the minimum in a run's {hour} hour; that side "
                "effect is not copied, so the cost here may be lower",
            )
    return {
        "unit_on_t0": on,
        "time_up_t0": up if on else None,
        "time_down_t0": down or None,
        "time_up_minimum": max(unit.read("min_up_time", WHOLE, 0), 1),
        "time_down_minimum": max(unit.read("min_down_time", WHOLE, 0), 1),
        "ramp_startup_limit": start,
        "ramp_shutdown_limit": stop,
        "free_start_stop": True,
        "must_run": np.greater(with_gaps(unit, "p_set"), 0).astype(float),
        "no_load_cost": unit.constant("stand_by_cost", 0.0),
        "startup_cost": unit.constant("start_up_cost", 0.0),
        "shutdown_cost": unit.constant("shut_down_cost", 0.0),
    }


def _levels(
    plant: Record, lowest: float, highest: float, initial_key: str, cyclic_key: str, set_key: str
) -> units.Levels:
    if highest == inf:
        raise plant.refuse("", "its capacity is unlimited; give it a size")
    plant.leave_out(STORAGE_FEATURES)
    for key in ("p_set", "p_dispatch_set", "p_store_set"):
        if not np.isnan(with_gaps(plant, key)).all():
            raise plant.refuse(key, "fixed power on storage cannot be modelled; make it a load")
    if plant.number("sign", 1.0) != 1:
        raise plant.refuse("sign", "storage with a sign other than 1 cannot be modelled")
    *before, final = np.broadcast_to(with_gaps(plant, set_key), plant.conversion.hours).tolist()
    if not np.isnan(before).all():
        plant.approximate(set_key, "a level that is set before the last hour")
    is_free = np.isnan(final)
    if not plant.read(cyclic_key, FLAG, False):
        initial = plant.read(initial_key, AMOUNT, 0.0)
        return units.Levels(lowest, highest, initial, lowest if is_free else final, highest if is_free else final)
    if is_free:
        plant.approximate(
            cyclic_key, f"a cycle whose level is free (set {set_key} in the last hour)", "it starts and ends half full"
        )
        final = (lowest + highest) / 2
    return units.Levels(lowest, highest, final, final, final)


def _add_storage(plant: Record, levels: units.Levels, charging: float, discharging: float, **fields: Any) -> None:
    if charging * discharging < 1 and np.any(fields["pumping_maximum"]):
        plant.note("", "never charges and discharges in the same hour, which PyPSA allows")
    units.add_storage(plant, levels, charging, discharging, **fields)


def storage_unit(plant: Record) -> None:
    size = nominal(plant, "p_nom")
    capacity = float(scaled(plant.read("max_hours", LIMIT, 1.0), size))
    levels = _levels(plant, 0.0, capacity, "state_of_charge_initial", "cyclic_state_of_charge", "state_of_charge_set")
    generation = scaled(plant.read("p_max_pu", AMOUNTS, 1.0), size)
    pumping = scaled(-plant.series("p_min_pu", -1.0), size)
    if np.any(pumping < 0):
        raise plant.refuse("p_min_pu", "is above 0, but it is the most that the unit stores, as a negative fraction")
    inflow = plant.read("inflow", AMOUNTS, 0.0)
    discharging = units.efficiency(plant, "efficiency_dispatch")
    stores = bool(np.any(pumping)) and np.any(plant.series("efficiency_store", 1.0))
    if np.any(inflow) and not stores:
        _reservoir(plant, levels, inflow, generation, discharging)
        return
    if np.any(inflow):
        plant.approximate("inflow", "inflow to a plant that pumps")
    _add_storage(
        plant,
        levels,
        units.efficiency(plant, "efficiency_store") if stores else 1.0,
        discharging,
        region=plant.region("bus"),
        generation_maximum=generation,
        pumping_maximum=pumping if stores else 0.0,
    )


def _reservoir(plant: Record, levels: units.Levels, inflow: Series, generation: Series, discharging: float) -> None:
    plant.approximate("inflow", "a reservoir's level from hour to hour", "only its energy over the horizon is limited")
    plant.leave_out({"spill_cost": "a cost of spilling"})
    hours = plant.conversion.hours
    water = levels.initial + float(np.mean(inflow)) * hours - levels.final_lowest
    plant.add(
        "hydro_generators",
        region=plant.region("bus"),
        power_output_maximum=generation,
        energy_budgets=[(1, hours, max(water, 0.0) * discharging, 0.0)],
    )


def store(plant: Record, links: StoreLinks | None) -> None:
    """On the grid, a store has no power limit and no loss. Behind a charger and a discharger, it has theirs."""
    size = nominal(plant, "e_nom")
    lowest, highest = (
        float(scaled(plant.constant(key, default, AMOUNTS), size))
        for key, default in (("e_min_pu", 0), ("e_max_pu", 1))
    )
    levels = _levels(plant, lowest, highest, "e_initial", "e_cyclic", "e_set")
    span = highest - lowest
    if links is None:
        _add_storage(plant, levels, 1.0, 1.0, region=plant.region("bus"), generation_maximum=span, pumping_maximum=span)
        return
    charging, discharging = (units.efficiency(link, "efficiency") for link in links)
    intake, outflow = (scaled(link.read("p_max_pu", AMOUNTS, 1.0), nominal(link, "p_nom")) for link in links)
    for link in links:
        link.leave_out({"marginal_cost": "a cost of using storage"})
    _add_storage(
        plant,
        levels,
        charging,
        discharging,
        region=links.charger.region("bus0"),
        generation_maximum=np.minimum(outflow, span) * discharging,
        pumping_maximum=np.minimum(intake, span / charging),
    )
    traces, name = plant.conversion.traces, plant.trace.name
    traces["links", links.charger.name] = Trace("pumping", name)
    traces["links", links.discharger.name] = Trace("generation", name, 1 / discharging)
