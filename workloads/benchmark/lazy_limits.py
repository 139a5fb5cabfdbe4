"""A network for the baseline: a column for each bus's injection, and a row over those for each broken limit."""

from typing import Any

import numpy as np

from distsched.common.control import Deadline
from distsched.coupling.network.grid import Grid
from distsched.coupling.network.power_flow import sensitivities
from distsched.coupling.network.screening import screen
from distsched.coupling.program import Program
from distsched.coupling.rows import POWER
from distsched.coupling.system import System
from distsched.linear.highs import Solver
from distsched.linear.model import ABSENT, NOISE

BROKEN = 1e-4  # MW
MOST_A_PERIOD = 8  # limits added at a time. The worst few often relieve the rest


class NetworkProgram(Program):
    def __init__(self, system: System) -> None:
        super().__init__(system, elastic=False)
        grid: Grid = system.grid
        model, self._network, bus = self.model, grid.network, system.nodes["place"]
        self._ties = np.zeros((len(grid.tie_of), system.periods))  # only interfaces would look at their flows
        self._overloads: dict[tuple[int, int], int] = {}  # the column of a priced branch and period
        self._held: set[tuple[int, ...]] = set()

        fed = np.zeros(self._network.demand.shape, bool)
        fed[bus] = True
        for slack in grid.slacks.values():
            fed |= slack.most > 0
        self._injection, self._sums = model.columns(fed, -np.inf, np.inf), model.rows(fed, 0.0, 0.0)
        model.add(self._sums, self._injection, -1)
        balances = self._rows[system.rows_of("energy")][self._network.island]
        for slack in grid.slacks.values():
            columns = model.columns(slack.most > 0, 0.0, slack.most, slack.cost)
            model.add(self._sums, columns, slack.sign)
            model.add(balances, columns, slack.sign)
        terms = system.column_terms[system.column_terms["service"] == POWER]
        rows, index, weight = self._sums[bus[terms["node"]]], terms["index"], terms["weight"][:, None]
        model.add(rows, self._forward[index], weight)
        model.add(rows, self._reverse[index], -weight)
        model.add_constant(rows, weight * self._fixed[index])

    def solver(self, deadline: Deadline, **options: Any) -> Solver:
        rows = np.full(self.cells.shape, ABSENT)
        rows[POWER] = self._sums[self.system.nodes["place"]]
        cell, column, weight = self.given.entries()
        self.model.add(rows.ravel()[cell], column, weight)
        self.model.add_constant(rows.ravel(), self.given.constants(rows.size))
        return super().solver(deadline, **options)

    def enforce(self, highs: Any, values: np.ndarray, add: bool) -> tuple[float, bool]:
        """What a solution has not paid for its overloads, infinite for a hard limit; and whether rows were added."""
        network = self._network
        found = screen(network, np.append(values, 0.0)[self._injection] - network.demand.mw, self._ties, BROKEN)
        cells = list(zip(found.limit[:, 0].tolist(), found.period.tolist(), strict=True))
        paid = np.array([values[self._overloads[cell]] if cell in self._overloads else 0.0 for cell in cells])
        excess = found.excess - paid
        broken = np.flatnonzero(excess > BROKEN)
        unpaid = float(network.overload_cost[found.limit[broken, 0]] @ excess[broken])
        held, worst_first = len(self._held), broken[np.argsort(-excess[broken], kind="stable")]
        for period in np.unique(found.period[broken]).tolist() if add else ():
            limits = found.limit[worst_first[found.period[worst_first] == period]].tolist()
            if new := [limit for limit in limits if (*limit, period) not in self._held][:MOST_A_PERIOD]:
                self._add(highs, new, period)
        return unpaid, len(self._held) > held

    def _add(self, highs: Any, limits: list[list[int]], period: int) -> None:
        network, injection = self._network, self._injection[:, period]
        factors, most = sensitivities(network, np.array(limits))
        highest = most[:, min(period, most.shape[1] - 1)] + factors @ network.demand.mw[:, period]
        for limit, factor, high in zip(limits, factors, highest, strict=True):
            used = (np.abs(factor) > NOISE) & (injection != ABSENT)
            columns, weights, cell = injection[used], factor[used], (limit[0], period)
            if np.isfinite(price := network.overload_cost[limit[0]]):
                if cell not in self._overloads:
                    self._overloads[cell] = highs.getNumCol()
                    highs.addCol(price, 0.0, np.inf, 0, [], [])
                columns, weights = np.append(columns, self._overloads[cell]), np.append(weights, -1.0)
            highs.addRow(-np.inf, high, len(columns), columns.astype(np.int32), weights)
            self._held.add((*limit, period))
