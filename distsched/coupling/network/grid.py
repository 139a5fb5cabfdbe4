"""A network in the priced system: a balance for each island, and a dense row for each limit that is watched.

Any bus may shed or dump energy, and a column for each would swamp the system. So a schedule states both by bus, as
schedule["buses"], and the bound allows for all of them in closed form.
"""

from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any

import numpy as np

from distsched.common.horizon import add_up
from distsched.common.outcome import Columns
from distsched.coupling.network.loads import ByBus
from distsched.coupling.network.power_flow import Network, sensitivities
from distsched.coupling.network.screening import Overloads, screen
from distsched.coupling.rows import LINE_PRIORITY, LINK, POWER, TERM, Coupling, Rows, at_least, matches, table
from distsched.coupling.step import add_scaled
from distsched.coupling.system import System
from distsched.kernels import kernel

LIMITS = "limits of the network"  # the coupling's name
NOISE = 1e-11  # a smaller sensitivity is rounding, as on the far side of a bridge


@dataclass(frozen=True)
class Slack:
    """Shedding, or dumping."""

    sign: float  # of what it injects
    cost: float
    limit: ByBus  # none is allowed where it is negative
    in_all: np.ndarray  # [period]: the most of all buses together

    @cached_property
    def most(self) -> np.ndarray:
        """[bus, period]"""
        return self.limit.mw.clip(0, self.in_all)

    def during(self, periods: slice) -> "Slack":
        return replace(self, limit=self.limit.during(periods), in_all=self.in_all[periods])


@dataclass(frozen=True)
class Grid:
    network: Network
    slacks: dict[str, Slack]  # `unserved` and `surplus`, if they have a price
    tie_of: np.ndarray  # [column of the ties]: its tie line
    tie_sign: np.ndarray  # likewise, −1 for the way back
    limits: np.ndarray = field(default_factory=lambda: np.zeros((0, 3), np.int64))  # [watched limit, 3]
    factor: np.ndarray = field(default_factory=lambda: np.zeros((0, 0)))  # [watched limit, bus]: its sensitivities

    @property
    def dearest(self) -> float:
        """The highest price of a miss."""
        costs = np.r_[self.network.overload_cost, [slack.cost for slack in self.slacks.values()]]
        return float(costs[np.isfinite(costs)].max(initial=0.0))

    def window(self, periods: slice) -> "Grid":
        slacks = {name: slack.during(periods) for name, slack in self.slacks.items()}
        return replace(self, network=self.network.during(periods), slacks=slacks)

    def unlimited(self, periods: np.ndarray) -> "Grid":
        """With no limit in the periods marked."""
        lifted: dict[str, Any] = {
            key: np.where(periods, np.inf, getattr(self.network, key)) for key in ("forward", "reverse", "emergency")
        }
        return replace(self, network=self.network._replace(state=self.network.state * ~periods, **lifted))

    def without_costs(self) -> "Grid":
        hard = np.where(np.isinf(self.network.overload_cost), np.inf, 0.0)
        free = {name: replace(slack, cost=0.0) for name, slack in self.slacks.items()}
        return replace(self, network=self.network._replace(overload_cost=hard), slacks=free)

    def bus_prices(self, system: System, prices: np.ndarray) -> np.ndarray:
        """[bus, period]: the island's λ, less each limit's price times the bus's sensitivity."""
        at_buses = prices[system.rows_of("energy")].T.take(self.network.island, axis=1)
        _subtract_congestion(prices[system.rows_of(LIMITS)], self.factor, at_buses)
        return np.asarray(at_buses.T)

    def margins(self, system: System, prices: np.ndarray) -> Columns:
        """[bus, period]: what a MW of each slack earns, less its cost."""
        price = self.bus_prices(system, prices)
        return {name: slack.sign * price - slack.cost for name, slack in self.slacks.items()}

    def profit(self, system: System, prices: np.ndarray) -> float:
        """At least what shedding and dumping can earn: all that each bus may, or all that there is at the best bus."""
        if len(stretches := self.network.demand.stretches()) > 1:
            return sum(self.window(periods).profit(system, prices[:, periods]) for periods in stretches)
        profit, margins = 0.0, self.margins(system, prices) if self.slacks else {}
        for slack, margin in zip(self.slacks.values(), margins.values(), strict=True):
            if margin.max() > 0:
                gain = margin.clip(0)
                profit += np.minimum((gain * slack.most).sum(axis=0), gain.max(axis=0) * slack.in_all).sum()
        return float(profit)

    def supplied(self, system: System, slacks: Columns) -> np.ndarray:
        """[row, period]: what shedding and dumping add to each row."""
        total = np.zeros(system.requirement.shape)
        for name, mw in slacks.items():
            some = np.flatnonzero(mw.any(axis=1))
            injected = self.slacks[name].sign * mw[some]
            np.add.at(total, system.rows_of("energy")[self.network.island[some]], injected)
            total[system.rows_of(LIMITS)] -= self.factor[:, some] @ injected if len(self.limits) else 0.0
        return total

    def overloads(
        self, system: System, given: np.ndarray, levels: np.ndarray, slacks: Columns, above: float
    ) -> Overloads:
        """Of every limit, watched or not, under the units' [service, node, period] sums and the columns' levels."""
        bus, terms = system.nodes["place"], system.column_terms[system.column_terms["service"] == POWER]
        tie_flow, found = np.zeros((len(self.tie_of), system.periods)), []
        np.add.at(tie_flow, self.tie_of, self.tie_sign[:, None] * levels[system.columns_of("ties")])
        for periods in (stretches := self.network.demand.stretches()):
            network = self.network.during(periods) if stretches[1:] else self.network
            injection = sum(
                (self.slacks[name].sign * mw[:, periods] for name, mw in slacks.items()), -network.demand.mw
            )
            np.add.at(injection, bus, given[POWER, :, periods])
            np.add.at(injection, bus[terms["node"]], terms["weight"][:, None] * levels[terms["index"], periods])
            found.append(screen(network, injection, tie_flow[:, periods], above).later(periods.start))
        return Overloads._make(map(np.concatenate, zip(*found, strict=True)))

    def account(self, overloads: Overloads, slacks: Columns) -> tuple[np.ndarray, np.ndarray]:
        """[period]: what slacks and priced overloads cost, and the MW by which hard limits are passed."""
        price, periods = self.network.price_of(overloads.limit), self.network.demand.shape[1]
        cost = np.bincount(overloads.period, np.nan_to_num(price, posinf=0.0) * overloads.excess, periods)
        cost = cost + sum(self.slacks[name].cost * mw.sum(axis=0) for name, mw in slacks.items())
        return cost, np.bincount(overloads.period, np.isinf(price) * overloads.excess, periods)


