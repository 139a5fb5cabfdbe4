"""The tables of a network: nodal prices, the limits that have a price, and interfaces."""

from typing import TYPE_CHECKING

import numpy as np
import pyarrow as pa

from distsched.case.model import Case, rows_of
from distsched.common.columns import table, text
from distsched.common.outcome import Outcome, Prices
from distsched.result.periods import by_period, clock
from distsched.result.tables import UNKNOWN, finite
from distsched.schema.fields import stacked
from distsched.verify import TOLERANCE, Verification

if TYPE_CHECKING:
    from distsched.verify.network import NetworkCheck

UNPRICED = 1e-6  # per MWh
INTACT = -1  # in place of a lost line
DIRECTIONS = {1: "forward", -1: "reverse"}


def network_tables(case: Case, checked: Verification, outcome: Outcome) -> dict[str, pa.Table]:
    network, interfaces = checked.network, case.interfaces.values()
    if network is None:
        return {}
    tables = {"buses": _buses(case, checked, network, outcome), "congestion": _congestion(case, network, outcome)}
    if interfaces:
        sides = {f"{side}_mw": finite(stacked(interfaces, side, case.time_periods)) for side in ("minimum", "maximum")}
        columns = {"flow_mw": network.interface_flow, **sides, "overload_mw": network.interface_overload}
        tables["interfaces"] = by_period(case, {"interface": case.interfaces}, **columns)
    return tables


def _buses(case: Case, checked: Verification, network: "NetworkCheck", outcome: Outcome) -> pa.Table:
    buses, island = case.buses.values(), network.power_flow.island
    demand = stacked(buses, "demand", case.time_periods)
    load = np.maximum(demand, 0).sum(axis=1)
    load = np.where(np.bincount(island, load)[island] > 0, load, 1.0)

    def parts(prices: Prices | None) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """The energy component is the price at the island's centre of load."""
        price, centre = (prices or {}).get("energy", UNKNOWN), np.zeros((island.max() + 1, case.time_periods))
        np.add.at(centre, island, (load / np.bincount(island, load)[island])[:, None] * price)
        return price, centre[island], np.round(price - centre[island], 9) + 0.0

    price, energy, congestion = parts(outcome.prices)
    marginal, _, marginal_congestion = parts(outcome.marginal_prices)
    return by_period(
        case,
        {"bus": case.buses, "region": [bus.region for bus in buses]},
        energy_price=price,
        energy_component=energy,
        congestion_component=congestion,
        marginal_energy_price=marginal,
        marginal_congestion_component=marginal_congestion,
        demand_mw=demand,
        injection_mw=network.injection,
        unserved_mw=checked.balance.unserved,
        surplus_mw=checked.balance.surplus,
        longitude=stacked(buses, "longitude", 1),
        latitude=stacked(buses, "latitude", 1),
    )


def _congestion(case: Case, network: "NetworkCheck", outcome: Outcome) -> pa.Table:
    """A row for each limit and period with a price, in the bound or in the final dispatch."""
    prices: dict[tuple[int, ...], np.ndarray] = {}
    for which, source in enumerate((outcome.prices or {}, outcome.marginal_prices or {})):
        for key, price in zip(source.get("watched", ()), source.get("congestion", ()), strict=True):
            if price.max() > UNPRICED:
                prices.setdefault(tuple(key.tolist()), np.zeros((2, case.time_periods)))[which] = price
    keys, shape = sorted(prices), (len(prices), case.time_periods)
    price, marginal = np.array([prices[key] for key in keys]).reshape(-1, 2, shape[1]).transpose(1, 0, 2)
    flow, limit = np.array([_loading(case, network, *key) for key in keys]).reshape(-1, 2, shape[1]).transpose(1, 0, 2)
    cells = np.nonzero(np.maximum(price, marginal) > UNPRICED)
    counts, names = np.bincount(cells[0], minlength=len(keys)), [*case.lines, *case.interfaces]
    labels: dict[str, list[str | None]] = {
        "kind": ["line" if branch < len(case.lines) else "interface" for branch, _, _ in keys],
        "line": [names[branch] for branch, _, _ in keys],
        "contingency": [None if lost == INTACT else names[lost] for _, lost, _ in keys],
        "direction": [DIRECTIONS[direction] for _, _, direction in keys],
    }
    price, marginal, flow, limit = (values[cells] for values in (price, marginal, flow, limit))
    columns = {
        **{name: text(each, counts) for name, each in labels.items()},
        **clock(case, cells[1]),
        "flow_mw": flow,
        "limit_mw": limit,
        "overload_mw": np.where(flow - limit > TOLERANCE, flow - limit, 0.0),
    }
    for prefix, each in (("", price), ("marginal_", marginal)):
        columns |= {f"{prefix}price": each, f"{prefix}congestion_rent": each * limit * case.period_hours}
    return table(columns)


def _loading(case: Case, network: "NetworkCheck", branch: int, lost: int, direction: int) -> np.ndarray:
    """[flow or limit, period], both measured in the limit's direction."""
    lines = list(case.lines.values())
    if branch >= len(lines):
        interface = list(case.interfaces.values())[branch - len(lines)]
        flow = network.interface_flow[branch - len(lines)]
        limit = interface.maximum if direction > 0 else -interface.minimum
    elif lost == INTACT:
        flow, limit = network.flow[branch], lines[branch].capacity
    else:
        share = network.power_flow.shares(np.array([lost]))[0][branch, 0]
        flow, limit = network.flow[branch] + share * network.flow[lost], lines[branch].emergency_capacity
    return np.array(np.broadcast_arrays(direction * flow, limit))


def congestion_prices(case: Case, congestion: pa.Table | None) -> Prices:
    """The multipliers in a result's table, for a warm start. Those of limits that the case lacks are passed over."""
    wanted = ("kind", "line", "contingency", "direction", "period", "price")
    if congestion is None or not set(wanted) <= set(congestion.column_names):
        return {}
    lines, signs = rows_of(case.lines), {word: sign for sign, word in DIRECTIONS.items()}
    branches = {("line", name): n for name, n in lines.items()}
    branches |= {("interface", name): len(lines) + n for name, n in rows_of(case.interfaces).items()}
    prices: dict[tuple[int, ...], np.ndarray] = {}
    rows = zip(*(congestion[key].to_pylist() for key in wanted), strict=True)
    for kind, name, lost, direction, period, price in rows:
        known = (kind, name) in branches and (not lost or lost in lines) and direction in signs
        priced = isinstance(price, float | int) and 0 < price < np.inf
        if known and priced and period in range(1, case.time_periods + 1):
            key = branches[kind, name], lines[lost] if lost else INTACT, signs[direction]
            prices.setdefault(key, np.zeros(case.time_periods))[int(period) - 1] = price
    watched = np.array(list(prices), np.int64).reshape(-1, 3)
    return {"watched": watched, "congestion": np.array(list(prices.values())).reshape(-1, case.time_periods)}
