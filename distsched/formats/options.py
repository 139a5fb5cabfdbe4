"""What a user can say about how a case is to be read."""

import codecs
from dataclasses import dataclass

from distsched.errors import InputError


@dataclass(frozen=True, kw_only=True)
class ReadOptions:
    start: str | None = None  # ISO date or time of the first hour to take from a data set
    hours: int | None = None  # how many hours to take
    buses: bool = False  # keep a data set's buses and lines, in place of its areas
    reserve_products: bool = False  # take all of its reserve products
    real_time: bool = False  # take its real-time series, in periods of five minutes
    merge_buses: bool = False  # approximate a network that cannot be modelled by merging its buses
    approximate: bool = False  # read another tool's file although some of it cannot be modelled exactly
    convexify: bool = False  # replace a non-convex cost curve by its convex hull
    decimal: str | None = None  # "." or ",", where tables leave it open
    date_order: str | None = None  # "dmy" or "mdy", likewise
    encoding: str | None = None  # of text that is neither UTF-8 nor UTF-16

    def __post_init__(self) -> None:
        if self.hours is not None and self.hours < 1:
            raise InputError(f"--hours must be at least 1, not {self.hours}")
        if self.decimal not in (None, ".", ","):
            raise InputError(f"--decimal must be '.' or ',', not {self.decimal!r}")
        if self.date_order not in (None, "dmy", "mdy"):
            raise InputError(f"--date-order must be dmy or mdy, not {self.date_order!r}")
        try:
            "a".encode(codecs.lookup(self.encoding or "utf-8").name)
        except (LookupError, ValueError):
            raise InputError(f"--encoding {self.encoding!r} is not a known encoding, such as cp1252") from None
