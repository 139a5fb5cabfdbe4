"""A case's network as part of a problem, and what the problem finds of it in the case's terms."""

import numpy as np

from distsched.case.model import Case, units_by_kind
from distsched.common.outcome import Columns, Prices
from distsched.coupling import ties
from distsched.coupling.network.grid import LIMITS, Congestion, Grid
from distsched.coupling.network.outages import Mapper
from distsched.coupling.network.power_flow import INTACT, build_network
from distsched.coupling.system import System
from distsched.problem.evaluation import Candidate, Evaluation


def grid_of(case: Case, mapper: Mapper = map) -> Grid:
    network, costs = (
        build_network(case, mapper),
        {"unserved": case.unserved_energy_cost, "surplus": case.surplus_energy_cost},
    )
    ratings = sum(unit.rating for units in units_by_kind(case).values() for unit in units.values())
    ratings += sum(
        max(np.max(unit.power_output_maximum) - unit.rating, 0) for unit in case.renewable_generators.values()
    )
    most = ratings + float((-network.demand).clip(0).sum(axis=0).max())
    priced = {slack: cost for slack, cost in costs.items() if cost is not None}
    return Grid(network, priced, most, *ties.columns(list(case.tie_lines.values())))


def islands(case: Case, grid: Grid, bus: np.ndarray) -> tuple[list[str], np.ndarray, np.ndarray]:
    """What to call each island, its demand, and the island of each of these buses."""
    network, buses = grid.network, list(case.buses)
    labels = [f"the island of bus {buses[first]!r}" for first in np.unique(network.island, return_index=True)[1]]
    return labels if len(labels) > 1 else ["the network"], network.by_island(network.demand), network.island[bus]


def network_prices(system: System, prices: np.ndarray) -> Prices:
    grid: Grid = system.grid
    return {
        "energy": grid.bus_prices(system, prices),
        "watched": grid.limits,
        "congestion": prices[system.rows_of(LIMITS)],
    }


def named_congestion(named: Prices | None) -> Congestion | None:
    return Congestion(named["watched"], named["congestion"]) if named and "watched" in named else None


def bus_slacks(system: System, found: Candidate) -> Columns:
    """Priced surplus that no bus has taken is dumped where its flows were reckoned: at the centre of load."""
    network, slacks = system.grid.network, dict(found.schedule["buses"])
    if "surplus" in slacks:
        left = (-found.evaluation.missed[system.rows_of("energy")]).clip(0)
        slacks["surplus"] = slacks["surplus"] + network.load_share[:, None] * left[network.island]
    return slacks


def broken_limits(case: Case, system: System, closest: Evaluation) -> list[tuple[str, np.ndarray]]:
    """Each hard limit that a schedule breaks, in words, with its MW by period. The worst come first."""
    if closest.overloads is None:
        return []
    (limit, period, excess), names, broken = closest.overloads, [*case.lines, *case.interfaces], {}
    for entry in np.argsort(-excess, kind="stable"):
        branch, lost, direction = limit[entry].tolist()
        if np.isfinite(system.grid.network.overload_cost[branch]):
            continue
        if branch >= len(case.lines):
            words = f"interface {names[branch]!r} is {'above its maximum' if direction > 0 else 'below its minimum'}"
        elif lost == INTACT:
            words = f"line {names[branch]!r} is above its capacity"
        else:
            words = f"line {names[branch]!r} is above its emergency capacity after the loss of {names[lost]!r}"
        broken.setdefault(words, np.zeros(system.periods))[period[entry]] = excess[entry]
    return list(broken.items())
