"""A case's network as part of a problem, and what the problem finds of it in the case's terms."""

import numpy as np

from distsched.case.model import Case, units_by_kind
from distsched.coupling import ties
from distsched.coupling.balance import balance
from distsched.coupling.network.grid import Grid, Slack
from distsched.coupling.network.loads import ByBus
from distsched.coupling.network.outages import Mapper
from distsched.coupling.network.power_flow import INTACT, build_network, demand_terms
from distsched.coupling.rows import Coupling
from distsched.coupling.system import System
from distsched.problem.evaluation import Evaluation
from distsched.schema.draft import value_at


def grid_of(case: Case, mapper: Mapper = map) -> Grid:
    network, buses, periods, slacks = build_network(case, mapper), case.buses.values(), case.time_periods, {}
    limits = [bus.unserved_maximum for bus in buses]
    terms = (own if most is None else (most, 0.0, 0.0) for own, most in zip(demand_terms(case), limits, strict=True))
    sheddable = ByBus.of(terms, periods)
    most_shed = np.concatenate([mw.clip(0).sum(axis=0) for mw in sheddable.parts()])
    if case.unserved_energy_cost is not None:
        slacks["unserved"] = Slack(1.0, case.unserved_energy_cost, sheddable, most_shed)
    if case.surplus_energy_cost is not None:
        spare = _most_output(case) + (most_shed - network.demand.added_up(0 * network.island)[0]).clip(0)
        dumpable = ByBus.of(((bus.surplus_maximum, 0.0, 0.0) for bus in buses), periods)
        slacks["surplus"] = Slack(-1.0, case.surplus_energy_cost, dumpable, spare)
    return Grid(network, slacks, *ties.columns(list(case.tie_lines.values())))


def _most_output(case: Case) -> float:
    """Of all units together. A renewable unit's output may be above its rating."""
    ratings = sum(unit.rating for units in units_by_kind(case).values() for unit in units.values())
    above = (np.max(unit.power_output_maximum) - unit.rating for unit in case.renewable_generators.values())
    return float(ratings + sum(max(mw, 0.0) for mw in above))


def island_balances(case: Case, grid: Grid, bus: np.ndarray) -> Coupling:
    """`bus` is that of each node. These rows are hard: energy is shed or dumped only at a bus."""
    network, buses = grid.network, list(case.buses)
    labels = [f"the island of bus {buses[first]!r}" for first in np.unique(network.island, return_index=True)[1]]
    demand = network.demand.added_up(network.island)
    return balance(labels if len(labels) > 1 else ["the network"], demand, network.island[bus], None)


def broken_limits(case: Case, system: System, closest: Evaluation) -> list[tuple[str, np.ndarray]]:
    """Each hard limit that a schedule breaks, in words, with its MW by period. The worst come first."""
    if closest.overloads is None:
        return []
    (limit, period, excess), names = closest.overloads, [*case.lines, *case.interfaces]
    broken: dict[str, np.ndarray] = {}
    price, lines = system.grid.network.price_of(limit), list(case.lines.values())
    for entry in np.argsort(-excess, kind="stable"):
        branch, lost, direction = limit[entry].tolist()
        if np.isfinite(price[entry]):
            continue
        if branch >= len(case.lines):
            words = f"interface {names[branch]!r} is {'above its maximum' if direction > 0 else 'below its minimum'}"
        elif value_at(lines[branch].out_of_service, period[entry]):
            words = f"the buses that are cut off while line {names[branch]!r} is out do not balance"
        elif lost == INTACT:
            words = f"line {names[branch]!r} is above its capacity"
        else:
            words = f"line {names[branch]!r} is above its emergency capacity after the loss of {names[lost]!r}"
        broken.setdefault(words, np.zeros(system.periods))[period[entry]] = excess[entry]
    return list(broken.items())
