"""A bound and a schedule in the case's terms, and an earlier result's prices in the problem's."""

from typing import NamedTuple

import numpy as np

from distsched.case.model import Case
from distsched.common.factored import Factored, nonzero, placing
from distsched.common.outcome import Outcome, Prices
from distsched.coupling import ties
from distsched.coupling.constraints import constraint_prices
from distsched.coupling.duals import Duals
from distsched.coupling.limits import limit_prices, set_limit_prices
from distsched.coupling.network.grid import LIMITS, in_their_states, over_all_states
from distsched.coupling.products import Products
from distsched.coupling.rows import ON, RESERVE
from distsched.coupling.system import System
from distsched.kinds.base import Arrays
from distsched.kinds.river.rules import NAME as RIVER_RULES
from distsched.problem.build import POOLED, pools_of
from distsched.problem.evaluation import Candidate, given_by
from distsched.problem.model import Problem
from distsched.problem.nodes import nodes_of
from distsched.problem.providers import cascades, products_of


class Bound(NamedTuple):
    """The Lagrangian at one set of prices: a lower bound on the cost of any schedule."""

    value: float
    duals: Duals
    unit_values: Arrays  # by kind
    water_values: Arrays


def nodal_prices(island: np.ndarray, of_islands: np.ndarray, factor: np.ndarray, congestion: np.ndarray) -> Factored:
    """[bus, period]: the island's λ, less each limit's price times the bus's sensitivity, `factor` [limit, bus]."""
    priced = congestion.any(axis=1)
    own = placing(island, len(of_islands)).T.tocsr(), of_islands
    return Factored((len(island), of_islands.shape[1]), own, (-factor[priced].T, nonzero(congestion[priced])))


def named_prices(case: Case, system: System, duals: Duals) -> Prices:
    system, prices, _ = duals.into(system)
    named = {name: prices[system.rows_of(name)] for name in ("energy", "reserve", "system_reserve")}
    if case.buses:
        grid, congestion = system.grid, prices[system.rows_of(LIMITS)]
        named["energy"] = nodal_prices(grid.network.island, named["energy"], grid.factor, congestion)
        named["watched"], named["congestion"] = over_all_states(grid.limits, congestion)
    if case.reserve_products:
        named["products"] = cascades(case).T @ prices[system.rows_of("products")[: len(case.reserve_products)]]
    if case.energy_limits:
        named["limits"] = limit_prices(system, prices, len(case.energy_limits))
    if case.constraints:
        named["constraints"] = constraint_prices(system, prices, list(case.constraints))
    return named


def duals_of(system: System, named: Prices) -> Duals:
    """The prices of energy, spinning reserve and limits as named, and 0 for the others."""
    prices = np.zeros(system.requirement.shape)
    if system.grid:
        network = system.grid.network
        to_centre = placing(network.island, network.island.max() + 1, network.load_share)
        named = named | {"energy": Factored.of(named["energy"]).combined(to_centre)[:]}
    for name in ("energy", "reserve", "system_reserve"):
        prices[system.rows_of(name)] = named[name]
    if "limits" in named:
        set_limit_prices(system, prices, named["limits"])
    if "watched" not in named:
        return Duals.plain(prices)
    return Duals(prices, *in_their_states(system.grid.network, named["watched"], named["congestion"]))


