"""The two kinds of price, and which of them a result has."""

from typing import NamedTuple

from distsched.result.lazy import pieces_of
from distsched.result.model import Record


class PriceKind(NamedTuple):
    prefix: str  # of its columns and summary keys
    name: str

    @property
    def plural(self) -> str:
        return f"{self.name}s"


MARGINAL = PriceKind("marginal_", "marginal price")  # the final dispatch's, with commitments fixed
MULTIPLIER = PriceKind("", "multiplier")  # the bound's
PRICE_KINDS = (MARGINAL, MULTIPLIER)


def price_kinds(result: Record, table: str = "prices", column: str = "energy_price") -> list[PriceKind]:
    """Those in which this column has a value. Whatever is shown leads with the first."""

    def has(name: str) -> bool:
        rows = result.tables.data.get(table)
        there = rows is not None and name in rows.column_names
        return there and any(piece[name].null_count < len(piece) for piece in pieces_of(rows, [name]))

    return [kind for kind in PRICE_KINDS if has(kind.prefix + column)]


def leading_kind(result: Record, table: str = "prices", column: str = "energy_price") -> PriceKind:
    return next(iter(price_kinds(result, table, column)), MULTIPLIER)
