"""Egret's generators and storage."""

from math import inf
from typing import Any

import numpy as np

from distsched.formats.foreign import fuels, units
from distsched.formats.foreign.conversion import Entry, is_set, plain
from distsched.formats.foreign.costs import checked_curve, curve_fields, widened
from distsched.kinds.thermal import curves
from distsched.schema.fields import AMOUNT, AMOUNTS, LIMIT, LIMITS, NAME, NUMBER, Series, records
from distsched.schema.problems import show

QUADRATIC_SEGMENTS = 2
POINTS = records({"mw": NUMBER, "cost": NUMBER})
STARTS = records({"lag": AMOUNT, "cost": NUMBER})
THERMAL_FEATURES = {
    "startup_curve": "output during a start",
    "shutdown_curve": "output during a stop",
    "aux_fuel_capable": "a second fuel",
}
FUEL_CODES = {  # as in Egret's charts
    **{"B": "biomass", "C": "coal", "E": "geothermal", "G": "gas", "H": "hydro"},
    **{"N": "nuclear", "O": "oil", "S": "solar", "W": "wind", "Z": "battery"},
}


def unwrapped(value: Any) -> Any:
    """A time series as a plain list."""
    return value.get("values", ()) if isinstance(value, dict) and value.get("data_type") == "time_series" else value


def add_generator(unit: Entry) -> None:
    if unit.one_of("generator_type", ("thermal", "renewable", "virtual"), "type") == "thermal":
        _thermal(unit)
    else:
        low, high = unit.series("p_min", 0.0), unit.series("p_max")
        units.check_order(unit, "p_min", low, "p_max", high)
        units.add_dispatchable(unit, unit.region("bus"), low, high, unit.series("p_cost", 0.0))
    unit.added["technology"] = _label(unit)


def _label(unit: Entry) -> str | None:
    return FUEL_CODES.get(fuel, fuel) if isinstance(fuel := unit.values.get("fuel"), str) and fuel.strip() else None


def is_thermal(unit: Entry) -> bool:
    return unit.values["generator_type"] == "thermal"


def switching_limit(unit: Entry, key: str, ramp_key: str) -> Series:
    """Egret scales the part of a start-up or shut-down capacity above the minimum by the period's length."""
    low = unit.series("p_min", 0.0)
    given = unit.read(key, LIMITS, low + unit.read(ramp_key, LIMIT, inf) / 2)
    return low + (given - low) * unit.conversion.period_hours


def _thermal(unit: Entry) -> None:
    unit.leave_out(THERMAL_FEATURES)
    low, high = unit.read("p_min", AMOUNTS, 0.0), unit.read("p_max", AMOUNTS)
    units.check_order(unit, "p_min", low, "p_max", high)
    for key, verb in (("startup_capacity", "start"), ("shutdown_capacity", "stop")):
        if (limit := units.most(unit.read(key, LIMITS, inf))) < units.least(low) - curves.MW_ROUNDING:
            below = f"{show(limit)} MW is below the minimum output of {show(units.least(low))} MW"
            raise unit.refuse(key, f"{below}, so the unit could never {verb}")
    up, down = (unit.read(key, AMOUNT, 0.0) for key in ("min_up_time", "min_down_time"))
    starts = by_time_off(unit, _start_key(unit))
    history = units.signed_history(unit, "initial_status", up, down, categories=len(starts))
    initial = unit.read("initial_p_output", AMOUNT, None) if history["unit_on_t0"] else None
    limits = units.output_range(low, high, initial)
    fixed = units.commitment(unit, "fixed_commitment")
    if is_set(unit.values.get("must_run")) and not np.all(fixed["must_run"]):
        unit.note("must_run", "is not read by Egret, nor here; set fixed_commitment to 1")
    start = switching_limit(unit, "startup_capacity", "ramp_up_60min")
    unit.add(
        "thermal_generators",
        region=unit.region("bus"),
        **limits,
        **history,
        **_in_fuel(unit, limits) or _production(unit, low, high, limits) | {"startup": _start_costs(unit)},
        shutdown_cost=unit.number("shutdown_cost", 0.0),
        ramp_up_limit=unit.read("ramp_up_60min", LIMIT, inf),
        ramp_down_limit=unit.read("ramp_down_60min", LIMIT, inf),
        ramp_startup_limit=inf if np.all(start >= high) else start,
        ramp_shutdown_limit=_stop_limit(unit, low, high, initial),
        free_start_stop=True,
        **fixed,
    )


