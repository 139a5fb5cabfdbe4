"""The tables of a result, other than those of the network and of each unit's earnings."""

from collections.abc import Mapping, Sequence
from functools import partial

import numpy as np
import pyarrow as pa

from distsched.case import Case
from distsched.case.model import offers, regional_demand, rows_of, units_by_kind
from distsched.common.columns import table, text
from distsched.common.factored import ALL, Factored, Joined, Matrix, Spread, pieces, placing
from distsched.common.outcome import Columns, Outcome, Prices, Progress
from distsched.coupling.fields import Line
from distsched.kinds.river import tables as river
from distsched.kinds.storage import tables as storage
from distsched.result.periods import by_period, clock
from distsched.schema.fields import Series, stacked
from distsched.verify import TOLERANCE, Verification
from distsched.verify.balance import bus_demand
from distsched.verify.group import summed

# The kinds that have a table of their own: its NAME, whether it is ALWAYS there, `columns`, `read` and `check`.
KIND_TABLES = {"storage": storage, "reservoir": river}
UNKNOWN = np.array(np.nan)


def finite(limits: np.ndarray) -> np.ndarray:
    """A table has no value where there is no limit."""
    return np.where(np.isinf(limits), np.nan, limits)


def unit_labels(case: Case) -> dict[str, list[str]]:
    kinds = units_by_kind(case)
    return {
        "kind": [kind for kind, units in kinds.items() for _ in units],
        "unit": [name for units in kinds.values() for name in units],
        "region": [unit.region for units in kinds.values() for unit in units.values()],
    }


def schedule_table(case: Case, checked: Verification) -> pa.Table:
    on = Joined(account.on for account in checked.accounts.values())
    power = Joined(np.asarray(power, dtype=float) for power in checked.power.values())
    reserve = Joined(checked.spinning.reserve.values())
    return by_period(case, unit_labels(case), on=on, power_mw=power, reserve_mw=reserve)


def kind_tables(case: Case, checked: Verification, water_values: Columns) -> dict[str, pa.Table]:
    tables = {}
    for kind, own in KIND_TABLES.items():
        if (units := units_by_kind(case)[kind]) or own.ALWAYS:
            columns = own.columns(units.values(), checked.accounts[kind].details, water_values.get(kind, UNKNOWN))
            keys = {"unit": units, "region": [unit.region for unit in units.values()]}
            tables[own.NAME] = by_period(case, keys, **columns)
    return tables


def waterways_table(case: Case, checked: Verification) -> pa.Table:
    ways, found = case.waterways.values(), checked.waterways
    labels = {key: [getattr(way, key) for way in ways] for key in ("from_reservoir", "to_reservoir", "region")}
    columns = {"flow_m3s": found.flow, "pumping_mw": found.pumping, **labels}
    if any(way.violation_cost is not None for way in ways):
        columns["violation_m3s"] = found.shortfall
    return by_period(case, {"waterway": case.waterways}, **columns)


def flows_table(case: Case, checked: Verification) -> pa.Table:
    """Tie lines, then the lines of the network."""
    ties, lines, periods = case.tie_lines.values(), case.lines.values(), case.time_periods
    (forward, back, *_), network = checked.ties, checked.network
    keys, buses = {"line": [*case.tie_lines, *case.lines]}, {}
    for end in ("from", "to"):
        regions = [case.buses[getattr(line, f"{end}_bus")].region for line in lines]
        keys[f"{end}_region"] = [getattr(tie, f"{end}_region") for tie in ties] + regions
        buses[f"{end}_bus"] = [getattr(line, f"{end}_bus") for line in (*ties, *lines)]

    def column(of_ties: np.ndarray, of_lines: Matrix | None = None) -> Matrix:
        return Joined([of_ties, of_lines or Factored((len(lines), periods))]) if lines else of_ties

    capacity = Factored.stacked([_limit(line) for line in lines], periods) if lines else None
    columns = {
        "flow_mw": column(forward - back, network and network.flow),
        "capacity_mw": column(stacked(ties, "capacity", periods), capacity),
        "capacity_reverse_mw": column(stacked(ties, "capacity_reverse", periods), capacity),
        "kind": ["tie"] * len(ties) + ["line"] * len(lines),
    }
    if network is not None:
        columns |= buses | {"overload_mw": column(np.zeros_like(forward), network.overload)}
    counterflow, loss = np.minimum(forward, back), (forward + back) * (1 - stacked(ties, "efficiency", 1))
    if counterflow.any() or any(tie.efficiency < 1 for tie in ties):
        columns |= {"counterflow_mw": column(counterflow), "loss_mw": column(loss)}
    return by_period(case, keys, **columns)


def _limit(line: Line) -> Series:
    series = np.where(line.out_of_service, 0.0, line.capacity)[()]
    return finite(series) if isinstance(series, np.ndarray) else series if series < np.inf else np.nan


def _homes(case: Case) -> np.ndarray:
    row = rows_of(case.regions)
    return np.array([row[bus.region] for bus in case.buses.values()])


def by_region(case: Case, at_nodes: Matrix) -> np.ndarray:
    return (Factored.of(at_nodes).combined(placing(_homes(case), len(case.regions))) if case.buses else at_nodes)[ALL]


