"""Storage plants as arrays, and how to cut them."""

from collections.abc import Collection
from typing import NamedTuple

import numpy as np

from distsched.common.horizon import Horizon
from distsched.common.outcome import STORAGE_STATES
from distsched.kernels import record
from distsched.kinds.base import ROUNDING, Arrays
from distsched.kinds.storage.fields import Storage
from distsched.schema.periods import periods_up

# Indices into STORAGE_STATES
UNDECIDED, IDLE, GENERATING, GENERATING_UP, GENERATING_DOWN, PUMPING, PUMPING_UP, PUMPING_DOWN = range(-1, 7)

PLANT = record(
    "efficiency reserve_maximum pond_minimum pond_maximum pond_before final_low final_high "
    "generation_start_cost pumping_start_cost",
    "node machines by_machine min_up fringe state_before count_before",
)
PLANT_PERIOD = record(
    "generation_low generation_high pumping_low pumping_high "
    "generation_top pumping_top",  # what the pond has room for, which keeps a relaxation from doing both at a limit
    "state count",  # if decided already
)


class Plants(NamedTuple):
    units: np.ndarray  # PLANT [plant]
    periods: np.ndarray  # PLANT_PERIOD [plant, period]


def build(fleet: Collection[Storage], node: np.ndarray, horizon: Horizon) -> Plants:
    def row(plant: Storage, home: int) -> tuple[float, ...]:
        pond = (plant.pond_minimum, plant.pond_maximum, plant.pond_t0, *plant.final_range)
        costs = (plant.generation_startup_cost or 0.0, plant.pumping_startup_cost or 0.0)
        machines = (
            plant.machines,
            plant.by_machine,
            max(periods_up(plant.machine_time_up_minimum or 0, horizon.hours), 1),
        )
        count = plant.running_t0 if plant.by_machine else min(plant.running_t0, 1)
        before = (STORAGE_STATES.index(plant.state_t0), count)
        amounts = np.array([*pond, *costs]) / horizon.hours
        return (plant.efficiency, plant.reserve_maximum, *amounts, home, *machines, plant.fringe, *before)

    periods = np.zeros((len(fleet), horizon.periods), PLANT_PERIOD)
    for mode in ("generation", "pumping"):
        periods[f"{mode}_low"] = horizon.series(fleet, f"{mode}_minimum")
        periods[f"{mode}_high"] = horizon.series(fleet, f"{mode}_maximum")
    periods["state"] = UNDECIDED
    units = np.array(list(map(row, fleet, node)), dtype=PLANT)
    lowest, highest = (
        np.column_stack([units["pond_before"], *[units[f"pond_{limit}"]] * (horizon.periods - 1), units[final]])
        for limit, final in (("minimum", "final_low"), ("maximum", "final_high"))
    )
    periods["generation_top"] = (highest[:, :-1] - lowest[:, 1:]).clip(0) * units["efficiency"][:, None] + ROUNDING
    periods["pumping_top"] = (highest[:, 1:] - lowest[:, :-1]).clip(0) + ROUNDING
    return Plants(units, periods)


def with_what_fringes_need(decided: np.ndarray, state: np.ndarray) -> np.ndarray:
    """Add the normal period beside each decided fringe."""
    wider = decided.copy()
    wider[:, 1:] |= (decided & ((state == GENERATING_UP) | (state == PUMPING_UP)))[:, :-1]
    wider[:, :-1] |= (decided & ((state == GENERATING_DOWN) | (state == PUMPING_DOWN)))[:, 1:]
    return wider


def decide(plants: Plants, where: np.ndarray | bool, state: np.ndarray, count: np.ndarray) -> Plants:
    periods = plants.periods.copy()
    periods["state"], periods["count"] = (
        np.where(where, state, periods["state"]),
        np.where(where, count, periods["count"]),
    )
    return plants._replace(periods=periods)


def window(plants: Plants, periods: slice, whole: Arrays) -> Plants:
    units, first, stop, horizon = plants.units.copy(), periods.start, periods.stop, plants.periods.shape[1]
    # A relaxed period may both generate and pump.
    generation = np.where(whole["state"] == UNDECIDED, whole.get("generation", 0.0), whole["power"].clip(0))
    water = generation - whole["power"] - generation / units["efficiency"][:, None]
    levels = units["pond_before"][:, None] + water.cumsum(axis=1)
    state, count = whole["state"], whole["machines"]
    if stop < horizon:
        units["final_low"] = units["final_high"] = levels[:, stop - 1]
    if first > 0:
        units["pond_before"], units["count_before"] = levels[:, first - 1], count[:, first - 1]
        units["state_before"] = np.where(count[:, first - 1] > 0, state[:, first - 1], IDLE)
    # Hours at the edges keep their states, for as long as a machine's minimum time reaches.
    period, edge = np.arange(first, stop), units["min_up"][:, None]
    kept = ((period < first + edge) & (first > 0)) | ((period >= stop - edge) & (stop < horizon))
    state, count = state[:, periods], count[:, periods]
    return decide(Plants(units, plants.periods[:, periods]), with_what_fringes_need(kept, state), state, count)
