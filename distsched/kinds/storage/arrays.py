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

# Levels are in MW for one period: MWh divided by the period's hours.
PLANT = record(
    "pond_before final_low final_high final_value spill_cost generation_start_cost pumping_start_cost "
    "efficiency reserve_maximum pond_minimum pond_maximum",  # for the methods that take these as constant
    "node machines by_machine min_up fringe state_before count_before cyclic backed "
    "tracked",  # the same for a whole case: whether schedules hold `spill` and `pond`, since power does not tell them
)
PLANT_PERIOD = record(
    "generation_low generation_high pumping_low pumping_high "
    "generation_top pumping_top reserve_top "  # what the pond has room for, which tightens a relaxation
    "generation_cost pumping_cost pond_minimum pond_maximum inflow "
    "kept intake output "  # the shares that remain: of the level, of pumping in the pond, and of water as generation
    "backs "  # MW of generating reserve for each unit of level above the minimum; 0 if reserve needs no backing
    "fresh",  # the water from a MW of pumping that surely lies above the minimum, and yet backs nothing
    "state count",  # if decided already
)


class Plants(NamedTuple):
    units: np.ndarray  # PLANT [plant]
    periods: np.ndarray  # PLANT_PERIOD [plant, period]


def build(fleet: Collection[Storage], node: np.ndarray, horizon: Horizon) -> Plants:
    def row(plant: Storage, home: int) -> tuple[float, ...]:
        costs = (plant.generation_startup_cost or 0.0, plant.pumping_startup_cost or 0.0)
        ends = np.array([plant.pond_t0 or 0.0, *plant.final_range]) / horizon.hours
        limits = np.array([np.min(plant.pond_minimum), np.max(plant.pond_maximum)]) / horizon.hours
        return (
            *(*ends, plant.pond_final_value or 0.0, plant.spill_cost, *np.array(costs) / horizon.hours),
            *(plant.efficiency, plant.reserve_maximum, *limits),
            *(home, plant.machines, plant.by_machine),
            max(periods_up(plant.machine_time_up_minimum or 0, horizon.hours), 1),
            *(plant.fringe, STORAGE_STATES.index(plant.state_t0)),
            plant.running_t0 if plant.by_machine else min(plant.running_t0, 1),
            *(plant.pond_cyclic, plant.reserve_hours > 0, False),
        )

    units = np.array(list(map(row, fleet, node)), dtype=PLANT)
    periods = np.zeros((len(fleet), horizon.periods), PLANT_PERIOD)
    for mode in ("generation", "pumping"):
        for column, field in (("low", "minimum"), ("high", "maximum"), ("cost", "cost")):
            periods[f"{mode}_{column}"] = horizon.series(fleet, f"{mode}_{field}")
    for limit in ("pond_minimum", "pond_maximum"):
        periods[limit] = horizon.series(fleet, limit) / horizon.hours
    periods["inflow"] = horizon.series(fleet, "inflow")
    periods["kept"] = (1 - horizon.series(fleet, "standing_loss")) ** horizon.hours
    periods["intake"] = horizon.series(fleet, "pumping_efficiency")
    periods["output"] = horizon.series(fleet, "generation_efficiency") * units["efficiency"][:, None]
    hours = horizon.series(fleet, "reserve_hours")
    periods["backs"] = periods["output"] * horizon.hours / np.where(hours > 0, hours, np.inf)
    periods["state"] = UNDECIDED
    flows = periods["inflow"].any() or (periods["kept"] < 1).any()
    units["tracked"] = flows or any(units[key].any() for key in ("cyclic", "backed", "final_value"))
    _add_what_the_pond_has_room_for(Plants(units, periods))
    return Plants(units, periods)


def pond_limits(plants: Plants) -> tuple[np.ndarray, np.ndarray]:
    """The lowest and highest level after each period."""
    low, high = plants.periods["pond_minimum"].copy(), plants.periods["pond_maximum"].copy()
    low[:, -1], high[:, -1] = plants.units["final_low"], plants.units["final_high"]
    return low, high


def _add_what_the_pond_has_room_for(plants: Plants) -> None:
    (units, periods), (low, high) = plants, pond_limits(plants)
    previous = (np.c_[np.where(units["cyclic"], end[:, -1], units["pond_before"]), end[:, :-1]] for end in (low, high))
    least, most = (level * periods["kept"] for level in previous)  # of what is left from the period before
    least += periods["inflow"].clip(max=0)
    periods["generation_top"] = (most + periods["inflow"] - low).clip(0) * periods["output"] + ROUNDING
    periods["pumping_top"] = (high - least).clip(0) / periods["intake"] + ROUNDING
    backed = np.where(periods["backs"] > 0, (high - periods["pond_minimum"]).clip(0) * periods["backs"], np.inf)
    periods["reserve_top"] = np.minimum(units["reserve_maximum"][:, None], backed)
    periods["fresh"] = periods["intake"] * (least >= periods["pond_minimum"])


def generation_in(schedule: Arrays) -> np.ndarray:
    """A relaxed period may both generate and pump."""
    made = schedule["power"].clip(0)
    return np.where(schedule["state"] == UNDECIDED, schedule.get("generation", made), made)


def levels_in(plants: Plants, schedule: Arrays) -> np.ndarray:
    """The level after each period."""
    if "pond" in schedule:
        return schedule["pond"]
    generation, periods = generation_in(schedule), plants.periods
    water = (generation - schedule["power"]) * periods["intake"] - generation / periods["output"]
    return np.asarray(plants.units["pond_before"][:, None] + water.cumsum(axis=1))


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


def state_before(plants: Plants, first: int, whole: Arrays) -> np.ndarray:
    """The plants' rows, as they begin this period of a schedule."""
    units = plants.units.copy()
    if first > 0:
        units["count_before"] = whole["machines"][:, first - 1]
        units["state_before"] = np.where(units["count_before"] > 0, whole["state"][:, first - 1], IDLE)
    return units


def window(plants: Plants, periods: slice, whole: Arrays) -> Plants:
    first, stop, horizon = periods.start, periods.stop, plants.periods.shape[1]
    units = state_before(plants, first, whole)
    levels, state, count = levels_in(plants, whole), whole["state"], whole["machines"]
    if stop - first < horizon:  # a cycle is held at the level that it has, so that no window moves its other end
        cyclic, units["cyclic"] = units["cyclic"] > 0, 0
        for key in ("pond_before", "final_low", "final_high"):
            units[key][cyclic] = levels[cyclic, -1]
    if stop < horizon:
        units["final_low"] = units["final_high"] = levels[:, stop - 1]
        units["final_value"] = 0
    if first > 0:
        units["pond_before"] = levels[:, first - 1]
    # Hours at the edges keep their states, for as long as a machine's minimum time reaches.
    period, edge = np.arange(first, stop), units["min_up"][:, None]
    kept = ((period < first + edge) & (first > 0)) | ((period >= stop - edge) & (stop < horizon))
    state, count = state[:, periods], count[:, periods]
    return decide(Plants(units, plants.periods[:, periods]), with_what_fringes_need(kept, state), state, count)
