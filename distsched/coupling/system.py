"""All couplings as one sparse system: its multipliers, residual, part of the bound, and parts that can be cut from it.

Multipliers are an array [row, period], called `prices`. What they pay units is [service, node, period], called `paid`.
"""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from distsched.common.horizon import add_up
from distsched.coupling import step
from distsched.coupling.rows import COLUMN, LINK, RESERVE, ROW, SPAN, TERM, Coupling, Rows, matches, table
from distsched.coupling.step import MEMORY, MOVE, Multipliers, SystemArrays
from distsched.kernels import record

NODE = record(integers="place region")  # where it balances, which is a region or a bus, and its reserve region


class Subset(NamedTuple):
    """Rising indices."""

    nodes: np.ndarray
    rows: np.ndarray
    columns: np.ndarray


@dataclass(frozen=True)
class System:
    nodes: np.ndarray  # NODE. The units of a node see the same prices, and answer with their sums
    rows: np.ndarray  # ROW
    requirement: np.ndarray  # [row, period]
    terms: np.ndarray  # TERM of the rows
    columns: np.ndarray  # COLUMN
    low: np.ndarray  # [column, period]
    high: np.ndarray
    cost: np.ndarray
    column_terms: np.ndarray
    own_links: np.ndarray  # LINK, as the couplings gave them
    links: np.ndarray  # LINK by column: those, and every row that a column reaches through its nodes
    spans: np.ndarray  # SPAN
    profiles: np.ndarray  # [profile, period]
    services: int = RESERVE + 1  # those that are priced
    price_scale: float = 1.0  # a typical energy price
    day: int = 0  # periods whose energy prices also move together, if any energy is stored
    penalty: float = 1.0  # per MWh: the price that stands in for a hard constraint
    names: tuple[str, ...] = ()  # of the couplings
    faults: Mapping[str, tuple[Sequence[str], Sequence[str]]] = field(default_factory=dict)  # as Rows words them
    grid: Any = None  # the network's Grid, if the case has buses

    @classmethod
    def of(cls, nodes: np.ndarray, periods: int, couplings: Iterable[Coupling]) -> "System":
        none, terms, links = np.zeros((0, periods)), np.zeros(0, TERM), np.zeros(0, LINK)
        rows, columns = (np.zeros(0, ROW), none, terms), (np.zeros(0, COLUMN), none, none, none, terms)
        empty = cls(nodes, *rows, *columns, links, links, np.zeros(0, SPAN), np.ones((1, periods)))
        return empty.extended(*couplings)

    def extended(self, *couplings: Coupling) -> "System":
        """With more rows and columns after those that there are. A coupling may come again, to add to its own."""
        parts = {name: [value] for name, value in vars(self).items() if isinstance(value, np.ndarray)}
        names, faults, rows, columns = list(self.names), dict(self.faults), len(self.rows), len(self.columns)

        def add(name: str, records: np.ndarray, **offsets: int | np.ndarray) -> None:
            parts[name].append(records.copy())
            for key, offset in offsets.items():
                parts[name][-1][key] += offset

        def number(name: str, records: np.ndarray, owner: int) -> dict[str, int | np.ndarray]:
            before = sum(np.count_nonzero(part["coupling"] == owner) for part in parts[name])
            return {"coupling": owner, "member": before + np.arange(len(records))}

        def profile(records: np.ndarray) -> np.ndarray:
            return np.asarray((sum(map(len, parts["profiles"])) - 1) * (records["profile"] > 0))

        for name, new_rows, new_columns, links, profiles in couplings:
            names += [name] * (name not in names)
            add("own_links", links, row=rows, column=columns, profile=profile(links))
            if new_rows is not None:
                grouped = rows * (new_rows.table["group"] >= 0)
                add("rows", new_rows.table, group=grouped, **number("rows", new_rows.table, names.index(name)))
                add("terms", new_rows.terms, index=rows, profile=profile(new_rows.terms))
                add("spans", new_rows.spans, row=rows)
                parts["requirement"].append(new_rows.requirement)
                short, over = faults.get(name, ((), ()))
                faults[name] = ((*short, *new_rows.shortfalls), (*over, *new_rows.excesses))
                rows += len(new_rows.table)
            if new_columns is not None:
                add("columns", new_columns.table, **number("columns", new_columns.table, names.index(name)))
                add("column_terms", new_columns.terms, index=columns)
                for key in ("low", "high", "cost"):
                    parts[key].append(getattr(new_columns, key))
                columns += len(new_columns.table)
            parts["profiles"].append(np.reshape(profiles, (-1, self.periods)))
        joined: dict[str, Any] = {name: np.concatenate(part) for name, part in parts.items()}
        used = np.r_[joined["terms"]["service"], joined["column_terms"]["service"], self.services - 1].max() + 1
        whole = replace(self, names=tuple(names), faults=faults, services=int(used), **joined)
        return whole._linked().with_penalty(self.penalty)

    def _linked(self) -> "System":
        terms = self.terms[np.argsort(self.source(self.terms), kind="stable")]
        giver, taker = matches(self.source(self.column_terms), self.source(terms))
        weight, column = self.column_terms["weight"][giver] * terms["weight"][taker], self.column_terms["index"][giver]
        kept = {name: terms[name][taker] for name in ("lag", "profile")}
        links = np.r_[self.own_links, table(LINK, weight=weight, row=terms["index"][taker], column=column, **kept)]
        keys = [links[name] for name in ("column", "row", "lag", "profile")]
        keys = np.ravel_multi_index(keys, [key.max(initial=0) + 1 for key in keys])
        first, place = np.unique(keys, return_index=True, return_inverse=True)[1:]
        weight, links = np.bincount(place, links["weight"], len(first)), links[first]
        links["weight"] = weight
        links, columns = links[weight != 0], self.columns.copy()
        edges = np.searchsorted(links["column"], np.arange(len(columns) + 1))
        columns["first"], columns["stop"] = edges[:-1], edges[1:]
        return replace(self, terms=terms, links=links, columns=columns)

    def with_penalty(self, penalty: float) -> "System":
        rows = self.rows.copy()
        for side, sign in (("floor", -1), ("ceiling", 1)):
            rows[side] = np.where(rows[f"hard_{side}"], sign * penalty * rows["priority"], rows[side])
        return replace(self, rows=rows, penalty=penalty)

    def source(self, terms: np.ndarray) -> np.ndarray:
        """Each term's place among [service, node]. `self.terms` are in this order."""
        return np.asarray(terms["service"] * len(self.nodes) + terms["node"])

    @property
    def periods(self) -> int:
        return int(self.requirement.shape[1])

    @property
    def holds(self) -> np.ndarray:
        return self.requirement > -np.inf

    @property
    def two_sided(self) -> np.ndarray:
        """The rows that may not be passed for free."""
        return np.asarray((self.rows["floor"] != 0) | (self.rows["hard_floor"] > 0))

    @property
    def lagged(self) -> bool:
        return bool(self.terms["lag"].any() or self.links["lag"].any())

    @property
    def arrays(self) -> SystemArrays:
        return SystemArrays(*(getattr(self, name) for name in SystemArrays._fields))

    @cached_property
    def span_cells(self) -> tuple[np.ndarray, tuple[np.ndarray, np.ndarray]]:
        """For every period of every span: the span, and the row and period."""
        length = self.spans["stop"] - self.spans["first"]
        span = np.repeat(np.arange(len(length)), length)
        return span, (self.spans["row"][span], np.arange(len(span)) + (self.spans["stop"] - length.cumsum())[span])

    def weights(self, terms: np.ndarray, period: np.ndarray) -> np.ndarray:
        """Of terms or links, in their rows' periods. The two broadcast together."""
        return np.asarray(terms["weight"] * self.profiles[terms["profile"], np.minimum(period, self.periods - 1)])

    def number(self, name: str) -> int:
        """Of a coupling. One that is not there has a number that nothing bears."""
        return (*self.names, name).index(name)

    def rows_of(self, name: str) -> np.ndarray:
        return np.flatnonzero(self.rows["coupling"] == self.number(name))

    def columns_of(self, name: str) -> np.ndarray:
        return np.flatnonzero(self.columns["coupling"] == self.number(name))

    def by_node(self) -> np.ndarray:
        """Zeros, [service, node, period]."""
        return np.zeros((self.services, len(self.nodes), self.periods))

    def paid(self, prices: np.ndarray) -> np.ndarray:
        paid = self.by_node()
        step.node_prices(self.terms, self.profiles, np.ascontiguousarray(prices), paid)
        return paid

    def supplied(self, given: np.ndarray, levels: np.ndarray | None = None) -> np.ndarray:
        """Each row's left side, from the units' [service, node, period] sums and the columns' levels."""
        total = np.zeros(self.requirement.shape)
        step.row_sums(self.terms, self.profiles, given, total)
        if levels is not None:
            step.column_sums(self.links, self.profiles, np.ascontiguousarray(levels), total)
        return total

    def residual(self, given: np.ndarray, levels: np.ndarray) -> np.ndarray:
        """What each row lacks in each period, and 0 where it does not hold: a subgradient."""
        return np.where(self.holds, self.requirement - self.supplied(given, levels), 0.0)

    def totals(self, values: np.ndarray) -> np.ndarray:
        """[row, period] values, with each span's total in every one of its periods."""
        if not len(self.spans):
            return values
        values, (span, cells) = values.copy(), self.span_cells
        values[cells] = np.bincount(span, values[cells])[span]
        return values

    def spread(self, values: np.ndarray, over: np.ndarray | bool = True) -> np.ndarray:
        """[row, period] values, with each span's total laid evenly over its periods, or those among `over`."""
        if not len(self.spans):
            return values
        among = 1.0 * (over | (self.rows["summed"] == 0)[:, None] | np.zeros(values.shape, bool))
        return self.totals(values) * among / np.maximum(self.totals(among), 1)

    def padded(self, prices: np.ndarray) -> np.ndarray:
        """With a price of 0 for rows that were added since."""
        return np.vstack([prices, np.zeros((len(self.rows) - len(prices), prices.shape[1]))])

    def admissible(self, prices: np.ndarray) -> np.ndarray:
        """The nearest prices that give a bound: none beyond the price of missing its row."""
        rows, group = self.rows[:, None], self.rows["group"]
        prices = np.clip(self.spread(self.padded(prices)), rows["floor"], rows["ceiling"]) * self.holds
        if (grouped := group >= 0).any():
            total = add_up(prices[grouped], group[grouped], len(rows))[group[grouped]]
            prices[grouped] *= rows["ceiling"][grouped] / np.maximum(total, rows["ceiling"][grouped]).clip(1e-300)
        return np.asarray(prices)

    def margins(self, prices: np.ndarray) -> np.ndarray:
        """[column, period]: what a level of 1 earns, less its cost."""
        margin = -self.cost
        step.column_prices(self.links, self.profiles, np.ascontiguousarray(prices), margin)
        return margin

    def best_levels(self, margin: np.ndarray) -> np.ndarray:
        toll = self.columns["toll"][:, None]
        idle = np.where(toll > 0, np.clip(0.0, self.low, self.high), self.low)
        return np.where(margin > toll, self.high, np.where(margin < -toll, self.low, idle))

    def profits(self, prices: np.ndarray) -> np.ndarray:
        """The most that each column can earn."""
        margin = self.margins(prices)
        level = self.best_levels(margin)
        return np.asarray((margin * level).sum(axis=1) - np.abs(level).sum(axis=1) * self.columns["toll"])

    def value(self, prices: np.ndarray) -> float:
        """The Lagrangian less the units' values. `prices` must be admissible, so that missing a row never pays."""
        profit = self.profits(prices).sum() + (self.grid.profit(self, prices) if self.grid else 0.0)
        return float((prices * np.where(self.holds, self.requirement, 0.0)).sum() - profit)

    def multipliers(self, prices: np.ndarray) -> Multipliers:
        """The start of an ascent: all that is free is taken, and nothing flows or is shed."""
        prices, free = self.admissible(prices), (self.columns["sheds"] == 0) & self._only_gives()
        levels = np.where(free[:, None], self.high, np.clip(0.0, self.low, self.high))
        sums = self.supplied(self.by_node(), levels), np.zeros(prices.shape)
        days = (len(self.rows_of("energy")), -(-self.periods // self.day)) if self.day else (0, 0)
        memory = np.zeros(prices.shape, MEMORY), np.zeros(days, MEMORY), np.zeros(len(prices), MOVE)
        return Multipliers(prices, self.paid(prices), levels, *sums, *memory, np.zeros(len(levels), bool))

    def _only_gives(self) -> np.ndarray:
        return np.bincount(self.links["column"], self.links["weight"] < 0, len(self.columns)) == 0

    def without_costs(self) -> "System":
        """The system whose cost is the MWh by which hard rows are missed."""
        rows, columns = self.rows.copy(), self.columns.copy()
        rows["floor"] = rows["ceiling"] = columns["toll"] = 0
        grid = self.grid and self.grid.without_costs()
        return replace(self, rows=rows, columns=columns, cost=0 * self.cost, price_scale=0.2, grid=grid).with_penalty(
            1.0
        )

    def shared_out(self, residual: np.ndarray, over: np.ndarray | bool = True) -> "System":
        """For windows of a schedule with this residual: each period of a span is asked for what it gives now, and its
        share of what the span lacks or has to spare.
        """
        if not len(self.spans):
            return self
        return replace(self, requirement=self.requirement - residual + self.spread(residual, over))

    def trading(self, which: np.ndarray, floor: np.ndarray, ceiling: np.ndarray) -> "System":
        """With what these rows lack bought at one price, and what they have to spare sold at another."""
        rows = self.rows.copy()
        for side, price in (("floor", floor), ("ceiling", ceiling)):
            rows[side][which] = np.clip(price, self.rows["floor"][which], self.rows["ceiling"][which])
            rows[f"hard_{side}"][which] = 0
        rows["traded"][which] = 1
        return replace(self, rows=rows)

    def window(self, periods: slice) -> "System":
        series = ("requirement", "low", "high", "cost", "profiles")
        cut = {name: getattr(self, name)[:, periods].copy() for name in series}
        spans = self.spans[(self.spans["first"] < periods.stop) & (self.spans["stop"] > periods.start)]
        for end in ("first", "stop"):
            spans[end] = spans[end].clip(periods.start, periods.stop) - periods.start
        return replace(self, faults={}, grid=self.grid and self.grid.window(periods), spans=spans, **cut)

    def lagged_window(self, periods: slice, given: np.ndarray, levels: np.ndarray) -> "System":
        """A window, where what is done outside it is part of the requirements.

        A row with lags also ties the window to later periods. For each lag it gets a copy, moved that much earlier,
        which stands for the later periods that no shorter lag reaches.
        """
        outside = np.ones(self.periods)
        outside[periods] = 0.0
        left = self.requirement - self.supplied(given * outside, levels * outside)
        pairs = np.c_[np.r_[self.terms["index"], self.links["row"]], np.r_[self.terms["lag"], self.links["lag"]]]
        row, lag = np.unique(pairs[pairs[:, 1] > 0], axis=0).T
        shorter = np.where(np.diff(row, prepend=-1) == 0, np.roll(lag, 1), 0)
        later = np.arange(periods.start, periods.stop) + lag[:, None]
        holds = (later >= periods.stop + shorter[:, None]) & (later < self.periods)
        row, lag, later, holds = (each[holds.any(axis=1)] for each in (row, lag, later % self.periods, holds))
        profiles: list[np.ndarray] = []

        def moved(records: np.ndarray, key: str) -> np.ndarray:
            entry, copy = matches(records[key], row)
            records = records[entry]
            records[key], records["lag"] = copy, records["lag"] - lag[copy]
            records = records[(records["lag"] >= 0) & (records["lag"] < later.shape[1])]
            for each in np.flatnonzero(records["profile"]):
                profiles.append(self.profiles[records["profile"][each], later[records[key][each]]])
                records["profile"][each] = len(profiles)
            return records

        terms, links = moved(self.terms, "index"), moved(self.own_links, "row")
        links["column"] -= len(self.columns)
        rows = Rows(self.rows[row], np.where(holds, left[row[:, None], later], -np.inf), terms, ())
        rows.table["coupling"] = rows.table["member"] = rows.table["avoidable"] = 0
        return replace(self, requirement=left).window(periods).extended(Coupling("later", rows, None, links, profiles))

    def subset(self, nodes: np.ndarray) -> Subset:
        """The columns that lie wholly within these nodes, and the rows in which they or the nodes stand."""
        outside = self.column_terms["index"][~np.isin(self.column_terms["node"], nodes)]
        columns = np.setdiff1d(self.column_terms["index"], outside)
        rows = self.terms["index"][np.isin(self.terms["node"], nodes)]
        return Subset(nodes, np.union1d(rows, self.links["row"][np.isin(self.links["column"], columns)]), columns)

    def take(self, subset: Subset) -> "System":
        def kept(records: np.ndarray, **lists: np.ndarray) -> np.ndarray:
            records = records[np.all([np.isin(records[key], which) for key, which in lists.items()], axis=0)]
            for key, which in lists.items():
                records[key] = np.searchsorted(which, records[key])
            return records

        nodes, rows, columns = subset
        own_rows = self.rows[rows]
        own_rows["avoidable"] = 0  # some of their columns may be left out
        first, group = np.unique(own_rows["group"], return_index=True, return_inverse=True)[1:]
        own_rows["group"] = np.where(own_rows["group"] < 0, -1, first[group])
        return replace(
            self,
            nodes=self.nodes[nodes],
            rows=own_rows,
            requirement=self.requirement[rows],
            terms=kept(self.terms, index=rows, node=nodes),
            column_terms=kept(self.column_terms, index=columns, node=nodes),
            spans=kept(self.spans, row=rows),
            own_links=kept(self.own_links, row=rows, column=columns),
            **{name: getattr(self, name)[columns] for name in ("columns", "low", "high", "cost")},
        )._linked()
