"""Regions, lines and the four kinds of unit. Field names are the keys of the case file.

A component is checked, and its defaults are filled in, when it becomes part of a `Case`.
"""
# ruff: noqa: RUF009 (`declare` returns a dataclasses.field)

from collections.abc import Sequence
from dataclasses import MISSING, dataclass
from math import inf
from typing import Any

import numpy as np

from distsched.schema.fields import (
    AMOUNT,
    AMOUNTS,
    COUNT,
    FLAG,
    FLAGS,
    LIMIT,
    LIMITS,
    NAME,
    NUMBER,
    NUMBERS,
    WHOLE,
    Given,
    Hourly,
    choice,
    declare,
    fields_of,
    records,
    same,
)


class Component:
    def __eq__(self, other: object) -> bool:
        return type(other) is type(self) and all(same(value, getattr(other, key)) for key, value in vars(self).items())

    def __repr__(self) -> str:
        shown = (f"{key}={_brief(value)}" for key, value in self.stated().items())
        return f"{type(self).__name__}({', '.join(shown)})"

    def stated(self) -> dict[str, Any]:
        """The fields that are not at a fixed default."""
        return {
            key: value
            for key, field in fields_of(type(self)).items()
            if (value := getattr(self, key)) is not None
            and value is not field.default
            and (field.default is MISSING or field.default is None or not same(value, field.default))
        }


def _brief(value: Any) -> str:
    if isinstance(value, np.ndarray) and value.size > 4:
        return f"<{value.size} hours, {value.min():g} to {value.max():g}>"
    return repr(value.tolist() if isinstance(value, np.ndarray) else value)


def _region() -> Any:
    return declare(NAME, "", "Where the unit feeds in", default=None, default_text="the only region")


@dataclass(frozen=True, kw_only=True, eq=False, repr=False)
class Region(Component):
    """An area with its own hourly energy balance."""

    demand: Hourly = declare(NUMBERS, "MW", "Load to be met")
    reserves: Hourly = declare(AMOUNTS, "MW", "Spinning reserve, held by the region's own units", default=0.0)


@dataclass(frozen=True, kw_only=True, eq=False, repr=False)
class TieLine(Component):
    """A lossless, freely controllable link between two regions."""

    from_region: str = declare(NAME, "", "Where a positive flow leaves")
    to_region: str = declare(NAME, "", "Where a positive flow arrives")
    capacity: Hourly = declare(AMOUNTS, "MW", "Most flow from `from_region` to `to_region`")
    capacity_reverse: Hourly = declare(AMOUNTS, "MW", "Most flow back", default=None, default_text="`capacity`")
    cost: float = declare(AMOUNT, "per MWh", "Wheeling charge, either way", default=0.0)


