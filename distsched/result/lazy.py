"""Tables that are too long to hold, and are made or read a piece at a time."""

from abc import ABC, abstractmethod
from collections import UserDict
from collections.abc import Collection, Iterator

import pyarrow as pa


class LazyTable(ABC):
    column_names: list[str]

    @abstractmethod
    def __len__(self) -> int: ...

    @abstractmethod
    def pieces(self, columns: Collection[str]) -> Iterator[pa.Table]:
        """Its rows in order, with those of these columns that it has."""

    def whole(self) -> pa.Table:
        return pa.concat_tables(self.pieces(self.column_names))


def whole(table: pa.Table | LazyTable) -> pa.Table:
    return table.whole() if isinstance(table, LazyTable) else table


def pieces_of(table: pa.Table | LazyTable, columns: Collection[str]) -> Iterator[pa.Table]:
    """A table that is held is one piece, with all its columns."""
    return table.pieces(columns) if isinstance(table, LazyTable) else iter([table])


class Tables(UserDict[str, pa.Table]):
    """A result's tables by name. A lazy one is made whole when it is looked up, and is as it was in `data`."""

    def __getitem__(self, name: str) -> pa.Table:
        self.data[name] = whole(self.data[name])
        return self.data[name]
