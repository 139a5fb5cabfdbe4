"""Finds, while prices move or a program is solved, the limits that matter and the buses that should shed or dump."""

from dataclasses import replace

import numpy as np

from distsched.common import outcome
from distsched.coupling.network.grid import LIMITS, Grid, places, watching
from distsched.coupling.program import Program
from distsched.coupling.rows import COLUMN, LINK, TERM, Columns, Coupling, table
from distsched.coupling.step import Multipliers
from distsched.coupling.system import System
from distsched.linear.highs import Solution, Solver

FEWEST_LIMITS = 12  # that a look may add; or half as many as there are. The worst few often relieve the rest
FEWEST_BUSES = 16  # likewise; or as many as there are
NEARLY = 0.1  # of a slack's cost: a bus whose price is this near gets its column along with those that need one
GAIN = 1e-7  # of the price scale: the least margin that counts
LOOK_EVERY = 8  # iterations of an ascent
BROKEN = 1e-6  # MW


class Watch:
    """A system that grows. Without a network it stays as it is, and costs nothing.

    `system` has a row for each limit found so far. `priced` has columns too, after its own, for the buses found.
    """

    def __init__(self, system: System, prices: np.ndarray, every_bus: bool = False) -> None:
        self.system = self.priced = system
        self._buses = {slack: np.zeros(0, np.int64) for slack in (system.grid.slacks if system.grid else ())}
        if every_bus:
            self._buses = {name: np.flatnonzero(self._grid.slacks[name].most.any(axis=1)) for name in self._buses}
        if self._buses:
            self._find_buses(system.padded(prices), NEARLY)
            self._add_columns()

    @property
    def _grid(self) -> Grid:
        return self.system.grid

    def look(self, given: np.ndarray, levels: np.ndarray, prices: np.ndarray) -> bool:
        """Screen the units' [service, node, period] sums and the levels of `priced`. Returns whether it has grown."""
        if self.system.grid is None:
            return False
        before, own = self.system, self.schedule(levels)
        more_buses = self._find_buses(before.padded(prices), 0.0)
        found = self._grid.overloads(before, given, own["system"]["levels"], own["buses"], BROKEN)
        limits = found.limit[np.argsort(-found.excess, kind="stable")]
        limits = limits[places(limits, self._grid.limits) < 0]
        worst = np.sort(np.unique(limits[:, 0], return_index=True)[1])
        self.system = watching(before, limits[worst[: max(FEWEST_LIMITS, len(self._grid.limits) // 2)]])
        if grown := more_buses or self.system is not before:
            self._add_columns()
        return grown

    def _find_buses(self, prices: np.ndarray, near: float) -> bool:
        grid, scale, before = self._grid, self.system.price_scale, sum(map(len, self._buses.values()))
        for slack, margin in grid.margins(self.system, prices).items():
            room, cost, known = grid.slacks[slack].most, max(grid.slacks[slack].cost, scale), self._buses[slack]
            best = np.where(room > 0, margin, -np.inf).max(axis=1)
            best[known] = -np.inf
            if best.max() > GAIN * scale - near * cost:
                order = np.lexsort((-room.sum(axis=1), -np.round(best / cost, 6)))[: max(FEWEST_BUSES, len(known))]
                self._buses[slack] = np.r_[known, order[best[order] > -NEARLY * cost]]
        return sum(map(len, self._buses.values())) > before

    def _add_columns(self) -> None:
        """They stand in the rows by links, which count rows from the system's last, and so are negative."""
        system, grid, couplings = self.system, self._grid, []
        for slack, buses in self._buses.items():
            (sign, cost, most, _), weight = grid.slacks[slack], np.zeros((len(system.rows), len(buses)))
            weight[system.rows_of("energy")[grid.network.island[buses]], np.arange(len(buses))] = sign
            weight[system.rows_of(LIMITS)] = -sign * grid.factor[:, buses] if len(grid.limits) else 0.0
            (row, column), high = np.nonzero(weight), most[buses]
            links = table(LINK, weight=weight[row, column], row=row - len(system.rows), column=column)
            limits = np.zeros(high.shape), high, np.full(high.shape, cost)
            columns = Columns(table(COLUMN, sheds=np.ones(len(buses))), *limits, np.zeros(0, TERM))
            couplings += [Coupling(slack, columns=columns, links=links)] * bool(len(buses))
        self.priced = system.extended(*couplings) if couplings else system

    def schedule(self, levels: np.ndarray) -> outcome.Schedule:
        """The levels of `priced`, as their part of a schedule."""
        own: outcome.Schedule = {"system": {"levels": levels[: len(self.system.columns)]}}
        if self.system.grid is not None:
            own["buses"] = {slack: np.zeros(self._grid.network.demand.shape) for slack in self._buses}
            for slack, buses in self._buses.items():
                own["buses"][slack][buses] = levels[self.priced.columns_of(slack)].clip(0)
        return own

    def carried(self, levels: np.ndarray, before: System) -> np.ndarray:
        """The levels of an earlier `priced`, in the columns of this one."""
        now, own = np.zeros(self.priced.low.shape), len(self.system.columns)
        now[:own] = levels[:own]
        for slack in self._buses:
            earlier = before.columns_of(slack)
            now[self.priced.columns_of(slack)[: len(earlier)]] = levels[earlier]
        return now


class AscentWatch(Watch):
    """For moving prices. Single answers swing from side to side, so it looks at their averages."""

    def __init__(self, system: System, prices: np.ndarray) -> None:
        super().__init__(system, prices)
        self._totals: list[np.ndarray] = []
        self._noted = 0

    def note(self, given: np.ndarray, state: Multipliers) -> None:
        if self.system.grid is not None:
            latest = given, state.levels, state.prices
            self._totals = [a + b for a, b in zip(self._totals if self._noted else (0, 0, 0), latest, strict=True)]
            self._noted += 1

    def review(self, state: Multipliers) -> Multipliers:
        """Look at what was noted since the last time. Returns the state, or a larger one with what is new at 0."""
        before, noted, self._noted = self.priced, self._noted, 0
        if not noted or not self.look(*(total / noted for total in self._totals)):
            return state
        grown = self.priced.multipliers(state.prices)
        grown.memory[: len(state.memory)], grown.levels[:] = state.memory, self.carried(state.levels, before)
        grown.from_columns[:] = self.priced.supplied(self.priced.by_node(), grown.levels)
        return grown

    def follow(self, given: np.ndarray, state: Multipliers) -> Multipliers:
        """Note an iteration, and review now and then."""
        self.note(given, state)
        return self.review(state) if self._noted >= LOOK_EVERY else state


class ProgramWatch(Watch):
    """For a program, where each period of a limit is a row of its own: only those that have mattered are held."""

    def __init__(self, system: System, prices: np.ndarray, every_bus: bool = False) -> None:
        super().__init__(system, prices, every_bus)
        self._held = system.padded(prices)[system.rows_of(LIMITS)] > 0
        self.checked: outcome.Schedule = {}  # the levels of the last solution, as their part of a schedule

    @property
    def held(self) -> System:
        """`priced`, without the rest."""
        if not len(self._held):
            return self.priced
        requirement, rows = self.priced.requirement.copy(), self.priced.rows_of(LIMITS)
        requirement[rows] = np.where(self._held, requirement[rows], -np.inf)
        return replace(self.priced, requirement=requirement)

    def settle(self, program: Program, solver: Solver, solution: Solution | None) -> tuple[Solution | None, bool]:
        """Add what an LP of `held` breaks and solve it again, until it breaks nothing or lacks columns.

        Returns its last solution, and whether it must be built anew.
        """
        while solution is not None and self.check(program, solution):
            if len(self.priced.columns) > len(program.system.columns):
                return solution, True
            program.hold(self.held, solver)
            solution = solver.solve()
        return solution, False

    def check(self, program: Program, solution: Solution) -> bool:
        """Whether a program of `held` must be solved again, with more."""
        before, levels = self.priced, program.levels(solution)
        self.checked = self.schedule(levels)
        if self.system.grid is None:
            return False
        given = program.sums(solution)
        grown, rows = self.look(given, levels, program.prices(solution)), self.priced.rows_of(LIMITS)
        held = np.pad(self._held, ((0, len(rows) - len(self._held)), (0, 0)))
        excess = self.priced.supplied(given, self.carried(levels, before))[rows]
        excess = np.where(held, -np.inf, self.priced.requirement[rows] - excess)
        # Mending a period's worst excess may use up about as much room on other limits.
        worst = excess.max(axis=0, initial=0.0)
        self._held = held | ((excess > -worst / 2) & (worst > BROKEN))
        return grown or bool((worst > BROKEN).any())
