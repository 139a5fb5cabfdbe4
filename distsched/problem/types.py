"""The arrays that state a problem. Hours count from 0, and a thermal level is output above the minimum."""

from typing import NamedTuple

import numpy as np

# Bits of `Thermals.allowed`. Fixing an hour clears one; an hour with neither has no schedule.
MAY_STOP, MAY_RUN, FREE = 1, 2, 3
FOREVER = 10**8  # hours

# Indices into outcome.STORAGE_STATES
UNDECIDED, IDLE, GENERATING, GENERATING_UP, GENERATING_DOWN, PUMPING, PUMPING_UP, PUMPING_DOWN = range(-1, 7)


def record(floats: str = "", integers: str = "") -> np.dtype:
    """A row type that kernels read by attribute, and Python by column."""
    return np.dtype([(name, "f8") for name in floats.split()] + [(name, "i8") for name in integers.split()])


THERMAL = record(
    "minimum span ramp_up ramp_down reserve_maximum shutdown_cost "
    "break_even "  # no output on the curve costs less per MWh
    "start_cap "  # on level + reserve in a run's first hour; negative if the unit can never start
    "stop_cap stop_top "  # on level + reserve, and on the level alone, in a run's last hour
    "first_low first_cap "  # what the output before the first hour allows in it
    "last_low last_top last_cap",  # what the hours after a window allow in its last
    "region min_up min_down segments categories "
    "on_before hours_before "  # the state before the first hour, and how long it has lasted
    "hours_after "  # how long the last hour's state goes on after a window; FOREVER at the horizon's end
    "ramped "  # whether a ramp can bind between two running hours
    "rising_starts "  # whether start-up costs never fall with the time off
    "profile",  # row of Thermals.profiles, or -1
)
SEGMENT = record("begin end slope cost")  # cost per hour at `begin`; unused segments have no length
CATEGORY = record("cost", "lag")
PROFILE = record("low cap fuel adder")  # hourly limits on the level, the curve's multiplier, and a cost per MWh
BUDGET = record("low high", "unit first stop")
PLANT = record(
    "efficiency reserve_maximum pond_minimum pond_maximum pond_before final_low final_high "
    "generation_start_cost pumping_start_cost",
    "region machines by_machine min_up fringe state_before count_before",
)
PLANT_HOUR = record(
    "generation_low generation_high pumping_low pumping_high "
    "generation_top pumping_top",  # what the pond has room for, which keeps a relaxation from doing both at a limit
    "state count",  # if decided already
)
TIE = record("cost", "source sink")


class Thermals(NamedTuple):
    units: np.ndarray  # THERMAL [unit]
    curves: np.ndarray  # SEGMENT [unit, segment]
    starts: np.ndarray  # CATEGORY [unit, category]
    profiles: np.ndarray  # PROFILE [profile, hour]
    allowed: np.ndarray  # uint8 [unit, hour]; holds the minimum times that carry over from before the first hour


class Hydros(NamedTuple):
    region: np.ndarray
    reserve_maximum: np.ndarray
    low: np.ndarray  # [unit, hour]
    high: np.ndarray
    budgets: np.ndarray  # BUDGET, ordered by unit


class Plants(NamedTuple):
    units: np.ndarray  # PLANT [plant]
    hours: np.ndarray  # PLANT_HOUR [plant, hour]


class Grid(NamedTuple):
    """What the driver keeps: requirements, ties, and renewables pooled by region and cost."""

    demand: np.ndarray  # [region, hour]
    reserve: np.ndarray  # [region, hour]
    system_reserve: np.ndarray  # [hour]
    ties: np.ndarray  # TIE [line]
    forward: np.ndarray  # capacity [line, hour]
    reverse: np.ndarray
    pool_region: np.ndarray  # [pool]
    pool_low: np.ndarray  # [pool, hour]
    pool_high: np.ndarray
    pool_cost: np.ndarray
    penalty: np.ndarray  # per MWh of unserved energy, surplus and reserve shortfall
    hard: np.ndarray  # bool, likewise: the penalty only stands in for a hard constraint
    price_scale: float  # a typical energy price


UNSERVED, SURPLUS, SHORTFALL = range(3)


class Problem(NamedTuple):
    thermals: Thermals
    hydros: Hydros
    plants: Plants
    grid: Grid

    @property
    def hours(self) -> int:
        return int(self.grid.demand.shape[1])

    @property
    def regions(self) -> int:
        return int(self.grid.demand.shape[0])
