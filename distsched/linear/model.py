"""A linear model built from whole arrays at a time.

Rows and columns are arrays of indices, in which -1 means "not there" and is skipped.
"""

from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from distsched.common.control import Deadline
from distsched.linear.highs import Entries, Solver, Variables

ABSENT = -1
NOISE = 1e-9  # a smaller weight is left out


def shifted(indices: np.ndarray, periods: int) -> np.ndarray:
    """At each period (the second axis), the index that stands `periods` later."""
    moved = np.full_like(indices, ABSENT)
    size = indices.shape[1]
    if abs(periods) < size:
        moved[:, max(-periods, 0) : size - max(periods, 0)] = indices[:, max(periods, 0) : size + min(periods, 0)]
    return moved


class Sums:
    """Weighted columns and constants, added up by row."""

    def __init__(self) -> None:
        self._entries: list[list[np.ndarray]] = [[np.zeros(0, np.int32), np.zeros(0, np.int32), np.zeros(0)]]
        self._constants: list[list[np.ndarray]] = []

    def add(self, rows: np.ndarray, columns: np.ndarray, weight: ArrayLike = 1.0) -> None:
        where = (rows >= 0) & (columns >= 0)
        count = int(np.count_nonzero(where))
        if count:
            self._entries.append([_picked(value, where, count) for value in (rows, columns, weight)])

    def add_constant(self, rows: np.ndarray, value: np.ndarray) -> None:
        where = rows >= 0
        self._constants.append([rows[where], _picked(value, where, 0)])

    def entries(self) -> list[np.ndarray]:
        """Rows, columns and weights."""
        return [np.concatenate(part) for part in zip(*self._entries, strict=True)]

    def constants(self, height: int) -> np.ndarray:
        return sum((np.bincount(rows, value, height) for rows, value in self._constants), np.zeros(height))


class Model(Sums):
    def __init__(self) -> None:
        super().__init__()
        self.offset = 0.0
        self.weight = 1.0  # of the costs of columns that are added from now on
        self.options: dict[str, Any] = {}  # of HiGHS, that suit what was added
        self._columns: list[list[np.ndarray]] = []
        self._rows: list[list[np.ndarray]] = []
        self._counts = [0, 0]

    def _add(self, axis: int, store: list[list[np.ndarray]], where: np.ndarray, *values: ArrayLike) -> np.ndarray:
        indices = np.full(where.shape, ABSENT, np.int32)
        count = int(np.count_nonzero(where))
        indices[where] = np.arange(self._counts[axis], self._counts[axis] + count)
        self._counts[axis] += count
        store.append([_picked(value, where, count) for value in values])
        return indices

    def columns(
        self, where: np.ndarray, low: ArrayLike, high: ArrayLike, cost: ArrayLike = 0.0, integer: ArrayLike = False
    ) -> np.ndarray:
        return self._add(1, self._columns, where, low, high, np.multiply(cost, self.weight), integer)

    def rows(self, where: np.ndarray, low: ArrayLike = -np.inf, high: ArrayLike = np.inf) -> np.ndarray:
        return self._add(0, self._rows, where, low, high)

    def solver(self, deadline: Deadline, **options: Any) -> Solver:
        columns, rows, (row, column, weight) = self._take()
        entries = _compressed(column, row, weight, len(columns.cost))
        return Solver(columns, rows, entries, self.offset, deadline, self.options | options)

    def grow(self, solver: Solver) -> None:
        """Hand a solver what was added since it was made: continuous columns and rows, with their entries."""
        columns, rows, (row, column, weight) = self._take()
        height, width = self._counts[0] - len(rows[0]), self._counts[1] - len(columns.cost)
        old = row < height
        by_column = _compressed(column[old] - width, row[old], weight[old], len(columns.cost))
        solver.grow(columns, by_column, rows, _compressed(row[~old] - height, column[~old], weight[~old], len(rows[0])))

    def _take(self) -> tuple[Variables, tuple[np.ndarray, np.ndarray], list[np.ndarray]]:
        """All that has not been taken before."""
        low, high, cost, integer = (np.concatenate(part).astype(float) for part in zip(*self._columns, strict=True))
        row_low, row_high = (np.concatenate(part) for part in zip(*self._rows, strict=True))
        entries, constant = self.entries(), self.constants(self._counts[0])[self._counts[0] - len(row_low) :]
        Sums.__init__(self)
        self._columns, self._rows = [], []
        return Variables(cost, low, high, integer.astype(np.int32)), (row_low - constant, row_high - constant), entries


def _compressed(major: np.ndarray, minor: np.ndarray, weight: np.ndarray, count: int) -> Entries:
    size = int(minor.max(initial=0)) + 1
    keys, place = np.unique(major.astype(np.int64) * size + minor, return_inverse=True)
    weight = np.bincount(place, weight, len(keys))
    keys, weight = keys[np.abs(weight) > NOISE], weight[np.abs(weight) > NOISE]
    starts = np.searchsorted(keys, np.arange(count + 1) * size)
    return Entries(starts.astype(np.int32), (keys % size).astype(np.int32), weight)


def _picked(value: ArrayLike, where: np.ndarray, count: int) -> np.ndarray:
    array = np.asarray(value)
    if array.ndim == 0:
        return np.full(count, array)
    return np.asarray((array if array.shape == where.shape else np.broadcast_to(array, where.shape))[where])