@dataclass(frozen=True, kw_only=True, eq=False, repr=False)
class Thermal(Component):
    """A unit that is committed: steam, turbine, nuclear, or a dispatchable contract."""

    region: str = _region()
    power_output_minimum: float = declare(AMOUNT, "MW", "Least output while on", default=0.0)
    power_output_maximum: float = declare(AMOUNT, "MW", "Most output plus reserve")
    # The next five are short ways to give the curve and the start-up list. A Case folds them in, leaving None.
    cost: float | None = declare(NUMBER, "per MWh", "Flat cost, instead of `piecewise_production`", default=None)
    no_load_cost: float | None = declare(NUMBER, "per hour", "Paid while on, with `cost`", default=None)
    quadratic_cost: float | None = declare(
        AMOUNT, "per MW²h", "Times output squared, with `cost`; linearised, and the error reported", default=None
    )
    quadratic_segments: int | None = declare(
        COUNT, "", "Equal segments that replace the quadratic", default=None, default_text="enough for 0.01 %, up to 20"
    )
    startup_cost: float | None = declare(NUMBER, "per start", "One cost, instead of `startup`", default=None)
    piecewise_production: Given[tuple[tuple[float, float], ...], Sequence[Any]] = declare(
        records({"mw": AMOUNT, "cost": NUMBER}),
        "MW, per hour",
        "Total cost per hour: convex, from the minimum to the maximum; one point if they are equal",
        default=(),
        default_text="from `cost`",
    )
    startup: Given[tuple[tuple[int, float], ...], Sequence[Any]] = declare(
        records({"lag": WHOLE, "cost": NUMBER}),
        "hours, per start",
        "Lags rise. A start costs the entry with the largest lag not above the hours off, else the first",
        default=(),
        default_text="from `startup_cost`, else free",
    )
    shutdown_cost: float = declare(NUMBER, "per stop", "Paid for each stop, one into hour 1 included", default=0.0)
    time_up_minimum: int = declare(WHOLE, "hours", "Shortest run; only the horizon's end cuts it short", default=1)
    time_down_minimum: int = declare(WHOLE, "hours", "Shortest stop", default=1)
    ramp_up_limit: float = declare(LIMIT, "MW/h", "Most rise in output above minimum, reserve included", default=inf)
    ramp_down_limit: float = declare(LIMIT, "MW/h", "Most fall in output above minimum", default=inf)
    ramp_startup_limit: float = declare(LIMIT, "MW", "Most output plus reserve in a run's first hour", default=inf)
    ramp_shutdown_limit: float = declare(LIMIT, "MW", "Most output plus reserve in a run's last hour", default=inf)
    free_start_stop: bool = declare(
        FLAG, "", "Starts and stops are bound by the two limits above alone, not by the ordinary ramps", default=False
    )
    unit_on_t0: bool = declare(FLAG, "", "Whether the unit runs before hour 1", default=None, default_text="false")
    power_output_t0: float | None = declare(
        AMOUNT,
        "MW",
        "Output before hour 1. If a running unit has none, no ramp or shut-down limit binds into hour 1",
        default=None,
    )
    time_up_t0: int = declare(WHOLE, "hours", "Time on before hour 1", default=None, default_text="a year, if on")
    time_down_t0: int = declare(WHOLE, "hours", "Time off before hour 1", default=None, default_text="a year, if off")
    must_run: Hourly = declare(FLAGS, "", "Hours in which the unit is on", default=0.0)
    must_not_run: Hourly = declare(FLAGS, "", "Hours in which it is off: outages", default=0.0)
    always_on: bool = declare(FLAG, "", "On in every hour and before hour 1, so that it never starts", default=False)
    reserve_maximum: float = declare(LIMIT, "MW", "Most reserve", default=inf)
    hourly_minimum: Hourly = declare(AMOUNTS, "MW", "While on, output is at least this as well", default=0.0)
    hourly_maximum: Hourly = declare(
        LIMITS, "MW", "Output plus reserve is at most this as well; below the minimum it means off", default=inf
    )
    fuel_price: Hourly = declare(AMOUNTS, "factor", "Multiplies the cost curve, but not start-up costs", default=1.0)
    energy_cost: Hourly = declare(NUMBERS, "per MWh", "Added after `fuel_price`", default=0.0)


@dataclass(frozen=True, kw_only=True, eq=False, repr=False)
class Renewable(Component):
    """Output that is free between two series, and holds no reserve."""

    region: str = _region()
    power_output_minimum: Hourly = declare(AMOUNTS, "MW", "Output that must be taken", default=0.0)
    power_output_maximum: Hourly = declare(AMOUNTS, "MW", "Output available")
    cost: Hourly = declare(NUMBERS, "per MWh", "Cost of output; negative for a subsidy", default=0.0)


@dataclass(frozen=True, kw_only=True)
class EnergyBudget:
    """Limits in MWh on a hydro unit's output over an inclusive span of hours, numbered from 1."""

    first_period: int
    last_period: int
    energy_maximum: float
    energy_minimum: float = 0.0


@dataclass(frozen=True, kw_only=True, eq=False, repr=False)
class Hydro(Component):
    """A unit with free but limited energy."""

    region: str = _region()
    power_output_minimum: Hourly = declare(AMOUNTS, "MW", "Least output", default=0.0)
    power_output_maximum: Hourly = declare(AMOUNTS, "MW", "Most output plus reserve")
    energy_budgets: Given[tuple[EnergyBudget, ...], Sequence[Any]] = declare(
        records(
            {"first_period": COUNT, "last_period": COUNT, "energy_maximum": AMOUNT, "energy_minimum": AMOUNT},
            EnergyBudget,
            energy_minimum=0.0,
        ),
        "hours, MWh",
        "Inclusive spans that do not overlap. The minimum defaults to 0; equal values fix the energy",
        default=(),
    )
    reserve_maximum: float = declare(LIMIT, "MW", "Most reserve", default=inf)


