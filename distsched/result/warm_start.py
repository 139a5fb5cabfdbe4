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
    if (count := len(set(table["period"].to_pylist()))) != periods:
        raise InputError(f"{label} has prices for {count} periods; the case has {periods}")

    def regional(column: str, used: Collection[int] = range(len(case.regions))) -> np.ndarray:
        values = _filled(np.full((len(case.regions), periods), np.nan), table, "region", case.regions, column)
        for row, period in (cell for cell in np.argwhere(np.isnan(values)) if cell[0] in used):
            raise InputError(f"{label} has no price for region {list(case.regions)[row]!r} in period {period + 1}")
        return values

    if {"regional_reserve_price", "system_reserve_price"} <= set(table.column_names):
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
        prices["energy"] = _filled(energy, result.buses, "bus", case.buses, "energy_price")
        prices |= congestion_prices(case, result.congestion)
    if products := case.reserve_products:
        held = _filled(np.zeros((len(products), periods)), result.products, "product", products, "price")
        prices["products"] = held.clip(0.0)
    if limits := case.energy_limits:
        prices["limits"] = _filled(np.zeros((len(limits), 1)), result.limits, "limit", limits, "price")
    return prices


def _filled(prices: np.ndarray, table: pa.Table | None, key: str, members: Collection[str], column: str) -> np.ndarray:
    """Sets each price [member, period] that the table has."""
    if table is not None and {key, column} <= set(table.column_names):
        row, known = rows_of(members), range(1, prices.shape[1] + 1)
        periods = table["period"].to_pylist() if "period" in table.column_names else [1] * len(table)
        for name, period, price in zip(table[key].to_pylist(), periods, table[column].to_pylist(), strict=True):
            if name in row and period in known and isinstance(price, int | float) and math.isfinite(price):
                prices[row[name], int(period) - 1] = price
    return prices
