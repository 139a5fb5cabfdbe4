"""PyPSA's storage units and stores as a case's storage plants."""

from typing import Any, NamedTuple

import numpy as np

from distsched.formats.foreign import units
from distsched.formats.foreign.conversion import Entry, is_set, plain
from distsched.formats.foreign.network import LARGE_MW
from distsched.formats.foreign.pypsa.terms import Conventions, Range, carrier, is_given, nominal, scaled, with_gaps
from distsched.result.source import Trace
from distsched.schema.fields import AMOUNTS, FLAG, LIMIT, LIMITS, Series
from distsched.schema.problems import show

LEAST_KEPT = 1e-12  # of a level after an hour. Less rounds to nothing, and a case takes no loss of all


class LevelKeys(NamedTuple):
    level: str
    initial: str
    cyclic: str
    fixed: str


KEYS = {
    "storage_units": LevelKeys(
        "state_of_charge", "state_of_charge_initial", "cyclic_state_of_charge", "state_of_charge_set"
    ),
    "stores": LevelKeys("e", "e_initial", "e_cyclic", "e_set"),
}


class LevelLimits(NamedTuple):
    """After each snapshot, and before the first unless that is free. In PyPSA's MWh."""

    lowest: np.ndarray
    highest: np.ndarray
    initial: float | None


def level_trace(section: str) -> str:
    """The section of traces that says how PyPSA's level follows from a pond."""
    return f"{section}, level"


def injection_range(plant: Entry, terms: Conventions) -> Range:
    if plant.section == "stores":  # which has no power limit of its own
        lowest, highest, initial = read_levels(plant)
        ends = [] if initial is None else [initial]
        bottom = min(lowest.min(), *ends, 0.0 if is_set(plant.values.get("standing_loss")) else np.inf)
        most = float(max([highest.max(), *ends]) - bottom) * terms.level / terms.hours
        return Range(-most, most)
    size = nominal(plant, "p_nom")
    low, high = scaled(plant.series("p_min_pu", -1.0), size), scaled(plant.series("p_max_pu", 1.0), size)
    if np.any(low > 0):
        raise plant.refuse("p_min_pu", "is above 0, but it is the most that the unit stores, as a negative fraction")
    return Range(low, plant.typed("p_max_pu", high, LIMITS))


def read_levels(plant: Entry) -> LevelLimits:
    keys, periods = KEYS[plant.section], plant.conversion.periods
    if plant.section == "stores":
        size, names = nominal(plant, "e_nom"), ("e_min_pu", "e_max_pu")
        low, high = scaled(plant.series("e_min_pu", 0.0), size), scaled(plant.series("e_max_pu", 1.0), size)
    else:
        names = ("an empty unit", "max_hours")
        low, high = 0.0, scaled(plant.read("max_hours", LIMIT, 1.0), nominal(plant, "p_nom"))
    fixed = with_gaps(plant, keys.fixed)
    floor, ceiling, target = (names[0], low), (names[1], high), (keys.fixed, fixed)
    for (lower_key, lower), (upper_key, upper) in ((floor, ceiling), (floor, target), (target, ceiling)):
        units.check_order(plant, lower_key, lower, upper_key, upper, "MWh")
    highest = np.broadcast_to(np.fmin(high, fixed), periods)
    lowest = np.minimum(np.fmax(low, fixed), highest)
    if not plant.read(keys.cyclic, FLAG, False):
        return LevelLimits(lowest, highest, plant.number(keys.initial, 0.0))
    return LevelLimits(lowest, highest, float(lowest[-1]) if lowest[-1] == highest[-1] else None)


def add_storage(plant: Entry, span: Range, terms: Conventions) -> float:
    """Returns the part of its cost per hour that no schedule changes."""
    for key in ("p_set", "p_dispatch_set", "p_store_set"):
        if is_given(plant, key):
            raise plant.refuse(key, "fixed power on storage cannot be modelled; make it a load")
    if plant.number("sign", 1.0) != 1:
        raise plant.refuse("sign", "storage with a sign other than 1 cannot be modelled")
    plant.leave_out({"marginal_cost_quadratic": "a quadratic cost on storage"})
    cost, is_store = plant.series("marginal_cost", 0.0) * terms.cost, plant.section == "stores"
    pumping, charging, discharging = (-span.low, 1.0, 1.0) if is_store else _efficiencies(plant, span, cost)
    best_in = units.most(charging)
    inflow = 0.0 if is_store else plant.series("inflow", 0.0)
    fields: dict[str, Any] = {
        "region": plant.region("bus"),
        "technology": carrier(plant),
        "generation_maximum": span.high,
        "pumping_maximum": pumping,
        **units.efficiencies(charging, discharging),
        "inflow": inflow / best_in,
        "spill_cost": plant.constant("spill_cost", 0.0, AMOUNTS) * terms.cost * best_in if np.any(inflow) else None,
        "generation_cost": cost,
        "pumping_cost": -cost if is_store else 0.0,
    }
    level = _pond(plant, fields, best_in / terms.level, terms)
    fixed_cost = _holding_cost(plant, fields, level, terms) / terms.in_hours(plant.conversion.periods)
    plant.add("pumped_storage", **fields)
    plant.conversion.traces[level_trace(plant.section), plant.name] = level._replace(name=plant.trace.name)
    if terms.level != 1 or level.offset:
        plant.conversion.source.rescaled.append(level._replace(name=plant.trace.name).times(1 / best_in))
    if fixed_cost:
        plant.restate("storage", (plant.region("bus"),), span, hourly_cost=fixed_cost)
    return fixed_cost


