"""PyPSA's limits on a generator's energy, and its global constraints, as a case's energy limits."""

from collections.abc import Callable, Iterable
from math import inf

import numpy as np

from distsched.formats.foreign.conversion import Entry, is_set, plain
from distsched.formats.foreign.pypsa.generators import energy_range, traces_of
from distsched.formats.foreign.pypsa.storage import KEYS, yield_of
from distsched.formats.foreign.pypsa.terms import Conventions, Members, carrier
from distsched.result.source import Trace
from distsched.schema.fields import AMOUNTS, FLAG, NAME, choice
from distsched.schema.problems import show

SENSES = choice("<=", ">=", "==", "=")
OF_OPERATION = ("primary_energy", "operational_limit")  # the other types bind only what is extendable

Term = tuple[Trace, float]  # a power, and its weight


def co2_rate(unit: Entry, carriers: dict[str, Entry]) -> float:
    """Tonnes per MWh of a generator's `p`, for the results: a mean if its efficiency varies."""
    fuel = carriers.get(carrier(unit) or "")
    emissions = 0.0 if fuel is None else fuel.number("co2_emissions", 0.0)
    efficiency = float(np.mean(unit.series("efficiency", 1.0))) if emissions else 0.0
    return emissions / efficiency if efficiency > 0 else 0.0


def add_energy_limit(unit: Entry, terms: Conventions) -> None:
    _add_limit(unit, [(trace, 1.0) for trace in traces_of(unit).values()], *energy_range(unit, terms), terms)


def add_global_constraint(constraint: Entry, members: Members, terms: Conventions) -> None:
    kind = constraint.read("type", NAME, "primary_energy")
    if kind not in OF_OPERATION:
        constraint.note("type", f"{show(kind)} has no bearing on a schedule, so it is left out")
        return
    if constraint.has("investment_period"):
        raise constraint.refuse("investment_period", "is set, but the network has no investment periods")
    weight_of, traces = _carrier_weights(constraint, kind, members), constraint.conversion.traces
    weighted: list[Term] = []
    for unit in members["generators"]:
        if weight := weight_of(carrier(unit)):
            weight /= _efficiency(unit) if kind == "primary_energy" else 1.0
            weighted += [(trace, weight) for trace in traces_of(unit).values()]
    bus_carriers = {bus.name: carrier(bus) or "AC" for bus in members["buses"]}
    for plant in (*members["storage_units"], *members["stores"]):
        inherited = bus_carriers.get(plant.values.get("bus", "")) if plant.section == "stores" else None
        weight = weight_of(carrier(plant) or inherited)
        if weight and plant.is_added and not plant.read(KEYS[plant.section].cyclic, FLAG, False):
            weighted.append((plant.trace, weight * _depletion(plant, constraint) * terms.energy / terms.level))
    if not weighted:
        constraint.note("", "no generator or store has a carrier that it counts, so it is left out, as in PyPSA")
        return
    side, sense = constraint.number("constant", 0.0) * terms.energy, constraint.read("sense", SENSES, "==")
    sides = -inf if sense == "<=" else side, inf if sense == ">=" else side
    name = _add_limit(constraint, weighted, *sides, terms)
    traces[constraint.section, constraint.name] = Trace("energy_limits", name, terms.energy)


def _carrier_weights(constraint: Entry, kind: str, members: Members) -> Callable[[str | None], float]:
    attribute = constraint.read("carrier_attribute", NAME, "co2_emissions")
    if kind == "operational_limit":  # whose carrier_attribute is a carrier's name
        return lambda name: float(name == attribute)
    if attribute != "co2_emissions" and not any(each.has(attribute) for each in members["carriers"]):
        raise constraint.refuse("carrier_attribute", f"no carrier has a value for {show(attribute)}")
    weights: dict[str | None, float] = {each.name: each.number(attribute, 0.0) for each in members["carriers"]}
    return lambda name: weights.get(name, 0.0)


def _efficiency(unit: Entry) -> float:
    efficiency = unit.constant("efficiency", 1.0, AMOUNTS)
    if efficiency < 1e-9:
        raise unit.refuse("efficiency", "is 0, so its use of primary energy is infinite")
    return efficiency


def _depletion(plant: Entry, constraint: Entry) -> float:
    """PyPSA counts the fall in a store's level. This is that fall for each MWh of net output."""
    fields = plant.added
    output = plain(yield_of(fields))
    pumps = is_set(fields["pumping_maximum"])
    wastes = np.ndim(output) or (pumps and np.any(output * fields["pumping_efficiency"] < 1))
    if wastes or is_set(fields["inflow"]) or is_set(fields["standing_loss"]):
        part = f"the part that storage with losses or inflow has in the global constraint {show(constraint.name)}"
        plant.approximate("carrier", part, "its net output is counted")
    return 1.0 if wastes else 1 / output


def _add_limit(entry: Entry, weighted: Iterable[Term], least: float, most: float, terms: Conventions) -> str:
    hours = terms.in_hours(entry.conversion.periods)
    weights, fixed = {}, 0.0
    for trace, weight in weighted:
        weights[trace.name] = weight * trace.scale
        fixed += weight * float(np.mean(trace.offset)) * hours
    sides = {"minimum": None if least == -inf else least - fixed, "maximum": None if most == inf else most - fixed}
    name = entry.conversion.add("energy_limits", entry.name, {"weights": weights, **sides}, entry.section)
    entry.conversion.source.rescaled.append(Trace("energy_limits", name, 1.0, fixed).times(1 / terms.energy))
    return name
