"""Turns a case into a problem."""

from collections.abc import Iterator
from dataclasses import replace
from itertools import chain

import numpy as np

from distsched import settings
from distsched.case.model import Case, sheddable, units_by_kind
from distsched.common.horizon import Horizon
from distsched.coupling.balance import balance, shedding
from distsched.coupling.constraints import constraints
from distsched.coupling.limits import limits
from distsched.coupling.network.grid import Grid
from distsched.coupling.network.outages import Mapper
from distsched.coupling.reserve import reserve
from distsched.coupling.rows import Coupling
from distsched.coupling.system import System
from distsched.coupling.ties import ties
from distsched.kinds.base import Units
from distsched.kinds.renewable.pools import Pools
from distsched.kinds.river.rules import rules
from distsched.kinds.thermal.arrays import sizes
from distsched.kinds.thermal.merit import full_load_costs, last_needed, merit_order
from distsched.problem.kinds import CLASSES, fleet_of, units_class
from distsched.problem.model import Problem
from distsched.problem.network import grid_of, island_balances
from distsched.problem.nodes import Nodes, nodes_of
from distsched.problem.providers import products_of

POOLED = {"renewable": "renewable", "market": "trades"}  # each kind with the name of its columns


def build(case: Case, mapper: Mapper = map, units: dict[str, Units] | None = None) -> Problem:
    """`mapper` runs the jobs that a large network takes. `units` are those of this case, if they are known."""
    horizon, nodes, fleets = Horizon(case.time_periods, case.period_hours), nodes_of(case), units_by_kind(case)
    kinds = [kind for kind in CLASSES if fleets[kind] or kind == "thermal"]
    units = units or {
        kind: units_class(kind).build(fleet_of(case, kind), nodes.answering(kind), horizon) for kind in kinds
    }
    grid = grid_of(case, mapper) if case.buses else None
    system = System.of(nodes.table, horizon.periods, _couplings(case, nodes, units, horizon, grid))
    day = max(round(settings.DAY_HOURS / horizon.hours), 1) if any(each.convex for each in units.values()) else 0
    return _scaled(Problem(units, replace(system, grid=grid, day=day), horizon.hours))


def pools_of(case: Case, nodes: Nodes, horizon: Horizon) -> dict[str, Pools]:
    """Of the kinds whose output the driver sets."""
    fleets = units_by_kind(case)
    return {kind: Pools(fleets[kind].values(), nodes.of[kind], horizon) for kind in POOLED}


def _couplings(
    case: Case, nodes: Nodes, units: dict[str, Units], horizon: Horizon, grid: Grid | None
) -> Iterator[Coupling]:
    regions, labels = case.regions.values(), [f"region {name!r}" for name in case.regions]
    demand, region, cost = horizon.series(regions, "demand"), nodes.table["region"], case.reserve_shortfall_cost
    place = nodes.table["place"]
    yield island_balances(case, grid, place) if grid else balance(labels, demand, place, case.surplus_energy_cost)
    yield reserve("reserve", labels, horizon.series(regions, "reserves"), region, cost)
    yield reserve("system_reserve", ["the system"], horizon.series([case], "reserves"), 0 * region, cost)
    yield from (pools.coupling(POOLED[kind]) for kind, pools in pools_of(case, nodes, horizon).items())
    lines = list(case.tie_lines.values())
    ends = (np.array([nodes.places[getattr(line, f"{end}_node")] for line in lines], int) for end in ("from", "to"))
    yield ties(lines, next(ends), next(ends), horizon)
    if grid is None:
        yield shedding(sheddable(case), np.arange(len(demand)), case.unserved_energy_cost)
    homes = (zip(fleet, nodes.of[kind].tolist(), strict=True) for kind, fleet in units_by_kind(case).items())
    node_of, offer_columns = dict(chain(zip(case.waterways, nodes.of["waterway"].tolist(), strict=True), *homes)), {}
    if case.reservoirs:
        yield rules(case.reservoirs, case.waterways, nodes.answering("reservoir"), horizon)
    if case.energy_limits:
        yield limits(case.energy_limits, node_of, horizon)
    if case.reserve_products:
        products = products_of(case, nodes, units, horizon)
        offer_columns = products.columns_from_the_end()
        yield products.coupling()
    if case.constraints:  # directly after the products, whose columns it counts back to
        yield constraints(case.constraints, node_of, offer_columns, case.thermal_generators, horizon)


def total_load(system: System, net: bool = False) -> np.ndarray:
    """[period]: all demand, or what renewable units leave of it."""
    demand = system.requirement[system.rows_of("energy")].sum(axis=0)
    return np.asarray(demand - net * system.high[system.columns_of("renewable")].sum(axis=0))


def _merit_order(problem: Problem, load: np.ndarray) -> np.ndarray:
    """What markets would buy is load too."""
    system, trades = problem.system, problem.system.columns_of(POOLED["market"])
    cost, capacity = merit_order(problem.thermals, (units.merit_blocks() for units in problem.units.values()))
    if not len(trades):
        return last_needed(cost, capacity, load)
    low, size, price = system.low[trades], (system.high - system.low)[trades], system.cost[trades]
    prices = np.empty(len(load))
    for t, wanted in enumerate(load - low.sum(axis=0)):
        prices[t] = last_needed(np.r_[cost, price[:, t]], np.r_[capacity, size[:, t]], wanted)
    return prices


def _scaled(problem: Problem) -> Problem:
    """With a typical price, and a price for missing a hard row."""
    system, thermals, sheds = problem.system, problem.thermals, problem.system.columns["sheds"] > 0
    column_costs = np.abs(system.cost).max(axis=1) + system.columns["toll"]
    costs = np.abs(np.r_[full_load_costs(thermals)[sizes(thermals) > 0], column_costs[~sheds]])
    typical = float(np.median(costs[costs > 0])) if costs.any() else 1.0
    scale = max(float(np.median(np.abs(_merit_order(problem, total_load(system))))), 0.05 * typical)
    dearest = max(scale, costs.max(initial=0), *(units.dearest() for units in problem.units.values()))
    rows = system.with_penalty(0.0).rows
    priced = np.r_[np.maximum(rows["ceiling"], -rows["floor"]), column_costs[sheds]].max()
    priced = max(priced, system.grid.dearest) if system.grid else priced
    penalty = max(settings.HARD_PENALTY * dearest, settings.PENALTY_GROWTH * priced)
    return problem.with_system(replace(system, price_scale=scale).with_penalty(float(penalty)))


def first_prices(problem: Problem) -> np.ndarray:
    """λ from the merit order against the load that renewables leave, and no price on anything else."""
    prices, load = np.zeros(problem.system.requirement.shape), total_load(problem.system, net=True)
    prices[problem.system.rows_of("energy")] = _merit_order(problem, load) * (
        (load > 0) | bool(len(problem.system.columns_of(POOLED["market"])))
    )
    return prices
