"""What each unit earns at the multipliers, and how the gap divides among units, ties, reserve and priced misses."""

from typing import NamedTuple

import numpy as np
import pyarrow as pa

from distsched.case.model import Case, limit_weights, nodes, rows_of, sheddable, units_by_kind
from distsched.common import columns
from distsched.common.factored import ALL, Factored, Matrix, pieces
from distsched.common.outcome import Columns, Outcome, Prices, Profits
from distsched.result.arrays import places
from distsched.result.money import at_nodes, earnings, worth
from distsched.result.source import source_terms
from distsched.result.tables import curtailment, unit_labels
from distsched.schema.fields import stacked
from distsched.verify import Verification
from distsched.verify.balance import bus_demand
from distsched.verify.fuel import Burn, burn
from distsched.verify.limits import burnt_under

ROUNDING = 1e-6  # of the cost


class Settlement(NamedTuple):
    units: pa.Table
    terms: dict[str, float] | None  # the parts of the gap; None for a method that proves no bound


def settle(case: Case, verified: Verification, outcome: Outcome) -> Settlement:
    """Pay every unit for its output and its reserve, and set that against the most it could have earned.

    The best profits are the dual's own terms. A storage plant's comes from its relaxed pond, so its lost opportunity
    is an upper bound.
    """
    prices, profits = outcome.prices, outcome.profits
    parts = [_accounts(case, kind, verified, prices, profits) for kind in verified.accounts]
    numbers = {name: np.concatenate([part[name] for part in parts]) for name in parts[0]}
    units = columns.table({**unit_labels(case), **numbers, **_descriptions(case, verified)})
    if prices is None or profits is None:
        return Settlement(units, None)
    terms = {"units": float(np.nansum(numbers["lost_opportunity"])), **_system_terms(case, verified, prices, profits)}
    return Settlement(units, terms)


def with_remainder(
    case: Case, terms: dict[str, float] | None, cost: float | None, dual_value: float | None
) -> dict[str, float] | None:
    """The terms then sum to the cost less the Lagrangian at the multipliers.

    That sum is the cost less `lower_bound` too, unless branching raised the bound above the Lagrangian. What the
    network, energy limits and any other priced rows add to it is not divided further: it is the term `other`.
    """
    if terms is None or cost is None or dual_value is None:
        return terms
    rest = cost - dual_value - sum(terms.values())
    counts = case.buses or case.energy_limits or abs(rest) > ROUNDING * max(abs(cost), 1e4)
    return terms | {"other": float(rest)} if counts else terms


def _descriptions(case: Case, verified: Verification) -> dict[str, columns.Values]:
    """Emissions are unknown for a thermal unit that states no rate, and for all units if none does."""
    units = [(name, unit) for group in units_by_kind(case).values() for name, unit in group.items()]
    burnt, thermal = np.zeros((len(Burn._fields), len(units))), len(case.thermal_generators)  # those come first
    for row, unit in enumerate(case.thermal_generators.values()):
        burnt[:, row] = np.sum(
            burn(case, unit, verified.accounts["thermal"].on[row], verified.power["thermal"][row]), 1
        )
    fuel, co2, fuel_cost, carbon_cost, _ = burnt
    co2[thermal:], nameplates = 0.0 if np.isfinite(co2[:thermal]).any() else np.nan, source_terms(case).nameplates
    names = [getattr(unit, "fuel", None) for _, unit in units]
    of_fuels = {"fuel": names, "fuel_burnt": fuel, "fuel_cost": fuel_cost + 0 * fuel, "carbon_cost": carbon_cost}
    return {
        "technology": [unit.technology for _, unit in units],
        "co2_t": co2,
        "capacity_mw": np.array([max(unit.rating, nameplates.get(name, 0.0)) for name, unit in units], dtype=float),
        **({"bus": [unit.bus for _, unit in units]} if case.buses else {}),
        **(of_fuels if case.fuels or case.carbon_price is not None else {}),
    }