def _stop_limit(unit: Entry, low: Series, high: Series, initial: float | None) -> Series:
    """Egret gives it for a run's last period, and a case for the period after that."""
    periods, limit = unit.conversion.periods, switching_limit(unit, "shutdown_capacity", "ramp_down_60min")
    first_low, first = float(np.ravel(low)[0]), float(np.ravel(limit)[0])
    if unit.has("initial_shutdown_capacity") or unit.has("initial_p_min"):
        default = first_low + (first - first_low) / unit.conversion.period_hours
        low_before = unit.read("initial_p_min", AMOUNT, first_low)
        given = unit.read("initial_shutdown_capacity", LIMIT, default)
        first = max(low_before + (given - low_before) * unit.conversion.period_hours, 0.0)
    if np.all(limit >= high) and first >= (initial or 0.0):
        return inf
    return np.append(first, np.broadcast_to(limit, periods)[:-1])


def _in_fuel(unit: Entry, limits: dict[str, Any]) -> dict[str, Any]:
    """Nothing, unless it has one fuel curve, and pays for all the fuel that its starts burn."""
    if not unit.has("p_fuel") or (unit.has("startup_fuel") and unit.has("startup_cost")):
        return {}
    curve, *others = {widened(each, limits) for each in period_curves(unit, "p_fuel")}
    starts = by_time_off(unit, "startup_fuel") if unit.has("startup_fuel") else []
    if others or not fuels.can_burn(curve, starts, price := unit.read("fuel_cost", AMOUNTS)):
        return {}
    no_load, fixed = plain(unit.series("non_fuel_no_load_cost", 0.0)), unit.number("non_fuel_startup_cost", 0.0)
    return {
        **fuels.burning(unit, _label(unit) or "fuel", price),
        **({"hourly_no_load_cost": no_load} if np.ndim(no_load) else {"no_load_cost": no_load or None}),
        **({"startup_fuel": starts, "startup_cost": fixed or None} if starts else {"startup": _start_costs(unit)}),
        "fuel_curve": curve,
    }


def _production(unit: Entry, low: Series, high: Series, limits: dict[str, Any]) -> dict[str, Any]:
    """A fuel curve, where there is one, overrides p_cost."""
    no_load, price = plain(unit.series("non_fuel_no_load_cost", 0.0)), 1.0
    if unit.has("p_fuel"):
        shapes, price = period_curves(unit, "p_fuel"), plain(unit.read("fuel_cost", AMOUNTS))
    elif unit.has("p_cost"):
        shapes = period_curves(unit, "p_cost")
    else:
        unit.note("p_cost", "is missing, so output is free, as in Egret")
        shapes = [curves.polynomial(float(np.min(low)), float(np.max(high)), 0.0, 0.0)]
    if np.ndim(price) or np.ndim(no_load):
        return curve_fields(shapes, limits, price, no_load)
    return curve_fields([tuple((mw, cost * price + no_load) for mw, cost in each) for each in shapes], limits)


def period_curves(unit: Entry, key: str) -> list[curves.Curve]:
    """The curve of each period over that period's range, or one curve for them all."""
    given, periods = unit.values[key], unit.conversion.periods
    low, high = plain(unit.series("p_min", 0.0)), plain(unit.series("p_max"))
    if not isinstance(given, list):
        if not (np.ndim(low) or np.ndim(high)) or not _is_quadratic(given):
            return [_curve(unit, key, given, float(np.min(low)), float(np.max(high)))]
        given = [given] * periods
    if len(given) != periods:
        raise unit.refuse(key, f"has {len(given)} curves, but the case has {periods} periods")
    ranges = zip(np.broadcast_to(low, periods).tolist(), np.broadcast_to(high, periods).tolist(), strict=True)
    return [_curve(unit, key, curve, *ends) for curve, ends in zip(given, ranges, strict=True)]


def _is_quadratic(curve: Any) -> bool:
    terms = curve.get("values") if isinstance(curve, dict) else None
    return isinstance(terms, dict) and is_set(terms.get("2", terms.get(2)))


