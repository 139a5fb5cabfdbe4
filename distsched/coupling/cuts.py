"""Rows that hold once, not in every period: cuts, and the rows that make a branch. Each has one multiplier.

Σ weight × a node's service in a period + Σ weight × a column's level in a period  ≥  requirement
"""

from math import inf
from typing import NamedTuple

import numpy as np

from distsched.coupling.step import Multipliers, SystemArrays, remember
from distsched.coupling.system import System
from distsched.kernels import helper, kernel, record

CUT = record(
    "requirement price "
    "most "  # the price at which a priced miss would begin to pay, if no other cut of the period had one
    "momentum square gain",  # the step's memory
    "period terms",  # how many of Cuts.terms are its own
)
CUT_TERM = record("weight", "cell")  # a place in flat [service, node, period], or after all those in [column, period]


def times(base: np.ndarray, weights: np.ndarray) -> np.ndarray:
    """base @ weights. BLAS would start threads for it, which cost more than the product."""
    return np.asarray(np.einsum("kr,...rn->...kn", base, weights))


class Cuts(NamedTuple):
    rows: np.ndarray = np.zeros(0, CUT)
    terms: np.ndarray = np.zeros(0, CUT_TERM)  # cut by cut
    base: np.ndarray = np.zeros((0, 0))  # [cut, row of the system]: the weights in the sum of rows that was rounded

    def take(self, kept: np.ndarray) -> "Cuts":
        return Cuts(self.rows[kept], self.terms[np.repeat(kept, self.rows["terms"])], self.base[kept])

    def joined(self, *others: "Cuts") -> "Cuts":
        every = (self, *others)
        width = max(each.base.shape[1] for each in every)
        rows, terms = (np.concatenate([each[part] for each in every]) for part in range(2))
        return Cuts(rows, terms, np.vstack([each.widened(width) for each in every]))

    def widened(self, rows: int) -> np.ndarray:
        """`base`, for a system that has grown."""
        return np.hstack([self.base, np.zeros((len(self.base), rows - self.base.shape[1]))])

    def priced(self, prices: np.ndarray) -> "Cuts":
        rows = self.rows.copy()
        rows["price"], rows["gain"] = prices, 0.0
        return self._replace(rows=rows)

    def payments(self, system: System) -> tuple[np.ndarray, np.ndarray]:
        """What they pay [service, node, period], and the columns' costs less what they pay those."""
        paid, cost = system.by_node(), system.cost.copy()
        pay(self.rows, self.terms, paid.reshape(-1), cost.reshape(-1))
        return paid, cost

    def admissible(self, system: System, prices: np.ndarray) -> "Cuts":
        """With prices that give a bound together with the system's own.

        Missing a base row at its price, or shedding at a bus, also helps to meet a cut, by its weight in the base where
        that is positive. The terms leave these out, so none of them may come to earn more than it costs.
        """
        rows, period, base = self.rows.copy(), self.rows["period"], self.widened(len(system.rows))
        used = np.flatnonzero(base.any(axis=0))
        table, weight, group = system.rows[used], base[:, used], system.rows["group"]
        payer = np.where(group < 0, np.arange(len(group)), group)
        together = payer[:, None] == payer[used]
        short = times(weight.clip(0), together[used]) * (table["hard_ceiling"] == 0)
        over = -weight * (table["hard_floor"] == 0)  # passing a row may be free
        helps = [(short, table["ceiling"] - times(prices.T, together)), (over, prices[used].T - table["floor"])]
        if system.grid:
            at_buses = system.grid.bus_prices(system, base.T.copy()).T
            for name, margin in system.grid.margins(system, prices).items():
                slack = system.grid.slacks[name]
                helps.append((slack.sign * at_buses, np.where(slack.most > 0, -margin, inf).T))
        shares = [(use / np.maximum(room, 1e-12)[period]).max(axis=1, initial=0.0) for use, room in helps]
        share = np.max(shares, axis=0)
        rows["most"] = np.divide(1.0, share, np.full(len(rows), inf), where=share > 1e-100)
        limit(rows, np.zeros(system.periods), system.penalty)
        return self._replace(rows=rows)


class Payments(NamedTuple):
    """What priced cuts add to the Lagrangian."""

    to_units: np.ndarray  # [service, node, period]
    to_columns: np.ndarray  # [column, period]
    constant: np.ndarray  # [period]


class Moving(NamedTuple):
    """Cuts whose prices move with the system's. All arrays but the first three are flat."""

    rows: np.ndarray
    terms: np.ndarray
    used: np.ndarray  # [period]: workspace
    given: np.ndarray  # the units' latest sums
    levels: np.ndarray  # of Multipliers
    paid: np.ndarray  # likewise
    cost: np.ndarray  # of the columns, less what the cuts pay them, as the system's step sees it
    own_cost: np.ndarray
    penalty: float

    @classmethod
    def of(cls, cuts: Cuts, system: System, state: Multipliers, given: np.ndarray) -> tuple["Moving", SystemArrays]:
        """Also the system's arrays, to step with. `state` is new, and now gets the cuts' payments."""
        cost = system.cost.copy()
        flat = (each.reshape(-1) for each in (given, state.levels, state.paid, cost, system.cost))
        moving = cls._make([cuts.rows, cuts.terms, np.zeros(system.periods), *flat, system.penalty])
        pay(cuts.rows, cuts.terms, moving.paid, moving.cost)
        return moving, system.arrays._replace(cost=cost)


@kernel
def pay(rows: np.ndarray, terms: np.ndarray, paid: np.ndarray, cost: np.ndarray) -> None:
    first = 0
    for cut in rows:
        for k in range(first, first + cut.terms * (cut.price > 0)):
            if terms[k].cell < len(paid):
                paid[terms[k].cell] += cut.price * terms[k].weight
            else:
                cost[terms[k].cell - len(paid)] -= cut.price * terms[k].weight
        first += cut.terms


@kernel
def limit(rows: np.ndarray, used: np.ndarray, penalty: float) -> None:
    """Scale each period's prices down until their shares of `most` add up to no more than 1."""
    for t in range(len(used)):
        used[t] = 0.0
    for cut in rows:
        cut.price = min(cut.price, cut.most, penalty)
        used[cut.period] += cut.price / cut.most
    for cut in rows:
        if cut.most < inf:
            cut.price /= max(used[cut.period], 1.0)


@helper
def step_cuts(cuts: Moving, scale: float, size: float) -> None:
    """Follows the system's step, and adds to what it pays."""
    given, levels, terms, first = cuts.given, cuts.levels, cuts.terms, 0
    for index in range(len(cuts.rows)):
        cut = cuts.rows[index]
        lack = cut.requirement
        for k in range(first, first + cut.terms):
            cell = terms[k].cell
            lack -= terms[k].weight * (given[cell] if cell < len(given) else levels[cell - len(given)])
        first += cut.terms
        rate = remember(cut, lack, lack, cut.price <= 0 and lack < 0) * size * max(scale, cut.price)
        cut.price = max(cut.price + rate * cut.momentum, 0.0)
    limit(cuts.rows, cuts.used, cuts.penalty)
    for k in range(len(cuts.cost)):
        cuts.cost[k] = cuts.own_cost[k]
    pay(cuts.rows, terms, cuts.paid, cuts.cost)
