"""The part that every model has: balance and reserve rows, ties, renewables and hydro."""

import numpy as np
from numpy.typing import ArrayLike

from distsched.problem import types as pt
from distsched.problem.legacy import Prices
from distsched.recovery.models.linear import Model, Solution


class System:
    """With `elastic`, a hard constraint may be missed at its penalty, so that the model always has a solution."""

    def __init__(self, problem: pt.Problem, elastic: bool = True) -> None:
        grid = self._grid = problem.grid
        model = self.model = Model()
        self.balance = model.rows(np.ones(grid.demand.shape, bool), grid.demand, grid.demand)
        self.regional = model.rows(grid.reserve > 0, grid.reserve)
        self.overall = model.rows(grid.system_reserve > 0, grid.system_reserve)
        self.wants_reserve = (self.regional >= 0) | (self.overall >= 0)
        misses = (
            (pt.UNSERVED, self.balance, 1),
            (pt.SURPLUS, self.balance, -1),
            (pt.SHORTFALL, self.regional, 1),
            (pt.SHORTFALL, self.overall, 1),
        )
        for kind, rows, sign in misses:
            most = np.inf if elastic or not grid.hard[kind] else 0.0
            model.add(rows, model.columns(rows >= 0, 0.0, most, grid.penalty[kind]), sign)

        self._pools = model.columns(np.ones(grid.pool_low.shape, bool), grid.pool_low, grid.pool_high, grid.pool_cost)
        model.add(self.balance[grid.pool_region], self._pools)
        cost, every = grid.ties["cost"][:, None], np.ones(grid.forward.shape, bool)
        self._forward = model.columns(every, np.where(cost > 0, 0, -grid.reverse), grid.forward, cost)
        self._reverse = model.columns(every & (cost > 0), 0.0, grid.reverse, cost)
        for columns, sign in ((self._forward, 1), (self._reverse, -1)):
            model.add(self.balance[grid.ties["sink"]], columns, sign)
            model.add(self.balance[grid.ties["source"]], columns, -sign)
        self._hydro = self._add_hydro(problem.hydros)

    def reserve_rows(self, region: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The [unit, hour] rows that these units' reserve counts in."""
        regional = self.regional[region]
        return regional, np.broadcast_to(self.overall, regional.shape)

    def add_reserve(self, region: np.ndarray, columns: np.ndarray, weight: ArrayLike = 1.0) -> None:
        for rows in self.reserve_rows(region):
            self.model.add(rows, columns, weight)

    def _add_hydro(self, hydros: pt.Hydros) -> np.ndarray:
        """Output is two columns: up to where it begins to cost reserve, and beyond."""
        model = self.model
        held = np.minimum(hydros.high - hydros.low, hydros.reserve_maximum[:, None])
        knee = hydros.high - held
        plain, upper = model.columns(knee > 0, hydros.low, knee), model.columns(held > 0, 0.0, held)
        budget = np.full(knee.shape, -1)
        rows = model.rows(np.ones(len(hydros.budgets), bool), hydros.budgets["low"], hydros.budgets["high"])
        for row, unit, first, stop in zip(rows, *(hydros.budgets[f] for f in ("unit", "first", "stop")), strict=True):
            budget[unit, first:stop] = row
        for columns in (plain, upper):
            model.add(self.balance[hydros.region], columns)
            model.add(budget, columns)
        self.add_reserve(hydros.region, upper, -1)
        for rows in self.reserve_rows(hydros.region):
            model.add_constant(rows, held)
        return np.stack([plain, upper])

    def outputs(self, solution: Solution) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """Renewable output, hydro output and flows."""
        x = solution.values
        return x[self._pools], x[self._hydro].sum(axis=0), x[self._forward] - x[self._reverse]

    def prices(self, solution: Solution) -> Prices:
        duals = solution.duals
        return Prices(duals[self.balance], duals[self.regional].clip(0), duals[self.overall].clip(0))