def _curve(unit: Entry, key: str, given: Any, low: float, high: float) -> curves.Curve:
    if not isinstance(given, dict) or "values" not in given:
        raise unit.refuse(key, f"must be a curve with values, not {show(given)}")
    type_key = "fuel_curve_type" if key == "p_fuel" else "cost_curve_type"
    shape = unit.typed(key, given.get(type_key, "piecewise"), NAME)
    if shape == "polynomial":
        return _polynomial(unit, key, given["values"], low, high)
    if shape != "piecewise":
        raise unit.refuse(key, f"{type_key} is {show(shape)}, not piecewise or polynomial")
    points = checked_curve(unit, key, unit.typed(key, given["values"], POINTS))
    if points[0][0] > low + curves.MW_ROUNDING or points[-1][0] < high - curves.MW_ROUNDING:
        spans = f"{show(points[0][0])} to {show(points[-1][0])} MW, on a unit of {show(low)} to {show(high)} MW"
        if len(points) == 1:
            raise unit.refuse(key, f"is a single point: {spans}")
        unit.note(key, f"runs only from {spans}; its end segments are extended, as in Egret")
    return curves.resized(points, low, high)[: 1 if low == high else None]


def _polynomial(unit: Entry, key: str, terms: Any, low: float, high: float) -> curves.Curve:
    if not isinstance(terms, dict) or not {str(power) for power in terms} <= {"0", "1", "2"}:
        raise unit.refuse(key, f"a polynomial has the powers 0, 1 and 2 only, not {show(terms)}")
    factors = {str(power): unit.typed(key, factor, NUMBER) for power, factor in terms.items()}
    fixed, linear, square = (factors.get(power, 0.0) for power in "012")
    if square:
        unit.note(key, f"the quadratic is {QUADRATIC_SEGMENTS} equal segments over each period's range, as in Egret")
    return curves.polynomial(low, high, fixed, linear, square, QUADRATIC_SEGMENTS if square else 1)


def by_time_off(unit: Entry, key: str) -> list[tuple[float, float]]:
    """What a start takes after so many hours off. Lags round to the nearest period."""
    hours, listed = unit.conversion.period_hours, isinstance(unit.values.get(key), list)
    starts = unit.read(key, STARTS) if listed else [(1.0, unit.read(key, NUMBER, 0.0))]
    return list({max(round(lag / hours), 1) * hours: amount for lag, amount in starts}.items())


def _start_key(unit: Entry) -> str:
    return "startup_fuel" if unit.has("startup_fuel") and not unit.has("startup_cost") else "startup_cost"


def _start_costs(unit: Entry) -> list[tuple[float, float]]:
    key = _start_key(unit)
    price = unit.constant("fuel_cost") if key == "startup_fuel" else 1.0
    fixed = unit.number("non_fuel_startup_cost", 0.0)
    return [(lag, fixed + price * amount) for lag, amount in by_time_off(unit, key)]


def add_storage(plant: Entry) -> None:
    if plant.has("discharge_efficiency") and not plant.has("discharge_efficienty"):
        plant.note("discharge_efficiency", "is not read by Egret, nor here; Egret spells it discharge_efficienty")
    rates: dict[str, float] = {}
    for mode, rate in (("generation", "discharge"), ("pumping", "charge")):
        low, high = (plant.read(f"{end}_{rate}_rate", AMOUNT, 0.0) for end in ("min", "max"))
        rates |= {f"{mode}_minimum": low, f"{mode}_maximum": high, f"{mode}_cost": plant.number(f"{rate}_cost", 0.0)}
    size = plant.read("energy_capacity", AMOUNT)
    initial = plant.read("initial_state_of_charge", AMOUNT, 0.5)
    final = plant.read("end_state_of_charge", AMOUNT, initial)
    loss = np.full(plant.conversion.periods, 1 - units.efficiency(plant, "retention_rate_60min"))
    loss[0] = 0.0  # Egret's initial level loses nothing
    levels = size * plant.read("minimum_state_of_charge", AMOUNT, 0.0), size, size * initial, size * final, size
    charging, discharging = (units.efficiency(plant, key) for key in ("charge_efficiency", "discharge_efficienty"))
    units.add_storage(plant, levels, charging, discharging, region=plant.region("bus"), standing_loss=loss, **rates)
