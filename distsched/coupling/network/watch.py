"""Finds, while prices move or a program is solved, the limits that matter and the buses that should shed or dump."""

from dataclasses import replace

import numpy as np

from distsched import settings
from distsched.common import outcome
from distsched.coupling.network.grid import LIMITS, Grid, payers, places, watching
from distsched.coupling.program import Program
from distsched.coupling.rows import COLUMN, LINK, TERM, Columns, Coupling, table
from distsched.coupling.system import System
from distsched.linear.highs import Solution, Solver

GAIN = 1e-7  # of the price scale: the least margin that counts
BROKEN = 1e-6  # MW


class Watch:
    """A system that grows. Without a network it stays as it is, and costs nothing.

    `system` has a row for each limit found so far. `priced` has columns too, after its own, for the buses found.
    """

    def __init__(self, system: System, prices: np.ndarray, every_bus: bool = False) -> None:
        self.system = self.priced = system
        self.idle = system.grid is None
        self._slacks = list(system.grid.slacks.items()) if system.grid else []
        self._found = np.zeros((0, 2), np.int64)  # for each of those columns, its slack and its bus
        if self._slacks:
            self._find_buses(prices, -np.inf if every_bus else -settings.BOX)
            self._add_columns()

    @property
    def _grid(self) -> Grid:
        return self.system.grid

    def separate(self, given: np.ndarray, levels: np.ndarray, prices: np.ndarray) -> bool:
        """Screen the units' [service, node, period] sums and the levels of `priced`. Returns whether it has grown."""
        if self.idle:
            return False
        before, own = self.system, self.schedule(levels)
        more_buses = self._find_buses(prices, 0.0)
        found = self._grid.overloads(before, given, own["system"]["levels"], own["buses"], BROKEN)
        limits = found.limit[np.argsort(-found.excess, kind="stable")]
        limits = limits[places(limits, self._grid.limits) < 0]
        worst = np.sort(np.unique(payers(limits), return_index=True)[1])
        self.system = watching(before, limits[worst[: max(settings.NEW_LIMITS, len(self._grid.limits) // 2)]])
        if grown := more_buses or self.system is not before:
            self._add_columns()
        return grown

    def _find_buses(self, prices: np.ndarray, least: float) -> bool:
        """If a bus's margin is above this share of the cost, add the best of those that are near the margin."""
        scale, before = self.system.price_scale, len(self._found)
        for k, margin in enumerate(self._grid.margins(self.system, prices).values()):
            slack, known = self._slacks[k][1], self._found[self._found[:, 0] == k, 1]
            best = np.where(slack.most > 0, margin - GAIN * scale, -np.inf).max(axis=1) / max(slack.cost, scale)
            best[known] = -np.inf
            if best.max() > least:
                order = np.lexsort((-slack.most.sum(axis=1), -np.round(best, 6)))
                order = order[best[order] > min(least, -settings.BOX)]
                order = order[: max(settings.NEW_LIMITS, len(known))] if np.isfinite(least) else order
                self._found = np.vstack([self._found, np.c_[np.full(len(order), k), order]])
        return len(self._found) > before

    def _add_columns(self) -> None:
        """They stand in the rows by links, which count rows from the system's last, and so are negative."""
        system, grid, (which, bus) = self.system, self._grid, self._found.T
        if not len(bus):
            self.priced = system
            return
        slacks = [self._slacks[k][1] for k in which]
        weight, sign = np.zeros((len(system.rows), len(bus))), np.array([slack.sign for slack in slacks])
        weight[system.rows_of("energy")[grid.network.island[bus]], np.arange(len(bus))] = sign
        weight[system.rows_of(LIMITS)] = -sign * grid.factor[:, bus] if len(grid.limits) else 0.0
        row, column = np.nonzero(weight)
        links = table(LINK, weight=weight[row, column], row=row - len(system.rows), column=column)
        high = np.array([slack.most[at] for slack, at in zip(slacks, bus, strict=True)])
        cost = np.outer([slack.cost for slack in slacks], np.ones(system.periods))
        columns = Columns(table(COLUMN, sheds=np.ones(len(bus))), 0 * high, high, cost, np.zeros(0, TERM))
        self.priced = system.extended(Coupling("buses", columns=columns, links=links))

    def padded(self, levels: np.ndarray) -> np.ndarray:
        """The levels of an earlier `priced`, in the columns of this one."""
        return np.pad(levels, ((0, len(self.priced.columns) - len(levels)), (0, 0)))

    def schedule(self, levels: np.ndarray) -> outcome.Schedule:
        """The levels of `priced`, as their part of a schedule."""
        own, found = np.split(levels, [len(self.system.columns)])
        if self.idle:
            return {"system": {"levels": own}}
        buses, (which, bus) = np.zeros((len(self._slacks), *self._grid.network.demand.shape)), self._found.T
        buses[which[: len(found)], bus[: len(found)]] = found.clip(0)
        return {"system": {"levels": own}, "buses": {name: buses[k] for k, (name, _) in enumerate(self._slacks)}}


class ProgramWatch(Watch):
    """For a program, where each period of a limit is a row of its own: only those that have mattered are held."""

    def __init__(self, system: System, prices: np.ndarray, every_bus: bool = False) -> None:
        super().__init__(system, prices, every_bus)
        self._held = prices[system.rows_of(LIMITS)] > 0

    @property
    def held(self) -> System:
        """`priced`, without the rest."""
        if not len(self._held):
            return self.priced
        requirement, rows = self.priced.requirement.copy(), self.priced.rows_of(LIMITS)
        requirement[rows] = np.where(self._held, requirement[rows], -np.inf)
        return replace(self.priced, requirement=requirement)

    def solve(self, program: Program, solver: Solver) -> Solution | None:
        """Solve a program of `held`, and again with what it breaks, until it breaks nothing."""
        while (solution := solver.solve()) is not None and self.extend(program, solver, solution):
            pass
        return solution

    def extend(self, program: Program, solver: Solver, solution: Solution) -> bool:
        """Add what a solution shows to be lacking. Returns whether there was any."""
        if self.idle:
            return False
        given, levels = program.sums(solution), program.levels(solution)
        grown, rows = self.separate(given, levels, program.prices(solution)), self.priced.rows_of(LIMITS)
        held = np.pad(self._held, ((0, len(rows) - len(self._held)), (0, 0)))
        excess = self.priced.requirement[rows] - self.priced.supplied(given, self.padded(levels))[rows]
        excess[held] = -np.inf
        # Relieving a period's worst excess may use up about as much room on other limits.
        worst = excess.max(axis=0, initial=0.0)
        self._held = held | ((excess > -worst / 2) & (worst > BROKEN))
        if grown := grown or bool((worst > BROKEN).any()):
            program.hold(self.held, solver)
        return grown
