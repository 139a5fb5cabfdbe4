"""What a scheduling problem is. Field names are the keys of the case file."""

from dataclasses import dataclass, field
from math import inf

import numpy as np

Series = float | np.ndarray  # one number for every hour, or one per hour


@dataclass(frozen=True, kw_only=True, eq=False)
class Region:
    demand: Series
    reserves: Series = 0.0


@dataclass(frozen=True, kw_only=True, eq=False)
class TieLine:
    from_region: str
    to_region: str
    capacity: Series
    capacity_reverse: Series
    cost: float = 0.0


@dataclass(frozen=True, kw_only=True, eq=False)
class Thermal:
    region: str
    power_output_minimum: float
    power_output_maximum: float
    piecewise_production: tuple[tuple[float, float], ...]  # (mw, cost per hour)
    startup: tuple[tuple[int, float], ...]  # (lag, cost), lags rising, at least one entry
    time_up_minimum: int = 1
    time_down_minimum: int = 1
    ramp_up_limit: float = inf
    ramp_down_limit: float = inf
    ramp_startup_limit: float = inf
    ramp_shutdown_limit: float = inf
    unit_on_t0: bool = False
    power_output_t0: float | None = None  # None on a running unit: no ramp or shut-down limit binds into hour 1
    time_up_t0: int = 0
    time_down_t0: int = 0
    must_run: Series = 0.0
    must_not_run: Series = 0.0
    reserve_maximum: float = inf
    # True: a run's first hour is bound by ramp_startup_limit alone, its last by ramp_shutdown_limit alone
    free_start_stop: bool = False
    shutdown_cost: float = 0.0  # paid for each stop within the horizon, one into hour 1 included
    hourly_minimum: Series = 0.0  # while on, output is at least this as well
    hourly_maximum: Series = inf  # while on, output + reserve is at most this as well; below the minimum it means off
    fuel_price: Series = 1.0  # multiplies piecewise_production (not start-up costs); never negative
    energy_cost: Series = 0.0  # per MWh of output, added after fuel_price; any sign
    always_on: bool = False  # on in every hour and before hour 1 (unit_on_t0 is then true), so it never starts


@dataclass(frozen=True, kw_only=True, eq=False)
class Renewable:
    region: str
    power_output_minimum: Series = 0.0
    power_output_maximum: Series
    cost: Series = 0.0  # per MWh; any sign


@dataclass(frozen=True, kw_only=True)
class EnergyBudget:
    first_period: int
    last_period: int
    energy_maximum: float
    energy_minimum: float = 0.0


@dataclass(frozen=True, kw_only=True, eq=False)
class Hydro:
    region: str
    power_output_minimum: Series = 0.0
    power_output_maximum: Series
    energy_budgets: tuple[EnergyBudget, ...] = ()
    reserve_maximum: float = inf


@dataclass(frozen=True, kw_only=True, eq=False)
class Storage:
    region: str
    generation_minimum: Series = 0.0
    generation_maximum: Series
    pumping_minimum: Series = 0.0
    pumping_maximum: Series
    machines: int = 1
    efficiency: float
    pond_minimum: float = 0.0
    pond_maximum: float
    pond_t0: float
    pond_final: float | None = None
    pond_final_minimum: float | None = None
    pond_final_maximum: float | None = None
    fringe: bool = True
    state_t0: str = "idle"
    reserve_maximum: float = inf
    # Setting any of the next three commits the plant machine by machine. With n >= 1 machines in a mode (a normal
    # hour), the level lies between n * minimum and n * maximum / machines, and generating reserve is also at most
    # n * maximum / machines - level. Idle and fringe hours have n = 0. Each machine that starts in a mode pays that
    # mode's cost and stays in it for the minimum time, which only the horizon's end cuts short.
    machine_time_up_minimum: int | None = None
    generation_startup_cost: float | None = None
    pumping_startup_cost: float | None = None
    machines_t0: int | None = None  # running in state_t0, all free to stop; default 1, or 0 when idle

    @property
    def by_machine(self) -> bool:
        return (self.machine_time_up_minimum, self.generation_startup_cost, self.pumping_startup_cost) != (None,) * 3

    @property
    def running_t0(self) -> int:
        return 0 if self.state_t0 == "idle" else self.machines_t0 or 1

    @property
    def final_range(self) -> tuple[float, float]:
        """The lowest and highest pond level allowed after the last hour."""
        low, high = self.pond_final_minimum, self.pond_final_maximum
        if low is None and high is None:
            exact = self.pond_t0 if self.pond_final is None else self.pond_final
            return exact, exact
        return self.pond_minimum if low is None else low, self.pond_maximum if high is None else high


@dataclass(frozen=True, kw_only=True, eq=False)
class Case:
    time_periods: int
    regions: dict[str, Region]
    reserves: Series = 0.0
    tie_lines: dict[str, TieLine] = field(default_factory=dict)
    thermal_generators: dict[str, Thermal] = field(default_factory=dict)
    renewable_generators: dict[str, Renewable] = field(default_factory=dict)
    hydro_generators: dict[str, Hydro] = field(default_factory=dict)
    pumped_storage: dict[str, Storage] = field(default_factory=dict)
    unserved_energy_cost: float | None = None
    surplus_energy_cost: float | None = None
    reserve_shortfall_cost: float | None = None
    timestamps: tuple[str, ...] | None = None  # ISO 8601 start of each hour
