"""UnitCommitment.jl's JSON, versions 0.2 to 0.4: one scenario of hourly steps."""

from collections.abc import Collection
from math import inf, nan
from typing import Any

import numpy as np

from distsched.formats.foreign import units
from distsched.formats.foreign.conversion import COMMITMENT, Conversion, Record, plain
from distsched.formats.foreign.network import Branch, connect
from distsched.kinds.thermal.curves import MOST_POINTS
from distsched.schema.fields import AMOUNT, AMOUNTS, FLAGS, LIMIT, LIMITS, NAME, NUMBER, NUMBERS, WHOLE, Type
from distsched.schema.problems import show, suggest

SHEDDING_COST = 1000.0  # the format's defaults
OVERLOAD_COST = 5000.0
CURVE_MW, CURVE_COST = "Production cost curve (MW)", "Production cost curve ($)"
OLD_RESERVE = "Spinning (MW)"  # before version 0.3, the one key of Reserves

KEYS = {
    "Parameters": (
        "Version",
        "Time (h)",
        "Time horizon (h)",
        "Time horizon (min)",
        "Time step (min)",
        "Power balance penalty ($/MW)",
        "Reserve shortfall penalty ($/MW)",
        "Scenario name",
        "Scenario weight",
    ),
    "Buses": ("Load (MW)", "Latitude", "Longitude"),
    "Generators": (
        "Bus",
        "Type",
        CURVE_MW,
        CURVE_COST,
        "Startup costs ($)",
        "Startup delays (h)",
        "Minimum uptime (h)",
        "Minimum downtime (h)",
        "Ramp up limit (MW)",
        "Ramp down limit (MW)",
        "Startup limit (MW)",
        "Shutdown limit (MW)",
        "Initial status (h)",
        "Initial power (MW)",
        "Must run?",
        "Commitment status",
        "Reserve eligibility",
        "Provides spinning reserves?",
        "Minimum power (MW)",
        "Maximum power (MW)",
        "Cost ($/MW)",
    ),
    "Storage units": (
        "Bus",
        "Minimum level (MWh)",
        "Maximum level (MWh)",
        "Initial level (MWh)",
        "Last period minimum level (MWh)",
        "Last period maximum level (MWh)",
        "Allow simultaneous charging and discharging",
        "Charge cost ($/MW)",
        "Discharge cost ($/MW)",
        "Charge efficiency",
        "Discharge efficiency",
        "Loss factor",
        "Minimum charge rate (MW)",
        "Maximum charge rate (MW)",
        "Minimum discharge rate (MW)",
        "Maximum discharge rate (MW)",
    ),
    "Price-sensitive loads": ("Bus", "Revenue ($/MW)", "Demand (MW)"),
    "Transmission lines": (
        "Source bus",
        "Target bus",
        "Reactance (ohms)",
        "Susceptance (S)",
        "Normal flow limit (MW)",
        "Emergency flow limit (MW)",
        "Flow limit penalty ($/MW)",
    ),
    "Contingencies": ("Affected lines", "Affected units", "Affected generators"),
    "Reserves": ("Type", "Amount (MW)", "Shortfall penalty ($/MW)"),
}
STORAGE_FEATURES = {
    "Charge cost ($/MW)": "a cost of charging",
    "Discharge cost ($/MW)": "a cost of discharging",
    "Loss factor": "a standing loss",
}


def convert_unitcommitment_jl(data: dict[str, Any], conversion: Conversion) -> None:
    with conversion.essential():
        parameters = conversion.record("Parameters", "", data.get("Parameters"))
        sections = {**data, "Reserves": _current_reserves(data.get("Reserves"), parameters)}
        members = {name: conversion.records(name, sections.get(name)) for name in KEYS if name != "Parameters"}
        conversion.set_hours(_hours(parameters), sum(map(len, members.values())))
        shedding = parameters.constant("Power balance penalty ($/MW)", SHEDDING_COST, AMOUNTS)
        conversion.case["unserved_energy_cost"] = shedding
        if not members["Buses"]:
            raise conversion.record("Buses", "", {}).refuse("", "there is no bus")
    _unknown_keys(conversion.record("", "", data), (*KEYS, "SOURCE", "LICENSE"))
    for record in (parameters, *(record for section in members.values() for record in section)):
        _unknown_keys(record, KEYS[record.section])
    _network(conversion, members)
    conversion.each(members["Buses"], _load)
    spinning = _reserve(conversion, members["Reserves"])
    products = [reserve.name for reserve in members["Reserves"]]
    conversion.each(members["Generators"], lambda unit: _generator(unit, spinning, products))
    conversion.each(members["Price-sensitive loads"], _sensitive_load)
    conversion.each(members["Storage units"], _storage)


