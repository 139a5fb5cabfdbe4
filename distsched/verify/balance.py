"""Tie lines, and the energy balance of each region or bus."""

from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np

from distsched.case.model import Case, rows_of
from distsched.common.factored import Factored, Spread, nonzero, pieces, placing
from distsched.common.outcome import Schedule
from distsched.verify.group import Faults, Group, summed
from distsched.verify.units import CheckedUnits
from distsched.verify.waterway import Waterways

if TYPE_CHECKING:
    from distsched.verify.network import NetworkCheck

MISSES = ("unserved", "surplus")


class Ties(NamedTuple):
    """MW are [tie line, period], at the sending end."""

    forward: np.ndarray
    back: np.ndarray
    ends: list[str]  # the region or bus at the start of each, and then at the end of each
    arriving: np.ndarray  # [end, period], less what leaves
    cost: np.ndarray  # [tie line]


class Balance(NamedTuple):
    unserved: Any  # an array [region, period], or Factored [bus, period]
    surplus: Any
    cost: float  # of those two
    network: "NetworkCheck | None"


def check_ties(case: Case, schedule: Schedule, faults: Faults) -> Ties:
    ties = Group("tie line", case.tie_lines, case, faults)
    flow, counterflow = ties.columns(schedule.get("ties"), ["flow"], ["counterflow"]).values()
    forward, back = np.maximum(flow, 0.0) + counterflow, np.maximum(-flow, 0.0) + counterflow
    ties.limit(-counterflow, "has a counterflow below zero")
    ties.limit(forward - ties["capacity"], "is above capacity")
    ties.limit(back - ties["capacity_reverse"], "is above capacity_reverse")
    ends = [tie.from_node for tie in ties.members] + [tie.to_node for tie in ties.members]
    arriving = np.vstack([back * ties["efficiency"] - forward, forward * ties["efficiency"] - back])
    return Ties(forward, back, ends, arriving, ((forward + back) * ties["cost"]).sum(axis=1) * ties.hours)


def bus_demand(case: Case, sheddable: bool = False) -> Factored:
    """[bus, period]. With `sheddable`, a bus that has an `unserved_maximum` has that instead."""
    buses, periods = case.buses.values(), case.time_periods
    stated = [bus.unserved_maximum if sheddable else None for bus in buses]
    own = [bus.demand if value is None else value for bus, value in zip(buses, stated, strict=True)]
    total, region = Factored.stacked(own, periods), rows_of(case.regions)
    if any(bus.demand_share for bus in buses):
        shares = [bus.demand_share * (value is None) for bus, value in zip(buses, stated, strict=True)]
        regional = Factored.stacked([each.demand for each in case.regions.values()], periods)
        homes = [region[bus.region] for bus in buses]
        total += regional.combined(placing(homes, len(region), shares).T.tocsr())
    return total


def check_balance(
    case: Case,
    schedule: Schedule,
    fleets: dict[str, CheckedUnits],
    ties: Ties,
    ways: Waterways,
    faults: Faults,
    spread: Spread,
) -> Balance:
    sources = [([unit.node for unit in fleet.group.members], fleet.schedule["power"]) for fleet in fleets.values()]
    sources += [(ties.ends, ties.arriving), ([way.node for way in ways.group.members], -ways.pumping)]
    if not case.buses:
        regions = Group("region", case.regions, case, faults)
        spare = sum(summed(case.regions, homes, mw) for homes, mw in sources) - regions["demand"]
        most = np.where(np.isnan(regions["unserved_maximum"]), regions["demand"], regions["unserved_maximum"])
        unserved, surplus = _check_misses(case, regions, -spare, spare, most)
        return Balance(unserved, surplus, _cost(case, unserved, surplus), None)

    from distsched.verify.network import check_network  # it needs SciPy

    shed, dumped = _check_buses(case, schedule.get("buses") or {}, faults)
    injection, row = shed - dumped - bus_demand(case), rows_of(case.buses)
    for homes, mw in sources:
        injection += Factored.placed([row[home] for home in homes], len(row), mw)
    network = check_network(case, injection, ties.forward - ties.back, spread)
    faults.named += network.faults
    return Balance(shed, dumped, _cost(case, shed, dumped), network)  # what a bus states is paid for in full


def _check_buses(case: Case, stated: dict[str, Any], faults: Faults) -> tuple[Factored, Factored]:
    """What is unserved and what is surplus. Only the buses that state any need a look."""
    buses, found = Group("bus", case.buses, case, faults), {}
    for key in stated.keys() & MISSES:
        if stated[key].shape != buses.shape:
            raise ValueError(f"the {key} of each bus has shape {stated[key].shape}, not {buses.shape}")
        found[key] = nonzero(stated[key])
    unserved, surplus = (Factored.of(found[key]) if key in found else Factored(buses.shape) for key in MISSES)
    rows = np.union1d(unserved.rows_in_use(), surplus.rows_in_use())
    most = bus_demand(case, sheddable=True)
    for some in (rows[piece] for piece in pieces(len(rows), case.time_periods)):
        group = buses.only(some)
        shed, dumped = group.columns({"unserved": unserved[some], "surplus": surplus[some]}, MISSES).values()
        group.limit(-np.minimum(shed, dumped), "has an unserved or surplus energy below zero")
        _check_misses(case, group, shed, dumped, most[some])
        group.limit(dumped - group["surplus_maximum"], "is above surplus_maximum")
    for values in found.values():
        np.nan_to_num(values.data, copy=False, posinf=0.0, neginf=0.0)
    return unserved, surplus


def _check_misses(
    case: Case, places: Group, unserved: np.ndarray, surplus: np.ndarray, most_shed: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """Returns the parts of the two that are beyond the tolerance."""
    short, _ = places.miss(unserved, case.unserved_energy_cost, "is short of energy")
    over, _ = places.miss(surplus, case.surplus_energy_cost, "is above its demand")
    if case.unserved_energy_cost is not None:
        places.limit(unserved - most_shed.clip(0), "sheds more than its demand")
    return short, over


def _cost(case: Case, unserved: np.ndarray | Factored, surplus: np.ndarray | Factored) -> float:
    hourly = (case.unserved_energy_cost or 0.0) * unserved.sum() + (case.surplus_energy_cost or 0.0) * surplus.sum()
    return float(hourly) * case.period_hours
