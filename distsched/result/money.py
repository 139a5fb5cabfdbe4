"""Who pays and who is paid, day by day: load, units, and the lines between them."""

from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np
import pyarrow as pa

from distsched.case.days import by_day, day_starts
from distsched.case.model import Case, counted_offers, demands, nodes, offers, rows_of, units_by_kind
from distsched.common.columns import table
from distsched.common.factored import ALL, Factored, Matrix, pieces
from distsched.common.outcome import Columns, Outcome, Prices
from distsched.result.arrays import coded, labels, numbers, places
from distsched.result.price_kinds import MARGINAL, MULTIPLIER, PRICE_KINDS
from distsched.verify import Verification
from distsched.verify.balance import bus_demand

CARRIES_OVER = ("storage", "reservoir", "hydro")  # one day's loss may be the next one's gain, so they have no days


class Books(NamedTuple):
    """Each column has a value for every day. It is NaN where the method gives no such prices."""

    units: Columns  # [unit, day]
    system: Columns  # [day]
    lines: list[tuple[str, str]]  # the group and name of each tie line, line and interface
    rents: Columns  # [line, day]


def kinds_of_price(outcome: Outcome) -> Iterator[tuple[str, Prices | None]]:
    yield from ((MARGINAL.prefix, outcome.marginal_prices), (MULTIPLIER.prefix, outcome.prices))


def worth(case: Case, price: Matrix, at: Sequence[int] | np.ndarray, mw: Matrix) -> np.ndarray:
    """[row, day]: each row of MW, at the prices in its row `at`."""
    at, days = np.asarray(at, int), day_starts(case)
    parts = [by_day(price[at[some]] * mw[some], days) for some in pieces(len(at), case.time_periods)]
    return np.concatenate(parts) * case.period_hours


def earnings(case: Case, kind: str, checked: Verification, prices: Prices | None) -> np.ndarray:
    """[2, unit, day]: what each unit gets for energy, less what it pays to pump, and what it gets for reserve."""
    units, node, region = units_by_kind(case)[kind], rows_of(nodes(case)), rows_of(case.regions)
    paid = np.full((2, *checked.accounts[kind].daily_cost.shape), np.nan)
    if prices is None or not units:
        return paid
    spinning, homes = prices["reserve"] + prices["system_reserve"], [region[unit.region] for unit in units.values()]
    paid[0] = worth(case, prices["energy"], [node[unit.node] for unit in units.values()], checked.power[kind])
    paid[1] = worth(case, spinning, homes, checked.spinning.reserve[kind])
    row, listed = rows_of(units), offers(case)
    if kind == "reservoir" and (ways := case.waterways.values()):  # a pump is paid for by the reservoir that it leaves
        drawn = worth(case, prices["energy"], [node[way.node] for way in ways], checked.waterways.pumping)
        np.subtract.at(paid[0], [row[way.from_reservoir] for way in ways], drawn)
    for product, counted in enumerate(counted_offers(case).values() if "products" in prices else ()):
        own = [offer for offer in counted if listed[offer].kind == kind]
        for_offers = worth(case, prices["products"], [product] * len(own), checked.products.offered[own])
        paid[1, [row[listed[offer].unit] for offer in own]] += for_offers
    return paid


def at_nodes(case: Case, price: Matrix, mw: np.ndarray | Factored) -> np.ndarray:
    """[day]: MW at every node, at its price. Buses are summed by the price's weights, and never written out."""
    if not isinstance(mw, Factored):
        return np.asarray(worth(case, price, np.arange(len(mw)), mw).sum(axis=0))
    total = np.zeros(case.time_periods)
    for weights, series in Factored.of(price).terms if mw.terms else ():
        for some in pieces(*series.shape):
            total += (series[some] * mw.combined(weights[:, some].T)[ALL]).sum(axis=0)
    return by_day(total, day_starts(case)) * case.period_hours


