"""How a case that was read from another tool's file stands to that file, so that a result can be put in its terms."""

from collections.abc import Callable
from dataclasses import dataclass, field, replace
from typing import NamedTuple

import numpy as np

from distsched.case import Case
from distsched.schema.fields import Series

COMMODITY = "commodity"  # the kind of a unit that supplies or holds fuel or CO2, and not electricity


class Trace(NamedTuple):
    """A figure of the source: offset + scale * that of a member of the case, such as its power or flow."""

    group: str
    name: str
    scale: float = 1.0
    offset: Series = 0.0

    def times(self, factor: float) -> "Trace":
        return self._replace(scale=self.scale * factor, offset=self.offset * factor)


class Original(NamedTuple):
    """A unit or line of the source. In a result it takes the place of the members that its traces name."""

    kind: str
    nodes: tuple[str, ...]  # a unit's one, or a line's two
    parts: list[Trace]  # their sum is its power or flow
    ports: list[tuple[str, Trace]]  # what it puts into each node. The offsets were taken from the demand there
    limits: tuple[Series, Series]  # the lowest and highest power or flow
    technology: str | None = None
    hourly_cost: float = 0.0  # that no schedule changes, and that a helper pays for it
    twin: str | None = None  # the thermal unit that is on while it is off

    @property
    def members(self) -> list[tuple[str, str]]:
        return list(dict.fromkeys(trace[:2] for trace in (*self.parts, *(trace for _, trace in self.ports))))


@dataclass
class SourceTerms:
    originals: dict[tuple[str, str], Original] = field(default_factory=dict)  # by section and name in the source
    helpers: set[tuple[str, str]] = field(default_factory=set)  # members of the case that stand for nothing in it
    commodities: dict[str, float] = field(default_factory=dict)  # nodes, each with the CO2 of what is put into it
    nameplates: dict[str, float] = field(default_factory=dict)  # MW, by unit
    rescaled: list[Trace] = field(default_factory=list)  # ponds and energy limits
    stand_ins: list[tuple[str, Trace]] = field(default_factory=list)  # unlimited sizes: the share in use of each
    weight: float = 1.0  # how many times a period counts in the cost

    def retimed(self, change: Callable[[np.ndarray], np.ndarray]) -> "SourceTerms":
        """For the same case over other periods."""

        def series(value: Series) -> Series:
            return change(value) if isinstance(value, np.ndarray) and value.size > 1 else value

        def trace(old: Trace) -> Trace:
            return old._replace(offset=series(old.offset))

        def original(old: Original) -> Original:
            ports, (low, high) = [(node, trace(each)) for node, each in old.ports], map(series, old.limits)
            return old._replace(parts=list(map(trace, old.parts)), ports=ports, limits=(low, high))

        originals = {key: original(each) for key, each in self.originals.items()}
        return replace(self, originals=originals, stand_ins=[(name, trace(each)) for name, each in self.stand_ins])


def source_terms(case: Case) -> SourceTerms:
    return case._source or SourceTerms()
