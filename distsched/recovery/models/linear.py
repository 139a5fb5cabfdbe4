"""A linear model built from whole arrays at a time, and HiGHS behind it.

Rows and columns are arrays of indices, in which -1 means "not there" and is skipped.
"""

import threading
from typing import Any, NamedTuple

import highspy
import numpy as np
from numpy.typing import ArrayLike

from distsched.common.control import Deadline

ABSENT = -1
WIND_UP_SECONDS = 1.0  # that a MILP gets after its deadline


class Solution(NamedTuple):
    values: np.ndarray  # with a 0 at the end, which ABSENT picks
    duals: np.ndarray  # likewise


def shifted(indices: np.ndarray, hours: int) -> np.ndarray:
    """At each hour (the second axis), the index that stands `hours` later."""
    moved = np.full_like(indices, ABSENT)
    size = indices.shape[1]
    if abs(hours) < size:
        moved[:, max(-hours, 0) : size - max(hours, 0)] = indices[:, max(hours, 0) : size + min(hours, 0)]
    return moved


class Model:
    def __init__(self) -> None:
        self.offset = 0.0
        self._columns: list[list[np.ndarray]] = []
        self._rows: list[list[np.ndarray]] = []
        self._entries: list[list[np.ndarray]] = []
        self._constants: list[list[np.ndarray]] = []
        self._counts = [0, 0]

    def _add(self, axis: int, store: list[list[np.ndarray]], where: np.ndarray, *values: ArrayLike) -> np.ndarray:
        indices = np.full(where.shape, ABSENT, np.int32)
        count = int(np.count_nonzero(where))
        indices[where] = np.arange(self._counts[axis], self._counts[axis] + count)
        self._counts[axis] += count
        store.append([_picked(value, where, count) for value in values])
        return indices

    def columns(
        self, where: np.ndarray, low: ArrayLike, high: ArrayLike, cost: ArrayLike = 0.0, integer: bool = False
    ) -> np.ndarray:
        return self._add(1, self._columns, where, low, high, cost, integer)

    def rows(self, where: np.ndarray, low: ArrayLike = -np.inf, high: ArrayLike = np.inf) -> np.ndarray:
        return self._add(0, self._rows, where, low, high)

    def add(self, rows: np.ndarray, columns: np.ndarray, weight: ArrayLike = 1.0) -> None:
        where = (rows >= 0) & (columns >= 0)
        count = int(np.count_nonzero(where))
        if count:
            self._entries.append([_picked(value, where, count) for value in (rows, columns, weight)])

    def add_constant(self, rows: np.ndarray, value: np.ndarray) -> None:
        where = rows >= 0
        self._constants.append([rows[where], _picked(value, where, 0)])

    def solver(self, deadline: Deadline, **options: Any) -> "Solver":
        height, width = self._counts
        low, high, cost, integer = map(np.concatenate, zip(*self._columns, strict=True))
        row_low, row_high = (np.concatenate(part).astype(float) for part in zip(*self._rows, strict=True))
        for rows, value in self._constants:
            constant = np.bincount(rows, value, height)
            row_low, row_high = row_low - constant, row_high - constant
        rows, columns, weight = map(np.concatenate, zip(*self._entries, [np.zeros(0, int)] * 3, strict=True))
        keys, place = np.unique(columns.astype(np.int64) * height + rows, return_inverse=True)
        weight = np.bincount(place, weight, len(keys))
        keys, weight = keys[np.abs(weight) > 1e-9], weight[np.abs(weight) > 1e-9]
        starts = np.searchsorted(keys, np.arange(width + 1) * height).astype(np.int32)
        highs: Any = highspy.Highs()
        for option, setting in {"output_flag": False, **options}.items():
            highs.setOptionValue(option, setting)
        sizes = (width, height, len(keys), int(highspy.MatrixFormat.kColwise), int(highspy.ObjSense.kMinimize))
        bounds = (cost.astype(float), low.astype(float), high.astype(float), row_low, row_high)
        highs.passModel(
            *sizes, self.offset, *bounds, starts, (keys % height).astype(np.int32), weight, integer.astype(np.int32)
        )
        return Solver(highs, deadline, bool(integer.any()))


def _picked(value: ArrayLike, where: np.ndarray, count: int) -> np.ndarray:
    array = np.asarray(value)
    if array.ndim == 0:
        return np.full(count, array)
    return np.asarray((array if array.shape == where.shape else np.broadcast_to(array, where.shape))[where])


class Solver:
    def __init__(self, highs: Any, deadline: Deadline, integer: bool) -> None:
        self._highs, self._deadline, self._integer = highs, deadline, integer
        self._abandoned = False
        self._highs.setOptionValue("threads", 1)
        if integer:
            highs.cbMipInterrupt.subscribe(lambda event: event.interrupt(deadline.passed))

    def solve(self) -> Solution | None:
        """An LP's optimum or a MILP's best so far. None if there is none, or time ran out."""
        highs = self._highs
        if self._deadline.passed:
            return None
        highs.setOptionValue("time_limit", self._deadline.remaining + (0 if self._integer else highs.getRunTime()))
        self._run_watched() if self._integer else self._run()
        if self._abandoned:
            return None
        found = highs.getInfo().primal_solution_status == highspy.SolutionStatus.kSolutionStatusFeasible
        if not (found if self._integer else self.optimal):
            return None
        solution = highs.getSolution()
        return Solution(np.array([*solution.col_value, 0.0]), np.array([*solution.row_dual, 0.0]))

    def _run(self) -> None:
        self._highs.run()
        if self._highs.getModelStatus() == highspy.HighsModelStatus.kNotset:
            # The calling program has run HiGHS with another number of threads, which then binds everyone.
            self._highs.setOptionValue("threads", 0)
            self._highs.run()

    def _run_watched(self) -> None:
        """HiGHS can go many seconds without looking for an interruption. It is then left to end by itself."""
        thread = threading.Thread(target=self._run, name="distsched-highs")
        thread.start()
        while thread.is_alive() and not self._deadline.passed:
            thread.join(0.05)
        thread.join(WIND_UP_SECONDS)
        self._abandoned = thread.is_alive()

    @property
    def optimal(self) -> bool:
        return self._highs.getModelStatus() in (highspy.HighsModelStatus.kOptimal, highspy.HighsModelStatus.kModelEmpty)

    @property
    def infeasible(self) -> bool:
        return not self._abandoned and bool(self._highs.getModelStatus() == highspy.HighsModelStatus.kInfeasible)

    @property
    def bound(self) -> float:
        if self._abandoned:
            return -np.inf
        info = self._highs.getInfo()
        if self._integer:
            stopped = ("kOptimal", "kSolutionLimit", "kTimeLimit", "kInterrupt", "kObjectiveTarget")
            return float(info.mip_dual_bound) if self._highs.getModelStatus().name in stopped else -np.inf
        return float(info.objective_function_value) if self.optimal else -np.inf

    def set_bounds(self, columns: np.ndarray, low: np.ndarray, high: np.ndarray) -> None:
        there = columns >= 0
        self._highs.changeColsBounds(int(there.sum()), columns[there], low[there], high[there])

    def suggest(self, columns: np.ndarray, values: np.ndarray) -> None:
        """Give a MILP a start: the integer columns of a known solution."""
        there = columns >= 0
        self._highs.setSolution(int(there.sum()), columns[there], values[there].astype(float))
