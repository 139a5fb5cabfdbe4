"""The part that every LP and MILP has: the couplings' rows and columns, to which units add what they give."""

from typing import Any

import numpy as np

from distsched.common.control import Deadline
from distsched.coupling.rows import matches
from distsched.coupling.system import System
from distsched.linear.highs import Solution, Solver
from distsched.linear.model import ABSENT, Model, Sums

EASE = 1e-6  # MW, against rounding in a row that cannot be missed


def _later(values: np.ndarray, lags: np.ndarray, beyond: int) -> np.ndarray:
    """[term, period], changed in place: each as it stands so many periods later."""
    for lag in np.unique(lags[lags > 0]):
        later = values[lags == lag, lag:]
        values[lags == lag] = np.pad(later, ((0, 0), (0, values.shape[1] - later.shape[1])), constant_values=beyond)
    return values


def _with_rows(indices: np.ndarray, count: int) -> np.ndarray:
    return np.pad(indices, ((0, count - len(indices)), (0, 0)), constant_values=ABSENT)


class Program:
    """A unit adds its columns and constants to `given`, at `cells[service, node]`, as it would to rows of a model.

    A cell that no row asks for is absent. With `elastic`, a hard row may be missed at its stand-in price, so that the
    program always has a solution.
    """

    def __init__(self, system: System, elastic: bool = True, model: Model | None = None) -> None:
        self.system, self.model, self.given = system, model or Model(), Sums()
        self._elastic, self._misses = elastic, np.zeros((2, 0, system.periods), np.int32)
        self._rows = self._add_rows(system.holds)
        wanted = np.zeros((max(system.services, 4), len(system.nodes), system.periods), bool)
        holds, terms = system.holds, system.terms
        sources, first = np.unique(system.source(terms), return_index=True)
        wanted.reshape(-1, system.periods)[sources] = np.logical_or.reduceat(
            _later(holds[terms["index"]], terms["lag"], False), first
        )
        self.cells = np.where(wanted, np.arange(wanted.size, dtype=np.int32).reshape(wanted.shape), ABSENT)

        self._forward = self._reverse = np.zeros((0, system.periods), np.int32)
        self._add_columns()

    def _add_columns(self) -> None:
        """For those of the system that have none yet."""
        system, model, toll = self.system, self.model, self.system.columns["toll"][:, None]
        low, moves = np.where(toll > 0, system.low.clip(0), system.low), system.high > system.low
        new, self._fixed = (np.arange(len(low)) >= len(self._forward))[:, None], system.low * ~moves
        forward = model.columns(moves & new, low, np.maximum(system.high, low), system.cost + toll)
        reverse = model.columns(moves & new & (low > system.low), 0.0, -system.low, toll - system.cost)
        self._forward = np.maximum(forward, _with_rows(self._forward, len(low)))
        self._reverse = np.maximum(reverse, _with_rows(self._reverse, len(low)))
        model.offset += float((new * (system.cost * self._fixed + toll * np.abs(self._fixed))).sum())

    def _add_rows(self, holds: np.ndarray) -> np.ndarray:
        """[row, period] rows of the model, and columns for their misses. A span has one for all its periods."""
        system, model = self.system, self.model
        table, every, spans = system.rows[:, None], np.arange(len(system.rows)), system.spans
        own, equal = holds & (table["summed"] == 0), system.two_sided[:, None]
        own[spans["row"], spans["first"]] = holds[spans["row"], spans["first"]]
        requirement = system.totals(system.requirement) - EASE * table["avoidable"]
        rows = model.rows(own, requirement, np.where(equal, requirement, np.inf))
        payer = np.where(system.rows["group"] < 0, every, system.rows["group"])
        paying = np.zeros_like(own)
        np.logical_or.at(paying, payer, own & (table["avoidable"] == 0))
        self._misses = np.stack([_with_rows(each, len(every)) for each in self._misses])
        sides = ("ceiling", paying, payer, 1), ("floor", own & equal, every, -1)
        for misses, (side, where, owner, sign) in zip(self._misses, sides, strict=True):
            most = np.where(table[f"hard_{side}"] & (not self._elastic), 0.0, np.inf)
            np.maximum(misses, model.columns(where & (misses < 0), 0.0, most, sign * table[side]), out=misses)
            model.add(rows, misses[owner], sign)
        span, cells = system.span_cells
        rows[cells] = rows[spans["row"], spans["first"]][span]
        return rows

    def solver(self, deadline: Deadline, **options: Any) -> Solver:
        """Call this once, when every unit has been added. Presolve pays only where it can turn rows into bounds."""
        options.setdefault("presolve", "on" if self.system.rows["avoidable"].any() else "off")
        self.complete()
        return self.model.solver(deadline, **options)

    def complete(self) -> None:
        """In place of that, where the model holds other programs too."""
        self._fill(self._rows)

    def hold(self, system: System, solver: Solver) -> None:
        """Go over to a system with more columns that start at 0, more rows, or rows that hold in more periods."""
        self.system, known, before = system, _with_rows(self._rows, len(system.rows)), len(self.system.columns)
        if len(system.columns) > before:
            self._add_columns()
            self._link(known, system.links[system.links["column"] >= before])
        rows = self._add_rows(system.holds & (known < 0))
        self._fill(rows)
        self._rows = np.maximum(known, rows)
        self.model.grow(solver)

    def _link(self, rows: np.ndarray, links: np.ndarray) -> None:
        linked = _later(rows[links["row"]], links["lag"], ABSENT)
        weights = self.system.weights(links[:, None], np.arange(self.system.periods) + links["lag"][:, None])
        for columns, sign in ((self._forward, 1), (self._reverse, -1)):
            self.model.add(linked, columns[links["column"]], sign * weights)

    def _fill(self, rows: np.ndarray) -> None:
        """Put the system's columns and the units into these [row, period] rows."""
        system, (cell, column, weight), used = self.system, self.given.entries(), np.asarray((rows >= 0).any(axis=1))
        self._link(rows, system.links[used[system.links["row"]]])
        terms = system.terms[used[system.terms["index"]]]
        entry, term = matches(cell // system.periods, system.source(terms))
        period = cell[entry] % system.periods + terms["lag"][term]
        within = np.where(period < system.periods, rows[terms["index"][term], period % system.periods], ABSENT)
        entry, term, period, within = (each[within >= 0] for each in (entry, term, period, within))
        self.model.add(within, column[entry], weight[entry] * system.weights(terms[term], period))
        constant = self.given.constants(self.cells.size).reshape(self.cells.shape)
        self.model.add_constant(rows, system.supplied(constant, self._fixed))

    def sums(self, solution: Solution) -> np.ndarray:
        """[service, node, period]: what the units give, in the cells that are there."""
        cell, column, weight = self.given.entries()
        sums = np.bincount(cell, weight * solution.values[column], self.cells.size)
        return np.asarray(sums + self.given.constants(self.cells.size)).reshape(self.cells.shape)

    def levels(self, solution: Solution) -> np.ndarray:
        return np.asarray(self._fixed + solution.values[self._forward] - solution.values[self._reverse])

    def prices(self, solution: Solution) -> np.ndarray:
        return np.maximum(solution.duals[self._rows], np.where(self.system.two_sided, -np.inf, 0.0)[:, None])
