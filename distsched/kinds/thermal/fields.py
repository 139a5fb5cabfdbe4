"""A thermal unit as a case states it."""
# ruff: noqa: RUF009 (`declare` returns a dataclasses.field)

from collections.abc import Collection, Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass
from math import ceil, inf
from typing import Any

import numpy as np

from distsched.kinds.thermal import costs, curves, outage
from distsched.schema.component import Unit, total
from distsched.schema.draft import Draft, during, ever, held
from distsched.schema.fields import (
    AMOUNT,
    AMOUNTS,
    COUNT,
    DURATION,
    FLAG,
    FLAGS,
    LIMIT,
    LIMITS,
    NUMBER,
    NUMBERS,
    UNLIMITED,
    Given,
    Hourly,
    declare,
    records,
    same,
)
from distsched.schema.past import Past
from distsched.schema.periods import periods_down
from distsched.schema.problems import Invalid, show

A_YEAR = 8760
MINIMUM_TIMES = ("time_up_minimum", "time_down_minimum")
INITIAL_STATE = ("power_output_t0", "time_up_t0", "time_down_t0")
FUEL_USE = ("heat_rate", "no_load_fuel")


class OnePeriod(int):
    """The default of a minimum time. It reads as 1, and a case with shorter periods makes it one of those."""

    def __reduce__(self) -> str:
        return "ONE_PERIOD"


ONE_PERIOD = OnePeriod(1)


