"""Egret's JSON, read as Egret's own unit-commitment model reads it."""

from collections.abc import Mapping
from datetime import datetime
from math import inf, nan
from typing import Any

import numpy as np

from distsched.formats.foreign import units
from distsched.formats.foreign.conversion import COMMITMENT, Conversion, Record, is_set, plain
from distsched.formats.foreign.network import Branch, connect, limit_ties
from distsched.kinds.thermal import curves
from distsched.schema.fields import AMOUNT, AMOUNTS, FLAG, FLAGS, LIMIT, LIMITS, NAME, NUMBER, records
from distsched.schema.problems import show

MISMATCH_COST = 1e6  # Egret's default; that of a reserve shortfall is a tenth of the mismatch cost
QUADRATIC_SEGMENTS = 2
POINTS = records({"mw": NUMBER, "cost": NUMBER})
STARTS = records({"lag": AMOUNT, "cost": NUMBER})

PRODUCTS = dict.fromkeys(
    (
        f"{product}_requirement"
        for product in (
            "spinning_reserve",
            "non_spinning_reserve",
            "supplemental_reserve",
            "regulation_up",
            "regulation_down",
            "flexible_ramp_up",
            "flexible_ramp_down",
        )
    ),
    "a reserve product other than the system's reserve_requirement",
)
THERMAL_FEATURES = {
    "startup_curve": "output during a start",
    "shutdown_curve": "output during a stop",
    "fuel_supply": "a limited fuel supply",
    "aux_fuel_capable": "a second fuel",
    "initial_shutdown_capacity": "a shut-down limit of its own for hour 1",
}
STORAGE_FEATURES = {"charge_cost": "a cost of charging", "discharge_cost": "a cost of discharging"}
SECTIONS = ("bus", "load", "generator", "storage", "branch", "dc_branch", "area", "zone", "shunt")


def convert_egret(data: dict[str, Any], conversion: Conversion) -> None:
    with conversion.essential():
        system = _unwrapped(conversion.record("system", "", data.get("system")))
        elements = conversion.record("elements", "", data["elements"])
        members = {name: _in_service(conversion, name, elements.values.get(name)) for name in SECTIONS}
        _horizon(system, sum(map(len, members.values())))
        _system(system)
        if not members["bus"]:
            raise elements.refuse("bus", "there is no bus")
    _network(conversion, members)
    conversion.each(members["load"], _load)
    conversion.each(members["generator"], _generator)
    conversion.each(members["storage"], _storage)
    for area in (*members["area"], *members["zone"]):
        area.leave_out({**PRODUCTS, "reserve_requirement": "a requirement that Egret does not read"})
    for shunt in members["shunt"]:
        shunt.leave_out({"gs": "a shunt's consumption"})
    for section in elements.unread(SECTIONS):
        for member in _in_service(conversion, str(section), elements.values[section]):
            member.approximate("", "this kind of element")
    limit_ties(conversion)


def _unwrapped(record: Record) -> Record:
    """With each time series as a plain list."""
    record.values = {
        key: value.get("values", ()) if isinstance(value, dict) and value.get("data_type") == "time_series" else value
        for key, value in record.values.items()
    }
    return record


def _in_service(conversion: Conversion, section: str, members: Any) -> list[Record]:
    serving = []
    for record in conversion.records(section, members):
        with conversion.attempt():
            if record.read("in_service", FLAG, True):
                serving.append(_unwrapped(record))
            else:
                record.note("in_service", "is false, so it is left out")
    return serving


def _horizon(system: Record, members: int) -> None:
    minutes = system.number("time_period_length_minutes", 60.0)
    if minutes != 60:
        raise system.refuse(
            "time_period_length_minutes", f"a step of {show(minutes)} minutes, but only hourly steps can be scheduled"
        )
    keys = system.values.get("time_keys")
    if not isinstance(keys, list):
        raise system.refuse("time_keys", f"must list the hours, not {show(keys)}")
    system.conversion.set_hours(len(keys), members)
    if all(map(_is_timestamp, keys)):
        system.conversion.case["timestamps"] = keys


def _is_timestamp(key: Any) -> bool:
    try:
        return bool(datetime.fromisoformat(key)) and ":" in key
    except (TypeError, ValueError):
        return False


def _system(system: Record) -> None:
    mismatch = system.read("load_mismatch_cost", AMOUNT, MISMATCH_COST)
    system.conversion.case.update(
        reserves=system.read("reserve_requirement", AMOUNTS, 0.0),
        unserved_energy_cost=mismatch,
        surplus_energy_cost=mismatch,
        reserve_shortfall_cost=system.read("reserve_shortfall_cost", AMOUNT, mismatch / 10),
    )
    system.leave_out(PRODUCTS)