def _regional_prices(case: Case, sources: Sequence[Prices], spread: Spread) -> list[np.ndarray]:
    """The energy prices of each source."""
    known = [prices["energy"] for prices in sources if "energy" in prices]
    if case.buses and known:
        means = partial(_by_load, _homes(case), len(case.regions), bus_demand(case), list(map(Factored.of, known)))
        known = list(np.concatenate(list(spread(means, pieces(case.time_periods, len(case.buses)))), axis=2))
    return [known.pop(0) if "energy" in prices else UNKNOWN for prices in sources]


def _by_load(homes: np.ndarray, regions: int, demand: Factored, prices: list[Factored], periods: slice) -> np.ndarray:
    """[source, region, period]: the buses' mean by load; in a period without load, the plain mean."""
    region, load = placing(homes, regions), np.maximum(demand[ALL, periods], 0.0)
    weight = np.where((region @ load)[homes] > 0, load, 1.0)
    with np.errstate(invalid="ignore"):  # a region without buses has no price
        return np.array([region @ (weight * price[ALL, periods]) for price in prices]) / (region @ weight)


def prices_table(case: Case, outcome: Outcome, spread: Spread = map) -> pa.Table:
    dual, marginal = outcome.prices or {}, outcome.marginal_prices or {}
    energy, marginal_energy = _regional_prices(case, (dual, marginal), spread)

    def paid_for_reserve(prices: Prices) -> np.ndarray:
        return np.asarray(prices.get("reserve", UNKNOWN) + prices.get("system_reserve", UNKNOWN))

    return by_period(
        case,
        {"region": case.regions},
        energy_price=energy,
        reserve_price=paid_for_reserve(dual),
        regional_reserve_price=dual.get("reserve", UNKNOWN),
        system_reserve_price=dual.get("system_reserve", UNKNOWN),
        marginal_energy_price=marginal_energy,
        marginal_reserve_price=paid_for_reserve(marginal),
    )


def curtailment(case: Case, checked: Verification) -> np.ndarray:
    """[renewable unit, period]"""
    available = stacked(case.renewable_generators.values(), "power_output_maximum", case.time_periods)
    unused = available - checked.power["renewable"]
    return np.where(unused > TOLERANCE, unused, 0.0)


def balance_table(case: Case, checked: Verification | None) -> pa.Table:
    columns = {
        "demand_mw": regional_demand(case),
        "reserve_requirement_mw": stacked(case.regions.values(), "reserves", case.time_periods),
        "system_reserve_requirement_mw": np.asarray(case.reserves),
    }
    if checked is not None:
        homes = (unit.region for unit in case.renewable_generators.values())
        columns |= {
            "unserved_mw": by_region(case, checked.balance.unserved),
            "surplus_mw": by_region(case, checked.balance.surplus),
            "reserve_shortfall_mw": checked.spinning.shortfall[:-1],
            "system_reserve_shortfall_mw": checked.spinning.shortfall[-1],
            "curtailed_mw": summed(case.regions, homes, curtailment(case, checked)),
        }
    return by_period(case, {"region": case.regions}, **columns)


def _prices_of(key: str, outcome: Outcome) -> Mapping[str, np.ndarray]:
    sources = {"price": outcome.prices, "marginal_price": outcome.marginal_prices}
    return {name: (prices or {}).get(key, UNKNOWN) for name, prices in sources.items()}


def products_table(case: Case, checked: Verification, outcome: Outcome) -> pa.Table:
    products = case.reserve_products.values()
    required = stacked(products, "requirement", case.time_periods)
    mw = {"requirement_mw": required, "held_mw": checked.products.held, "shortfall_mw": checked.products.shortfall}
    directions, prices = [product.direction for product in products], _prices_of("products", outcome)
    return by_period(case, {"product": case.reserve_products}, direction=directions, **mw, **prices)


def reserves_table(case: Case, checked: Verification) -> pa.Table:
    """Each unit's offer to each product, without the rows of 0."""
    listed, offered = offers(case), checked.products.offered
    rows, periods = np.nonzero(offered)
    counts = np.bincount(rows, minlength=len(listed))
    keys = {key: text([getattr(offer, key) for offer in listed], counts) for key in ("product", "kind", "unit")}
    return table({**keys, **clock(case, periods), "reserve_mw": offered[rows, periods].astype(float)})


def limits_table(case: Case, checked: Verification, outcome: Outcome) -> pa.Table:
    limits = case.energy_limits.values()
    span = {key: stacked(limits, key, 1).astype(np.int32) for key in ("first_period", "last_period")}
    sides = {key: stacked(limits, key, 1) for key in ("minimum", "maximum")}
    prices = {name: np.broadcast_to(each, (len(limits), 1)) for name, each in _prices_of("limits", outcome).items()}
    return table({"limit": list(case.energy_limits), **span, **sides, "total": checked.limit_totals, **prices})


def constraints_table(case: Case, checked: Verification, outcome: Outcome) -> pa.Table:
    limits = case.constraints.values()
    sides = {key: finite(stacked(limits, key, case.time_periods)) for key in ("minimum", "maximum")}
    columns = {"total": checked.constraints.totals, **sides, "violation": checked.constraints.violation}
    return by_period(case, {"constraint": case.constraints}, **columns, **_prices_of("constraints", outcome))


def history_table(steps: Sequence[Progress]) -> pa.Table:
    types = {"seconds": float, "iterations": int, "lower_bound": float, "cost": float}
    numbers: Columns = {name: np.array([getattr(step, name) for step in steps], kind) for name, kind in types.items()}
    return table({"phase": [step.phase for step in steps], **numbers})
