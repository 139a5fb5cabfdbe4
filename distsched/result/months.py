"""A result by calendar month and year, for a case with timestamps. A period counts in the month in which it starts."""

from collections.abc import Mapping

import numpy as np
import pyarrow as pa

from distsched.case.days import by_day, day_starts
from distsched.case.model import Case
from distsched.common.columns import table, text
from distsched.common.factored import ALL, Factored, pieces
from distsched.common.outcome import Columns
from distsched.result.arrays import counted_hours, labels, numbers, places
from distsched.result.model import Record
from distsched.result.money import Books, make_whole
from distsched.result.series import series_table
from distsched.result.source import source_terms
from distsched.schema.fields import stacked
from distsched.verify import Verification
from distsched.verify.fuel import burn

OF_BALANCE = ("demand", "unserved", "curtailed")


def daily_emissions(case: Case, checked: Verification) -> np.ndarray:
    """[unit, day], and 0 where no rate is stated."""
    days, thermal = day_starts(case), checked.accounts["thermal"]
    tonnes = np.zeros((sum(map(len, checked.power.values())), len(days)))
    for row, unit in enumerate(case.thermal_generators.values()):  # they come first
        tonnes[row] = by_day(burn(case, unit, thermal.on[row], checked.power["thermal"][row]).co2, days)
    return np.nan_to_num(tonnes)


def _daily_cost(case: Case, checked: Verification) -> np.ndarray:
    """Whatever belongs to no period, such as the worth of water at the end, counts on the last day."""

    def priced(group: Mapping[str, object], key: str, amounts: np.ndarray | Factored) -> np.ndarray:
        price = np.nan_to_num(stacked(group.values(), key, 1)).T
        return np.asarray(amounts.combined(price)[ALL] if isinstance(amounts, Factored) else price @ amounts)[0]

    balance, places = checked.balance, dict.fromkeys(case.buses or case.regions, case)
    hourly = priced(case.tie_lines, "cost", checked.ties.forward + checked.ties.back)
    hourly += priced(places, "unserved_energy_cost", balance.unserved)
    hourly += priced(places, "surplus_energy_cost", balance.surplus)
    hourly += (case.reserve_shortfall_cost or 0.0) * checked.spinning.shortfall.sum(axis=0)
    hourly += priced(case.reserve_products, "shortfall_cost", checked.products.shortfall)
    hourly += priced(case.constraints, "violation_cost", checked.constraints.violation)
    hourly += priced(case.waterways, "violation_cost", checked.waterways.shortfall)
    hourly += checked.accounts["reservoir"].details["penalty"].sum(axis=0) / case.period_hours
    if checked.network is not None:
        hourly += priced(case.lines, "overload_cost", checked.network.overload)
        hourly += priced(case.interfaces, "overload_cost", checked.network.interface_overload)
    daily = by_day(hourly, day_starts(case)) * case.period_hours
    daily += sum(account.daily_cost.sum(axis=0) for account in checked.accounts.values())
    daily[-1] += checked.cost - daily.sum()
    return daily


def _of_units(result: Record, books: Books, days: np.ndarray) -> Columns:
    power, hours = series_table(result, "schedule", "unit").matrix("power_mw"), counted_hours(result)
    energy, pumping = np.zeros((2, power.shape[0], len(days)))
    for some in pieces(*power.shape):
        mw = power[some]
        energy[some], pumping[some] = (by_day(np.maximum(each, 0.0), days) * hours for each in (mw, -mw))
    ways, units = series_table(result, "waterways", "waterway"), labels(result.units, "unit")
    if ways.names:  # a pump is on the account of the reservoir that it leaves
        lakes = np.flatnonzero(labels(result.units, "kind") == "reservoir")
        rows = lakes[places(ways.labels("from_reservoir"), units[lakes].tolist())]
        np.add.at(pumping, rows, by_day(ways["pumping_mw"], days) * hours)
    cost, revenue = books.units["cost"], books.units["marginal_revenue"]
    return {
        "energy_mwh": energy,
        "pumping_mwh": pumping,
        "co2_t": books.units["co2_t"] * (result.summary["period_weight"] + 0 * numbers(result.units, "co2_t")[:, None]),
        "cost": cost,
        "marginal_revenue": revenue,
        "marginal_profit": revenue - cost,
        "make_whole": make_whole(labels(result.units, "kind"), books),
    }


def month_tables(
    case: Case, checked: Verification, tables: Mapping[str, pa.Table], books: Books
) -> dict[str, pa.Table]:
    """`tables` and `books` are in the source's terms."""
    assert case.timestamps is not None
    clock = {key: getattr(case, key) for key in ("time_periods", "period_minutes")}
    result, days = Record(clock | {"period_weight": source_terms(case).weight}, tables), day_starts(case)
    balance, prices = (series_table(result, name, "region") for name in ("balance", "prices"))
    units, hours, demand = _of_units(result, books, days), counted_hours(result), np.fmax(balance["demand_mw"], 1e-9)
    price, emitting = prices["marginal_energy_price"], np.isfinite(numbers(result.units, "co2_t"))
    weight = np.where(np.isnan(price), 0.0, demand)
    daily = {
        "hours": by_day(np.full(case.time_periods, hours), days),
        "cost": _daily_cost(case, checked),
        **{f"{name}_mwh": by_day(balance[f"{name}_mw"].sum(axis=0), days) * hours for name in OF_BALANCE},
        "co2_t": units["co2_t"][emitting].sum(axis=0) if emitting.any() else np.full(len(days), np.nan),
        "marginal_energy_price": by_day(np.nansum(price * weight, axis=0), days),
        "marginal_load_payments": books.system["marginal_load_payments"],
        "marginal_congestion_rent": books.rents["marginal_rent"].sum(axis=0),
        "make_whole": units["make_whole"].sum(axis=0),
    }
    year, month = np.array([(case.timestamps[first][:4], case.timestamps[first][5:7]) for first in days], np.int32).T
    found = {}
    for name, keys in (("years", {"year": year}), ("months", {"year": year, "month": month})):
        firsts = np.flatnonzero(np.diff(list(keys.values()), prepend=-1).any(axis=0))
        when = {key: values[firsts] for key, values in keys.items()}
        sums = {key: by_day(values, firsts) for key, values in daily.items()}
        with np.errstate(invalid="ignore"):
            sums["marginal_energy_price"] /= by_day(weight.sum(axis=0), days[firsts])
        found[name] = table(when | sums)
    who = {key: text(tables["units"][key].to_pylist(), len(firsts)) for key in ("kind", "unit", "region", "technology")}
    when = {key: np.tile(values, len(tables["units"])) for key, values in when.items()}
    return found | {
        "unit_months": table({**who, **when, **{key: by_day(values, firsts) for key, values in units.items()}})
    }
