"""Arrays [member, period] that are too large to hold, such as a year of nodal prices, and are worked out in parts."""

from collections.abc import Callable, Iterable, Iterator, Sequence
from typing import Any, Protocol

import numpy as np

CELLS_PER_PIECE = 2**18  # worked out, sent or written at a time
ALL = slice(None)

Rows = slice | np.ndarray
Spread = Callable[[Callable[[Any], Any], Iterable[Any]], Iterator[Any]]  # as `map`, and perhaps on workers


class Matrix(Protocol):
    """An array [member, period], or anything that gives some rows of one."""

    @property
    def shape(self) -> Any: ...

    def __getitem__(self, rows: Any, /) -> Any: ...


def pieces(count: int, cells_each: int, cells: int | None = None) -> list[slice]:
    """So many rows, or periods, in slices of at most so many cells. There is always one."""
    size = max((cells or CELLS_PER_PIECE) // max(cells_each, 1), 1)
    return [slice(first, min(first + size, count)) for first in range(0, max(count, 1), size)]


def _sparse(*arguments: Any, **keywords: Any) -> Any:
    from scipy.sparse import csr_array  # a case without a network does without SciPy

    return csr_array(*arguments, **keywords)


def _dense(array: Any) -> np.ndarray:
    return array if isinstance(array, np.ndarray) else array.toarray()


def placing(homes: Sequence[int] | np.ndarray, count: int, weights: Any = 1.0) -> Any:
    """Sparse [home, item], with each item's weight at its home."""
    homes = np.asarray(homes, dtype=int)
    entries = np.broadcast_to(weights, len(homes)).astype(float)
    return _sparse((entries, (homes, np.arange(len(homes)))), shape=(count, len(homes)))


def nonzero(values: Any) -> Any:
    """An array that is mostly 0, as a sparse one."""
    if not isinstance(values, np.ndarray):
        return _sparse(values, dtype=float, copy=True)
    rows = np.flatnonzero(values.any(axis=1))
    return placing(rows, len(values)) @ _sparse(values[rows], dtype=float)


class Factored:
    """A sum of products of weights [member, k] and series [k, period], each of them dense or sparse.

    Indexing by rows, or by rows and periods, gives that part as an array, and `np.asarray` gives all of it.
    """

    def __init__(self, shape: tuple[int, int], *terms: tuple[Any, Any]) -> None:
        self.shape = shape
        self.terms = [(weights, series) for weights, series in terms if weights.size and series.size]

    @classmethod
    def of(cls, values: Any) -> "Factored":
        """An array, dense or sparse, as it is."""
        return values if isinstance(values, cls) else cls.placed(np.arange(values.shape[0]), values.shape[0], values)

    @classmethod
    def placed(cls, homes: Sequence[int] | np.ndarray, count: int, series: Any, weights: Any = 1.0) -> "Factored":
        """Each row of the series, added at its home."""
        return cls((count, series.shape[1]), (placing(homes, count, weights), series))

    @classmethod
    def stacked(cls, values: Sequence[Any], periods: int) -> "Factored":
        """A row for each number or series."""
        varying = [row for row, value in enumerate(values) if isinstance(value, np.ndarray)]
        constant = np.array([0.0 if isinstance(value, np.ndarray) else value for value in values], float)
        series = np.array([values[row] for row in varying], float).reshape(-1, periods)
        own = placing(varying, len(values)), series
        return cls((len(values), periods), (_sparse(constant[:, None]), np.ones((1, periods))), own)

    def __getitem__(self, cells: Rows | tuple[Rows, Rows]) -> np.ndarray:
        rows, periods = cells if isinstance(cells, tuple) else (cells, ALL)
        parts = (_dense(_rows(weights, rows) @ _periods(series, periods)) for weights, series in self.terms)
        if (total := next(parts, None)) is None:
            return np.zeros((len(np.arange(self.shape[0])[rows]), len(np.arange(self.shape[1])[periods])))
        for part in parts:
            total += part
        return total

    def __array__(self, dtype: Any = None, copy: bool | None = None) -> np.ndarray:
        return self[ALL]

    def __add__(self, other: "Factored") -> "Factored":
        return Factored(self.shape, *self.terms, *other.terms)

    def __sub__(self, other: "Factored") -> "Factored":
        return Factored(self.shape, *self.terms, *((-weights, series) for weights, series in other.terms))

    def combined(self, matrix: Any) -> "Factored":
        """The matrix [anything, member] times this."""
        return Factored((matrix.shape[0], self.shape[1]), *((matrix @ weights, each) for weights, each in self.terms))

    def during(self, periods: slice) -> "Factored":
        shape = self.shape[0], len(range(self.shape[1])[periods])
        return Factored(shape, *((weights, series[:, periods]) for weights, series in self.terms))

    def sum(self) -> float:
        return float(sum(weights.sum(axis=0) @ series.sum(axis=1) for weights, series in self.terms))

    def rows_in_use(self) -> np.ndarray:
        """All the other rows are 0."""
        sizes = (abs(weights) @ ((series != 0).sum(axis=1) > 0) for weights, series in self.terms)
        return np.flatnonzero(sum(sizes, np.zeros(self.shape[0])))

    def ceiling(self) -> np.ndarray:
        """[period]: no row is above it."""
        most = np.zeros(self.shape[1])
        for weights, series in self.terms:
            low, high = (_dense(each).ravel() for each in (weights.min(axis=0), weights.max(axis=0)))
            most += (high + low) / 2 @ series + (high - low) / 2 @ abs(series)
        return most


def _rows(weights: Any, rows: Rows) -> Any:
    return weights if isinstance(rows, slice) and rows == ALL else weights[rows]  # slicing copies a sparse array


def _periods(series: Any, periods: Rows) -> Any:
    return series if isinstance(periods, slice) and periods == ALL else series[:, periods]


class Joined:
    """Matrices one above another, without a copy."""

    def __init__(self, parts: Iterable[Matrix]) -> None:
        self.parts = list(parts)
        self.shape = sum(part.shape[0] for part in self.parts), self.parts[0].shape[1]

    def __getitem__(self, rows: Rows) -> np.ndarray:
        wanted, first, found = np.arange(self.shape[0])[rows], 0, []
        for part in self.parts:
            if len(places := np.flatnonzero((wanted >= first) & (wanted < first + part.shape[0]))):
                own = wanted[places] - first
                found.append((places, part[slice(own[0], own[-1] + 1) if (np.diff(own) == 1).all() else own]))
            first += part.shape[0]
        if len(found) < 2:
            return found[0][1] if found else self.parts[0][:0]
        values = np.empty((len(wanted), self.shape[1]), found[0][1].dtype)
        for places, each in found:
            values[places] = each
        return values


def is_held(values: Matrix) -> bool:
    """Whether all its cells are in memory."""
    return all(map(is_held, values.parts)) if isinstance(values, Joined) else isinstance(values, np.ndarray)


def rows_in_use(values: Matrix) -> np.ndarray:
    """The rows that may hold anything but 0."""
    if isinstance(values, Joined):
        firsts = np.cumsum([0, *(part.shape[0] for part in values.parts)])
        return np.concatenate([first + rows_in_use(part) for first, part in zip(firsts, values.parts, strict=False)])
    return values.rows_in_use() if isinstance(values, Factored) else np.arange(values.shape[0])