def yield_of(fields: dict[str, Any]) -> Series:
    """The output from a MWh of pond."""
    return fields["efficiency"] * fields["generation_efficiency"]


def _efficiencies(plant: Entry, span: Range, cost: Series) -> tuple[Series, Series, Series]:
    """The most pumping, and the efficiencies of charging and discharging."""
    discharging, pumps = units.efficiency(plant, "efficiency_dispatch"), bool(np.any(span.low))
    if pumps and not np.any(plant.series("efficiency_store", 1.0)):
        plant.approximated("efficiency_store", "is 0, so it draws nothing here; PyPSA may, to be rid of a surplus")
        pumps = False
    charging = units.efficiency(plant, "efficiency_store") if pumps else 1.0
    if pumps and np.any((charging * discharging < 1) | (cost < 0)):
        in_pypsa = "PyPSA may, which costs less only where wasting energy pays"
        plant.approximated("", f"never charges and discharges at once; {in_pypsa}")
    return -span.low if pumps else 0.0, charging, discharging


def _pond(plant: Entry, fields: dict[str, Any], stored: float, terms: Conventions) -> Trace:
    """Adds the levels to `fields`. A MWh of pond is `stored` MWh of PyPSA's, above an offset."""
    keys, loss = KEYS[plant.section], _standing_loss(plant, terms)
    lowest, highest, initial = read_levels(plant)
    if np.max(highest) - np.min(lowest) >= LARGE_MW:
        lowest, highest = _within_reach(LevelLimits(lowest, highest, initial), fields, loss, stored, terms)
    ends = [] if initial is None else [initial]
    bottom = float(min([lowest.min(), *ends]))
    if bottom < 0 and np.any(loss):
        raise plant.refuse("standing_loss", "cannot go with a level below 0")
    offset = bottom if bottom < 0 or (bottom >= LARGE_MW and not np.any(loss)) else 0.0
    lowest, highest = (lowest - offset) / stored, (highest - offset) / stored
    if initial is None:
        fields["pond_cyclic"] = True
    else:
        start = (initial - offset) / stored
        fields |= {"pond_t0": start, "pond_final_minimum": lowest[-1], "pond_final_maximum": highest[-1]}
        if np.all(highest[:-1] == highest[0]):  # the final range binds there, and a fixed limit must admit the start
            highest[-1] = max(highest[0], start)
        if start and np.any(loss) and not plant.read(keys.cyclic, FLAG, False):
            loss = np.where(np.arange(len(lowest)) > 0, loss, 0.0)  # PyPSA spares the initial level
    fields |= {"pond_minimum": lowest, "pond_maximum": highest, "standing_loss": loss}
    return Trace("pumped_storage", "", stored, offset)


def _standing_loss(plant: Entry, terms: Conventions) -> Series:
    loss = plant.read("standing_loss", AMOUNTS, 0.0)
    if np.any(loss >= 1):
        raise plant.refuse("standing_loss", f"{show(np.max(loss))} is not a fraction below 1")
    return loss if terms.level == 1 else 1 - np.maximum((1 - loss) ** (1 / terms.level), LEAST_KEPT)


def _within_reach(
    levels: LevelLimits, fields: dict[str, Any], loss: Series, stored: float, terms: Conventions
) -> tuple[np.ndarray, np.ndarray]:
    """Cuts limits that are all but unlimited to what the plant could fill or empty over the horizon."""
    lowest, highest, initial = levels
    hours = terms.in_hours(len(lowest))
    rise = float(np.mean(fields["pumping_maximum"] + np.maximum(fields["inflow"], 0))) * hours * stored
    drawn = fields["generation_maximum"] / yield_of(fields) - np.minimum(fields["inflow"], 0)
    fall = float(np.mean(drawn)) * hours * stored
    leak = -float(np.expm1(np.mean(np.log1p(-loss)) * hours))  # the share of a level that the horizon takes
    if initial is None:  # a cycle must make up for its leak; without one, it can be moved down until it touches
        floor = np.min(np.where(np.isfinite(lowest), lowest, highest), initial=0.0)
        lowest = np.where(np.isfinite(lowest), lowest, floor - rise)
        start = rise / leak if leak else float(lowest.max())
    else:
        start = initial
        lowest = lowest if leak else np.maximum(lowest, np.minimum(highest, initial - fall))
    return lowest, np.minimum(highest, np.maximum(lowest, start + rise))


def _holding_cost(plant: Entry, fields: dict[str, Any], level: Trace, terms: Conventions) -> float:
    """A MWh that enters the pond pays for being held until the horizon's end, and is repaid when it leaves."""
    holding = plant.series("marginal_cost_storage", 0.0)
    if not np.any(holding):
        return 0.0
    if fields.get("pond_cyclic") or np.any(fields["inflow"]):
        plant.approximate("marginal_cost_storage", "a cost of holding energy, together with inflow or a free cycle,")
        return 0.0
    periods = plant.conversion.periods
    per_period = np.broadcast_to(holding * terms.cost * terms.hours, periods)
    kept = np.broadcast_to((1 - fields["standing_loss"]) ** terms.hours, periods)
    ahead = per_period * level.scale
    for period in reversed(range(periods - 1)):
        ahead[period] += kept[period + 1] * ahead[period + 1]
    fields["pumping_cost"] = plain(fields["pumping_cost"] + ahead * fields["pumping_efficiency"])
    fields["generation_cost"] = plain(fields["generation_cost"] - ahead / yield_of(fields))
    return float(ahead[0] * kept[0] * fields["pond_t0"] + per_period.sum() * level.offset)
