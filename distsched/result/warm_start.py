"""A result's prices as the first guess of another solve."""

from collections.abc import Collection, Mapping

import numpy as np
import pyarrow as pa

from distsched.case import Case
from distsched.case.model import rows_of
from distsched.common.outcome import Prices
from distsched.errors import InputError
from distsched.result.arrays import coded, numbers, places
from distsched.result.lazy import pieces_of
from distsched.result.model import CONVERTED, Record, as_converted
from distsched.result.network import DIRECTIONS, INTACT
from distsched.result.scenarios import ByScenario, expected, stated_scenarios

PRICE_TABLES: tuple[str, ...] = ("prices", "buses", "congestion", "products", "limits")  # all that `multipliers` reads
PRICE_TABLES += tuple(CONVERTED[name] for name in PRICE_TABLES if name in CONVERTED)


def multipliers(result: Record, case: Case, label: str = "the warm start") -> Prices:
    """A result's multipliers, for a case with the same regions and number of periods.

    A bus that the result lacks takes its region's price, and such a product or limit a price of 0. Of a result
    with scenarios they are the expected ones, without those of lines; and those of each that the case has too.
    """
    result = as_converted(result)
    prices = _plain_multipliers(expected(result, ("prices", "buses", "products", "limits")), case, label)
    if both := [name for name in case.scenarios if name in stated_scenarios(result)]:
        each = ByScenario(result)
        prices["scenarios"] = {name: _plain_multipliers(each[name], case, label) for name in both}
    return prices


def _plain_multipliers(result: Record, case: Case, label: str) -> Prices:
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
        prices["energy"] = _filled(energy, result.tables.data.get("buses"), "bus", case.buses, "energy_price")
        prices |= _congestion_prices(case, result.congestion)
    if products := case.reserve_products:
        held = _filled(np.zeros((len(products), periods)), result.products, "product", products, "price")
        prices["products"] = held.clip(0.0)
    if limits := case.energy_limits:
        prices["limits"] = _filled(np.zeros((len(limits), 1)), result.limits, "limit", limits, "price")
    return prices


def _filled(prices: np.ndarray, table: pa.Table | None, key: str, members: Collection[str], column: str) -> np.ndarray:
    """Sets each price [member, period] that the table has."""
    if table is not None and {key, column} <= set(table.column_names):
        for piece in pieces_of(table, [key, "period", column]):
            (names, codes), (known, periods, price) = coded(piece, key), _known_prices(piece, column, prices.shape[1])
            rows = places(names, list(members))[codes]
            known &= rows >= 0
            prices[rows[known], periods[known]] = price[known]
    return prices


def _known_prices(table: pa.Table, column: str, periods: int) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Which rows have a number for a price in a period of the case; each row's period, from 0; and its price."""
    try:
        price = numbers(table, column)
        period = numbers(table, "period") if "period" in table.column_names else np.ones(len(table))
    except InputError:
        price = period = np.full(len(table), np.nan)
    known = np.isfinite(price) & (period >= 1) & (period <= periods) & (period == np.floor(period))
    return known, np.where(known, period - 1, 0).astype(int), price


def _congestion_prices(case: Case, congestion: pa.Table | None) -> Prices:
    """The multipliers in a result's table, for a warm start. Those of limits that the case lacks are passed over."""
    wanted = ("kind", "line", "contingency", "direction", "period", "price")
    if congestion is None or not set(wanted) <= set(congestion.column_names):
        return {}

    def numbered(column: str, names: Mapping[str, int]) -> np.ndarray:
        texts, codes = coded(congestion, column)
        return np.array([names.get(each, np.nan) for each in texts], float)[codes]

    lines, interfaces = rows_of(case.lines), {name: len(case.lines) + n for name, n in rows_of(case.interfaces).items()}
    on_line, lost = numbered("kind", {"line": 1, "interface": 0}), numbered("contingency", lines | {"": INTACT})
    branch = np.select([on_line == 1, on_line == 0], [numbered("line", lines), numbered("line", interfaces)], np.nan)
    limits = np.c_[branch, lost, numbered("direction", {word: sign for sign, word in DIRECTIONS.items()})]
    known, periods, price = _known_prices(congestion, "price", case.time_periods)
    known &= (price > 0) & np.isfinite(limits).all(axis=1)
    watched, row = np.unique(limits[known].astype(np.int64), axis=0, return_inverse=True)
    prices = np.zeros((len(watched), case.time_periods))
    prices[row.ravel(), periods[known]] = price[known]
    return {"watched": watched, "congestion": prices}
