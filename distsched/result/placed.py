"""Placing a table on a case's members, whether it is held or lazy."""

from collections.abc import Callable, Collection, Iterable, Iterator, Sequence

import numpy as np
import pyarrow as pa

from distsched.case.model import rows_of
from distsched.common.placed_table import PlacedTable, rows_where
from distsched.result.arrays import coded
from distsched.result.lazy import LazyTable, pieces_of


def placed_table(
    table: pa.Table | LazyTable | None, label: str, key: str, members: Iterable[str], periods: int, faults: list[str]
) -> PlacedTable:
    if isinstance(table, LazyTable):
        return _PlacedPieces(table, label, key, members, periods, faults)
    return PlacedTable(table, label, key, members, periods, faults)


def rows_of_kind(table: pa.Table | LazyTable, label: str, kind: str) -> pa.Table | LazyTable | None:
    if not isinstance(table, LazyTable):
        return rows_where(table, label, "kind", kind)
    return _OfKind(table, label, kind) or None


class _OfKind(LazyTable):
    def __init__(self, table: LazyTable, label: str, kind: str) -> None:
        self.column_names, self._source = table.column_names, (table, label, kind)
        self._length = sum(map(len, self.pieces(())))

    def __len__(self) -> int:
        return self._length

    def pieces(self, columns: Collection[str]) -> Iterator[pa.Table]:
        table, label, kind = self._source
        return filter(len, (rows_where(piece, label, "kind", kind) for piece in table.pieces(["kind", *columns])))


class _PlacedPieces(PlacedTable):
    """Of a lazy table, which is gone through again for each column. A fault of form is named once."""

    def __init__(
        self, table: LazyTable, label: str, key: str, members: Iterable[str], periods: int, faults: list[str]
    ) -> None:
        self.table, self.label, self.key, self.names, self.faults = table, label, key, list(members), faults
        self.shape = len(self.names), periods
        seen, repeated, strays = np.zeros(self.shape, bool), np.zeros(self.shape, bool), list[str]()
        for _, cells in self._pieces("period", strays):
            repeated.reshape(-1)[cells] |= seen.reshape(-1)[cells]
            seen.reshape(-1)[cells] = True
        faults += strays[:1]
        self.flag(repeated, "more than one row")

    def _pieces(self, name: str, faults: list[str]) -> Iterator[tuple[PlacedTable, np.ndarray]]:
        """Each placed on the members that it has, with the cells of the whole that its rows are for."""
        row, periods = rows_of(self.names), self.shape[1]
        for piece in pieces_of(self.table, [self.key, "period", name]):
            present = [each for each in coded(piece, self.key)[0] if each in row]
            placed = PlacedTable(piece, self.label, self.key, present, periods, faults)
            own, period = np.divmod(placed.cells, periods)
            yield placed, np.array([row[each] for each in present], int)[own] * periods + period

    def _gathered(self, name: str, read: Callable[[PlacedTable], np.ndarray]) -> np.ndarray:
        values = np.full(self.shape, np.nan)
        for piece, cells in self._pieces(name, []):
            values.reshape(-1)[cells] = read(piece).reshape(-1)[piece.cells]
        return values

    def __getitem__(self, name: str) -> np.ndarray:
        return self._gathered(name, lambda piece: piece[name])

    def choices(self, name: str, words: Sequence[str]) -> np.ndarray:
        return self._gathered(name, lambda piece: piece.choices(name, words))