def _limit_rents(case: Case, checked: Verification, congestion: pa.Table | None, prefix: str) -> np.ndarray:
    """[line, then interface; day]: each limit's price times its flow. A tie line's part in that is the tie line's."""
    days = day_starts(case)
    rent = np.zeros((len(case.lines) + len(case.interfaces), len(days)))
    if not congestion:
        return rent
    (names, name), (kinds, kind) = coded(congestion, "line"), coded(congestion, "kind")
    period, flow = numbers(congestion, "period").astype(int) - 1, numbers(congestion, "flow_mw").copy()
    row, interfaces = places(names, list(case.lines))[name], np.flatnonzero((kinds == "interface")[kind])
    if len(interfaces):
        which, ties = places(names, list(case.interfaces))[name[interfaces]], list(case.tie_lines)
        weights = np.array([[each.weights.get(tie, 0.0) for tie in ties] for each in case.interfaces.values()])
        on_ties = weights @ (checked.ties.forward - checked.ties.back)
        ways, way = coded(congestion, "direction")
        flow[interfaces] -= np.where(ways == "forward", 1, -1)[way[interfaces]] * on_ties[which, period[interfaces]]
        row[interfaces] = len(case.lines) + which
    collected = numbers(congestion, f"{prefix}price") * flow * case.period_hours
    np.add.at(rent, (row, np.searchsorted(days, period, "right") - 1), collected)
    return rent


def books(case: Case, checked: Verification, outcome: Outcome, congestion: pa.Table | None) -> Books:
    energy, reserve = np.hstack([earnings(case, kind, checked, outcome.marginal_prices) for kind in checked.accounts])
    cost = np.concatenate([account.daily_cost for account in checked.accounts.values()])
    units = {"cost": cost, "marginal_revenue": energy + reserve, "marginal_reserve_revenue": reserve}
    lines = [(group, name) for group in ("tie_lines", "lines", "interfaces") for name in getattr(case, group)]
    served = (bus_demand(case) if case.buses else demands(case)) - checked.balance.unserved
    node, system, rents = rows_of(nodes(case)), Columns(), Columns()
    for prefix, prices in kinds_of_price(outcome):
        if prices is None:
            load = dumped = np.full(cost.shape[1], np.nan)
            rent = np.broadcast_to(load, (len(lines), len(load)))
        else:
            load, dumped = (at_nodes(case, prices["energy"], mw) for mw in (served, checked.balance.surplus))
            at_ends = worth(case, prices["energy"], [node[end] for end in checked.ties.ends], checked.ties.arriving)
            rent = np.vstack([np.add(*np.split(at_ends, 2)), _limit_rents(case, checked, congestion, prefix)])
        system |= {f"{prefix}load_payments": load, f"{prefix}surplus_charges": 0.0 - dumped}
        rents[f"{prefix}rent"] = rent
    return Books(units, system, lines, rents)


def make_whole(kinds: np.ndarray, books: Books) -> np.ndarray:
    """[unit, day]: each day's loss. A unit that carries energy over has its horizon's loss, on the last day."""
    loss, stores = books.units["cost"] - books.units["marginal_revenue"], np.isin(kinds, CARRIES_OVER)
    loss[stores, -1] = loss[stores].sum(axis=1)
    loss[stores, :-1] *= 0.0
    return np.asarray(np.maximum(loss, 0.0))


def with_marginal_columns(units: pa.Table, books: Books) -> pa.Table:
    revenue, reserve = (books.units[key].sum(axis=1) for key in ("marginal_revenue", "marginal_reserve_revenue"))
    return table(
        {
            **dict(zip(units.column_names, units.columns, strict=True)),
            "marginal_revenue": revenue,
            "marginal_reserve_revenue": reserve,
            "marginal_profit": revenue - numbers(units, "cost"),
            "make_whole": make_whole(labels(units, "kind"), books).sum(axis=1),
        }
    )


def rents_table(books: Books) -> pa.Table:
    kind = {"tie_lines": "tie", "lines": "line", "interfaces": "interface"}
    keys = {"kind": [kind[group] for group, _ in books.lines], "line": [name for _, name in books.lines]}
    return table({**keys, **{name: books.rents[name].sum(axis=1) + 0.0 for name in ("rent", "marginal_rent")}})


def settlement(units: pa.Table, books: Books) -> dict[str, float]:
    """For each kind of price that there is, what load pays for energy and where that goes. Each is summed by itself."""
    totals: dict[str, float] = {}
    for prefix, _ in PRICE_KINDS:
        revenue, reserve = (numbers(units, prefix + name).sum() for name in ("revenue", "reserve_revenue"))
        own = {
            "load_payments": books.system[f"{prefix}load_payments"].sum(),
            "energy_revenue": revenue - reserve,
            "congestion_rent": books.rents[f"{prefix}rent"].sum(),
            "surplus_charges": books.system[f"{prefix}surplus_charges"].sum(),
            "reserve_revenue": reserve,
        }
        if np.isfinite(own["load_payments"]):
            totals |= {prefix + name: float(value) for name, value in own.items()}
    return totals
