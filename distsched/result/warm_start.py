"""A result's prices as the first guess of another solve."""

import math
from collections.abc import Collection

import numpy as np
import pyarrow as pa

from distsched.case import Case
from distsched.case.model import rows_of
from distsched.common.outcome import Prices
from distsched.errors import InputError
from distsched.result.model import CONVERTED, Record, as_converted
from distsched.result.network import congestion_prices

PRICE_TABLES: tuple[str, ...] = ("prices", "buses", "congestion", "products", "limits")  # all that `multipliers` reads
PRICE_TABLES += tuple(CONVERTED[name] for name in PRICE_TABLES if name in CONVERTED)


def multipliers(result: Record, case: Case, label: str = "the warm start") -> Prices:
    """A result's multipliers, for a case with the same regions and number of periods.

    A bus that the result lacks takes its region's price, and such a product or limit a price of 0.
    """
    result = as_converted(result)
    table, periods = result.prices, case.time_periods
    if table is None or not {"region", "period", "energy_price", "reserve_price"} <= set(table.column_names):
        raise InputError(f"{label} has no prices to start from")
    rows = table.to_pydict()
    cells = {cell: row for row, cell in enumerate(zip(rows["region"], rows["period"], strict=True))}
    if len(set(rows["period"])) != periods:
        raise InputError(f"{label} has prices for {len(set(rows['period']))} periods; the case has {periods}")
    try:
        order = np.array([[cells[region, period + 1] for period in range(periods)] for region in case.regions])
    except KeyError as error:
        raise InputError("{} has no price for region {!r} in period {}".format(label, *error.args[0])) from None

    def regional(name: str, used: Collection[int] = range(len(case.regions))) -> np.ndarray:
        values = np.array([[_number(rows[name][cell]) for cell in region] for region in order])
        if np.isnan(values[list(used)]).any():
            raise InputError(f"{label} has a {name} that is not a number")
        return values

    if {"regional_reserve_price", "system_reserve_price"} <= set(rows):
        own, system = regional("regional_reserve_price"), regional("system_reserve_price")[:1]
    else:  # only the sum is known: take what all regions share as the system's part
        paid = regional("reserve_price")
        system = paid.min(axis=0, keepdims=True) * (np.asarray(case.reserves) > 0)
        own = paid - system
    region = rows_of(case.regions)
    homes = [region[bus.region] for bus in case.buses.values()] or list(region.values())
    energy = regional("energy_price", homes)[homes]
    prices = {"energy": energy, "reserve": np.maximum(own, 0.0), "system_reserve": np.maximum(system, 0.0)}
    if case.buses:
        _fill(energy, result.tables.get("buses"), "bus", case.buses, "energy_price")
        prices |= congestion_prices(case, result.tables.get("congestion"))
    if case.reserve_products:
        prices["products"] = np.zeros((len(case.reserve_products), periods))
        _fill(prices["products"], result.tables.get("products"), "product", case.reserve_products, "price")
        prices["products"].clip(0.0, out=prices["products"])
    if case.energy_limits:
        prices["limits"] = np.zeros((len(case.energy_limits), 1))
        _fill(prices["limits"], result.tables.get("limits"), "limit", case.energy_limits, "price")
    return prices


def _number(value: object) -> float:
    return float(value) if isinstance(value, int | float) and math.isfinite(value) else math.nan


def _fill(prices: np.ndarray, table: pa.Table | None, key: str, members: Collection[str], column: str) -> None:
    """Sets each price [member, period] that the table has."""
    if table is None or not {key, column} <= set(table.column_names):
        return
    row, known = rows_of(members), range(1, prices.shape[1] + 1)
    periods = table["period"].to_pylist() if "period" in table.column_names else [1] * len(table)
    for name, period, price in zip(table[key].to_pylist(), periods, table[column].to_pylist(), strict=True):
        if name in row and period in known and not math.isnan(_number(price)):
            prices[row[name], int(period) - 1] = price