@kernel
def _subtract_congestion(prices: np.ndarray, factor: np.ndarray, at_buses: np.ndarray) -> None:
    """From [period, bus] prices. Most limits have no price in most periods."""
    for t in range(len(at_buses)):
        for limit in range(len(prices)):
            if prices[limit, t] != 0:
                add_scaled(at_buses[t], factor[limit], -prices[limit, t])


def places(limits: np.ndarray, among: np.ndarray) -> np.ndarray:
    """Where each limit stands among others, or -1."""
    known = {limit: place for place, limit in enumerate(map(tuple, among.tolist()))}
    return np.array([known.get(limit, -1) for limit in map(tuple, limits.tolist())], np.int64)


def payers(limits: np.ndarray) -> np.ndarray:
    """A number for each limit, which those of one branch and state share."""
    return np.asarray(limits[:, 0] + (np.abs(limits[:, 2]) - 1) * (limits[:, 0].max(initial=0) + 1))


def over_all_states(limits: np.ndarray, prices: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Limits with a plain direction, and their prices [limit, period]."""
    if np.abs(limits[:, 2]).max(initial=1) == 1:
        return limits, prices
    plain, which = np.unique(np.c_[limits[:, :2], np.sign(limits[:, 2])], axis=0, return_inverse=True)
    return plain, add_up(prices, which.ravel(), len(plain))


def in_their_states(network: Network, limits: np.ndarray, prices: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The reverse."""
    if not network.states:
        return limits, prices
    limit, period = np.nonzero(prices)
    limit, state = np.unique(np.c_[limit, network.state[period]], axis=0).T
    return np.c_[limits[limit, :2], limits[limit, 2] * (1 + state)], prices[limit] * (network.state == state[:, None])


def watching(system: System, limits: np.ndarray) -> System:
    """With a row for each of these limits. Those of one branch and state pay together, for their worst excess."""
    grid: Grid = system.grid
    network = grid.network
    limits = limits[np.sort(np.unique(limits, axis=0, return_index=True)[1])]
    limits = limits[network.has(limits) & (places(limits, grid.limits) < 0)]
    if not len(limits):
        return system
    factor, most = sensitivities(network, limits)
    factor[np.abs(factor) < NOISE] = 0.0
    weight, cost = -factor[:, system.nodes["place"]], network.price_of(limits)
    row, node = np.nonzero(weight)
    terms = table(TERM, weight=weight[row, node], index=row, service=POWER, node=node)
    rows = at_least(len(limits), np.where(np.isinf(cost), np.nan, cost), priority=LINE_PRIORITY, forgets=1)
    requirement = -most - network.demand.weighted(factor)
    coupling = Coupling(LIMITS, Rows(rows, requirement, terms, ()), links=_tie_links(system, limits))
    factor = np.vstack([grid.factor, factor]) if len(grid.limits) else factor
    grid = replace(grid, limits=np.vstack([grid.limits, limits]), factor=factor)
    system = replace(system, grid=grid).extended(coupling)
    own, (_, first, branch) = system.rows_of(LIMITS), np.unique(payers(grid.limits), True, True)
    system.rows["group"][own] = own[first[branch]]
    return system


def _tie_links(system: System, limits: np.ndarray) -> np.ndarray:
    """The tie lines that interfaces weigh. Links count columns from the system's last, so these are negative."""
    grid: Grid = system.grid
    terms = grid.network.tie_terms
    row, term = matches(limits[:, 0], terms.branch)
    entry, column = np.nonzero(terms.member[term, None] == grid.tie_of)
    weight = -(np.sign(limits[row, 2]) * terms.weight[term])[entry] * grid.tie_sign[column]
    return table(LINK, weight=weight, row=row[entry], column=system.columns_of("ties")[column] - len(system.columns))