@dataclass(frozen=True, kw_only=True, eq=False, repr=False)
class Storage(Component):
    """A pumped-storage plant, or with minima of 0 a battery.

    Setting `machine_time_up_minimum` or a start-up cost commits the plant machine by machine. With n >= 1 machines in
    a mode (a normal hour), the level lies between n * minimum and n * maximum / machines, and generating reserve is
    also at most n * maximum / machines - level. Idle and fringe hours have n = 0. Each machine that starts in a mode
    pays that mode's cost and stays in it for the minimum time, which only the horizon's end cuts short.
    """

    region: str = _region()
    generation_minimum: Hourly = declare(AMOUNTS, "MW", "One machine's least normal output", default=0.0)
    generation_maximum: Hourly = declare(AMOUNTS, "MW", "The plant's most output; 0 in an outage")
    pumping_minimum: Hourly = declare(AMOUNTS, "MW", "One machine's least normal pumping", default=0.0)
    pumping_maximum: Hourly = declare(AMOUNTS, "MW", "The plant's most pumping; 0 in an outage")
    machines: int = declare(COUNT, "", "Identical machines on the one pond", default=1)
    efficiency: float = declare(AMOUNT, "fraction", "Round trip: above 0, at most 1")
    pond_minimum: float = declare(AMOUNT, "MWh", "Lowest level, in pumping energy", default=0.0)
    pond_maximum: float = declare(AMOUNT, "MWh", "Highest level, in pumping energy")
    pond_t0: float = declare(AMOUNT, "MWh", "Level before hour 1", default=None, default_text="`pond_maximum`")
    pond_final: float | None = declare(
        AMOUNT, "MWh", "Exact level after the last hour", default=None, default_text="`pond_t0`"
    )
    pond_final_minimum: float | None = declare(AMOUNT, "MWh", "Lowest final level, instead of that", default=None)
    pond_final_maximum: float | None = declare(AMOUNT, "MWh", "Highest final level, likewise", default=None)
    fringe: bool = declare(FLAG, "", "Whether an hour beside a normal one may be below the minimum", default=True)
    state_t0: str = declare(choice("idle", "generation", "pumping"), "", "Mode before hour 1", default="idle")
    reserve_maximum: float = declare(LIMIT, "MW", "Most reserve while generating", default=inf)
    machine_time_up_minimum: int | None = declare(
        WHOLE, "hours", "By machine: shortest run of a machine in a mode", default=None
    )
    generation_startup_cost: float | None = declare(
        AMOUNT, "per start", "By machine: cost of starting one to generate", default=None
    )
    pumping_startup_cost: float | None = declare(
        AMOUNT, "per start", "By machine: cost of starting one to pump", default=None
    )
    machines_t0: int | None = declare(
        WHOLE, "", "By machine: running in `state_t0`, all free to stop", default=None, default_text="1, or 0 when idle"
    )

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


UNIT_GROUPS: dict[str, type[Component]] = {
    "thermal_generators": Thermal,
    "renewable_generators": Renewable,
    "hydro_generators": Hydro,
    "pumped_storage": Storage,
}
KINDS = dict(zip(("thermal", "renewable", "hydro", "storage"), UNIT_GROUPS, strict=True))  # as results name the groups
GROUPS: dict[str, type[Component]] = {"regions": Region, "tie_lines": TieLine, **UNIT_GROUPS}


@dataclass(frozen=True, kw_only=True, eq=False, repr=False)
class Settings(Component):
    """The fields of a case that belong to no region, line or unit."""

    reserves: Hourly = declare(
        AMOUNTS, "MW", "Spinning reserve held by all units together; a MW counts here and in its region", default=0.0
    )
    unserved_energy_cost: float | None = declare(
        AMOUNT, "per MWh", "Price of demand not met", default=None, default_text="not allowed"
    )
    surplus_energy_cost: float | None = declare(
        AMOUNT, "per MWh", "Price of output above demand", default=None, default_text="not allowed"
    )
    reserve_shortfall_cost: float | None = declare(
        AMOUNT, "per MWh", "Price of reserve not held", default=None, default_text="not allowed"
    )