def _accounts(case: Case, kind: str, verified: Verification, prices: Prices | None, profits: Profits | None) -> Columns:
    power, account, hours = verified.power[kind], verified.accounts[kind], case.period_hours
    unknown, none = np.full(len(power), np.nan), np.zeros(len(power))
    for_energy, for_reserve = (daily.sum(axis=1) for daily in earnings(case, kind, verified, prices))
    for_limits = unknown if prices is None else _limit_costs(case, kind, verified, prices)
    best = unknown if prices is None or profits is None else profits.get(kind, unknown)
    profit = for_energy + for_reserve - account.cost
    pumped = 0.0 - np.sum(power, axis=1, where=power < -1e-9, dtype=float)
    if kind == "reservoir":
        sources = places([way.from_reservoir for way in case.waterways.values()], list(case.reservoirs))
        np.add.at(pumped, sources, verified.waterways.pumping.sum(axis=1))
    return {
        "energy_mwh": np.sum(power, axis=1, where=power > 0, dtype=float) * hours,
        "pumping_mwh": pumped * hours,
        "starts": account.starts.astype(np.int64),
        "cost": account.cost,
        "revenue": for_energy + for_reserve,
        "reserve_revenue": for_reserve,
        "profit": profit,
        "lost_opportunity": best - (profit - for_limits),
        "curtailed_mwh": curtailment(case, verified).sum(axis=1) * hours if kind == "renewable" else none,
        **({"limit_cost": for_limits} if case.energy_limits else {}),
    }


def _limit_costs(case: Case, kind: str, verified: Verification, prices: Prices) -> np.ndarray:
    """What each unit would pay at the energy limits' prices."""
    row, limit = rows_of(units_by_kind(case)[kind]), rows_of(case.energy_limits)
    paid = np.zeros(len(row))
    for term in limit_weights(case):
        if term.kind == kind and "limits" in prices:
            used = term.weight * verified.power[kind][row[term.unit], case.energy_limits[term.limit].span].sum()
            paid[row[term.unit]] += prices["limits"][limit[term.limit], 0] * used
    for name, each in case.energy_limits.items() if kind == "thermal" and "limits" in prices else ():
        for unit, burnt in burnt_under(each, case, verified.accounts[kind].on, verified.power[kind]):
            paid[unit] += prices["limits"][limit[name], 0] * burnt.sum() / case.period_hours
    return paid * case.period_hours


def _shedding_profit(case: Case, price: Matrix, cost: float) -> float:
    """At a price above its cost, the Lagrangian sheds all the demand."""
    if not case.buses:
        return float(np.sum(np.maximum(price[ALL] - cost, 0.0) * sheddable(case)))
    nodal, most = Factored.of(price), bus_demand(case, sheddable=True)
    dear = np.flatnonzero(nodal.ceiling() > cost)
    spans = (dear[some] for some in pieces(len(dear), len(case.buses)))
    return float(sum(np.sum((nodal[ALL, span] - cost).clip(0) * most[ALL, span].clip(0)) for span in spans))


def _system_terms(case: Case, verified: Verification, prices: Prices, profits: Profits) -> dict[str, float]:
    """The parts of the gap that belong to no unit."""
    ties, balance, products, hours = verified.ties, verified.balance, verified.products, case.period_hours
    energy, node = prices["energy"], rows_of(nodes(case))
    rent = worth(case, energy, [node[end] for end in ties.ends], ties.arriving).sum() - ties.cost.sum()
    # An interface's price is part of what a tie line in it earns, so those ties are left to the remainder.
    in_interface = any(name in case.tie_lines for each in case.interfaces.values() for name in each.weights)
    lost_by_ties = 0.0 if in_interface else np.sum(profits.get("ties", 0.0)) - rent

    spare, price = verified.spinning.spare, np.vstack([prices["reserve"], prices["system_reserve"]])
    if "products" in prices:
        required = stacked(case.reserve_products.values(), "requirement", case.time_periods)
        spare, price = np.vstack([spare, products.held - required]), np.vstack([price, prices["products"]])
    value = price * spare * hours

    penalties = balance.cost + verified.spinning.cost + products.cost
    missed = at_nodes(case, energy, balance.unserved - balance.surplus).sum()
    misses = penalties - missed + value[spare < 0].sum()
    if case.unserved_energy_cost is not None:
        misses += _shedding_profit(case, energy, case.unserved_energy_cost) * hours
    return {"ties": float(lost_by_ties), "reserve": float(value[spare > 0].sum()), "misses": float(misses)}
