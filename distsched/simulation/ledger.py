"""Schedules and prices over a whole horizon, filled in a few periods at a time."""

from typing import Any

import numpy as np

from distsched.case.components import KINDS
from distsched.case.model import Case
from distsched.common.outcome import Outcome, Schedule, Snapshot
from distsched.simulation.knowledge import changed
from distsched.verify.group import Faults
from distsched.verify.units import check_units
from distsched.verify.waterway import check_waterways

STORES = ("storage", "reservoir")
PRICES = ("energy", "reserve", "system_reserve", "products")
AT_THE_END = ("on", "state", "machines", "pond", "volume", "water_value")  # of a period. Other columns are its mean


def columns_of(case: Case, outcome: Outcome) -> Schedule:
    """A schedule with what follows from it, such as pond levels, and with its `prices` and `water_value`s.

    Under `congestion` are the prices of the network's limits, each named by its three numbers.
    """
    assert outcome.schedule is not None
    columns = {group: dict(arrays) for group, arrays in outcome.schedule.items()}
    stores = changed(case, {}, **{group: {} for kind, group in KINDS.items() if kind not in STORES})
    ways = check_waterways(case, columns, Faults())
    own = {group: arrays for group, arrays in columns.items() if group in STORES or group not in KINDS}
    for kind, fleet in check_units(stores, own, ways, Faults(), map).items() if own.keys() & STORES else ():
        if kind in STORES and fleet.group.members:
            columns[kind] = fleet.schedule | fleet.account.details | {"on": fleet.account.on}
    for kind, values in outcome.water_values.items():
        columns[kind]["water_value"] = values
    prices = outcome.marginal_prices or outcome.prices or {}
    limits = zip(prices.get("watched", ()), prices.get("congestion", ()), strict=True)
    columns["congestion"] = {" ".join(map(str, limit)): price[None] for limit, price in limits if price.any()}
    return columns | {"prices": {key: prices[key][:] for key in PRICES if key in prices}}


class Ledger(dict[str, dict[str, np.ndarray]]):
    """Group, then column, each [member, period]. A column is 0 until it is written."""

    def __init__(self, periods: int) -> None:
        self.periods = periods

    def write(self, first: int, part: Schedule, ratio: int = 1) -> None:
        """Each period of the part takes the place of `ratio` periods."""
        for price in self.get("congestion", {}).values() if "congestion" in part else ():
            price[:, first:] = 0.0
        for group, arrays in part.items():
            own = self.setdefault(group, {})
            for key, array in arrays.items():
                values = array.repeat(ratio, axis=1)
                if key not in own:
                    own[key] = np.zeros((len(values), self.periods), values.dtype)
                own[key][:, first : first + values.shape[1]] = values

    def coarser(self, ratio: int) -> Schedule:
        def merged(key: str, array: np.ndarray) -> np.ndarray:
            periods = array.reshape(len(array), self.periods // ratio, ratio)
            return periods[..., -1] if key in AT_THE_END or ratio == 1 else periods.mean(axis=2)

        units = {group: arrays for group, arrays in self.items() if group not in ("prices", "congestion", "buses")}
        return {group: {key: merged(key, array) for key, array in arrays.items()} for group, arrays in units.items()}

    def snapshot(self, name: str) -> Snapshot:
        return {f"{name}/{group}/{key}": array for group, arrays in self.items() for key, array in arrays.items()}

    def restore(self, name: str, snapshot: dict[str, Any]) -> None:
        for path, array in snapshot.items():
            if path.startswith(f"{name}/"):
                _, group, key = path.split("/")
                self.setdefault(group, {})[key] = array
