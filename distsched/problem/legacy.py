"""The solver's own arrays, and how they turn into an outcome's."""

from typing import Any, NamedTuple

import numpy as np


class Schedule(NamedTuple):
    """Every array is [unit or line, hour]. Reserve, pond levels and cost all follow from these."""

    on: np.ndarray  # bool, thermal units
    thermal: np.ndarray  # MW
    renewable: np.ndarray  # MW
    hydro: np.ndarray  # MW
    storage: np.ndarray  # MW, negative when pumping
    state: np.ndarray  # int8 index into STORAGE_STATES
    machines: np.ndarray  # int16 running machines; of a plant not committed by machine, 1 in a normal hour
    flow: np.ndarray  # MW


class Prices(NamedTuple):
    energy: np.ndarray  # λ [region, hour]
    reserve: np.ndarray  # μ of each region's own requirement [region, hour]
    system_reserve: np.ndarray  # μ of the system's requirement [hour]; a unit is paid both


class Profits(NamedTuple):
    """The most that each unit or line could earn at the multipliers, or a bound on it: the terms of the dual."""

    thermal: np.ndarray
    renewable: np.ndarray
    hydro: np.ndarray
    storage: np.ndarray
    lines: np.ndarray


def prices_from(prices: Any) -> Any:
    return None if prices is None else Prices(prices["energy"], prices["reserve"], prices["system_reserve"][0])


def schedule_dict(schedule: Any) -> Any:
    return {
        "thermal": {"on": schedule.on, "power": schedule.thermal},
        "renewable": {"power": schedule.renewable},
        "hydro": {"power": schedule.hydro},
        "storage": {"power": schedule.storage, "state": schedule.state, "machines": schedule.machines},
        "ties": {"flow": schedule.flow},
    }


def converted(outcome: Any) -> Any:
    if outcome.schedule is not None:
        outcome.schedule = schedule_dict(outcome.schedule)
    for key in ("prices", "marginal_prices"):
        if (prices := getattr(outcome, key)) is not None:
            setattr(outcome, key, prices._asdict() | {"system_reserve": prices.system_reserve[None]})
    if outcome.profits is not None:
        outcome.profits = outcome.profits._asdict() | {"ties": outcome.profits.lines}
    if getattr(outcome, "water_value", None) is not None:
        outcome.water_values = {"storage": outcome.water_value}
    return outcome