def _network(conversion: Conversion, members: Mapping[str, list[Record]]) -> None:
    areas = {bus.name: str(bus.values["area"]) if bus.has("area") else None for bus in members["bus"]}
    branches = []

    def read(line: Record) -> None:
        ends = line.one_of("from_bus", areas, "bus"), line.one_of("to_bus", areas, "bus")
        outage = line.read("planned_outage", FLAGS, 0.0)
        capacity = np.where(outage, 0.0, line.read("rating_long_term", LIMITS, inf))
        if line.section == "dc_branch":
            branches.append(Branch(line, *ends, capacity, capacity))
            return
        # An overload moves a MW that would otherwise be shed at one end and, at worst, dumped at the other.
        if line.read("violation_penalty", NUMBER, inf) < 2 * conversion.case["unserved_energy_cost"]:
            line.approximate("violation_penalty", "a limit that may be exceeded at a price", "the limit is hard")
        reactance = line.number("reactance", 0.0)
        plain_line = reactance > 0 and not np.any(outage) and line.values.get("branch_type", "line") == "line"
        branches.append(Branch(line, *ends, capacity, susceptance=1 / reactance if plain_line else None))

    conversion.each([*members["branch"], *members["dc_branch"]], read)
    connect(conversion, areas, branches)


def _load(load: Record) -> None:
    power, buses = load.series("p_load"), load.values.get("bus")
    if load.has("p_price"):
        units.add_dispatchable(load, load.region("bus"), -load.read("p_load", AMOUNTS), 0.0, load.series("p_price"))
    elif isinstance(buses, dict) and isinstance(buses.get("values"), dict):  # distribution factors
        for bus, share in buses["values"].items():
            part = load.conversion.record(load.section, load.name, {"bus": bus, "distribution factor": share})
            load.conversion.add_demand(part.region("bus"), power * part.number("distribution factor"))
    else:
        load.conversion.add_demand(load.region("bus"), power)


def _generator(unit: Record) -> None:
    if unit.one_of("generator_type", ("thermal", "renewable", "virtual"), "type") == "thermal":
        _thermal(unit)
        return
    low, high = unit.series("p_min", 0.0), unit.series("p_max")
    units.check_order(unit, "p_min", low, "p_max", high)
    units.add_dispatchable(unit, unit.region("bus"), low, high, unit.series("p_cost", 0.0))


def _thermal(unit: Record) -> None:
    unit.leave_out(THERMAL_FEATURES)
    low, high = unit.read("p_min", AMOUNTS, 0.0), unit.read("p_max", AMOUNTS)
    units.check_order(unit, "p_min", low, "p_max", high)
    up, down = (unit.read(key, AMOUNT, 0.0) for key in ("min_up_time", "min_down_time"))
    history = units.signed_history(unit, "initial_status", up, down)
    limits = units.output_range(
        low, high, unit.read("initial_p_output", AMOUNT, None) if history["unit_on_t0"] else None
    )
    rise, fall = (unit.read(key, LIMIT, inf) for key in ("ramp_up_60min", "ramp_down_60min"))

    def switching(key: str, ramp: float, verb: str) -> float:
        limit = np.minimum(unit.read(key, LIMITS, low + ramp / 2), limits["power_output_maximum"])
        if np.ndim(plain(limit)) and np.all(limit >= high):
            return inf
        return units.switching_limit(unit, key, unit.level(key, limit), low, verb)

    fixed = unit.read("fixed_commitment", COMMITMENT, nan)
    if is_set(unit.values.get("must_run")) and not np.all(fixed == 1):
        unit.note("must_run", "is not read by Egret, nor here; set fixed_commitment to 1")
    curve, fuel_price = _production(unit, float(np.min(low)), float(np.max(high)))
    unit.add(
        "thermal_generators",
        region=unit.region("bus"),
        **limits,
        **history,
        piecewise_production=units.widened(curve, limits),
        fuel_price=fuel_price,
        startup=_starts(unit),
        shutdown_cost=unit.number("shutdown_cost", 0.0),
        ramp_up_limit=rise,
        ramp_down_limit=fall,
        ramp_startup_limit=switching("startup_capacity", rise, "start"),
        ramp_shutdown_limit=switching("shutdown_capacity", fall, "stop"),
        free_start_stop=True,
        must_run=np.equal(fixed, 1).astype(float),
        must_not_run=np.equal(fixed, 0).astype(float),
    )