def outcome_of(case: Case, problem: Problem, bound: Bound | None, found: Candidate | None) -> Outcome:
    system, hours, outcome = problem.system, problem.hours, Outcome(schedule=None)
    nodes = nodes_of(case)
    pools, lines = pools_of(case, nodes, problem.horizon), list(case.tie_lines.values())
    pooled, tied = {kind: system.columns_of(name) for kind, name in POOLED.items()}, system.columns_of("ties")
    products = products_of(case, nodes, problem.units, problem.horizon)
    if found is not None:
        levels = found.schedule["system"]["levels"]
        outcome.schedule = {kind: units.reported(found.schedule[kind], hours) for kind, units in problem.units.items()}
        thermal = outcome.schedule["thermal"]
        idle = problem.idle_for_free(ON, RESERVE) & (thermal["power"] == 0)
        outcome.schedule |= {
            "thermal": thermal | {"on": thermal["on"] & ~idle},
            **{kind: {"power": each.power(levels[pooled[kind]])} for kind, each in pools.items()},
            "ties": ties.flows(lines, levels[tied]),
        }
        if case.waterways:
            outcome.schedule["waterways"] = {"flow": outcome.schedule["reservoir"].pop("flow")}
        if case.reserve_products:
            outcome.schedule["offers"] = {"reserve": products.offered(levels[system.columns_of("products")])}
        if case.buses:
            outcome.schedule["buses"] = found.schedule["buses"]
        outcome.marginal_prices = named_prices(case, system, found.duals)
    if bound is not None:
        system, prices, _ = bound.duals.into(system)
        outcome.profits = {kind: -hours * values for kind, values in bound.unit_values.items()}
        margins = system.margins(prices)
        outcome.profits |= {kind: hours * each.profits(margins[pooled[kind]]) for kind, each in pools.items()}
        outcome.profits["ties"] = hours * np.add(*ties.by_line(lines, system.profits(prices)[tied]))
        if case.reserve_products or case.constraints or len(system.rows_of(RIVER_RULES)):
            beside = hours * _earned_beside(
                problem.with_system(system), prices, products, len(case.reserve_products), found
            )
            outcome.profits |= {
                kind: outcome.profits[kind] + beside[nodes.answering(kind)]
                for kind in outcome.profits.keys() & nodes.of
            }
        outcome.lower_bound = outcome.dual_value = hours * bound.value
        outcome.prices, outcome.water_values = named_prices(case, system, bound.duals), bound.water_values
        if case.waterways:  # each is on the account of the reservoir that it leaves
            count, source = len(case.reservoirs), problem.units["reservoir"].arrays.units["source"]
            outcome.profits["reservoir"] = np.bincount(source, outcome.profits["reservoir"], count)
            outcome.water_values = bound.water_values | {"reservoir": bound.water_values["reservoir"][:count]}
    return outcome


def _earned_beside(
    problem: Problem, prices: np.ndarray, products: Products, own_rows: int, found: Candidate | None
) -> np.ndarray:
    """[node]: what to add to a unit's best profit, to compare it with what the unit is paid.

    That is the best profit on its offers and the worth of its room, less what constraints would pay its schedule.
    """
    system, earned = problem.system, np.zeros(len(problem.system.nodes))
    offers, owners = system.columns_of("products")[: len(products.column_nodes)], products.column_nodes
    np.add.at(earned, owners, system.profits(prices)[offers])
    terms = system.terms[np.isin(system.terms["index"], system.rows_of("products")[own_rows:])]
    rooms, first = np.unique(terms["index"], return_index=True)
    np.add.at(
        earned, terms["node"][first], -(prices * np.where(system.holds, system.requirement, 0))[rooms].sum(axis=1)
    )
    if found is not None and len(rows := np.r_[system.rows_of("constraints"), system.rows_of(RIVER_RULES)]):
        theirs = np.zeros(prices.shape)
        theirs[rows] = prices[rows]
        earned -= (system.paid(theirs) * given_by(problem, found.schedule)[1]).sum(axis=(0, 2))
        paid = (system.margins(theirs) + system.cost) * found.schedule["system"]["levels"]
        pools = system.column_terms[
            np.isin(system.column_terms["index"], np.r_[*map(system.columns_of, POOLED.values())])
        ]
        np.add.at(earned, np.r_[owners, pools["node"]], -paid[np.r_[offers, pools["index"]]].sum(axis=1))
        starts = system.links[np.isin(system.links["column"], system.columns_of(RIVER_RULES))]
        for row, column in starts[["row", "column"]].tolist():  # a plant's starts are its own cost, and no payment
            node = system.terms["node"][system.terms["index"] == row][0]
            earned[node] -= paid[column].sum()
    return earned
