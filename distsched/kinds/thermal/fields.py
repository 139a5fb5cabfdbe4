"""A thermal unit as a case states it."""

from collections.abc import Collection, Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass, replace
from math import ceil, inf
from typing import Any, ClassVar

import numpy as np

from distsched.kinds.thermal import costs, curves, fuel_fields, outage
from distsched.kinds.thermal.fuel_fields import AtFullLoad, Fuel, Rates
from distsched.schema.component import Unit, total
from distsched.schema.draft import MemberDraft, during, ever
from distsched.schema.fields import (
    AMOUNT,
    AMOUNTS,
    COUNT,
    DURATION,
    FLAG,
    FLAGS,
    LIMIT,
    LIMITS,
    NAME,
    NUMBER,
    NUMBERS,
    SPAN,
    UNLIMITED,
    Given,
    Hourly,
    Series,
    declare,
    held,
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
CURVES = ("piecewise_production", "fuel_curve")
STARTS_GIVEN = ("startup", "startup_cost", "startup_fuel", "fuel_per_start")
RAMPS = ("ramp_up_limit", "ramp_down_limit", "ramp_startup_limit", "ramp_shutdown_limit")
POINT = {"mw": AMOUNT, "cost": NUMBER}
STARTS = records({"lag": DURATION, "cost": NUMBER})
FUEL_POINTS, FUEL_STARTS = records({"mw": AMOUNT, "fuel": AMOUNT}), records({"lag": DURATION, "fuel": AMOUNT})

Pairs = Given[tuple[tuple[float, float], ...], Sequence[Any]]


class OnePeriod(int):
    """The default of a minimum time. It reads as 1, and a case with shorter periods makes it one of those."""

    def __reduce__(self) -> str:
        return "ONE_PERIOD"


ONE_PERIOD = OnePeriod(1)


@dataclass(frozen=True, kw_only=True, eq=False, repr=False)
class Thermal(Unit):
    """A unit that is committed: steam, turbine, nuclear, or a dispatchable contract."""

    TITLE = "Thermal units"
    ALWAYS_WRITTEN = ("piecewise_production", "must_run", "power_output_minimum", *RAMPS, *MINIMUM_TIMES)
    FUEL: ClassVar[Rates] = Rates(per_fuel=1.0)
    start_fuel_price: ClassVar[Series] = 0.0  # on `startup_fuel`, beyond what `startup` holds. Only `in_money` sets it

    power_output_minimum: float = declare(AMOUNT, "MW", "Least output while on", default=0.0)
    power_output_maximum: float = declare(AMOUNT, "MW", "Most output plus reserve")
    # The next five are short ways to give the curve and the start-up list. Without a fuel, a Case folds them in.
    cost: float | None = declare(NUMBER, "per MWh", "Flat cost, instead of `piecewise_production`", default=None)
    no_load_cost: float | None = declare(NUMBER, "per hour", "Paid while on, with `cost` or `fuel`", default=None)
    quadratic_cost: float | None = declare(AMOUNT, "per MW²h", "Times output squared, with `cost`", default=None)
    quadratic_segments: int | None = declare(COUNT, "", "Its equal chords", otherwise="enough for 0.01 %, up to 20")
    startup_cost: float | None = declare(NUMBER, "per start", "One cost, instead of `startup`", default=None)
    heat_rate: float | None = declare(AMOUNT, "fuel per MWh", "Gives a curve in fuel", default=None, descriptive=True)
    no_load_fuel: float | None = declare(AMOUNT, "fuel per hour", "With `heat_rate`", default=None, descriptive=True)
    co2_per_mwh: float | None = declare(NUMBER, "t/MWh", "Emissions", default=None, descriptive=True)
    piecewise_production: Pairs = declare(records(POINT), "MW, per hour", "The curve of total cost", default=())
    startup: Pairs = declare(STARTS, "hours, per start", "Costs by time off; lags rise", default=(), fixed=True)
    shutdown_cost: Hourly = declare(NUMBERS, "per stop", "Counts by the first period off", default=0.0)
    time_up_minimum: float = declare(DURATION, "hours", "Shortest run", default=ONE_PERIOD, otherwise="one period")
    time_down_minimum: float = declare(DURATION, "hours", "Shortest stop", default=ONE_PERIOD, otherwise="one period")
    ramp_up_limit: float = declare(LIMIT, "MW/h", "Most rise, reserve included", default=inf)
    ramp_down_limit: float = declare(LIMIT, "MW/h", "Most fall", default=inf)
    ramp_startup_limit: Hourly = declare(LIMITS, "MW", "Most output plus reserve in a run's first period", default=inf)
    ramp_shutdown_limit: Hourly = declare(LIMITS, "MW", "In its last; counts by the first period off", default=inf)
    startup_output_minimum: float = declare(AMOUNT, "MW", "Least output in a run's first period", default=0.0)
    shutdown_output_minimum: float = declare(AMOUNT, "MW", "Least output in its last", default=0.0)
    shutdown_output_maximum: float = declare(LIMIT, "MW", "Most output there, without reserve", default=inf)
    reserve_in_ramp_down: bool = declare(FLAG, "", "A fall counts from output plus reserve", default=False)
    free_start_stop: bool = declare(FLAG, "", "The ordinary ramps do not bind starts and stops", default=False)
    unit_on_t0: bool = declare(FLAG, "", "Whether the unit runs before period 1", otherwise="false")
    power_output_t0: float | None = declare(AMOUNT, "MW", "Its output then", default=None)
    time_up_t0: float = declare(DURATION, "hours", "Time on until then", otherwise="a year, if on")
    time_down_t0: float = declare(DURATION, "hours", "Time off until then", otherwise="a year, if off")
    must_run: Hourly = declare(FLAGS, "", "When the unit is on", default=0.0)
    must_not_run: Hourly = declare(FLAGS, "", "When it is off: outages", default=0.0)
    always_on: bool = declare(FLAG, "", "On in every period, and before period 1", default=False)
    reserve_maximum: float = declare(LIMIT, "MW", "Most reserve", default=inf)
    hourly_minimum: Hourly = declare(AMOUNTS, "MW", "A further minimum while on", default=0.0)
    hourly_maximum: Hourly = declare(LIMITS, "MW", "Also caps output plus reserve; below the minimum, off", default=inf)
    fuel_price: Hourly = declare(AMOUNTS, "factor", "Multiplies the curve, not starts", default=costs.NO_FUEL_PRICE)
    energy_cost: Hourly = declare(NUMBERS, "per MWh", "Added after `fuel_price`", default=0.0)
    hourly_no_load_cost: Hourly = declare(NUMBERS, "per hour", "Likewise, while on", default=0.0)
    hourly_startup_cost: Hourly = declare(AMOUNTS, "per start", "Added to a start in that period", default=0.0)
    hourly_curves: Given[tuple[tuple[int, int, float, float], ...], Sequence[Any]] = declare(
        records(SPAN | POINT), "periods, MW, per hour", "Replace `piecewise_production` in their spans", default=()
    )
    fuel_curve: Pairs = declare(FUEL_POINTS, "MW, fuel per hour", "What it burns, instead of `heat_rate`", default=())
    startup_fuel: Pairs = declare(
        FUEL_STARTS, "hours, fuel per start", "By time off; never falling", default=(), fixed=True
    )
    co2_per_fuel: float | None = declare(
        AMOUNT, "t per fuel", "Instead of `co2_per_mwh`, or its fuel's `co2`", default=None, descriptive=True
    )
    quick_start: bool = declare(FLAG, "", "Each scenario, and real time, commits it anew", default=False)
    fuel: str | None = declare(NAME, "", "Which of the `fuels` it burns", default=None, refers=("fuels",))
    fuel_per_start: float | None = declare(AMOUNT, "fuel per start", "Instead of `startup_fuel`", default=None)
    priced_at: float | None = declare(
        AMOUNT, "per fuel", "Set by a case: the price behind its curve in money", default=None, descriptive=True
    )
    forced_outage: Hourly = declare(FLAGS, "", "When it is off after a trip, which ends a run at once", default=0.0)

    def required_on(self, periods: int, period_hours: float) -> Series:
        """`must_run` and `always_on`, which do not bind from a trip until the unit can start again."""
        required = 1.0 if self.always_on else self.must_run
        if not (ever(self.forced_outage) and ever(required)):
            return required
        return required * ~outage.excused(self, periods, period_hours)

    def emission_rates(self, fuels: Mapping[str, Fuel]) -> Rates | None:
        """In tonnes, if any is stated. Its own rate comes before its fuel's."""
        if (own := self.co2_per_fuel) is not None:
            return Rates(own) if self.fuel else Rates(0.0, *(own * (getattr(self, key) or 0.0) for key in FUEL_USE))
        if self.fuel and isinstance(self.co2_per_mwh, AtFullLoad):
            return Rates(fuels[self.fuel].co2 or 0.0)
        return None if self.co2_per_mwh is None else Rates(per_mwh=self.co2_per_mwh)

    @property
    def burns_linearly(self) -> bool:
        return len(self.fuel_curve) <= 2 and not any(burnt for _, burnt in self.startup_fuel)

    @property
    def curves_by_span(self) -> dict[tuple[int, int], curves.Curve]:
        return costs.by_span(self.hourly_curves)

    @staticmethod
    def complete(unit: MemberDraft) -> None:
        values = unit.values
        values.update({key: min(1, unit.period_hours) for key in MINIMUM_TIMES if values[key] is ONE_PERIOD})
        costs.startup(unit)
        _commitment(unit)
        if not unit.ordered("power_output_minimum", "power_output_maximum"):
            return
        (_costs_in_money if values["fuel"] is None else fuel_fields.complete)(unit)
        _initial_output(unit)
        _start_and_stop_limits(unit)

    @staticmethod
    def totals(members: Collection[Any], periods: int, period_hours: float) -> str:
        return f"{total(members, 'power_output_maximum')} MW of capacity"

    def stated(self) -> dict[str, Any]:
        is_price = self.heat_rate is not None and self.fuel is None  # then 1 is no default
        return {**super().stated(), **({"fuel_price": self.fuel_price} if is_price else {})}

    def carried(self, name: str, past: Past) -> dict[str, Any] | None:
        on, power = (past.schedules[name][key][: past.periods] for key in ("on", "power"))
        running, switches = bool(on[-1]), np.flatnonzero(np.diff(on, prepend=self.unit_on_t0))
        before = periods_down(self.time_up_t0 if running else self.time_down_t0, past.hours)
        lasted = float(past.periods - switches[-1] if len(switches) else past.periods + before) * past.hours
        output = float(np.clip(power[-1], self.power_output_minimum, self.power_output_maximum))
        spans = ((past.remaining(first, last), point) for first, last, *point in self.hourly_curves)
        required = self.required_on(len(past.schedules[name]["on"]), past.hours)
        return {
            **({"must_run": required, "always_on": False} if ever(self.forced_outage) else {}),
            "unit_on_t0": running,
            "power_output_t0": output * running,
            "time_up_t0": min(lasted, UNLIMITED) * running,
            "time_down_t0": min(lasted, UNLIMITED) * (not running),
            "hourly_curves": [(*span, *point) for span, point in spans if span],
        }

    def in_outage(self, out: np.ndarray, period_hours: float) -> dict[str, Any]:
        return outage.changes_for(self, out, period_hours)

    def tripped(self, out: np.ndarray, period_hours: float) -> dict[str, Any]:
        start_limit = np.maximum(self.ramp_startup_limit, self.power_output_minimum)
        return {"forced_outage": np.maximum(self.forced_outage, out), "ramp_startup_limit": start_limit}

    def derated(self, mw: np.ndarray, period_hours: float) -> dict[str, Any]:
        least = np.maximum(self.power_output_minimum, self.hourly_minimum)
        stopped = self.in_outage(mw < least, period_hours) if np.any(mw < least) else {}
        lowered = outage.ready_for_derating(replace(self, **stopped), mw, period_hours)
        return {**stopped, **lowered, "hourly_maximum": np.minimum(self.hourly_maximum, mw)}

    def derived(self) -> dict[str, tuple[str, ...]]:
        derived = super().derived()
        if self.heat_rate is not None:
            derived["piecewise_production" if self.fuel is None else "fuel_curve"] = FUEL_USE
        if self.fuel is not None:
            derived |= {"piecewise_production": (), "priced_at": ()}
            derived |= {"startup": ("startup_fuel",)} if self.startup_fuel else {}
            derived |= {"co2_per_mwh": ("co2_per_fuel",)} if isinstance(self.co2_per_mwh, AtFullLoad) else {}
        return derived

    def changed(self, changes: Mapping[str, Any]) -> dict[str, Any]:
        """A curve in money takes a unit off its fuel, and leaves it the starts and emissions that it had."""
        is_money = any(changes.get(key) is not None for key in fuel_fields.IN_MONEY)
        if self.fuel is None or changes.get("fuel", None if is_money else self.fuel) is not None:
            return super().changed(changes)
        gone = dict.fromkeys(("fuel", "priced_at", "no_load_cost", "startup_cost", "co2_per_fuel", *FUEL_USE))
        return replace(self, **gone).changed(changes)  # type: ignore[arg-type]

    def kept(self, given: Mapping[str, Any], changes: Mapping[str, Any]) -> dict[str, Any]:
        is_short = any(key in changes for key in costs.SHORT_COSTS)
        return {key: given[key] for key in costs.SHORT_COSTS if is_short and given.get(key) is not None}

    def following(self, changes: Mapping[str, Any]) -> dict[str, Any]:
        follow: dict[str, Any] = {}
        burns = changes.get("fuel", self.fuel) is not None
        if self.heat_rate is not None and self.fuel is None:
            if any(changes.get(key) is not None for key in fuel_fields.IN_MONEY):
                follow.update(dict.fromkeys((*FUEL_USE, "fuel_price", "co2_per_fuel")))
            elif burns:
                follow["fuel_price"] = None
        if self.heat_rate is None and ("power_output_minimum" in changes or "power_output_maximum" in changes):
            low = changes.get("power_output_minimum", self.power_output_minimum) or 0.0
            high = changes.get("power_output_maximum", self.power_output_maximum)
            with suppress(Invalid):  # validation names the fault
                low, high = AMOUNT.read(low, 0), AMOUNT.read(high, 0)
                follow = {key: curves.resized(getattr(self, key), low, high) for key in CURVES}
        if burns or any(key in changes for key in (*costs.SHORT_COSTS, *FUEL_USE)):
            follow["piecewise_production"] = None
        if burns and changes.get("heat_rate") is not None:
            follow["fuel_curve"] = None
        starts = {key for key in STARTS_GIVEN if changes.get(key) is not None}
        if "startup_cost" in changes or (burns and (starts or (self.startup_fuel and "startup_fuel" in changes))):
            follow["startup"] = None
        if burns and starts:  # those given take the place of the others
            follow.update(dict.fromkeys(STARTS_GIVEN if starts & {"startup", "startup_cost"} else ["startup_fuel"]))
        if not same(changes.get("always_on") or changes.get("unit_on_t0", self.unit_on_t0), self.unit_on_t0):
            follow.update(dict.fromkeys(INITIAL_STATE))
        return follow


def long_ago(values: dict[str, Any]) -> int:
    """Hours in the initial state that leave a unit free, and cold if off, even once its minimum times are edited."""
    coldest = (values["startup"] or values["startup_fuel"])[-1][0]
    return ceil(max(A_YEAR, values["time_up_minimum"], values["time_down_minimum"], coldest))


def _costs_in_money(unit: MemberDraft) -> None:
    values = unit.values
    if values["co2_per_fuel"] is not None and (values["heat_rate"] is None or values["co2_per_mwh"]):
        unit.refuse("co2_per_fuel", "needs a heat_rate or a fuel, and takes the place of co2_per_mwh")
    with unit.problems.catching(*unit.place, "piecewise_production" if values["piecewise_production"] else "cost"):
        values["piecewise_production"] = costs.cost_curve(unit)
    values.update(dict.fromkeys((*costs.SHORT_COSTS, "priced_at")))
    checks = {"hourly_curves": costs.hourly_curves, "fuel_curve": costs.burnt}
    for key in filter(values.get, checks):
        with unit.problems.catching(*unit.place, key):
            values[key] = checks[key](unit, values[key])


def _commitment(unit: MemberDraft) -> None:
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


def _initial_output(unit: MemberDraft) -> None:
    values = unit.values
    output, low, high = values["power_output_t0"], values["power_output_minimum"], values["power_output_maximum"]
    if not values["unit_on_t0"]:
        if output and output > curves.MW_ROUNDING:
            unit.refuse("power_output_t0", f"is {show(output)}, but unit_on_t0 does not say that the unit is on")
        values["power_output_t0"] = 0.0
    elif output is not None:
        if not low - curves.MW_ROUNDING <= output <= high + curves.MW_ROUNDING:
            limits = f"{show(low)} to {show(high)} MW"
            unit.refuse("power_output_t0", f"{show(output)} is outside the running unit's range, {limits}")
        values["power_output_t0"] = min(max(output, low), high)


def _start_and_stop_limits(unit: MemberDraft) -> None:
    values = unit.values
    low = values["power_output_minimum"]
    for key, verb in (("ramp_startup_limit", "start"), ("ramp_shutdown_limit", "stop")):
        if not ever(values[key] < low):
            continue
        values[key] = held(np.where((values[key] < low) & (values[key] >= low - curves.MW_ROUNDING), low, values[key]))
        most = float(np.max(values[key]))
        stays_on = values["always_on"] or (values["unit_on_t0"] and np.all(values["must_run"]))
        if most < low and not (stays_on and (verb == "stop" or not ever(values["forced_outage"]))):
            unit.refuse(key, f"{show(most)} is below power_output_minimum {show(low)}, so the unit could never {verb}")
