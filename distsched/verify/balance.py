"""Tie lines, and the energy balance of each region or bus."""

from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from distsched.case.model import Case, nodes, sheddable
from distsched.common.outcome import Schedule
from distsched.verify.group import Faults, Group, summed
from distsched.verify.units import CheckedUnits

if TYPE_CHECKING:
    from distsched.verify.network import NetworkCheck


class Ties(NamedTuple):
    """MW are [tie line, period], at the sending end."""

    forward: np.ndarray
    back: np.ndarray
    arriving: np.ndarray  # [region or bus, period], less what leaves
    cost: np.ndarray  # [tie line]


class Balance(NamedTuple):
    unserved: np.ndarray  # [region or bus, period]
    surplus: np.ndarray
    cost: float  # of those two
    network: "NetworkCheck | None"


def check_ties(case: Case, schedule: Schedule, faults: Faults) -> Ties:
    ties = Group("tie line", case.tie_lines, case, faults)
    flow, counterflow = ties.columns(schedule.get("ties"), ["flow"], ["counterflow"]).values()
    forward, back = np.maximum(flow, 0.0) + counterflow, np.maximum(-flow, 0.0) + counterflow
    ties.limit(-counterflow, "has a counterflow below zero")
    ties.limit(forward - ties["capacity"], "is above capacity")
    ties.limit(back - ties["capacity_reverse"], "is above capacity_reverse")
    arriving = summed(nodes(case), (tie.to_node for tie in ties.members), forward * ties["efficiency"] - back)
    arriving += summed(nodes(case), (tie.from_node for tie in ties.members), back * ties["efficiency"] - forward)
    return Ties(forward, back, arriving, ((forward + back) * ties["cost"]).sum(axis=1) * ties.hours)


def check_balance(
    case: Case, schedule: Schedule, fleets: dict[str, CheckedUnits], ties: Ties, faults: Faults
) -> Balance:
    places = Group("bus" if case.buses else "region", nodes(case), case, faults)
    demand = places["demand"]
    spare = ties.arriving - demand
    for fleet in fleets.values():
        spare += summed(places.names, (unit.node for unit in fleet.group.members), fleet.schedule["power"])

    network = None
    if case.buses:
        from distsched.verify.network import check_network  # it needs SciPy

        unserved, surplus = places.columns(schedule.get("buses"), (), ["unserved", "surplus"]).values()
        places.limit(-np.minimum(unserved, surplus), "has an unserved or surplus energy below zero")
        network = check_network(case, spare + unserved - surplus, ties.forward - ties.back)
        faults.named += network.faults
    else:
        unserved, surplus = -spare, spare

    cost, counted = 0.0, []
    for amount, price, what in (
        (unserved, case.unserved_energy_cost, "is short of energy"),
        (surplus, case.surplus_energy_cost, "is above its demand"),
    ):
        beyond_tolerance, _ = places.miss(amount, price, what)
        counted.append(amount if case.buses else beyond_tolerance)  # what a bus states is paid for in full
        cost += (price or 0.0) * float(counted[-1].sum()) * places.hours
    if case.unserved_energy_cost is not None:
        places.limit(unserved - sheddable(case), "sheds more than its demand")
    if case.buses:
        places.limit(surplus - places["surplus_maximum"], "is above surplus_maximum")
    return Balance(counted[0], counted[1], cost, network)