@dataclass(frozen=True, kw_only=True, eq=False, repr=False)
class Thermal(Unit):
    """A unit that is committed: steam, turbine, nuclear, or a dispatchable contract."""

    TITLE = "Thermal units"
    ALWAYS_WRITTEN = (
        "piecewise_production",
        "must_run",
        "power_output_minimum",
        "ramp_up_limit",
        "ramp_down_limit",
        "ramp_startup_limit",
        "ramp_shutdown_limit",
        "time_up_minimum",
        "time_down_minimum",
    )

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
    heat_rate: float | None = declare(
        AMOUNT,
        "fuel per MWh",
        "Instead of a cost: the curve is then in fuel, and `fuel_price` is its price",
        default=None,
        descriptive=True,
    )
    no_load_fuel: float | None = declare(
        AMOUNT, "fuel per hour", "Burnt while on, with `heat_rate`", default=None, descriptive=True
    )
    co2_per_mwh: float | None = declare(NUMBER, "t/MWh", "Emissions, for the results", default=None, descriptive=True)
    piecewise_production: Given[tuple[tuple[float, float], ...], Sequence[Any]] = declare(
        records({"mw": AMOUNT, "cost": NUMBER}),
        "MW, per hour",
        "Total cost per hour: convex, from the minimum to the maximum; one point if they are equal",
        default=(),
        default_text="from `cost`",
    )
    startup: Given[tuple[tuple[float, float], ...], Sequence[Any]] = declare(
        records({"lag": DURATION, "cost": NUMBER}),
        "hours, per start",
        "Lags rise. A start costs the entry with the largest lag not above the hours off, else the first",
        default=(),
        default_text="from `startup_cost`, else free",
    )
    shutdown_cost: Hourly = declare(NUMBERS, "per stop", "Paid for each stop, by its first period off", default=0.0)
    time_up_minimum: float = declare(
        DURATION,
        "hours",
        "Shortest run; only the horizon's end cuts it short",
        default=ONE_PERIOD,
        default_text="one period",
    )
    time_down_minimum: float = declare(
        DURATION, "hours", "Shortest stop", default=ONE_PERIOD, default_text="one period"
    )
    ramp_up_limit: float = declare(LIMIT, "MW/h", "Most rise in output above minimum, reserve included", default=inf)
    ramp_down_limit: float = declare(LIMIT, "MW/h", "Most fall in output above minimum", default=inf)
    ramp_startup_limit: Hourly = declare(LIMITS, "MW", "Most output plus reserve in a run's first period", default=inf)
    ramp_shutdown_limit: Hourly = declare(
        LIMITS,
        "MW",
        "Most output plus reserve in a run's last period; a series counts by the first period off",
        default=inf,
    )
    startup_output_minimum: float = declare(AMOUNT, "MW", "Least output in a run's first period", default=0.0)
    shutdown_output_minimum: float = declare(AMOUNT, "MW", "Least output in a run's last period", default=0.0)
    shutdown_output_maximum: float = declare(LIMIT, "MW", "Most output there, without reserve", default=inf)
    reserve_in_ramp_down: bool = declare(FLAG, "", "`ramp_down_limit` counts from output plus reserve", default=False)
    free_start_stop: bool = declare(
        FLAG, "", "Starts and stops are bound by the limits above alone, not by the ordinary ramps", default=False
    )
    unit_on_t0: bool = declare(FLAG, "", "Whether the unit runs before period 1", default=None, default_text="false")
    power_output_t0: float | None = declare(
        AMOUNT,
        "MW",
        "Output before period 1. If a running unit has none, no ramp or shut-down limit binds into period 1",
        default=None,
    )
    time_up_t0: float = declare(
        DURATION, "hours", "Time on before period 1", default=None, default_text="a year, if on"
    )
    time_down_t0: float = declare(
        DURATION, "hours", "Time off before period 1", default=None, default_text="a year, if off"
    )
    must_run: Hourly = declare(FLAGS, "", "Periods in which the unit is on", default=0.0)
    must_not_run: Hourly = declare(FLAGS, "", "Periods in which it is off: outages", default=0.0)
    always_on: bool = declare(
        FLAG, "", "On in every period and before period 1, so that it never starts", default=False
    )
    reserve_maximum: float = declare(LIMIT, "MW", "Most reserve", default=inf)
    hourly_minimum: Hourly = declare(AMOUNTS, "MW", "While on, output is at least this as well", default=0.0)
    hourly_maximum: Hourly = declare(
        LIMITS, "MW", "Output plus reserve is at most this as well; below the minimum it means off", default=inf
    )
    fuel_price: Hourly = declare(
        AMOUNTS,
        "factor",
        "Multiplies the curve, but not start-up costs. With `heat_rate`, the price of fuel",
        default=costs.NO_FUEL_PRICE,
    )
    energy_cost: Hourly = declare(NUMBERS, "per MWh", "Added after `fuel_price`", default=0.0)
    hourly_no_load_cost: Hourly = declare(NUMBERS, "per hour", "Added while on, after `fuel_price`", default=0.0)
    hourly_startup_cost: Hourly = declare(AMOUNTS, "per start", "Added to a start in that period", default=0.0)
    hourly_curves: Given[tuple[tuple[int, int, float, float], ...], Sequence[Any]] = declare(
        records({"first_period": COUNT, "last_period": COUNT, "mw": AMOUNT, "cost": NUMBER}),
        "periods, MW, per hour",
        "The points of curves that replace `piecewise_production`, each in its inclusive span of periods",
        default=(),
    )
    fuel_curve: Given[tuple[tuple[float, float], ...], Sequence[Any]] = declare(
        records({"mw": AMOUNT, "fuel": AMOUNT}),
        "MW, fuel per hour",
        "For `constraints` on fuel, and not priced: convex, from the minimum to the maximum",
        default=(),
    )
    startup_fuel: Given[tuple[tuple[float, float], ...], Sequence[Any]] = declare(
        records({"lag": DURATION, "fuel": AMOUNT}),
        "hours, fuel per start",
        "Likewise; chosen as in `startup`, and never falling with the lag",
        default=(),
    )
    co2_per_fuel: float | None = declare(
        AMOUNT, "t per fuel", "Instead of `co2_per_mwh`, with `heat_rate`", default=None, descriptive=True
    )

    def emissions(self, energy: float, hours_on: float) -> float | None:
        """In tonnes, if a rate is stated."""
        if self.co2_per_fuel is None:
            return None if self.co2_per_mwh is None else self.co2_per_mwh * energy
        return self.co2_per_fuel * ((self.heat_rate or 0.0) * energy + (self.no_load_fuel or 0.0) * hours_on)

    @property
    def curves_by_span(self) -> dict[tuple[int, int], curves.Curve]:
        return costs.by_span(self.hourly_curves)

    @staticmethod
    def complete(unit: Draft) -> None:
        for key in MINIMUM_TIMES:
            if unit.values[key] is ONE_PERIOD:
                unit.values[key] = min(1, unit.period_hours)
        if unit.values["co2_per_fuel"] is not None and (unit.values["heat_rate"] is None or unit.values["co2_per_mwh"]):
            unit.refuse("co2_per_fuel", "needs a heat_rate, and takes the place of co2_per_mwh")
        costs.startup(unit)
        _commitment(unit)
        if not unit.ordered("power_output_minimum", "power_output_maximum"):
            return
        try:
            unit.values["piecewise_production"] = costs.cost_curve(unit)
        except Invalid as fault:
            unit.refuse("piecewise_production" if unit.values["piecewise_production"] else "cost", str(fault))
        unit.values.update(dict.fromkeys(costs.SHORT_COSTS))
        for key, checked in (
            ("hourly_curves", costs.hourly_curves),
            ("fuel_curve", costs.burnt),
            ("startup_fuel", costs.start_fuel),
        ):
            try:
                unit.values[key] = unit.values[key] and checked(unit, unit.values[key])
            except Invalid as fault:
                unit.refuse(key, str(fault))
        _initial_output(unit)
        _start_and_stop_limits(unit)

    @staticmethod
    def totals(members: Collection[Any], periods: int, period_hours: float) -> str:
        return f"{total(members, 'power_output_maximum')} MW of capacity"

    def stated(self) -> dict[str, Any]:
        priced = {} if self.heat_rate is None else {"fuel_price": self.fuel_price}  # a price of 1 is no default
        return {**super().stated(), **priced}

    def carried(self, name: str, past: Past) -> dict[str, Any] | None:
        on, power = (past.schedules[name][key][: past.periods] for key in ("on", "power"))
        running, switches = bool(on[-1]), np.flatnonzero(np.diff(on, prepend=self.unit_on_t0))
        before = periods_down(self.time_up_t0 if running else self.time_down_t0, past.hours)
        lasted = float(past.periods - switches[-1] if len(switches) else past.periods + before) * past.hours
        output = float(np.clip(power[-1], self.power_output_minimum, self.power_output_maximum))
        spans = ((past.remaining(first, last), point) for first, last, *point in self.hourly_curves)
        return {
            "unit_on_t0": running,
            "power_output_t0": output * running,
            "time_up_t0": min(lasted, UNLIMITED) * running,
            "time_down_t0": min(lasted, UNLIMITED) * (not running),
            "hourly_curves": [(*span, *point) for span, point in spans if span],
        }

    def in_outage(self, out: np.ndarray, period_hours: float) -> dict[str, Any]:
        return outage.changes_for(self, out, period_hours)

    def derived(self) -> dict[str, tuple[str, ...]]:
        from_fuel = {} if self.heat_rate is None else {"piecewise_production": FUEL_USE}
        return {**super().derived(), **from_fuel}

    def following(self, changes: Mapping[str, Any]) -> dict[str, Any]:
        follow: dict[str, Any] = {}
        in_fuel = self.heat_rate is not None
        if in_fuel and any(changes.get(key) is not None for key in ("cost", "quadratic_cost", "piecewise_production")):
            follow.update(dict.fromkeys((*FUEL_USE, "fuel_price", "co2_per_fuel")))
        if any(key in changes for key in (*costs.SHORT_COSTS, *FUEL_USE)):
            follow["piecewise_production"] = None
        elif not in_fuel and ("power_output_minimum" in changes or "power_output_maximum" in changes):
            low = changes.get("power_output_minimum", self.power_output_minimum) or 0.0
            high = changes.get("power_output_maximum", self.power_output_maximum)
            with suppress(Invalid):  # validation names the fault
                low, high = AMOUNT.read(low, 0), AMOUNT.read(high, 0)
                follow["piecewise_production"] = curves.resized(self.piecewise_production, low, high)
        if "startup_cost" in changes:
            follow["startup"] = None
        if not same(changes.get("always_on") or changes.get("unit_on_t0", self.unit_on_t0), self.unit_on_t0):
            follow.update(dict.fromkeys(INITIAL_STATE))
        return follow


