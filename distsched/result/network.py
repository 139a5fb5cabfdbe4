"""The tables of a network: nodal prices, the limits that have a price, and interfaces."""

from collections import defaultdict
from collections.abc import Iterable
from functools import partial
from typing import TYPE_CHECKING, Any

import numpy as np
import pyarrow as pa

from distsched.case.model import Case
from distsched.common.columns import table, text
from distsched.common.factored import Factored, Matrix, Rows, Spread, pieces, placing
from distsched.common.outcome import Outcome, Prices
from distsched.coupling.fields import Interface, Line
from distsched.result.periods import by_period, clock
from distsched.result.tables import UNKNOWN, finite
from distsched.schema.fields import Series, stacked
from distsched.verify import TOLERANCE, Verification
from distsched.verify.balance import bus_demand

if TYPE_CHECKING:
    from distsched.verify.network import NetworkCheck
    from distsched.verify.power_flow import LineFlows

UNPRICED = 1e-6  # per MWh
INTACT = -1  # in place of a lost line
DIRECTIONS = {1: "forward", -1: "reverse"}


def network_tables(case: Case, checked: Verification, outcome: Outcome, spread: Spread) -> dict[str, pa.Table]:
    network, interfaces = checked.network, case.interfaces.values()
    if network is None:
        return {}
    tables = {"buses": buses_table(case, checked, outcome), "congestion": _congestion(case, network, outcome, spread)}
    if interfaces:
        sides = {f"{side}_mw": finite(stacked(interfaces, side, case.time_periods)) for side in ("minimum", "maximum")}
        columns = {"flow_mw": network.interface_flow, **sides, "overload_mw": network.interface_overload}
        tables["interfaces"] = by_period(case, {"interface": case.interfaces}, **columns)
    return tables


class _Rounded:
    """Without the noise that a difference leaves."""

    def __init__(self, values: Factored) -> None:
        self.values, self.shape = values, values.shape

    def __getitem__(self, rows: Rows) -> np.ndarray:
        return np.round(self.values[rows], 9)


def buses_table(case: Case, checked: Verification, outcome: Outcome) -> pa.Table:
    assert checked.network is not None
    buses, flow, demand = case.buses.values(), checked.network.flow, bus_demand(case)
    load = np.concatenate([demand[some].clip(0).sum(axis=1) for some in pieces(*demand.shape)])
    island = flow.power_flow.island
    load, islands = np.where(np.bincount(island, load)[island] > 0, load, 1.0), island.max() + 1
    to_centre = placing(island, islands, load / np.bincount(island, load)[island])

    def parts(prices: Prices | None) -> tuple[Matrix, Matrix, Matrix]:
        """The energy component is the price at the island's centre of load."""
        if not prices or "energy" not in prices:
            return UNKNOWN, UNKNOWN, UNKNOWN
        price = Factored.of(prices["energy"])
        centre = Factored(price.shape, (placing(island, islands).T.tocsr(), price.combined(to_centre)[:]))
        return price, centre, _Rounded(price - centre)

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
        injection_mw=flow.injection,
        unserved_mw=checked.balance.unserved,
        surplus_mw=checked.balance.surplus,
        longitude=stacked(buses, "longitude", 1),
        latitude=stacked(buses, "latitude", 1),
    )


def _congestion(case: Case, network: "NetworkCheck", outcome: Outcome, spread: Spread) -> pa.Table:
    """A row for each limit and period with a price, in the bound or in the final dispatch."""
    none = np.zeros(case.time_periods)
    prices: dict[tuple[int, ...], list[np.ndarray]] = defaultdict(lambda: [none, none])
    for which, source in enumerate((outcome.prices or {}, outcome.marginal_prices or {})):
        for key, price in zip(source.get("watched", ()), source.get("congestion", ()), strict=True):
            if price.max() > UNPRICED:
                prices[tuple(key.tolist())][which] = price
    keys, names = sorted(prices), [*case.lines, *case.interfaces]
    when = [np.flatnonzero(np.maximum(*prices[key]) > UNPRICED) for key in keys]
    counts = np.array(list(map(len, when)), int)
    labels: dict[str, list[str | None]] = {
        "kind": ["line" if branch < len(case.lines) else "interface" for branch, _, _ in keys],
        "line": [names[branch] for branch, _, _ in keys],
        "contingency": [None if lost == INTACT else names[lost] for _, lost, _ in keys],
        "direction": [DIRECTIONS[direction] for _, _, direction in keys],
    }

    def priced(series: Iterable[Any]) -> np.ndarray:
        cells = (np.broadcast_to(each, len(none))[periods] for each, periods in zip(series, when, strict=True))
        return np.concatenate([none[:0], *cells])

    of_lines = [(key, periods) for key, periods in zip(keys, when, strict=True) if key[0] < len(case.lines)]
    jobs = (of_lines[some] for some in pieces(len(of_lines), case.time_periods) if of_lines)
    flows = [each for some in spread(partial(_loadings, network.flow), jobs) for each in some]
    for (branch, _, direction), periods in zip(keys[len(flows) :], when[len(flows) :], strict=True):
        flows.append(direction * network.interface_flow[branch - len(case.lines), periods])
    branches: list[Line | Interface] = [*case.lines.values(), *case.interfaces.values()]
    flow, limit = np.concatenate([none[:0], *flows]), priced(_limit(branches[key[0]], *key[1:]) for key in keys)
    price, marginal = (priced(prices[key][which] for key in keys) for which in (0, 1))
    columns = {
        **{name: text(each, counts) for name, each in labels.items()},
        **clock(case, np.concatenate([counts[:0], *when])),
        "flow_mw": flow,
        "limit_mw": limit,
        "overload_mw": np.where(flow - limit > TOLERANCE, flow - limit, 0.0),
    }
    for prefix, each in (("", price), ("marginal_", marginal)):
        columns |= {f"{prefix}price": each, f"{prefix}congestion_rent": each * limit * case.period_hours}
    return table(columns)


def _limit(branch: Line | Interface, lost: int, direction: int) -> Series:
    """Measured in its own direction."""
    if isinstance(branch, Interface):
        return branch.maximum if direction > 0 else -branch.minimum
    return np.where(branch.out_of_service, 0.0, branch.capacity if lost == INTACT else branch.emergency_capacity)


def _loadings(flows: "LineFlows", limits: list[tuple[tuple[int, ...], np.ndarray]]) -> list[np.ndarray]:
    """For each limit of a line, the flow in its direction and contingency, in its periods."""
    losses = sorted({lost for (_, lost, _), _ in limits} - {INTACT})
    lines = sorted({line for (line, _, _), _ in limits}.union(losses))
    flow = dict(zip(lines, flows[np.array(lines)], strict=True))
    found = [direction * flow[line][periods] for (line, _, direction), periods in limits]
    for stretch, power_flow in flows.stretches:
        shares = dict(zip(losses, power_flow.shares(np.array(losses, int))[0].T, strict=True))
        for loading, ((line, lost, direction), periods) in zip(found, limits, strict=True):
            if lost != INTACT:
                within = (stretch.start <= periods) & (periods < stretch.stop)
                loading[within] += direction * shares[lost][line] * flow[lost][periods[within]]
    return found