def _current_reserves(reserves: Any, parameters: Record) -> Any:
    if not isinstance(reserves, dict) or OLD_RESERVE not in reserves:
        return reserves
    penalty = parameters.values.get("Reserve shortfall penalty ($/MW)")
    return {
        name: {"Type": "spinning", "Amount (MW)": amount, "Shortfall penalty ($/MW)": penalty}
        if name == OLD_RESERVE
        else {"Type": name, "Amount (MW)": amount}
        for name, amount in reserves.items()
    }


def _hours(parameters: Record) -> int:
    step = parameters.number("Time step (min)", 60.0)
    if step != 60:
        raise parameters.refuse(
            "Time step (min)", f"a step of {show(step)} minutes, but only hourly steps can be scheduled"
        )
    if not parameters.has("Time horizon (min)"):
        return parameters.read("Time (h)" if parameters.has("Time (h)") else "Time horizon (h)", WHOLE)
    hours, minutes = divmod(parameters.read("Time horizon (min)", WHOLE), 60)
    if minutes:
        raise parameters.refuse("Time horizon (min)", "is not a whole number of hours")
    return hours


def _unknown_keys(record: Record, known: Collection[str]) -> None:
    for key in record.unread(known):
        if record.values[key] not in ({}, []):
            near = suggest(key, known)
            record.approximate(show(key), f"an unknown key ({near[2:]})" if "?" in near else "an unknown key")


def _network(conversion: Conversion, members: dict[str, list[Record]]) -> None:
    buses = dict.fromkeys(bus.name for bus in members["Buses"])
    branches = []

    def read(line: Record) -> None:
        ends = line.one_of("Source bus", buses, "bus"), line.one_of("Target bus", buses, "bus")
        capacity = line.read("Normal flow limit (MW)", LIMITS, inf)
        branches.append(Branch(line, *ends, capacity, susceptance=line.number("Susceptance (S)", None)))
        penalty = line.series("Flow limit penalty ($/MW)", OVERLOAD_COST)
        if not branches[-1].unlimited and np.any(penalty < conversion.case["unserved_energy_cost"]):
            line.approximate("", "a limit that costs less to exceed than shedding load", "the limit is hard")

    lines = members["Transmission lines"]
    conversion.each(lines, read)
    if not lines:  # the format has one balance for the whole system, which only line limits divide
        hub = next(iter(buses))
        branches = [Branch(bus, hub, bus.name, inf) for bus in members["Buses"]]
    merged = connect(conversion, buses, branches)
    for contingency in members["Contingencies"]:
        if merged:
            contingency.note("", "is left out with the network")
        elif any(line.has("Emergency flow limit (MW)") for line in lines):
            contingency.approximate("", "a contingency")


def _load(bus: Record) -> None:
    bus.conversion.add_demand(bus.conversion.region_of[bus.name], bus.series("Load (MW)"))


def _sensitive_load(load: Record) -> None:
    demand = load.read("Demand (MW)", AMOUNTS)
    units.add_dispatchable(load, load.region("Bus"), -demand, 0.0, load.series("Revenue ($/MW)"))