def long_ago(values: dict[str, Any]) -> int:
    """Hours in the initial state that leave a unit free, and cold if off, even once its minimum times are edited."""
    return ceil(max(A_YEAR, values["time_up_minimum"], values["time_down_minimum"], values["startup"][-1][0]))


def _commitment(unit: Draft) -> None:
    values = unit.values
    if values["always_on"]:
        values["unit_on_t0"] = True
    elif values["unit_on_t0"] is None and values["time_up_t0"]:
        unit.refuse("time_up_t0", f"is {values['time_up_t0']}, but unit_on_t0 does not say that the unit is on")
    unit.default("unit_on_t0", False)
    on = values["unit_on_t0"]
    unit.default("time_up_t0", long_ago(values) if on else 0)
    unit.default("time_down_t0", 0 if on else long_ago(values))
    if ever(values["must_not_run"]):
        for key in ("must_run", "always_on"):
            clash = values["must_not_run"] * values[key]
            if ever(clash):
                unit.refuse("must_not_run", f"contradicts {key}{during(clash)}")


def _initial_output(unit: Draft) -> None:
    values = unit.values
    output, low, high = values["power_output_t0"], values["power_output_minimum"], values["power_output_maximum"]
    if not values["unit_on_t0"]:
        if output and output > curves.MW_ROUNDING:
            unit.refuse("power_output_t0", f"is {show(output)}, but unit_on_t0 does not say that the unit is on")
        values["power_output_t0"] = 0.0
    elif output is not None:
        if not low - curves.MW_ROUNDING <= output <= high + curves.MW_ROUNDING:
            unit.refuse(
                "power_output_t0", f"{show(output)} is outside the running unit's range, {show(low)} to {show(high)} MW"
            )
        values["power_output_t0"] = min(max(output, low), high)


def _start_and_stop_limits(unit: Draft) -> None:
    values = unit.values
    low = values["power_output_minimum"]
    for key, verb in (("ramp_startup_limit", "start"), ("ramp_shutdown_limit", "stop")):
        if not ever(values[key] < low):
            continue
        values[key] = held(np.where((values[key] < low) & (values[key] >= low - curves.MW_ROUNDING), low, values[key]))
        most = float(np.max(values[key]))
        if most < low and not (values["always_on"] or (values["unit_on_t0"] and np.all(values["must_run"]))):
            unit.refuse(key, f"{show(most)} is below power_output_minimum {show(low)}, so the unit could never {verb}")
