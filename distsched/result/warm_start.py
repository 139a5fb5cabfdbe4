"""A result's prices as the first guess of another solve."""

import math

import numpy as np

from distsched.case import Case
from distsched.common.outcome import Prices
from distsched.errors import InputError
from distsched.result.model import Record


def multipliers(result: Record, case: Case, label: str = "the warm start") -> Prices:
    """A result's multipliers, for a case with the same regions and number of hours."""
    table = result.prices
    if table is None or not {"region", "period", "energy_price", "reserve_price"} <= set(table.column_names):
        raise InputError(f"{label} has no prices to start from")
    rows = table.to_pydict()
    cells = {cell: row for row, cell in enumerate(zip(rows["region"], rows["period"], strict=True))}
    if len(set(rows["period"])) != case.time_periods:
        raise InputError(f"{label} has prices for {len(set(rows['period']))} hours; the case has {case.time_periods}")
    try:
        order = [[cells[region, hour + 1] for hour in range(case.time_periods)] for region in case.regions]
    except KeyError as error:
        raise InputError("{} has no price for region {!r} in period {}".format(label, *error.args[0])) from None

    def hourly(name: str) -> np.ndarray:
        if not all(isinstance(value, int | float) and math.isfinite(value) for value in rows[name]):
            raise InputError(f"{label} has a {name} that is not a number")
        return np.array(rows[name], dtype=float)[np.array(order)]

    if {"regional_reserve_price", "system_reserve_price"} <= set(rows):
        regional, system = hourly("regional_reserve_price"), hourly("system_reserve_price")[0]
    else:  # only the sum is known: take what all regions share as the system's part
        paid = hourly("reserve_price")
        system = paid.min(axis=0) * (np.asarray(case.reserves) > 0)
        regional = paid - system
    return Prices(hourly("energy_price"), np.maximum(regional, 0.0), np.maximum(system, 0.0))