def _production(unit: Record, low: float, high: float) -> tuple[curves.Curve, Any]:
    """The cost curve and the hourly factor on it. A fuel curve, where there is one, overrides p_cost."""
    no_load = unit.constant("non_fuel_no_load_cost", 0.0)
    price, hourly_price = 1.0, 1.0
    if unit.has("p_fuel"):
        points = _curve(unit, "p_fuel", "fuel_curve_type", low, high)
        given = plain(unit.read("fuel_cost", AMOUNTS))
        price, hourly_price = (1.0, given) if np.ndim(given) and not no_load else (unit.level("fuel_cost", given), 1.0)
    elif unit.has("p_cost"):
        points = _curve(unit, "p_cost", "cost_curve_type", low, high)
    else:
        unit.note("p_cost", "is missing, so output is free, as in Egret")
        points = curves.polynomial(low, high, 0.0, 0.0)
    return tuple((mw, cost * price + no_load) for mw, cost in points), hourly_price


def _curve(unit: Record, key: str, type_key: str, low: float, high: float) -> curves.Curve:
    given = unit.values[key]
    if isinstance(given, list) and given:
        if any(each != given[0] for each in given):
            raise unit.refuse(key, "a curve that changes from hour to hour cannot be modelled; an hourly fuel_cost can")
        given = given[0]
    if not isinstance(given, dict) or "values" not in given:
        raise unit.refuse(key, f"must be a curve with values, not {show(given)}")
    shape = unit.typed(key, given.get(type_key, "piecewise"), NAME)
    if shape == "polynomial":
        return _polynomial(unit, key, given["values"], low, high)
    if shape != "piecewise":
        raise unit.refuse(key, f"{type_key} is {show(shape)}, not piecewise or polynomial")
    points = units.checked_curve(unit, key, unit.typed(key, given["values"], POINTS))
    if points[0][0] > low + curves.MW_ROUNDING or points[-1][0] < high - curves.MW_ROUNDING:
        spans = f"{show(points[0][0])} to {show(points[-1][0])} MW, on a unit of {show(low)} to {show(high)} MW"
        if len(points) == 1:
            raise unit.refuse(key, f"is a single point: {spans}")
        unit.approximate(key, f"a curve from only {spans},", "its end segments are extended, as in Egret")
    return curves.resized(points, low, high)[: 1 if low == high else None]


def _polynomial(unit: Record, key: str, terms: Any, low: float, high: float) -> curves.Curve:
    if not isinstance(terms, dict) or not {str(power) for power in terms} <= {"0", "1", "2"}:
        raise unit.refuse(key, f"a polynomial has the powers 0, 1 and 2 only, not {show(terms)}")
    factors = {str(power): unit.typed(key, factor, NUMBER) for power, factor in terms.items()}
    fixed, linear, square = (factors.get(power, 0.0) for power in "012")
    if square:
        unit.note(key, f"the quadratic is {QUADRATIC_SEGMENTS} equal segments over the unit's range, as in Egret")
    return curves.polynomial(low, high, fixed, linear, square, QUADRATIC_SEGMENTS if square else 1)


def _starts(unit: Record) -> list[tuple[int, float]]:
    key = "startup_fuel" if unit.has("startup_fuel") and not unit.has("startup_cost") else "startup_cost"
    price = unit.constant("fuel_cost") if key == "startup_fuel" else 1.0
    listed = isinstance(unit.values.get(key), list)
    starts = unit.read(key, STARTS) if listed else [(1.0, unit.read(key, NUMBER, 0.0))]
    fixed = unit.number("non_fuel_startup_cost", 0.0)
    return list({max(round(lag), 1): fixed + price * amount for lag, amount in starts}.items())


def _storage(plant: Record) -> None:
    plant.leave_out(STORAGE_FEATURES)
    if plant.number("retention_rate_60min", 1.0) != 1:
        plant.approximate("retention_rate_60min", "a standing loss")
    if plant.has("discharge_efficiency") and not plant.has("discharge_efficienty"):
        plant.note("discharge_efficiency", "is not read by Egret, nor here; Egret spells it discharge_efficienty")
    rates: dict[str, float] = {}
    for mode, rate, side in (("generation", "discharge", "output"), ("pumping", "charge", "input")):
        low, high = (plant.read(f"{end}_{rate}_rate", AMOUNT, 0.0) for end in ("min", "max"))
        rates |= {f"{mode}_minimum": low, f"{mode}_maximum": high}
        for key in (f"ramp_up_{side}_60min", f"ramp_down_{side}_60min"):
            if plant.read(key, LIMIT, inf) < high - low:
                plant.approximate(key, "a ramp limit on storage")
    size = plant.read("energy_capacity", AMOUNT)
    initial = plant.read("initial_state_of_charge", AMOUNT, 0.5)
    final = plant.read("end_state_of_charge", AMOUNT, initial)
    units.add_storage(
        plant,
        units.Levels(
            size * plant.read("minimum_state_of_charge", AMOUNT, 0.0), size, size * initial, size * final, size
        ),
        units.efficiency(plant, "charge_efficiency"),
        units.efficiency(plant, "discharge_efficienty"),
        region=plant.region("bus"),
        **rates,
    )