def _reserve(conversion: Conversion, reserves: list[Record]) -> str | None:
    """The name of the one product that becomes the system's reserve."""
    chosen = None
    for reserve in reserves:
        with conversion.attempt():
            amount = reserve.read("Amount (MW)", AMOUNTS)
            if not np.any(amount):
                continue
            if reserve.read("Type", NAME).casefold() != "spinning" or chosen:
                reserve.approximate("", "a reserve product other than the first spinning one")
                continue
            penalty = reserve.constant("Shortfall penalty ($/MW)", -1.0)
            conversion.case.update(reserves=amount, reserve_shortfall_cost=None if penalty < 0 else penalty)
            chosen = reserve.name
    return chosen


def _listed(unit: Record, key: str, kind: Type, default: list[Any] | None = None) -> list[Any]:
    items = unit.values[key] if unit.has(key) else default
    if not isinstance(items, list):
        raise unit.refuse(key, "is missing" if items is None else f"must be a list, not {show(items)}")
    if len(items) > MOST_POINTS:
        raise unit.refuse(key, f"has {len(items)} entries; the limit is {MOST_POINTS}")
    return [plain(unit.typed(key, item, kind)) for item in items]


def _paired(unit: Record, key: str, firsts: list[Any], seconds: list[Any]) -> tuple[tuple[Any, Any], ...]:
    if len(firsts) != len(seconds) or not firsts:
        raise unit.refuse(key, f"has {len(seconds)} entries to go with {len(firsts)}; at least one each is needed")
    return tuple(zip(firsts, seconds, strict=True))


def _generator(unit: Record, spinning: str | None, products: list[str]) -> None:
    kind = unit.read("Type", NAME, "thermal").casefold()
    if kind == "thermal":
        _thermal(unit, spinning is not None and _eligible(unit, spinning, products))
    elif kind == "profiled":
        low, high = unit.series("Minimum power (MW)", 0.0), unit.series("Maximum power (MW)")
        units.check_order(unit, "Minimum power (MW)", low, "Maximum power (MW)", high)
        units.add_dispatchable(unit, unit.region("Bus"), low, high, unit.series("Cost ($/MW)"))
    else:
        raise unit.refuse("Type", f"{show(unit.values['Type'])} is neither Thermal nor Profiled")


def _eligible(unit: Record, spinning: str, products: list[str]) -> bool:
    if spinning == OLD_RESERVE:
        return unit.constant("Provides spinning reserves?", 1.0, FLAGS) >= 0.5
    listed = _listed(unit, "Reserve eligibility", NAME, [])
    for name in listed:
        if name not in products:
            raise unit.refuse("Reserve eligibility", f"unknown reserve {show(name)}{suggest(name, products)}")
    return spinning in listed


def _thermal(unit: Record, eligible: bool) -> None:
    up, down = (unit.read(key, AMOUNT, 1.0) for key in ("Minimum uptime (h)", "Minimum downtime (h)"))
    history = units.signed_history(unit, "Initial status (h)", up, down)
    initial = unit.read("Initial power (MW)", AMOUNT)
    if not history["unit_on_t0"] and initial > 1e-3:
        raise unit.refuse("Initial power (MW)", f"is {show(initial)}, but Initial status (h) says that the unit is off")
    points = _paired(unit, CURVE_COST, _listed(unit, CURVE_MW, AMOUNTS), _listed(unit, CURVE_COST, NUMBERS))
    low, high = points[0][0], points[-1][0]
    limits = units.output_range(low, high, initial if history["unit_on_t0"] else None)
    rise, fall = (unit.read(key, LIMIT, inf) for key in ("Ramp up limit (MW)", "Ramp down limit (MW)"))
    start = units.switching_limit(unit, "Startup limit (MW)", unit.read("Startup limit (MW)", LIMIT, inf), low, "start")
    stop = units.switching_limit(unit, "Shutdown limit (MW)", unit.read("Shutdown limit (MW)", LIMIT, inf), low, "stop")
    if eligible and (np.any(fall < high - low) or np.any(stop < high)):
        unit.approximate(
            "", "reserve that counts against the ramp-down limit", "it counts against the shut-down limit instead"
        )
    if not history["unit_on_t0"] and np.any(np.minimum(start, high) > low + rise):
        unit.note("Ramp up limit (MW)", "binds a start in hour 1 as it does any other start")
    moved_minimum = limits["hourly_minimum"] is not None  # ramps from and to a stop are measured from the minimum
    if moved_minimum and np.ndim(low) == 0:
        start, stop = min(start, low + rise), min(stop, low + fall)
    fixed = unit.read("Commitment status", COMMITMENT, nan)
    delays, costs = _listed(unit, "Startup delays (h)", WHOLE, [1]), _listed(unit, "Startup costs ($)", NUMBER, [0.0])
    unit.add(
        "thermal_generators",
        region=unit.region("Bus"),
        **limits,
        **history,
        **_costs(unit, points, limits),
        startup=_paired(unit, "Startup costs ($)", delays, costs),
        ramp_up_limit=rise,
        ramp_down_limit=fall,
        ramp_startup_limit=start,
        ramp_shutdown_limit=stop,
        free_start_stop=moved_minimum,
        must_run=np.maximum(unit.read("Must run?", FLAGS, 0.0), np.equal(fixed, 1)),
        must_not_run=np.equal(fixed, 0).astype(float),
        reserve_maximum=inf if eligible else 0.0,
    )


def _costs(unit: Record, points: tuple[tuple[Any, Any], ...], limits: dict[str, Any]) -> dict[str, Any]:
    """Any point may vary by the hour. That is exact for costs that scale together, or for a price per MWh."""
    cells = np.array(np.broadcast_arrays(*(np.atleast_1d(value) for point in points for value in point)))
    mw, cost = cells[::2], cells[1::2]  # [point, hour]
    units.check_order(unit, CURVE_MW, mw[0], "its last point", mw[-1])
    sizes = np.abs(cost).sum(axis=0)
    shape, factor = cost[:, sizes.argmax()], sizes / sizes.max() if sizes.any() else np.ones_like(sizes)
    if np.all(mw == mw[:, :1]) and np.allclose(np.outer(shape, factor), cost, rtol=1e-9, atol=0):
        curve = units.checked_curve(unit, CURVE_MW, tuple(zip(mw[:, 0].tolist(), shape.tolist(), strict=True)))
        return {"piecewise_production": units.widened(curve, limits), "fuel_price": factor}
    wide = mw[-1] > mw[0] + 1e-6
    slope = (cost[-1] - cost[0]) / np.where(wide, mw[-1] - mw[0], 1.0)
    fixed = float((cost[0] - slope * mw[0])[wide.argmax()]) if wide.any() else 0.0
    slope = np.where(wide, slope, (cost[0] - fixed) / np.maximum(mw[0], 1e-6))
    if np.allclose(fixed + slope * mw, cost, rtol=1e-9, atol=1e-6):
        return {"cost": 0.0, "no_load_cost": fixed, "energy_cost": slope}
    raise unit.refuse(CURVE_COST, "a curve whose shape changes from hour to hour cannot be modelled")


def _storage(plant: Record) -> None:
    plant.leave_out(STORAGE_FEATURES)
    if np.any(plant.read("Allow simultaneous charging and discharging", FLAGS, 1.0)):
        plant.note("", "never charges and discharges in the same hour")
    lowest, highest = plant.constant("Minimum level (MWh)", 0.0, AMOUNTS), plant.constant("Maximum level (MWh)")
    levels = units.Levels(
        lowest,
        highest,
        plant.read("Initial level (MWh)", AMOUNT, 0.0),
        plant.read("Last period minimum level (MWh)", AMOUNT, lowest),
        plant.read("Last period maximum level (MWh)", AMOUNT, highest),
    )
    units.add_storage(
        plant,
        levels,
        units.efficiency(plant, "Charge efficiency"),
        units.efficiency(plant, "Discharge efficiency"),
        region=plant.region("Bus"),
        generation_minimum=plant.read("Minimum discharge rate (MW)", AMOUNTS, 0.0),
        generation_maximum=plant.read("Maximum discharge rate (MW)", AMOUNTS),
        pumping_minimum=plant.read("Minimum charge rate (MW)", AMOUNTS, 0.0),
        pumping_maximum=plant.read("Maximum charge rate (MW)", AMOUNTS),
    )
